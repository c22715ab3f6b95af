"""What a solution of a Bellman problem claims at one draw of the parameters, and the states at which to test it."""

import math
import random
from collections.abc import Iterator, Mapping
from itertools import combinations, islice

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from symdp.checking.draws import Draw
from symdp.model.dates import by_name, t
from symdp.model.domain import Domain, Interval
from symdp.model.evaluation import Point, Real, evaluate, holds, mp
from symdp.model.functions import Expectation
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Law, Markov
from symdp.model.traversal import map_expressions
from symdp.numeric.bellman.stages import stage_of
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import quadrature

State = dict[sp.Basic, Real]

_TEST_STATES = 8
_MORE_FOR_REGIMES = 8
_POOL = 240
_ORDER_FOR_MOMENTS = 40


class Claim:
    """Formulas, and the conditions on the state under which they are said to hold."""

    def __init__(
        self,
        problem: ReducedProblem,
        formulas: Mapping[str, sp.Expr],
        conditions: tuple[sp.Basic, ...],
        draw: Draw,
        skewed: bool,
    ) -> None:
        self.problem, self.formulas, self.draw, self.skewed = problem, formulas, draw, skewed
        self.stage = stage = stage_of(problem)
        self._numbers = {name: evaluate(value, {}) for name, value in draw.items()}
        known = {*draw, *problem.states, t}
        self._region = [r for r in (*problem.domain.relations, *conditions) if _outside_moments(r) <= known]
        self._region = [r for r in self._region if r.has(Expectation, t, *problem.states)]
        everything = sp.Tuple(*formulas.values(), *self._region)
        self._moments = sorted(everything.atoms(Expectation), key=lambda e: (e.count(Expectation), str(e)))
        self._switches = _switches(sp.Tuple(*formulas.values()))
        laws = [map_expressions(shock.law, lambda e: e.xreplace(draw)) for shock in problem.model.shocks]
        self._outcomes = {x: _typical(law, skewed) for x, law in zip(stage.drawn, laws, strict=True)}
        self._outcomes |= {s.symbol: self._outcomes[x] for s, x in zip(problem.model.shocks, stage.drawn, strict=True)}
        if self._moments:
            self._economy = Economy(stage, draw, _ORDER_FOR_MOMENTS // max(len(laws), 1), skewed)

    def point(self, state: Point) -> State:
        """The state with the parameters, and each named moment by quadrature."""
        point = {**self._numbers, **state}
        for moment in self._moments:
            inside = moment.args[0].xreplace({m: sp.Float(point[m]) for m in self._moments if m in point})
            names = by_name(inside.free_symbols - set(self.stage.drawn))
            values = numpy_function(inside, (*self.stage.drawn, *names))(
                *self._economy.outcomes.T, *(float(point[name]) for name in names)
            )
            chances = self._economy.probabilities(np.array([float(point[shock]) for shock in self.stage.seen]))
            point[moment] = mp.mpf(float(np.where(chances > 0, chances * values, 0).sum()))
        return point

    def exactly(self, shock: sp.Symbol, node: float) -> Real:
        """A node of the quadrature, in full precision if it is one of a finite law's values."""
        return next((x for x in self._outcomes[shock] if float(x) == node), mp.mpf(float(node)))

    def covers(self, point: Point) -> bool:
        return all(holds(relation, point) for relation in self._region)

    def regime(self, point: Point) -> tuple[bool, ...]:
        """Which piece of each piecewise formula applies."""
        return tuple(holds(switch, point) for switch in self._switches)

    def test_points(self, dates: tuple[int, ...], seed: int) -> list[State]:
        """States near and far, with a value for tomorrow's shocks, and some more in any regime that those miss."""
        pool = self.points(dates, seed, wide=True)
        chosen = list(islice(pool, _TEST_STATES))
        regimes = [self.regime(point) for point in chosen]
        for point in islice(pool, self._looks_for_regimes()):
            if regimes.count(regime := self.regime(point)) < 2 and len(chosen) < _TEST_STATES + _MORE_FOR_REGIMES:
                chosen.append(point)
                regimes.append(regime)
        return chosen

    def _looks_for_regimes(self) -> int | None:
        """A regime of a stock may be narrow, but those of the shocks alone show after a few tries for each outcome."""
        switches = sp.Tuple(*self._switches)
        if switches.has(t, *self.stage.stocks):
            return None
        return 8 * math.prod(len(x) for shock, x in self._outcomes.items() if switches.has(shock)) * bool(switches)

    def grid(self, date: int) -> list[State]:
        """Moderate states, enough of them to fit a value function to."""
        return list(islice(self.points((date,), -1, wide=False), 12 + 6 * len(self.stage.stocks)))

    def points(self, dates: tuple[int, ...], seed: int, wide: bool) -> Iterator[State]:
        """Seeded points of the region. They spread further out each time that one misses it."""
        generator, stage = random.Random(seed), self.stage
        domain = Domain(tuple(r.xreplace(self.draw) for r in self._region if not r.has(Expectation)))
        landmarks, misses = self._landmarks(), 0
        for count in range(_POOL * (1 + len(stage.stocks))):
            state: State = {t: mp.mpf(generator.choice(dates))}
            state |= {shock: generator.choice(self._outcomes[shock]) for shock in (*stage.seen, *stage.drawn)}
            for stock, uncontrolled in zip(stage.stocks, stage.uncontrolled, strict=True):
                far = (wide and not uncontrolled and count % 2) or generator.random() < misses / 30
                size = math.exp(generator.uniform(-1.3, 1.3) * (1 + far * (1.3 + min(misses, 100) / 30)))
                if far and landmarks and generator.random() < 0.5:
                    size = generator.choice(landmarks) * math.exp(generator.uniform(-1.3, 1.3))
                state[stock] = _within(domain.interval(stock), size, generator.random() < 0.2)
            if self.covers(point := self.point(state)):
                yield point
            else:
                misses += 1

    def _landmarks(self) -> list[float]:
        """The large and small numbers in the problem, near which its regimes may change."""
        parts = sp.Tuple(self.problem.reward, *self.problem.transition, *(c.slack for c in self.problem.constraints))
        sizes = {abs(float(x)) for x in parts.xreplace(self.draw).atoms(sp.Rational) if x}
        return sorted(size for size in sizes if size > 5)


def _within(interval: Interval, size: float, negative: bool) -> Real:
    low, high = float(interval.low), float(interval.high)
    if math.isfinite(low) and math.isfinite(high):
        return mp.mpf(low + (high - low) * size / (1 + size))
    if low < 0 and math.isfinite(low):
        return mp.mpf(low * size / (2 + 2 * size) if negative else size)
    if math.isfinite(low):
        return mp.mpf(low + size * max(1, low / 2))
    if math.isfinite(high):
        return mp.mpf(high - size * max(1, abs(high) / 4))
    return mp.mpf(-size if negative else size)


def _typical(law: Law, skewed: bool) -> list[Real]:
    """Values that a shock can take. Those of a finite law are exact, since formulas may test for them."""
    if isinstance(law, Finite | Markov):
        return [evaluate(value, {}) for value in law.values]
    return [mp.mpf(float(node)) for node in quadrature(law, 3, skewed)[0]]


def _switches(formulas: sp.Basic) -> tuple[sp.Basic, ...]:
    """The relations whose truth decides which piece of a formula applies."""
    sides = [pair for call in formulas.atoms(sp.Max, sp.Min) for pair in combinations(call.args, 2)]
    sides += [(call.args[0], 0) for call in formulas.atoms(sp.Abs)]
    return by_name({*formulas.atoms(Relational), *(sp.Lt(*pair, evaluate=False) for pair in sides)})


def _outside_moments(relation: sp.Basic) -> set[sp.Symbol]:
    return (
        set().union(*(_outside_moments(x) for x in relation.args if not isinstance(x, Expectation)))
        if relation.args
        else relation.free_symbols
    )
