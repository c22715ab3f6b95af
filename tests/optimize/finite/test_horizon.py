"""Finite horizons against formulas derived by hand, and against recursions done in plain numbers."""

import math

import pytest
import sympy as sp
from finite_problems import CHAIN, gambler, number, problem, regulator
from pytest import approx

import symdp as sd


def test_two_periods_with_a_square_root():
    solution = problem("root", periods=2).solve()
    at = {"A": 1.5, "beta": 0.9, "k": 2}
    assert number(solution["V"], **at) == approx(math.sqrt(1.5 * 2 * (1 + 1.5 * 0.81)))
    assert number(solution["k'"], **at) == approx(2.25 * 0.81 * 2 / (1 + 1.5 * 0.81))
    assert solution.proved and solution.conditions == []


def test_a_bequest_takes_the_positive_root():
    solution = problem("root", periods=1, terminal="ln(k)").solve()
    assert number(solution["k'"], A=1.5, beta=0.9, k=2) == approx(1.8 * (math.sqrt(0.81 + 3) - 0.9))


@pytest.mark.parametrize("n", [1, 2, 7])
def test_saving_for_any_horizon_sums_the_utilities_along_its_path(n):
    solution, beta, interest = problem("saving", periods="n").solve(), 0.9, 1.05
    first = 2 * (1 - beta) / (1 - beta**n)
    total = sum(beta**s * math.log(first * (beta * interest) ** s) for s in range(n))
    assert [number(solution[key], beta=beta, R=interest, k=2, n=n) for key in "cV"] == approx([first, total])
    assert not solution["V"].has(sp.Sum)


def test_growth_has_a_closed_policy_and_its_value_as_a_sum():
    solution = problem("growth", periods="n").solve()
    k, total = 2.0, 0.0
    for date in range(4):
        c = k**0.3 * (1 - 0.27) / (1 - 0.27 ** (4 - date))
        k, total = k**0.3 - c, total + 0.9**date * math.log(c)
    assert solution["V"].has(sp.Sum) and not solution["c"].has(sp.Sum)
    assert number(solution["V"], A=1, alpha=0.3, beta=0.9, k=2, n=4) == approx(total)
    assert "Closed form" in [step.title for step in solution.steps]


def test_forty_periods_take_no_more_steps_than_four():
    short, long = (problem("saving", periods=n).solve() for n in (4, 40))
    assert len(long.steps) == len(short.steps)
    assert number(long["c"], beta=0.9, k=2) == approx(0.2 / (1 - 0.9**40))


def test_power_utility_for_any_horizon():
    solution = problem("crra", periods="n").solve()
    share = 0.9 ** (1 / 2.5)
    assert number(solution["c"], beta=0.9, sigma=2.5, k=3, n=6) == approx(3 * (1 - share) / (1 - share**6))
    assert sp.Ne(sp.Symbol("sigma"), 1) in solution.conditions


def test_a_whole_power_of_consumption():
    solution = problem("saving", maximize="-1/c", periods="n").solve()
    assert number(solution["c"], beta=0.5, R=2, k=7, n=3) == approx(4)  # Each period costs half the one before.


def test_no_discounting_is_a_special_case():
    solution = problem("cake", subject_to="k' = k - c, k' >= 0", periods="T", assume=()).solve()
    assert solution.subs(beta=1, T=4, k=8)["c"] == 2


def test_the_riccati_recursion_gives_ratios_of_fibonacci_numbers():
    x, general = sp.Symbol("x"), regulator(periods="n").solve()
    assert regulator(periods=30).solve()["V"] == sp.fibonacci(60) / sp.fibonacci(59) * x**2
    assert [number(general["V"], x=1, n=n) for n in (1, 2, 5)] == approx([1, 3 / 2, 55 / 34])
    assert number(general.limit()["V"], x=1) == approx((1 + math.sqrt(5)) / 2)


def test_two_states_are_iterated():
    solution = regulator(minimize="x^2 + y^2 + u^2", subject_to="x' = x + y, y' = y + u", periods=8).solve()
    assert solution.verify()


def test_a_reward_that_depends_on_the_date():
    solution = problem("cake", maximize="(t + 1) ln(c)", discount=1, periods="T", given="k[T] >= 0").solve()
    assert number(solution["c"], T=4, k=10) == approx(1)  # The weights 1, 2, 3 and 4 share out the cake.
    assert number(solution.stage(2)["c"], T=4, k=7) == approx(3)


def test_income_adds_its_present_value_to_wealth():
    solution = problem("saving", subject_to="k' = R (k + 1 - c)", periods="T", given="k[T] >= 0").solve()
    assert number(solution["c"], R=2, beta=0.5, T=3, k=7) == approx((7 + 1.75) / 1.75)


def test_every_stage_is_available():
    solution = problem("saving", periods=3).subs(beta=0.5, R=2).solve()
    assert [number(solution.stage(date)["c"], k=1) for date in range(3)] == approx([4 / 7, 2 / 3, 1])
    assert number(solution.stage("t")["c"], k=1, t=1) == approx(2 / 3)
    assert list(solution.simulate(start={"k": 7})["c"]) == approx([4, 4, 4])
    with pytest.raises(sd.InputError, match="dates 0 to 2"):
        solution.stage(3)
    with pytest.raises(sd.InputError, match="whole number"):
        solution.stage(1.5)


def test_the_limit_is_the_endless_solution():
    at = {"A": 2, "alpha": 0.3, "beta": 0.9, "k": 3}
    limit, endless = problem("growth", periods="n").solve().limit(), problem("growth").solve()
    assert [number(limit[key], **at) for key in endless] == approx([number(endless[key], **at) for key in endless])


def test_a_value_that_diverges_has_no_limit():
    assert set(gambler(assume="1/2 < p < 1").solve().limit()) == {"a", "x'"}


def test_the_gambler_bets_only_at_good_odds():
    solution = gambler().solve()
    gain = math.log(2) + 0.6 * math.log(0.6) + 0.4 * math.log(0.4)
    assert [float(solution.subs(p=0.6, n=4, x=5)[key]) for key in "aV"] == approx([1, math.log(5) + 4 * gain])
    assert [float(solution.subs(p=0.4, n=4, x=5)[key]) for key in "aV"] == approx([0, math.log(5)])


def test_a_noisy_target_is_certainty_equivalent():
    noise = {"z": {"mean": "mu", "variance": "s^2"}}
    solution = regulator(minimize="2 u^2", subject_to="x' = x + u + z'", terminal="3 x^2", periods="n", shocks=noise)
    solution = solution.solve()
    assert number(solution["u"], x=1, mu=0.5, n=4) == approx(-3 * (1 + 2) / (2 + 12))
    assert "Certainty equivalence" in [step.title for step in solution.steps]


def test_exponential_utility_holds_a_fixed_discounted_amount_at_risk():
    investor = gambler(
        subject_to="x' = R x + a w'", terminal="-exp(-2 x)", shocks={"w": "Normal(mu, s)"}, assume="R > 1, s > 0"
    )
    assert number(investor.solve()["a"], R=1.1, mu=0.3, s=0.5, n=3) == approx(0.3 / (2 * 0.25 * 1.1**2))


def test_a_markov_chain_with_a_root_is_iterated_and_rounded():
    solution = problem("root", maximize="a sqrt(c)", shocks=CHAIN, periods=12).subs(A=1, beta=0.9).solve()
    low = high = 0.0
    for _ in range(12):
        low, high = math.hypot(0.9, 0.9 * (0.8 * low + 0.2 * high)), math.hypot(1.1, 0.9 * (0.3 * low + 0.7 * high))
    assert [number(solution["V"], k=1, a=a) for a in (0.9, 1.1)] == approx([low, high])
    assert not solution.proved


def test_a_guess_is_fitted_or_refused():
    two = problem("growth", periods=2)
    assert two.solve(guess={"V": "a + b ln(k)"}).steps[-1].title == "Coefficients of the guess"
    with pytest.raises(sd.NoClosedFormError):
        two.solve(guess={"c": "theta k"})


def test_the_last_decision_may_use_up_a_stock_that_a_later_one_would_need():
    assert problem("growth", subject_to="c + k' = A k^alpha", periods=1).solve()["k'"] == 0


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"periods": 3}, sd.IllPosedError, "k' >= 0"),
        ({"periods": 2, "maximize": "ln(c) - Piecewise((1, c > 1), (0, True))"}, sd.NoClosedFormError, "continuous"),
        ({"periods": 3, "given": "k[2] = 1"}, sd.InputError, "does neither"),
        ({"periods": "T", "subject_to": "k' = k + 1 - c, k' >= 0", "discount": 0.5}, sd.NoClosedFormError, "a number"),
    ],
)
def test_refusals_say_what_to_try(changes, error, words):
    with pytest.raises(error, match=words):
        problem("cake", **{"assume": ()} | changes).solve()


def test_powers_of_a_gross_rate_are_not_multiplied_out():
    solution = sd.Bellman(
        maximize="sqrt(c)",
        choose="c",
        subject_to="k' = k - c, k' >= 0",
        discount="1/(1 + r)",
        periods=3,
        assume="r > 0",
    ).solve()
    assert number(solution["c"], k=21, r=1) == approx(21 / (1 + 1 / 4 + 1 / 16))
    assert not solution["V"].has(sp.Symbol("r") ** 3)
