"""Conditions at infinity, at a symbolic horizon, and on present values."""

import pytest
import sympy as sp

import symdp as sd

D, C = sd.DifferenceEquation, sd.DifferentialEquation
a, b, p, r, t, N = sp.symbols("a b p r t N")
RUIN = "x = p x[t+1] + (1 - p) x[t-1]"


@pytest.mark.parametrize(
    ("problem", "wanted"),
    [
        (C("x'' - x' - 2 x = 4", given="x(0) = 1, x(oo) bounded"), 3 * sp.exp(-t) - 2),
        (C("x'' - x' - 2 x = 4", given="x(0) = 1, x(oo) = -2"), 3 * sp.exp(-t) - 2),
        (C("x'' + a x' = 0", given="x(0) = 1, x(oo) = b", assume="a > 0"), b + (1 - b) * sp.exp(-a * t)),
        (C("x' = x + 2 cos(t)", given="x is bounded"), sp.sin(t) - sp.cos(t)),
        (C("x'' = 0", given="x(0) = 5, x bounded"), 5),
        (D("x'' - 5/2 x' + x = 4", given="x[0] = 1, x bounded"), 9 * 2**-t - 8),
        (D(RUIN, given="x[0] = 1, x[oo] = 0", assume="1/2 < p < 1"), ((1 - p) / p) ** t),
    ],
)
def test_a_condition_at_infinity_fixes_constants(problem, wanted):
    result = problem.solve()
    assert result["x"] == wanted
    assert result.proved
    assert result.verify()


def test_a_path_that_breaks_a_condition_at_infinity_is_refuted():
    assert C("x'' = x", given="x(0) = 1, x bounded").verify("x = cosh(t)").status == "refuted"
    assert C("x'' = -x'", given="x(0) = 1, x(oo) = 3").verify("x = 2 - e^(-t)").status == "refuted"


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: C("x' = 2 - x", given="x(oo) = 3").solve(), sd.IllPosedError, "no solution meets"),
        (lambda: D(RUIN, given="x[0] = 1, x[oo] = 0", assume="0 < p < 1").solve(), sd.NoClosedFormError, "dies out"),
        (lambda: C("x' = x (1 - x)", given="x(oo) = 1").solve(), sd.NoClosedFormError, "finite date"),
        (lambda: C("x' = x", given="x(oo) > 1").solve(), sd.InputError, "not a limit"),
        (
            lambda: sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.9, given="k[oo] = 1"),
            sd.InputError,
            "its own limit",
        ),
    ],
)
def test_refusals(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_fair_game_is_a_special_case_at_every_horizon():
    ruin = D(RUIN, given="x[0] = 0, x[N] = 1", assume="0 < p < 1").solve()
    assert ruin.subs(p="1/2")["x"] == t / N


def test_a_loan_with_too_many_conditions_names_the_payment():
    with pytest.raises(sd.IllPosedError, match=r"only if z = 4 B/3.*z' = z"):
        D("x' = 2 x - z", given="x[0] = B, x[2] = 0").solve()


def test_a_present_value_must_be_finite():
    price = D("2 x = x' + q[t]", given="no bubble", functions="q").solve()
    (condition,) = price.conditions
    assert (condition.rel_op, condition.rhs) == ("<", sp.oo)
    assert condition.lhs.atoms(sp.Sum) == price["x"].atoms(sp.Sum) != set()
