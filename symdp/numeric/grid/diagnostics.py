"""Signs that a grid distorts the problem: a policy that presses on its edge, and Euler-equation errors.

If x' is chosen, an interior optimum has r_x'(x, x') + beta E r_x(x', x'') = 0. The error is the left side as a share
of its first term, the marginal reward given up today. A shock that moves x' after the choice enters by the chain rule.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdp.errors import InputError
from symdp.model.functions import differentiate
from symdp.numeric.grid.problem import WAITING, Array, Grid, GridProblem, Indices, Limit
from symdp.numeric.grid.rewards import Rewards
from symdp.numeric.grid.search import Stage
from symdp.numeric.grid.tables import PairFunction

_JUST_BEYOND = 1e-3  # of a step
_LEAK = 0.01  # a probability of leaving the grid that is worth a warning

Edge = tuple[sp.Symbol, str]  # a name, and "lowest" or "highest"


def along_policy(stage: Stage, policy: Indices, expressions: list[sp.Expr]) -> list[Array]:
    """Expressions at every state under a policy."""
    return [values.reshape(stage.problem.shape) for values in at_choices(stage, stage.states, policy, expressions)]


def at_choices(stage: Stage, states: Indices, cells: Indices, expressions: list[sp.Expr]) -> list[Array]:
    """Expressions at some states, with one cell chosen at each."""
    static = tuple(control.symbol for control in stage.problem.static)
    controls = stage.rewards.best_static(states, cells)[1] if static else []
    found = PairFunction(stage.problem, expressions, stage.date, static)(states, cells, *controls)
    return [np.array(np.broadcast_to(values, cells.shape)) for values in found]


def pressed_edges(problem: GridProblem, date: int, states: Indices, cells: Indices) -> Iterator[Edge]:
    """The edges at which the grid, and no constraint of the problem, holds back the choices made at these states."""
    yield from _ends_chosen(problem, date, states, cells)
    if not problem.chooses_next_state:
        stage = Stage(problem, date)
        yield from _fences_met(stage, states, cells)
        yield from _leaks(stage, states, cells)


def _ends_chosen(problem: GridProblem, date: int, states: Indices, cells: Indices) -> Iterator[Edge]:
    for (symbol, points), stride in zip(problem.choices.axes.items(), problem.choices.strides, strict=True):
        place = cells // stride % len(points)
        if len(points) < 2 or not (place.min() == 0 or place.max() == len(points) - 1):
            continue
        moved = points.copy()
        moved[[0, -1]] += _JUST_BEYOND * (points[[0, -1]] - points[[1, -2]])
        wider = replace(problem, choices=Grid(problem.choices.axes | {symbol: moved}), limits=_unfenced(problem))
        rewards = Rewards(wider, date)
        for side, there in (("lowest", place == 0), ("highest", place == len(points) - 1)):
            if there.any() and (rewards(states[there], cells[there]) > -np.inf).any():
                yield symbol, side


def _fences_met(stage: Stage, states: Indices, cells: Indices) -> Iterator[Edge]:
    problem = stage.problem
    fences = [limit for limit in problem.limits if limit.fence]
    if not fences:
        return
    free = Rewards(replace(problem, limits=_unfenced(problem)), stage.date)
    slacks = PairFunction(problem, [fence.slack for fence in fences], stage.date)
    for count, stride in zip(problem.choices.shape, problem.choices.strides, strict=True):
        place = cells // stride % count
        for step in (-1, 1):
            beside = cells + (np.clip(place + step, 0, count - 1) - place) * stride
            is_open = stage.rewards(states, beside) > -np.inf
            # Of two actions, such as keeping and replacing, one that is also taken freely is not the fence's doing.
            if count == 2 and (is_open & (beside != cells)).any():
                continue
            barred = (free(states, beside) > -np.inf) & ~is_open
            for fence, slack in zip(fences, slacks(states, beside), strict=True):
                if fence.fence and (barred & (slack < 0)).any():
                    yield fence.fence


def _leaks(stage: Stage, states: Indices, cells: Indices) -> Iterator[Edge]:
    problem = stage.problem
    targets, weights = stage.motion.next_states(states, cells)
    for (symbol, points), law, target in zip(problem.states.axes.items(), problem.laws, targets, strict=True):
        if law.has(*problem.choices.axes) and symbol != WAITING:
            margin = 1e-9 * (points[-1] - points[0])
            for side, inside in (
                ("lowest", target >= points[0] - margin),
                ("highest", ~(target > points[-1] + margin)),
            ):
                if (weights * ~inside).sum(axis=0).max() > _LEAK:
                    yield symbol, side


def _unfenced(problem: GridProblem) -> tuple[Limit, ...]:
    return tuple(limit for limit in problem.limits if not limit.fence)


def euler_errors(today: Stage, policy: Indices, tomorrow: Stage, next_policy: Indices) -> Array:
    """The largest error over the endogenous states; NaN where a constraint or the grid's edge keeps it from being 0."""
    problem = today.problem
    states, choices = list(problem.states.axes), list(problem.choices.axes)
    own = [[choice for choice in choices if law.has(choice)] for law in problem.laws]
    if (
        not own
        or not today.motion.forgets_state
        or any(len(x) != 1 for x in own)
        or len(set(map(tuple, own))) < len(own)
    ):
        raise InputError(
            "Euler-equation errors need each next state to be chosen directly, whatever today's state is. "
            "That fails if a control with a grid moves a state, or if one choice moves two states."
        )
    # Tomorrow's envelope condition gains a multiplier wherever a constraint that holds the state binds.
    holding = replace(problem, limits=tuple(x for x in problem.limits if x.slack.has(*states)))
    bound = _is_constrained(Stage(holding, tomorrow.date), next_policy, ends=False)
    marginals = along_policy(tomorrow, next_policy, [differentiate(problem.reward, x) for x in states])
    costs = along_policy(today, policy, [differentiate(problem.reward, choice) for (choice,) in own])
    errors = []
    for law, (choice,), marginal, cost in zip(problem.laws, own, marginals, costs, strict=True):
        lottery = today.motion.lottery(today.states, policy, times=differentiate(law, choice))
        with np.errstate(all="ignore"):
            gain = lottery.mean(today.motion.prizes(np.nan_to_num(marginal))).reshape(problem.shape)
            errors.append(np.abs(1 + gain / cost))
    unknown = bound | ~np.isfinite(marginals).all(axis=0)
    spoilt = today.motion.lottery(today.states, policy).mean(today.motion.prizes(unknown.astype(float))) > 0
    excused = spoilt.reshape(problem.shape) | _is_constrained(today, policy, ends=True)
    return np.where(excused, np.nan, np.max(errors, axis=0))


def _is_constrained(stage: Stage, policy: Indices, ends: bool) -> NDArray[np.bool_]:
    """Where a neighbouring choice is infeasible or, if `ends` count, missing."""
    choices, found = stage.problem.choices, np.zeros(len(policy), bool)
    for count, stride in zip(choices.shape, choices.strides, strict=True):
        place = policy // stride % count
        for step in (-1, 1):
            move = np.clip(place + step, 0, count - 1) - place
            found |= (stage.rewards(stage.states, policy + move * stride) == -np.inf) | (ends & (move == 0))
    return found.reshape(stage.problem.shape)
