"""The Bellman operator: the best choice at every state, given tomorrow's values.

The full search compares all choices, a block of states at a time. If the best choice rises with the state, then those
at two states bracket the one at any state between them, and bisecting the states finds them all in O(n log n)
comparisons. Each level of the bisection is one vectorised step. Choices whose values differ only by rounding are
tied, and the lowest is taken.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from symdp.errors import IllPosedError, InputError
from symdp.numeric.grid.motion import Lottery, Motion
from symdp.numeric.grid.problem import RUINED, WAITING, Array, GridProblem, Indices
from symdp.numeric.grid.rewards import Rewards

Progress = Callable[[str], None]

EPSILON = float(np.finfo(float).eps)
_TIE = 8 * EPSILON
_BLOCK = 2**15  # pairs at a time: the temporaries stay in the processor's cache
_REMEMBERED = 2**25  # numbers that the full search keeps from one sweep to the next


class DeadEndError(InputError):
    """A state has no feasible choice."""


class Stage:
    """One date's decision. In an endless problem every state must have a feasible choice."""

    def __init__(self, problem: GridProblem, date: int = 0, progress: Progress = lambda _: None) -> None:
        self.problem, self.date, self._progress = problem, date, progress
        self.rewards, self.motion = Rewards(problem, date), Motion(problem, date)
        self._blocks: dict[int, tuple[Array, Lottery | None]] = {}
        self._room = _REMEMBERED

    @cached_property
    def states(self) -> Indices:
        return np.arange(self.problem.size)

    def best(self, values: Array) -> tuple[Array, Indices]:
        """The value of the best choice at each state, as an m by n array, and the policy."""
        prizes, tie = self.motion.prizes(values), _TIE * typical(values)
        search = self._bisect if self.problem.monotone else self._search_in_full
        best, policy = search(prizes, tie)
        if best.max() == np.inf:
            raise IllPosedError(
                f"the objective is infinite for some choice at {describe(self.problem, int(best.argmax()))}. "
                "Add a constraint that rules that choice out."
            )
        return best.reshape(self.problem.shape), policy

    def by_cell(self, prizes: Array) -> Array:
        """What each cell is worth tomorrow, if that does not depend on today's endogenous state."""
        return prizes if self._lottery_by_cell is None else self._lottery_by_cell.mean(prizes)

    @cached_property
    def _lottery_by_cell(self) -> Lottery | None:
        if self.problem.chooses_next_state:
            return None
        (nodes, points), choices = self.problem.shape, self.problem.choices.size
        cells = np.arange(nodes * choices)
        return self.motion.lottery(cells // choices * points, cells)

    def _search_in_full(self, prizes: Array, tie: float) -> tuple[Array, Indices]:
        (nodes, points), choices = self.problem.shape, self.problem.choices.size
        later = self.by_cell(prizes).reshape(nodes, choices) if self.motion.forgets_state else None
        rows = max(1, _BLOCK // (choices * (self.motion.breadth if later is None else 1)))
        best, policy = np.empty(nodes * points), np.empty(nodes * points, np.intp)
        for first in range(0, nodes * points, rows):
            block = slice(first, first + rows)
            node = self.states[block] // points
            alike = node[:1] if node[0] == node[-1] else node
            reward, lottery = self._blocks.get(first) or self._block(block, alike)
            total = reward + (lottery.mean(prizes) if lottery else later[alike])  # type: ignore[index]
            best[block] = total.max(axis=1)
            policy[block] = node * choices + (total >= _tied_with(best[block], tie)[:, None]).argmax(axis=1)
            self._require_choices(self.states[block], best[block])
            self._progress(f"state {first:,} of {nodes * points:,}")
        return best, policy

    def _block(self, block: slice, nodes: Indices) -> tuple[Array, Lottery | None]:
        choices = self.problem.choices.size
        states, cells = self.states[block, None], nodes[:, None] * choices + np.arange(choices)
        reward = self.rewards(states, cells)
        lottery = None if self.motion.forgets_state else self.motion.lottery(states, cells)
        self._room -= reward.size + (2 * lottery.reached.size if lottery else 0)
        if self._room >= 0:
            self._blocks[block.start] = reward, lottery
        return reward, lottery

    def _bisect(self, prizes: Array, tie: float) -> tuple[Array, Indices]:
        (nodes, points), choices = self.problem.shape, self.problem.choices.size
        later, states = self.by_cell(prizes), self.states.reshape(nodes, points)
        # Column x + 1 holds the bounds that state x sets for the states above and below it. They are both its choice,
        # unless it is ruined. Column 0, and those past the last state, hold the ends of the choices.
        stride = 1 << (points.bit_length() - 1)
        floor = np.empty((nodes, points + stride + 1), np.intp)
        floor[:] = np.arange(nodes)[:, None] * choices
        ceiling = floor + (choices - 1)
        best = np.empty((nodes, points))
        while stride:
            level = states[:, stride - 1 :: 2 * stride]
            below, here, above = (np.s_[:, i * stride :: 2 * stride] for i in range(3))
            low, high = floor[below][:, : level.shape[1]].ravel(), ceiling[above][:, : level.shape[1]].ravel()
            found, chosen = self._search_between(level.ravel(), low, high, later, tie)
            ruined = found < RUINED
            bounds = (np.where(ruined, low, chosen), np.where(ruined, high, chosen)) if ruined.any() else (chosen,) * 2
            for table, bound in zip((floor, ceiling), bounds, strict=True):
                table[here][:, : level.shape[1]] = bound.reshape(level.shape)
            best[:, stride - 1 :: 2 * stride] = found.reshape(level.shape)
            stride //= 2
        return best.ravel(), floor[:, 1 : points + 1].ravel()

    def _search_between(
        self, states: Indices, low: Indices, high: Indices, later: Array, tie: float
    ) -> tuple[Array, Indices]:
        """The best of the cells from `low` to `high` at each state. The ranges are laid end to end in one array."""
        best, chosen = np.empty(len(states)), np.empty(len(states), np.intp)
        counts = high - low + 1
        ends = counts.cumsum()
        for part in _parts(ends):
            starts = ends[part] - counts[part]
            starts -= starts[0]
            cells = (low[part] - starts).repeat(counts[part])
            cells += np.arange(len(cells))
            total = self.rewards(states[part], cells, counts[part])
            total += later.take(cells, mode="clip")
            best[part] = np.maximum.reduceat(total, starts)
            winners = np.flatnonzero(total >= _tied_with(best[part], tie).repeat(counts[part]))
            chosen[part] = cells.take(winners if len(winners) == len(starts) else winners[winners.searchsorted(starts)])
        self._require_choices(states, best)
        return best, chosen

    def _require_choices(self, states: Indices, best: Array) -> None:
        if self.problem.periods is None and best.min() == -np.inf:
            state = describe(self.problem, int(states[best.argmin()]))
            raise DeadEndError(
                f"no choice is feasible at {state}: each one breaks a constraint, leaves the grid, or makes the "
                "objective undefined or infinitely bad. Leave that point out, or extend the grid to a state that can "
                "be reached from it."
            )


class Neighbourhood:
    """A search of each state's present choice and those next to it. It is cheap, but proves nothing."""

    def __init__(self, stage: Stage, policy: Indices) -> None:
        self._stage, self.policy = stage, policy.copy()
        self._steps = np.array([0, *(sign * x for x in stage.problem.choices.strides for sign in (-1, 1))])[:, None]
        self._cells = np.empty((len(self._steps), len(policy)), np.intp)
        self._rewards = np.empty(self._cells.shape)
        self._centre(stage.states)

    @property
    def rewards(self) -> Array:
        return self._rewards[0]

    def improve(self, values: Array) -> tuple[Array, int]:
        """Move the policy to the best neighbours. Return their values, and how many choices moved."""
        stage = self._stage
        prizes, tie = stage.motion.prizes(values), _TIE * typical(values)
        later = stage.by_cell(prizes) if stage.motion.forgets_state else None
        best, moved = np.empty(len(self.policy)), []
        rows = max(1, _BLOCK // (len(self._steps) * (stage.motion.breadth if later is None else 1)))
        for first in range(0, len(best), rows):
            block = slice(first, first + rows)
            cells = self._cells[:, block]
            if later is None:
                total = stage.motion.lottery(stage.states[None, block], cells).mean(prizes)
            else:
                total = later.take(cells, mode="clip")
            total += self._rewards[:, block]
            best[block] = total.max(axis=0)
            beaten = np.flatnonzero(total[0] < _tied_with(best[block], tie))
            self.policy[first + beaten] = cells[total[:, beaten].argmax(axis=0), beaten]
            moved.append(first + beaten)
        self._centre(np.concatenate(moved))
        return best.reshape(values.shape), sum(map(len, moved))

    def _centre(self, states: Indices) -> None:
        points, choices = self._stage.problem.states.size, self._stage.problem.choices.size
        for first in range(0, len(states), rows := _BLOCK // len(self._steps)):
            block = states[first : first + rows]
            lowest = block // points * choices
            cells = np.minimum(np.maximum(self.policy[block] + self._steps, lowest), lowest + (choices - 1))
            where = slice(block[0], block[-1] + 1) if block[-1] - block[0] < len(block) else block
            self._cells[:, where], self._rewards[:, where] = cells, self._stage.rewards(block, cells)


def typical(values: Array) -> float:
    """The median size of a sample of the values that are not ruin."""
    sample = np.sort(np.abs(values.ravel()[:: 1 + values.size // 101]))
    return float(sample[sample.searchsorted(-RUINED) // 2]) if sample[0] < -RUINED else 0.0


def describe(problem: GridProblem, state: int) -> str:
    named = (f"{symbol} = {value:.6g}" for symbol, value in problem.point(state).items() if symbol != WAITING)
    return ", ".join(named) or "the only state"


def _tied_with(best: Array, tie: float) -> Array:
    """The least value that ties with each of the best."""
    return np.minimum(best * (1 - _TIE), best * (1 + _TIE)) - tie


def _parts(ends: Indices) -> Iterator[slice]:
    """Runs of ranges that hold about a block of pairs each."""
    if ends[-1] <= 2 * _BLOCK:
        yield slice(None)
        return
    cuts = [0, *ends.searchsorted(np.arange(_BLOCK, ends[-1], _BLOCK)), len(ends)]
    yield from (slice(first, last) for first, last in pairwise(cuts) if first < last)
