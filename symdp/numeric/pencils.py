"""Linear systems A y' = B y in floating point, by the generalised Schur (QZ) decomposition.

A may be singular: each static equation gives an infinite root.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import linalg

from symdp.model.dates import Time, dated
from symdp.numeric.newton import jacobian

Array = NDArray[Any]

_INFINITE = 1e7


def pencil_at(
    equations: Sequence[sp.Expr], point: Mapping[sp.Symbol, Any], entries: Sequence[sp.Symbol]
) -> tuple[Array, Array] | None:
    """A and B of the equations' linearisation in these entries, by differences; None if that is not real."""
    symbols = [s for s in dict.fromkeys((*entries, *(dated(entry, 1) for entry in entries))) if s in point]
    slopes = jacobian(equations, point, symbols)
    if slopes is None:
        return None
    columns = dict(zip(symbols, np.array(slopes.tolist(), dtype=float).T, strict=True))
    zero, unit = np.zeros(len(equations)), np.eye(len(entries))
    lead = np.array([zero if dated(e, 1) in entries else columns.get(dated(e, 1), zero) for e in entries]).T
    now = -np.array([columns.get(entry, zero) for entry in entries]).T
    links = [(i, entries.index(dated(entry, 1))) for i, entry in enumerate(entries) if dated(entry, 1) in entries]
    lead, now = np.vstack([lead, *(unit[i] for i, _ in links)]), np.vstack([now, *(unit[j] for _, j in links)])
    if len(lead) > len(entries):  # Static equations come first, since a law that follows from them is the spare one.
        rows = sorted(np.hstack([lead, now]), key=lambda row: bool(row[: len(entries)].any()))
        lead, now = np.hsplit(np.array(_independent(rows, len(entries))), 2)
    return (lead, now) if len(lead) == len(entries) else None


def _independent(rows: list[Array], size: int) -> list[Array]:
    """The rows that the earlier ones do not imply, even when a static one is moved a period on."""
    kept: list[Array] = []
    for row in rows:
        known = [*kept, *(np.roll(other, size) for other in kept if not other[:size].any())]
        if not known or np.linalg.matrix_rank([*known, row], 1e-10) > np.linalg.matrix_rank(known, 1e-10):
            kept.append(row)
    return kept


def pencil_roots(lead: Array, now: Array, time: Time) -> Array:
    """Every root, the most stable first and the infinite ones last."""
    for axis in (1, 0) * 4:  # Variables may differ in size by many orders.
        scale = np.maximum(np.abs(lead).max(axis, keepdims=True), np.abs(now).max(axis, keepdims=True))
        lead, now = (matrix / np.where(scale > 0, scale, 1) for matrix in (lead, now))
    roots = _ratios(*linalg.eigvals(now, lead, homogeneous_eigvals=True))
    return roots[np.argsort(rates(roots, time), kind="stable")]


def rates(roots: Array, time: Time) -> Array:
    """Negative for a stable root, and positive for an explosive one."""
    return np.abs(roots) - 1 if time is Time.DISCRETE else np.real(roots)


def saddle_path(lead: Array, now: Array, count: int, cut: float, time: Time) -> tuple[Array, Array] | None:
    """Klein's solution on the roots whose rates are below `cut`, with the first `count` entries predetermined.

    It gives all entries, and then the successors of the first `count`, as matrices on those. None if the rank fails.
    """
    s, t, alpha, beta, _, z = linalg.ordqz(now, lead, lambda a, b: rates(_ratios(a, b), time) < cut, output="complex")
    corner = z[:count, :count]
    if np.sum(rates(_ratios(alpha, beta), time) < cut) != count or np.linalg.cond(corner) > _INFINITE:
        return None
    inverse = np.linalg.inv(corner)
    motion = corner @ np.linalg.solve(t[:count, :count], s[:count, :count]) @ inverse
    return np.real(z[:, :count] @ inverse), np.real(motion)


def _ratios(alpha: Array, beta: Array) -> Array:
    finite = np.abs(alpha) < _INFINITE * np.abs(beta)
    return np.where(finite, alpha / np.where(finite, beta, 1), np.inf)
