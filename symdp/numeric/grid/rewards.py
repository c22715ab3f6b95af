"""One period's reward at pairs of a state and a choice; minus infinity where the choice is infeasible.

A static control such as labour is optimised for each pair, by a scan of its range and then golden sections. Every
infeasible point ranks below every feasible one, and the less it violates the limits the better, so the search finds
even a thin feasible interval. It finds the maximum if the reward has one peak.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symdp.numeric.grid.problem import RUINED, Array, GridProblem, Indices
from symdp.numeric.grid.tables import PairFunction

_SCAN = 12
_SECTIONS = 38
_GOLDEN = (5**0.5 - 1) / 2
_PENALTY = -1e200

EVALUATIONS_PER_STATIC_CONTROL = _SCAN + _SECTIONS + 3


class Rewards:
    """The rewards of one date."""

    def __init__(self, problem: GridProblem, date: int) -> None:
        self._limits = problem.limits
        static = tuple(control.symbol for control in problem.static)
        self._formulas = PairFunction(problem, [problem.reward, *(x.slack for x in self._limits)], date, static)
        self._bounds = [PairFunction(problem, [c.low, c.high], date, static[:i]) for i, c in enumerate(problem.static)]

    def __call__(self, states: Indices, cells: Indices, repeats: Indices | None = None) -> Array:
        """States and cells broadcast, unless each state stands for `repeats` cells in a row."""
        if self._bounds:
            merit, _ = self.best_static(states if repeats is None else states.repeat(repeats), cells)
            return np.where(merit > RUINED, merit, -np.inf)
        reward, *slacks = self._formulas.finish(*self._formulas.look_up(states, cells, repeats))
        shape = np.broadcast_shapes(states.shape, cells.shape) if repeats is None else cells.shape
        result = np.fmax(reward, -np.inf, out=np.empty(shape))  # This turns NaN into minus infinity.
        for limit, slack in zip(self._limits, slacks, strict=True):
            feasible = slack > 0 if limit.strict else slack >= 0
            if not feasible.all():
                np.copyto(result, -np.inf, where=~feasible)
        return result

    def best_static(self, states: Indices, cells: Indices) -> tuple[Array, list[Array]]:
        """The merit of the best static controls, and their values."""
        parts = self._formulas.look_up(states, cells)
        shape = np.broadcast_shapes(states.shape, cells.shape)

        def best(fixed: list[Array]) -> tuple[Array, list[Array]]:
            if len(fixed) == len(self._bounds):
                return self._merit(parts, fixed), fixed
            place = _ruler(*self._bounds[len(fixed)](states, cells, *fixed))
            share = _peak(lambda share: best([*fixed, place(share)])[0], shape)
            return best([*fixed, place(share)])

        with np.errstate(all="ignore"):
            return best([])

    def _merit(self, parts: list[Array], controls: list[Array]) -> Array:
        reward, *slacks = self._formulas.finish(*parts, *controls)
        feasible, violation = np.isfinite(reward), 1.0
        for limit, slack in zip(self._limits, slacks, strict=True):
            feasible = feasible & (slack > 0 if limit.strict else slack >= 0)
            violation = violation - np.minimum(slack, 0)
        return np.where(feasible, reward, np.fmax(_PENALTY * violation, -np.inf))


def _ruler(low: Array, high: Array) -> Callable[[Any], Array]:
    """A map from [0, 1] onto an interval whose ends may be infinite."""

    def ray(share: Any) -> Any:
        return np.square(np.divide(share, 1 - share))

    match bool(np.isinf(low).all()), bool(np.isinf(high).all()):
        case True, True:
            return lambda share: ray(share) - ray(1 - share)
        case True, False:
            return lambda share: high - ray(1 - share)
        case False, True:
            return lambda share: low + ray(share)
    return lambda share: low * (1 - share) + high * share


def _peak(merit: Callable[[Any], Array], shape: tuple[int, ...]) -> Array:
    """Where in [0, 1] each of many functions is largest."""
    best, at = np.full(shape, -np.inf), np.zeros(shape)
    for share in np.linspace(0, 1, _SCAN + 1):
        height = merit(share)
        best, at = np.maximum(height, best), np.where(height > best, share, at)
    # The peak lies between `near` and `far`, and `inner` is the better golden point, the one closer to `near`.
    near, far = np.maximum(at - 1 / _SCAN, 0), np.minimum(at + 1 / _SCAN, 1)
    inner = far + _GOLDEN * (near - far)
    top = merit(inner)
    for _ in range(_SECTIONS):
        trial = near + _GOLDEN * (far - near)
        height = merit(trial)
        better = height > top
        near, far = np.where(better, inner, trial), np.where(better, far, near)
        inner, top = np.where(better, trial, inner), np.maximum(height, top)
    return np.where(top > best, inner, at)
