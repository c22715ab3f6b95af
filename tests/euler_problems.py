"""Bellman problems with the optimality conditions that textbooks derive for them."""

import sympy as sp

import symdp as sd
from symdp.checking.verification import verify
from symdp.model.comparison import Evidence
from symdp.notation.answers import read_formula
from symdp.optimize.euler.system import euler_claim

SHARE, DECAY = "0 < alpha < 1", "0 < delta < 1"
CONCAVE = "u' > 0, u'' < 0"
RETURN = {"R": "LogNormal(m, s)"}

# name: the reward, the choices, the constraints, other arguments, and the conditions in the order derived
TEXTBOOK = {
    "abstract growth": (
        "u(c)", "c", "k' = f(k) - c", {"functions": "u, f", "assume": f"{CONCAVE}, f' > 0, f'' < 0"},
        ["u'(c) = beta u'(c') f'(k')"],
    ),
    "ramsey": (
        "ln(c)", "c", "c + k' = A k^alpha + (1 - delta) k, k' >= 0", {"assume": f"{SHARE}, {DECAY}, A > 0"},
        ["1/c = beta (alpha A k'^(alpha - 1) + 1 - delta)/c'"],
    ),
    "free disposal": (
        "ln(c)", "c, k'", "c + k' <= k^alpha, c >= 0, k' >= 0", {"assume": SHARE},
        ["1/c = beta alpha k'^(alpha - 1)/c'", "c + k' = k^alpha"],
    ),
    "cake": (
        "(c^(1 - sigma) - 1)/(1 - sigma)", "c", "c + k' = k, k' >= 0", {"assume": "sigma > 0"},
        ["c^(-sigma) = beta c'^(-sigma)"],
    ),
    "saving, by the next state": (
        "ln(c)", "k'", "k' = R (k - c), 0 <= c <= k", {"assume": "R > 1"}, ["1/c = beta R/c'"],
    ),
    "labour": (
        "ln(c) + theta ln(1 - n)", "n, c", "c + k' = k^alpha n^(1 - alpha)", {"assume": f"{SHARE}, theta > 0"},
        ["1/c = beta alpha (n'/k')^(1 - alpha)/c'", "theta c/(1 - n) = (1 - alpha) (k/n)^alpha"],
    ),
    "abstract labour": (
        "u(c, n)", "c, n", "c + i = F(k, n), k' = (1 - delta) k + i",
        {"functions": "u, F", "assume": f"{DECAY}, u_1 > 0, u_2 < 0"},
        ["u_1(c, n) = beta u_1(c', n') (F_1(k', n') + 1 - delta)", "-u_2(c, n)/u_1(c, n) = F_2(k, n)"],
    ),
    "two goods": (
        "a ln(x) + (1 - a) ln(y)", "x, y", "W' = R (W - x - p y)", {"assume": "0 < a < 1, p > 0, R > 1"},
        ["1/x = beta R/x'", "(1 - a) x/(a y) = p"],
    ),
    "q theory": (
        "K^alpha - I - phi I^2/(2K)", "I", "K' = (1 - delta) K + I", {"assume": f"{SHARE}, {DECAY}, phi > 0"},
        ["1 + phi I/K = beta (alpha K'^(alpha - 1) + phi (I'/K')^2/2 + (1 - delta) (1 + phi I'/K'))"],
    ),
    "habit": (
        "u(c - h c[t-1])", "c", "a' = R (a - c)", {"functions": "u", "assume": f"{CONCAVE}, R > 1, 0 < h < 1"},
        ["u'(c - h c[t-1]) - beta h u'(c' - h c) = beta R (u'(c' - h c) - beta h u'(c'' - h c'))"],
    ),
    "habit stock": (
        "ln(c - g h)", "c", "k' = k^alpha - c, h' = rho h + c", {"assume": f"{SHARE}, 0 < g < 1/4, 0 < rho < 1/2"},
        [
            "1/(c - g h) + lambda_h = beta alpha k'^(alpha - 1) (1/(c' - g h') + lambda_h')",
            "lambda_h = beta (rho lambda_h' - g/(c' - g h'))",
        ],
    ),
    "reduced form": (
        "W(x, x')", "x'", (), {"functions": "W", "assume": "W_1 > 0, W_2 < 0"},
        ["W_2(x, x') + beta W_1(x', x'') = 0"],
    ),
    "capital and bonds": (
        "ln(c)", "c, b'", "c + k' + q b' = k^alpha + b", {"assume": f"{SHARE}, 0 < q < 1"},
        ["1/c = beta alpha k'^(alpha - 1)/c'", "q/c = beta/c'"],
    ),
    "borrowing limit": (
        "u(c)", "c", "c + a' = R a + y, a' >= -b", {"functions": "u", "assume": f"{CONCAVE}, R > 1, y > 0, b > 0"},
        ["u'(c) = beta R u'(c') + mu", "mu (a' + b) = 0"],
    ),
    "natural borrowing limit": (
        "ln(c)", "c", "c + a' = (1 + r) a + y, a' >= -y/r", {"assume": "r > 0, y > 0"}, ["1/c = beta (1 + r)/c'"],
    ),
    "irreversible investment": (
        "ln(c)", "c, i", "c + i = k^alpha, k' = (1 - delta) k + i, i >= 0", {"assume": f"{SHARE}, {DECAY}"},
        ["1/c - mu = beta ((alpha k'^(alpha - 1) + 1 - delta)/c' - (1 - delta) mu')", "mu i = 0"],
    ),
    "prices by date": (
        "ln(c) - n^2/2", "c, n", "c + a' = (1 + r(t)) a + w[t] n", {"functions": "r, w", "assume": "r > 0, w > 0"},
        ["1/c = beta (1 + r(t + 1))/c'", "c n = w(t)"],
    ),
    "time to build": (
        "ln(c)", "c", "c + k[t+2] = k^alpha + (1 - delta) k'", {"assume": f"{SHARE}, {DECAY}"},
        ["1/c = beta (1 - delta)/c' + beta^2 alpha k''^(alpha - 1)/c''"],
    ),
    "double integrator": (
        "-x^2 - u^2", "u", "x' = x + v, v' = v + u", {}, ["u = 2 beta u' - beta^2 (u'' + x'')"],
    ),
    "productivity shocks": (
        "ln(c)", "c", "c + k' = z k^alpha + (1 - delta) k, ln(z') = rho ln(z) + eps'",
        {"shocks": {"eps": "Normal(0, s)"}, "assume": f"{SHARE}, {DECAY}, 0 < rho < 1, s > 0"},
        ["1/c = beta E[(alpha z' k'^(alpha - 1) + 1 - delta)/c']"],
    ),
    "risky saving": (
        "c^(1 - sigma)/(1 - sigma)", "c", "W' = (W - c) R', 0 <= c <= W", {"shocks": RETURN, "assume": "sigma > 0"},
        ["c^(-sigma) = beta E[R' c'^(-sigma)]"],
    ),
    "portfolio": (
        "ln(c)", "c, x", "P = x R' + 1 - x, W' = (W - c) P",
        {"shocks": {"R": {"values": [0.8, 1.4], "probabilities": [0.5, 0.5]}}},
        ["1/c = beta E[(x R' + 1 - x)/c']", "E[(R' - 1)/c'] = 0"],
    ),
    "income risk with a limit": (
        "ln(c)", "c", "c + a' = R a + y, a' >= 0",
        {"shocks": {"y": {"values": [0.5, 1.5], "transition": [[0.8, 0.2], [0.3, 0.7]]}}, "assume": "R > 1"},
        ["1/c = beta R E[1/c'] + mu", "mu a' = 0"],
    ),
}  # fmt: skip


def problem(name: str, **changes: object) -> sd.Bellman:
    reward, choices, constraints, others, _ = TEXTBOOK[name]
    arguments = {"maximize": reward, "choose": choices, "subject_to": constraints, "discount": "beta"}
    return sd.Bellman(**arguments | others | changes)


def equation(system: sd.DifferenceEquation, text: str) -> sp.Eq:
    return sp.Eq(*(read_formula(system._model, side) for side in text.split(" = ")), evaluate=False)


def evidence(bellman: sd.Bellman, *texts: str, **values: float) -> Evidence:
    """The numerical check of some equations, or else of the derived ones."""
    system = bellman.euler()
    claim = euler_claim(system._model, [equation(system, text) for text in texts] or None)
    return verify(claim, {sp.Symbol(name): sp.Rational(str(value)) for name, value in values.items()})
