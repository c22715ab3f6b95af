"""Where a choice leads.

A next state between two grid points is a lottery over them with the same mean, and one beyond the grid is held at its
edge. The problem so stays a finite Markov decision process, and its error bounds stay exact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdp.numeric.grid.problem import Array, GridProblem, Indices
from symdp.numeric.grid.tables import PairFunction

_ON_A_POINT = 1e-9  # of a step


@dataclass(frozen=True)
class Lottery:
    """Outcomes along the first axis: the states reached, and their probabilities, or None for a sure thing."""

    reached: Indices
    weights: Array | None = None

    def mean(self, values: Array, out: Array | None = None) -> Array:
        if self.weights is None:
            return values.take(self.reached[0], mode="clip", out=out)
        return np.einsum("i...,i...->...", self.weights, values.take(self.reached, mode="clip"), out=out)


class Motion:
    """The laws of motion of one date.

    Unless a law holds tomorrow's exogenous state, a lottery leaves z as it is, and the chain moves afterwards.
    """

    def __init__(self, problem: GridProblem, date: int) -> None:
        self._problem, self._date, shocks = problem, date, problem.shocks
        mentioned = sp.Tuple(*problem.laws).free_symbols
        self.moves_chain = not mentioned.isdisjoint(shocks.tomorrow)
        self.forgets_state = mentioned.isdisjoint(problem.states.axes)
        self._direct, self._step = problem.chooses_next_state, problem.discount * shocks.transition
        draws = np.arange(1 if mentioned.isdisjoint(shocks.innovations.axes) else shocks.innovations.size)
        self._arrivals, draws = (x.ravel() for x in np.indices((shocks.nodes.size**self.moves_chain, len(draws))))
        self._weights = shocks.weights[draws] if draws.any() else np.ones(len(draws))
        self._outcomes = [*shocks.nodes.point(self._arrivals).values(), *shocks.innovations.point(draws).values()]
        self._drawn = (*shocks.tomorrow, *shocks.innovations.axes)
        self._laws = PairFunction(problem, () if self._direct else problem.laws, date, self._drawn)

    @property
    def breadth(self) -> int:
        """The most outcomes that a lottery can have."""
        return 1 if self._direct else len(self._weights) * 2 ** len(self._problem.laws)

    def prizes(self, values: Array, out: Array | None = None) -> Array:
        """What each outcome of a lottery is worth today, if tomorrow's states are worth `values`."""
        if self.moves_chain or len(values) == 1:
            return np.multiply(self._problem.discount, values, out=out).ravel()
        return np.matmul(self._step, values, out=out).ravel()

    def next_states(self, states: Indices, cells: Indices) -> tuple[list[Array], Array]:
        """Each endogenous state tomorrow before it is put on the grid, by outcome, and the outcomes' probabilities."""
        shape = (len(self._weights), *np.broadcast_shapes(states.shape, cells.shape))
        weights = _along(self._weights, shape)
        if self.moves_chain:
            nodes = states // self._problem.states.size
            weights = weights * self._problem.shocks.transition[nodes, _along(self._arrivals, shape)]
        targets = self._laws(states, cells, *(_along(values, shape) for values in self._outcomes))
        return targets, np.broadcast_to(weights, shape)

    def lottery(self, states: Indices, cells: Indices, times: sp.Expr = sp.S.One) -> Lottery:
        """The lottery that each choice leads to, with each outcome's probability multiplied by `times`."""
        if self._direct:
            return Lottery(cells[None])
        grid = self._problem.states
        targets, weights = self.next_states(states, cells)
        if times != 1:
            outcomes = (_along(values, weights.shape) for values in self._outcomes)
            weights = (
                weights * PairFunction(self._problem, [times], self._date, self._drawn)(states, cells, *outcomes)[0]
            )
        nodes = _along(self._arrivals, weights.shape) if self.moves_chain else states // grid.size
        corners = [(np.broadcast_to(nodes * grid.size, weights.shape), weights)]
        for points, stride, target in zip(grid.axes.values(), grid.strides, targets, strict=True):
            below, share = locate(points, target)
            corners = [(reached + below * stride, weight) for reached, weight in corners]
            if share.any():
                step = (share > 0) * stride
                corners = [(r, w * (1 - share)) for r, w in corners] + [(r + step, w * share) for r, w in corners]
        reached, weights = (np.concatenate(part) for part in zip(*corners, strict=True))
        return Lottery(reached, weights if len(reached) > 1 or times != 1 else None)


def locate(points: Array, targets: Any) -> tuple[Indices, Array]:
    """The grid point at or below each target, and how far the target lies towards the next one, from 0 to 1."""
    position = np.fmax(np.interp(targets, points, np.arange(len(points))), 0)
    below = (position + _ON_A_POINT).astype(np.intp)
    share = position - below
    return below, np.where(share > _ON_A_POINT, share, 0)


def _along(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(-1, *[1] * (len(shape) - 1))
