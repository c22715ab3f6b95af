"""A value function fitted to its values and slopes on a grid, in a basis that extrapolates well.

States may wander without bound, where polynomials fail. So besides quadratics in the states and their logarithms, the
basis has terms read off the data: the integral of a marginal value whose logarithm is linear in the states and their
logarithms, or of which some power is linear in the states. The fewest terms that fit are kept, since a term that is
not needed would dominate far from the grid. Each situation of the shocks has its own coefficients.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from symdp.numeric.bellman.jets import derivative
from symdp.numeric.functions import Function, numpy_functions
from symdp.numeric.quadrature import Array

EXACT = 2e-8
_NOISE = 1e-6

Symbols = tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Sample:
    """A function on a grid. The first axes are the situation and the point; `weight` is 0 where nothing is known."""

    stocks: Array
    value: Array
    slope: Array
    bend: Array
    weight: Array


@dataclass(frozen=True)
class Form:
    """An expression in the stocks, with a row of numbers for its `coefficients` in each situation.

    The first `sizes` coefficients multiply its terms, and the rest shape them.
    """

    expression: sp.Expr
    stocks: Symbols
    coefficients: Symbols
    table: Array
    sizes: int = 0

    def expansion(self, stocks: Array, situation: Any, by: Symbols = ()) -> Array:
        """The value, and then its derivatives `by` some stocks or coefficients, along a new last axis."""
        function = _expansion(self.expression, (*self.stocks, *self.coefficients), by)
        parts = function(*np.moveaxis(stocks, -1, 0), *np.moveaxis(self.table[situation], -1, 0))
        return np.stack([np.broadcast_to(part, stocks.shape[:-1]) for part in parts], axis=-1)


def fit(sample: Sample, stocks: Symbols, positive: Any) -> tuple[Form, float]:
    """The simplest form that fits, and its weighted error. Only `positive` stocks may enter by their logarithms."""
    quadratic = _fit(sample, stocks, _products(stocks, stocks, len(sample.value)))
    if quadratic[1] < EXACT:  # It is real everywhere, and an equally exact power would not be.
        return quadratic
    coordinates = (*stocks, *(sp.log(x) for x, sign in zip(stocks, positive, strict=True) if sign))
    integrals = [term for i in range(len(stocks)) for term in _integrals(sample, i, stocks, coordinates)]
    return _fit(sample, stocks, [*_products(coordinates, stocks, len(sample.value)), *integrals])


def _products(coordinates: tuple[sp.Expr, ...], stocks: Symbols, situations: int) -> list[Form]:
    pairs = combinations_with_replacement((sp.S.One, *coordinates), 2)
    return [Form(a * b, stocks, (), np.empty((situations, 0))) for a, b in pairs]


def _fit(sample: Sample, stocks: Symbols, terms: list[Form]) -> tuple[Form, float]:
    situations = np.arange(len(sample.value))[:, None]
    units = np.concatenate([np.ones_like(sample.value)[..., None], spans(sample.stocks)], axis=-1)
    units = units * sample.weight[..., None]
    columns = [(term.expansion(sample.stocks, situations, stocks) * units).reshape(len(units), -1) for term in terms]
    target = np.concatenate([sample.value[..., None], sample.slope], axis=-1) * units
    chosen, amounts, error = _sparse(np.stack(columns, axis=-1), target.reshape(len(units), -1))
    sizes = [_coefficient("size", i) for i in chosen]
    expression = sp.Add(*(size * terms[i].expression for size, i in zip(sizes, chosen, strict=True)))
    coefficients = (*sizes, *(symbol for i in chosen for symbol in terms[i].coefficients))
    table = np.concatenate([amounts, *(terms[i].table for i in chosen)], axis=-1)
    return Form(expression, stocks, coefficients, table, len(sizes)), error


def spans(stocks: Array) -> Array:
    """A natural step in each stock."""
    return np.abs(stocks) + 0.1


def _integrals(sample: Sample, i: int, stocks: Symbols, coordinates: tuple[sp.Expr, ...]) -> list[Form]:
    """Terms whose derivative by stock i could be the sample's."""
    known = sample.weight > 0
    slope = np.where(known, sample.slope[..., i], np.nan)
    if not (np.abs(np.nansum(np.sign(slope), axis=1)) == known.sum(axis=1)).all():
        return []
    logarithm = np.log(np.abs(slope))
    places = numpy_functions(coordinates, stocks)(*np.moveaxis(sample.stocks, -1, 0))
    places = np.stack([np.ones_like(slope), *places], axis=-1) * known[..., None]
    chosen, rates, error = _sparse(places, logarithm)
    symbols = tuple(_coefficient("rate", i, j) for j in chosen[1:])
    factors = [sp.exp(rate * coordinates[j - 1]) for rate, j in zip(symbols, chosen[1:], strict=True)]
    own = stocks[i] if any(coordinates[j - 1] == sp.log(stocks[i]) for j in chosen[1:]) else 1
    terms = [Form(own * sp.Mul(*factors), stocks, symbols, rates[:, 1:])] if symbols else []
    if error < EXACT:
        return terms

    # If slope^e is linear in the stocks, so is slope / bend, and e is its derivative by stock i.
    levels = places[..., : 1 + len(stocks)]
    power = _regress(levels, slope / sample.bend[..., i, i])[:, 1 + i, None]
    logarithm = logarithm - np.nanmean(logarithm, axis=1, keepdims=True)
    if not ((np.abs(power) > 1e-3) & (np.abs(power) < 1e3)).all():
        return terms
    for _ in range(4):
        relative = levels * np.exp(-power * logarithm)[..., None]
        found = _regress(np.concatenate([relative, -logarithm[..., None]], axis=-1), known.astype(float))
        power = power + found[:, -1:]
    symbols = tuple(_coefficient("weight", i, j) for j in range(1 + len(stocks)))
    wealth = symbols[0] + sp.Add(*(weight * x for weight, x in zip(symbols[1:], stocks, strict=True)))
    if (np.abs(power + 1) < 1e-3).all():
        return [
            *terms,
            Form(sp.log(wealth), stocks, symbols, _regress(levels * np.abs(slope)[..., None], known.astype(float))),
        ]
    exponent = _coefficient("exponent", i)
    table = np.concatenate([found[:, :-1], 1 + 1 / power], axis=-1)
    return [*terms, Form(wealth**exponent, stocks, (*symbols, exponent), table)]


def _sparse(columns: Array, target: Array) -> tuple[list[int], Array, float]:
    """The first column and few others that fit in every situation: add the most useful, then drop the needless."""
    target = _finite(target)
    usable = np.isfinite(columns) | (target[..., None] == 0)
    columns = np.where(usable.all(axis=(0, 1)), _finite(columns), 0)
    enough = EXACT**2 * target.size
    lengths = np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
    rest, left, chosen, best = columns / lengths, target, [], 0
    while best not in chosen:
        chosen.append(best)
        axis = rest[..., best] / (np.linalg.norm(rest[..., best], axis=1, keepdims=True) + 1e-300)
        left = left - axis * (axis * left).sum(axis=1, keepdims=True)
        rest = rest - axis[..., None] * (axis[:, None] @ rest)
        room = (rest**2).sum(axis=1)
        gains = np.where(room > 1e-16, (left[:, None] @ rest)[:, 0] ** 2 / room, 0).sum(axis=0)
        if (left**2).sum() > enough and gains.max() > 0:
            best = int((gains * (1 - 1e-9 * np.arange(len(gains)))).argmax())

    def misfit(kept: list[int]) -> Array:
        return target - (columns[..., kept] @ _regress(columns[..., kept], target)[..., None])[..., 0]

    # What is left may be the maximiser's own noise, which extra terms would only chase.
    least = (left**2).sum()
    allowed = max(enough, 4 * least, min(1e4 * least, _NOISE**2 * target.size))
    for column in sorted(chosen[1:], reverse=True):
        fewer = [other for other in chosen if other != column]
        if (misfit(fewer) ** 2).sum() <= allowed:
            chosen = fewer
    chosen.sort()
    return chosen, _regress(columns[..., chosen], target), float(np.abs(misfit(chosen)).max())


def _regress(columns: Array, target: Array) -> Array:
    return (inverse(columns) @ _finite(target)[..., None])[..., 0]


def inverse(columns: Array) -> Array:
    """The least-squares inverse, whatever the columns' units, with unknown entries left out."""
    columns = _finite(columns)
    lengths = np.linalg.norm(columns, axis=-2, keepdims=True)
    lengths = np.where(lengths > 0, lengths, np.inf)
    return np.linalg.pinv(columns / lengths, rcond=1e-11) / np.swapaxes(lengths, -1, -2)


def _finite(array: Array) -> Array:
    return np.where(np.abs(array) < 1e140, array, 0)


@lru_cache(maxsize=256)
def _expansion(expression: sp.Expr, symbols: Symbols, by: Symbols) -> Function:
    return numpy_functions([expression, *(derivative(expression, x) for x in by)], symbols)


def _coefficient(*name: object) -> sp.Symbol:
    """The spaces keep it apart from any name that a problem can have."""
    return sp.Symbol(" ".join(map(str, name)))
