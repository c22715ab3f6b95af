"""Endless Bellman problems, each with formulas derived by hand and a point at which to compare them."""

import re
from dataclasses import dataclass

import sympy as sp

import symdp as sd

CRRA = "c^(1 - sigma)/(1 - sigma)"
TECHNOLOGY = "0 < alpha < 1, A > 0"
USUAL = {"alpha": "0.3", "beta": "0.9", "A": 2, "R": "1.05", "sigma": "2.5", "k": 3}


@dataclass
class Textbook:
    """`answer` maps a name to a formula in Python's syntax. Names that start with _ are parts for later formulas."""

    arguments: dict
    answer: dict
    at: dict

    def build(self, **changes):
        return sd.Bellman(**self.arguments | changes)

    def point(self):
        return {sp.Symbol(name): sp.Rational(value) for name, value in (USUAL | self.at).items()}

    def formulas(self):
        known = {}
        for name, text in self.answer.items():
            names = set(re.findall(r"[A-Za-z_]\w*", text)) - {"log", "exp", "sqrt"}
            known[name] = sp.sympify(text, {n: known.get(n, sp.Symbol(n)) for n in names}, rational=True)
        return {name: formula for name, formula in known.items() if not name.startswith("_")}


def case(reward, choose, subject_to, assume, answer, at=None, **more):
    sense, _, text = reward.rpartition(": ")
    arguments = {sense or "maximize": text, "choose": choose, "subject_to": subject_to, "assume": assume}
    return Textbook(arguments | {"discount": "beta"} | more, answer, at or {})


BROCK_MIRMAN = {
    "V": "(alpha*log(k) + (log(A) + alpha*beta*log(alpha*beta))/(1 - beta))/(1 - alpha*beta)"
    " + log(1 - alpha*beta)/(1 - beta)",
    "k'": "alpha*beta*A*k**alpha",
}
GROWTH_FACTOR = {"_g": "(beta*R)**(1/sigma)"}

DETERMINISTIC = {
    "growth": case("ln(c)", "c", "c + k' = A k^alpha, k' >= 0", TECHNOLOGY, BROCK_MIRMAN),
    "reduced form": case("ln(A k^alpha - k')", "k'", "0 <= k' <= A k^alpha", TECHNOLOGY, BROCK_MIRMAN),
    "definitions": case("ln(c)", "c", "y = A k^alpha, c + i = y, k' = i, i >= 0", TECHNOLOGY, BROCK_MIRMAN),
    "inequality budget": case("ln(c)", "c, k'", "c + k' <= A k^alpha, k' >= 0", TECHNOLOGY, BROCK_MIRMAN),
    "no assumptions": case("ln(c)", "c", "c + k' = A k^alpha, k' >= 0", "", BROCK_MIRMAN),
    "decimals": case("ln(c)", "c", "c + k' = 10 k^0.3", "", {"c": "7.15*k**0.3"}, discount=0.95),
    "population": case(
        "ln(c)",
        "c",
        "c + eta k' = A k^alpha",
        TECHNOLOGY + ", eta > 1",
        {"k'": "alpha*beta*A*k**alpha/eta"},
        {"eta": "1.02"},
    ),
    "cake": case(
        "(c^(1 - sigma) - 1)/(1 - sigma)",
        "c",
        "c + k' = k, k' >= 0",
        "sigma > 0",
        {"_m": "1 - beta**(1/sigma)", "V": "(k**(1 - sigma)/_m**sigma - 1/(1 - beta))/(1 - sigma)", "c": "_m*k"},
    ),
    "saving": case(
        "ln(c)",
        "c",
        "k' = R (k - c), 0 <= c <= k",
        "R > 1",
        {"V": "(log((1 - beta)*k) + beta*log(beta*R)/(1 - beta))/(1 - beta)", "c": "(1 - beta)*k"},
    ),
    "linear technology": case(CRRA, "c", "c + k' = R k, k' >= 0", "sigma > 0, R > 0", GROWTH_FACTOR | {"k'": "_g*k"}),
    "cara": case(
        "-exp(-gamma c)/gamma",
        "c",
        "w' = R (w - c) + y",
        "gamma > 0, R > 1, y > 0",
        {"c": "((R - 1)*w + y)/R - log(beta*R)/(gamma*(R - 1))"},
        {"gamma": 2, "y": 1, "w": 4},
    ),
    "regulator": case(
        "-2/3 x^2 - a^2",
        "a",
        "x' = x + a",
        "",
        {"V": "-(5*beta - 3 + sqrt((5*beta - 3)**2 + 24*beta))/(6*beta)*x**2"},
        {"x": -2},
    ),
    "habit in logs": case(
        "ln(c) + gamma ln(h)",
        "c",
        "c + k' = A k^alpha, h' = c",
        TECHNOLOGY + ", gamma > 0",
        {"k'": BROCK_MIRMAN["k'"]},
        {"gamma": "0.6", "h": 1},
    ),
    "labour": case(
        "ln(c) + ln(1 - n)",
        "c, n",
        "c + k' = A k^alpha n^(1 - alpha)",
        TECHNOLOGY,
        {"n": "(1 - alpha)/(2 - alpha - alpha*beta)"},
    ),
    "income": case(
        CRRA,
        "c",
        "c + a' = R a + y",
        "R > 1, y > 0, sigma > 0",
        GROWTH_FACTOR | {"c": "(R - _g)*(a + y/(R - 1))"},
        {"a": -1, "y": 1},
    ),
    "subsistence": case(
        "ln(c - m)",
        "c",
        "k' = R k - c, k' >= 0",
        "R > 1, m > 0",
        {"c": "m + (1 - beta)*R*(k - m/(R - 1))"},
        {"m": "0.1"},
    ),
    "habit in levels": case(
        "ln(c - gamma h)",
        "c",
        "k' = R k - c, h' = c, k' >= 0",
        "R > 1, 0 < gamma < 1",
        {"c": "beta*gamma*h + (1 - beta)*(R - gamma)*k"},
        {"gamma": "0.5", "h": 1},
    ),
    "hours without a wealth effect": case(
        "ln(c - n^2/2)",
        "c, n",
        "a' = R a + w n - c",
        "R > 1, w > 0",
        {"n": "w", "c": "w**2/2 + (1 - beta)*R*(a + w**2/(2*(R - 1)))"},
        {"a": 1, "w": 2},
    ),
    "exhaustible resource": case(
        "ln(c)",
        "c, x",
        "c + k' = A k^alpha x^nu, S' = S - x, S' >= 0",
        TECHNOLOGY + ", 0 < nu < 1",
        {"x": "(1 - beta)*S"},
        {"S": 5, "nu": "0.1"},
    ),
    "adjustment in logs": case(
        "ln(c)",
        "i",
        "c + i = A k^alpha, k' = k^(1 - delta) i^delta",
        TECHNOLOGY + ", 0 < delta < 1",
        {"i": "alpha*beta*delta/(1 - beta*(1 - delta))*A*k**alpha"},
        {"delta": "0.2"},
    ),
    "fishery": case("ln(c)", "c", "k' = (k - c)^alpha", "0 < alpha < 1", {"c": "(1 - alpha*beta)*k"}),
    "matching curvatures": case(
        CRRA,
        "c",
        "c + k' = (a k^(1 - sigma) + 1 - a)^(1/(1 - sigma))",
        "0 < a < 1, 0 < sigma < 1",
        {"k'": "(a*beta)**(1/sigma)*(a*k**(1 - sigma) + 1 - a)**(1/(1 - sigma))"},
        {"a": "0.4", "sigma": "0.5"},
    ),
    "risk-neutral investor": case(
        "c",
        "c",
        "c + k' = A k^alpha + (1 - delta) k",
        TECHNOLOGY + ", 0 < delta < 1",
        {"k'": "(alpha*A/(1/beta - 1 + delta))**(1/(1 - alpha))"},
        {"delta": "0.2"},
    ),
    "q theory": case(
        "p k - i - gamma i^2/2",
        "i",
        "k' = (1 - delta) k + i",
        "0 < delta < 1, gamma > 0, p > 0",
        {"i": "(beta*p/(1 - beta*(1 - delta)) - 1)/gamma"},
        {"delta": "0.2", "gamma": 2, "p": 1},
    ),
    "bliss point": case(
        "B C - C^2/2",
        "C",
        "C + K' = R K",
        "beta R > 1, R > 1, B > 0",
        {"K'": "K/(beta*R) + (1 - 1/(beta*R))*B/(R - 1)"},
        {"R": "1.5", "B": "0.5", "K": "0.8"},
    ),
    "undiscounted cost": case(
        "minimize: x^2 + u^2", "u", "x' = x + u", "", {"V": "(1 + sqrt(5))/2*x**2"}, {"x": 2}, discount=1
    ),
    "inverse utility": case("-1/c", "c", "k' = R k - c, k' >= 0", "R > 1", {"k'": "sqrt(beta*R)*k"}),
    "inverse square utility": case("c^(-2)/(-2)", "c", "k' = R k - c, k' >= 0", "R > 1", {"k'": "(beta*R)**(1/3)*k"}),
    "power utility in decimals": case(
        CRRA, "c", "k' = 1.03 k - c, k' >= 0", "sigma > 0", {"k'": "0.9785**(1/sigma)*k"}, discount=0.95
    ),
    "time to build": case(
        "ln(c)", "c", "c + s' = A k^alpha, k' = s", TECHNOLOGY, {"s'": "alpha*beta**2*A*k**alpha"}, {"s": 1}
    ),
    "trend": case(
        "ln(c)",
        "c",
        "c + k' = A g^t k^alpha",
        TECHNOLOGY + ", g > 1",
        {"k'": "alpha*beta*A*g**t*k**alpha"},
        {"g": "1.02", "t": 3},
    ),
    "two fixed points": case("-a", "a", "x' = 2x - a, 0 <= a <= 2x", "1/2 < beta < 1", {"V": "0", "a": "0"}, {"x": 2}),
}

SHOCK = {"eps": "Normal(0, s)"}
STOCHASTIC = {
    "autoregressive productivity": case(
        "ln(c)",
        "c",
        "c + k' = z k^alpha, ln(z') = rho ln(z) + eps'",
        "0 < alpha < 1, 0 < rho < 1",
        {
            "V": "(log(1 - alpha*beta) + alpha*beta*log(alpha*beta)/(1 - alpha*beta))/(1 - beta)"
            " + (alpha*log(k) + log(z)/(1 - beta*rho))/(1 - alpha*beta)"
        },
        {"rho": "0.8", "z": "1.3", "s": "0.1"},
        shocks=SHOCK,
    ),
    "markov productivity": case(
        "ln(c)",
        "c",
        "c + k' = a k^alpha",
        "0 < alpha < 1",
        {"k'": "alpha*beta*a*k**alpha"},
        {"a": "1.1"},
        shocks={"a": {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.3, 0.7]]}},
    ),
    "risky return": case(
        CRRA,
        "c",
        "k' = (k - c) R', 0 <= c <= k",
        "sigma > 0",
        {"c": "(1 - (beta*exp((1 - sigma)*m + (1 - sigma)**2*s**2/2))**(1/sigma))*k"},
        {"m": "0.04", "s": "0.2"},
        shocks={"R": "LogNormal(m, s)"},
    ),
    "precautionary saving": case(
        "-exp(-gamma c)",
        "c",
        "w' = R (w - c) + eps'",
        "gamma > 0, R > 1",
        {"c": "(R - 1)/R*w - log(beta*R)/(gamma*(R - 1)) - gamma*(R - 1)*s**2/(2*R**2)"},
        {"gamma": 2, "w": 1, "s": "0.3"},
        shocks=SHOCK,
    ),
    "permanent income": case(
        "c - theta c^2",
        "c",
        "k' + c = k/beta + z, z' = rho z + eps'",
        "0 < rho < 1, theta > 0",
        {"c": "(1 - beta)*(k/beta + z/(1 - beta*rho))"},
        {"rho": "0.6", "theta": "0.01", "s": "0.1", "z": 1},
        shocks=SHOCK,
    ),
    "kelly": case(
        "ln(c)",
        "c, x",
        "k' = (k - c) (1 + x z'), 0 <= c <= k",
        "0 < p < 1",
        {"x": "2*p - 1", "c": "(1 - beta)*k"},
        {"p": "0.6"},
        shocks={"z": {"values": [1, -1], "probabilities": ["p", "1 - p"]}},
    ),
    "portfolio with a safe asset": case(
        "ln(c)",
        "c, x",
        "k' = R (k - c) + x (z' - R), 0 <= x <= k - c",
        "R > 1",
        {"x": "beta*k*R*(1.15 - R)/((R - 0.8)*(1.5 - R))"},
        shocks={"z": {"values": [0.8, 1.5], "probabilities": [0.5, 0.5]}},
    ),
    "portfolio with power utility": case(
        "-1/c",
        "c, x",
        "k' = (k - c) (1 + x z'), 0 <= c <= k",
        "",
        {"x": "6*sqrt(2) - 8"},
        shocks={"z": {"values": [0.5, -0.25], "probabilities": [0.5, 0.5]}},
    ),
    "risky asset with cara": case(
        "-exp(-gamma c)",
        "c, x",
        "k' = R (k - c) + x z'",
        "R > 1, gamma > 0, mu > 0",
        {"x": "mu*R/(gamma*(R - 1)*s**2)"},
        {"gamma": 2, "mu": "0.1", "s": "0.5"},
        shocks={"z": "Normal(mu, s)"},
    ),
    "taste shocks": case(
        "theta ln(c)",
        "c",
        "k' = k - c, k' >= 0",
        "",
        {"c": "theta*k/(theta + 3*beta/(2*(1 - beta)))"},
        {"theta": 2},
        shocks={"theta": {"values": [1, 2], "probabilities": ["1/2", "1/2"]}},
    ),
    "noisy regulator": case(
        "minimize: x^2 + u^2",
        "u",
        "x' = x + u + eps'",
        "",
        {"V": "(2*beta - 1 + sqrt(1 + 4*beta**2))/(2*beta)*(x**2 + beta*s**2/(1 - beta))"},
        {"x": 1, "s": 2},
        shocks=SHOCK,
    ),
}
