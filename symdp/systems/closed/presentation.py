"""Paths in the form a textbook would print: `(C1 + C2 t) a^t`, `exp(-t) (a cos t + b sin t)`, one common divisor.

Every rewrite is an identity, and none multiplies out a coefficient, so what the solver kept together stays together.
"""

from collections import defaultdict
from collections.abc import Iterable

import sympy as sp

from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.systems.closed.working import ACCUMULATIONS, Working
from symdp.systems.modes import Combination, gathered, neat, total


def presented(path: sp.Expr) -> sp.Expr:
    """The path with its terms gathered by their growth factors and divisors.

    >>> a, b = sp.symbols("a b")
    >>> presented(a * b**t * t / b + a * b**t * t**2 / b)
    a*b**(t - 1)*(t**2 + t)
    """
    if isinstance(path, ACCUMULATIONS):
        return path.func(_joined(map(presented, sp.Mul.make_args(path.function))), *path.limits)
    if (
        path.is_Pow
        and path.base.is_Pow
        and not path.exp.is_number
        and (path.base.exp == -1 or not path.base.exp.is_number)
    ):
        return path.base.base ** sp.expand_mul(path.base.exp * path.exp, deep=False)
    if isinstance(path, sp.log) and isinstance(path.args[0], sp.exp):
        return presented(path.args[0].exp)
    if path.is_Pow and path.exp.is_Mul and path.exp.has(t) and not path.has(*ACCUMULATIONS):
        spread = sp.Add(*map(sp.powsimp, sp.Add.make_args(sp.expand_mul(path.exp))))
        if spread.is_Add and len(spread.atoms(sp.Pow)) < len(path.exp.atoms(sp.Pow)):
            return presented(path.base) ** presented(spread)
    if path.is_Atom or not path.has(t) or path.has(sp.CRootOf):
        return path
    if not all(isinstance(part, sp.Expr) for part in path.args):
        return path
    if path.is_Mul:
        return sp.Add(*map(_unshifted, sp.Add.make_args(_joined(map(presented, path.args)))))
    if not path.is_Add:
        return path.func(*map(presented, path.args))
    by_growth = defaultdict(list)
    for term in path.args:
        by_growth[growth_of(term)].append(term)
    by_divisor = defaultdict(list)
    for growth, terms in by_growth.items():
        term = _collected(terms) if growth != 1 else None
        for part in terms if term is None else [term]:
            by_divisor[_divisor(part)].append(part)
    parts = []
    for divisor, terms in by_divisor.items():
        plain = sp.Add(*map(_term, terms))
        parts.append(plain if divisor == 1 or len(terms) == 1 else min(plain, _term(_collected(terms)), key=size))
    return sp.Add(*parts)


def _term(term: sp.Expr) -> sp.Expr:
    """One term, whose inner sums have been gathered already or belong to functions."""
    return _unshifted(_joined(f if f.is_Add else presented(f) for f in sp.Mul.make_args(term)))


def _unshifted(term: sp.Expr) -> sp.Expr:
    """72 * 2^(-t - 3) as 9 * 2^(-t), wherever that shortens the number."""
    number, rest = term.as_coeff_Mul()
    for mode in (f for f in sp.Mul.make_args(rest) if f.is_Pow and f.base.is_Rational and f.exp.has(t)):
        shift, moving = mode.exp.as_coeff_Add()
        if shift.is_Integer and 0 < abs(shift) < 10 and len(str(moved := number * mode.base**shift)) < len(str(number)):
            return sp.Mul(moved, mode.base**moving, *(f for f in sp.Mul.make_args(rest) if f != mode))
    return term


def growth_of(term: sp.Expr) -> sp.Expr:
    """The factors of a term that have t in the exponent."""
    return sp.Mul(*(f for f in sp.Mul.make_args(term) if isinstance(f, sp.Pow | sp.exp) and f.exp.has(t)))


def _divisor(term: sp.Expr) -> sp.Expr:
    factors = (f for f in sp.Mul.make_args(term) if f.is_Pow and f.exp.is_Rational and f.exp < 0)
    return sp.Mul(*(f for f in factors if f.base.args and not f.has(t)))


def _collected(terms: list[sp.Expr]) -> sp.Expr:
    """The sum, with the factors other than numbers that all terms share taken out."""
    if len(terms) == 1:
        return terms[0]
    factors = [sp.Mul.make_args(term) for term in terms]
    shared = [f for f in factors[0] if not f.is_Rational and all(f in others for others in factors)]
    inner = sp.Add(*(_term(sp.Mul(*(f for f in own if f not in shared))) for own in factors))
    if all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(inner)):
        return sp.Mul(-1, *shared, -inner)
    return sp.Mul(*shared, inner)


def _joined(factors: Iterable[sp.Expr]) -> sp.Expr:
    """A product in which a b^t / b is a b^(t - 1)."""
    factors = [part for factor in factors for part in sp.Mul.make_args(factor)]
    for mode in [f for f in factors if f.is_Pow and f.exp.has(t) and f.base.free_symbols]:
        like = [f for f in factors if f != mode and f.as_base_exp()[0] == mode.base and f.as_base_exp()[1].is_Integer]
        if like:
            factors = [f for f in factors if f != mode and f not in like]
            factors.append(mode.base ** sp.Add(mode.exp, *(f.as_base_exp()[1] for f in like)))
        elif mode.base.is_Mul and set(mode.base.args) <= set(factors):
            factors = [*(f for f in factors if f != mode and f not in mode.base.args), mode.base ** (mode.exp + 1)]
    return sp.Mul(*factors)


def tidy_path(path: sp.Expr, domain: Domain) -> sp.Expr:
    """The shorter of a path and its tidy form. Sums, integrals and roots without a formula are left alone."""
    if path.has(*ACCUMULATIONS, sp.CRootOf, sp.KroneckerDelta):
        return path
    collected = tidy(path, domain, [t]).replace(lambda e: isinstance(e, sp.exp) and e.exp.has(sp.log), _as_powers)
    return min(collected, path, key=size)


def _as_powers(growth: sp.exp) -> sp.Expr:
    return exponentiated(growth.exp, None)


def exponentiated(exponent: sp.Expr, domain: Domain | None) -> sp.Expr:
    """exp(a ln b + c) as b^a exp(c). With a domain, a and c are tidied."""
    marks = {log: sp.Dummy() for log in sp.ordered(exponent.atoms(sp.log))}
    marked = exponent.xreplace(marks)
    if exponent.has(*ACCUMULATIONS, sp.KroneckerDelta):
        return sp.exp(exponent)
    powers = [marked.diff(mark) for mark in marks.values()]
    if sp.Tuple(*powers).has(*marks.values()):
        return sp.exp(exponent)
    powers.append(marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)))
    powers = powers if domain is None else [tidy_path(power, domain) for power in powers]
    return sp.Mul(*(base**power for base, power in zip([*(log.args[0] for log in marks), sp.E], powers, strict=True)))


def with_hyperbolic(path: Combination, domain: Domain) -> Combination:
    """The path with exp(r t) and exp(-r t) as cosh and sinh, if that is clearly shorter."""
    for function in list(path):
        if isinstance(function, sp.exp) and function in path and 1 / function in path:
            up = max(function, 1 / function, key=lambda f: not f.exp.could_extract_minus_sign())
            pair = {f: path[f] for f in (up, 1 / up)}
            waves = [(sp.cosh(up.exp), path[up] + path[1 / up]), (sp.sinh(up.exp), path[up] - path[1 / up])]
            waves = [(f, neat(c, domain)) for f, c in waves]
            if size(total(gathered(waves))) < 0.75 * size(total(pair)):
                path = gathered([*((f, c) for f, c in path.items() if f not in pair), *waves])
    return path


def quotient(top: sp.Expr, bottom: sp.Expr, work: Working) -> sp.Expr:
    """The ratio of two sums of modes, with no fractions inside it, and with a tangent where it is one."""
    sides = [
        gathered(term.as_independent(t, as_Add=False)[::-1] for term in sp.Add.make_args(s)) for s in (top, bottom)
    ]
    if top.has(sp.CRootOf, *ACCUMULATIONS) or bottom.has(sp.CRootOf, *ACCUMULATIONS):
        return top / bottom
    options, domain = [], work.domain
    for mode in dict.fromkeys((sp.S.One, *map(growth_of, sides[1]))):
        scaled = [{_over(f, mode, domain): c for f, c in side.items()} for side in sides]
        scaled = scaled if work.clock.discrete else _with_tangent(scaled)
        for scale in (
            _common_divisor(scaled),
            *(1 / c for c in scaled[1].values() if c.is_number and not c.is_Rational),
        ):
            for sign in (1, -1):
                above, below = (total({f: neat(c * scale * sign, domain) for f, c in s.items()}) for s in scaled)
                minus = sum(term.as_coeff_Mul()[0].is_negative for term in sp.Add.make_args(below))
                options.append((size(above / below) + minus + below.as_coeff_Add()[0].is_negative, above / below))
    return min(options, key=lambda option: option[0])[1]


def _over(function: sp.Expr, mode: sp.Expr, domain: Domain) -> sp.Expr:
    own = growth_of(function)
    if own.is_Pow and mode.is_Pow and own.exp == mode.exp:
        return function / own * neat(own.base / mode.base, domain) ** mode.exp
    return function / own * sp.powsimp(own / mode)


def _with_tangent(sides: list[Combination]) -> list[Combination]:
    functions = [function for side in sides for function in side]
    for odd, even, ratio in ((sp.sinh, sp.cosh, sp.tanh), (sp.sin, sp.cos, sp.tan)):
        if {type(f) for f in functions} == {odd, even} and len({f.args for f in functions}) == 1:
            return [{ratio(*f.args) if isinstance(f, odd) else sp.S.One: c for f, c in side.items()} for side in sides]
    return sides


def _common_divisor(sides: list[Combination]) -> sp.Expr:
    number = sp.S.One
    powers: dict[sp.Expr, sp.Expr] = {}
    for coefficient in (c for side in sides for c in side.values()):
        whole, rest = sp.denom(factored(coefficient)).as_coeff_Mul()
        number = sp.lcm(number, whole)
        for base, power in rest.as_powers_dict().items():
            known = powers.get(base, power)
            powers[base] = max(known, power) if (known - power).is_number else known
    return number * sp.Mul(*(base**power for base, power in powers.items()))
