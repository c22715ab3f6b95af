"""The regimes of a control problem: which limits on the controls bind, and how everything moves while they do.

A regime's differential equations can be written in states and costates, or with the costates eliminated. Either is a
`Chart`, and one is often linear where the other is not. Where the Hamiltonian is linear in a control that is not at a
limit the arc is singular: the switching function stays at zero, and that pins a state.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.signs import decide
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import factored
from symdp.algebra.tidy import tidy
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, Time, by_name, dated, t
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import differentiate
from symdp.model.problems import SystemModel
from symdp.model.reduced import Constraint
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import is_affine
from symdp.optimize.control.elimination import Elimination, eliminate_costates, solve_linear
from symdp.optimize.control.hamiltonian import Hamiltonian, plain_name
from symdp.optimize.euler.margins import neat
from symdp.optimize.maximization import active_sets
from symdp.systems.closed.accumulation import evaluated
from symdp.systems.closed.solver import solve_equations


@dataclass(frozen=True)
class Chart:
    """`laws` gives the drift of each coordinate, and `values` every other variable in terms of the coordinates."""

    laws: Assignment
    values: Assignment
    elimination: Elimination | None = None

    @property
    def is_linear(self) -> bool:
        """Whether the laws are linear with constant coefficients."""
        return not any(differentiate(law, x).has(*self.laws, t) for law in self.laws.values() for x in self.laws)


@dataclass(frozen=True)
class Flow:
    """Every variable as a function of t and of `constants`, and the solution of the chart's equations behind it."""

    paths: Assignment
    constants: tuple[sp.Symbol, ...]
    chart: Chart
    solution: Solution
    integrals: Assignment = field(default_factory=dict)  # what some symbols in the paths stand for


class Regime:
    """The `active` limits bind, which sets the controls in `corner`. `function` is the Hamiltonian there."""

    def __init__(self, hamiltonian: Hamiltonian, active: tuple[Constraint, ...], corner: Assignment) -> None:
        self.hamiltonian, self.active, self.corner = hamiltonian, active, corner
        self.function = hamiltonian.function.xreplace(corner)
        self.motion = {x: law.xreplace(corner) for x, law in hamiltonian.motion.items()}
        self.free = [u for u in hamiltonian.controls if u not in corner]
        self.is_singular = any(is_affine(self.function, [u]) for u in self.free)
        names = {limit: sp.Dummy() for limit in active}
        adjoined = hamiltonian.sense * hamiltonian.function + sum(name * c.slack for c, name in names.items())
        slopes = [differentiate(adjoined, u).xreplace(corner) for u in corner]
        solved, _ = solve_linear(slopes, list(names.values()), hamiltonian.domain.without(corner))
        self.multipliers = {limit: solved.get(name, sp.nan) for limit, name in names.items()}

    @property
    def margins(self) -> list[sp.Expr]:
        """What must not be negative while the regime lasts: its multipliers, and the slack in the other limits."""
        others = (c.slack.xreplace(self.corner) for c in self.hamiltonian.limits if c not in self.active)
        return [*self.multipliers.values(), *others]

    @cached_property
    def policy(self) -> Assignment | None:
        """The controls in terms of states and costates, if the maximum condition has just one solution."""
        slopes = [differentiate(self.function, u) for u in self.free]
        found = None if self.is_singular else _only(solve_system(slopes, self.free, self.hamiltonian.domain), self.free)
        if found is None:
            return None
        return {u: u.xreplace(self.corner).xreplace(found) for u in self.hamiltonian.controls}

    @cached_property
    def charts(self) -> list[Chart]:
        """A linear chart comes first, and otherwise the one without costates."""
        canonical = []
        if self.policy is not None:
            laws = self.motion | self.hamiltonian.costate_drifts(self.function)
            canonical = [self._chart(laws, self.policy, None)]
        if not self.free or any(chart.is_linear for chart in canonical):
            return canonical
        return sorted([*self._without_costates(), *canonical], key=lambda chart: not chart.is_linear)

    def _chart(self, laws: Assignment, values: Assignment, elimination: Elimination | None) -> Chart:
        domain = self.hamiltonian.domain
        values = {u: value.xreplace(values) for u, value in self.corner.items()} | values
        moving = {x: neat(law.xreplace(values), domain) for x, law in laws.items() if x not in values}
        return Chart(moving, values, elimination)

    def _without_costates(self) -> Iterator[Chart]:
        hamiltonian, domain = self.hamiltonian, self.hamiltonian.domain
        found = eliminate_costates(hamiltonian, self.function, self.free, self.motion)
        laws, static = self.motion | found.drifts, list(found.static)
        unknowns = [u for u in self.free if u not in laws]
        for gap in found.static:
            if not gap.has(*unknowns):
                # The switching function stays at zero only if this does too, and its rate of change sets the control.
                pinned = [x for x in laws if gap.has(x) and x not in unknowns]
                if not pinned:
                    return
                unknowns.append(max(pinned, key=lambda x: laws[x].has(*self.free)))
                static.append(hamiltonian.rate_of_change(gap, laws))
        if (values := _only(solve_system(static, unknowns, domain), unknowns)) is not None:
            prices = {price: value.xreplace(values) for price, value in found.prices.items()}
            yield self._chart(laws, values | prices, found)

    @cached_property
    def general(self) -> Flow | None:
        """The general solution, if it has a closed form."""
        for chart, solver in product(self.charts, (follow, _from_named_values)):
            try:
                flow = solver(self.hamiltonian, chart)
            except NoClosedFormError:
                continue
            if not sp.Tuple(*flow.paths.values()).has(sp.Integral, sp.Abs, sp.Max, sp.Min):
                return flow
        return None


def _from_named_values(hamiltonian: Hamiltonian, chart: Chart) -> Flow:
    """A general solution whose constants are the initial values, so that their signs are known and roots simplify."""
    names = {x: sp.Symbol(f"C{number}") for number, x in enumerate(chart.laws, 1)}
    bounds = tuple(b.xreplace(names) for b in implied_bounds(sp.Tuple(*chart.laws.values())) if b.lhs in names)
    if not bounds:
        raise NoClosedFormError("the signs of the initial values are not known")
    flow = follow(hamiltonian, chart, [(hamiltonian.ends.start, x - name) for x, name in names.items()], bounds)
    solution = replace(flow.solution, conditions=(*bounds, *flow.solution.conditions))
    return replace(flow, constants=tuple(names.values()), solution=solution)


def _only(solutions: list[Assignment] | None, unknowns: Sequence[sp.Symbol]) -> Assignment | None:
    return solutions[0] if solutions and len(solutions) == 1 and len(solutions[0]) == len(unknowns) else None


def regimes_of(hamiltonian: Hamiltonian) -> list[Regime]:
    """The interior first, and then each corner at which the problem is defined and feasible."""
    found, domain = [], hamiltonian.domain
    for active in active_sets(hamiltonian.limits, hamiltonian.controls):
        for corner in solve_system([limit.slack for limit in active], hamiltonian.controls, domain) or ():
            if len(corner) == len(active):
                regime = Regime(hamiltonian, active, corner)
                defined = not sp.Tuple(regime.function, *regime.margins).has(sp.nan, sp.zoo)
                if defined and all(decide(gap >= 0, domain.without(corner)) is not False for gap in regime.margins):
                    found.append(regime)
    return found


def follow(
    hamiltonian: Hamiltonian,
    chart: Chart,
    given: Sequence[tuple[sp.Expr, sp.Expr]] = (),
    facts: Sequence[sp.Basic] = (),
) -> Flow:
    """Solve a chart's equations. `given` pairs a date with an expression in the variables that is zero then."""
    model, variables = hamiltonian.model, hamiltonian.variables
    if not chart.laws:
        return Flow(chart.values, (), chart, Solution(model=model, verb="solve", formulas={}, proved=True))
    names = {x: sp.Symbol(plain_name(x)) for x in chart.laws}
    conditions = []
    for date, gap in given:
        dated_gap = gap.xreplace(chart.values).xreplace({x: At(name, date) for x, name in names.items()} | {t: date})
        rest, moving = dated_gap.as_independent(At, as_Add=True)
        conditions.append(sp.Eq(moving, -rest, evaluate=False))
    domain = hamiltonian.domain.without(x for x in variables if x not in names).with_(*facts)
    domain = domain.with_(*(b for b in implied_bounds(sp.Tuple(*chart.laws.values())) if b.has(*names)))
    system = SystemModel(
        time=Time.CONTINUOUS,
        variables=tuple(names.values()),
        equations=tuple(sp.Eq(dated(names[x], 1), f.xreplace(names), evaluate=False) for x, f in chart.laws.items()),
        given=tuple(conditions),
        functions=model.functions,
        domain=Domain(map_expressions(domain.relations, lambda side: side.xreplace(names)), domain.shapes),
        decimals=model.decimals,
    )
    solution = solve_equations(system, with_cases=False)
    paths = {x: _integrated(solution.formulas[name.name], domain) for x, name in names.items()}
    constants = sp.Tuple(*paths.values()).free_symbols - {t, *system.parameters}
    # Algebra treats the present value of an abstract income as one more parameter.
    integrals = by_name(x for x in sp.Tuple(*paths.values()).atoms(sp.Integral) if not x.has(t, *constants))
    marks = {integral: sp.Dummy("integral") for integral in integrals}
    paths = {x: path.xreplace(marks) for x, path in paths.items()}
    inside = hamiltonian.known.with_(t >= hamiltonian.ends.start)
    paths |= {
        x: value.xreplace(paths) if value.has(*paths) else tidy(value, inside) for x, value in chart.values.items()
    }
    return Flow(paths, tuple(sorted(constants, key=str)), chart, solution, {mark: x for x, mark in marks.items()})


def _integrated(path: sp.Expr, domain: Domain) -> sp.Expr:
    """The path with the integrals that have a closed form once their variable is known to be a later date."""

    def closed(integral: sp.Integral) -> sp.Expr:
        date, low, _ = limits = integral.limits[0]
        inside = domain.with_(date >= low)
        return evaluated(sp.Integral(factored(integral.function, inside), limits), inside)

    return path if path.has(AppliedUndef) else path.replace(lambda node: isinstance(node, sp.Integral), closed)
