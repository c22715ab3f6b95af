"""The Hamiltonian of a control problem, and its canonical equations.

    H = r(x, u, t) + lambda g(x, u, t)        x' = g        lambda' = rho lambda - H_x

The reward keeps the user's sign, so a cost's Hamiltonian is minimised and the current-value costate is always V'(x).
In present value the reward carries exp(-rho t), and the term rho lambda goes.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide, is_nonnegative
from symdp.algebra.tidy import size
from symdp.errors import NoClosedFormError
from symdp.model.dates import by_name, dated, t
from symdp.model.domain import Domain, is_inequality, slack
from symdp.model.endpoints import endpoints
from symdp.model.functions import differentiate
from symdp.model.problems import ControlModel
from symdp.model.reduced import Constraint
from symdp.notation.writer import write
from symdp.optimize.euler.margins import slope


class Hamiltonian:
    """`limits` are the inequalities on the controls that can bind, and `walls` those on the states alone.

    `known` is what is known of the parameters, and `domain` adds what holds for the variables along any plan.
    """

    def __init__(self, model: ControlModel, present_value: bool = False) -> None:
        self.model, self.problem, self.ends = model, reduce_problem(model), endpoints(model)
        self.sense, self.states, self.controls = model.sense, self.problem.states, self.problem.controls
        self._taken = {symbol.name for symbol in (*model.variables, *model.parameters)}
        stem = "mu" if present_value else "lambda"
        self.costates = {x: self.fresh(f"{stem}_{plain_name(x)}") for x in self.states}
        self.name, self.lagrangian, self.other_date = self.fresh("H"), self.fresh("L"), self.fresh("s")
        self.motion = self.problem.motion
        self.weight = sp.exp(-model.discount * t) if present_value else sp.S.One
        self.rate = sp.S.Zero if present_value else model.discount
        self.reward = self.sense * self.problem.reward
        self.function = self.weight * self.reward + sum(self.costates[x] * self.motion[x] for x in self.states)

        constraints = self.problem.constraints
        open_edges = {c.slack for c in constraints if c.strict}
        self.limits = tuple(c for c in constraints if c.slack not in open_edges and c.slack.has(*self.controls))
        self.walls = tuple(c for c in constraints if not c.slack.has(*self.controls) and c.slack.has(*self.states))
        numbers = range(1, len(self.limits) + 1) if len(self.limits) > 1 else [""] * len(self.limits)
        self.multipliers = {limit: self.fresh(f"nu{n}") for n, limit in zip(numbers, self.limits, strict=True)}
        self.known = model.domain.without([t, *self.states, *self.controls, *model.variables])
        if self.ends.start != 0 and not self.ends.is_endless:
            self.known = self.known.with_(self.ends.end > self.ends.start)
        strict = (c.relation for c in constraints if c.strict)
        self.domain = self.problem.domain.with_(*self.known.relations, t >= self.ends.start, *strict)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return (*self.states, *self.controls, *self.costates.values())

    def require_smooth(self) -> None:
        kinks = self.function.atoms(sp.Abs, sp.Max, sp.Min, sp.Piecewise)
        if moving := by_name(kink for kink in kinks if kink.has(*self.variables)):
            raise NoClosedFormError(
                f"the maximum principle needs derivatives, which {write(moving[0])} lacks at its kink. Write it with "
                "further controls and inequalities: abs(u) is a + b, where u = a - b, a >= 0 and b >= 0."
            )

    def fresh(self, name: str) -> sp.Symbol:
        """A symbol whose name nothing else in the problem has."""
        while name in self._taken:
            name += "0"
        self._taken.add(name)
        return sp.Symbol(name)

    def switching_dates(self, count: int) -> list[sp.Symbol]:
        stem = next(s for s in ("tau", "t", "switch") if not any(name.rstrip("123") == s for name in self._taken))
        return [sp.Symbol("tau")] if count == 1 and stem == "tau" else list(sp.symbols(f"{stem}1:{count + 1}"))

    def costate_drifts(self, function: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """The costate equations of the Hamiltonian, or of one that has constraints put in or adjoined."""
        drifts = {price: self.rate * price - slope(function, x, self.domain) for x, price in self.costates.items()}
        return {price: min(drift, sp.collect(drift, price), key=size) for price, drift in drifts.items()}

    def rate_of_change(self, expression: sp.Expr, drifts: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The total derivative by time. A variable that is not in `drifts` leaves its own primed symbol."""
        moving = (x for x in self.variables if expression.has(x))
        total = sum(differentiate(expression, x) * drifts.get(x, dated(x, 1)) for x in moving)
        return differentiate(expression, t) + total

    def feasible(self) -> Domain:
        """The domain with every constraint, and with the sign of each state that no plan can take to zero."""
        domain = self.domain.with_(*(c.relation for c in self.problem.constraints))
        for x, start in self.ends.initial.items():
            law = self.motion[x]
            may_stay = decide(start > 0, self.known) and law.is_polynomial(x)
            if may_stay and is_nonnegative(law.xreplace({x: sp.S.Zero}), domain.without([x])):
                domain = domain.with_(x > 0)
        return domain

    def state_bounds(self) -> list[sp.Basic]:
        """The stated and implied inequalities on the states alone."""
        relations = (*(wall.relation for wall in self.walls), *self.problem.domain.relations)
        bounds = {slack(r): r for r in reversed(relations) if is_inequality(r) and r.has(*self.states)}
        return list(reversed(bounds.values()))

    def stated_bounds(self) -> list[sp.Basic]:
        """The inequalities on the states alone that the user wrote, as constraints or as assumptions."""
        stated = (*self.model.assumptions, *(wall.relation for wall in self.walls if wall.stated))
        bounds = (r for r in stated if is_inequality(r) and r.has(*self.states))
        return list({slack(r): r for r in bounds}.values())


def plain_name(variable: sp.Symbol) -> str:
    """A name without primes, for a derivative that is a state or a control in its own right."""
    order = variable.name.count("'")
    return variable.name.rstrip("'") + ("d" * order + "ot" if order else "")


def sources(constraints: Sequence[Constraint]) -> list[sp.Basic]:
    return [constraint.source for constraint in constraints]
