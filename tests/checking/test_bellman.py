import re
import time
from dataclasses import replace
from functools import partial
from itertools import count

import pytest
import sympy as sp
from bellman_answers import ENDLESS, FINITE, GROWTH, NOISE, UNCERTAIN, evidence, known, spoiled

import symdp as sd
from symdp.checking import bellman

KNOWN = ENDLESS | FINITE | UNCERTAIN


@pytest.fixture
def one_draw(monkeypatch):
    monkeypatch.setattr(bellman, "_DRAWS", 1)


@pytest.mark.parametrize("name", KNOWN)
def test_a_right_answer_is_confirmed_closely_enough_to_show_a_small_error(name, one_draw):
    found = evidence(KNOWN[name].solution())
    assert found.status == "confirmed"
    for quantity in KNOWN[name].solution().formulas:
        assert min(c.tolerance for c in found.comparisons if c.quantity == quantity) < 5e-4


@pytest.mark.parametrize(
    "name",
    ["growth", "CARA", "two fixed points", "capacity", "Howard's step", "risky saving", "an unfavourable bet"],
)
def test_an_error_of_one_in_a_thousand_in_any_formula_is_refuted(name, one_draw):
    solution = KNOWN[name].solution()
    for quantity in solution.formulas:
        alone = solution.verb == "solve"  # Without the other formulas no identity can give the error away.
        claim = replace(solution, formulas={quantity: solution.formulas[quantity]}) if alone else solution
        assert evidence(spoiled(claim, quantity)).status == "refuted"


def changed(name, answer, positive=""):
    return replace(KNOWN[name], answer=answer, positive=positive)


SAVER = {"maximize": "ln(c)", "assume": "R > 1, y > 0, beta R < 1"}
PLAUSIBLE = {
    "the other fixed point": changed("two fixed points", "V = -2 x; a = 2 x"),
    "the other root": changed("regulator without discounting", "V = (1 - sqrt(5))/2 x^2"),
    "a Ponzi scheme": changed("quadratic utility", "c = b; V = 0"),
    "a Ponzi scheme with shocks": changed("permanent income", "c = 1/(2 theta)"),
    "one regime for all": changed("capacity", "q = Q"),
    "a local optimum": changed("a convex reward", "c = 0"),
    "an infeasible tie": changed("a tie", "u = 2"),
    "a value that is not real": changed("cake with no stated bound", "V = ln(-k)"),
    "no precaution": changed("precautionary saving", "c = (R-1)/R w + mu/R - ln(beta R)/(gamma (R-1))"),
    "a borrowing limit ignored": known(
        "c = (1-beta) (R k + R y/(R-1))", subject_to="c + k' = R k + y, k' >= 0", **SAVER
    ),
    "depreciation ignored": known(
        "c = (1 - alpha beta) A k^alpha", **GROWTH | {"subject_to": "c + k' = A k^alpha + k/2"}
    ),
    "symmetry assumed of a shock known by its moments": known(
        "V = 0", maximize="z'^3 - u^2", choose="u", periods=1, shocks={"z": {"mean": 0, "variance": 1}}
    ),
}


@pytest.mark.parametrize("name", PLAUSIBLE)
def test_a_plausible_mistake_is_refuted(name):
    assert evidence(PLAUSIBLE[name].solution()).status == "refuted"


def test_a_limit_that_binds_far_from_the_grid_keeps_a_fitted_value_from_confirming():
    unlimited = known(
        "c = 0.1 (1.1 k + 0.11)",
        "k - 1",
        maximize="ln(c) + z'",
        subject_to="c + k' = 1.1 k + 0.01, k' >= 0",
        discount=0.9,
        shocks={"z": {"values": [0, 1], "probabilities": [0.5, 0.5]}},
    )
    assert evidence(unlimited.solution()).status != "confirmed"


def test_a_value_too_small_to_resolve_is_not_taken_for_a_tie():
    wrong = spoiled(KNOWN["a CARA portfolio"].solution(), "a", 100)
    assert evidence(wrong, R=3.13, beta=0.7, gamma=0.84, mu=0.6, s=0.8).status != "confirmed"


def test_an_infinite_value_is_undecided():
    problem = known("c = k", maximize="sqrt(c)", subject_to="c + k' = 4 k, k' >= 0", discount=0.6)
    found = evidence(problem.solution())
    assert found.status == "undecided"
    assert "does not settle" in found.obstacle


def test_a_kink_in_a_continuous_shock_does_not_refute_a_right_answer():
    newsvendor = known(
        "q = 0.43", maximize="min(q, d') - 0.57 q", choose="q", periods=1, discount=1, shocks={"d": "Uniform(0, 1)"}
    )
    assert evidence(newsvendor.solution()).status != "refuted"


def test_the_report_names_three_draws_and_the_checks_in_high_precision():
    found = evidence(KNOWN["growth"].solution())
    assert len({tuple(c.draw.items()) for c in found.comparisons}) == 3
    exact = [c for c in found.comparisons if c.quantity in ("Bellman equation", "constraints")]
    assert {c.quantity for c in exact} == {"Bellman equation", "constraints"}
    assert max(c.error for c in exact) < 1e-40


def test_an_error_too_small_for_the_grid_breaks_the_bellman_equation():
    found = evidence(spoiled(KNOWN["growth"].solution(), "V", 10**12))
    assert {c.quantity for c in found.comparisons if not c.agrees} == {"Bellman equation"}


def test_values_that_the_user_passes_are_the_ones_tested():
    only_at_a_half = changed("cake with no stated bound", "c = k/2").solution()
    assert evidence(only_at_a_half, beta=0.5).status == "confirmed"
    assert evidence(only_at_a_half, beta=0.6).status == "refuted"


@pytest.mark.parametrize(
    ("formulas", "reason"),
    [({"k": sp.S.One}, "neither the value"), ({"V": sp.Symbol("c")}, "not a state"), ({}, "no formula")],
)
def test_an_answer_that_cannot_be_tested_says_why(formulas, reason):
    found = evidence(replace(KNOWN["growth"].solution(), formulas=formulas))
    assert found.status == "undecided"
    assert reason in found.obstacle


def test_a_fixed_cost_is_undecided():
    reward = "u - u^2 - Piecewise((1, u > 0), (0, True))"
    assert "jump" in evidence(known("u = 0", maximize=reward, choose="u", subject_to="u >= 0").solution()).obstacle


def test_the_higher_of_two_peaks_is_the_optimum():
    peaks = known("u = 3", maximize="max(-(u - 1/2)^2, 1 - (u - 3)^2)", choose="u", periods=1, discount=1)
    assert evidence(peaks.solution()).status == "confirmed"
    assert evidence(replace(peaks, answer="u = 1/2").solution()).status == "refuted"


def test_a_reward_that_is_not_linear_in_expectations_is_undecided():
    problem = known("q = 0", maximize="-E[eps' + q]^2", choose="q", shocks=NOISE)
    assert "not linear" in evidence(problem.solution()).obstacle


def test_an_error_that_the_method_underestimates_does_not_refute():
    two_goods = known(
        "{w} = k - m/(R-1); c = m + a R (1-beta) {w}; g = (1-a) R (1-beta) {w}/p; k' = beta R {w} + m/(R-1)",
        "k - m/(R-1)",
        maximize="a ln(c - m) + (1-a) ln(g)",
        choose="c, g",
        subject_to="k' = R k - c - p g",
        assume="R > 1, p > 0, 0 < a < 1, m > 0",
    )
    assert evidence(two_goods.solution()).status == "confirmed"


def test_a_narrow_miss_is_undecided():
    policy = changed("cake with no stated bound", "c = 1.00005 (1 - beta) k").solution()
    found = evidence(policy, beta=0.5)
    assert found.status == "undecided"
    assert "by too little" in found.obstacle


def test_the_clock_has_no_say_in_the_evidence(monkeypatch):
    usual = evidence(KNOWN["growth"].solution())
    monkeypatch.setattr(time, "process_time", partial(next, count(step=100)))
    assert evidence(KNOWN["growth"].solution()) == usual


def test_a_problem_that_needs_too_much_work_is_undecided(monkeypatch):
    monkeypatch.setattr(bellman, "_EFFORT", 10)
    monkeypatch.setattr(bellman, "_ON_GRIDS", 0)
    found = evidence(KNOWN["growth"].solution())
    assert found.status == "undecided"
    assert "too many steps" in found.obstacle


def test_a_choice_is_tested_where_the_value_has_no_closed_form(one_draw):
    firm = known(
        "k' = (alpha beta z^rho exp(s^2/2)/(1 - beta (1 - delta)))^(1/(1 - alpha))",
        maximize="z k^alpha - k' + (1 - delta) k",
        choose="k'",
        subject_to="ln(z') = rho ln(z) + eps'",
        shocks=NOISE,
        assume="0 < alpha < 1, 0 < delta < 1, 0 < rho < 1",
    ).solution()
    assert [evidence(claim).status for claim in (firm, spoiled(firm, "k'"))] == ["confirmed", "refuted"]


def test_a_short_horizon_does_not_speak_for_an_endless_one(one_draw):
    problem = KNOWN["risky saving"].problem | {"subject_to": "W' = (W - c) R'"}
    answers = (known(f"c = {share} W", **problem).solution() for share in ("1/(1 + beta + beta^2)", "(1 - beta)"))
    assert [evidence(answer).status for answer in answers] == ["refuted", "confirmed"]


@pytest.mark.parametrize("noise", [{}, {"shocks": NOISE, "subject_to": "S' = phi S + c + eps'"}])
def test_a_last_choice_with_no_limit_does_not_stop_the_check(noise, one_draw):
    problem = {"maximize": "ln(c) - d S", "subject_to": "S' = phi S + c", "assume": "d > 0, 0 < phi < 1"} | noise
    emissions = known("c = (1 - beta phi)/(beta d)", **problem).solution()
    assert [evidence(claim).status for claim in (emissions, spoiled(emissions, "c"))] == ["confirmed", "refuted"]


def test_a_rule_that_ignores_a_limit_in_a_corner_of_the_states_is_refuted():
    income = {"y": {"values": [1, 3], "probabilities": [0.5, 0.5]}}
    saver = sd.Bellman(
        maximize="c - c^2/200", choose="c", subject_to="c + a' = a + y, a' >= 0", periods=2, shocks=income
    )
    assert saver.verify("a' = (a + y - 2)/2").status == "refuted"


def test_postponing_for_ever_is_not_confirmed_though_each_delay_costs_nothing():
    saver = sd.Bellman(maximize="c", choose="c", subject_to="c + a' = 1.25 a, a' >= 0, c >= 0", discount=0.8)
    assert saver.verify("c = 0").status != "confirmed"
    assert saver.verify("c = a/2").status == "confirmed"


def test_a_report_and_a_verdict_say_to_which_states_they_are_confined():
    firm = sd.Bellman(maximize="2 sqrt(k) - i", choose="i", subject_to="k' = k/2 + i, i >= 0", discount=0.8)
    # The target has 0.8 (1/sqrt(k) + 1/2) = 1, and cannot be reached from above twice that.
    for outcome in (firm.verify("k' = 16/9"), firm.check("k' = 16/9")):
        assert re.search(r"only where k <= (32/9|3\.55556)", str(outcome))
