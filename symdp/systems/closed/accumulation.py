"""Sums, products and integrals in closed form where there is one, and otherwise as they stand.

SymPy proposes the closed forms, under a time limit. Nothing here is trusted: every path is substituted back.
"""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.signs import sign
from symdp.algebra.terms import factored
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.timing import attempt

_SECONDS = 1.0
_FAMILIAR = (
    sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.asin, sp.atan, sp.asinh, sp.erf, sp.harmonic,
    sp.factorial, sp.gamma, sp.Min, sp.Max,
)  # fmt: skip
_LONGEST_TELESCOPE = 12


def antiderivative(flow: sp.Expr, x: sp.Symbol, near: sp.Expr, domain: Domain) -> sp.Expr | None:
    """An antiderivative that is real around `near`."""
    constant, flow = flow.as_independent(x, as_Add=False)
    if flow.is_polynomial(x):
        return constant * sp.Poly(flow, x).integrate().as_expr()
    found = _proposed(flow, domain, lambda f, names: sp.integrate(f, names.get(x, x), conds="none"))
    if found is None:
        return None
    turned = {}
    for log in found.atoms(sp.log):
        there = log.args[0].xreplace({x: near})
        if log.has(x) and there != 0:
            turned[log] = sp.log(log.args[0] * (sign(there, domain).side or 1 / there))
    return constant * found.xreplace(turned)


def evaluated(total: sp.Sum | sp.Integral, domain: Domain) -> sp.Expr:
    """A sum or integral in closed form, if one is found."""
    flow, (index, low, high) = total.function, total.limits[0]
    if flow == 0:
        return flow
    if len(total.limits) > 1:
        return total
    front = flow.as_independent(index, t, as_Add=False)[0]
    if front != 1:
        return front * evaluated(total.func(flow / front, (index, low, high)), domain)
    if flow.has(AppliedUndef, sp.Sum, sp.Product, sp.Integral):
        return total
    if isinstance(total, sp.Integral) and flow.has(t):
        # With the addition formulas, what depends on t comes out of the integral.
        terms = (term.as_independent(index, as_Add=False) for term in sp.Add.make_args(_separated(flow)))
        pieces = [
            None if part.has(t) else rest * evaluated(sp.Integral(part, (index, low, high)), domain)
            for rest, part in terms
        ]
        if None not in pieces and not sp.Tuple(*pieces).has(sp.Integral):
            return sp.Add(*pieces)
        if None not in pieces:
            return total
    if isinstance(total, sp.Integral) and high != sp.oo and not flow.has(sp.Piecewise, sp.Abs, sp.Min, sp.Max):
        primitive = antiderivative(flow, index, low, domain)
        value = sp.nan if primitive is None else primitive.xreplace({index: high}) - primitive.xreplace({index: low})
        return total if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else value
    parts = (*flow.atoms(sp.log), *(p.base for p in flow.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)))
    if isinstance(total, sp.Sum) and not all(part.is_polynomial(index) or not part.has(index) for part in parts):
        return total  # Only hypergeometric terms have sums that SymPy can find.
    found = _proposed(total, domain.without([index]), lambda e, _: _generic(sp.expand_func(e.doit())))
    return total if found is None else found


def _separated(flow: sp.Expr) -> sp.Expr:
    waves = {wave: sp.expand_trig(sp.expand_mul(wave)) for wave in flow.atoms(sp.sin, sp.cos) if wave.has(t)}
    growths = {growth: sp.expand(growth) for growth in flow.atoms(sp.exp) if growth.has(t)}
    return sp.expand_mul(flow.xreplace(waves | growths), deep=False)


def product_over(factor: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The product over low <= index < high of exponentials and linear factors, which telescope or give factorials."""
    result, lines = sp.S.One, []
    for part in sp.Mul.make_args(factored(factor)):
        base, power = (part.base, part.exp) if part.is_Pow else part.as_base_exp()
        slope = base.diff(index)
        if not part.has(index):
            result *= part ** (high - low)
        elif not base.has(index) and power.is_polynomial(index):
            result *= base ** sp.factor(sp.summation(power, (index, low, high - 1)))
        elif power.is_Integer and not slope.has(index):
            result *= slope ** (power * (high - low))
            lines += [(sp.expand(base / slope - index), sp.sign(power))] * abs(int(power))
        else:
            return None
    while lines:
        offset, side = lines.pop()
        near = [line for line in lines if line[1] != side and (line[0] - offset).is_Integer]
        partner = min(near, key=lambda line: abs(line[0] - offset), default=None)
        if partner is not None and abs(gap := offset - partner[0]) <= _LONGEST_TELESCOPE:
            lines.remove(partner)
            result *= (sp.rf(high + partner[0], gap) / sp.rf(low + partner[0], gap)) ** side
        elif offset.free_symbols and any(term.could_extract_minus_sign() for term in sp.Add.make_args(offset)):
            return None  # As in T - t, the gamma function would be taken at its poles.
        else:
            whole = offset.is_Integer
            top, bottom = (sp.factorial(end + offset - 1) if whole else sp.gamma(end + offset) for end in (high, low))
            result *= (top / bottom) ** side
    return None if result.has(sp.nan, sp.zoo) or result == 0 else result


def _proposed(
    expression: sp.Expr, domain: Domain, method: Callable[[sp.Expr, dict[sp.Symbol, sp.Symbol]], sp.Expr]
) -> sp.Expr | None:
    """What SymPy finds once it is told what the domain knows, if that is real and made of familiar functions."""
    if expression.has(AppliedUndef):
        return None
    names = {}
    for symbol in sp.ordered(expression.free_symbols):
        facts = {"integer" if symbol in domain.integers else "real": True}
        if sign(symbol, domain).side > 0:
            facts["positive" if len(sign(symbol, domain)) == 1 else "nonnegative"] = True
        names[symbol] = sp.Symbol(symbol.name, **facts)
    try:
        found = attempt(_SECONDS, lambda: method(expression.xreplace(names), names))
    except (NotImplementedError, sp.PolynomialError, ValueError, TypeError):
        return None
    if found is None or found.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Sum, sp.Integral, sp.RootSum):
        return None
    if not all(isinstance(call, _FAMILIAR) for call in found.atoms(sp.Function)):
        return None
    return found.xreplace({named: symbol for symbol, named in names.items()})


def _generic(expression: sp.Expr) -> sp.Expr:
    """Leave out the pieces for single values of a parameter. They show as divisors, and become special cases."""

    def last_piece(*pieces: sp.Tuple) -> sp.Expr:
        return pieces[-1][0] if all(isinstance(region, sp.Eq) for _, region in pieces[:-1]) else sp.Piecewise(*pieces)

    return expression.replace(sp.Piecewise, last_piece)
