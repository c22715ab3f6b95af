"""SymPy expressions as NumPy functions, built from the tree. No source text is generated or run."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.evaluation import evaluate, evaluate_complex

Function = Callable[..., Any]

_erf = np.vectorize(math.erf, otypes=[float])
_erfc = np.vectorize(math.erfc, otypes=[float])
_UNARY: dict[Any, Function] = {
    sp.log: np.log, sp.exp: np.exp, sp.sin: np.sin, sp.cos: np.cos, sp.tan: np.tan, sp.sinh: np.sinh, sp.cosh: np.cosh,
    sp.tanh: np.tanh, sp.asin: np.arcsin, sp.acos: np.arccos, sp.atan: np.arctan, sp.asinh: np.arcsinh,
    sp.acosh: np.arccosh, sp.atanh: np.arctanh, sp.Abs: np.abs, sp.sign: np.sign, sp.floor: np.floor,
    sp.ceiling: np.ceil, sp.re: np.real, sp.im: np.imag, sp.erf: _erf, sp.erfc: _erfc, sp.Not: np.logical_not,
}  # fmt: skip
_FOLDED: dict[Any, Function] = {
    sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow, sp.Max: np.maximum, sp.Min: np.minimum,
    sp.atan2: np.arctan2, sp.Lt: operator.lt, sp.Le: operator.le, sp.Gt: operator.gt, sp.Ge: operator.ge,
    sp.Eq: np.isclose, sp.Ne: operator.ne, sp.And: np.logical_and, sp.Or: np.logical_or,
}  # fmt: skip


def numpy_functions(expressions: Sequence[sp.Basic], symbols: Sequence[sp.Symbol]) -> Function:
    """A function of `symbols` that returns a list of arrays, computing shared subexpressions once.

    Arguments broadcast, and each result has the shape of the arguments it depends on. Where an expression is not real
    it is NaN, without a warning.
    """
    slots: dict[sp.Basic, int] = {symbol: index for index, symbol in enumerate(symbols)}
    program: list[tuple[Function, list[int]]] = []

    def slot(node: sp.Basic) -> int:
        if node not in slots:
            operation, operands = _instruction(node)
            program.append((operation, [slot(operand) for operand in operands]))
            slots[node] = len(symbols) + len(program) - 1
        return slots[node]

    results = [slot(sp.S(expression)) for expression in expressions]

    def run(*arguments: Any) -> list[Any]:
        if len(arguments) != len(symbols):
            raise InputError(f"expected values for {', '.join(map(str, symbols)) or 'nothing'}")
        values = [x if np.iscomplexobj(x) else np.asarray(x, dtype=float) for x in arguments]
        with np.errstate(all="ignore"):
            for operation, operands in program:
                values.append(operation(*[values[index] for index in operands]))
        return [values[index] for index in results]

    return run


def numpy_function(expression: sp.Basic, symbols: Sequence[sp.Symbol]) -> Function:
    """The same for one expression, whose result has the shape of all the arguments together.

    >>> k = sp.Symbol("k")
    >>> numpy_function(sp.sqrt(k), [k])([4, 9])
    array([2., 3.])
    """
    run = numpy_functions([expression], symbols)

    def function(*arguments: Any) -> Any:
        (result,) = run(*arguments)
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        return result if np.shape(result) == shape else np.broadcast_to(result, shape).copy()

    return function


def _instruction(node: sp.Basic) -> tuple[Function, Sequence[sp.Basic]]:
    if node.is_Symbol:
        raise InputError(f"{node} has no value. Give it one with subs({node}=...).")
    if not node.free_symbols:
        constant = _constant(node)
        return lambda: constant, ()
    if node.func in _UNARY:
        return _UNARY[node.func], node.args
    if node.is_Pow and node.exp.is_Integer and -4 <= node.exp < 0:  # Several times quicker than the general power.
        return lambda *copies: 1 / reduce(operator.mul, copies), [node.base] * -int(node.exp)
    if node.func in _FOLDED:
        fold = _FOLDED[node.func]
        return (fold if len(node.args) == 2 else lambda *parts: reduce(fold, parts)), node.args
    if isinstance(node, sp.Piecewise):
        return _select, [part for piece in node.args for part in piece.args]
    symbols = tuple(sp.ordered(node.free_symbols))

    def pointwise(*point: float) -> float:
        value = evaluate(node, dict(zip(symbols, map(float, point), strict=True)))
        return math.nan if value is None else float(value)

    return np.vectorize(pointwise, otypes=[float]), symbols


def _constant(node: sp.Basic) -> Any:
    if not isinstance(node, sp.Expr):
        return np.bool_(bool(node))
    if node in (sp.oo, -sp.oo):
        return np.float64(node)
    value = evaluate_complex(node, {})
    return np.float64("nan") if value is None else np.complex128(value) if value.imag else np.float64(value.real)


def _select(*parts: Any) -> Any:
    return np.select([np.asarray(region, dtype=bool) for region in parts[1::2]], parts[::2], np.nan)
