"""The contraction report against hand calculations and value iteration on a grid."""

import numpy as np
import pytest
import sympy as sp
from euler_problems import problem

import symdp as sd


def bellman(reward, constraints, **others):
    return sd.Bellman(**{"maximize": reward, "choose": "c", "subject_to": constraints, "discount": 0.9} | others)


def test_log_utility_is_not_bounded_below_the_maximal_sustainable_stock():
    report = problem("ramsey").contraction()
    level = report.maximal_stock["k"].subs({"alpha": sp.Rational(1, 3), "A": 2, "delta": sp.S.Half})
    assert level == 8  # 2 k^(1/3) = k/2
    assert report.bounded is False and not report and report.modulus == sp.Symbol("beta")
    assert "is not bounded below" in " ".join(str(report).split())


@pytest.mark.parametrize(
    ("reward", "constraints", "others", "bounded", "stock"),
    [
        ("sqrt(c)", "c + k' = 2 sqrt(k)", {}, True, {"k": 4}),
        ("-1/c", "c + k' = 2 sqrt(k), c > 0", {}, False, {"k": 4}),
        ("sqrt(c)", "k' = k - c, 0 <= c <= k", {}, True, {}),
        ("sqrt(c)", "k' = 2 (k - c), 0 <= c <= k", {}, False, {}),
        ("1 - exp(-c)", "k' = 2 (k - c), 0 <= c <= k", {}, True, {}),
        ("sqrt(c)", "c + a' = a/2 + 1, a' >= 0", {}, True, {"a": 2}),
        ("-x^2 - c^2", "x' = x + c", {}, False, {}),
        ("c (1 - c)", "k' = k - c, 0 <= c <= 1", {}, True, {}),
        ("sqrt(c)", "c + k' = z sqrt(k)", {"shocks": {"z": "Uniform(1, 3)"}}, True, {"k": 9}),
        ("sqrt(c)", "c + k' = z sqrt(k)", {"shocks": {"z": "LogNormal(0, 1)"}}, False, {}),
        ("sqrt(c) - n^2", "c + k' = 2 sqrt(k n), 0 <= n <= 1", {"choose": "c, n"}, True, {"k": 4}),
        ("c^(1 - s)/(1 - s)", "c + k' = 2 sqrt(k)", {}, None, {"k": 4}),
        ("sqrt(c)", "k' = R (k - c), 0 <= c <= k", {"assume": "R > 0"}, None, {}),
    ],
)
def test_bounds(reward, constraints, others, bounded, stock):
    report = bellman(reward, constraints, **others).contraction()
    assert (report.bounded, report.maximal_stock, bool(report)) == (bounded, stock, bounded is True)


def test_the_iterations_reach_the_tolerance():
    growth = bellman("sqrt(c)", "c + k' = 2 sqrt(k)")
    count = int(growth.contraction(tolerance=1e-3).iterations)
    assert 0.9**count * 2 / 0.1 <= 1e-3 < 0.9 ** (count - 1) * 2 / 0.1  # the reward is at most sqrt(4)
    grid = {"k": np.linspace(0.1, 4, 40)}
    iterate = growth.on_grid(grid, method="value", iterations=count)["V"]
    assert np.abs(iterate - growth.on_grid(grid)["V"]).max() <= 1e-3


def test_without_discounting_there_is_no_contraction():
    report = bellman("sqrt(c)", "c + k' = 2 sqrt(k)", discount=1).contraction()
    assert not report and report.iterations == sp.oo and "Discounting fails" in str(report)


@pytest.mark.parametrize("tolerance", [0, -1, "small", float("nan"), True])
def test_a_tolerance_must_be_a_positive_number(tolerance):
    with pytest.raises(sd.InputError, match="tolerance"):
        problem("ramsey").contraction(tolerance)
