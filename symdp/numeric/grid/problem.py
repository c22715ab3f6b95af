"""A dynamic programme with finitely many states and choices.

A state is a pair (z, x). The exogenous part z follows a Markov chain with m nodes, and the endogenous part x lies on
a grid of n points, so a value function is an m by n array. A choice is one of J points. States are numbered z n + x,
and a choice made at node z is numbered z J + j and called a cell. A policy gives a cell for each state.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdp.model.dates import dated

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)

# Stands for a value of minus infinity inside expectations, where 0 * inf would be NaN.
RUIN = -1e300
RUINED = -1e150

# A stopping problem has one more state, which is 1 until it stops. No name that a user can type holds a space.
WAITING = sp.Symbol("still waiting")


@dataclass(frozen=True, eq=False)
class Grid:
    """The product of some axes, numbered with the last one running fastest. With no axes it has one point."""

    axes: dict[sp.Symbol, Array] = field(default_factory=dict)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def strides(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[axis + 1 :]) for axis in range(len(self.axes)))

    def columns(self) -> dict[sp.Symbol, Array]:
        """Each symbol's value at every point."""
        if len(self.axes) < 2:
            return dict(self.axes)
        mesh = np.meshgrid(*self.axes.values(), indexing="ij", copy=False)
        return {symbol: values.ravel() for symbol, values in zip(self.axes, mesh, strict=True)}

    def point(self, index: Any) -> dict[sp.Symbol, Any]:
        places = zip(self.axes.items(), self.strides, strict=True)
        return {symbol: points[index // stride % len(points)] for (symbol, points), stride in places}


@dataclass(frozen=True, eq=False)
class Shocks:
    """Row i of `transition` is tomorrow's distribution over `nodes`. `innovations` are drawn after the choice, with
    probabilities `weights`, and are not part of the state. `odds` gives more symbols a value at each node."""

    nodes: Grid
    transition: Array
    innovations: Grid
    weights: Array
    odds: dict[sp.Symbol, Array]

    @property
    def tomorrow(self) -> tuple[sp.Symbol, ...]:
        return tuple(dated(symbol, 1) for symbol in self.nodes.axes)


@dataclass(frozen=True)
class Limit:
    """A choice is feasible only if `slack >= 0`, or `> 0` if strict.

    A `fence` is no part of the user's problem. It keeps the named state within its "lowest" or "highest" grid point.
    """

    slack: sp.Expr
    strict: bool = False
    fence: tuple[sp.Symbol, str] | None = None

    def admits(self, slack: Array) -> NDArray[np.bool_]:
        return slack > 0 if self.strict else slack >= 0


@dataclass(frozen=True)
class StaticControl:
    """A control without a grid that moves no state. Its bounds may hold the static controls listed before it.

    It is `sharp` if its best value may lie at a kink, or on a limit other than these bounds.
    """

    symbol: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    sharp: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class GridProblem:
    """Maximise the expected discounted sum of `reward`.

    Expressions are in states, choices, static controls and `t`. Only `laws`, which give tomorrow's endogenous states,
    may hold tomorrow's shocks. `monotone` promises that the lowest best choice rises with x at each z, whatever the
    continuation value.
    """

    states: Grid
    choices: Grid
    shocks: Shocks
    static: tuple[StaticControl, ...]
    reward: sp.Expr
    limits: tuple[Limit, ...]
    laws: tuple[sp.Expr, ...]
    outputs: dict[sp.Symbol, sp.Expr]
    discount: float
    periods: int | None
    terminal: sp.Expr
    monotone: bool

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.shocks.nodes.size, self.states.size

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def chooses_next_state(self) -> bool:
        """Whether choice j is simply tomorrow's endogenous state j."""
        same_points = map(np.array_equal, self.choices.axes.values(), self.states.axes.values())
        return self.laws == tuple(self.choices.axes) and all(same_points)

    @property
    def is_worth_bisecting(self) -> bool:
        """Whether there are so many pairs of a state and a choice that a table of their rewards would be slower."""
        return self.size * self.choices.size > (10_000 if self.static else 100_000)

    def point(self, state: Any) -> dict[sp.Symbol, Any]:
        return self.states.point(state % self.states.size) | self.shocks.nodes.point(state // self.states.size)

    def thinned(self, step: int, fewest: int) -> "GridProblem":
        """The problem on every `step`th point, and the last, of each axis that keeps at least `fewest` points."""

        def thin(points: Array) -> Array:
            return points if len(points) < step * fewest else np.append(points[:-1:step], points[-1])

        states, choices = (Grid({s: thin(x) for s, x in grid.axes.items()}) for grid in (self.states, self.choices))
        coarse = replace(self, states=states, choices=choices)
        return replace(coarse, monotone=self.monotone and coarse.is_worth_bisecting)
