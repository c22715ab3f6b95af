"""Test paths against their difference or differential equations, by numbers alone.

At each draw of the parameters the equations and conditions are solved on a window of dates, and each formula is
compared with that solution. The formulas supply nothing but the initial values that the conditions leave open. If every
variable has a formula, the equations are also evaluated along the formulas, at dates well beyond the window.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.checking.doubt import weighed
from symdp.checking.draws import Draw, parameter_draws
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import At, shift, split_date, t
from symdp.model.evaluation import DIGITS, evaluate, holds, mp
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.accumulations import values_at
from symdp.numeric.marching import Marching
from symdp.numeric.path_equations import NumericalPath, PathEquations
from symdp.numeric.stacked import StackedSystem
from symdp.numeric.windows import Window
from symdp.systems.closed.limits import is_at_infinity, limited
from symdp.systems.closed.working import Working, dated_in

_LEVELS = (0.6, 3.0, -0.6, 0.02, 200.0)  # where Newton's method starts
_DRAWS, _MOST_DRAWS = 3, 15
_PERIODS, _DURATION = 24, 4.0
_COMPARED_DATES, _FINENESS = 17, (4, 16)
_MOST_UNKNOWNS = 20_000
_FINE_ERROR, _USELESS_ERROR = 1e-7, 1e-5
_RESIDUAL_TOLERANCE = 1e-8
_LATER_DATES = (0, 1, 2, 3, 5, 8, 13, 21, 34)
_VERY_LATE = 10**9
_FREE_VALUE = sp.Rational(13, 10)

Errors = list[tuple[str, float, float]]  # each quantity's error and tolerance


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
    if obstacle := _obstacle(solution, model):
        return Evidence("none", obstacle=obstacle)
    trials = (_at_draw(solution, model, draw) for draw in islice(draws, _MOST_DRAWS))
    done = list(islice((trial for trial in trials if trial.comparisons), wanted))
    if not done:
        return Evidence("none", obstacle="at no draw were the formulas real and the equations solved accurately")
    method = " or ".join(dict.fromkeys(trial.method for trial in done))
    done += [compare(special, parameter_draws(special, {}), 1) for special in solution.special_cases]
    return weighed(method, (comparison for trial in done for comparison in trial.comparisons), "")


def _obstacle(solution: Solution, model: SystemModel) -> str:
    if model.shocks and (model.no_bubble or any(equation.has(Expectation) for equation in model.equations)):
        return "paths under uncertainty are not fixed in advance; test the rule instead"
    for name, formula in solution.formulas.items():
        moving = sp.S(formula).xreplace(dict.fromkeys(sp.S(formula).atoms(At), sp.S.One)).free_symbols
        if sp.Symbol(name) not in model.variables or any(map(model.is_variable, moving)):
            return f"the formula for {name} does not give a variable as a function of t"
    return ""


def _at_draw(solution: Solution, model: SystemModel, draw: Draw) -> Evidence:
    trial, shocks = _trial(solution, model, draw), {shock.symbol for shock in model.shocks}
    variables = [variable for variable in model.variables if variable not in shocks]
    equations = PathEquations(trial.laws, trial.conditions, variables)
    method, errors = _against_solution(trial, equations, model.no_bubble)
    if set(variables) <= set(trial.formulas):
        residuals = list(_residuals(trial, variables))
        if residuals and _agree(residuals) and not (_agree(errors) or equations.is_linear or model.no_bubble):
            errors = []  # Nonlinear equations may have other solutions than the one that was found.
        method = method if errors else "substitution at sampled dates"
        # Residuals cannot see a bubble, so alone they can only refute a path that must have none.
        errors += residuals if errors or not model.no_bubble else [r for r in residuals if r[1] > r[2]]
    errors += _at_infinity(trial, model, draw) if errors else []
    numbers = {symbol.name: float(value) for symbol, value in draw.items()}
    return Evidence(method, tuple(Comparison(name, numbers, error, tolerance) for name, error, tolerance in errors))


def _at_infinity(trial: _Trial, model: SystemModel, draw: Draw) -> Errors:
    """Each limit and bound along the formulas, at dates so late that only a mode which does not die out is left."""
    errors = []
    for relation in filter(is_at_infinity, model.given):
        gap = limited(relation).xreplace(draw)
        gap = gap.xreplace({s: trial.path(s) for s in dated_in([gap], model.variables)})
        if gap.has(sp.nan):
            continue
        sizes = [[evaluate(gap, {t: date + n}) for n in range(3)] for date in (int(trial.start) + 1, _VERY_LATE)]
        early, late = (max(mp.inf if value is None else abs(value) for value in row) for row in sizes)
        tolerance = _USELESS_ERROR if isinstance(relation, sp.Eq) else _VERY_LATE**0.5
        errors.append(("the condition at infinity", float(late / (1 + early)), tolerance))
    return errors


def _agree(errors: Errors) -> bool:
    return all(error <= tolerance for _, error, tolerance in errors)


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
    conditions = [concrete(relation.lhs - relation.rhs) for relation in model.given if not is_at_infinity(relation)]
    conditions += [at - free[at] for at in free]
    if work.clock.discrete:
        conditions = [c.replace(At, lambda x, date: At(split_date(x)[0], date + split_date(x)[1])) for c in conditions]
    dates = sorted({float(at.args[1]) for condition in conditions for at in condition.atoms(At)})
    start = min([float(work.start), *dates])
    horizon = dates and dates[-1] > start and any(not date.is_number for date in work.dates)
    limits = map_expressions(tuple(c for c in solution.conditions if c.has(t) and not c.has(sp.oo)), concrete)
    formulas = {variable: formula.xreplace(free) for variable, formula in formulas.items()}
    return _Trial(
        work.clock.discrete, laws, conditions, formulas, list(limits), dates, start, dates[-1] if horizon else np.inf
    )


def _against_solution(trial: _Trial, equations: PathEquations, no_bubble: bool) -> tuple[str, Errors]:
    """The method and each formula's largest relative difference, on the first window with an accurate solution.

    If nonlinear equations have several solutions there, it is enough that one agrees.
    """
    paths = [trial.path(symbol) for symbol in equations.symbols]
    rows = {x.name: equations.symbols.index(x) for x in trial.formulas}
    for window in _windows(trial, no_bubble):
        if not all(map(trial.covers, window.dates)):
            continue
        claimed = np.array([[np.nan if x is None else float(x) for x in row] for row in values_at(paths, window.dates)])
        if not (abs(claimed[list(rows.values())]) < 1e100).all():
            continue
        findings = []
        for found in _solutions(equations, window, no_bubble, claimed):
            if errors := _differences(found, claimed, rows, window):
                findings.append((found.method, errors))
                if _agree(errors) or equations.is_linear:
                    return findings[-1]
        if findings:
            return findings[0]
    return "", []


def _solutions(equations: PathEquations, window: Window, no_bubble: bool, offered: Any) -> Iterator[NumericalPath]:
    """What is reached from each start: by marching if that works, and otherwise at all dates at once."""
    levels, marching = _LEVELS[: 1 if equations.is_linear else None], Marching(equations, window)
    marched = None
    for level in levels if marching.applies and not no_bubble else ():
        if (found := marching.solve(level, offered)) is not None:
            yield (marched := found)
    for level in levels if marched is None else ():
        for fineness in (1,) if window.discrete else _FINENESS:
            if offered.size * fineness > _MOST_UNKNOWNS:
                break
            if (found := StackedSystem(equations, window, fineness, no_bubble).solve(level, offered)) is None:
                break
            if found.error.min() < _FINE_ERROR or window.discrete or fineness == _FINENESS[-1]:
                yield found
                break


def _differences(found: NumericalPath, claimed: Any, rows: dict[str, int], window: Window) -> Errors:
    """Empty unless every formula can be compared at several dates."""
    errors, sizes = [], window.sizes(np.nan_to_num(found.values))
    for name, row in rows.items():
        trusted = found.error[row] < _USELESS_ERROR
        if trusted.sum() < min(4, len(window.dates) - 1):
            return []
        gaps = abs(found.values[row] - claimed[row])[trusted] / sizes[row, trusted]
        errors.append((name, float(gaps.max()), 10 * float(found.error[row, trusted].max())))
    return errors


def _windows(trial: _Trial, long: bool) -> Iterator[Window]:
    """Windows that hold every given date, from the longest down."""
    first, last = (trial.dates[0], trial.dates[-1]) if trial.dates else (trial.start, trial.start)
    shares = (3, 1, 1 / 2, 1 / 4, 1 / 16)[not long :]
    if trial.discrete:
        ends = (max(last, min(trial.end, trial.start + max(3, share * _PERIODS))) for share in shares)
        yield from (Window(True, np.arange(trial.start, int(end) + 1)) for end in dict.fromkeys(ends))
        return
    if not trial.dates:
        first = last = first + 1  # Nothing ties the window to the first date, where formulas are often singular.
    for length in (last - first,) if last > first else (share * _DURATION for share in shares):
        low = (
            first
            if last > first or first == trial.start or long or not trial.dates
            else max(trial.start, first - length)
        )
        yield Window(False, np.linspace(low, first + length if low == first else first, _COMPARED_DATES))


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
