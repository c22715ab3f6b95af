"""Random formulas in the names of one problem, and a test of whether two of them are the same function."""

import sympy as sp
from hypothesis import strategies as st

from symdp.model.dates import t
from symdp.model.functions import Expectation
from symdp.notation.problems import read_bellman

MODEL = read_bellman(
    maximize="u(c) + wage b0 - lambda_k cbar",
    choose="c",
    subject_to="c + k' = A k^alpha + r k[t-1] + z",
    discount="beta",
    functions="u",
    shocks={"z": "Normal(0, 1)"},
)
NAMES = [*sp.symbols("A alpha beta r wage b0 lambda_k cbar c k k' k[t-1] z'"), t]
_ABSTRACT = {sp.Function("u"): sp.atan, sp.Function("u'"): sp.cos, Expectation: lambda x: x}
_POINT = {name: sp.Float(0.3 + i / 7.3, 40) for i, name in enumerate(NAMES)}


def _combined(parts: st.SearchStrategy) -> st.SearchStrategy:
    open_parts = parts.filter(lambda part: part.free_symbols - {t})
    names = st.sampled_from(NAMES)
    exponents = st.sampled_from([-2, -1, 2, sp.S.Half, -sp.S.Half, sp.Rational(-3, 10)]) | names
    exponents |= st.builds(lambda a, b: (1 - a) / b, names, names) | names.map(lambda name: -name)
    functions = st.sampled_from([sp.log, sp.exp, sp.sin, sp.Function("u"), sp.Function("u'"), Expectation])
    return st.one_of(
        st.builds(lambda a, b: a + b, parts, parts),
        st.builds(lambda a, b: a - b, parts, parts),
        st.builds(lambda a, b, c: a * b * c, parts, parts, parts),
        st.builds(lambda a, b: a / b, parts, open_parts),
        st.builds(sp.Pow, open_parts, exponents),
        st.builds(lambda function, part: function(part), functions, open_parts),
    )


_NUMBERS = st.builds(sp.Rational, st.integers(-9, 9).filter(bool), st.sampled_from([1, 1, 2, 4, 5]))
formulas = st.recursive(st.sampled_from(NAMES) | _NUMBERS, _combined, max_leaves=10)


def same_function(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two formulas agree at a point with no special property."""
    return first == second or abs(_value(first) - _value(second)) <= 1e-9 * abs(_value(first)) + 1e-25


def _value(formula: sp.Expr) -> sp.Expr:
    for abstract, concrete in _ABSTRACT.items():
        formula = formula.replace(abstract, concrete)
    return formula.xreplace(_POINT).evalf(40)
