"""Marginal conditions as linear forms, which keep the shape that a textbook gives them.

A first-order or envelope condition is linear in marginal rewards, marginal values and multipliers. These are kept
whole, as the keys of a form, and only their coefficients are ever simplified. Elimination therefore leaves
u'(c) (f'(k) + 1 - delta) as it is, and never multiplies it out.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import sympy as sp

from symdp.algebra.signs import is_negative, is_nonzero
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain
from symdp.model.functions import differentiate

Form = dict[sp.Expr, sp.Expr]  # the sum of each key times its coefficient


def slope(expression: sp.Expr, variable: sp.Symbol, domain: Domain) -> sp.Expr:
    """A partial derivative as it is written by hand.

    >>> k, alpha = sp.symbols("k alpha")
    >>> slope(k**alpha, k, Domain((k > 0,)))
    alpha*k**(alpha - 1)
    """
    return neat(differentiate(expression, variable), domain) if expression.has(variable) else sp.S.Zero


@lru_cache(maxsize=5000)
def neat(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """The expression with powers of one base joined. It is rearranged only if that makes it much shorter."""
    joined = _joined(expression)
    if not joined.has(sp.Add):
        return joined
    rearranged = tidy(joined, domain)
    return rearranged if size(rearranged) < 0.8 * size(joined) else joined


def _joined(expression: sp.Expr) -> sp.Expr:
    if expression.is_Add:
        return sp.Add(*map(_joined, expression.args))
    if not expression.is_Mul:
        return expression
    exponents: dict[sp.Expr, sp.Expr] = {}
    number, factors = expression.as_coeff_mul()
    for base, exponent in (_joined(factor).as_base_exp() for factor in factors):
        exponents[base] = exponents.get(base, 0) + exponent
    return product(number, *(base ** min(n, sp.cancel(n), key=size) for base, n in exponents.items()))


def product(*factors: sp.Expr) -> sp.Expr:
    """A product in which a sum that holds only minus signs is turned round."""
    parts = [part for factor in factors for part in sp.Mul.make_args(factor)]
    turned = [part.is_Add and all(map(is_negated, part.args)) for part in parts]
    return sp.Mul((-1) ** sum(turned), *(-part if turn else part for part, turn in zip(parts, turned, strict=True)))


def is_negated(expression: sp.Expr) -> bool:
    """Whether every term is written with a minus sign."""
    return all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(expression))


def term(expression: sp.Expr, moving: Callable[[sp.Expr], bool]) -> Form:
    """An expression as a form with one key, which takes the factors that are `moving`."""
    if expression == 0:
        return {}
    factors = [y for x in sp.Mul.make_args(product(expression)) for y in _without_content(x)]
    key = sp.Mul(*filter(moving, factors))
    return {key: product(*(factor for factor in factors if not moving(factor)))}


def _without_content(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """2 x + 2 y as 2 and x + y, and -x - y as -1 and x + y."""
    if not factor.is_Add:
        return sp.S.One, factor
    content = sp.gcd_list([abs(part.as_coeff_Mul()[0]) for part in factor.args])
    number = (content if content.is_Integer else sp.S.One) * (-1 if is_negated(factor) else 1)
    return number, factor / number


def combine(parts: Iterable[tuple[sp.Expr, Form]], domain: Domain) -> Form:
    """The sum of forms with weights, less the keys that cancel."""
    gathered: dict[sp.Expr, list[sp.Expr]] = {}
    for weight, form in parts:
        for key, coefficient in form.items() if weight != 0 else ():
            gathered.setdefault(key, []).append(product(weight, coefficient))
    sums = {key: sp.Add(*pieces) for key, pieces in gathered.items()}
    return {key: neat(x, domain) for key, x in sums.items() if len(gathered[key]) == 1 or not is_zero(x, domain)}


def solved_for(key: sp.Expr, form: Form, domain: Domain) -> Form:
    """What a key equals where the form vanishes."""
    return combine([(-1 / form[key], {other: c for other, c in form.items() if other != key})], domain)


def replaced(form: Form, values: Mapping[sp.Expr, Form], domain: Domain) -> Form:
    if not any(key in values for key in form):
        return form
    return combine(((c, values.get(key, {key: sp.S.One})) for key, c in form.items()), domain)


def eliminate(
    forms: Sequence[Form], rank: Callable[[sp.Expr], float | None], domain: Domain
) -> tuple[dict[sp.Expr, Form], list[Form]]:
    """Solve vanishing forms for keys, lowest rank and simplest coefficient first. A rank of None rules a key out.

    The result is the keys that were solved for, and the forms that were left over.
    """
    solved: dict[sp.Expr, Form] = {}
    left = list(forms)
    while pivots := [(i, key) for i, form in enumerate(left) for key in form if rank(key) is not None]:
        index, key = min(pivots, key=lambda p: (rank(p[1]), *awkwardness(left[p[0]][p[1]], domain)))
        step = {key: solved_for(key, left.pop(index), domain)}
        left = [replaced(form, step, domain) for form in left]
        solved = {other: replaced(form, step, domain) for other, form in solved.items()} | step
    return solved, left


def awkwardness(divisor: sp.Expr, domain: Domain) -> tuple[bool, float]:
    """Orders divisors: first those that cannot vanish, then the short ones."""
    return not is_nonzero(divisor, domain), size(-divisor if is_negated(divisor) else divisor)


def total(form: Form, domain: Domain) -> sp.Expr:
    """The form as an expression, with the factors that all its coefficients share taken out."""
    common = shared_factor(list(form.values())) if len(form) > 1 else sp.S.One
    terms = (_joined(product(*_turned(c / common, domain), key)) for key, c in form.items())
    return product(common, sp.Add(*terms))


def _turned(coefficient: sp.Expr, domain: Domain) -> Iterator[sp.Expr]:
    """The factors of a coefficient, with delta - 1 as -1 and 1 - delta."""
    for factor in sp.Mul.make_args(coefficient):
        number, rest = _without_content(factor)
        if rest.is_Add:
            rest = sp.Add(*(minus_absorbed(part, domain) for part in rest.args))
        yield from (-number, -rest) if rest.is_Add and is_negative(rest, domain) else (number, rest)


def minus_absorbed(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """-(tau - 1) w as (1 - tau) w, unless tau - 1 is known to be positive."""
    factors = sp.Mul.make_args(expression)
    for factor in factors if expression.is_Mul and is_negated(expression) else ():
        if factor.is_Add and factor.as_coeff_Add()[0] < 0 and not is_negative(-factor, domain):
            return sp.Mul(-1, *(other for other in factors if other != factor)) * -factor
    return expression


def shared_factor(expressions: Sequence[sp.Expr]) -> sp.Expr:
    """The factors, other than numbers, that are written in every expression, each at its lowest whole power."""
    first, *others = (dict(map(_whole_power, sp.Mul.make_args(expression))) for expression in expressions)
    powers = {base: [n, *(other.get(base, 0) for other in others)] for base, n in first.items() if not base.is_Number}
    return sp.Mul(*(base ** min(n, key=abs) for base, n in powers.items() if min(n) > 0 or max(n) < 0))


def _whole_power(factor: sp.Expr) -> tuple[sp.Expr, int]:
    return (factor.base, int(factor.exp)) if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
