"""The conditions that a formula needs, written as a textbook writes them: `alpha beta < 1`, `a != 1`."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.relational import Relational

from symdp.algebra.normal_form import NormalForm
from symdp.algebra.signs import decide, is_nonzero, is_positive, sign, splitter
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.model.domain import Domain, implied_bounds, is_inequality, is_strict, slack


def needs(formulas: Iterable[sp.Expr], domain: Domain) -> list[sp.Basic]:
    """What the formulas need, beyond the domain, to be real and finite. Inner expressions come first."""
    whole = sp.Tuple(*formulas)
    divisors = sp.ordered({p.base for p in whole.atoms(sp.Pow) if p.exp.is_Integer and p.exp < 0})
    return essential([*real_if(whole, domain), *(sp.Ne(divisor, 0, evaluate=False) for divisor in divisors)], domain)


def real_if(formulas: sp.Basic, domain: Domain) -> list[sp.Basic]:
    """The bounds that logarithms and powers imply, inner ones first, but for a square root that can only touch zero."""
    harmless = {p.base for p in formulas.atoms(sp.Pow) if p.exp is sp.S.Half and sign(p.base, domain).side > 0}
    harmless -= {p.base for p in formulas.atoms(sp.Pow) if p.exp is not sp.S.Half} | {
        x.args[0] for x in formulas.atoms(sp.log)
    }
    return sorted((b for b in implied_bounds(formulas, domain.integers) if b.lhs not in harmless), key=size)


def essential(conditions: Iterable[sp.Basic], domain: Domain) -> list[sp.Basic]:
    """The conditions in tidy form, less those that follow from the domain and the others. `[false]` if one fails."""
    kept: list[sp.Basic] = []
    for condition in conditions:
        neat = tidy_condition(condition, domain.with_(*kept))
        if neat is sp.false:
            return [sp.false]
        kept += [part for part in sp.ordered(sp.And.make_args(neat)) if part is not sp.true]
    for weak in [c for c in kept if is_inequality(c) and not is_strict(c)]:
        if edges := [c for c in kept if isinstance(c, sp.Ne) and slack(c) in (slack(weak), -slack(weak))]:
            kept = [weak.strict if c == weak else c for c in kept if c not in edges]
    for condition in reversed(kept[:-1]):
        others = [other for other in kept if other != condition]
        # A later condition may make sense only given this one, as x^a < 1 does given x > 0.
        defines = any(
            slack(bound) == slack(condition) for bound in implied_bounds(sp.Tuple(*others)) if condition.is_Relational
        )
        if not defines and decide(condition, domain.with_(*others)):
            kept = others
    return kept


def tidy_condition(condition: sp.Basic, domain: Domain) -> sp.Basic:
    """An equivalent condition on the domain: `true`, `false`, or one with no factor of known sign and no minus signs.

    >>> alpha, beta = sp.symbols("alpha beta")
    >>> tidy_condition(alpha / (1 - alpha * beta) > 0, Domain((alpha > 0,)))
    alpha*beta < 1
    """
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*(tidy_condition(part, domain) for part in condition.args))
    verdict = decide(condition, domain)
    if verdict is not None or not isinstance(condition, Relational):
        return condition if verdict is None else sp.S(verdict)
    if is_inequality(condition):
        return _inequality(slack(condition), is_strict(condition), domain)
    factors = [f for f, power in _factors(slack(condition), domain)[1] if power > 0 and not is_nonzero(f, domain)]
    relations = (condition.func(*_sides(f if f.as_coeff_Add()[0] <= 0 else -f, domain)) for f in factors)
    return (sp.And if isinstance(condition, sp.Ne) else sp.Or)(*relations)


def bound_on(variables: Iterable[sp.Symbol], relation: sp.Basic, domain: Domain) -> sp.Basic:
    """An inequality solved for the first of the variables that it is linear in, where that can be done."""
    variables = list(variables)
    for variable in variables if is_inequality(relation) else ():
        slope = factored(slack(relation).diff(variable))
        if not slope.has(*variables) and slope != 0 and len(side := sign(slope, domain)) == 1:
            limit = tidy(-slack(relation).xreplace({variable: sp.S.Zero}) / slope, domain, variables)
            above = (sp.Gt if is_strict(relation) else sp.Ge)(variable, limit)
            return above if side.side > 0 else above.reversed.func(variable, limit)
    return relation


def _factors(expression: sp.Expr, domain: Domain) -> tuple[sp.Rational, list[tuple[sp.Expr, int]]]:
    """The shorter of the factorisations with powers kept whole and split."""
    options = []
    for rules in (None, splitter(domain)):
        form = NormalForm([expression], rules)
        number, factors = form.fraction(expression).factored()
        options.append((number, [(form.expression(factor), power) for factor, power in factors.items()]))
    return min(options, key=lambda option: sum(size(f) for f, _ in option[1] if len(sign(f, domain)) > 1))


def _inequality(gap: sp.Expr, strict: bool, domain: Domain) -> sp.Basic:
    number, factors = _factors(gap, domain)
    side, unsigned, nonzero = int(sp.sign(number)), [], []
    for factor, power in factors:
        own = 1 if power % 2 == 0 else sign(factor, domain).side
        if own and (strict or power < 0 or is_nonzero(factor, domain)):
            side *= own
            nonzero += [tidy_condition(sp.Ne(factor, 0), domain)] if power > 0 else []
        else:
            unsigned.append(factor ** (2 - power % 2))
    rest = side * sp.Mul(*unsigned)
    if (simpler := _undone(rest, domain)) is not None:
        return sp.And(*nonzero, _inequality(simpler, strict, domain))
    greater, lesser = _sides(rest, domain)
    if greater.is_number or (size(lesser) > size(greater) and not greater.is_Symbol):
        return sp.And(*nonzero, (sp.Lt if strict else sp.Le)(lesser, greater))
    return sp.And(*nonzero, (sp.Gt if strict else sp.Ge)(greater, lesser))


def _undone(gap: sp.Expr, domain: Domain) -> sp.Expr | None:
    """An expression of the same sign with a logarithm or a root undone: `b - 1` for `ln b` and for `b^(1/s) - 1`."""
    number, rest = gap.as_coeff_Mul()
    if isinstance(rest, sp.log):
        return number * (rest.args[0] - 1)
    terms = sorted(sp.Add.make_args(gap), key=lambda term: is_positive(term, domain))
    if len(terms) != 2 or not (is_positive(-terms[0], domain) and is_positive(terms[1], domain)):
        return None
    powers = splitter(domain).positive_factors(-terms[0] / terms[1])
    exponents = [factored(power) for power in powers.values()]
    root = sp.lcm_list([sp.denom(exponent) for exponent in exponents]).as_content_primitive()[1]
    if len(powers) == 1 and len(sign(exponents[0], domain)) == 1 and not exponents[0].is_Integer:
        (base,) = powers
        return sign(exponents[0], domain).side * (1 - base)
    if root.is_Integer or not (side := sign(root, domain).side):
        return None
    ratio = sp.Mul(*(base ** tidy(n * root * side, domain) for base, n in zip(powers, exponents, strict=True)))
    return 1 - ratio


def _sides(gap: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr]:
    """`gap` as a difference of two sides, neither with a leading minus."""
    terms = sp.Add.make_args(gap)
    lesser = -sp.Add(*(term for term in terms if term.as_coeff_Mul()[0] < 0))
    greater = gap + lesser
    if len(gap.free_symbols) == 1 and not gap.diff(*gap.free_symbols).free_symbols:
        (symbol,), slope = gap.free_symbols, gap.diff(*gap.free_symbols)
        bound = sp.expand(gap.xreplace({symbol: sp.S.Zero}) / -slope)
        return (symbol, bound) if slope > 0 else (bound, symbol)
    options = [(tidy(greater, domain), tidy(lesser, domain))]
    if is_positive(greater, domain) and is_positive(lesser, domain):
        options += [(sp.S.One, tidy(lesser / greater, domain)), (tidy(greater / lesser, domain), sp.S.One)]
        if len(terms) == 2 and any(not power.exp.is_number for power in gap.atoms(sp.Pow)):
            options.pop(0)  # A growth factor is compared with 1.
    return min(options, key=lambda sides: sum(size(x) + 2 * (sp.denom(x) != 1) for x in sides))
