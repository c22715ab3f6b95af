"""Formulas as NumPy functions and as simulated paths."""

import numpy as np
import pytest

import symdp as sd


def test_a_policy_takes_the_states_in_order_or_by_name():
    laws = "c + k' = z k^0.3, ln(z') = 0.5 ln(z) + eps'"
    growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to=laws, discount=0.9, shocks={"eps": "Normal(0, 0.1)"})
    solution = growth.solve()
    policy = solution.function("c")
    assert [policy(1, 2), policy(z=2, k=1), policy(1, z=2), policy(1, 2, 0.5)] == pytest.approx([2 * (1 - 0.27)] * 4)
    assert solution.function("z'")(1, 4, 0) == pytest.approx(2)
    for values, named in (((1,), {}), ((1, 2), {"k": 1}), ((1, 2), {"y": 1}), ((1, 2, 3, 4), {})):
        with pytest.raises(sd.InputError, match="expected values for k and z"):
            policy(*values, **named)


def test_a_path_is_nan_once_it_has_ended():
    burst = sd.DifferentialEquation("x' = x^2", given="x(0) = 1").solve()
    assert burst.function("x")([0.5, 2]) == pytest.approx([2, np.nan], nan_ok=True)
    path = burst.simulate(2)
    assert np.array_equal(np.isnan(path["x"]), path["t"] >= 1)


def test_overflow_on_the_way_to_a_moderate_value():
    logistic = sd.DifferentialEquation("x' = x (1 - x)", given="x(0) = 0.5").solve()
    assert logistic.function("x")([0, 800]) == pytest.approx([0.5, 1])
    regulator = sd.OptimalControl(minimize="x^2 + u^2", choose="u", subject_to="x' = u", horizon=1000, given="x(0) = 1")
    assert regulator.path().function("x")(1) == pytest.approx(np.exp(-1))


def test_the_limit_of_a_path_with_a_square_root():
    assert sd.DifferenceEquation("k' = 2 k^0.5", given="k[0] = 1").solve().long_run("k")["mean"] == 4
