import math

import numpy as np
import pytest
import sympy as sp

from symdp.errors import InputError
from symdp.model.shocks import Exponential, Finite, LogNormal, Markov, Moments, Normal, Uniform
from symdp.numeric.quadrature import chain, joint_quadrature, quadrature

S = sp.Rational


@pytest.mark.parametrize(
    ("law", "power", "moment"),
    [
        (Normal(S(1), S(2)), 4, 1 + 6 * 4 + 3 * 16),
        (LogNormal(S(1, 10), S(1, 5)), -2, math.exp(-0.2 + 2 * 0.04)),
        (Uniform(S(1), S(3)), 3, 10),
        (Exponential(S(2)), 3, 6 / 8),
        (Finite((S(2), S(-1)), (S(1, 4), S(3, 4))), 3, 5 / 4),
    ],
)
def test_moments(law, power, moment):
    nodes, weights = quadrature(law, 9)
    assert weights @ nodes**power == pytest.approx(moment, rel=1e-12)


def test_two_laws_share_the_given_moments_and_differ_in_skewness():
    law = Moments(S(3), S(4))
    for skewed, third in ((False, 0), (True, 12)):
        nodes, weights = quadrature(law, 5, skewed)
        assert [weights @ (nodes - 3) ** n for n in (1, 2, 3)] == pytest.approx([0, 4, third], abs=1e-12)


def test_a_chain_keeps_its_order_and_has_its_invariant_distribution():
    law = Markov((S(2), S(1)), ((S(4, 5), S(1, 5)), (S(3, 10), S(7, 10))))
    assert chain(law)[0].tolist() == [2, 1]
    assert np.allclose(quadrature(law, 5), [[1, 2], [0.4, 0.6]])


def test_independent_shocks_multiply():
    nodes, weights = joint_quadrature([Uniform(S(0), S(1)), Normal(S(3), S(1))], 3)
    assert weights @ (nodes[:, 0] ** 2 * nodes[:, 1]) == pytest.approx(1)
    assert [part.shape for part in joint_quadrature([], 3)] == [(1, 0), (1,)]


def test_a_parameter_without_a_value_is_named():
    with pytest.raises(InputError, match="s has no value"):
        quadrature(Normal(S(0), sp.Symbol("s")), 3)
