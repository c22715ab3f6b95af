"""Problems with a last period, shared by the tests of backward induction."""

import sympy as sp

import symdp as sd

CHAIN = {"a": {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.3, 0.7]]}}
COIN = {"w": {"values": [1, -1], "probabilities": ["p", "1 - p"]}}

_PROBLEMS = {
    "growth": ("ln(c)", "c", "c + k' = A k^alpha, k' >= 0", "0 < alpha < 1, 0 < beta < 1, A > 0"),
    "saving": ("ln(c)", "c", "k' = R (k - c), 0 <= c <= k", "0 < beta < 1, R > 1"),
    "cake": ("ln(c)", "c", "k' = k - c", "0 < beta < 1"),
    "crra": ("(c^(1 - sigma) - 1)/(1 - sigma)", "c", "k' = k - c, k' >= 0", "0 < beta < 1, sigma > 0"),
    "root": ("sqrt(c)", "c", "c + k' = A k, k' >= 0", "0 < beta < 1, A > 0"),
}


def problem(name, **changes):
    keys = dict(zip(("maximize", "choose", "subject_to", "assume"), _PROBLEMS[name], strict=True))
    return sd.Bellman(**keys | {"discount": "beta"} | changes)


def gambler(**changes):
    return sd.Bellman(
        **{"maximize": 0, "choose": "a", "subject_to": "x' = x + a w', 0 <= a <= x", "periods": "n"}
        | {"terminal": "ln(x)", "shocks": COIN, "assume": "0 < p < 1"}
        | changes
    )


def regulator(**changes):
    return sd.Bellman(**{"minimize": "x^2 + u^2", "choose": "u", "subject_to": "x' = x + u"} | changes)


def number(formula, **values):
    exact = {sp.Symbol(name): sp.Rational(str(value)) for name, value in values.items()}
    return float(sp.S(formula).xreplace(exact).doit())
