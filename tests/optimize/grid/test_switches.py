"""Fixed costs, in each way of writing them, against a dense solution."""

import numpy as np
import pytest
from finite_programs import solve_with_chain

import symdp as sd

pytestmark = pytest.mark.filterwarnings("ignore::symdp.SymdpWarning")

CERTAIN = {"values": [1], "transition": [[1]]}
POINTS = 30 * 0.9 ** np.arange(30)[::-1]  # Depreciation moves one point down, up to rounding error.


def dense(cost):
    def reward(k, _, following):
        bought = (following - 0.9 * k).round(9)
        return np.where(bought >= 0, np.sqrt(k) - bought - cost(bought), np.nan)

    return solve_with_chain(reward, POINTS, 0.95, CERTAIN)[0].ravel()


def firm(cost, limit="i >= 0", choose="i"):
    return sd.Bellman(
        maximize=f"sqrt(k) - i - {cost}", choose=choose, subject_to=["k' = 0.9 k + i", limit], discount=0.95
    )


@pytest.mark.parametrize("limit", ["0 <= i <= 100 d", "(1 - d) i = 0, i >= 0", "i = d i, i >= 0"])
def test_a_switch_between_zero_and_one(limit):
    result = firm("0.5 d", limit, "i, d").on_grid({"k": POINTS, "d": [0, 1]})
    assert result["V"] == pytest.approx(dense(lambda i: 0.5 * (i > 0)))
    assert np.array_equal(result["d"] == 1, result["i"] > 1e-9)


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ("Piecewise((0.5, i > 0), (0, True))", lambda i: 0.5 * (i > 0)),
        ("Piecewise((0, i <= 0), (0.5, True))", lambda i: 0.5 * (i > 0)),
        ("Piecewise((0.5, i != 0), (0, True))", lambda i: 0.5 * (i > 0)),
        ("0.1 i^1.5", lambda i: 0.1 * i**1.5),
    ],
)
def test_doing_nothing_costs_nothing_despite_rounding(cost, expected):
    assert firm(cost).on_grid({"k": POINTS})["V"] == pytest.approx(dense(expected))


def test_a_switch_that_leaves_a_control_open_asks_for_its_grid():
    problem = sd.Bellman(maximize="sqrt(k) - i - d/2", choose="i, d", subject_to="k' = k + d i, i >= 0", discount=0.95)
    with pytest.raises(sd.InputError, match="where d = 0.*does not determine i"):
        problem.on_grid({"k": range(11), "d": [0, 1]})
    result = problem.on_grid({"k": range(11), "d": [0, 1], "i": range(11)})
    assert result["V"][10] == pytest.approx(10**0.5 / 0.05)


@pytest.mark.parametrize("condition", ["abs(u) > 0", "u^2 > 0", "u != 0"])
def test_a_cost_of_moving_either_way(condition):
    drift = sd.Bellman(
        maximize=f"-Piecewise((1, {condition}), (0, True))", choose="u", subject_to="x' = x + u - 0.1", periods=1
    )
    assert drift.on_grid({"x": np.linspace(0, 1, 11)})["V"].tolist() == [-1] + [0] * 10


def test_a_cusp_costs_nothing_at_its_tip():
    drift = sd.Bellman(maximize="-abs(u)^0.1", choose="u", subject_to="x' = x + u - 0.1", periods=1)
    assert not drift.on_grid({"x": np.linspace(0, 1, 11)})["V"][1:].any()


def test_a_concave_technology_cannot_disinvest():
    plant = sd.Bellman(maximize="-k - i", choose="i", subject_to="k' = k + i^(2/3)", discount=0.9)
    assert plant.on_grid({"k": [1, 2, 3]})["k'"].tolist() == [1, 2, 3]


def test_a_floor_keeps_a_whole_number():
    herd = sd.Bellman(maximize="-abs(c - 1)", choose="c", subject_to="k' = floor(1.4 (k - c))", periods=1)
    result = herd.on_grid({"k": np.arange(61), "c": [0, 1, 2]})
    assert result["k'"][1:44].tolist() == [7 * (k - 1) // 5 for k in range(1, 44)]
