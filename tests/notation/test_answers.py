"""Answers, guesses and values are read with the names of their problem; matrices and lines with none."""

import numpy as np
import pytest
import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import Time, t
from symdp.notation.answers import read_answer, read_formulas, read_names, read_values
from symdp.notation.free import read_lines, read_matrix
from symdp.notation.problems import read_bellman, read_control, read_system
from symdp.notation.statements import Approximation

A, B, R, V, a, alpha, b, beta, c, k, k0, r, x = sp.symbols("A B R V a alpha b beta c k k0 r x")
k1 = sp.Symbol("k'")
GROWTH = read_bellman(maximize="ln(c)", choose="c", subject_to="c + k' = A k^alpha", discount="beta", given="k(0) = k0")
PATIENT = read_bellman(maximize="ln(c)", choose="c", subject_to="k' = R (k - c)", discount="beta", assume="beta R = 1")
MOTION = read_system(Time.CONTINUOUS, "x'' - 2x' + x = 0")


def sides(statements):
    return [(statement.lhs, statement.rhs) for statement in statements]


@pytest.mark.parametrize("left", ["V", "v", "V(k)", "v (k)", "V_t(k_t)", "𝑉(𝑘)"])
def test_the_value_function(left):
    assert (
        sides(read_answer(GROWTH, f"{left} = ln k")) == sides(read_answer(GROWTH, {left: "ln k"})) == [(V, sp.log(k))]
    )


@pytest.mark.parametrize(
    "answer",
    [
        "c = k, k' = 2k", "c(k) = k; k'(k) = 2k;", "c =\n k\r\nk' = k\n + k", ["c = k", sp.Eq(k1, 2 * k)],
        {c: k, "k_{t+1}": "2k"}, r"\begin{aligned} c_t &= k_t \\ k_{t+1} &= 2k_t. \end{aligned}",
    ],
    ids=repr,
)  # fmt: skip
def test_lists_of_statements(answer):
    assert read_formulas(GROWTH, answer) == {"c": k, "k'": 2 * k}


def test_implicit_and_trivial_statements_stay_as_written():
    assert sides(read_answer(GROWTH, "ln k' = ln k, c' = c'")) == [(sp.log(k1), sp.log(k)), (sp.Symbol("c'"),) * 2]


@pytest.mark.parametrize("answer", ["k ≈ 4.40", r"\bar k \approx 4.40", "k* ≈ 4.40", {"k": "≈ 4.40"}], ids=repr)
def test_an_approximation_keeps_its_digits(answer):
    (statement,) = read_answer(GROWTH, answer)
    assert isinstance(statement, Approximation) and (statement.lhs, statement.digits) == (k, 3)
    assert statement.roundings == ((sp.Rational(22, 5), sp.Rational(1, 200)),)


def test_an_initial_value_is_the_given_one():
    assert read_formulas(GROWTH, "k = k(0) beta^t") == {"k": k0 * beta**t}


def test_extra_names():
    model = read_control(maximize="v - u^2", choose="u", subject_to="v' = u", horizon=1)
    for left in ("lambda_v", "λ_v(t)", r"\lambda"):
        assert read_formulas(model, f"{left} = 1 - t, v = t", extra_names=["lambda_v"]) == {"lambda_v": 1 - t, "v": t}


@pytest.mark.parametrize(
    ("guess", "meaning"),
    [
        ("a + blnk", a + b * sp.log(k)),
        ("e + v k", sp.Symbol("e") + sp.Symbol("v") * k),
        ("pi Ak", sp.Symbol("pi") * A * k),
    ],
)
def test_new_names_in_a_guess(guess, meaning):
    assert read_formulas(GROWTH, {"V": guess}, new_names=True) == {"V": meaning}


def test_free_constants_of_a_general_solution():
    assert read_formulas(MOTION, "x(t) = Ae^t + Bte^t", new_names=True) == {"x": A * sp.exp(t) + B * t * sp.exp(t)}
    with pytest.raises(InputError, match="two ways"):
        read_formulas(MOTION, "x = A2^t", new_names=True)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("", "empty"), ("k", "equation"), ("V(k') = 1", "another point"), ("V'(k) = 1/c", "derivative"),
        ("c = kbar - k", "both k and"), ("ln c = 1", "not explicit"), ("A = 1", "not among the unknowns"),
        ("c = 1, c = 2", "two different"), ("c = 0,5 k", "decimal comma"), (3, "not int"),
    ],
)  # fmt: skip
def test_bad_answers(answer, cause):
    with pytest.raises(InputError, match=cause):
        read_formulas(GROWTH, answer)


def test_values():
    values = read_values(GROWTH, {"α": 0.3, r"\beta": "1/(1 + r)", A: np.int64(2), "t": 3, "C1": 0}, extra_names=["C1"])
    assert values == {alpha: sp.Rational(3, 10), beta: 1 / (1 + r), A: 2, t: 3, sp.Symbol("C1"): 0}
    assert read_values(GROWTH, "A = 2, k_0 = 1") == {A: 2, k0: 1}
    with pytest.raises(InputError, match='Did you mean "beta"'):
        read_values(GROWTH, {"Beta": 1})


def test_an_assumed_equality_applies_to_later_input():
    assert read_formulas(PATIENT, "c = (1 - beta) k") == {"c": (1 - 1 / R) * k}
    assert (
        read_values(PATIENT, {"beta": 0.8}) == read_values(PATIENT, {"beta": 0.8, "R": 1.25}) == {R: sp.Rational(5, 4)}
    )
    with pytest.raises(InputError, match="by assumption"):
        read_values(PATIENT, {"beta": 0.8, "R": 2})


def test_names():
    assert read_names(GROWTH, "k_t, c") == read_names(GROWTH, [k, "c"]) == (k, c)
    with pytest.raises(InputError, match="commas"):
        read_names(GROWTH, "k c")


def test_matrices():
    assert read_matrix([["a", 1], [0, "1/2"]]) == (sp.ImmutableMatrix([[a, 1], [0, sp.S.Half]]), False)
    assert read_matrix(np.array([[0.5]])) == (sp.ImmutableMatrix([[sp.S.Half]]), True)
    assert read_matrix(sp.eye(2)) == (sp.eye(2), False)


@pytest.mark.parametrize("rows", [[], [[]], [1, 2], [[1, 2], [3]], "12", [[None]], [[1j]]], ids=repr)
def test_bad_matrices(rows):
    with pytest.raises(InputError):
        read_matrix(rows)


def test_lines():
    lines, domain = read_lines("x = ln(k^a)\n= a ln k\nx < b", assume="b = 2 a")
    assert sides(lines) == [(x, sp.log(k**a)), (x, a * sp.log(k)), (x, 2 * a)]
    assert domain.interval(k).low == 0
