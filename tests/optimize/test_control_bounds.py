"""Control problems whose state meets a bound, whose extremals compete, or whose conditions need care."""

import math

import pytest
import sympy as sp
from scipy.optimize import brentq

import symdp as sd

r, rho, s, k0, T, W, x = sp.symbols("r rho s k0 T W x")


def mine(limits, assume="a > 0, b > 0, S0 > 0"):
    return sd.OptimalControl(
        maximize="(a - b q/2) q", choose="q", subject_to=f"S' = -q, {limits}", discount="r", given="S(0) = S0",
        assume=assume,
    )  # fmt: skip


def borrower(assume):
    return sd.OptimalControl(
        maximize="ln(c)", choose="c", subject_to="a' = r a + w - c, a >= 0", discount="rho", given="a(0) = a0",
        assume=f"w > 0, a0 > 0, {assume}",
    )  # fmt: skip


@pytest.mark.parametrize("problem", [mine("q >= 0, S >= 0"), mine("q >= 0", "a > 0, b > 0, S0 > 0, S >= 0")])
def test_a_mine_with_linear_demand_runs_out(problem):
    last = brentq(lambda date: 2 * (date - (1 - math.exp(-0.1 * date)) / 0.1) - 5, 0, 100)
    first = 2 * (1 - math.exp(-0.1 * last))
    numbers = {"a": 2, "b": 1, "r": 0.1}
    path, rule = problem.path(), problem.solve()
    assert path.proved
    assert float(path.subs(S0=5, t=0, **numbers)["q"]) == pytest.approx(first)
    assert float(path.subs(S0=5, t=last + 1, **numbers)["S"]) == 0
    assert float(rule.subs(S=5, **numbers)["V"]) == pytest.approx(first**2 / 2 / 0.1)


def test_a_borrowing_limit_stays_slack_only_for_the_patient():
    path = borrower("r > 0").path()
    assert path.proved
    assert path.conditions == [r >= rho]


def test_the_impatient_reach_the_borrowing_limit_at_a_date_without_a_formula():
    def spent(last):  # the present value of consumption less wages, with r = 0.05, rho = 0.1 and w = 1
        return math.exp(0.05 * last) * (1 - math.exp(-0.1 * last)) / 0.1 - (1 - math.exp(-0.05 * last)) / 0.05

    path = borrower("0 < r < rho").path()
    first = path.subs(r=0.05, rho=0.1, w=1, a0=2, t=0)["c"]
    assert path.proved
    assert float(first) == pytest.approx(math.exp(0.05 * brentq(lambda last: spent(last) - 2, 0, 99)))


def test_a_path_rests_on_the_edge_of_a_bound():
    problem = sd.OptimalControl(
        minimize="x^2 + u^2", choose="u", subject_to="x' = u, x >= 1", horizon=3, given="x(0) = 2"
    )
    path = problem.path()
    assert path.proved
    for date in (0.5, 1.2, 2.5):
        assert float(path.subs(t=date)["x"]) == pytest.approx(math.cosh(max(math.acosh(2) - date, 0)))


def test_savings_run_out_at_a_date_on_the_lower_branch_of_lamberts_function():
    problem = sd.OptimalControl(
        maximize="ln(c)", choose="c", subject_to="a' = 1 - c, a >= 0", discount=1, given="a(0) = 2"
    )
    last = brentq(lambda date: math.exp(date) - 1 - date - 2, 0, 9)
    assert float(problem.path().subs(t=0)["c"]) == pytest.approx(math.exp(last))


def test_a_rule_that_would_cross_a_bound_is_not_followed():
    problem = sd.OptimalControl(
        minimize="x^2 + u^2", choose="u", subject_to="x' = u, y' = x, y <= 1", given="x(0) = 2, y(0) = 0"
    )
    with pytest.raises(sd.NoClosedFormError):
        problem.path()


def test_the_best_extremal_is_chosen_where_no_theorem_applies():
    problem = sd.OptimalControl(
        maximize="x^2", choose="u", subject_to="x' = u, -1 <= u <= 1", horizon=1, given="x(0) = 0"
    )
    path = problem.path()
    assert abs(path.subs(t=1)["x"]) == 1
    assert path.verify().status != "refuted"


@pytest.mark.parametrize("verb", ["path", "solve"])
def test_a_state_that_pays_without_bound_is_not_held_down(verb):
    problem = sd.OptimalControl(maximize="x - u^2", choose="u", subject_to="x' = 2 x + u", discount=1, given="x(0) = 1")
    with pytest.raises(sd.SymdpError, match="unbounded"):
        getattr(problem, verb)()


def test_a_proved_rule_from_the_path_replaces_an_unproved_guess():
    rule = sd.OptimalControl(maximize="(1 - u) x", choose="u", subject_to="x' = u x, 0 <= u <= 1", discount=2).solve()
    assert (rule["V"], rule.proved) == (x / 2, True)


def test_a_stock_with_a_free_end_is_named_in_the_refusal():
    problem = sd.OptimalControl(maximize="ln(c)", choose="c", subject_to="k' = k - c", horizon="T", given="k(0) = 1")
    with pytest.raises(sd.NoClosedFormError, match=r"k\(T\) >= 0"):
        problem.path()


@pytest.mark.parametrize(("utility", "resonance"), [("sqrt({})", 2 * rho - r), ("{}^(1-s)/(1-s)", rho + r * s - r)])
def test_a_bequest_needs_only_wealth_and_no_resonance(utility, resonance):
    path = sd.OptimalControl(
        maximize=utility.format("c"), choose="c", subject_to="k' = r k - c", discount="rho", horizon="T",
        terminal="b " + utility.format("k"), given="k(0) = k0", assume="b > 0, r > 0, rho > 0, s > 0",
    ).path()  # fmt: skip
    (excluded,) = set(path.conditions) - {k0 > 0}
    assert isinstance(excluded, sp.Ne)
    assert sp.cancel((excluded.lhs - excluded.rhs) / resonance).is_number


def test_a_regulator_with_a_scrap_value_needs_no_condition():
    path = sd.OptimalControl(
        minimize="x^2 + u^2", choose="u", subject_to="x' = a x + u", horizon="T", terminal="s x^2", given="x(0) = 1",
        assume="s > 0",
    ).path()  # fmt: skip
    assert (path.conditions, path.proved) == ([], True)


def test_a_multiplier_in_hyperbolic_functions_is_signed():
    problem = sd.OptimalControl(
        maximize="x", choose="u", subject_to="x' = x + u, -1 <= u <= 1", horizon=1, given="x(0) = 0, x(1) >= 1"
    )
    assert problem.path().proved


def test_a_finite_life_spends_an_annuity():
    cake = sd.OptimalControl(
        maximize="ln(c)", choose="c", subject_to="W' = -c", discount="rho", horizon="T", given="W(T) = 0"
    )
    assert cake.solve()["c"] == rho * W / (1 - sp.exp(-rho * T))


def test_a_regulator_of_two_states_has_roots_in_radicals():
    path = sd.OptimalControl(
        minimize="x^2 + y^2 + u^2", choose="u", subject_to="x' = y, y' = u", given="x(0) = 1, y(0) = 0"
    ).path()
    assert not path["x"].has(sp.CRootOf)
    assert float(path.subs(t=0)["lambda_x"]) == pytest.approx(2 * math.sqrt(3))  # from the Riccati equation


def test_a_rule_outside_the_domain_is_refused():
    fishery = sd.OptimalControl(
        maximize="ln(h)", choose="h", subject_to="x' = r x (1 - x/K) - h", discount="rho", assume="r > rho, K > 0"
    )
    with pytest.raises(sd.NoClosedFormError):
        fishery.euler().rule()


def test_the_integral_starts_where_the_plan_does():
    problem = sd.OptimalControl(minimize="t^2 x'^2", choose="x'", horizon=2, given="x(1) = 0, x(2) = 1")
    assert r"\int_1^2" in problem.latex()
