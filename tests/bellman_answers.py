"""Bellman problems with answers derived by hand, for testing the numerical check without the symbolic solver."""

from dataclasses import dataclass, field, replace

import sympy as sp

from symdp.checking.verification import verify
from symdp.model.solution import Solution
from symdp.notation.answers import read_formula
from symdp.notation.problems import read_bellman

DEFAULTS = {
    "maximize": None,
    "minimize": None,
    "choose": "c",
    "subject_to": (),
    "discount": "beta",
    "periods": None,
    "terminal": 0,
    "given": (),
    "shocks": None,
    "assume": (),
    "functions": (),
}


@dataclass
class Known:
    """`answer` holds `name = formula` entries. A name in braces is a part, which later entries write as {name}."""

    problem: dict
    answer: str
    positive: str = ""
    verb: str = "solve"
    options: dict = field(default_factory=dict)

    def solution(self):
        model = read_bellman(**DEFAULTS | self.problem)
        parts, formulas = {}, {}

        def read(text):
            return read_formula(model, text.format_map(parts), new_names=True)

        for entry in self.answer.split(";"):
            name, text = (side.strip() for side in entry.split("=", 1))
            parts[name.strip("{}")] = f"({text.format_map(parts)})"
            if not name.startswith("{"):
                formulas[name] = read(text)
        conditions = tuple(sp.Gt(read(text), 0, evaluate=False) for text in self.positive.split(";") if text)
        options = {
            key: {name: read(text) for name, text in value.items()} if key == "policy" else read(str(value))
            for key, value in self.options.items()
        }
        return Solution(model=model, verb=self.verb, formulas=formulas, conditions=conditions, options=options)


def evidence(solution, seed=0, **values):
    return verify(solution, {sp.Symbol(name): sp.Rational(str(value)) for name, value in values.items()}, seed)


def spoiled(solution, name, parts=1000):
    """The solution with one formula wrong by one in so many `parts`."""
    formula = solution.formulas[name]
    wrong = formula * (1 + sp.Rational(1, parts)) if formula != 0 else sp.Rational(1, 100)
    return replace(solution, formulas={**solution.formulas, name: wrong})


def known(answer, positive="", verb="solve", options=None, **problem):
    return Known(problem, answer, positive, verb, options or {})


CRRA = "c^(1 - sigma)/(1 - sigma)"
GROWTH = {"maximize": "ln(c)", "subject_to": "c + k' = A k^alpha, k' >= 0", "assume": "0 < alpha < 1, A > 0"}
GROWTH_VALUE = (
    "alpha/(1-alpha beta) ln(k) + (ln(A (1-alpha beta)) + alpha beta/(1-alpha beta) ln(A alpha beta))/(1-beta)"
)
SAVING = {"maximize": "ln(c)", "subject_to": "k' = R (k - c), 0 <= c <= k", "assume": "R > 1, 0 < beta < 1"}
SHARE = "{m} = 1 - (beta R^(1-sigma))^(1/sigma)"
RICCATI = "{b} = r (1 - beta a^2) - beta q; {P} = (-{b} + sqrt({b}^2 + 4 beta q r))/(2 beta)"
REGULATOR = {"minimize": "q x^2 + r u^2", "choose": "u", "assume": "q > 0, r > 0"}

ENDLESS = {
    "growth": known(f"V = {GROWTH_VALUE}; c = (1-alpha beta) A k^alpha; k' = alpha beta A k^alpha", **GROWTH),
    "growth, choosing capital": known(
        f"V = {GROWTH_VALUE}; k' = alpha beta A k^alpha",
        maximize="ln(A k^alpha - k')",
        choose="k'",
        assume="0 < alpha < 1, A > 0",
    ),
    "growth, choosing the saving rate": known(
        f"V = {GROWTH_VALUE}; s = alpha beta",
        maximize="ln((1 - s) A k^alpha)",
        choose="s",
        subject_to="k' = s A k^alpha, 0 <= s <= 1",
        assume="0 < alpha < 1, A > 0",
    ),
    "growth with free disposal": known(
        "c = (1-alpha beta) A k^alpha", **GROWTH | {"subject_to": "c + k' <= A k^alpha, k' >= 0"}
    ),
    "growth with a trend": known(
        "k' = alpha beta z k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = z k^alpha, z' = g z",
        assume="0 < alpha < 1, g > 1, z > 0",
    ),
    "growth with a trend in t": known(
        "k' = alpha beta g^t k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = g^t k^alpha",
        assume="0 < alpha < 1, g > 1",
    ),
    "a cake that spoils": known(
        "{m} = 1 - (beta (1 - delta)^(1-sigma))^(1/sigma); c = {m} (1 - delta) k",
        "{m}",
        maximize=CRRA,
        subject_to="k' = (1 - delta) k - c, k' >= 0",
        assume="sigma > 0, 0 < delta < 1",
    ),
    "labour": known(
        "n = (1-alpha)/(1 - alpha + B (1 - alpha beta)); c = (1-alpha beta) A k^alpha {n}^(1-alpha)",
        maximize="ln(c) + B ln(1 - n)",
        choose="c, n",
        subject_to="c + k' = A k^alpha n^(1-alpha), k' >= 0",
        assume="0 < alpha < 1, A > 0, B > 0",
    ),
    "labour with a power cost": known(
        "n = ((1-alpha)/(1 - alpha beta))^(1/(1+phi))",
        maximize="ln(c) - n^(1+phi)/(1+phi)",
        choose="c, n",
        subject_to="c + k' = k^alpha n^(1-alpha)",
        assume="0 < alpha < 1, phi > 0",
    ),
    "habit in logs": known(
        "{F} = alpha (1+beta gamma)/(1-alpha beta); k' = alpha beta A k^alpha;"
        "V = ((1+beta gamma) ln(A (1-alpha beta)) + beta {F} ln(alpha beta A))/(1-beta) + {F} ln(k) + gamma ln(c[t-1])",
        maximize="ln(c) + gamma ln(c[t-1])",
        subject_to="c + k' = A k^alpha",
        assume="0 < alpha < 1, A > 0, gamma > 0",
    ),
    "habit with linear technology": known(
        "{W} = R k - gamma h R/(R - gamma); c = gamma h + (1 - beta) (1 - gamma/R) {W}",
        "{W}",
        maximize="ln(c - gamma h)",
        subject_to="k' = R k - c, h' = c, k' >= 0",
        assume="R > 1, 0 < gamma < 1, h > 0",
    ),
    "two capitals": known(
        "k' = a beta A k^a h^b; h' = b beta A k^a h^b; c = (1 - (a + b) beta) A k^a h^b",
        maximize="ln(c)",
        choose="k', h'",
        subject_to="c + k' + h' = A k^a h^b",
        assume="a > 0, b > 0, a + b < 1, A > 0",
    ),
    "human capital": known(
        "u = 1 - beta; k' = alpha beta k^alpha ((1 - beta) h)^(1-alpha)",
        maximize="ln(c)",
        choose="c, u",
        subject_to="c + k' = k^alpha (u h)^(1-alpha), h' = B (1 - u) h, 0 <= u <= 1",
        assume="0 < alpha < 1, B > 0, h > 0",
    ),
    "growth with an exhaustible resource": known(
        "x = (1 - beta) S; k' = alpha beta k^alpha {x}^(1-alpha)",
        maximize="ln(c)",
        choose="c, x",
        subject_to="c + k' = k^alpha x^(1-alpha), S' = S - x, S' >= 0",
        assume="0 < alpha < 1",
    ),
    "log-linear adjustment costs": known(
        "i = alpha beta delta/(1 - beta (1 - delta)) k^alpha",
        maximize="ln(c)",
        choose="i",
        subject_to="c + i = k^alpha, k' = k^(1-delta) i^delta",
        assume="0 < alpha < 1, 0 < delta < 1",
    ),
    "time to build": known(
        "k' = alpha beta^2 k[t-1]^alpha", maximize="ln(c)", subject_to="c + k' = k[t-1]^alpha", assume="0 < alpha < 1"
    ),
    "fish": known(
        "c = (1 - alpha beta) x", maximize="ln(c)", subject_to="x' = (x - c)^alpha", assume="0 < alpha < 1, x > 0"
    ),
    "fish shared by two": known(
        "c = w (1 - alpha beta) x; d = (1 - w) (1 - alpha beta) x",
        maximize="w ln(c) + (1 - w) ln(d)",
        choose="c, d",
        subject_to="x' = (x - c - d)^alpha",
        assume="0 < alpha < 1, 0 < w < 1",
    ),
    "cake": known(
        "{m} = 1 - beta^(1/sigma); V = ({m}^(-sigma) k^(1-sigma) - 1/(1-beta))/(1-sigma); c = {m} k",
        maximize="(c^(1 - sigma) - 1)/(1 - sigma)",
        subject_to="c + k' = k, k' >= 0",
        assume="sigma > 0",
    ),
    "cake with no stated bound": known(
        "V = ln((1-beta) k)/(1-beta) + beta ln(beta)/(1-beta)^2; c = (1 - beta) k",
        maximize="ln(c)",
        subject_to="k' = k - c",
    ),
    "cake, choosing what is left": known(
        "k' = beta^2 k; V = sqrt(k/(1 - beta^2))", maximize="sqrt(k - k')", choose="k'"
    ),
    "saving": known("V = ln((1-beta) k)/(1-beta) + beta ln(beta R)/(1-beta)^2; c = (1-beta) k", **SAVING),
    "AK": known(
        f"{SHARE}; V = {{m}}^(-sigma) (R k)^(1-sigma)/(1-sigma); c = {{m}} R k",
        "{m}",
        maximize=CRRA,
        subject_to="c + k' = R k, k' >= 0",
        assume="sigma > 0, R > 0",
    ),
    "reciprocal utility": known(
        "c = (1 - sqrt(beta/R)) R k", maximize="-1/c", subject_to="c + k' = R k, k' >= 0", assume="R > 1"
    ),
    "income": known(
        f"{SHARE}; {{W}} = R k + R y/(R - 1); V = {{m}}^(-sigma) {{W}}^(1-sigma)/(1-sigma); c = {{m}} {{W}}",
        "{m}; {W}",
        maximize=CRRA,
        subject_to="c + k' = R k + y",
        assume="sigma > 0, R > 1, y > 0",
    ),
    "growing income": known(
        "c = (1 - beta) (R k + R y/(R - g))",
        "{c}",
        maximize="ln(c)",
        subject_to="c + k' = R k + y, y' = g y",
        assume="R > g, g > 1, y > 0",
    ),
    "subsistence": known(
        "{W} = R k - R b/(R - 1); c = b + (1 - beta) {W}; V = ln((1-beta) {W})/(1-beta) + beta ln(beta R)/(1-beta)^2",
        "{W}",
        maximize="ln(c - b)",
        subject_to="c + k' = R k, k' >= 0",
        assume="R > 1, b > 0",
    ),
    "two goods": known(
        "c = a (1 - beta) R k; d = (1 - a) (1 - beta) R k/p",
        maximize="a ln(c) + (1 - a) ln(d)",
        choose="c, d",
        subject_to="k' = R k - c - p d",
        assume="0 < a < 1, p > 0, R > 1, k > 0",
    ),
    "CARA": known(
        "c = (R-1)/R w + y/R - ln(beta R)/(gamma (R-1)); V = -R exp(-gamma {c})/(gamma (R-1))",
        maximize="-exp(-gamma c)/gamma",
        subject_to="w' = R (w - c) + y",
        assume="gamma > 0, R > 1, y > 0",
    ),
    "quadratic utility": known(
        "c = (1 - beta) k/beta + y; k' = k",
        maximize="-(c - b)^2",
        subject_to="k' = k/beta + y - c",
        assume="b > 0, y > 0",
    ),
    "bliss point": known(
        "K' = K/(beta R) + (1 - 1/(beta R)) B/(R-1)",
        maximize="B C - C^2/2",
        choose="C",
        subject_to="C + K' = R K",
        assume="beta R > 1, R > 1, B > 0",
    ),
    "regulator": known(
        f"{RICCATI}; V = {{P}} x^2; u = -beta a {{P}} x/(r + beta {{P}})", subject_to="x' = a x + u", **REGULATOR
    ),
    "regulator without discounting": known(
        "V = (1 + sqrt(5))/2 x^2; u = (1 - sqrt(5))/2 x",
        minimize="x^2 + u^2",
        choose="u",
        subject_to="x' = x + u",
        discount=1,
    ),
    "regulator with a cross term": known(
        "{P} = (2 beta - 1 + sqrt(1 + 4 beta^2))/(2 beta); V = {P} x^2; x' = x/(1 + beta {P})",
        minimize="x^2 + (x' - x)^2",
        choose="x'",
    ),
    "regulator with two states": known(
        "{P} = (2 beta^2 - 1 + sqrt(1 + 4 beta^4))/(2 beta^2); V = {P} (x^2 + beta y^2); "
        "u = -beta^2 {P} x/(1 + beta^2 {P})",
        minimize="x^2 + u^2",
        choose="u",
        subject_to="x' = y, y' = x + u",
    ),
    "tracking a target": known(
        "{P} = (2 beta - 1 + sqrt(1 + 4 beta^2))/(2 beta); V = {P} (x - 100)^2",
        minimize="(x - 100)^2 + u^2",
        choose="u",
        subject_to="x' = x + u",
    ),
    "investment with adjustment costs": known(
        "{q} = a/(1 - beta (1 - delta)); i = (beta {q} - 1)/phi; V = {q} k + (beta {q} - 1)^2/(2 phi (1 - beta))",
        maximize="a k - i - phi i^2/2",
        choose="i",
        subject_to="k' = (1 - delta) k + i",
        assume="a > 0, phi > 0, 0 < delta < 1",
    ),
    "Hayashi's firm": known(
        "{d} = 1 - beta (1 - delta); "
        "{q} = (phi {d} + beta - sqrt((phi {d} + beta)^2 - beta^2 (1 + 2 a phi)))/beta^2; V = {q} k;"
        "i = (beta {q} - 1) k/phi",
        "(phi {d} + beta)^2 - beta^2 (1 + 2 a phi); 1 - delta + (beta {q} - 1)/phi",
        maximize="a k - i - phi i^2/(2 k)",
        choose="i",
        subject_to="k' = (1 - delta) k + i",
        assume="a > 0, phi > 0, 0 < delta < 1, k > 0",
    ),
    "linear utility": known(
        "k' = (alpha beta A)^(1/(1-alpha)); V = A k^alpha + (beta A {k'}^alpha - {k'})/(1 - beta)",
        maximize="c",
        subject_to="c + k' = A k^alpha",
        assume="0 < alpha < 1, A > 0",
    ),
    "eating at once": known("V = k; c = k; k' = 0", maximize="c", subject_to="k' = k - c, 0 <= c <= k"),
    "two fixed points": known(
        "V = 0; a = 0", maximize="-a", choose="a", subject_to="x' = 2x - a, 0 <= a <= 2x", assume="1/2 < beta < 1"
    ),
    "capacity": known(
        "{g} = (2 beta - 1 + sqrt(1 + 4 beta^2))/(2 beta); V = 1/(4 (1-beta)) - {g} max(1/2 - Q, 0)^2; q = min(Q, 1/2);"
        "a = Piecewise((beta {g}/(1+beta {g}) (1/2 - Q), Q < 1/2), (0, True))",
        maximize="q (1 - q) - a^2",
        choose="q, a",
        subject_to="Q' = Q + a, 0 <= q <= Q, a >= 0",
    ),
    "a cap on extraction": known(
        "x = min(S, 1); V = Piecewise((S, S < 1), (1 + beta (S - 1), True))",
        "2 - S",
        maximize="x",
        choose="x",
        subject_to="S' = S - x, 0 <= x <= 1, S' >= 0",
    ),
    "absolute costs": known(
        "V = (1 + a) abs(x); u = -x",
        "beta (1 + a) - a",
        minimize="abs(x) + a abs(u)",
        choose="u",
        subject_to="x' = x + u",
        assume="a > 0",
    ),
    "extraction with a stock effect": known(
        "{v} = (p beta + 2 c (1 - beta) - sqrt((p beta + 2 c (1 - beta))^2 - p^2 beta^2))/beta^2; V = {v} S; "
        "x = (p - beta {v}) S/(2 c)",
        "2 c - p + beta {v}",
        maximize="p x - c x^2/S",
        choose="x",
        subject_to="S' = S - x, 0 <= x <= S",
        assume="p > 0, c > 0, S > 0",
    ),
    "indifference": known("V = k; c = k/2", maximize="c", subject_to="k' = (k - c)/beta, 0 <= c <= k"),
    "a borrowing limit that never binds": known(
        "c = (1-beta) (R k + R y/(R-1))",
        "k",
        maximize="ln(c)",
        subject_to="c + k' = R k + y, k' >= 0",
        assume="R > 1, y > 0, beta R > 1",
    ),
    "great patience": known("c = k/1000", maximize="ln(c)", subject_to="k' = 1.001 (k - c), k' >= 0", discount=0.999),
    "large numbers": known("c = 715000 k^0.3", maximize="ln(c)", subject_to="c + k' = 1000000 k^0.3", discount=0.95),
    "no state": known("q = a/2; V = a^2/(4 (1 - beta))", maximize="a q - q^2", choose="q"),
    "a convex reward": known("V = k^2; c = k", maximize="c^2", subject_to="k' = k - c, 0 <= c <= k"),
}

FINITE = {
    "two periods": known(
        "V = sqrt(A k (1 + A beta^2)); k' = A^2 beta^2 k/(1 + A beta^2)",
        maximize="sqrt(c)",
        subject_to="c + k' = A k, k' >= 0",
        periods=2,
        assume="A > 0, 0 < beta < 1",
    ),
    "bequest": known(
        "k' = 2 beta B (sqrt(beta^2 B^2 + A k) - beta B)",
        maximize="sqrt(c)",
        subject_to="c + k' = A k, k' >= 0",
        periods=1,
        terminal="B ln(k)",
        assume="A > 0, B > 0",
    ),
    "saving for n periods": known("c = (1-beta) k/(1-beta^n)", periods="n", **SAVING),
    "saving for forty periods": known("c = (1-beta) k/(1-beta^40)", periods=40, **SAVING),
    "saving at a later date": known("c = (1-beta) k/(1-beta^2)", options={"date": 3}, periods=5, **SAVING),
    "growth for n periods": known(
        "k' = alpha beta (1 - (alpha beta)^(n-1))/(1 - (alpha beta)^n) A k^alpha", periods="n", **GROWTH
    ),
    "growth with no stated bound": known(
        "k' = alpha beta/(1 + alpha beta) k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = k^alpha",
        periods=2,
        assume="0 < alpha < 1",
    ),
    "a fixed end": known(
        "c = (1-beta) (k - b)/(1-beta^T)",
        "k - b",
        maximize="ln(c)",
        subject_to="k' = k - c",
        periods="T",
        given="k[T] = b",
        assume="b > 0, 0 < beta < 1",
    ),
    "rewards that depend on the date": known(
        "c = k/10", maximize="(t + 1) ln(c)", subject_to="k' = k - c, k' >= 0", periods=4, discount=1
    ),
    "weights at a later date": known(
        "c = 3 k/7",
        options={"date": 2},
        maximize="(t + 1) ln(c)",
        subject_to="k' = k - c, k' >= 0",
        periods=4,
        discount=1,
    ),
    "reinvesting everything": known(
        "V = 16 x; u = 1",
        maximize="(1 - u) x",
        choose="u",
        subject_to="x' = x + 3 u x, 0 <= u <= 1",
        periods=3,
        discount=1,
        assume="x > 0",
    ),
    "a tie": known(
        "V = 2 x; u = 0",
        maximize="(1 - u) x",
        choose="u",
        subject_to="x' = x + u x, 0 <= u <= 1",
        periods=2,
        discount=1,
        assume="x > 0",
    ),
    "steering to a target": known(
        "V = m x^2/(1 + n m); u = -m x/(1 + n m)",
        minimize="u^2",
        choose="u",
        subject_to="x' = x + u",
        periods="n",
        terminal="m x^2",
        discount=1,
        assume="m > 0",
    ),
    "two iterations": known(
        "V = ln(A/(1+alpha beta)) + beta ln(A) + alpha beta ln(alpha beta A/(1+alpha beta)) "
        "+ alpha (1+alpha beta) ln(k)",
        verb="iterate",
        options={"n": 2, "start": 0},
        **GROWTH,
    ),
    "one iteration from a logarithm": known(
        "V = (1+beta) ln(k) + beta ln(beta) - (1+beta) ln(1+beta)",
        verb="iterate",
        options={"n": 1, "start": "ln(k)"},
        maximize="ln(c)",
        subject_to="c + k' = k, k' >= 0",
    ),
    "the value of a policy": known(
        "V = alpha ln(k)/(1-alpha beta) + ln(A/2)/((1-beta) (1-alpha beta)); c = A k^alpha/2",
        verb="evaluate",
        options={"policy": {"k'": "A k^alpha/2"}},
        **GROWTH,
    ),
    "Howard's step": known(
        f"k' = alpha beta A k^alpha; V = {GROWTH_VALUE}",
        verb="improve",
        options={"policy": {"k'": "A k^alpha/2"}},
        **GROWTH,
    ),
    "Howard's step short of the optimum": known(
        "{g} = 2 beta/(1 + 2 beta); u = -{g} x; V = (1 + {g}^2) x^2/(1 - beta (1 - {g})^2)",
        verb="improve",
        options={"policy": {"u": "-x"}},
        minimize="x^2 + u^2",
        choose="u",
        subject_to="x' = x + u",
    ),
}

NOISE = {"eps": "Normal(0, s)"}
RISKY = {"subject_to": "W' = (W - c) R', 0 <= c <= W", "shocks": {"R": "LogNormal(m, s)"}}
BET = {
    "maximize": "0",
    "choose": "a",
    "subject_to": "x' = x + a w', 0 <= a <= x",
    "periods": "n",
    "terminal": "ln(x)",
    "discount": 1,
    "shocks": {"w": {"values": [1, -1], "probabilities": ["p", "1 - p"]}},
}
CHAIN = {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.3, 0.7]]}
COIN = {"R": {"values": [2, 0.5], "probabilities": [0.5, 0.5]}}

UNCERTAIN = {
    "independent productivity": known(
        "V = (ln(1-alpha beta) + beta (alpha ln(alpha beta) + mu)/(1-alpha beta))/(1-beta) + (alpha ln(k) "
        "+ ln(a))/(1-alpha beta);"
        "k' = alpha beta a k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = a k^alpha, k' >= 0",
        shocks={"a": "LogNormal(mu, s)"},
        assume="0 < alpha < 1",
    ),
    "productivity drawn afterwards": known(
        "c = (1 - alpha beta) y; y' = z' (alpha beta y)^alpha",
        maximize="ln(c)",
        subject_to="y' = z' (y - c)^alpha",
        shocks={"z": "Uniform(1, 2)"},
        assume="0 < alpha < 1, y > 0",
    ),
    "autoregressive productivity": known(
        "V = (ln(1-alpha beta) + alpha beta ln(alpha beta)/(1-alpha beta))/(1-beta) + (alpha ln(k) "
        "+ ln(z)/(1-beta rho))/(1-alpha beta);"
        "c = (1-alpha beta) z k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = z k^alpha, ln(z') = rho ln(z) + eps', k' >= 0",
        shocks=NOISE,
        assume="0 < alpha < 1, 0 < rho < 1",
    ),
    "business cycle with labour": known(
        "n = (1-alpha)/(2 - alpha - alpha beta); k' = alpha beta exp(z) k^alpha {n}^(1-alpha)",
        maximize="ln(c) + ln(1 - n)",
        choose="c, n",
        subject_to="c + k' = exp(z) k^alpha n^(1-alpha), z' = rho z + eps'",
        shocks=NOISE,
        assume="0 < alpha < 1, 0 < rho < 1",
    ),
    "Markov productivity": known(
        "k' = alpha beta a k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = a k^alpha, k' >= 0",
        shocks={"a": CHAIN},
        assume="0 < alpha < 1",
    ),
    "Markov tastes": known(
        "{B} = 1/(1 - beta) + (a - 1)/(1 - beta/2); c = a k/{B}",
        maximize="a ln(c)",
        subject_to="k' = k - c, k' >= 0",
        shocks={"a": {"values": [0.5, 1.5], "transition": [[0.75, 0.25], [0.25, 0.75]]}},
    ),
    "an absorbing state": known(
        "{B} = Piecewise((1/(1 - beta), a < 3/2), ((2 + beta/(2 (1 - beta)))/(1 - beta/2), True)); c = a k/{B}",
        maximize="a ln(c)",
        subject_to="k' = k - c, k' >= 0",
        shocks={"a": {"values": [1, 2], "transition": [[1, 0], [0.5, 0.5]]}},
    ),
    "independent tastes": known(
        "c = a k/(a + beta/(lam (1 - beta)))",
        maximize="a ln(c)",
        subject_to="k' = k - c, k' >= 0",
        shocks={"a": "Exponential(lam)"},
    ),
    "risky saving": known(
        "V = ln((1-beta) W)/(1-beta) + beta (m + ln(beta))/(1-beta)^2; c = (1-beta) W", maximize="ln(c)", **RISKY
    ),
    "risky saving with CRRA": known(
        "{g} = 1 - (beta exp((1-sigma) m + (1-sigma)^2 s^2/2))^(1/sigma); c = {g} W; "
        "V = {g}^(-sigma) W^(1-sigma)/(1-sigma)",
        "{g}",
        maximize=CRRA,
        assume="sigma > 0",
        **RISKY,
    ),
    "a named moment": known(
        "{g} = 1 - (beta E[(1 + r')^(1-sigma)])^(1/sigma); c = {g} W",
        "{g}",
        maximize=CRRA,
        subject_to="W' = (W - c) (1 + r'), 0 <= c <= W",
        shocks={"r": "LogNormal(-2, 1/2)"},
        assume="sigma > 0",
    ),
    "a portfolio share": known(
        "c = (1 - beta) W; a = 1/2; V = ln((1-beta) W)/(1-beta) + beta (ln(beta) + ln(9/8)/2)/(1-beta)^2",
        maximize="ln(c)",
        choose="c, a",
        subject_to="W' = (W - c) (1 + a (R' - 1)), 0 <= c <= W, 0 <= a <= 1",
        shocks=COIN,
    ),
    "a portfolio with income": known(
        "{H} = W + 10 y; c = (1 - beta) {H}; a = 11 beta {H}/36",
        "{H}",
        maximize="ln(c)",
        choose="c, a",
        subject_to="W' = 11/10 (W - c) + a (R' - 11/10) + y",
        shocks=COIN,
        assume="y > 0",
    ),
    "precautionary saving": known(
        "c = (R-1)/R w + mu/R - ln(beta R)/(gamma (R-1)) - gamma (R - 1) s^2/(2 R^2); "
        "V = -R exp(-gamma {c})/(gamma (R-1))",
        maximize="-exp(-gamma c)/gamma",
        subject_to="w' = R (w - c) + y'",
        shocks={"y": "Normal(mu, s)"},
        assume="gamma > 0, R > 1",
    ),
    "precautionary saving with persistent income": known(
        "c = (R - 1) (k + y/(R - rho)) - ln(beta R)/(gamma (R-1)) - gamma (R - 1) s^2/(2 (R - rho)^2)",
        maximize="-exp(-gamma c)",
        subject_to="k' = R k + y - c, y' = rho y + eps'",
        shocks=NOISE,
        assume="gamma > 0, R > 1, 0 < rho < 1",
    ),
    "a CARA portfolio": known(
        "a = (mu - R) R/(gamma (R - 1) s^2)",
        maximize="-exp(-gamma c)",
        choose="c, a",
        subject_to="w' = R (w - c) + a (z' - R)",
        shocks={"z": "Normal(mu, s)"},
        assume="gamma > 0, R > 1",
    ),
    "permanent income": known(
        "c = (1-beta) (k/beta + z/(1-beta rho))",
        maximize="c - theta c^2",
        subject_to="k' + c = k/beta + z, z' = rho z + eps'",
        shocks=NOISE,
        assume="0 < rho < 1, theta > 0",
    ),
    "a noisy regulator": known(
        f"{RICCATI}; V = {{P}} (x^2 + beta v/(1 - beta)); u = -beta a {{P}} x/(r + beta {{P}})",
        subject_to="x' = a x + u + eps'",
        shocks={"eps": {"mean": 0, "variance": "v"}},
        **REGULATOR,
    ),
    "two shocks": known(
        "{P} = (2 beta - 1 + sqrt(1 + 4 beta^2))/(2 beta); V = {P} (x^2 + beta (s^2 + 1/3)/(1 - beta))",
        minimize="x^2 + u^2",
        choose="u",
        subject_to="x' = x + u + eps' + z'",
        shocks=NOISE | {"z": "Uniform(-1, 1)"},
    ),
    "investment with persistent profits": known(
        "i = beta rho z/(phi (1 - beta rho (1 - delta)))",
        maximize="z k - phi i^2/2",
        choose="i",
        subject_to="k' = (1 - delta) k + i, z' = rho z + eps'",
        shocks=NOISE,
        assume="phi > 0, 0 < delta < 1, 0 < rho < 1",
    ),
    "a favourable bet": known(
        "V = ln(x) + n (ln(2) + p ln(p) + (1-p) ln(1-p)); a = (2 p - 1) x", assume="1/2 < p < 1", **BET
    ),
    "an unfavourable bet": known("V = ln(x); a = 0", assume="0 < p < 1/2", **BET),
    "thirty bets": known(
        "V = ln(x) + 30 (ln(2) + p ln(p) + (1-p) ln(1-p))", assume="1/2 < p < 1", **BET | {"periods": 30}
    ),
    "a noisy target": known(
        "a = -m (x + n mu)/(c + n m)",
        minimize="c a^2",
        choose="a",
        subject_to="x' = x + a + z'",
        periods="n",
        terminal="m x^2",
        discount=1,
        shocks={"z": {"mean": "mu", "variance": "s^2"}},
        assume="c > 0, m > 0, s > 0",
    ),
    "risky saving for n periods": known(
        "c = (1-beta) W/(1-beta^n)", maximize="ln(c)", periods="n", assume="0 < beta < 1", **RISKY
    ),
    "the value of a risky policy": known(
        "V = ln(W/2)/(1-beta) + beta (m - ln(2))/(1-beta)^2",
        verb="evaluate",
        options={"policy": {"c": "W/2"}},
        maximize="ln(c)",
        **RISKY,
    ),
    "a trend and a chain": known(
        "k' = alpha beta a g^t k^alpha",
        maximize="ln(c)",
        subject_to="c + k' = a g^t k^alpha",
        shocks={"a": CHAIN},
        assume="0 < alpha < 1, g > 1",
    ),
    "a portfolio at its corner": known(
        "c = (1 - beta) W; a = 1",
        maximize="ln(c)",
        choose="c, a",
        shocks={"R": "Uniform(1.1, 1.5)"},
        subject_to="W' = (W - c) (1 + a (R' - 1)), 0 <= c <= W, 0 <= a <= 1",
    ),
    "moving-average income": known(
        "c = (1 - beta) (k/beta + eps + theta eps[t-1] + beta theta eps)",
        maximize="-(c - 5)^2",
        subject_to="k' = k/beta + eps + theta eps[t-1] - c",
        shocks=NOISE,
    ),
    "a noisy target at every date": known(
        "a = -(x + (4 - t))/(5 - t)",
        options={"date": "t"},
        minimize="a^2",
        choose="a",
        subject_to="x' = x + a + z'",
        periods=4,
        terminal="x^2",
        discount=1,
        shocks={"z": "Uniform(-2, 4)"},
    ),
    "no stock at all": known(
        "q = p/2; V = p^2/4 + beta/(12 (1 - beta))", maximize="p q - q^2", choose="q", shocks={"p": "Uniform(0, 1)"}
    ),
}
