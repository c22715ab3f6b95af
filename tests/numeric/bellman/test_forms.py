import numpy as np
import pytest
import sympy as sp

from symdp.numeric.bellman.forms import Sample, fit
from symdp.numeric.functions import numpy_function

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    "value",
    [
        3 + 2 * sp.log(x) - y,
        (x + 4) ** 2 + x * y,
        1 - sp.exp(-x / 3 - y / 2),
        x**0.3 * y**0.5,
        -((x + 2 * y + 7) ** -1.5),
        sp.log(x + y / 2 + 3) + 2,
    ],
    ids=str,
)
def test_a_fit_on_a_small_grid_holds_far_outside_it(value):
    grid = np.random.default_rng(0).uniform(0.3, 3, (1, 24, 2))

    def on_grid(*by):
        return numpy_function(value.diff(*by) if by else value, [x, y])(grid[..., 0], grid[..., 1])

    slope = np.stack([on_grid(x), on_grid(y)], axis=-1)
    bend = np.stack([np.stack([on_grid(a, b) for a in (x, y)], axis=-1) for b in (x, y)], axis=-1)
    with np.errstate(all="ignore"):
        form, error = fit(Sample(grid, on_grid(), slope, bend, 1 / np.abs(slope).sum(axis=-1)), (x, y), [True, True])
    assert error < 1e-8
    assert form.expansion(np.array([[40.0, 0.01]]), 0)[0, 0] == pytest.approx(float(value.subs({x: 40, y: 0.01})))
