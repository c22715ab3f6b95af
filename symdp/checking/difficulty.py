"""The order in which to try draws of the parameters.

A patient problem needs a long horizon, and a wide normal shock many nodes. A shock known by its moments is given a
distribution that reaches two deviations from its mean, and that must fit within the shock's assumed bounds.
"""

from collections.abc import Iterator
from itertools import islice

import sympy as sp

from symdp.checking.draws import Draw
from symdp.model.evaluation import evaluate
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import LogNormal, Moments, Normal

_LOOKS = 60
_PATIENT, _WIDE = sp.Rational(9, 10), sp.Rational(7, 10)


def easiest_first(draws: Iterator[Draw], problem: ReducedProblem) -> Iterator[Draw]:
    """The easy draws as they come, and then the others from the least hard."""
    excesses = [excess for excess in _excesses(problem) if excess.free_symbols]
    hard = []
    for draw in islice(draws, _LOOKS):
        if (worst := max((evaluate(excess, draw) or 0 for excess in excesses), default=0)) > 0:
            hard.append((worst, draw))
        else:
            yield draw
    yield from (draw for _, draw in sorted(hard, key=lambda pair: pair[0]))


def _excesses(problem: ReducedProblem) -> Iterator[sp.Expr]:
    """What is positive at a hard draw."""
    yield (problem.discount - _PATIENT) / (1 - _PATIENT)
    for shock in problem.model.shocks:
        match shock.law:
            case Normal(_, sd) | LogNormal(_, sd):
                yield sd / _WIDE - 1
            case Moments(mean, variance):
                bounds = problem.domain.interval(shock.symbol)
                rooms = (room for room in (mean - bounds.low, bounds.high - mean) if not room.has(sp.oo))
                yield from (2 - room / sp.sqrt(variance) for room in rooms)
