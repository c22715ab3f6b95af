"""Binding constraints, kinks and bang-bang policies, against hand calculations and a search over a grid."""

import numpy as np
import pytest
import sympy as sp
from finite_problems import gambler, number, problem, regulator
from pytest import approx

import symdp as sd

X, U, T = sp.symbols("x u t")


def test_a_borrowing_limit_binds_below_a_threshold():
    solution = problem("saving", subject_to="k' = R k + 1 - c, k' >= 0", periods=2).solve()
    at = {"R": 1.25, "beta": 0.5}
    assert number(solution["c"], k=0.4, **at) == approx(1.5)  # The limit binds up to k = 0.48.
    assert number(solution["c"], k=4, **at) == approx((6 + 1 / 1.25) / 1.5)


def test_linear_utility_consumes_first_or_last():
    solution = problem("saving", maximize="c", periods="n").solve()
    assert [solution.subs(R=2, beta=beta, n=3, k=1)["V"] for beta in ("1/4", "3/4")] == [1, sp.Rational(9, 4)]


@pytest.mark.parametrize("periods", [10, "T"])
def test_investment_stops_when_too_few_periods_are_left(periods):
    firm = sd.Bellman(
        maximize="(1 - u) x", choose="u", subject_to="x' = x + 0.3 u x, 0 <= u <= 1", periods=periods, assume="x > 0"
    )
    solution = firm.solve()
    assert number(solution["V"], x=1, T=10) == approx(max(1.3**s * (10 - s) for s in range(11)))
    assert [number(solution.stage(date)["u"], x=1, T=10) for date in (5, 6)] == [1, 0]


def test_a_portfolio_share_has_both_corners():
    returns = {"w": {"values": [1, -0.5], "probabilities": ["p", "1 - p"]}}
    solution = gambler(subject_to="x' = x (1 + a w'), 0 <= a <= 1", periods=1, shocks=returns).solve()
    assert [solution.subs(p=p)["a"] for p in (0.2, 0.5, 0.9)] == [0, sp.S.Half, 1]


def test_the_newsvendor_orders_up_to_the_critical_fractile():
    cost = "u + max(0, x + u - w') + 4 max(0, w' - x - u)"
    stock = regulator(minimize=cost, subject_to="x' = x + u - w', u >= 0", periods=1, shocks={"w": "Uniform(0, 1)"})
    solution = stock.solve()
    assert [number(solution["u"], x=x) for x in (-1, 0.5, 0.9)] == approx([1.6, 0.1, 0])
    assert solution.conditions == []


@pytest.mark.parametrize(
    ("reward", "terminal", "periods"),
    [
        (X**2 + U**2, sp.S.Zero, 3),
        (-abs(X) - U**2, sp.S.Zero, 3),
        (-(X**2) - abs(U), X, 3),
        (X * U, abs(X), 2),
        (sp.Min(X, 1) - U**2 + T * U, sp.Max(X, 0), 2),
        (U - X, -abs(X - 1), 4),
    ],
)
def test_values_agree_with_a_search_over_a_grid(reward, terminal, periods):
    law = "x' = x - u, abs(u) <= 1"
    solution = sd.Bellman(maximize=reward, choose="u", subject_to=law, terminal=terminal, periods=periods).solve()
    grid, moves = np.linspace(-8, 8, 1601), np.linspace(-1, 1, 201)
    states, choices = np.meshgrid(grid, moves, indexing="ij")
    values = sp.lambdify(X, terminal)(grid) + 0 * grid
    for date in reversed(range(periods)):
        totals = sp.lambdify((X, U, T), reward)(states, choices, date) + np.interp(states - choices, grid, values)
        values = totals.max(axis=1)
    for index in range(500, 1101, 25):
        x = round(grid[index], 2)
        assert number(solution["V"], x=x) == approx(values[index], abs=1e-3)
        assert np.interp(number(solution["u"], x=x), moves, totals[index]) == approx(values[index], abs=1e-2)
    assert solution.conditions == [] and solution.proved


def test_a_value_that_repeats_holds_for_every_horizon():
    # The stock can be raised at any date at the price 2/3, which pays up to 3/2.
    solution = sd.Bellman(
        maximize="-2/3 u x",
        choose="u",
        subject_to="x' = x (1 + u), u >= 0",
        periods="T",
        terminal="ln(x)",
        assume="x > 0",
    ).solve()
    for result in (solution, solution.stage("T - 5"), solution.limit()):
        assert [number(result["V"], x=x, T=9) for x in (1, 2)] == approx([np.log(1.5) - 1 / 3, np.log(2)])


def test_the_value_of_spending_everything_is_one_logarithm():
    saver = sd.Bellman(maximize="ln(c)", choose="c", subject_to="x' = 3 x + 1 - c, x' >= 0", periods=1)
    assert saver.solve()["V"] == sp.log(3 * X + 1)
