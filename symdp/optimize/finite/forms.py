"""The forms in which backward induction writes its formulas."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.signs import decide, splitter
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.model.domain import Domain
from symdp.optimize.concavity import is_affine
from symdp.optimize.finite.regions import direction

_LONGEST_SUM_WRITTEN_OUT = 6
_SHORT = 30
_TOO_LONG_TO_FACTOR = 220


def neat(expression: sp.Expr, domain: Domain, states: Sequence[sp.Symbol] = ()) -> sp.Expr:
    """The tidy form, with shares as single fractions: b/(1 + b), which is how they recur, and not 1 - 1/(1 + b)."""
    if expression.has(sp.Float):
        return expression
    if size(expression) > _TOO_LONG_TO_FACTOR or expression.has(sp.Sum):
        linear = expression.has(*states) and is_affine(expression, states)
        return collected(expression, states, domain) if linear else expression
    if expression.has(sp.Piecewise):
        return tidy(expression, domain, states)
    if expression.has(sp.log):
        logs = (x for x in expression.atoms(sp.log) if not x.args[0].has(sp.log, *states))
        return tidy(expression.xreplace({x: sp.log(factored(x.args[0])) for x in logs}), domain, states)
    plain = tidy(expression, domain, states)
    if not any(sp.denom(term).has(sp.Add) for total in plain.atoms(sp.Add) for term in total.args):
        return plain
    parts = match_coefficients(plain, states, domain)
    fractions = sp.Add(*(tidy(factored(c, domain), domain) * f for f, c in parts.items()))
    return fractions if len(parts) == 1 and size(fractions) <= 2.2 * size(plain) else min(plain, fractions, key=size)


def brief(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """The neat form of an expression; of a long sum of logarithms, that of its parts, which is far quicker."""
    if size(expression) <= _SHORT or not expression.has(sp.log, sp.Sum):
        return neat(expression, domain)
    if isinstance(expression, sp.log):
        return sp.log(brief(expression.args[0], domain))
    if not (expression.is_Add or expression.is_Mul):
        return expression
    plain = [part for part in expression.args if not part.has(sp.log, sp.Sum)]
    others = (brief(part, domain) for part in expression.args if part not in plain)
    return expression.func(neat(expression.func(*plain), domain), *others)


def logarithm(positive: sp.Expr, domain: Domain) -> sp.Expr:
    """The logarithm of a product of exponentials and powers, as a sum."""
    powers = splitter(domain).positive_factors(positive)
    return sp.Add(*(brief(factored(power), domain) * sp.log(base) for base, power in powers.items()))


def collected(value: sp.Expr, states: Sequence[sp.Symbol], domain: Domain) -> sp.Expr:
    """A value as a sum of functions of the state. Its constant affects no choice, so it is tidied only for display."""
    terms = []
    for function, coefficient in match_coefficients(value, states, domain).items():
        if function.has(sp.exp) and (side := direction(coefficient, domain)):
            coefficient = side * sp.exp(logarithm(side * coefficient, domain))
        elif function != 1:
            coefficient = brief(coefficient, domain)
        terms.append(coefficient * function)
    return sp.Add(*terms)


def piecewise(pieces: Sequence[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    """A Piecewise whose last piece is for all other states, and in which equal neighbours are one piece."""
    kept = [(pieces[-1][0], sp.true)]
    for formula, test in reversed(pieces[:-1]):
        if formula != kept[0][0] or not decide(kept[0][1], Domain().with_(test)):
            kept.insert(0, (formula, test))
    return kept[0][0] if len(kept) == 1 else sp.Piecewise(*kept)


def written_out(formula: sp.Expr) -> sp.Expr:
    """The formula with each short sum as its terms."""

    def terms(total: sp.Sum) -> sp.Expr:
        ((index, low, high),) = total.limits
        if not (high - low).is_Integer or not -1 <= high - low < _LONGEST_SUM_WRITTEN_OUT:
            return total
        return sp.Add(*(written_out(total.function.xreplace({index: low + i})) for i in range(high - low + 1)))

    return formula.xreplace({total: terms(total) for total in formula.atoms(sp.Sum)})
