"""The Markov chain that a policy induces: its value, its long-run distribution and its sample paths."""

import math
from typing import Any

import numpy as np

from symdp.errors import IllPosedError
from symdp.numeric.grid.bounds import anchor, is_settled, unrest
from symdp.numeric.grid.problem import EPSILON, Array, Indices
from symdp.numeric.grid.search import Stage, typical

_FEWEST_SWEEPS, _MOST_SWEEPS = 6, 100  # between two checks
_SWEEPS_BEFORE_SOLVING = 1500
_SOLVED_DIRECTLY = 6000  # states; even if the factors fill in completely, they fit in memory
_MASS_AT_REST = 1e-14


class PolicyChain:
    """Tomorrow's state under a policy: a lottery, and then the exogenous chain unless the lottery has moved it."""

    def __init__(self, stage: Stage, policy: Indices) -> None:
        self._problem, self._motion = stage.problem, stage.motion
        self._lottery = stage.motion.lottery(stage.states, policy)

    def later(self, values: Array) -> Array:
        """The discounted expectation of tomorrow's values."""
        return self._lottery.mean(self._motion.prizes(values)).reshape(values.shape)

    def forward(self, mass: Array) -> Array:
        """Tomorrow's distribution over the states, from today's."""
        reached, weights = self._lottery.reached, self._lottery.weights
        shares = mass.ravel() if weights is None else weights * mass.ravel()
        moved = np.bincount(reached.ravel(), shares.ravel(), mass.size).reshape(mass.shape).astype(float, copy=False)
        return moved if self._motion.moves_chain else self._problem.shocks.transition.T @ moved

    def relative_value(self, rewards: Array, guess: Array, goal: float = 0.0) -> Array:
        """The policy's value up to a level at each node, once a sweep leaves an unrest of `goal`, or of rounding."""
        # Where values are flat their differences are all noise, so changes are also measured against the rewards.
        column, scale = anchor(guess), typical(rewards)
        rewards = rewards.reshape(guess.shape)
        rewards, values = rewards - rewards[:, [column]], np.ascontiguousarray(guess - guess[:, [column]])
        goal, may_solve = max(goal, 4 * EPSILON), values.size <= _SOLVED_DIRECTLY
        now, sweeps, batch = np.inf, 0, _FEWEST_SWEEPS
        while True:
            before, values = self._swept(rewards, values, batch)
            earlier, now, sweeps = now, unrest(before, values, column, scale), sweeps + batch
            if may_solve and sweeps >= _SWEEPS_BEFORE_SOLVING:
                may_solve = False
                values = _solve(self.matrix() * self._problem.discount, rewards.ravel()).reshape(values.shape)
            values -= values[:, [column]]
            if is_settled(now, earlier, goal):
                return values
            # A check costs several sweeps, so the next comes when the rate so far would reach the goal.
            needed = batch * math.log(goal / now) / math.log(now / earlier) if now < earlier < np.inf else 0
            batch = max(_FEWEST_SWEEPS, min(math.ceil(needed), 3 * sweeps, _MOST_SWEEPS))

    def _swept(self, rewards: Array, values: Array, count: int) -> tuple[Array, Array]:
        """The values after `count` steps under the policy, and those of the step before. It overwrites `values`."""
        before, prizes = np.empty(values.shape), np.empty(values.shape)  # Fresh memory costs as much as a sweep.
        prize, mean = self._motion.prizes, self._lottery.mean
        for _ in range(count):
            before, values = values, before
            mean(prize(before, prizes), values.ravel())
            values += rewards
        return before, values

    def matrix(self) -> Any:
        """The sparse transition matrix."""
        from scipy import sparse

        reached, size = self._lottery.reached, self._problem.size
        weights = np.ones(reached.shape) if self._lottery.weights is None else self._lottery.weights
        rows = np.broadcast_to(np.arange(size), reached.shape)
        matrix = sparse.csr_array((weights.ravel(), (rows.ravel(), reached.ravel())), shape=(size, size))
        if not self._motion.moves_chain:
            chain = sparse.csr_array(self._problem.shocks.transition)
            matrix = matrix @ sparse.kron(chain, sparse.identity(self._problem.states.size), format="csr")
        matrix.eliminate_zeros()
        return matrix

    def long_run(self, start: int | None) -> Array:
        """The share of time spent in each state in the long run. With no `start` it must be the same from all."""
        from scipy.sparse import csgraph

        matrix = self.matrix()
        _, labels = csgraph.connected_components(matrix, connection="strong")
        rows, columns = matrix.nonzero()
        recurrent = ~np.isin(labels, labels[rows[labels[rows] != labels[columns]]])
        states = np.arange(len(labels)) if start is None else csgraph.breadth_first_order(matrix, start)[0]
        classes = np.unique(labels[states[recurrent[states]]])
        if len(classes) > 1 and start is None:
            raise IllPosedError(
                f"the policy has {len(classes)} sets of states that are never left, so the long run depends on where "
                "it begins. Pass start=, a value for each state."
            )
        mass = np.zeros(len(labels))
        mass[start if len(classes) > 1 else np.flatnonzero(labels == classes[0])[0]] = 1
        while mass[~recurrent].sum() > _MASS_AT_REST:
            mass = mass @ matrix
        shares = np.zeros(len(labels))
        for label in classes:
            members = np.flatnonzero(labels == label)
            shares[members] = mass[members].sum() * _invariant(matrix[members][:, members])
        return (shares / shares.sum()).reshape(self._problem.shape)

    def step(self, state: int, generator: np.random.Generator) -> int:
        """A draw of tomorrow's state."""
        weights, points = self._lottery.weights, self._problem.states.size
        state = int(self._lottery.reached[0 if weights is None else _draw(weights[:, state], generator), state])
        if self._motion.moves_chain:
            return state
        return _draw(self._problem.shocks.transition[state // points], generator) * points + state % points


def _draw(weights: Array, generator: np.random.Generator) -> int:
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(generator.random() * cumulative[-1], side="right"))


def _solve(matrix: Any, constant: Array) -> Array:
    """The solution of x = constant + matrix x."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    return np.atleast_1d(spsolve((sparse.identity(len(constant)) - matrix).tocsc(), constant))


def _invariant(matrix: Any) -> Array:
    """The invariant distribution of an irreducible chain."""
    size, forward = matrix.shape[0], matrix.T.tocsr()
    mass, sweeps = np.full(size, 1 / size), 0
    while True:
        before, mass = mass, (mass + forward @ mass) / 2  # Staying put half the time removes cycles.
        if np.abs(mass - before).sum() <= _MASS_AT_REST:
            return mass
        sweeps += 1
        if sweeps == _SWEEPS_BEFORE_SOLVING and size <= _SOLVED_DIRECTLY:
            # The expected visits to each other state between two visits to the likeliest one.
            home = int(mass.argmax())
            others = np.delete(np.arange(size), home)
            visits = _solve(forward[others][:, others], matrix[[home]][:, others].toarray().ravel())
            return np.insert(np.maximum(visits, 0), home, 1) / (1 + visits.sum())
