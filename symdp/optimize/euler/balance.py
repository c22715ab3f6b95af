"""Marginal conditions as a textbook sets them out: what is given up on the left, and what is gained on the right."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from symdp.algebra.signs import is_negative, is_nonzero, sign
from symdp.algebra.tidy import size, tidy
from symdp.model.dates import split_date
from symdp.model.derivation import Chain
from symdp.model.domain import Domain
from symdp.optimize.euler.margins import (
    Form,
    awkwardness,
    combine,
    is_negated,
    minus_absorbed,
    neat,
    product,
    shared_factor,
    slope,
    term,
    total,
)
from symdp.optimize.euler.period import Period


@dataclass(frozen=True)
class Condition:
    """`now + later = 0`. `later` is what the choice does to the stock that it chiefly trades against."""

    now: Form
    later: Form

    def whole(self, domain: Domain) -> Form:
        return combine([(sp.S.One, self.now), (sp.S.One, self.later)], domain)


def as_equation(period: Period, condition: Condition) -> sp.Eq:
    """Today's margin on the left and tomorrow's on the right, with as few minus signs as possible."""
    now, later, domain = condition.now, condition.later, period.domain
    if not now or not later:
        return gains_and_costs(product(c, key) for key, c in (now or later).items())
    rewards = [c for key, c in now.items() if key not in period.multipliers]
    signs = set(map(is_negated, rewards or now.values()))
    if signs == {True} or (len(signs) > 1 and not any(map(is_negated, later.values()))):
        now, later = _negated(now), _negated(later)
    # A gain that comes today, such as a multiplier or the services of money, joins tomorrow's.
    gains = {
        key: c
        for key, c in now.items()
        if is_negated(c) and not period.looks_ahead(key) and not any(x.has(period.ahead(key)) for x in later)
    }
    gains = gains if len(gains) < len(now) else {}
    left = total({key: c for key, c in now.items() if key not in gains}, domain)
    right = _discounted(period, _negated(later)) + total(_negated(gains), domain)
    right = minus_absorbed(right, domain)
    return sp.Eq(left - right, 0, evaluate=False) if is_negated(right) else sp.Eq(left, right, evaluate=False)


def _discounted(period: Period, form: Form) -> sp.Expr:
    """The total, with a numerical discount factor in front. SymPy would spread it over a sum."""
    discount, plain = period.model.discount, total(form, period.domain)
    if not discount.is_Rational or discount == 0:
        return plain
    inside = total({key: c / discount for key, c in form.items()}, period.domain)
    return product(discount, inside) if size(inside) < size(plain) else plain


def _negated(form: Form) -> Form:
    return {key: product(-sp.S.One, c) for key, c in form.items()}


def gains_and_costs(terms: Iterable[sp.Expr]) -> sp.Eq:
    """A vanishing sum, with the terms that have a minus sign moved to the right."""
    parts = [part for part in terms if part != 0]
    gains, costs = sp.Add(*(x for x in parts if not is_negated(x))), sp.Add(*(-x for x in parts if is_negated(x)))
    return sp.Eq(gains, costs, evaluate=False) if gains != 0 else sp.Eq(costs, 0, evaluate=False)


def cancelled(period: Period, condition: Condition) -> Condition:
    """The condition without common factors, and with no constant price under today's marginal reward."""
    coefficients = [*condition.now.values(), *condition.later.values()]
    if not coefficients:
        return condition
    shared = sp.Mul.make_args(shared_factor(coefficients))
    divisor = sp.Mul(*(x for x in shared if is_nonzero(x, period.domain)))
    divisor *= sp.gcd_list([abs(coefficient.as_coeff_Mul()[0]) for coefficient in coefficients])
    if len(condition.now) == 1 and condition.later:
        ((key, weight),) = condition.now.items()
        number, rest = (weight / divisor).as_coeff_Mul()
        divisor *= abs(number) / (sp.denom(rest) if key != 1 and not period.varies(sp.denom(rest)) else 1)
    now, later = ({k: neat(c / divisor, period.domain) for k, c in f.items()} for f in (condition.now, condition.later))
    return Condition(now, later)


def collected(period: Period, condition: Condition) -> Condition:
    """A condition with constant coefficients, in which each margin appears once and today's is alone on the left."""
    form = condition.whole(period.domain)
    first = min(form, key=period.looks_ahead)
    return Condition(
        {first: sp.S.One}, {k: tidy(c / form[first], period.domain) for k, c in form.items() if k != first}
    )


def static_equation(period: Period, form: Form) -> sp.Eq:
    """A trade-off within the period. Between two goods, the marginal rate of substitution equals a relative price."""
    domain = period.domain
    slopes = [slope(period.reward, x, domain) for x in period.choices + period.unknowns]
    margins = {key: c for x in reversed(slopes) for key, c in term(x, period.varies).items() if key in form}
    if len(form) == len(margins) == 2 and not any(key.is_Add for key in form):
        weights = {key: neat(form[key] / margins[key], domain) for key in form}
        # The unit of account is the good whose marginal reward is multiplied by a price.
        good, unit = sorted(form, key=lambda key: (period.varies(weights[key]), awkwardness(weights[key], domain)[1]))
        if unit != 1 and (is_nonzero(unit, domain) or period.model.functions):
            rate, price = product(margins[good], good / unit, 1 / margins[unit]), -weights[unit] / weights[good]
            turn = -sp.S.One if is_negated(product(price)) or is_negative(price, domain) else sp.S.One
            left, right = (total({sp.S.One: neat(product(turn, side), domain)}, domain) for side in (rate, price))
            if is_negated(left) and not is_negated(opposite := minus_absorbed(-right, domain)):
                left, right = -left, opposite
            return sp.Eq(left, right, evaluate=False)
    if len(form) == 1:
        factors = sp.Mul.make_args(product(*form, *form.values()))
        return gains_and_costs(sp.Add.make_args(sp.Mul(*(x for x in factors if not is_nonzero(x, domain)))))
    return as_equation(period, cancelled(period, Condition(form, {})))


def as_inequality(equation: sp.Eq, multiplier: sp.Symbol, domain: Domain) -> Chain | None:
    """What is left of an equation when a nonnegative multiplier is dropped, if it enters today and with one sign."""
    gap = equation.lhs - equation.rhs
    if {symbol for symbol in gap.free_symbols if split_date(symbol)[0] == multiplier} != {multiplier}:
        return None
    side = sign(gap.diff(multiplier), domain).side
    sides = tuple(part.xreplace({multiplier: sp.S.Zero}) for part in equation.args)
    return Chain(sides, (">=" if side < 0 else "<=",)) if side else None
