"""How far optimality conditions are from holding along a numerical plan.

The optimiser reports no multiplier. Conditions are linear in theirs, so they are fitted by least squares, subject to
complementary slackness: that of an inequality is never negative, and is zero wherever the inequality is slack. There
are more conditions than multipliers, so a wrong one leaves a residual.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdp.checking.histories import Formula, Histories, Multipliers, magnitude
from symdp.model.dates import split_date
from symdp.model.domain import slack
from symdp.model.functions import Expectation
from symdp.numeric.bellman.stages import NumericalObstacle, Stage
from symdp.numeric.quadrature import Array

_BINDING = 1e-4  # the relative slack below which a multiplier may be positive
_NOISE = 1e-13


class Residual:
    """An expression that should vanish.

    `is_product` if it is a multiplier times something that may vanish itself. If that is the slack of a constraint, it
    is `slack`.
    """

    def __init__(self, name: str, expression: sp.Expr, stage: Stage) -> None:
        self.name, self.formula = name, Formula(expression, stage)
        self.size = Formula(magnitude(expression), stage)
        self.is_product, self.slack = False, None
        multipliers, plain = self.formula.multipliers, expression.replace(Expectation, lambda inside: inside)
        if any(plain.diff(multiplier).has(*multipliers) for multiplier in multipliers):
            raise NumericalObstacle(f"{name} is not linear in its multipliers")
        if len(multipliers) == 1 and plain == expression and plain.xreplace({multipliers[0]: 0}) == 0:
            problem, gap = stage.problem, plain.diff(multipliers[0])
            self.is_product = any(map(problem.model.is_variable, gap.free_symbols))
            slacks = [*(c.slack for c in problem.constraints), *map(slack, problem.binding)]
            if any(sp.expand((gap - other).xreplace(dict(problem.outputs))) == 0 for other in slacks):
                self.slack = Formula(gap, stage)


Schedule = Mapping[Residual, Sequence[int]]  # the dates at which each is to hold


def relative_residuals(histories: Histories, schedule: Schedule) -> dict[str, tuple[Array, Array]]:
    """Each residual and the size of its terms, at all its dates and histories. Complementary slackness is imposed."""
    tested = {residual: dates for residual, dates in schedule.items() if residual.slack is None and dates}
    multipliers = _fitted(histories, schedule)
    found = {}
    for residual, dates in tested.items():
        pairs = [[histories.value(f, date, multipliers) for f in (residual.formula, residual.size)] for date in dates]
        values, sizes = np.concatenate([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs], axis=1)
        values[np.abs(values) < _NOISE] = 0
        found[residual.name] = values, sizes + 1e-9 * np.median(sizes) + 1e-300
    return found


def _fitted(histories: Histories, schedule: Schedule) -> Multipliers:
    """The multipliers that come nearest to satisfying the conditions."""
    columns: dict[tuple[sp.Symbol, int], slice] = {}
    count = 0
    for residual, dates in schedule.items():
        for base, offset in map(split_date, residual.formula.multipliers):
            for date in (date + offset for date in dates if (base, date + offset) not in columns):
                columns[base, date] = slice(count, count := count + histories.branches**date)

    def lookup(values: Array) -> Multipliers:
        return lambda base, date: histories.shaped(values[columns[base, date]], date)

    cells = [(r, date) for r, dates in schedule.items() if r.formula.multipliers and not r.is_product for date in dates]
    if not cells:
        return lookup(np.zeros(count))
    trials = lookup(np.eye(count, count + 1, 1))  # all zero, and then each in turn equal to 1
    rows = [histories.value(residual.formula, date, trials) for residual, date in cells]
    table = np.concatenate([row.reshape(-1, count + 1) for row in rows])
    signed, free = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    for (base, date), column in columns.items():
        for residual in schedule:
            if residual.slack is not None and (own := split_date(residual.formula.multipliers[0]))[0] == base:
                signed[column], free[column] = True, _may_bind(histories, residual.slack, date - own[1], date)
    values = free.astype(float)
    for _ in range(2):  # The sizes of the terms weigh the rows, and depend on the multipliers.
        trial = lookup(np.abs(values) + 1e-9 * np.median(np.abs(values)))
        sizes = (histories.value(residual.size, date, trial) for residual, date in cells)
        scale = np.concatenate([(size + 0 * row[..., :1]).ravel() for size, row in zip(sizes, rows, strict=True)])
        weighted = table / (scale[:, None] + 1e-300)
        values[free] = _least_squares(weighted[:, 1:][:, free] - weighted[:, :1], -weighted[:, 0], signed[free])
    return lookup(values)


def _may_bind(histories: Histories, gap: Formula, date: int, draws: int) -> Any:
    """For each history of some draws, whether the constraint of a date has no slack, or lies outside the plan."""
    if date + min(gap.settled) < 0 or date + max(gap.settled) >= histories.periods:
        return True
    count = histories.branches**draws
    room = histories.value(gap, date) + histories.shaped(np.zeros(count), draws)
    return np.abs(room).reshape(count, -1).min(axis=1) < _BINDING * histories.scale


def _least_squares(matrix: Array, target: Array, signed: Array) -> Array:
    """The best fit in which no `signed` entry is negative."""
    if not (matrix.size and np.isfinite(matrix).all() and np.isfinite(target).all()):
        return np.full(matrix.shape[1], np.nan)
    units = np.abs(matrix).max(axis=0) + 1e-100
    values = np.linalg.lstsq(matrix / units, target, rcond=None)[0]
    if (values[signed] < -1e-9).any():
        from scipy.optimize import lsq_linear

        values = lsq_linear(matrix / units, target, (np.where(signed, 0, -np.inf), np.inf), method="bvls", tol=1e-13).x
    return values / units
