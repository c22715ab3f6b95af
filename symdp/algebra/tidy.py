"""Rewrite an expression in the form a textbook would print.

Terms are collected by their functions of the variables. Each coefficient is then the shortest of a few rewrites:
as it stands, factored, or collected by its logarithms and powers. Sums are turned to be positive, as in
`alpha/(1 - alpha beta)`. Every rewrite is an identity on the domain.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp

from symdp.algebra.fractions import Fraction, coefficients_in
from symdp.algebra.normal_form import NormalForm, depth, free_atoms
from symdp.algebra.signs import decide, is_nonzero, sign, splitter
from symdp.algebra.terms import factored, match_coefficients, rationalized
from symdp.model.domain import Domain
from symdp.model.functions import derivative
from symdp.timing import attempt

_SECONDS_TO_TIDY = 1.5
_LONGEST_SUM_GROUPED = 24
_LARGE = 20


def tidy(expression: sp.Expr, domain: Domain, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """The textbook form, collected by `variables`. An expression too large to tidy quickly comes back as it is.

    >>> alpha, beta = sp.symbols("alpha beta")
    >>> form = tidy(-alpha / (alpha * beta - 1), Domain((alpha > 0, alpha < 1, beta > 0, beta < 1)))
    >>> form == alpha / (1 - alpha * beta)
    True
    """
    expression, chosen = sp.S(expression), frozenset(variables)
    if expression.is_Atom:
        return expression
    neat = attempt(_SECONDS_TO_TIDY, lambda: _tidy(expression, domain, chosen))
    return expression if neat is None or neat.has(sp.nan) else neat


@lru_cache(maxsize=50_000)
def size(expression: sp.Basic) -> float:
    """Roughly how much ink the expression takes."""
    if expression.is_Rational:
        return 0.3 if expression == -1 else 0.75 + len(str(abs(expression.p))) / 4 + (expression.q > 1)
    if expression.is_Pow and expression.exp == -1:
        nested = expression.base.is_Add and any(not sp.denom(term).is_Rational for term in expression.base.args)
        return size(expression.base) + 0.3 + 6 * nested
    own = 0.0 if expression.is_Mul else 0.5 * len(expression.args) if expression.is_Add else 1.0
    if expression.is_Add:  # 1 - x^a reads better than x^(-a) - 1.
        powers = (x for term in expression.args for x in sp.Mul.make_args(term) if x.is_Pow and not x.exp.is_number)
        own += 5 * any(_looks_negative(power.exp) for power in powers)
    return own + sum(map(size, expression.args))


def _looks_negative(exponent: sp.Expr) -> bool:
    """As -1/sigma and 1/(gamma - 1) do."""
    sums = (base for base, _ in (x.as_base_exp() for x in sp.Mul.make_args(exponent)) if base.is_Add)
    return (
        not exponent.is_Add
        and (bool(exponent.as_coeff_Mul()[0] < 0) + sum(bool(x.as_coeff_Add()[0] < 0) for x in sums)) % 2 == 1
    )


@lru_cache(maxsize=20_000)
def _tidy(expression: sp.Expr, domain: Domain, variables: frozenset[sp.Symbol]) -> sp.Expr:
    if expression.is_Atom:
        return expression
    if isinstance(expression, sp.Piecewise):
        pieces = [
            (_tidy(f, domain, variables), r if (v := decide(r, domain)) is None else v) for f, r in expression.args
        ]
        return sp.Piecewise(*pieces)
    inner = _within(expression, domain, variables)
    if not expression.free_symbols & variables:
        return _shortest(inner, domain)
    parts = match_coefficients(inner, variables, domain)
    collected = _collected(parts, domain, variables)
    if (
        len(parts) == 1
        and size(collected) <= size(inner) + 1
        and not any(f.has(sp.Add) and depth(f) > 1 for f in parts)
    ):
        return collected
    # Collected by the variables is the usual form, so another must be clearly shorter to win.
    others = [] if size(collected) < _LARGE else list(_regrouped(parts, domain, variables))
    if not (size(parts.get(sp.S.One, sp.S.One)) > _LARGE and any(isinstance(function, sp.log) for function in parts)):
        others.append(_compact(inner, domain, variables))
    best = min(others, key=size, default=collected)
    return best if size(best) < (0.8 if len(parts) > 1 else 1) * size(collected) else collected


def _collected(parts: dict[sp.Expr, sp.Expr], domain: Domain, variables: frozenset[sp.Symbol]) -> sp.Expr:
    return sp.Add(*(_times(_tidy(c, domain, frozenset()), _within(f, domain, variables)) for f, c in parts.items()))


def _compact(expression: sp.Expr, domain: Domain, variables: frozenset[sp.Symbol]) -> sp.Expr:
    """The shortest form, with each sum that it has as a factor still collected by the variables."""
    shortest = _shortest(expression, domain)
    if shortest.is_Add:
        return min(shortest, expression, key=size)
    sums = [base for base, power in (x.as_base_exp() for x in shortest.args) if base.is_Add and power.is_Integer]
    mixed = [x for x in sums if shortest.is_Mul and x.free_symbols & variables and len(x.args) > 1 and size(x) > 12]
    again = {x: _collected(match_coefficients(x, variables, domain), domain, variables) for x in mixed}
    shortest = shortest.xreplace(again)
    return expression if size(expression) < 0.8 * size(shortest) else shortest


def _regrouped(parts: dict[sp.Expr, sp.Expr], domain: Domain, variables: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
    """A polynomial in one variable with its long coefficient written once: a completed square, or a gap that closes."""

    def neat(constant: sp.Expr) -> sp.Expr:
        return _tidy(constant, domain, frozenset())

    x = min(variables, key=lambda symbol: (not any(function.has(symbol) for function in parts), symbol.name))
    if not set(parts) <= {1, x, x**2} or len(parts) < 2:
        return
    a, b, c = (neat(parts.get(function, sp.S.Zero)) for function in (x**2, x, sp.S.One))
    if a != 0 and is_nonzero(a, domain):
        yield neat(c - b**2 / (4 * a)) + a * (x + neat(b / (2 * a))) ** 2 if b != 0 else a * (x**2 + neat(c / a))
    elif a == 0 and depth(b):
        for level, centre in ((0, neat(-c / b)), (1, neat(c / (1 - b)))):
            if all(is_nonzero(factor, domain) for factor in sp.Mul.make_args(sp.denom(centre))):
                yield level * centre + b * (x - centre)


def _within(expression: sp.Expr, domain: Domain, variables: frozenset[sp.Symbol]) -> sp.Expr:
    """Tidy the arguments of the outermost functions and powers."""
    if expression.is_Atom or isinstance(expression, sp.CRootOf | sp.Sum | sp.Integral | sp.Product):
        return expression
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return expression.func(*(_within(part, domain, variables) for part in expression.args))
    if isinstance(expression, sp.Piecewise):
        return _tidy(expression, domain, variables)
    if not all(isinstance(part, sp.Expr) for part in expression.args):
        return expression
    if expression.is_Pow:
        base, exponent = _tidy(expression.base, domain, variables), _tidy(expression.exp, domain, variables)
        return _neat_power(base, exponent, domain)
    return expression.func(*(_tidy(part, domain, variables) for part in expression.args))


def _neat_power(base: sp.Expr, exponent: sp.Expr, domain: Domain) -> sp.Expr:
    if base.is_Pow and sign(base.base, domain).side > 0:
        return base.base ** _shortest(base.exp * exponent, domain)
    top, bottom = sp.fraction(base)
    upside_down = _reads_better_negated(exponent, domain) if exponent.is_Add else sign(exponent, domain).side < 0
    if bottom != 1 and not base.is_Rational and (top == 1 or upside_down) and sign(base, domain).side > 0:
        return (bottom / top) ** _shortest(-exponent, domain)
    return base**exponent


@lru_cache(maxsize=20_000)
def _shortest(expression: sp.Expr, domain: Domain) -> sp.Expr:
    if expression.is_Atom:
        return expression
    if len(expression.atoms(sp.log)) > 2 and (by_logarithms := _by_logarithms(expression, domain)):
        return min(*by_logarithms, expression, key=size)
    candidates = [_factored(expression, domain, split=False)]
    if depth(expression):
        candidates += [_factored(expression, domain, split=True), *_by_logarithms(expression, domain)]
    if any(not power.exp.is_number for power in expression.atoms(sp.Pow, sp.exp)) and not expression.has(sp.log, sp.I):
        candidates.append(_by_powers(expression, domain))
        # 1 - (beta R^(1 - sigma))^(1/sigma) is a little longer than (R - (beta R)^(1/sigma))/R, and says more.
        plain = [x for x in candidates if not any(p.exp == -1 for p in _outer_powers(x))]
        if plain and size(min(plain, key=size)) < 1.4 * min(map(size, (*candidates, expression))):
            candidates = [min(plain, key=size)]
            if any(p.exp == -1 for p in _outer_powers(expression)):
                return candidates[0]
    if (rational := rationalized(expression)) is not None:
        # Multiplying by a conjugate must not bring in a divisor that can vanish.
        neat = _factored(rational, domain, split=False)
        known = set(sp.Mul.make_args(sp.denom(candidates[0])))
        candidates += (
            [neat] if all(f in known or is_nonzero(f, domain) for f in sp.Mul.make_args(sp.denom(neat))) else []
        )
    if expression.is_number and _only_square_roots(expression):
        candidates.append(_factored(sp.expand(sp.radsimp(sp.sqrtdenest(expression))), domain, split=False))
    candidates.append(_in_place(expression, domain))
    return min(candidates, key=size)


def _outer_powers(product: sp.Expr) -> Iterator[sp.Pow]:
    """The powers in a product, and in the products that they are powers of."""
    for factor in sp.Mul.make_args(product):
        if factor.is_Pow:
            yield factor
            yield from _outer_powers(factor.base)


def _only_square_roots(number: sp.Expr) -> bool:
    roots = [power for power in number.atoms(sp.Pow) if not power.exp.is_Integer]
    return (
        bool(roots)
        and all(r.exp.is_Rational and r.exp.q == 2 for r in roots)
        and not number.atoms(sp.Function, sp.CRootOf)
    )


def _in_place(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """Keep the expression's outer structure, and tidy its parts."""
    if expression.is_Add:
        return sp.Add(*(_shortest(term, domain) for term in expression.args))
    factors = []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        is_sum = base.is_Add and power.is_Integer
        factors.append(_shortest(base, domain) ** power if is_sum else factor)
    return _product(factors, domain)


def _factored(expression: sp.Expr, domain: Domain, split: bool) -> sp.Expr:
    try:
        form = NormalForm([expression], splitter(domain) if split else None)
        number, factors = form.fraction(expression).factored()
    except ZeroDivisionError:
        return expression
    return _product([number, *(_grouped(form, factor, domain) ** power for factor, power in factors.items())], domain)


def _by_powers(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """A product of powers that split no further, in which a growth factor shows as the x of 1 - x."""
    side, positive, unsigned = splitter(domain).factors(expression)
    factors = [sp.S(side)]
    for base, power in (positive | unsigned).items():
        if base.is_Add:
            base = sp.Add(*(_product([_within(term, domain, frozenset())], domain) for term in base.args))
        factors.append(base ** _shortest(power, domain))
    return _product(factors, domain)


def _grouped(form: NormalForm, polynomial: sp.polys.rings.PolyElement, domain: Domain) -> sp.Expr:
    """An irreducible sum, with the terms that share a generator gathered where that is shorter."""
    best = sp.Add(*(_product([term], domain) for term in sp.Add.make_args(form.expression(polynomial))))
    if not 2 < len(polynomial) <= _LONGEST_SUM_GROUPED:
        return best
    shared = sorted(
        range(len(form.generators)), key=lambda i: -sum(bool(m[i]) for m in polynomial) * size(form.generators[i])
    )
    for index in [i for i in shared if sum(bool(m[i]) for m in polynomial) > 1][: 2 if len(polynomial) < 7 else 1]:
        terms = []
        for power, coefficient in coefficients_in(polynomial, index).items():
            number, factors = Fraction.of(coefficient).factored()
            pieces = (_grouped(form, factor, domain) ** n for factor, n in factors.items())
            terms.append(_product([number, form.generators[index] ** power, *pieces], domain))
        best = min(best, sp.Add(*terms), key=size)
    return best


def _by_logarithms(expression: sp.Expr, domain: Domain) -> list[sp.Expr]:
    """The expression collected by its logarithms, as they stand and split, with equal coefficients joined again."""
    logs = free_atoms(expression, sp.log)
    if not logs or isinstance(expression, sp.log):
        return []
    results = [] if (single := _one_logarithm(expression, logs)) is None else [single]
    for version in dict.fromkeys((expression, expression.xreplace({x: splitter(domain).log(x.args[0]) for x in logs}))):
        marks = {x: sp.Dummy() for x in free_atoms(version, sp.log)}
        marked = version.xreplace(marks)
        slopes = {x: factored(derivative(marked, mark)) for x, mark in marks.items()}
        if not marks or any(slope.has(*marks.values()) for slope in slopes.values()):
            continue
        groups: dict[sp.Expr, sp.Expr] = {}
        for log, slope in slopes.items():
            like = next((other for other in groups if factored(other + slope) == 0), None)
            key, power = (slope, 1) if like is None else (like, -1)
            groups[key] = groups.get(key, sp.S.One) * log.args[0] ** power
        rest = _shortest(marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)), domain)
        joined = (_times(_shortest(c, domain), sp.log(_shortest(x, domain))) for c, x in groups.items())
        results.append(sp.Add(rest, *joined))
        # A divisor that every term has, such as 1 - beta, is written once.
        divisors = [
            dict(x.as_base_exp() for x in sp.Mul.make_args(sp.denom(_shortest(c, domain))))
            for c in (*groups, *[rest] * (rest != 0))
        ]
        common = sp.Mul(
            *(
                base ** min(d.get(base, 0) for d in divisors)
                for base, n in divisors[0].items()
                if all(d.get(base, sp.S.Zero).is_Integer for d in divisors)
            )
        )
        if common != 1 and len(divisors) > 1:
            scaled = (_times(_shortest(c * common, domain), sp.log(_shortest(x, domain))) for c, x in groups.items())
            results.append(sp.Add(_shortest(rest * common, domain), *scaled) / common)
    return results


def _one_logarithm(expression: sp.Expr, logs: list[sp.Expr]) -> sp.Expr | None:
    """A rational combination of logarithms of fractions as a multiple of one, if that one is short."""
    if not (expression.is_number and all(log.args[0].is_Rational for log in logs)):
        return None
    weights = sp.expand_mul(expression).as_coefficients_dict()
    rest = sp.Add(*(weight * term for term, weight in weights.items() if term not in logs))
    powers = {log.args[0]: weights[log] for log in logs if log in weights}
    unit = sp.gcd_list(list(powers.values()))
    if len(powers) < 2 or rest.has(sp.log) or any(abs(power / unit) > 8 for power in powers.values()):
        return None
    return rest + unit * sp.log(sp.Mul(*(number ** (power / unit) for number, power in powers.items())))


def _times(coefficient: sp.Expr, function: sp.Expr) -> sp.Expr:
    """A product in which a number is not spread over a sum."""
    if function == 1:
        return coefficient
    if coefficient.is_Rational and abs(coefficient) not in (0, 1) and function.is_Add:
        return sp.Mul(coefficient, function, evaluate=False)
    return coefficient * function


def _product(factors: list[sp.Expr], domain: Domain) -> sp.Expr:
    """Multiply, with one power for each base and each sum turned the way a textbook has it."""
    number = sp.S.One
    exponents: dict[sp.Expr, list[sp.Expr]] = {}
    for factor in (part for item in factors for part in sp.Mul.make_args(item)):
        if factor.is_Rational:
            number *= factor
            continue
        base, power = factor.as_base_exp() if not (factor.is_Pow and factor.base.is_Rational) else factor.args
        if base.is_Add and power.is_Integer and _reads_better_negated(base, domain):
            base, number = -base, number * (-1) ** power
        exponents.setdefault(base, []).append(power)
    powers = {b: _shortest(sp.Add(*parts), domain) for b, parts in exponents.items()}
    for first, second in combinations([b for b, n in powers.items() if b.is_Add and len(b.args) == 2], 2):
        if powers.get(first, 0) == powers.get(second) and not (first + second).is_Add + (first - second).is_Add:
            powers[sp.expand_mul(first * second)] = powers.pop(first)  # (1 - x) (1 + x) is 1 - x^2.
            del powers[second]
    if number < 0:
        sums = [b for b, n in powers.items() if b.is_Add and n == 1 and not sign(b, domain).side]
        if turned := next((b for b in sums if _minus_signs(-b) < len(b.args)), None):
            number, powers = -number, {-b if b == turned else b: n for b, n in powers.items()}
    return _times(number, _shared_exponents(powers, domain))


def _shared_exponents(powers: dict[sp.Expr, sp.Expr], domain: Domain) -> sp.Expr:
    """Write a^x b^x as (a b)^x, and a^(1/s) b^((1 - s)/s) as (a b^(1 - s))^(1/s), where that is shorter."""
    best = sp.Mul(*(base**power for base, power in powers.items()))
    symbolic = {b: n for b, n in powers.items() if not n.is_Integer and sign(b, domain).side > 0}
    for outer in dict.fromkeys(n for b, n in symbolic.items() if b is not sp.E) if len(symbolic) > 1 else ():
        inside = {b: ratio for b, n in symbolic.items() if (ratio := factored(n / outer)).is_polynomial()}
        inside = {b: ratio for b, ratio in inside.items() if ratio.is_Integer or not ratio.is_number}
        if len(inside) > 1:
            joined = _neat_power(sp.Mul(*(b ** _shortest(ratio, domain) for b, ratio in inside.items())), outer, domain)
            joined *= sp.Mul(*(b**n for b, n in powers.items() if b not in inside))
            best = joined if size(joined) < 1.1 * size(best) else best
    return best


@lru_cache(maxsize=20_000)
def _reads_better_negated(total: sp.Expr, domain: Domain) -> bool:
    if not total.has(sp.log) and size(total) < 2 * _LARGE and (side := sign(total, domain).side):
        return side < 0
    constant = total.as_coeff_Add()[0]
    if constant and len(total.args) == 2:
        return bool(constant < 0)
    return (_minus_signs(total), bool(constant < 0)) > (_minus_signs(-total), bool(constant > 0))


def _minus_signs(total: sp.Expr) -> int:
    return sum(bool(term.as_coeff_Mul()[0] < 0) for term in total.args)
