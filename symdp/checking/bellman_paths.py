"""Compare formulas for an optimal path with a sequence of choices that is optimised numerically."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.checking.doubt import CLEARLY, weighed
from symdp.checking.draws import Draw
from symdp.checking.ties import FAR, refuse_tie
from symdp.errors import NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import by_name, t
from symdp.model.evaluation import evaluate, holds
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.paths import optimal_paths
from symdp.numeric.bellman.stages import NumericalObstacle, number
from symdp.numeric.plans import initial_states

_METHOD = "the whole sequence of choices optimised numerically from the initial state"
_DRAWS = 3
_TRIES = 12
_ENDLESS_DATES = 8
_WORK_FOR_A_DRAW = 2500
_WORK_IN_ALL = 5000
_ERRORS_ALLOWED = 5
_ROUNDING = 1e-6
_USABLE = 2e-3  # a tolerance looser than this, relative to the path, could hide a mistake


def compare(solution: Solution, draws: Iterator[Draw]) -> Evidence:
    """The evidence for the result of path(), or for some of its formulas, from several of the `draws`."""
    comparisons: list[Comparison] = []
    obstacle, used = "no values of the parameters were found that meet the assumptions and conditions", 0
    whole = Effort(_WORK_IN_ALL)
    for draw in islice(draws, _TRIES):
        try:
            comparisons += _at(solution, draw, Effort(_WORK_FOR_A_DRAW, whole))
        except (NumericalObstacle, NoClosedFormError) as error:
            obstacle = str(error)
            continue
        used += 1
        if used == _DRAWS or any(c.error > CLEARLY * c.tolerance for c in comparisons):
            break
    return weighed(_METHOD, comparisons, obstacle)


def _at(solution: Solution, draw: Draw, effort: Effort) -> list[Comparison]:
    model = solution.model
    assert isinstance(model, BellmanModel)
    if model.shocks:
        raise NumericalObstacle("with shocks the path is random")
    numbers, errors = _optimum(reduce_problem(model), model, draw, effort)
    formulas = _in_time(solution)
    shown, comparisons, vague, far = {name.name: float(value) for name, value in draw.items()}, [], [], False
    for name, formula in formulas.items():
        if name not in numbers:
            raise NumericalObstacle(f"{name} is neither a state nor something that the choices determine")
        dates = [d for d in range(len(numbers[name])) if all(holds(c, draw | {t: d}) for c in _on_dates(solution))]
        claimed = [evaluate(formula, draw | {t: date}) for date in dates]
        gaps = np.abs(np.array([np.inf if x is None else float(x) for x in claimed]) - numbers[name][dates])
        scale = max(np.abs(numbers[name][dates]).max(initial=0), _ROUNDING)
        tolerances = _ERRORS_ALLOWED * errors[name][dates] + _ROUNDING * (scale + 1)
        if not dates:
            raise NumericalObstacle("no date meets the conditions")
        worst = int(np.argmax(gaps / tolerances))
        comparisons.append(Comparison(f"{name}[{dates[worst]}]", shown, float(gaps[worst]), float(tolerances[worst])))
        vague += [name] * bool(np.median(tolerances) > _USABLE * max(scale, 0.1))
        far |= gaps.max() > FAR * scale
    if far:
        refuse_tie(solution, draw, numbers["V"].item(), _ERRORS_ALLOWED * errors["V"].item())
    if vague and all(comparison.agrees for comparison in comparisons):
        raise NumericalObstacle(f"the numerical path of {vague[0]} is not accurate enough to tell, or is not unique")
    return comparisons


def _on_dates(solution: Solution) -> list[sp.Basic]:
    return [condition for condition in solution.conditions if condition.has(t)]


def _in_time(solution: Solution) -> dict[str, sp.Expr]:
    """The formulas in t alone, where one was written with the help of another."""
    found = {name: sp.S(formula) for name, formula in solution.formulas.items()}
    for _ in found:
        others = {sp.Symbol(name): formula for name, formula in found.items()}
        found = {name: formula.xreplace(others) for name, formula in found.items()}
    for name, formula in found.items():
        if stray := by_name(filter(solution.model.is_variable, formula.free_symbols)):
            raise NumericalObstacle(f"the formula for {name} holds {stray[0]}, whose path is not given")
    return found


def _optimum(
    problem: ReducedProblem, model: BellmanModel, draw: Draw, effort: Effort
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each variable by date, and how far from it the truth may lie. A state goes on to the end of a finite horizon."""
    first = initial_states(problem)
    periods = None if model.periods is None else round(number(model.periods, draw))
    start = np.array([[number(x, draw) for x in first.values()]])
    ends = tuple(relation for relation in model.given if relation.lhs not in first)
    estimate = optimal_paths(
        replace(problem, model=replace(model, given=ends)),
        draw,
        start,
        periods,
        periods or _ENDLESS_DATES,
        effort=effort,
    )
    numbers = {name: values[..., 0].reshape(-1) for name, values in estimate.values.items()}
    errors = {name: values[..., 0].reshape(-1) for name, values in estimate.errors.items()}
    if not all(np.isfinite(column).all() for column in (*numbers.values(), *errors.values())):
        raise NumericalObstacle("the numerical optimiser did not converge")
    for table in (numbers, errors):
        for state in (state.name for state in problem.states if f"{state.name}'" in table):
            table[state] = np.append(table[state], table[f"{state}'"][-1])
    return numbers, errors
