"""Quotients of sparse polynomials whose denominators stay factored.

Sums and products then need no greatest common divisors, which is where general-purpose simplification spends its time.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.polys.factortools import dup_irreducible_p
from sympy.polys.rings import PolyElement

_MOST_TERMS_FACTORED = 300
_HIGHEST_DEGREE_FACTORED = 24


@dataclass(frozen=True)
class Fraction:
    """`numerator` over the product of the keys of `denominator`, each to its power."""

    numerator: PolyElement
    denominator: Counter[PolyElement]

    @staticmethod
    def of(polynomial: PolyElement) -> "Fraction":
        return Fraction(polynomial, Counter())

    def over(self, common: Counter[PolyElement]) -> PolyElement:
        """The numerator, once the fraction is written over a multiple of its denominator."""
        numerator = self.numerator
        for factor, power in (common - self.denominator).items():
            numerator *= factor**power
        return numerator

    def __add__(self, other: "Fraction") -> "Fraction":
        common = self.denominator | other.denominator
        return Fraction(self.over(common) + other.over(common), common)

    def __mul__(self, other: "Fraction") -> "Fraction":
        return Fraction(self.numerator * other.numerator, self.denominator + other.denominator)

    def __pow__(self, power: int) -> "Fraction":
        if power == 0:
            return Fraction.of(self.numerator.ring.one)
        if power > 0:
            return Fraction(self.numerator**power, Counter({f: n * power for f, n in self.denominator.items()}))
        if not self.numerator:
            raise ZeroDivisionError
        constant, factors = split_content(self.numerator)
        top = Fraction.of(self.numerator.ring.one).over(self.denominator)
        return Fraction(top.quo_ground(constant), factors) ** -power

    def factored(self) -> tuple[sp.Rational, dict[PolyElement, int]]:
        """A number, and irreducible factors with their powers, negative for the denominator."""
        numerator, ring = self.numerator, self.numerator.ring
        if not numerator:
            return sp.S.Zero, {}
        constant = ring.domain.one
        powers: Counter[PolyElement] = Counter()
        for divisor, power in self.denominator.items():
            number, factors = factor_polynomial(divisor)
            constant /= number**power
            powers.subtract({factor: n * power for factor, n in factors.items()})
        for factor in powers:
            while len(factor) > 1 and not (division := numerator.div(factor))[1]:
                numerator = division[0]
                powers[factor] += 1
        number, factors = factor_polynomial(numerator)
        powers.update(factors)
        return ring.domain.to_sympy(constant * number), {factor: n for factor, n in powers.items() if n}


def split_content(polynomial: PolyElement) -> tuple[object, Counter[PolyElement]]:
    """A number, the generators that divide every term, and a primitive rest with a positive first term."""
    ring = polynomial.ring
    lowest = tuple(map(min, zip(*polynomial, strict=True)))
    constant, rest = polynomial.quo_term((lowest, ring.domain.one)).primitive()
    if rest.LC < 0:
        constant, rest = -constant, -rest
    factors = Counter({generator: n for generator, n in zip(ring.gens, lowest, strict=True) if n})
    if rest != ring.one:
        factors[rest] = 1
    return constant, factors


def factor_polynomial(polynomial: PolyElement) -> tuple[sp.QQ, Counter[PolyElement]]:
    """Irreducible factors. A polynomial too large to factor quickly is left whole."""
    constant, factors = split_content(polynomial)
    rest = next((factor for factor in factors if len(factor) > 1), None)
    if rest is not None:
        del factors[rest]
        factors.update(_factor_primitive(rest))
    return constant, factors


@lru_cache(maxsize=20_000)
def _factor_primitive(polynomial: PolyElement) -> Counter[PolyElement]:
    """Factors free of one generator divide its smallest coefficient, and what is left is seldom reducible."""
    degrees = polynomial.degrees()
    index = min((i for i, degree in enumerate(degrees) if degree), key=degrees.__getitem__)
    factors: Counter[PolyElement] = Counter()
    for factor in factor_polynomial(min(coefficients_in(polynomial, index).values(), key=len))[1]:
        while len(factor) > 1 and not (division := polynomial.div(factor))[1]:
            polynomial = division[0]
            factors[factor] += 1
    too_large = len(polynomial) > _MOST_TERMS_FACTORED or max(degrees) > _HIGHEST_DEGREE_FACTORED
    if degrees[index] == 1 or too_large or _has_irreducible_section(polynomial, index):
        return factors + Counter([polynomial])
    ring = polynomial.ring
    small = ring.clone(symbols=tuple(s for s, n in zip(ring.symbols, polynomial.degrees(), strict=True) if n))
    for piece, power in polynomial.set_ring(small).factor_list()[1]:
        factors.update({part: n * power for part, n in split_content(piece.set_ring(ring))[1].items()})
    return factors


def _has_irreducible_section(polynomial: PolyElement, index: int) -> bool:
    """Whether numbers for the other generators leave an irreducible polynomial of the same degree."""
    section = [0] * (polynomial.degrees()[index] + 1)
    for monomial, number in polynomial.items():
        others = ((7 + 6 * i) ** n for i, n in enumerate(monomial) if i != index)
        section[-1 - monomial[index]] += int(number) * math.prod(others)
    return bool(section[0]) and dup_irreducible_p([sp.ZZ(number) for number in section], sp.ZZ)


def coefficients_in(polynomial: PolyElement, index: int) -> dict[int, PolyElement]:
    """The coefficient of each power of one generator."""
    groups: dict[int, dict[tuple[int, ...], object]] = {}
    for monomial, number in polynomial.items():
        groups.setdefault(monomial[index], {})[(*monomial[:index], 0, *monomial[index + 1 :])] = number
    return {power: polynomial.ring.from_dict(terms) for power, terms in sorted(groups.items())}
