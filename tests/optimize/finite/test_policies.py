"""Value iteration, the value of a policy, and Howard's step."""

import math

import pytest
import sympy as sp
from finite_problems import CHAIN, number, problem, regulator
from pytest import approx

import symdp as sd

AT = {"A": 3, "alpha": 0.3, "beta": 0.9, "k": 2}


def test_one_step_from_a_logarithm():
    solution = problem("cake").iterate(1, start="ln(k)")
    assert number(solution["V"], beta=0.9, k=2) == approx(math.log(2 / 1.9) + 0.9 * math.log(1.8 / 1.9))


def test_the_nth_iterate_is_each_iterate():
    general, third = problem("growth").iterate("n"), problem("growth").iterate(3)
    assert [number(general[key], n=3, **AT) for key in third] == approx([number(f, **AT) for f in third.values()])


def test_iterates_of_a_stock_with_no_bound_end_at_zero():
    assert number(problem("cake").iterate(3)["c"], beta=0.5, k=7) == approx(4)


def test_iteration_stays_at_a_fixed_point_that_is_not_the_value():
    trap = sd.Bellman(maximize="-a", choose="a", subject_to="x' = 2x - a, 0 <= a <= 2x", discount=0.8)
    assert [trap.iterate(3, start)["V"] for start in (0, "-2 x")] == [0, -2 * sp.Symbol("x")]


def test_the_value_of_a_policy_is_the_sum_of_its_rewards():
    k, total = 2.0, 0.0
    for date in range(400):
        k, total = 0.25 * 3 * k**0.3, total + 0.9**date * math.log(0.75 * 3 * k**0.3)
    solution = problem("growth").evaluate("k' = s A k^alpha")
    assert number(solution["V"], s=0.25, **AT) == approx(total)
    assert solution.verify()


def test_a_policy_over_a_finite_horizon():
    solution = problem("saving", periods="n").evaluate("c = k/2")
    assert number(solution["V"], R=4, beta=0.5, k=2, n=3) == approx(0.5 * math.log(2) + 0.25 * math.log(4))


def test_a_policy_with_a_markov_chain():
    chain = problem("cake", maximize="a c", subject_to="k' = k - c, 0 <= c <= k", shocks=CHAIN, discount=0.8, assume=())
    low, high = (number(chain.evaluate("c = k/2")["V"], k=1, a=a) for a in (0.9, 1.1))
    assert (low, high) == approx((0.45 + 0.4 * (0.8 * low + 0.2 * high), 0.55 + 0.4 * (0.3 * low + 0.7 * high)))


def test_one_howard_step_solves_the_growth_model():
    improved, best = problem("growth").improve({"k'": "A k^alpha/2"}), problem("growth").solve()
    assert [number(improved[key], **AT) for key in best] == approx([number(f, **AT) for f in best.values()])


def test_howard_steps_on_a_regulator_lower_the_cost():
    improved = regulator(discount=0.5).improve("u = -x")  # The policy costs 2 x^2.
    assert number(improved["u"], x=1) == approx(-0.5)
    assert number(improved["V"], x=1) == approx(1.25 / (1 - 0.125))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: problem("growth").evaluate("c = 2 A k^alpha"), sd.InputError, "not feasible"),
        (lambda: problem("growth").evaluate("c = A k^alpha/2, k' = k"), sd.InputError, "contradicts"),
        (lambda: problem("growth").evaluate("c = k'"), sd.InputError, "function of the states"),
        (lambda: regulator(discount=0.5).evaluate("u = x"), sd.IllPosedError, "no finite sum"),
        (lambda: problem("growth").iterate("alpha"), sd.InputError, "another name"),
        (lambda: problem("growth").iterate(0), sd.InputError, "at least 1"),
        (lambda: problem("growth").iterate(1, start="c"), sd.InputError, "function of the states"),
        (lambda: problem("growth", periods=2).improve("c = A k^alpha/2"), sd.InputError, "no last period"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_policy_must_run_no_ponzi_scheme():
    saver = sd.Bellman(maximize="ln(c)", choose="c", subject_to="a' = 5 a/4 - c", discount=0.9)
    assert saver.evaluate("c = 1").conditions == [sp.Symbol("a") >= 4]
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.9)
    with pytest.raises(sd.InputError, match="not feasible"):
        cake.evaluate("c = 1")


def test_a_share_of_unknown_sign_is_taken_to_be_positive():
    saver = sd.Bellman(maximize="ln(c)", choose="c", subject_to="a' = 2 a - c", discount=0.5)
    value = sum(0.5**date * math.log(0.5 * 3 * 1.5**date) for date in range(80))
    assert number(saver.evaluate("c = s a")["V"], s=0.5, a=3) == approx(value)
