"""How far values are from a fixed point.

No choice affects the chain, so adding a function L(z) to v adds beta P L to Tv. Two things follow. The level of v at
each node is irrelevant to choices, and is left out while iterating, which saves both digits and steps. And the bounds
of MacQueen and Porteus hold node by node: with d = Tv - v and A = (I - beta P)^-1 beta P,

    Tv + A min_x d  <=  V  <=  Tv + A max_x d.

The same holds for the operator of one policy and that policy's value.
"""

from dataclasses import dataclass

import numpy as np

from symdp.numeric.grid.problem import EPSILON, Array, GridProblem
from symdp.numeric.grid.search import typical

_ROUNDING = 32 * EPSILON
_NOISE = 1e-12


@dataclass(frozen=True)
class Estimate:
    """V lies within `error` of `relative + level`."""

    relative: Array
    level: Array
    error: float

    @property
    def values(self) -> Array:
        return self.relative + self.level


class Bounds:
    """The bounds of a problem whose discount factor is below 1."""

    def __init__(self, problem: GridProblem) -> None:
        self.discount, self.step = problem.discount, problem.discount * problem.shocks.transition
        self._annuity = np.linalg.solve(np.eye(len(self.step)) - self.step, self.step)

    def estimate(self, before: Array, after: Array) -> Estimate:
        """The middle of the bounds that one step from `before` to `after` gives."""
        change = after - before
        low, high = (self._annuity @ extreme(axis=1, keepdims=True) for extreme in (change.min, change.max))
        size = max(after.max(), -after.min()) + np.abs(low + high).max() / 2
        return Estimate(after, (low + high) / 2, float((high - low).max() / 2 + _ROUNDING * size / (1 - self.discount)))


def anchor(values: Array) -> int:
    """An endogenous state of middling value. Measuring from an extreme one would drown the others in rounding."""
    step = 1 + values.shape[1] // 101
    sample = values[len(values) // 2, ::step]
    return int(sample.argsort()[len(sample) // 2]) * step


def unrest(before: Array, after: Array, column: int | None, scale: float = 0.0) -> float:
    """The largest change relative to the values' size plus `scale`, apart from a change of level at `column`."""
    change = after - before
    if column is not None:
        change -= change[:, column, None].copy()
    size = np.abs(after)
    size += scale + typical(before) + typical(after) or np.abs(before).max() or 1
    change /= size
    return float(np.abs(change, out=change).max())


def is_settled(now: float, earlier: float, floor: float = _ROUNDING) -> bool:
    """Whether unrest is down to rounding error: at the floor, or near it and no longer falling."""
    return now <= floor or earlier <= now <= _NOISE
