"""The numerical check of paths confirms right answers, whole or partial, and refutes wrong ones."""

import pytest

import symdp as sd

D, C = sd.DifferenceEquation, sd.DifferentialEquation

# Each row: a problem, a right answer, and wrong ones.
ANSWERS = [
    (D("x' = a x + 1", given="x[0] = 0"), "x = (1 - a^t)/(1 - a)", ["x = (1 - a^(t + 1))/(1 - a)", "x = 1/(1 - a)"]),
    (D("x'' = 3 x' - 2 x"), "x = C1 + C2 2^t", ["x = C1 + C2 3^t"]),
    (D("x' = 2 x"), "x = x[0] 2^t", ["x = x[0] 2^(t + 1)"]),
    (D("1.05 p = p' + 1.02^t", given="no bubble"), "p = 1.02^t/0.03", ["p = 1.02^t/0.03 + 0.001 * 1.05^t"]),
    (D("x' = x + 3y, y' = x/2 + y/2", given="x[0] = 4, no bubble"), "y = -2 (-1/2)^t", ["x = 4 * 2^t", "y = (-1/2)^t"]),
    (D("w' = 1.1 (w - c), c' = c", given="w[0] = 11, no bubble"), "c = 1", ["c = 1.01"]),
    (D("k' = k - c, c' = c/2", given="k[0] = 7, k[3] = 0"), "c = 4/2^t", ["c = 3.5/2^t"]),
    (D("k' = k^(1/2), y = 2 k^(1/2)", given="k[0] = 4"), "y = 2 * 2^(1/2^t)", ["y = 2 * 4^(1/2^t)"]),
    (D("x' = x/2", given="x[0] = 1e-9"), "x = 1e-9/2^t", ["x = 1.01e-9/2^t"]),
    (D("x' = x", given="x[0] = 1"), "x = 1", ["x = max(1, t - 29)"]),
    (C("x' = x^2", given="x(0) = 1"), "x = 1/(1 - t)", ["x = 1/(1.01 - t)", "x = e^t"]),
    (C("x' = sqrt(t)", given="x(0) = 0"), "x = 2 t^(3/2)/3", ["x = 2 t^(3/2)/3 + 0.01"]),
    (C("x' = p, p' = x", given="x(0) = 1, p(T) = 0"), "x = cosh(T - t)/cosh(T)", ["x = e^(-t)", "p = -e^(-t)"]),
    (C("p' + 1 = r p", given="no bubble", assume="r > 0"), "p = 1/r", ["p = 1/r + e^(r t)/100", "p = 1.01/r"]),
    (C("x' = x^2 + 1, y' = x", given="x(0) = 0, y(0) = 0"), "y = -ln(cos(t))", ["y = t^2/2"]),
]


@pytest.mark.parametrize(("problem", "right", "wrong"), ANSWERS, ids=[row[1] for row in ANSWERS])
def test_right_answers_are_confirmed_and_wrong_ones_refuted(problem, right, wrong):
    assert problem.verify(right).status == "confirmed"
    assert [problem.verify(answer).status for answer in wrong] == ["refuted"] * len(wrong)


def test_an_answer_that_is_no_function_of_time_is_undecided():
    assert D("x' = x/2, y = 2 x").verify("y = 2 x").status == "undecided"
