"""verify() on grids, with the other methods switched off."""

import pytest
from bellman_answers import ENDLESS, FINITE, UNCERTAIN, evidence, spoiled

import symdp as sd
from symdp.checking import bellman

KNOWN = ENDLESS | FINITE | UNCERTAIN
CHAIN = {"z": {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.2, 0.8]]}}


@pytest.fixture
def grids_alone(monkeypatch):
    monkeypatch.setattr(bellman, "estimates", lambda question: iter(()))
    monkeypatch.setattr(bellman, "_TRIES", 1)


def agrees(report):
    return "grids" in report.method if report.status == "confirmed" else "a grid agrees" in str(report)


@pytest.mark.parametrize("name", ["Markov productivity", "productivity drawn afterwards", "a cap on extraction"])
def test_a_right_answer_agrees_and_an_error_of_ten_percent_is_refuted(name, grids_alone):
    solution = KNOWN[name].solution()
    assert agrees(evidence(solution))
    assert evidence(spoiled(solution, next(iter(solution.formulas)), 10)).status == "refuted"


def test_a_finite_horizon(grids_alone):
    growth = sd.Bellman(
        maximize="ln(c)",
        choose="c",
        subject_to="c + k' = z k^0.5",
        discount=0.8,
        periods=3,
        terminal="ln(k)",
        shocks=CHAIN,
    )
    # The weight on ln k is 1 at the end, and b becomes (1 + 0.8 b)/2: 0.9, then 0.86.
    assert agrees(growth.verify("c = z k^0.5/(1 + 0.8 * 0.86)"))
    assert not agrees(growth.verify("c = z k^0.5/(1 + 0.8)"))


@pytest.mark.parametrize(
    ("subject_to", "shocks", "answer"),
    [
        ("c + k' = z k^0.3 + 0.9 k", CHAIN, "c = 0.715 z k^0.3"),
        ("c + k' = z k^0.3 + 0.9 k, ln(z') = 0.9 ln(z) + e'", {"e": "Normal(0, 0.02)"}, "k' = 0.285 z k^0.3"),
        ("c + a' = 1.02 a + z, a' >= 0", CHAIN, "c = z + 1.02 a"),
    ],
)
def test_a_formula_borrowed_from_another_model_is_refuted(subject_to, shocks, answer, grids_alone):
    problem = sd.Bellman(maximize="ln(c)", choose="c", subject_to=subject_to, discount=0.95, shocks=shocks)
    assert problem.verify(answer).status == "refuted"


def test_the_grid_decides_where_no_fitted_value_does():
    fish = sd.Bellman(
        maximize="h",
        choose="h",
        subject_to="x' = z' sqrt(x - h), 0 <= h <= x",
        discount=0.9,
        shocks={"z": "Uniform(1, 3)"},
    )
    # The stock left, s, has 0.9 E z/(2 sqrt(s)) = 1, and regrows to at least 0.9.
    assert agrees(fish.verify("h = max(x - 0.81, 0)"))
    assert fish.verify("h = max(x - 0.5, 0)").status == "refuted"


@pytest.mark.parametrize("answer", ["c = k", "c = k/2", "c = 0.1 k"])
def test_no_choice_is_refuted_where_all_are_equally_good(answer, grids_alone):
    problem = sd.Bellman(
        maximize="c", choose="c", subject_to="k' = (k - c)/0.9 + z, 0 <= c <= k", discount=0.9, shocks=CHAIN
    )
    assert problem.verify(answer).status == "undecided"


def test_a_grid_does_not_judge_a_debt_that_can_be_rolled_over(grids_alone):
    assert evidence(KNOWN["two fixed points"].solution(), beta=0.9).status == "undecided"
