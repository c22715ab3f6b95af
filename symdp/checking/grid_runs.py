"""A problem with one controlled stock, solved on two grids that are wide enough not to matter.

The first grid is widened until the paths from the test states keep clear of its edges. The second is wider still, and
has more points and more nodes for each continuous shock, so that the difference between them shows all three errors.

An edge that no path reaches can still mislead: a debt that could be rolled over for ever is repaid at once on any grid.
The transversality condition rules that out unless the value falls in a direction in which the stock has no bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symdp.errors import SymdpError
from symdp.model.domain import Interval
from symdp.model.problems import BellmanModel
from symdp.model.shocks import Finite, Markov
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.grid.iteration import Outcome, Plan, solve
from symdp.numeric.grid.motion import Motion
from symdp.numeric.grid.policies import PolicyChain
from symdp.numeric.grid.problem import Array, GridProblem
from symdp.numeric.grid.rewards import EVALUATIONS_PER_STATIC_CONTROL
from symdp.numeric.grid.search import DeadEndError, Stage
from symdp.optimize.grid.preparation import prepare

_NODES = {0: (0, 0), 1: (7, 11), 2: (5, 7)}  # for each of so many continuous shocks, on the two grids
_MOST_POINTS, _FEWEST_POINTS = 250_000, 150
_BISECTED, _COMPARED = 600_000, 12_000_000  # the work allowed, in states or in pairs of a state and a choice
_THINNER = 0.45
_MARGIN, _WIDENING = 0.4, 1.5  # in logarithms of the stock
_MOST_WIDENINGS = 6
_UNLIKELY = 1e-6
_MOST_PERIODS, _MOST_PATIENT = 60, 0.996
_LONGEST_WALK = 300


@dataclass(frozen=True)
class Run:
    problem: GridProblem
    outcome: Outcome


@dataclass(frozen=True)
class _Window:
    """The stocks origin + scale sinh(u) for u from `low` to `high`: evenly spaced near the origin, and in logarithms
    far from it. An end at a `limit` is a bound of the problem's own."""

    origin: float
    scale: float
    low: float
    high: float
    limits: tuple[float, float]

    def widened(self, down: float, up: float) -> "_Window":
        return replace(self, low=max(self.low - down, self.limits[0]), high=min(self.high + up, self.limits[1]))

    def points(self, count: int) -> Array:
        return self.origin + self.scale * np.sinh(np.linspace(self.low, self.high, count))


def two_runs(model: BellmanModel, stock: sp.Symbol, interval: Interval, starts: Array) -> tuple[Run, Run]:
    """The coarse run and the fine one. Every parameter of the model is a number."""
    if model.discount > _MOST_PATIENT if model.periods is None else model.periods > _MOST_PERIODS:
        raise NumericalObstacle("the horizon is too long for a grid")
    try:
        try:
            return _within(model, stock, _window(interval, starts), starts)
        except DeadEndError:  # The bound itself may leave no choice, as an empty purse does.
            return _within(model, stock, _window(Interval(interval.low, interval.high), starts), starts)
    except SymdpError as error:
        raise NumericalObstacle("the problem cannot be put on a grid") from error


def _window(interval: Interval, starts: Array) -> _Window:
    ends = float(interval.low), float(interval.high)
    bounds = (ends[0], interval.low_closed), (ends[1], interval.high_closed), (0.0, True)
    origin, closed = next(bound for bound in bounds if math.isfinite(bound[0]))
    distances = np.abs(starts - origin)
    scale = float(np.median(distances)) / 2 if closed else float(distances.min()) * 1e-6
    lowest, highest = (math.asinh((end - origin) / scale) for end in ends)
    limits = lowest + 1e-3 * (not interval.low_closed), highest - 1e-3 * (not interval.high_closed)
    places = np.arcsinh((starts - origin) / scale)
    return _Window(origin, scale, places.min(), places.max(), limits).widened(_MARGIN, _MARGIN)


def _within(model: BellmanModel, stock: sp.Symbol, window: _Window, starts: Array) -> tuple[Run, Run]:
    for _ in range(_MOST_WIDENINGS):
        coarse = _run(model, stock, window, fine=False)
        if _may_run_away(coarse, window):
            raise NumericalObstacle("any grid would stop a plan that lets the stock run away")
        if not any(sides := _edges_reached(coarse, window, starts)):
            return coarse, _run(model, stock, window.widened(_MARGIN, _MARGIN), fine=True)
        window = window.widened(*(_WIDENING * side for side in sides))
    raise NumericalObstacle("the states leave every grid that was tried")


def _run(model: BellmanModel, stock: sp.Symbol, window: _Window, fine: bool) -> Run:
    continuous = [shock.symbol for shock in model.shocks if not isinstance(shock.law, Finite | Markov)]
    if len(continuous) not in _NODES:
        raise NumericalObstacle("there are too many shocks for a grid")
    others = [x for x in model.states if x != stock and x not in (shock.symbol for shock in model.shocks)]
    nodes = dict.fromkeys((*continuous, *others), _NODES[len(continuous)][fine])

    def finite(count: float) -> GridProblem:
        return prepare(model, {stock: window.points(int(count)), **nodes})[0]

    problem = finite(400)
    if list(problem.states.axes) != [stock] or len(problem.choices.axes) != 1:
        raise NumericalObstacle("the problem needs a grid in more than one direction")
    if problem.periods is not None and not np.isfinite(solve(problem, Plan(), lambda _: None).values).all():
        raise NumericalObstacle("some states of the grid have no feasible plan")
    count = _affordable(problem) * (1 if fine else _THINNER)
    if count < _FEWEST_POINTS or (larger := finite(count)).monotone < problem.monotone:
        raise NumericalObstacle("the problem is too large for a grid")
    plan = Plan() if larger.periods is None else Plan(keep=frozenset({larger.periods - 1}))
    return Run(larger, solve(larger, plan, lambda _: None))


def _affordable(problem: GridProblem) -> float:
    """How many points the fine grid may have."""
    searches = max(1, 0.02 / (1 - problem.discount) if problem.periods is None else problem.periods / 4)
    cost = problem.shape[0] * searches * (EVALUATIONS_PER_STATIC_CONTROL / 2) ** len(problem.static)
    if problem.monotone:
        return min(_BISECTED / (cost * (1 + Motion(problem, 0).breadth) / 2), _MOST_POINTS)
    return math.sqrt(_COMPARED / cost)


def _may_run_away(run: Run, window: _Window) -> bool:
    values, noise = run.outcome.values, 2 * run.outcome.error_bound
    edges = zip(window.limits, (0, -1), (values.shape[1] // 20, -values.shape[1] // 20), strict=True)
    falls = (math.isinf(limit) and (values[:, edge] < values[:, inner] - noise).any() for limit, edge, inner in edges)
    return run.problem.periods is None and any(falls)


def _edges_reached(run: Run, window: _Window, starts: Array) -> tuple[bool, bool]:
    """Whether paths come near the lower and the upper edge, unless the problem itself ends there."""
    (points,) = run.problem.states.axes.values()
    mass = np.zeros(run.problem.shape)
    mass[:, np.minimum(points.searchsorted(starts), len(points) - 1)] = 1 / len(mass)
    near = math.ceil(len(points) * min(_MARGIN / 2 / (window.high - window.low), 0.1))
    visits = np.zeros(2)
    for chain in _chains(run):
        mass = chain.forward(mass) * min(run.problem.discount, 1)
        visits += mass[:, :near].sum(), mass[:, -near:].sum()
        if mass.sum() < _UNLIKELY:
            break
    is_artificial = window.low > window.limits[0], window.high < window.limits[1]
    return is_artificial[0] and visits[0] > _UNLIKELY, is_artificial[1] and visits[1] > _UNLIKELY


def _chains(run: Run) -> Iterator[PolicyChain]:
    """The moves to each later decision."""
    if run.problem.periods is None:
        yield from [PolicyChain(Stage(run.problem), run.outcome.policies[0])] * _LONGEST_WALK
    elif not np.isfinite(run.outcome.values).all():
        raise NumericalObstacle("some states of the grid have no feasible plan")
    for date, policy in enumerate(run.outcome.policies[:-1]):
        yield PolicyChain(Stage(run.problem, date), policy)
