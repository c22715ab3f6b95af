"""Test paths against their difference or differential equations, by numbers alone.

At each draw of the parameters the equations and conditions are solved on a window of dates, and each formula is
compared with that solution. If every variable has a formula, the equations are also evaluated along the formulas, at
dates well beyond the window.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.checking.draws import Draw, parameter_draws
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import At, Time, shift, split_date, t
from symdp.model.evaluation import DIGITS, evaluate, holds
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.accumulations import values_at
from symdp.numeric.stacked import StackedSystem
from symdp.numeric.windows import Window, chebyshev_points, periods
from symdp.systems.working import Working, dated_in

_METHODS = {
    Time.DISCRETE: "Newton's method on the equations of all dates at once",
    Time.CONTINUOUS: "Chebyshev collocation with Newton's method",
}
_DRAWS, _MOST_DRAWS = 3, 15
_PERIODS, _DURATION = 24, 4.0
_MOST_UNKNOWNS = 1200
_SMOOTH = 1e-12
_USELESS_ERROR = 1e-5
_RESIDUAL_TOLERANCE = 1e-8
_LATER_DATES = (0, 1, 2, 3, 5, 8, 13, 21, 34)
_FREE_VALUE = sp.Rational(13, 10)


@dataclass(frozen=True)
class _Trial:
    """The problem and the formulas at one draw. `end` is the last date of a finite horizon."""

    discrete: bool
    laws: list[sp.Expr]
    conditions: list[sp.Expr]
    formulas: dict[sp.Symbol, sp.Expr]
    limits: list[sp.Basic]
    dates: list[float]
    start: float
    end: float

    def path(self, symbol: sp.Symbol) -> sp.Expr:
        """The formula for a variable's shift or derivative; NaN if there is none."""
        variable, order = split_date(symbol)
        formula, real = self.formulas.get(variable, sp.nan), sp.Dummy(real=True)
        if self.discrete or not order:
            return formula.xreplace({t: t + order})
        return formula.xreplace({t: real}).diff(real, order).xreplace({real: t}) if formula is not sp.nan else formula

    def covers(self, date: float) -> bool:
        return all(holds(limit, {t: date}) for limit in self.limits)


def compare(solution: Solution, draws: Iterable[Draw], wanted: int = _DRAWS) -> Evidence:
    """Compare some or all of the variables' formulas, and those of the special cases, with numerical solutions."""
    model = solution.model
    assert isinstance(model, SystemModel)
    method = _METHODS[model.time] + ", and QZ to rule out bubbles" * model.no_bubble
    if obstacle := _obstacle(solution, model):
        return Evidence(method, obstacle=obstacle)
    trials = (_at_draw(solution, model, draw) for draw in islice(draws, _MOST_DRAWS))
    found = [comparison for trial in islice(filter(None, trials), wanted) for comparison in trial]
    if not found:
        return Evidence(method, obstacle="at no draw were the formulas real and the equations solved accurately")
    for special in solution.special_cases:
        found += compare(special, parameter_draws(special, {}), 1).comparisons
    return Evidence(method, tuple(found))


def _obstacle(solution: Solution, model: SystemModel) -> str:
    if model.shocks and (model.no_bubble or any(equation.has(Expectation) for equation in model.equations)):
        return "paths under uncertainty are not fixed in advance; test the rule instead"
    for name, formula in solution.formulas.items():
        moving = sp.S(formula).xreplace(dict.fromkeys(sp.S(formula).atoms(At), sp.S.One)).free_symbols
        if sp.Symbol(name) not in model.variables or any(map(model.is_variable, moving)):
            return f"the formula for {name} does not give a variable as a function of t"
    return ""


def _at_draw(solution: Solution, model: SystemModel, draw: Draw) -> list[Comparison]:
    trial, shocks = _trial(solution, model, draw), {shock.symbol for shock in model.shocks}
    variables = [variable for variable in model.variables if variable not in shocks]
    errors = _against_solution(trial, StackedSystem(trial.laws, trial.conditions, variables, model.no_bubble))
    if set(variables) <= set(trial.formulas):
        residuals = list(_residuals(trial, variables))
        # Residuals cannot see a bubble, so alone they can only refute a path that must have none.
        errors += residuals if errors or not model.no_bubble else [r for r in residuals if r[1] > r[2]]
    numbers = {symbol.name: float(value) for symbol, value in draw.items()}
    return [Comparison(quantity, numbers, error, tolerance) for quantity, error, tolerance in errors]


def _trial(solution: Solution, model: SystemModel, draw: Draw) -> _Trial:
    work, shocks = Working(model), [shock.symbol for shock in model.shocks]

    def concrete(expression: sp.Expr) -> sp.Expr:
        """Each shock follows a fixed sequence, and each root without a formula is a number."""
        values = {root: root.evalf(DIGITS) for root in expression.atoms(sp.CRootOf)}
        values |= {s: sp.Function(split_date(s)[0].name)(t + split_date(s)[1]) for s in dated_in([expression], shocks)}
        expression = expression.xreplace(values | draw).replace(Expectation, lambda inner: inner)
        expression = expression.replace(lambda e: isinstance(e, sp.exp), lambda e: sp.exp(e.exp.doit()))
        calls = [call for call in expression.atoms(AppliedUndef) if sp.Symbol(call.name) in shocks]
        return expression.xreplace({c: 1 + sp.sin(c.args[0] + shocks.index(sp.Symbol(c.name))) / 2 for c in calls})

    laws = []
    for equation in model.equations:
        orders = (split_date(s)[1] for s in dated_in([equation], set(model.variables) - set(shocks)))
        laws.append(concrete(shift(equation.lhs - equation.rhs, model.variables, -min([0, *orders]))))
    formulas = {sp.Symbol(name): concrete(sp.S(formula)) for name, formula in solution.formulas.items()}
    # A general solution may be written in terms of x[0], which is then one more condition.
    free = dict.fromkeys(sp.ordered(sp.Tuple(*formulas.values()).atoms(At)), _FREE_VALUE)
    conditions = [concrete(relation.lhs - relation.rhs) for relation in model.given] + [at - free[at] for at in free]
    if work.clock.discrete:
        conditions = [c.replace(At, lambda x, date: At(split_date(x)[0], date + split_date(x)[1])) for c in conditions]
    dates = sorted({float(at.args[1]) for condition in conditions for at in condition.atoms(At)})
    start = min([float(work.start), *dates])
    horizon = dates and dates[-1] > start and any(not date.is_number for date in work.dates)
    limits = map_expressions(tuple(c for c in solution.conditions if c.has(t)), concrete)
    formulas = {variable: formula.xreplace(free) for variable, formula in formulas.items()}
    return _Trial(
        work.clock.discrete, laws, conditions, formulas, list(limits), dates, start, dates[-1] if horizon else np.inf
    )


def _against_solution(trial: _Trial, system: StackedSystem) -> list[tuple[str, float, float]]:
    """The largest relative difference for each formula, on the first window where the solution is accurate."""
    paths = [trial.path(symbol) for symbol in system.symbols]
    known = np.array([path is not sp.nan for path in paths])
    for window in _windows(trial, system.has_no_bubble):
        if len(window.dates) * len(paths) > _MOST_UNKNOWNS or not all(map(trial.covers, window.dates)):
            continue
        claimed = _start(trial, system, paths, window)
        if not (abs(claimed) < 1e100).all() or window.roughness(claimed) > _SMOOTH:
            continue
        found = system.solve(window, claimed, known)
        if found is not None and (trusted := found.error < _USELESS_ERROR).sum() >= min(4, len(window.dates)):
            errors = (abs(found.values - claimed) / window.sizes(found.values))[:, trusted].max(axis=1)
            tolerance = 10 * float(found.error[trusted].max())
            return [(x.name, float(errors[system.symbols.index(x)]), tolerance) for x in trial.formulas]
    return []


def _start(trial: _Trial, system: StackedSystem, paths: list[sp.Expr], window: Window) -> Any:
    """The formulas' values. A variable without one starts from a constant."""
    rows = [[np.nan if value is None else float(value) for value in row] for row in values_at(paths, window.dates)]
    values = np.array(rows)
    for row, symbol, path in zip(values, system.symbols, paths, strict=True):
        order = split_date(symbol)[1]
        if path is sp.nan:
            row[:] = 1.0 if trial.discrete or not order else 0.0
        elif trial.discrete and order:
            row[-order:] = np.nan_to_num(row[-order:], nan=1.0)  # These lie past the window, where nothing is claimed.
    return values


def _windows(trial: _Trial, long: bool) -> Iterator[Window]:
    """Windows that hold every given date, from the longest down."""
    first, last = (trial.dates[0], trial.dates[-1]) if trial.dates else (trial.start, trial.start)
    shares = (3, 1, 1 / 2, 1 / 4, 1 / 16)[not long :]
    if trial.discrete:
        ends = (max(last, min(trial.end, trial.start + max(3, share * _PERIODS))) for share in shares)
        yield from (periods(int(trial.start), int(end)) for end in dict.fromkeys(ends))
        return
    if not trial.dates:
        first = last = first + 1  # Nothing ties the window to the first date, where formulas are often singular.
    for length in (last - first,) if last > first else (share * _DURATION for share in shares):
        low = (
            first
            if last > first or first == trial.start or long or not trial.dates
            else max(trial.start, first - length)
        )
        for count in (24, 48, 96) if last > first or long else (24, 48):
            yield chebyshev_points(low, first + length if low == first else first, count)


def _residuals(trial: _Trial, variables: list[sp.Symbol]) -> Iterator[tuple[str, float, float]]:
    """Each equation and condition along the formulas, as a share of its largest term."""
    errors = []
    early = values_at(list(trial.formulas.values()), [trial.start + step for step in (0, 1, 2)])
    floor = 1e-3 * float(min((max(abs(v or 0) for v in row) or 1 for row in early), default=1))
    for law in trial.laws:
        symbols = dated_in([law], variables)
        reach = split_date(symbols[-1])[1] if trial.discrete else 0
        dates = [trial.start + (n if trial.discrete else 0.03 + 0.37 * n) for n in _LATER_DATES]
        dates = [d for d in dates if d + reach <= trial.end and trial.covers(d) and trial.covers(d + reach)]
        rows = values_at([trial.path(symbol) for symbol in symbols], dates) if dates else []
        points = ({t: date} | {s: row[n] for s, row in zip(symbols, rows, strict=True)} for n, date in enumerate(dates))
        errors.append([e for e in (_imbalance(law, point, floor) for point in points) if e is not None])
    for condition in trial.conditions:
        point = {at: values_at([trial.path(at.args[0])], [at.args[1]])[0][0] for at in condition.atoms(At)}
        errors.append([e for e in [_imbalance(condition, point, floor)] if e is not None])
    for name, group in (("equations", errors[: len(trial.laws)]), ("conditions", errors[len(trial.laws) :])):
        worst = max((error for found in group for error in found), default=0.0)
        if group and (all(errors) or worst > _RESIDUAL_TOLERANCE):
            yield name, worst, _RESIDUAL_TOLERANCE


def _imbalance(expression: sp.Expr, point: dict[sp.Basic, Any], floor: float) -> float | None:
    if None in point.values():
        return None
    terms: list[Any] = [evaluate(term, point) for term in sp.Add.make_args(expression)]
    if None in terms:
        return None
    return float(abs(sum(terms)) / max(*map(abs, [*terms, *(v for s, v in point.items() if s != t)]), floor))
