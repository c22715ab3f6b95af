import pytest
import sympy as sp
from formula_strategies import MODEL, formulas, same_function
from hypothesis import given, settings

from symdp.model.dates import At, Time, dated, t
from symdp.model.derivation import Chain, equal
from symdp.model.functions import Expectation, Maximum
from symdp.notation.answers import read_formula
from symdp.notation.writer import write

A, R, T, a, b, c, j, k, n, r, x, z = sp.symbols("A R T a b c j k n r x z")
alpha, beta, delta, rho, sigma, eps = sp.symbols("alpha beta delta rho sigma eps")
k1, c1 = dated(k, 1), dated(c, 1)
V = sp.Function("V")
VARIABLES = (c, k, n, z, eps)


@pytest.mark.parametrize(
    ("math", "text"),
    [
        (A * k**alpha * (1 - alpha * beta), "(1 - alpha beta) A k^alpha"),
        (-alpha / (alpha * beta - 1), "alpha/(1 - alpha beta)"),
        (1 / ((beta - 1) * (alpha * beta - 1)), "1/((1 - alpha beta) (1 - beta))"),
        (-k / (R - 1), "-k/(R - 1)"),
        (r + 1, "1 + r"),
        (sigma - 1, "sigma - 1"),
        (1 + beta + beta**2, "1 + beta + beta^2"),
        (1 - t + T, "T - t + 1"),
        (b * sp.log(k) + a, "a + b ln(k)"),
        (k ** (1 - sigma) / (1 - sigma), "k^(1 - sigma)/(1 - sigma)"),
        (c**-sigma, "c^(-sigma)"),
        (1 / k**2, "1/k^2"),
        (a / sp.sqrt(k), "a/sqrt(k)"),
        (-3 * k / (4 * a), "-3 k/(4 a)"),
        (3 * 2**t, "3 * 2^t"),
        ((-1) ** t, "(-1)^t"),
        (sp.Rational(2, 3) ** t, "(2/3)^t"),
        (sp.log(k) ** 2, "(ln(k))^2"),
        (z * k**alpha - c + (1 - delta) * k, "(1 - delta) k + z k^alpha - c"),
        (dated(eps, 1) + rho * sp.log(z), "rho ln(z) + eps'"),
        (beta * (1 + r) * Expectation(sp.Function("u'")(c1)), "beta (1 + r) E[u'(c')]"),
        (sp.Function("u_2")(c, n), "u_n(c, n)"),
        (sp.Function("u_2")(2 * c, n), "u_2(2 c, n)"),
        (Maximum(beta * V(k1) - c**2, c), "max_c {-c^2 + beta V(k')}"),
        (sp.Eq(k1, c + k), "k' = k + c"),
        (2**t + a * k + b, "b + a k + 2^t"),
        (b * sp.I - a, "-a + b i"),
        (sp.Eq(x**2 + (-1 - r) * x + r, 0), "x^2 - (1 + r) x + r = 0"),
        (sp.Eq(At(k, 0), a), "k[0] = a"),
        (sp.Eq(x**2 - a * x + b, 0), "x^2 - a x + b = 0"),
        (sp.And(beta < 1, beta >= 0), "0 <= beta < 1"),
        (sp.Or(a > 1, sp.And(b > 0, r > 0)), "a > 1 or (b > 0 and r > 0)"),
        (sp.Lt(0, beta), "beta > 0"),
        (sp.Ne(sigma, 1), "sigma != 1"),
        (Chain((a, b, sp.S.Zero), ("~=", "->")), "a ~= b -> 0"),
        (equal(a, a), "a = a"),
        (sp.Matrix([[1, a], [0, -b]]), "[[1, a], [0, -b]]"),
        (sp.Sum(beta**j, (j, 0, sp.oo)), "sum(beta^j, j = 0..inf)"),
        (sp.Limit(beta**t * k1, t, sp.oo), "lim(beta^t k[t+1], t -> inf)"),
        (sp.Symbol("k^*") ** alpha, "(k^*)^alpha"),
        (sp.Dummy("x") + 1, "1 + x"),
    ],
)
def test_textbook_form(math, text):
    assert write(math, variables=VARIABLES) == text


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (sp.Rational(143, 20) * k ** sp.Rational(3, 10), "7.15 k^0.3"),
        (k ** sp.Rational(-7, 10), "k^(-0.7)"),
        (k / 3, "k/3"),
        (sp.Rational(1000, 7) * k, "142.857 k"),
        (sp.Rational(1, 10**12), "1e-12"),
        (sp.Integer(100), "100"),
    ],
)
def test_decimals(number, text):
    assert write(number, decimals=True) == text


def test_dates_follow_the_kind_of_time():
    assert write(k1 - a * dated(k, -1) - k, variables=[k], dates=True) == "k[t+1] - k[t] - a k[t-1]"
    assert write(At(k1, T), time=Time.CONTINUOUS) == "k'(T)"


def test_matrices_keep_their_order():
    P, J = sp.MatrixSymbol("P", 2, 2), sp.MatrixSymbol("J", 2, 2)
    assert write(P * J**t * P.inv() - a * P * J) == "P J^t P^(-1) - a P J"
    P, J = sp.symbols("P J", commutative=False)
    assert write(P * J * P**-1 / 2) == "1/2 P J P^(-1)"


def test_an_integer_too_long_for_str_is_written():
    assert write(sp.Integer(10) ** 5000 * k) == "1" + "0" * 5000 + " k"


@settings(max_examples=150, derandomize=True, deadline=None)
@given(formulas)
def test_the_reader_reads_back_what_is_written(formula):
    for dates in (False, True):
        text = write(formula, variables=MODEL.variables, dates=dates)
        assert same_function(formula, read_formula(MODEL, text)), text


@pytest.mark.parametrize(
    "formula",
    [
        sp.Piecewise((k, k < 1), (r, sp.And(k >= 1, k < A)), (0, True)),
        sp.Max(k, 0) + sp.Abs(r - 1),
        sp.factorial(t + 1) * sp.E * sp.pi,
        sp.Rational(143, 20) * k ** sp.Rational(-3, 10) + sp.Rational(1, 10**12),
    ],
)
def test_special_forms_read_back(formula):
    assert read_formula(MODEL, write(formula, decimals=True)) == formula
