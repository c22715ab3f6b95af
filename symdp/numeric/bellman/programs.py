"""A Bellman problem on a tree as one nonlinear program, and the plans that are its unknowns.

The stocks at every node are unknowns too, tied by the laws of motion (multiple shooting), so a first plan need only
make each period's formulas real. The program has a row for each edge and each leaf. Every row has a reward, next
stocks and all the constraints; those that do not apply to it are constants.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdp.numeric.bellman.stages import Ending
from symdp.numeric.bellman.trees import Tree
from symdp.numeric.quadrature import Array

_CANDIDATES = 160


@dataclass(frozen=True)
class Plan:
    """Controls and stocks at each node, and the marginal value of the stocks there.

    A plan that a solver returned also has the `multipliers` of the rows' constraints at its `barrier`, and the `unit`
    of value that the barrier is measured in.
    """

    controls: Array
    stocks: Array
    costates: Array
    multipliers: Array | None = None
    barrier: float = 0.1
    unit: Array | None = None


class Program:
    """`coefficients` has the ending's own data, with a row for each situation."""

    def __init__(self, tree: Tree, ending: Ending, coefficients: Array | None = None) -> None:
        economy = tree.economy
        self.tree, self.ending, self.stage = tree, ending, economy.stage
        self.m, self.n = len(self.stage.controls), len(self.stage.stocks)
        self.edge_data = [*tree.edge_data, *economy.parameters]
        self.leaf_data = [*tree.leaf_data, *economy.parameters]
        if coefficients is not None:
            self.leaf_data += list(np.moveaxis(coefficients[economy.leads_to[tree.outcome[-tree.leaves :]]], -1, 0))
        self.hard = np.concatenate([self.stage.hard, ending.hard])
        self.equal = np.concatenate([np.zeros_like(self.stage.hard), ending.equal])
        self._own = self.stage.jet.count
        self._at_leaves = np.r_[0, self._own : self._own + len(ending.hard)]
        self._idle = np.concatenate([np.zeros(1 + self.n), ~self.equal])
        self._waived = 1 + self.n + np.flatnonzero(ending.waived)
        self._last = slice(tree.edges - tree.leaves, tree.edges)

    def points(self, controls: Array, stocks: Array) -> Array:
        """The (controls, stocks) of each row. Leaves have no controls, and get zeros."""
        tree = self.tree
        points = np.zeros((*tree.weight.shape, self.m + self.n))
        points[: tree.edges, :, : self.m] = controls[tree.parent]
        points[: tree.edges, :, self.m :] = stocks[tree.parent]
        points[tree.edges :, :, self.m :] = stocks[tree.decisions :]
        return points

    def values(self, points: Array, width: Any) -> Array:
        edges = self.tree.edges
        values = np.empty((*points.shape[:2], len(self._idle)))
        values[:] = self._idle
        values[:edges, :, : self._own] = self.stage.jet.values(points[:edges], [*self.edge_data, width])
        values[edges:, :, self._at_leaves] = self.ending.jet.values(
            points[edges:, :, self.m :], [*self.leaf_data, width]
        )
        values[self._last, :, self._waived] = 1
        return values

    def derivatives(self, points: Array, width: Any, weights: Array) -> tuple[Array, Array]:
        """The Jacobian of `values`, and the Hessian of their sum with `weights`."""
        edges, m = self.tree.edges, self.m
        jacobian = np.zeros((*weights.shape, points.shape[2]))
        hessian = np.zeros((*points.shape, points.shape[2]))
        jacobian[:edges, :, : self._own], hessian[:edges] = self.stage.jet.derivatives(
            points[:edges], [*self.edge_data, width], weights[:edges]
        )
        jacobian[edges:, :, self._at_leaves, m:], hessian[edges:, :, m:, m:] = self.ending.jet.derivatives(
            points[edges:, :, m:], [*self.leaf_data, width], weights[edges:, :, self._at_leaves]
        )
        jacobian[self._last, :, self._waived] = 0
        return jacobian, hessian

    def is_real(self, values: Array) -> Any:
        """Which rows are inside every hard constraint."""
        return np.isfinite(values).all(axis=-1) & (values[..., 1 + self.n :][..., self.hard] > 0).all(axis=-1)

    def first_plan(self, start: Array, seed: int | None = None) -> Plan:
        """Hold the stocks still and repeat one choice: a central one, or with a `seed` a random feasible one."""
        tree = self.tree
        stocks = np.repeat(start[None], tree.edges + 1, axis=0)
        controls = np.zeros((tree.decisions, len(start), self.m))
        controls[:] = self._search(stocks, np.zeros(len(start), dtype=int), np.arange(len(start)), seed)
        plan = self.with_known_stocks(Plan(controls, stocks, np.zeros_like(stocks)))
        real = self.is_real(self.values(self.points(controls, plan.stocks), plan.barrier))[: tree.edges]
        real = real.reshape(tree.decisions, tree.branches, -1).all(axis=1)
        nodes, members = np.nonzero(~real & real[0])
        if len(nodes):
            controls[nodes, members] = self._search(plan.stocks, nodes, members, seed)
        return plan

    def with_known_stocks(self, plan: Plan) -> Plan:
        """The plan with the stocks that no choice can move set to what they will be."""
        tree, known = self.tree, self.stage.uncontrolled
        for first, end in tree.levels() if known.any() else ():
            edges = np.arange(tree.branches * first, tree.branches * end)
            points = np.concatenate([plan.controls[tree.parent[edges]], plan.stocks[tree.parent[edges]]], axis=-1)
            data = [*(column[edges] for column in tree.edge_data), *tree.economy.parameters, 0]
            following = self.stage.jet.values(points, data)[..., 1 : 1 + self.n]
            plan.stocks[edges[0] + 1 : edges[-1] + 2, :, known] = following[..., known]
        return plan

    def _search(self, stocks: Array, nodes: Any, members: Any, seed: int | None) -> Array:
        """For each of these nodes, the best of many scattered choices."""
        tree, here = self.tree, stocks[nodes, members]
        generator = np.random.default_rng(seed or 0)
        shape = (_CANDIDATES * max(self.m, 1) * (1 if seed is None else 4), 1, self.m)
        sizes = np.concatenate([np.ones((len(here), 2)), np.abs(here), 10 * np.abs(here)], axis=1)
        spreads = generator.choice([0, 0, 0, 2, 5] if seed is None else [0, 2, 2, 5], shape)
        shares = generator.uniform(size=shape) * np.exp(spreads * generator.normal(size=shape))
        shares = np.where(generator.uniform(size=shape) < 0.8, shares, -shares)
        tries = shares * np.moveaxis(sizes[:, generator.integers(sizes.shape[1], size=(shape[0], self.m))], 0, 1)

        branches = np.unique(np.linspace(0, tree.branches - 1, 3).astype(int))
        edges = tree.branches * nodes + branches[:, None, None]
        points = np.concatenate([tries, np.broadcast_to(here, (shape[0], *here.shape))], axis=-1)
        data = [*(column[edges, members] for column in tree.edge_data), *tree.economy.parameters, 0.1]
        values = self.stage.jet.values(np.broadcast_to(points, (len(branches), *points.shape)), data)
        gaps = values[..., 1 + self.n :]
        real = np.isfinite(values).all(axis=-1) & (gaps[..., self.stage.hard] > 0).all(axis=-1)
        if seed is None:
            room = np.where(gaps > 0, np.log(gaps / (1 + gaps)), np.arcsinh(gaps) - 30).sum(axis=-1)
            drift = np.abs(np.arcsinh(values[..., 1 : 1 + self.n]) - np.arcsinh(here)).sum(axis=-1)
            score = (
                room - 2 * drift - np.abs(np.arcsinh(tries)).sum(axis=-1) / 2 - np.abs(np.arcsinh(values[..., 0])) / 4
            )
        else:
            # Aiming far out finds the corners of a bounded choice. Some members take the best reward today instead.
            aims = 1.5 * generator.normal(size=tries.shape[1:])
            misses = np.abs(np.arcsinh(tries) - aims).sum(axis=-1)
            is_greedy = (np.arange(len(here)) + seed) % 5 == 0
            score = np.where(is_greedy, np.arcsinh(values[..., 0]), -misses) - 1e3 * (gaps <= 0).sum(axis=-1)
        best = np.where(real, score, -np.inf).min(axis=0).argmax(axis=0)
        return tries[best, np.arange(len(here))]
