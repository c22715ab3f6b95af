"""What the checks of a control problem share: tolerances, and the loop over draws and meshes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from symdp.checking.draws import Draw
from symdp.model.comparison import Comparison, Evidence
from symdp.model.evaluation import holds
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.quadrature import Array

_DRAWS = 2
_MOST_TRIES = 6
_ENOUGH, _FOR_A_DRAW, _FOR_ALL = 400, 3000, 5000  # units of effort; one settled draw will do after the first
_TRUSTED = 0.03  # Where the tolerance is a larger share of the quantity, the error's measurement is unsound too.
_SLOW = 0.2  # a discount rate
_CLEAR = 2  # A disagreement of fewer tolerances than this refutes nothing.
_RESOLUTION = 4e-3  # A check counts only if its tolerance is below this share somewhere, so that 1% is refuted.


@dataclass(frozen=True)
class Finding:
    """A quantity's worst disagreement as a share of its size. It is `sharp` if a small error would show."""

    quantity: str
    error: float
    tolerance: float
    sharp: bool


def tolerance_of(values: Array, errors: Array) -> Array:
    """Twice the measured error, and a little for what two meshes can miss together."""
    sizes = np.abs(values)
    return 2 * errors + 2e-4 * sizes + 3e-5 * np.fmax.accumulate(sizes, axis=0) + 1e-6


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
    is_zero = (sizes <= tolerances).all() and np.median(tolerances) < 1e-4
    sharp = tolerances < (1e-4 if is_zero else _RESOLUTION * sizes)
    trusted = sharp | (tolerances < _TRUSTED * np.maximum(sizes, sizes[sharp].max(initial=0) / 3))
    ratios = np.where(trusted, gaps / tolerances, 0)
    if not trusted.any():
        return Finding(quantity, 0.0, np.inf, False)
    # An agreement is reported where the test is sharp, since elsewhere it says little.
    worst = np.argmax(np.where(sharp | (ratios > 1), ratios, -1))
    scale = 1.0 if is_zero else max(sizes[worst], tolerances[worst])
    return Finding(quantity, float(gaps[worst] / scale), float(tolerances[worst] / scale), bool(sharp.any()))


def with_slower_rates(solution: Solution, draws: Iterable[Draw]) -> Iterator[Draw]:
    """Each draw, or a tenth of it if the discount rate is a small number. Rates far apart need too fine a mesh."""
    model = solution.model
    assert isinstance(model, ControlModel)
    is_slow = model.horizon is None and model.discount.is_number and 0 < model.discount < _SLOW
    for draw in draws:
        slower = {name: value / 10 if name in model.parameters else value for name, value in draw.items()}
        relations = (r for r in (*model.domain.relations, *solution.conditions) if r.free_symbols <= draw.keys())
        yield slower if is_slow and all(holds(relation, slower) for relation in relations) else draw


def gather(method: str, draws: Iterable[Draw], attempts: Callable[[Draw, Effort], Iterator[list[Finding]]]) -> Evidence:
    """Test draws until some are settled. `attempts` gives findings on ever finer meshes."""
    whole, settled = Effort(_FOR_ALL), 0
    comparisons: list[Comparison] = []
    obstacle = "no values of the parameters meet the conditions"
    for draw in islice(draws, _MOST_TRIES):
        try:
            findings = _best(attempts(draw, Effort(_FOR_A_DRAW, whole)))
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
        if settled == _DRAWS or whole.spent > (_ENOUGH if settled else _FOR_A_DRAW):
            break
    return Evidence(method, tuple(comparisons), "" if settled else obstacle)


def _best(attempts: Iterator[list[Finding]]) -> list[Finding]:
    """The first findings that are clear: all sharp and in agreement, or far beyond the tolerance."""
    findings: list[Finding] = []
    for findings in attempts:
        agreed = all(f.sharp and f.error <= f.tolerance for f in findings)
        if agreed or any(f.error > 2 * _CLEAR * f.tolerance for f in findings):
            break
    return findings
