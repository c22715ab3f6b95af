"""The arguments of `on_grid` and of its result's methods, checked and put in the model's symbols."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import by_name, dated
from symdp.model.problems import BellmanModel, StoppingModel
from symdp.notation.answers import read_formula, read_names, read_values
from symdp.notation.calls import warn
from symdp.numeric.grid.iteration import Plan
from symdp.numeric.grid.problem import Array

Model = BellmanModel | StoppingModel

_USUAL_COUNT = 10


def read_grids(model: Model, grids: object) -> dict[sp.Symbol, Array | int]:
    """Increasing points, or a number of nodes, by symbol."""
    if not isinstance(grids, Mapping):
        example = model.states[0] if model.states else "k"
        raise InputError(f'the grids are a mapping from names to points, as in on_grid({{"{example}": [1, 2, 3]}})')
    read: dict[sp.Symbol, Array | int] = {}
    for key, points in grids.items():
        symbol = read_name(model, key)
        symbol = next((shock.symbol for shock in model.shocks if dated(shock.symbol, 1) == symbol), symbol)
        if not model.is_variable(symbol):
            raise InputError(f"{symbol} is a parameter, so it takes no grid. Give it a value with subs().")
        if symbol in read:
            raise InputError(f"{symbol} is given two grids")
        is_count = isinstance(points, Integral)
        read[symbol] = whole(points, f"the number of nodes for {symbol}", 2) if is_count else _points(symbol, points)
    # Where yesterday's k is the state, its grid may go by the plain name.
    lagged = {x: dated(x, -1) for x in read if dated(x, -1) in model.states and dated(x, -1) not in read}
    return {lagged.get(x, x) if x not in model.states else x: points for x, points in read.items()}


def read_name(model: Model, key: object) -> sp.Symbol:
    if known := next((state for state in model.states if state.name == key), None):
        return known
    names = read_names(model, key)
    if len(names) != 1:
        raise InputError(f"{key!r} is not one name")
    return names[0]


def _points(symbol: sp.Symbol, given: Any) -> Array:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the grid for {symbol} must be a list or an array of real numbers") from None
    if points.ndim != 1 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"the grid for {symbol} must be one row of finite numbers, with at least one point")
    if isinstance(given, tuple) and len(given) == 3 and isinstance(given[2], int) and given[2] >= _USUAL_COUNT:
        warn(f"the grid for {symbol} was read as three points. For {given[2]} points, write numpy.linspace{given}.")
    steps = np.diff(points)
    if len(unsorted := np.flatnonzero(steps <= 0)):
        raise InputError(
            f"the grid for {symbol} must be sorted and increasing, but {points[unsorted[0]]:g} is followed by "
            f"{points[unsorted[0] + 1]:g}. numpy.unique sorts it and drops repeats."
        )
    # numpy.arange(-1, 1, 0.1) has -2e-16 for 0, which a bound at 0 would rule out.
    points[1:-1][np.abs(points[1:-1]) < 1e-9 * np.minimum(steps[1:], steps[:-1])] = 0
    points.flags.writeable = False
    return points


def read_plan(model: Model, method: Any, tol: Any, iterations: Any, start: Any, keep: Any) -> Plan:
    if not isinstance(method, str) or method not in ("howard", "value"):
        raise InputError(f'method must be "howard" or "value", not {method!r}')
    if tol is not None and (isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < math.inf):
        raise InputError(f"tol must be a positive number, or None for the exact optimum on the grid, not {tol!r}")
    count = None if iterations is None else whole(iterations, "iterations", 1)
    kept = frozenset(whole(x, "each entry of keep", 0) for x in (keep if isinstance(keep, Iterable) else [keep]))
    if count is not None and max(kept, default=0) > count:
        raise InputError(f"keep asks for iterate {max(kept)}, but iterations stops at {count}")
    first = sp.Integer(start) if type(start) is int else read_formula(model, start)
    if strangers := by_name(first.free_symbols - set(model.states)):
        raise InputError(f"start may depend on the states alone, and {strangers[0]} is not one")
    return Plan(method, None if tol is None else float(tol), count, first, kept)


def read_state(model: Model, start: object) -> dict[sp.Symbol, float]:
    if isinstance(start, Real | np.ndarray):
        raise InputError('start gives each state a value by name, as in start={"k": 1}')
    values = read_values(model, start)
    if vague := [symbol for symbol, value in values.items() if not value.is_comparable]:
        raise InputError(f"start must give {vague[0]} a number")
    return {symbol: float(value) for symbol, value in values.items()}


def whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
