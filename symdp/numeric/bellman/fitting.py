"""Fitted value iteration, for problems with shocks and for those whose paths settle too slowly to follow.

Each step maximises at every point of a grid, with the expectation by quadrature, and fits a form to the result. An
endless problem starts from its last period, like its truncations, and takes implicit steps of growing length along the
same iteration. These become Howard's steps near the end, but are drawn only to a fixed point that attracts plain
iteration. The error is the Bellman residual where the grid's states lead, over one minus the rate of convergence.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symdp.numeric.bellman.forms import Form, Sample, Symbols, fit, inverse, spans
from symdp.numeric.bellman.interior_point import FINE, ROUGH, Optimum, maximize
from symdp.numeric.bellman.jets import derivative
from symdp.numeric.bellman.paths import ponzi_stocks
from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.stages import Ending, NumericalObstacle, Stage, charge_for_leftovers, stated_ending
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

_STEPS = 70
_PATIENCE = 12
_PLAIN_STEPS = 1
_CONVERGED = 1e-7
_BINDS = 1e-7  # a residual that rounding cannot explain
_CLOSE = 1e-5  # a misfit below which the form is taken to be the right one
_WARM = 1e-5  # the barrier to resume from
_LOOK_AHEAD = (4, 16, 64, 256)


@dataclass(frozen=True)
class Fitted:
    """A value function in each of `situations`. `error` measures its error, as a share of the value at stake."""

    form: Form
    situations: Array
    error: Callable[[], float]

    def carried_to(self, situations: Array) -> Form:
        """The form for other situations, each with the coefficients of the nearest known one."""
        nearest = np.abs(situations[:, None] - self.situations).sum(axis=-1).argmin(axis=1)
        return replace(self.form, table=self.form.table[nearest])


@dataclass(frozen=True)
class _Step:
    """One application of the Bellman operator on a grid, in every situation."""

    program: Program
    optimum: Optimum
    sample: Sample
    is_fitted: bool

    @property
    def following(self) -> Array:
        """Tomorrow's stocks, by outcome, situation and point."""
        return self.optimum.plan.stocks[1:].reshape(self.program.tree.branches, *self.sample.stocks.shape)

    def by_outcome(self, rows: Any) -> Any:
        return rows.reshape(-1, *self.sample.value.shape)

    def fitted(self) -> tuple[Form, float]:
        known = self.sample.weight > 0
        if known.sum(axis=1).min() < 4 + 2 * self.sample.stocks.shape[-1]:
            raise NumericalObstacle("too few states of the grid have a best choice")
        stage = self.program.stage
        reached = self.following[:, known]
        # A last period may leave nothing, and rounding may make that negative.
        positive = (self.sample.stocks[known] > 0).all(axis=0) & (reached > -1e-6).all(axis=(0, 1))
        return fit(self.sample, stage.stocks, positive)

    def residual(self, form: Form) -> Array:
        """How far the step is from `form`, as a share of the value at stake."""
        old = form.expansion(self.sample.stocks, np.arange(len(form.table))[:, None])[..., 0]
        return np.where(self.sample.weight > 0, np.abs(self.sample.value - old) * self.sample.weight, 0)


def program_before(economy: Economy, later: Form | Ending, seen: Array, date: object) -> Program:
    """One decision, followed by a fitted value or by the end of the horizon."""
    tree = economy.tree(seen, 1, date)
    if isinstance(later, Ending):
        return Program(tree, later)
    return Program(tree, _ending(economy.stage, later.expression, later.coefficients), later.table)


def clear_of_edges(program: Program, optimum: Optimum) -> Optimum:
    """A fitted value may cease to be real where the true one goes on, so a choice that presses on its edge is void."""
    plan = optimum.plan
    gaps = program.values(program.points(plan.controls, plan.stocks), 0)[program.tree.edges :, :, 1 + program.n :]
    assert plan.multipliers is not None and plan.unit is not None
    # On the central path a gap times its multiplier is the barrier, so the larger of the two shows which vanishes.
    pressing = (plan.multipliers[program.tree.edges :] > gaps * plan.unit[:, None]) & (gaps < 1e-7)
    return replace(optimum, solved=optimum.solved & ~pressing[..., len(program.stage.hard) :].any(axis=(0, 2)))


def finite_value(economy: Economy, grid: Array, periods: int, date: int) -> Fitted:
    """The value at `date` with `periods` decisions left, by backward induction."""
    last = date + periods - 1
    for closed in (False, True) if economy.stage.inherited.any() else (True,):
        later: Form | Ending = stated_ending(economy.stage, economy.values, date + periods, closed)
        step = _apply(economy, later, grid, last)
        if step.optimum.solved.any():
            break
    form, error = step.fitted()
    for today in range(last - 1, date - 1, -1):
        later, step = form, _apply(economy, form, grid, today, step)
        form, misfit = step.fitted()
        error += misfit
    return Fitted(form, economy.situations, lambda: error + _residual_ahead(economy, step, later, form, date))


def endless_value(economy: Economy, grid: Array, start: Form | None = None) -> Fitted:
    """The value of the endless problem. `start` may be that of the same problem under a coarser quadrature."""
    if not economy.stage.is_stationary:
        raise NumericalObstacle("the value of a policy that depends on t cannot be fitted")
    form = start or _last_period(economy, grid).fitted()[0]
    step = _apply(economy, form, grid, 0)
    length, least, waited = 4.0 if start is None else 1e6, np.inf, 0
    for count in range(_STEPS):
        residual = step.residual(form).max()
        plain, misfit = step.fitted()
        least, waited = (residual, 0) if residual < 0.9 * least else (least, waited + 1)
        if residual < max(_CONVERGED * max(1 - economy.discount, 1e-3), 2 * misfit if count > 8 else 0) or (
            waited > _PATIENCE and misfit > _CLOSE
        ):
            break
        if count >= _PLAIN_STEPS or start is not None:
            bold = _implicit_step(economy, step, plain, length, misfit < _CLOSE)[0]
            trial = _apply(economy, bold, grid, 0, step)
            if (
                trial.optimum.solved.sum() >= 0.8 * step.optimum.solved.sum()
                and trial.residual(bold).max() < 3 * residual
            ):
                form, step, length = bold, trial, 12 * length
                continue
            length = min(length / 24, 4)
        form, step = plain, _apply(economy, plain, grid, 0, step)
    rate = _implicit_step(economy, step, form, length, misfit < _CLOSE)[1]
    residual = step.residual(form).max()
    if residual > 1e-10 and not rate < 1:
        raise NumericalObstacle("value iteration does not converge, so the value may be infinite")

    def error() -> float:
        return max(residual, _residual_ahead(economy, step, form, form, 0)) / max(1 - rate, 1e-4)

    return Fitted(form, economy.situations, error)


def _last_period(economy: Economy, grid: Array) -> _Step:
    """Nothing is left over. Where luck decides what a stock comes to, it is repaid under average luck."""
    stage = economy.stage
    repaid = ponzi_stocks(economy, grid, np.repeat(economy.situations[:1], len(grid), axis=0))
    ending = Ending(stage, sp.S.Zero, zero=repaid)
    if not repaid:
        step = _apply(economy, ending, grid, 0)
        is_bounded = step.optimum.solved.mean() > 0.6
        return step if is_bounded else _apply(economy, Ending(stage, charge_for_leftovers(stage)), grid, 0)
    # A risk that the choice scales stays at first, since without it a portfolio would be an arbitrage.
    exposure = sp.Tuple(*(derivative(stage.problem.motion[x], u) for x in repaid for u in stage.controls))
    average = economy.probabilities(economy.situations).mean(axis=0) @ economy.outcomes
    for kept in dict.fromkeys((tuple(map(exposure.has, stage.drawn)), (False,) * len(stage.drawn))):
        calm = copy(economy)
        calm.outcomes = np.where(kept, economy.outcomes, average)
        step = _apply(calm, ending, grid, 0)
        if step.optimum.solved.mean() > 0.3:
            break
    return step


def _apply(economy: Economy, later: Form | Ending, grid: Array, date: int, near: _Step | None = None) -> _Step:
    shape = (len(economy.situations), len(grid))
    economy.effort.spend((2 + shape[0] / 2) * (1 + grid.shape[1]))  # for the fit that follows
    stocks = np.tile(grid, (shape[0], 1))
    program = program_before(economy, later, np.repeat(economy.situations, len(grid), axis=0), date)
    optimum = maximize(program, _first_plan(program, stocks, near), FINE)
    optimum = clear_of_edges(program, optimum) if isinstance(later, Form) else optimum
    slope = optimum.plan.costates[0]
    stake = (np.abs(slope) * spans(stocks)).sum(axis=-1) + 0.01 * np.abs(optimum.value)
    if optimum.plan.unit is not None and optimum.solved.any():  # A flat stretch must not count for everything.
        stake += 1e-3 * np.median(stake[optimum.solved]) + 1e-2 * optimum.plan.unit
    sample = Sample(
        stocks=stocks.reshape(*shape, grid.shape[1]),
        value=np.where(optimum.solved, optimum.value, 0).reshape(shape),
        slope=np.where(optimum.solved[:, None], slope, 0).reshape(*shape, grid.shape[1]),
        bend=optimum.curvature.reshape(*shape, *optimum.curvature.shape[1:]),
        weight=np.where(optimum.solved, 1 / stake, 0).reshape(shape),
    )
    return _Step(program, optimum, sample, isinstance(later, Form))


def _first_plan(program: Program, stocks: Array, near: _Step | None) -> Plan:
    """The last step's plan, wherever that step too was followed by a fitted value and its plan is still admissible."""
    if near is None or not near.is_fitted:
        return program.first_plan(stocks)
    old = near.optimum.plan
    warm = near.optimum.solved & program.is_real(program.values(program.points(old.controls, old.stocks), ROUGH)).all(0)
    if warm.all():
        same = old.multipliers is not None and old.multipliers.shape[-1] == len(program.hard)
        return replace(old, multipliers=old.multipliers if same else None, barrier=_WARM)
    cold = program.first_plan(stocks)
    controls, stocks = (
        np.where(warm[:, None], *pair) for pair in ((old.controls, cold.controls), (old.stocks, cold.stocks))
    )
    return replace(cold, controls=controls, stocks=stocks)


def _implicit_step(economy: Economy, step: _Step, form: Form, length: float, reshape: bool) -> tuple[Form, float]:
    """About `length` iterations at once under the step's policy, and the rate at which they converge.

    The terms change their shapes only if `reshape`. In a rough fit those are too loosely determined to extrapolate.
    """
    program, plan, situations = step.program, step.optimum.plan, np.arange(len(form.table))
    tree = program.tree
    reward = step.by_outcome(program.values(program.points(plan.controls, plan.stocks), 0)[: tree.edges, :, 0])
    chance, arrival = step.by_outcome(tree.chance), economy.leads_to[step.by_outcome(tree.outcome)]
    today = form.expansion(step.sample.stocks, situations[:, None], form.coefficients)
    tomorrow = economy.discount * chance[..., None] * form.expansion(step.following, arrival, form.coefficients)
    gap = (chance * reward + tomorrow[..., 0]).sum(axis=0) - today[..., 0]
    usable = np.isfinite(gap) & np.isfinite(tomorrow).all(axis=(0, -1)) & (step.sample.weight > 0)
    weight = np.where(usable, step.sample.weight, 0)[..., None]
    project = inverse(today[..., 1:] * weight * (reshape | (np.arange(len(form.coefficients)) < form.sizes)))
    onward = np.einsum("ojmp,ojmk->jmkp", np.nan_to_num(tomorrow[..., 1:]), arrival[..., None] == situations)
    operator = (project @ (onward.reshape(*gap.shape, -1) * weight)).reshape(form.table.size, -1)
    push = (project @ (np.nan_to_num(gap)[..., None] * weight)).reshape(-1)
    if not (np.isfinite(operator).all() and np.isfinite(push).all()):
        return form, np.inf
    rate = float(np.abs(np.linalg.eigvals(operator)).max())
    damping = 1 + max(1 / length, 2 * (rate - 1))
    change = np.linalg.solve(damping * np.eye(len(push)) - operator, push)
    return replace(form, table=form.table + change.reshape(form.table.shape)), rate


def _residual_ahead(economy: Economy, step: _Step, later: Form | Ending, form: Form, date: int) -> float:
    """The residual where the grid's states are heading, since a constraint may bind there and not on the grid."""
    known = np.argwhere(step.sample.weight > 0)
    situation, point = known[:: max(len(known) // 6, 1)].T
    today = step.sample.stocks[situation, point]
    tomorrow = step.following[[0, -1]][:, situation, point]
    usual = (step.by_outcome(step.program.tree.chance)[..., None] * step.following).sum(axis=0)[situation, point]
    ahead = [periods for periods in _LOOK_AHEAD if economy.discount ** (periods / 4) > 1e-3]
    probes = [*tomorrow, *(today + periods * (usual - today) for periods in ahead)]
    probes += [today * np.clip(np.abs(usual / today) ** periods, 1e-3, 1e3) for periods in ahead]
    # Trouble that shows at one probe may begin just past the one before.
    weights = np.repeat(min(economy.discount, 1) ** (np.array([0, 0, *ahead, *ahead]) / 4), len(today))
    grid, origins = np.concatenate(probes), np.tile(today, (len(probes), 1))
    beyond = ~economy.stage.admits(grid, economy.parameters)
    grid[beyond] = _edge_between(economy, origins[beyond], grid[beyond])
    used = ~beyond | (not economy.stage.hard.all())
    residual = np.nan_to_num(_apply(economy, later, grid[used], date).residual(form), nan=0)
    # A path that runs into a stated limit loses little in one period, but changes course by the square root of that.
    residual = np.where(beyond[used] & (residual > _BINDS), np.maximum(np.sqrt(residual), residual), residual)
    return float((residual * weights[used]).max(initial=0))


def _edge_between(economy: Economy, inside: Array, outside: Array) -> Array:
    """The last states in the domain on the way from each row of `inside` to that of `outside`."""
    for _ in range(16):
        middle = (inside + outside) / 2
        admitted = economy.stage.admits(middle, economy.parameters)[:, None]
        inside, outside = np.where(admitted, middle, inside), np.where(admitted, outside, middle)
    return inside


@lru_cache(maxsize=64)
def _ending(stage: Stage, expression: sp.Expr, coefficients: Symbols) -> Ending:
    return Ending(stage, expression, coefficients=coefficients)
