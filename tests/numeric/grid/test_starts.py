"""The quick starts come close where they should, and never change the answer."""

import numpy as np
import pytest
import sympy as sp
from finite_programs import CHAIN
from hypothesis import given, settings
from hypothesis import strategies as st

import symdp as sd
from symdp.numeric.grid.collocation import from_polynomial
from symdp.numeric.grid.search import Stage
from symdp.optimize.grid.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::symdp.SymdpWarning")


def growth(utility="ln(c)", kept=0.5, discount=0.9, limit="k' >= 0"):
    law = f"c + k' = z k^0.4 + {kept} k"
    return sd.Bellman(maximize=utility, choose="c", subject_to=[law, limit], discount=discount, shocks={"z": CHAIN})


def polynomial(problem, points):
    return from_polynomial(Stage(prepare(problem._model, {sp.Symbol("k"): points})[0]))


@pytest.mark.parametrize("points", [np.linspace(0.08, 0.4, 5000), np.geomspace(0.001, 2, 5000)])
def test_the_polynomial_finds_the_closed_form_of_log_growth(points):
    found = polynomial(growth(kept=0), points)
    exact = 0.4 * 0.9 * np.array(CHAIN["values"])[:, None] * points**0.4
    assert found.sharp
    assert np.abs(found.choices - np.interp(exact, points, np.arange(len(points)))).max() < 1
    assert np.ptp(found.values - 0.4 / (1 - 0.4 * 0.9) * np.log(points), axis=1).max() < 1e-5


def test_the_polynomial_gives_way_at_a_kink():
    assert polynomial(growth(limit="k' >= 0.5 k + 0.2"), np.linspace(0.3, 3, 20_000)) is None


@pytest.mark.parametrize(("kept", "points"), [(0, np.linspace(0.1, 0.3, 400)), (0.9, np.linspace(2, 6, 400))])
def test_a_smooth_problem_needs_one_search(kept, points):
    quick, plain = (growth(kept=kept).on_grid({"k": points}, method=method) for method in ("howard", "value"))
    assert np.array_equal(quick["k'"], plain["k'"])
    assert np.abs(quick["V"] - plain["V"]).max() <= quick.error_bound + plain.error_bound
    assert quick.iterations == 1


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    utility=st.sampled_from(["ln(c)", "-1/c", "sqrt(c)", "ln(c) + 0.01 sin(60 k')", "c", "ln(c) - (k' - k)^2 k"]),
    kept=st.sampled_from([0, 0.5, 0.97]),
    discount=st.sampled_from([0.3, 0.9, 0.99]),
    top=st.sampled_from([0.3, 2, 30]),
    size=st.integers(400, 700),
)
def test_the_starts_give_the_policy_of_the_textbook_method(utility, kept, discount, top, size):
    problem, grids = growth(utility, kept, discount, "c >= 0"), {"k": np.linspace(0.1, top, size)}
    quick, plain, rough = (problem.on_grid(grids, **options) for options in ({}, {"keep": [1]}, {"tol": 1e-4}))
    assert np.array_equal(quick["k'"], plain["k'"])
    for result in (quick, rough):
        assert np.abs(result["V"] - plain["V"]).max() <= result.error_bound + plain.error_bound
