"""The numerical side finds paths for itself, whatever it is offered."""

import numpy as np
import pytest
import sympy as sp

from symdp.model.dates import At, dated, t
from symdp.numeric.marching import Marching
from symdp.numeric.path_equations import PathEquations
from symdp.numeric.stacked import StackedSystem
from symdp.numeric.windows import Window

x = sp.Symbol("x")
x1, x2 = dated(x, 1), dated(x, 2)
PERIODS, SPAN = Window(True, np.arange(17.0)), Window(False, np.linspace(0, 2, 17))


def marched(equations, window):
    return Marching(equations, window)


def stacked(equations, window, no_bubble=False):
    return StackedSystem(equations, window, 1 if window.discrete else 8, no_bubble)


@pytest.mark.parametrize(
    ("method", "window", "law", "conditions", "path"),
    [
        (marched, PERIODS, x2 - 5 * x1 + 6 * x, [At(x, 0) - 1, At(x, 1) - 3], lambda n: 3**n),
        (marched, PERIODS, sp.log(x1) - sp.log(x) / 2, [At(x, 0) - 4], lambda n: 4 ** (0.5**n)),
        (marched, SPAN, x1 - x * (1 - x), [At(x, 0) - sp.S.Half], lambda s: 1 / (1 + np.exp(-s))),
        (marched, SPAN, x1 + t * x, [At(x, 2) - 1], lambda s: np.exp(2 - s**2 / 2)),
        (stacked, PERIODS, x2 - 2 * x1 + x + 2, [At(x, 0), At(x, 16)], lambda n: n * (16 - n)),
        (stacked, SPAN, x2 - x, [At(x, 0) - 1, At(x1, 2)], lambda s: np.cosh(2 - s) / np.cosh(2)),
        (stacked, SPAN, x * x2 + x1**2, [At(x, 0) - 2, At(x, 2) - 3], lambda s: np.sqrt(4 + 2.5 * s)),
        (lambda *both: stacked(*both, True), SPAN, x1 - 2 * x + t, [], lambda s: s / 2 + 0.25),
        # One constant is free, and takes the value that is offered for the first date.
        (marched, SPAN, x2 + x, [At(x1, 0)], lambda s: 7 * np.cos(s)),
        (stacked, PERIODS, x2 - 2 * x1 + x, [At(x, 16) - 23], lambda n: 7 + n),
    ],
)
def test_the_path_is_found_although_nonsense_is_offered(method, window, law, conditions, path):
    equations = PathEquations([law], conditions, [x])
    found = method(equations, window).solve(0.6, np.full((len(equations.symbols), 17), 7.0))
    gaps = abs(found.values[0] - path(window.dates)) / window.sizes(found.values)[0]
    assert (gaps <= 10 * found.error[0]).all()
    assert found.error[0].max() < 1e-5
