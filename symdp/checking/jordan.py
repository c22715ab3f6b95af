"""Test a Jordan form in floating point: its factors, and its power and exponential against NumPy's and SciPy's."""

import numpy as np
import sympy as sp

from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import by_name, t
from symdp.model.sampling import sample
from symdp.numeric.matrices import numbers_in, relative_gap
from symdp.systems.clock import CONTINUOUS, DISCRETE
from symdp.systems.jordan import JordanForm

_METHOD = "floating-point products, powers and the matrix exponential"
_DRAWS = 3
_POWER = 5
_ROUNDING = 1e-12


def compare(form: JordanForm, seed: int = 0) -> Evidence:
    """Compare at seeded values of the parameters."""
    from scipy.linalg import expm

    names, found = by_name(form.matrix.free_symbols), []
    power, exponential = form.flow(DISCRETE), form.flow(CONTINUOUS)
    domain = form.domain.with_(*form.conditions, *(sp.Ne(value, 0) for value, _ in form.blocks if value.free_symbols))
    for point in sample(domain, names, _DRAWS if names else 1, seed):
        matrix, p, j, inverse = (numbers_in(m, point) for m in (form.matrix, form.P, form.J, form.inverse))
        if not np.isfinite([matrix, p, j, inverse]).all():
            continue
        size = float(np.linalg.norm(matrix, 2))
        instant = 1 / max(size, 1.0)
        rounding = _ROUNDING * float((abs(p) @ abs(inverse)).max())
        exact = np.linalg.matrix_power(matrix, _POWER)
        gaps = {
            "P P^-1": (relative_gap(p @ inverse, np.eye(len(p))), rounding),
            "P J P^-1": (relative_gap(p @ j @ inverse, matrix), rounding),
            "power": (
                relative_gap(numbers_in(power, {**point, t: _POWER}) + size**_POWER, exact + size**_POWER),
                _ROUNDING,
            ),
            "exponential": (
                relative_gap(numbers_in(exponential, {**point, t: instant}), expm(matrix * instant)),
                _ROUNDING,
            ),
        }
        draw = {str(name): float(point[name]) for name in names}
        found += [Comparison(quantity, draw, *gap) for quantity, gap in gaps.items()]
    return Evidence(_METHOD, tuple(found), "" if found else "no values of the parameters were found to test at")
