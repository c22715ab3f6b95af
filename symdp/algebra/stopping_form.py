"""A stopping problem with its definitions put in and its laws of motion solved for tomorrow's state."""

from dataclasses import dataclass

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.model.domain import Domain
from symdp.model.problems import BellmanModel, StoppingModel


@dataclass(frozen=True)
class StoppingForm:
    """V(x) = max {stop(x), wait(x) + discount E V(x')}, where x' is `transition` and x is `states`."""

    model: StoppingModel
    states: tuple[sp.Symbol, ...]
    stop: sp.Expr
    wait: sp.Expr
    transition: tuple[sp.Expr, ...]
    domain: Domain

    @property
    def discount(self) -> sp.Expr:
        return self.model.discount

    @property
    def gain(self) -> sp.Expr:
        """What stopping pays today over waiting."""
        return self.stop - self.wait

    @property
    def motion(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.states, self.transition, strict=True))


def stopping_form(model: StoppingModel) -> StoppingForm:
    """The equations are those of a Bellman problem in which nothing is chosen."""
    shared = {name: getattr(model, name) for name in ("variables", "equations", "shocks", "states", "discount")}
    reduced = reduce_problem(BellmanModel(**shared, domain=model.domain, sense=1, reward=sp.S.Zero, choices=()))
    solved = dict(reduced.outputs)
    stop, wait = model.stop.xreplace(solved), model.wait.xreplace(solved)
    return StoppingForm(model, model.states, stop, wait, reduced.transition, reduced.domain)
