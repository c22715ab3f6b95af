"""The result of `lagrangian`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import sympy as sp

from symdp.errors import InputError
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import BellmanModel
    from symdp.render.page import Page


class KuhnTucker(Result):
    """The conditions of the sequence problem, as a mapping to expressions that vanish at an optimum.

    A variable's name gives the Lagrangian's derivative by it. A multiplier's name gives its constraint or, for an
    inequality, its product with the slack.

    >>> import symdp as sd
    >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta").lagrangian()
    >>> cake["c"], cake["k'"]
    (-lambda + 1/c, beta*lambda' - lambda)
    """

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "KuhnTucker":
        """The conditions at some values of the parameters."""
        from symdp.algebra.substitution import substitute_model
        from symdp.optimize.euler.lagrangian import kuhn_tucker

        solution, parameters, point = self._split(values, more)
        model = cast("BellmanModel", solution.model)
        if unknown := [*point, *(name for name in parameters if name not in self._solution.model.parameters)]:
            raise InputError(f"{unknown[0]} is not a parameter. To evaluate a condition, use its own subs().")
        return KuhnTucker(within(DEFAULT_TIME_LIMIT, lambda: kuhn_tucker(substitute_model(model, parameters))))

    def _page(self, steps: bool) -> "Page":
        from symdp.render.page import page_about
        from symdp.render.statement import statement

        model = self._solution.model
        blocks = [*(statement(model) if steps else ()), *self._solution.steps]
        multipliers = [sp.Symbol(name) for name in self if name.isidentifier()]
        model = replace(model, variables=(*model.variables, *multipliers))
        return page_about(model, "Kuhn-Tucker conditions", blocks, dates=True)
