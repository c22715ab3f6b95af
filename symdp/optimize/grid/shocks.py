"""The exogenous part of a problem, as one finite Markov chain and finitely many innovations.

A Markov chain is taken as given. An independent shock gets Gaussian quadrature, or the user's points. A process that
is AR(1) in levels or in logarithms gets Rouwenhorst's chain. Another process that nobody controls needs points; with
few of them it joins the chain too, and otherwise it stays an ordinary state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.errors import InputError
from symdp.model.dates import dated
from symdp.model.derivation import Sentence, say
from symdp.model.functions import Expectation
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Moments, Normal
from symdp.numeric.functions import numpy_function
from symdp.numeric.grid.chains import interpolated_chain, nearest_point_weights, rouwenhorst
from symdp.numeric.grid.problem import Array, Grid, Shocks
from symdp.numeric.quadrature import chain, quadrature

Grids = Mapping[sp.Symbol, Array | int]

_MOST_QUADRATURE_NODES = 150  # Beyond this the weights underflow.
_MOST_POINTS_AS_CHAIN = 100
_MOST_NODES = 5000
_HIGH_ROOT, _SHORT = 100, 1000
_RULES = {Normal: "Gauss-Hermite", LogNormal: "Gauss-Hermite", Exponential: "Gauss-Laguerre"}


@dataclass(frozen=True)
class _Process:
    """Tomorrow's value is one of `points`. `odds` has a row for each of today's, or one row if today is irrelevant."""

    points: Array
    odds: Array

    @property
    def transition(self) -> Array:
        return np.broadcast_to(self.odds, (len(self.points),) * 2)


class Uncertainty:
    """The discretised shocks of a problem, and expectations over them."""

    def __init__(self, problem: ReducedProblem, grids: Grids, default_nodes: int) -> None:
        self.notes: list[Sentence] = []
        self._grids, self._default = grids, default_nodes
        self._seen: dict[sp.Symbol, _Process] = {}
        self._unseen: dict[sp.Symbol, _Process] = {}
        self._renamed: dict[sp.Symbol, sp.Expr] = {}
        self._odds: dict[sp.Symbol, tuple[sp.Symbol, Array]] = {}
        powers = sp.Tuple(problem.reward, *problem.transition).atoms(sp.Pow)
        self._has_high_roots = any(
            x.exp.is_Rational and x.exp.q > 1 and abs(x.exp.p * x.exp.q) > _HIGH_ROOT for x in powers
        )
        laws = {shock.symbol: shock.law for shock in problem.model.shocks}
        unseen = {dated(symbol, 1): law for symbol, law in laws.items() if symbol not in problem.states}
        for state, law in problem.motion.items():
            driver, *more = law.free_symbols - {state} or [None]
            if state in laws:
                self._seen[state] = self._shock(state, laws[state])
            elif not more and driver in unseen and (process := self._process(problem, state, driver, unseen[driver])):
                self._seen[state] = process
                del unseen[driver]
        self._unseen = {symbol: self._shock(dated(symbol, -1), law) for symbol, law in unseen.items()}
        self._drawn = {dated(symbol, 1): process for symbol, process in self._seen.items()} | self._unseen
        for group in (self._seen, self._unseen):
            if (count := math.prod(len(process.points) for process in group.values())) > _MOST_NODES:
                raise InputError(
                    f"the shocks have {count:,} nodes together, and the limit is {_MOST_NODES:,}. Use fewer."
                )

    @property
    def exogenous(self) -> tuple[sp.Symbol, ...]:
        return tuple(self._seen)

    def shocks(self) -> Shocks:
        """The chain and the innovations, with the probabilities that `expected` has given names so far."""
        nodes, innovations = (Grid({s: p.points for s, p in x.items()}) for x in (self._seen, self._unseen))
        places = Grid({s: np.arange(len(p.points), dtype=float) for s, p in self._seen.items()}).columns()
        transition: Array = np.ones((1, 1))
        for process in self._seen.values():
            transition = np.kron(transition, process.transition).astype(float)
        odds = Grid({s: p.odds[0] for s, p in self._unseen.items()}).columns()
        return Shocks(
            nodes=nodes,
            transition=transition,
            innovations=innovations,
            weights=math.prod(odds.values(), start=np.ones(1)),
            odds={name: column[places[state].astype(int)] for name, (state, column) in self._odds.items()},
        )

    def renamed(self, expression: sp.Expr) -> sp.Expr:
        """An expression in which each innovation of the chain is written by today's and tomorrow's nodes, and each
        conditional expectation is a finite sum."""
        expression = expression.xreplace(self._renamed)
        return expression.replace(Expectation, self.expected) if expression.has(Expectation) else expression

    def is_random(self, expression: sp.Expr) -> bool:
        return not expression.free_symbols.isdisjoint(self._drawn)

    def expected(self, expression: sp.Expr) -> sp.Expr:
        for symbol in self._drawn:
            if expression.has(symbol):
                expression = sp.Add(*(p * value for p, value in self._outcomes(expression, symbol, sp.S.Zero)))
        return expression

    def in_every_outcome(self, slack: sp.Expr) -> list[sp.Expr]:
        """The slack in each outcome; 1 where today's node makes the outcome impossible."""
        slacks = [slack]
        for symbol in self._drawn:
            if slack.has(symbol):
                slacks = [value for x in slacks for _, value in self._outcomes(x, symbol, sp.S.One)]
        return slacks

    def at_mean(self, expression: sp.Expr) -> sp.Expr:
        """An expression with each of tomorrow's shocks at its mean, averaged over today's nodes."""
        means = {}
        for symbol, process in self._drawn.items():
            digits = 12 - math.ceil(math.log10(process.odds.mean(axis=0) @ np.abs(process.points) or 1))
            means[symbol] = self._number(round(process.odds.mean(axis=0) @ process.points, digits))
        return expression.xreplace(means)

    def _number(self, value: float) -> sp.Number:
        """Exact if it can be: SymPy takes minutes to simplify a long decimal raised to a power such as 1/0.701."""
        return sp.Float(value, 17) if self._has_high_roots and exact(value).q > _SHORT else exact(value)

    def _outcomes(self, expression: sp.Expr, symbol: sp.Symbol, impossible: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        process, outcomes = self._drawn[symbol], []
        for place, (point, column) in enumerate(zip(process.points, process.odds.T, strict=True)):
            value, probability = expression.xreplace({symbol: self._number(point)}), exact(column[0])
            if np.ptp(column):
                probability = sp.Symbol(f"odds of {symbol} {place}")
                self._odds[probability] = dated(symbol, -1), column
                value = value if column.all() else sp.Piecewise((value, probability > 0), (impossible, True))
            if column.any():
                outcomes.append((probability, value))
        return outcomes

    def _shock(self, symbol: sp.Symbol, law: Law) -> _Process:
        asked = self._grids.get(symbol)
        if isinstance(law, Markov | Finite):
            points, odds = chain(law) if isinstance(law, Markov) else quadrature(law, 0)
            same = len(points) == asked if isinstance(asked, int) else asked is None or _same(asked, points)
            if not same:
                raise InputError(f"{symbol} takes the values given in shocks, so leave it out of the grids")
            return _Process(points, np.atleast_2d(odds))
        if isinstance(asked, np.ndarray):
            self.notes.append(say(f"{{}} is rounded to the nearest of its {len(asked):,} points.", symbol))
            return _Process(asked, nearest_point_weights(law, asked)[None])
        if (count := asked or self._default) > _MOST_QUADRATURE_NODES:
            raise InputError(
                f"quadrature takes at most {_MOST_QUADRATURE_NODES} nodes. For more, give {symbol} points."
            )
        rule = _RULES.get(type(law), "Gauss-Legendre")
        self.notes.append(say(f"{{}} is replaced by {count} {rule} nodes.", symbol))
        if isinstance(law, Moments):
            self.notes.append(say("Its distribution is taken to be uniform."))
        points, weights = quadrature(law, count)
        return _Process(points, weights[None])

    def _process(self, problem: ReducedProblem, state: sp.Symbol, driver: sp.Symbol, law: Law) -> _Process | None:
        """The chain for a state that only its own past and one innovation move, or None if it gets none."""
        motion, asked = problem.motion[state], self._grids.get(state, self._default)
        others = (*(x for s, x in problem.motion.items() if s != state), problem.reward)
        shared = sp.Tuple(*others, *(c.slack for c in problem.constraints if not c.inherited)).has(driver)
        if isinstance(asked, np.ndarray):
            if shared or len(asked) > _MOST_POINTS_AS_CHAIN:
                return None
            innovation = self._shock(dated(driver, -1), law)
            targets = numpy_function(motion, [state, driver])(asked[:, None], innovation.points)
            if np.isnan(targets).any():
                raise InputError(f"the law of motion of {state} is undefined at one of its points. Leave that one out.")
            self.notes.append(between_points(state))
            return _Process(asked, interpolated_chain(asked, targets, innovation.odds[0]))
        process = _autoregression(motion, state, driver, law, asked)
        roots = isolate(motion - dated(state, 1), driver, problem.domain) if process else None
        if process is None or (shared and len(roots or ()) != 1):
            return None
        self._renamed[driver] = roots[0] if roots else sp.nan
        self.notes.append(say(f"{{}} is replaced by Rouwenhorst's chain with {asked} nodes.", state))
        return process


def exact(number: float) -> sp.Rational:
    """The shortest decimal that stands for a float."""
    return sp.Rational(repr(float(number)))


def between_points(state: sp.Symbol) -> Sentence:
    return say(
        "Between two grid points {} is a lottery over them, and beyond the grid it stays at the edge.", dated(state, 1)
    )


def _autoregression(motion: sp.Expr, state: sp.Symbol, driver: sp.Symbol, law: Law, count: int) -> _Process | None:
    """Rouwenhorst's chain, if the motion is a stationary AR(1) in levels or in logarithms."""
    slope = motion.diff(state)
    in_logs = not slope.is_number
    persistence = sp.powsimp(state * slope / motion) if in_logs else slope
    if not persistence.is_number or not abs(persistence) < 1 or count > _MOST_NODES:
        return None
    nodes, weights = quadrature(law, 21)
    push = numpy_function(sp.log(motion.xreplace({state: 1})) if in_logs else motion.xreplace({state: 0}), [driver])(
        nodes
    )
    if not np.isfinite(push).all():
        return None
    mean = float(weights @ push)
    points, transition = rouwenhorst(count, float(persistence), mean, math.sqrt(weights @ (push - mean) ** 2))
    return _Process(np.exp(points) if in_logs else points, transition)


def _same(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-12, atol=0)
