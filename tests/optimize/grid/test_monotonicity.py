"""A monotone policy is claimed where Topkis's theorem applies, and nowhere else."""

import numpy as np
import pytest
import sympy as sp
from finite_programs import CHAIN

import symdp as sd
from symdp.optimize.grid.monotonicity import has_monotone_policy
from symdp.optimize.grid.preparation import prepare


def is_monotone(reward, constraints, choose="x'", low=0.1, **more):
    problem = sd.Bellman(maximize=reward, choose=choose, subject_to=constraints, discount=0.9, **more)
    return has_monotone_policy(prepare(problem._model, {sp.Symbol("x"): np.linspace(low, 2, 5)})[0])


@pytest.mark.parametrize(
    ("reward", "constraints", "more"),
    [
        ("ln(c)", "c + x' = z x^0.3", {"shocks": {"z": CHAIN}}),
        ("ln(c)", "c + x' <= x^0.3", {"choose": "c"}),
        ("-1/c", "c + x' = 1.03 x + 1, x' >= 0", {"low": -1}),
        ("-exp(-c)", "c + x' = x + 1 - max(x - 1, 0)/2", {}),  # A kinked tax.
        ("sqrt(c)", "x' = x - c", {"low": 0}),
        ("sqrt(x) - i - i^2", "x' = 0.9 x + i, i >= 0", {}),
        ("-(x' - x)^2 + abs(x' - 1) + max(x, 1)", (), {}),
        ("ln(c) + ln(1 - n)", "c + x' = x^0.3 n^0.7", {"choose": "c, n"}),
        ("ln(c)", "x' = z' (x - c)^0.3", {"choose": "c", "shocks": {"z": "LogNormal(0, 0.1)"}}),
    ],
)
def test_it_is_proved(reward, constraints, more):
    assert is_monotone(reward, constraints, **more)


@pytest.mark.parametrize(
    ("reward", "constraints", "more"),
    [
        ("-(x' - 3.8 x (1 - x))^2", (), {}),
        ("c^2", "c + x' = x, c >= 0", {}),
        ("-ln(c)", "c + x' = x + 1", {}),
        ("exp(x - x')", (), {}),
        ("-(x - x')^3", (), {}),  # It is concave only where x > x'.
        ("ln(c)", "c + x' = 3 + (z - 1) x", {"shocks": {"z": CHAIN}}),
        ("x x'", "x + x' <= 2", {}),  # The feasible set descends.
        ("x x'", "(x' - x)^2 >= 1/4", {}),
        ("-abs(x' + x - 2)", (), {}),  # The cross derivative is 0 on either side of the kink.
        ("-x'/x", (), {"low": -1}),  # It is positive on either side of the pole.
        ("ln(c)", "c + x' = x^2 + 3", {"low": -1}),
        ("(z - 1) x x'", (), {"shocks": {"z": CHAIN}}),
        ("n (x' - x) - n^2", "-9 <= n <= 9", {"choose": "x', n"}),  # The best n leaves (x' - x)^2/4.
        ("n - n^2", "0 <= n <= x - x'", {"choose": "x', n"}),
    ],
)
def test_it_is_not_claimed(reward, constraints, more):
    assert not is_monotone(reward, constraints, **more)
