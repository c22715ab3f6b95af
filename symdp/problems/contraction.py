"""The result of `contraction`."""

from typing import TYPE_CHECKING

import sympy as sp

from symdp.errors import InputError
from symdp.render.display import Displayed

if TYPE_CHECKING:
    from symdp.model.contraction import Blackwell
    from symdp.model.problems import BellmanModel
    from symdp.render.page import Page


class Contraction(Displayed):
    """Blackwell's conditions for a Bellman operator. It is true only if the operator is proved to be a contraction.

    >>> import symdp as sd
    >>> growth = sd.Bellman(maximize="sqrt(c)", choose="c", subject_to="c + k' = 2 sqrt(k)", discount=0.5)
    >>> report = growth.contraction()
    >>> bool(report), report.modulus, report.maximal_stock, report.iterations
    (True, 1/2, {'k': 4}, 22)
    """

    def __init__(self, found: "Blackwell") -> None:
        self._found = found

    def __bool__(self) -> bool:
        return bool(self._found.discounts and self._found.is_bounded)

    @property
    def modulus(self) -> sp.Expr:
        """The factor by which the operator shrinks the distance between two value functions."""
        return self._found.model.discount

    @property
    def maximal_stock(self) -> dict[str, sp.Expr]:
        """The maximal sustainable level of each stock that was found to have one."""
        return {x.stock.name: x.level for x in self._found.ceilings if x.kind == "sustainable"}

    @property
    def bounded(self) -> bool | None:
        """Whether the reward is bounded up to those levels. None if that depends on parameters, or is undecided."""
        return self._found.is_bounded

    @property
    def iterations(self) -> sp.Expr:
        """How many iterations from V = 0 guarantee the tolerance.

        Unless the reward is bounded, this holds a symbol `d` for the largest gap between the first two iterates.
        """
        return self._found.iterations(self._found.first_error)

    def _page(self, steps: bool) -> "Page":
        from symdp.render.contraction import contraction_page

        return contraction_page(self._found, steps)


def contraction_report(model: "BellmanModel", tolerance: float = 1e-6) -> Contraction:
    from symdp.optimize.blackwell import blackwell

    if isinstance(tolerance, bool) or not isinstance(tolerance, int | float) or not 0 < tolerance < float("inf"):
        raise InputError(f"tolerance must be a positive number, such as 1e-6, not {tolerance!r}")
    return Contraction(blackwell(model, sp.Rational(repr(float(tolerance)))))
