import numpy as np
import pytest
import sympy as sp
from bellman_answers import DEFAULTS

from symdp.algebra.reduction import reduce_problem
from symdp.notation.problems import read_bellman
from symdp.numeric.bellman.jets import WIDTH, Jet
from symdp.numeric.bellman.paths import optimal_paths, ponzi_stocks
from symdp.numeric.bellman.stages import stage_of
from symdp.numeric.bellman.trees import Economy


def problem(**arguments):
    return reduce_problem(read_bellman(**DEFAULTS | {"discount": 0.8} | arguments))


def test_an_endless_path_lies_within_its_measured_error():
    cake = problem(maximize="ln(c)", subject_to="k' = k - c")
    found = optimal_paths(cake, {}, np.array([[1.0], [30.0]]), None, dates=5)
    exact = np.outer(0.8 ** np.arange(5), [1, 30])
    assert (np.abs(found.values["k"] - exact) <= found.errors["k"] + 1e-9).all()
    assert found.values["c"] == pytest.approx(exact / 5, rel=1e-6)


@pytest.mark.parametrize(("end", "eaten"), [("k[3] = 1", 2), ("k[3] >= 2", 1)])
def test_a_fixed_end_is_met(end, eaten):
    cake = problem(maximize="sqrt(c)", subject_to="k' = k - c", discount=1, periods=3, given=end)
    assert optimal_paths(cake, {}, np.array([[3.0]]), 3, dates=3).values["c"] == pytest.approx(eaten / 3)


@pytest.mark.parametrize("limit", ["k' >= 0", "0 <= c <= k"])
@pytest.mark.parametrize("periods", [3, 15])
def test_a_fixed_end_may_lie_on_a_stated_bound(limit, periods):
    saver = problem(
        maximize="ln(c)", subject_to=["k' = 5 (k - c)/4", limit], periods=periods, given=f"k[{periods}] = 0"
    )
    found = optimal_paths(saver, {}, np.array([[3.0]]), periods, dates=periods)
    assert found.values["c"] == pytest.approx(3 * 0.2 / (1 - 0.8**periods), rel=1e-5)


def test_a_start_with_no_feasible_path_is_not_a_number():
    saver = problem(maximize="ln(c - 1)", subject_to="k' = 2 k - c, k' >= 0")
    value = optimal_paths(saver, {}, np.array([[0.5], [2.0], [3.0]]), None).values["V"]
    assert np.isnan(value).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("arguments", "is_debt"),
    [
        ({"maximize": "-(c - 1)^2", "subject_to": "k' = 2 k - c"}, True),
        ({"maximize": "-exp(k' - 2 k)", "choose": "k'"}, True),
        ({"maximize": "-k^2 - c^2", "subject_to": "k' = 2 k - c"}, False),
        ({"maximize": "k - c^2", "subject_to": "k' = k + c"}, False),
        ({"maximize": "ln(c)", "subject_to": "k' = 2 k - c, k' >= -1"}, False),
    ],
)
def test_only_a_stock_with_no_use_of_its_own_and_no_limit_can_run_a_ponzi_scheme(arguments, is_debt):
    economy = Economy(stage_of(problem(**arguments)), {})
    with np.errstate(all="ignore"):
        assert bool(ponzi_stocks(economy, np.array([[1.0], [2.0]]), np.empty((2, 0)))) == is_debt


def test_a_jet_has_exact_derivatives_even_at_zero_and_rounds_kinks():
    x, y = sp.symbols("x y")
    jet = Jet([x**3 * y, sp.Max(x, y)], [x, y], [WIDTH])
    points = np.array([[2.0, 5.0], [0.0, -1.0]])
    jacobian, hessian = jet.derivatives(points, [0], np.array([1.0, 0]))
    assert jet.values(points, [0]).tolist() == [[40, 5], [0, 0]]
    assert jacobian.tolist() == [[[60, 8], [0, 1]], [[0, 0], [1, 0]]]
    assert hessian[0].tolist() == [[60, 12], [12, 0]]
