"""Abstract functions, their derivatives, and the operators that stay unevaluated.

A derivative of an abstract function is itself an undefined SymPy function, named `u'` or `u''` for one argument and
by positions, `u_1` or `u_12`, for several. Unlike `Derivative` and `Subs`, these survive any substitution.
"""

import re
from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

_PARTIAL = re.compile(r"(.+)_([1-9]+)")


class Expectation(sp.Function):
    """The expectation of its argument given what is known today."""

    nargs = 1


class Maximum(sp.Function):
    """`Maximum(body, c, n)` is the maximum of `body` over `c` and `n`. It appears only in derivations."""


class Minimum(sp.Function):
    """`Minimum(body, c, n)` is the minimum of `body` over `c` and `n`. It appears only in derivations."""


def split_derivative(name: str) -> tuple[str, tuple[int, ...]]:
    """The function's own name, and the argument positions (from 1) that it is differentiated by."""
    if partial := _PARTIAL.fullmatch(name):
        return partial[1], tuple(map(int, partial[2]))
    base = name.rstrip("'")
    return base, (1,) * (len(name) - len(base))


def partial(call: AppliedUndef, position: int) -> AppliedUndef:
    """The derivative of an abstract function by its argument at `position` (from 1), at the same point."""
    base, positions = split_derivative(call.func.__name__)
    ordered = sorted((*positions, position))
    suffix = "'" * len(ordered) if len(call.args) == 1 else "_" + "".join(map(str, ordered))
    return sp.Function(base + suffix)(*call.args)


@lru_cache(maxsize=20_000)
def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """What `diff` gives, several times sooner: the elementary rules need none of its queries about assumptions."""
    if expression.is_Atom:
        return sp.S.One if expression == variable else sp.S.Zero
    parts = expression.args
    if not (expression.is_Add or expression.is_Mul or expression.is_Pow or isinstance(expression, sp.log | sp.exp)):
        return expression.diff(variable)
    slopes = [derivative(part, variable) for part in parts]
    if expression.is_Add or not any(slope is not sp.S.Zero for slope in slopes):
        return sp.Add(*slopes)
    if expression.is_Mul:
        return sp.Add(*(sp.Mul(*parts[:i], x, *parts[i + 1 :]) for i, x in enumerate(slopes) if x is not sp.S.Zero))
    if expression.is_Pow:
        through_exponent = slopes[1] if slopes[1] is sp.S.Zero else slopes[1] * sp.log(parts[0])
        return expression * (through_exponent + slopes[0] * parts[1] / parts[0])
    return slopes[0] / parts[0] if isinstance(expression, sp.log) else expression * slopes[0]


def substituted(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """What `xreplace` gives, sooner: SymPy asks much about a logarithm of a sum of symbols, and then leaves it be."""
    if isinstance(expression, sp.log):
        inner = expression.args[0].xreplace(values)
        return sp.log(inner, evaluate=not (inner.is_Add and inner.free_symbols))
    if (expression.is_Add or expression.is_Mul) and expression.has(sp.log) and expression.has(*values):
        return expression.func(*(substituted(part, values) for part in expression.args))
    return expression.xreplace(values)


def differentiate(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Differentiate, by the chain rule through abstract functions and under expectations.

    >>> k, c = sp.symbols("k c")
    >>> u, f = sp.Function("u"), sp.Function("f")
    >>> differentiate(u(f(k) - c), k)
    f'(k)*u'(-c + f(k))
    """
    if kinks := [x for x in expression.atoms(sp.Abs) if x.has(variable)]:  # SymPy would allow for complex values.
        signs = {kink: sp.Dummy() for kink in kinks}
        smooth = expression.replace(lambda e: e in signs, lambda e: signs[e] * e.args[0], simultaneous=False)
        if smooth != expression:
            return differentiate(smooth, variable).xreplace(
                {mark: sp.sign(kink.args[0]) for kink, mark in signs.items()}
            )
    opaque = [call for call in expression.atoms(AppliedUndef, Expectation) if call.has(variable)]
    opaque += [x for x in expression.atoms(sp.Sum, sp.Integral) if x.has(*opaque) and variable in x.free_symbols]
    if not opaque:
        return derivative(expression, variable)
    stand_ins = {call: sp.Dummy() for call in opaque}
    plain = expression.xreplace(stand_ins)
    total = plain.diff(variable)
    for call, stand_in in stand_ins.items():
        if not plain.has(stand_in):
            continue
        if isinstance(call, Expectation):
            inner: sp.Expr = Expectation(differentiate(call.args[0], variable))
        elif isinstance(call, sp.Sum | sp.Integral):
            inner = _by_leibniz(call, variable)
        else:
            inner = sum(partial(call, i) * differentiate(x, variable) for i, x in enumerate(call.args, 1))
        total += plain.diff(stand_in) * inner
    return total.xreplace({stand_in: call for call, stand_in in stand_ins.items()})


def _by_leibniz(total: sp.Sum | sp.Integral, variable: sp.Symbol) -> sp.Expr:
    """Differentiate under the sign, and at the moving ends of an integral."""
    index, *ends = total.limits[-1]
    body = total.func(total.function, *total.limits[:-1]) if len(total.limits) > 1 else total.function
    slope = total.func(differentiate(body, variable), total.limits[-1])
    for side, end in zip((-1, 1), ends, strict=False):
        if end.has(variable):
            if isinstance(total, sp.Sum):
                return sp.Derivative(total, variable)
            slope += side * body.xreplace({index: end}) * differentiate(end, variable)
    return slope
