"""Optimal trajectories with measured errors, from a mesh and from that mesh cut in three.

Richardson's extrapolation removes the leading error, and the difference between the meshes measures what is left. An
endless problem is the limit of its truncations: the horizon doubles until the early dates stop changing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import t
from symdp.model.problems import ControlModel
from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.jets import derivative
from symdp.numeric.bellman.stages import NumericalObstacle, Values, number
from symdp.numeric.control import meshes
from symdp.numeric.control.transcription import (
    Run,
    Transcription,
    costate_key,
    limits_of,
    multiplier_key,
    slack_key,
)
from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array

_CELLS = 40
_MOST_CELLS = 400
_CELLS_AT_SWITCHES = 50
_DOUBLINGS = 8
_SETTLED = 8e-4
_AT_A_SWITCH = 5e-4

Readings = dict[str, Array]


@dataclass(frozen=True)
class Trajectories:
    """Numbers by name, like `dates` with a row for each cell and a column for each initial state.

    A name with a prime is a derivative by time. An entry is NaN where nothing reliable is known, as next to a switch.
    `first` holds the values at the first date, with the total discounted reward as "V".
    """

    dates: Array
    values: Readings
    errors: Readings
    first: Readings
    first_errors: Readings


def optimal_trajectories(
    problem: ReducedProblem, values: Values, starts: Array, effort: Effort, with_value: bool = False
) -> Iterator[Trajectories]:
    """The optimal trajectory from each row of `starts`, and then a more accurate one."""
    assert isinstance(problem.model, ControlModel)
    endless = problem.model.horizon is None
    transcription = Transcription(problem, values, starts, effort, cut_short=endless)
    if endless:
        shorter, coarse = _long_enough(transcription, with_value)
    else:
        span = number(transcription.ends.end, values) - transcription.start
        cells = int(np.clip(3 * span * _speed(transcription), _CELLS, _MOST_CELLS))
        shorter, coarse = None, transcription.run(transcription.start + meshes.even(span, cells, len(starts)))
    yield from _refinements(transcription, coarse, shorter)


def optimal_stretches(problem: ReducedProblem, values: Values, starts: Array, effort: Effort) -> Iterator[Trajectories]:
    """Trajectories that are optimal over a short horizon, and so meet every condition that holds date by date."""
    transcription = Transcription(problem, values, starts, effort, cut_short=True)
    if transcription.ends.is_endless:
        span = 1 / max(_speed(transcription), 0.5)
    else:
        span = number(transcription.ends.end, values) - transcription.start
    yield from _refinements(
        transcription, transcription.run(transcription.start + meshes.even(span, _CELLS, len(starts))), None
    )


def _speed(transcription: Transcription) -> float:
    """The fastest rate in sight: the discount rate, or that at which a state feeds on itself or on another."""
    problem, values = transcription.problem, transcription.values
    slopes = [derivative(law, x).xreplace(values) for law in problem.transition for x in problem.states]
    at = numpy_functions(slopes, (*problem.states, *problem.controls, t))
    found = at(*transcription.starts.T, *[0.5] * len(problem.controls), transcription.start + 1)
    rates = (np.median(np.abs(slope)) for slope in found)
    return float(max([abs(transcription.rate), *(rate for rate in rates if np.isfinite(rate))]))


def _long_enough(transcription: Transcription, with_value: bool) -> tuple[Run, Run]:
    """The last two of ever longer horizons."""
    speed = _speed(transcription) or 0.25
    span, changes = 5 / speed, [np.inf]
    runs: list[Run] = []
    if with_value and transcription.rate > 0:
        span = min(5 / transcription.rate, 8 * span)
    for _ in range(_DOUBLINGS):
        nodes = meshes.widening(span, 0.05 / max(speed, 1), 0.6 / speed, len(transcription.starts))
        if len(nodes) > _MOST_CELLS:
            break
        run = transcription.run(transcription.start + nodes)
        if np.isnan(run.total).all() and runs:
            break
        runs, span = [*runs, run], span * 2
        if len(runs) > 1:
            changes.append(_change(runs[-2], runs[-1], with_value))
            if changes[-1] < _SETTLED or (len(changes) > 4 and changes[-1] > 0.3):
                break
    if not changes[-1] < 0.05:
        raise NumericalObstacle("the optimum does not settle as the horizon grows, so there may be none")
    return runs[-2], runs[-1]


def _change(short: Run, long: Run, with_value: bool) -> float:
    """How much the early dates depend on the horizon, for most of the initial states."""
    early = len(short.nodes) // 3
    pairs = [(short.values[name][:early], value[:early]) for name, value in long.values.items() if "limit" not in name]
    pairs += [(short.total[None], long.total[None])] * with_value
    shares = np.max([np.abs(a - b).max(axis=0) / (np.abs(b).max(axis=0) + 1e-3) for a, b in pairs], axis=0)
    solved = shares[np.isfinite(shares)]
    return float(np.quantile(solved, 0.7, method="lower")) if solved.size else np.inf


def _refinements(transcription: Transcription, coarse: Run, shorter: Run | None) -> Iterator[Trajectories]:
    if np.isnan(coarse.total).all():
        raise NumericalObstacle("the optimiser does not converge, so there may be no optimum")
    if _bends_wrongly(transcription, coarse):
        raise NumericalObstacle("the problem is not concave in a control, so the optimum found may be only local")
    limits = len(limits_of(transcription.problem))
    truncation = _truncation(shorter, coarse) if shorter else None
    if (switches := _near_switches(coarse, limits)).any():
        # A control can jump only at a node, which costs an error of the order of the cell's width.
        coarse = transcription.run(meshes.crowded(coarse.nodes, switches, _CELLS_AT_SWITCHES), coarse)
    for _ in range(2):
        fine = transcription.run(meshes.tripled(coarse.nodes), coarse)
        with np.errstate(all="ignore"):
            found = _extrapolated(coarse, fine, limits)
        yield found if truncation is None else _widened(found, truncation)
        coarse = fine


def _bends_wrongly(transcription: Transcription, run: Run) -> bool:
    """Whether the reward and the priced drifts are convex in a control, which makes each of its limits a local best."""
    problem = transcription.problem
    prices = [sp.Symbol(costate_key(x)) for x in problem.states]
    worth = problem.reward + problem.model.sense * sum(
        p * law for p, law in zip(prices, problem.transition, strict=True)
    )
    bends = [derivative(derivative(worth, u), u).xreplace(transcription.values) for u in problem.controls]
    names = (*problem.states, *problem.controls, *prices)
    found = numpy_functions(bends, (*names, t))(*(run.values[x.name] for x in names), run.dates)
    return any(np.mean(bend > 1e-9) > 0.3 for bend in found)


def _in_full(run: Run) -> Readings:
    """The run's values, with the derivatives by time that it does not have."""
    return {name + "'": meshes.slopes(value, run.dates) for name, value in run.values.items()} | run.values


def _at_first(run: Run) -> Readings:
    """The values at the first date, along the line through the first two cells."""
    share = (run.dates[0] - run.nodes[0]) / (run.dates[1] - run.dates[0])
    return {name: x[0] + share * (x[0] - x[1]) for name, x in run.values.items()} | {"V": run.total}


def _near_switches(run: Run, limits: int) -> Array:
    """The cells in which, or next to which, a limit starts or stops binding."""
    switching = np.zeros(run.dates.shape, dtype=bool)
    for i in range(limits):
        gap, price = (np.abs(run.values[key(i)]) for key in (slack_key, multiplier_key))
        binds = (gap < 1e-4 * (gap.max(axis=0) + 1)) & (price > 1e-4 * gap) & (price > 1e-7 * price[0])
        switching[1:] |= binds[1:] != binds[:-1]
    switching[:-1] |= switching[1:]
    return _spread(switching)


def _spread(rows: Any) -> Array:
    """Each row's maximum with its neighbours."""
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    return np.maximum(np.maximum(padded[:-2], padded[2:]), rows)


def _extrapolated(coarse: Run, fine: Run, limits: int) -> Trajectories:
    doubtful = _spread(_near_switches(fine, limits).reshape(len(coarse.dates), 3, -1).any(axis=1))
    # A switch falls at a chance place in its cell, so the two meshes can share an error from that date on.
    kinked = _AT_A_SWITCH * doubtful.any(axis=0)
    low, high, values, errors = _in_full(coarse), _in_full(fine), {}, {}
    for name in low:
        step = high[name][1::3] - low[name]
        values[name] = np.where(doubtful, np.nan, high[name][1::3] + step / 8)
        # A control chatters from cell to cell where it joins a singular arc.
        chatter = np.abs(np.diff(high[name].reshape(len(step), 3, -1), 2, axis=1)[:, 0]) * doubtful.any(axis=0)
        bias = fine.bias[name][1::3] if name in fine.bias else 0
        errors[name] = _spread(np.abs(step) / 4 + chatter + bias) + kinked * np.maximum.accumulate(np.abs(low[name]))
    low, high, first, first_errors = _at_first(coarse), _at_first(fine), {}, {}
    for name in low:
        step = high[name] - low[name]
        first[name] = np.where(doubtful[0] & (name != "V"), np.nan, high[name] + step / 8)
        first_errors[name] = np.abs(step) / 4 + kinked * np.abs(high[name]) + fine.bias.get(name, [0])[0]
    return Trajectories(coarse.dates, values, errors, first, first_errors)


def _truncation(short: Run, long: Run) -> Trajectories:
    """The early dates of the longer run, with what the last doubling of the horizon changed as their errors."""
    kept = 2 * len(short.nodes) // 3
    before, after, first = _in_full(short), _in_full(long), _at_first(long)
    errors = {name: _spread(np.abs(after[name][:kept] - before[name][:kept])) for name in after}
    first_errors = {name: np.abs(first[name] - value) / 2 for name, value in _at_first(short).items()}
    return Trajectories(long.dates[:kept], {}, errors, first, first_errors)


def _widened(found: Trajectories, truncation: Trajectories) -> Trajectories:
    """The trajectories with the errors of truncation too, and without the dates that the horizon's end disturbs."""
    more = {name: meshes.carried(x, truncation.dates, found.dates, np.nan) for name, x in truncation.errors.items()}
    return Trajectories(
        found.dates,
        {name: np.where(np.isnan(more[name]), np.nan, value) for name, value in found.values.items()},
        {name: error + more[name] for name, error in found.errors.items()},
        found.first,
        {name: error + truncation.first_errors[name] for name, error in found.first_errors.items()},
    )
