"""Coordinates in which a law of motion is linear.

Each state is measured in its level or its logarithm; in continuous time also in a power, which straightens Bernoulli's
equation. The result is y' = A y + noise, where the noise holds only constants and tomorrow's shocks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product

import sympy as sp

from symdp.algebra.signs import is_nonnegative
from symdp.algebra.terms import match_coefficients
from symdp.model.dates import Time, t
from symdp.model.domain import Domain
from symdp.model.motion import Motion
from symdp.model.shocks import LogNormal, Normal

_MOST_TRIED = 64


@dataclass(frozen=True)
class LinearMotion:
    """`coordinates` gives each state's y. A row of `noise` has each function of the shocks with its coefficient."""

    motion: Motion
    coordinates: Mapping[sp.Symbol, sp.Expr]
    domain: Domain
    matrix: sp.ImmutableMatrix
    noise: tuple[Mapping[sp.Expr, sp.Expr], ...]

    def split(self, expression: sp.Expr) -> tuple[list[sp.Expr], dict[sp.Expr, sp.Expr]] | None:
        return _split(expression, self.motion, self.coordinates, self.domain)

    def is_normal(self, expression: sp.Expr) -> bool:
        """Whether the expression is linear in the coordinates, and all the noise is normal."""
        normal = {x for x, law in self.motion.draws.items() if isinstance(law, Normal)}
        normal |= {sp.log(x) for x, law in self.motion.draws.items() if isinstance(law, LogNormal)}
        parts = self.split(expression)
        return parts is not None and all(f == 1 or f in normal for row in (parts[1], *self.noise) for f in row)

    def equations(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Each coordinate with its successor or drift."""
        moved = self.matrix * sp.Matrix(len(self.coordinates), 1, list(self.coordinates.values()))
        for y, linear, noise in zip(self.coordinates.values(), moved, self.noise, strict=True):
            yield y, linear + sp.Add(*(f * c for f, c in noise.items()))


def straighten(motion: Motion) -> LinearMotion | None:
    """The motion in linear form, or None if no choice of coordinates was found to give one."""
    if motion.chains or any(law.has(t, sp.Piecewise, sp.Max, sp.Min) for law in motion.laws.values()):
        return None
    for chosen in islice(product(*(_options(state, motion) for state in motion.states)), _MOST_TRIED):
        coordinates = dict(zip(motion.states, chosen, strict=True))
        domain = motion.domain.with_(*(x > 0 for x, y in coordinates.items() if x != y))
        moved = (
            y.xreplace(motion.laws) if motion.time is Time.DISCRETE else y.diff(x) * motion.laws[x]
            for x, y in coordinates.items()
        )
        rows = [row for law in moved if (row := _split(law, motion, coordinates, domain))]
        if len(rows) == len(coordinates):
            matrix = sp.ImmutableMatrix(len(rows), len(rows), [c for weights, _ in rows for c in weights])
            return LinearMotion(motion, coordinates, domain, matrix, tuple(noise for _, noise in rows))
    return None


def _options(state: sp.Symbol, motion: Motion) -> list[sp.Expr]:
    if not is_nonnegative(state, motion.domain) and not isinstance(motion.draws.get(motion.laws[state]), LogNormal):
        return [state]
    options = [state, sp.log(state)]
    if motion.time is Time.CONTINUOUS:
        powers = (f.as_base_exp() for f in match_coefficients(motion.laws[state], [state], motion.domain))
        options += [state ** (1 - exponent) for base, exponent in powers if base == state and exponent != 1]
    return options[::-1] if isinstance(motion.draws.get(motion.laws[state]), LogNormal) else options


def _split(
    expression: sp.Expr, motion: Motion, coordinates: Mapping[sp.Symbol, sp.Expr], domain: Domain
) -> tuple[list[sp.Expr], dict[sp.Expr, sp.Expr]] | None:
    """The weight on each coordinate, and the noise; None if the expression is not linear."""
    parts = match_coefficients(expression, (*motion.states, *motion.draws), domain)
    weights = [parts.pop(y, sp.S.Zero) for y in coordinates.values()]
    return None if any(function.has(*motion.states) for function in parts) else (weights, parts)
