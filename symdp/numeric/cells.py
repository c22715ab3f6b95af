"""Expectations of functions with kinks or steps, which spoil a Gaussian rule, as sums over many small cells."""

from collections.abc import Sequence

import numpy as np

from symdp.model.shocks import Exponential, Law, LogNormal, Normal, Uniform
from symdp.numeric.quadrature import Array, quadrature

_DEVIATIONS = 9.0
_LIFETIMES = 36.0


def cells(law: Law, count: int) -> tuple[Array, Array]:
    """Nodes and weights of the two-point Gauss rule on equal cells; a finite law is its own rule."""
    if not isinstance(law, Normal | LogNormal | Uniform | Exponential):
        return quadrature(law, count)
    halves = count // 2
    share = ((np.arange(halves)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) / halves).ravel()
    if isinstance(law, Uniform):
        nodes, weights = float(law.low) + float(law.high - law.low) * share, np.ones_like(share)
    elif isinstance(law, Exponential):
        nodes, weights = _LIFETIMES * share**2 / float(law.rate), share * np.exp(-_LIFETIMES * share**2)
    else:
        reach = _DEVIATIONS + 2 * float(law.sd) * isinstance(law, LogNormal)
        score = reach * (2 * share - 1)
        nodes, weights = float(law.mean) + float(law.sd) * score, np.exp(-(score**2) / 2)
    return np.exp(nodes) if isinstance(law, LogNormal) else nodes, weights / weights.sum()


def product_rule(rules: Sequence[tuple[Array, Array]]) -> tuple[list[Array], Array]:
    """Each shock's value in every joint outcome, and the weights of those outcomes."""
    meshes = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
    weights = np.prod(np.meshgrid(*(own for _, own in rules), indexing="ij"), axis=0)
    return [mesh.ravel() for mesh in meshes], np.ravel(weights)
