"""An invariant distribution as a small cloud of weighted points, found without random numbers.

Each period every point splits over the quadrature nodes of the shocks. The cloud is then thinned back to a few points
that keep all its moments up to some degree, which Caratheodory's theorem allows and nonnegative least squares finds.
Each state of a Markov chain is thinned apart, so the chain is followed exactly.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp
from scipy.optimize import nnls

from symdp.model.dates import dated
from symdp.model.motion import Motion
from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array, chain, joint_quadrature
from symdp.numeric.simulation import centres

_MOST_PERIODS = 1500
_HUGE = 1e50
_WINDOW = 20
_SETTLED, _JITTER = 1e-10, 1e-5


@dataclass(frozen=True)
class Cloud:
    """Points of today's states together with tomorrow's shocks."""

    points: Mapping[sp.Symbol, Array]
    weights: Array

    def values(self, formula: sp.Expr) -> Array:
        (values,) = numpy_functions([formula], list(self.points))(*self.points.values())
        return np.broadcast_to(values, self.weights.shape)

    def moments(self, formula: sp.Expr) -> Array:
        """The mean and the variance."""
        values = self.values(formula)
        with np.errstate(all="ignore"):
            mean = self.weights @ values
            return np.array([mean, self.weights @ (values - mean) ** 2])


class Splitter:
    """Joins today's points with every outcome of tomorrow's shocks."""

    def __init__(self, motion: Motion, order: int, skewed: bool) -> None:
        free = [shock for shock in motion.shocks if shock.symbol not in motion.chains]
        self._names = [dated(shock.symbol, 1) for shock in free]
        self._nodes, self._weights = joint_quadrature([shock.law for shock in free], order, skewed)
        self._chains = {name: chain(law) for name, law in motion.chains.items()}

    def __call__(self, points: Mapping[sp.Symbol, Array], weights: Array) -> Cloud:
        split = {name: np.repeat(values, len(self._weights)) for name, values in points.items()}
        split |= {name: np.tile(self._nodes[:, i], len(weights)) for i, name in enumerate(self._names)}
        weights = np.outer(weights, self._weights).ravel()
        for name, (values, matrix) in self._chains.items():
            rows = matrix[np.abs(split[name][:, None] - values).argmin(axis=1)]
            split = {other: np.repeat(column, len(values)) for other, column in split.items()}
            split[dated(name, 1)], weights = np.tile(values, len(weights)), (weights[:, None] * rows).ravel()
        return Cloud({name: column[weights > 0] for name, column in split.items()}, weights[weights > 0])


@dataclass(frozen=True)
class Resolution:
    """What thinning keeps: moments up to `degree`, of logarithms if `in_logs` and the state is positive; and the first
    two moments of the target at each of the next `foresight` dates, were the shocks to be still.
    """

    degree: int
    in_logs: bool
    foresight: int = 0


def invariant_cloud(
    motion: Motion, target: sp.Expr, start: Mapping[sp.Symbol, float], resolution: Resolution, skewed: bool
) -> Cloud | None:
    """The cloud once it has stopped moving, or None if it does not stop."""
    split = Splitter(motion, resolution.degree + (8 if len(motion.shocks) == 1 else 3), skewed)
    points, weights = {x: np.array([start[x]]) for x in motion.states}, np.ones(1)
    for name, law in motion.chains.items():  # An equal start in each state lets a cycle of two states settle.
        values = chain(law)[0]
        points = {x: np.repeat(column, len(values)) for x, column in points.items()}
        points[name], weights = np.tile(values, len(weights)), np.repeat(weights, len(values)) / len(values)
    cloud, still = split(points, weights), centres(motion)
    run = numpy_functions([*motion.laws.values(), target], (*motion.states, *still))

    def step(states: Array, draws: Iterable[Array | float]) -> tuple[Array, Array]:
        *later, value = np.broadcast_arrays(*run(*states.T, *draws), states[:, 0])[:-1]
        return np.column_stack(later), value

    is_chain, before = np.array([x in motion.chains for x in motion.states], dtype=bool), np.array(np.inf)
    changes: list[float] = []
    for _ in range(_MOST_PERIODS if motion.laws else 0):
        states, _ = step(
            np.column_stack([cloud.points[x] for x in motion.states]), map(cloud.points.__getitem__, still)
        )
        ahead, forecasts = states, np.empty((len(states), resolution.foresight))
        for date in range(resolution.foresight):
            ahead, forecasts[:, date] = step(ahead, still.values())
        if not (np.abs(states) < _HUGE).all() or not (np.abs(forecasts) < _HUGE).all():
            return None
        positive = (states > 0).all(axis=0) & resolution.in_logs
        scores = np.where(positive, np.log(np.where(positive, states, 1)), states)
        weights = np.zeros(len(states))
        regimes = np.unique(states[:, is_chain], axis=0, return_inverse=True)[1].ravel()
        for own in (regimes == regime for regime in range(regimes.max() + 1)):
            weights[own] = _thinned(scores[own][:, ~is_chain], forecasts[own], cloud.weights[own], resolution.degree)
        mean = cloud.weights @ scores
        summary = np.array([mean, np.sqrt(cloud.weights @ (scores - mean) ** 2)])
        kept = weights > 0
        cloud = split(dict(zip(motion.states, states[kept].T, strict=True)), weights[kept] / weights.sum())
        changes.append((np.abs(summary - before) / (np.abs(summary).sum(axis=0) + 1e-4)).max())
        if changes[-1] <= _SETTLED:
            return cloud
        # A nonlinear motion feels the moments that thinning loses, so its changes level off above zero.
        if len(changes) > 2 * _WINDOW and max(changes[-_WINDOW:]) >= max(changes[-2 * _WINDOW : -_WINDOW]):
            return cloud if max(changes[-_WINDOW:]) <= _JITTER else None
        before = summary
    return None if motion.laws else cloud


def _thinned(points: Array, forecasts: Array, weights: Array, degree: int) -> Array:
    """Weights, nearly all zero, that give the same mass and the same moments."""
    shares = weights / weights.sum()
    scores, extra = _standardised(points, shares), _standardised(forecasts, shares)
    powers = (chosen for n in range(degree + 1) for chosen in combinations_with_replacement(range(scores.shape[1]), n))
    features = np.column_stack([*(scores[:, list(chosen)].prod(axis=1) for chosen in powers), extra, extra**2])
    roots = np.sqrt(shares)
    basis, sizes, _ = np.linalg.svd(roots[:, None] * features, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return weights.sum() * roots * nnls(basis.T, basis.T @ roots, maxiter=100 * len(shares))[0]


def _standardised(columns: Array, shares: Array) -> Array:
    """The columns that vary, in standard deviations from their means."""
    centred = columns - shares @ columns
    spread = np.sqrt(shares @ centred**2)
    varies = spread > 1e-13 * np.abs(columns).max(axis=0)
    return centred[:, varies] / spread[varies]
