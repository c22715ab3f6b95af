import numpy as np
import pytest
import sympy as sp
from dynamic_models import (
    BUSINESS_CYCLE,
    CHAIN,
    GROWTH,
    KEYNESIAN,
    LABOUR,
    NORMAL,
    RAMSEY_FLOW,
    A,
    R,
    a,
    alpha,
    b,
    beta,
    d,
    delta,
    g,
    gamma,
    k,
    kappa,
    m,
    mu,
    phi,
    r,
    rho,
    s,
    same,
    t,
    v,
    x,
    y,
    z,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from symdp import DifferenceEquation, DifferentialEquation, IllPosedError, InputError, NoClosedFormError

POWER_UTILITY = "p z^(-gamma) = beta E[z'^(-gamma) (z' + p')]"
PATIENT = "0 < beta < 1, gamma > 0"
DISCOUNTED_GROWTH = beta * sp.exp((1 - gamma) * mu + (1 - gamma) ** 2 * s**2 / 2)
HYBRID_ROOT = (1 - sp.sqrt(1 - 4 * a * b)) / (2 * a)


@pytest.mark.parametrize(
    ("system", "states", "wanted"),
    [
        (DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"]), "x", {"y": -x / 2, "x'": -x / 2}),
        (DifferentialEquation(["x' = y", "y' = 4x - 4"]), "x", {"y": 2 - 2 * x, "x'": 2 - 2 * x}),
        (DifferenceEquation("x'' - 5/2 x' + x = 0"), "x", {"x'": x / 2}),
        (DifferenceEquation("p = (p' + t)/(1 + r)", assume="r > 0"), None, {"p": t / r + 1 / r**2}),
        (DifferentialEquation(["p' = r p - d", "d' = g d"], assume="r > 0"), "d", {"p": d / (r - g)}),
        (
            DifferenceEquation(
                ["k' = R k + y - c", "c = E[c']", "y' = rho y + eps'"], shocks=NORMAL, assume="R > 1, 0 < rho < 1"
            ),
            None,
            {"c": (R - 1) * (k + y / (R - rho))},
        ),
        (
            DifferenceEquation(["k' = R (k - c) + y'", "c = E[c']"], shocks={"y": "Normal(mu, s)"}, assume="R > 1"),
            None,
            {"c": ((R - 1) * k + mu) / R, "k'": k + sp.Symbol("y'") - mu},
        ),
        (
            DifferenceEquation(["m - p = -a (E[p'] - p)", "m[t] = m[t-1] + g + eps[t]"], shocks=NORMAL, assume="a > 0"),
            None,
            {"p": m + a * g},
        ),
        (
            DifferenceEquation("y = a E[y'] + b y[t-1] + eps", shocks=NORMAL, assume="a > 0, b > 0"),
            None,
            {"y": HYBRID_ROOT * sp.Symbol("y[t-1]") + sp.Symbol("eps") / (1 - a * HYBRID_ROOT)},
        ),
        (KEYNESIAN, None, {"pi": -kappa * v / ((1 - rho) * (1 - beta * rho) + kappa * (phi - rho))}),
        (
            DifferenceEquation(["k' = A k - c", "1/c = beta A/c'"], assume="0 < beta < 1, A > 1, c > 0, k > 0"),
            "k",
            {"c": (1 - beta) * A * k},
        ),
        (GROWTH, "k", {"c": (1 - alpha * beta) * k**alpha}),
        (BUSINESS_CYCLE, None, {"k'": alpha * beta * z * k**alpha}),
        (RAMSEY_FLOW.subs(sigma="alpha"), "k", {"c": ((rho + delta) / alpha - delta) * k}),
    ],
)
def test_rule(system, states, wanted):
    rule = system.rule(states)
    assert all(same(rule[name], formula) for name, formula in wanted.items())
    assert rule.proved and rule.verify()


@pytest.mark.parametrize(
    ("system", "policy"), [(GROWTH, alpha * k), (LABOUR, alpha * k), (BUSINESS_CYCLE, alpha * k + z)]
)
def test_the_log_linear_rule_is_the_logarithm_of_the_exact_one(system, policy):
    rule = system.linearize(log=True).rule("k")
    assert rule["c"] == rule["k'"] == policy


def test_undetermined_coefficients_show_the_rejected_root():
    rule = GROWTH.linearize(log=True).rule("k", guess={"c": "epsilon k"})
    (rejected,) = (step for step in rule.steps if step.title == "Rejected root")
    assert rule["c"] == alpha * k and same(rejected.lines[-1].terms[1], k / (alpha * beta))


def test_a_guess_may_leave_the_exponent_open():
    assert same(GROWTH.rule("k", guess="c = theta k^eta")["k'"], alpha * beta * k**alpha)


@pytest.mark.parametrize(
    ("equations", "shocks", "wanted"),
    [
        (["p/z = beta E[(z' + p')/z']", "ln(z') = rho ln(z) + eps'"], NORMAL, {"p": beta * z / (1 - beta)}),
        (
            ["p = beta E[z' + p']", "z' = mu + rho z + eps'"],
            NORMAL,
            {"p": beta * (rho * z + mu / (1 - beta)) / (1 - beta * rho)},
        ),
        ([POWER_UTILITY], {"z": "LogNormal(mu, s)"}, {"p": DISCOUNTED_GROWTH * z**gamma / (1 - beta)}),
        (
            ["m' = beta (z'/z)^(-gamma)", "1 = E[m' (p' + z')/p]", "q[t] = E[m']", "ln(z') = ln(z) + mu + eps'"],
            NORMAL,
            {
                "p": DISCOUNTED_GROWTH * z / (1 - DISCOUNTED_GROWTH),
                "q": beta * sp.exp(-gamma * mu + gamma**2 * s**2 / 2),
            },
        ),
        (["p/z = beta E[(z' + p')/z']"], {"z": CHAIN}, {"p": beta * z / (1 - beta)}),
        (["ln(p) = beta E[ln(p')] + z", "z' = rho z + eps'"], NORMAL, {"p": sp.exp(z / (1 - beta * rho))}),
    ],
)
def test_lucas_trees(equations, shocks, wanted):
    prices = DifferenceEquation(equations, shocks=shocks, assume="0 < beta < 1").rule("z")
    assert all(same(prices[name], formula) for name, formula in wanted.items())
    assert "bubble" in prices.text(steps=True) and prices.verify()


def test_markov_dividends_solve_the_chain_s_own_linear_system():
    price = DifferenceEquation(POWER_UTILITY, shocks={"z": CHAIN}).subs(beta=0.9, gamma=2).rule()["p"]
    levels, chain = np.array([1.0, 2.0]), np.array([[0.8, 0.2], [0.3, 0.7]])
    kernel = 0.9 * chain * (levels / levels[:, None]) ** -2
    assert np.allclose(
        [float(price.subs(z, level)) for level in (1, 2)], np.linalg.solve(np.eye(2) - kernel, kernel @ levels)
    )


def test_autoregressive_dividends_give_a_series():
    tree = DifferenceEquation([POWER_UTILITY, "ln(z') = ln(z)/2 + eps'"], shocks={"eps": "Normal(0, 1/10)"})
    prices = tree.subs(beta="1/2", gamma=2).rule()
    j = np.arange(1, 80)
    wanted = 9 * np.sum(0.5**j * np.exp(-(0.5**j) * np.log(3) + 0.01 * (1 - 0.25**j) / 0.75 / 2))
    truncated = prices["p"].replace(sp.Sum, lambda term, limits: sum(term.subs(limits[0], n) for n in range(50)))
    assert float(truncated.subs(z, 3.0)) == pytest.approx(wanted) and prices.verify()


def test_a_moment_with_no_formula_is_kept():
    tree = DifferenceEquation(
        "p u'(z) = beta E[u'(z') (z' + p')]",
        shocks={"z": "Uniform(1, 2)"},
        functions="u",
        assume="0 < beta < 1, u' > 0",
    ).rule()
    assert "E[z' u'(z')]" in tree.text() and tree.verify()


def test_determinacy_and_convergence_are_conditions():
    assert KEYNESIAN.rule().conditions == [phi > 1]
    gordon = DifferenceEquation(["p = (p' + d')/(1 + r)", "d' = (1 + g) d"], assume="r > 0, g > 0").rule("d")
    assert [condition.canonical for condition in gordon.conditions] == [(r > g).canonical]


def test_each_determinate_regime_has_its_own_rule():
    rule = DifferenceEquation(["x' = a x + y", "y' = b y"], assume="a > 0, b > 0").rule("x")
    assert rule.subs(a=2, b="1/2")["y"] == -3 * x / 2 and rule.subs(a="1/2", b=2)["y"] == 0


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.integers(-4, 4), min_size=9, max_size=9))
def test_the_rule_spans_the_stable_eigenvectors(entries):
    matrix = np.reshape(entries, (3, 3))
    roots, vectors = np.linalg.eig(matrix / 3)
    stable = vectors[:, np.abs(roots) < 1]
    count = stable.shape[1]
    assume(np.abs(np.abs(roots) - 1).min() > 1e-3 and count in (1, 2) and abs(np.linalg.det(stable[:count])) > 1e-3)
    equations = [f"3 {name}' = {i} x + {j} y + {n} z" for name, (i, j, n) in zip("xyz", matrix, strict=True)]
    rule = DifferenceEquation(equations).rule(list("xy"[:count]))
    slopes = [float(rule["z"].diff(state)) for state in (x, y)[:count]]
    assert np.allclose(slopes, stable[2] @ np.linalg.inv(stable[:count]))


@pytest.mark.parametrize(
    ("system", "arguments", "error", "words"),
    [
        (DifferenceEquation(["k' = k/2 + c/10", "c' = c/3"]), ["k"], IllPosedError, "indeterminate"),
        (DifferenceEquation(["k' = 2k + c", "c' = 3c"]), ["k"], IllPosedError, "too few stable roots"),
        (DifferenceEquation(["k' = 1.2 k", "c' = 0.5 c"]), ["k"], IllPosedError, "rank condition"),
        (
            DifferenceEquation(["k' = 2k + x", "x' = 3x + k", "c' = c/2", "y' = y/3"]),
            ["k, c, x"],
            IllPosedError,
            "root",
        ),
        (KEYNESIAN.subs(phi=0.5), [], IllPosedError, "indeterminate"),
        (DifferenceEquation(["p = p'/2 + d", "d' = 3d"]), ["d"], IllPosedError, "diverges"),
        (DifferenceEquation(["p/d = 2 p'/d' + 1", "d' = 3d"]), ["d"], IllPosedError, "infinite"),
        (DifferenceEquation(["k' = 2k + c", "c' = 3c"]), [], InputError, "states="),
        (GROWTH, ["alpha"], InputError, "cannot be a state"),
        (GROWTH, ["k", "c = theta k"], NoClosedFormError, "fails"),
        (DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"]), ["x", "y = a x^2"], NoClosedFormError, "fails"),
        (RAMSEY_FLOW, ["k"], NoClosedFormError, "linearize"),
    ],
)
def test_refusals(system, arguments, error, words):
    with pytest.raises(error, match=words):
        system.rule(*arguments)
