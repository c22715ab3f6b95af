"""The best choice at every state, when it rises with the state.

The choices at two states bracket the one at any state between them, so bisecting the states finds them all in
O(n log n) comparisons. Each level of the bisection is one vectorised step.

A good guess cuts this to O(n). Take some states as landmarks, with rising choices, each of which is the best from the
previous landmark's choice to the next one's. By increasing differences, a choice that beats all lower ones at a state
does so at every higher state, and likewise downwards. So by induction each is the best of all.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from symdp.numeric.grid.problem import EPSILON, RUINED, Array, GridProblem, Indices
from symdp.numeric.grid.rewards import Rewards

TIE = 8 * EPSILON
BLOCK = 2**14  # pairs at a time: the temporaries stay in the processor's cache

_LANDMARKS_APART = 16
_DOUBT = 12  # cells by which a guess may be wrong
_NARROW = 24  # cells in a range
_MANY_RANGES = 1500


class Bisection:
    """One search, where each cell is worth `later` tomorrow and values within `tie` of each other are tied."""

    def __init__(self, problem: GridProblem, rewards: Rewards, later: Array, tie: float) -> None:
        self._problem, self._rewards, self._later, self._tie = problem, rewards, later, tie
        nodes = np.arange(problem.shape[0])[:, None]
        self._origin, self._first = nodes * problem.states.size, nodes * problem.choices.size
        self._last = self._first + (problem.choices.size - 1)

    def search(self, guess: Indices | None, inspect: Callable[[Indices, Array], None]) -> tuple[Array, Indices]:
        """The best value and cell at each state, whatever the guess. `inspect` sees each level's states and values."""
        points, best = self._problem.states.size, np.empty(self._problem.shape)
        # These hold the bounds that the states solved so far set for those above and below. Both are a state's
        # choice, unless it is ruined.
        floor = ceiling = np.empty((len(best), 0), np.intp)
        stride = 1 << (points.bit_length() - 1)
        if guess is not None and points >= 4 * _LANDMARKS_APART and (landmarks := self._landmarks(guess)):
            best[:, _LANDMARKS_APART - 1 :: _LANDMARKS_APART], floor = landmarks
            stride, ceiling = _LANDMARKS_APART // 2, floor
        while stride:
            level = self._origin + np.arange(stride - 1, points, 2 * stride)
            low = np.concatenate([self._first, floor[:, : level.shape[1] - 1]], axis=1)
            high = np.concatenate([ceiling, self._last], axis=1)[:, : level.shape[1]]
            found, chosen = self._between(level, low, high)
            inspect(level.ravel(), found.ravel())
            best[:, stride - 1 :: 2 * stride] = found
            if floor is ceiling and found.min() >= RUINED:
                floor = ceiling = _interleaved(chosen, floor)
            else:
                floor = _interleaved(np.where(found < RUINED, low, chosen), floor)
                ceiling = _interleaved(np.where(found < RUINED, high, chosen), ceiling)
            stride //= 2
        return best.ravel(), floor.ravel()

    def _landmarks(self, guess: Indices) -> tuple[Array, Indices] | None:
        """The best values and cells at evenly spaced states, if a search near the guess proves them so."""
        states = self._origin + np.arange(_LANDMARKS_APART - 1, self._problem.states.size, _LANDMARKS_APART)
        guess = guess.take(states)
        low = np.maximum(np.concatenate([self._first, guess[:, :-1] - _DOUBT], axis=1), self._first)
        high = np.minimum(np.concatenate([guess[:, 1:] + _DOUBT, self._last], axis=1), self._last)
        if (low > high).any():
            return None
        best, chosen = self._between(states, low, high)
        below, above = chosen[:, :-1], chosen[:, 1:]
        if best.min() < RUINED or ((below < low[:, 1:]) | (above < below) | (high[:, :-1] < above)).any():
            return None
        # Rounding errors could add up along a chain of ties, so each choice must beat its neighbours' clearly.
        rivals, least = np.stack([below, above]), tied_with(best, self._tie)
        totals = self._rewards(np.stack([states[:, 1:], states[:, :-1]]), rivals) + self._later.take(rivals)
        tied = (totals[0] >= least[:, 1:]) | (totals[1] >= least[:, :-1])
        return None if (tied & (below < above)).any() else (best, chosen)

    def _between(self, states: Indices, low: Indices, high: Indices) -> tuple[Array, Indices]:
        """The best of the cells from `low` to `high` at each state."""
        best, chosen = np.empty(states.size), np.empty(states.size, np.intp)
        shape, states, low, high = states.shape, states.ravel(), low.ravel(), high.ravel()
        counts, left = high - low + 1, np.arange(len(states))
        if width := self._usual_width(counts):
            for first in range(0, len(states), rows := BLOCK // width + 1):
                part = slice(first, first + rows)
                best[part], chosen[part] = self._side_by_side(states[part], low[part], high[part], width)
            (left,) = (counts > width).nonzero()
        for part in _parts(counts[left]):
            some = left[part]
            best[some], chosen[some] = self._end_to_end(states[some], low[some], counts[some])
        return best.reshape(shape), chosen.reshape(shape)

    def _usual_width(self, counts: Indices) -> int:
        """A width to pad the ranges to, which few exceed; or 0 if padding would cost more than it saves."""
        if len(counts) < _MANY_RANGES or self._problem.static:
            return 0
        sample = np.sort(counts[:: 1 + len(counts) // 101])
        width = int(sample[int(0.9 * len(sample))])
        return width if width <= _NARROW else 0

    def _side_by_side(self, states: Indices, low: Indices, high: Indices, width: int) -> tuple[Array, Indices]:
        cells = low + np.arange(width)[:, None]
        np.minimum(cells, high, out=cells)
        total = self._rewards(states, cells)
        total += self._later.take(cells, mode="clip")
        best = total.max(axis=0)
        # The same as argmax along the short axis, which NumPy does slowly.
        ranks = (total >= tied_with(best, self._tie)).view(np.int8) * np.arange(width, 0, -1, dtype=np.int8)[:, None]
        return best, low + (width - ranks.max(axis=0))

    def _end_to_end(self, states: Indices, low: Indices, counts: Indices) -> tuple[Array, Indices]:
        starts = counts.cumsum() - counts
        cells = (low - starts).repeat(counts)
        cells += np.arange(len(cells))
        total = self._rewards(states, cells, counts)
        total += self._later.take(cells, mode="clip")
        best = np.maximum.reduceat(total, starts)
        (winners,) = (total >= tied_with(best, self._tie).repeat(counts)).nonzero()
        return best, cells.take(winners if len(winners) == len(starts) else winners[winners.searchsorted(starts)])


def tied_with(best: Array, tie: float) -> Array:
    """The least value that ties with each of the best."""
    return np.minimum(best * (1 - TIE), best * (1 + TIE)) - tie


def _interleaved(even: Indices, odd: Indices) -> Indices:
    both = np.empty((len(even), even.shape[1] + odd.shape[1]), np.intp)
    both[:, ::2], both[:, 1::2] = even, odd
    return both


def _parts(counts: Indices) -> Iterator[slice]:
    """Runs of ranges that hold about a block of pairs each."""
    cuts = [0, len(counts)]
    if (pairs := counts.sum()) > 2 * BLOCK:
        cuts[1:1] = counts.cumsum().searchsorted(np.arange(BLOCK, pairs, BLOCK))
    yield from (slice(first, last) for first, last in pairwise(cuts) if first < last)
