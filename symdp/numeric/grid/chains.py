"""Finite Markov chains that stand in for continuous shocks."""

import math

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.shocks import Exponential, Law, LogNormal, Normal, Uniform
from symdp.numeric.functions import numpy_function
from symdp.numeric.grid.motion import locate
from symdp.numeric.grid.problem import Array


def rouwenhorst(count: int, persistence: float, mean: float, sd: float) -> tuple[Array, Array]:
    """Nodes and a transition matrix for z' = persistence z + u, where u has this mean and standard deviation.

    The chain counts the heads among `count - 1` coins, each of which keeps its side with probability
    (1 + persistence)/2. It has the conditional and the long-run mean and variance of the process exactly.

    >>> nodes, transition = rouwenhorst(3, 0.5, 0, 1)
    >>> transition[0]
    array([0.5625, 0.375 , 0.0625])
    """
    keep = (1 + persistence) / 2
    kept = [np.ones(1)]  # the distribution of the number of coins that keep their side, out of 0, 1, 2, ...
    for _ in range(count - 1):
        kept.append(np.convolve(kept[-1], [1 - keep, keep]))
    transition = np.array([np.convolve(kept[heads], kept[count - 1 - heads][::-1]) for heads in range(count)])
    reach = sd * math.sqrt((count - 1) / (1 - persistence**2))
    return mean / (1 - persistence) + np.linspace(-reach, reach, count), transition


def nearest_point_weights(law: Law, points: Array) -> Array:
    """The probability that a continuous shock lies nearer to each point than to any other."""
    x = sp.Dummy()
    match law:
        case Normal(mean, sd):
            below = sp.erfc((mean - x) / (sd * sp.sqrt(2))) / 2
        case LogNormal(mean, sd):
            below = sp.erfc((mean - sp.log(sp.Max(x, 0))) / (sd * sp.sqrt(2))) / 2
        case Uniform(low, high):
            below = (x - low) / (high - low)
        case Exponential(rate):
            below = 1 - sp.exp(-rate * x)
        case _:
            raise InputError("a shock known only by its moments takes a number of nodes, such as 7, and not points")
    return np.diff(np.clip(numpy_function(below, [x])((points[1:] + points[:-1]) / 2), 0, 1), prepend=0, append=1)


def interpolated_chain(points: Array, targets: Array, weights: Array) -> Array:
    """The transition matrix if point i moves to `targets[i, j]` with probability `weights[j]`."""
    below, share = locate(points, targets)
    rows, transition = np.arange(len(points))[:, None], np.zeros((len(points), len(points)))
    np.add.at(transition, (rows, below), weights * (1 - share))
    np.add.at(transition, (rows, below + (share > 0)), weights * share)
    return transition
