"""What the checks of a control problem share: tolerances, and the loop over draws and meshes."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from symdp.checking.draws import Draw
from symdp.model.comparison import Comparison, Evidence
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.quadrature import Array

_DRAWS = 2
_MOST_TRIES = 6
_SECONDS = 0.7  # of processor time, after which one draw is enough
_PATIENCE = 6.0
_CLEAR = 2  # A disagreement of fewer tolerances than this refutes nothing.
_RESOLUTION = 4e-3  # A check counts only if its tolerance is below this share somewhere, so that 1% is refuted.


@dataclass(frozen=True)
class Finding:
    """A quantity's worst disagreement as a share of its size. It is `sharp` if the tolerance is small enough to tell."""

    quantity: str
    error: float
    tolerance: float
    sharp: bool


def tolerance_of(values: Array, errors: Array) -> Array:
    """Twice the measured error, and a little for what two meshes can miss together."""
    sizes = np.abs(values)
    return 2 * errors + 2e-4 * sizes + 3e-5 * np.fmax.reduce(sizes, axis=0) + 1e-6


def finding(quantity: str, gaps: Array, tolerances: Array, sizes: Array) -> Finding:
    """Compare wherever there is a tolerance. A gap that is NaN there means that the formula is not real."""
    gaps, tolerances, sizes = np.broadcast_arrays(gaps, tolerances, np.abs(sizes))
    known = np.isfinite(tolerances) & np.isfinite(sizes)
    if not known.any():
        return Finding(quantity, 0.0, np.inf, False)
    gaps, tolerances, sizes = (
        np.nan_to_num(np.abs(gaps[known]), nan=np.inf, posinf=np.inf),
        tolerances[known],
        sizes[known],
    )
    worst = np.argmax(gaps / tolerances)
    scale = max(sizes[worst], 0.1 * sizes.max(), 1e-3)
    is_zero = (sizes <= tolerances).all() and np.median(tolerances) < 1e-4
    sharp = is_zero or (tolerances < _RESOLUTION * sizes).any()
    return Finding(quantity, float(gaps[worst] / scale), float(tolerances[worst] / scale), bool(sharp))


def gather(method: str, draws: Iterable[Draw], attempts: Callable[[Draw], Iterator[list[Finding]]]) -> Evidence:
    """Test draws until some are settled. `attempts` gives findings on ever finer meshes."""
    began, settled = time.process_time(), 0
    comparisons: list[Comparison] = []
    obstacle = "no values of the parameters meet the conditions"
    for draw in islice(draws, _MOST_TRIES):
        try:
            findings = _best(attempts(draw))
        except NumericalObstacle as error:
            obstacle = str(error)
        else:
            numbers = {name.name: float(value) for name, value in draw.items()}
            found = [Comparison(f.quantity, numbers, f.error, f.tolerance) for f in findings]
            if any(f.error > _CLEAR * f.tolerance for f in findings):
                return Evidence(method, (*comparisons, *found))
            if blunt := [f.quantity for f in findings if not (f.sharp and f.error <= f.tolerance)]:
                obstacle = f"the numerical solution for {blunt[0]} is not accurate enough to tell"
            else:
                comparisons, settled = comparisons + found, settled + 1
        if settled == _DRAWS or time.process_time() - began > (_SECONDS if settled else _PATIENCE):
            break
    return Evidence(method, tuple(comparisons), "" if settled else obstacle)


def _best(attempts: Iterator[list[Finding]]) -> list[Finding]:
    """The first findings that are clear: all sharp and in agreement, or far beyond the tolerance."""
    findings: list[Finding] = []
    for findings in attempts:
        if all(f.sharp and f.error <= f.tolerance for f in findings) or any(
            f.error > 8 * f.tolerance for f in findings
        ):
            break
    return findings
