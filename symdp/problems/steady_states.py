"""The steady states of a system, as a list that prints as mathematics."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from symdp.problems.result import Result
from symdp.render.display import Displayed

if TYPE_CHECKING:
    from symdp.model.problems import SystemModel
    from symdp.render.page import Page


class SteadyStates(Displayed, list[Result]):
    """A list with one result for each steady state.

    >>> import symdp as sd
    >>> [state["x"] for state in sd.DifferentialEquation("x' = x^2 - 4").steady_states()]
    [-2, 2]
    """

    def __init__(self, model: "SystemModel", states: Iterable[Result]) -> None:
        super().__init__(states)
        self._model = model

    def _page(self, steps: bool) -> "Page":
        from symdp.render.answers import steady_states_page

        return steady_states_page(self._model, [state._solution for state in self], steps)
