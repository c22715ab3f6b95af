"""Stopping problems, against formulas worked by hand and against value iteration."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats
from tex import article, typeset

import symdp as sd

UNIT = {"w": "Uniform(0, 1)"}
THIRDS = {"w": {"values": [1, 2, 3], "probabilities": ["1/3"] * 3}}
DIVIDENDS = {"d": {"values": [0, 1, 2], "transition": [[0.6, 0.3, 0.1], [0.4, 0.4, 0.2], [0.3, 0.4, 0.3]]}}
SWITCHING = {"d": {"values": [0, 1], "transition": [["p", "1 - p"], ["1 - q", "q"]]}}

# Each problem, some values, and its threshold there.
PROBLEMS = {
    "search": (sd.Stopping("w/(1 - beta)", "c", "beta", UNIT), {"beta": "2/3", "c": "1/4"}, 1 / 2),
    "put": (sd.Stopping("X", "w", "beta", UNIT), {"beta": 0.9, "X": 7}, (-0.1 + (1 - 1.8 * 0.3) ** 0.5) / 0.9),
    "call": (sd.Stopping("max(w - K, 0)", 0, 0.8, UNIT, assume="0 < K < 1"), {"K": 0.5}, (1 - 0.2**0.5) / 0.8),
    "sale": (sd.Stopping("w", "-c", 1, {"w": "Exponential(2)"}, assume="c > 0"), {"c": 0.1}, np.log(5) / 2),
    "shopping": (sd.Stopping("-w", "-c", 1, {"w": "Uniform(2, 4)"}, assume="c > 0"), {"c": 0.25}, 3),
    "recall": (sd.Stopping("m", "-c", 1, UNIT, "m' = max(m, w')", assume="c > 0"), {"c": 0.02}, 0.8),
    "recall today": (sd.Stopping("max(m, w)", -0.02, 1, UNIT, "m' = max(m, w)"), {}, 0.8),
    "tax": (sd.Stopping("3 y", "1/8", "2/3", UNIT, "y = (1 - tau) w", assume="tau < 1"), {"tau": 0.5}, 1 / 2),
    "three offers": (sd.Stopping("2 w", "c", 0.5, THIRDS), {"c": 1}, 1.6),
    "chain": (sd.Stopping(10, "d", 0.9, DIVIDENDS), {}, 0),
    "tree": (sd.Stopping("k", 0, "beta", None, "k' = k + g", assume="g > 0, k > 0"), {"beta": 0.9, "g": 2}, 18),
    "random tree": (sd.Stopping("k", 0, 0.9, UNIT, "k' = k + w'", assume="k > 0"), {}, 4.5),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_threshold(name):
    problem, values, threshold = PROBLEMS[name]
    solution = problem.solve()
    assert float(solution.subs(values)["threshold"]) == pytest.approx(threshold)
    assert solution.proved
    assert solution.verify()
    assert all(special.verify() for special in solution.special_cases)


@pytest.mark.parametrize("name", ["search", "three offers", "tree"])
def test_an_error_of_one_percent_is_refuted(name):
    problem = PROBLEMS[name][0]
    for key, formula in problem.solve().items():
        assert problem.verify({key: formula * sp.Rational(101, 100)}).status == "refuted"


def test_the_derivations_typeset(tmp_path):
    problems = [PROBLEMS[name][0] for name in ("search", "three offers", "chain", "tree", "recall")]
    problems.append(sd.Stopping("w/(1 - beta)", "c", "beta", {"w": "LogNormal(m, s)"}))
    typeset(article("\n\n".join(problem.solve().latex(steps=True) for problem in problems)), tmp_path)


def test_a_wrong_cutoff_in_a_chain_is_refuted():
    problem = PROBLEMS["chain"][0]
    assert [problem.verify({"threshold": x}).status for x in (0.5, 1)] == ["confirmed", "refuted"]


def test_values_in_a_chain_are_exact():
    solution = PROBLEMS["chain"][0].solve()
    assert [solution.subs(d=d)["V"] for d in (0, 1, 2)] == [10, sp.Rational(5255, 503), sp.Rational(5830, 503)]


def test_a_symbolic_chain_has_a_case_for_each_rule():
    solution = sd.Stopping("X", "d", 0.5, SWITCHING, assume="X > 0").solve()
    values = [solution.subs(X=price, p=0.5, q=0.5).subs(d=1)["V"] for price in (0.1, 1, 3)]
    assert values == [sp.Rational(3, 2), sp.Rational(5, 3), 3]


def test_never_and_always_stopping_are_special_cases():
    solution = PROBLEMS["put"][0].solve()
    w = sp.Symbol("w")
    assert solution.subs(beta=0.9, X=1)["V"] == w + sp.Rational(9, 2)
    assert solution.subs(beta=0.9, X=20)["V"] == 20
    assert sd.Stopping("w", 1, 0.9, UNIT).solve()["V"] == 10


@pytest.mark.parametrize(
    ("law", "offers"), [("LogNormal(0, 0.5)", stats.lognorm(0.5)), ("Exponential(2)", stats.expon(scale=0.5))]
)
def test_a_threshold_with_no_elementary_formula(law, offers):
    solution = sd.Stopping("w/(1 - beta)", 0.4, "beta", {"w": law}).solve()
    exact = optimize.brentq(lambda x: x - 0.4 - 9 * offers.expect(lambda w: w - x, lb=x), 0.4, 5)
    for copy in (solution, pickle.loads(pickle.dumps(solution))):
        assert float(copy.subs(beta=0.9)["threshold"]) == pytest.approx(exact, rel=1e-7)


def test_a_numerical_root_says_so():
    assert "found numerically" in " ".join(str(sd.Stopping("w", 0, 0.9, {"w": "Normal(0, 1)"}).solve()).split())


def test_a_rule_that_is_no_cutoff_has_no_threshold():
    solution = sd.Stopping("-abs(w)", -0.1, 1, {"w": "Uniform(-1, 1)"}).solve()
    assert list(solution) == ["V"]
    assert float(solution.subs(w=1)["V"]) == pytest.approx(-(0.2**0.5))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (("w", 0, 1, UNIT), sd.IllPosedError, "neither discounted nor costly"),
        (("w", 0, 1.1, UNIT), sd.IllPosedError, "exceeds 1"),
        (("exp(2 w)", 0, 0.9, {"w": "Exponential(1)"}), sd.IllPosedError, "no finite expectation"),
        (("w", 0, 0.9, {"w": {"mean": 0, "variance": 1}}), sd.NoClosedFormError, "whole distribution"),
        (("w", 0, 0.9, {"eps": "Normal(0, 1)"}, "w' = w/2 + eps'"), sd.NoClosedFormError, "on_grid"),
        (("ln(w)", 0, 0.9, {"w": "Normal(1, 1)"}), sd.InputError, "normal"),
    ],
)
def test_refusals(arguments, error, cause):
    with pytest.raises(error, match=cause):
        sd.Stopping(*arguments).solve()
