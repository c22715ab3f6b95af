"""Roots that have no formula, and sums over all the roots of their polynomial."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

_GUARD_BITS = 64


class IndexedRoot(sp.CRootOf):
    """A `CRootOf` whose digits come from Durand-Kerner iteration. SymPy's bisection takes seconds for a complex root.

    >>> IndexedRoot(sp.Symbol("x") ** 3 - sp.Symbol("x") - 1, 2).evalf(5)
    -0.66236 + 0.56228*I
    """

    def _xreplace(self, rule: Mapping[sp.Basic, sp.Basic]) -> tuple[sp.Basic, bool]:
        """The polynomial's own unknown is no variable, though a problem may have one of the same name."""
        return (rule[self], True) if self in rule else (self, False)

    def _eval_evalf(self, prec: int, **options: object) -> sp.Expr:
        bits = _GUARD_BITS * (prec // _GUARD_BITS + 2)
        value = _all_roots(self.poly, bits)(self._located())
        return sp.Float(value.real, precision=prec) + sp.I * sp.Float(value.imag, precision=prec)

    @lru_cache(maxsize=512)  # noqa: B019 (roots are small and immutable)
    def _located(self) -> Any:
        """The one approximate root in SymPy's isolating rectangle, which is what fixes the meaning of the index."""
        interval = self._get_interval()
        while True:
            corners = (
                (interval.a, interval.b, 0, 0) if self.is_real else (interval.ax, interval.bx, interval.ay, interval.by)
            )
            if len(inside := _all_roots(self.poly, 2 * _GUARD_BITS).within(*corners)) == 1:
                return inside[0]
            interval = interval.refine()


class _Roots:
    """All the roots of a polynomial, in a precision of their own."""

    def __init__(self, polynomial: sp.PurePoly, bits: int) -> None:
        self._mp = mpmath.MPContext()
        self._mp.prec = bits
        coefficients = [int(c) for c in polynomial.all_coeffs()]
        spare = bits + max(abs(c).bit_length() for c in coefficients)
        self._values = self._mp.polyroots(coefficients, maxsteps=20 * spare, extraprec=spare)

    def __call__(self, near: Any) -> Any:
        return min(self._values, key=lambda value: abs(value - self._mp.convert(near)))

    def within(self, *corners: Any) -> list[Any]:
        left, right, bottom, top = (self._mp.mpf(int(c.numerator)) / int(c.denominator) for c in corners)
        distances = (max(left - z.real, z.real - right, bottom - z.imag, z.imag - top) for z in self._values)
        return [z for z, d in zip(self._values, distances, strict=True) if d <= 16 * self._mp.eps * abs(z)]


_all_roots = lru_cache(maxsize=64)(_Roots)


class Trace(sp.Function):
    """`Trace(polynomial, k, date, origin, discrete)` is the sum over all roots r of r^k times the mode of r.

    The mode is r^(date - origin) or exp(r (date - origin)), and `polynomial` holds the coefficients, the constant
    first. With k below the degree these are a basis of solutions whose initial values are rational, so initial
    conditions are met, and the result substituted back, without touching a single root.
    """

    @classmethod
    def eval(cls, polynomial: sp.Tuple, k: sp.Integer, date: sp.Expr, origin: sp.Expr, discrete: sp.Integer) -> Any:
        anchor = origin if (date - origin).is_Integer else date.as_coeff_Add()[1]
        if discrete and date != anchor and k + date - anchor >= 0:
            return cls(polynomial, k + date - anchor, anchor, origin, discrete)
        if date == origin:
            return _power_sum(polynomial, int(k))
        degree = len(polynomial) - 1
        if k < degree:
            return None
        return sp.Add(
            *(-c * cls(polynomial, k - degree + n, date, origin, discrete) for n, c in enumerate(polynomial[:-1]))
        )

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        polynomial, k, date, *rest = self.args
        return date.diff(symbol) * Trace(polynomial, k + 1, date, *rest)


def _power_sum(polynomial: sp.Tuple, power: int) -> sp.Expr:
    """Newton's identities."""
    degree = len(polynomial) - 1
    sums = [sp.Integer(degree)]
    for k in range(1, power + 1):
        earlier = (polynomial[degree - n] * (sums[k - n] if n < k else k) for n in range(1, min(k, degree) + 1))
        sums.append(-sp.Add(*earlier))
    return sums[power]
