"""The real roots of a system of equations, by Newton's method from many starting points.

All starts move at once in NumPy, each step halved until it lowers the residual. What converges is polished in 50
digits, which also throws out the points where the equations are merely small, such as those that run off to infinity.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.domain import Domain
from symdp.model.evaluation import Real, evaluate, holds, mp
from symdp.numeric.functions import numpy_functions

Root = dict[sp.Symbol, Real]

_STARTS = 240
_STEPS = 80
_HALVINGS = 12
_MOST_ROOTS = 40
_POLISHING_STEPS, _PATIENCE = 200, 6
_SAME = 1e-6


def search_roots(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    domain: Domain,
    near: Mapping[sp.Symbol, float] | None = None,
) -> Iterator[Root]:
    """The roots found in the domain, nearest the origin first. Half of the starts take the values in `near`."""
    points = _starts(unknowns, domain)
    for symbol, value in (near or {}).items():
        points[::2, unknowns.index(symbol)] = value
    points = np.stack(solve_pointwise(equations, dict(zip(unknowns, points.T, strict=True)), {}), axis=1)
    points = sorted(points[np.isfinite(points).all(axis=1)], key=np.linalg.norm)
    bounds = [r for r in domain.relations if r.free_symbols and r.free_symbols <= set(unknowns)]
    tried: list[Any] = []
    roots: list[Root] = []
    for point in points:
        if len(tried) < _MOST_ROOTS and not any(np.allclose(point, other, rtol=1e-4, atol=1e-7) for other in tried):
            tried.append(point)
            root = polish(equations, dict(zip(unknowns, map(float, point), strict=True)))
            if root and all(holds(bound, root) for bound in bounds) and not any(_same(root, old) for old in roots):
                roots.append(root)
                yield root


def solve_pointwise(
    equations: Sequence[sp.Expr], start: Mapping[sp.Symbol, Any], known: Mapping[sp.Symbol, Any]
) -> list[Any]:
    """One root for each place in the arrays, as an array for each symbol of `start`; NaN where none is reached."""
    run = numpy_functions(equations, [*start, *known])
    arrays = np.broadcast_arrays(*start.values(), *known.values())
    table = np.stack([np.ravel(array).astype(float) for array in arrays], axis=1)

    def residual(points: Any, places: Any) -> Any:
        values = run(*points.T, *table[places, len(start) :].T)
        return np.stack([np.broadcast_to(np.real(value), len(points)) for value in values], axis=1)

    with np.errstate(all="ignore"):
        return [column.reshape(arrays[0].shape) for column in _descend(residual, table[:, : len(start)]).T]


def polish(equations: Sequence[sp.Expr], start: Mapping[sp.Symbol, Any]) -> Root | None:
    """The root that Newton's method reaches in 50 digits, or None if it reaches none."""
    point = {symbol: mp.mpf(value) for symbol, value in start.items()}
    last = mp.inf
    for count in range(_POLISHING_STEPS):
        values = [evaluate(equation, point) for equation in equations]
        if not any(values):
            return None if None in values else point
        slopes = jacobian(equations, point, list(point))
        if slopes is None or None in values:
            return None
        try:
            step = mp.lu_solve(slopes, mp.matrix(values))
        except (ZeroDivisionError, ValueError, TypeError):  # mpmath's ways of reporting a singular matrix
            return None
        if count > _PATIENCE and mp.norm(step) > 0.95 * last:
            return None
        last = mp.norm(step)
        point = {symbol: value - change for (symbol, value), change in zip(point.items(), step, strict=True)}
        if mp.norm(step) < 1e-22 * (1 + mp.norm(list(point.values()))):
            consistent = mp.norm(slopes * step - mp.matrix(values)) < 1e-20
            return {s: value if abs(value) > 1e-20 else mp.zero for s, value in point.items()} if consistent else None
    return None


def jacobian(equations: Sequence[sp.Expr], point: Mapping[sp.Symbol, Any], symbols: Sequence[sp.Symbol]) -> Any:
    """Central differences in 50 digits, good to about 25; None where an equation is not real on both sides."""
    slopes = mp.matrix(len(equations), len(symbols))
    for column, symbol in enumerate(symbols):
        step = mp.mpf(10) ** -15 * (abs(point[symbol]) or 1)
        for row, equation in enumerate(equations):
            if symbol in equation.free_symbols:
                above, below = (evaluate(equation, {**point, symbol: point[symbol] + h}) for h in (step, -step))
                if above is None or below is None:
                    return None
                slopes[row, column] = (above - below) / (2 * step)
    return slopes


def _starts(unknowns: Sequence[sp.Symbol], domain: Domain) -> Any:
    """Seeded points inside each unknown's bounds, most of moderate size and some very large or small."""
    generator = np.random.default_rng(0)
    spread = np.resize([0.7, 0.7, 2, 2, 5, 5], _STARTS)
    columns = []
    for unknown in unknowns:
        low, high = float(domain.interval(unknown).low), float(domain.interval(unknown).high)
        size = np.exp(spread * generator.standard_normal(_STARTS))
        if np.isfinite(low) and np.isfinite(high):
            columns.append(low + (high - low) * size / (1 + size))
        elif np.isfinite(low) or np.isfinite(high):
            columns.append(low + size if np.isfinite(low) else high - size)
        else:
            columns.append(size * generator.choice([1, 1, -1], _STARTS))
    return np.stack(columns, axis=1)


def _descend(residual: Callable[[Any, Any], Any], points: Any) -> Any:
    """Where damped Newton steps come to rest. `residual` is also told the places of the points that still move."""
    roots, places = np.full(points.shape, np.nan), np.arange(len(points))
    for _ in range(_STEPS):
        values, widths = residual(points, places), 1e-7 * np.abs(points) + 1e-9
        nudged = (points + widths * unit for unit in np.eye(points.shape[1]))
        slopes = np.stack([residual(there, places) - values for there in nudged], axis=2) / widths[:, None, :]
        real = np.isfinite(slopes).all(axis=(1, 2))
        points, places, values, slopes = points[real], places[real], values[real], slopes[real]
        scale = 1 / (np.abs(slopes).max(axis=2) + 1e-300)  # Equations in different units then weigh the same.
        values, slopes = values * scale, slopes * scale[:, :, None]
        steps = np.einsum("pij,pj->pi", np.linalg.pinv(slopes), values)
        done = (np.abs(values) <= 1e-10 * (1 + np.abs(points).max(axis=1, keepdims=True))).all(axis=1)
        done &= (np.abs(steps) <= _SAME * (1 + np.abs(points))).all(axis=1)
        roots[places[done]] = points[done]
        stuck = ~done
        for _ in range(_HALVINGS):
            after = np.linalg.norm(residual(points - steps, places) * scale, axis=1)
            stuck &= ~(after < np.linalg.norm(values, axis=1))
            steps[stuck] /= 2
            if not stuck.any():
                break
        points, places = (points - steps)[~done & ~stuck], places[~done & ~stuck]
        if not len(points):
            break
    return roots


def _same(first: Root, second: Root) -> bool:
    return all(abs(first[s] - second[s]) <= _SAME * max(abs(first[s]), _SAME) for s in first)
