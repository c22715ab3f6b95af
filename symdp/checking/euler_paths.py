"""Test Euler equations and Kuhn-Tucker conditions on plans that were optimised numerically.

First-order conditions rule out gains from short detours, so they hold at the inner dates of the optimum over any
horizon, however it ends. A few periods are therefore enough. With shocks, the plan is a policy on a tree of quadrature
nodes, and the expectation is the tree's own. The optimiser sees the reward and the constraints, never the conditions.
Terminal conditions are tested on the problem's own last decisions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.reduction import reduce_problem
from symdp.checking.claims import Claim
from symdp.checking.draws import Draw
from symdp.checking.histories import Formula, Histories, disturbed
from symdp.checking.marginal_residuals import Residual, Schedule, relative_residuals
from symdp.errors import NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import At, dated
from symdp.model.domain import slack
from symdp.model.problems import BellmanModel
from symdp.model.shocks import Finite, Markov
from symdp.model.solution import Solution
from symdp.numeric.bellman.interior_point import Optimum, maximize
from symdp.numeric.bellman.paths import COARSE, FINE, finite_optima
from symdp.numeric.bellman.programs import Program
from symdp.numeric.bellman.stages import Ending, NumericalObstacle, Stage, number, stage_of
from symdp.numeric.bellman.trees import Economy, Tree
from symdp.numeric.quadrature import Array

_DRAWS, _TRIES, _LOOKS = 3, 10, 40
_STARTS = 6
_MOST_HISTORIES, _MOST_WITH_MULTIPLIERS = 2200, 260
_ROUNDING, _USABLE = 1e-6, 1e-3  # the least tolerance, and the most that still shows a mistake
_CLEARANCE = 1e-6
_MARGIN = 3  # times the measured error

Errors = dict[str, tuple[float, float]]  # the worst error of each condition, and its tolerance


@dataclass(frozen=True)
class _Test:
    """Conditions to test where every `interior` slack is positive. The `last` ones are those of the last decision."""

    model: BellmanModel
    stage: Stage
    residuals: Sequence[Residual]
    interior: Sequence[Formula]
    last: bool = False
    order: int = 3
    most_histories: int = _MOST_HISTORIES


def compare(solution: Solution, draws: Iterator[Draw]) -> Evidence:
    """The evidence for residuals that must vanish on an optimal path, from several of the `draws`."""
    model = solution.model
    method = "the conditions evaluated on sequences of choices that were optimised numerically"
    if model.shocks:
        method = "the conditions evaluated on a policy that was optimised numerically on a tree of quadrature nodes"
    comparisons: list[Comparison] = []
    try:
        tests = _tests(solution)
        pool = _calmest(tests[0].stage, [{p: draw[p] for p in model.parameters} for draw in islice(draws, _LOOKS)])
        with np.errstate(all="ignore"):
            for test in tests:
                comparisons += _comparisons(test, pool * _DRAWS if len(pool) == 1 else pool)
    except (NumericalObstacle, NoClosedFormError) as obstacle:
        return Evidence(method, tuple(comparisons), str(obstacle))
    return Evidence(method, tuple(comparisons))


def _tests(solution: Solution) -> list[_Test]:
    model = solution.model
    assert isinstance(model, BellmanModel)
    stage = stage_of(reduce_problem(model))
    formulas = {name: sp.S(formula) for name, formula in solution.formulas.items()}
    if calls := sp.Tuple(*formulas.values()).atoms(AppliedUndef):
        raise NumericalObstacle(f"{min(map(str, calls))} has no numerical value")
    # A path that presses against a strict inequality is the limit of ever better ones, and is no optimum.
    strict = (*solution.conditions, *(c.source for c in stage.problem.constraints if c.strict))
    interior = [Formula(slack(r), stage) for r in strict if any(map(model.is_variable, r.free_symbols))]
    every = [Residual(name, formula, stage) for name, formula in formulas.items() if not formula.has(At)]
    last = [Residual(name, _undated(f, model), stage) for name, f in formulas.items() if f.has(At)]
    most = _MOST_WITH_MULTIPLIERS if any(r.formula.multipliers for r in every) else _MOST_HISTORIES
    tests = [_Test(model, stage, every, interior, most_histories=most)] if every else []
    if last:
        # The last date's multipliers come from those other conditions that do not look to a next date.
        carried = {x.name for state in model.states for x in (state, dated(state, 1))}
        last += [r for r in every if r.slack or (solution.verb == "lagrangian" and r.name not in carried)]
        tests.append(_Test(model, stage, last, interior, last=True, most_histories=most))
    return tests


def _undated(formula: sp.Expr, model: BellmanModel) -> sp.Expr:
    """A terminal condition, with the last decision's date as today."""
    offsets = {at: at.args[1] - (model.periods or sp.oo) + 1 for at in formula.atoms(At)}
    if not all(offset.is_Integer and offset <= 1 for offset in offsets.values()):
        raise NumericalObstacle("a condition with a fixed date can be tested only at the end of a finite horizon")
    return formula.xreplace({at: dated(at.args[0], int(offset)) for at, offset in offsets.items()})


def _calmest(stage: Stage, draws: list[Draw]) -> list[Draw]:
    """The draws with the smallest shocks first, since quadrature is most accurate for them."""
    if not stage.drawn:
        return draws[:_TRIES]
    return sorted(draws, key=lambda draw: np.ptp(Economy(stage, draw, 3).outcomes, axis=0).max())[:_TRIES]


def _comparisons(test: _Test, draws: list[Draw]) -> list[Comparison]:
    found: list[Comparison] = []
    used, obstacle = 0, NumericalObstacle("no values of the parameters were found that satisfy the assumptions")
    for index, draw in enumerate(draws):
        try:
            errors = _checked(test, draw, index)
        except NumericalObstacle as failure:
            obstacle = failure
            continue
        numbers = {name.name: float(value) for name, value in draw.items()}
        found += [Comparison(name, numbers, *pair) for name, pair in errors.items()]
        used += 1
        if used == _DRAWS - bool(test.stage.drawn) or not all(comparison.agrees for comparison in found):
            break
    if not found:
        raise obstacle
    return found


def _checked(test: _Test, draw: Draw, seed: int) -> Errors:
    """The errors at one draw. A formula may hold an exact moment, so an error that more nodes reduce proves nothing."""
    errors = _errors(test, draw, seed)
    is_exact = all(isinstance(shock.law, Finite | Markov) for shock in test.model.shocks)
    if _excess(errors) <= 1 or is_exact or any(residual.formula.multipliers for residual in test.residuals):
        return errors
    finer = _errors(replace(test, order=test.order + 3, most_histories=6 * test.most_histories), draw, seed)
    if _excess(finer) > 1 and max(finer.values())[0] < max(errors.values())[0] / 2:
        raise NumericalObstacle("the quadrature is not accurate enough to tell")
    return finer


def _excess(errors: Errors) -> float:
    return max(error / tolerance for error, tolerance in errors.values())


def _errors(test: _Test, draw: Draw, seed: int) -> Errors:
    stage = test.stage
    economy, periods, margin = _sized(test, draw, skewed=bool(seed % 2))
    stocks, seen = _starts(stage, draw, seed)
    first_date = int(number(test.model.periods, draw)) - periods if test.last else 0
    tree = economy.tree(seen, periods, first_date)
    coarse, fine = finite_optima(economy, stocks, seen, periods, first_date) if test.last else _optima(tree, stocks)
    schedule = {residual: _dates(residual, periods, margin, test.last) for residual in test.residuals}

    errors: Errors = {}
    is_telling = False
    others = disturbed(tree, fine.plan.controls, fine.plan.stocks)
    for start in np.flatnonzero(fine.solved).tolist():
        best, rough, other = (Histories(tree, x, start, first_date) for x in (fine.outputs, coarse.outputs, others))
        if all(_is_slack(best, gap) for gap in test.interior):
            for name, pair in _measured(best, rough, schedule).items():
                errors[name] = max(errors.get(name, pair), pair, key=lambda pair: pair[0] / pair[1])
            is_telling = is_telling or _excess(_measured(other, other, schedule) or {"": (1, 0.5)}) > 1
    if len(errors) < sum(residual.slack is None and bool(dates) for residual, dates in schedule.items()) or not errors:
        raise NumericalObstacle("the optimiser found no interior optimum to test the conditions on")
    if _excess(errors) > 1 and not (margin or test.last):
        raise NumericalObstacle("the tree of shocks is too large to keep the conditions clear of its ends")
    if _excess(errors) <= 1 and not (is_telling or test.last):
        raise NumericalObstacle("paths that are not optimal satisfy the equations too, so they show nothing")
    return errors


def _starts(stage: Stage, draw: Draw, seed: int) -> tuple[Array, Array]:
    """Admissible stocks, and shocks seen with them. They differ with the seed."""
    points = Claim(stage.problem, {}, (), draw, skewed=False).grid(0)[seed % _DRAWS :: _DRAWS]
    points = points[: _STARTS // 2 if stage.drawn else _STARTS]
    if not points:
        raise NumericalObstacle("no admissible state was found to start from")
    stocks, seen = (np.array([[float(p[x]) for x in names] for p in points]) for names in (stage.stocks, stage.seen))
    return stocks, seen


def _sized(test: _Test, draw: Draw, skewed: bool) -> tuple[Economy, int, int]:
    """The quadrature and the horizon that can be afforded, and how many dates to keep clear of the end."""
    stage = test.stage
    span = max(max(0, *r.formula.settled) - min(0, *r.formula.settled) for r in test.residuals) + 1
    margin = max(int((~stage.uncontrolled).sum()), 1)
    # A multiplier links the conditions of two dates.
    span += any(residual.formula.multipliers for residual in test.residuals)
    options = [(span + margin + 3 * (not stage.drawn), margin), (span, 0)]
    if test.last:
        options = [(min(span + 1, int(number(test.model.periods, draw))), 0)]
    for periods, clear in options:
        for order in range(test.order, 1, -1):
            economy = Economy(stage, draw, order, skewed)
            if len(economy.outcomes) ** periods <= test.most_histories:
                return economy, periods, clear
    raise NumericalObstacle("the conditions span too many dates and shocks for a tree of their outcomes")


def _optima(tree: Tree, stocks: Array) -> tuple[Optimum, Optimum]:
    """The optimum at two barriers. A quadratic cost of missing a target at the end leaves no Ponzi scheme."""
    stage = tree.economy.stage
    miss = sum(
        ((x - 1) ** 2 for x, fixed in zip(stage.stocks, stage.uncontrolled, strict=True) if not fixed), sp.S.Zero
    )
    for value in (-miss / 2, sp.S.Zero):
        program = Program(tree, Ending(stage, value))
        coarse = maximize(program, program.first_plan(stocks), COARSE)
        if coarse.solved.any():
            break
    fine = maximize(program, coarse.plan, FINE)
    return coarse, replace(fine, solved=fine.solved & coarse.solved)


def _dates(residual: Residual, periods: int, margin: int, last: bool) -> range:
    """The dates at which the plan has all of a residual's variables, and is clear of its end."""
    first = max(0, -min(residual.formula.settled))
    if last:
        return range(max(first, periods - 1), periods)
    return range(first, periods - margin - max(0, *residual.formula.settled))


def _is_slack(histories: Histories, gap: Formula) -> bool:
    """Whether there is slack until the last decision, which may use up what is left."""
    dates = range(max(0, -min(gap.settled)), histories.periods - 1 - max(gap.settled))
    return all((histories.value(gap, date) > _CLEARANCE).all() for date in dates)


def _measured(best: Histories, rough: Histories, schedule: Schedule) -> Errors:
    """The worst relative residuals. Their change between two barriers measures the optimiser's own error."""
    errors: Errors = {}
    coarser = relative_residuals(rough, schedule)
    for name, (values, sizes) in relative_residuals(best, schedule).items():
        before = coarser[name][0]
        # A variable at its bound is all of its own residual, but shrinks with the barrier.
        vanishes = np.abs(values) < np.abs(before) / 5
        error = np.where(vanishes & (np.abs(values) > _ROUNDING * sizes), 0, np.abs(values) / sizes)
        tolerance = _ROUNDING + np.where(vanishes, 0, _MARGIN * np.abs(values - before) / sizes)
        usable = np.isfinite(error) & ((tolerance < _USABLE) | (error > 10 * tolerance))
        if usable.any():
            worst = np.where(usable, error / tolerance, -1).argmax()
            errors[name] = float(error[worst]), float(tolerance[worst])
    return errors
