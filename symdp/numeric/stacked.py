"""Boundary problems, solved at all dates of a window at once.

The unknowns are the values of each variable, and of its shifts or derivatives, at the window's dates. The equations at
each date, the links between a variable and its shift or derivative, and the boundary conditions make one banded system,
which Newton's method solves from a path that stands still. This covers two-point conditions, the condition against
bubbles, and systems that cannot be solved for their highest shifts or derivatives.
"""

from typing import Any

import numpy as np
from scipy import sparse

from symdp.numeric.least_squares import LeastSquares
from symdp.numeric.path_equations import NumericalPath, PathEquations, open_places
from symdp.numeric.present_values import forward_condition
from symdp.numeric.windows import Window

Linearized = tuple[Any, Any]  # residuals, and their derivatives by the unknowns as a sparse matrix

_STEPS = 25
_HALVINGS = 10
_SOLVED, _NEAR = 1e-10, 1e-5
_EARLY = 3  # Open values are taken from the first third of the window.


class StackedSystem:
    """The equations at every date of a window that is `fineness` times finer than the one asked about."""

    def __init__(self, equations: PathEquations, window: Window, fineness: int, no_bubble: bool) -> None:
        self._equations, self._window, self._has_no_bubble = equations, window.refined(fineness), no_bubble
        self._fineness = fineness
        self._open: dict[int, float] = {}

    def solve(self, level: float, offered: Any) -> NumericalPath | None:
        """The solution that Newton's method reaches from `level`; None if there is none.

        `offered` has a row for each symbol, and is read only for the early values that the conditions leave open.
        """
        window, asked, self._open = self._window, np.s_[:, :: self._fineness], {}
        start = np.outer(self._equations.flat(level, window.discrete), np.ones(len(window.dates)))
        most = len(start) * (1 + max(self._equations.orders))
        with np.errstate(all="ignore"):
            if (system := self._linearized(start)) is None:
                return None
            places, early = np.arange(start.size).reshape(start.shape)[asked], np.s_[: 1 + offered.shape[1] // _EARLY]
            candidates = dict(zip(places.T[early].ravel(), offered.T[early].ravel(), strict=True))
            directions = LeastSquares(system[1], np.ones(start.size)).free_directions(most)
            chosen = open_places(directions, (place for place, value in candidates.items() if np.isfinite(value)))
            self._open = {place: candidates[place] for place in chosen}
            if (found := self._newton(start)) is None:
                return None
            values, solver = found
            error = np.linalg.norm(solver.free_directions(most), axis=1).reshape(values.shape)
            error += _SOLVED + solver.noise + window.roughness(values)
            error += self._ending_error(values, solver) if self._has_no_bubble else 0.0
        method = "the equations of all dates at once" if window.discrete else "banded finite differences"
        return NumericalPath(
            method + ", with QZ to rule out bubbles" * self._has_no_bubble, values[asked], error[asked]
        )

    def _ending_error(self, values: Any, solver: LeastSquares) -> Any:
        """The condition against bubbles is exact only for constant coefficients.

        How far it fails at earlier dates tells its error, and the linearised system tells how that fades backward.
        """
        sizes, failure = self._window.sizes(values).ravel(), 0.0
        for share in (0.6, 0.7, 0.8):
            if (rows := self._without_bubble(values, share)) is None:
                return np.inf
            failure = max(failure, LeastSquares(rows[1], sizes).relative(rows[0]))
        if failure <= _SOLVED or (ending := self._without_bubble(values, 1.0)) is None:
            return failure
        effects = sum((solver.response(row) for row in range(len(ending[0]))), np.zeros(values.size))
        return np.maximum.accumulate(failure * effects.reshape(values.shape).max(axis=0))

    def _newton(self, values: Any) -> tuple[Any, LeastSquares] | None:
        """The solution, and the equations linearised there. A step is halved until the next would be shorter."""
        if (system := self._linearized(values)) is None:
            return None
        for _ in range(_STEPS):
            sizes = self._window.sizes(values)
            solver = LeastSquares(system[1], sizes.ravel())
            step, noise = solver.solve(-system[0]).reshape(values.shape), solver.noise
            if (length := abs(step).max()) <= _SOLVED + noise:
                return (values + step * sizes, solver) if solver.relative(system[0]) <= 10 * _SOLVED + noise else None
            for halving in range(_HALVINGS):
                moved = values + step * sizes / 2**halving
                moved[(abs(moved) <= noise * sizes).all(axis=1)] = 0  # Rounding must not set the size of a zero path.
                after = self._linearized(moved)
                is_alike = after is not None and len(after[0]) == len(system[0])
                if after is not None and (length < _NEAR or not is_alike or abs(solver.solve(after[0])).max() < length):
                    break
            else:
                return None
            values, system = moved, after
        return None

    def _linearized(self, values: Any) -> Linearized | None:
        """Every equation, with those against bubbles first; None where one is not finite."""
        parts = [*self._laws(values), *self._links(values), self._conditions(values)]
        if not all(np.isfinite(heights).all() and np.isfinite(slopes.data).all() for heights, slopes in parts):
            return None
        if self._has_no_bubble:
            if (ending := self._without_bubble(values, 1.0)) is None:
                return None
            parts.insert(0, ending)
        return np.concatenate([part[0] for part in parts]), sparse.vstack([part[1] for part in parts], format="coo")

    def _laws(self, values: Any) -> list[Linearized]:
        """In discrete time a law is left out at the dates from which it would reach past the window."""
        window, parts = self._window, []
        places = np.arange(values.size).reshape(values.shape)
        for height, slope, order in zip(
            *self._equations.laws(values, window.dates), self._equations.orders, strict=True
        ):
            count = max(0, len(window.dates) - order * window.discrete)
            where = np.tile(np.arange(count), len(values)), places[:, :count].ravel()
            parts.append((height[:count], sparse.coo_matrix((slope[:, :count].ravel(), where), (count, values.size))))
        return parts

    def _links(self, values: Any) -> list[Linearized]:
        (left, right), count, parts = self._window.link, values.shape[1], []
        for lower, upper in self._equations.links:
            where = np.r_[left.row, right.row], np.r_[left.col + lower * count, right.col + upper * count]
            link = sparse.coo_matrix((np.r_[left.data, -right.data], where), (count - 1, values.size))
            parts.append((link @ values.ravel(), link))
        return parts

    def _conditions(self, values: Any) -> Linearized:
        """The given conditions, and then the open values."""
        equations, chosen = self._equations, list(self._open)
        readers = np.zeros((len(equations.fixed), *values.shape))
        for reader, at in zip(readers, equations.fixed, strict=True):
            reader[equations.symbols.index(at.args[0])] = self._window.weights_at(float(at.args[1]))
        readers = readers.reshape(len(readers), values.size)
        heights, slopes = equations.conditions((readers * values.ravel()).sum(axis=1))
        rows = np.vstack([np.einsum("ij,jk->ik", slopes, readers), np.equal.outer(chosen, range(values.size))])
        return np.r_[heights, values.ravel()[chosen] - [*self._open.values()]], sparse.coo_matrix(rows)

    def _without_bubble(self, values: Any, share: float) -> Linearized | None:
        """The condition at a date late in the window, with the equations linearised there."""
        equations, window = self._equations, self._window
        place = int(share * (len(window.dates) - 1 - max(equations.orders) * window.discrete))
        here, date = values[:, place], window.dates[place]
        slopes, unit = equations.laws(here, date)[1], np.eye(len(here))
        lead = np.vstack([np.zeros_like(slopes), *(unit[lower] for lower, _ in equations.links)])
        lag = np.vstack([slopes, *(unit[upper] for _, upper in equations.links)])

        def forcing(times: Any) -> Any:
            rest = equations.laws.heights(here, date + times) - (slopes @ here)[:, None, None]
            return np.concatenate([rest, np.zeros((len(equations.links), *times.shape))])

        condition = forward_condition(lead, lag, forcing, window.discrete, equations.given)
        if condition is None:
            return None
        rows = np.zeros((len(condition[0]), *values.shape))
        rows[:, :, place] = condition[0]
        return condition[0] @ here - condition[1], sparse.coo_matrix(rows.reshape(len(rows), values.size))
