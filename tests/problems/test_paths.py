"""Simulated paths and plots of a result."""

from functools import cache

import matplotlib
import numpy as np
import pytest

import symdp as sd

matplotlib.use("Agg")

CHAIN = {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.3, 0.7]]}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def growth(law):
    return sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = z k^0.5", discount=0.8, shocks={"z": law})


@cache
def switching():
    return growth(CHAIN).solve()


def test_a_path_obeys_the_policy_and_its_seed():
    path = switching().simulate(50, {"k": 2, "z": 1.1}, seed=3)
    assert (path["k"][0], path["z"][0]) == (2, 1.1)
    assert path["k"][1:] == pytest.approx((0.4 * path["z"] * path["k"] ** 0.5)[:-1])
    assert (path["z"] == switching().simulate(50, {"k": 2, "z": 1.1}, seed=3)["z"]).all()
    assert (path["z"] != switching().simulate(50, {"k": 2, "z": 1.1}, seed=4)["z"]).any()


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        ("Normal(1, 2)", 1, 4),
        ("LogNormal(0, 0.5)", np.exp(0.125), np.exp(0.25) * (np.exp(0.25) - 1)),
        ("Uniform(1, 4)", 2.5, 0.75),
        ("Exponential(2)", 0.5, 0.25),
        ({"values": [3, 1], "probabilities": [0.25, 0.75]}, 1.5, 0.75),
        ({"mean": 2, "variance": 9}, 2, 9),
        (CHAIN, 0.98, 0.0096),
    ],
    ids=str,
)
def test_shocks_follow_their_laws(law, mean, variance):
    draws = sd.DifferenceEquation("x' = x/2 + z'", shocks={"z": law}).rule().simulate(10_000)["z"][1:]
    assert (draws.mean(), draws.var()) == pytest.approx((mean, variance), rel=0.08)


def test_the_start_defaults_to_the_steady_state():
    assert growth("LogNormal(0, 0.1)").solve().simulate(1)["k"][0] == pytest.approx(0.16)


def test_a_feedback_rule_in_continuous_time():
    path = sd.DifferentialEquation(["k' = c - k", "c' = 3 k + c - 4"]).rule(states="k").simulate(2.5, {"k": 0})
    assert path["t"][-1] == 2.5
    assert path["c"] == pytest.approx(1 + np.exp(-2 * path["t"]))


def test_a_finite_horizon_follows_the_policy_of_each_date():
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", periods=3).solve()
    assert cake.simulate(start={"k": 6})["c"] == pytest.approx([2, 2, 2])
    with pytest.raises(sd.InputError, match="ends after 3"):
        cake.simulate(4, {"k": 6})


def test_a_search_stops_at_the_first_good_offer():
    path = sd.Stopping("3 w", "1/4", "2/3", {"w": "Uniform(0, 1)"}).solve().simulate(30, {"w": 0.1})
    assert path["stopped"].argmax() == (path["w"] >= 0.5).argmax() > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0,), "periods"), ((2.5,), "periods"), ((5, {"c": 1}), "not a state"), ((5, {"k": -1}), "domain"),
     ((5, {"z": 1}), "takes the values")],
)  # fmt: skip
def test_bad_arguments(arguments, cause):
    with pytest.raises(sd.InputError, match=cause):
        switching().simulate(*arguments)


def test_what_a_path_lacks_is_named():
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta").solve()
    with pytest.raises(sd.InputError, match="beta has no value"):
        cake.simulate(5, {"k": 1})
    with pytest.raises(sd.InputError, match="no steady state"):
        cake.subs(beta=0.9).simulate(5)


def test_a_policy_is_drawn_for_each_state_of_the_chain_under_the_grid_solution():
    table = growth(CHAIN).on_grid({"k": np.linspace(0.05, 0.4, 200)})
    (panel,) = switching().plot("c", against=table).axes
    low, low_marks, high, _ = panel.lines
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("k", "c")
    assert high.get_ydata() == pytest.approx(0.6 * 1.1 * high.get_xdata() ** 0.5)
    assert low_marks.get_ydata() == pytest.approx(np.interp(low_marks.get_xdata(), *low.get_data()), abs=2e-3)


def test_paths_and_responses_are_drawn_against_time_on_the_users_axes():
    from matplotlib import pyplot

    figure, ax = pyplot.subplots()
    assert sd.DifferenceEquation("x' = x/2", given="x[0] = 8").solve().plot(periods=3, ax=ax) is figure
    assert list(ax.lines[0].get_ydata()) == [8, 4, 2]
    (panel,) = growth("LogNormal(0, 0.1)").solve().impulse_response().plot("k", periods=3).axes
    assert (panel.get_ylabel(), list(panel.lines[0].get_ydata())) == ("response of ln(k)", [0, 1, 0.5])


@pytest.mark.parametrize("options", [{"names": "z'"}, {"over": (2, 1)}, {"against": 3}, {"ax": "left"}])
def test_bad_plot_arguments(options):
    with pytest.raises(sd.InputError):
        switching().plot(**options)
