"""The outcome of comparing formulas with an independent numerical solution."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Comparison:
    """One quantity at one draw of the parameters. `tolerance` comes from the numerical method's measured error."""

    quantity: str
    draw: Mapping[str, float]
    error: float
    tolerance: float

    @property
    def agrees(self) -> bool:
        return bool(self.error <= self.tolerance)


@dataclass(frozen=True)
class Evidence:
    """All that a numerical check found. `obstacle` says why it could not decide, if it could not.

    `scope` holds the limits on the state within which it looked.
    """

    method: str
    comparisons: tuple[Comparison, ...] = ()
    obstacle: str = ""
    scope: tuple[sp.Basic, ...] = ()

    @property
    def status(self) -> str:
        if not all(comparison.agrees for comparison in self.comparisons):
            return "refuted"
        return "confirmed" if self.comparisons and not self.obstacle else "undecided"
