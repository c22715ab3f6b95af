"""An expression as a sum of independent functions of some variables, for matching coefficients.

The functions are products of powers: `1`, `ln k`, `k^(1 - sigma)`, `x^2`, `exp(-gamma w)`. An expression vanishes
if every coefficient does.
"""

from collections.abc import Iterable
from functools import lru_cache, reduce

import sympy as sp

from symdp.algebra.normal_form import depth, quotient
from symdp.algebra.signs import sign, splitter
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain

Monomial = frozenset[tuple[sp.Expr, sp.Expr]]  # bases and their exponents; exp(a x) is (exp(x), a)
Terms = dict[Monomial, sp.Expr]

ONE: Monomial = frozenset()
_HIGHEST_POWER_EXPANDED = 8


def match_coefficients(expression: sp.Expr, variables: Iterable[sp.Symbol], domain: Domain) -> dict[sp.Expr, sp.Expr]:
    """Each function of the variables with its coefficient, leaving out coefficients that are proved zero.

    >>> A, k, alpha = sp.symbols("A k alpha")
    >>> match_coefficients(sp.log(A * k**alpha) + 1, [k], Domain((k > 0,)))
    {1: log(A) + 1, log(k): alpha}
    """
    found = {as_expression(m): c for m, c in terms(expression, frozenset(variables), domain).items()}
    return {function: found[function] for function in sp.ordered(found)}


def factored(expression: sp.Expr, domain: Domain | None = None) -> sp.Expr:
    """One quotient of irreducible factors. With a domain, logarithms and powers are split first."""
    return quotient(sp.S(expression), splitter(domain) if domain is not None else None)


@lru_cache(maxsize=2000)
def rationalized(expression: sp.Expr) -> sp.Expr | None:
    """The expression as (a + b sqrt(d))/c, if it has a single square root and that is in a denominator's sum."""
    radicands = {power.base for power in expression.atoms(sp.Pow) if power.exp.is_Rational and power.exp.q == 2}
    divisors = [p.base for p in expression.atoms(sp.Pow) if p.exp.is_negative and p.base.is_Add and depth(p.base)]
    if len(radicands) != 1 or not divisors:
        return None
    (radicand,), root = radicands, sp.Dummy()
    powers = [p for p in expression.atoms(sp.Pow) if p.base == radicand and not p.exp.is_Integer]
    if not all(p.exp.is_Rational and p.exp.q == 2 for p in powers) or not any(d.has(*powers) for d in divisors):
        return None
    halves = {p: root ** int(2 * p.exp) for p in powers}

    def pair(node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The a and b of a + b sqrt(d)."""
        if not node.has(root) or node == root:
            return (sp.S.Zero, sp.S.One) if node == root else (node, sp.S.Zero)
        if node.is_Add:
            return tuple(factored(sp.Add(*column)) for column in zip(*map(pair, node.args), strict=True))
        if node.is_Mul:
            return reduce(product, map(pair, node.args))
        if not (node.is_Pow and node.exp.is_Integer):
            return node.xreplace({root: sp.sqrt(radicand)}), sp.S.Zero
        a, b = pair(node.base)
        if node.exp < 0:
            norm = factored(a**2 - b**2 * radicand)
            a, b = a / norm, -b / norm
        return reduce(product, [(a, b)] * abs(int(node.exp)))

    def product(x: tuple[sp.Expr, sp.Expr], y: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
        return factored(x[0] * y[0] + x[1] * y[1] * radicand), factored(x[0] * y[1] + x[1] * y[0])

    a, b = pair(expression.xreplace(halves))
    result = a + b * sp.sqrt(radicand)
    return None if result.has(sp.nan, sp.zoo) else result


def as_expression(monomial: Monomial) -> sp.Expr:
    return sp.Mul(*(_exponential(b.exp, n) if isinstance(b, sp.exp) else b**n for b, n in sp.ordered(monomial)))


def _exponential(function: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """exp(rate function), written as a power of g where the rate is a multiple of ln g."""
    logs = [factor for factor in sp.Mul.make_args(rate) if isinstance(factor, sp.log)]
    return logs[0].args[0] ** (function * rate / logs[0]) if len(logs) == 1 else sp.exp(function * rate)


def times(first: Monomial, second: Monomial, power: sp.Expr = sp.S.One) -> Monomial:
    """first * second^power."""
    exponents = dict(first)
    for base, exponent in second:
        exponents[base] = factored(exponents.get(base, 0) + exponent * power)
    return frozenset((base, exponent) for base, exponent in exponents.items() if exponent != 0)


@lru_cache(maxsize=20_000)
def terms(expression: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain) -> Terms:
    """The same as `match_coefficients`, with each function kept as its bases and exponents."""
    if not expression.free_symbols & variables:
        return {} if expression == 0 else {ONE: expression}
    if expression.is_Add:
        return _sum([terms(part, variables, domain) for part in expression.args], domain)
    if expression.is_Mul:
        return reduce(lambda a, b: _product(a, b, domain), (terms(x, variables, domain) for x in expression.args))
    if isinstance(expression, sp.log):
        number, monomial = as_product(expression.args[0], variables, domain, whole=False)
        logs = [_log(base, exponent, variables, domain) for base, exponent in sp.ordered(monomial)]
        return _sum([terms(sp.log(number), variables, domain), *logs], domain)
    if expression.is_Pow or isinstance(expression, sp.exp):
        return _power(expression.base, expression.exp, variables, domain)
    return _single(expression)


def _single(base: sp.Expr, coefficient: sp.Expr = sp.S.One) -> Terms:
    return {frozenset({(base, sp.S.One)}): coefficient}


def _log(base: sp.Expr, exponent: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain) -> Terms:
    return (
        terms(exponent * base.exp, variables, domain) if isinstance(base, sp.exp) else _single(sp.log(base), exponent)
    )


def _sum(groups: Iterable[Terms], domain: Domain) -> Terms:
    gathered: dict[Monomial, list[sp.Expr]] = {}
    for group in groups:
        for monomial, coefficient in group.items():
            gathered.setdefault(monomial, []).append(coefficient)
    totals = {monomial: sp.Add(*parts) for monomial, parts in gathered.items()}
    return {m: total for m, total in totals.items() if not (len(gathered[m]) > 1 and is_zero(total, domain))}


def _product(first: Terms, second: Terms, domain: Domain) -> Terms:
    return _sum(({times(m, n): a * b} for m, a in first.items() for n, b in second.items()), domain)


def _power(base: sp.Expr, exponent: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain) -> Terms:
    if exponent.free_symbols & variables:
        return _variable_power(base, exponent, variables, domain)
    if exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER_EXPANDED:
        return reduce(lambda a, b: _product(a, b, domain), [terms(base, variables, domain)] * int(exponent))
    number, monomial = as_product(base, variables, domain, whole=splitter(domain).is_integer(exponent))
    result = {ONE: number**exponent}
    for part, power in sp.ordered(times(ONE, monomial, exponent)):
        expands = part.is_Add and power.is_Integer and power > 0 and part != base
        piece = terms(part**power, variables, domain) if expands else {frozenset({(part, power)}): sp.S.One}
        result = _product(result, piece, domain)
    return result


def _variable_power(base: sp.Expr, exponent: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain) -> Terms:
    if base is not sp.E and (base.free_symbols & variables or sign(base, domain).side <= 0):
        fixed, moving = sp.expand_mul(exponent).as_independent(*variables, as_Add=True)
        return _product(terms(base**fixed, variables, domain), _single(base**moving), domain)
    result = {ONE: sp.S.One}
    for monomial, coefficient in terms(exponent, variables, domain).items():
        function = as_expression(monomial)
        if monomial == ONE:
            piece = {ONE: base**coefficient}
        elif isinstance(function, sp.log):
            piece = terms(function.args[0] ** (coefficient * sp.log(base)), variables, domain)
        else:
            piece = {frozenset({(sp.exp(function), factored(coefficient * sp.log(base), domain))}): sp.S.One}
        result = _product(result, piece, domain)
    return result


def as_product(
    expression: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain, whole: bool
) -> tuple[sp.Expr, Monomial]:
    """A constant and a monomial. Unless the power to come is `whole`, the expression and every base are positive."""
    constant, monomial = sp.S.One, ONE
    for factor in sp.Mul.make_args(expression):
        base, exponent = factor.as_base_exp()
        if not base.is_Add or exponent.free_symbols & variables:
            base, exponent = factor, sp.S.One
        if not factor.free_symbols & variables:
            constant *= factor
            continue
        number, part = _content(base, variables, domain)
        if not exponent.is_Integer:
            number, part = _made_positive(number, part, domain)
        constant, monomial = constant * number**exponent, times(monomial, part, exponent)
    return _made_positive(constant, monomial, domain, join=not whole)


def _content(expression: sp.Expr, variables: frozenset[sp.Symbol], domain: Domain) -> tuple[sp.Expr, Monomial]:
    """Take out the common powers of a sum, and scale what is left so that proportional sums look the same."""
    found = terms(expression, variables, domain)
    parts = {
        monomial: found[monomial] for monomial in sorted(found, key=lambda m: sp.default_sort_key(as_expression(m)))
    }
    if len(parts) <= 1:
        return next(((c, m) for m, c in parts.items()), (sp.S.Zero, ONE))
    common = ONE
    for base in sp.ordered({base for monomial in parts for base, _ in monomial}):
        powers = [dict(monomial).get(base, sp.S.Zero) for monomial in parts]
        lowest = powers[0]
        for power in powers[1:]:
            gap = factored(power - lowest)
            lowest = power if (sign(gap, domain).side or (-1 if gap.could_extract_minus_sign() else 1)) < 0 else lowest
        common = times(common, frozenset({(base, lowest)}))
    rest = {as_expression(times(monomial, common, -sp.S.One)): c for monomial, c in parts.items()}
    lead = rest[max(rest, key=sp.default_sort_key)]
    scaled = sp.Add(
        *(
            min(factored(c / lead), factored(c / lead, domain), key=sp.count_ops) * function
            for function, c in rest.items()
        )
    )
    return lead, times(common, frozenset({(scaled, sp.S.One)}))


def _made_positive(
    constant: sp.Expr, monomial: Monomial, domain: Domain, join: bool = True
) -> tuple[sp.Expr, Monomial]:
    """Turn each base of known sign to be positive. In a positive product the others `join` to form one base."""
    positive, unsigned = ONE, sp.S.One
    for base, exponent in sp.ordered(monomial):
        side = sign(base, domain).side or int(not join) if exponent.is_Integer else 1
        if side:
            constant *= sp.S(side) ** exponent
            positive = times(positive, frozenset({(side * base, exponent)}))
        else:
            unsigned *= base**exponent
    if unsigned == 1:
        return constant, positive
    side = sign(constant, domain).side
    constant, unsigned = (side * constant, side * unsigned) if side else (sp.S.One, constant * unsigned)
    return constant, times(positive, frozenset({(unsigned, sp.S.One)}))
