"""Moments of one continuous shock, over its whole range or a part of it.

A moment is E[x^p (ln x)^m exp(a x + b x^2); low < x < high]. Each law has a formula for one family, such as
E[exp(a x)] for the normal law, and the rest follow by differentiating: d/da brings down x, and d/dp brings down ln x.
A maximum, a minimum or a case distinction is handled by cutting the range where it switches.
"""

from dataclasses import dataclass, field

import sympy as sp

from symdp.algebra.signs import decide, is_nonnegative, is_positive, sign
from symdp.algebra.terms import ONE, Monomial, terms
from symdp.model.domain import Domain, is_inequality, slack
from symdp.model.shocks import Exponential, Law, LogNormal, Moments, Normal, Uniform

KINKS = (sp.Max, sp.Min, sp.Abs, sp.Piecewise)

_RATE, _POWER = sp.Dummy("a"), sp.Dummy("p")


class NoFormulaError(Exception):
    """The moment is not in a family that this module knows."""


def ends(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """The least and the greatest value of a continuous shock."""
    if isinstance(law, Uniform):
        return law.low, law.high
    return sp.S.Zero if isinstance(law, LogNormal | Exponential) else -sp.oo, sp.oo


def normal_cdf(x: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(x / sp.sqrt(2))) / 2


def crossing(gap: sp.Expr, x: sp.Symbol, domain: Domain) -> tuple[sp.Expr, int] | None:
    """Where A + B g(x) is zero, for g a power, logarithm or exponential, with 1 if it rises and -1 if it falls."""
    parts = dict(terms(gap, frozenset({x}), domain))
    constant = parts.pop(ONE, sp.S.Zero)
    if len(parts) != 1 or len(next(iter(parts))) != 1:
        return None
    ((((base, exponent),), slope),) = parts.items()
    level, side = -constant / slope, sign(slope, domain).side * sign(exponent, domain).side
    if exponent != 1 and not (is_positive(base, domain) and is_positive(level, domain)):
        return None
    if base == sp.exp(x):
        return (sp.log(level) / exponent, side) if side and is_positive(level, domain) else None
    level = level ** (1 / exponent)
    if base == x or not side:
        return (level, side) if side else None
    if isinstance(base, sp.log):
        inner = crossing(base.args[0] - sp.exp(level), x, domain)
    else:
        inner = crossing(base - level, x, domain) if base.is_Add else None
    return inner and (inner[0], inner[1] * side)


@dataclass
class Integrator:
    """Expectations over the shock `x`. `conditions` gathers what they need in order to be finite."""

    x: sp.Symbol
    law: Law
    conditions: list[sp.Basic] = field(default_factory=list)

    def between(self, expression: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """E[expression; low < x < high], for a part of the range of x."""
        kinks = [kink for kink in sp.ordered(expression.atoms(*KINKS)) if kink.has(self.x)]
        if kinks:
            return self._by_cases(expression, kinks[0], low, high, domain)
        parts = terms(expression, frozenset({self.x}), domain)
        return sp.Add(*(c * self._moment(monomial, low, high, domain) for monomial, c in parts.items()))

    def _by_cases(self, expression: sp.Expr, kink: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        test, if_so, if_not = _switch(kink)
        above, below = expression.xreplace({kink: if_so}), expression.xreplace({kink: if_not})
        if (verdict := decide(test, domain)) is not None:
            return self.between(above if verdict else below, low, high, domain)
        if not test.has(self.x):
            cases = (self.between(part, low, high, domain) for part in (above, below))
            return sp.Piecewise(*zip(cases, (test, True), strict=True))
        found = crossing(slack(test), self.x, domain) if is_inequality(test) else None
        if found is None or isinstance(self.law, Moments):
            raise NoFormulaError
        cut, side = found
        below, above = (below, above)[::side]
        before = low != -sp.oo and decide(sp.Le(cut, low, evaluate=False), domain)
        beyond = high != sp.oo and decide(sp.Ge(cut, high, evaluate=False), domain)
        if before or beyond:
            return self.between(above if before else below, low, high, domain)
        outside = [(above, cut <= low)] if before is None and not is_nonnegative(cut - low, domain) else []
        outside += [(below, cut >= high)] if beyond is None and not is_nonnegative(high - cut, domain) else []
        inside = domain.with_(*(~region for _, region in outside))
        both = self.between(below, low, cut, inside) + self.between(above, cut, high, inside)
        pieces = [(self.between(part, low, high, domain.with_(region)), region) for part, region in outside]
        return sp.Piecewise(*pieces, (both, True))

    def _moment(self, monomial: Monomial, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        x, powers = self.x, dict(monomial)
        match self.law:
            case Normal(mean, sd):
                n, a, b = _exponents(powers, x, sp.exp(x), sp.exp(x**2))
                return self._gaussian(mean, sd, n, a, b, low, high)
            case LogNormal(mean, sd):
                n, a, b = _exponents(powers, sp.log(x), x, sp.exp(sp.log(x) ** 2))
                return self._gaussian(mean, sd, n, a, b, -sp.oo if low == 0 else sp.log(low), sp.log(high))
            case Uniform(first, last):
                return self._area(powers, low, high, domain) / (last - first)
            case Exponential(rate):
                p, m, a = _exponents(powers, x, sp.log(x), sp.exp(x))
                return rate * self._decaying(p, m, rate - a, low, high)
            case Moments(mean, variance) if (n := _exponents(powers, x)[0]) in (0, 1, 2):
                return (sp.S.One, mean, mean**2 + variance)[n]
        raise NoFormulaError

    def _gaussian(
        self, mean: sp.Expr, sd: sp.Expr, n: sp.Expr, a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr
    ) -> sp.Expr:
        """Completing the square turns exp(a x + b x^2) times the density into a multiple of another normal density."""
        shrink = 1 - 2 * b * sd**2
        self.conditions.append(sp.Gt(shrink, 0, evaluate=False))
        centre, spread = (mean + _RATE * sd**2) / shrink, sd / sp.sqrt(shrink)
        upper = 1 if high == sp.oo else normal_cdf((high - centre) / spread)
        lower = 0 if low == -sp.oo else normal_cdf((low - centre) / spread)
        scale = sp.exp((_RATE * mean + b * mean**2 + _RATE**2 * sd**2 / 2) / shrink) / sp.sqrt(shrink)
        return _derivative(scale * (upper - lower), _RATE, n, a)

    def _decaying(self, p: sp.Expr, m: sp.Expr, decay: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral of x^p (ln x)^m exp(-decay x)."""
        if high == sp.oo:
            self.conditions.append(sp.Gt(decay, 0, evaluate=False))
        if (low, high) == (0, sp.oo):
            self.conditions.append(sp.Gt(p, -1, evaluate=False))
            return _derivative(sp.gamma(_POWER + 1) / decay ** (_POWER + 1), _POWER, m, p)
        if m != 0 or decay == 0:
            raise NoFormulaError
        upper = 0 if high == sp.oo else sp.exp(_RATE * high)
        return _derivative((upper - sp.exp(_RATE * low)) / _RATE, _RATE, p, -decay)

    def _area(self, powers: dict[sp.Expr, sp.Expr], low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """The integral of x^n exp(a x), or of x^n u^p (ln u)^m with u linear in x."""
        x = self.x
        if sp.exp(x) in powers:
            n, a = _exponents(powers, x, sp.exp(x))
            return self._decaying(n, sp.S.Zero, -a, low, high)
        others = {base.args[0] if isinstance(base, sp.log) else base for base in powers} - {x}
        line = min(others, key=sp.default_sort_key, default=x)
        slope = line.diff(x)
        if slope.has(x):
            raise NoFormulaError
        p, m, n = _exponents(powers, line, sp.log(line), x)
        offset, total = line.xreplace({x: 0}), sp.S.Zero
        first, last = (sp.expand_mul(line.xreplace({x: end})) for end in (low, high))
        for j in range(_whole(n) + 1):
            weight = sp.binomial(n, j) * (-offset) ** (n - j) / slope ** (n + 1)
            total += weight * (self._primitive(last, p + j, m, domain) - self._primitive(first, p + j, m, domain))
        if p.is_Integer and p < 0:
            self.conditions.append(sp.Gt(first * last, 0, evaluate=False))
        return total

    def _primitive(self, u: sp.Expr, p: sp.Expr, m: sp.Expr, domain: Domain) -> sp.Expr:
        """An antiderivative of u^p (ln u)^m."""
        if u == 0:
            self.conditions.append(sp.Gt(p, -1, evaluate=False))
            return sp.S.Zero
        if p == -1:
            return sp.log(u if m != 0 or is_nonnegative(u, domain) else sp.Abs(u)) ** (_whole(m) + 1) / (m + 1)
        return _derivative(u ** (_POWER + 1) / (_POWER + 1), _POWER, m, p)


def _switch(kink: sp.Expr) -> tuple[sp.Basic, sp.Expr, sp.Expr]:
    """One test that the kink makes, with what is left of it where the test holds and where it fails."""
    if isinstance(kink, sp.Piecewise):
        test = next(sp.ordered(kink.args[0].cond.atoms(sp.core.relational.Relational)))
        return test, kink.xreplace({test: sp.true}), kink.xreplace({test: sp.false})
    first, second, *rest = (kink.args[0], -kink.args[0]) if isinstance(kink, sp.Abs) else kink.args
    pick = sp.Min if isinstance(kink, sp.Min) else sp.Max
    test = (sp.Le if pick is sp.Min else sp.Ge)(first, second, evaluate=False)
    return test, pick(first, *rest), pick(second, *rest)


def _exponents(powers: dict[sp.Expr, sp.Expr], *bases: sp.Expr) -> list[sp.Expr]:
    """The exponent of each base, if there are no other bases."""
    left = dict(powers)
    found = [left.pop(base, sp.S.Zero) for base in bases]
    if left:
        raise NoFormulaError
    return found


def _whole(number: sp.Expr) -> int:
    if not (number.is_Integer and number >= 0):
        raise NoFormulaError
    return int(number)


def _derivative(formula: sp.Expr, variable: sp.Symbol, order: sp.Expr, at: sp.Expr) -> sp.Expr:
    for _ in range(_whole(order)):
        formula = formula.diff(variable)
    return formula.xreplace({variable: at})
