"""The expectation over tomorrow's shocks, given what is known today.

Expectation is linear, and a factor that is known today comes outside. Distinct shocks are independent, so they are
averaged out one after another; no other product is ever split. A shock with finitely many values is summed over, and
a continuous one has its `moments`. What has no formula stays as a named moment, such as E[ln R'].
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from types import MappingProxyType

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.moments import KINKS, Integrator, NoFormulaError, ends
from symdp.algebra.signs import is_negative, is_nonnegative, is_positive, splitter
from symdp.algebra.terms import as_expression, terms
from symdp.algebra.zero import is_zero
from symdp.errors import InputError
from symdp.model.dates import dated
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import Expectation
from symdp.model.shocks import Exponential, Finite, LogNormal, Markov, Moments, Normal, Shock, Uniform

Today = Mapping[sp.Symbol, sp.Expr]
_UNKNOWN: Today = MappingProxyType({})


def expectation(expression: sp.Expr, shocks: tuple[Shock, ...], domain: Domain, at: Today = _UNKNOWN) -> sp.Expr:
    """The exact expectation over the primed shocks. Every other symbol is known today.

    `at` gives today's value of Markov chains, and is substituted. Without it the result goes `by_state`.

    >>> W, m, s = sp.symbols("W m s")
    >>> returns = (Shock(sp.Symbol("R"), LogNormal(m, s)),)
    >>> expectation(sp.log(W * sp.Symbol("R'")), returns, Domain((W > 0, s > 0)))
    m + log(W)
    """
    return _expectation(sp.S(expression), tuple(shocks), domain, tuple(at.items()))[0]


def moment_conditions(expression: sp.Expr, shocks: tuple[Shock, ...], domain: Domain) -> list[sp.Basic]:
    """What the expectation needs, beyond the domain, to be finite. `[false]` if it never is."""
    return essential(_expectation(sp.S(expression), tuple(shocks), domain, ())[1], domain)


def support(shocks: tuple[Shock, ...], domain: Domain | None = None) -> tuple[sp.Basic, ...]:
    """Bounds that tomorrow's shocks satisfy with probability 1. Symbolic values give some only with their `domain`."""
    bounds: list[sp.Basic] = []
    for shock in shocks:
        x = dated(shock.symbol, 1)
        match shock.law:
            case LogNormal() | Exponential():
                bounds.append(x > 0)
            case Uniform(low, high):
                bounds += [x > low, x < high]
            case Finite(values, _) | Markov(values, _) if all(value.is_number for value in values):
                bounds += [x >= min(values), x <= max(values)]
            case Finite(values, _) | Markov(values, _) if domain is not None:
                bounds += _bounds_among(x, values, domain)
    return tuple(bounds)


def _bounds_among(x: sp.Symbol, values: Sequence[sp.Expr], domain: Domain) -> list[sp.Basic]:
    bounds = [x > 0] if all(is_positive(value, domain) for value in values) else []
    for side, bound in ((1, sp.Ge), (-1, sp.Le)):
        extremes = (end for end in values if all(is_nonnegative(side * (value - end), domain) for value in values))
        bounds += [bound(x, end) for end in islice(extremes, 1)]
    return bounds


def by_state(symbol: sp.Symbol, values: Sequence[sp.Expr], formulas: Sequence[sp.Expr]) -> sp.Expr:
    """The function that is `formulas[i]` where the symbol is `values[i]`.

    Numbers are told apart at their midpoints, so that a rounded value still picks the right formula.

    >>> by_state(sp.Symbol("z"), [sp.S(1), sp.S(0)], sp.symbols("high low"))
    Piecewise((low, z < 1/2), (high, True))
    """
    pairs = list(zip(values, formulas, strict=True))
    if all(value.is_number for value in values):
        pairs.sort(key=lambda pair: pair[0])
        pieces = [(formula, symbol < (value + above) / 2) for (value, formula), (above, _) in pairwise(pairs)]
    else:
        pieces = [(formula, sp.Eq(symbol, value)) for value, formula in pairs[:-1]]
    return pairs[0][1] if len(set(formulas)) == 1 else sp.Piecewise(*pieces, (pairs[-1][1], True))


def in_state(expression: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """The expression at one value of a finite shock. This undoes `by_state`, also for symbolic values."""
    tests = (test for test in expression.atoms(sp.Eq) if symbol in test.args)
    return expression.xreplace({test: sp.S(value in test.args) for test in tests} | {symbol: value})


@lru_cache(maxsize=5000)
def _expectation(
    expression: sp.Expr, shocks: tuple[Shock, ...], domain: Domain, at: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    for symbol, value in at:
        expression = in_state(expression, symbol, value)
    primed = {dated(shock.symbol, 1): shock for shock in shocks}
    # The domain's own bounds on tomorrow's shocks may be only what a logarithm asks for, which is to be checked.
    domain = domain.without(x for x, shock in primed.items() if not isinstance(shock.law, Moments))
    averager = _Averager(primed, domain.with_(*support(shocks, domain)), dict(at))
    return averager.outermost(expression), tuple(averager.conditions)


class _Averager:
    """One expectation being taken. `conditions` gathers what it needs in order to be finite."""

    def __init__(self, shocks: dict[sp.Symbol, Shock], domain: Domain, today: Today) -> None:
        self.shocks, self.domain, self.today = shocks, domain, today
        self.conditions: list[sp.Basic] = []

    def outermost(self, expression: sp.Expr) -> sp.Expr:
        """An inner expectation is known today although it names tomorrow's shocks, so its named moments are masked."""
        inner = {call: self.outermost(call.args[0]) for call in sp.ordered(expression.atoms(Expectation))}
        expression = expression.xreplace(inner)
        masks = {call: sp.Dummy() for call in sp.ordered(expression.atoms(Expectation))}
        self.domain = self.domain.with_(*(mask > 0 for call, mask in masks.items() if is_positive(call, self.domain)))
        expression = expression.xreplace(masks)
        self._check_real(expression)
        return self._mean(expression).xreplace({mask: call for call, mask in masks.items()})

    def _random(self, expression: sp.Expr) -> list[sp.Symbol]:
        return [x for x in self.shocks if x in expression.free_symbols]

    def _mean(self, expression: sp.Expr, split: bool = False) -> sp.Expr:
        present = self._random(expression)
        if not present:
            return expression
        if expression.is_Add:
            return sp.Add(*(self._mean(term, split) for term in expression.args))
        known, random = expression.as_independent(*present, as_Add=False)
        if known != 1:
            return known * self._mean(random, split)
        for x in present:
            try:
                return self._mean(self._over(random, x), split)
            except NoFormulaError:
                continue
        if not split:
            return self._mean(self._separated(random), split=True)
        for x in present:
            others, own = random.as_independent(x, as_Add=False)
            if others != 1 and self._random(own) == [x]:
                return self._mean(others, split) * self._mean(own, split)
        return Expectation(random)

    def _over(self, expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """Average out one shock, holding the others fixed."""
        law = self.shocks[x].law
        if isinstance(law, Finite | Markov):
            return sp.Add(*(c * self._summed(f, x, law) for f, c in self._functions_of(expression, x)))
        if isinstance(law, Normal | LogNormal) and law.sd == 0:
            return expression.xreplace({x: law.mean if isinstance(law, Normal) else sp.exp(law.mean)})
        integrator = Integrator(x, law)
        mean = integrator.between(expression, *ends(law), self.domain)
        if self._random(sp.Tuple(*integrator.conditions)):
            raise NoFormulaError
        self.conditions += integrator.conditions
        return mean

    def _functions_of(self, expression: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
        """Functions of the shock alone with their coefficients, or the expression whole if it has no such form."""
        if not expression.has(*KINKS):
            parts = terms(expression, frozenset({x}), self.domain)
            if all(base.free_symbols == {x} for monomial in parts for base, _ in monomial):
                return [(as_expression(monomial), coefficient) for monomial, coefficient in parts.items()]
        return [(expression, sp.S.One)]

    def _summed(self, function: sp.Expr, x: sp.Symbol, law: Finite | Markov) -> sp.Expr:
        if not function.has(x):
            return function
        outcomes = [in_state(function, x, value) for value in law.values]
        rows = (law.probabilities,) if isinstance(law, Finite) else law.transition
        means = [sp.Add(*(p * y for p, y in zip(row, outcomes, strict=True) if p != 0)) for row in rows]
        symbol = self.shocks[x].symbol
        if isinstance(law, Finite):
            return means[0]
        if symbol not in self.today:
            return by_state(symbol, law.values, means)
        for value, mean in zip(law.values, means, strict=True):
            if is_zero(value - self.today[symbol], self.domain):
                return mean
        raise InputError(f"{symbol} takes the values {', '.join(map(str, law.values))}, not {self.today[symbol]}")

    def _separated(self, expression: sp.Expr) -> sp.Expr:
        """A sum of products, with logarithms and powers split over their factors and no sum inside them rescaled."""
        if not self._random(expression):
            return expression
        rules = splitter(self.domain)
        if expression.is_Add:
            return sp.Add(*map(self._separated, expression.args))
        if isinstance(expression, sp.log):
            return rules.log(expression.args[0])
        if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
            factors = [expression.base] * int(expression.exp)
        elif expression.is_Mul:
            factors = list(expression.args)
        elif isinstance(expression, sp.exp):
            return sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand_mul(expression.exp))))
        elif expression.is_Pow and not expression.exp.is_Integer:
            return sp.Mul(*(base**power for base, power in rules.power(expression.base, expression.exp).items()))
        else:
            return expression
        total = sp.S.One
        for factor in factors:
            parts = sp.Add.make_args(self._separated(factor)) if self._random(factor) else (factor,)
            total = sp.Add(*(term * part for term in sp.Add.make_args(total) for part in parts))
        return total

    def _check_real(self, expression: sp.Expr) -> None:
        unguarded = expression.xreplace({cases: sp.Dummy() for cases in expression.atoms(sp.Piecewise)})
        for bound in implied_bounds(unguarded, self.domain.integers):
            for x in self._random(bound.lhs):
                if reason := self._falls_below_zero(bound.lhs, x, logged=unguarded.has(sp.log(bound.lhs))):
                    raise InputError(
                        f"{bound.lhs} is under a logarithm or a fractional power, but it can be negative or zero: "
                        f"{reason}. Give {self.shocks[x].symbol} a law that keeps it positive, such as LogNormal."
                    )

    def _falls_below_zero(self, base: sp.Expr, x: sp.Symbol, logged: bool) -> str:
        """Why the shock provably makes the base negative with positive probability; empty if it may not."""
        law, name = self.shocks[x].law, self.shocks[x].symbol
        if isinstance(law, Finite | Markov):
            for index, value in enumerate(law.values):
                outcome = in_state(base, x, value)
                possible = isinstance(law, Markov) or law.probabilities[index] != 0
                if possible and (is_negative(outcome, self.domain) or (logged and outcome == 0)):
                    return f"{name} can be {value}"
            return ""
        slope = base.diff(x) if not base.has(*KINKS) else x
        if slope.has(x) or isinstance(law, Moments) or is_nonnegative(base, self.domain):
            return ""
        if isinstance(law, Normal):
            return f"{name} is normal, so it takes every real value" if law.sd != 0 else ""
        for end in ends(law):
            if is_negative(slope if end == sp.oo else base.xreplace({x: end}), self.domain):
                return f"{name} has no upper bound" if end == sp.oo else f"{name} can be near {end}"
        return ""
