"""Solve one equation for one unknown, by undoing what was done to it: factors, quadratics, powers and logarithms.

Roots are generic in the parameters, and none is lost. But a root may be complex, make a base negative, or solve only
the square of an equation, for some parameters or all; a caller that needs to know puts it back in.
"""

from functools import lru_cache

import sympy as sp

from symdp.algebra.algebraic import IndexedRoot
from symdp.algebra.normal_form import NormalForm
from symdp.algebra.signs import is_negative, is_nonzero, sign, splitter
from symdp.algebra.terms import ONE, Monomial, Terms, as_expression, as_product, factored, terms, times
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain

_MOST_REWRITES = 6
_HIGHEST_DEGREE, _HIGHEST_DEGREE_IN_LETTERS = 12, 4


def isolate(expression: sp.Expr, unknown: sp.Symbol, domain: Domain, rewrites: int = 0) -> list[sp.Expr] | None:
    """The roots of `expression = 0`, or None if they cannot be found.

    >>> c, k, m, sigma = sp.symbols("c k m sigma")
    >>> positive = Domain((c > 0, k - c > 0, m > 0, sigma > 0))
    >>> [sp.factor(root) for root in isolate(c**-sigma - (m * (k - c)) ** -sigma, c, positive)]
    [k*m/(m + 1)]
    """
    if rewrites > _MOST_REWRITES:
        return None
    roots = _invert(terms(expression, frozenset({unknown}), domain), unknown, domain, rewrites + 1)
    if roots is None:
        roots = _by_factors(expression, unknown, domain, rewrites + 1)
    return None if roots is None else [shorter(x) for x in dict.fromkeys(roots) if not x.has(sp.nan, sp.zoo)]


def shorter(expression: sp.Expr) -> sp.Expr:
    """Cancel as one goes, or nested fractions swell with every substitution."""
    return expression if expression.has(sp.log) else min(expression, factored(expression), key=sp.count_ops)


@lru_cache(maxsize=2000)
def numerator_factors(expression: sp.Expr, domain: Domain) -> list[sp.Expr]:
    """The irreducible factors at whose zeros the expression vanishes."""
    try:
        form = NormalForm([expression], splitter(domain))
        _, factors = form.fraction(expression).factored()
    except ZeroDivisionError:
        return []
    return [form.expression(factor) for factor, power in factors.items() if power > 0]


def _by_factors(expression: sp.Expr, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    roots: list[sp.Expr] = []
    factors = numerator_factors(expression, domain)
    for factor in factors:
        if factor.has(unknown) and not is_nonzero(factor, domain):
            parts = terms(factor, frozenset({unknown}), domain)
            found = _invert(parts, unknown, domain, rewrites)
            if found is None:
                found = _polynomial(parts, unknown, domain, rewrites)
            if found is None:
                found = _invert(_gathered(parts, unknown, domain), unknown, domain, rewrites)
            if found is None:
                found = _squared(parts, unknown, domain, rewrites)
            if found is None:
                return None
            roots += found
    return roots if any(factor.has(unknown) for factor in factors) else None


def _gathered(parts: Terms, unknown: sp.Symbol, domain: Domain) -> Terms:
    """Gather the terms that share a power of a sum, so that b (1 + x)^p - 1 - x has two terms and not three."""
    groups: dict[Monomial, sp.Expr] = {}
    for monomial, coefficient in parts.items():
        shared = frozenset((base, n) for base, n in monomial if base.is_Add and not n.is_Integer)
        groups[shared] = groups.get(shared, 0) + coefficient * as_expression(monomial - shared)
    products = {shared: as_product(rest, frozenset({unknown}), domain, whole=True) for shared, rest in groups.items()}
    return (
        {times(shared, monomial): constant for shared, (constant, monomial) in products.items()}
        if len(groups) == 2
        else parts
    )


def _invert(parts: Terms, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    """Solve an equation with one or two terms, or one that is linear in logarithms."""
    moving = {monomial: c for monomial, c in parts.items() if monomial != ONE}
    if not moving:
        return None
    if all(isinstance(as_expression(monomial), sp.log) for monomial in moving):
        lead = next(iter(moving.values()))
        product = frozenset((as_expression(m).args[0], factored(c / lead)) for m, c in moving.items())
        return _equate(product, sp.exp(-parts.get(ONE, 0) / lead), unknown, domain, rewrites)
    if len(parts) > 2:
        return None
    first = max(moving, key=lambda monomial: sp.default_sort_key(as_expression(monomial)))
    if len(parts) == 1:
        return _zeros(first, unknown, domain, rewrites)
    (second,) = set(parts) - {first}
    shared = frozenset((b, n) for b, n in first if not is_negative(n, domain) and b in dict(second))
    shared = frozenset((b, n) for b, n in shared if not is_negative(dict(second)[b], domain))
    zeros = _zeros(shared, unknown, domain, rewrites)
    roots = _equate(times(first, second, -sp.S.One), shorter(-parts[second] / parts[first]), unknown, domain, rewrites)
    return None if zeros is None or roots is None else zeros + roots


def _zeros(monomial: Monomial, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    roots = []
    for base, exponent in sp.ordered(monomial):
        if not (is_nonzero(base, domain) or is_negative(exponent, domain)):
            found = _preimage(base, sp.S.Zero, unknown, domain, rewrites)
            if found is None:
                return None
            roots += found
    return roots


def _equate(
    monomial: Monomial, value: sp.Expr, unknown: sp.Symbol, domain: Domain, rewrites: int
) -> list[sp.Expr] | None:
    """Solve `monomial = value` by taking a root or a logarithm of both sides."""
    pairs = list(sp.ordered(monomial))
    whole = all(exponent.is_Integer and not isinstance(base, sp.exp) for base, exponent in pairs)
    if whole and len(pairs) > 1 and all(sign(base, domain).side > 0 for base, _ in pairs):
        whole = sp.igcd(*(exponent for _, exponent in pairs)) == 1
        pairs = (
            pairs
            if whole
            else [(sp.Mul(*(b ** (n // g) for b, n in pairs)), g) for g in [sp.gcd_list([n for _, n in pairs])]]
        )
    if whole:
        if len(pairs) > 1:
            return _by_factors(as_expression(monomial) - value, unknown, domain, rewrites + 1) if rewrites < 5 else None
        ((base, exponent),) = pairs
        found = [
            _preimage(base, root, unknown, domain, rewrites) for root in _real_roots(value, exponent, base, domain)
        ]
        return None if None in found else [root for roots in found if roots for root in roots]
    if sign(value, domain).side < 0 and all(not n.is_Integer or sign(b, domain).side > 0 for b, n in pairs):
        return []
    if all(isinstance(base, sp.exp) for base, _ in pairs):
        return isolate(sp.Add(*(n * base.exp for base, n in pairs)) - sp.log(value), unknown, domain, rewrites)
    # Take the root that frees the sums of their exponents.
    sums = [exponent for base, exponent in pairs if base.is_Add] or [exponent for _, exponent in pairs]
    lead = min(sums, key=lambda exponent: exponent.could_extract_minus_sign())
    if not all(factored(exponent / lead).is_Rational for exponent in sums):
        return None
    ratios = [factored(exponent / lead) for _, exponent in pairs]
    scale = sp.ilcm(1, 1, *(factored(exponent / lead).q for exponent in sums))
    has_letters = sp.Tuple(value, *(base for base, _ in pairs)).free_symbols != {unknown}
    if scale > (_HIGHEST_DEGREE_IN_LETTERS if has_letters else _HIGHEST_DEGREE):
        return None  # Multiplying out would take minutes, and leave a polynomial with no formula for its roots.
    product = sp.Mul(*(base ** (ratio * scale) for (base, _), ratio in zip(pairs, ratios, strict=True)))
    return _preimage(product, _raised(value, scale / lead, domain), unknown, domain, rewrites)


def _raised(value: sp.Expr, exponent: sp.Expr, domain: Domain) -> sp.Expr:
    """A power of a positive value, with the factors that the power simplifies taken out of it."""
    exponent, outside, inside = factored(exponent), sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(value):
        base, power = factor.as_base_exp()
        if base is sp.E or (not power.is_Integer and factored(power * exponent).is_Rational):
            outside *= base ** factored(power * exponent)
        else:
            inside *= factor
    if inside.is_Pow and inside.exp == -1:  # SymPy would ask at length whether the base is real.
        return outside * inside.base**-exponent
    return outside * inside**exponent


def _real_roots(value: sp.Expr, degree: sp.Integer, base: sp.Expr, domain: Domain) -> list[sp.Expr]:
    if abs(degree) == 1:
        return [value**degree]
    side, own = sign(value, domain).side, sign(base, domain).side
    if degree.is_odd:
        side = side or own
        return [side * (side * value) ** (1 / degree) if side else sp.sign(value) * abs(value) ** (1 / degree)]
    return [] if is_negative(value, domain) else [s * value ** (1 / degree) for s in ((own,) if own else (1, -1))]


def _preimage(
    function: sp.Expr, value: sp.Expr, unknown: sp.Symbol, domain: Domain, rewrites: int
) -> list[sp.Expr] | None:
    if function == unknown:
        return [value]
    if isinstance(function, sp.log):
        return _preimage(function.args[0], sp.exp(value), unknown, domain, rewrites)
    if isinstance(function, sp.exp):
        return [] if sign(value, domain).side < 0 else isolate(function.exp - sp.log(value), unknown, domain, rewrites)
    if function.is_Add or function.is_Mul or function.is_Pow:
        return isolate(function - value, unknown, domain, rewrites)
    return None


def _polynomial(parts: Terms, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    """Solve a quadratic, or a polynomial with rational coefficients, in one power of one base."""
    bases = {base for monomial in parts for base, _ in monomial}
    if len(bases) != 1 or len(parts) < 2:
        return None
    (base,) = bases
    exponents = {dict(monomial).get(base, sp.S.Zero): c for monomial, c in parts.items()}
    unit = next(exponent for exponent in sp.ordered(exponents) if exponent != 0)
    ratios = {factored(exponent / unit): c for exponent, c in exponents.items()}
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    step = sp.gcd_list([ratio - min(ratios) for ratio in ratios])
    coefficients = {int((ratio - min(ratios)) / step): c for ratio, c in ratios.items()}
    if max(coefficients) == 2:
        values = _quadratic(coefficients[2], coefficients.get(1, sp.S.Zero), coefficients[0], domain)
    elif max(coefficients) <= _HIGHEST_DEGREE and all(c.is_Rational for c in coefficients.values()):
        polynomial = sp.Poly({(n,): c for n, c in coefficients.items()}, sp.Symbol("x"))
        values = [IndexedRoot(polynomial, index, radicals=False) for index in range(len(polynomial.real_roots()))]
    else:
        return None
    found = [_equate(frozenset({(base, unit * step)}), value, unknown, domain, rewrites) for value in values]
    return None if None in found else [root for roots in found if roots for root in roots]


def _quadratic(a: sp.Expr, b: sp.Expr, c: sp.Expr, domain: Domain) -> list[sp.Expr]:
    if is_negative(a, domain):
        a, b, c = -a, -b, -c
    discriminant = b**2 - 4 * a * c
    if is_negative(discriminant, domain):
        return []
    root = _square_root(discriminant, domain)
    return [(-b + side * root) / (2 * a) for side in (1, -1)]


def _square_root(radicand: sp.Expr, domain: Domain) -> sp.Expr:
    """A square root, up to its sign, with square factors taken out."""
    product = factored(radicand)
    number = product.as_content_primitive()[0]
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    outside = sp.sqrt(number).as_coeff_Mul()[0] * sp.Mul(*(x ** (n // 2) for x, n in powers if n.is_Integer and n > 1))
    spread = sp.Add(*(sp.factor_terms(term) / outside**2 for term in sp.Add.make_args(radicand)))
    return outside * sp.sqrt(min(spread, factored(radicand / outside**2), key=sp.count_ops))


def _squared(parts: Terms, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    """Solve a + b sqrt(d) = 0 by squaring, and drop the roots that squaring brought in."""
    radicand = next((b for m in parts for b, n in sp.ordered(m) if n.is_Rational and n.q == 2), None)
    if radicand is None:
        return None
    sides = [sp.S.Zero, sp.S.Zero]
    for monomial, coefficient in parts.items():
        has_root = not dict(monomial).get(radicand, sp.S.Zero).is_Integer
        rest = times(monomial, frozenset({(radicand, sp.S.Half)}), -sp.S.One) if has_root else monomial
        sides[has_root] += coefficient * as_expression(rest)
    a, b = sides
    roots = isolate(a**2 - b**2 * radicand, unknown, domain, rewrites + 1)
    if roots is None:
        return None
    rest_of_domain = domain.without([unknown])
    products = [(a * b).xreplace({unknown: root}) for root in roots]
    sides_found = [-1 if is_zero(x, rest_of_domain) else sign(x, rest_of_domain).side for x in products]
    return None if 0 in sides_found else [root for root, side in zip(roots, sides_found, strict=True) if side < 0]
