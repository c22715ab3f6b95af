"""What `stability` returns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import sympy as sp

from symdp.problems.reports import Steps, Verification
from symdp.problems.values import given_values
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.problems.jordan import Jordan
    from symdp.render.page import Page
    from symdp.systems.dynamics.stability import Analysis

T = TypeVar("T")


class Stability(Displayed):
    """Where a system's roots lie, and what follows. A member that has no formula raises NoClosedFormError.

    >>> import symdp as sd
    >>> report = sd.DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"]).stability()
    >>> report.kind, report.eigenvalues, report.stable_manifold
    ('saddle', [-1/2, 2], {'y': -x/2})
    """

    def __init__(self, analysis: "Analysis", time_limit: float | None) -> None:
        self._analysis, self._time_limit = analysis, time_limit

    @property
    def kind(self) -> str:
        """`"stable"`, `"saddle"`, `"unstable"`, `"borderline"`, or `"depends"` if no one of them is proved."""
        return self._limited(lambda: self._analysis.kind)

    @property
    def eigenvalues(self) -> list[sp.Expr]:
        """The roots with their repeats, the stable ones first."""
        return list(self._limited(lambda: self._analysis.eigenvalues))

    @property
    def stable_when(self) -> sp.Basic:
        """The condition on the parameters for every root to be stable."""
        return self._limited(lambda: self._analysis.stable_when)

    @property
    def oscillates(self) -> bool | sp.Basic:
        """Whether a root is complex or, in discrete time, negative; a SymPy condition if the parameters decide."""
        condition = self._limited(lambda: self._analysis.oscillates)
        return bool(condition) if condition in (sp.true, sp.false) else condition

    @property
    def bounded(self) -> bool:
        """Whether every path that starts near the steady state stays bounded."""
        return self._limited(lambda: self._analysis.bounded)

    @property
    def jordan(self) -> "Jordan":
        """The Jordan form of the first-order system's matrix."""
        from symdp.problems.jordan import Jordan
        from symdp.systems.jordan import jordan_form

        analysis = self._analysis
        form = self._limited(lambda: jordan_form(analysis.space.matrix, analysis.domain))
        return Jordan(form, analysis.model.decimals or analysis.rounded)

    @property
    def stable_manifold(self) -> dict[str, sp.Expr]:
        """Some variables in terms of the others, on the stable manifold or its tangent. Empty if all paths converge."""
        return {entry.name: line for entry, line in self._limited(lambda: self._analysis.stable_manifold).items()}

    @property
    def speed(self) -> sp.Expr:
        """The share of the gap that closes each period, or the rate at which it closes, by the slowest stable root."""
        return self._limited(lambda: self._analysis.speed)

    @property
    def half_life(self) -> sp.Expr:
        """The time in which the slowest stable mode halves."""
        return self._limited(lambda: self._analysis.half_life)

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the steady state and the first-order form need beyond `assume`."""
        return list(self._analysis.conditions)

    @property
    def steps(self) -> Steps:
        """The derivation."""
        return Steps(self._analysis.model, self._limited(lambda: self._analysis.steps))

    def verify(
        self,
        values: Mapping[Any, Any] | None = None,
        /,
        *,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        **more: Any,
    ) -> Verification:
        """Compare with numerical eigenvalues, at the values given and seeded draws of the rest."""
        from symdp.checking.stability import verify_stability

        _, numbers = given_values(self._analysis.model, values, more)
        return Verification(within(time_limit, lambda: verify_stability(self._analysis, numbers, seed)))

    def _limited(self, member: Callable[[], T]) -> T:
        return within(self._time_limit, member)

    def _page(self, steps: bool) -> "Page":
        from symdp.render.stability import stability_page

        return self._limited(lambda: stability_page(self._analysis, steps))
