"""When an expression in t keeps its sign over an interval of dates, and when it dies out.

Factors of known sign are dropped. What is left is least at an end of the interval if it is monotone or concave, so
the question becomes one about the parameters.
"""

from collections import defaultdict

import sympy as sp

from symdp.algebra.conditions import needs, tidy_condition
from symdp.algebra.signs import decide, is_nonnegative, sign
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size
from symdp.algebra.zero import is_zero
from symdp.model.dates import by_name, t
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.functions import differentiate
from symdp.optimize.concavity import Conditions


def during(low: sp.Expr, high: sp.Expr, domain: Domain) -> Domain:
    """The domain with t strictly between two dates."""
    return domain.with_(t > low, *(() if high is sp.oo else (t < high,)))


def without_logarithms(domain: Domain) -> Domain:
    """A wider domain in which signs are far quicker to find: it lacks the facts about logarithms of long sums."""

    def is_slow(relation: sp.Basic) -> bool:
        return any(log.has(sp.Add) and len(log.free_symbols) > 1 for log in relation.atoms(sp.log))

    return Domain(tuple(r for r in domain.relations if not is_slow(r)), domain.shapes)


def signed_part(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """A simpler expression of the same sign, wherever the first is finite. exp(a) - exp(b) becomes a - b."""
    if side := _strict_side(expression, domain):
        return sp.Integer(side)
    parts = []
    for factor in sp.Mul.make_args(factored(expression, domain)):
        base, power = factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, sp.S.One)
        # A power with a symbolic exponent is real only where its base is positive.
        side = 1 if base.is_Pow and base.exp.free_symbols and not base.base.is_number else _strict_side(base, domain)
        parts.append((sp.Integer(side) if side else _in_logs(base, domain)) ** abs(power))
    product = sp.Mul(*parts)
    if product.is_Mul and any(part.is_Add for part in parts):
        product = factored(product)
        product = sp.Mul(*(_strict_side(factor, domain) or factor for factor in sp.Mul.make_args(product)))
    return product


def _strict_side(expression: sp.Expr, domain: Domain) -> int:
    signs = sign(expression, domain)
    return signs.side if len(signs) == 1 else 0


def _in_logs(difference: sp.Expr, domain: Domain) -> sp.Expr:
    if not (difference.is_Add and len(difference.args) == 2 and difference.has(sp.exp)):
        return difference
    first, second = difference.args
    side = _strict_side(first, domain)
    scale, growth = sp.powsimp(-first / second).as_independent(sp.exp, as_Add=False)
    if side and isinstance(growth, sp.exp) and _strict_side(scale, domain) > 0:
        return side * (growth.exp + sp.log(scale))
    return difference


def simplest(condition: sp.Basic, domain: Domain) -> sp.Basic:
    """An equivalent condition, which may be `true` or `false`."""
    if not (is_inequality(condition) or isinstance(condition, sp.Ne)):
        return condition
    gap = slack(condition)
    if gap.has(sp.nan, sp.zoo, sp.I):
        return sp.false
    kind = sp.Ne if isinstance(condition, sp.Ne) else sp.Gt if is_strict(condition) else sp.Ge
    if side := _hyperbolic_side(gap, domain):
        return kind(side, 0)
    if gap.has(sp.exp) and (split := _by_cases(gap, domain)) is not None:
        return simplest(kind(split, 0, evaluate=False), domain)
    direct = tidy_condition(kind(gap, 0, evaluate=False), domain)
    if direct.is_Atom or not gap.has(sp.exp):
        return direct
    return min(tidy_condition(kind(signed_part(gap, domain), 0, evaluate=False), domain), direct, key=size)


def _hyperbolic_side(gap: sp.Expr, domain: Domain) -> int:
    """The sign of a sinh(x) + b cosh(x), which is (a + b) sinh(x) + b exp(-x)."""
    for wave in sp.ordered(gap.atoms(sp.cosh)):
        odd = sp.sinh(*wave.args)
        if gap.has(odd) and (turn := _strict_side(wave.args[0], domain)):
            marks = sp.Dummy(), sp.Dummy()
            marked = gap.xreplace({odd: turn * marks[0], wave: marks[0] + marks[1]})
            parts = match_coefficients(marked, marks, domain.with_(*(mark > 0 for mark in marks)))
            sides = {_radical_side(weight, domain) for weight in parts.values()}
            if len(sides) == 1 and set(parts) <= {*marks, sp.S.One}:
                return sides.pop()
    return 0


def _radical_side(expression: sp.Expr, domain: Domain) -> int:
    """The sign, given that sqrt(a^2 + b) exceeds both a and -a if b is positive."""
    for root in sp.ordered(p for p in expression.atoms(sp.Pow) if p.exp == sp.S.Half and p.base.is_Add):
        for square in (term for term in root.base.args if _strict_side(root.base - term, domain) > 0):
            if (base := sp.Mul(*(b ** (sp.S(n) / 2) for b, n in square.as_powers_dict().items()))).is_polynomial():
                excess = sp.Dummy()
                shifted = (expression.xreplace({root: excess + s * base}) for s in (1, -1))
                if side := next(filter(None, (_strict_side(x, domain.with_(excess > 0)) for x in shifted)), 0):
                    return side
    return _strict_side(expression, domain)


def _by_cases(gap: sp.Expr, domain: Domain) -> sp.Expr | None:
    """The gap with a factor such as 1 + m b - exp(-m T) replaced by m, if the two always have the same sign."""
    factors = sp.Mul.make_args(factored(gap, domain))
    for factor in (f for f in factors if f.is_Add and f.has(sp.exp) and not f.has(t)):
        weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in factor.args:
            growths = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.exp)]
            weights[sp.expand(sum((f.exp for f in growths), sp.S.Zero))] += term / sp.Mul(*growths)
        if len(weights) != 2:
            continue
        (x, first), (y, second) = weights.items()
        rate = signed_part(x - y, domain)
        for p in [p for p in by_name(rate.free_symbols) if differentiate(rate, p).is_Rational][:1]:
            m, g = sp.Dummy(), sp.Dummy()
            # exp(x - y) lies above 1, at 1 or below it, as the rate is positive, zero or negative.
            at = [{p: sp.expand(p + (s * m - rate) / differentiate(rate, p))} for s in (1, 0, -1)]
            up, level, down = (
                (first * h + second).xreplace(a) for h, a in zip((1 + g, 1, 1 / (1 + g)), at, strict=True)
            )
            rest = domain.without([p]).with_(m > 0, g > 0)
            side = _strict_side(sp.expand(up), rest)
            if side and side == -_strict_side(factored(down), rest) and is_zero(level, rest):
                return side * rate * sp.Mul(*(f for f in factors if f != factor))
    return None


def throughout(gap: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain, strict: bool = False) -> Conditions:
    """Conditions without t for `gap >= 0` between two dates, or `> 0` if strict. None if none are found."""
    kind, inside = sp.Gt if strict else sp.Ge, during(low, high, domain)
    if not gap.has(t):
        return [simplest(kind(gap, 0, evaluate=False), domain)]
    if sp.Tuple(low, high).has(sp.log) and sp.Tuple(low, high).free_symbols and high is not sp.oo:
        plain = without_logarithms(domain)  # What is monotone at all dates needs no facts about these two.
        if not any(condition.has(t) for condition in needs([gap], plain)):
            change = signed_part(differentiate(gap, t), plain)
            if not change.has(t) and not strict:
                at_ends = (gap.xreplace({t: end}) for end in (low, high))
                return [simplest(sp.Ge(v, 0, evaluate=False), plain) for v in at_ends if not is_zero(v, plain)]
    if (verdict := decide(kind(gap, 0, evaluate=False), inside)) is not None:
        return [] if verdict else [sp.false]
    if high is sp.oo and not strict and (rate := _rate_against_a_floor(gap, inside)) is not None:
        return [simplest(sp.Ge(x, 0, evaluate=False), domain) for x in (rate, gap.xreplace({t: low}))]
    core = signed_part(gap, inside)
    constant, moving = core.as_independent(t, as_Add=False)
    if moving == 1:
        return [simplest(kind(core, 0, evaluate=False), domain)]
    for form in dict.fromkeys((core, gap)):
        is_smooth = not any(condition.has(t) for condition in needs([form], inside))
        if is_smooth and (ends := _least_at(form, low, high, inside)) is not None:
            values = [value_at(form, end, domain) for end in ends]
            if None not in values:
                return [simplest(sp.Ge(value, 0, evaluate=False), domain) for value in values]
    found = _factor_by_factor(core, low, high, domain, kind) if constant.free_symbols or moving.is_Mul else None
    if found is None and gap.has(sp.sinh) and gap.has(sp.cosh):
        return throughout(factored(gap.rewrite([sp.sinh, sp.cosh], sp.exp)), low, high, domain, strict)
    return found


def _rate_against_a_floor(gap: sp.Expr, inside: Domain) -> sp.Expr | None:
    """The m of b exp(m t) - a with a > 0, which stays above zero just if it starts there and m is not negative."""
    parts = match_coefficients(gap, [t], inside)
    if len(parts) != 2 or _strict_side(parts.pop(sp.S.One, sp.S.Zero), inside) >= 0:
        return None
    (growth,) = parts
    return rate if isinstance(growth, sp.exp) and not (rate := differentiate(growth.exp, t)).has(t) else None


def _factor_by_factor(product: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain, kind: type) -> Conditions:
    rest = sp.S.One
    for factor in sp.Mul.make_args(product):
        if factor.has(t) and not (factor.is_Pow and factor.exp.is_even):
            factor = factor.base if factor.is_Pow and factor.exp.is_odd else factor
            sides = (s for s in (1, -1) if is_certain(throughout(s * factor, low, high, domain, kind is sp.Gt)))
            if (side := next(sides, None)) is None:
                return None
            rest *= side
        elif not factor.has(t):
            rest *= factor
    return [simplest(kind(rest, 0, evaluate=False), domain)]


def is_certain(conditions: Conditions) -> bool:
    return conditions is not None and all(condition is sp.true for condition in conditions)


def _least_at(gap: sp.Expr, low: sp.Expr, high: sp.Expr, inside: Domain) -> tuple[sp.Expr, ...] | None:
    """The ends at which the expression may be least, if it is shown to be least at an end."""
    change = signed_part(differentiate(gap, t), inside)
    if is_nonnegative(change, inside):
        return (low,)
    if is_nonnegative(-change, inside):
        return (high,)
    if not change.has(t) or is_nonnegative(-signed_part(differentiate(gap, t).diff(t), inside), inside):
        return low, high
    # A slope that is itself monotone has the sign that it has at one end, or else turns from rising to falling.
    bend = signed_part(differentiate(change, t), inside)
    if is_nonnegative(-bend, inside):
        return low, high
    if is_nonnegative(bend, inside):
        domain = inside.without([t])
        for end, side in ((low, 1), (high, -1)):
            if (value := value_at(change, end, domain)) is not None and is_nonnegative(side * value, domain):
                return (end,)
    return None


def value_at(expression: sp.Expr, date: sp.Expr, domain: Domain) -> sp.Expr | None:
    """The value at a date. At infinity, something with the sign of the limit."""
    if date is not sp.oo:
        value = expression.xreplace({t: date})
        return None if value.has(sp.nan, sp.zoo) else sp.S.Zero if is_zero(value, domain) else value
    terms = match_coefficients(expression, [t], during(sp.S.One, date, domain))
    for leader, coefficient in terms.items():
        slower = (dies_out(other / leader) for other in terms if other != leader)
        if not leader.has(sp.sin, sp.cos) and all(c is not None and decide(c, domain) for c in slower):
            return coefficient if _strict_side(leader, during(sp.S.One, date, domain)) > 0 else None
    return None


def dies_out(function: sp.Expr) -> sp.Basic | None:
    """The condition for a product of exponentials, powers, sines and cosines of t to tend to zero."""
    rate = degree = sp.S.Zero
    for factor in sp.Mul.make_args(function):
        base, power = factor.as_base_exp()
        if not factor.has(t) or (isinstance(base, sp.sin | sp.cos) and power.is_positive):
            continue
        if not base.has(t) and not power.diff(t).has(t):
            rate += power.diff(t) * sp.log(base)
        elif not power.has(t) and base.is_polynomial(t):
            degree += power * sp.degree(base, t)
        else:
            return None
    rate = factored(rate)
    return sp.Lt(degree if rate == 0 else rate, 0, evaluate=False)
