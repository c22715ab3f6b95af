"""The forms in which backward induction writes its formulas."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.signs import decide, is_positive, splitter
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.model.domain import Domain
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import is_affine
from symdp.optimize.finite.regions import direction
from symdp.optimize.stage import continuous_states

_LONGEST_SUM_WRITTEN_OUT = 6
_SHORT = 30
_TOO_LONG_TO_FACTOR = 220


def neat(expression: sp.Expr, domain: Domain, states: Sequence[sp.Symbol] = ()) -> sp.Expr:
    """The tidy form, with shares as single fractions: b/(1 + b), which is how they recur, and not 1 - 1/(1 + b)."""
    if expression.has(sp.Float):
        return expression
    if size(expression) > _TOO_LONG_TO_FACTOR or expression.has(sp.Sum):
        linear = expression.has(*states) and is_affine(expression, states)
        if not linear:
            return expression
        return min(collected(expression, states, domain), _by_sums(expression, states, domain), key=size)
    if expression.has(sp.Piecewise):
        return tidy(expression, domain, states)
    if expression.has(sp.log):
        logs = (x for x in expression.atoms(sp.log) if not x.args[0].has(sp.log, *states))
        plain = tidy(expression.xreplace({x: sp.log(factored(x.args[0])) for x in logs}), domain, states)
        return min(plain, _as_one_logarithm(plain, domain, states), key=size)
    plain = tidy(expression, domain, states)
    if not any(sp.denom(term).has(sp.Add) for total in plain.atoms(sp.Add) for term in total.args):
        return plain
    parts = match_coefficients(plain, states, domain)
    fractions = sp.Add(*(tidy(factored(c, domain), domain) * f for f, c in parts.items()))
    return fractions if len(parts) == 1 and size(fractions) <= 2.2 * size(plain) else min(plain, fractions, key=size)


def in_gross_rates(formula: sp.Expr, domain: Domain, problem: ReducedProblem) -> sp.Expr:
    """The neat form, with the problem's 1 + r kept whole where that is shorter than its powers multiplied out."""
    states = continuous_states(problem)
    plain = neat(formula, domain, states)
    sums = sp.Tuple(problem.discount, *problem.transition).atoms(sp.Add)
    gross = {r: sp.Dummy(r.name) for r in problem.model.parameters if 1 + r in sums and plain.has(r)}
    if not gross or size(plain) <= _SHORT or plain.has(sp.Sum):
        return plain
    net = {r: factor - 1 for r, factor in gross.items()}
    named = tidy(plain.xreplace(net), map_expressions(domain, lambda e: e.xreplace(net)), states)
    return named.xreplace({factor: 1 + r for r, factor in gross.items()}) if size(named) < 0.6 * size(plain) else plain


def _by_sums(policy: sp.Expr, states: Sequence[sp.Symbol], domain: Domain) -> sp.Expr:
    """A policy with one term for each state, sum and logarithm, and for a mean or a variance."""
    sums = {total: sp.Dummy() for total in sp.ordered(policy.atoms(sp.Sum))}
    marks = sums | {log: sp.Dummy() for log in sp.ordered(policy.xreplace(sums).atoms(sp.log))}
    marked, variables = policy.xreplace(marks), (*states, *marks.values())
    if not sums or not is_affine(marked, variables):
        return policy
    bound = sp.Tuple(*(p for p in marked.atoms(sp.Pow, sp.exp) if not (p.exp.is_Integer and p.exp > 0)))
    parts = match_coefficients(marked, {*variables, *marked.free_symbols - bound.free_symbols}, domain)
    terms = (tidy(factored(coefficient, domain), domain) * function for function, coefficient in parts.items())
    return sp.Add(*terms).xreplace({mark: part for part, mark in marks.items()})


def _as_one_logarithm(value: sp.Expr, domain: Domain, states: Sequence[sp.Symbol]) -> sp.Expr:
    """ln(R) + ln(a + y/R) as ln(R a + y)."""
    parts = match_coefficients(value, states, domain) if value.has(*states) else {}
    constant = parts.pop(sp.S.One, sp.S.Zero)
    if len(parts) != 1:
        return value
    ((function, weight),) = parts.items()
    scale = sp.exp(sp.expand_mul(constant / weight)) if weight.is_Rational else sp.E
    if not isinstance(function, sp.log) or scale.has(sp.E, sp.exp, sp.log) or not is_positive(scale, domain):
        return value
    return weight * sp.log(tidy(scale * function.args[0], domain, states))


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
