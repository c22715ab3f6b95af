"""A result's formula as a NumPy function, which is NaN where the result's conditions fail."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.evaluation import evaluate
from symdp.notation.calls import CallError
from symdp.notation.text import listing
from symdp.numeric.functions import numpy_function

_MOST_REDONE, _MOST_DIGITS = 1000, 3000


def function_of(
    formula: sp.Expr, arguments: Sequence[sp.Symbol], optional: Sequence[sp.Symbol], conditions: Sequence[sp.Basic]
) -> Callable[..., Any]:
    """Arguments are given in order or by name. The `optional` ones may be left out."""
    names, run = [x.name for x in arguments], numpy_function(formula, arguments)
    required = [x.name for x in arguments if x not in optional]

    def function(*values: Any, **named: Any) -> Any:
        given = dict(zip(required if len(values) + len(named) == len(required) else names, values, strict=False))
        if len(values) > len(given) or given.keys() & named or not {*required} <= {*given, *named} <= {*names}:
            raise CallError(f"expected values for {listing(required) or 'nothing'}")
        point = {x: (given | named).get(x.name, 0) for x in arguments}
        known = {x: value for x, value in point.items() if x.name in given | named}
        return where_valid(_without_overflow(run(*point.values()), formula, point), conditions, known)

    return function


def where_valid(values: Any, conditions: Sequence[sp.Basic], point: dict[sp.Symbol, Any]) -> Any:
    """The values, with NaN wherever a condition that the point settles fails."""
    for condition in (c for c in conditions if c.free_symbols and c.free_symbols <= set(point)):
        try:
            values = np.where(numpy_function(condition, list(point))(*point.values()), values, np.nan)[()]
        except InputError:
            continue  # It holds a named moment or an abstract function.
    return values


def _without_overflow(values: Any, formula: sp.Expr, point: dict[sp.Symbol, Any]) -> Any:
    """exp(800)/(1 + exp(800)) is NaN in floating point, so such values are worked out again in long arithmetic."""
    lost = np.flatnonzero(np.isnan(values))
    if not 0 < len(lost) <= _MOST_REDONE or any(map(np.iscomplexobj, (values, *point.values()))):
        return values
    values, columns = np.array(values), np.broadcast_arrays(values, *point.values())[1:]
    for place in lost:
        there = {x: float(column.flat[place]) for x, column in zip(point, columns, strict=True)}
        if np.isfinite([*there.values()]).all() and evaluate(formula, there) is not None:
            # SymPy adds digits until cancellation no longer matters.
            value = formula.xreplace({x: sp.Rational(v) for x, v in there.items()}).evalf(20, maxn=_MOST_DIGITS)
            values.flat[place] = float(value) if value.is_comparable else np.nan
    return values[()]
