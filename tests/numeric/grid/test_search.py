"""Bisection, the full search and a dense solver agree, and the error bounds hold."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from finite_programs import CHAIN, solve_with_chain
from hypothesis import given, settings
from hypothesis import strategies as st

import symdp as sd
from symdp.numeric.grid import bisection, search
from symdp.numeric.grid.iteration import Plan, solve
from symdp.optimize.grid.monotonicity import has_monotone_policy
from symdp.optimize.grid.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::symdp.SymdpWarning")

k = sp.Symbol("k")


def growth(utility="ln(c)", kept=0.5, discount=0.9, limit="k' >= 0", **more):
    law = f"c + k' = z k^0.4 + {kept} k"
    return sd.Bellman(
        maximize=utility, choose="c", subject_to=[law, limit], discount=discount, shocks={"z": CHAIN}, **more
    )


def both_ways(problem, points):
    finite, _ = prepare(problem._model, {k: points})
    return [solve(replace(finite, monotone=monotone), Plan(), lambda _: None) for monotone in (True, False)]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    utility=st.sampled_from(["ln(c)", "-1/c", "sqrt(c)", "-exp(-c) + sin(9 k')", "ln(c) + abs(k' - 1)"]),
    limit=st.sampled_from(["c >= 0", "0 <= c <= z k^0.4"]),
    discount=st.sampled_from([0.5, 0.9, 0.99]),
    size=st.integers(1, 90),
    seed=st.integers(0, 1000),
)
def test_bisection_and_the_full_search_give_the_same_policy(utility, limit, discount, size, seed):
    points = np.linspace(0.2, 2, size) + np.random.default_rng(seed).uniform(0, 1 / (size + 10), size)
    fast, full = both_ways(growth(utility, discount=discount, limit=limit if size > 15 else "c >= 0"), points)
    assert np.array_equal(fast.policies[0], full.policies[0])
    assert np.abs(fast.values - full.values).max() <= fast.error_bound + full.error_bound


def test_they_agree_when_the_work_is_split_into_small_blocks(monkeypatch):
    monkeypatch.setattr(search, "BLOCK", 16)
    monkeypatch.setattr(bisection, "BLOCK", 16)
    monkeypatch.setattr(bisection, "_MANY_RANGES", 4)
    monkeypatch.setattr(search, "_REMEMBERED", 500)
    points = np.linspace(0.2, 2, 41)
    _, expected = solve_with_chain(lambda k, z, y: np.log(z * k**0.4 + 0.5 * k - y), points, 0.9)
    for outcome in both_ways(growth(), points):
        assert np.array_equal(points[outcome.policies[0] % 41].reshape(2, 41).T, expected)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(ripple=st.sampled_from([0, 1e-4, 0.01, 1]), error=st.sampled_from([0, 3, 12, 500]), seed=st.integers(0, 1000))
def test_a_search_does_not_depend_on_its_guess(ripple, error, seed):
    points, generator = np.linspace(0.2, 2, 200), np.random.default_rng(seed)
    finite, _ = prepare(growth()._model, {k: points})
    values = np.log(points) + ripple * generator.random(finite.shape)
    values[:, generator.integers(200)] += ripple  # A spike that no local search would find.
    expected, policy = search.Stage(replace(finite, monotone=False)).best(values)
    stage = search.Stage(replace(finite, monotone=True))
    smooth = stage.best(np.log(points) + np.zeros(finite.shape))[1]
    for guess in (policy, smooth):
        stage.guess = guess + generator.integers(-error, error + 1, len(guess))
        best, found = stage.best(values)
        assert np.array_equal(found, policy)
        assert best == pytest.approx(expected, rel=1e-14)


def test_they_agree_when_some_states_are_ruined():
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", periods=7, discount=0.9)
    fast, full = both_ways(cake, np.linspace(0, 1, 30))
    assert np.array_equal(fast.policies, full.policies)
    assert np.isinf(fast.values[0]).tolist() == [True] * 7 + [False] * 23


def test_of_equally_good_choices_the_lowest_is_taken():
    indifferent = sd.Bellman(maximize="c", choose="c", subject_to="k' = (k - c)/0.9, 0 <= c <= k", discount=0.9)
    points = np.linspace(0, 1, 50)
    for outcome in both_ways(indifferent, points):
        assert not outcome.policies[0].any()
        assert np.allclose(outcome.values, points)


@pytest.mark.parametrize("method", ["howard", "value"])
@pytest.mark.parametrize("options", [{}, {"tol": 0.1}, {"tol": 1e-6}, {"iterations": 1}, {"iterations": 4}])
def test_the_error_bound_holds(method, options):
    points = np.linspace(0.2, 2, 40)
    values, policy = solve_with_chain(lambda k, z, y: np.log(z * k**0.4 + 0.5 * k - y), points, 0.9)
    result = growth().on_grid({"k": points}, method=method, **options)
    assert np.abs(result["V"] - values).max() <= result.error_bound
    if "iterations" not in options:
        assert result.error_bound <= options.get("tol", 1e-11)
    if not options:
        assert np.array_equal(result["k'"], policy)


def test_howard_makes_an_improvement_that_gains_the_same_at_every_state():
    linear = sd.Bellman(maximize="c", choose="c", subject_to="c + k' = 2 sqrt(k)", discount=0.9)
    result = linear.on_grid({"k": [0.25, 0.49, 0.81, 1]}, keep=[1])
    assert result["k'"].tolist() == [0.81] * 4  # The marginal product 1/sqrt(k) is 1/0.9 there.
    assert result.error_bound < 1e-10


def test_a_value_that_is_flat_at_bliss_settles():
    law = "c + k' = z k^0.3 + 0.9 k, c >= 0, k' >= 0.5 k"
    frozen = {"z": {"values": [1, 2], "transition": [[1, 0], [0, 1]]}}
    sated = sd.Bellman(maximize="min(c, 1)", choose="c", subject_to=law, discount=0.01, shocks=frozen)
    assert sated.on_grid({"k": np.geomspace(0.5, 5.5, 400)}, keep=[1])["V"][-1] == pytest.approx(1 / 0.99)


def test_the_start_from_coarser_grids_changes_nothing():
    grids = {"k": np.linspace(0.2, 2, 2500)}
    quick, plain = (growth("-1/c").on_grid(grids, method=method) for method in ("howard", "value"))
    assert np.array_equal(quick["k'"], plain["k'"])
    assert quick.iterations < 5 < plain.iterations


def test_spreading_from_the_long_run_states_leaves_one_search_to_do():
    points = np.linspace(0.05, 20, 3000)
    quick, plain = (growth("-1/c").on_grid({"k": points}, keep=keep) for keep in ([], [1]))
    assert np.array_equal(quick["k'"], plain["k'"])
    assert np.abs(quick["V"] - plain["V"]).max() <= quick.error_bound + plain.error_bound
    assert quick.iterations == 1


def test_two_basins_of_attraction():
    law = "c + k' = 0.2 k^0.5 + 2 k^4/(1 + k^4) + 0.5 k"
    trap = sd.Bellman(maximize="ln(c)", choose="c", subject_to=law, discount=0.6)
    points = np.linspace(0.001, 9, 2000)
    quick, plain = (trap.on_grid({"k": points}, method=method)["k'"] for method in ("howard", "value"))
    assert np.array_equal(quick, plain)
    assert quick[points < 0.1].max() < 0.1 and quick[points > 1].min() > 1


def test_a_patient_agent_on_a_cycle():
    swing = sd.Bellman(maximize="(x - x')^2 + x", choose="x'", subject_to="0 <= x' <= 1", discount=0.9999)
    result = swing.on_grid({"x": [0, 1]})
    assert result["V"] == pytest.approx(
        np.array([1 + 2 * 0.9999, 2 + 0.9999]) / (1 - 0.9999**2), abs=result.error_bound
    )
    assert result.stationary_distribution() == pytest.approx([0.5, 0.5])


def test_an_extreme_value_at_one_state_does_not_blur_the_others():
    points = np.linspace(0.2, 2, 40)
    plain = growth("-1/c^4", kept=0).on_grid({"k": points})
    extreme = growth("-1/c^4", kept=0).on_grid({"k": [1e-9, *points]})
    assert extreme["V"][0, 0] < -1e14
    assert np.array_equal(extreme["k'"][1:], plain["k'"])


def test_they_agree_with_a_static_control():
    labour = sd.Bellman(maximize="ln(c) - n^2", choose="c, n", subject_to="c + k' = k^0.3 n^0.7 + k/2", discount=0.9)
    points = np.linspace(0.1, 0.5, 25)
    assert has_monotone_policy(prepare(labour._model, {k: points})[0])
    fast, full = both_ways(labour, points)
    assert np.array_equal(fast.policies[0], full.policies[0])
