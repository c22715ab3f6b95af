"""Rewrite an expression in the form a textbook would print.

Terms are collected by their functions of the variables. Each coefficient is then the shortest of a few rewrites:
as it stands, factored, or collected by its logarithms and powers. Sums are turned to be positive, as in
`alpha/(1 - alpha beta)`. Every rewrite is an identity on the domain.
"""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from symdp.algebra.fractions import Fraction, coefficients_in
from symdp.algebra.normal_form import NormalForm, depth
from symdp.algebra.signs import decide, is_nonzero, is_positive, sign, splitter
from symdp.algebra.terms import factored, match_coefficients, rationalized
from symdp.model.domain import Domain
from symdp.timing import attempt

_SECONDS_TO_TIDY = 1.5
_LONGEST_SUM_GROUPED = 24
_LARGE = 30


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
        return size(expression.base) + 0.3
    own = 0.0 if expression.is_Mul else 0.5 * len(expression.args) if expression.is_Add else 1.0
    return own + sum(map(size, expression.args))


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
    collected = sp.Add(
        *(_times(_tidy(c, domain, frozenset()), _within(f, domain, variables)) for f, c in parts.items())
    )
    if len(parts) == 1 and size(collected) <= size(inner):
        return collected
    # Collected by the variables is the usual form, so another must be clearly shorter to win.
    if len(parts) == 3 and (square := _completed_square(parts, domain)) is not None:
        collected = min(collected, square, key=size)
    if any(isinstance(function, sp.log) for function in parts) and 1 in parts and size(parts[sp.S.One]) > _LARGE:
        return collected
    compact = _shortest(inner, domain)
    return compact if size(compact) < 0.75 * size(collected) else collected


def _completed_square(parts: dict[sp.Expr, sp.Expr], domain: Domain) -> sp.Expr | None:
    x = next((function for function in parts if function.is_Symbol), None)
    if x is None or set(parts) != {1, x, x**2}:
        return None
    a, b, c = parts[x**2], parts[x], parts[sp.S.One]
    if not is_nonzero(a, domain):
        return None
    shift, rest, scale = (_tidy(part, domain, frozenset()) for part in (b / (2 * a), c - b**2 / (4 * a), a))
    return rest + scale * (x + shift) ** 2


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
    upside_down = _reads_better_negated(exponent, domain) if exponent.is_Add else exponent.could_extract_minus_sign()
    if bottom != 1 and not base.is_Rational and (top == 1 or upside_down) and sign(base, domain).side > 0:
        return (bottom / top) ** _shortest(-exponent, domain)
    return base**exponent


@lru_cache(maxsize=20_000)
def _shortest(expression: sp.Expr, domain: Domain) -> sp.Expr:
    if expression.is_Atom:
        return expression
    candidates = [_factored(expression, domain, split=False)]
    if depth(expression):
        candidates += [_factored(expression, domain, split=True), *_by_logarithms(expression, domain)]
        candidates.append(_from_one(candidates[1], domain))
    if (rational := rationalized(expression)) is not None:
        # Multiplying by a conjugate must not bring in a divisor that can vanish.
        neat = _factored(rational, domain, split=False)
        known = set(sp.Mul.make_args(sp.denom(candidates[0])))
        candidates += (
            [neat] if all(f in known or is_nonzero(f, domain) for f in sp.Mul.make_args(sp.denom(neat))) else []
        )
    candidates.append(_in_place(expression, domain))
    return min(candidates, key=size)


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
    pieces = {_grouped(form, factor, domain): power for factor, power in factors.items()}
    return _product([number, *(piece**power for piece, power in pieces.items())], domain)


def _from_one(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """Write each difference of powers as a multiple of 1 - x, the form in which a growth factor shows."""
    factors = []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        lead = next((x for x in base.args if is_positive(x, domain)), None) if base.is_Add else None
        if lead is None or len(base.args) != 2 or 1 in base.args or not depth(base) or base.has(sp.log):
            factors.append(factor)
        else:
            rest = _factored((base - lead) / lead, domain, split=True)
            factors += [
                (1 + rest) ** power,
                *(b ** (n * power) for b, n in splitter(domain).positive_factors(lead).items()),
            ]
    return _product(factors, domain)


def _grouped(form: NormalForm, polynomial: sp.polys.rings.PolyElement, domain: Domain) -> sp.Expr:
    """An irreducible sum, with the terms that share a generator gathered where that is shorter."""
    best = sp.Add(*(_product([term], domain) for term in sp.Add.make_args(form.expression(polynomial))))
    if not 2 < len(polynomial) <= _LONGEST_SUM_GROUPED:
        return best
    shared = sorted(
        range(len(form.generators)), key=lambda i: -sum(bool(m[i]) for m in polynomial) * size(form.generators[i])
    )
    for index in [i for i in shared if sum(bool(m[i]) for m in polynomial) > 1][: 3 if len(polynomial) < 9 else 1]:
        terms = []
        for power, coefficient in coefficients_in(polynomial, index).items():
            number, factors = Fraction.of(coefficient).factored()
            pieces = (_grouped(form, factor, domain) ** n for factor, n in factors.items())
            terms.append(_product([number, form.generators[index] ** power, *pieces], domain))
        best = min(best, sp.Add(*terms), key=size)
    return best


def _by_logarithms(expression: sp.Expr, domain: Domain) -> list[sp.Expr]:
    """The expression collected by its logarithms, as they stand and split, with equal coefficients joined again."""
    logs = list(sp.ordered(expression.atoms(sp.log)))
    if not logs or isinstance(expression, sp.log):
        return []
    results = []
    for version in dict.fromkeys((expression, expression.xreplace({x: splitter(domain).log(x.args[0]) for x in logs}))):
        marks = {x: sp.Dummy() for x in sp.ordered(version.atoms(sp.log))}
        marked = version.xreplace(marks)
        slopes = {x: factored(marked.diff(mark)) for x, mark in marks.items()}
        if any(slope.has(*marks.values()) for slope in slopes.values()):
            continue
        groups: dict[sp.Expr, sp.Expr] = {}
        for log, slope in slopes.items():
            like = next((other for other in groups if factored(other + slope) == 0), None)
            key, power = (slope, 1) if like is None else (like, -1)
            groups[key] = groups.get(key, sp.S.One) * log.args[0] ** power
        rest = _shortest(marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)), domain)
        joined = (_times(_shortest(c, domain), sp.log(_shortest(x, domain))) for c, x in groups.items())
        results.append(sp.Add(rest, *joined))
    return results


def _times(coefficient: sp.Expr, function: sp.Expr) -> sp.Expr:
    """A product in which a number is not spread over a sum."""
    if function == 1:
        return coefficient
    if coefficient.is_Rational and abs(coefficient) not in (0, 1) and function.is_Add:
        return sp.Mul(coefficient, function, evaluate=False)
    return coefficient * function


def _product(factors: list[sp.Expr], domain: Domain) -> sp.Expr:
    """Multiply, with one power for each base and each sum turned the way a textbook has it."""
    number, exponents = sp.S.One, {}
    for factor in (part for item in factors for part in sp.Mul.make_args(item)):
        if factor.is_Rational:
            number *= factor
            continue
        base, power = factor.as_base_exp() if not (factor.is_Pow and factor.base.is_Rational) else factor.args
        if base.is_Add and power.is_Integer and _reads_better_negated(base, domain):
            base, number = -base, number * (-1) ** power
        exponents.setdefault(base, []).append(power)
    powers = {b: parts[0] if len(parts) == 1 else _shortest(sp.Add(*parts), domain) for b, parts in exponents.items()}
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
            joined = sp.Mul(*(base ** _shortest(ratio, domain) for base, ratio in inside.items())) ** outer
            best = min(joined * sp.Mul(*(b**n for b, n in powers.items() if b not in inside)), best, key=size)
    return best


def _reads_better_negated(total: sp.Expr, domain: Domain) -> bool:
    if not total.has(sp.log) and (side := sign(total, domain).side):
        return side < 0
    constant = total.as_coeff_Add()[0]
    if constant and len(total.args) == 2:
        return bool(constant < 0)
    return (_minus_signs(total), bool(constant < 0)) > (_minus_signs(-total), bool(constant > 0))


def _minus_signs(total: sp.Expr) -> int:
    return sum(bool(term.as_coeff_Mul()[0] < 0) for term in total.args)
