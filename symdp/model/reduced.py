"""An optimisation problem with its equations solved out, so that every choice is free."""

from dataclasses import dataclass

import sympy as sp

from symdp.model.domain import Domain
from symdp.model.problems import OptimizationModel


@dataclass(frozen=True)
class Constraint:
    """`slack >= 0`, or `> 0` if strict. `source` is the relation in the user's own variables.

    One that is not `stated` is implied by a logarithm or a power. One that is `inherited` only keeps tomorrow's
    problem well defined, so it does not apply to the last decision of a finite horizon.
    """

    slack: sp.Expr
    strict: bool
    stated: bool
    source: sp.Basic
    inherited: bool = False

    @property
    def relation(self) -> sp.Basic:
        return (sp.Gt if self.strict else sp.Ge)(self.slack, 0, evaluate=False)


@dataclass(frozen=True)
class ReducedProblem:
    """Maximise `reward` over `controls`, given `states`. A cost has had its sign changed: V = model.sense * value.

    Every expression is in states, controls and parameters, and `t` if the problem has it; `transition` may also hold
    tomorrow's shocks. `transition[i]` is tomorrow's `states[i]` (for a shock, its own primed symbol), or its drift.
    `outputs` gives each name that a solution reports, other than V. `binding` lists the stated inequalities that
    were shown to hold with equality and used as equations. `domain` is the model's, with the bounds on the states.
    """

    model: OptimizationModel
    states: tuple[sp.Symbol, ...]
    controls: tuple[sp.Symbol, ...]
    reward: sp.Expr
    transition: tuple[sp.Expr, ...]
    outputs: tuple[tuple[sp.Symbol, sp.Expr], ...]
    constraints: tuple[Constraint, ...]
    domain: Domain
    binding: tuple[sp.Basic, ...] = ()

    @property
    def discount(self) -> sp.Expr:
        return self.model.discount

    @property
    def motion(self) -> dict[sp.Symbol, sp.Expr]:
        """The substitution that turns a function of today's state into one of tomorrow's."""
        return dict(zip(self.states, self.transition, strict=True))
