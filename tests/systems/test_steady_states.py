import math

import pytest
import sympy as sp
from dynamic_models import CHAIN, GROWTH, LABOUR, RAMSEY, A, a, alpha, b, beta, delta, mu, same

from symdp import DifferenceEquation, DifferentialEquation, IllPosedError, InputError, NoClosedFormError

CAPITAL = (alpha * A / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))


@pytest.mark.parametrize(
    ("system", "wanted"),
    [
        (DifferenceEquation(["x' = x - y/2 + 1", "y' = x - 1"]), {"x": 3, "y": 2}),
        (DifferentialEquation("x'' + 3 x' + 2 x = 4"), {"x": 2}),
        (GROWTH, {"k": (alpha * beta) ** (1 / (1 - alpha))}),
        (RAMSEY, {"k": CAPITAL, "c": A * CAPITAL**alpha - delta * CAPITAL}),
        (LABOUR, {"n": (1 - alpha) / (2 - alpha - alpha * beta)}),
        (DifferenceEquation("x' = x/2 + z'", shocks={"z": "LogNormal(mu, s)"}), {"x": 2 * sp.exp(mu)}),
        (DifferenceEquation("x' = x/2 + z", shocks={"z": CHAIN}), {"x": sp.Rational(14, 5)}),
    ],
)
def test_the_only_steady_state(system, wanted):
    (state,) = system.steady_states()
    assert all(same(state[name], formula) for name, formula in wanted.items())
    assert state.proved and state.verify()


def test_all_real_steady_states_come_in_order():
    assert [s["x"] for s in DifferenceEquation(["x' = x^2 - y", "y' = x"]).steady_states()] == [0, 2]
    assert [s["x"] for s in DifferentialEquation("x' = x (x^2 - 1)", assume="x >= 0").steady_states()] == [0, 1]
    assert DifferentialEquation("x' = x^2 + 1").steady_states() == []


def test_existence_is_a_condition():
    assert DifferenceEquation("x' = a x + b").steady_states()[0].conditions == [sp.Ne(a, 1)]
    ces = DifferenceEquation("k' = (a k^b + 1 - a)^(1/b)/2", assume="0 < a < 1, b > 0")
    (condition,) = DifferentialEquation("x' = a - x^2").steady_states()[0].conditions
    assert condition == (a > 0)
    assert same(ces.steady_states()[0]["k"], ((1 - a) / (2**b - a)) ** (1 / b))


def test_newton_finds_both_roots_and_says_so():
    states = DifferentialEquation("x' = x - 2 + exp(-x)").steady_states()
    low, high = (float(state["x"]) for state in states)
    assert low < 0 < high and all(abs(root - 2 + math.exp(-root)) < 1e-14 for root in (low, high))
    assert all(not state.proved and "numerical" in state.text() and state.verify() for state in states)


@pytest.mark.parametrize(
    ("system", "error", "words"),
    [
        (DifferenceEquation(["x' = y", "y' = x"]), IllPosedError, "continuum"),
        (DifferenceEquation("x' = x/2 + t"), InputError, "depend on t"),
        (DifferenceEquation("x' = a cos(x) + x^3"), NoClosedFormError, "subs"),
        (DifferentialEquation("x' = exp(x) - x"), NoClosedFormError, "may be none"),
    ],
)
def test_refusals(system, error, words):
    with pytest.raises(error, match=words):
        system.steady_states()
