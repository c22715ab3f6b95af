"""Abstract functions, their derivatives, and the operators that stay unevaluated.

A derivative of an abstract function is itself an undefined SymPy function, named `u'` or `u''` for one argument and
by positions, `u_1` or `u_12`, for several. Unlike `Derivative` and `Subs`, these survive any substitution.
"""

import re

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
    if not opaque:
        return expression.diff(variable)
    stand_ins = {call: sp.Dummy() for call in opaque}
    plain = expression.xreplace(stand_ins)
    total = plain.diff(variable)
    for call, stand_in in stand_ins.items():
        if not plain.has(stand_in):
            continue
        if isinstance(call, Expectation):
            inner: sp.Expr = Expectation(differentiate(call.args[0], variable))
        else:
            inner = sum(partial(call, i) * differentiate(x, variable) for i, x in enumerate(call.args, 1))
        total += plain.diff(stand_in) * inner
    return total.xreplace({stand_in: call for call, stand_in in stand_ins.items()})
