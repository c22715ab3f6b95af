"""Dated formulas, evaluated along every history of a numerical plan.

With q outcomes a period, a quantity that is known after d draws is an array with d axes of length q, followed by axes
of length 1, so that NumPy's broadcasting lines dates up. An expectation is a weighted sum over the later axes. One more
axis at the end holds several trial values of the multipliers at once.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import by_name, dated, split_date, t
from symdp.model.functions import Expectation
from symdp.numeric.bellman.stages import Stage
from symdp.numeric.bellman.trees import Tree
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array

Multipliers = Callable[[sp.Symbol, int], Any]


class Formula:
    """An expression in dated variables. `settled` lists the periods, counted from today, that fix its variables."""

    def __init__(self, expression: sp.Expr, stage: Stage) -> None:
        model, newest = stage.problem.model, newest_dates(stage)
        self.multipliers = by_name(
            s for s in expression.free_symbols if s != t and not model.is_variable(s) and s not in model.parameters
        )
        dates = [split_date(s) for s in expression.free_symbols if model.is_variable(s) or s in self.multipliers]
        self.settled = [date - newest.get(base, 0) for base, date in dates] or [0]
        marks = {call: sp.Dummy() for call in sp.ordered(expression.atoms(Expectation))}
        plain = expression.xreplace(marks)
        self.inner = {mark: Formula(call.args[0], stage) for call, mark in marks.items() if plain.has(mark)}
        self.symbols = by_name(plain.free_symbols)
        self.function = numpy_function(plain, self.symbols)


def newest_dates(stage: Stage) -> dict[sp.Symbol, int]:
    """For each variable, the date that one period settles: 1 for a stock or a shock, and 0 for a control."""
    return dict(split_date(x) for x in (*(x for x, _ in stage.problem.outputs), *stage.drawn))


def magnitude(expression: sp.Expr) -> sp.Expr:
    """The size of an expression's terms, were none to cancel."""
    if expression.is_Add or expression.is_Mul or isinstance(expression, Expectation):
        return expression.func(*map(magnitude, expression.args))
    return abs(expression) if expression.is_number else sp.Abs(expression, evaluate=False)


class Histories:
    """A plan from one starting state. `outputs` has a row for each edge of the tree."""

    def __init__(self, tree: Tree, outputs: Array, start: int, first_date: int) -> None:
        economy = tree.economy
        self.periods, self.branches, self._first_date = tree.periods, tree.branches, first_date
        self._parameters = dict(zip(economy.stage.parameters, economy.parameters, strict=True))
        self.scale = max(1.0, float(np.median(np.abs(outputs[:, start]).max(axis=1))))
        self._newest = newest_dates(economy.stage)
        names = (*map(sp.Symbol, economy.stage.names), *economy.stage.drawn)
        table = np.column_stack([outputs[:, start], economy.outcomes[tree.outcome[:, start]], tree.chance[:, start]])
        self._levels: list[Mapping[sp.Symbol, Array]] = []
        self._chances: list[Array] = []
        for depth, (first, end) in enumerate(tree.levels()):
            *columns, chances = table[self.branches * first : self.branches * end].T
            self._levels.append({x: self.shaped(column, depth + 1) for x, column in zip(names, columns, strict=True)})
            self._chances.append(self.shaped(chances, depth + 1))

    def shaped(self, values: Array, draws: int) -> Array:
        """Values for each history of some draws, laid out to broadcast with all others."""
        return values.reshape(*[self.branches] * draws, *[1] * (self.periods - draws), -1)

    def value(self, formula: Formula, date: int, multipliers: Multipliers | None = None) -> Array:
        """The formula at a date, in every history."""
        arguments = []
        for symbol in formula.symbols:
            value: Any
            base, offset = split_date(symbol)
            if symbol in formula.inner:
                value = self._mean(self.value(formula.inner[symbol], date, multipliers), date)
            elif base in self._newest:
                value = self._levels[date + offset - self._newest[base]][dated(base, self._newest[base])]
            elif multipliers is not None and symbol in formula.multipliers:
                value = multipliers(base, date + offset)
            else:
                value = self._first_date + date if symbol == t else self._parameters[symbol]
            arguments.append(value)
        return formula.function(*arguments) + np.zeros([1] * (self.periods + 1))

    def _mean(self, values: Array, date: int) -> Array:
        for depth in reversed(range(date, self.periods)):
            if values.shape[depth] > 1:
                values = (values * self._chances[depth]).sum(axis=depth, keepdims=True)
        return values


def disturbed(tree: Tree, controls: Array, stocks: Array) -> Array:
    """The outputs of a plan that obeys the same laws of motion, with every choice moved a little."""
    economy = tree.economy
    sizes = np.where(np.abs(controls) < 1e-6, 1, np.abs(controls))
    controls = controls + 3e-3 * sizes * np.random.default_rng(0).normal(size=controls.shape)
    stocks, outputs = stocks.copy(), []
    for first, end in tree.levels():
        edges = np.arange(tree.branches * first, tree.branches * end)
        points = np.concatenate([controls[tree.parent[edges]], stocks[tree.parent[edges]]], axis=-1)
        data = [*(column[edges] for column in tree.edge_data), *economy.parameters, 0]
        stocks[edges + 1] = economy.stage.jet.values(points, data)[..., 1 : 1 + stocks.shape[-1]]
        outputs.append(economy.stage.outputs.values(points, data))
    return np.concatenate(outputs)
