"""Arithmetic that refuses what SymPy would take forever to compute, or would make complex or undefined.

Python cannot interrupt one operation on huge integers, so each size is estimated before the operation is made.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction

import sympy as sp

from symdp.model.evaluation import evaluate_complex, mp

MOST_DIGITS = 10_000
LARGEST_EXPONENT = 100_000
_LARGEST_FACTORIAL = 3_000
_HIGHEST_PLAIN_ROOT = 200
_TOO_LARGE = f"a number of more than {MOST_DIGITS:,} digits"


class Incomputable(Exception):
    """Carries the cause to the reader, which knows the place."""


def decimal(digits: str) -> sp.Rational:
    """The exact value of a decimal numeral."""
    mantissa, _, exponent = digits.lower().partition("e")
    if len(exponent) > 6 or len(mantissa.replace(".", "")) + abs(int(exponent or 0)) > MOST_DIGITS:
        raise Incomputable(_TOO_LARGE)
    return sp.Rational(*Decimal(digits).as_integer_ratio())


def from_float(number: object) -> sp.Rational:
    """The decimal that a float prints as, or the simple fraction that it is the rounding of.

    >>> from_float(0.95), from_float(1 / 3)
    (19/20, 1/3)
    """
    shown = Decimal(str(number))
    if not shown.is_finite():
        raise Incomputable(f"{number} is not a finite number")
    if len(shown.normalize().as_tuple().digits) >= 15 and abs(shown.adjusted()) < 6:
        simple = Fraction(shown).limit_denominator(10_000)
        if float(simple) == float(shown):
            return sp.Rational(simple.numerator, simple.denominator)
    return decimal(str(shown))


def add(terms: Sequence[sp.Expr]) -> sp.Expr:
    denominators = {term.as_coeff_Mul(rational=True)[0].q for term in terms}
    if sum(map(math.log10, denominators)) > 2 * MOST_DIGITS:
        raise Incomputable(_TOO_LARGE)
    return checked(sp.Add(*terms))


def multiply(factors: Sequence[sp.Expr]) -> sp.Expr:
    if sum(_digits(factor) for factor in factors) > 2 * MOST_DIGITS:
        raise Incomputable(_TOO_LARGE)
    return checked(sp.Mul(*factors))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return _exp(exponent)
    if base == 0 and exponent.is_negative:
        raise Incomputable("division by zero")
    _check_power(base, exponent)
    if base.is_number and exponent.is_number and not (base.is_Rational and exponent.is_Integer):
        _check_constant(sp.Pow(base, exponent, evaluate=False))
    coefficient, rest = base.as_coeff_Mul(rational=True)
    if exponent.is_Rational and exponent.q > _HIGHEST_PLAIN_ROOT and coefficient > 0:
        # For 12^(p/q), SymPy would build an integer of about q digits under one root.
        primes = sp.factorrat(coefficient, limit=2**15)
        return checked(sp.Mul(*(sp.Pow(prime, n * exponent) for prime, n in primes.items()), rest**exponent))
    result = checked(base**exponent)
    if result.is_Pow:
        _check_power(result.base, result.exp)
    return result


def apply(function: Callable[..., sp.Expr], arguments: Sequence[sp.Expr]) -> sp.Expr:
    """A built-in function at these arguments."""
    if function is sp.exp:
        return _exp(arguments[0])
    if function is sp.sqrt:
        return power(arguments[0], sp.S.Half)
    counts = function in (sp.factorial, sp.harmonic, sp.binomial)
    if counts and any(x.is_number and abs(x) > _LARGEST_FACTORIAL for x in arguments):
        raise Incomputable(_TOO_LARGE)
    if function is sp.binomial and not all(x.is_Rational for x in arguments):
        return sp.binomial(*arguments, evaluate=False)  # SymPy would expand a polynomial in pi.
    if all(argument.is_number for argument in arguments):
        _check_constant(function(*arguments, evaluate=False))
    elif function is sp.Abs and arguments[0].has(sp.Function, sp.Pow):
        return sp.Abs(arguments[0], evaluate=False)  # SymPy takes symbols to be complex, and would bring in re and im.
    return checked(function(*arguments))


def piecewise(pieces: Sequence[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    if all(region is sp.false for _, region in pieces):
        raise Incomputable("cases of which none can hold")
    return sp.Piecewise(*pieces)


def checked(value: sp.Expr) -> sp.Expr:
    """The value, unless it is undefined or holds a number past the limit."""
    if value is sp.nan or value is sp.zoo or sp.zoo in value.args:
        raise Incomputable("an undefined value")
    if any(_digits(term) > MOST_DIGITS for term in sp.Add.make_args(value)):
        raise Incomputable(_TOO_LARGE)
    return value


def _exp(argument: sp.Expr) -> sp.Expr:
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        for logarithm in rest.atoms(sp.log):  # SymPy turns exp(n ln(x)) into x^n.
            _check_power(logarithm.args[0], coefficient)
    if argument.is_number:
        _check_constant(sp.exp(argument, evaluate=False))
    return checked(sp.exp(argument))


def _digits(value: sp.Expr) -> float:
    """The length of the numbers that multiplying by this value can bring in."""
    bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(value)]
    return sum(math.log10(max(abs(base.p), base.q)) for base in bases if base.is_Rational)


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    if not exponent.is_Rational:
        return
    if abs(exponent) > LARGEST_EXPONENT and base not in (0, 1, -1):
        raise Incomputable(_TOO_LARGE if base.is_number else f"an exponent above {LARGEST_EXPONENT:,}")
    if _digits(base) and _digits(base) * float(abs(exponent)) > MOST_DIGITS:
        raise Incomputable(_TOO_LARGE)
    if not exponent.is_Integer and _digits(base) > 300:
        raise Incomputable("a root of a number of more than 300 digits")


def _check_constant(unevaluated: sp.Expr) -> None:
    value = evaluate_complex(unevaluated, {})
    if value is None:
        raise Incomputable("a value that is undefined or too large")
    if value.imag:
        raise Incomputable("a value that is not real")
    if value and abs(mp.log10(abs(value))) > MOST_DIGITS:
        raise Incomputable(_TOO_LARGE)
