"""The reader meets any input with a result or an InputError."""

import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symdp.errors import InputError
from symdp.model.dates import Time
from symdp.notation.answers import read_answer, read_formula
from symdp.notation.free import read_lines
from symdp.notation.problems import read_bellman, read_system

pytestmark = pytest.mark.filterwarnings("ignore::symdp.errors.SymdpWarning")

GROWTH = {"maximize": "u(c)", "choose": "c", "subject_to": "c + k' = A k^alpha", "discount": "beta", "functions": "u"}
MODEL = read_bellman(**GROWTH)
PIECES = [
    *"kcteEuVA0129()[]{}+-*/^_',;=<|!&.$≈²ₜα√§ \n", r"\bar", r"\dot", "ln", "exp",
    "min", "0.5", "oo", "k(0)", "[t-1]", "_t", "_{t+1}", "dk/dt", "in", "Piecewise((", "True", r"\frac",
    r"\text", r"\begin{cases}", r"\end{cases}", r"\\", r"\sqrt",
]  # fmt: skip
SOUP = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
FORMULAS = st.recursive(
    st.sampled_from(["k", "k'", "c", "A", "t", "e", "0", "1", "-1", "9", "0.3", "999", "oo", "k[t-1]"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "({}) + ({})", "({}) - ({})", "({}) ({})", "({})/({})", "({})^({})", "ln({})", "exp({})", "abs({})",
                "sin({})", "({})!", "max({}, {})", "u({})", "E[{}]", "Piecewise((k, {} < {}), (1, True))",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)  # fmt: skip
TEXTS = st.one_of(st.text(max_size=20), SOUP, FORMULAS)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(TEXTS, st.booleans())
def test_any_answer(text, new_names):
    with contextlib.suppress(InputError):
        for statement in read_answer(MODEL, f"c = {text}", new_names=new_names):
            assert isinstance(statement.rhs, sp.Expr) and not statement.rhs.has(sp.nan, sp.zoo, sp.I)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    TEXTS,
    st.sampled_from(["", "k' = ", "A > ", "A = ", "k[0] = "]),
    st.sampled_from([*GROWTH, "assume", "given", "periods"]),
)
def test_any_argument_of_a_problem(text, opening, argument):
    with contextlib.suppress(InputError):
        model = read_bellman(**GROWTH | {argument: opening + text})
        assert not set(model.states) & set(model.choices)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(TEXTS, st.sampled_from(Time))
def test_any_equation_or_line(text, time):
    with contextlib.suppress(InputError):
        assert sp.Symbol("k") in read_system(time, f"k' = {text}", functions="u").variables
    with contextlib.suppress(InputError):
        assert len(read_lines([text, text], functions="u")[0]) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9^9", "10,000 digits"), ("e^e^e^e^e", "10,000 digits"), ("exp(10^9 ln 2)", "10,000 digits"),
        ("(2k)^99999", "10,000 digits"), ("9" * 10_001, "10,000 digits"), ("1e99999999999", "10,000 digits"),
        ("10^9999*" * 50 + "k", "10,000 digits"), ("99999!", "10,000 digits"), ("k^(10^9)", "exponent"),
        ("(" * 101 + "k" + ")" * 101, "100 levels"), ("-" * 5000 + "k", "100 levels"),
        ("k^" * 5000 + "k", "100 levels"),
        ("k+" * 50_000 + "k", "100,000"), ("k/(1 - 1)", "division by zero"), ("ln(0)", "undefined"),
        ("sqrt(-1)", "not real"), ("__import__('os')", "unexpected character"),
    ],
    ids=lambda value: value[:20],
)  # fmt: skip
def test_past_a_limit(text, cause):
    with pytest.raises(InputError, match=cause):
        read_formula(MODEL, text)


def test_up_to_the_limits():
    assert read_formula(MODEL, "(" * 100 + "k" + ")" * 100) == sp.Symbol("k")
    assert read_formula(MODEL, "9" * 10_000) + 1 == sp.Integer(10) ** 10_000


def test_a_long_decimal_exponent_builds_no_huge_root():
    assert float(read_formula(MODEL, "12^0.123456789")) == pytest.approx(12**0.123456789)
