"""Pontryagin's conditions, Euler equations, paths and rules in continuous time."""

import pickle

import pytest
import sympy as sp
from control_problems import ABSTRACT, PATHS, RAMSEY, RULES, Worked, least, most
from tex import article, typeset

import symdp as sd
from symdp.model.dates import At, t

k, c, x, rho, sigma, alpha, delta, T = sp.symbols("k c x rho sigma alpha delta T")
DATES = (0, 0.3, 0.9, 1.2, 1.9)


def control(arguments):
    return sd.OptimalControl(**arguments)


@pytest.mark.parametrize("name", PATHS)
def test_path(name):
    worked = PATHS[name]
    path = worked.problem.path()
    assert path.proved
    for key, formula in worked.formulas.items():
        for date in DATES:
            assert worked.number(path[key], t=date) == pytest.approx(worked.number(formula, t=date), abs=1e-12)


@pytest.mark.parametrize("name", RULES)
def test_rules(name):
    worked = RULES[name]
    solution = worked.problem.solve()
    assert solution.proved
    for key, formula in worked.formulas.items():
        for state in (0.5, 3):
            assert worked.number(solution[key], k=state) == pytest.approx(worked.number(formula, k=state))


@pytest.mark.parametrize("name", RULES)
def test_the_costate_is_the_slope_of_the_value_along_the_path(name):
    worked = RULES[name]
    path, slope = worked.problem.path(), worked.problem.solve()["V"].diff(k)
    along = slope.xreplace({T: T - t}).xreplace({k: path["k"]})  # At date t, T - t of the horizon is left.
    for date in DATES:
        assert worked.number(path["lambda_k"], t=date) == pytest.approx(worked.number(along, t=date))


def test_a_short_horizon_is_a_special_case_without_a_switch():
    path = PATHS["bang-bang"].problem.path()
    assert path.conditions == [T > 1]
    assert dict(path.subs(T="1/2")) == {"x": 1, "u": 0, "lambda_x": sp.S.Half - t}


def test_a_symbolic_bound_binds_or_is_slack():
    path = control(most("x - u^2", "u", "x' = u", "x(0) = 0, x(2) >= b", horizon=2)).path()
    assert [path.subs(b=b, t=2)["x"] for b in (0, 1, 3)] == [1, 1, 3]


def test_a_control_passes_from_one_limit_to_the_other():
    u = control(most("2 y - 3 u - u^2", "u", "y' = y + u, 0 <= u <= 2", "y(0) = 5", horizon=2)).path()["u"]
    for date in (0.2, 0.8, 1.5):
        free = (2 * sp.exp(2 - date) - 2 - 3) / 2  # u = (lambda - 3)/2, where lambda' = -2 - lambda and lambda(2) = 0
        assert float(u.subs(t, date)) == pytest.approx(min(max(free, 0), 2))


def test_a_switch_with_nonlinear_motion():
    # While s = 0, lambda = (10 - t)/(2 sqrt(k)), which is 1 at the switch; before it sqrt(k) = 1 + t/2.
    path = control(most("(1 - s) sqrt(k)", "s", "k' = s sqrt(k), 0 <= s <= 1", "k(0) = 1", horizon=10)).path()
    assert path["s"] == sp.Piecewise((1, t < 4), (0, True))


def test_a_plan_may_start_at_another_date():
    assert control(least("t^2 x'^2", "x'", given="x(1) = 0, x(2) = 1", horizon=2)).path()["x"] == 2 - 2 / t


def test_an_endless_path_follows_the_rule_where_the_canonical_equations_have_no_closed_form():
    # With sigma = alpha = 1/2, c = 2 k and so sqrt(k) approaches 1/2 at rate 1.
    path = control(most("2 sqrt(c)", "c", "k' = sqrt(k) - c", "k(0) = 1", discount=1)).path()
    assert sp.simplify(path["k"] - (1 + sp.exp(-t)) ** 2 / 4) == 0


def test_rules_with_a_horizon_are_piecewise_where_a_bound_may_bind():
    u = control(most("x - u^2", "u", "x' = u", "x(2) >= 3", horizon=2)).solve()["u"]
    assert (u.subs(x, 0), u.subs(x, 5)) == (2, 1)


def test_a_guess_is_tested_with_a_horizon_too():
    problem = RULES["regulator with a horizon"].problem
    assert problem.solve(guess={"V": "P k^2"})["V"] == k**2 * sp.tanh(T)
    with pytest.raises(sd.NoClosedFormError, match="guessed form"):
        problem.solve(guess={"V": "P k"})


def test_the_keynes_ramsey_rule():
    system = control(RAMSEY).euler()
    assert system.equations[0].rhs == c * (alpha * k ** (alpha - 1) - delta - rho) / sigma
    assert system.stability().kind == "saddle"
    capital = Worked(RAMSEY, {}, {"alpha": 0.5, "rho": 0.15, "delta": 0.1}).number(system.steady_states()[0]["k"])
    assert capital == pytest.approx(4)


def test_the_abstract_ramsey_model_is_a_saddle():
    system = control(ABSTRACT).euler()
    slope, bend, product = sp.Function("u'")(c), sp.Function("u''")(c), sp.Function("f'")(k)
    assert sp.expand(system.equations[0].rhs + slope / bend * (product - rho)) == 0
    assert system.stability().kind == "saddle"


def test_a_trade_off_within_the_date_is_a_static_equation():
    n = sp.Symbol("n")
    assert RULES["labour"].problem.euler().equations[1] == sp.Eq(1 / c, 1 / (1 - n))


def test_current_and_present_value():
    price, present = sp.symbols("lambda_k mu_k")
    problem = control(most("ln(c)", "c", "k' = A k - c", discount="rho"))
    A = sp.Symbol("A")
    assert sp.expand(problem.hamiltonian()["lambda_k'"] - (rho - A) * price) == 0
    discounted = problem.hamiltonian(present_value=True)
    assert discounted["mu_k'"] == -A * present
    assert discounted["c"] == sp.exp(-rho * t) / c - present


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"given": "x(T) = 1"}, lambda end, price: [sp.Eq(end, 1)]),
        ({}, lambda end, price: [sp.Eq(price, 0)]),
        ({"terminal": "-x^2"}, lambda end, price: [sp.Eq(price, -2 * end)]),
        ({"given": "x(T) >= 1"}, lambda end, price: [end >= 1, price >= 0, sp.Eq(price * (end - 1), 0)]),
        ({"given": "x(T) <= 0"}, lambda end, price: [end <= 0, -price >= 0, sp.Eq(price * end, 0)]),
    ],
)
def test_transversality(more, expected):
    conditions = control(most("x - u^2", "u", "x' = u", horizon="T") | more).hamiltonian().transversality
    assert conditions == expected(At(x, T), At(sp.Symbol("lambda_x"), T))


@pytest.mark.parametrize(
    ("arguments", "sufficient", "theorem"),
    [
        (ABSTRACT, True, "(Mangasarian)"),
        (PATHS["bang-bang"].arguments, True, "(Arrow)"),
        (most("x^2 - u^2", "u", "x' = u", horizon=1), False, "only necessary"),
    ],
)
def test_sufficiency(arguments, sufficient, theorem):
    conditions = control(arguments).hamiltonian()
    assert conditions.sufficient is sufficient
    assert theorem in " ".join(str(conditions).split())


def test_a_path_that_no_theorem_covers_is_not_proved():
    path = control(most("u^2 - x", "u", "x' = u, 0 <= u <= 1", "x(0) = 0", horizon=2)).path()
    assert path["u"] == sp.Piecewise((0, t < 1), (1, True))
    assert not path.proved


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (most("x - u^2", "u", "x' = u", horizon=1), sd.InputError, "initial state"),
        (most("x - u^2", "u", "x' = u", "x(0) = 0, x(1) = 1", horizon=2), sd.InputError, "horizon"),
        (most("x - u^2", "u", "x' = u", "x(0) = 0, u(0) = 1", horizon=2), sd.InputError, "states only"),
        (most("x + u^2", "u", "x' = u", "x(0) = 0", horizon=1), sd.NoClosedFormError, "minimize"),
        (most("x - u", "u", "x' = u", "x(0) = 0", horizon=1), sd.NoClosedFormError, "linear in u"),
        (most("x", "u", "x' = u, -1 <= u <= 1, x <= 1", "x(0) = 0", horizon=3), sd.NoClosedFormError, "singular arc"),
        (least("abs(u) + x^2", "u", "x' = u", "x(0) = 1", horizon=1), sd.NoClosedFormError, "kink"),
        (most("ln(c)", "c", "k' = sqrt(k) - c", "k(0) = 1", horizon=2), sd.NoClosedFormError, "euler"),
        (most("x^2 - u^2", "u", "x' = u", "x(0) = 1", horizon=2), sd.IllPosedError, "conjugate point"),
        (most("sqrt(c)", "c", "k' = k - c, k >= 0", "k(0) = 1", discount=0.1), sd.IllPosedError, "unbounded"),
    ],
)
def test_refusals(arguments, error, words):
    with pytest.raises(error, match=words):
        control(arguments).path()


def test_results_survive_pickling():
    problem = PATHS["saturation"].problem
    for thing in (problem, problem.path(), problem.hamiltonian()):
        assert pickle.loads(pickle.dumps(thing)).latex() == thing.latex()


def test_derivations_typeset(tmp_path):
    things = [PATHS[name].problem.path() for name in ("finite life", "bang-bang", "singular arc")]
    things += [control(ABSTRACT).euler(), PATHS["saturation"].problem.hamiltonian()]
    assert all(thing.latex(steps=True) for thing in things)
    typeset(article("\n".join(thing.latex(steps=True) for thing in things)), tmp_path)
