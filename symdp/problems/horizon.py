"""The result of a finite horizon, which has a solution at every date."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symdp.problems.problem import Formula
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import BellmanModel


class HorizonResult(Result):
    """The value and the choices of the first decision. `stage` gives those of the others.

    >>> import symdp as sd
    >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", periods=3).solve()
    >>> [cake.stage(date)["c"] for date in range(3)]
    [k/3, k/2, k]
    """

    def stage(self, date: Formula, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value and the choices at a date: a number from 0, one counted from the end, or `"t"` for every date.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", periods="T").solve()
        >>> cake.stage("T - 2")["c"], cake.stage("t")["c"]
        (k/2, k/(T - t))
        """
        from symdp.notation.answers import read_formula
        from symdp.optimize.finite.horizon import solve_finite

        model = self._bellman_model()
        return Result(within(time_limit, lambda: solve_finite(model, date=read_formula(model, date))), self._point)

    def limit(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The limits as the horizon grows. A formula with no finite limit is left out.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0",
        ...                   discount=0.75, periods="n")
        >>> cake.solve().limit()["c"]
        k/4
        """
        from symdp.optimize.finite.long_horizon import horizon_limit

        return Result(within(time_limit, lambda: horizon_limit(self._bellman_model())), self._point)

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "HorizonResult":
        """The result at some values of parameters or states, with its stages.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", periods="T").solve()
        >>> cake.subs(T=5, k=12).stage(1)["c"]
        3
        """
        result = super().subs(values, **more)
        return HorizonResult(result._solution, result._point)

    def _bellman_model(self) -> "BellmanModel":
        return self._solution.model  # type: ignore[return-value]
