import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symdp.algebra.conditions import essential, needs
from symdp.algebra.tidy import tidy
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.sampling import sample

alpha, beta, sigma, R, k, x = sp.symbols("alpha beta sigma R k x")
USUAL = Domain((alpha > 0, alpha < 1, beta > 0, beta < 1, sigma > 0, R > 0, k > 0))


@pytest.mark.parametrize(
    ("raw", "textbook"),
    [
        (-alpha / (alpha * beta - 1), alpha / (1 - alpha * beta)),
        (k**alpha / (1 + alpha * beta / (1 - alpha * beta)), (1 - alpha * beta) * k**alpha),
        ((alpha * beta) ** (-1 / (alpha - 1)), (alpha * beta) ** (1 / (1 - alpha))),
        ((R / alpha) ** (1 / (alpha - 1)), (alpha / R) ** (1 / (1 - alpha))),
        (k * R - k * R ** (1 / sigma) * beta ** (1 / sigma), (R - (beta * R) ** (1 / sigma)) * k),
        ((1 - beta) * (1 + beta) * k, (1 - beta**2) * k),
    ],
    ids=str,
)
def test_textbook_forms(raw, textbook):
    assert tidy(raw, USUAL, [k]) == textbook


def test_a_logarithm_stays_inside_its_sum():
    i = sp.Symbol("i")
    total = sp.Sum(alpha**i * sp.log(1 + beta**i), (i, 0, 3)) + alpha * sp.log(k) + sp.log(R) + sp.log(beta)
    point = {alpha: 0.3, beta: 0.9, k: 2, R: 3}
    assert float(tidy(total, USUAL).subs(point).doit()) == pytest.approx(float(total.subs(point).doit()))


def test_conditions_are_those_a_textbook_lists():
    value = (1 - (beta * R ** (1 - sigma)) ** (1 / sigma)) ** -sigma / (1 - sigma)
    assert needs([value], USUAL) == [beta * R ** (1 - sigma) < 1, sp.Ne(sigma, 1)]


def test_conditions_that_follow_or_fail():
    assert essential([alpha * beta < 1, R > 1, beta * R > 1], USUAL) == [beta * R > 1]
    assert essential([R > 1, alpha > 1], USUAL) == [sp.false]


_LEAVES = st.sampled_from([alpha, x, k, 1 - beta, k**alpha, sp.log(beta * k), sp.sqrt(1 + R), (x - 1) ** 2, sp.exp(-x)])
_JOINS = [sp.Add, sp.Mul, lambda a, b: a - 2 * b, lambda a, b: a / (1 + b**2), lambda a, b: a * sp.sqrt(b**2 + R)]
_TREES = st.recursive(
    _LEAVES, lambda t: st.builds(lambda f, a, b: f(a, b), st.sampled_from(_JOINS), t, t), max_leaves=4
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(_TREES)
def test_tidying_keeps_the_value(expression):
    neat = tidy(expression, USUAL, [k, x])
    for point in sample(USUAL, expression.free_symbols, 5, seed=4):
        assert float(evaluate(neat, point)) == pytest.approx(float(evaluate(expression, point)))
