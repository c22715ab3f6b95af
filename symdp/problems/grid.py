"""Solutions on grids. NumPy loads when the first one is asked for."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import sympy as sp

from symdp.errors import InputError, TimeLimitError
from symdp.notation.calls import Guided, warn
from symdp.problems.problem import Formula
from symdp.problems.result import Result, UnknownKeyError
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symdp.numeric.grid.problem import Array
    from symdp.optimize.grid.solution import GridSolution
    from symdp.render.page import Page

T = TypeVar("T")


class GridResult(Displayed, Mapping[str, Any]):
    """A read-only mapping from names to NumPy arrays, whose axes are those of `grids`.

    >>> import symdp as sd
    >>> growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = 10 k^0.3", discount=0.95)
    >>> table = growth.on_grid({"k": [1, 2, 3, 4, 5, 6]})
    >>> list(table), table.error_bound < 1e-10
    (['V', 'c', "k'"], True)
    """

    __eq__, __hash__ = object.__eq__, object.__hash__  # A mapping's own test of equality cannot compare arrays.

    def __init__(self, solution: "GridSolution") -> None:
        self._solution = solution

    def __getitem__(self, name: str | sp.Symbol) -> Any:
        return self._solution.arrays[self._key(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._solution.arrays)

    def __len__(self) -> int:
        return len(self._solution.arrays)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    @property
    def grids(self) -> dict[str, "Array"]:
        """The points of each axis: the states' grids in the order given, and then the nodes of the other shocks."""
        return {symbol.name: points.copy() for symbol, points in self._solution.axes.items()}

    @property
    def iterations(self) -> int:
        """How many times every choice was searched on the full grid."""
        return self._solution.outcome.iterations

    @property
    def error_bound(self) -> float:
        """The most by which V differs from the exact optimum on the grid. The grid's own error is not included."""
        return self._solution.outcome.error_bound

    @property
    def iterates(self) -> dict[int, "Array"]:
        """V after each number of steps named in `keep`."""
        return dict(self._solution.iterates)

    def euler_errors(self) -> "Array":
        """How far the Euler equation is from holding at each state, as a share of today's marginal reward.

        It is NaN where a constraint or the edge of the grid binds.
        """
        return self._solution.euler_errors()

    def stationary_distribution(
        self, start: Mapping[Any, Any] | None = None, *, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> "Array":
        """The long-run probability of each state. `start`, a value for each state, is needed if it matters.

        >>> import symdp as sd
        >>> growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = 10 k^0.3", discount=0.95)
        >>> growth.on_grid({"k": [1, 2, 3, 4, 5, 6]}).stationary_distribution()
        array([0., 0., 0., 1., 0., 0.])
        """
        from symdp.problems.grid_arguments import read_state

        state = None if start is None else read_state(self._solution.model, start)
        return _in_time(time_limit, lambda: self._solution.stationary_distribution(state))

    def simulate(
        self,
        periods: int | None = None,
        start: Mapping[Any, Any] | None = None,
        *,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> dict[str, "Array"]:
        """A seeded path of `t`, the states and the controls, from the grid point nearest to `start`.

        >>> import symdp as sd
        >>> growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = 10 k^0.3", discount=0.95)
        >>> growth.on_grid({"k": [1, 2, 3, 4, 5, 6]}).simulate(4, start={"k": 1})["k"]
        array([1., 3., 4., 4.])
        """
        from symdp.problems.grid_arguments import read_state, whole

        horizon = self._solution.problem.periods
        count = whole(horizon if periods is None else periods, "periods", 1)
        if horizon is not None and count > horizon:
            raise InputError(f"the problem ends after {horizon} periods, so it cannot be simulated for {count}")
        state = {} if start is None else read_state(self._solution.model, start)
        return _in_time(time_limit, lambda: self._solution.simulate(count, state, whole(seed, "seed", 0)))

    def plot(self, name: str = "V", *, against: Result | Formula | None = None, ax: "Axes | None" = None) -> "Figure":
        """One array as a function of the first state, with any kept iterates of V and a result or formula `against`."""
        from symdp.notation.answers import read_formula
        from symdp.numeric.functions import numpy_function
        from symdp.render.grid_plots import plot_grid

        key = self._key(name)
        if against is None:
            return plot_grid(self._solution, key, None, ax)
        closed = against[key] if isinstance(against, Result) else read_formula(self._solution.model, against)
        states = list(self._solution.axes)
        formula = numpy_function(closed.xreplace({sp.Symbol("t"): 0}), states)
        return plot_grid(self._solution, key, lambda point: formula(*map(point.get, states)), ax)

    def _key(self, name: str | sp.Symbol) -> str:
        from symdp.problems.grid_arguments import read_name

        try:
            key = str(name) if str(name) in self._solution.arrays else read_name(self._solution.model, name).name
        except InputError:
            key = ""
        if key not in self._solution.arrays:
            raise UnknownKeyError(f"this result has no {name!r}; it has {', '.join(self)}. The states are in grids.")
        return key

    def _page(self, steps: bool) -> "Page":
        from symdp.render.grid_page import grid_page

        return grid_page(self._solution, steps)


class OnGrid(Guided):
    """The verb that Bellman equations and stopping problems share."""

    _model: Any

    def on_grid(
        self,
        grids: Mapping[Any, Any] | None = None,
        *,
        method: str = "howard",
        tol: float | None = None,
        iterations: int | None = None,
        start: Formula = 0,
        keep: Iterable[int] = (),
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> GridResult:
        """Solve numerically, with the next state restricted to the grid. Every parameter must be a number.

        `grids` gives increasing points for each state, and may give points for a control or a number of nodes for a
        shock. With no `tol` the policy is the exact optimum on the grid; `tol` bounds the error in V. `iterations=n`
        gives the nth iterate of `method`, "howard" or "value", from `start`. `keep` names iterates to store.

        >>> import symdp as sd
        >>> growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = 10 k^0.3", discount=0.95)
        >>> growth.on_grid({"k": [1, 2, 3, 4, 5, 6]})["k'"]
        array([3., 3., 4., 4., 4., 5.])
        """
        from symdp.optimize.grid.solution import solve_model
        from symdp.problems.grid_arguments import read_grids, read_plan
        from symdp.render.progress import ProgressLine

        points = read_grids(self._model, {} if grids is None else grids)
        plan = read_plan(self._model, method, tol, iterations, start, keep)
        with ProgressLine("on_grid") as progress:
            solution = _in_time(time_limit, lambda: solve_model(self._model, points, plan, progress, time_limit))
        for warning in solution.warnings:
            warn(warning)
        return GridResult(solution)


def _in_time(seconds: float | None, call: Callable[[], T]) -> T:
    """`within`, with advice that suits a grid."""
    try:
        return within(seconds, call)
    except TimeLimitError as error:
        cause = str(error).split(". ")[0]
        raise TimeLimitError(f"{cause}. Use fewer points, or pass a larger time_limit=.") from None
