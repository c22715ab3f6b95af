"""Optimal paths, and their numerical check."""

import pytest
from finite_problems import gambler, number, problem, regulator
from pytest import approx

import symdp as sd

FIXED_END = {"periods": "T", "given": "k[0] = k0, k[T] = b", "assume": "0 < beta < 1, k0 > b, b > 0"}


def test_the_endless_growth_path_follows_the_saving_rule():
    path, k = problem("growth", given="k[0] = k0").path(), 3.0
    for date in range(4):
        at = {"A": 2, "alpha": 0.3, "beta": 0.9, "k0": 3, "t": date}
        assert [number(path[key], **at) for key in "kc"] == approx([k, 0.73 * 2 * k**0.3])
        k = 0.27 * 2 * k**0.3


def test_a_cake_with_a_fixed_end():
    path, at = problem("cake", **FIXED_END).path(), {"beta": 0.5, "k0": 8, "b": 1, "T": 3}
    assert [number(path["c"], t=date, **at) for date in range(3)] == approx([4, 2, 1])
    assert [number(path["k"], t=date, **at) for date in range(4)] == approx([8, 4, 2, 1])
    assert path.proved and path.verify()


@pytest.mark.parametrize("periods", [3, "T"])
def test_a_regulator_path(periods):
    path = regulator(periods=periods, given="x[0] = 5").path()
    assert [number(path["x"], t=date, T=3) for date in range(4)] == approx([5, 2, 1, 1])
    assert [number(path["u"], t=date, T=3) for date in range(3)] == approx([-3, -1, 0], abs=1e-12)


def test_a_path_through_regimes_is_followed_date_by_date():
    saver = problem(
        "cake", subject_to="k' = k + 1 - c, k' >= 0", discount=0.5, periods=3, given="k[0] = 2.5", assume=()
    )
    assert [number(saver.path()["c"], t=date) for date in range(3)] == approx([3, 1.5, 1])


def test_the_numerical_check_tells_right_from_wrong():
    cake = problem("cake", **FIXED_END)
    assert cake.verify("c = beta^t (1 - beta) (k0 - b)/(1 - beta^T)", of="path").status == "confirmed"
    assert cake.verify("c = beta^t (1 - beta) (k0 - b)/(1 - beta^(T + 1))", of="path").status == "refuted"
    assert cake.verify("k = k0 - t (k0 - b)/T", of="path").status == "refuted"


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (problem("growth"), sd.InputError, r"k\[0\] = k0"),
        (gambler(given="x[0] = 1"), sd.NoClosedFormError, "simulate"),
        (problem("cake", periods=2, given="k[0] = 1, k[2] = 3"), sd.IllPosedError, "fails at k = 1"),
    ],
)
def test_refusals(model, error, words):
    with pytest.raises(error, match=words):
        model.path()


def test_a_bound_on_the_last_state_binds_only_if_the_free_end_breaks_it():
    path = regulator(minimize="u^2", periods="T", given="x[0] = 1, x[T] >= b").path()
    assert [path.subs(b=b, T=4, t=1)["u"] for b in (9, -9)] == [2, 0]


def test_production_is_smoothed_while_it_stays_positive():
    plan = regulator(
        minimize="u^2 + h x", subject_to="x' = x + u, u >= 0", periods=3, given="x[0] = 0, x[3] = 6", assume="h > 0"
    ).path()
    assert [number(plan["u"], h=2, t=date) for date in range(3)] == approx([1, 2, 3])  # Marginal cost rises by h.
    assert [str(condition) for condition in plan.conditions] == ["h <= 4"]


def test_an_endless_path_keeps_the_conditions_of_its_policy():
    path = problem("root", given="k[0] = 1").path()
    assert not all(condition.subs({"A": 4, "beta": 0.9}) for condition in path.conditions)


def test_a_path_that_is_a_sum_follows_the_falling_saving_rate():
    growth = sd.Bellman(
        maximize="ln(c)",
        choose="c",
        subject_to="c + k' = A k^alpha",
        discount="beta",
        periods="T",
        given="k[0] = k0",
        assume="0 < alpha < 1, 0 < beta < 1, A > 0",
    )
    path, stock = growth.path(time_limit=None)["k"], 2.0
    for date in range(4):
        assert number(path, A=3, alpha=0.5, beta=0.8, k0=2, T=4, t=date) == approx(stock)
        stock = (0.4 - 0.4 ** (4 - date)) / (1 - 0.4 ** (4 - date)) * 3 * stock**0.5
