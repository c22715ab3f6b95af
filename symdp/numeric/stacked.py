"""Difference or differential equations solved at all dates of a window at once.

The unknowns are the values of each variable, and of its shifts or derivatives, at the window's dates. The equations at
each date, the links between a variable and its shift or derivative, and the boundary conditions make one system, which
Newton's method solves. Its steps are the shortest that will do, so where the conditions leave a family of solutions it
finds the member nearest its start. This covers initial and two-point problems, and implicit and static equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import At, dated, split_date, t
from symdp.numeric.functions import numpy_functions
from symdp.numeric.present_values import forward_condition
from symdp.numeric.windows import Window

_STEPS = 25
_HALVINGS = 20
_SOLVED = 1e-10
_SMALLEST_SINGULAR_VALUE = 1e-8
_ROUNDING = 1e-14


@dataclass(frozen=True)
class NumericalPath:
    """`values` has a row for each symbol. `error` estimates the relative error at each date."""

    values: Any
    error: Any


class StackedSystem:
    """`laws` and `conditions` equal zero and hold no parameter. The laws have no lags."""

    def __init__(
        self, laws: Sequence[sp.Expr], conditions: Sequence[sp.Expr], variables: Sequence[sp.Symbol], no_bubble: bool
    ) -> None:
        used = [split_date(symbol) for symbol in sp.Tuple(*laws, *conditions).free_symbols - {t}]
        self.symbols = [dated(v, k) for v in variables for k in range(max([0, *(k for b, k in used if b == v)]) + 1)]
        self._links = [(n - 1, n) for n, symbol in enumerate(self.symbols) if split_date(symbol)[1]]
        self._orders = [max([0, *(split_date(symbol)[1] for symbol in law.free_symbols)]) for law in laws]
        self._fixed = list(sp.ordered(sp.Tuple(*conditions).atoms(At)))
        marks = sp.symbols(f"x:{len(self._fixed)}", cls=sp.Dummy)
        marked = [condition.xreplace(dict(zip(self._fixed, marks, strict=True))) for condition in conditions]
        self._laws = _Differentiable(laws, self.symbols, [t])
        self._conditions = _Differentiable(marked, marks, [])
        self._given, self.has_no_bubble = len(conditions), no_bubble

    def solve(self, window: Window, start: Any, known: Any) -> NumericalPath | None:
        """The solution reached from `start`; None if there is none. Rows that are not `known` are fitted first."""
        with np.errstate(all="ignore"):
            if not known.all():
                start, _ = self._newton(window, start, ~known)
            values, error = self._newton(window, start, np.ones_like(known))
            if not np.isfinite(error):
                return None
            ending = self._ending_error(window, values) if self.has_no_bubble else np.zeros(len(window.dates))
        return NumericalPath(values, error + 1e3 * window.roughness(values) + ending)

    def _ending_error(self, window: Window, values: Any) -> Any:
        """The condition against bubbles is exact only for constant coefficients.

        How far it fails at earlier dates tells its error, and the linearised system tells how that fades backward.
        """
        sizes = window.sizes(values)
        earlier = [self._without_bubble(window, values, share) for share in (0.6, 0.7, 0.8)]
        failure = max(np.inf if rows is None else _relative(*rows, sizes) for rows in earlier)
        system, ending = self._linearized(window, values), self._without_bubble(window, values, 1.0)
        if not _SOLVED < failure < np.inf or system is None or ending is None:
            return np.full(len(window.dates), failure)
        scaled = system[1] * sizes.ravel()
        scaled /= np.maximum(abs(scaled).max(axis=1, keepdims=True), 1e-300)
        nudges = np.eye(len(scaled))[:, len(scaled) - len(ending[0]) :]
        effects = abs(np.linalg.lstsq(scaled, nudges, rcond=_SMALLEST_SINGULAR_VALUE)[0]).sum(axis=1)
        profile = failure * effects.reshape(values.shape).max(axis=0)
        return np.maximum.accumulate(profile)

    def _newton(self, window: Window, values: Any, free: Any) -> tuple[Any, float]:
        """The last iterate, and its error; that is infinite unless the iterate solves the system."""
        moving = np.repeat(free, len(window.dates))
        system = self._linearized(window, values)
        for _ in range(_STEPS):
            if system is None:
                break
            sizes = window.sizes(values).ravel()
            residual, scaled = system[0], system[1] * sizes
            weights = 1 / np.maximum(abs(scaled).max(axis=1), 1e-300)
            step, _, rank, spectrum = np.linalg.lstsq(
                (scaled * weights[:, None])[:, moving], -residual * weights, rcond=_SMALLEST_SINGULAR_VALUE
            )
            change = np.zeros(values.size)
            change[moving] = step * sizes[moving]
            for _ in range(_HALVINGS):
                if (system := self._linearized(window, values + change.reshape(values.shape))) is not None:
                    values = values + change.reshape(values.shape)
                    break
                change /= 2
            noise = _ROUNDING * spectrum[0] / spectrum[rank - 1] if rank else 0.0
            if system is not None and abs(step).max() <= _SOLVED + noise:
                solved = _relative(*system, window.sizes(values)) <= _SOLVED
                return values, _SOLVED + noise if solved else np.inf
        return values, np.inf

    def _linearized(self, window: Window, values: Any) -> tuple[Any, Any] | None:
        """Every residual and its derivatives by the unknowns; None where they are not finite."""
        count = len(window.dates)
        heights, slopes = self._laws(values, window.dates)
        parts = []
        for height, slope, order in zip(heights, slopes, self._orders, strict=True):
            rows = slice(count - order * window.discrete)
            parts.append((height[rows], np.hstack([np.diag(entry) for entry in slope])[rows]))
        for lower, upper in self._links:
            link = np.zeros((count, len(self.symbols), count))
            link[:, lower], link[:, upper] = window.advance, -np.eye(count)
            link = link.reshape(count, -1)[: count - window.discrete]
            parts.append((link @ values.ravel(), link))
        if self._fixed:
            readers = np.zeros((len(self._fixed), *values.shape))
            for reader, at in zip(readers, self._fixed, strict=True):
                reader[self.symbols.index(at.args[0])] = window.weights_at(float(at.args[1]))
            readers = readers.reshape(len(readers), -1)
            heights, slopes = self._conditions(readers @ values.ravel())
            parts.append((heights, slopes @ readers))
        if not all(np.isfinite(array).all() for part in parts for array in part):
            return None
        if self.has_no_bubble:
            if (ending := self._without_bubble(window, values, 1.0)) is None:
                return None
            parts.append(ending)
        return np.concatenate([part[0] for part in parts]), np.vstack([part[1] for part in parts])

    def _without_bubble(self, window: Window, values: Any, share: float) -> tuple[Any, Any] | None:
        """The condition at a date late in the window, with the equations linearised there."""
        place = int(share * (len(window.dates) - 1 - max(self._orders) * window.discrete))
        here, date = values[:, place], window.dates[place]
        slopes, unit = self._laws(here, date)[1], np.eye(len(here))
        lead = np.vstack([np.zeros_like(slopes), *(unit[lower] for lower, _ in self._links)])
        lag = np.vstack([slopes, *(unit[upper] for _, upper in self._links)])

        def forcing(times: Any) -> Any:
            rest = self._laws.heights(here, date + times) - (slopes @ here)[:, None, None]
            return np.concatenate([rest, np.zeros((len(self._links), *times.shape))])

        condition = forward_condition(lead, lag, forcing, window.discrete, self._given)
        if condition is None:
            return None
        rows = np.zeros((len(condition[0]), *values.shape))
        rows[:, :, place] = condition[0]
        return condition[0] @ here - condition[1], rows.reshape(len(rows), values.size)


def _relative(residual: Any, slopes: Any, sizes: Any) -> float:
    """The largest residual, as a share of the terms that it is made of."""
    return float(np.max(abs(residual) / np.maximum(abs(slopes) @ sizes.ravel(), 1e-300), initial=0))


class _Differentiable:
    """Expressions and their derivatives by some of their arguments."""

    def __init__(
        self, expressions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], others: Sequence[sp.Symbol]
    ) -> None:
        real = {symbol: sp.Dummy(real=True) for symbol in unknowns}  # So that |x| has a derivative.
        expressions, arguments = [e.xreplace(real) for e in expressions], [*real.values(), *others]
        self._heights = numpy_functions(expressions, arguments)
        self._slopes = numpy_functions([e.diff(x) for e in expressions for x in real.values()], arguments)

    def heights(self, values: Any, *others: Any) -> Any:
        return _stacked(self._heights(*values, *others), others)

    def __call__(self, values: Any, *others: Any) -> tuple[Any, Any]:
        slopes = _stacked(self._slopes(*values, *others), others)
        return self.heights(values, *others), slopes.reshape(-1, len(values), *slopes.shape[1:])


def _stacked(arrays: list[Any], like: Sequence[Any]) -> Any:
    return np.array([np.broadcast_to(np.real(array), np.shape(like[0]) if like else ()) for array in arrays])
