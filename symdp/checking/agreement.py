"""Whether formulas agree with a numerical estimate, given its measured error."""

from typing import Any

import numpy as np
import sympy as sp

from symdp.checking.claims import Claim, State
from symdp.checking.doubt import CLEARLY, LEAST_TOLERANCE
from symdp.checking.residuals import Residual, constraint_residuals
from symdp.model.evaluation import evaluate, evaluate_complex
from symdp.numeric.bellman.paths import Estimate
from symdp.numeric.quadrature import Array

SHARP, USABLE = 4e-4, 4e-3  # relative tolerances that show an error of 0.1% and of 1%

_MARGIN = 5  # times the measured error
_ROUNDING = 1e-7
_NEGLIGIBLE = 1e-3
_ROUGHEST = 0.05
_LONE = 1e-2  # One state may have been solved badly, so alone it refutes only by this much.
_FEWEST_STATES = 3


def judge(claim: Claim, points: list[State], estimate: Estimate) -> tuple[list[Residual], float, str]:
    """Each formula's worst disagreement, and the relative tolerance reached for all of them in every regime.

    Last comes the name of a formula that misses accurate numbers too narrowly to be refuted, if there is one.
    """
    residuals, sharpness, doubted = [], 0.0, ""
    regimes = [claim.regime(point) for point in points]
    for name, formula in claim.formulas.items():
        gap, tolerance = _relative(np.array([_value(formula, point) for point in points]), estimate, name)
        wrong = _refuting(gap, tolerance)
        if (missed := gap > tolerance).any() and not wrong.any():
            doubted = name if (tolerance[missed] <= SHARP).any() else doubted
            tolerance = np.where(missed | (tolerance > SHARP), np.inf, tolerance)
        by_regime = [tolerance[[regime == own for own in regimes]].min() for regime in dict.fromkeys(regimes)]
        sharpness = max(sharpness, *by_regime, np.sort(tolerance)[:_FEWEST_STATES].max())
        counted = np.flatnonzero(wrong if wrong.any() else tolerance <= (SHARP if tolerance.min() <= SHARP else USABLE))
        if len(counted):
            worst = counted[(gap[counted] / tolerance[counted]).argmax()]
            residuals.append((name, float(gap[worst]), float(tolerance[worst])))
    solved = [point for point, value in zip(points, estimate.values["V"], strict=True) if np.isfinite(value)]
    broken = [residual for point in solved for residual in constraint_residuals(claim, point)]
    return [*residuals, *sorted(broken)[-1:]], np.inf if doubted else float(sharpness), doubted


def _refuting(gap: Array, tolerance: Array) -> Any:
    """The states at which the numbers cannot be to blame. A large error is itself poorly measured, and needs more."""
    bound = np.where(tolerance <= SHARP, CLEARLY * tolerance, 4 * tolerance + _ROUGHEST)
    wrong = (tolerance < _ROUGHEST) & (gap > bound)
    return wrong if wrong.sum() > 1 else wrong & (gap > _LONE)


def is_tied(estimate: Estimate, name: str) -> Any:
    """The states at which clearly different values of a choice are equally good."""
    return estimate.leeway.get(name, 0) > 1e-3 * (np.abs(estimate.values[name]) + 1)


def _relative(claimed: Array, estimate: Estimate, name: str) -> tuple[Array, Array]:
    """The difference at each state and its tolerance, which is infinite where nothing can be said."""
    found = estimate.values[name]
    size = np.abs(found)
    typical = min(np.median(size[np.isfinite(size)]), 1) if np.isfinite(size).any() else 0
    least = LEAST_TOLERANCE * size + _ROUNDING * (typical + 1e-2 * (name != "V")) + 1e-300
    tolerance = _MARGIN * estimate.errors[name] + least
    # A quantity that cannot be told from 0 is measured in absolute terms.
    unit = np.where((size <= tolerance) & (tolerance < _NEGLIGIBLE), _NEGLIGIBLE / SHARP, size)
    with np.errstate(all="ignore"):
        gap, tolerance = np.abs(claimed - found) / unit, tolerance / unit
    return gap, np.where(np.isnan(gap + tolerance) | is_tied(estimate, name), np.inf, tolerance)


def _value(formula: sp.Expr, point: State) -> float:
    """NaN where the formula divides by 0, which a draw may cause by chance, and infinite where it is not real."""
    value = evaluate(formula, point)
    if value is None:
        return np.nan if evaluate_complex(formula, point) is None else np.inf
    return float(value)
