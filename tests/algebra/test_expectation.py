"""Expectations against numerical integration of the density, and the rules by which they may be split."""

import math

import pytest
import sympy as sp
from scipy import integrate, stats

from symdp.algebra.expectation import by_state, expectation, in_state, moment_conditions, support
from symdp.algebra.signs import is_positive
from symdp.errors import InputError
from symdp.model.domain import Domain
from symdp.model.functions import Expectation
from symdp.model.shocks import Exponential, Finite, LogNormal, Markov, Moments, Normal, Shock, Uniform
from symdp.numeric.functions import numpy_function

x, y, today, other = sp.symbols("x' y' x y")
a, b, p, W, L, H = sp.symbols("a b p W L H")
half, one, two = sp.S.Half, sp.S.One, sp.S(2)
POSITIVE = Domain((a > 0, W > 0))

LAWS = {
    "normal": (Normal(half, two / 3), stats.norm(0.5, 2 / 3)),
    "lognormal": (LogNormal(-half / 2, half), stats.lognorm(0.5, scale=math.exp(-0.25))),
    "uniform": (Uniform(half, two), stats.uniform(0.5, 1.5)),
    "exponential": (Exponential(sp.S(3)), stats.expon(scale=1 / 3)),
}
EVERYWHERE = [
    (W + x) ** 3,
    sp.Max(x, a),
    sp.Min(x, a) ** 2,
    sp.Abs(x - a),
    sp.Max(a - x, 0) * x,
    sp.Piecewise((x, (x > a) & (x < 1)), (W, True)),
]
CASES = [
    *((law, function) for law in LAWS for function in EVERYWHERE),
    *((law, x**2 * sp.exp(-a * (W + x))) for law in ("normal", "uniform", "exponential")),
    *((law, f) for law in ("lognormal", "uniform", "exponential") for f in (sp.log(W * x) ** 2, x**a * sp.log(x))),
    ("normal", sp.exp(x - a * x**2)),
    ("normal", sp.Max(sp.exp(x) - W, 0)),
    ("lognormal", sp.Max(sp.log(x), a)),
    ("lognormal", sp.Max(sp.sqrt(x), a)),
    ("uniform", x * sp.log(W + a * x)),
    ("uniform", 1 / (W + x)),
]


@pytest.mark.parametrize(("name", "function"), CASES, ids=str)
def test_moments_match_the_integral(name, function):
    law, reference = LAWS[name]
    found = expectation(function, (Shock(today, law),), POSITIVE)
    assert not found.has(Expectation, x)
    for values in ({a: sp.Rational(4, 5), W: sp.Rational(3, 2)}, {a: sp.Rational(1, 4), W: half}):
        f = numpy_function(function.xreplace(values), [x])
        ends = reference.ppf(1e-16), reference.isf(1e-16)
        kinks = [0.0625, 0.25, 0.64, 0.8, 1, math.exp(0.8), math.exp(0.25), math.log(1.5), math.log(0.5)]
        exact = integrate.quad(lambda z, f=f: f(z) * reference.pdf(z), *ends, points=kinks, limit=200)[0]
        assert float(found.xreplace(values)) == pytest.approx(exact, rel=1e-6, abs=1e-9)


def test_only_distinct_shocks_are_split():
    shocks = (Shock(today, Moments(a, b)), Shock(other, Moments(one, two)))
    u = sp.Function("u")
    assert expectation(x * y, shocks, POSITIVE) == a
    assert expectation(x * x, shocks, POSITIVE) == a**2 + b
    assert expectation(W * x * u(x), shocks, POSITIVE) == W * Expectation(x * u(x))
    assert expectation(u(x) * u(y), shocks, POSITIVE) == Expectation(u(x)) * Expectation(u(y))
    assert expectation(x * u(x + y), shocks, POSITIVE) == Expectation(x * u(x + y))


def test_a_named_moment_is_known_today():
    shocks = (Shock(today, Moments(a, b)),)
    assert expectation(sp.log(W * x), shocks, POSITIVE) == sp.log(W) + Expectation(sp.log(x))
    assert expectation(x * Expectation(sp.log(x)), shocks, POSITIVE) == a * Expectation(sp.log(x))
    assert sp.expand(expectation((x - Expectation(x)) ** 2, shocks, POSITIVE)) == b


def test_a_bet_with_a_symbolic_probability():
    coin = (Shock(today, Finite((one, -one), (p, 1 - p))),)
    assert expectation(sp.log(W + a * x), coin, POSITIVE) == p * sp.log(W + a) + (1 - p) * sp.log(W - a)


def test_a_chain_is_conditioned_on_today():
    chain = (Shock(today, Markov((L, H), ((p, 1 - p), (half, half)))),)
    prices = by_state(x, (L, H), (a, b))
    assert expectation(prices, chain, Domain(), {today: L}) == p * a + (1 - p) * b
    assert in_state(expectation(prices, chain, Domain()), today, H) == a / 2 + b / 2
    with pytest.raises(InputError, match="takes the values"):
        expectation(x, chain, Domain(), {today: one})


def test_by_state_survives_rounding():
    values = [sp.Rational(11, 10), sp.Rational(1, 3), sp.Rational(9, 10)]
    table = by_state(today, values, (a, b, p))
    assert [table.subs(today, sp.Float(value, 40)) for value in values] == [a, b, p]
    assert by_state(today, values, (a, a, a)) == a


def test_conditions_for_a_finite_moment():
    assert moment_conditions(sp.exp(a * x), (Shock(today, Exponential(two)),), POSITIVE) == [a < 2]
    assert moment_conditions(x**-a, (Shock(today, Uniform(0 * one, one)),), POSITIVE) == [a < 1]
    assert moment_conditions(sp.exp(x**2), (Shock(today, Normal(one, one)),), POSITIVE) == [sp.false]
    assert is_positive(x, Domain(support((Shock(today, LogNormal(a, b)),))))


@pytest.mark.parametrize(
    ("law", "cause"),
    [(Normal(one, half), "normal"), (Uniform(-one, two), "near -1"), (Finite((0 * one, two), (half, half)), "be 0")],
)
def test_a_logarithm_of_a_return_that_can_be_negative(law, cause):
    with pytest.raises(InputError, match=cause):
        expectation(sp.log(W * x), (Shock(today, law),), POSITIVE)


def test_symbolic_values_bound_a_shock_where_their_order_is_known():
    shocks = (Shock(today, Finite((L, H), (half, half))),)
    assert set(support(shocks, Domain((L > 0, H > L)))) == {x > 0, x >= L, x <= H}
    assert support(shocks, Domain((L > 0, H > 0))) == (x > 0,)
    assert support(shocks, Domain()) == ()
