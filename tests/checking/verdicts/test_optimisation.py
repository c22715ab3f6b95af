"""Verdicts on values, policies, optimal paths and thresholds."""

import pickle

import pytest
import sympy as sp

import symdp as sd

GROWTH = {"maximize": "ln(c)", "choose": "c", "subject_to": "c + k' = A k^alpha, k' >= 0", "discount": "beta"}
GROWTH["assume"] = "0 < alpha < 1, A > 0"
RIGHT = "(1 - alpha beta) A k^alpha"

growth = sd.Bellman(**GROWTH)
rounded = growth.subs(alpha=0.3, beta=0.95, A=1.23)  # c = 0.87945 k^0.3
ramsey = sd.Bellman(**GROWTH | {"subject_to": "c + k' = A k^alpha + k/2, k' >= 0"})
chain = {"values": [0.9, 1.1, 1.2], "transition": [[0.8, 0.1, 0.1], [0.3, 0.6, 0.1], [0, 0.5, 0.5]]}
markov = sd.Bellman(**GROWTH | {"subject_to": "c + k' = a k^alpha", "assume": "0 < alpha < 1"}, shocks={"a": chain})
doubling = sd.Bellman(
    maximize="-a", choose="a", subject_to="x' = 2x - a, 0 <= a <= 2x", discount="beta", assume="1/2 < beta < 1"
)
indifferent = sd.Bellman(maximize="c", choose="c", subject_to="k' = (k - c)/beta, 0 <= c <= k", discount="beta")
cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", periods="T")
two_peaks = sd.Bellman(maximize="-(u^2 - 1)^2", choose="u", subject_to="x' = x + u", periods=1)
search = sd.Stopping("w/(1 - beta)", "c", "beta", {"w": "Uniform(0, 1)"}).subs(beta="2/3", c="1/4")
sowing = sd.OptimalControl(
    maximize="(1 - u) x", choose="u", subject_to="x' = u x, 0 <= u <= 1", horizon=3, given="x(0) = 1"
)


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        (growth, r"k_{t+1} = \alpha\beta A k_t^{\alpha}"),
        (growth, "k[t] = alpha beta A k[t-1]^alpha"),
        (growth, "ln k' = ln(alpha beta A) + alpha ln k"),
        (growth, "c/k' = (1 - alpha beta)/(alpha beta)"),
        (growth, "c = m A k^alpha, m = 1 - alpha beta"),
        (growth, {"k'": sp.sympify("A*alpha*k**alpha") * sp.Symbol("beta")}),
        (markov, "k' = alpha beta k^alpha Piecewise((0.9, a < 1), (1.1, a < 1.15), (1.2, True))"),
        (doubling, "V = 0"),
        (indifferent, "c = k"),
        (indifferent, "c = k/2"),
        (cake, "c = k/T"),
        (cake, "c = k/(T - t)"),
        (search, "w* = 0.5"),
        (search, "V = max(3w, 3/2)"),
        (search, "wbar - 1/4 = 2 E[max(w' - wbar, 0)]"),
    ],
)
def test_right_answers_are_proved(problem, answer):
    verdict = problem.check(answer, time_limit=None)
    assert verdict and verdict.proved and verdict.counterexample is None


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        (growth, f"c = {RIGHT} + 10^(-70)"),
        (growth, f"c = min({RIGHT}, 10^9)"),
        (growth, f"c = Piecewise((1, k = 3), ({RIGHT}, True))"),
        (growth, f"c = {RIGHT} sqrt((k - 5000)^2)/(5000 - k)"),
        (growth, "k' = alpha beta A (-k)^alpha"),
        (growth, "c + k' = A k^alpha"),
        (growth, "c = c"),
        (markov, "k' = alpha beta k^alpha min(a, 1.1)"),
        (indifferent, "c = 2k"),
        (indifferent, "c = 0"),
        (ramsey, f"c = {RIGHT}"),
        (ramsey, "c = 2 A k^alpha + k"),
        (ramsey, "V = alpha/(1 - alpha beta) ln k"),
        (two_peaks, "u = 0"),
        (search, "V = max(3w, 1.5000000000001)"),
    ],
)
def test_wrong_answers_are_refuted(problem, answer):
    verdict = problem.check(answer, time_limit=None)
    assert verdict.status == "incorrect" and not verdict and verdict.reason and verdict.counterexample


@pytest.mark.parametrize("answer", ["u = 1", "u = -1"])
def test_neither_of_two_optima_is_refuted(answer):
    assert two_peaks.check(answer, time_limit=None).status != "incorrect"


def test_a_statement_with_a_second_root_is_not_an_answer():
    assert growth.check(f"(c - {RIGHT})(k' - A k^alpha/2) = 0").status == "undecided"


def test_an_euler_equation_is_true_but_is_not_the_policy():
    assert growth.check("c'/c = alpha beta A k'^(alpha - 1)").status == "undecided"


def test_a_counterexample_is_admissible_and_shows_both_values():
    found = growth.check("c = (1 - beta) A k^alpha").counterexample
    scale, alpha, beta, k = (float(found[name]) for name in ("A", "alpha", "beta", "k"))
    assert 0 < alpha < 1 and 0 < beta < 1 and scale > 0 and k > 0
    assert float(found.left) == pytest.approx((1 - beta) * scale * k**alpha)
    assert float(found.right) == pytest.approx((1 - alpha * beta) * scale * k**alpha)


@pytest.mark.parametrize(
    ("problem", "answer", "words"),
    [
        (growth, "c = (1 + alpha beta) A k^alpha", "sign"),
        (growth, "k' = beta A k^alpha/2", "constant factor"),
        (growth, "k' = alpha beta k^alpha", "only when A = 1"),
        (growth, "k' = alpha beta A k^(alpha - 1)", "exponent"),
        (growth, "V = alpha/(1 - alpha beta) ln k", "slope is right"),
        (cake, "c = k/(T + 1)", "off by one"),
        (doubling, "V = -2x", "transversality"),
        (rounded, "c = 0.879 k^0.3", "rounded"),
        (search, "V = 3w", "regime"),
    ],
)
def test_hints_name_the_slip_and_no_formula(problem, answer, words):
    verdict = problem.check(answer, time_limit=None)
    assert verdict.status == "incorrect" and words in verdict.hint
    assert "alpha beta" not in verdict.hint + verdict.reason


@pytest.mark.parametrize(
    ("answer", "status"),
    [("0.879", "correct"), ("0.88", "correct"), ("0.89", "incorrect"), ("0.8793", "incorrect")],
)
def test_an_approximation_is_judged_to_the_digits_shown(answer, status):
    assert rounded.check(f"c ≈ {answer} k^0.3", time_limit=None).status == status


def test_a_switching_date_must_be_exact_but_may_belong_to_either_side():
    assert sowing.check("u = Piecewise((1, t <= 2), (0, True))", of="path", time_limit=None)
    late = sowing.check("u = Piecewise((1, t < 2.000000001), (0, True))", of="path", time_limit=None)
    assert 2 < late.counterexample["t"] < sp.Rational("2.000000001")


def test_a_policy_under_risk_is_refuted_by_quadrature():
    risky = GROWTH | {"subject_to": "c + k' = z k^alpha + k/2", "assume": "0 < alpha < 1"}
    verdict = sd.Bellman(**risky, shocks={"z": "LogNormal(0, 0.1)"}).check("c = z k^alpha/2 + k/9", time_limit=None)
    assert verdict.status == "incorrect" and "first-order" in verdict.reason


@pytest.mark.parametrize(
    ("answer", "options", "words"),
    [
        ("c = (1 - alhpa beta) A k^alpha", {}, '"alpha"'),
        ("c > 0", {}, "not an equation"),
        ("c = k", {"of": "rule"}, "solve, path, euler"),
        ("c = k", {"beta": 0.9}, "subs"),
    ],
)
def test_bad_input_is_named(answer, options, words):
    with pytest.raises(sd.InputError, match=words):
        growth.check(answer, **options)


def test_a_problem_is_solved_once_and_keeps_its_solution_when_pickled(monkeypatch):
    problem = sd.Bellman(**GROWTH)
    before = hash(problem)
    verdict = problem.check("c = k")
    monkeypatch.setattr("symdp.optimize.endless.solver.solve_endless", lambda *_: pytest.fail("solved again"))
    copy = pickle.loads(pickle.dumps(problem))
    assert copy == problem and hash(copy) == before and copy.check(f"c = {RIGHT}")
    assert repr(pickle.loads(pickle.dumps(verdict))) == repr(verdict)


def test_verify_solves_an_implicit_answer():
    assert growth.verify("ln k' = ln(alpha beta A) + alpha ln k", alpha=0.3, beta=0.6, A=2, time_limit=None)
    with pytest.raises(sd.InputError, match="solved for one name"):
        growth.verify("c + k' = A k^alpha")
    with pytest.raises(sd.InputError, match="needs an answer"):
        growth.verify()


@pytest.mark.parametrize(
    ("offers", "answer"),
    [
        ("Exponential(1)", "threshold - b = beta/(1 - beta) exp(-threshold)"),
        ("Uniform(0, 1)", "w* - b = beta (1 - w*)^2/(2 (1 - beta))"),
    ],
)
def test_the_reservation_wage_equation(offers, answer):
    search = sd.Stopping(stop="w/(1 - beta)", wait="b", discount="beta", shocks={"w": offers}, assume="0 < b < 1")
    assert search.check(answer).status == "correct"
    assert search.check(answer.replace("- b =", "- b = 2")).status == "incorrect"


def test_an_asterisk_before_a_signed_factor_still_multiplies():
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
    assert cake.check("c = k* -(beta - 1)") and cake.check("c = k + k*-beta")


def test_a_short_path_may_be_given_date_by_date():
    cake = sd.Bellman(
        maximize="ln(c)", choose="c", subject_to="w' = w - c, w' >= 0", discount="beta", periods=2, given="w[0] = 1"
    )
    answers = [
        "c[0] = 1/(1 + beta), c[1] = beta/(1 + beta)",
        "c[0] = 1/(1 + beta)",
        "c[0] = 1/2, c[1] = 1/2",
        "w[0] = 1",
    ]
    statuses = [cake.check(answer, of="path").status for answer in answers]
    assert statuses == ["correct", "undecided", "incorrect", "incorrect"]


def test_a_random_walk_two_periods_ahead_is_not_called_wrong():
    hall = sd.Bellman(
        maximize="-(c - b)^2",
        choose="c",
        subject_to="a' = R (a + y - c)",
        discount="1/R",
        shocks={"y": "Normal(1, 1)"},
        assume="R > 1",
    )
    assert hall.check("E[c[t+2]] = c", of="euler").status != "incorrect"
    assert hall.check("E[c[t+1]] = 2 c", of="euler").status == "incorrect"


def test_the_resource_constraint_at_rest_is_no_steady_state():
    system = sd.DifferenceEquation("c' = 0.95 c (0.3 k'^(-0.7) + 0.9), c + k' = k^0.3 + 0.9 k", assume="c > 0")
    assert system.check("c + k = k^0.3 + 0.9 k", of="steady_states").status == "incorrect"
