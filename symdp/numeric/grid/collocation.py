"""Values near the fixed point from a polynomial, if they are smooth.

At each node V is taken to be a Chebyshev series in the grid point's number, which follows an uneven grid's spacing.
Policy iteration at a few states fits it, with one small linear system for each step. A smooth V is then as close as the
grid's own ripple allows. A kink shows in the last coefficients, and the fit is dropped.

The result is only a start for a search.
"""

from dataclasses import dataclass

import numpy as np

from symdp.numeric.grid.bisection import BLOCK
from symdp.numeric.grid.problem import Array, Indices
from symdp.numeric.grid.search import Stage

_FEW_TERMS, _MANY_TERMS = 14, 30
_RIPPLE, _COARSE_RIPPLE = 10, 300  # relative errors, in squared steps of a grid of unit length
_PROMISING = 1e-3
_FEWEST_POINTS = 400
_MOST_NODES = 40
_SCANNED = 80  # choices
_FINER = 32
_MOST_STEPS = 15
_SIDES = np.array([-1, 0, 1])[:, None]


@dataclass(frozen=True)
class _Fit:
    """The coefficients of the values and of the choices, with a row for each node."""

    values: Array
    choices: Array

    @property
    def tail(self) -> float:
        """The size of the last coefficients beside the largest, which estimates the relative error."""
        sizes = np.abs(self.values[:, 1:])
        return float(sizes[:, -3:].max() / (sizes.max() or 1))


@dataclass(frozen=True)
class Approximation:
    """Values and next states, as m by n arrays. If they are `sharp`, only the grid's own ripple is missing."""

    values: Array
    choices: Indices
    sharp: bool


def from_polynomial(stage: Stage) -> Approximation | None:
    """The fit on the whole grid, or None if a coarser grid would do better."""
    problem = stage.problem
    nodes, points = problem.shape
    if not problem.chooses_next_state or len(problem.states.axes) != 1 or points < _FEWEST_POINTS:
        return None
    if nodes > _MOST_NODES or (fit := _fitted(stage)) is None or fit.tail > _COARSE_RIPPLE / points**2:
        return None
    values, choices = _summed(np.vstack([fit.values, fit.choices]), points).reshape(2, nodes, points)
    return Approximation(values, _nearest(choices, 0, points - 1), fit.tail <= _RIPPLE / points**2)


def _fitted(stage: Stage) -> _Fit | None:
    """A short series, or a longer one if that promises to come closer."""
    try:
        with np.errstate(all="ignore"):
            fit = _Collocation(stage, _FEW_TERMS).from_nothing()
            if fit is not None and _RIPPLE / stage.problem.states.size**2 < fit.tail < _PROMISING:
                return _Collocation(stage, _MANY_TERMS).from_shorter(fit)
    except np.linalg.LinAlgError:
        return None
    return fit


class _Collocation:
    """The Bellman equation at the grid points nearest to the extrema of a Chebyshev polynomial."""

    def __init__(self, stage: Stage, terms: int) -> None:
        nodes, points = stage.problem.shape
        self._rewards, self._last, self._degrees = stage.rewards, points - 1, np.arange(terms)
        places = np.rint(self._last * (1 - np.cos(np.pi * self._degrees / (terms - 1))) / 2).astype(np.intp)
        node, self._basis = np.arange(nodes).repeat(terms), self._polynomials(places)
        self._origin, self._stride = node * points, self._last // _SCANNED
        self._states = (self._origin.reshape(nodes, terms) + places).ravel()
        self._odds = stage.problem.discount * stage.problem.shocks.transition[node]
        self._today = (np.eye(nodes)[:, None, :, None] * self._basis[:, None]).reshape(len(node), -1)

    def from_nothing(self) -> _Fit | None:
        """Policy iteration over evenly spaced choices, from values of 0, and then between them."""
        scanned = np.arange(0, self._last + 1, self._stride)
        table = self._rewards(self._states[:, None], self._origin[:, None] + scanned)
        polynomials, rows = self._polynomials(scanned).T, np.arange(0, table.size, len(scanned))
        series, choices = np.zeros((self._odds.shape[1], len(self._degrees))), np.inf
        for _ in range(_MOST_STEPS):
            totals = table + self._odds @ series @ polynomials
            middle = np.minimum(np.maximum(totals.argmax(axis=1), 1), len(scanned) - 2)
            before, choices = choices, (middle + _vertex(totals.take(rows + middle + _SIDES), 1)) * self._stride
            series = self._value_of(choices)
            if np.abs(choices - before).max() <= self._stride:
                return self._refined(series, choices)
        return None

    def from_shorter(self, fit: _Fit) -> _Fit | None:
        known = fit.values.shape[1]
        series = np.hstack([fit.values, np.zeros((len(fit.values), len(self._degrees) - known))])
        return self._refined(series, (fit.choices @ self._basis[:, :known].T).ravel())

    def _refined(self, series: Array, choices: Array) -> _Fit | None:
        """Policy iteration in which each choice takes one step of Newton's method, until they come to rest."""
        stride = max(1, self._stride // _FINER)
        for step in range(_MOST_STEPS):
            near = _nearest(choices, stride, self._last - stride) + stride * _SIDES
            later = (self._polynomials(near) * (self._odds @ series)).sum(axis=-1)
            shift = _vertex(self._rewards(self._states, self._origin + near) + later, self._stride // stride)
            before, choices = choices, np.minimum(np.maximum(near[1] + shift * stride, 0), self._last)
            if step and np.abs(choices - before).max() <= stride:
                return _Fit(series, np.linalg.solve(self._basis, choices.reshape(series.shape).T).T)
            series = self._value_of(choices)
        return None

    def _value_of(self, choices: Array) -> Array:
        chosen = _nearest(choices, 0, self._last)
        tomorrow = (self._odds[:, :, None] * self._polynomials(chosen)[:, None]).reshape(self._today.shape)
        series = np.linalg.solve(self._today - tomorrow, self._rewards(self._states, self._origin + chosen))
        if not np.isfinite(series.sum()):
            raise np.linalg.LinAlgError("a choice is infeasible")
        return np.asarray(series).reshape(-1, len(self._degrees))

    def _polynomials(self, places: Indices) -> Array:
        return np.cos(np.arccos(2 * places / self._last - 1)[..., None] * self._degrees)


def _vertex(heights: Array, reach: int) -> Array:
    """The peak, within `reach`, of the parabola with these heights at -1, 0 and 1; or the highest, if it has none."""
    left, middle, right = heights
    bend = 2 * middle - left - right
    peak = np.minimum(np.maximum((right - left) / (2 * bend), -reach), reach)
    return np.where((bend > 0) & (bend < np.inf), peak, heights.argmax(axis=0) - 1)


def _nearest(places: Array, lowest: int, highest: int) -> Indices:
    return np.minimum(np.maximum((places + 0.5).astype(np.intp), lowest), highest)


def _summed(series: Array, points: int) -> Array:
    """Each row's series at every grid point."""
    sums = np.empty((len(series), points))
    for first in range(0, points, width := BLOCK // 4):
        x = np.arange(first, min(first + width, points)) * (2 / (points - 1)) - 1
        sums[:, first : first + width] = series @ np.polynomial.chebyshev.chebvander(x, series.shape[1] - 1).T
    return sums
