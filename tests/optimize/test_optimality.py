"""Which fixed points are proved optimal, and the regions in which they are."""

import pytest
import sympy as sp
from pytest import approx

import symdp as sd

POLLUTION = {
    "choose": "c, e",
    "subject_to": "c + k' = k^(1/3) e^(1/4), P' = P/2 + e",
}
HARVEST = "x' = x + x (1 - x)/2 - h, h >= 0"
k, x = sp.symbols("k x")


def solved(reward, **arguments):
    return sd.Bellman(maximize=reward, **{"choose": "c", "discount": "9/10"} | arguments).solve(time_limit=None)


def test_envy_of_past_consumption_leaves_the_saving_rate():
    result = solved("ln(c) - gamma ln(c[t-1])", subject_to="c + k' = sqrt(k)", assume="0 < gamma < 1")
    assert result.proved
    assert result["k'"] == sp.Rational(9, 20) * sp.sqrt(k)


def test_damage_that_is_charged_at_once_is_proved():
    # Marginal benefit (1/4)/((1 - 0.3) e) equals marginal damage 1/(1 - 0.45).
    result = solved("ln(c) - P'", **POLLUTION)
    assert result.proved
    assert float(result["e"]) == approx(0.25 * 0.55 / 0.7)


def test_damage_that_can_be_outrun_is_not_proved():
    # With e' = exp(100 e), each period's gain in output exceeds the damage of all earlier emissions.
    assert not solved("ln(c) - P", **POLLUTION).proved


def test_damage_to_output_is_proved_though_the_objective_is_not_concave():
    laws = "c + k' = exp(-gamma P') k^alpha e^nu, P' = (1 - delta) P + e"
    assume = "0 < alpha < 1, 0 < nu < 1, gamma > 0, 0 < delta < 1"
    result = solved("ln(c)", choose="c, e", subject_to=laws, assume=assume, discount="beta")
    assert result.proved
    assert float(result["e"].subs({"nu": 0.25, sp.Symbol("gamma"): 1, "delta": 0.5, sp.Symbol("beta"): 0.9})) == approx(
        0.25 * 0.55
    )


def test_constant_escapement_is_proved_only_if_the_stock_cannot_go_negative():
    result = solved("h", choose="h", subject_to=f"{HARVEST}, x' >= 0")
    assert result.proved
    assert float(result["x'"]) == approx(1.5 - 1 / 0.9)
    assert not solved("h", choose="h", subject_to=HARVEST).proved


def test_an_exponential_in_the_state_suggests_the_value():
    # V = -a exp(-x) needs a = 1/2 + 2 sqrt(beta a).
    result = solved("-exp(-u) - exp(-x)/2", choose="u", subject_to="x' = 2 x - u", discount="1/2")
    assert result.proved
    assert float(result["V"].subs(x, 0)) == approx(-((0.5**0.5 + 1) ** 2))


def test_a_region_is_a_bound_on_the_state():
    # The target stock is (0.9/2)^2, and output must reach it.
    result = solved("c", subject_to="c + k' = sqrt(k), c >= 0")
    assert result.conditions == [k >= sp.Rational(9, 20) ** 4]


def test_a_floor_below_the_steady_state_never_binds():
    result = solved("ln(c)", subject_to="c + k' = sqrt(k), k' >= b", assume="b > 0")
    assert result["k'"] == sp.Rational(9, 20) * sp.sqrt(k)
    assert [all(c.subs("b", b) for c in result.conditions) for b in (0.2, 0.205)] == [True, False]


def test_limits_on_both_sides_give_a_region_on_both_sides():
    result = solved("-x^2 - u^2", choose="u", subject_to="x' = x + u, -1 <= u <= 1")
    for level in (-2, -1.5, 0, 1.5, 2):
        assert all(c.subs(x, level) for c in result.conditions) == (abs(result["u"].subs(x, level)) <= 1)


def test_maximising_a_cost_is_ill_posed():
    with pytest.raises(sd.IllPosedError, match="minimize="):
        solved("x^2 + u^2", choose="u", subject_to="x' = x + u")
