"""The forms in which backward induction writes its formulas."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.signs import decide
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.model.domain import Domain

_LONGEST_SUM_WRITTEN_OUT = 6
_TOO_LONG_TO_FACTOR = 400


def neat(expression: sp.Expr, domain: Domain, states: Sequence[sp.Symbol] = ()) -> sp.Expr:
    """The tidy form, with shares as single fractions: b/(1 + b), which is how they recur, and not 1 - 1/(1 + b)."""
    if size(expression) > _TOO_LONG_TO_FACTOR or expression.has(sp.Float):
        return expression
    if expression.has(sp.Piecewise, sp.Sum):
        return tidy(expression, domain, states)
    if expression.has(sp.log):
        logs = (x for x in expression.atoms(sp.log) if not x.args[0].has(sp.log, *states))
        return tidy(expression.xreplace({x: sp.log(factored(x.args[0])) for x in logs}), domain, states)
    plain = tidy(expression, domain, states)
    parts = match_coefficients(plain, states, domain)
    fractions = tidy(sp.Add(*(factored(c, domain) * f for f, c in parts.items())), domain, states)
    return fractions if size(fractions) <= 1.5 * size(plain) else plain


def collected(value: sp.Expr, states: Sequence[sp.Symbol], domain: Domain) -> sp.Expr:
    """A value as a sum of functions of the state. Its constant affects no choice, so it is tidied only for display."""
    parts = match_coefficients(value, states, domain)
    return sp.Add(*(c if f == 1 else tidy(c, domain) * f for f, c in parts.items()))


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
