"""Euler equations against the forms that textbooks print, and against closed-form solutions."""

import pickle

import pytest
import sympy as sp
from euler_problems import TEXTBOOK, equation, problem
from tex import article, typeset

import symdp as sd
from symdp.algebra.expectation import expectation
from symdp.algebra.zero import is_zero
from symdp.model.dates import dated, shift, t
from symdp.model.evaluation import evaluate
from symdp.model.sampling import sample
from symdp.notation.chains import as_chain
from symdp.notation.writer import write


@pytest.mark.parametrize("name", TEXTBOOK)
def test_each_side_is_the_textbooks(name):
    system = problem(name).euler()
    for found, text in zip(system.equations, TEXTBOOK[name][-1], strict=False):
        expected = equation(system, text)
        domain = system._model.domain
        domain = domain.with_(*(shift(r, system._model.variables, n) for r in domain.relations for n in (1, 2)))
        assert all(is_zero(a - b, domain) for a, b in zip(found.args, expected.args, strict=True)), found
    assert len(system.equations) == len(system._model.variables) - len(system._model.shocks)


@pytest.mark.parametrize(
    "bellman",
    [
        problem("free disposal"),
        problem("cake"),
        problem("saving, by the next state"),
        problem("labour"),
        problem("two goods"),
        problem("risky saving", maximize="ln(c)", assume="s > 0"),
        problem(
            "productivity shocks",
            subject_to="c + k' = z k^alpha, ln(z') = rho ln(z) + eps'",
            assume="0 < alpha < 1, 0 < rho < 1, s > 0",
        ),
        sd.Bellman(minimize="x^2 + r u^2", choose="u", subject_to="x' = x + u", discount="beta", assume="r > 0"),
    ],
)
def test_closed_forms_satisfy_the_equations(bellman):
    solution, model = bellman.solve(), bellman._model
    today = {sp.Symbol(name): formula for name, formula in solution.items() if name != "V"}
    for law in model.equations:
        if law.lhs == sp.log(sp.Symbol("z'")):
            today[sp.Symbol("z'")] = sp.exp(law.rhs)
    motion = {state: dated(state, 1).xreplace(today) for state in model.states}
    tomorrow = {dated(x, 1): formula.xreplace(motion) for x, formula in today.items() if not x.name.endswith("'")}
    domain = model.domain.with_(*solution.conditions, *(state > 0 for state in model.states))
    for found in bellman.euler().equations:
        sides = [expectation(side.xreplace(today | tomorrow), model.shocks, domain) for side in found.args]
        points = sample(domain, sp.Tuple(*sides).free_symbols, 3)
        assert points
        for point in points:
            assert float(evaluate(sides[0], point)) == pytest.approx(float(evaluate(sides[1], point)), rel=1e-12)


def test_the_steps_follow_a_lecture():
    c, c1, k, k1, beta = sp.symbols("c c' k k' beta")
    u, f, V = (sp.Function(name) for name in ("u'", "f'", "V'"))
    steps = problem("abstract growth").euler().steps
    assert [(step.title, *as_chain(line).terms) for step in steps for line in step.lines] == [
        ("First-order condition", u(c), beta * V(k1)),
        ("Envelope condition", V(k), beta * V(k1) * f(k)),
        ("Marginal value", V(k), u(c) * f(k)),
        ("One period forward", V(k1), u(c1) * f(k1)),
        ("Euler equation", u(c), beta * u(c1) * f(k1)),
        ("Transversality", sp.Limit(beta**t * u(c) * k1, t, sp.oo), 0),
    ]


def test_a_bound_that_can_bind_is_shown_as_an_inequality():
    steps = {step.title: step for step in problem("borrowing limit").euler().steps}
    assert write(steps["At the bound"].lines[0]) == "u'(c) >= beta R u'(c')"


def test_an_interior_choice_is_stated_as_an_assumption():
    system = problem("abstract growth", subject_to="k' = f(k) - c, k' >= 0").euler()
    assert "k[t+1] > 0" in str(system)
    assert [write(s.lines[0]) for s in system.steps if s.title == "At the bound"] == ["u'(c) >= beta V'(k')"]


def test_an_impatient_saver_ends_at_the_borrowing_limit():
    system = problem("borrowing limit", maximize="ln(c)", functions=(), assume="R > 1, y > 0, b > 0").euler()
    (state,) = system.subs(beta=0.5, R=1.5, y=2, b=2).steady_states()
    assert dict(state) == {"a": -2, "c": 1, "mu": sp.Rational(1, 4)}


def test_a_multiplier_takes_no_name_of_the_problem():
    system = problem("irreversible investment", maximize="ln(c) + mu k").euler()
    assert write(system.equations[1]) == "nu i = 0"


def test_the_domain_keeps_the_implied_bounds():
    (state,) = problem("ramsey").euler().subs(alpha=0.5, beta=0.5, delta=0.5, A=3).steady_states()
    assert (state["k"], state["c"]) == (1, sp.Rational(5, 2))


def test_log_linear_rule_with_shocks():
    growth = problem(
        "productivity shocks",
        subject_to="c + k' = z k^alpha, ln(z') = rho ln(z) + eps'",
        assume="0 < alpha < 1, 0 < rho < 1, s > 0",
    )
    alpha, k, z = sp.symbols("alpha k z")
    rule = growth.euler().linearize(log=True).rule()
    assert rule["c"] == rule["k'"] == alpha * k + z


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["k[T] = 0"]),
        ({"terminal": "ln(k)"}, ["1/c[T - 1] = beta/k[T]"]),
        ({"given": "k[T] = 1"}, []),
        ({"terminal": "k"}, ["1/c[T - 1] - beta >= 0", "k[T] >= 0", "(1/c[T - 1] - beta) k[T] = 0"]),
    ],
)
def test_the_end_of_a_finite_horizon(changes, expected):
    cake = problem("cake", maximize="ln(c)", assume=(), periods="T", **changes)
    assert list(map(write, cake.euler().transversality)) == expected


def test_transversality_holds_on_the_optimal_path_and_fails_on_a_hoarding_one():
    (condition,) = problem("cake", maximize="ln(c)", assume=(), discount="1/2").euler().transversality
    c, k, half = sp.Symbol("c"), sp.Symbol("k"), sp.S.Half
    worth = condition.lhs.args[0]
    limits = [
        sp.limit(worth.subs({c: half ** (t + 1), k: half**t + kept, dated(k, 1): half ** (t + 1) + kept}), t, sp.oo)
        for kept in (0, 1)
    ]
    assert limits == [0, 2]


def test_problems_without_an_euler_equation_are_refused():
    with pytest.raises(sd.IllPosedError, match="1 = beta R"):
        sd.Bellman(maximize="c", choose="c", subject_to="a' = R (a - c)", discount="beta").euler()
    with pytest.raises(sd.NoClosedFormError, match="kink"):
        sd.Bellman(maximize="min(c, 1)", choose="c", subject_to="k' = k - c", discount="beta").euler()


def test_a_system_can_be_pickled():
    system = problem("risky saving").euler()
    assert pickle.loads(pickle.dumps(system)) == system


def test_derivations_typeset(tmp_path):
    names = ("abstract labour", "habit stock", "portfolio", "income risk with a limit")
    pages = [page for name in names for page in (problem(name).euler(), problem(name).contraction())]
    typeset(article("\n\n".join(page.latex(steps=True) for page in pages)), tmp_path)


def test_taxes_of_unknown_size_bring_no_minus_signs():
    c, c1, n, r, w, beta, chi, phi, tau, theta = sp.symbols("c c' n r w beta chi phi tau theta")
    system = sd.Bellman(
        maximize="ln(c) - chi n^(1 + phi)/(1 + phi)",
        choose="c, n",
        subject_to="c + a' = (1 + (1 - theta) r) a + (1 - tau) w n",
        discount="beta",
    ).euler()
    assert system.equations[0].args == (1 / c, beta * (1 + (1 - theta) * r) / c1)
    assert system.equations[1].args == (chi * c * n**phi, (1 - tau) * w)
