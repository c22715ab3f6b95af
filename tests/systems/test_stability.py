import numpy as np
import pytest
import sympy as sp
from dynamic_models import CONCAVE, GROWTH, KEYNESIAN, LABOUR, RAMSEY, RAMSEY_FLOW, alpha, beta, c, delta, k, same, v, x
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from symdp import DifferenceEquation, DifferentialEquation, IllPosedError, InputError, NoClosedFormError

TWO_POINTS = DifferenceEquation(["x' = x^2 - y", "y' = x"])


@pytest.mark.parametrize(
    ("system", "at", "kind"),
    [
        (DifferenceEquation(["x' = x - y/2 + 1", "y' = x - 1"]), None, "stable"),
        (DifferenceEquation(["x' = y", "y' = -x"]), None, "borderline"),
        (DifferenceEquation(["x' = x", "y' = 2y"]), None, "unstable"),
        (DifferenceEquation("x[t+3] = x[t+2]/2 + x[t]/5 + t"), None, "stable"),
        (DifferenceEquation("x' = cos(x)"), None, "stable"),
        (DifferenceEquation("x' = a x"), None, "depends"),
        (DifferentialEquation("x' = x^3 - 3x + 1"), {"x": 0.35}, "stable"),
        (TWO_POINTS, {"x": 2}, "saddle"),
        (TWO_POINTS, {"x": 0, "y": 0}, "borderline"),
        (RAMSEY, None, "saddle"),
        (RAMSEY_FLOW, None, "saddle"),
        (KEYNESIAN, None, "saddle"),
        (
            DifferenceEquation(
                ["k' = f(k) - c", "u'(c) = beta u'(c') f'(k')"], functions="u, f", assume=f"0 < beta < 1, {CONCAVE}"
            ),
            None,
            "saddle",
        ),
        (
            DifferentialEquation(
                ["k' = f(k) - c", "u''(c) c' = u'(c) (rho - f'(k))"], functions="u, f", assume=f"rho > 0, {CONCAVE}"
            ),
            None,
            "saddle",
        ),
    ],
)
def test_kind(system, at, kind):
    report = system.stability(at)
    assert report.kind == kind
    assert report.verify()
    assert "Characteristic equation" in report.latex(steps=True)


@pytest.mark.parametrize("system", [GROWTH, LABOUR])
def test_a_static_equation_adds_no_root(system):
    assert system.stability().eigenvalues == [alpha, 1 / (alpha * beta)]


def test_roots_keep_their_repeats_and_a_future_date_adds_none():
    assert DifferenceEquation("x'' = x' - x/4").stability().eigenvalues == [sp.S.Half] * 2
    assert DifferenceEquation("x[t+2] = x[t+1]/3").stability().eigenvalues == [sp.Rational(1, 3)]


@pytest.mark.parametrize("kind", [DifferenceEquation, DifferentialEquation])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_stable_when_agrees_with_numerical_roots(kind, order):
    names = sp.symbols(f"a1:{order + 1}")
    primes = ["x" + "'" * n for n in range(order, -1, -1)]
    condition = kind(" + ".join(f"{n} {p}" for n, p in zip((1, *names), primes, strict=True)) + " = 0").stability()
    generator, seen = np.random.default_rng(order), set()
    for _ in range(60):
        values = generator.uniform(-0.9, 1.2, order) if kind is DifferenceEquation else generator.uniform(-1, 5, order)
        roots = np.roots([1, *values])
        seen.add(stable := bool(np.all(np.abs(roots) < 1 if kind is DifferenceEquation else roots.real < 0)))
        assert bool(condition.stable_when.xreplace(dict(zip(names, map(sp.Float, values), strict=True)))) == stable
    assert seen == {True, False}


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(-4, 4), min_size=9, max_size=9))
def test_kind_of_any_matrix(entries):
    matrix = np.reshape(entries, (3, 3))
    growth = np.abs(np.linalg.eigvals(matrix / 3)) - 1
    assume(np.abs(growth).min() > 1e-3)
    equations = [f"3 {name}' = {i} x + {j} y + {n} z" for name, (i, j, n) in zip("xyz", matrix, strict=True)]
    wanted = "stable" if growth.max() < 0 else "unstable" if growth.min() > 0 else "saddle"
    assert DifferenceEquation(equations).stability().kind == wanted


@pytest.mark.parametrize(
    ("system", "bounded"),
    [
        (DifferenceEquation(["x' = y", "y' = -x"]), True),
        (DifferenceEquation(["x' = x", "y' = y"]), True),
        (DifferenceEquation("x'' = 2x' - x"), False),
        (DifferenceEquation("x' = x + 1"), False),
        (DifferentialEquation("x'' = -w^2 x", assume="w > 0"), True),
        (DifferentialEquation("x'''' + 2x'' + x = 0"), False),
    ],
)
def test_borderline_paths(system, bounded):
    assert system.stability().bounded is bounded


def test_linearisation_cannot_decide_a_nonlinear_borderline_case():
    report = DifferentialEquation("x' = -x^3").stability()
    assert "cannot decide" in report.text()
    with pytest.raises(NoClosedFormError, match="cannot decide"):
        _ = report.bounded


def test_oscillation():
    assert DifferenceEquation("x' = -x/2").stability().oscillates is True
    assert DifferentialEquation("x' = -x/2").stability().oscillates is False
    accelerator = DifferenceEquation(
        ["Y = C + I + 1", "C[t] = c Y[t-1]", "I[t] = v (C[t] - C[t-1])"], assume="0 < c < 1, v > 0"
    ).stability()
    assert accelerator.stable_when == (c * v < 1)
    assert accelerator.oscillates.subs({c: 0.5, v: 1}) and not accelerator.oscillates.subs({c: 0.9, v: 4})


def test_speed_and_half_life():
    solow = DifferentialEquation("k' = s k^alpha - delta k", assume="s > 0, delta > 0, 0 < alpha < 1").stability()
    assert same(solow.speed, (1 - alpha) * delta) and same(solow.half_life, sp.log(2) / ((1 - alpha) * delta))
    assert same(DifferenceEquation("x'' = -x/4").stability().half_life, 1)
    assert same(DifferenceEquation("x'' = 3x' + x").stability().speed, 1 - (sp.sqrt(13) - 3) / 2)
    with pytest.raises(IllPosedError):
        _ = DifferenceEquation("x' = 2x").stability().speed


def test_the_stable_manifold_is_tangent_to_the_exact_policy():
    policy, rest = (1 - alpha * beta) * k**alpha, (alpha * beta) ** (1 / (1 - alpha))
    tangent = policy.subs(k, rest) + policy.diff(k).subs(k, rest) * (k - rest)
    assert same(GROWTH.stability().stable_manifold["c"], tangent)
    assert same(DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"]).stability().stable_manifold["y"], -x / 2)


def test_the_jordan_form_is_that_of_the_jacobian():
    form = TWO_POINTS.stability({"x": 2}).jordan
    assert sp.simplify(form.P * form.J * form.P.inv()) == sp.Matrix([[4, -1], [1, 0]])


@pytest.mark.parametrize(
    ("system", "at", "error", "words"),
    [
        (TWO_POINTS, None, InputError, "several steady states"),
        (TWO_POINTS, {"x": 1}, InputError, "not a steady state"),
        (GROWTH, {"alpha": 0.3}, InputError, "subs"),
        (DifferentialEquation("x' = x^2 + a", assume="a > 0"), None, IllPosedError, "no steady state"),
        (DifferentialEquation(["s' = -b s i", "i' = b s i - i"]), None, IllPosedError, "continuum"),
        (DifferentialEquation("x' = -t x"), None, InputError, "depend on t"),
        (DifferenceEquation("x' = abs(x)/2"), None, InputError, "no derivative"),
        (DifferenceEquation(["x' = y", "2x' = 2y", "z' = y'"]), None, IllPosedError, "do not determine"),
    ],
)
def test_refusals(system, at, error, words):
    with pytest.raises(error, match=words):
        system.stability(at)


def test_an_extra_equation_must_agree_with_the_others():
    flows = DifferenceEquation(["x' = 0.9 x + 0.4 u", "u' = 0.1 x + 0.6 u", "x + u = 1"])
    assert flows.steady_states()[0]["u"] == sp.Rational(1, 5)
    assert flows.stability().eigenvalues == [sp.S.Half] and flows.stability().verify()
    with pytest.raises(InputError, match="with a date"):
        DifferenceEquation(["k' = k/2 + n", "n k + n^2 = 1"], assume="n > 0").stability()


@pytest.mark.parametrize(("origin", "kind"), [(", f(0) = 0", "stable"), ("", "depends")])
def test_solow_is_stable_if_a_concave_technology_starts_at_the_origin(origin, kind):
    known = {"functions": "f", "assume": "s > 0, 0 < delta < 1, k > 0, f' > 0, f'' < 0" + origin}
    assert DifferentialEquation("k' = s f(k) - delta k", **known).stability().kind == kind
    assert DifferenceEquation("k' = s f(k) + (1 - delta) k", **known).stability().kind == kind


def test_the_roots_of_a_quadratic_are_defined_where_its_trace_vanishes():
    roots = DifferenceEquation("y[t+2] + a y[t+1] + b y[t] = 0").stability().eigenvalues
    assert {root.subs({"a": 0, "b": -4}) for root in roots} == {-2, 2}
