"""How far optimality conditions are from holding along a numerical plan.

The optimiser reports no multiplier. Conditions are linear in theirs, so they are fitted by least squares, subject to
complementary slackness: that of an inequality is never negative, and is zero wherever the inequality is slack. There
are more conditions than multipliers, so a wrong one leaves a residual.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from symdp.checking.histories import Formula, Histories, Multipliers, magnitude
from symdp.model.dates import split_date
from symdp.model.domain import slack
from symdp.model.functions import Expectation
from symdp.numeric.bellman.stages import NumericalObstacle, Stage
from symdp.numeric.quadrature import Array

_BINDING = 1e-4  # the slack below which a multiplier may be positive


class Residual:
    """An expression that should vanish. If it is a multiplier times a constraint's slack, `slack` is that slack."""

    def __init__(self, name: str, expression: sp.Expr, stage: Stage) -> None:
        self.name, self.formula = name, Formula(expression, stage)
        self.size = Formula(magnitude(expression), stage)
        self.slack: Formula | None = None
        multipliers, plain = self.formula.multipliers, expression.replace(Expectation, lambda inside: inside)
        if any(plain.diff(multiplier).has(*multipliers) for multiplier in multipliers):
            raise NumericalObstacle(f"{name} is not linear in its multipliers")
        if len(multipliers) == 1 and plain == expression and plain.xreplace({multipliers[0]: 0}) == 0:
            problem, gap = stage.problem, plain.diff(multipliers[0])
            slacks = [*(c.slack for c in problem.constraints), *map(slack, problem.binding)]
            if any(sp.expand((gap - other).xreplace(dict(problem.outputs))) == 0 for other in slacks):
                self.slack = Formula(gap, stage)


Schedule = Mapping[Residual, Sequence[int]]  # the dates at which each is to hold


def relative_residuals(histories: Histories, schedule: Schedule) -> dict[str, tuple[Array, Array]]:
    """Each residual and the size of its terms, at all its dates and histories. Complementary slackness is imposed."""
    tested = {residual: dates for residual, dates in schedule.items() if residual.slack is None and dates}
    multipliers = _fitted(histories, schedule, tested)
    found = {}
    for residual, dates in tested.items():
        pairs = [[histories.value(f, date, multipliers) for f in (residual.formula, residual.size)] for date in dates]
        values, sizes = np.concatenate([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs], axis=1)
        found[residual.name] = values, sizes + 1e-9 * np.median(sizes) + 1e-300
    return found


def _fitted(histories: Histories, schedule: Schedule, tested: Schedule) -> Multipliers:
    """The multipliers that come nearest to satisfying the conditions."""
    columns: dict[tuple[sp.Symbol, int], slice] = {}
    count = 0
    for residual, dates in schedule.items():
        for base, offset in map(split_date, residual.formula.multipliers):
            for date in (date + offset for date in dates if (base, date + offset) not in columns):
                columns[base, date] = slice(count, count := count + histories.branches**date)

    def lookup(values: Array) -> Multipliers:
        return lambda base, date: histories.shaped(values[columns[base, date]], date)

    if not count:
        return lookup(np.empty(0))
    trials = lookup(np.eye(count, count + 1, 1))  # all zero, and then each in turn equal to 1
    cells = [(residual, date) for residual, dates in tested.items() if residual.formula.multipliers for date in dates]
    rows = [histories.value(residual.formula, date, trials) for residual, date in cells]
    table = np.concatenate([np.empty((0, count + 1)), *(row.reshape(-1, count + 1) for row in rows)])
    matrix, target = table[:, 1:] - table[:, :1], -table[:, 0]
    # A multiplier times something that vanishes, such as what is left at the end, says nothing of the multiplier.
    matrix[(target == 0) & (np.abs(matrix).max(axis=1) < 1e-7)] = 0
    signed, free = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    for (base, date), column in columns.items():
        for residual in (r for r in schedule if r.slack and split_date(r.formula.multipliers[0])[0] == base):
            assert residual.slack is not None
            signed[column] = True
            today = date - split_date(residual.formula.multipliers[0])[1]
            if today + min(residual.slack.settled) >= 0 and today + max(residual.slack.settled) < histories.periods:
                room = histories.value(residual.slack, today) + histories.shaped(
                    np.zeros(histories.branches**date), date
                )
                free[column] = np.abs(room).reshape(histories.branches**date, -1).min(axis=1) < _BINDING
    values = free.astype(float)
    for _ in range(2 if cells else 0):  # The sizes of the terms weigh the rows, and depend on the multipliers.
        trial = lookup(np.abs(values) + 1e-9 * np.median(np.abs(values)))
        sizes = [
            histories.value(r.size, date, trial) + 0 * row[..., :1] for (r, date), row in zip(cells, rows, strict=True)
        ]
        weights = 1 / (np.concatenate([size.ravel() for size in sizes]) + 1e-300)
        values[free] = _least_squares(weights[:, None] * matrix[:, free], weights * target, signed[free])
    return lookup(values)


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
