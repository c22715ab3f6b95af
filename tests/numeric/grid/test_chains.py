"""The chains have the moments of the shocks that they stand for."""

import numpy as np
import pytest
import sympy as sp

from symdp.model.shocks import Exponential, LogNormal, Normal, Uniform
from symdp.numeric.grid.chains import interpolated_chain, nearest_point_weights, rouwenhorst


@pytest.mark.parametrize("count", [2, 5, 30])
@pytest.mark.parametrize("persistence", [-0.5, 0, 0.99])
def test_rouwenhorst_has_the_conditional_moments(count, persistence):
    nodes, transition = rouwenhorst(count, persistence, 0.3, 0.2)
    assert transition.sum(axis=1) == pytest.approx(1)
    assert transition @ nodes == pytest.approx(persistence * nodes + 0.3)
    assert transition @ nodes**2 - (transition @ nodes) ** 2 == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (Normal(sp.S(2), sp.S.Half), 2),
        (LogNormal(sp.S(0), sp.S.Half), np.exp(1 / 8)),
        (Uniform(sp.S(1), sp.S(4)), 2.5),
        (Exponential(sp.S(2)), 0.5),
    ],
)
def test_rounding_to_fine_points_keeps_the_mean(law, mean):
    points = np.linspace(-2, 15, 1701)
    weights = nearest_point_weights(law, points)
    assert weights.min() >= 0
    assert (weights.sum(), weights @ points) == pytest.approx((1, mean), rel=1e-4)


def test_a_lottery_keeps_the_mean_inside_the_grid_and_stops_at_its_edge():
    points = np.array([0.0, 1, 3])
    transition = interpolated_chain(points, np.array([[0.5, 1], [2, 2.5], [3, 9]]), np.array([0.5, 0.5]))
    assert transition @ points == pytest.approx([0.75, 2.25, 3])
