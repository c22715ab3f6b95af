"""Verdicts on paths, steady states and rules of difference and differential equations."""

import pytest

import symdp as sd

waves = sd.DifferentialEquation("y'' + y = 0")
repeated = sd.DifferentialEquation("y'' - 2y' + y = 3t^2 + t")
started = sd.DifferentialEquation("y' = 2y + 1", "y(0) = 1")
varying = sd.DifferentialEquation("(1 + t^2) y'' - 2t y' + 2y = 0")
implicit = sd.DifferentialEquation("x' = x/(1 + x)", "x(0) = 1")
alternating = sd.DifferenceEquation("x' = -x", "x[0] = 1")
doubling = sd.DifferenceEquation("x' = 2x + 1")
saddle = sd.DifferenceEquation("x' = x + 3y, y' = x/2 + y/2")
price = sd.DifferenceEquation("p' = (1 + r) p - d", "no bubble", assume="r > 0")


@pytest.mark.parametrize(
    ("problem", "right", "wrong"),
    [
        (waves, "y = A cos(t + B)", "y = A^2 cos t + B sin t"),
        (waves, "y = y(0) cos t + y'(0) sin t", "y = cos t"),
        (repeated, "y = c1 (1 + t) e^t + c2 t e^t + 3t^2 + 13t + 20", "y = A e^t + B e^t + 3t^2 + 13t + 20"),
        (sd.DifferentialEquation("y' = y"), "y = C e^t", "y = e^(t + C)"),
        (sd.DifferentialEquation("x' = x (1 - x)"), "x = 1/(1 + C e^(-t))", "x = 1/(1 + C e^t)"),
        (sd.DifferentialEquation("x' = sqrt(x)"), "x = (t/2 + C)^2", "x = (t + C)^2"),
        (sd.DifferentialEquation("x' = t/x"), "x^2 = t^2 + C", "x^2 = 2t^2 + C"),
        (started, "ln(2y + 1) = 2t + ln 3", "y = C e^(2t) - 1/2"),
        (varying, "y = A t + B (t^2 - 1)", "y = A t"),
        (implicit, "x + ln x = t + 1", "x + ln x = t"),
        (alternating, "x = cos(pi t)", "x = Piecewise(((-1)^t, t < 500), (1, True))"),
        (doubling, "x = 2^t (x[0] + 1) - 1", "x = 2^t x[0] - 1"),
        (saddle, "x = A 2^t + B (-1/2)^t", "x = A 2^t"),
        (price, "p = d/r", "p = d/r + (1 + r)^t/10^20"),
        (price, "r p = d", "p = d/r + C (1 + r)^t"),
    ],
)
def test_paths(problem, right, wrong):
    assert problem.check(right, time_limit=None)
    verdict = problem.check(wrong, time_limit=None)
    assert verdict.status == "incorrect" and verdict.counterexample


@pytest.mark.parametrize(
    ("problem", "answer", "words"),
    [
        (started, "y = C e^(2t) - 1/2", "initial"),
        (repeated, "y = (A + B t) e^t + 3t^2 + 13t + 26", "particular solution"),
        (waves, "y = A cos t", "independent constant"),
        (price, "p = d/r + (1 + r)^t", "explosive"),
    ],
)
def test_hints(problem, answer, words):
    assert words in problem.check(answer, time_limit=None).hint


def test_a_present_value_of_any_dividend_is_not_the_dividend():
    forward = sd.DifferenceEquation("p' + q(t) = 2 p", "no bubble", functions="q")
    assert forward.check(forward.solve(), time_limit=None)
    assert forward.check("p = q(t)", time_limit=None).status == "incorrect"


def test_a_new_name_is_a_constant_only_in_a_general_solution():
    with pytest.raises(sd.InputError, match="unknown name"):
        price.check("p = d/rr + q")


@pytest.mark.parametrize(
    ("equation", "right", "wrong"),
    [
        ("x' = x^2 - 4", "x = 2", "x = 3"),
        ("x' = x^2 - 4", "x = -2, x = 2", "x = 2, x = 0"),
        ("x' = x^2 - 4", "x^2 = 4", "x^2 = 2"),
        ("x' = cos(x) - x", "x ≈ 0.739", "x = 0.739"),
        ("x' = 3 - x - e^x", "e^x = 3 - x", "x ≈ 0.78"),
        ("x' = sin(x)", "x = 100 pi", "x = 3.14159265358979"),
        ("x' = sqrt(x) - x/2", "x* = 4", "x = -4"),
    ],
)
def test_steady_states(equation, right, wrong):
    problem = sd.DifferentialEquation(equation)
    assert problem.check(right, of="steady_states", time_limit=None)
    assert problem.check(wrong, of="steady_states", time_limit=None).status == "incorrect"


def test_a_wrong_steady_state_is_refuted_without_showing_the_right_one():
    verdict = sd.DifferenceEquation("3 k[t]^(-0.7) = 1/0.95").check("k ≈ 5.73", of="steady_states")
    assert float(verdict.counterexample.left) == pytest.approx(3 * 5.73**-0.7)
    assert "4.46" not in repr(verdict)


def test_a_steady_state_with_no_formula_is_described_by_an_equation():
    system = sd.DifferentialEquation(
        "k' = f(k) - c, c' = c (f'(k) - rho)", functions="f", assume="rho > 0, c > 0, f' > 0, f'' < 0"
    )
    assert system.check("f'(k) = rho, c = f(k)", of="steady_states", time_limit=None)
    assert system.check("f'(k) = 1 + rho", of="steady_states", time_limit=None).status == "incorrect"


def test_the_explosive_root_is_not_the_rule():
    assert saddle.check("2y + x = 0", of="rule", states="x")
    verdict = saddle.check("y = x/3", of="rule", states="x")
    assert verdict.status == "incorrect" and "stable root" in verdict.hint
