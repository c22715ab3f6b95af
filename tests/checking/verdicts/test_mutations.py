"""Right answers, mutated into wrong ones and rewritten into equivalent ones.

Whether a mutant is really wrong is settled here by SymPy alone, at points chosen by hand.
"""

import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import pytest
import sympy as sp

import symdp as sd

alpha, beta, delta, sigma, rho, mu = sp.symbols("alpha beta delta sigma rho mu")
A, R, a, b, c, d, g, k, m, n, p, r, s, t, u, x, y, z = sp.symbols("A R a b c d g k m n p r s t u x y z")
V, T, k0, x0, c1, k1 = sp.symbols("V T k0 x0 c' k'")
GROWTH = {"maximize": "ln(c)", "choose": "c", "subject_to": "c + k' = A k^alpha, k' >= 0", "discount": "beta"}
GROWTH["assume"] = "0 < alpha < 1, A > 0"
RAMSEY = GROWTH | {"subject_to": "c + k' = A k^alpha + (1 - delta) k", "assume": "0 < alpha < 1, 0 < delta < 1, A > 0"}
MUTANTS_EACH = 37


@dataclass
class Exercise:
    """`key = formula` is right. `along` gives the other symbols that a true solution ties down."""

    problem: object
    key: sp.Symbol
    formula: sp.Expr
    options: dict = field(default_factory=dict)
    along: dict = field(default_factory=dict)

    def is_true(self, formula):
        for seed in range(3):
            generator = random.Random(seed)
            names = sorted((formula - self.formula).xreplace(self.along).free_symbols, key=str)
            point = {
                v: generator.randint(2, 5) if v in (n, t) else sp.Float(generator.uniform(0.2, 0.9), 30) for v in names
            }
            if not abs(complex((formula - self.formula).xreplace(self.along).xreplace(point).evalf(30))) < 1e-20:
                return False
        return True


def exercises():
    growth, ramsey = sd.Bellman(**GROWTH), sd.Bellman(**RAMSEY)
    share = alpha * beta
    yield Exercise(growth, c, (1 - share) * A * k**alpha)
    constant = (sp.log(A * (1 - share)) + share / (1 - share) * sp.log(A * share)) / (1 - beta)
    yield Exercise(growth, V, alpha / (1 - share) * sp.log(k) + constant)
    horizon = sd.Bellman(**GROWTH, periods="n")
    yield Exercise(horizon, k1, share * (1 - share ** (n - 1)) / (1 - share**n) * A * k**alpha)
    saving = GROWTH | {"maximize": "c^(1 - sigma)/(1 - sigma)", "subject_to": "c + k' = R k, k' >= 0"}
    saving["assume"] = "R > 0, sigma > 0"
    yield Exercise(sd.Bellman(**saving), c, (1 - (beta * R ** (1 - sigma)) ** (1 / sigma)) * R * k)
    income = sd.Bellman(
        maximize="c - c^2/100",
        choose="c",
        subject_to="k' + c = k/beta + z, z' = rho z + eps'",
        discount="beta",
        shocks={"eps": "Normal(0, 1)"},
        assume="0 < rho < 1",
    )
    yield Exercise(income, c, (1 / beta - 1) * k + (1 - beta) * z / (1 - beta * rho))
    gross = alpha * A * k1 ** (alpha - 1) + 1 - delta
    law = {k1: A * k**alpha + (1 - delta) * k - c / 10}
    yield Exercise(ramsey, c1, beta * c * gross, {"of": "euler"}, law)
    yield Exercise(
        ramsey.euler(), k, (alpha * A / (1 / beta - 1 + delta)) ** (1 / (1 - alpha)), {"of": "steady_states"}
    )
    control = sd.OptimalControl(
        maximize="c^(1 - sigma)/(1 - sigma)",
        choose="c",
        subject_to="k' = A k - c, k >= 0",
        discount="r",
        assume="sigma > 0, A > 0",
    )
    yield Exercise(control, c, (r - (1 - sigma) * A) / sigma * k)
    plan = sd.OptimalControl(
        maximize="a x - b u^2", choose="u", subject_to="x' = u", horizon="T", given="x(0) = x0", assume="b > 0, T > 0"
    )
    yield Exercise(plan, x, x0 + a * (T * t - t**2 / 2) / (2 * b), {"of": "path"})
    affine = sd.DifferenceEquation("x' = a x + b", "x[0] = x0")
    yield Exercise(affine, x, a**t * (x0 - b / (1 - a)) + b / (1 - a))
    solow = sd.DifferentialEquation("k' = s k^alpha - delta k", "k(0) = k0", assume="0 < alpha < 1, s > 0, delta > 0")
    gap = (k0 ** (1 - alpha) - s / delta) * sp.exp(-(1 - alpha) * delta * t)
    yield Exercise(solow, k, (s / delta + gap) ** (1 / (1 - alpha)))
    price = sd.DifferenceEquation("(1 + r) p = p' + d g^t", "no bubble", assume="r > 0, g > 0, d > 0")
    yield Exercise(price, p, d * g**t / (1 + r - g))
    tree = sd.DifferenceEquation(
        "p = beta E[z' + p'], z' = mu + rho z + eps'",
        shocks={"eps": "Normal(0, 1)"},
        assume="0 < beta < 1, 0 < rho < 1",
    )
    yield Exercise(tree, p, beta * (rho * z + mu / (1 - beta)) / (1 - beta * rho), {"of": "rule", "states": "z"})
    sale = sd.Stopping("p", "-c", shocks={"p": "Uniform(0, b)"}, assume="0 < c < b/2")
    yield Exercise(sale, sp.Symbol("threshold"), b - sp.sqrt(2 * b * c))


def mutants(formula, generator):
    """Signs, exponents, dates, dropped terms and factors, swapped parameters, and errors of one part in 10^12."""
    nodes = list(dict.fromkeys(sp.preorder_traversal(formula)))
    symbols = sorted(formula.free_symbols, key=str)
    changes = [{x: x - times * term} for x in nodes if x.is_Add for term in x.args for times in (1, 2)]
    changes += [{x: x / factor} for x in nodes if x.is_Mul for factor in x.args]
    changes += [{x: x.base**y} for x in nodes if x.is_Pow for y in (-x.exp, x.exp + 1, x.exp - 1, 2 * x.exp)]
    changes += [{x: y, y: x} for x, y in combinations(symbols, 2)]
    changes += [{x: y} for x in symbols for y in (-x, 2 * x, x**2, 1 - x, 1 / x)]
    changes += [{x: y} for x, y in ((t, t + 1), (t, t - 1), (n, n + 1), (n, n - 1), (k1, k)) if formula.has(x)]
    found = [formula.xreplace(change) for change in generator.sample(changes, min(len(changes), MUTANTS_EACH))]
    found += [-formula, formula + 1, formula + sp.Rational(1, 10**12), formula * (1 + sp.Rational(1, 10**12))]
    return [x for x in dict.fromkeys(found) if not x.has(sp.nan, sp.zoo, sp.I)]


def rewritings(key, formula):
    """Texts that say the same as `key = formula`."""
    name = sorted(formula.free_symbols, key=str)[0]
    top, bottom = sp.together(formula).as_numer_denom()
    for form in dict.fromkeys((formula, sp.expand(formula), sp.expand_mul(formula), top / bottom)):
        yield f"{key} = {form}"
    yield f"{key} = {formula}".replace("alpha", "α").replace("beta", "β").replace("**", "^").replace("*", " ")
    yield f"{sp.latex(key)} = {sp.latex(formula)} \\,".replace("threshold", "\\mathrm{threshold}")
    yield f"{formula} = {key}"
    yield f"{key} = h/2, h = {2 * formula}"
    yield f"-{key} = {-formula}"
    yield f"{key} - ({formula}) = 0"
    yield f"({bottom})*{key} = {top}"
    yield f"{key} = ({-top})/({-bottom})"
    yield f"{key} = ({sp.expand_mul(top * (1 + name**2))})/({sp.expand_mul(bottom * (1 + name**2))})"
    yield f"{key} = {formula} + ({name} + 1)^2 - {name}^2 - 2*{name} - 1"
    yield f"{key} = ({formula})*(sin({name})^2 + cos({name})^2)"
    yield f"3*{key} + {name} = {sp.expand_mul(3 * formula) + name}"
    yield f"{key} = ({formula})*((1 + {name}^2)^2 - {name}^4 - 2*{name}^2)"


@pytest.fixture(scope="module")
def verdicts():
    """The status of every wrong answer and of every right one."""
    wrong, right = {}, {}
    for number, exercise in enumerate(exercises()):
        for formula in mutants(exercise.formula, random.Random(number)):
            text = f"{exercise.key} = {formula}"
            found = right if exercise.is_true(formula) else wrong
            found[number, text] = exercise.problem.check(text, time_limit=None, **exercise.options)
        for text in rewritings(exercise.key, exercise.formula):
            right[number, text] = exercise.problem.check(text, time_limit=None, **exercise.options)
    return wrong, right


def test_no_wrong_answer_is_called_correct(verdicts):
    wrong, _ = verdicts
    assert len(wrong) >= 500
    assert [text for text, verdict in wrong.items() if verdict] == []


def test_no_right_answer_is_called_incorrect(verdicts):
    _, right = verdicts
    assert len(right) >= 200
    assert [text for text, verdict in right.items() if verdict.status == "incorrect"] == []


def test_few_answers_are_undecided(verdicts):
    for found in verdicts:
        assert Counter(verdict.status for verdict in found.values())["undecided"] < 0.02 * len(found)


def test_every_incorrect_answer_has_a_counterexample_whose_sides_differ(verdicts):
    refuted = [verdict for verdict in verdicts[0].values() if verdict.status == "incorrect"]
    assert all(v.reason and v.counterexample.left != v.counterexample.right for v in refuted)
