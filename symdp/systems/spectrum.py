"""Where the eigenvalues of a matrix lie, told from the factors of its characteristic polynomial.

With symbolic coefficients no root is computed. The conditions for a given number of stable roots are inequalities in
the coefficients: Routh and Hurwitz's in continuous time, and in discrete time Jury's, which are the same after the map
(1 + s)/(1 - s) takes the left half-plane to the unit disc.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import decide, is_negative, is_nonzero, is_positive, sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate, mp
from symdp.systems.clock import Clock
from symdp.systems.roots import characteristic, square_root

Census = tuple[int, int, int]  # how many roots are stable, on the boundary, and explosive

_EXACT_ZERO, _ROUNDED_ZERO = 1e-30, 1e-9
_LONG = 25  # the size past which multiplying out a square only makes it longer


@dataclass(frozen=True)
class Factor:
    """A monic irreducible factor, highest coefficient first. A `rounded` one comes from numbers that were not exact."""

    coefficients: tuple[sp.Expr, ...]
    multiplicity: int
    clock: Clock
    domain: Domain
    rounded: bool = False

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def is_numeric(self) -> bool:
        return all(coefficient.is_number for coefficient in self.coefficients)

    def at(self, x: Any) -> Any:
        return sum(coefficient * x**power for power, coefficient in enumerate(reversed(self.coefficients)))

    @cached_property
    def numbers(self) -> list[Any]:
        """The roots of a numeric factor in 50 digits, the most stable first."""
        roots = mp.polyroots([evaluate(c, {}) for c in self.coefficients], maxsteps=2000, extraprec=400)
        return sorted(roots, key=lambda root: (float(self.growth(root)), -mp.im(root)))

    def relative_to(self, root: sp.Expr) -> "Factor":
        """The factor whose roots are stable exactly where this one's modes grow more slowly than that of `root`."""
        x = sp.Dummy()
        moved = self.at(root * x) / root**self.degree if self.clock.discrete else self.at(root + x)
        slopes = (moved.diff(x, n).xreplace({x: 0}) / sp.factorial(n) for n in range(self.degree, -1, -1))
        return replace(self, coefficients=tuple(slopes))

    def growth(self, root: Any) -> Any:
        """The logarithm of a mode's growth, to first order: negative for a stable root and zero on the boundary."""
        rate = abs(root) - 1 if self.clock.discrete else mp.re(root)
        return rate if abs(rate) > (_ROUNDED_ZERO if self.rounded else _EXACT_ZERO) else 0

    @cached_property
    def census(self) -> Census | None:
        """Where the roots lie, if that is proved to be the same throughout the domain."""
        if self.is_numeric:
            rates = [self.growth(root) for root in self.numbers]
            return sum(r < 0 for r in rates), sum(r == 0 for r in rates), sum(r > 0 for r in rates)
        if self.degree == 2 and self._circles():
            return 0, 2, 0
        for count in range(self.degree + 1):
            if any(all(decide(test, self.domain) for test in case) for case in self._cases(count)):
                return count, 0, self.degree - count
        return None

    @property
    def has_stable(self) -> bool:
        """Whether some root is proved stable, if only by the product or the sum of them all."""
        return bool(self.census[0]) if self.census else is_negative(self._mean_growth, self.domain)

    @property
    def has_explosive(self) -> bool:
        """The same for an explosive root. A monic polynomial that is negative at a point has a root beyond it."""
        if self.census:
            return bool(self.census[2])
        return is_positive(self._mean_growth, self.domain) or is_negative(self.at(self.clock.neutral), self.domain)

    @property
    def _mean_growth(self) -> sp.Expr:
        return self.coefficients[-1] ** 2 - 1 if self.clock.discrete else -self.coefficients[1]

    def when(self, count: int) -> sp.Basic:
        """The condition for `count` stable roots, with all the others explosive."""
        if self.census is not None:
            return sp.S(self.census == (count, 0, self.degree - count))
        return sp.Or(*(sp.And(*essential(case, self.domain)) for case in self._cases(count)))

    def tests(self, count: int) -> list[sp.Basic]:
        """The inequalities that prove that `count` roots are stable, or else those of the first case."""
        cases = self._cases(count)
        return next((case for case in cases if all(decide(test, self.domain) for test in case)), cases[0])

    def _circles(self) -> bool:
        _, b, c = self.coefficients
        return is_zero(c - 1 if self.clock.discrete else b, self.domain) and is_negative(b**2 - 4 * c, self.domain)

    def _cases(self, count: int) -> list[list[sp.Basic]]:
        """Alternatives, each a list of inequalities."""
        if self.degree == 1:
            root = -self.coefficients[1]
            side = sign(root, self.domain).side
            if self.clock.discrete and count and not side:
                return [[_positive(1 + root), _positive(1 - root)]]
            gap = root if not self.clock.discrete else (side * root if side else sp.Abs(root)) - 1
            return [[_positive(-gap if count else gap)]]
        if self.degree == 2 and self.clock.discrete:
            right, left, determinant = _positive(self.at(1)), _positive(self.at(-1)), self.coefficients[2]
            not_right, not_left = _positive(-self.at(1)), _positive(-self.at(-1))
            return [
                [[right, left, _positive(determinant - 1)], [not_right, not_left]],
                [[not_right, left], [right, not_left]],
                [[right, left, _positive(1 - determinant)]],
            ][count]
        if not self.clock.discrete:
            return _hurwitz_cases(self.coefficients, self.degree - count)
        s = sp.Dummy()
        weights = [sp.Poly((1 + s) ** (self.degree - i) * (1 - s) ** i, s).all_coeffs() for i in range(self.degree + 1)]
        mapped = list(sp.Matrix(weights).T * sp.Matrix(self.coefficients))
        turns = (1,) if count == self.degree else (1, -1)
        return [
            [_positive(turn * mapped[0]), *case]
            for turn in turns
            for case in _hurwitz_cases([turn * c for c in mapped], self.degree - count)
        ]


def characteristic_factors(matrix: sp.MatrixBase, clock: Clock, domain: Domain, rounded: bool = False) -> list[Factor]:
    """The factors of det(x I - matrix), the simplest first."""
    x = sp.Dummy("x")
    factors: dict[tuple[sp.Expr, ...], int] = {}
    for block in matrix.strongly_connected_components():
        for factor in sp.Mul.make_args(factored(characteristic(matrix[block, block], x), domain)):
            base, power = factor.as_base_exp()
            if base.has(x):
                lead, *rest = _coefficients(base, x)
                monic = (sp.S.One, *(tidy(factored(c / lead, domain), domain) for c in rest))
                factors[monic] = factors.get(monic, 0) + int(power)
    ordered = sorted(factors, key=lambda monic: (len(monic), sum(map(size, monic)), str(monic)))
    return [Factor(monic, factors[monic], clock, domain, rounded) for monic in ordered]


def total_census(factors: Sequence[Factor]) -> Census:
    """The census of the factors that have one."""
    known = [[factor.multiplicity * count for count in factor.census] for factor in factors if factor.census]
    stable, boundary, explosive = map(sum, zip((0, 0, 0), *known, strict=True))
    return stable, boundary, explosive


def quadratic_roots(factor: Factor) -> tuple[sp.Expr, sp.Expr]:
    """The two roots; where they are real, the more stable comes first if that can be told."""
    domain, discrete = factor.domain, factor.clock.discrete
    trace, determinant = trace_of(factor), factor.coefficients[2]
    is_saddle = discrete and factor.census == (1, 0, 1)  # The larger root then has the sign of -p(1).
    side = (sign(-factor.at(1), domain).side if is_saddle else 0) or sign(trace, domain).side
    if discrete and not side and (factor.census[0] == 1 if factor.census else is_nonzero(trace, domain)):
        # Whatever the sign of the trace, the root with the minus sign is then the smaller in size.
        top, bottom = sp.fraction(trace)
        radical = sp.sqrt(tidy(1 - 4 * determinant / trace**2, domain))
        return _ratio(top * (1 - radical), 2 * bottom), _ratio(top * (1 + radical), 2 * bottom)
    forms = [_quadratic_formula(trace, determinant, sp.S.One, domain)]
    if (
        not factor.is_numeric
        and size(trace) < _LONG
        and is_positive(scale := sp.denom(trace), domain)
        and not scale.is_number
    ):
        forms.insert(0, _quadratic_formula(sp.numer(trace), factored(determinant * scale**2), scale, domain))
    low, high = min(forms, key=lambda roots: size(roots[0]))
    return (high, low) if discrete and side < 0 else (low, high)


def trace_of(factor: Factor) -> sp.Expr:
    """The sum of a quadratic's roots. In discrete time it is often shortest as 1 + determinant - p(1)."""
    trace = tidy(-factor.coefficients[1], factor.domain)
    if not factor.clock.discrete or factor.is_numeric:
        return trace
    return min(
        trace, 1 + factor.coefficients[2] + tidy(factored(-factor.at(1), factor.domain), factor.domain), key=size
    )


def _quadratic_formula(b: sp.Expr, ac: sp.Expr, a: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr]:
    discriminant = b**2 - 4 * ac
    radical = sp.sqrt(discriminant)
    if size(b) < _LONG or b.is_number:
        turn = -1 if is_negative(discriminant, domain) else 1
        forms = (sp.sqrt(turn * discriminant), square_root(turn * discriminant, domain))
        radical = sp.sqrt(turn) * min(forms, key=size)
    return _ratio(b - radical, 2 * a), _ratio(b + radical, 2 * a)


def _ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """A quotient in which a number is not spread over a sum of symbols."""
    is_spread = top.is_Add and bottom.is_Rational and top.free_symbols
    return sp.Mul(1 / bottom, top, evaluate=False) if is_spread else top / bottom


def _coefficients(polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    by_power: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(polynomial):
        coefficient, power = term.as_coeff_exponent(x)
        by_power[power] = by_power.get(power, 0) + coefficient
    return [by_power.get(power, sp.S.Zero) for power in range(max(by_power), -1, -1)]


def _positive(expression: sp.Expr) -> sp.Basic:
    return sp.Gt(expression, 0, evaluate=False)


def _hurwitz_cases(a: Sequence[sp.Expr], explosive: int) -> list[list[sp.Basic]]:
    """When a polynomial with a[0] > 0 has this many roots in the right half-plane, and none on the axis.

    That number is the count of sign changes in Routh's column: a[0] and the ratios of successive Hurwitz minors.
    """
    degree = len(a) - 1
    last = _positive((-1) ** explosive * a[-1])
    if degree == 2 and explosive == 1:
        return [[last]]
    hurwitz = sp.Matrix(degree, degree, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= degree else 0)
    minors = [hurwitz[:n, :n].det(method="laplace") for n in range(1, degree)]
    if degree == 3 and explosive in (1, 2):
        return [[last, _positive((-1) ** (explosive + 1) * minor)] for minor in minors]
    cases = []
    for signs in product((1, -1), repeat=degree - 1):
        column = [1, *(now * before for now, before in zip(signs, (1, *signs), strict=False)), (-1) ** explosive]
        if sum(x != y for x, y in zip(column, column[1:], strict=False)) == explosive:
            cases.append([last, *(_positive(side * minor) for side, minor in zip(signs, minors, strict=True))])
    return cases
