"""The Bellman operator: the best choice at every state, given tomorrow's values.

The full search compares all choices, a block of states at a time. If the best choice rises with the state, bisection
takes its place. Choices whose values differ only by rounding are tied, and the lowest is taken.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from symdp.errors import IllPosedError, InputError
from symdp.numeric.grid.bisection import BLOCK, TIE, Bisection, tied_with
from symdp.numeric.grid.motion import Lottery, Motion
from symdp.numeric.grid.problem import RUINED, WAITING, Array, GridProblem, Indices
from symdp.numeric.grid.rewards import Rewards

Progress = Callable[[str], None]

_REMEMBERED = 2**25  # numbers that the full search keeps from one sweep to the next


class DeadEndError(InputError):
    """A state has no feasible choice."""


class Stage:
    """One date's decision. In an endless problem every state must have a feasible choice.

    `guess` is a policy that may speed up the next search, and cannot change its result.
    """

    def __init__(self, problem: GridProblem, date: int = 0, progress: Progress = lambda _: None) -> None:
        self.problem, self.date, self.progress = problem, date, progress
        self._blocks: dict[int, tuple[Array, Lottery | None]] = {}
        self._room = _REMEMBERED
        self.guess: Indices | None = None

    @cached_property
    def rewards(self) -> Rewards:
        return Rewards(self.problem, self.date)

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.problem, self.date)

    @cached_property
    def states(self) -> Indices:
        return np.arange(self.problem.size)

    def best(self, values: Array) -> tuple[Array, Indices]:
        """The value of the best choice at each state, as an m by n array, and the policy."""
        prizes, tie = self.motion.prizes(values), TIE * typical(values)
        if self.problem.monotone:
            bisection = Bisection(self.problem, self.rewards, self.by_cell(prizes), tie)
            best, policy = bisection.search(self.guess, self._require_choices)
        else:
            best, policy = self._search_in_full(prizes, tie)
        if best.max() == np.inf:
            raise IllPosedError(
                f"the objective is infinite for some choice at {describe(self.problem, int(best.argmax()))}. "
                "Add a constraint that rules that choice out."
            )
        self.guess = policy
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
        rows = max(1, BLOCK // (choices * (self.motion.breadth if later is None else 1)))
        best, policy = np.empty(nodes * points), np.empty(nodes * points, np.intp)
        for first in range(0, nodes * points, rows):
            block = slice(first, first + rows)
            node = self.states[block] // points
            alike = node[:1] if node[0] == node[-1] else node
            reward, lottery = self._blocks.get(first) or self._block(block, alike)
            total = reward + (lottery.mean(prizes) if lottery else later[alike])  # type: ignore[index]
            best[block] = total.max(axis=1)
            policy[block] = node * choices + (total >= tied_with(best[block], tie)[:, None]).argmax(axis=1)
            self._require_choices(self.states[block], best[block])
            self.progress(f"state {first:,} of {nodes * points:,}")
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
        prizes, tie = stage.motion.prizes(values), TIE * typical(values)
        later = stage.by_cell(prizes) if stage.motion.forgets_state else None
        best, moved = np.empty(len(self.policy)), []
        rows = max(1, BLOCK // (len(self._steps) * (stage.motion.breadth if later is None else 1)))
        for first in range(0, len(best), rows):
            block = slice(first, first + rows)
            cells = self._cells[:, block]
            if later is None:
                total = stage.motion.lottery(stage.states[None, block], cells).mean(prizes)
            else:
                total = later.take(cells, mode="clip")
            total += self._rewards[:, block]
            best[block] = total.max(axis=0)
            beaten = np.flatnonzero(total[0] < tied_with(best[block], tie))
            self.policy[first + beaten] = cells[total[:, beaten].argmax(axis=0), beaten]
            moved.append(first + beaten)
        self._centre(np.concatenate(moved))
        return best.reshape(values.shape), sum(map(len, moved))

    def _centre(self, states: Indices) -> None:
        points, choices = self._stage.problem.states.size, self._stage.problem.choices.size
        for first in range(0, len(states), rows := BLOCK // len(self._steps)):
            block = states[first : first + rows]
            lowest = block // points * choices
            cells = np.minimum(np.maximum(self.policy[block] + self._steps, lowest), lowest + (choices - 1))
            where = slice(block[0], block[-1] + 1) if block[-1] - block[0] < len(block) else block
            self._cells[:, where], self._rewards[:, where] = cells, self._stage.rewards(block, cells)


def typical(values: Array) -> float:
    """The median size of a sample of the values that are not ruin."""
    sample = np.abs(values.ravel()[:: 1 + values.size // 101])
    sample.sort()
    return float(sample[sample.searchsorted(-RUINED) // 2]) if sample[0] < -RUINED else 0.0


def describe(problem: GridProblem, state: int) -> str:
    named = (f"{symbol} = {value:.6g}" for symbol, value in problem.point(state).items() if symbol != WAITING)
    return ", ".join(named) or "the only state"
