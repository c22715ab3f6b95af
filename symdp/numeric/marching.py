"""Initial-value problems, by iteration or by SciPy's Runge-Kutta integration.

At each date the laws are solved for the highest shift or derivative of every variable, and the lower ones are the
state. The error is measured by a second run, which is disturbed by more than the first is by rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symdp.numeric.path_equations import NumericalPath, PathEquations, open_places
from symdp.numeric.windows import Window

_STEPS, _HALVINGS = 60, 30
_SOLVED, _ROUNDING = 1e-9, 1e-10
_SINGULAR = 1e-10  # the ratio of singular values below which the smaller counts as zero
_NUDGE = 1e-13
_FINE, _COARSE = 1e-10, 1e-8
_MOST_EVALUATIONS = 4000


class Marching:
    """The equations on a window. This method `applies` if their conditions all belong to one end of it."""

    def __init__(self, equations: PathEquations, window: Window) -> None:
        self._equations, self._window = equations, window
        self._state = [lower for lower, _ in equations.links]
        self._highest = [place for place in range(len(equations.symbols)) if place not in self._state]
        self._is_explicit = equations.laws.is_linear_in(self._highest)
        self._end = 0 if window.discrete or self._places(window.dates[0]) is not None else -1
        self._fixed = self._places(window.dates[self._end])

    @property
    def applies(self) -> bool:
        return self._fixed is not None and len(self._equations.orders) == len(self._highest) and bool(self._state)

    def solve(self, level: float, offered: Any) -> NumericalPath | None:
        """The path from the first point that Newton's method reaches from `level`; None if there is none.

        `offered` has a row for each symbol, and is read only for the initial values that the conditions leave open.
        """
        run = self._iterated if self._window.discrete else self._integrated
        with np.errstate(all="ignore"):
            first = self._first_point(level, offered[:, self._end])
            values = None if first is None else run(first, False)
            other = None if values is None else run(first * (1 + _NUDGE * np.cos(np.arange(len(first)))), True)
            if values is None or other is None:
                return None
            error = np.nan_to_num(abs(other - values) / self._window.sizes(values), nan=np.inf).max(axis=0)
        error = np.maximum.accumulate(error) if self._window.discrete else error.max()
        method = "iteration" if self._window.discrete else "Runge-Kutta integration"
        return NumericalPath(method, values, np.broadcast_to(_ROUNDING + error, values.shape))

    def _places(self, date: float) -> list[int] | None:
        """The symbol that each fixed value is at this date, as x[1] is x' at date 0; None unless all are one."""
        places = []
        for at in self._equations.fixed:
            place, lead = self._equations.symbols.index(at.args[0]), float(at.args[1]) - date
            steps = round(lead) if self._window.discrete else 0
            if abs(lead - steps) > 1e-12 or steps < 0 or not set(range(place, place + steps)) <= set(self._state):
                return None
            places.append(place + steps)
        return places

    def _first_point(self, level: float, offered: Any) -> Any:
        """None unless the laws, the conditions and the open values fix every symbol, and the state fixes the rest."""
        equations, date = self._equations, self._window.dates[self._end]
        point, unit = equations.flat(level, self._window.discrete), np.eye(len(offered))

        def system(values: Any, chosen: list[int]) -> tuple[Any, Any]:
            laws, conditions = equations.laws(values, date), equations.conditions(values[self._fixed])
            heights = np.concatenate([laws[0], conditions[0], (values - offered)[chosen]])
            return heights, np.vstack([laws[1], conditions[1] @ unit[self._fixed], unit[chosen]])

        slopes = system(point, [])[1]
        if not np.isfinite(slopes).all() or _free_directions(slopes[: len(self._highest), self._highest]).size:
            return None
        directions = _free_directions(slopes)
        chosen = open_places(directions, (n for n in (*self._state, *self._highest) if np.isfinite(offered[n])))
        point[chosen] = offered[chosen]
        return _root(lambda values: system(values, chosen), point) if len(chosen) == directions.shape[1] else None

    def _completed(self, point: Any, date: float) -> Any:
        """The point with its highest shifts or derivatives solved for; NaN where they cannot be."""
        point = point.copy()

        def laws(highest: Any) -> tuple[Any, Any]:
            point[self._highest] = highest
            heights, slopes = self._equations.laws(point, date)
            return heights, slopes[:, self._highest]

        if self._is_explicit:
            heights, slopes = laws(0.0)
            root = np.linalg.solve(slopes, -heights) if abs(np.linalg.det(slopes)) > 0 else None
        else:
            root = _root(laws, point[self._highest])
        point[self._highest] = np.nan if root is None else root
        return point

    def _iterated(self, first: Any, disturbed: bool) -> Any:
        points = [first]
        for date in self._window.dates[1:]:
            point = points[-1].copy()
            point[self._state] = point[np.add(self._state, 1)]
            points.append(
                self._completed(point * (1 + disturbed * _NUDGE * np.cos(date + np.arange(len(point)))), date)
            )
        return np.transpose(points)

    def _integrated(self, first: Any, disturbed: bool) -> Any:
        from scipy.integrate import DOP853

        dates, points, latest = self._window.dates[:: self._end or 1], [first], first.copy()

        def point_at(date: float, state: Any) -> Any:
            latest[self._state] = state
            point = self._completed(latest, date)
            latest[:] = np.where(np.isfinite(point), point, latest)  # Newton's method then stays on one branch.
            return point

        accuracy = _COARSE if disturbed else _FINE
        integrator = DOP853(
            lambda date, state: point_at(date, state)[np.add(self._state, 1)],
            dates[0],
            first[self._state],
            dates[-1],
            rtol=accuracy,
            atol=1e-3 * accuracy * min(abs(first[abs(first) > _SOLVED]), default=1),
            first_step=abs(dates[1] - dates[0]),
        )
        while integrator.status == "running" and integrator.nfev < _MOST_EVALUATIONS:
            integrator.step()
            passed = [date for date in dates[len(points) :] if (integrator.t - date) * integrator.direction >= 0]
            if passed:
                points += map(point_at, passed, integrator.dense_output()(passed).T)
        return np.transpose(points)[:, :: self._end or 1] if len(points) == len(dates) else None


def _free_directions(slopes: Any) -> Any:
    """Orthonormal columns that span the changes which no equation notices."""
    _, spectrum, rows = np.linalg.svd(slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True), 1e-300))
    return rows[np.sum(spectrum > _SINGULAR * spectrum[0]) :].T


def _root(system: Callable[[Any], tuple[Any, Any]], point: Any) -> Any:
    """Where Newton's method comes to rest with every equation met, or None. Steps are halved to stay real."""
    step = np.zeros_like(point)
    for _ in range(_STEPS):
        for _ in range(_HALVINGS):
            heights, slopes = system(point + step)
            if np.isfinite(heights).all() and np.isfinite(slopes).all():
                break
            step = step / 2
        else:
            return None
        point = point + step
        scale = np.maximum(abs(slopes).max(axis=1), 1e-300)
        step = np.linalg.lstsq(slopes / scale[:, None], -heights / scale, rcond=None)[0]
        sizes = abs(point) + 1e-6 * abs(point).max() + 1e-100
        if (abs(step) <= _SOLVED * sizes).all():
            return point + step if (abs(heights) <= 10 * _SOLVED * abs(slopes) @ sizes).all() else None
    return None
