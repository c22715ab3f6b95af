"""The sign of a polynomial on a region given by bounds and polynomial inequalities.

A generator between two bounds is replaced by a positive one: x = (low + high p)/(1 + p). An inequality that is linear
in a generator supplies such a bound. Once every generator is positive, coefficients of one sign decide the matter.
Each step only enlarges the region, so a sign that is found is proved; one that is not found may still hold.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import sympy as sp
from sympy.polys.rings import PolyElement

from symdp.algebra.fractions import coefficients_in, factor_polynomial
from symdp.model.domain import Interval

_MOST_CHARTS = 20
_MOST_TERMS = 250
_POSITIVE, _NONNEGATIVE = Interval(sp.S.Zero), Interval(sp.S.Zero, low_closed=True)


class Sign(enum.Flag):
    """The signs that an expression may take."""

    NEGATIVE = 1
    ZERO = 2
    POSITIVE = 4
    NONPOSITIVE = NEGATIVE | ZERO
    NONNEGATIVE = POSITIVE | ZERO
    NONZERO = NEGATIVE | POSITIVE
    UNKNOWN = NEGATIVE | ZERO | POSITIVE

    @staticmethod
    def of_number(number: float) -> "Sign":
        return Sign.POSITIVE if number > 0 else Sign.NEGATIVE if number < 0 else Sign.ZERO

    @staticmethod
    @lru_cache(maxsize=1000)
    def of_interval(interval: Interval) -> "Sign":
        low, high = interval.low, interval.high
        reaches_zero = (low < 0 or (low == 0 and interval.low_closed)) and (
            high > 0 or (high == 0 and interval.high_closed)
        )
        return Sign(bool(low < 0) + 2 * bool(reaches_zero) + 4 * bool(high > 0))

    @property
    def side(self) -> int:
        """1 if never negative, -1 if never positive, else 0."""
        return 1 if self in Sign.NONNEGATIVE else -1 if self in Sign.NONPOSITIVE else 0

    def __neg__(self) -> "Sign":
        return Sign((self.value & 2) | (self.value >> 2) | (self.value & 1) << 2)

    def __mul__(self, other: "Sign") -> "Sign":
        product = Sign.ZERO if Sign.ZERO in self | other else Sign(0)
        if Sign.POSITIVE in self:
            product |= other
        return product | -other if Sign.NEGATIVE in self else product

    def __add__(self, other: "Sign") -> "Sign":
        sides = (self | other) & Sign.NONZERO
        return Sign.UNKNOWN if sides == Sign.NONZERO else sides | (self & other & Sign.ZERO)

    def __pow__(self, power: int) -> "Sign":
        result = self if power % 2 else (self & Sign.ZERO) | (Sign.POSITIVE if self & Sign.NONZERO else Sign(0))
        return (result & Sign.NONZERO or Sign.UNKNOWN) if power < 0 else result


@dataclass(frozen=True)
class Fact:
    """`polynomial > 0`, or `>= 0` if not strict."""

    polynomial: PolyElement
    strict: bool


Box = tuple[Interval, ...]
Bound = tuple[PolyElement, PolyElement, bool]  # numerator, positive denominator, whether it is attained


def polynomial_sign(polynomial: PolyElement, box: Box, facts: tuple[Fact, ...] = ()) -> Sign:
    """The signs that the polynomial may take where each generator lies in its interval and the facts hold."""
    sign = _on_box(polynomial, box)
    for image, region in islice(_charts(polynomial, box, facts), _MOST_CHARTS):
        if len(sign) <= 1:
            break
        sign &= _on_box(image, region)
    return sign or Sign.UNKNOWN


def _charts(polynomial: PolyElement, box: Box, facts: tuple[Fact, ...]) -> Iterator[tuple[PolyElement, Box]]:
    """Breadth first, the ways to absorb the facts into the generators."""
    queue = [(polynomial, box, facts)]
    for target, region, remaining in queue:
        for fact in remaining:
            for index, (own, used) in enumerate(zip(fact.polynomial.degrees(), target.degrees(), strict=True)):
                if own != 1 or used < 1:
                    continue
                groups = coefficients_in(fact.polynomial, index)
                slope = _on_box(groups[1], region)
                if slope not in (Sign.POSITIVE, Sign.NEGATIVE):
                    continue
                near = -slope.side * groups.get(0, target.ring.zero), slope.side * groups[1], not fact.strict
                far = _ends(region[index], target)[slope.side > 0]
                if far and far[2] and near[2]:
                    far = None
                low, high = (near, far) if slope.side > 0 else (far, near)
                top, bottom, interval = _chart(low, high, target.ring.gens[index])
                others = [Fact(_put(f.polynomial, index, top, bottom), f.strict) for f in remaining if f is not fact]
                if far and not (room := slope.side * (far[0] * near[1] - near[0] * far[1])).is_ground:
                    others.append(Fact(room, strict=True))
                image, narrowed = _put(target, index, top, bottom), (*region[:index], interval, *region[index + 1 :])
                if len(image) <= _MOST_TERMS // 5:
                    queue.append((image, narrowed, tuple(others)))
                yield image, narrowed


def _ends(interval: Interval, like: PolyElement) -> list[Bound | None]:
    ends = (interval.low, interval.low_closed), (interval.high, interval.high_closed)
    return [(like.ring(end.p), like.ring(end.q), closed) if end.is_Rational else None for end, closed in ends]


def _chart(low: Bound | None, high: Bound | None, p: PolyElement) -> tuple[PolyElement, PolyElement, Interval]:
    """x as a fraction in p >= 0 with a positive denominator, and p's interval. At most one bound is attained."""
    start, end = (high, low) if high and (high[2] or not low) else (low, high)
    if start is None:
        return p, p.ring.one, Interval()
    interval = _NONNEGATIVE if start[2] else _POSITIVE
    if end is None:
        return start[0] + (p if start is low else -p), start[1], interval
    return start[0] + end[0] * p, start[1] + end[1] * p, interval


def _put(polynomial: PolyElement, index: int, top: PolyElement, bottom: PolyElement) -> PolyElement:
    """Substitute top/bottom for a generator and clear the positive denominator."""
    groups = coefficients_in(polynomial, index)
    degree = max(groups, default=0)
    return sum(
        (c * top**n * bottom ** (degree - n) if n else c * bottom**degree for n, c in groups.items()),
        polynomial.ring.zero,
    )


def _on_box(polynomial: PolyElement, box: Box) -> Sign:
    sign = _by_terms(polynomial, box)
    if len(sign) == 1 or len(polynomial) > _MOST_TERMS:
        return sign
    for index, interval in enumerate(box):
        low, high = _ends(interval, polynomial)
        if polynomial.degrees()[index] < 1 or interval in (_POSITIVE, _NONNEGATIVE) or not (low or high):
            continue
        p = polynomial.ring.gens[index]
        corner = Sign(0)
        if low and high and low[2] and high[2]:
            corner, high = _on_box(_put(polynomial, index, *high[:2]), box), (*high[:2], False)
        top, bottom, positive = _chart(low, high, p)
        return corner | _on_box(_put(polynomial, index, top, bottom), (*box[:index], positive, *box[index + 1 :]))
    return sign if sign != Sign.UNKNOWN or len(polynomial) > _MOST_TERMS // 5 else _by_factors(polynomial, box)


def _by_terms(polynomial: PolyElement, box: Box) -> Sign:
    signs = [Sign.of_interval(interval) for interval in box]
    total = Sign.ZERO
    for monomial, number in polynomial.items():
        term = Sign.of_number(number)
        for sign, power in zip(signs, monomial, strict=True):
            if power and sign != Sign.POSITIVE:
                term *= sign**power
        total += term
        if total == Sign.UNKNOWN:
            break
    return total


def _by_factors(polynomial: PolyElement, box: Box) -> Sign:
    number, factors = factor_polynomial(polynomial)
    total = Sign.of_number(number)
    for factor, power in factors.items():
        sign = _by_terms(factor, box)
        total *= (_without_roots(factor, box) if sign == Sign.UNKNOWN else sign) ** power
    return total


def _without_roots(polynomial: PolyElement, box: Box) -> Sign:
    """The sign of an irreducible polynomial that has no root, by Sturm's theorem or a negative discriminant."""
    degrees = polynomial.degrees()
    used = [index for index, degree in enumerate(degrees) if degree]
    if len(used) == 1 and 2 <= degrees[used[0]] <= 24:
        curve = sp.Poly(polynomial.as_expr())
        roots = curve.count_roots(0) if box[used[0]].low == 0 else curve.count_roots()
        return Sign.UNKNOWN if roots else Sign.of_number(polynomial.LC)
    for index in used:
        if degrees[index] == 2 and len(polynomial) <= 30:
            c, b, a = (coefficients_in(polynomial, index).get(n, polynomial.ring.zero) for n in range(3))
            lead = _by_terms(a, box)
            if len(lead) == 1 and (gap := _by_terms(4 * a * c - b * b, box)).side > 0:
                return lead * (gap | Sign.POSITIVE)
    return Sign.UNKNOWN
