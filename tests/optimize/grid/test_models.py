"""Each kind of model, against its closed form or a dense solution."""

import numpy as np
import pytest
from finite_programs import CHAIN, solve_densely, solve_with_chain
from numpy import linspace
from pytest import approx

import symdp as sd

pytestmark = pytest.mark.filterwarnings("error")

CAPITAL = linspace(0.05, 0.4, 351)
COIN = {"values": [-1, 1], "probabilities": [0.4, 0.6]}


def growth(subject_to, maximize="ln(c)", choose="c", **more):
    return sd.Bellman(maximize=maximize, choose=choose, subject_to=subject_to, **{"discount": 0.9} | more)


def test_an_awkward_power_of_a_shock_is_not_simplified_exactly():
    points = np.geomspace(0.1, 20, 2000)
    risky = growth("y' = 2 z' (y - c)^0.701", shocks={"z": "LogNormal(0, 0.1)"})
    assert risky.on_grid({"y": points})["c"] == approx((1 - 0.9 * 0.701) * points, rel=0.01)


@pytest.mark.parametrize("budget", ["c + k' = k^0.3", "c + k' <= k^0.3", "y = k^0.3, i = y - c, k' = i"])
def test_the_budget_in_any_arrangement(budget):
    result = growth(budget).on_grid({"k": CAPITAL})
    assert result["k'"] == approx(0.27 * CAPITAL**0.3, abs=1e-3)
    assert result["c"] + result["k'"] == approx(CAPITAL**0.3)


def test_a_lagged_state():
    result = growth("c + k = k[t-1]^0.3").on_grid({"k(-1)": CAPITAL})
    assert result["k"] == approx(0.27 * CAPITAL**0.3, abs=1e-3)


def test_a_grid_for_the_control():
    result = growth("c + k' = k^0.3").on_grid({"k": CAPITAL, "c": linspace(0.2, 0.7, 501)})
    assert result["c"] == approx(0.73 * CAPITAL**0.3, abs=2e-3)


def test_negative_consumption_is_no_bargain_under_an_integer_power():
    points = linspace(0, 4, 41)
    saving = growth("c + a' = 1.02 a + z, 0 <= a' <= 4", "-1/c", shocks={"z": CHAIN}).on_grid({"a": points})
    values, policy = solve_with_chain(lambda a, z, y: -1 / np.sqrt(1.02 * a + z - y) ** 2, points, 0.9)
    assert saving["V"] == approx(values)
    assert np.array_equal(saving["a'"], policy)


def test_nor_is_it_when_consumption_has_no_name():
    points = linspace(0.05, 2, 40)
    named, bare = growth("c + k' = k^0.3", "-1/c"), growth((), "-1/(k^0.3 - k')", "k'")
    assert np.array_equal(bare.on_grid({"k": points})["k'"], named.on_grid({"k": points})["k'"])


def test_a_root_in_one_piece_of_the_reward_bounds_nothing():
    costly_rise = growth((), "-(k' - 1)^2 - Piecewise((sqrt(k' - k), k' > k), (0, True))/10", "k'")
    assert costly_rise.on_grid({"k": linspace(0, 2, 5)})["k'"].tolist() == [1] * 5


def test_a_second_order_state():
    points = np.arange(-3.0, 4)
    result = growth("-3 <= x'' <= 3", "-(x'' + x)^2", "x''").on_grid({"x": points, "x'": points})
    assert np.array_equal(result["x''"], -points[:, None].repeat(7, axis=1))


def test_two_controls_that_the_next_state_determines():
    points = linspace(0.1, 1, 451)
    result = growth("c = h n, h' = h/2 + (1 - n)/2, 0 <= n <= 1", choose="c, n").on_grid({"h": points})
    steady = result.simulate(200, {"h": 0.5})
    assert steady["h"][-1] == approx(0.45 / (0.55 + 0.45), abs=0.01)  # (1 - 0.45)/n = 0.45/h, and h + n = 1


def test_a_false_root_of_the_law_of_motion_is_not_a_choice():
    result = growth("k' = k/2 + sqrt(i), k' >= 0", "-k - i", "i").on_grid({"k": [0, 1, 2, 4, 8]})
    assert result["k'"].tolist() == [0, 1, 1, 2, 4]


def test_a_bound_holds_despite_rounding_in_the_grid():
    stay = growth("x' >= x - 0.1, x' >= 0", "-x'", "x'").on_grid({"x": np.arange(-1, 1, 0.1)})
    assert stay["x'"] == approx(np.maximum(stay.grids["x"] - 0.1, 0))


def test_the_last_crumb_can_be_eaten():
    cake = growth("k' = k - c, k' >= 0", "sqrt(c)").on_grid({"k": linspace(0, 1, 501)})
    assert (cake["V"][0], cake["V"][-1]) == approx((0, 0.19**-0.5), rel=2e-3)


def test_labour():
    result = growth("c + k' = k^0.3 n^0.7", "ln(c) + ln(1 - n)", "c, n").on_grid({"k": CAPITAL / 2})
    hours = 0.7 / (0.7 + 0.73)
    assert result["n"] == approx(hours, abs=1e-3)
    assert result["k'"] == approx(0.27 * (CAPITAL / 2) ** 0.3 * hours**0.7, abs=5e-4)


@pytest.mark.parametrize(
    ("reward", "constraints", "choose", "best"),
    [
        ("z a - a^2", (), "a", lambda z: z**2 / 4),
        ("z a - a^2", "0 <= a <= 1/2", "a", lambda z: np.array([0.16, 0.375])),
        ("a", "a^2 <= z", "a", np.sqrt),
        ("1 - abs(a - z)", (), "a", np.ones_like),
        ("ln(a - 100) + ln(100 + z/100 - a)", (), "a", lambda z: 2 * np.log(z / 200)),
        ("ln(a) + ln(b) + ln(z - a - b)", (), "a, b", lambda z: 3 * np.log(z / 3)),
    ],
)
def test_static_controls(reward, constraints, choose, best):
    result = growth(constraints, reward, choose, shocks={"z": CHAIN}, discount=0).on_grid()
    assert result["V"] == approx(best(np.array(CHAIN["values"])), abs=1e-11)


def test_two_states_in_the_order_of_their_grids():
    h, k = linspace(0.02, 0.08, 41), linspace(0.03, 0.12, 46)
    result = growth("c + k' + h' = k^0.3 h^0.2", choose="k', h'").on_grid({"h": h, "k": k})
    output = k**0.3 * h[:, None] ** 0.2
    assert result["k'"] == approx(0.27 * output, abs=2e-3)
    assert result["h'"] == approx(0.18 * output, abs=2e-3)


@pytest.mark.parametrize(
    ("laws", "law_of_eps", "grids", "level"),
    [
        ("c + k' = z k^0.3, ln(z') = 0.8 ln(z) + eps'", "Normal(0, 0.05)", {"z": 5}, lambda z: z),
        ("c + k' = z k^0.3, z' = z^0.8 eps'", "LogNormal(0, 0.05)", {}, lambda z: z),
        ("c + k' = exp(z) k^0.3, z' = 0.8 z + eps'", "Normal(0, 0.05)", {"z": linspace(-0.4, 0.4, 9)}, np.exp),
    ],
)
def test_autoregressive_productivity(laws, law_of_eps, grids, level):
    result = growth(laws, shocks={"eps": law_of_eps}).on_grid({"k": CAPITAL, **grids})
    z = level(result.grids["z"])
    assert result["k'"] == approx(0.27 * z * CAPITAL[:, None] ** 0.3, abs=1e-3)
    slopes = np.diff(result["V"][100]) / np.diff(np.log(z))
    assert slopes[len(z) // 2] == approx(1 / (0.73 * (1 - 0.9 * 0.8)), rel=1e-3)


def test_an_independent_shock_seen_today():
    result = growth("c + k' = z k^0.3", shocks={"z": "LogNormal(0.1, 0.05)"}).on_grid({"z": 5, "k": CAPITAL})
    constant = (np.log(0.73) + (0.27 * np.log(0.27) + 0.9 * 0.1) / 0.73) / 0.1
    assert result["V"] == approx(constant + np.log(result.grids["z"][:, None] * CAPITAL**0.3) / 0.73, abs=1e-4)


@pytest.mark.parametrize("law", ["LogNormal(0, 0.1)", CHAIN])
def test_a_shock_drawn_after_the_choice(law):
    output = linspace(0.3, 1.2, 901)
    result = growth("y' = z' (y - c)^0.3", shocks={"z": law}).on_grid({"y": output})
    assert result["c"].T / output == approx(0.73, abs=2e-3)
    assert np.nanmax(result.euler_errors()) < 0.01


def test_a_regulator_that_minimises():
    points = linspace(-2, 2, 801)
    problem = sd.Bellman(
        minimize="x^2 + u^2", choose="u", subject_to="x' = x + u + e'", discount=0.9, shocks={"e": "Normal(0, 0.1)"}
    )
    riccati = max(np.roots([0.9, -0.8, -1]))
    assert problem.on_grid({"x": points})["V"] == approx(riccati * (points**2 + 9 * 0.01), abs=3e-4)


def test_a_reward_that_holds_tomorrows_shock():
    forecast = sd.Bellman(minimize="(a - z')^2", choose="a", discount=0.5, shocks={"z": CHAIN})
    assert forecast.on_grid()["a"] == approx(np.array(CHAIN["transition"]) @ CHAIN["values"], abs=1e-7)


def test_a_portfolio():
    returns = {"values": [0.85, 1.4], "probabilities": [0.5, 0.5]}
    investor = growth("w' = (w - c)(1.1 + s (R' - 1.1))", choose="c, s", shocks={"R": returns})
    with pytest.warns(sd.SymdpWarning, match="presses"):  # Wealth has no stationary range.
        result = investor.on_grid({"w": np.geomspace(1e-3, 1e3, 701), "s": linspace(0, 1, 4)})
    assert result["s"][350] == approx(1 / 3)  # Kelly's share is 1.1 * 0.05 / (2 * 0.25 * 0.3) = 0.367.
    assert result["c"][350] == approx(0.1, abs=0.01)


def test_the_gambler_bets_the_edge():
    gambler = growth(
        "x' = x + a w', 0 <= a <= x", "0", "a", shocks={"w": COIN}, periods=2, terminal="ln(x)", discount=1
    )
    with pytest.warns(sd.SymdpWarning):  # Ruin at 0, and no room to win at 20.
        result = gambler.on_grid({"x": linspace(0, 20, 201), "a": linspace(0, 4, 41)})
    assert result["a"][100] == approx(2)
    assert result["V"][100] == approx(np.log(10) + 2 * (0.6 * np.log(1.2) + 0.4 * np.log(0.8)))


def test_an_inventory_with_lost_sales():
    demand, odds = np.arange(3), np.array([0.1, 0.7, 0.2])
    shop = sd.Bellman(
        minimize="a + (x + a - d')^2", choose="a", subject_to="x' = max(0, x + a - d'), x + a <= 2", discount=0.9,
        shocks={"d": {"values": demand.tolist(), "probabilities": odds.tolist()}},
    )  # fmt: skip
    x, a, d = np.meshgrid(demand, demand, demand, indexing="ij")
    costs = np.where((x + a)[..., 0] <= 2, (a + (x + a - d) ** 2) @ odds, np.inf)
    values, policy = solve_densely(-costs, np.einsum("xadn,d->xan", np.eye(3)[np.clip(x + a - d, 0, 2)], odds), 0.9)
    result = shop.on_grid({"x": demand, "a": demand})
    assert result["V"] == approx(-values)
    assert result["a"].tolist() == policy.tolist()


def test_a_reward_in_time_and_a_fixed_end():
    # The Euler equation is 2 (u[t] - u[t+1]) = 2 + t, and the three moves add up to 1/2.
    problem = growth("x' = x + u", "(1 + t) x - u^2", "u", periods=3, discount=1, given="x[0] = 0, x[3] = 1/2")
    path = problem.on_grid({"x": linspace(-6, 6, 145)}).simulate()
    assert path["u"] == approx([4 / 3, 1 / 3, -7 / 6])


def test_a_finite_cake_has_states_with_no_plan():
    with pytest.warns(sd.SymdpWarning, match="From 4 of the states"):
        cake = growth("k' = k - c, k' >= 0", periods=4, discount=1).on_grid({"k": linspace(0, 1, 401)}, keep=[2])
    assert cake["V"][4::4] == approx(4 * np.log(cake.grids["k"][4::4] / 4))
    assert cake.iterates[2][-1] == approx(2 * np.log(0.5))
    assert np.isnan(cake["c"][:4]).all()


def test_without_discounting_the_limit_is_found_and_no_bound_is_claimed():
    points = linspace(-1, 1, 201)
    result = sd.Bellman(minimize="x^2 + u^2", choose="u", subject_to="x' = x + u").on_grid({"x": points})
    assert result["V"] == approx((1 + 5**0.5) / 2 * points**2, abs=3e-4)
    assert result.error_bound == np.inf


@pytest.mark.parametrize("grids", [None, {"w": linspace(0, 1, 201)}])
def test_the_reservation_wage(grids):
    search = sd.Stopping(stop="w/(1 - 0.9)", wait="0.2", discount=0.9, shocks={"w": "Uniform(0, 1)"})
    result = search.on_grid(grids)
    wage = min(np.roots([4.5, -10, 4.7]))  # w - 0.2 = 9 (1 - w)^2/2
    assert result["threshold"] == approx(wage, abs=2e-4)
    assert np.array_equal(result["stop"], result.grids["w"] > wage)
    assert result["V"] == approx(10 * np.maximum(result.grids["w"], wage), abs=2e-3)


def test_selling_a_house_without_discounting():
    result = sd.Stopping(stop="w", wait="-0.02", shocks={"w": "Uniform(0, 1)"}).on_grid()
    assert result["threshold"] == approx(1 - 0.04**0.5, abs=2e-4)


def test_a_tree_is_cut_when_it_grows_slower_than_the_interest():
    result = sd.Stopping(stop="h", discount=0.85, subject_to="h' = h + 1").on_grid({"h": range(12)})
    assert result["V"][:7] == approx(6 * 0.85 ** np.arange(6, -1, -1))
    path = result.simulate(50, {"h": 3})
    assert (path["h"].tolist(), path["stop"].tolist()) == ([3, 4, 5, 6], [False, False, False, True])


def test_cash_on_hand_can_all_be_spent():
    income = {"y": {"values": [0.05, 1.95], "probabilities": [0.5, 0.5]}}
    points = linspace(0.05, 20, 200)
    result = growth("w' = 1.02 (w - c) + y', c <= w", shocks=income).on_grid({"w": points})
    # Marginal utility is 20 at the lowest point, and is expected to be about half that tomorrow.
    assert result["c"][0] == approx(0.05)
    assert (result["c"] <= points + 1e-12).all()


@pytest.mark.parametrize(
    ("law", "reward", "root"),
    [
        ("k' = 0.9 k + c - c^2/(2 k)", "sqrt(k) - c", lambda k, y: k**0.5 - k + np.sqrt(k**2 - 2 * k * (y - 0.9 * k))),
        ("k' = k^0.3 + 0.9 k - c - c^2/2", "ln(c)", lambda k, y: np.log(np.sqrt(1 + 2 * (k**0.3 + 0.9 * k - y)) - 1)),
        ("k' = k/2 + c^2, c >= 0", "-(k - 3)^2 - c", lambda k, y: -((k - 3) ** 2) - np.sqrt((y - k / 2).round(12))),
        ("k' = k/2 + c^2", "-(k - 3)^2 - c", lambda k, y: -((k - 3) ** 2) + np.sqrt((y - k / 2).round(12))),
    ],
)
def test_the_better_of_two_roots_is_taken(law, reward, root):
    points = linspace(1, 6, 21)
    values, policy = solve_with_chain(lambda k, _, y: root(k, y), points, 0.9, {"values": [1], "transition": [[1]]})
    result = growth(law, reward).on_grid({"k": points})
    assert result["V"] == approx(values.ravel())
    assert result["k'"] == approx(policy.ravel())


def test_a_lagged_state_takes_its_grid_under_the_plain_name():
    assert growth("c + k = k[t-1]^0.3").on_grid({"k": CAPITAL})["k"] == approx(0.27 * CAPITAL**0.3, abs=1e-3)


def test_a_state_with_two_values_has_no_edge():
    firm = growth("s' = d", "s - d (1 - s)/2", "d")
    assert firm.on_grid({"s": [0, 1], "d": [0, 1]})["V"] == approx([8.5, 10])
