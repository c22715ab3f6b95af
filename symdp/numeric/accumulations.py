"""Values of formulas that hold sums, products and integrals, at many dates at once.

Each accumulation adds an axis for its index. Integrals are computed twice over, to measure the error. A
value that is not accurate, or an infinite sum that has not converged, is NaN.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import t
from symdp.model.evaluation import Real, evaluate
from symdp.numeric.functions import numpy_function

Arrays = Mapping[sp.Symbol, Any]

NODES, WEIGHTS = (np.polynomial.legendre.leggauss(12)[0] + 1) / 2, np.polynomial.legendre.leggauss(12)[1] / 2
_KINDS = (sp.Sum, sp.Product, sp.Integral)
_HORIZONS = (60, 600)
_ACCURACY = 1e-11
_SMALL = 1e-3


def values_at(formulas: Sequence[sp.Expr], dates: Any) -> list[list[Real | None]]:
    """Each formula at each date, in 50 digits but for its accumulations; None where it is not real."""
    together = sp.Tuple(*formulas)
    with np.errstate(all="ignore"):
        totals = {total: _array(total, {t: np.asarray(dates, dtype=float)}) for total in _outermost(together)}
    points = [{t: date} | {e: float(v[n]) for e, v in totals.items()} for n, date in enumerate(dates)]
    return [[evaluate(formula, point) for point in points] for formula in formulas]


def _outermost(node: sp.Basic) -> list[sp.Expr]:
    if isinstance(node, _KINDS):
        return [node]
    return list(dict.fromkeys(total for part in node.args for total in _outermost(part))) if node.has(*_KINDS) else []


def _array(expression: sp.Expr, known: Arrays) -> Any:
    marks = {total: sp.Dummy() for total in _outermost(expression)}
    arrays = {**known, **{mark: _accumulated(total, known) for total, mark in marks.items()}}
    return np.real(numpy_function(expression.xreplace(marks), list(arrays))(*arrays.values()))


def _accumulated(total: sp.Expr, known: Arrays) -> Any:
    index, *ends = total.limits[-1]
    flow = total.function if len(total.limits) == 1 else total.func(total.function, *total.limits[:-1])
    low, high = (_array(end, known)[..., None] for end in ends)
    wider = {symbol: np.asarray(value)[..., None] for symbol, value in known.items()}

    def heights(places: Any) -> Any:
        return _array(flow, wider | {index: places})

    if isinstance(total, sp.Integral):
        if ends[1] != sp.oo:
            return _agreed(*(_integral(heights, low, high, density) for density in (12, 20)))
        return _agreed(
            *(_integral(heights, low, low + x, 8) + _tail(heights, low + x, NODES, WEIGHTS) for x in (1.5, 2))
        )
    if ends[1] == sp.oo and isinstance(total, sp.Product):
        return np.exp(_tail(lambda places: np.log(heights(places)), low, [0.0], [1.0]))
    if ends[1] == sp.oo:
        return _tail(heights, low, [0.0], [1.0])
    # Karr's convention, which is SymPy's: a range that runs backward undoes the terms that it skips.
    count, first = high + 1 - low, np.minimum(low, high + 1)
    steps = np.arange(int(np.abs(count).max(initial=0)))
    inside = steps < abs(count)
    terms = heights(np.where(inside, first + steps, first))
    if isinstance(total, sp.Product):
        return np.where(inside, terms ** np.sign(count), 1).prod(axis=-1)
    return np.where(inside, terms * np.sign(count), 0).sum(axis=-1)


def _integral(heights: Callable[[Any], Any], low: Any, high: Any, density: int) -> Any:
    """The tanh-sinh rule, which a singular slope at an end does not slow down."""
    steps = np.arange(-3.25 * density, 3.25 * density + 1) / density
    shares = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.pi * np.cosh(steps) * shares * shares[::-1] / density
    return (heights(low + (high - low) * shares) * (high - low) * weights).sum(axis=-1)


def _tail(heights: Callable[[Any], Any], low: Any, nodes: Any, weights: Any) -> Any:
    """The total over unit steps from `low` on."""
    for horizon in _HORIZONS:
        terms = heights(low + np.add.outer(np.arange(horizon), nodes).ravel()) * np.tile(weights, horizon)
        if np.isfinite(value := _converged(terms, 5 * len(nodes))).all():
            break
    return value


def _agreed(rough: Any, fine: Any) -> Any:
    return np.where(abs(rough - fine) <= _ACCURACY * (abs(fine) + _SMALL), fine, np.nan)


def _converged(terms: Any, tail: int) -> Any:
    """The sum of the terms before any overflow, if the last of them are negligible."""
    finite = np.logical_and.accumulate(np.isfinite(terms), axis=-1)
    terms, length = np.where(finite, terms, 0), finite.sum(axis=-1, keepdims=True)
    last = np.where(np.arange(terms.shape[-1]) >= length - tail, abs(terms), 0).sum(axis=-1)
    settled = (last <= _ACCURACY / 100 * abs(terms).sum(axis=-1)) & (length[..., 0] > tail)
    return np.where(settled, terms.sum(axis=-1), np.nan)
