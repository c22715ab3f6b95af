"""A calibrated business-cycle model, against the ratios that its steady state is worked out from by hand."""

import pytest
import sympy as sp

import symdp as sd

CYCLE = sd.Bellman(
    maximize="-1/c - 5 n^1.5/1.5",
    choose="c, n",
    subject_to="c + k' = exp(z) k^0.33 n^0.67 + 0.975 k, z' = 0.9 z + eps'",
    shocks={"eps": "Normal(0, 0.01)"},
    discount=0.99,
).euler()
INTENSITY = (0.33 / (1 / 0.99 - 0.975)) ** (1 / 0.67)  # k/n
SHARE = INTENSITY**0.33 - 0.025 * INTENSITY  # c/n
HOURS = (0.67 * INTENSITY**0.33 / (5 * SHARE**2)) ** (1 / 2.5)


def test_the_steady_state_is_in_digits():
    (state,) = CYCLE.steady_states()
    assert [float(state[name]) for name in "nkc"] == pytest.approx([HOURS, INTENSITY * HOURS, SHARE * HOURS])
    assert f"n^* ~= {HOURS:.6f}" in str(state)
    assert state.verify()


def test_the_stable_manifold_has_the_slope_of_the_rule():
    k = sp.Symbol("k")
    rule = CYCLE.linearize(log=True).rule()
    slope = CYCLE.stability().stable_manifold["c"].diff(k)
    assert float(slope) == pytest.approx(float(rule["c"].diff(k)) * SHARE / INTENSITY)
    assert rule.verify()
