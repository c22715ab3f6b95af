import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symdp.algebra.signs import Sign, decide, sign
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.sampling import sample

alpha, beta, gamma, sigma, R, k, x, g, r, t = sp.symbols("alpha beta gamma sigma R k x g r t")
USUAL = Domain((alpha > 0, alpha < 1, beta > 0, beta < 1, sigma > 0, R > 0, k > 0, t >= 0), integers=frozenset({t}))
PATIENT = USUAL.with_(beta * R ** (1 - sigma) < 1)


@pytest.mark.parametrize(
    ("expression", "domain", "expected"),
    [
        (1 - alpha * beta, USUAL, Sign.POSITIVE),
        (sp.log(alpha * beta), USUAL, Sign.NEGATIVE),
        (1 - beta ** (1 / sigma), USUAL, Sign.POSITIVE),
        (1 - beta**t, USUAL, Sign.NONNEGATIVE),
        (5 * beta - 3 - sp.sqrt(25 * beta**2 - 6 * beta + 9), USUAL, Sign.NEGATIVE),
        (R - (beta * R) ** (1 / sigma), PATIENT, Sign.POSITIVE),
        (beta * R**2 - 1, USUAL.with_(beta * R > 1), Sign.POSITIVE),
        (1 - beta * (alpha + gamma), USUAL.with_(gamma > 0, alpha + gamma < 1), Sign.POSITIVE),
        (r, Domain((r > g, g > 0)), Sign.POSITIVE),
        (x * (1 - x), Domain((x >= 0, x <= 1)), Sign.NONNEGATIVE),
        (x**2 - x + 1, Domain(), Sign.POSITIVE),
        (-sp.Function("u''")(k), Domain(shapes=(sp.Symbol("u''") < 0,)), Sign.POSITIVE),
    ],
)
def test_signs_that_follow_from_the_assumptions(expression, domain, expected):
    assert sign(expression, domain) == expected


@pytest.mark.parametrize(
    "expression",
    [
        alpha - beta,
        R - (beta * R) ** (1 / sigma),
        sp.Rational(999_999, 10**6) - beta,
        sp.sqrt(x),
        k - 10**-9 * sp.S.One,
    ],
)
def test_a_sign_that_fails_anywhere_is_not_claimed(expression):
    assert sign(sp.nsimplify(expression), USUAL).side == 0


def test_a_closed_end_keeps_a_sign_from_being_strict():
    assert decide(1 - x > 0, Domain((x >= 0, x <= 1))) is None
    assert decide(1 - x > 0, Domain((x >= 0, x < 1))) is True


_LEAVES = st.sampled_from([alpha, beta, R, x, 1 - alpha, beta**sigma, sp.log(R), sp.sqrt(1 + beta), sp.S.One, sp.S(-2)])
_TREES = st.recursive(
    _LEAVES,
    lambda inner: st.builds(
        lambda f, a, b: f(a, b), st.sampled_from([sp.Add, sp.Mul, lambda a, b: a - b]), inner, inner
    ),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(_TREES)
def test_no_point_of_the_domain_contradicts_a_sign(expression):
    domain = USUAL.with_(beta * R > 1, x >= -1, x <= alpha)
    claimed = sign(expression, domain)
    for point in sample(domain, expression.free_symbols, 12, seed=9, wide=True):
        assert Sign.of_number(evaluate(expression, point)) in claimed
