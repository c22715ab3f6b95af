"""Expressions as quotients of polynomials in independent generators.

Logarithms and powers are split over the factors whose sign is known, and the exponents of each base are written in a
common basis, so that `k^(alpha - 1)`, `k^alpha` and `k` share generators. Roots, algebraic numbers and the imaginary
unit keep their defining relations. Every rewrite is an identity where the expression is real, so a numerator that
reduces to zero is a proof.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce
from operator import add, mul, or_

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from symdp.algebra.fractions import Fraction, coefficients_in
from symdp.model.functions import Expectation

Powers = dict[sp.Expr, sp.Expr]

_LARGEST_PRIME_SOUGHT = 10_000
_INVERSES = (sp.atan, sp.atan2, sp.acos, sp.asin)


class Splitter:
    """Splits logarithms and powers. `side` gives 1 or -1 for an expression that never has the other sign, else 0."""

    def __init__(self, side: Callable[[sp.Expr], int], integers: frozenset[sp.Symbol]) -> None:
        self._side = side
        self._whole = {symbol: sp.Dummy(integer=True) for symbol in integers}
        self.factors = lru_cache(maxsize=None)(self._factors)

    def is_integer(self, expression: sp.Expr) -> bool:
        return bool(expression.xreplace(self._whole).is_integer)

    def log(self, argument: sp.Expr) -> sp.Expr:
        """ln(argument) as a sum of logarithms that split no further."""
        return sp.Add(*(power * sp.log(base) for base, power in self.positive_factors(argument).items()))

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Powers:
        """base^exponent as a product of powers whose bases split no further."""
        if base is sp.E:
            return self._exponential(exponent)
        if not self.is_integer(exponent):
            return {part: power * exponent for part, power in self.positive_factors(base).items()}
        sign, positive, unsigned = self.factors(base)
        powers = _merged(positive, unsigned, {sp.E: sp.I * sp.pi} if sign < 0 else {})
        return {part: power * exponent for part, power in powers.items()}

    def positive_factors(self, expression: sp.Expr) -> Powers:
        """Factors of a positive expression. Those of unknown sign stay together: only their product is positive."""
        sign, positive, unsigned = self.factors(expression)
        if not unsigned:
            return _merged(positive, {sp.S.NegativeOne: sp.S.One} if sign < 0 else {})
        first, power = min(unsigned.items(), key=lambda item: sp.default_sort_key(item[0]))
        if len(unsigned) == 1 and power.is_odd:
            return _merged(positive, {sign * first: power})
        if len(unsigned) == 1 and power.is_even and sign > 0:
            return _merged(positive, {sp.Abs(first): power})
        turn = sp.S.NegativeOne if power.is_negative else sp.S.One
        return _merged(positive, {sign * sp.Mul(*(part ** (n * turn) for part, n in unsigned.items())): turn})

    def _factors(self, expression: sp.Expr) -> tuple[int, Powers, Powers]:
        """A sign, the positive factors and the factors of unknown sign."""
        if expression.is_Rational and expression:
            primes = sp.factorrat(abs(expression), limit=_LARGEST_PRIME_SOUGHT)
            return int(sp.sign(expression)), {sp.Integer(p): sp.Integer(n) for p, n in primes.items()}, {}
        if expression.is_Mul:
            signs, positive, unsigned = zip(*map(self.factors, expression.args), strict=True)
            return math.prod(signs), _merged(*positive), _merged(*unsigned)
        if expression.is_Pow or isinstance(expression, sp.exp):
            base, exponent = expression.base, expression.exp
            if exponent.is_Integer and base is not sp.E:
                sign, *groups = self.factors(base)
                first, second = ({part: n * exponent for part, n in group.items()} for group in groups)
                return sign if exponent.is_odd else 1, first, second
            if not expression.has(sp.I) and (not self.is_integer(exponent) or self._side(base) > 0):
                return 1, self.power(base, exponent), {}
        if expression.is_Add:
            return self._factors_of_sum(expression)
        return self._irreducible(expression)

    def _factors_of_sum(self, expression: sp.Expr) -> tuple[int, Powers, Powers]:
        form = NormalForm([expression], self)
        number, factors = form.fraction(expression).factored()
        pieces = [(self.factors(number) if number else self._irreducible(number), 1)]
        for factor, power in factors.items():
            piece = form.expression(factor)
            if len(factor) == 2 and any(not x.exp.is_number for x in piece.atoms(sp.Pow, sp.exp)):
                lead, piece = self._from_one(*piece.args) if len(piece.args) == 2 else (sp.S.One, piece)
                pieces.append((self.factors(lead), power))
            pieces.append((self._irreducible(piece) if piece.is_Add else self.factors(piece), power))
        sign = math.prod(own for (own, _, _), power in pieces if power % 2)
        positive = _merged(*({base: n * power for base, n in group.items()} for (_, group, _), power in pieces))
        unsigned = _merged(*({base: n * power for base, n in group.items()} for (_, _, group), power in pieces))
        return sign, positive, unsigned

    def _from_one(self, first: sp.Expr, second: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """a + b as a (1 + b/a). Sums of powers have no lowest terms, and this form is the same for all multiples."""
        options = []
        for lead, other in ((first, second), (second, first)):
            sign, positive, unsigned = self.factors(other / lead)
            if unsigned:
                return sp.S.One, first + second
            powers = {base: quotient(power) for base, power in positive.items()}
            ratio = sign * sp.Mul(*(base**power for base, power in powers.items()))
            below = sum(
                self._side(n) < 0 or (not self._side(n) and n.could_extract_minus_sign()) / 4 for n in powers.values()
            )
            options.append(
                ((sign < 0 and self._side(1 + ratio) < 0, below), sp.default_sort_key(ratio), lead, 1 + ratio)
            )
        return min(options, key=lambda option: option[:2])[2:]

    def _irreducible(self, expression: sp.Expr) -> tuple[int, Powers, Powers]:
        side = self._side(expression)
        return (side, {side * expression: sp.S.One}, {}) if side else (1, {}, {expression: sp.S.One})

    def _exponential(self, exponent: sp.Expr) -> Powers:
        """exp(a ln b + c) is b^a e^c."""
        groups = []
        for term in sp.Add.make_args(sp.expand_mul(exponent) if exponent.has(sp.log) else exponent):
            logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
            groups.append(self.power(logs[0].args[0], term / logs[0]) if len(logs) == 1 else {sp.E: term})
        return _merged(*groups)


def _merged(*groups: Powers) -> Powers:
    total: Powers = {}
    for group in groups:
        for base, power in group.items():
            total[base] = total.get(base, 0) + power
    return {base: power for base, power in total.items() if power != 0}


class NormalForm:
    """A polynomial ring for some expressions. Without a splitter, every logarithm and power is opaque.

    With `waves`, sines and cosines are written as exponentials, which makes their identities polynomial ones.
    """

    def __init__(self, expressions: Iterable[sp.Expr], splitter: Splitter | None, waves: bool = False) -> None:
        self._splitter, self._waves = splitter, waves
        self._seen: set[sp.Expr] = set()
        self._atoms: set[sp.Expr] = set()
        self._rewritten: dict[sp.Expr, sp.Expr] = {}
        self._products: dict[sp.Expr, Powers] = {}
        self._exponents: dict[sp.Expr, list[sp.Expr]] = {}
        self._monomials: dict[tuple[sp.Expr, sp.Expr], dict[sp.Expr, int]] = {}
        self._roots: dict[sp.Expr, tuple[int, sp.Expr]] = {}  # generator^degree = value
        for expression in expressions:
            self._scan(expression)
        for base, exponents in self._exponents.items():
            self._choose_generators(base, exponents)
        self.generators: tuple[sp.Expr, ...] = tuple(sorted(self._atoms, key=sp.default_sort_key))
        self.ring = _ring(max(len(self.generators), 1))
        self._known = {g: Fraction.of(x) for g, x in zip(self.generators, self.ring.gens, strict=False)}

    def fraction(self, expression: sp.Expr) -> Fraction:
        """One of the expressions that the ring was built for, with every defining relation applied to its numerator."""
        fraction = self._convert(expression)
        for generator, (degree, value) in sorted(self._roots.items(), key=lambda item: -depth(item[1][1])):
            groups = coefficients_in(fraction.numerator, self.generators.index(generator))
            if groups and max(groups) >= degree:
                root, whole = self._known[generator], self._convert(value)
                parts = (Fraction.of(c) * root ** (n % degree) * whole ** (n // degree) for n, c in groups.items())
                fraction = reduce(add, parts) * Fraction(self.ring.one, fraction.denominator)
        for generator, x in zip(self.generators, self.ring.gens, strict=False):
            if isinstance(generator, sp.CRootOf):
                minimal = sum(int(c) * x**n for (n,), c in generator.poly.terms())
                fraction = Fraction(fraction.numerator.rem(minimal), fraction.denominator)
        return fraction

    def expression(self, polynomial: PolyElement) -> sp.Expr:
        to_sympy = self.ring.domain.to_sympy
        return sp.Add(
            *(
                sp.Mul(to_sympy(number), *(g**n for g, n in zip(self.generators, monomial, strict=False) if n))
                for monomial, number in polynomial.items()
            )
        )

    def _scan(self, node: sp.Expr) -> None:
        if node in self._seen or node.is_Rational:
            return
        self._seen.add(node)
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            for argument in node.args:
                self._scan(argument)
        elif self._splitter and (node.is_Pow or isinstance(node, sp.exp) or node is sp.E):
            self._products[node] = self._splitter.power(*((sp.E, sp.S.One) if node is sp.E else (node.base, node.exp)))
            for base, exponent in self._products[node].items():
                self._exponents.setdefault(base, []).append(exponent)
                if base is not sp.E:
                    self._scan(base)
        elif self._splitter and (rewritten := self._rewrite(node, self._splitter)) != node:
            self._rewritten[node] = rewritten
            self._scan(rewritten)
        else:
            self._atoms.add(node)
            if node is sp.I:
                self._roots[node] = 2, sp.S.NegativeOne
            elif isinstance(node, sp.Abs) and self._splitter:
                self._roots[node] = 2, node.args[0] ** 2
                self._scan(node.args[0] ** 2)
            elif node.is_Pow and node.exp is sp.S.Half:
                self._roots[node] = 2, node.base
                self._scan(node.base)

    def _rewrite(self, node: sp.Expr, splitter: Splitter) -> sp.Expr:
        if isinstance(node, sp.log):
            split = splitter.log(node.args[0])
            return node if split.has(node) else split
        if isinstance(node, sp.Abs):
            sign, positive, unsigned = splitter.factors(node.args[0])
            return node if unsigned else sign * node.args[0]
        if self._waves and isinstance(node, sp.sinh | sp.cosh | sp.tanh | sp.coth):
            return node.rewrite(sp.exp, deep=False)
        if self._waves and isinstance(node, sp.sin | sp.cos | sp.tan | sp.cot):
            return _as_waves(node)
        return node

    def _choose_generators(self, base: sp.Expr, exponents: list[sp.Expr]) -> None:
        """Write each exponent as a rational number plus whole multiples of a basis."""
        form = NormalForm(exponents, self._splitter)
        fractions = [form.fraction(exponent) for exponent in exponents]
        common: Counter[PolyElement] = reduce(or_, (fraction.denominator for fraction in fractions))
        below = Fraction.of(form.ring.one).over(common)
        numerators = [fraction.over(common) for fraction in fractions]
        numbers = [top.get(below.LM, sp.QQ.zero) / below.LC for top in numerators]
        rests = [top - below * number for top, number in zip(numerators, numbers, strict=True)]
        rows: list[dict[sp.Expr, int]] = [{} for _ in exponents]
        for monomial in sorted({monomial for rest in rests for monomial in rest}):
            weights = [rest.get(monomial, sp.QQ.zero) for rest in rests]
            unit = sp.QQ(
                math.gcd(*(int(w.numerator) for w in weights)), math.lcm(*(int(w.denominator) for w in weights))
            )
            exponent = form.expression(form.ring.term_new(monomial, unit)) / form.expression(below)
            generator = self._power_generator(base, exponent)
            for row, weight in zip(rows, weights, strict=True):
                row[generator] = int(weight / unit)
        degree = math.lcm(*(int(number.denominator) for number in numbers))
        root = base if degree == 1 else sp.Pow(base, sp.Rational(1, degree), evaluate=False)
        if degree > 1 or base is sp.E:
            self._atoms.add(root)
        if degree > 1 and isinstance(base, sp.Symbol | Expectation):
            self._atoms.discard(base)
            self._rewritten[base] = sp.Pow(root, degree, evaluate=False)
        elif degree > 1 and base is not sp.E:
            self._roots[root] = degree, base
        for exponent, row, number in zip(exponents, rows, numbers, strict=True):
            self._monomials[base, exponent] = row | {root: int(number * degree)}

    def _power_generator(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        generator = sp.exp(exponent, evaluate=False) if base is sp.E else sp.Pow(base, exponent, evaluate=False)
        self._atoms.add(generator)
        if base is sp.E and self._splitter and exponent.has(sp.I):
            share, date = (exponent / (2 * sp.pi * sp.I)).as_coeff_Mul()
            if date == 1 and share.q % 2 == 0:
                self._roots[generator] = int(share.q) // 2, sp.S.NegativeOne
            elif self._splitter.is_integer(date):  # At whole dates this is a root of unity.
                self._roots[generator] = int(share.q), sp.S.One
        return generator

    def _convert(self, node: sp.Expr) -> Fraction:
        if node not in self._known:
            self._known[node] = self._build(node)
        return self._known[node]

    def _build(self, node: sp.Expr) -> Fraction:
        if node.is_Rational:
            return Fraction.of(self.ring.ground_new(sp.QQ(node.p, node.q)))
        if node in self._rewritten:
            return self._convert(self._rewritten[node])
        if node in self._products:
            rows = (self._monomials[pair] for pair in self._products[node].items())
            parts = (self._convert(generator) ** n for row in rows for generator, n in row.items() if n)
            return reduce(mul, parts, Fraction.of(self.ring.one))
        if node.is_Pow:
            return self._convert(node.base) ** int(node.exp)
        return reduce(add if node.is_Add else mul, map(self._convert, node.args))


@lru_cache(maxsize=20_000)
def quotient(expression: sp.Expr, splitter: Splitter | None = None) -> sp.Expr:
    """One quotient of irreducible factors; NaN if a divisor is zero."""
    if expression.is_Atom:
        return expression
    try:
        form = NormalForm([expression], splitter)
        number, factors = form.fraction(expression).factored()
    except ZeroDivisionError:
        return sp.nan
    return number * sp.Mul(*(form.expression(factor) ** power for factor, power in factors.items()))


@lru_cache(maxsize=128)
def _ring(generators: int) -> PolyRing:
    return PolyRing([f"x{i}" for i in range(generators)], sp.QQ)


def _as_waves(node: sp.Expr) -> sp.Expr:
    """Euler's formula, with the cosine and sine of a fixed phase in radicals where SymPy knows them."""
    terms = sp.Add.make_args(sp.expand_mul(node.args[0]))
    phase = sp.Add(*(x for x in terms if x.is_number or isinstance(x.as_coeff_Mul()[1], _INVERSES)))
    real, imaginary = sp.expand_trig(sp.cos(phase)), sp.expand_trig(sp.sin(phase))
    if sp.Tuple(real, imaginary).has(sp.cos, sp.sin):
        phase, real, imaginary = sp.S.Zero, sp.S.One, sp.S.Zero
    angle = sp.Add(*terms) - phase
    ahead, behind = (real + sp.I * imaginary) * sp.exp(sp.I * angle), (real - sp.I * imaginary) * sp.exp(-sp.I * angle)
    cosine, sine = (ahead + behind) / 2, -sp.I * (ahead - behind) / 2
    if isinstance(node, sp.cos | sp.sin):
        return cosine if isinstance(node, sp.cos) else sine
    return sine / cosine if isinstance(node, sp.tan) else cosine / sine


def free_atoms(expression: sp.Basic, *kinds: type) -> list[sp.Expr]:
    """The subexpressions of these kinds, less any that a sum, an integral or an expectation ranges over."""
    ranges = expression.atoms(sp.Sum, sp.Product, sp.Integral, Expectation)
    return list(sp.ordered(expression.atoms(*kinds).difference(*(inner.atoms(*kinds) for inner in ranges))))


@lru_cache(maxsize=20_000)
def depth(expression: sp.Basic) -> int:
    """How deeply logarithms, roots and other functions are nested. A rational function has depth 0."""
    if expression.is_Atom:
        return 0
    is_rational = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)
    return max(map(depth, expression.args), default=0) + (not is_rational)
