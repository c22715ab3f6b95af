"""Optimal paths of a problem without shocks, found by maximising over whole sequences.

An endless problem is the limit of its truncations, which is the true value even where the Bellman equation has other
fixed points. A truncation values what is left at 0, and a stock that could run a Ponzi scheme must end at 0. The
horizon grows by half until the dates that are wanted stop changing, and the last change is the measured error.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.interior_point import Optimum, maximize
from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.stages import Ending, Values, assets, stage_of, stated_ending
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

ROUGH, COARSE, FINE = 1e-3, 1e-9, 1e-11  # barriers

_FIRST_HORIZON = 6
_LONGEST_HORIZON = 4000
_SETTLED = 1e-5
_RESTARTS = 4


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
    problem: ReducedProblem, values: Values, starts: Array, periods: int | None, dates: int = 1, date: Any = 0
) -> Estimate:
    """The optimal path from each row of `starts`, whose columns are the problem's states.

    `periods` decisions are left at `date`, and None is forever. A finite horizon ends as the model says, with its
    terminal value and any fixed end. The estimate has "V" for each start, and for each state, control, defined
    variable and next state an array with a row for each of the first `dates` dates.
    """
    economy = Economy(stage_of(problem), values)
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
        if len(economy.outcomes) == 1:
            *_, (program, rough) = _lengthening(economy, ending, stocks, seen, date, periods)
        if len(economy.outcomes) > 1 or not rough.solved.all():
            program = Program(economy.tree(seen, periods, date), ending)
            direct = maximize(program, program.first_plan(stocks), ROUGH)
            rough = (
                direct
                if len(economy.outcomes) > 1 or rough.plan.stocks.shape != direct.plan.stocks.shape
                else _better(rough, direct)
            )
        if rough.solved.any():
            break
    coarse = _best(program, rough, stocks)
    return coarse, _refined(program, coarse, FINE)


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
    seen = np.empty((len(stocks), 0))
    repaid = ponzi_stocks(economy, stocks, seen)
    found = _limit(economy, Ending(economy.stage, sp.S.Zero, zero=repaid), stocks, dates, date)
    if repaid and np.isnan(found.values["V"]).all() and economy.stage.inherited.size > economy.stage.hard.sum():
        # The stated bounds on the controls may leave no way to bring the stock to 0, and then it is not a debt.
        return _limit(economy, Ending(economy.stage, sp.S.Zero), stocks, dates, date)
    return found


def _limit(economy: Economy, ending: Ending, stocks: Array, dates: int, date: Any) -> Estimate:
    """Lengthen the horizon at a rough barrier until little changes, and from then on compare exact optima."""
    method = "the sequence problem solved from a grid of states, over ever longer horizons"
    # A reward that comes late changes nothing until the horizon reaches it.
    shortest = dates + (math.log(1e-3) / math.log(economy.discount) if 0 < economy.discount < 1 else 20)
    horizons = _lengthening(economy, ending, stocks, np.empty((len(stocks), 0)), date, _LONGEST_HORIZON, dates)
    before, short = next(horizons)
    best, changes, coarse = None, [np.inf], None
    for program, long in horizons:
        if not long.solved.any():
            break
        changes.append(_change(estimate(economy, short, long, dates, method)))
        diverges = len(changes) > 4 and changes[-1] > 0.9 and min(changes[-3:]) > 0.6
        if program.tree.periods >= shortest and diverges:
            break
        if (changes[-1] < _SETTLED or best is not None) and program.tree.periods >= min(shortest, _LONGEST_HORIZON):
            earlier = coarse or _best(before, short, stocks)
            coarse = _best(program, long, stocks)
            found = estimate(economy, earlier, _refined(program, coarse, FINE), dates, method)
            if best is not None and not _change(found) < _change(best) / 2:
                return best
            best = found
            if _change(best) < 3 * _SETTLED:
                return best
        previous, before, short = (before, short), program, long
    if best is None and len(changes) > 2 and changes[-1] < min(changes[-2] / 2, 0.01):
        return estimate(
            economy, _best(*previous, stocks), _refined(before, _best(before, short, stocks), FINE), dates, method
        )
    failed = replace(short, solved=np.zeros_like(short.solved))
    return best or estimate(economy, failed, failed, dates, method)


def _change(found: Estimate) -> float:
    """The relative error that most starting states stay within. One quantity near 0 by chance does not count."""
    solved = np.isfinite(found.errors["V"])
    if not solved.any():
        return np.inf
    ratios = [
        np.median(found.errors[name][..., solved] / (np.abs(value[..., solved]) + 1e-3), axis=-1).max()
        for name, value in found.values.items()
    ]
    return float(np.nanmax(ratios))


def _lengthening(
    economy: Economy, ending: Ending, stocks: Array, seen: Array, date: Any, longest: int, dates: int = 1
) -> Iterator[tuple[Program, Optimum]]:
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


def _refined(program: Program, optimum: Optimum, barrier: float) -> Optimum:
    controls = np.where(optimum.solved[:, None], optimum.plan.controls, np.nan)
    refined = maximize(program, replace(optimum.plan, controls=controls), barrier)
    return replace(refined, solved=refined.solved & optimum.solved)


def _best(program: Program, rough: Optimum, stocks: Array) -> Optimum:
    """The optimum at the coarse barrier. If the problem is not concave, other first plans compete for it."""
    best = _refined(program, rough, COARSE)
    if not (rough.is_concave & best.is_concave)[rough.solved].all():
        for seed in range(1, _RESTARTS + 1):
            plan = replace(program.first_plan(stocks, seed), barrier=ROUGH)
            best = _better(best, maximize(program, plan, COARSE))
    return best


def _better(first: Optimum, second: Optimum) -> Optimum:
    """For each starting state, the second optimum if it is clearly higher or the first is missing."""
    wins = second.solved & (~first.solved | (second.value > first.value + 1e-7 * np.abs(first.value)))

    def merged(old: Any, new: Any, axes: Mapping[str, int]) -> Any:
        picks = {
            name: np.expand_dims(wins, tuple(range(1, getattr(old, name).ndim - axis))) for name, axis in axes.items()
        }
        return replace(
            old, **{name: np.where(pick, getattr(new, name), getattr(old, name)) for name, pick in picks.items()}
        )

    plan = merged(first.plan, second.plan, {"controls": 1, "stocks": 1, "costates": 1, "multipliers": 1, "unit": 0})
    rest = {"solved": 0, "value": 0, "outputs": 1, "leeway": 0, "curvature": 0, "is_concave": 0}
    return replace(merged(first, second, rest), plan=plan)
