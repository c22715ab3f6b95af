"""Paths and rules of a control problem in the form a textbook would print: rho k/(1 - exp(-rho T)), exp(2 - t)."""

import sympy as sp

from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.optimize.control.intervals import without_logarithms
from symdp.systems.closed.presentation import presented, tidy_path

_WAVES = [sp.sinh, sp.cosh]


def shortest_path(path: sp.Expr, domain: Domain) -> sp.Expr:
    if path.has(sp.Integral):
        return path
    tidied = tidy_path(path, without_logarithms(domain))
    forms = [path, tidied, presented(tidied), sp.powsimp(tidied), sp.powsimp(sp.expand_mul(tidied))]
    if path.has(sp.sinh) and path.has(sp.cosh):
        forms.append(sp.powsimp(sp.expand(path.rewrite(_WAVES, sp.exp))))
    return _polished(min(forms, key=size))


def shortest_rule(formula: sp.Expr, domain: Domain, states: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The tidy form, or one with a hyperbolic tangent, which a regulator's finite horizon leads to."""
    plain = tidy(formula.rewrite(_WAVES, sp.exp), domain, states)
    forms = [tidy(formula, domain, states), plain, *[formula] * (formula.count(sp.Add) < 4 or formula.has(*_WAVES))]
    if len(growths := plain.atoms(sp.exp)) == 1:
        (growth,), mark = growths, sp.Dummy()
        tangent = factored(plain.xreplace({growth: (1 + mark) / (1 - mark)})).xreplace({mark: sp.tanh(growth.exp / 2)})
        forms += [tangent] * (size(tangent) < 0.6 * size(plain))
    return _polished(min(forms, key=size))


def _polished(formula: sp.Expr) -> sp.Expr:
    return formula.replace(lambda node: node.is_Mul and node.has(sp.exp), lambda node: _one_growth(_annuity(node)))


def _annuity(product: sp.Expr) -> sp.Expr:
    """The product with a divisor 1 - exp(x) turned into 1 - exp(-x), if that is shorter."""
    for factor in sp.Mul.make_args(product):
        if factor.is_Pow and factor.exp == -1 and factor.base.is_Add and len(factor.base.args) == 2:
            for term in factor.base.args:
                if isinstance(growth := term.as_coeff_Mul()[1], sp.exp) and not growth.has(t):
                    rest, divisor = product / factor, _over(factor.base, term)
                    sums = [f for f in sp.Mul.make_args(rest) if f.is_Add and f.has(sp.exp)]
                    turned = [_over(rest, term), *(rest / total * _over(total, term) for total in sums)]
                    return min(product, *(top / divisor for top in turned), key=_ink)
    return product


def _ink(formula: sp.Expr) -> float:
    """The size, where exp(-x) in a divisor does not count as a fraction within a fraction."""
    return size(formula.replace(sp.exp, sp.Function("growth")))


def _over(total: sp.Expr, growth: sp.Expr) -> sp.Expr:
    return sp.Add(*(_merged(term / growth) for term in sp.Add.make_args(total)))


def _merged(product: sp.Expr) -> sp.Expr:
    factors = sp.Mul.make_args(product)
    exponent = sp.Add(*(f.exp for f in factors if isinstance(f, sp.exp)))
    exponent = min(exponent, factored(exponent), sp.expand_mul(exponent), key=size)
    return sp.Mul(sp.exp(exponent), *(f for f in factors if not isinstance(f, sp.exp)))


def _one_growth(product: sp.Expr) -> sp.Expr:
    """exp(2) exp(-t) as exp(2 - t), and exp(r T) exp(-r t) as exp(r (T - t))."""
    exponents = [f.exp for f in sp.Mul.make_args(product) if isinstance(f, sp.exp)]
    is_dated = len(exponents) > 1 and any(x.is_number for x in exponents)
    return _merged(product) if is_dated else min(product, _merged(product), key=size)
