"""Newton's step for a dynamic program: a linear-quadratic problem on the tree, solved by Riccati's recursion.

Quadratic forms are in homogeneous coordinates (controls, stocks, 1), so that one matrix carries both the Hessian and
the gradient. The cost is linear in the number of nodes, and no date's scale affects another's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdp.numeric.bellman.trees import Tree
from symdp.numeric.quadrature import Array


@dataclass(frozen=True)
class NewtonStep:
    """The minimiser, with the gradient of the cost to go at each node, and the quadratic form at the root.

    Where the problem `is_convex` fails, pivots were taken by their size, and the step is only a guess.
    """

    controls: Array
    stocks: Array
    costates: Array
    root: Array
    root_curvature: Array
    is_convex: Any


def riccati(tree: Tree, costs: Array, motion: Array) -> NewtonStep:
    """Minimise the weighted sum of the rows' quadratic `costs`, where `motion` maps an edge's point to its child."""
    q, edges, decisions = tree.branches, tree.edges, tree.decisions
    batch, size = motion.shape[1], motion.shape[2] + 1
    controls = motion.shape[3] - size
    moves = np.concatenate([motion, np.zeros_like(motion, shape=(edges, batch, 1, motion.shape[3]))], axis=2)
    moves[..., -1, -1] = 1
    chance = tree.chance[..., None, None]
    back = np.ascontiguousarray(np.swapaxes(moves, -1, -2) * (tree.economy.discount * chance))
    own = (costs[:edges] * chance).reshape(decisions, q, *costs.shape[1:]).sum(axis=1)

    to_go = np.empty((edges + 1, batch, size, size))
    to_go[decisions:] = costs[edges:, :, controls:, controls:]
    rows = [np.empty((decisions, batch, 1, controls + size - j)) for j in range(controls)]
    levels = tree.levels()
    for first, end in reversed(levels):
        low, high = q * first, q * end
        later = back[low:high] @ to_go[low + 1 : high + 1] @ moves[low:high]
        form = root = own[first:end] + (later if q == 1 else later.reshape(-1, q, *later.shape[1:]).sum(axis=1))
        for row in rows:
            row[first:end] = top = form[..., :1, :]
            form = form[..., 1:, 1:] - form[..., 1:, :1] * (top[..., 1:] / np.abs(top[..., :1]))
        to_go[first:end] = form

    rule = np.broadcast_to(np.eye(size), (decisions, batch, size, size))
    for row in reversed(rows):
        rule = np.concatenate([-(row[..., 1:] / np.abs(row[..., :1])) @ rule, rule], axis=2)
    closed_loop = moves @ rule[tree.parent]
    change = np.zeros((edges + 1, batch, size, 1))
    change[0, :, -1] = 1
    for first, end in levels:
        start = change[first:end] if q == 1 else np.repeat(change[first:end], q, axis=0)
        change[q * first + 1 : q * end + 1] = closed_loop[q * first : q * end] @ start
    is_convex = np.ones(batch, dtype=bool)
    for row in rows:
        is_convex &= (row[..., 0, 0] > 0).all(axis=0)
    return NewtonStep(
        controls=(rule[..., :controls, :] @ change[:decisions])[..., 0],
        stocks=change[..., :-1, 0],
        costates=(to_go @ change)[..., :-1, 0],
        root=root[0],
        root_curvature=to_go[0, :, :-1, :-1],
        is_convex=is_convex,
    )


def convexified(hessians: Array) -> Array:
    """The matrices with their negative eigenvalues reflected."""
    balanced, units = _balanced(hessians)
    roots, axes = np.linalg.eigh(balanced)
    return (axes * np.abs(roots)[..., None, :]) @ np.swapaxes(axes, -1, -2) * units


def are_convex(hessians: Array) -> bool:
    return bool(np.linalg.eigvalsh(_balanced(hessians)[0]).min(initial=0) > -1e-6)


def _balanced(hessians: Array) -> tuple[Array, Array]:
    """The matrices in units that give each row about the same size, and those units."""
    hessians = np.nan_to_num(hessians, nan=0, posinf=0, neginf=0)
    diagonal = np.abs(np.diagonal(hessians, axis1=-1, axis2=-2))
    unit = np.sqrt(np.where(diagonal > 1e-150, diagonal, np.abs(hessians).max(axis=-1, initial=0)) + 1e-150)
    units = unit[..., None] * unit[..., None, :]
    return np.clip(hessians / units, -1e100, 1e100), units
