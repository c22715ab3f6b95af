"""Meshes in time. A mesh is an array of nodes, with a column for each initial state."""

import numpy as np

from symdp.numeric.quadrature import Array

_WIDENING = 1.12


def even(span: float, cells: int, members: int) -> Array:
    return np.tile(np.linspace(0, span, cells + 1)[:, None], members)


def widening(span: float, first: float, widest: float, members: int) -> Array:
    """Cells that grow from `first` to `widest` until they cover the span. A longer span only adds cells."""
    growing = first * _WIDENING ** np.arange(np.ceil(np.log(widest / first) / np.log(_WIDENING)))
    nodes = np.cumsum([0, *growing, *[widest] * int(np.ceil(span / widest))])
    return np.tile(nodes[: np.searchsorted(nodes, span) + 1, None], members)


def middles(nodes: Array) -> Array:
    return (nodes[1:] + nodes[:-1]) / 2


def tripled(nodes: Array) -> Array:
    """Each cell cut in three, so that its middle is the middle of a new cell."""
    return _graded(nodes, np.ones_like(nodes[1:]), 3 * (len(nodes) - 1))


def crowded(nodes: Array, marked: Array, extra: int) -> Array:
    """The mesh with `extra` more cells, which go into the marked ones."""
    return _graded(nodes, 1 + extra * marked / np.maximum(marked.sum(axis=0), 1), len(nodes) - 1 + extra)


def _graded(nodes: Array, shares: Array, cells: int) -> Array:
    counts = np.concatenate([np.zeros_like(shares[:1]), np.cumsum(shares, axis=0)])
    return carried(nodes, counts / counts[-1], even(1, cells, nodes.shape[1]))


def carried(values: Array, old: Array, new: Array, beyond: float | None = None) -> Array:
    """Values at the dates `old`, interpolated at the dates `new`. They may have further axes."""
    flat = values.reshape(*old.shape, -1)
    found = np.empty((*new.shape, flat.shape[-1]))
    for member, entry in np.ndindex(flat.shape[1:]):
        found[:, member, entry] = np.interp(new[:, member], old[:, member], flat[:, member, entry], right=beyond)
    return found.reshape(*new.shape, *values.shape[2:])


def slopes(values: Array, dates: Array) -> Array:
    """Derivatives by time, to second order."""
    pairs = zip(values.T, dates.T, strict=True)
    return np.stack([np.gradient(column, times, edge_order=2) for column, times in pairs], axis=1)
