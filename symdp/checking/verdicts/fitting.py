"""The values of some constants that bring formulas nearest to their targets, by the Gauss-Newton method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symdp.model.evaluation import Point, Real, evaluate, mp

_STEPS, _HALVINGS = 40, 12
_NUDGE, _DAMPING = mp.mpf(10) ** -22, mp.mpf(10) ** -34
_CONVERGED = 1e-36


@dataclass(frozen=True)
class Target:
    """The formula should have this value at this point."""

    formula: sp.Expr
    point: Point
    value: Real


@dataclass(frozen=True)
class Fit:
    """`errors` are relative to the targets' sizes."""

    constants: Mapping[sp.Symbol, Real]
    errors: tuple[Real, ...]

    def is_within(self, tolerance: float) -> bool:
        return all(abs(error) < tolerance for error in self.errors)


def fit(targets: Sequence[Target], start: Mapping[sp.Symbol, Real]) -> Fit | None:
    """The least squares, which are global if the formulas are linear in the constants. None if they are not real."""
    best = _at(targets, start)
    for _ in range(_STEPS):
        step = None if best is None or not start or mp.norm(best.errors) < _CONVERGED else _step(targets, best)
        if best is None or step is None:
            break
        moves = ({x: v - step[n] / 2**k for n, (x, v) in enumerate(best.constants.items())} for k in range(_HALVINGS))
        trials = filter(None, (_at(targets, move) for move in moves))
        better = next((x for x in trials if mp.norm(x.errors) < mp.norm(best.errors) * (1 - 1e-6)), None)
        if better is None:
            break
        best = better
    return best


def _at(targets: Sequence[Target], constants: Mapping[sp.Symbol, Real]) -> Fit | None:
    values = [evaluate(target.formula, {**target.point, **constants}) for target in targets]
    if None in values:
        return None
    return Fit(constants, tuple((v - x.value) / (1 + abs(x.value)) for v, x in zip(values, targets, strict=True)))


def _step(targets: Sequence[Target], here: Fit) -> Real | None:
    """Newton's step. A little damping picks the shortest where some constants are redundant."""
    nudged = [_at(targets, {**here.constants, name: value + _NUDGE}) for name, value in here.constants.items()]
    if None in nudged:
        return None
    slopes = mp.matrix([[(a - b) / _NUDGE for a, b in zip(x.errors, here.errors, strict=True)] for x in nudged if x])
    normal = slopes * slopes.T
    normal += mp.eye(len(nudged)) * _DAMPING * (1 + mp.mnorm(normal, 1))
    # lu_solve would change the precision of a context that other threads share.
    factors, pivots = mp.LU_decomp(normal)
    return mp.U_solve(factors, mp.L_solve(factors, slopes * mp.matrix(here.errors), pivots))
