"""Optimal trajectories with measured errors, from a mesh and from that mesh cut in three.

Richardson's extrapolation removes the leading error, and the difference between the meshes measures what is left. An
endless problem is the limit of its truncations: the horizon doubles until the early dates stop changing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symdp.model.dates import t
from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.jets import derivative
from symdp.numeric.bellman.stages import NumericalObstacle, Values, number
from symdp.numeric.control.transcription import (
    Mesh,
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
_WIDENING = 0.12
_DOUBLINGS = 8
_SETTLED = 3e-4
_AT_A_SWITCH = 5e-4

Readings = dict[str, Array]


@dataclass(frozen=True)
class Trajectories:
    """Numbers by name, with a row for each of the `dates` and a column for each initial state.

    A name with a prime is a derivative by time. An entry is NaN where nothing reliable is known, as next to a switch.
    `first` holds the values at the first date, with the total discounted reward as "V".
    """

    dates: Array
    values: Readings
    errors: Readings
    first: Readings
    first_errors: Readings


def optimal_trajectories(
    problem: ReducedProblem, values: Values, starts: Array, with_value: bool = False
) -> Iterator[Trajectories]:
    """The optimal trajectory from each row of `starts`, and then a more accurate one."""
    endless = problem.model.horizon is None  # type: ignore[attr-defined]
    transcription = Transcription(problem, values, starts, cut_short=endless)
    if endless:
        shorter, coarse = _long_enough(transcription, with_value)
    else:
        span = number(transcription.ends.end, values) - transcription.start
        cells = int(np.clip(3 * span * _speed(transcription), _CELLS, _MOST_CELLS))
        shorter, coarse = None, transcription.run(Mesh.even(span, cells))
    yield from _refinements(transcription, coarse, shorter)


def optimal_stretches(problem: ReducedProblem, values: Values, starts: Array) -> Iterator[Trajectories]:
    """Trajectories that are optimal over a short horizon, and so meet every condition that holds date by date."""
    transcription = Transcription(problem, values, starts, cut_short=True)
    if transcription.ends.is_endless:
        span = 1 / max(_speed(transcription), 0.5)
    else:
        span = number(transcription.ends.end, values) - transcription.start
    yield from _refinements(transcription, transcription.run(Mesh.even(span, _CELLS)), None)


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
    mesh = Mesh(0, 0.05 / max(speed, 1), 0.7 / speed, _WIDENING)
    span, runs, changes = 5 / speed, [], [np.inf]
    if with_value and transcription.rate > 0:
        span = min(5 / transcription.rate, 8 * span)
    for _ in range(_DOUBLINGS):
        if mesh.lasting(span).cells > _MOST_CELLS:
            break
        run = transcription.run(mesh.lasting(span))
        if np.isnan(run.total).all() and runs:
            break
        runs, span = [*runs, run], span * 2
        if len(runs) > 1:
            changes.append(_change(*runs[-2:], with_value))
            if changes[-1] < _SETTLED or (len(changes) > 4 and changes[-1] > 0.3):
                break
    if not changes[-1] < 0.05:
        raise NumericalObstacle("the optimum does not settle as the horizon grows, so there may be none")
    return runs[-2], runs[-1]


def _change(short: Run, long: Run, with_value: bool) -> float:
    """How much the early dates depend on the horizon, for most of the initial states."""
    early = short.mesh.cells // 3
    pairs = [(short.values[name][:early], value[:early]) for name, value in long.values.items() if "limit" not in name]
    pairs += [(short.total[None], long.total[None])] * with_value
    shares = np.max([np.abs(a - b).max(axis=0) / (np.abs(b).max(axis=0) + 1e-3) for a, b in pairs], axis=0)
    solved = shares[np.isfinite(shares)]
    return float(np.quantile(solved, 0.7, method="lower")) if solved.size else np.inf


def _refinements(transcription: Transcription, coarse: Run, shorter: Run | None) -> Iterator[Trajectories]:
    limits = len(limits_of(transcription.problem))
    truncation = _truncation(shorter, coarse) if shorter else None
    for level in range(2):
        if np.isnan(coarse.total).all():
            raise NumericalObstacle("the optimiser does not converge, so there may be no optimum")
        if _bends_wrongly(transcription, coarse):
            raise NumericalObstacle("the problem is not concave in a control, so the optimum found may be only local")
        fine = transcription.run(coarse.mesh.tripled(), coarse)
        with np.errstate(all="ignore"):
            yield _extrapolated(coarse, fine, _near_switches(fine, limits), truncation, level)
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
    found = numpy_functions(bends, (*names, t))(*(run.values[x.name] for x in names), run.dates[:, None])
    return any(np.mean(bend > 1e-9) > 0.3 for bend in found)


def _in_full(run: Run) -> Readings:
    """The run's values, with the derivatives by time that it does not have."""
    rates = {name + "'": np.gradient(value, run.dates, axis=0, edge_order=2) for name, value in run.values.items()}
    return rates | run.values


def _at_first(run: Run) -> Readings:
    """The values at the first date, along the line through the first two cells."""
    share = run.mesh.nodes()[1] / 2 / (run.dates[1] - run.dates[0])
    return {name: x[0] + share * (x[0] - x[1]) for name, x in run.values.items()} | {"V": run.total}


def _truncation(short: Run, long: Run) -> tuple[Readings, Readings]:
    """What the last doubling of the horizon changed, cell by cell and at the first date."""
    kept = 2 * short.mesh.cells // 3

    def changes(read: Callable[[Run], Readings], rows: slice) -> Readings:
        before, after = read(short), read(long)
        return {name: np.abs(after[name][rows] - before[name][rows]) for name in after}

    return changes(_in_full, slice(kept)), changes(_at_first, slice(None))


def _near_switches(fine: Run, limits: int) -> Array:
    """The coarse cells in which, or next to which, a limit starts or stops binding."""
    switching = np.zeros((fine.mesh.cells, len(fine.total)), dtype=bool)
    for i in range(limits):
        gap, price = (np.abs(fine.values[key(i)]) for key in (slack_key, multiplier_key))
        binds = gap / (gap.max(axis=0) + 1e-3) < 1e-4
        binds &= price > 1e-6 * price.max(axis=0)
        switching[1:] |= binds[1:] != binds[:-1]
    return _spread(switching.reshape(-1, 3, len(fine.total)).any(axis=1))


def _spread(rows: Array) -> Array:
    """Each row's maximum with its neighbours."""
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    return np.maximum(np.maximum(padded[:-2], padded[2:]), rows)


def _extrapolated(
    coarse: Run, fine: Run, doubtful: Array, truncation: tuple[Readings, Readings] | None, level: int
) -> Trajectories:
    low, high, values, errors = _in_full(coarse), _in_full(fine), {}, {}
    rows = len(next(iter(truncation[0].values()))) * 3**level if truncation else coarse.mesh.cells
    # A switch falls at a chance place in its cell, so two meshes can share an error there.
    kinked = _AT_A_SWITCH / 3**level * doubtful.any(axis=0)
    for name in low:
        step = high[name][1::3] - low[name]
        values[name] = np.where(doubtful, np.nan, high[name][1::3] + step / 8)[:rows]
        errors[name] = _spread(np.abs(step))[:rows] / 4 + kinked * np.abs(high[name][: 3 * rows]).max(axis=0)
        if truncation:
            errors[name] += np.repeat(_spread(truncation[0][name]), 3**level, axis=0)
    low, high, first, first_errors = _at_first(coarse), _at_first(fine), {}, {}
    for name in low:
        step = high[name] - low[name]
        first[name] = np.where(doubtful[0] & (name != "V"), np.nan, high[name] + step / 8)
        first_errors[name] = (
            np.abs(step) / 4 + kinked * np.abs(high[name]) + (truncation[1][name] / 2 if truncation else 0)
        )
    dates = fine.dates[1::3] + (fine.dates[1::3] - coarse.dates) / 8
    return Trajectories(dates[:rows], values, errors, first, first_errors)
