"""Quotients of sparse polynomials whose denominators stay factored.

Sums and products then need no greatest common divisors, which is where general-purpose simplification spends its time.
"""

from collections import Counter
from dataclasses import dataclass

import sympy as sp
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
    """A number, the generators that divide every term, and a rest with coprime whole coefficients, the first positive."""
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
    if rest is None or not _worth_factoring(rest):
        return constant, factors
    ring = rest.ring
    small = ring.clone(symbols=tuple(s for s, degree in zip(ring.symbols, rest.degrees(), strict=True) if degree))
    number, pieces = rest.set_ring(small).factor_list()
    del factors[rest]
    for piece, power in pieces:
        content, parts = split_content(piece.set_ring(ring))
        number *= content**power
        factors.update({part: n * power for part, n in parts.items()})
    return constant * number, factors


def coefficients_in(polynomial: PolyElement, index: int) -> dict[int, PolyElement]:
    """The coefficient of each power of one generator."""
    groups: dict[int, dict[tuple[int, ...], object]] = {}
    for monomial, number in polynomial.items():
        groups.setdefault(monomial[index], {})[(*monomial[:index], 0, *monomial[index + 1 :])] = number
    return {power: polynomial.ring.from_dict(terms) for power, terms in sorted(groups.items())}


def _worth_factoring(polynomial: PolyElement) -> bool:
    degrees = polynomial.degrees()
    if len(polynomial) > _MOST_TERMS_FACTORED or max(degrees) > _HIGHEST_DEGREE_FACTORED:
        return False
    # a x + b with no common monomial is irreducible if a or b is a single term.
    linear = (index for index, degree in enumerate(degrees) if degree == 1)
    return not any(sum(monomial[index] for monomial in polynomial) in (1, len(polynomial) - 1) for index in linear)
