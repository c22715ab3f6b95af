"""Values far from the long run, in one pass.

A rising policy maps an interval of states into an interval. Beginning with the whole grid, that gives nested intervals,
down to a core that is never left. The core is a smaller problem of its own. Every state in the ring around it moves
into it at once, so one step of the Bellman equation gives that ring's values, another the next ring's, and so on.

The intervals and the choices here rest on a guess at the policy. The result is only a start for a search.
"""

from itertools import pairwise

import numpy as np

from symdp.numeric.grid.bisection import BLOCK
from symdp.numeric.grid.problem import Array, Indices
from symdp.numeric.grid.search import Stage

_MARGIN = 16  # points by which the guess may be wrong
_THINNEST_RING = 24
_REACH = 4
_LONGEST_CLIMB = 6
_STEPS = np.arange(-_REACH, _REACH + 1)[:, None]
_RANKS = (_STEPS + _REACH).astype(np.int8)


def nested_intervals(guess: Indices, margin: int = _MARGIN, thinnest: int = _THINNEST_RING) -> list[slice]:
    """Ever wider intervals, each of which `guess`, an m by n array of next states, maps well inside the one before."""
    intervals, lowest, highest = [slice(0, guess.shape[1])], guess.min(axis=0).item, guess.max(axis=0).item
    while True:
        first, last = intervals[-1].start, intervals[-1].stop
        low, high = max(first, lowest(first) - margin), min(last, highest(last - 1) + 1 + margin)
        if low >= high or (last - first) - (high - low) < thinnest:
            return intervals[::-1]
        intervals.append(slice(low, high))


def ring(inner: slice, outer: slice) -> Indices:
    return np.concatenate([np.arange(outer.start, inner.start), np.arange(inner.stop, outer.stop)])


def spread(
    stage: Stage, intervals: list[slice], guess: Indices, core: Array, drift: Array
) -> tuple[Array, Indices] | None:
    """Values and a policy on the whole grid from the core's values, which a Bellman step raises by `drift`.

    There are none if the guess turns out to be far off.
    """
    (nodes, points), step = guess.shape, stage.problem.discount * stage.problem.shocks.transition
    values, later = np.empty(guess.shape), np.empty(guess.shape)
    values[:, intervals[0]], later[:, intervals[0]] = core, step @ core
    origin, width = np.arange(nodes)[:, None] * points, max(1, BLOCK // (len(_STEPS) * nodes))
    policy = (origin + guess).ravel()
    for inner, outer in pairwise(intervals):
        around = ring(inner, outer)
        stage.progress(f"first guess at {inner.stop - inner.start:,} of {points:,} points")
        for first in range(0, len(around), width):
            part = around[first : first + width]
            states = (origin + part).ravel()
            lowest = origin.repeat(len(part)) + inner.start
            highest = lowest + (inner.stop - inner.start - 1)
            best, policy[states] = _climb(stage, states, policy[states], lowest, highest, later.ravel())
            if not np.isfinite(best).all():
                return None
            best = best.reshape(nodes, -1) - drift
            values.ravel()[states], later.ravel()[states] = best.ravel(), (step @ best).ravel()
    return values, policy


def _climb(
    stage: Stage, states: Indices, cells: Indices, lowest: Indices, highest: Indices, later: Array
) -> tuple[Array, Indices]:
    """The value and the cell of the peak that is reached uphill from each cell; NaN if it is far away."""
    best, peak, climbing = np.full(len(states), -np.inf), np.empty_like(cells), np.arange(len(states))
    for _ in range(_LONGEST_CLIMB):
        cells = np.minimum(np.maximum(cells, lowest + _REACH), highest - _REACH)
        window = cells + _STEPS
        total = stage.rewards(states, window)
        total += later.take(window, mode="clip")
        top = total.max(axis=0)
        steps = ((total == top) * _RANKS).max(axis=0) - _REACH
        (onward,) = ((np.abs(steps) == _REACH) & (top > best[climbing])).nonzero()
        best[climbing], peak[climbing] = top, cells + steps
        if not len(onward):
            return best, peak
        cells = cells[onward] + steps[onward] + np.sign(steps[onward]) * (_REACH - 1)
        climbing, states, lowest, highest = climbing[onward], states[onward], lowest[onward], highest[onward]
    best[climbing] = np.nan
    return best, peak
