"""Expressions with their first and second derivatives, as NumPy arrays.

Newton's method needs smooth functions, so a kink is rounded off: |x| becomes sqrt(x^2 + w^1.4), where w is the solver's
barrier and falls to 0. The power keeps the bend wider than rounding errors.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array

WIDTH = sp.Dummy("width")


class Jet:
    """Functions of `variables`, which are the last axis of a point, and of `data`, which broadcast against it."""

    def __init__(self, expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol], data: Sequence[sp.Symbol]):
        smooth = [rounded(expression) for expression in expressions]
        self.count, self.size = len(smooth), len(variables)
        first = {(k, i): derivative(f, x) for k, f in enumerate(smooth) for i, x in enumerate(variables)}
        self._first = {place: slope for place, slope in first.items() if slope != 0}
        second = {(k, i, j): derivative(f, variables[j]) for (k, i), f in self._first.items() for j in range(i + 1)}
        self._second = {place: bend for place, bend in second.items() if bend != 0}
        symbols = [*variables, *data]
        self._values = numpy_functions(smooth, symbols)
        self._derivatives = numpy_functions([*self._first.values(), *self._second.values()], symbols)

    def values(self, point: Array, data: Sequence[Any]) -> Array:
        """The expressions, along the last axis."""
        result = np.empty((*point.shape[:-1], self.count))
        for k, value in enumerate(self._values(*(point[..., i] for i in range(self.size)), *data)):
            result[..., k] = value
        return result

    def derivatives(self, point: Array, data: Sequence[Any], weights: Array) -> tuple[Array, Array]:
        """The Jacobian, and the Hessian of the sum of the expressions times `weights`."""
        parts = self._derivatives(*(point[..., i] for i in range(self.size)), *data)
        jacobian = np.zeros((*point.shape[:-1], self.count, self.size))
        hessian = np.zeros((*point.shape[:-1], self.size, self.size))
        for (k, i), slope in zip(self._first, parts, strict=False):
            jacobian[..., k, i] = slope
        for (k, i, j), bend in zip(self._second, parts[len(self._first) :], strict=True):
            hessian[..., i, j] += weights[..., k] * bend
            hessian[..., j, i] = hessian[..., i, j]
        return jacobian, hessian


def rounded(expression: sp.Expr) -> sp.Expr:
    """The expression with every `abs`, `max` and `min` rounded off over `WIDTH`."""

    def size(x: sp.Expr) -> sp.Expr:
        return sp.sqrt(x**2 + WIDTH ** sp.Rational(7, 5))

    if not expression.has(sp.Abs, sp.Max, sp.Min):
        return expression
    expression = expression.replace(sp.Abs, size)
    expression = expression.replace(sp.Max, lambda *xs: reduce(lambda a, b: (a + b + size(a - b)) / 2, xs))
    return expression.replace(sp.Min, lambda *xs: reduce(lambda a, b: (a + b - size(a - b)) / 2, xs))


@lru_cache(maxsize=4096)
def derivative(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative, with a power's exponent lowered where SymPy would divide by the base, which may be 0."""
    if x not in expression.free_symbols:
        return sp.S.Zero
    parts = expression.args
    if expression.is_Symbol:
        return sp.S.One
    if expression.is_Add:
        return sp.Add(*(derivative(term, x) for term in parts))
    if expression.is_Mul:
        slopes = [derivative(factor, x) for factor in parts]
        return sp.Add(*(sp.Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in enumerate(slopes) if slope != 0))
    if expression.is_Pow and x not in expression.exp.free_symbols:
        return expression.exp * expression.base ** (expression.exp - 1) * derivative(expression.base, x)
    if isinstance(expression, sp.log):
        return derivative(parts[0], x) / parts[0]
    if isinstance(expression, sp.exp):
        return expression * derivative(parts[0], x)
    if isinstance(expression, sp.floor | sp.ceiling | sp.sign):
        return sp.S.Zero
    return expression.diff(x)
