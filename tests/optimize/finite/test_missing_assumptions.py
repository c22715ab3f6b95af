"""What a problem leaves unsaid becomes a condition, and a problem with no closed form is refused."""

import pytest
import sympy as sp

import symdp as sd

f, p, x = sp.symbols("f p x")


def test_a_feedback_rule_has_a_value_where_it_is_stable():
    value = sd.Bellman(minimize="x^2 + u^2", choose="u", subject_to="x' = x + u").evaluate("u = -f x")
    assert sp.cancel(value["V"] - (1 + f**2) * x**2 / (1 - (1 - f) ** 2)) == 0
    assert set(value.conditions) == {f > 0, f < 2}


def test_a_terminal_logarithm_suggests_a_positive_stake():
    coin = {"z": {"values": [1, -1], "probabilities": ["p", "1 - p"]}}
    gambler = sd.Bellman(
        maximize=0, choose="u", subject_to="x' = x + u x z', 0 <= u <= 1", shocks=coin, periods=2, terminal="ln(x)",
        assume="1/2 < p < 1",
    )  # fmt: skip
    solution = gambler.solve()
    assert solution["u"] == 2 * p - 1 and solution.conditions == [x > 0]


def test_partial_depreciation_is_refused_for_want_of_a_formula():
    growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = k^0.3 + 0.9 k", discount=0.95, periods=5)
    with pytest.raises(sd.NoClosedFormError, match="2 periods left"):
        growth.solve()
