"""The first line of a calculation that does not follow, and the intervals that counterexamples rest on."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symdp as sd
from symdp.checking.verdicts.enclosure import NotRealError, UnresolvedError, enclose

x = sp.Symbol("x")


@pytest.mark.parametrize(
    ("lines", "assume", "index"),
    [
        (["X = a (1 + b X)", "X - a b X = a", "X = a/(1 - a b)"], "0 < a < 1, 0 < b < 1", None),
        (["ln(k^a/(1 + b))", "a ln k - ln(1 + b)", "a ln k - ln b", "ln(k^a/b)"], "k > 0, b > 0", 2),
        ("(a + b)^2\n= a^2 + 2 a b + b^2\n= a^2 + b^2", "", 2),
        (["x^2 = x", "x = 1"], "", 1),
        (["x^2 = 4", "x = 2"], "", 1),
        (["x^2 = 4", "x = 2"], "x > 0", None),
        (["x = 2", "x^2 = 4"], "", None),
        (["ln(a b)", "ln a + ln b"], "", 1),
        (["sqrt(x^2)", "x"], "", 1),
        (["-2x < 4", "x < -2"], "", 1),
        (["-2x < 4", "x > -2"], "", None),
        (["x + e^x = 3", "e^x = 3 - x", "x = ln(3 - x)"], "", None),
        (["x + e^x = 3", "e^x = 3 + x"], "", 1),
        (["c^(-s) = b d^(-s)", "d/c = b^(1/s)", "d = b^s c"], "b > 0, c > 0, d > 0, s > 0", 2),
        (["1 + 1 = 3", "2 = 3"], "", 0),
    ],
)
def test_first_error(lines, assume, index):
    verdict = sd.check_steps(lines, assume=assume, time_limit=None)
    assert verdict.first_error == index
    assert verdict.status == ("correct" if index is None else "incorrect")


def test_a_lost_solution_is_the_counterexample():
    verdict = sd.check_steps(["x^2 = x", "x = 1"])
    assert dict(verdict.counterexample) == {"x": 0} and "lost" in verdict.hint


def test_abstract_functions_are_not_taken_to_be_linear():
    assert sd.check_steps(["u(a + b)", "u(a) + u(b)"], functions="u", time_limit=None).first_error == 1


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.fractions(min_value="1/50", max_value=40, max_denominator=100))
def test_an_enclosure_holds_the_value_and_is_narrow(value):
    point = {x: sp.Rational(value.numerator, value.denominator)}
    formula = sp.tanh(x) * x**x - sp.log(1 + x) / sp.atan(x) + sp.Max(sp.cos(x), 1 / (1 + x)) + sp.erf(x)
    found, expected = enclose(formula, point, 60), formula.evalf(70, subs=point)
    low, high = (sp.Float(end._mpi_[0], 70) for end in (found.a, found.b))
    assert low <= expected <= high and high - low < 1e-20 * (1 + abs(expected))


def test_a_pole_is_not_mistaken_for_a_number_that_is_not_real():
    with pytest.raises(UnresolvedError):
        enclose(1 / (3 * x - 1), {x: sp.Rational(1, 3)}, 60)
    with pytest.raises(NotRealError):
        enclose(sp.log(x - 1), {x: sp.Rational(1, 3)}, 60)
