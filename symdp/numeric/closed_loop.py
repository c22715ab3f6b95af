"""A system run under a given rule, with expectations taken by quadrature.

Values are arrays by symbol. Each step into the future adds a leading axis, with one place for each joint outcome of the
shocks, so an expectation is a weighted sum over the leading axes.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import by_name, dated, split_date, t
from symdp.model.functions import Expectation
from symdp.model.shocks import Markov, Shock
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import chain, joint_quadrature

Values = dict[sp.Symbol, Any]
Formula = Callable[[Values], Any]

_TERMS_AT_ONCE = 100
_MOST_TERMS = 20_000


class ClosedLoop:
    """`rule` gives today's variables and the successor of each state that is not a shock. Parameters are numbers."""

    def __init__(
        self,
        states: Sequence[sp.Symbol],
        rule: Mapping[sp.Symbol, sp.Expr],
        shocks: Sequence[Shock],
        order: int,
        skewed: bool = False,
    ) -> None:
        self._states, self._shocks = states, [shock.symbol for shock in shocks]
        laws = [shock.law for shock in shocks]
        self._chains = {i: chain(law) for i, law in enumerate(laws) if isinstance(law, Markov)}
        # A chain's weights depend on today's state, so the product rule gives its values equal ones.
        even = [_even(law) if isinstance(law, Markov) else law for law in laws]
        self._nodes, self._weights = joint_quadrature(even, order, skewed)
        self._rule = {key: self._compiled(formula, self._over_shocks) for key, formula in rule.items()}
        drawn = [dated(shock, 1) for shock in self._shocks]
        self._random = {k for k, f in rule.items() if f.replace(Expectation, lambda _: sp.Dummy()).has(*drawn)}

    def window(self, state: Values, depth: int) -> tuple[Values, Any]:
        """Every variable from today until `depth` periods on, and the probability of each outcome."""
        values = state | {key: formula(state) for key, formula in self._rule.items() if key not in self._random}
        if not depth:
            return values, np.ones(_shape(state))
        draws, weights = self._draw(state)
        values |= draws | {key: self._rule[key](state | draws) for key in self._random}
        later, chances = self.window(self.successor(values, weights.shape), depth - 1)
        return {dated(symbol, 1): value for symbol, value in later.items() if symbol != t} | values, weights * chances

    def successor(self, values: Values, shape: tuple[int, ...]) -> Values:
        """Tomorrow's state, from a window."""
        moved = {state: values[t] + 1 if state == t else values[dated(state, 1)] for state in self._states}
        return {state: np.broadcast_to(value, shape) for state, value in moved.items()}

    def on_window(self, expression: sp.Expr) -> Callable[[Values, Any], Any]:
        """An expression in dated variables, as a function of a window and its probabilities."""
        chances = sp.Dummy()
        formula = self._compiled(expression, lambda inside, values: mean(inside(values), values[chances]))
        return lambda values, weights: formula(values | {chances: weights})

    def _draw(self, state: Values) -> tuple[Values, Any]:
        shape = _shape(state)
        nodes = self._nodes.reshape(*self._nodes.shape, *[1] * len(shape))
        weights = self._weights.reshape(-1, *[1] * len(shape)) * np.ones(shape)
        for i, (levels, transition) in self._chains.items():
            today, tomorrow = (np.abs(x[..., None] - levels).argmin(-1) for x in (state[self._shocks[i]], nodes[:, i]))
            weights = weights * len(levels) * transition[today, tomorrow]
        return {dated(shock, 1): nodes[:, i] for i, shock in enumerate(self._shocks)}, weights

    def _over_shocks(self, inside: Formula, values: Values) -> Any:
        draws, weights = self._draw(values)
        return np.sum(weights * inside(values | draws), axis=0)

    def _compiled(self, expression: sp.Expr, expect: Callable[[Formula, Values], Any]) -> Formula:
        marks = {node: sp.Dummy() for node in sp.ordered(expression.atoms(Expectation, sp.Sum))}
        plain = expression.xreplace(marks)
        inner = {mark: (node, self._compiled(node.args[0], expect)) for node, mark in marks.items() if plain.has(mark)}
        symbols = by_name(plain.free_symbols)
        function = numpy_function(plain, symbols)

        def formula(values: Values) -> Any:
            more = {
                mark: _series(inside, node.limits[0], values) if isinstance(node, sp.Sum) else expect(inside, values)
                for mark, (node, inside) in inner.items()
            }
            return function(*(more[symbol] if symbol in more else values[symbol] for symbol in symbols))

        return formula


def mean(outcomes: Any, weights: Any) -> Any:
    """The expectation over a window, at each of today's states."""
    return np.sum(np.where(weights > 0, weights * outcomes, 0), axis=tuple(range(weights.ndim - 1)))


def depth_of(expression: sp.Basic) -> int:
    return max([0, *(split_date(symbol)[1] for symbol in expression.free_symbols)])


def _even(law: Markov) -> Markov:
    size = len(law.values)
    return Markov(law.values, ((sp.Rational(1, size),) * size,) * size)


def _shape(values: Values) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, values.values()))


def _series(term: Formula, limits: tuple[sp.Symbol, sp.Expr, sp.Expr], values: Values) -> Any:
    """A sum, taken until its terms no longer matter; NaN if they do not die out."""
    index, first, last = limits
    total, shape = 0.0, _shape(values)
    for start in count(int(first), _TERMS_AT_ONCE):
        steps = np.arange(start, min(start + _TERMS_AT_ONCE, float(last) + 1)).reshape(-1, *[1] * len(shape))
        part = np.sum(term(values | {index: steps}) * np.ones(steps.shape), axis=0)
        total = total + part
        if not np.any(np.abs(part) > 1e-14 * np.abs(total)) or start > _MOST_TERMS:
            break
    return total if start <= _MOST_TERMS else total * np.nan
