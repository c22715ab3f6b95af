import pytest
import sympy as sp
from dynamic_models import BUSINESS_CYCLE, CONCAVE, RAMSEY, alpha, beta, c, delta, k, rho, same, sigma, x, z

from symdp import DifferenceEquation, DifferentialEquation, InputError
from symdp.model.dates import dated
from symdp.model.functions import Expectation


def solved(equation, symbol):
    (root,) = sp.solve((equation.lhs - equation.rhs).replace(Expectation, lambda inside: inside), symbol)
    return root


def test_the_log_linear_euler_equation():
    euler = RAMSEY.linearize(log=True).equations[1]
    assert same(solved(euler, dated(c, 1)), c - (1 - alpha) * (1 - beta * (1 - delta)) / sigma * dated(k, 1))


def test_shocks_and_expectations_carry_over():
    _, process, euler = BUSINESS_CYCLE.linearize(log=True).equations
    assert process.rhs == rho * z + sp.Symbol("eps'")
    assert euler.has(Expectation)
    assert same(solved(euler, c), dated(c, 1) - dated(z, 1) + (1 - alpha) * dated(k, 1))


def test_a_zero_steady_state_stays_in_levels():
    linear = DifferenceEquation(["x' = x/2", "k' = 2 exp(x) sqrt(k)"]).linearize(log=True)
    assert linear.equations[1].rhs == x + k / 2


def test_levels_and_logs_in_continuous_time():
    system = DifferentialEquation(["x' = 4 - x^2", "z' = x - 2z"], assume="x > 0")
    assert [e.rhs for e in system.linearize().equations] == [-4 * x, x - 2 * z]
    assert [e.rhs for e in system.linearize(log=True).equations] == [-4 * x, 2 * x - 2 * z]


def test_an_initial_value_becomes_a_deviation():
    path = DifferenceEquation("k' = 2 sqrt(k)", given="k[0] = 1").linearize(log=True).solve()
    assert same(path["k"].subs(sp.Symbol("t"), 2), sp.log(sp.Rational(1, 4)) / 4)


def test_the_implicit_steady_state_is_put_to_use():
    system = DifferenceEquation(
        ["k' = f(k) - c", "u'(c) = beta u'(c') f'(k')"], functions="u, f", assume=f"0 < beta < 1, {CONCAVE}"
    )
    assert system.linearize().equations[0].rhs == k / beta - c


def test_a_point_of_a_continuum():
    epidemic = DifferentialEquation(["x' = -x z", "z' = x z - z"])
    assert [e.rhs for e in epidemic.linearize(at={"x": 3, "z": 0}).equations] == [-3 * z, 2 * z]
    with pytest.raises(InputError, match="Give x too"):
        epidemic.linearize(at={"z": 0})
    with pytest.raises(InputError, match="True or False"):
        epidemic.linearize({"z": 0})
