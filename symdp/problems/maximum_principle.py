"""The result of `hamiltonian`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdp.errors import InputError
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import ControlModel
    from symdp.render.page import Page


class MaximumPrinciple(Result):
    """The Hamiltonian `H`, and Pontryagin's conditions by name.

    A control's name gives the derivative by it, which is zero at an optimum. A multiplier's name gives its product
    with the slack. `k'` and `lambda_k'` give the drift of a state and of its costate.

    >>> import symdp as sd
    >>> plan = sd.OptimalControl(maximize="x - u^2", choose="u", subject_to="x' = u", horizon=2).hamiltonian()
    >>> plan["u"], plan["lambda_x'"], plan.transversality, plan.sufficient
    (lambda_x - 2*u, -1, [Eq(At(lambda_x, 2), 0)], True)
    """

    @property
    def transversality(self) -> list[sp.Basic]:
        """The conditions at the end, as SymPy relations."""
        return next(list(step.lines) for step in self._solution.steps if step.title == "Transversality")

    @property
    def sufficient(self) -> bool:
        """Whether concavity is proved to make the conditions sufficient. False means only that it is not proved."""
        return bool(self._solution.options["sufficient"])

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "MaximumPrinciple":
        """The conditions at some values of the parameters."""
        from symdp.algebra.substitution import substitute_model

        solution, parameters, point = self._split(values, more)
        if unknown := [*point, *(name for name in parameters if name not in self._solution.model.parameters)]:
            raise InputError(f"{unknown[0]} is not a parameter. To evaluate a condition, use its own subs().")
        model: Any = substitute_model(solution.model, parameters)
        return principle_of(model, bool(solution.options["present_value"]), DEFAULT_TIME_LIMIT)

    def _page(self, steps: bool) -> "Page":
        from symdp.render.page import page_about
        from symdp.render.statement import statement

        model = self._solution.model
        blocks = [*(statement(model) if steps else ()), *self._solution.steps]
        multipliers = [sp.Symbol(name) for name in self if name.isidentifier()]
        return page_about(replace(model, variables=(*model.variables, *multipliers)), "Maximum principle", blocks)


def principle_of(model: "ControlModel", present_value: bool, time_limit: float | None) -> MaximumPrinciple:
    from symdp.optimize.control.principle import maximum_principle

    if not isinstance(present_value, bool):
        raise InputError(f"present_value must be True or False, not {present_value!r}")
    return MaximumPrinciple(within(time_limit, lambda: maximum_principle(model, present_value)))
