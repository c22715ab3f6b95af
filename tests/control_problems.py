"""Control problems with their answers, worked out by hand from the maximum principle."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

import symdp as sd
from symdp.model.evaluation import evaluate
from symdp.notation.answers import read_formula

CRRA = "c^(1 - sigma)/(1 - sigma)"


@dataclass(frozen=True)
class Worked:
    """A problem, its formulas, and values of the parameters at which they hold."""

    arguments: dict[str, Any]
    answer: dict[str, str]
    values: dict[str, float] = field(default_factory=dict)

    @property
    def problem(self) -> sd.OptimalControl:
        return sd.OptimalControl(**self.arguments)

    @property
    def formulas(self) -> dict[str, sp.Expr]:
        return {name: read_formula(self.problem._model, text) for name, text in self.answer.items()}

    def number(self, formula: sp.Expr, **more: float) -> float:
        return float(evaluate(formula, {sp.Symbol(n): sp.Rational(str(x)) for n, x in (self.values | more).items()}))


def most(reward: str, choose: str, laws: str = "", given: str = "", **more: Any) -> dict[str, Any]:
    return {"maximize": reward, "choose": choose, "subject_to": laws or (), "given": given or (), **more}


def least(cost: str, choose: str, laws: str = "", given: str = "", **more: Any) -> dict[str, Any]:
    return {"minimize": cost, "choose": choose, "subject_to": laws or (), "given": given or (), **more}


RAMSEY = most(CRRA, "c", "k' = k^alpha - delta k - c", discount="rho", assume="sigma > 0, 0 < alpha < 1, delta > 0")
ABSTRACT = most(
    "u(c)", "c", "k' = f(k) - c", discount="rho", functions="u, f", assume="u' > 0, u'' < 0, f' > 0, f'' < 0"
)

PATHS = {
    "finite life": Worked(
        most(CRRA, "c", "k' = A k - c", "k(0) = k0, k(T) >= 0", discount="r", horizon="T", assume="sigma > 0, k0 > 0"),
        {"c": "(A - (A - r)/sigma) k0 exp((A - r) t/sigma)/(1 - exp(((A - r)/sigma - A) T))"},
        {"A": 0.06, "r": 0.04, "sigma": 2, "k0": 3, "T": 10},
    ),
    "free end": Worked(
        most("x - u^2", "u", "x' = u", "x(0) = 0", horizon="T"),
        {"x": "T t/2 - t^2/4", "u": "(T - t)/2", "lambda_x": "T - t"},
        {"T": 3},
    ),
    "fixed end": Worked(
        least("x^2 + u^2", "u", "x' = u", "x(0) = 1, x(2) = 0", horizon=2), {"x": "sinh(2 - t)/sinh(2)"}
    ),
    "slack bound": Worked(most("x - u^2", "u", "x' = u", "x(0) = 0, x(2) >= 1/2", horizon=2), {"x": "t - t^2/4"}),
    "binding bound": Worked(most("x - u^2", "u", "x' = u", "x(0) = 0, x(2) >= 3", horizon=2), {"x": "2 t - t^2/4"}),
    "bequest": Worked(
        most("ln(c)", "c", "k' = -c", "k(0) = 1", horizon="T", terminal="b ln(k)", assume="b > 0"),
        {"c": "1/(T + b)", "k": "1 - t/(T + b)", "lambda_k": "T + b"},
        {"T": 3, "b": 2},
    ),
    "two states": Worked(
        least("u^2", "u", "x' = v, v' = u", "x(0) = 0, v(0) = 0, x(2) = 1, v(2) = 0", horizon=2),
        {"x": "3 t^2/4 - t^3/4", "u": "3/2 - 3 t/2"},
    ),
    "variations": Worked(least("x'^2 + 12 t x", "x'", given="x(0) = 0, x(2) = 8", horizon=2), {"x": "t^3"}),
    "shortest curve": Worked(least("sqrt(1 + x'^2)", "x'", given="x(0) = 1, x(2) = 4", horizon=2), {"x": "1 + 3 t/2"}),
    "not concave": Worked(least("x'^2 - x^2", "x'", given="x(0) = 0, x(2) = 1", horizon=2), {"x": "sin(t)/sin(2)"}),
    "bang-bang": Worked(
        most("(1 - u) x", "u", "x' = u x, 0 <= u <= 1", "x(0) = 1", horizon="T"),
        {"u": "Piecewise((1, t < T - 1), (0, True))", "x": "Piecewise((exp(t), t < T - 1), (exp(T - 1), True))"},
        {"T": 2.5},
    ),
    "saturation": Worked(
        most("x - u^2/2", "u", "x' = u, 0 <= u <= 1", "x(0) = 0", horizon=2),
        {"u": "min(1, 2 - t)", "lambda_x": "2 - t"},
    ),
    "late start": Worked(
        least("u^2 + 4 x", "u", "x' = u, u >= 0", "x(0) = 0, x(2) = 1", horizon=2),
        {"u": "max(0, 2 (t - 1))", "x": "max(0, t - 1)^2"},
    ),
    "singular arc": Worked(
        least("x^2", "u", "x' = u, -1 <= u <= 1", "x(0) = 1", horizon=2),
        {"x": "max(1 - t, 0)", "u": "Piecewise((-1, t < 1), (0, True))"},
    ),
    "mine": Worked(
        most("ln(q)", "q", "S' = -q, S >= 0", "S(0) = S0", discount="r", assume="S0 > 0"),
        {"q": "r S0 exp(-r t)", "lambda_S": "exp(r t)/(r S0)"},
        {"r": 0.1, "S0": 5},
    ),
    "stable arm": Worked(
        least("4 x^2 + u^2", "u", "x' = u", "x(0) = x0", discount=3), {"x": "x0 exp(-t)", "u": "-x0 exp(-t)"}, {"x0": 2}
    ),
    "permanent income": Worked(
        most("-(c - 5)^2", "c", "a' = r a + 1 - c", "a(0) = 2", discount="r"), {"c": "1 + 2 r", "a": "2"}, {"r": 0.1}
    ),
    "growing wage": Worked(
        most("ln(c)", "c", "a' = r a + exp(g t) - c", "a(0) = 1", discount="rho", assume="r > 0, g > 0"),
        {"c": "rho (1 + 1/(r - g)) exp((r - rho) t)"},
        {"r": 0.5, "g": 0.1, "rho": 0.4},
    ),
}

RULES = {
    "growth": Worked(
        most(CRRA, "c", "k' = A k - c, k >= 0", "k(0) = 2", discount="r", assume="sigma > 0, A > 0"),
        {"V": "((r - (1 - sigma) A)/sigma)^(-sigma) k^(1 - sigma)/(1 - sigma)", "c": "(r - (1 - sigma) A) k/sigma"},
        {"A": 0.06, "r": 0.04, "sigma": 2},
    ),
    "no Ponzi": Worked(
        most("-exp(-g c)/g", "c", "k' = r k + w - c", "k(0) = 2", discount="rho", assume="g > 0, r > 0, w > 0"),
        {"c": "r k + w + (rho - r)/(g r)"},
        {"g": 2, "r": 0.05, "rho": 0.03, "w": 1},
    ),
    "regulator": Worked(
        least("k^2 + u^2", "u", "k' = u", "k(0) = 2", discount="rho"),
        {"V": "(sqrt(rho^2 + 4) - rho) k^2/2", "u": "-(sqrt(rho^2 + 4) - rho) k/2"},
        {"rho": 0.1},
    ),
    "adjustment cost": Worked(
        most("3 k - I - I^2/2", "I", "k' = I - k/2", "k(0) = 2", discount="1/2"), {"V": "3 k + 4", "I": "2"}
    ),
    "labour": Worked(
        most("ln(c) + ln(1 - n)", "c, n", "k' = k/2 + n - c", "k(0) = 2", discount="1/4"),
        {"c": "(k + 2)/8", "n": "1 - (k + 2)/8"},
    ),
    "regulator with a horizon": Worked(
        least("k^2 + u^2", "u", "k' = u", "k(0) = 2", horizon="T"), {"V": "tanh(T) k^2", "u": "-tanh(T) k"}, {"T": 2}
    ),
}
