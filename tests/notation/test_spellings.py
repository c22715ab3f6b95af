"""Every spelling of a formula reads as the same mathematics, and text that reads in two ways is refused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import At, Time, t
from symdp.model.functions import Expectation
from symdp.notation.answers import read_formula
from symdp.notation.problems import read_bellman, read_system

A, alpha, beta, c, k, x, n = sp.symbols("A alpha beta c k x n")
k1, c1, x1, x2, lag = (sp.Symbol(name) for name in ("k'", "c'", "x'", "x''", "k[t-1]"))
u, F = sp.Function("u"), sp.Function("F")
GROWTH = read_bellman(maximize="ln(c)", choose="c", subject_to="c + k' = A k^alpha", discount="beta")
KINKED = sp.Piecewise((k, k < 1), (2, (k >= 3) & (k < 4)), (1, True))

SPELLINGS = {
    A * k**alpha: [
        "A*k**alpha", "A k^alpha", "Ak^alpha", "A·k^α", "A × k^α", r"Ak^{\alpha}", r"$A\,k_t^\alpha$", "𝐴𝑘ᵅ", "Akₜᵅ",
        r"A \cdot k^{\alpha}_{t}", "A\u00a0k[t]^alpha;", r"\mathrm{A}\quad k(t)^\alpha",
    ],
    k1: ["k'", "k′", "k’", "k[t+1]", "k_{t+1}", "k_(t+1)", "k(t + 1)", "k(+1)", "kₜ₊₁", r"k^{\prime}", r"k^\prime"],
    k1**alpha: [r"k^{\prime\alpha}", "k'^alpha", r"k^\alpha_{t+1}"],
    lag**alpha: ["k[t-1]^alpha", "k(-1)^alpha", "k_{t−1}^α", "k_{-1}^alpha"],
    At(k, 0): ["k[0]", "k(0)", "k_0"],
    2 * k / 3: ["2/3 k", "2k/3", r"\frac{2}{3}k", r"\dfrac23 k", "⅔k", "2 ÷ 3 k"],
    -(k**2): ["-k^2", "−k²", "-(k)**2", "- + k^2"],
    1 / k: ["k^-1", "k⁻¹", "k^(-1)", r"k^{-1}"],
    k**8: ["k^2^3"],
    k**2 * beta: ["k^2 beta", "k^2β"],
    k ** sp.Rational(3, 10): ["k^0.3", "k⁰·³", "k^.3", "k^3e-1"],
    beta * (1 + k): ["beta(1 + k)", "beta[k + 1]", r"\beta\left[1+k\right]", r"\beta\bigl\{1+k\bigr\}"],
    beta * (t + 1): ["beta(t + 1)"],
    beta * (-1) ** t: ["beta(-1)^t"],
    sp.log(k**alpha): ["ln k^alpha", "log(k^alpha)", r"\ln k^\alpha", "lnk^alpha", "𝑙𝑛 𝑘^𝛼"],
    sp.log(k) ** 2: ["ln(k)^2", r"\ln^2 k", r"\log{\left(k \right)}^{2}"],
    sp.log(alpha) * k: ["ln alpha k", r"\operatorname{ln} \alpha k"],
    sp.sqrt(k): ["sqrt(k)", "√k", r"\sqrt{k}", r"\sqrt[2]{k}"],
    sp.exp(-beta * t): ["e^(-beta t)", r"e^{-\beta t}", "exp(-βt)", r"\mathrm{e}^{-\beta t}"],
    A * 2**t: ["A 2^t", "$A2^t$"],
    sp.cos(sp.pi * t): ["cos(pi t)", r"\cos(\pi t)", "cos(πt)"],
    2 * sp.Abs(k - 1): ["2 abs(k - 1)", "2|k - 1|", r"2\left|k-1\right|"],
    sp.Min(k, 1): ["min(k, 1)", r"\min\{k, 1\}"],
    Expectation(k1 / c1): ["E[k'/c']", "E_t[k'/c']", "E_t k'/c'", r"\mathbb{E}_t\left[\frac{k'}{c'}\right]"],
    Expectation(k1): ["𝔼(k')", "E_t(k')"],
    KINKED: [
        "Piecewise((k, k < 1), (2, (k >= 3) & (k < 4)), (1, True))",
        "Piecewise((k, k < 1), (2, 3 <= k < 4), (1, otherwise))",
        r"\begin{cases} k & \text{if } k < 1 \\ 2, & k \ge 3 \text{ and } k < 4 \\ 1 & \text{otherwise} \end{cases}",
        KINKED,
    ],
    sp.Rational(19, 20): ["0.95", 0.95, np.float32(0.95), np.array(0.95), Fraction(19, 20)],
    sp.Rational(1, 10): [Decimal("0.1"), sp.Float(0.1)],
    sp.Rational(1, 3): [1 / 3],
    k1 * alpha / 2: [
        0.5 * sp.Symbol("k_{t+1}") * sp.Symbol(r"\alpha", positive=True),
        sp.Function("k")(t + 1) * alpha / 2,
        sp.IndexedBase("k")[t + 1] * alpha / 2,
    ],
}  # fmt: skip


@pytest.mark.parametrize(
    ("source", "meaning"), [(s, meaning) for meaning, all_ in SPELLINGS.items() for s in all_], ids=repr
)
def test_spelling(source, meaning):
    assert read_formula(GROWTH, source) == meaning


@pytest.mark.parametrize(
    "text",
    [
        "x'' + x'", "x''(t) + x'(t)", "d^2x/dt^2 + dx(t)/dt", "d²x/dt² + ẋ", r"\ddot x + \dot{x}_t",
        r"\frac{\mathrm{d}^2 x}{\mathrm{d}t^2} + \frac{dx}{dt}",
    ],
)  # fmt: skip
def test_time_derivatives(text):
    assert read_system(Time.CONTINUOUS, f"{text} = 0").equations[0].lhs == x2 + x1


def test_sympy_derivatives_and_their_values_at_a_date():
    path = sp.Function("x")(t)
    model = read_system(Time.CONTINUOUS, sp.Eq(path.diff(t, 2), -path), given=sp.Eq(path.diff(t).subs(t, 0), 1))
    assert [e.args for e in (*model.equations, *model.given)] == [(x2, -x), (At(x1, 0), 1)]


def test_derivatives_of_abstract_functions():
    model = read_bellman(maximize="u(c)", choose="c, n", subject_to="k' = F(k, n) - c", functions="u, F")
    assert read_formula(model, "u''(c') + u_c(c)") == sp.Function("u''")(c1) + sp.Function("u'")(c)
    assert read_formula(model, "F_{nk}(k', 1) + F_2(k, n)") == sp.Function("F_12")(k1, 1) + sp.Function("F_2")(k, n)
    assert read_formula(model, F(k, n).diff(n) * u(c).diff(c)) == sp.Function("F_2")(k, n) * sp.Function("u'")(c)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("k_0", "k0"), ("k₀", "k0"), ("$k0$", "k0"), (r"\bar{c}", "cbar"), ("c̄", "cbar"), ("y^*", "ystar"),
        (r"\varepsilon", "epsilon"), (r"\phi_\pi", "phi_pi"), (r"r_{\text{max}}", "r_max"), ("a_{1,2}", "a12"),
        ("lambda", "lambda"), ("I", "I"), ("E", "E"), ("S", "S"), (r"\mathit{cost}", "cost"),
    ],
)  # fmt: skip
def test_names(text, name):
    assert read_system(Time.DISCRETE, f"x' = {text}").parameters == (sp.Symbol(name),)


@pytest.mark.parametrize(
    "text",
    [
        "e^betat", "e^-betat", "cos 2t", "kt + 1", "k_t+1", "1 000", "1½", "0,5 k", "E(k')", "E_{t-1}[k']", "Δk",
        "dk/dt", "log_2(k)", "log(k, 2)", r"\ln{k}^2", "sin^-1(k)", "sum(k)", r"\sum_t k", "k[t+n]", "alpha'",
    ],
)  # fmt: skip
def test_doubtful_text_is_refused(text):
    with pytest.raises(InputError):
        read_formula(GROWTH, text)


def test_an_error_underlines_the_place_as_typed():
    with pytest.raises(InputError) as raised:
        read_formula(GROWTH, "βk² + (1 − alhpa)")
    _, line, marks, advice = str(raised.value).split("\n")
    assert "".join(character for character, mark in zip(line, marks, strict=False) if mark == "^") == "alhpa"
    assert advice == 'This problem uses A, alpha, beta, c and k. Did you mean "alpha"?'


@pytest.mark.parametrize("text", ["\beta", "\alpha", "\frac12", "\theta", "\rho", "k \times 2"])
def test_a_backslash_eaten_by_python(text):
    with pytest.raises(InputError, match="raw string"):
        read_formula(GROWTH, text)
