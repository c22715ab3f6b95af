"""Optimal paths of a problem without shocks, found by maximising over whole sequences.

An endless problem is the limit of its truncations, which is the true value even where the Bellman equation has other
fixed points. A truncation values what is left at 0, and a stock that could run a Ponzi scheme must end at 0. If
that has no optimum, what is left is charged for. The horizon grows by half until the dates that are wanted stop
changing, and the last change is the measured error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.interior_point import COARSE, FINE, ROUGH, Optimum, maximize, refined
from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.restarts import best_of_restarts, better, has_rivals
from symdp.numeric.bellman.stages import (
    Ending,
    NumericalObstacle,
    Values,
    assets,
    charge_for_leftovers,
    stage_of,
    stated_ending,
)
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

_FIRST_HORIZON = 6
_LONGEST_HORIZON = 4000
_SETTLED = 1e-5

Run = tuple[Program, Optimum]


@dataclass(frozen=True)
class Estimate:
    """Numbers by name, with their measured errors. They are NaN for a starting state that could not be solved.

    `leeway` is how far a choice could move at a cost too small to see: large where the best one is not unique.
    """

    values: dict[str, Array]
    errors: dict[str, Array]
    leeway: dict[str, Array]
    method: str


def optimal_paths(
    problem: ReducedProblem,
    values: Values,
    starts: Array,
    periods: int | None,
    dates: int = 1,
    date: Any = 0,
    effort: Effort | None = None,
) -> Estimate:
    """The optimal path from each row of `starts`, whose columns are the problem's states.

    `periods` decisions are left at `date`, and None is forever. A finite horizon ends as the model says, with its
    terminal value and any fixed end. The estimate has "V" for each start, and for each state, control, defined
    variable and next state an array with a row for each of the first `dates` dates.
    """
    economy = Economy(stage_of(problem), values, effort=effort)
    starts = np.asarray(starts, dtype=float)
    with np.errstate(all="ignore"):
        if periods is None:
            return _endless(economy, starts, dates, date)
        coarse, fine = finite_optima(economy, starts, np.empty((len(starts), 0)), periods, date)
        return estimate(economy, coarse, fine, dates, "the whole sequence of choices optimised from a grid of states")


def finite_optima(economy: Economy, stocks: Array, seen: Array, periods: int, date: Any) -> tuple[Optimum, Optimum]:
    """The optimum of a finite horizon at two barriers.

    A bound that only a later period needs does not bind the last decision. Where that leaves no optimum, the last
    decision may go as far as the bound.
    """
    stage = economy.stage
    for closed in (False, True) if stage.inherited.any() else (True,):
        ending = stated_ending(stage, economy.values, periods + int(np.max(date)), closed)
        program = Program(economy.tree(seen, periods, date), ending)
        rough = _rough_optimum(program, stocks, seen, date)
        if rough.solved.any():
            break
    coarse = refined(program, rough, COARSE)
    if has_rivals(economy, ending, rough, seen, date):
        coarse = best_of_restarts(program, coarse)
    return coarse, refined(program, coarse, FINE)


def _rough_optimum(program: Program, stocks: Array, seen: Array, date: Any) -> Optimum:
    """A long path is built up from shorter ones. Those may fail where it does not, as with an end too far to reach."""
    tree = program.tree
    if tree.branches > 1 or tree.periods <= 2 * _FIRST_HORIZON:
        return maximize(program, program.first_plan(stocks), ROUGH)
    *_, (longest, built) = _lengthening(tree.economy, program.ending, stocks, seen, date, tree.periods)
    if longest.tree.periods == tree.periods and built.solved.all():
        return built
    direct = maximize(program, program.first_plan(stocks), ROUGH)
    return better(built, direct) if longest.tree.periods == tree.periods else direct


def estimate(economy: Economy, coarse: Optimum, fine: Optimum, dates: int, method: str) -> Estimate:
    """The finer solution, with its distance from the coarser one as its error."""
    low, high = _readings(economy, coarse, dates), _readings(economy, fine, dates)
    errors = {name: np.abs(high[name] - low[name]) for name in high}
    return Estimate(high, errors, dict(zip(economy.stage.names, fine.leeway.T, strict=True)), method)


def _readings(economy: Economy, optimum: Optimum, dates: int) -> dict[str, Array]:
    stage = economy.stage
    found = {"V": stage.problem.model.sense * optimum.value}
    found |= {stock.name: optimum.plan.stocks[:dates, :, i] for i, stock in enumerate(stage.stocks)}
    found |= {name: optimum.outputs[:dates, :, i] for i, name in enumerate(stage.names)}
    return {name: np.where(optimum.solved, value, np.nan) for name, value in found.items()}


def ponzi_stocks(economy: Economy, stocks: Array, seen: Array) -> list[sp.Symbol]:
    program = Program(economy.tree(seen, 1), Ending(economy.stage, sp.S.Zero))
    plan = program.first_plan(stocks)
    points = program.points(plan.controls, plan.stocks)
    real = program.is_real(program.values(points, 0.1)).all(axis=0)
    data = [*(column[:, real] for column in program.tree.edge_data), *economy.parameters, 0.1]
    return assets(economy.stage, points[: program.tree.edges, real], data) if real.any() else []


def _endless(economy: Economy, stocks: Array, dates: int, date: Any) -> Estimate:
    for ending in _endings(economy, stocks, date):
        if (found := _limit(economy, ending, stocks, dates, date)) is not None:
            return found
    raise NumericalObstacle("the optimum does not settle as the horizon grows, so there may be none")


def _endings(economy: Economy, stocks: Array, date: Any) -> Iterator[Ending]:
    """Ways to cut the horizon short, each for when the one before it gives no limit."""
    stage, seen = economy.stage, np.empty((len(stocks), 0))
    repaid = ponzi_stocks(economy, stocks, seen)
    yield (plain := Ending(stage, sp.S.Zero, zero=repaid))
    if repaid and not stage.hard.all():  # The stated bounds may leave no way to bring the stock to 0: it is no debt.
        yield Ending(stage, sp.S.Zero)
    _, shortest = next(_lengthening(economy, plain, stocks, seen, date, _FIRST_HORIZON))
    if economy.discount < 1 and not shortest.solved.all():
        yield Ending(stage, charge_for_leftovers(stage), zero=repaid)


def _limit(economy: Economy, ending: Ending, stocks: Array, dates: int, date: Any) -> Estimate | None:
    """Compare exact optima over successive horizons, for as long as the error falls. None if they do not settle."""
    method = "the sequence problem solved from a grid of states, over ever longer horizons"
    seen, best = np.empty((len(stocks), 0)), None
    runs = _lengthening(economy, ending, stocks, seen, date, _LONGEST_HORIZON, dates)
    for short, long in _settling(economy, runs, dates):
        coarse, fine = refined(*short, COARSE), refined(*long, FINE)
        if has_rivals(economy, ending, long[1], seen, date):
            coarse, fine = best_of_restarts(short[0], coarse), best_of_restarts(long[0], fine)
        found = estimate(economy, coarse, fine, dates, method)
        if best is not None and not _change(found) < _change(best) / 2:
            break
        best = found
        if _change(best) < 3 * _SETTLED:
            break
    return None if best is None or np.isnan(best.values["V"]).all() else best


def _settling(economy: Economy, runs: Iterator[Run], dates: int) -> Iterator[tuple[Run, Run]]:
    """Successive pairs of horizons once their rough optima agree, or else the last pair if they were closing in."""
    # A reward that comes late changes nothing until the horizon reaches it.
    shortest = dates + (math.log(1e-3) / math.log(economy.discount) if 0 < economy.discount < 1 else 20)
    changes, last = [np.inf], None
    for short, long in pairwise(runs):
        if not long[1].solved.any():
            break
        last = short, long
        found = estimate(economy, short[1], long[1], dates, "")
        changes.append(_change(replace(found, leeway={})))
        # Among equally good choices the barrier's pick may never settle, though the value has, up to the barrier.
        in_value = _change(replace(found, values={"V": found.values["V"]}))
        is_tied = in_value < 3 * ROUGH and changes[-1] > 0.6 * changes[-2]
        if long[0].tree.periods >= shortest:
            if min(changes[-2:]) < _SETTLED or is_tied:
                last = None
                yield short, long
            elif len(changes) > 4 and min(changes[-3:]) > 0.3 and long[0].tree.periods > 3 * shortest:
                return
    if last is not None and changes[-1] < max(min(changes[-2] / 2, 0.01), _SETTLED):
        yield last


def _change(found: Estimate) -> float:
    """The relative error that most starting states stay within. One quantity near 0 by chance does not count."""
    solved = np.isfinite(found.errors["V"])
    if not solved.any():
        return np.inf
    # What a barrier alone can move is no reason for a longer horizon.
    excess = {name: found.errors[name] - 20 * found.leeway.get(name, 0) for name in found.values}
    ratios = [(excess[name] / (np.abs(value) + 1e-3))[..., solved] for name, value in found.values.items()]
    return max(float(np.nan_to_num(np.quantile(ratio, 0.7, axis=-1, method="lower")).max()) for ratio in ratios)


def _lengthening(
    economy: Economy, ending: Ending, stocks: Array, seen: Array, date: Any, longest: int, dates: int = 1
) -> Iterator[Run]:
    """Rough optima over growing horizons, each started from the last."""
    periods = min(max(_FIRST_HORIZON, dates), longest)
    program = Program(economy.tree(seen, periods, date), ending)
    optimum = maximize(program, program.first_plan(stocks), ROUGH)
    yield program, optimum
    while periods < longest and optimum.solved.any():
        periods = min(periods + max(periods // 2, 4), longest)
        program = Program(economy.tree(seen, periods, date), ending)
        optimum = maximize(program, _stretched(program, optimum), ROUGH)
        yield program, optimum


def _stretched(program: Program, optimum: Optimum) -> Plan:
    """A plan for a longer horizon: new dates go in the middle, where they continue each variable's trend."""
    plan = optimum.plan
    assert plan.multipliers is not None
    middle, extra = len(plan.controls) // 2, program.tree.periods - len(plan.controls)
    parts = (np.where(optimum.solved[:, None], plan.controls, np.nan), plan.stocks, plan.costates, plan.multipliers)
    trending = [_continued(part, middle, extra) for part in parts]
    still = [np.insert(part, [middle] * extra, part[middle], axis=0) for part in parts]
    real = program.is_real(program.values(program.points(*trending[:2]), ROUGH)).all(axis=0)
    controls, stocks, costates, multipliers = (
        np.where(real[:, None], *pair) for pair in zip(trending, still, strict=True)
    )
    return program.with_known_stocks(Plan(controls, stocks, costates, multipliers, ROUGH, plan.unit))


def _continued(series: Array, middle: int, extra: int) -> Array:
    """Growth at a constant rate, by a constant amount or not at all: whichever best fits the dates up to `middle`."""
    gap = max(middle // 4, 1)
    first, second, third = series[middle - 2 * gap], series[middle - gap], series[middle]
    misses = np.abs([np.where(second * third > 0, second**2 / first, np.inf), 2 * second - first, second] - third)
    kind = np.nan_to_num(misses, nan=np.inf).argmin(axis=0)
    steps = np.concatenate([np.zeros(middle), np.arange(extra), np.full(len(series) - middle, extra)]) / gap
    held = np.insert(series, [middle] * extra, third, axis=0)
    rate, drift = np.where(kind == 0, third / second, 1), np.where(kind == 1, third - second, 0)
    return held * rate ** steps[:, None, None] + drift * steps[:, None, None]
