"""The HJB equation of one state and one control, by upwind finite differences.

    rho V_i = max {r + max(g, 0) (V_{i+1} - V_i)/dx + min(g, 0) (V_i - V_{i-1})/dx}

The scheme is monotone, so it converges to the value function even where the problem is not concave (Barles and
Souganidis). Howard's iteration solves it, and no choice may lead off the grid. Its error is of first order: three
nested grids extrapolate and measure that, and a narrower grid measures the effect of the edges.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symdp.model.dates import dated, t
from symdp.model.domain import Domain
from symdp.model.problems import ControlModel
from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.stages import NumericalObstacle, Values, number
from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array

_STEP = 0.12  # of the coarsest grid, in the logarithm of the distance from an edge
_REACH = 100  # nodes of the coarsest grid on each side of its centre
_ITERATIONS = 25
_ZOOMS = 9
_SCATTER = np.concatenate([-np.logspace(3, -3, 13), [0], np.logspace(-3, 3, 19)])
_CLOSER = np.linspace(0, 1, 7)


def suits_upwind(problem: ReducedProblem) -> bool:
    """Whether the problem is endless, discounted and stationary, with one state and one control."""
    model, formulas = problem.model, (problem.reward, *problem.transition, *(c.slack for c in problem.constraints))
    return (
        isinstance(model, ControlModel)
        and model.horizon is None
        and model.discount != 0
        and len(problem.states) == len(problem.controls) == 1
        and not sp.Tuple(*formulas).has(t)
        and not sp.Tuple(*model.given).has(sp.oo)
    )


def upwind_solution(
    problem: ReducedProblem, values: Values, states: Array, effort: Effort
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The value and every rule at these states, and their measured errors."""
    scheme = _Scheme(problem, values, effort)
    with np.errstate(all="ignore"):
        found, start = [], None
        for split, reach in ((1, _REACH), (1, 3 * _REACH // 4), (2, _REACH), (4, _REACH)):
            grid = scheme.grid(np.arange(-reach * split, reach * split + 1) * _STEP / split)
            value, choice = scheme.solve(grid, start)
            start = (grid, choice) if reach == _REACH else start
            found.append(scheme.read(grid, value, choice, states))
    coarse, narrow, middle, fine = found
    rough = {name: 2 * middle[name] - coarse[name] for name in fine}
    better = {name: 2 * fine[name] - middle[name] for name in fine}
    errors = {name: np.abs(better[name] - rough[name]) / 2 + np.abs(narrow[name] - coarse[name]) for name in fine}
    return {name: (4 * better[name] - rough[name]) / 3 for name in fine}, errors


class _Scheme:
    def __init__(self, problem: ReducedProblem, values: Values, effort: Effort) -> None:
        self.effort = effort
        (state,), (control,) = problem.states, problem.controls
        self.sense, self.rate = problem.model.sense, number(problem.discount, values)
        self.ends = Domain(tuple(r.xreplace(values) for r in problem.domain.relations)).interval(state)
        limits = [c.relation for c in problem.constraints]
        outputs = dict(problem.outputs) | {dated(state, 1): problem.transition[0]}
        self.names = [name.name for name in outputs]
        formulas = ((problem.reward, *problem.transition, *limits), tuple(outputs.values()))
        self.stage, self.outputs = (
            numpy_functions([formula.xreplace(values) for formula in group], (state, control)) for group in formulas
        )

    def grid(self, places: Array) -> Array:
        """Nodes that crowd towards each edge of the domain, and thin out towards infinity."""
        low, high = float(self.ends.low), float(self.ends.high)
        if np.isfinite(low) and np.isfinite(high):
            return low + (high - low) / (1 + np.exp(-places))
        if np.isfinite(low) or np.isfinite(high):
            return low + np.exp(places) if np.isfinite(low) else high - np.exp(-places)
        return np.sinh(places * 0.7) / 5

    def solve(self, grid: Array, start: tuple[Array, Array] | None) -> tuple[Array, Array]:
        """The value and the best choice at each node. The first policy holds the state, or is a coarser grid's."""
        from scipy.linalg import solve_banded

        widths = np.diff(grid)
        still = self._best(grid, lambda _, drift: -np.abs(drift), np.abs(grid) + 1e-9 * widths.min())
        choice = still if start is None else np.r_[still[0], np.interp(grid[1:-1], *start), still[-1]]
        value = np.zeros_like(grid)
        for _ in range(_ITERATIONS):
            self.effort.spend(len(grid) / 150)
            reward, drift = np.broadcast_arrays(*self.stage(grid, choice)[:2], grid)[:2]
            up, down = np.maximum(drift[:-1], 0) / widths, np.maximum(-drift[1:], 0) / widths
            bands = np.array([np.r_[0, -up], self.rate + np.r_[up, 0] + np.r_[0, down], np.r_[-down, 0]])
            if not (self.rate > 0 and np.isfinite(bands).all() and np.isfinite(reward).all()):
                break
            last, value = value, solve_banded((1, 1), bands, reward)
            if np.quantile(np.abs(value - last) / (np.abs(value) + 1e-9), 0.9) < 1e-7:
                return value, choice
            choice = self._improved(grid, value, choice)
        raise NumericalObstacle("the finite-difference scheme does not converge")

    def _improved(self, grid: Array, value: Array, choice: Array) -> Array:
        slopes = np.diff(value) / np.diff(grid)
        ahead, behind = np.r_[slopes, 0][:, None], np.r_[0, slopes][:, None]

        def right_side(reward: Array, drift: Array) -> Array:
            return reward + drift * np.where(drift > 0, ahead, behind)

        return self._best(grid, right_side, np.maximum(np.abs(choice), 1e-3 * np.abs(grid)) + 1e-12)

    def _best(self, grid: Array, score: Callable[[Array, Array], Array], size: Array) -> Array:
        """The best feasible choice at each node: first among scattered ones, and then ever closer to the winner."""
        tries, rows = size[:, None] * _SCATTER, np.arange(len(grid))
        for _ in range(_ZOOMS + 1):
            reward, drift, *limits, _ = np.broadcast_arrays(*self.stage(grid[:, None], tries), tries)
            scores = score(reward, drift)
            feasible = np.logical_and.reduce([np.isfinite(reward), np.isfinite(scores), *limits])
            feasible[0] &= drift[0] >= 0
            feasible[-1] &= drift[-1] <= 0
            best = np.where(feasible, scores, -np.inf).argmax(axis=1)
            low, winner, high = (tries[rows, np.clip(best + i, 0, tries.shape[1] - 1)][:, None] for i in (-1, 0, 1))
            tries = np.concatenate([low + (winner - low) * _CLOSER[:-1:2], winner + (high - winner) * _CLOSER[::2]], 1)
        return np.where(feasible.any(axis=1), winner[:, 0], np.nan)

    def read(self, grid: Array, value: Array, choice: Array, states: Array) -> dict[str, Array]:
        from scipy.interpolate import PchipInterpolator

        value, choice = (PchipInterpolator(grid, x, extrapolate=False)(states) for x in (value, choice))
        rules = np.broadcast_arrays(*self.outputs(states, choice), states)
        return {"V": self.sense * value} | dict(zip(self.names, rules, strict=False))
