"""Expected values of functions of the exogenous states.

Starting from the functions that force a system, take tomorrow's expectation of each, perhaps under a stochastic
discount factor, and collect the functions that appear. If the list closes, it is a vector phi with E phi' = P phi, and
undetermined coefficients on phi turn every equation into linear algebra. With a Markov chain there is one copy of each
function for each of its states. In continuous time the drift takes the place of the expectation.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symdp.algebra.expectation import by_state, expectation, in_state, moment_conditions
from symdp.algebra.signs import is_positive
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.dates import Time, dated, split_date, t
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.model.shocks import Markov, Shock
from symdp.notation.writer import write
from symdp.systems.dynamics.states import Layout
from symdp.systems.first_order import Form, advanced

Regime = tuple[sp.Expr, ...]  # a value for each Markov chain

_MOST_ROUNDS = 6
_MOST_REGIMES = 30


class NotClosedError(NoClosedFormError):
    """Expectations keep producing new functions of the states."""


@dataclass(frozen=True)
class Basis:
    """A symbol for each function in each regime, and the linear form that is its expected successor."""

    functions: Mapping[sp.Symbol, tuple[Regime, sp.Expr]]
    motion: Mapping[sp.Symbol, Form]

    def reached(self, start: Iterable[sp.Symbol]) -> list[sp.Symbol]:
        """The symbols, with all that their forecasts draw on."""
        found = list(dict.fromkeys(start))
        for symbol in found:
            found += [other for other in self.motion[symbol] if other not in found]
        return found

    def matrix(self, symbols: list[sp.Symbol]) -> sp.Matrix:
        return sp.Matrix(len(symbols), len(symbols), lambda i, j: self.motion[symbols[i]].get(symbols[j], 0))


class Forecaster:
    """Expectations given the exogenous states of a system.

    A moment that has no formula, such as E[u'(z')], is a constant. It goes by a symbol until `restored`, so that it
    is not moved forward in time with the functions around it.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._model = layout, layout.model
        self._chains = {shock.symbol: shock.law for shock in self._model.shocks if isinstance(shock.law, Markov)}
        self._draws = tuple(shock for shock in self._model.shocks if shock.symbol not in self._chains)
        self._moments: dict[sp.Expr, sp.Symbol] = {}
        self.states = tuple(state for state in dict.fromkeys((*layout.motion, t)) if state not in self._chains)
        self.regimes: list[Regime] = list(product(*(law.values for law in self._chains.values())))
        self.conditions: list[sp.Basic] = []  # for the expectations taken so far to be finite
        self.domain: Domain = self._model.domain
        if len(self.regimes) > _MOST_REGIMES:
            raise NoClosedFormError(f"the chains have {len(self.regimes)} states in all; the limit is {_MOST_REGIMES}")

    def successor(self, function: sp.Expr) -> sp.Expr:
        """A function of today's exogenous states, one period on; in continuous time, its drift."""
        motion = self._layout.motion
        if self._model.time is Time.CONTINUOUS:
            return sp.Add(*(differentiate(function, state) * law for state, law in motion.items()))
        if function.has(Expectation):
            raise NotClosedError(f"{write(function)} has no closed form")
        later = {dated(s.symbol, n): dated(s.symbol, n + 1) for s in self._model.shocks for n in range(1, _MOST_ROUNDS)}
        return function.xreplace({**motion, **later})

    def written_ahead(self, function: sp.Expr, weight: sp.Expr = sp.S.One) -> sp.Expr:
        """E[weight phi'] as it is written, not worked out."""
        later = weight * advanced(function, self._model)
        return Expectation(later) if self._model.shocks else later

    def resolved(self, expression: sp.Expr) -> sp.Expr:
        """The expression with the future of each exogenous variable written in today's states and later shocks."""
        latest = {split_date(s)[0]: s for s in sorted(self._layout.motion, key=lambda s: split_date(s)[1])}
        moves = {}
        for symbol in expression.free_symbols:
            base, date = split_date(symbol)
            if base in latest:
                moves[symbol] = self.ahead(latest[base], date - split_date(latest[base])[1])
        return expression.xreplace({s: value for s, value in moves.items() if s not in self._layout.motion})

    def ahead(self, function: sp.Expr, periods: int) -> sp.Expr:
        for _ in range(periods):
            function = self.successor(function)
        return function

    def expected(self, expression: sp.Expr) -> sp.Expr:
        """The expectation given today's states, of an expression that may hold expectations itself."""
        inner = self.evaluated(expression)
        if not inner.has(*(dated(chain, n) for chain in self._chains for n in (1, 2))):
            return self._over_draws(inner)
        if inner.has(*(dated(chain, 2) for chain in self._chains)):
            raise NoClosedFormError("a Markov chain may appear at most one period ahead")
        rows = {now: sp.Add(*(self._weighted(inner, now, later) for later in self.regimes)) for now in self.regimes}
        return self.by_regime(rows)

    def evaluated(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each expectation in it worked out."""
        return self.resolved(expression).replace(Expectation, self.expected)

    def close(self, seeds: Iterable[sp.Expr], weight: sp.Expr = sp.S.One) -> tuple[Basis, list[Form]]:
        """A basis that holds the seeds and is closed under phi -> E[weight phi'], and the seeds as forms in it."""
        symbols: dict[tuple[Regime, sp.Expr], sp.Symbol] = {}

        def as_form(rows: Mapping[Regime, sp.Expr]) -> Form:
            return {
                symbols.setdefault((regime, function), sp.Dummy()): factored(coefficient, self.domain)
                for regime, row in rows.items()
                for function, coefficient in match_coefficients(row, self.states, self.domain).items()
            }

        forms = [as_form({regime: self.within(seed, regime) for regime in self.regimes}) for seed in seeds]
        motion: dict[sp.Symbol, Form] = {}
        for _ in range(_MOST_ROUNDS):
            for (later, function), symbol in list(symbols.items()):
                if symbol not in motion:
                    image = weight * self.successor(function)
                    image = sp.expand_trig(image) if image.has(sp.sin, sp.cos) else image
                    motion[symbol] = as_form({now: self._weighted(image, now, later) for now in self.regimes})
            if len(motion) == len(symbols):
                return Basis({symbol: key for key, symbol in symbols.items()}, motion), forms
        shown = ", ".join(write(self.restored(function)) for _, function in list(symbols)[:3])
        raise NotClosedError(f"looking ahead keeps bringing in new functions of the states: {shown}, ...")

    def assembled(self, form: Form, basis: Basis) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each function in a form, by regime where that matters."""
        table: dict[sp.Expr, dict[Regime, sp.Expr]] = {}
        for symbol, coefficient in form.items():
            regime, function = basis.functions.get(symbol, (None, symbol))
            row = table.setdefault(function, dict.fromkeys(self.regimes, sp.S.Zero))
            row |= dict.fromkeys(self.regimes if regime is None else [regime], coefficient)
        return {function: self.by_regime(rows) for function, rows in table.items()}

    def by_regime(self, rows: Mapping[Regime, sp.Expr]) -> sp.Expr:
        """One formula for all regimes: a constant or a multiple of a chain if it is one, and otherwise in pieces."""
        (first, top), *others = rows.items()
        for unit in (sp.S.One, *self._chains):
            size = self.within(unit, first)
            if size != 0 and all(is_zero(x * size - top * self.within(unit, r), self.domain) for r, x in others):
                return unit * (top if size == 1 else tidy(top / size, self.domain))
        for chain, law in reversed(self._chains.items()):
            rows = {r[:-1]: by_state(chain, law.values, [rows[(*r[:-1], v)] for v in law.values]) for r in rows}
        return rows[()]

    def within(self, expression: sp.Expr, regime: Regime, date: int = 0) -> sp.Expr:
        """The expression when the chains are in this regime at this date."""
        for chain, value in zip(self._chains, regime, strict=True):
            expression = in_state(expression, dated(chain, date), value)
        return expression

    def restored(self, expression: sp.Basic) -> sp.Basic:
        return expression.xreplace({symbol: moment for moment, symbol in self._moments.items()})

    def _weighted(self, expression: sp.Expr, now: Regime, later: Regime) -> sp.Expr:
        """What one move of the chains adds to an expectation."""
        moves = zip(self._chains.values(), now, later, strict=True)
        chance = sp.Mul(*(law.transition[law.values.index(a)][law.values.index(b)] for law, a, b in moves))
        return chance if chance == 0 else chance * self._over_draws(self.within(self.within(expression, later, 1), now))

    def _over_draws(self, expression: sp.Expr) -> sp.Expr:
        """The expectation over the independent shocks of tomorrow and later."""
        for date in range(_MOST_ROUNDS, 0, -1):
            shocks = [Shock(dated(s.symbol, date - 1), s.law) for s in self._draws]
            if present := tuple(shock for shock in shocks if expression.has(dated(shock.symbol, 1))):
                self.conditions += moment_conditions(expression, present, self.domain)
                expression = expectation(expression, present, self.domain)
        return expression.replace(Expectation, self._named)

    def _named(self, inside: sp.Expr) -> sp.Expr:
        moment = Expectation(inside)
        if any(s == t or (self._model.is_variable(s) and split_date(s)[1] <= 0) for s in inside.free_symbols):
            return moment
        if moment not in self._moments:
            self._moments[moment] = sp.Dummy("moment")
            if is_positive(inside, self.domain):
                self.domain = self.domain.with_(self._moments[moment] > 0)
        return self._moments[moment]
