"""Solve the equations that first-order conditions and matched coefficients give.

One unknown is isolated by undoing what was done to it: factors, quadratics, powers, exponentials and logarithms.
A system is solved in dependency order, the simplest equation first. Roots are generic in the parameters, and none is
lost; but a root may be complex, or make a base negative, for some parameters or all. `conditions.needs` finds out.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdp.algebra.normal_form import NormalForm, depth
from symdp.algebra.signs import is_negative, is_nonzero, sign, splitter
from symdp.algebra.terms import ONE, Monomial, Terms, as_expression, as_product, factored, terms, times
from symdp.algebra.zero import is_zero, zero_test
from symdp.model.domain import Domain

Assignment = dict[sp.Symbol, sp.Expr]

_MOST_REWRITES = 6
_MOST_PIVOTS = 3
_HIGHEST_DEGREE = 12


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
    return None if roots is None else [_shorter(x) for x in dict.fromkeys(roots) if not x.has(sp.nan, sp.zoo)]


def _shorter(expression: sp.Expr) -> sp.Expr:
    """Cancel as one goes, or nested fractions swell with every substitution."""
    return expression if expression.has(sp.log) else min(expression, factored(expression), key=sp.count_ops)


def solve_system(
    equations: Iterable[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain
) -> list[Assignment] | None:
    """Every solution of `equations = 0`, or None if they cannot be found.

    An unknown that the equations leave free is missing from a solution, and the others may depend on it.
    """
    remaining = []
    for equation in equations:
        if equation.has(sp.nan, sp.zoo):
            return []
        status = zero_test(equation, domain).status
        if status != "zero" and not equation.has(*unknowns):
            return [] if status == "nonzero" else None
        if status != "zero":
            remaining.append(equation)
    if not remaining:
        return [{}]
    if (block := _linear_block(remaining, unknowns)) is not None:
        used, solved = block
        rest = solve_system(
            [e.xreplace(solved) for e in remaining if e not in used], [x for x in unknowns if x not in solved], domain
        )
        return None if rest is None else [solved | solution for solution in rest]
    if len(remaining) > 1 and not _has_easy_pivot(remaining, unknowns, domain):
        remaining = _combined(remaining, unknowns, domain)
    for equation, unknown in _pivots(remaining, unknowns, domain):
        branches = _branches(equation, unknown, unknowns, domain)
        if branches is None:
            continue
        solutions: list[Assignment] = []
        for symbol, root in branches:
            others = [other.xreplace({symbol: root}) for other in remaining if other is not equation]
            rest = solve_system(others, [x for x in unknowns if x != symbol], _given(domain, symbol, root))
            if rest is None:
                break
            solutions += [{symbol: _shorter(root.xreplace(solution))} | solution for solution in rest]
        else:
            return [s for s in solutions if not any(value.has(sp.nan, sp.zoo) for value in s.values())]
    return None


def _linear_block(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], Assignment] | None:
    """Solve equations that are linear in as many unknowns, unless one stands alone. Constant terms stay whole."""
    held = [{x for x in unknowns if equation.has(x)} for equation in equations]
    smallest = min(held, key=len)
    for _ in equations:
        chosen = [index for index, own in enumerate(held) if own <= smallest]
        if len(chosen) >= len(smallest):
            break
        smallest = smallest | min(
            (own for own in held if own & smallest and not own <= smallest), key=len, default=set()
        )
    present, equations = [x for x in unknowns if x in smallest], [equations[index] for index in chosen]
    if len(present) != len(equations) or len(present) < 2:
        return None
    slopes = sp.Matrix(equations).jacobian(present).applyfunc(factored)
    if slopes.has(*present) or any(map(depth, slopes)):
        return None
    matrix = DomainMatrix.from_Matrix(slopes).to_field()
    if matrix.rank() < len(present):
        return None
    constants = sp.Matrix(equations).xreplace(dict.fromkeys(present, sp.S.Zero))
    values = -matrix.inv().to_Matrix().applyfunc(factored) * constants.applyfunc(_shorter)
    return equations, dict(zip(present, map(_shorter, values), strict=True))


def _combined(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> list[sp.Expr]:
    """Cancel a term that several first-order conditions share, such as the marginal value of wealth."""
    if not any(depth(equation) for equation in equations):
        return equations
    variables = frozenset(unknowns)
    parts = [terms(equation, variables, domain) for equation in equations]
    for monomial in sp.ordered(parts[0]):
        function = as_expression(monomial)
        if depth(function) and len(function.free_symbols & variables) > 1 and any(monomial in p for p in parts[1:]):
            scales = [factored(part.get(monomial, sp.S.Zero) / parts[0][monomial], domain) for part in parts[1:]]
            rests = [sp.Add(*(c * as_expression(m) for m, c in part.items() if m != monomial)) for part in parts]
            return [equations[0], *(rest - scale * rests[0] for rest, scale in zip(rests[1:], scales, strict=True))]
    return equations


def _given(domain: Domain, symbol: sp.Symbol, value: sp.Expr) -> Domain:
    """The domain with a solved unknown put in, so that what was positive stays positive."""
    moved = [r.func(r.lhs.xreplace({symbol: value}), r.rhs.xreplace({symbol: value}), evaluate=False)
             for r in domain.relations if r.has(symbol) and r.is_Relational]  # fmt: skip
    rest = domain.without([symbol])
    return rest.with_(*(r for r in moved if r.free_symbols and len(sign(r.lhs - r.rhs, rest)) > 2))


def _core(equation: sp.Expr, domain: Domain) -> sp.Expr:
    """The factors that can vanish."""
    return sp.Mul(*(factor for factor in _numerator_factors(equation, domain) if not is_nonzero(factor, domain)))


def _has_easy_pivot(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> bool:
    if any(sum(map(equation.has, unknowns)) == 1 for equation in equations):
        return True
    cores = [_core(equation, domain) for equation in equations]
    return any(sum(map(c.has, unknowns)) == 1 or (c.has(x) and not c.diff(x).has(x)) for c in cores for x in unknowns)


def _pivots(
    equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain
) -> Iterator[tuple[sp.Expr, sp.Symbol]]:
    """Equations with an unknown to solve each for: one with a single unknown first, then those that are linear."""
    for equation in sorted(equations, key=sp.count_ops):
        present = [x for x in unknowns if equation.has(x)]
        if len(present) == 1:
            yield equation, present[0]
            return
    ranked = []
    for equation in equations:
        core = _core(equation, domain)
        present = [x for x in unknowns if core.has(x)] or [x for x in unknowns if equation.has(x)]
        for unknown in present:
            slope = core.diff(unknown)
            effort = len(present) > 1, slope.has(unknown), slope.has(*unknowns), core.count(unknown), len(present)
            ranked.append((effort, equation, unknown))
    for _, equation, unknown in sorted(ranked, key=lambda pivot: pivot[0])[:_MOST_PIVOTS]:
        yield equation, unknown


def _branches(
    equation: sp.Expr, unknown: sp.Symbol, unknowns: Sequence[sp.Symbol], domain: Domain
) -> list[tuple[sp.Symbol, sp.Expr]] | None:
    """The roots in `unknown`, and those of any factor that holds only other unknowns."""
    roots = isolate(equation, unknown, domain)
    if roots is None:
        return None
    branches = [(unknown, root) for root in roots]
    if sum(equation.has(x) for x in unknowns) > 1:
        for factor in _numerator_factors(equation, domain):
            others = [x for x in unknowns if factor.has(x)]
            if others and unknown not in others and not is_nonzero(factor, domain):
                more = isolate(factor, others[0], domain)
                if more is None:
                    return None
                branches += [(others[0], root) for root in more]
    return branches


@lru_cache(maxsize=2000)
def _numerator_factors(expression: sp.Expr, domain: Domain) -> list[sp.Expr]:
    try:
        form = NormalForm([expression], splitter(domain))
        _, factors = form.fraction(expression).factored()
    except ZeroDivisionError:
        return []
    return [form.expression(factor) for factor, power in factors.items() if power > 0]


def _by_factors(expression: sp.Expr, unknown: sp.Symbol, domain: Domain, rewrites: int) -> list[sp.Expr] | None:
    roots: list[sp.Expr] = []
    factors = _numerator_factors(expression, domain)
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
    roots = _equate(times(first, second, -sp.S.One), _shorter(-parts[second] / parts[first]), unknown, domain, rewrites)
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
    product = sp.Mul(*(base ** (ratio * scale) for (base, _), ratio in zip(pairs, ratios, strict=True)))
    return _preimage(product, _raised(value, scale / lead, domain), unknown, domain, rewrites)


def _raised(value: sp.Expr, exponent: sp.Expr, domain: Domain) -> sp.Expr:
    """A power of a positive value, with the factors that the power simplifies taken out of it."""
    exponent, outside, inside = factored(exponent), sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(value):
        base, power = factor.as_base_exp()
        if not power.is_Integer and factored(power * exponent).is_Rational:
            outside *= base ** factored(power * exponent)
        else:
            inside *= factor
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
        values = sp.Poly({(n,): c for n, c in coefficients.items()}, sp.Symbol("x")).real_roots(radicals=False)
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
