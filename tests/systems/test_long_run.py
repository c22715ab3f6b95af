"""Long-run moments, transition functions and impulse responses, against textbook formulas."""

from dataclasses import replace
from functools import cache

import pytest
import sympy as sp
from tex import article, typeset

import symdp as sd

alpha, beta, rho, theta, mu, s, a, b, t = sp.symbols("alpha beta rho theta mu s a b t")
NORMAL = {"eps": "Normal(0, s)"}
POINT = {alpha: 0.3, beta: 0.9, rho: 0.6, theta: 0.4, mu: 0.1, s: 0.2, a: 0.5, b: 0.3, t: 3}


def growth(law, shocks, assume="0 < alpha < 1"):
    return sd.Bellman(maximize="ln(c)", choose="c", subject_to=law, discount="beta", shocks=shocks, assume=assume)


@cache
def solved(name):
    chain = {"z": {"values": [1, 2], "transition": [[0.8, 0.2], [0.3, 0.7]]}}
    return {
        "iid": lambda: growth("c + k' = z k^alpha", {"z": "LogNormal(mu, s)"}).solve(),
        "ar1": lambda: growth(
            "c + k' = z k^alpha, ln z' = rho ln z + eps'", NORMAL, "0 < alpha < 1, 0 < rho < 1"
        ).solve(),
        "chain": lambda: growth("c + k' = z k^alpha", chain).solve(),
        "certain": lambda: growth("c + k' = k^alpha", None).solve(),
        "income": lambda: sd.Bellman(
            maximize="c - theta c^2/2",
            choose="c",
            subject_to="k' = k/beta + z - c, z' = rho z + eps'",
            discount="beta",
            shocks={"eps": {"mean": 0, "variance": "s^2"}},
            assume="0 < rho < 1, theta > 0, s > 0",
        ).solve(),
        "ar2": lambda: sd.DifferenceEquation("x[t] = a x[t-1] + b x[t-2] + eps[t]", shocks=NORMAL).rule(),
        "kesten": lambda: sd.DifferenceEquation("x' = R' x + 1", shocks={"R": "Uniform(0, b)"}).rule(),
        "logistic": lambda: sd.DifferentialEquation("k' = k (1 - k/b)", given="k(0) = 1", assume="b > 0").solve(),
        "saddle": lambda: sd.DifferentialEquation(["k' = c - k", "c' = 3 k + c - 4"]).rule(states="k"),
    }[name]()


def at_point(formula, **more):
    return float(sp.S(formula).subs(POINT).subs({sp.Symbol(name): value for name, value in more.items()}))


MEAN, VARIANCE = (sp.log(alpha * beta) + mu) / (1 - alpha), s**2 / (1 - alpha**2)
PERSISTENT = (1 + alpha * rho) / ((1 - alpha * rho) * (1 - alpha**2))
CHAIN_MEAN = (sp.log(alpha * beta) + 0.4 * sp.log(2)) / (1 - alpha)


@pytest.mark.parametrize(
    ("name", "quantity", "mean", "variance"),
    [
        ("iid", "ln(k)", MEAN, VARIANCE),
        ("iid", "k", sp.exp(MEAN + VARIANCE / 2), sp.exp(2 * MEAN + VARIANCE) * (sp.exp(VARIANCE) - 1)),
        ("ar1", "ln(k)", MEAN.subs(mu, 0), PERSISTENT * s**2 / (1 - rho**2)),
        ("chain", "z", 1.4, 0.24),
        ("chain", "ln(k)", CHAIN_MEAN, PERSISTENT.subs(rho, 0.5) * 0.24 * sp.log(2) ** 2),
        ("certain", "k", (alpha * beta) ** (1 / (1 - alpha)), 0),
        ("income", "c' - c", 0, (s * (1 - beta) / (1 - beta * rho)) ** 2),
        ("ar2", "x", 0, (1 - b) * s**2 / ((1 + b) * ((1 - b) ** 2 - a**2))),
        ("kesten", "x", 2 / (2 - b), (b**2 / 12) * (2 / (2 - b)) ** 2 / (1 - b**2 / 3)),
        ("logistic", "k", b, 0),
        ("saddle", "c", 1, 0),
    ],
)
def test_long_run_moments(name, quantity, mean, variance):
    found = solved(name).long_run(quantity)
    assert [at_point(found["mean"]), at_point(found["variance"])] == pytest.approx([at_point(mean), at_point(variance)])
    assert found.verify()


def test_invariant_distributions():
    assert solved("chain").long_run("z").subs(z=1)["probability"] == sp.Rational(3, 5)
    score = (sp.log(0.2) - MEAN) / sp.sqrt(VARIANCE)
    density = sp.exp(-(score**2) / 2) / (0.2 * sp.sqrt(2 * sp.pi * VARIANCE))
    assert at_point(solved("iid").long_run("k")["density"], k=0.2) == pytest.approx(at_point(density))
    assert "density" not in solved("income").long_run("z")  # The shock need not be normal.


def test_a_finite_variance_needs_more_than_a_finite_mean():
    conditions = sp.And(*solved("kesten").long_run("x").conditions)
    assert [bool(conditions.subs(b, value)) for value in (1.7, 1.8)] == [True, False]


def test_the_transition_function_of_stochastic_growth():
    found = solved("iid").transition("k")
    median = at_point(alpha * beta * 2**alpha * sp.exp(mu))
    assert at_point(found["cdf"], **{"k": 2, "k'": median}) == pytest.approx(0.5)
    assert at_point(found["mean"], k=2) == pytest.approx(median * at_point(sp.exp(s**2 / 2)))
    assert found.verify()


@pytest.mark.parametrize(
    ("name", "variable", "response"),
    [
        ("ar1", "k", (alpha**t - rho**t) / (alpha - rho)),
        ("iid", "k", alpha ** (t - 1)),
        ("income", "c", (1 - beta) / (1 - beta * rho)),
        ("ar2", "x", a**3 + 2 * a * b),
        ("saddle", "c", -sp.exp(-2 * t)),
    ],
)
def test_impulse_responses(name, variable, response):
    found = solved(name).impulse_response(size=2)
    assert at_point(found[variable]) == pytest.approx(2 * at_point(response))
    assert found.verify()


@pytest.mark.parametrize(
    ("name", "verb", "argument"),
    [
        ("iid", "long_run", "k"),
        ("chain", "long_run", "z"),
        ("iid", "transition", "k"),
        ("ar1", "impulse_response", None),
    ],
)
def test_an_error_of_one_percent_is_refuted(name, verb, argument):
    right = getattr(solved(name), verb)(argument)._solution
    for key, formula in right.formulas.items():
        wrong = replace(right, formulas={**right.formulas, key: formula * sp.Rational(101, 100)})
        assert sd.Result(wrong).verify().status == "refuted", key


@pytest.mark.parametrize(
    ("name", "verb", "argument", "error", "cause"),
    [
        ("income", "long_run", "c", sd.IllPosedError, "root 1"),
        ("chain", "long_run", "k", sd.NoClosedFormError, "logarithm"),
        ("chain", "impulse_response", "z", sd.NoClosedFormError, "Markov chain"),
        ("iid", "long_run", "q", sd.InputError, "unknown name"),
        ("iid", "impulse_response", "c", sd.InputError, "a shock or a state"),
        ("iid", "transition", "z'", sd.InputError, "not known today"),
        ("saddle", "transition", "k", sd.InputError, "discrete time"),
    ],
)
def test_refusals(name, verb, argument, error, cause):
    with pytest.raises(error, match=cause):
        getattr(solved(name), verb)(argument)


def test_a_ratio_of_two_dying_paths_is_never_given_the_faster_mode():
    paths = sd.DifferentialEquation(["x' = -x + y", "y' = -2 y"], given="x(0) = 1, y(0) = 1").solve()
    with pytest.raises(sd.NoClosedFormError, match="limit"):
        paths.long_run("x/(x + 3 y)")


def test_the_derivations_typeset(tmp_path):
    growing = solved("iid")
    results = (
        growing.long_run("k"),
        growing.transition("k"),
        growing.impulse_response(),
        solved("chain").long_run("z"),
    )
    typeset(article("\n\n".join(result.latex(steps=True) for result in results)), tmp_path)


def test_a_chain_with_two_absorbing_states_has_no_single_long_run():
    stuck = {"z": {"values": [1, 2], "transition": [[1, 0], [0, 1]]}}
    with pytest.raises(sd.IllPosedError, match="where it starts"):
        growth("c + k' = z k^alpha", stuck).solve().long_run("z")


def test_a_lognormal_mean_has_its_logarithms_undone():
    mean = solved("iid").long_run("k")["mean"]
    assert not mean.has(sp.log)
    expected = sp.exp((mu + sp.log(alpha * beta)) / (1 - alpha) + s**2 / (2 - 2 * alpha**2))
    assert float(mean.subs(POINT)) == pytest.approx(float(expected.subs(POINT)))


def test_the_regimes_of_a_transition_function_are_bounds_on_tomorrows_value():
    cdf = (
        sd.DifferenceEquation("x' = R' x", shocks={"R": "Uniform(1, 2)"}, assume="x > 0").rule().transition("x")["cdf"]
    )
    x, later = sp.symbols("x x'")
    assert {where for _, where in cdf.args} == {x >= later, later >= 2 * x, sp.true}
