"""One period's reward at pairs of a state and a choice; minus infinity where the choice is infeasible.

A static control such as labour is optimised for each pair, by a scan of its range and then golden sections. Every
infeasible point ranks below every feasible one, and the less it violates the limits the better, so the search finds
even a thin feasible interval. It finds the maximum if the reward has one peak.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.numeric.functions import numpy_function
from symdp.numeric.grid.problem import RUINED, Array, Grid, GridProblem, Indices, Limit
from symdp.numeric.grid.tables import PairFunction

ROUNDING = sp.Rational(1, 10**12)
_SCAN = 12
_SECTIONS = 36  # Near a smooth peak, an error of 1e-8 in the control is one of 1e-16 in the reward.
_SECTIONS_IF_SHARP = 70
_BOUNDLESS = 1e15
_GOLDEN = (5**0.5 - 1) / 2
_PENALTY = -1e200

EVALUATIONS_PER_STATIC_CONTROL = _SCAN + _SECTIONS + 3


class Rewards:
    """The rewards of one date."""

    def __init__(self, problem: GridProblem, date: int) -> None:
        needed = _tests(problem.limits, problem.reward, bool(problem.static))
        self._limits = [limit for limit in needed if not _admits_all(limit, problem.choices)]
        self._static = problem.static
        static = tuple(control.symbol for control in problem.static)
        self._formulas = PairFunction(problem, [problem.reward, *(x.slack for x in self._limits)], date, static)
        self._bounds = [PairFunction(problem, [c.low, c.high], date, static[:i]) for i, c in enumerate(problem.static)]

    def __call__(self, states: Indices, cells: Indices, repeats: Indices | None = None) -> Array:
        """States and cells broadcast, unless each state stands for `repeats` cells in a row."""
        if self._bounds:
            merit, _ = self.best_static(states if repeats is None else states.repeat(repeats), cells)
            return np.where(merit > RUINED, merit, -np.inf)
        reward, *slacks = self._formulas.finish(*self._formulas.look_up(states, cells, repeats))
        shape = np.broadcast(states, cells).shape if repeats is None else cells.shape
        is_ready = reward.shape == shape and reward.min(initial=0) <= 0
        result = reward if is_ready else np.fmax(reward, -np.inf, out=np.empty(shape))  # NaN becomes minus infinity.
        for limit, slack in zip(self._limits, slacks, strict=True):
            feasible = limit.admits(slack)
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
            share = _peak(lambda share: best([*fixed, place(share)])[0], shape, self._static[len(fixed)].sharp)
            return best([*fixed, place(share)])

        with np.errstate(all="ignore"):
            merit, values = best([])
        for control, value in zip(self._static, values, strict=True):
            if ((np.abs(value) > _BOUNDLESS) & (merit > RUINED)).any():
                raise InputError(
                    f"the objective improves without end as {control.symbol} moves. Bound it in subject_to."
                )
        return merit, values

    def _merit(self, parts: list[Array], controls: list[Array]) -> Array:
        reward, *slacks = self._formulas.finish(*parts, *controls)
        feasible, violation = np.isfinite(reward), 1.0
        for limit, slack in zip(self._limits, slacks, strict=True):
            feasible = feasible & limit.admits(slack)
            violation = violation - np.minimum(slack, 0)
        return np.where(feasible, reward, np.fmax(_PENALTY * violation, -np.inf))


@lru_cache(maxsize=64)
def _tests(limits: tuple[Limit, ...], reward: sp.Expr, searched: bool) -> list[Limit]:
    """The limits with room for rounding in a grid's points, less those beyond which the reward is undefined anyway.

    A search for static controls needs them all, to tell which way feasibility lies.
    """
    powers = reward.atoms(sp.Pow)
    poles = {power.base for power in powers if power.exp.is_negative}
    roots = {power.base for power in powers if power.exp.is_Rational and not power.exp.is_Integer}
    implied = set() if searched or reward.has(sp.Piecewise) else roots | {x.args[0] for x in reward.atoms(sp.log)}
    tests = []
    for limit in limits:
        if limit.strict or (limit.slack in poles and limit.slack not in implied):
            tests.append(limit)
        elif limit.slack not in implied:
            tests.append(Limit(sp.expand_mul(limit.slack) + rounding_error(limit.slack)))
    return tests


def rounding_error(gap: sp.Expr) -> sp.Expr:
    """A generous bound on what cancellation leaves of a sum that should be 0."""
    terms = sp.Add.make_args(sp.expand_mul(gap))
    return sp.Add(*(ROUNDING * sp.Abs(term, evaluate=False) for term in terms if len(terms) > 1))


def _admits_all(limit: Limit, choices: Grid) -> bool:
    if not limit.slack.free_symbols <= set(choices.axes):
        return False
    return bool(limit.admits(numpy_function(limit.slack, list(choices.axes))(*choices.columns().values())).all())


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


def _peak(merit: Callable[[Any], Array], shape: tuple[int, ...], sharp: bool) -> Array:
    """Where in [0, 1] each of many functions is largest."""
    best, at = np.full(shape, -np.inf), np.zeros(shape)
    for share in np.linspace(0, 1, _SCAN + 1):
        height = merit(share)
        best, at = np.maximum(height, best), np.where(height > best, share, at)
    # The peak lies between `near` and `far`, and `inner` is the better golden point, the one closer to `near`.
    near, far = np.maximum(at - 1 / _SCAN, 0), np.minimum(at + 1 / _SCAN, 1)
    inner = far + _GOLDEN * (near - far)
    top = merit(inner)
    for _ in range(_SECTIONS_IF_SHARP if sharp else _SECTIONS):
        trial = near + _GOLDEN * (far - near)
        height = merit(trial)
        better = height > top
        near, far = np.where(better, inner, trial), np.where(better, far, near)
        inner, top = np.where(better, trial, inner), np.maximum(height, top)
    return np.where(top > best, inner, at)
