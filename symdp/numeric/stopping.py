"""The continuation value of a stopping problem, by value iteration.

The unknown is C(x) = E V(x'), which has one entry for each state of a Markov chain and each point of a grid for a
state that carries over. Independent shocks are averaged out over many small `cells`, because V has a kink.
Between the points of the grid C is interpolated linearly, and the payoffs are always exact.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdp.model.dates import dated
from symdp.model.shocks import Finite, Markov, Shock
from symdp.numeric.cells import cells, product_rule
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array, chain, quadrature

_MOST_ITERATIONS = 5000
_SETTLED = 1e-11


@dataclass
class Waiting:
    """A problem in numbers. `motion` has the law of the state that carries over, if there is one, on `grid`.

    Arrays have the axes: today's chain state, grid point, tomorrow's chain state, tomorrow's independent draws.
    """

    stop: sp.Expr
    wait: sp.Expr
    discount: float
    shocks: Sequence[Shock]
    motion: Mapping[sp.Symbol, sp.Expr]
    grid: Array
    count: int

    def __post_init__(self) -> None:
        self._chains = {s.symbol: chain(s.law) for s in self.shocks if isinstance(s.law, Markov)}
        self.regimes = np.array(list(product(*(values for values, _ in self._chains.values()))))
        self._matrix: NDArray[Any] = np.ones((1, 1))
        for _, matrix in self._chains.values():
            self._matrix = np.kron(self._matrix, matrix)
        free = [s for s in self.shocks if not isinstance(s.law, Markov)]
        smooth = sum(not isinstance(s.law, Finite) for s in free)
        rules = [cells(s.law, round(self.count ** (1 / max(smooth, 1)))) for s in free]
        columns, self._weights = product_rule(rules)
        self._draws = {s.symbol: column for s, column in zip(free, columns, strict=True)}
        # A law that holds today's draw is applied first, and the grid is then that of tomorrow's state.
        self._is_settled_today = any(law.has(*self._draws) for law in self.motion.values())
        self.settled = self._iterate()

    def choices(self, state: Mapping[sp.Symbol, Array]) -> tuple[Array, Array]:
        """What stopping and waiting are worth at some states."""
        later = self._continuation(self._regime_of(state), self._carried(state))
        return self._payoff(self.stop, state), self._payoff(self.wait, state) + self.discount * later

    def _iterate(self) -> bool:
        today = {name: self.regimes[:, i, None, None, None] for i, name in enumerate(self._chains)}
        today |= dict.fromkeys(self.motion, self.grid[:, None, None])
        later = {name: self.regimes[:, i, None] for i, name in enumerate(self._chains)} | self._draws
        known = today | {dated(name, 1): values for name, values in later.items()}
        later |= {x: today[x] if self._is_settled_today else _at(law, known) for x, law in self.motion.items()}
        shape = (len(self.regimes), len(self.grid), len(self.regimes), len(self._weights))
        stop, wait = (np.broadcast_to(self._payoff(payoff, later), shape) for payoff in (self.stop, self.wait))
        regime, carried = np.arange(len(self.regimes))[:, None], self._carried(later)
        chances = self._matrix[:, None, :, None] * self._weights
        self._table = (stop * chances).sum(axis=(2, 3))  # From the value of stopping, every step rises.
        for _ in range(_MOST_ITERATIONS):
            waiting = wait + self.discount * self._continuation(regime, carried)
            change = (np.maximum(stop, waiting) * chances).sum(axis=(2, 3)) - self._table
            if not self.motion:  # The table is small, so Newton's method is cheap.
                slopes = self.discount * ((waiting > stop) * chances).sum(axis=3)[:, 0]
                change = (
                    np.linalg.lstsq(np.eye(len(slopes)) - slopes, np.nan_to_num(change), rcond=None)[0] + 0 * change
                )
            self._table = self._table + change
            if not np.abs(change).max() > _SETTLED * np.abs(self._table).max():
                break
        residual = (np.maximum(stop, wait + self.discount * self._continuation(regime, carried)) * chances).sum((2, 3))
        return bool(np.abs(residual - self._table).max() <= 10 * _SETTLED * np.abs(self._table).max())

    def _carried(self, state: Mapping[sp.Symbol, Array]) -> Array:
        places = (_at(law, state) if self._is_settled_today else state[x] for x, law in self.motion.items())
        return next(places, np.zeros(1))

    def _regime_of(self, state: Mapping[sp.Symbol, Array]) -> Array:
        index = np.zeros(1, dtype=int)
        for name, (values, _) in self._chains.items():
            index = index * len(values) + np.abs(state[name][..., None] - values).argmin(axis=-1)
        return index

    def _continuation(self, regime: NDArray[Any], carried: Array) -> NDArray[Any]:
        rows = (np.where(regime == i, np.interp(carried, self.grid, row), 0.0) for i, row in enumerate(self._table))
        return reduce(np.add, rows)

    def _payoff(self, payoff: sp.Expr, state: Mapping[sp.Symbol, Array]) -> Array:
        """A payoff that holds tomorrow's independent shocks is averaged over them."""
        for shock in self.shocks:
            if payoff.has(name := dated(shock.symbol, 1)):
                nodes, weights = quadrature(shock.law, 24)
                payoff = sp.Add(
                    *(w * payoff.xreplace({name: sp.Float(x)}) for x, w in zip(nodes, weights, strict=True))
                )
        return _at(payoff, state)


def _at(formula: sp.Expr, values: Mapping[sp.Symbol, Array]) -> Array:
    used = [name for name in values if formula.has(name)]
    return numpy_function(formula, used)(*(values[name] for name in used))
