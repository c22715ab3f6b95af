import pickle

import numpy as np
import pytest
import sympy as sp
from endless_problems import DETERMINISTIC, STOCHASTIC, case
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

import symdp as sd

PROBLEMS = DETERMINISTIC | STOCHASTIC
GROWTH = PROBLEMS["growth"]
alpha, beta, sigma, A, R, k = sp.symbols("alpha beta sigma A R k")


def agrees(result, known):
    point = known.point()
    return all(
        float(result[name].subs(point)) == pytest.approx(float(formula.subs(point)))
        for name, formula in known.formulas().items()
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_textbook_answer_is_found_proved_and_confirmed(name):
    known = PROBLEMS[name]
    result = known.build().solve(time_limit=None)
    assert agrees(result, known)
    assert result.proved
    assert all(condition.subs(known.point()) for condition in result.conditions)
    assert all(sp.count_ops(result[key]) <= 2 * sp.count_ops(f) + 8 for key, f in known.formulas().items())
    assert result.verify(time_limit=None)


@pytest.mark.parametrize("guess", [{"V": "a + b ln(k)"}, {"k'": "G k^alpha"}, "c = m k^n"])
def test_a_guess_leads_to_the_same_answer(guess):
    assert agrees(GROWTH.build().solve(guess), GROWTH)


@pytest.mark.parametrize(
    ("name", "guess"),
    [
        ("linear technology", "V = B k^(1 - sigma)"),
        ("linear technology", "V = a k^b"),
        ("subsistence", "V = a + b ln(k - d)"),
        ("cara", "V = -a exp(-b w)"),
        ("regulator", "V = -P x^2"),
        ("cake", "c = theta k"),
    ],
)
def test_guesses_with_unknown_exponents_shifts_and_signs(name, guess):
    assert agrees(PROBLEMS[name].build().solve(guess), PROBLEMS[name])


@pytest.mark.parametrize("guess", ["V = a + b k", "V = b ln(k)", "c = theta k"])
def test_a_wrong_guess_is_refused(guess):
    with pytest.raises(sd.NoClosedFormError, match="on_grid"):
        GROWTH.build().solve(guess)


def test_no_closed_form_names_what_was_tried_and_what_to_try():
    with pytest.raises(sd.NoClosedFormError, match=r"(?s)ln\(k\).*on_grid.*linearize"):
        GROWTH.build(subject_to="c + k' = A k^alpha + k/2").solve()


@pytest.mark.parametrize(
    "changes",
    [
        {"maximize": "sqrt(c)", "subject_to": "c + k' = 2k, k' >= 0", "discount": 0.9, "assume": ""},
        {"maximize": "c", "subject_to": "k' = 2 (k - c), 0 <= c <= k", "discount": 0.9, "assume": ""},
        {"discount": 1},
    ],
)
def test_an_unbounded_value_is_ill_posed(changes):
    with pytest.raises(sd.IllPosedError, match="unbounded"):
        GROWTH.build(**changes).solve()


def test_the_stabilising_root_is_refused_where_an_exploding_state_pays():
    with pytest.raises(sd.NoClosedFormError, match="explode"):
        case("x - u^2", "u", "x' = 2x + u", "", {}, discount=0.9).build().solve()


@pytest.mark.parametrize("reward", ["ln(c)", "-1/c"])
def test_markov_income_is_not_mistaken_for_permanent_income(reward):
    chain = {"y": {"values": [1, 3], "transition": [[0.5, 0.5], [0.5, 0.5]]}}
    with pytest.raises(sd.NoClosedFormError):
        case(reward, "c", "a' = 2 a + y - c, a' >= 0", "", {}, discount=0.9, shocks=chain).build().solve()


def test_conditions_and_special_cases():
    assert (beta * R ** (1 - sigma) < 1) in PROBLEMS["linear technology"].build().solve().conditions
    assert PROBLEMS["cake"].build().solve().subs(sigma=1)["c"] == (1 - beta) * k
    assert set(PROBLEMS["no assumptions"].build().solve().conditions) == {alpha * beta < 1, A > 0, alpha > 0}
    with pytest.raises(sd.InputError, match="need"):
        PROBLEMS["linear technology"].build().solve().subs(beta=0.9, sigma=0.5, R=2)


def test_a_root_that_squaring_brought_in_is_excluded():
    result = case("-1/c", "c", "k' = R k - c, k' >= 0", "R > 0", {}).build().solve()
    assert [bool(sp.And(*result.conditions).subs({beta: 0.9, R: gross})) for gross in (0.5, 0.95)] == [False, True]


def test_a_borrowing_limit_that_would_bind_becomes_a_condition():
    result = case("ln(c)", "c", "c + a' = R a + y, a' >= 0", "R > 1, y > 0", {}).build().solve()
    assert result.conditions == [beta * R >= 1]


def test_regimes_are_joined_at_their_threshold():
    result = case("q (1 - q) - a^2", "q, a", "Q' = Q + a, 0 <= q <= Q, a >= 0", "", {}).build().solve()
    assert result.proved
    assert [result.subs(Q=stock)["q"] for stock in (0.2, 0.8)] == [sp.Rational(1, 5), sp.S.Half]
    assert result.subs(Q=0.8)["a"] == 0


def test_a_corner_takes_over_at_other_parameters():
    hours = case("ln(c) - B n", "c, n", "c + k' = k^(1/2) n^(1/2), 0 <= n <= 1", "B > 0", {}, discount="4/5")
    result = hours.build().solve()
    assert [result.subs(B=cost)["n"] for cost in (5, "1/2")] == [sp.Rational(1, 6), 1]


def test_what_is_not_proved_is_said():
    result = case("c^2", "c", "k' = k - c, 0 <= c <= k", "", {}).build().solve()
    assert result["c"] == k
    assert not result.proved
    assert "Not proved" in result.text()


def test_a_policy_is_given_where_the_value_has_no_closed_form():
    firm = case(
        "z sqrt(k) - k'", "k'", "ln(z') = ln(z)/2 + eps'", "", {}, shocks={"eps": "Normal(0, 1)"}, discount="1/2"
    )
    result = firm.build().solve()
    assert "V" not in result
    assert result.subs(z=4)["k'"] == sp.E / 4  # k' = (beta E[z']/2)^2


def test_the_derivation_follows_the_lecture():
    titles = [step.title for step in PROBLEMS["regulator"].build().solve().steps]
    lecture = ["Bellman equation", "Guess", "First-order condition", "Substitution", "Matched coefficients"]
    lecture += ["Rejected root", "Solution", "Feasibility", "Second-order condition", "Transversality"]
    assert [title for title in titles if title in lecture] == lecture


def test_problems_and_results_survive_pickling():
    problem = GROWTH.build()
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert agrees(pickle.loads(pickle.dumps(problem.solve())), GROWTH)


NAMES = st.sampled_from(["x", "y", "C", "S", "I", "N", "gamma", "lambda", "zeta", "a", "b", "a1", "W"])
BUDGETS = [
    "{c} + {k}' = {A} {k}^{a}",
    "{k}' = {A} {k}^{a} - {c}",
    "2 {A} {k}^{a} - 2 {k}' = 2 {c}",
    "({c} + {k}')/{A} = {k}^{a}",
]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    st.lists(NAMES, min_size=5, max_size=5, unique=True),
    st.sampled_from(BUDGETS),
    st.integers(1, 9),
    st.integers(-3, 3),
)
def test_names_arrangement_and_scale_leave_the_policy_unchanged(names, budget, scale, offset):
    n = dict(zip("ckAab", names, strict=True))
    problem = sd.Bellman(
        maximize=f"{scale} ln({n['c']})/4 + {offset}",
        choose=n["c"],
        subject_to=budget.format(**n),
        discount=n["b"],
        assume=f"0 < {n['a']} < 1, {n['A']} > 0",
    )
    stock, level, share, patience = (sp.Symbol(n[key]) for key in "kAab")
    assert problem.solve()[n["k"] + "'"] == share * patience * level * stock**share


@pytest.mark.parametrize(
    ("law", "moment"),
    [
        ({"values": ["h", "l"], "probabilities": ["p", "1 - p"]}, "p*h**(1 - sigma) + (1 - p)*l**(1 - sigma)"),
        ("Uniform(l, h)", "(h**(2 - sigma) - l**(2 - sigma))/((2 - sigma)*(h - l))"),
    ],
)
def test_a_bounded_return_enters_through_one_moment(law, moment):
    result = sd.Bellman(
        maximize="c^(1 - sigma)/(1 - sigma)",
        choose="c",
        subject_to="W' = R' (W - c), 0 <= c <= W",
        discount=0.9,
        shocks={"R": law},
        assume="sigma > 0, 0 < l < h" + ", 0 < p < 1" * isinstance(law, dict),
    ).solve()
    point = {"h": 1.2, "l": 0.9, "p": 0.4, "sigma": 3, "W": 1}
    assert float(result["c"].subs(point)) == pytest.approx(1 - (0.9 * float(sp.S(moment).subs(point))) ** (1 / 3))
    assert result.proved
    assert all(condition.subs(point) for condition in result.conditions)
    assert not all(condition.subs(point | {"l": 0.1}) for condition in result.conditions)


@pytest.mark.parametrize(
    ("reward", "sigma", "budget", "outcomes", "wealth"),
    [
        ("-c^(-2)/2", 3, "W' = R' (W - c), 0 <= c <= W", [1.2, 0.9], 1),
        ("-1/c", 2, "W' = (1 + R') (W - c), 0 <= c <= W", [0.2, -0.1], 1),
        ("sqrt(c)", 0.5, "c + W' = R W, W' >= 0", [1.2, 0.9], 1.2),
    ],
)
def test_a_numerical_power_with_a_gross_net_or_seen_return(reward, sigma, budget, outcomes, wealth):
    shocks = {"R": {"values": outcomes, "probabilities": [0.5, 0.5]}}
    result = sd.Bellman(maximize=reward, choose="c", subject_to=budget, discount="beta", shocks=shocks).solve()
    saved = (0.9 * (1.2 ** (1 - sigma) + 0.9 ** (1 - sigma)) / 2) ** (1 / sigma)
    assert float(result["c"].subs({sp.Symbol("beta"): 0.9, "W": 1, "R": 1.2})) == pytest.approx((1 - saved) * wealth)
    assert result.proved


def test_a_whole_power_with_a_lognormal_return():
    result = sd.Bellman(
        maximize="-c^(-2)/2",
        choose="c",
        subject_to="W' = R' (W - c), 0 <= c <= W",
        discount=0.95,
        shocks={"R": "LogNormal(0.03, 0.1)"},
    ).solve()
    assert float(result["c"].subs("W", 1)) == pytest.approx(1 - float(0.95 * sp.exp(-0.06 + 0.02)) ** (1 / 3))


def test_a_state_may_share_its_name_with_the_unknown_of_a_quartic():
    cart = sd.Bellman(minimize="x^2 + u^2", choose="u", subject_to="x' = x + v, v' = v + u", discount=0.9)
    solution = cart.solve()
    motion, push = np.array([[1, 1], [0, 1]]), np.array([[0], [1]])
    value = solve_discrete_are(0.9**0.5 * motion, 0.9**0.5 * push, np.diag([1, 0]), 1)
    assert float(solution.subs(x=1, v=2)["V"]) == pytest.approx([1, 2] @ value @ [1, 2])


def test_the_ban_on_ponzi_schemes_is_shown_where_it_changes_a_finite_answer():
    free, limited = (
        sd.Bellman(minimize=cost, choose="u", subject_to="x' = 2x + u", discount=0.5) for cost in ("u^2", "u^2 + x^2")
    )
    assert "Ponzi" in str(free.solve()) and "Ponzi" not in str(limited.solve())


def test_reciprocal_utility_with_a_uniform_return():
    risky = sd.Bellman(
        maximize="-1/c",
        choose="c",
        subject_to="w' = R' (w - c), w' >= 0",
        discount="beta",
        shocks={"R": "Uniform(a, b)"},
        assume="0 < a < b",
    )
    policy = risky.solve()["c"]
    # The Euler equation gives a saving rate of sqrt(beta E[1/R']).
    assert float(policy.subs({"w": 1, "a": 1, "b": 2, "beta": 0.9})) == pytest.approx(1 - (0.9 * np.log(2)) ** 0.5)
    assert not policy.has(sp.Abs)
