import pytest
import sympy as sp
from sympy import cos, log, pi, sin, sqrt

from symdp.algebra.zero import zero_test
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate

a, b, k, s, t, x, y = sp.symbols("a b k s t x y")
DOMAIN = Domain((a > 0, a < 1, b > 0, b < 1, k > 0, s > 0, t >= 0), integers=frozenset({t}))


@pytest.mark.parametrize(
    "identity",
    [
        log(k**a * (1 - a * b)) - a * log(k) - log(1 - a * b),
        k * (b * k ** (1 - s)) ** (1 / s) - (b * k) ** (1 / s),
        (a * b) ** (1 / (1 - a)) - a * b * (a * b) ** (a / (1 - a)),
        cos(pi * t) - (-1) ** t,
        (-sp.S.Half) ** (t + 1) + (-sp.S.Half) ** t / 2,
        cos(x + y) - cos(x) * cos(y) + sin(x) * sin(y),
        sp.tanh(x) ** 2 - 1 + sp.cosh(x) ** -2,
        1 / (1 + sqrt(1 + k)) - (sqrt(1 + k) - 1) / k,
        sp.Max(x, 0) + sp.Min(x, 0) - x,
        sp.CRootOf(x**3 - x - 1, 0) ** 3 - sp.CRootOf(x**3 - x - 1, 0) - 1,
    ],
    ids=str,
)
def test_identities_are_proved(identity):
    assert zero_test(identity, DOMAIN).status == "zero"


@pytest.mark.parametrize(
    "near_miss", [sqrt(x**2) - x, log(k**a) - a * log(k) + sp.Rational(1, 10**12), cos(pi * k) - 1]
)
def test_a_near_miss_comes_with_a_witness(near_miss):
    outcome = zero_test(near_miss, DOMAIN)
    assert outcome.status == "nonzero"
    assert evaluate(near_miss, outcome.witness) != 0


def test_a_difference_that_no_sample_reaches_is_not_called_zero():
    assert zero_test(sp.Max(k - 10**9, 0), DOMAIN).status == "unknown"
