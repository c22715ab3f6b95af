"""Expectations as weighted sums.

A Gaussian rule with n nodes is exact for polynomials of degree below 2n: Hermite's for a normal shock or the logarithm
of a lognormal one, Legendre's for a uniform shock and Laguerre's for an exponential one. A finite law is exact.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import sympy as sp
from numpy.polynomial import hermite_e, laguerre, legendre
from numpy.typing import NDArray

from symdp.errors import InputError
from symdp.model.evaluation import evaluate
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Moments, Normal, Uniform

Array = NDArray[np.float64]


def quadrature(law: Law, order: int, skewed: bool = False) -> tuple[Array, Array]:
    """Increasing nodes, and weights that sum to 1, for a law whose parameters are numbers.

    A continuous law gets `order` nodes. A shock known only by its moments is taken to be uniform, or, if `skewed`, to
    be two deviations above its mean one time in five and half a deviation below it otherwise. A Markov chain gets its
    long-run distribution from a uniform start.

    >>> nodes, weights = quadrature(Normal(sp.S(1), sp.S(2)), 3)
    >>> round(float(weights @ nodes**2), 12)
    5.0
    """
    match law:
        case Normal(mean, sd) | LogNormal(mean, sd):
            nodes, weights = hermite_e.hermegauss(order)
            nodes = _number(mean) + abs(_number(sd)) * nodes
            nodes = np.exp(nodes) if isinstance(law, LogNormal) else nodes
        case Uniform(low, high):
            nodes, weights = legendre.leggauss(order)
            nodes = _number(low) + _number(high - low) * (nodes + 1) / 2
        case Exponential(rate):
            nodes, weights = laguerre.laggauss(order)
            nodes = nodes / _number(rate)
        case Moments(mean, variance):
            nodes, weights = (np.array([-0.5, 2]), np.array([4.0, 1])) if skewed else legendre.leggauss(order)
            nodes = _number(mean) + _number(sp.sqrt(variance if skewed else 3 * variance)) * nodes
        case Finite(values, probabilities):
            nodes, weights = _numbers(values), _numbers(probabilities)
        case Markov():
            nodes, transition = chain(law)
            lazy = (np.eye(len(nodes)) + transition) / 2  # It has the same long run, and no cycles.
            weights = np.linalg.matrix_power(lazy, 2**20).mean(axis=0)
    increasing = np.argsort(nodes, kind="stable")
    return nodes[increasing], weights[increasing] / weights.sum()


def joint_quadrature(laws: Sequence[Law], order: int, skewed: bool = False) -> tuple[Array, Array]:
    """The product rule for independent shocks: a row of nodes for each outcome, and its weight."""
    rules = [quadrature(law, order, skewed) for law in laws]
    weights = np.array([np.prod(outcome) for outcome in product(*(weights for _, weights in rules))])
    nodes = np.array(list(product(*(nodes for nodes, _ in rules)))).reshape(len(weights), len(laws))
    return nodes, weights


def chain(law: Markov) -> tuple[Array, Array]:
    """The values of a Markov chain, in the order given, and its transition matrix."""
    return _numbers(law.values), np.array([_numbers(row) for row in law.transition])


def _numbers(expressions: Sequence[sp.Expr]) -> Array:
    return np.array([_number(expression) for expression in expressions])


def _number(expression: sp.Expr) -> float:
    if expression.is_Rational:
        return float(expression)
    if expression.free_symbols:
        name = min(map(str, expression.free_symbols))
        raise InputError(f"{name} has no value. Give it one with subs({name}=...).")
    value = evaluate(expression, {})
    if value is None:
        raise InputError(f"a shock's distribution needs real numbers, and {expression} is not one")
    return float(value)
