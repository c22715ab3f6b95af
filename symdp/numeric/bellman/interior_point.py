"""A primal-dual interior-point method for a dynamic program, run from many starting states at once.

Each inequality g >= 0 gets a slack s and a multiplier z with s z = mu, and the barrier mu falls towards 0. It is
measured against the value at stake in each row, since a path may grow or shrink by many orders of magnitude. Steps
are Newton's, shortened until an exact penalty function improves.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.riccati import NewtonStep, convexified, riccati
from symdp.numeric.quadrature import Array

ROUGH, COARSE, FINE = 1e-3, 1e-9, 1e-11  # barriers

_ITERATIONS = 80
_HALVINGS = 14
_STALLS = 6
_STIFFNESS = 1e6  # of an equality, against the other curvature; its multiplier makes up the rest


@dataclass(frozen=True)
class Optimum:
    """The best plan from each starting state. Where it is not `solved`, its entries mean nothing.

    `outputs` are those of the stage, on each edge. `leeway` is how far the first date's could move at a cost too small
    to see, which is large where the best choice is not unique. `curvature` is the Hessian of the value, and
    `hessians` are those of the rows' Lagrangians.
    """

    plan: Plan
    solved: Any
    value: Array
    outputs: Array
    leeway: Array
    curvature: Array
    hessians: Array


def maximize(program: Program, plan: Plan, barrier: float) -> Optimum:
    """Follow the central path from `plan` down to `barrier`."""
    tree = program.tree
    work = 1 + tree.periods / 30 + tree.weight.size * (1 + program.m + program.n) ** 2 / 4000
    with np.errstate(all="ignore"):
        tree.economy.effort.spend(2 * work)
        search = _Search(program, plan, barrier)
        limit, count = _ITERATIONS * (2 if program.stage.is_kinked else 1), 0
        while count < limit and (search.running.any() or not count):
            tree.economy.effort.spend(work)
            search.advance()
            count += 1
            if search.solved.mean() > 0.6:  # The stragglers are mostly states with no feasible plan.
                limit = min(limit, 2 * count + 10)
        return search.optimum()


def refined(program: Program, optimum: Optimum, barrier: float) -> Optimum:
    """Carry the solved plans on to a lower barrier."""
    controls = np.where(optimum.solved[:, None], optimum.plan.controls, np.nan)
    found = maximize(program, replace(optimum.plan, controls=controls), barrier)
    return replace(found, solved=found.solved & optimum.solved)


class _Search:
    def __init__(self, program: Program, plan: Plan, target: float) -> None:
        self.program, self.tree, self.target = program, program.tree, target
        self.controls, self.stocks, self.costates = plan.controls, plan.stocks, plan.costates
        batch = plan.stocks.shape[1]
        self.barrier = np.full(batch, max(plan.barrier, target))
        self.points = program.points(self.controls, self.stocks)
        self.values = program.values(self.points, self.barrier)
        self.running = program.is_real(self.values).all(axis=0)
        self.solved = np.zeros(batch, dtype=bool)
        self.stalls = np.zeros(batch, dtype=int)

        jacobian, _ = program.derivatives(self.points, self.barrier, np.zeros_like(self.values))
        at_stake = self._at_stake(jacobian)
        first = np.maximum(at_stake[0], at_stake[-1])
        self.unit = np.where(first > 0, first, 1) if plan.unit is None else plan.unit
        self.scale = np.maximum(at_stake, self.unit) if plan.unit is None else self._scale(at_stake)
        gaps, goal = self.gaps, (self.barrier * self.scale)[..., None]
        reach = (np.abs(jacobian[..., 1 + program.n :, :]) * self._sizes()[..., None, :]).sum(axis=-1) + 1e-300
        least = 0.1 * reach if plan.multipliers is None else np.minimum(goal / np.abs(plan.multipliers), reach)
        self.slacks = np.where(program.equal, 1, np.where(program.hard, gaps, np.maximum(np.abs(gaps), least)))
        known = 0 if plan.multipliers is None else plan.multipliers
        self.multipliers = np.where(program.equal, known, goal / self.slacks)

    @property
    def gaps(self) -> Array:
        return self.values[..., 1 + self.program.n :]

    def advance(self) -> None:
        """One damped Newton step for every starting state that is still running."""
        program, equal = self.program, self.program.equal
        weights = np.concatenate([np.ones_like(self.values[..., :1]), self._prices(), self.multipliers], axis=-1)
        jacobian, self.hessian = program.derivatives(self.points, self.barrier, weights)
        goal = np.where(equal, 0, (self.barrier * self.scale)[..., None])
        stiffness = self.multipliers / self.slacks
        if equal.any():
            stiffness = np.where(equal, self._stiffness(jacobian), stiffness)
        miss = self.gaps - np.where(equal, 0, self.slacks)
        pull = np.where(equal, self.multipliers, goal / self.slacks) - stiffness * miss
        self.step = step = self._newton(jacobian, stiffness, pull)

        move = program.points(step.controls, step.stocks)
        along = (jacobian[..., 1 + program.n :, :] @ move[..., None])[..., 0]
        slack_move, multipliers = np.where(equal, 0, along + miss), pull - stiffness * along
        costates = -step.costates  # riccati() minimises the rewards with their sign changed.
        penalties = 1.5 * np.maximum(np.abs(costates[1:]), 1e-3 * np.abs(self.costates[1:])), 1.5 * np.abs(multipliers)

        # The distance from the central path is the value that the step expects to gain, over the value at stake.
        bend = np.abs((move[..., None, :] @ self.hessian @ move[..., None])[..., 0, 0])
        bend += (stiffness * along**2 * ~equal).sum(axis=-1)
        gain = (self.tree.weight * bend).sum(axis=0) + self._unmet(self.values, self.stocks, self.slacks, penalties)
        total = (self.tree.weight * self.scale).sum(axis=0)
        distance = gain / total

        keep = np.where(program.hard, 0.1, np.clip(self.barrier, 1e-4, 0.005)[:, None])
        trusted = _longest(-np.abs(move) / (100 * (np.abs(self.points).max(axis=-1, keepdims=True, initial=0) + 1)))
        length = np.minimum(trusted, _longest(slack_move / self.slacks / (1 - keep)))
        # An equality is met only as its multiplier settles, so near the optimum a good step may lose a little merit.
        forgiven = 1e-11 * total + np.where(equal.any() & (distance < 1e-5), 3 * gain, 0)
        length = self._line_search(step, slack_move, length, goal, penalties, forgiven)
        self.stalls = np.where(length < 1e-4 * np.maximum(trusted, 1e-30), self.stalls + 1, 0)
        self._judge(length, self._move_prices(costates, multipliers, length, goal), distance, jacobian)

    def _move_prices(self, costates: Array, multipliers: Array, length: Array, goal: Array) -> Array:
        """Move the costates and multipliers towards these, and return how far the latter could go."""
        equal, moving = self.program.equal, self.running[:, None]
        dual_length = _longest(np.where(equal, 0, multipliers / self.multipliers - 1) / 0.995)
        self.costates = np.where(moving, self.costates + length[:, None] * (costates - self.costates), self.costates)
        share = np.where(equal, length[:, None], dual_length[:, None])
        multipliers = self.multipliers + share * (multipliers - self.multipliers)
        central = goal / self.slacks
        multipliers = np.where(equal, multipliers, np.clip(multipliers, central / 1e6, central * 1e6))
        self.multipliers = np.where(moving, multipliers, self.multipliers)
        return dual_length

    def _newton(self, jacobian: Array, stiffness: Array, pull: Array) -> NewtonStep:
        n, m, edges, hessian = self.program.n, self.program.m, self.tree.edges, self.hessian
        normals = jacobian[..., 1 + n :, :]
        walls = np.swapaxes(normals, -1, -2) @ (stiffness[..., None] * normals)
        # A trace of curvature keeps the step finite along a control that nothing else bends.
        trace = 1e-10 * self._slopes(jacobian)[..., :m] / self._sizes()[..., :m] + 1e-200
        walls[..., range(m), range(m)] += trace
        costs = np.zeros((*hessian.shape[:2], m + n + 1, m + n + 1))
        costs[..., :-1, :-1] = walls - hessian
        costs[..., -1, :-1] = costs[..., :-1, -1] = -jacobian[..., 0, :] - (pull[..., None, :] @ normals)[..., 0, :]
        defect = self.values[:edges, :, 1 : 1 + n] - self.stocks[1:]
        motion = np.concatenate([jacobian[:edges, :, 1 : 1 + n], defect[..., None]], axis=-1)
        step = riccati(self.tree, costs, motion)
        self.is_peak = step.is_convex
        if (bent := self.running & ~step.is_convex).any():
            costs[:, bent, :-1, :-1] = walls[:, bent] + convexified(-hessian[:, bent])
            step = riccati(self.tree, costs, motion)
        return step

    def _stiffness(self, jacobian: Array) -> Array:
        """The weight of an equality, from the curvature on the edge that leads to its leaf."""
        n, edges, leaves = self.program.n, self.tree.edges, self.tree.leaves
        last, normals = slice(edges - leaves, edges), jacobian[..., 1 + n :, :]
        sizes = self._sizes()[last]
        bend = (np.abs(self.hessian[last]) * sizes[..., None] * sizes[..., None, :]).sum(axis=(-1, -2))
        bend += (self._slopes(jacobian)[last] * sizes).sum(axis=-1) + 1e-300
        reach = (
            np.abs(normals[edges:, ..., self.program.m :] @ jacobian[last, :, 1 : 1 + n]) * sizes[..., None, :]
        ).sum(-1)
        stiffness = np.zeros_like(self.slacks)
        stiffness[edges:] = _STIFFNESS * bend[..., None] / (reach**2 + 1e-300)
        return stiffness

    def _line_search(
        self, step: NewtonStep, slack_move: Array, length: Array, goal: Array, penalties: Any, forgiven: Array
    ) -> Array:
        program = self.program

        def merit(values: Array, stocks: Array, slacks: Array) -> Array:
            gain = values[..., 0] + (goal * np.log(slacks)).sum(axis=-1)
            return (self.tree.weight * gain).sum(axis=0) - self._unmet(values, stocks, slacks, penalties)

        now = merit(self.values, self.stocks, self.slacks)
        least = now - forgiven - 1e-11 * np.abs(now)
        length = np.where(self.running & np.isfinite(length), length, 0)
        for attempt in range(_HALVINGS + 1):
            share = length[:, None]
            controls, stocks, slacks = (
                np.where(share > 0, old + share * change, old)
                for old, change in (
                    (self.controls, step.controls),
                    (self.stocks, step.stocks),
                    (self.slacks, slack_move),
                )
            )
            points = program.points(controls, stocks)
            values = program.values(points, self.barrier)
            gaps = values[..., 1 + program.n :]
            slacks = np.where(program.hard | ((gaps > slacks / 2) & ~program.equal), gaps, slacks)
            good = program.is_real(values).all(axis=0) & (slacks > self.slacks / 1e5).all(axis=(0, 2))
            good = (good & (merit(values, stocks, slacks) >= least)) | (length == 0)
            if good.all():
                break
            length = np.where(good, length, length * (0.4 if attempt < _HALVINGS - 1 else 0))
        self.controls, self.stocks, self.slacks, self.points, self.values = controls, stocks, slacks, points, values
        return length

    def _unmet(self, values: Array, stocks: Array, slacks: Array, penalties: Any) -> Array:
        """The laws of motion and the constraints that do not hold yet, at their prices."""
        n, edges, weight = self.program.n, self.tree.edges, self.tree.weight
        defects = (penalties[0] * np.abs(values[:edges, :, 1 : 1 + n] - stocks[1:])).sum(axis=-1)
        misses = (penalties[1] * np.abs(values[..., 1 + n :] - np.where(self.program.equal, 0, slacks))).sum(axis=-1)
        return self.tree.economy.discount * (weight[:edges] * defects).sum(axis=0) + (weight * misses).sum(axis=0)

    def _judge(self, length: Array, dual_length: Array, distance: Array, jacobian: Array) -> None:
        """Stop where the search has ended or stalled, and lower the barrier where it is near the central path."""
        last = self.barrier <= self.target
        near = (
            self.running
            & (length > 0.9)
            & (distance < np.where(last, np.maximum(self.target / 10, 1e-11), np.minimum(30 * self.barrier, 0.1)))
        )
        self.solved |= near & last & self.is_peak & (dual_length > 0.9)
        self.running &= (
            ~self.solved & (self.stalls < _STALLS) & (np.abs(self.points).max(axis=(0, 2), initial=0) < 1e140)
        )
        if (lower := near & ~last).any():
            fall = 0.1 if self.program.stage.is_kinked else np.clip(self.barrier, 1e-3, 0.03)
            self.barrier = np.where(lower, np.maximum(self.barrier * fall, self.target), self.barrier)
            self.scale = np.where(lower, self._scale(self._at_stake(jacobian)), self.scale)
            if self.program.stage.is_kinked:
                self.values = self.program.values(self.points, self.barrier)

    def _prices(self) -> Array:
        """What each row pays for tomorrow's stocks."""
        prices = np.zeros((*self.tree.weight.shape, self.program.n))
        prices[: self.tree.edges] = self.tree.economy.discount * self.costates[1:]
        return prices

    def _sizes(self) -> Array:
        sizes = np.abs(self.points)
        return sizes + 0.01 * np.minimum(sizes.max(axis=-1, keepdims=True, initial=0), 1) + 1e-100

    def _slopes(self, jacobian: Array) -> Array:
        motion = np.abs(jacobian[..., 1 : 1 + self.program.n, :])
        return np.abs(jacobian[..., 0, :]) + (np.abs(self._prices())[..., None, :] @ motion)[..., 0, :]

    def _at_stake(self, jacobian: Array) -> Array:
        """How much value each row would gain or lose if its variables doubled."""
        stake = (self._slopes(jacobian) * self._sizes()).sum(axis=-1)
        edges, leaves = self.tree.edges, self.tree.leaves
        stake[edges:] = np.maximum(stake[edges:], stake[edges - leaves : edges])
        return stake

    def _scale(self, at_stake: Array) -> Array:
        root = (self.tree.chance * at_stake[: self.tree.edges])[: self.tree.branches].sum(axis=0)
        return np.maximum(at_stake, np.maximum(root, 1e-4 * self.unit))

    def optimum(self) -> Optimum:
        program, tree, m = self.program, self.tree, self.program.m
        points, data = self.points[: tree.edges], [*program.edge_data, 0]
        outputs = program.stage.outputs
        slopes = outputs.derivatives(points, data, np.zeros(outputs.count))[0][0, ..., :m]
        bend = np.where(self.solved[:, None, None], self.step.root[:, :m, :m], np.eye(m))
        roots, axes = np.linalg.eigh(np.nan_to_num(bend))
        roots = np.maximum(np.abs(roots), 1e-16 * np.abs(roots).max(axis=-1, keepdims=True, initial=0))
        spread = ((slopes @ axes) ** 2 / roots[:, None]).sum(axis=-1)
        value = (tree.weight * program.values(self.points, 0)[..., 0]).sum(axis=0)
        return Optimum(
            plan=Plan(self.controls, self.stocks, self.costates, self.multipliers, self.target, self.unit),
            solved=self.solved & np.isfinite(value),
            value=value,
            outputs=outputs.values(points, data),
            leeway=np.sqrt(spread * self.target * self.scale[0, :, None]),
            curvature=-self.step.root_curvature,
            hessians=self.hessian,
        )


def _longest(shrinkage: Array) -> Array:
    """The longest step, up to 1, that keeps 1 + step * shrinkage nonnegative in every row."""
    return -1 / shrinkage.min(axis=(0, 2), initial=-1)
