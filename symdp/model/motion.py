"""How the variables of a solved problem move."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from symdp.model.dates import Time, dated
from symdp.model.domain import Domain
from symdp.model.shocks import Law, Markov, Shock


@dataclass(frozen=True)
class Motion:
    """`laws` gives each state's successor, or its drift, in today's states and tomorrow's shocks.

    A shock that is a state has its own primed symbol as its law. `outputs` gives the other variables in the same terms.
    A closed form in `t` has outputs and no states.
    """

    time: Time
    laws: Mapping[sp.Symbol, sp.Expr]
    outputs: Mapping[sp.Symbol, sp.Expr]
    shocks: tuple[Shock, ...]
    domain: Domain

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.laws)

    @property
    def draws(self) -> dict[sp.Symbol, Law]:
        """Tomorrow's shocks, with their laws."""
        return {dated(shock.symbol, 1): shock.law for shock in self.shocks}

    @property
    def chains(self) -> dict[sp.Symbol, Markov]:
        return {shock.symbol: shock.law for shock in self.shocks if isinstance(shock.law, Markov)}

    def behind(self, expression: sp.Expr) -> "Motion":
        """The part of the motion on which the expression depends, at any remove."""
        needed: set[sp.Basic] = set()
        reached = expression.free_symbols
        while not reached <= needed:
            needed |= reached
            reached = {chain for chain in self.chains if dated(chain, 1) in needed}
            reached = reached.union(*(law.free_symbols for state, law in self.laws.items() if state in needed))
        laws = {state: law for state, law in self.laws.items() if state in needed}
        shocks = tuple(shock for shock in self.shocks if dated(shock.symbol, 1) in needed)
        return replace(self, laws=laws, outputs={}, shocks=shocks)
