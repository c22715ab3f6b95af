"""Join the regimes' general solutions into a plan that meets Pontryagin's equations.

States and costates are continuous at a switch, and so is the Hamiltonian. With the conditions at the two ends these
equations fix the constants and the switching dates.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, pairwise

import sympy as sp

from symdp.algebra.signs import decide, is_nonzero
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import zero_test
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.domain import Domain, slack
from symdp.optimize.control.edges import Edge
from symdp.optimize.control.exhaustion import only_date
from symdp.optimize.control.intervals import dies_out, during
from symdp.optimize.control.regimes import Flow, Regime, follow
from symdp.optimize.control.transversality import Ending, holdings, present_value

_MOST_UNDECIDED_MODES = 4


class UnsolvedError(Exception):
    """Some equations have no closed form, so this plan is neither found nor ruled out."""

    def __init__(self, for_dates: Callable[[], list[sp.Expr]] = list) -> None:
        self.for_dates = for_dates  # what must vanish at the switching dates; worked out only for a message


@dataclass(frozen=True)
class Arc:
    regime: Regime
    flow: Flow
    paths: Assignment
    low: sp.Expr
    high: sp.Expr

    def at(self, expression: sp.Expr, date: sp.Expr = t) -> sp.Expr:
        return expression.xreplace(self.paths).xreplace({t: date})


@dataclass(frozen=True)
class Extremal:
    """Arcs that meet the conditions wherever `conditions` hold. `unproved` inequalities were only tested by numbers.

    `dates` gives the formula of a switching date that stays a symbol in the arcs, since algebra can do more with that.
    """

    arcs: tuple[Arc, ...]
    ending: Ending | None
    conditions: tuple[sp.Basic, ...]
    unproved: tuple[sp.Basic, ...] = ()
    dates: Assignment = field(default_factory=dict)
    balance: sp.Expr = sp.S.Zero  # what vanishes at such a date

    @property
    def known(self) -> Domain:
        """What is known of the parameters, and of the dates that stay symbols."""
        known = self.arcs[0].regime.hamiltonian.known
        return known.with_(
            *(r for arc in self.arcs if self.dates and arc.high is not sp.oo for r in [arc.low < arc.high])
        )


def candidates(regimes: Sequence[Regime], ending: Ending | None) -> Iterator[Extremal]:
    """The plans that pass through these regimes in turn. An `ending` of None is that of an endless horizon."""
    if len(regimes) == 1 and ending is not None and not regimes[0].is_singular and not isinstance(regimes[0], Edge):
        return _two_point(regimes[0], ending)
    return _joined(regimes, ending)


def _two_point(regime: Regime, ending: Ending) -> Iterator[Extremal]:
    """One arc. The solver of differential equations takes the conditions itself, since it then finds neater forms."""
    hamiltonian, ends = regime.hamiltonian, regime.hamiltonian.ends
    given = [(ends.start, x - value) for x, value in ends.initial.items()] + [(ends.end, gap) for gap in ending.zero]
    for chart in regime.charts:
        closure = hamiltonian.domain.without(hamiltonian.states)
        if any(decide(sp.Ne(gap.xreplace(chart.values), 0, evaluate=False), closure) for gap in ending.zero):
            return
        try:
            flow = follow(hamiltonian, chart, given)
        except IllPosedError:
            break
        except NoClosedFormError:
            continue
        if not flow.constants:
            conditions = tuple(c for c in flow.solution.conditions if not c.has(sp.Integral))
            yield Extremal((Arc(regime, flow, flow.paths, ends.start, ends.end),), ending, conditions)
            return
    yield from _joined([regime], ending)


def _joined(regimes: Sequence[Regime], ending: Ending | None) -> Iterator[Extremal]:
    hamiltonian, ends = regimes[0].hamiltonian, regimes[0].hamiltonian.ends
    switches = hamiltonian.switching_dates(len(regimes) - 1)
    dates = [ends.start, *switches, ends.end]
    arcs, conditions = [], []
    constants: list[sp.Symbol] = []
    for number, (regime, (low, high)) in enumerate(zip(regimes, pairwise(dates), strict=True)):
        if (flow := regime.general) is None:
            raise UnsolvedError
        names = {constant: sp.Symbol(f"{constant}_{number}") for constant in flow.constants}
        arcs.append(Arc(regime, flow, {x: path.xreplace(names) for x, path in flow.paths.items()}, low, high))
        constants += names.values()
        conditions += [c.xreplace(names) for c in flow.solution.conditions if not c.has(t)]
    order = [sp.Lt(low, high, evaluate=False) for low, high in pairwise(dates) if high is not sp.oo]
    domain = hamiltonian.known.with_(*order, *conditions)

    gaps = [arcs[0].at(x - value, ends.start) for x, value in ends.initial.items()]
    for before, after in pairwise(arcs):
        continuous = (*hamiltonian.states, *hamiltonian.costates.values())
        gaps += [before.at(x, after.low) - after.at(x, after.low) for x in continuous]
        gaps += _switching(before, after)
    tails = _tails(arcs[-1], domain) if ending is None else [([arcs[-1].at(g, ends.end) for g in ending.zero], [])]
    unknowns, is_open = [*constants, *switches], False
    for last, limits in tails:
        equations = [*gaps, *last]
        solutions = solve_system(equations, unknowns, domain)
        if solutions is None:
            if len(switches) == 1 and (plan := _with_named_date(arcs, ending, equations, constants, domain)):
                needed = [*conditions, *(limit for weight, limit in limits if weight == 1)]
                if not sp.Tuple(*needed).has(*constants) and all(weight in (1, *last) for weight, _ in limits):
                    yield replace(plan, conditions=(*plan.conditions, *needed))
                    return
            raise UnsolvedError(partial(_for_dates, equations, constants, domain) if switches else list)
        for values in solutions:
            if is_open := len(values) < len(unknowns):
                continue
            if any(zero_test(gap.xreplace(values), hamiltonian.known).status == "nonzero" for gap in equations):
                continue
            values |= {date: _plain_date(values[date], hamiltonian.known) for date in switches}
            lasting = [limit for weight, limit in limits if zero_test(weight.xreplace(values), domain).status != "zero"]
            needed = [_put(c, values) for c in (*order, *conditions, *lasting)]
            yield Extremal(tuple(_with_values(arc, values) for arc in arcs), ending, tuple(needed))
        if not is_open:
            return
    raise UnsolvedError


def _with_named_date(
    arcs: list[Arc], ending: Ending | None, equations: list[sp.Expr], constants: list[sp.Symbol], domain: Domain
) -> Extremal | None:
    """The plan in terms of its one switching date, which a condition at one of the ends then determines."""
    switch, known, plans = arcs[1].low, arcs[0].regime.hamiltonian.known, []
    name = arcs[0].regime.hamiltonian.other_date
    for last in dict.fromkeys((equations[0], equations[-1])):
        found = solve_system([gap for gap in equations if gap != last], constants, domain)
        if found and len(found) == 1 and len(found[0]) == len(constants):
            gap = last.xreplace(found[0])
            if root := only_date(gap.xreplace({switch: t}), arcs[0].low, arcs[1].high, known, name):
                solved = tuple(_with_values(arc, found[0]) for arc in arcs)
                plans.append(Extremal(solved, ending, tuple(root[1]), dates={switch: root[0]}, balance=gap))
    return min(
        plans, key=lambda plan: sum(size(factored(x)) for arc in plan.arcs for x in arc.paths.values()), default=None
    )


def _plain_date(date: sp.Expr, domain: Domain) -> sp.Expr:
    """The date with its logarithms opened up and above zero, as in 2 - ln(5/2)."""

    def opened(argument: sp.Expr) -> sp.Expr:
        rest, growth = argument.as_independent(sp.exp, sp.E, as_Add=False)
        if growth.as_base_exp()[0] is not sp.E:
            rest, growth = argument, sp.S.One
        exponent = sp.S.Zero if growth == 1 else growth.as_base_exp()[1]
        return exponent + (-sp.log(1 / rest) if decide(sp.And(rest > 0, rest < 1), domain) else sp.log(rest))

    neat = tidy(date, domain)
    return min(neat.replace(sp.log, opened), sp.expand_mul(neat).replace(sp.log, opened), key=size)


def _put(relation: sp.Basic, values: Assignment) -> sp.Basic:
    if not relation.is_Relational:
        return relation
    return relation.func(*(side.xreplace(values) for side in relation.args), evaluate=False)


def _with_values(arc: Arc, values: Assignment) -> Arc:
    paths = {x: path.xreplace(values) for x, path in arc.paths.items()}
    return replace(arc, paths=paths, low=arc.low.xreplace(values), high=arc.high.xreplace(values))


def switching_margins(before: Regime, after: Regime) -> list[sp.Expr] | None:
    """What vanishes at a switch. None if nothing simpler does than the jump in the Hamiltonian.

    The Hamiltonians touch where a limit is met smoothly, so its multiplier is used.
    """
    if isinstance(before, Edge) or isinstance(after, Edge):
        return []  # With the state and the costate continuous, so is the control.
    for tight, loose in ((before, after), (after, before)):
        if set(loose.active) < set(tight.active):
            if loose.is_singular:
                return []  # The continuity of the costate already says that the switching function is zero.
            return [multiplier for limit, multiplier in tight.multipliers.items() if limit not in loose.active]
    if before.free or after.free:
        return None
    jump, feasible = factored(before.function - after.function), before.hamiltonian.feasible()
    return [sp.Mul(*(f for f in sp.Mul.make_args(jump) if not is_nonzero(f, feasible)))]


def _switching(before: Arc, after: Arc) -> list[sp.Expr]:
    if (margins := switching_margins(before.regime, after.regime)) is None:
        return [before.at(before.regime.function, after.low) - after.at(after.regime.function, after.low)]
    tight = max(after, before, key=lambda arc: len(arc.regime.active))
    return [tight.at(margin, after.low) for margin in margins]


def _for_dates(equations: list[sp.Expr], constants: list[sp.Symbol], domain: Domain) -> list[sp.Expr]:
    """The equations that are left for the switching dates, once the constants are solved for."""
    for kept in combinations(equations, len(constants)):
        for values in solve_system(kept, constants, domain) or ():
            if len(values) == len(constants):
                tops = (factored(gap.xreplace(values)).as_numer_denom()[0] for gap in equations if gap not in kept)
                return [sp.Mul(*(f for f in sp.Mul.make_args(top) if not is_nonzero(f, domain))) for top in tops]
    return []


def _tails(arc: Arc, domain: Domain) -> Iterator[tuple[list[sp.Expr], list[tuple[sp.Expr, sp.Basic]]]]:
    """Ways to meet the transversality condition: the modes to switch off, and when each of the others dies out."""
    hamiltonian = arc.regime.hamiltonian
    fixed = sp.Tuple(*(r for r in hamiltonian.ends.final if isinstance(r, sp.Eq)))
    discount = sp.exp(-hamiltonian.rate * t)
    worths = [
        discount * hamiltonian.costates[x] * held if (debt := present_value(hamiltonian, x)) is None else debt
        for x, held in holdings(hamiltonian).items()
        if not fixed.has(x)
    ]
    lasting, undecided = [], []
    for worth in (*worths, *map(slack, fixed)):
        for mode, weight in match_coefficients(arc.at(worth), [t], during(arc.low, sp.oo, domain)).items():
            if (limit := dies_out(mode)) is None:
                raise UnsolvedError
            verdict = decide(limit, hamiltonian.known)
            lasting += [weight] * (verdict is False)
            undecided += [(weight, limit)] * (verdict is None)
    for count in range(min(len(undecided), _MOST_UNDECIDED_MODES) + 1):
        for chosen in combinations(undecided, count):
            growing = [(sp.S.One, sp.Ge(*limit.args, evaluate=False)) for _, limit in chosen]
            yield [*lasting, *(weight for weight, _ in chosen)], [*undecided, *growing]
