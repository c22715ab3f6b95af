"""Names get their roles, the domain holds what is implied, and inconsistent problems are refused."""

import pickle

import numpy as np
import pytest
import sympy as sp

from symdp.errors import InputError, SymdpWarning
from symdp.model.dates import At, Time, t
from symdp.model.domain import Interval
from symdp.model.shocks import Finite, LogNormal, Markov, Moments
from symdp.notation.problems import read_bellman, read_control, read_stopping, read_system

R, T, beta, c, k, k0, n, r, rho, s, z = sp.symbols("R T beta c k k0 n r rho s z")
POSITIVE, UNIT, HALF = Interval(0), Interval(0, 1), sp.S.Half
CHAIN = {"values": [1, 2], "transition": [[0.8, 0.2], [0.3, 0.7]]}


def growth(**changes):
    return read_bellman(
        **{"maximize": "ln(c)", "choose": "c", "subject_to": "c + k' = A k^a", "discount": "beta"} | changes
    )


def risky(law):
    return growth(subject_to="c + k' = z k^a", shocks={"z": law})


def names(symbols):
    return " ".join(sorted(map(str, symbols)))


@pytest.mark.parametrize(
    ("changes", "variables", "states"),
    [
        ({}, "c k", "k"),
        ({"choose": "k'"}, "c k", "k"),
        ({"choose": "c, k'", "subject_to": "c + k' = A k^a + w"}, "c k", "k"),
        ({"choose": "c, k'", "subject_to": "c + k' = R k + b", "maximize": "ln(c - b)"}, "c k", "k"),
        ({"choose": "c, k'", "subject_to": "c + g + k' = R k", "maximize": "ln(c) + ln(g)"}, "c g k", "k"),
        ({"assume": "k > 0"}, "c k", "k"),
        ({"subject_to": "y = A k^a, c + i + g = y, k' = i"}, "c i k y", "k"),
        ({"subject_to": "A k^a = y, c + i = y, k' = (1 - d) k + i", "choose": "k'"}, "c i k y", "k"),
        ({"subject_to": "k' = R k - p c", "choose": "k'"}, "c k", "k"),
        ({"subject_to": "c + k' = k n, n + l = H", "choose": "c, n", "maximize": "ln c + B ln l"}, "c k l n", "k"),
        ({"subject_to": "c + k' = k n, H = n + l", "choose": "c, n, l", "maximize": "ln c + B ln l"}, "c k l n", "k"),
        ({"subject_to": "k' = R k - c, R = 1 + r"}, "c k", "k"),
        ({"maximize": "ln(c - gamma c[t-2])"}, "c k", "c[t-1] c[t-2] k"),
        ({"subject_to": "c + k = A k(-1)^a"}, "c k", "k[t-1]"),
        ({"subject_to": "c + k'' = A k^a"}, "c k", "k k'"),
        ({"subject_to": "k' = z' (k - c)", "shocks": {"z": "LogNormal(0, 1)"}}, "c k z", "k"),
        ({"subject_to": "k' = z (k - c)", "shocks": {"z": "LogNormal(0, 1)"}}, "c k z", "k z"),
        ({"subject_to": "k' = z' (k - c)", "shocks": {"z": CHAIN}}, "c k z", "k z"),
        ({"subject_to": "k' = k + z - c, z' = rho z + e'", "shocks": {"e": "Normal(0, s)"}}, "c e k z", "k z"),
    ],
)
def test_roles(changes, variables, states):
    model = growth(**changes)
    assert (names(model.variables), names(model.states)) == (variables, states)


def test_a_next_state_under_an_inequality_is_chosen():
    assert names(growth(subject_to="c + k' <= A k^a").choices) == "c k'"


@pytest.mark.parametrize(
    ("equations", "variables"),
    [
        ("Y = C + I + G, C = b Y[t-1], I = v (C - C[t-1])", "C I Y"),
        ("D = a - b p, S = d p_{t-1} - c, D = S", "D S p"),
        ("y = k^a, c + i = y, i = s y, k' = i", "c i k y"),
        ("pi = beta E[pi'] + x, x' = rho x", "pi x"),
    ],
)
def test_roles_in_a_system(equations, variables):
    assert names(read_system(Time.DISCRETE, equations).variables) == variables


def test_e_and_pi_are_constants_unless_named():
    assert growth(subject_to="k' = e k + pi - c").equations[0].rhs == sp.E * k + sp.pi - c
    assert names(growth(subject_to="k' = e k + pi - c", assume="e > 0, pi > 0").parameters) == "beta e pi"


@pytest.mark.parametrize(
    ("changes", "symbol", "interval"),
    [
        ({}, beta, UNIT),
        ({}, k, POSITIVE),
        ({}, c, POSITIVE),
        ({"assume": "beta > 0"}, beta, UNIT),
        ({"assume": "beta in (0, 1]"}, beta, Interval(0, 1, high_closed=True)),
        ({"assume": "beta > 1"}, beta, Interval(1)),
        ({"assume": "A, s > 0"}, s, POSITIVE),
        ({"periods": 3}, beta, POSITIVE),
        ({"periods": "n"}, n, Interval(1, low_closed=True)),
        ({"discount": "1/(1 + r)"}, r, POSITIVE),
        ({"discount": "exp(-rho)"}, rho, POSITIVE),
        ({"given": "k_0 = k_0"}, k0, POSITIVE),
        ({"subject_to": "c + k' = k^2", "periods": 2, "terminal": "ln(k)"}, k, Interval()),
        ({"maximize": "ln(k')"}, sp.Symbol("k'"), Interval()),
        ({"maximize": "Piecewise((ln(c), c > 1), (c - 1, True))"}, c, Interval()),
        ({"maximize": "c^(1 - s)/(1 - s)", "assume": "s = 2"}, c, POSITIVE),
        ({"subject_to": "k' = R (k - c)", "assume": "beta R = 1"}, R, Interval(1)),
        ({"assume": "beta = 1/(1 + r), 1/2 < beta < 1"}, r, UNIT),
    ],
)
def test_domain(changes, symbol, interval):
    assert growth(**changes).domain.interval(symbol) == interval


def test_an_equality_removes_the_discount_factor():
    model = growth(subject_to="k' = R (k - c)", assume="R beta = 1")
    assert (model.discount, model.parameters, model.assumptions[0].args) == (1 / R, (R,), (beta, 1 / R))


def test_shapes_of_abstract_functions():
    model = growth(maximize="u(c, k)", functions="u", assume="u_c > 0, u_{kk}(c, k) < 0, u(0, 0) = 0")
    assert [str(shape) for shape in model.domain.shapes] == ["u_1 > 0", "u_22 < 0"]


def test_control():
    model = read_control(
        minimize="x^2 + u^2", choose="u", subject_to="x'' = u", horizon="T", given="x'(0) = 1, 0 <= x(T)"
    )
    assert (model.sense, names(model.states), model.domain.interval(T)) == (-1, "x x'", POSITIVE)
    assert model.given[1] == sp.Ge(At(sp.Symbol("x"), T), 0, evaluate=False)
    assert t not in model.domain.integers
    assert read_control(maximize="ln c", choose="c", subject_to="k' = -c", discount="r").domain.interval(r) == POSITIVE


def test_stopping():
    model = read_stopping(stop="z/(1 - beta)", wait="b", discount="beta", shocks={"z": "Uniform(0, 1)"})
    assert (model.states, model.domain.interval(z), model.domain.interval(beta)) == (
        (z,),
        Interval(0, 1, True, True),
        UNIT,
    )


def test_a_system_holds_at_every_date():
    model = read_system(Time.DISCRETE, "ln(k') = a^t + q_t", given=["k[T] = 1", "No bubble"], functions="q")
    assert model.no_bubble and model.domain.integers == {t, T}
    assert (model.domain.interval(k), model.domain.interval(sp.Symbol("a"))) == (POSITIVE, Interval())
    assert pickle.loads(pickle.dumps(model)) == model


def test_laws():
    model = risky("LogNormal(-s^2/2, s)")
    assert model.shocks[0].law == LogNormal(-(s**2) / 2, s)
    assert model.domain.interval(s) == model.domain.interval(z) == POSITIVE
    assert risky({"mean": 1, "variance": "s"}).shocks[0].law == Moments(1, s)
    assert risky({"values": [1, 2], "probabilities": ["s", "1 - s"]}).shocks[0].law == Finite((1, 2), (s, 1 - s))
    chain = risky({"values": np.array([1, 2]), "transition": np.full((2, 2), 0.5)})
    assert chain.decimals and chain.shocks[0].law == Markov((1, 2), ((HALF, HALF), (HALF, HALF)))


def test_printed_probabilities_are_rescaled():
    with pytest.warns(SymdpWarning, match="0.999"):
        model = risky({"values": [1, 2, 3], "probabilities": [0.333] * 3})
    assert model.shocks[0].law.probabilities == (sp.Rational(1, 3),) * 3


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (CHAIN | {"transition": [[0.8, 0.3], [0.2, 0.7]]}, r"row 1 .* sum to 1\.1, .* transpose"),
        (CHAIN | {"transition": [[1, 0]]}, "2 rows of 2"),
        (CHAIN | {"values": [1, 1]}, "repeats"),
        ({"values": [1, 2], "probabilities": [1.5, -0.5]}, "negative"),
        ({"values": [1, 2], "probabilities": ["p", "q"]}, r"p \+ q"),
        ({"values": [1, 2], "probabilites": [1, 0]}, 'mean "probabilities"'),
        ("Normal(0, -1)", "not a distribution"),
        ("Uniform(2, 1)", "not a distribution"),
        ("Normal(k, 1)", "depends on k"),
        ("Normal(1)", r"Normal\(mean, sd\)"),
        ("Nromal(0, 1)", 'mean "Normal"'),
    ],
)
def test_bad_laws(law, cause):
    with pytest.raises(InputError, match=cause):
        risky(law)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"minimize": "c"}, "both"),
        ({"maximize": None}, "neither"),
        ({"maximize": {"c": 1}}, "not dict"),
        ({"maximize": "ln(c) + beta V(k')"}, "value function"),
        ({"maximize": "u(c, k)"}, "functions="),
        ({"choose": "zz"}, "zz"),
        ({"choose": "k"}, "k is a state"),
        ({"choose": "k'", "assume": "c > 0"}, "nothing is left to choose"),
        ({"subject_to": "c + k' = w_t k"}, "determine w"),
        ({"subject_to": "c + k' = y, y = k^a", "assume": "y > 0"}, "determines nothing"),
        ({"subject_to": "c + k(1) = A k^a"}, r"k\(\+1\)"),
        ({"subject_to": [c == k]}, "decided a relation"),
        ({"assume": "a > 1, a < 0"}, "a > 1 and a < 0"),
        ({"assume": "a + b < 1, a > 1/2, 2 b >= 1"}, "cannot all hold"),
        ({"assume": "a = 1, a < 1"}, "a < 1 fails"),
        ({"assume": "a^2 = 2"}, "linear in no parameter"),
        ({"assume": "k < 0"}, "not real"),
        ({"assume": "s = 1", "maximize": "c^(1 - s)/(1 - s)"}, "undefined where s = 1"),
        ({"discount": "beta^t"}, "constant"),
        ({"discount": -0.5}, "negative"),
        ({"discount": float("nan")}, "not a finite number"),
        ({"periods": 2.5}, "whole number"),
        ({"periods": True}, "not bool"),
        ({"terminal": "k"}, "no end"),
        ({"terminal": "c", "periods": 1}, "terminal depends on c"),
        ({"given": "k = 1"}, "fixed date"),
        ({"given": "k[0] = 1, k(0) = 2"}, "both 1 and 2"),
        ({"shocks": {"z": "Normal(0, 1)"}}, "appears nowhere"),
    ],
)
@pytest.mark.filterwarnings("ignore::symdp.errors.SymdpWarning")
def test_inconsistent_problems(changes, cause):
    with pytest.raises(InputError, match=cause):
        growth(**changes)


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"subject_to": "c + k' = Ak^a", "assume": "A > 0"}, '"A k"'),
        ({"subject_to": "c + k' = f(k)"}, 'functions="f"'),
        ({"assume": "0 < a, beta < 1"}, "two separate bounds"),
        ({"maximize": r"\phi \ln c + \varphi \ln k"}, "both shapes"),
        ({"maximize": "-e^(-c)", "assume": "e > 0"}, r"exp\(x\)"),
        ({"subject_to": "k' = k - c + z'", "shocks": {"z": "Normal(0, s^2)"}}, "variance"),
    ],
)
def test_warnings(changes, doubt):
    with pytest.warns(SymdpWarning, match=doubt):
        growth(**changes)
