import pytest
import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.solving import solve_system
from symdp.algebra.terms import match_coefficients
from symdp.model.domain import Domain

a, b, c, k, n, s, x, y = sp.symbols("a b c k n s x y")
DOMAIN = Domain((a > 0, a < 1, b > 0, b < 1, c > 0, k - c > 0, s > 0, n > 0))
POINT = {a: sp.Rational(3, 10), b: sp.Rational(9, 10), k: 2, s: sp.Rational(5, 2)}


@pytest.mark.parametrize(
    ("equation", "root"),
    [
        (1 / c - b / (k - c), k / (1 + b)),
        (c**-s - b * (k - c) ** -s, k / (1 + b ** (1 / s))),
        (c**-2 - b * (k - c) ** -2, k / (1 + sp.sqrt(b))),
        (sp.exp(-s * c) - b * sp.exp(-a * (k - c)), (a * k - sp.log(b)) / (s + a)),
        (2 * sp.log(c) - sp.log(k) + 1, sp.sqrt(k / sp.E)),
        (c - (1 + (b * c) ** (1 / s)) ** s, (1 - b ** (1 / s)) ** -s),
        (1 / (2 * sp.sqrt(c)) - b / (k - c), (sp.sqrt(b**2 + k) - b) ** 2),
    ],
    ids=str,
)
def test_first_order_conditions_have_their_one_root(equation, root):
    (found,) = isolate(equation, c, DOMAIN)
    assert float(found.subs(POINT)) == pytest.approx(float(root.subs(POINT)))


def test_no_root_differs_from_no_method():
    assert isolate(sp.exp(x) + 1, x, DOMAIN) == []
    assert isolate(sp.exp(x) + x, x, DOMAIN) is None
    assert isolate(sp.sin(x), x, DOMAIN) is None


def test_a_system_keeps_every_branch():
    solutions = solve_system([x * (y - 1), x + y - 3], [x, y], Domain())
    assert sorted((found[x], found[y]) for found in solutions) == [(0, 3), (2, 1)]


def test_a_shared_marginal_value_is_cancelled():
    price = (k - c - n) ** -s
    domain = DOMAIN.with_(k - c - n > 0)
    (found,) = solve_system([c**-s - price, n**-s - price], [c, n], domain)
    assert float(found[c].subs(POINT)) == pytest.approx(2 / 3)


def test_coefficients_are_matched_over_independent_functions():
    expression = sp.log(a * k**s) + (2 * k) ** s / k + sp.exp(b + a * x) + (x + 1) ** 2
    assert match_coefficients(expression, [k, x], Domain((k > 0,))) == {
        1: sp.log(a) + 1,
        sp.log(k): s,
        k ** (s - 1): 2**s,
        sp.exp(a * x): sp.exp(b),
        x: 2,
        x**2: 1,
    }
