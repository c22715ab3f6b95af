"""Answers with sums, integrals and alternatives, and thresholds that are given by their equation."""

import pytest

import symdp as sd

backward = sd.DifferenceEquation("x[t] = a x[t-1] + q[t]", "x[0] = x0", functions="q", assume="0 < a < 1")
forward = sd.DifferenceEquation("(1 + r) p[t] = p[t+1] + d[t+1]", "no bubble", functions="d", assume="r > 0")
stock = sd.DifferentialEquation("y' + r y = q(t)", "y(0) = y0", functions="q")
price = sd.DifferentialEquation("p' + q(t) = r p", "no bubble", functions="q", assume="r > 0")
spiral = sd.DifferentialEquation("y'' + 2y' + 5y = 0")


@pytest.mark.parametrize(
    ("problem", "form", "right", "wrong"),
    [
        (backward, r"x_t = a^t x_0 + \sum_{j=0}^{t-1} a^j q_{?}", "t-j", "t-j-1"),
        (backward, r"x_t = a^t x_0 + \sum_{k=?}^t a^{t-k} q_k", "1", "0"),
        (backward, "x = a^t x0 + Sum(a^j q(?), (j, 0, t - 1))", "t - j", "j"),
        (forward, r"p_t = \sum_{j=?}^\infty \frac{d_{t+j}}{(1+r)^j}", "1", "0"),
        (stock, r"y = e^{-rt} (y_0 + \int_?^t e^{rs} q(s) \, ds)", "0", "1"),
        (stock, r"y = e^{-rt} y_0 + \int_0^t e^{-rs} q(?) ds", "t-s", "s"),
        (stock, "y = y0 exp(-r t) + Integral(exp(r (?)) q(s), (s, 0, t))", "s - t", "t - s"),
        (price, r"p = \int_0^\infty e^{-?s} q(t+s) ds", "r", "2r"),
    ],
)
def test_sums_and_integrals(problem, form, right, wrong):
    assert problem.check(form.replace("?", right)).proved
    assert [problem.check(form.replace("?", x)).status for x in (right, wrong)] == ["correct", "incorrect"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (r"y = \int_0^t q(s)", "no differential"),
        (r"y = \int_0^t q(r) dr", "no other meaning"),
        (r"y = s + \int_0^t q(s) ds", 'unknown name "s"'),
        ("y = Sum(q(t))", "no limits"),
    ],
)
def test_an_unfinished_sum_or_integral_is_refused(answer, words):
    with pytest.raises(sd.InputError, match=words):
        stock.check(answer)


def test_an_integral_that_cannot_be_differentiated_is_not_called_wrong():
    assert stock.check(r"y = e^{-rt} y_0 + \int_0^1 t e^{-rt(1-s)} q(t s) ds").status == "undecided"


def test_steady_states_listed_with_or():
    square = sd.DifferenceEquation("x' = x^2 - 2")
    assert square.check("x = 2 or x = -1", of="steady_states").status == "correct"
    assert square.check("x = 2 or x = 1", of="steady_states").status == "incorrect"


def test_complex_exponentials_are_not_called_wrong():
    assert spiral.check("y = A e^((-1 + 2i) t) + B e^((-1 - 2i) t)").status == "undecided"


def test_a_free_constant_is_not_blamed_for_another_fault():
    with pytest.raises(sd.InputError, match="where the argument ends"):
        spiral.check("y = e^(-t) (A cos 2t + B sin 2t)")


def test_a_reservation_wage_given_by_its_equation():
    search = sd.Stopping(
        stop="w/(1 - beta)", wait="b", discount="beta", shocks={"w": "Uniform(0, 1)"}, assume="0 < b < 1"
    )
    assert search.check("wbar - b = beta/(1 - beta) (1 - wbar)^2/2").status == "correct"
    assert search.check("wbar - b = beta (1 - wbar)^2/2").status == "incorrect"


@pytest.mark.parametrize(
    "form", ["u = 1 if t < ?, 0 otherwise", "u = 1 if t < ? else 0", "u = 1 if t <= ?; 0 if t > ?, x = min(e^t, e^2)"]
)
def test_regimes_in_words(form):
    plan = sd.OptimalControl(
        maximize="(1 - u) x", choose="u", subject_to="x' = u x, 0 <= u <= 1", horizon=3, given="x(0) = 1"
    )
    assert [plan.check(form.replace("?", date), of="path").status for date in "21"] == ["correct", "incorrect"]
