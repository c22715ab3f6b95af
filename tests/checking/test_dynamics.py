"""The numerical checks accept right answers, whole or in part, and reject wrong ones and bubbles."""

from dataclasses import replace

import pytest
import sympy as sp
from dynamic_models import BUSINESS_CYCLE, GROWTH, KEYNESIAN, NORMAL

from symdp import DifferenceEquation, DifferentialEquation
from symdp.checking.stability import verify_stability
from symdp.model.dates import Time
from symdp.notation.problems import read_system
from symdp.systems.dynamics.stability import analyse_stability

RANDOM_WALK = DifferenceEquation(
    ["p = 0.9 E[z' + p']", "z' = g' z"], shocks={"g": "LogNormal(-0.005, 0.1)"}, assume="z > 0"
)
LINEAR_GROWTH = GROWTH.linearize(log=True)


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ("k = (alpha beta)^(1/(1 - alpha))", "confirmed"),
        ("c = k^alpha - k", "confirmed"),
        ("k = 1.0001 (alpha beta)^(1/(1 - alpha))", "refuted"),
        ("k = 0, c = 0", "refuted"),
    ],
)
def test_steady_states(answer, status):
    assert GROWTH.verify(answer, of="steady_states").status == status


@pytest.mark.parametrize(
    ("system", "states", "answer", "status"),
    [
        (GROWTH, "k", "k' = alpha beta k^alpha", "confirmed"),
        (GROWTH, "k", "c = k^alpha - k', k' = alpha beta k^alpha", "confirmed"),
        (GROWTH, "k", "c = (1 - beta) k^alpha", "refuted"),
        (GROWTH, "k", "c = 2 k^alpha", "refuted"),
        (BUSINESS_CYCLE, "k, z", "c = (1 - alpha beta) z^rho k^alpha", "refuted"),
        (LINEAR_GROWTH, "k", "c = alpha k", "confirmed"),
        (KEYNESIAN, "v", "pi = -kappa v/((1 - rho)(1 - beta rho) + kappa (phi - rho))", "confirmed"),
        (KEYNESIAN, "v", "pi = -v", "refuted"),
        (KEYNESIAN, "v", "v' = rho v", "refuted"),
        (RANDOM_WALK, "z", "p = 9 z", "confirmed"),
        (RANDOM_WALK, "z", "p = 9.01 z", "refuted"),
    ],
)
def test_rules(system, states, answer, status):
    assert system.verify(answer, of="rule", states=states).status == status


@pytest.mark.parametrize(
    ("system", "states", "answer"),
    [
        (LINEAR_GROWTH, "k", "k' = k/(alpha beta)"),
        (DifferenceEquation(["p = 0.9 E[z' + p']", "z' = z/2 + eps'"], shocks=NORMAL), "z", "p = 9 z/11 + 0.9^(-t)"),
        (RANDOM_WALK, "z", "p = 9 z + z^((1 + sqrt(1 - 800 ln(0.9)))/2)/10"),
        (DifferentialEquation(["p' = 2p - d", "d' = d"], assume="d > 0"), "d", "p = d + d^2"),
        (DifferentialEquation(["x' = y", "y'/x = 1"], assume="x > 0"), "x", "y = x"),
    ],
)
def test_a_bubble_solves_the_equations_and_is_rejected(system, states, answer):
    assert system.verify(answer, of="rule", states=states).status == "refuted"


def test_wrong_roots_are_rejected():
    analysis = analyse_stability(read_system(Time.DISCRETE, "x' = x/2"), {})
    assert verify_stability(analysis, {}, 0).status == "confirmed"
    wrong = replace(analysis.factors[0], coefficients=(sp.S.One, -sp.Rational(501, 1000)))
    assert verify_stability(replace(analysis, factors=(wrong,)), {}, 0).status == "refuted"


def test_an_abstract_function_that_must_vanish_gets_a_concrete_one_with_a_zero():
    tobin = DifferentialEquation("K' = f(q), q' = r q - g(K)", functions="f, g", assume="r > 0, f' > 0, g' < 0")
    assert tobin.stability().verify().status == "confirmed"
