"""Small things that results hand out, each of which prints as mathematics."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from symdp.render.display import Displayed

if TYPE_CHECKING:
    from symdp.model.comparison import Evidence
    from symdp.model.derivation import Step
    from symdp.model.problems import Model
    from symdp.render.page import Page


class Verification(Displayed):
    """What an independent numerical method found. It is true only if that method confirms the formulas."""

    def __init__(self, evidence: "Evidence") -> None:
        self._evidence = evidence

    def __bool__(self) -> bool:
        return self.status == "confirmed"

    @property
    def status(self) -> str:
        """`"confirmed"`, `"refuted"`, or `"undecided"` if the method could not tell."""
        return self._evidence.status

    @property
    def method(self) -> str:
        """How the numbers were found."""
        return self._evidence.method

    @property
    def draws(self) -> list[dict[str, float]]:
        """The parameter values that were tried."""
        distinct = dict.fromkeys(tuple(comparison.draw.items()) for comparison in self._evidence.comparisons)
        return [dict(draw) for draw in distinct]

    @property
    def error(self) -> float:
        """The largest difference between a formula and the numbers; NaN if nothing was compared."""
        return self._largest()[0]

    @property
    def tolerance(self) -> float:
        """What the numerical method's own measured error allows for that difference."""
        return self._largest()[1]

    def _largest(self) -> tuple[float, float]:
        worst = max(self._evidence.comparisons, key=lambda c: (not c.agrees, c.error), default=None)
        return (float("nan"),) * 2 if worst is None else (worst.error, worst.tolerance)

    def _page(self, steps: bool) -> "Page":
        from symdp.render.pages import evidence_page

        return evidence_page(self._evidence)


class Steps(Displayed, Sequence["Step"]):
    """A derivation. Each step has a `title` and `lines` of mathematics."""

    def __init__(self, model: "Model", steps: tuple["Step", ...]) -> None:
        self._model, self._steps = model, steps

    def __getitem__(self, index: Any) -> Any:
        return Steps(self._model, self._steps[index]) if isinstance(index, slice) else self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

    def _page(self, steps: bool) -> "Page":
        from symdp.render.page import page_about

        return page_about(self._model, "Derivation", self._steps)
