"""Newton's method finds a local optimum. Where the problem is not concave, other first plans compete with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symdp.numeric.bellman.interior_point import ROUGH, Optimum, maximize
from symdp.numeric.bellman.programs import Program
from symdp.numeric.bellman.riccati import are_convex
from symdp.numeric.bellman.stages import Ending
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

_RESTARTS = 6
_SHORT_HORIZON = 4


def has_rivals(economy: Economy, ending: Ending, optimum: Optimum, seen: Array, date: Any) -> bool:
    """Whether there may be other local optima: the problem may not be concave, and a short horizon has several."""
    stage = economy.stage
    if not stage.controls or (are_convex(-optimum.hessians[:, optimum.solved]) and not stage.is_kinked):
        return False
    if len(optimum.plan.controls) <= _SHORT_HORIZON:
        return True
    starts = optimum.plan.stocks[0]
    stocks, seen = np.tile(starts, (_RESTARTS, 1)), np.tile(seen, (_RESTARTS, 1))
    dates = np.tile(np.broadcast_to(date, len(starts)), _RESTARTS)
    program = Program(economy.tree(seen, _SHORT_HORIZON if len(economy.outcomes) == 1 else 1, dates), ending)
    found = maximize(program, replace(program.first_plan(stocks, seed=1), barrier=ROUGH), ROUGH**2)
    values = np.where(found.solved, found.value, np.nan).reshape(_RESTARTS, -1)
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    return bool((high - low > 1e-3 * (np.abs(high) + found.plan.unit[: len(starts)])).any())  # type: ignore[index]


def best_of_restarts(program: Program, optimum: Optimum) -> Optimum:
    for seed in range(1, _RESTARTS + 1):
        plan = replace(program.first_plan(optimum.plan.stocks[0], seed), barrier=ROUGH)
        optimum = better(optimum, maximize(program, plan, optimum.plan.barrier))
    return optimum


def better(first: Optimum, second: Optimum) -> Optimum:
    """For each starting state, the second optimum if it is clearly higher or the first is missing."""
    wins = second.solved & (~first.solved | (second.value > first.value + 1e-7 * np.abs(first.value)))

    def merged(old: Any, new: Any, axes: Mapping[str, int]) -> Any:
        changes = {}
        for name, axis in axes.items():
            pick = np.expand_dims(wins, tuple(range(1, getattr(old, name).ndim - axis)))
            changes[name] = np.where(pick, getattr(new, name), getattr(old, name))
        return replace(old, **changes)

    plan = merged(first.plan, second.plan, {"controls": 1, "stocks": 1, "costates": 1, "multipliers": 1, "unit": 0})
    rest = {"solved": 0, "value": 0, "outputs": 1, "leeway": 0, "curvature": 0, "hessians": 1}
    return replace(merged(first, second, rest), plan=plan)
