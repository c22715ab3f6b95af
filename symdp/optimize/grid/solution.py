"""A problem solved on a grid, in the user's names, signs and order of axes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import InputError, TimeLimitError
from symdp.model.dates import At, dated, t
from symdp.model.derivation import Sentence
from symdp.model.problems import BellmanModel, StoppingModel
from symdp.numeric.grid.diagnostics import along_policy, euler_errors, pressed_edges
from symdp.numeric.grid.iteration import Outcome, Plan, solve
from symdp.numeric.grid.policies import PolicyChain
from symdp.numeric.grid.problem import WAITING, Array, GridProblem
from symdp.numeric.grid.rewards import EVALUATIONS_PER_STATIC_CONTROL
from symdp.numeric.grid.search import Progress, Stage, describe
from symdp.optimize.grid.choices import planned
from symdp.optimize.grid.preparation import prepare
from symdp.optimize.grid.shocks import Grids

_MOST_PAIRS_PER_SECOND = 1e9  # more than NumPy can do
_DATES_INSPECTED = 6


@dataclass(frozen=True, eq=False)
class GridSolution:
    """`axes` are the states in the order shown. `notes` say how the finite problem differs from the model."""

    model: BellmanModel | StoppingModel
    problem: GridProblem
    plan: Plan
    outcome: Outcome
    axes: Mapping[sp.Symbol, Array]
    notes: tuple[Sentence, ...]
    arrays: Mapping[str, Any]
    warnings: tuple[str, ...]

    @property
    def is_stopping(self) -> bool:
        return isinstance(self.model, StoppingModel)

    @cached_property
    def iterates(self) -> dict[int, Array]:
        return {step: self.arranged(_sense(self.model) * x) for step, x in self.outcome.iterates.items()}

    def arranged(self, values: Any) -> Any:
        """An m by n array on the user's axes, read-only."""
        inner = [*self.problem.shocks.nodes.axes, *self.problem.states.axes]
        values = values.reshape(*self.problem.shocks.nodes.shape, *self.problem.states.shape)
        if self.is_stopping:
            values = values.take(1, axis=inner.index(WAITING))
            inner.remove(WAITING)
        values = values.transpose([inner.index(symbol) for symbol in self.axes]).copy()
        values.flags.writeable = False
        return values

    def euler_errors(self) -> Array:
        if self.is_stopping or self.problem.periods == 1:
            raise InputError("there is no Euler equation in a stopping problem, or in a problem of one period")
        policies, later = self.outcome.policies, int(self.problem.periods is not None)
        return self.arranged(
            euler_errors(Stage(self.problem), policies[0], Stage(self.problem, later), policies[later])
        )

    def stationary_distribution(self, start: Mapping[sp.Symbol, float] | None) -> Array:
        if self.is_stopping or self.problem.periods is not None:
            raise InputError("only a problem that goes on for ever has a stationary distribution. Use simulate().")
        chain = PolicyChain(Stage(self.problem), self.outcome.policies[0])
        return self.arranged(chain.long_run(None if start is None else self._state(start)))

    def simulate(self, periods: int, start: Mapping[sp.Symbol, float], seed: int) -> dict[str, Any]:
        """The states and today's other variables at each decision, up to the one that stops."""
        state, generator, rows = self._state(start), np.random.default_rng(seed), []
        if self.outcome.values.flat[state] == -np.inf:
            raise InputError(f"no feasible plan starts at {describe(self.problem, state)}. Choose another start.")
        names = [x for x in self.problem.outputs if x in self.model.variables or x == dated(WAITING, 1)]
        for date in range(periods):
            if date < len(self.outcome.policies):
                stage, policy = Stage(self.problem, date), self.outcome.policies[date]
                chain = PolicyChain(stage, policy)
                tables = along_policy(stage, policy, [self.problem.outputs[x] for x in names])
            row = self.problem.point(state) | {x: table.flat[state] for x, table in zip(names, tables, strict=True)}
            rows.append(row)
            if row.get(dated(WAITING, 1)) == 0:
                break
            state = chain.step(state, generator)
        shown = (x for x in (*self.axes, *names) if x != dated(WAITING, 1))
        path = {t.name: np.arange(len(rows))} | {x.name: np.array([row[x] for row in rows]) for x in shown}
        return path | ({"stop": np.array([row[dated(WAITING, 1)] == 0 for row in rows])} if self.is_stopping else {})

    def _state(self, start: Mapping[sp.Symbol, float]) -> int:
        """The state nearest to `start`, completed from `given`, and with any other shock at its middle node."""
        given = {r.lhs: r.rhs for r in self.model.given if isinstance(r, sp.Eq) and r.rhs.is_number}
        if strangers := [x for x in start if x not in self.axes]:
            raise InputError(f"start names {strangers[0]}, which is not a state")
        index = 0
        for symbol, points in (self.problem.shocks.nodes.axes | self.problem.states.axes).items():
            value = 1 if symbol == WAITING else start.get(symbol, given.get(At(symbol, 0)))
            if value is None and symbol in self.problem.states.axes:
                raise InputError(
                    f'{symbol} needs a first value, as in start={{"{symbol}": {points[len(points) // 2]:.3g}}}'
                )
            margin = np.ptp(points) / len(points)
            if value is not None and not points.min() - margin <= value <= points.max() + margin:
                raise InputError(f"start has {symbol} = {float(value):g}, outside {points.min():g} to {points.max():g}")
            place = len(points) // 2 if value is None else np.abs(points - float(value)).argmin()
            index = index * len(points) + int(place)
        return index


def solve_model(
    model: BellmanModel | StoppingModel, grids: Grids, plan: Plan, progress: Progress, seconds: float | None
) -> GridSolution:
    problem, notes = prepare(model, grids)
    _require_sensible(problem, plan, seconds)
    start = plan.start * (WAITING if isinstance(model, StoppingModel) else model.sense)
    outcome = solve(problem, replace(plan, start=start), progress)
    points = problem.states.axes | problem.shocks.nodes.axes
    axes = {x: points[x] for x in (*grids, *model.states) if x in points}
    solution = GridSolution(model, problem, plan, outcome, axes, notes, {}, ())
    stage = Stage(problem)
    arrays = {"V": solution.arranged(_sense(model) * outcome.values + 0.0)}
    outputs = along_policy(stage, outcome.policies[0], list(problem.outputs.values()))
    for name, values in zip(problem.outputs, outputs, strict=True):
        values[outcome.values == -np.inf] = np.nan
        if name == dated(WAITING, 1):
            arrays["stop"] = solution.arranged(values == 0)
        else:
            arrays[name.name] = solution.arranged(values)
    if solution.is_stopping:
        arrays |= _threshold(solution, stage)
    return replace(solution, arrays=arrays, warnings=tuple(dict.fromkeys(_warnings(solution, grids))))


def _sense(model: BellmanModel | StoppingModel) -> int:
    return model.sense if isinstance(model, BellmanModel) else 1


def _require_sensible(problem: GridProblem, plan: Plan, seconds: float | None) -> None:
    if problem.periods is not None:
        if plan.iterations is not None or plan.start != 0:
            raise InputError(
                "a finite horizon takes one step for each period, from terminal. Leave out iterations and start."
            )
        if max(plan.keep, default=0) > problem.periods:
            raise InputError(f"keep counts the decisions left, and there are at most {problem.periods}")
    elif problem.discount >= 1 and plan.tol is not None:
        raise InputError("without discounting the error in V has no bound, so tol cannot be met. Leave it out.")
    pairs = problem.size * problem.choices.size * EVALUATIONS_PER_STATIC_CONTROL ** len(problem.static)
    if not problem.monotone and seconds is not None and pairs > seconds * _MOST_PAIRS_PER_SECOND:
        raise TimeLimitError(
            f"the policy is not known to be monotone, and one search of every choice takes {pairs:.0e} evaluations, "
            f"too many for {seconds:g} s. Use fewer points, or pass a larger time_limit=."
        )


def _threshold(solution: GridSolution, stage: Stage) -> dict[str, Any]:
    """Where stopping and waiting are equally good, by interpolation along the last axis; NaN unless at one place."""
    problem = solution.problem
    prizes, cells = stage.motion.prizes(solution.outcome.values), stage.states // problem.states.size * 2
    stop, wait = (
        stage.rewards(stage.states, c) + stage.motion.lottery(stage.states, c).mean(prizes) for c in (cells, cells + 1)
    )
    points = list(solution.axes.values())[-1]
    order = points.argsort()
    points, gain = points[order], solution.arranged(stop - wait)[..., order]
    stops = solution.arranged(solution.outcome.policies[0] % 2 == 0)[..., order]
    crossing = stops[..., 1:] != stops[..., :-1]
    with np.errstate(all="ignore"):
        roots = points[:-1] + np.diff(points) * np.clip(gain[..., :-1] / -np.diff(gain), 0, 1)
    return {"threshold": np.where(crossing.sum(axis=-1) == 1, roots.sum(axis=-1, where=crossing), np.nan)[()]}


def _pressed(problem: GridProblem, outcome: Outcome) -> Iterator[tuple[sp.Symbol, str]]:
    for date in sorted({round(x) for x in np.linspace(0, len(outcome.policies) - 1, _DATES_INSPECTED)}):
        alive = np.flatnonzero(outcome.policies[date] >= 0)
        yield from pressed_edges(problem, date, alive, outcome.policies[date][alive])


def _warnings(solution: GridSolution, grids: Grids) -> Iterator[str]:
    problem, plan, outcome = solution.problem, solution.plan, solution.outcome
    if plan.tol is not None and outcome.error_bound > plan.tol:
        cause = "rounding error allows no better" if outcome.settled else "raise iterations to go on"
        yield f"V may be off by {outcome.error_bound:.1e}, which is more than tol: {cause}."
    if ruined := int(np.isinf(outcome.values).sum()):
        yield (
            f"From {ruined:,} of the states, such as {describe(problem, int(outcome.values.argmin()))}, no plan is "
            "feasible to the last period. There V is infinite and the choices are NaN."
        )
    if solution.is_stopping or (plan.iterations is not None and not outcome.settled and plan.tol is None):
        return
    owners = {x: state for state in problem.states.axes for x in (dated(state, 1), planned(state)) if x not in grids}
    for symbol, side in _pressed(problem, outcome):
        symbol = owners.get(symbol, symbol)
        points = (problem.states.axes | problem.choices.axes)[symbol]
        if len(points) > 2 and (symbol in problem.states.axes or (points % 1).any()):  # Otherwise it is a menu.
            edge = points[0 if side == "lowest" else -1]
            yield (
                f"The policy presses on the {side} grid point of {symbol}, {edge:.6g}, so the grid may be what "
                "limits it. Extend the grid that way, or state the bound in subject_to."
            )
