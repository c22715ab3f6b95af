from dataclasses import replace

import pytest
import sympy as sp
from tex import article, typeset

from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import Time, t
from symdp.model.derivation import Step, equal, say
from symdp.model.solution import Solution
from symdp.notation.problems import read_bellman, read_control, read_stopping, read_system
from symdp.render.latex import to_latex
from symdp.render.pages import evidence_page, problem_page, solution_page
from symdp.render.text import to_text

A, B, a, alpha, beta, c, k, z = sp.symbols("A B a alpha beta c k z")
GROWTH = {"maximize": "ln(c)", "choose": "c", "subject_to": "c + k' = A k^alpha, k' >= 0", "discount": "beta"}
MODEL = read_bellman(**GROWTH, assume="0 < alpha < 1, A > 0")
SOLUTION = Solution(model=MODEL, verb="solve", formulas={"V": sp.log(k), "k'": alpha * beta * A * k**alpha})
RISKY = GROWTH | {"subject_to": "c + k' = z k^alpha"}
CHAIN = {"values": [1, 2], "transition": [["p", "1 - p"], [0, 1]]}

STATEMENTS = [
    (MODEL, ["V(k) = max_c {ln(c) + beta V(k')}", "c + k' = A k^alpha", "k' >= 0", "0 < alpha < 1 and A > 0"]),
    (
        read_bellman(**GROWTH, periods="T", terminal="ln(k)", given="k[0] = k0"),
        ["V_t(k) = max_c {ln(c) + beta V_{t+1}(k')}", "0 <= t <= T - 1", "V_T(k) = ln(k)", "Given k0."],
    ),
    (read_bellman(minimize="x^2 + u^2", choose="u", subject_to="x' = x + u", discount=0.9), ["min_u", "0.9 V(x')"]),
    (read_bellman(**RISKY, shocks={"z": "LogNormal(0, s)"}), ["E[V(k', z')]", "its logarithm is normal with mean 0"]),
    (read_bellman(**RISKY, shocks={"z": "Exponential(2)"}), ["exponential with rate 2"]),
    (read_bellman(**RISKY, shocks={"z": {"mean": "m", "variance": "v"}}), ["mean m and variance v"]),
    (read_bellman(**RISKY, shocks={"z": CHAIN}), ["Markov chain on (1, 2)", "[ p 1 - p ] [ 0 1 ]"]),
    (
        read_control(maximize="ln(c)", choose="c", subject_to="k' = -c", discount="rho", horizon="T", terminal="k"),
        ["integral(exp(-rho t) ln(c), t = 0..T) + exp(-rho T) k(T)", "k' = -c"],
    ),
    (
        read_stopping(stop="w", wait="b", discount="beta", shocks={"w": "Uniform(0, 1)"}),
        ["V(w) = max(w, b + beta E[V(w')])", "uniform between 0 and 1"],
    ),
    (read_system(Time.DISCRETE, "p' = R p - d", given="no bubble"), ["p[t+1] = R p[t] - d", "Bubbles are ruled out"]),
    (read_system(Time.DISCRETE, "x' = 2 x", given="x[0] = a"), ["Given x[0] = a."]),
    (read_system(Time.CONTINUOUS, "y'' = -y", given="y'(0) = 1"), ["y'' = -y", "y'(0) = 1"]),
]


def shown(page):
    return " ".join(to_text(page).split())


@pytest.mark.parametrize(("model", "phrases"), STATEMENTS)
def test_a_problem_shows_what_was_understood(model, phrases):
    text = shown(problem_page(model))
    assert [phrase for phrase in phrases if phrase not in text] == [], text


def test_every_kind_of_problem_compiles(tmp_path):
    pages = [problem_page(model) for model, _ in STATEMENTS]
    typeset(article(*(to_latex(page, dates=dates) for page in pages for dates in (True, False))), tmp_path)


def test_dates_are_the_users_choice():
    page = problem_page(MODEL)
    assert r"c + k' &= A k^{\alpha}" in to_latex(page)
    assert r"c_t + k_{t+1} &= A k_t^{\alpha}" in to_latex(page, dates=True)


def test_the_left_side_says_what_a_formula_is():
    assert "V(k) = ln(k) k' = alpha beta A k^alpha" in shown(solution_page(SOLUTION))
    path = solution_page(replace(SOLUTION, verb="path", formulas={"k": beta**t}))
    assert r"k_t = \beta^t" in to_latex(path, dates=False)
    assert "k^* = A" in shown(solution_page(replace(SOLUTION, verb="steady_states", formulas={"k": A})))
    flow = Solution(model=read_system(Time.CONTINUOUS, "y' = y"), verb="solve", formulas={"y": sp.exp(t)})
    assert "y(t) = exp(t)" in shown(solution_page(flow))


def test_conditions_special_cases_notes_and_proof_are_all_shown():
    special = replace(SOLUTION, formulas={"V": k}, case=(sp.Eq(a, 1),))
    full = replace(SOLUTION, conditions=(sp.Ne(a, 1),), special_cases=(special,), notes=(say("Mind {}.", a),))
    assert "holds if a != 1. Mind a. If instead a = 1, then V(k) = k Not every step" in shown(solution_page(full))
    assert "Every step is proved" in shown(solution_page(replace(full, proved=True)))


def test_named_parts_stand_in_the_formulas_and_unused_ones_are_left_out():
    slope = alpha / (1 - alpha * beta)
    parts = ((B, slope), (z, sp.sqrt(1 + B)), (a, sp.cos(A)))
    solution = replace(SOLUTION, formulas={"V": sp.sqrt(1 + slope) + slope * sp.log(k)}, parts=parts)
    text = shown(solution_page(solution))
    assert "V(k) = z + B ln(k) where B = alpha/(1 - alpha beta) z = sqrt(1 + B) Not" in text


def test_rounded_numbers_are_never_called_equal():
    formulas = {"c": k / 4, "k'": 1000 * k / 7, "V": sp.log(2) + k}
    text = shown(solution_page(replace(SOLUTION, model=replace(MODEL, decimals=True), formulas=formulas)))
    assert "c = 0.25 k k' ~= 142.857 k V(k) = ln(2) + k ~= 0.693147 + k" in text


def test_a_derivation_runs_from_the_problem_to_the_result():
    solution = replace(SOLUTION, steps=(Step("Guess", say("Try {}.", B), (equal(B, 1),)),))
    text = shown(solution_page(solution, steps=True))
    assert text.index("max_c") < text.index("Guess. Try B. B = 1") < text.index("V(k) = ln(k)")
    assert "Guess" not in shown(solution_page(solution))


def test_a_derived_system_shows_its_origin_and_dates_its_multipliers():
    step = Step("Envelope condition", say("Differentiate."), (equal(sp.Symbol("mu'"), sp.Symbol("mu")),))
    system = replace(read_system(Time.DISCRETE, "c' = beta c"), origin=MODEL, steps=(step,))
    text = shown(problem_page(system, steps=True))
    assert text.index("max_") < text.index("mu[t+1] = mu[t]") < text.index("c[t+1] = beta c[t]")


def test_evidence_shows_a_failure_before_a_larger_error_that_passed():
    comparisons = (Comparison("V", {"beta": 0.5}, 0.1, 1.0), Comparison("V", {"beta": 0.25}, 0.01, 0.001))
    text = shown(evidence_page(Evidence("a grid", comparisons)))
    assert text.startswith("Refuted numerically Method: a grid.")
    assert "V 1.0e-02 1.0e-03 no Draw 1: beta = 0.5. Draw 2 (disagrees): beta = 0.25." in text


def test_evidence_that_decides_nothing_says_why():
    assert shown(evidence_page(Evidence("", obstacle="no draw was feasible"))).endswith("no draw was feasible.")
