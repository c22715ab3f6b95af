"""Seeded points that satisfy a domain."""

import math
import random
from collections.abc import Iterable, Iterator
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.dates import by_name
from symdp.model.domain import Domain, Interval, is_plain_bound
from symdp.model.evaluation import holds
from symdp.model.functions import Expectation

_TRIES = 600
_PATIENCE = 30


def sample(
    domain: Domain, symbols: Iterable[sp.Basic], count: int, seed: int = 0, wide: bool = False
) -> list[dict[sp.Basic, sp.Rational]]:
    """Up to `count` points of the domain; fewer, or none, if it is thin or empty.

    A point gives a short decimal to each of `symbols` and to every symbol that the domain ties to them. A call of an
    abstract function among `symbols` gets a value of its assumed sign. Points are moderate unless `wide` asks for
    the far ends too, and they spread out only as far as the domain makes necessary.
    """
    return list(islice(points(domain, symbols, seed, wide), count))


def points(
    domain: Domain, symbols: Iterable[sp.Basic], seed: int = 0, wide: bool = False
) -> Iterator[dict[sp.Basic, sp.Rational]]:
    """The points of `sample`, one at a time, until the domain stops yielding any."""
    names, relations = _tied(domain, set(symbols))
    intervals = {name: _interval(name, domain) for name in names}
    # A draw from its interval meets a plain bound already, unless it is then made whole.
    relations = [r for r in relations if r.free_symbols & domain.integers or not is_plain_bound(r)]
    generator = random.Random(seed)
    misses = (
        0
        if all(x.low < x.high or (x.low == x.high and x.low_closed and x.high_closed) for x in intervals.values())
        else _TRIES
    )
    while misses < _TRIES:
        spread = generator.choice((1, 2, 4, 7)) if wide or misses > _PATIENCE else 1
        point = {name: _draw(intervals[name], name in domain.integers, spread, generator) for name in names}
        if all(holds(relation, point) for relation in relations):
            misses = 0
            yield point
        else:
            misses += 1


def _interval(name: sp.Basic, domain: Domain) -> Interval:
    if isinstance(name, AppliedUndef):
        return Domain(domain.shapes).interval(sp.Symbol(name.func.__name__))
    if isinstance(name, Expectation) and not name.has(sp.log):
        return Interval(sp.S.Zero)
    return domain.interval(name)


def _tied(domain: Domain, symbols: set[sp.Basic]) -> tuple[tuple[sp.Basic, ...], list[sp.Basic]]:
    """The symbols that relations connect to the given ones, and those relations."""
    while True:
        relations = [r for r in domain.relations if r.free_symbols & symbols or not r.free_symbols]
        more = symbols.union(*(r.free_symbols | r.atoms(AppliedUndef, Expectation) for r in relations))
        if more == symbols:
            return by_name(symbols), relations
        symbols = more


def _draw(interval: Interval, whole: bool, spread: float, generator: random.Random) -> sp.Rational:
    low, high = float(interval.low), float(interval.high)
    size = math.exp(generator.uniform(-1.1, 1.1) * spread)
    if low == high:
        return interval.low
    if whole:
        first = math.ceil(low) if math.isfinite(low) else min(0, high - 6)
        return sp.Integer(generator.randint(int(first), int(min(high, first + 6 * spread))))
    if math.isfinite(low) and math.isfinite(high):
        share = size**1.5 / (1 + size**1.5)
        value, room = low + share * (high - low), min(share, 1 - share) * (high - low)
    elif math.isfinite(low) or math.isfinite(high):
        value, room = low + size if math.isfinite(low) else high - size, size
    else:
        value, room = size if generator.random() < 0.7 else -size, size
    scale = sp.Integer(10) ** (2 - math.floor(math.log10(room)))
    return sp.Integer(round(value * float(scale))) / scale
