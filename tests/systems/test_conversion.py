import pytest
import sympy as sp
from dynamic_models import GROWTH, NORMAL, alpha, k, same, t

from symdp import DifferenceEquation, DifferentialEquation, InputError


def test_a_first_order_system_has_the_same_path():
    fibonacci = DifferenceEquation("x[t] = x[t-1] + x[t-2]", given="x[-1] = 1, x[-2] = 0").first_order()
    assert all(
        symbol.name.count("'") <= 1 and "[" not in symbol.name for e in fibonacci.equations for symbol in e.free_symbols
    )
    leads = DifferenceEquation("x[t+2] = x[t+1] + x[t]", given="x[0] = 1, x[1] = 2").first_order()
    for system in (fibonacci, leads):
        assert same(system.solve()["x"].subs(t, 5), 13)


def test_elimination_keeps_the_forcing_and_the_initial_values():
    system = DifferentialEquation(["x' = y", "y' = 1 - x"], given="x(0) = 1, y(0) = 2")
    assert same(system.single_equation("x").solve()["x"], 1 + 2 * sp.sin(t))
    steps = DifferenceEquation(["x' = x + y + t", "y' = x"], given="x[0] = 1, y[0] = 2")
    assert same(steps.single_equation("x").solve()["x"].subs(t, 3), 10)


def test_elimination_gives_the_lowest_order():
    (equation,) = DifferenceEquation(["x' = x/2", "y' = x + y/3"]).single_equation("x").equations
    assert {symbol.name for symbol in equation.free_symbols} == {"x", "x'"}


def test_the_euler_equation_in_capital_alone():
    assert GROWTH.single_equation("k").linearize(log=True).rule("k")["k'"] == alpha * k


def test_refusals():
    with pytest.raises(InputError, match="one variable"):
        GROWTH.single_equation("k, c")
    with pytest.raises(InputError, match="lags"):
        DifferenceEquation("p = E[p'']/2 + eps", shocks=NORMAL).first_order()
