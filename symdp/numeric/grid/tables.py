"""Expressions evaluated at pairs of a state and a choice.

Whatever depends on the state alone, or on the choice alone, is computed once and looked up: of ln(z k^alpha - k'),
only one addition and the logarithm remain to be done for each pair.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import t
from symdp.numeric.functions import Function, numpy_functions
from symdp.numeric.grid.problem import Array, Grid, GridProblem, Indices

Symbols = tuple[sp.Symbol, ...]


class PairFunction:
    """Expressions as functions of states and cells, and of the `extra` symbols."""

    def __init__(self, problem: GridProblem, expressions: Sequence[sp.Expr], date: int, extra: Symbols = ()) -> None:
        by_state, by_cell = (_arguments(problem, grid, date) for grid in (problem.states, problem.choices))
        of_state, of_cell, self.finish = _compile(tuple(expressions), tuple(by_state), tuple(by_cell), extra)
        nodes = problem.shocks.nodes.size
        self._by_state = [_flat(x, (nodes, problem.states.size)) for x in of_state(*by_state.values())]
        self._by_cell = [_flat(x, (nodes, problem.choices.size)) for x in of_cell(*by_cell.values())]

    def look_up(self, states: Indices, cells: Indices, repeats: Indices | None = None) -> list[Array]:
        """The arguments of `finish`, less the extra ones. Each state stands for `repeats` cells in a row, if given."""
        parts = [table.take(states, mode="clip") for table in self._by_state]
        if repeats is not None:
            parts = [part.repeat(repeats) for part in parts]
        return parts + [table.take(cells, mode="clip") for table in self._by_cell]

    def __call__(self, states: Indices, cells: Indices, *extra: Any) -> list[Array]:
        return self.finish(*self.look_up(states, cells), *extra)


def on_states(problem: GridProblem, expression: sp.Expr, date: int = 0) -> Array:
    """A function of the state, as an m by n array."""
    arguments = _arguments(problem, problem.states, date)
    (values,) = numpy_functions([expression], tuple(arguments))(*arguments.values())
    return _flat(values, problem.shape).reshape(problem.shape)


def _arguments(problem: GridProblem, grid: Grid, date: int) -> Mapping[sp.Symbol, Any]:
    by_node = problem.shocks.nodes.columns() | problem.shocks.odds
    return grid.columns() | {symbol: values[:, None] for symbol, values in by_node.items()} | {t: date}


def _flat(values: Array, shape: tuple[int, int]) -> Array:
    table = np.empty(shape)
    table[:] = np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values
    return table.ravel()


@lru_cache(maxsize=128)
def _compile(
    expressions: tuple[sp.Expr, ...], of_state: Symbols, of_cell: Symbols, extra: Symbols
) -> tuple[Function, Function, Function]:
    """Functions for the parts that depend on the state, for those that depend on the cell, and for the rest."""
    sides = (frozenset(of_state), frozenset(of_cell))
    parts: tuple[dict[sp.Expr, sp.Dummy], ...] = ({}, {})

    def side_of(node: sp.Basic) -> int | None:
        symbols = node.free_symbols
        return next((side for side in (0, 1) if symbols <= sides[side]), None)

    def hoist(node: sp.Basic) -> sp.Basic:
        if not node.free_symbols or node in extra:
            return node
        if isinstance(node, sp.Expr) and (side := side_of(node)) is not None:
            return parts[side].setdefault(node, sp.Dummy())
        if node.is_Add or node.is_Mul:
            groups = sp.sift(node.args, side_of)
            joined = [node.func(*groups[side]) for side in (0, 1) if groups[side]]
            return node.func(*map(hoist, (*joined, *groups[None])), evaluate=False)
        if node.is_Pow or isinstance(node, sp.log | sp.exp | sp.Abs | sp.Max | sp.Min):
            return node.func(*map(hoist, node.args), evaluate=False)
        return node.func(*map(hoist, node.args))

    rest = [hoist(expression) for expression in expressions]
    return (
        numpy_functions(list(parts[0]), of_state),
        numpy_functions(list(parts[1]), of_cell),
        numpy_functions(rest, [*parts[0].values(), *parts[1].values(), *extra]),
    )
