"""Problems as they were understood: the user's own equations, with every name given its role."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symdp.model.dates import Time, by_name, split_date, t
from symdp.model.derivation import Step
from symdp.model.domain import Domain
from symdp.model.shocks import Shock
from symdp.model.traversal import expressions_in


@dataclass(frozen=True, kw_only=True)
class Model:
    """What every problem has.

    `variables` are undated and include the shocks. `assumptions` are the user's own, kept for display. `domain` adds
    what is implied about parameters (a discount factor in (0, 1), a positive standard deviation) and about variables
    at today's date (`k > 0` from `k^alpha`). `given` holds relations on `At(variable, date)`. `decimals` says that
    the user typed decimals, so numbers print that way. Equations and inequalities are unevaluated SymPy relations.
    """

    variables: tuple[sp.Symbol, ...]
    equations: tuple[sp.Eq, ...] = ()
    given: tuple[sp.Basic, ...] = ()
    shocks: tuple[Shock, ...] = ()
    functions: tuple[str, ...] = ()
    assumptions: tuple[sp.Basic, ...] = ()
    domain: Domain = Domain()
    decimals: bool = False

    def is_variable(self, symbol: sp.Symbol) -> bool:
        """Whether the symbol is a variable at some date."""
        return split_date(symbol)[0] in self.variables

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        parts = expressions_in(self, skip=("assumptions", "shapes", "steps", "origin", "transversality"))
        symbols = {symbol for part in parts for symbol in part.free_symbols}
        return by_name(symbol for symbol in symbols if symbol != t and not self.is_variable(symbol))


@dataclass(frozen=True, kw_only=True)
class OptimizationModel(Model):
    """`reward` is as typed; `sense` is 1 to maximise it and -1 to minimise it.

    `states` are what is known when today's choice is made: stocks (`k`), lagged variables (`c[t-1]`), shocks seen
    today, and every Markov shock. Tomorrow's value of a state, or its drift, is `dated(state, 1)`. `choices` is
    `choose` as typed. `terminal` is a function of the undated states.
    """

    time: ClassVar[Time]

    sense: int
    reward: sp.Expr
    states: tuple[sp.Symbol, ...]
    choices: tuple[sp.Symbol, ...]
    inequalities: tuple[sp.Basic, ...] = ()
    discount: sp.Expr
    terminal: sp.Expr = sp.S.Zero


@dataclass(frozen=True, kw_only=True)
class BellmanModel(OptimizationModel):
    """`periods` counts the decisions left; None is forever."""

    time: ClassVar[Time] = Time.DISCRETE

    periods: sp.Expr | None = None


@dataclass(frozen=True, kw_only=True)
class ControlModel(OptimizationModel):
    """`discount` is a rate; a `horizon` of None is forever."""

    time: ClassVar[Time] = Time.CONTINUOUS

    horizon: sp.Expr | None = None


@dataclass(frozen=True, kw_only=True)
class StoppingModel(Model):
    """V = max(stop, wait + discount E V')."""

    time: ClassVar[Time] = Time.DISCRETE

    stop: sp.Expr
    wait: sp.Expr
    discount: sp.Expr
    states: tuple[sp.Symbol, ...]


@dataclass(frozen=True, kw_only=True)
class SystemModel(Model):
    """Difference or differential equations, of any order and with dates as typed.

    A system that was derived (by `euler` or `linearize`) keeps its `origin`, the `steps` that led to it and, where
    known, its predetermined `states`. A linearised one has the steady state it is taken `around`, and names the
    variables that are deviations `in_logs`.
    """

    time: Time
    no_bubble: bool = False
    states: tuple[sp.Symbol, ...] | None = None
    origin: Model | None = None
    steps: tuple[Step, ...] = ()
    transversality: tuple[sp.Basic, ...] = ()
    around: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    in_logs: tuple[sp.Symbol, ...] = ()
