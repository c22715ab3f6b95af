"""Scenario trees. A problem without shocks has a tree with one branch, which is a path.

Nodes are numbered level by level, so with q outcomes edge e leads from node e // q to node e + 1. Arrays have the
edge or node first and the starting state second, and many starting states are solved at once.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from symdp.model.shocks import Markov
from symdp.model.traversal import map_expressions
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.stages import Stage, Values, number
from symdp.numeric.quadrature import Array, chain, quadrature


class Economy:
    """A stage with numbers for its parameters, and a quadrature rule for its shocks.

    `outcomes` has a row for each joint outcome of tomorrow's shocks. `situations` has a row for each combination of
    the shocks that are seen before choosing, and outcome i leads to situation `leads_to[i]`. Solvers charge their
    work to `effort`.
    """

    def __init__(
        self, stage: Stage, values: Values, order: int = 1, skewed: bool = False, effort: Effort | None = None
    ) -> None:
        shocks = stage.problem.model.shocks
        self.stage, self.values, self.effort = stage, values, effort or Effort()
        self.parameters = stage.numbers(values)
        self.discount = number(stage.problem.discount, values)
        laws = [map_expressions(shock.law, lambda e: e.xreplace(values)) for shock in shocks]
        self._rules = [chain(law) if isinstance(law, Markov) else quadrature(law, order, skewed) for law in laws]
        self._seen = [i for i, shock in enumerate(shocks) if shock.symbol in stage.seen]
        self._picks = list(product(*(range(len(nodes)) for nodes, _ in self._rules)))
        self.outcomes = np.array([[rule[0][i] for rule, i in zip(self._rules, p, strict=True)] for p in self._picks])
        self.situations, leads_to = np.unique(self.outcomes[:, self._seen], axis=0, return_inverse=True)
        self.leads_to = leads_to.reshape(-1)

    def probabilities(self, seen: Array) -> Array:
        """The chance of each outcome, along a new last axis, given the shocks seen today."""
        chances = np.ones((*seen.shape[:-1], len(self.outcomes)))
        for i, (nodes, weights) in enumerate(self._rules):
            if weights.ndim == 2:
                weights = weights[np.abs(seen[..., self._seen.index(i), None] - nodes).argmin(axis=-1)]
            chances *= weights[..., [pick[i] for pick in self._picks]]
        return chances

    def tree(self, seen: Array, periods: int, date: Any = 0) -> "Tree":
        """Every history of `periods` draws, from each row of shocks seen at `date`."""
        count, branches = len(seen), len(self.outcomes)
        depth = np.repeat(np.arange(periods), branches ** np.arange(1, periods + 1))
        chance, outcome, weight = self._histories(seen, periods)
        known = np.concatenate([seen[None], self.situations[self.leads_to[outcome]]])
        leaves, parent = branches**periods, np.arange(len(depth)) // branches
        today, drawn = np.moveaxis(known[parent], -1, 0), np.moveaxis(self.outcomes[outcome], -1, 0)
        return Tree(
            economy=self,
            periods=periods,
            parent=parent,
            chance=chance,
            outcome=outcome,
            weight=np.concatenate([weight, self.discount * weight[-leaves:]]),
            edge_data=[*today, *drawn, depth[:, None] + np.zeros(count) + date],
            leaf_data=[*np.moveaxis(known[-leaves:], -1, 0), periods + date],
        )

    def _histories(self, seen: Array, periods: int) -> tuple[Array, Any, Array]:
        """Each edge's chance given its parent, its outcome, and its discounted chance from the root."""
        branches = len(self.outcomes)
        if branches == 1:
            certain = np.ones((periods, len(seen)))
            return certain, np.zeros(certain.shape, dtype=int), certain * self.discount ** np.arange(periods)[:, None]
        known, reached, levels = seen[None], np.ones((1, len(seen))), []
        for _ in range(periods):
            chance = self.probabilities(known)
            # An impossible outcome must not constrain the choice, so its branch repeats the likeliest one.
            picks = np.where(chance > 0, np.arange(branches), chance.argmax(axis=-1)[..., None])
            chance = np.swapaxes(chance, 1, 2).reshape(-1, len(seen))
            outcome = np.swapaxes(picks, 1, 2).reshape(-1, len(seen))
            weight = np.repeat(reached, branches, axis=0) * chance
            levels.append((chance, outcome, weight))
            known, reached = self.situations[self.leads_to[outcome]], self.discount * weight
        chances, outcomes, weights = map(np.concatenate, zip(*levels, strict=True))
        return chances, outcomes, weights


@dataclass(frozen=True)
class Tree:
    """`chance` is an edge's probability given its parent. `weight` is the discounted probability of each row, where
    the rows are the edges and then the leaves."""

    economy: Economy
    periods: int
    parent: Any
    chance: Array
    outcome: Any
    weight: Array
    edge_data: list[Any]
    leaf_data: list[Any]

    @property
    def branches(self) -> int:
        return len(self.economy.outcomes)

    @property
    def edges(self) -> int:
        return len(self.parent)

    @property
    def leaves(self) -> int:
        return len(self.weight) - self.edges

    @property
    def decisions(self) -> int:
        return self.edges // self.branches

    def levels(self) -> list[tuple[int, int]]:
        """The first node of each date with a decision, and the first of the next date."""
        starts = np.concatenate([[0], np.cumsum(self.branches ** np.arange(self.periods))]).tolist()
        return list(zip(starts[:-1], starts[1:], strict=True))
