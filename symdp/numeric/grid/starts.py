"""Cheap ways to values near the fixed point: a polynomial, coarser grids, rough evaluations and local improvements.

None of them proves anything. They only decide how soon a search of all choices finds nothing left to change.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from symdp.numeric.grid.band import MOST_STATES, from_band
from symdp.numeric.grid.bounds import anchor, is_settled, unrest
from symdp.numeric.grid.collocation import from_polynomial
from symdp.numeric.grid.motion import locate
from symdp.numeric.grid.policies import PolicyChain
from symdp.numeric.grid.problem import EPSILON, Array, Grid, GridProblem, Indices
from symdp.numeric.grid.rings import nested_intervals, spread
from symdp.numeric.grid.search import DeadEndError, Neighbourhood, Stage, typical
from symdp.numeric.grid.tables import on_states

_THINNING = 10
_FEWEST_POINTS = 12
_WORTH_THINNING = 1000  # states, or thousands of pairs for a full search
_EVALUATION_GAIN = 0.2
_MOST_SETBACKS = 3
_NEAR = 100
_ROUGHNESS = 10


def first_guess(stage: Stage, start: sp.Expr, exact: bool) -> Array:
    """Values to begin with. If they are to be `exact` in the end, it pays to come close before the first search."""
    if (smooth := from_polynomial(stage)) is None:
        values = _from_coarser_grid(stage, start)
    else:
        (nodes, points), values = stage.problem.shape, smooth.values
        stage.guess = (smooth.choices + np.arange(nodes)[:, None] * points).ravel()
        fits = exact and smooth.sharp and values.size <= MOST_STATES
        if fits and (closer := from_band(stage, values, smooth.choices)) is not None:
            return closer
    closer = from_core(stage, values) if exact else None
    return values if closer is None else closer


def polished(stage: Stage, policy: Indices, best: Array, now: float, goal: float) -> Array:
    """Evaluate roughly and improve locally, until the unrest is down to `goal`.

    Near the optimum ever fewer choices move. If they keep moving they have far to go, and a search is quicker.
    """
    nearby, moves, setbacks = Neighbourhood(stage, policy), len(policy), 0
    while True:
        accuracy = now * _EVALUATION_GAIN if moves else goal
        values = PolicyChain(stage, nearby.policy).relative_value(nearby.rewards, best, accuracy)
        earlier, (best, moves) = moves, nearby.improve(values)
        now = unrest(values, best, anchor(values))
        stage.progress(f"{moves:,} choices are still moving")
        setbacks += moves >= 0.9 * earlier
        if now <= max(goal, 16 * EPSILON) or setbacks == _MOST_SETBACKS or earlier == moves == 0:
            stage.guess = nearby.policy
            return values


def _from_coarser_grid(stage: Stage, start: sp.Expr) -> Array:
    """The solution on a coarser grid, interpolated; or `start`, if the grid is small or the coarser one too thin."""
    problem = stage.problem
    coarse = problem.thinned(_THINNING if len(problem.states.axes) == 1 else 3, _FEWEST_POINTS)
    work = problem.size if problem.monotone else problem.size * problem.choices.size / 1000
    if coarse.size == problem.size or work < _WORTH_THINNING:
        return on_states(problem, start)
    rough = Stage(coarse, progress=stage.progress)
    # A grid's own error is of the order of its squared step.
    roughness = _ROUGHNESS / max(coarse.states.shape) ** 2
    try:
        values = _from_coarser_grid(rough, start)
        closer = from_core(rough, values, roughness)
        values = _solved(rough, values, roughness)[1] if closer is None else closer
    except DeadEndError:
        return on_states(problem, start)
    if problem.monotone and rough.guess is not None:
        (few,), (many,) = coarse.choices.axes.values(), problem.choices.axes.values()
        places = many.searchsorted(few).astype(float).take(rough.guess % len(few))
        origin = np.arange(len(values))[:, None] * len(many)
        stage.guess = (_interpolated(places + 0.5, coarse, problem).astype(np.intp) + origin).ravel()
    return _interpolated(values, coarse, problem)


def _interpolated(values: Array, coarse: GridProblem, fine: GridProblem) -> Array:
    values = values.reshape(-1, *coarse.states.shape)
    for axis, (symbol, points) in enumerate(fine.states.axes.items(), 1):
        below, share = locate(coarse.states.axes[symbol], points)
        rise = np.diff(values, axis=axis).take(below, axis, mode="clip") if values.shape[axis] > 1 else 0
        values = values.take(below, axis)
        rise *= share.reshape(-1, *[1] * (values.ndim - axis - 1))
        values += rise
    return values.reshape(fine.shape)


def from_core(stage: Stage, values: Array, roughness: float = 0) -> Array | None:
    """Solve the states that are never left and spread outwards, if they are the smaller part of the grid."""
    problem = stage.problem
    if stage.guess is None or not (problem.monotone and problem.chooses_next_state):
        return None
    nodes, points = problem.shape
    guess = stage.guess.reshape(nodes, points) - np.arange(nodes)[:, None] * points
    intervals = nested_intervals(guess)
    core = intervals[0]
    if (width := core.stop - core.start) > points / 2:
        return None
    states, choices = (Grid({s: x[core] for s, x in grid.axes.items()}) for grid in (problem.states, problem.choices))
    inner = Stage(replace(problem, states=states, choices=choices), progress=stage.progress)
    inner.guess = (guess[:, core] - core.start + np.arange(nodes)[:, None] * width).ravel()
    try:
        values, best, policy = _solved(inner, values[:, core], roughness)
    except DeadEndError:
        return None
    guess[:, core] = policy.reshape(nodes, width) % width + core.start
    if (found := spread(stage, intervals, guess, values, (best - values)[:, [anchor(values)]])) is None:
        return None
    values, stage.guess = found
    return values


def _solved(stage: Stage, values: Array, roughness: float) -> tuple[Array, Array, Indices]:
    """Values that a search changes only by rounding, or by `roughness` times their spread; and what it finds."""
    now, is_warm = np.inf, stage.guess is not None
    while True:
        best, policy = stage.best(values)
        earlier, now = now, unrest(values, best, anchor(values))
        goal = roughness * min(1, typical(best - best[:, [anchor(best)]]) / (typical(best) or 1))
        if now <= goal or is_settled(now, earlier):
            return values, best, policy
        if is_warm or now <= _NEAR * goal:
            values = polished(stage, policy, best, now, goal)
        else:
            rewards = stage.rewards(stage.states, policy)
            values = PolicyChain(stage, policy).relative_value(rewards, best, now * _EVALUATION_GAIN)
