"""on_grid as a user meets it: printed tables, iterates, the result's methods, warnings and errors."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from finite_programs import CHAIN
from pytest import approx

import symdp as sd

pytestmark = pytest.mark.filterwarnings("error")

SIX = {"k": [1, 2, 3, 4, 5, 6]}


def growth(subject_to="c + k' = 10 k^0.3", maximize="ln(c)", choose="c", **more):
    return sd.Bellman(maximize=maximize, choose=choose, subject_to=subject_to, **{"discount": 0.95} | more)


@pytest.fixture(scope="module")
def stochastic():
    return growth("c + k' = z k^0.3", shocks={"z": CHAIN}).on_grid({"k": np.linspace(0.08, 0.3, 600)})


def test_value_iteration_gives_the_plain_iterates():
    k = np.array(SIX["k"])
    rewards, iterates = np.log(10 * k[:, None] ** 0.3 - k), [np.log(k)]
    for _ in range(108):
        iterates.append((rewards + 0.95 * iterates[-1]).max(axis=1))
    result = growth().on_grid(SIX, method="value", iterations=108, start="ln(k)", keep=[0, 1, 50])
    assert result["V"] == approx(iterates[108], rel=1e-13)
    assert result.iterations == 108
    for step in (0, 1, 50):
        assert result.iterates[step] == approx(iterates[step], rel=1e-13)


def test_an_iterate_is_kept_even_if_the_bounds_close_sooner():
    kept = growth().on_grid(SIX, method="value", keep=[100]).iterates[100]
    assert kept == approx(growth().on_grid(SIX, method="value", iterations=100)["V"])


def test_howards_first_iterate_is_the_value_of_saving_least():
    result = growth().on_grid(SIX, iterations=1)
    assert result["V"] == approx(np.log(10 * np.array(SIX["k"]) ** 0.3 - 1) + 19 * np.log(9))


def test_the_start_of_a_cost_is_a_cost():
    problem = sd.Bellman(minimize="(x' - x)^2", choose="x'", discount=0.5)
    assert problem.on_grid({"x": [0, 1]}, method="value", iterations=1, start="4 x")["V"] == approx([0, 1])


def test_a_policy_that_rises_and_falls():
    points = np.linspace(0, 1, 401)
    logistic = growth("0 <= x' <= 1", "-(x' - 3.8 x (1 - x))^2", "x'").on_grid({"x": points})
    assert logistic["x'"] == approx(3.8 * points * (1 - points), abs=0.0026)


def test_the_published_stochastic_growth_benchmark():
    printed = np.diag([0.9727, 0.9806, 0.9837, 0.9806, 0.9727])
    printed += np.diag([0.0273, 0.0153, 0.0082, 0.0041], 1) + np.diag([0.0041, 0.0082, 0.0153, 0.0273], -1)
    z = np.array([0.9792, 0.9896, 1.0, 1.0106, 1.0212])
    chain = {"values": z.tolist(), "transition": (printed / printed.sum(axis=1, keepdims=True)).tolist()}
    k = np.arange(0.5 * (0.95 / 3) ** 1.5, 1.5 * (0.95 / 3) ** 1.5, 1e-5)
    result = growth("c + k' = z k^(1/3)", "0.05 ln(c)", shocks={"z": chain}).on_grid({"k": k})
    assert np.abs(result["k'"] - 0.95 / 3 * z * k[:, None] ** (1 / 3)).max() < 1e-5


def test_the_result_is_a_read_only_mapping(stochastic):
    assert list(stochastic) == ["V", "c", "k'"]
    assert stochastic["k[t+1]"] is stochastic["k'"]
    assert "k" not in stochastic
    assert list(stochastic.grids) == ["k", "z"]
    assert np.array_equal(pickle.loads(pickle.dumps(stochastic))["V"], stochastic["V"])
    with pytest.raises(ValueError, match="read-only"):
        stochastic["V"][0] = 0


def test_the_stationary_distribution(stochastic):
    shares = stochastic.stationary_distribution()
    assert shares.sum(axis=0) == approx([0.75, 0.25])
    mean = (np.log(0.285) + np.log(CHAIN["values"]) @ [0.75, 0.25]) / 0.7
    assert shares.sum(axis=1) @ np.log(stochastic.grids["k"]) == approx(mean, abs=2e-3)


def test_a_long_run_that_depends_on_the_start():
    poles = growth("-1 <= x' <= 1", "x'^2 - 2 (x' - x)^2", "x'", discount=0.1).on_grid({"x": [-1, -0.6, 0.6, 1]})
    with pytest.raises(sd.IllPosedError, match="start="):
        poles.stationary_distribution()
    assert poles.stationary_distribution({"x": 0.6}).tolist() == [0, 0, 0, 1]


def test_a_chain_that_mixes_slowly():
    sticky = {"values": [1, 2], "transition": [["1 - 1/10^7", "1/10^7"], ["3/10^7", "1 - 3/10^7"]]}
    result = growth((), "-(a - z)^2", "a", shocks={"z": sticky}).on_grid()
    assert result.stationary_distribution() == approx([0.75, 0.25])


def test_a_path_is_seeded_and_obeys_the_model(stochastic):
    path = stochastic.simulate(4000, {"k": 0.1, "z": 1.25}, seed=3)
    assert (path["k"][0], path["z"][0]) == approx((0.1, 1.25), abs=3e-4)
    assert path["c"][:-1] + path["k"][1:] == approx((path["z"] * path["k"] ** 0.3)[:-1])
    assert (path["z"] == 0.8).mean() == approx(0.75, abs=0.05)
    assert np.array_equal(stochastic.simulate(50, {"k": 0.1, "z": 1.25}, seed=3)["z"], path["z"][:50])


def test_euler_errors(stochastic):
    k, z, c = stochastic["k'"], np.array(CHAIN["values"]), stochastic["c"]
    later = c[stochastic.grids["k"].searchsorted(k)]
    gain = (CHAIN["transition"] * (0.3 * z * k[..., None] ** -0.7 / later)).sum(axis=-1)
    assert stochastic.euler_errors() == approx(np.abs(1 - 0.95 * gain * c), abs=1e-12)


def test_there_is_no_euler_error_where_the_borrowing_limit_binds():
    saving = growth("c + a' = a + z, a' >= 0", shocks={"z": CHAIN}).on_grid({"a": np.linspace(0, 3, 200)})
    assert np.array_equal(np.isnan(saving.euler_errors()), saving["a'"] == 0)
    assert saving["a'"][0, 0] == 0


@pytest.mark.parametrize(
    ("problem", "grids", "options", "words"),
    [
        (growth(), {"k": [1, 2, 3]}, {}, "highest grid point of k, 3"),
        (growth(), {"k": [6, 7, 8]}, {}, "lowest grid point of k, 6"),
        (growth(), {"k": [1, 2, 3], "c": np.linspace(5, 13, 30)}, {}, "highest grid point of k"),
        (growth(), SIX, {"method": "value", "iterations": 2, "tol": 1e-9}, "raise iterations"),
        (growth(), SIX, {"tol": 1e-30}, "rounding error"),
    ],
)
def test_warnings(problem, grids, options, words):
    with pytest.warns(sd.SymdpWarning) as caught:
        result = problem.on_grid(grids, **options)
    assert any(words in str(warning.message) and warning.filename == __file__ for warning in caught)
    assert words in " ".join(result.text().split())


TWO = growth("c + k' + h' = k^0.3 h^0.2", choose="k', h'")


@pytest.mark.parametrize(
    ("problem", "grids", "options", "error", "words"),
    [
        (growth(), {"k": [0, 1, 2]}, {}, sd.InputError, "no choice is feasible at k = 0"),
        (growth(), {"k": np.linspace(30, 40, 100_000)}, {}, sd.InputError, "no choice is feasible"),
        (growth("c + k' = A k^alpha"), SIX, {}, sd.InputError, r"subs\(A=..., alpha=...\)"),
        (growth(maximize="u(c)", functions="u"), SIX, {}, sd.InputError, "abstract function"),
        (growth(maximize="t ln(c)"), SIX, {}, sd.InputError, "periods="),
        (growth(), {"k": [1, 3, 2]}, {}, sd.InputError, "3 is followed by 2"),
        (growth(), {"k": [1, np.nan]}, {}, sd.InputError, "finite"),
        (growth(), {"k": []}, {}, sd.InputError, "at least one point"),
        (growth(), {"k": ["low"]}, {}, sd.InputError, "real numbers"),
        (growth(), {"k": 100}, {}, sd.InputError, "needs a grid of points"),
        (growth(), {}, {}, sd.InputError, "k needs a grid"),
        (growth(), {"x": [1, 2]}, {}, sd.InputError, "x"),
        (growth(), [1, 2], {}, sd.InputError, "mapping"),
        (growth(), SIX, {"method": "newton"}, sd.InputError, "howard"),
        (growth(), SIX, {"tol": 0}, sd.InputError, "positive"),
        (growth(), SIX, {"iterations": 2.5}, sd.InputError, "whole number"),
        (growth(), SIX, {"iterations": 2, "keep": [3]}, sd.InputError, "stops at 2"),
        (growth(), SIX, {"start": "c"}, sd.InputError, "states alone"),
        (growth(), SIX, {"start": "ln(k - 1)"}, sd.InputError, "not a finite number"),
        (growth(periods=2), SIX, {"iterations": 2}, sd.InputError, "finite horizon"),
        (growth(discount=1), SIX, {}, sd.IllPosedError, "without end"),
        (growth(discount=1), SIX, {"tol": 1}, sd.InputError, "no bound"),
        (growth((), "1/(k - k')^2", "k'"), SIX, {}, sd.IllPosedError, "infinite"),
        (growth(maximize="ln(c) + a", choose="c, a"), SIX, {}, sd.InputError, "without end as a moves"),
        (growth("k' = max(0, k - c)"), SIX, {}, sd.InputError, "c .* needs a grid of its own"),
        (growth("c + k' = z k", shocks={"z": CHAIN}), SIX | {"z": [1, 2]}, {}, sd.InputError, "given in shocks"),
        (TWO, dict.fromkeys("kh", np.arange(1, 10**6)), {}, sd.InputError, "GB of memory"),
        (TWO, dict.fromkeys("kh", np.arange(1, 1000)), {}, sd.TimeLimitError, "too many for 20 s"),
        (growth(), SIX, {"iterations": 10**9, "time_limit": 0.1}, sd.TimeLimitError, "fewer points"),
    ],
)
def test_errors(problem, grids, options, error, words):
    with pytest.raises(error, match=words):
        problem.on_grid(grids, **options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((5,), "k needs a first value"), ((5, {"k": 9}), "outside"), ((5, {"c": 1}), "not a state"), ((), "periods")],
)
def test_a_path_needs_a_length_and_a_start(stochastic, arguments, words):
    with pytest.raises(sd.InputError, match=words):
        stochastic.simulate(*arguments)


def test_numpy_waits_for_the_first_grid():
    code = "import sys, symdp; assert symdp.Bellman.on_grid and 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_edge_is_blamed_for_a_replacement_only_if_it_forces_it():
    wear = {"u": {"values": [0, 1], "probabilities": [0.5, 0.5]}}
    bus = sd.Bellman(
        minimize="10 d + (1 - d) x/10", choose="d", subject_to="x' = (1 - d) x + u'", discount=0.9, shocks=wear
    )
    assert bus.on_grid({"x": range(60), "d": [0, 1]})["d"][-2] == 1
    with pytest.warns(sd.SymdpWarning, match="highest grid point of x"):
        bus.on_grid({"x": range(5), "d": [0, 1]})
