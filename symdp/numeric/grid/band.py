"""The fixed point among the choices next to a good guess at the policy.

So few choices fit in one table, and a step of the Bellman equation is then a handful of array operations. Only the core
of states that are never left needs many steps. The points are sorted by ring (see `rings`), and each ring takes one.

The result is only a start for a search.
"""

from itertools import pairwise

import numpy as np

from symdp.numeric.grid.problem import EPSILON, Array, Indices
from symdp.numeric.grid.rings import nested_intervals, ring
from symdp.numeric.grid.search import Stage

MOST_STATES = 50_000  # Beyond this the table outgrows the processor's cache, and `rings.spread` is quicker.

_REACH = 2
_STEPS = np.arange(-_REACH, _REACH + 1)[:, None]
_SWEEPS = 24  # under one policy
_MOST_ROUNDS = 200


def from_band(stage: Stage, values: Array, guess: Indices) -> Array | None:
    """Better values, up to a level at each node; or None if the band leaves a state without a feasible choice.

    `guess` is an m by n array of next states. Inside, values have a row for each point, so that a ring is contiguous.
    """
    (nodes, points), step = values.shape, (stage.problem.discount * stage.problem.shocks.transition).T.copy()
    intervals = nested_intervals(guess, _REACH, 2)
    order = np.concatenate([np.arange(points)[intervals[0]], *(ring(*pair) for pair in pairwise(intervals))])
    place = np.empty_like(order)
    place[order] = np.arange(points)
    node = np.tile(np.arange(nodes), points)
    choices = np.minimum(np.maximum(guess.T[order].ravel(), _REACH), points - 1 - _REACH) + _STEPS
    rewards = stage.rewards(order.repeat(nodes) + node * points, choices + node * points)
    if not np.isfinite(rewards.max(axis=0).sum()):
        return None
    cells, ends = (place * nodes).take(choices) + node, [x.stop - x.start for x in intervals]
    values = values.T[order] - values[:, order[ends[0] // 2]]
    later, core = values @ step, slice(ends[0] * nodes)
    drift = _settle(rewards[:, core].copy(), cells[:, core].copy(), values[: ends[0]], later, step)
    rewards -= drift.take(node)
    for first, last in pairwise(ends):
        states = slice(first * nodes, last * nodes)
        totals = later.take(cells[:, states], mode="clip")
        totals += rewards[:, states]
        totals.max(axis=0, out=values.ravel()[states])
        np.dot(values[first:last], step, out=later[first:last])
    return values[place].T.copy()


def _settle(rewards: Array, cells: Indices, values: Array, later: Array, step: Array) -> Array:
    """Modified policy iteration on the core, in place. Return how much a step still adds to the values at each node."""
    own, flat, states = later[: len(values)], values.ravel(), np.arange(values.size)
    floor, change = 4 * EPSILON * (np.abs(rewards.max(axis=0)).max() + np.abs(values).max()), np.inf
    for _ in range(_MOST_ROUNDS):
        totals = later.take(cells, mode="clip")
        totals += rewards
        chosen = totals.argmax(axis=0) * len(states) + states
        gain = totals.take(chosen).reshape(values.shape) - values
        drift = gain[len(gain) // 2]
        earlier, change = change, np.abs(gain - drift).max()
        if change <= floor or earlier <= change <= 1000 * floor:
            break
        reward, cell = (rewards.take(chosen).reshape(values.shape) - drift).ravel(), cells.take(chosen)
        for _ in range(_SWEEPS):
            later.take(cell, out=flat, mode="clip")
            flat += reward
            np.dot(values, step, out=own)
    return drift
