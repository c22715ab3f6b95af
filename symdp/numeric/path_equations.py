"""Difference or differential equations as NumPy functions, for the methods that solve them.

Each shift or derivative of a variable is an unknown of its own. Where the conditions leave a family of solutions, the
caller may offer early values to choose one member, and only as many are taken as the family has dimensions.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import At, dated, split_date, t
from symdp.numeric.functions import numpy_functions

_INDEPENDENT = 1e-4


@dataclass(frozen=True)
class NumericalPath:
    """`values` has a row for each symbol and a column for each date. `error` estimates the relative error of each."""

    method: str
    values: Any
    error: Any


class Differentiable:
    """Expressions and their derivatives by some of their arguments."""

    def __init__(
        self, expressions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], others: Sequence[sp.Symbol]
    ) -> None:
        real = {symbol: sp.Dummy(real=True) for symbol in unknowns}  # So that |x| has a derivative.
        expressions, arguments = [e.xreplace(real) for e in expressions], [*real.values(), *others]
        slopes = [e.diff(x) for e in expressions for x in real.values()]
        self._heights, self._slopes = numpy_functions(expressions, arguments), numpy_functions(slopes, arguments)
        self._size = len(expressions), len(unknowns)
        self._curved = [
            {j for j, x in enumerate(real.values()) for slope in slopes[i :: len(real)] if slope.has(x)}
            for i in range(len(real))
        ]

    def is_linear_in(self, places: Iterable[int]) -> bool:
        chosen = set(places)
        return not any(self._curved[place] & chosen for place in chosen)

    def heights(self, values: Any, *others: Any) -> Any:
        return _stacked(self._heights(*values, *others), others)

    def __call__(self, values: Any, *others: Any) -> tuple[Any, Any]:
        slopes = _stacked(self._slopes(*values, *others), others)
        return self.heights(values, *others), slopes.reshape(*self._size, *slopes.shape[1:])


class PathEquations:
    """`laws` and `conditions` equal zero and hold no parameter. The laws have no lags.

    `links` pairs the place of each symbol with that of its shift or derivative. The conditions are functions of the
    `fixed` values.
    """

    def __init__(self, laws: Sequence[sp.Expr], conditions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> None:
        used = [split_date(symbol) for symbol in sp.Tuple(*laws, *conditions).free_symbols - {t}]
        self.symbols = [dated(v, k) for v in variables for k in range(max([0, *(k for b, k in used if b == v)]) + 1)]
        self.links = [(n - 1, n) for n, symbol in enumerate(self.symbols) if split_date(symbol)[1]]
        self.orders = [max([0, *(split_date(symbol)[1] for symbol in law.free_symbols)]) for law in laws]
        self.fixed = list(sp.ordered(sp.Tuple(*conditions).atoms(At)))
        marks = sp.symbols(f"x:{len(self.fixed)}", cls=sp.Dummy)
        marked = [condition.xreplace(dict(zip(self.fixed, marks, strict=True))) for condition in conditions]
        self.laws, self.conditions = Differentiable(laws, self.symbols, [t]), Differentiable(marked, marks, [])
        self.given = len(conditions)

    @property
    def is_linear(self) -> bool:
        return self.laws.is_linear_in(range(len(self.symbols))) and self.conditions.is_linear_in(range(len(self.fixed)))

    def flat(self, level: float, discrete: bool) -> Any:
        """A path that stands still near a level, from which Newton's method may start."""
        places = np.cumsum([not split_date(symbol)[1] for symbol in self.symbols])
        return level * (1 + places / 17) * [1 if discrete or not split_date(s)[1] else 0.1 for s in self.symbols]


def open_places(directions: Any, candidates: Iterable[int]) -> list[int]:
    """Each candidate that is still free once those chosen before it are fixed."""
    chosen = []
    for place in candidates:
        if (length := np.linalg.norm(directions[place])) > _INDEPENDENT:
            chosen.append(place)
            directions = directions - np.outer(directions @ directions[place], directions[place]) / length**2
    return chosen


def _stacked(arrays: list[Any], like: Sequence[Any]) -> Any:
    if not like or not np.ndim(like[0]):
        return np.real(np.array(arrays))
    return np.array([np.broadcast_to(np.real(array), np.shape(like[0])) for array in arrays])
