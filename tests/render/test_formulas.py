import pytest
import sympy as sp
from formula_strategies import MODEL, formulas, same_function
from hypothesis import given, settings

from symdp.model.dates import At, Time, dated, t
from symdp.model.functions import Expectation, Minimum
from symdp.notation.answers import read_formula
from symdp.notation.writer import Style
from symdp.render.formulas import LatexWriter

A, T, a, c, j, k, n, r, alpha, beta, rho, sigma, costate = sp.symbols("A T a c j k n r alpha beta rho sigma lambda_k")
k1, c1 = dated(k, 1), dated(c, 1)


def latex(math, **style):
    return LatexWriter(Style((c, k, n, costate), **style)).write(math)


@pytest.mark.parametrize(
    ("math", "expected"),
    [
        (A * k**alpha * (1 - alpha * beta), r"(1 - \alpha \beta) A k^{\alpha}"),
        (k ** (1 - sigma) / (1 - sigma), r"\frac{k^{1-\sigma}}{1 - \sigma}"),
        (alpha * sp.log(k) / (1 - beta), r"\frac{\alpha}{1 - \beta} \ln k"),
        ((a + r / alpha) / (1 - beta), r"\frac{1}{1 - \beta} \left(a + \frac{r}{\alpha}\right)"),
        (sp.log((1 - beta) * A), r"\ln[(1 - \beta) A]"),
        (c**2 / 2, r"\frac{1}{2} c^2"),
        ((a / r) ** (1 / (1 - alpha)), r"\left(\frac{a}{r}\right)^{1/(1-\alpha)}"),
        (k1**alpha, r"(k')^{\alpha}"),
        (sp.log(k) ** 2, r"(\ln k)^2"),
        (3 * 2**t, r"3 \cdot 2^t"),
        (sp.exp(-rho * t) * c**a / a, r"e^{-\rho t} \frac{c^a}{a}"),
        (sp.Function("u_12")(c, n), r"u_{c n}(c, n)"),
        (sp.Function("u_1")(a * c, n), r"u_1(a c, n)"),
        (sp.Symbol("k0") * sp.Symbol("wage"), r"k_0 \, \mathit{wage}"),
        (sp.Symbol("kstar") ** 2, r"(k^{*})^2"),
        (sp.Symbol("cbar") + sp.Symbol("eps"), r"\varepsilon + \bar{c}"),
        (At(k1, T), "k_{T+1}"),
        (Minimum(c**2 + n**2, c, n), r"\min_{c, n} \{c^2 + n^2\}"),
        (sp.Sum(beta**j * (1 + j), (j, 0, T)), r"\sum_{j=0}^T \beta^j (j + 1)"),
        (sp.Integral(c, (t, 0, sp.oo)), r"\int_0^{\infty} c \, dt"),
        (sp.Limit(beta**t * k1, t, sp.oo), r"\lim_{t \to \infty} \beta^t k_{t+1}"),
        (sp.And(beta > 0, beta <= 1), r"0 < \beta \le 1"),
        (sp.Matrix([[1, a], [0, 1]]), r"\begin{pmatrix} 1 & a \\ 0 & 1 \end{pmatrix}"),
        (
            sp.Piecewise((k, k < 1), (1, True)),
            r"\begin{cases} k & \text{if }k < 1 \\ 1 & \text{otherwise} \end{cases}",
        ),
    ],
)
def test_textbook_form(math, expected):
    assert latex(math) == expected


def test_primes_dates_and_dots():
    euler = beta * Expectation(sp.Function("u'")(c1))
    assert latex(euler) == r"\beta \mathbb{E}[u'(c')]"
    assert latex(euler, dates=True) == r"\beta \mathbb{E}_t[u'(c_{t+1})]"
    assert latex(dated(costate, 1), dates=True) == r"\lambda_{k,t+1}"
    assert latex(dated(costate, 1), time=Time.CONTINUOUS) == r"\dot{\lambda}_k"
    assert latex(dated(k, 2), time=Time.CONTINUOUS, dates=True) == r"\ddot{k}(t)"


def test_the_slope_of_a_function_gets_no_dot():
    assert latex(sp.Symbol("f'") > 0, time=Time.CONTINUOUS) == "f' > 0"


@settings(max_examples=150, derandomize=True, deadline=None)
@given(formulas)
def test_the_reader_reads_back_the_latex(formula):
    for dates in (False, True):
        text = LatexWriter(Style(MODEL.variables, dates=dates)).write(formula)
        assert same_function(formula, read_formula(MODEL, f"${text}$")), text
