"""The value of an expression at a point, in 50 digits, by walking its tree.

This is far quicker than `subs` and `evalf`, and uses a private mpmath context, so no global precision changes.
"""

import operator
from collections.abc import Mapping
from typing import Any

import mpmath
import sympy as sp
from sympy.core.relational import Relational

DIGITS = 50
mp = mpmath.MPContext()
mp.dps = DIGITS

Real = Any  # an mpf of the context above
Point = Mapping[sp.Basic, Any]

_LARGEST_EXPONENT = 1e12
_FUNCTIONS = {
    sp.log: mp.log, sp.sin: mp.sin, sp.cos: mp.cos, sp.tan: mp.tan, sp.cot: mp.cot, sp.sinh: mp.sinh, sp.cosh: mp.cosh,
    sp.tanh: mp.tanh, sp.coth: mp.coth, sp.asin: mp.asin, sp.acos: mp.acos, sp.atan: mp.atan, sp.atan2: mp.atan2,
    sp.asinh: mp.asinh, sp.acosh: mp.acosh, sp.atanh: mp.atanh, sp.erf: mp.erf, sp.erfc: mp.erfc, sp.gamma: mp.gamma,
    sp.factorial: mp.factorial, sp.binomial: mp.binomial, sp.Abs: abs, sp.sign: mp.sign, sp.re: mp.re, sp.im: mp.im,
    sp.arg: mp.arg, sp.floor: mp.floor, sp.ceiling: mp.ceil, sp.Max: max, sp.Min: min,
    sp.LambertW: lambda x, branch=0: mp.lambertw(x, int(branch)),
}  # fmt: skip
_RELATIONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


def evaluate(expression: sp.Expr, point: Point) -> Real | None:
    """The real value, or None where the expression is undefined or not real.

    A point may also give values to whole subexpressions, such as `u'(c)`.
    """
    value = evaluate_complex(expression, point)
    if value is None or abs(value.imag) > mp.mpf(10) ** (10 - DIGITS) * abs(value):
        return None
    return value.real


def evaluate_complex(expression: sp.Expr, point: Point) -> Any:
    """The value, real or complex, or None where the expression is undefined."""
    try:
        value = _value(expression, {key: _number(value) for key, value in point.items()})
    except (ArithmeticError, ValueError, TypeError):
        return None
    return value if mp.isfinite(value) else None


def holds(condition: sp.Basic, point: Point) -> bool:
    """Whether a relation, or a Boolean combination of them, is true. One that is not real there is false."""
    try:
        return _truth(condition, {key: _number(value) for key, value in point.items()})
    except (ArithmeticError, ValueError, TypeError):
        return False


def _number(value: Any) -> Any:
    return _value(value, {}) if isinstance(value, sp.Basic) else mp.convert(value)


def _truth(condition: sp.Basic, known: dict[sp.Basic, Any]) -> bool:
    if isinstance(condition, Relational):
        gap = _sum([_value(condition.lhs, known), -_value(condition.rhs, known)])
        return bool(_RELATIONS[condition.rel_op](gap, 0))
    if isinstance(condition, sp.And | sp.Or):
        combine = all if isinstance(condition, sp.And) else any
        return combine(holds(part, known) for part in condition.args)
    if isinstance(condition, sp.Not):
        return not _truth(condition.args[0], known)
    return bool(condition)


def _value(node: sp.Expr, known: dict[sp.Basic, Any]) -> Any:
    if node.is_Rational:
        return mp.mpf(node.p) / node.q
    if node not in known:
        known[node] = _compute(node, known)
    return known[node]


def _compute(node: sp.Expr, known: dict[sp.Basic, Any]) -> Any:
    if node.is_Add:
        return _sum([_value(term, known) for term in node.args])
    if node.is_Mul:
        return mp.fprod(_value(factor, known) for factor in node.args)
    if node.is_Pow or isinstance(node, sp.exp):
        base, exponent = (_value(part, known) for part in (node.base, node.exp))
        if abs(exponent) > _LARGEST_EXPONENT:
            raise OverflowError
        return base**exponent
    if isinstance(node, sp.Piecewise):
        for formula, region in node.args:
            if _truth(region, known):
                return _value(formula, known)
        raise ValueError("outside every piece")
    if node.func in _FUNCTIONS:
        return _FUNCTIONS[node.func](*(_value(argument, known) for argument in node.args))
    if node.is_Symbol:
        raise ValueError(f"no value for {node}")
    return _by_sympy(node, known)


def _sum(terms: list[Any]) -> Any:
    """A sum that cancels down to rounding error is zero, so that dividing by it fails as it should."""
    total = mp.fsum(terms)
    return mp.zero if abs(total) < mp.mpf(10) ** (8 - DIGITS) * max(map(abs, terms)) < mp.inf else total


def _by_sympy(node: sp.Expr, known: dict[sp.Basic, Any]) -> Any:
    values = {symbol: _value(symbol, known) for symbol in node.free_symbols}
    numbers = {s: sp.Integer(int(v)) if mp.isint(v) else sp.Float(str(v), DIGITS) for s, v in values.items()}
    real, imaginary = (sp.Float(part, DIGITS) for part in node.subs(numbers).evalf(DIGITS).as_real_imag())
    return mp.mpc(str(real), str(imaginary)) if imaginary else mp.mpf(str(real))
