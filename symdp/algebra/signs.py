"""Signs of expressions under a domain's assumptions.

A sign holds wherever the expression is defined. Structure decides products and powers. A sum is written as a
polynomial in its generators, whose own signs are known, and `positivity` decides that. Sample points are used only
to give up early: they never prove anything.
"""

from collections.abc import Iterable
from contextvars import ContextVar, copy_context
from functools import lru_cache, partial, reduce
from operator import add, mul, or_

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symdp.algebra.fractions import Fraction
from symdp.algebra.normal_form import NormalForm, Splitter, depth, free_atoms
from symdp.algebra.positivity import Box, Fact, Sign, polynomial_sign
from symdp.model.domain import Domain, Interval, is_inequality, is_plain_bound, is_strict, slack
from symdp.model.evaluation import Point, evaluate
from symdp.model.functions import Expectation
from symdp.model.sampling import sample
from symdp.timing import attempt

_ALLOWED = {
    ">": Sign.POSITIVE, ">=": Sign.NONNEGATIVE, "<": Sign.NEGATIVE, "<=": Sign.NONPOSITIVE,
    "==": Sign.ZERO, "!=": Sign.NONZERO,
}  # fmt: skip
_WAITING: ContextVar[tuple[sp.Expr, ...]] = ContextVar("signs being sought", default=())
_DEEPEST_INQUIRY = 8
_SECONDS_FOR_A_SIGN = 2.0
_ODD_INCREASING = (sp.sinh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.sign)


def is_positive(expression: sp.Expr, domain: Domain) -> bool:
    """Whether the expression is proved positive. False means only that it is not proved."""
    return sign(expression, domain) == Sign.POSITIVE


def is_negative(expression: sp.Expr, domain: Domain) -> bool:
    return sign(expression, domain) == Sign.NEGATIVE


def is_nonnegative(expression: sp.Expr, domain: Domain) -> bool:
    return sign(expression, domain) in Sign.NONNEGATIVE


def is_nonzero(expression: sp.Expr, domain: Domain) -> bool:
    return sign(expression, domain) in Sign.NONZERO


def decide(condition: sp.Basic, domain: Domain) -> bool | None:
    """True if the condition is proved on the whole domain, False if it is proved to hold nowhere, else None.

    >>> alpha, beta = sp.symbols("alpha beta")
    >>> unit_square = Domain((alpha > 0, alpha < 1, beta > 0, beta < 1))
    >>> decide(alpha * beta < 1, unit_square), decide(alpha > 1, unit_square), decide(alpha < beta, unit_square)
    (True, False, None)
    """
    if isinstance(condition, Relational):
        possible, allowed = sign(condition.lhs - condition.rhs, domain), _ALLOWED[condition.rel_op]
        return True if possible in allowed else None if possible & allowed else False
    if isinstance(condition, sp.And | sp.Or):
        decisive = isinstance(condition, sp.Or)
        verdicts = [decide(part, domain) for part in condition.args]
        return decisive if decisive in verdicts else None if None in verdicts else not decisive
    if isinstance(condition, sp.Not):
        verdict = decide(condition.args[0], domain)
        return None if verdict is None else not verdict
    return bool(condition) if condition in (sp.true, sp.false) else None


@lru_cache(maxsize=256)
def splitter(domain: Domain) -> Splitter:
    """The rules for splitting logarithms and powers that hold in this domain."""
    return Splitter(lambda expression: sign(expression, domain).side, domain.integers)


def probes(expressions: Iterable[sp.Basic], domain: Domain) -> list[Point]:
    """A few points of the domain, near and far, that give a value to every symbol of the expressions."""
    symbols = {s for e in expressions for s in e.free_symbols | e.atoms(AppliedUndef, Expectation)}
    return _probes(frozenset(symbols).union(domain.symbols), domain)


@lru_cache(maxsize=512)
def _probes(symbols: frozenset[sp.Basic], domain: Domain) -> list[Point]:
    moderate = sample(domain, symbols, 3)
    return [*moderate, *sample(domain, symbols, 3, seed=1, wide=True)] if moderate else []


@lru_cache(maxsize=50_000)
def sign(expression: sp.Expr, domain: Domain) -> Sign:
    """The signs that the expression is not proved to avoid."""
    expression = sp.S(expression)
    if expression.is_Rational or expression in (sp.oo, -sp.oo):
        return Sign.of_number(expression)
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and not expression.has(sp.Sum, sp.Integral):
        return Sign.UNKNOWN
    if expression.is_number and (value := evaluate(expression, {})) != 0:
        return Sign.UNKNOWN if value is None else Sign.of_number(value)
    found = _by_structure(expression, domain)
    if len(found) > 1 and not expression.has(sp.I):
        found &= _as_stated(expression, domain)
        if len(found) > 1 and _may_improve(expression, found, domain):
            found &= _unless_circular(expression, domain)
    return found or Sign.UNKNOWN


def _unless_circular(expression: sp.Expr, domain: Domain) -> Sign:
    """Reading a fact can need the very sign that the fact was fetched for."""
    waiting = _WAITING.get()
    if expression in waiting or len(waiting) > _DEEPEST_INQUIRY:
        return Sign.UNKNOWN
    context = copy_context()
    context.run(_WAITING.set, (*waiting, expression))
    inquiry = partial(context.run, _by_algebra, expression, domain)
    return inquiry() if waiting else attempt(_SECONDS_FOR_A_SIGN, inquiry) or Sign.UNKNOWN


def _by_structure(expression: sp.Expr, domain: Domain) -> Sign:
    if expression.is_Symbol:
        return Sign.of_interval(domain.interval(expression))
    if isinstance(expression, AppliedUndef):
        return Sign.of_interval(Domain(domain.shapes).interval(sp.Symbol(expression.func.__name__)))
    if expression.has(sp.I):
        return Sign.UNKNOWN
    if expression.is_Mul or expression.is_Add:
        return reduce(mul if expression.is_Mul else add, (sign(part, domain) for part in expression.args))
    if expression.is_Pow:
        base = sign(expression.base, domain)
        if expression.exp.is_Integer:
            return base ** int(expression.exp) if _is_real(expression.base, domain) else Sign.UNKNOWN
        if base.side > 0:
            return Sign.POSITIVE if is_negative(expression.exp, domain) else base | Sign.POSITIVE
        return Sign.NONZERO if base in Sign.NONZERO and splitter(domain).is_integer(expression.exp) else Sign.UNKNOWN
    if isinstance(expression, sp.exp | sp.cosh | sp.erfc):
        return Sign.POSITIVE
    if isinstance(expression, sp.log):
        return sign(expression.args[0] - 1, domain)
    if isinstance(expression, sp.Abs):
        return sign(expression.args[0], domain) ** 2
    if isinstance(expression, _ODD_INCREASING):
        return sign(expression.args[0], domain)
    if isinstance(expression, Expectation | sp.Sum | sp.Integral) and _runs_forward(expression, domain):
        inner = sign(expression.args[0], domain)
        return Sign.UNKNOWN if not inner.side else inner if isinstance(expression, Expectation) else inner | Sign.ZERO
    if isinstance(expression, sp.Max | sp.Min):
        turn = 1 if isinstance(expression, sp.Max) else -1
        parts = [sign(turn * part, domain) for part in expression.args]
        floor = max(min(one.value for one in part) for part in parts)
        return reduce(or_, (one for one in reduce(or_, parts) if one.value >= floor)) * Sign.of_number(turn)
    if isinstance(expression, sp.Piecewise):
        regions = (region if is_inequality(region) else sp.true for _, region in expression.args)
        return reduce(or_, (sign(p.expr, domain.with_(r)) for p, r in zip(expression.args, regions, strict=True)))
    return Sign.UNKNOWN


def _runs_forward(expression: sp.Expr, domain: Domain) -> bool:
    limits = getattr(expression, "limits", ())
    return all(len(x) == 3 and x[0] not in domain.symbols and is_nonnegative(x[2] - x[1], domain) for x in limits)


def _is_real(expression: sp.Expr, domain: Domain) -> bool:
    """Square roots and roots of polynomials may be complex on purpose. Other powers imply a positive base."""
    radicands = (power.base for power in expression.atoms(sp.Pow) if power.exp.is_Rational and power.exp.q == 2)
    return all(is_nonnegative(x, domain) for x in radicands) and all(r.is_real for r in expression.atoms(sp.CRootOf))


def _as_stated(expression: sp.Expr, domain: Domain) -> Sign:
    found = Sign.UNKNOWN
    for gap, allowed in _stated(domain):
        if gap.free_symbols == expression.free_symbols:
            if gap == expression:
                found &= allowed
            elif gap == -expression:
                found &= -allowed
            elif (
                allowed == Sign.NONZERO and not depth(gap) + depth(expression) and sp.cancel(gap / expression).is_number
            ):
                found &= allowed
    return found


@lru_cache(maxsize=256)
def _stated(domain: Domain) -> list[tuple[sp.Expr, Sign]]:
    return [(r.lhs - r.rhs, _ALLOWED[r.rel_op]) for r in domain.relations if isinstance(r, Relational)]


def _may_improve(expression: sp.Expr, found: Sign, domain: Domain) -> bool:
    plain = not depth(expression) or isinstance(expression, AppliedUndef)
    if not (expression.is_Add or (plain and _facts(expression, domain))):
        return False
    seen = Sign(0)
    for point in probes([expression], domain):
        if (value := evaluate(expression, point)) is not None:
            seen |= Sign.of_number(value)
    return seen != found and Sign.NONZERO not in seen and _is_real(expression, domain)


def _facts(expression: sp.Expr, domain: Domain) -> list[sp.Basic]:
    """The inequalities that bear on the expression and are no more deeply nested, other than plain bounds."""
    candidates = [r for r in domain.relations if is_inequality(r) and depth(slack(r)) <= depth(expression)]
    candidates = [r for r in candidates if not is_plain_bound(r)]
    near = expression.free_symbols.union(
        *(r.free_symbols for r in candidates if r.free_symbols & expression.free_symbols)
    )
    return [r for r in candidates if r.free_symbols & near]


def _by_algebra(expression: sp.Expr, domain: Domain) -> Sign:
    if len(expression.args) == 2 and any(not power.exp.is_number for power in expression.atoms(sp.Pow, sp.exp)):
        compared = _by_comparison(expression, domain)
        if len(compared) == 1 or len(expression.free_symbols) > 3 and expression.has(sp.exp):
            return compared
    facts = [(slack(relation), is_strict(relation)) for relation in _facts(expression, domain)]
    if expression.has(sp.log):
        facts += [(logs, strict) for gap, strict in facts if (logs := _in_logs(gap, domain)) is not None]
    try:
        form = NormalForm([expression, *(gap for gap, _ in facts)], splitter(domain))
        fraction = form.fraction(expression)
        box = tuple(_range(generator, domain) for generator in form.generators) or (Interval(),)
        known = tuple(fact for gap, strict in facts for fact in _as_fact(form.fraction(gap), strict, box))
    except ZeroDivisionError:
        return Sign.UNKNOWN
    if not fraction.numerator:
        return Sign.ZERO
    number, factors = fraction.factored()
    found = Sign.of_number(number)
    for factor, power in factors.items():
        own = polynomial_sign(factor, box, known)
        if len(own) > 1 and len(factor) > 1:
            piece = form.expression(factor)
            own &= _as_stated(piece, domain) & _by_comparison(piece, domain)
        found *= (own or Sign.UNKNOWN) ** power
    return found if len(found) == 1 else found & _by_comparison(expression, domain)


def _as_fact(fraction: Fraction, strict: bool, box: Box) -> list[Fact]:
    polynomial = fraction.numerator
    for factor, power in fraction.denominator.items():
        if power % 2:
            polynomial *= polynomial_sign(factor, box).side or factor
    return [Fact(polynomial, strict)] if polynomial else []


def _by_comparison(expression: sp.Expr, domain: Domain) -> Sign:
    """Compare the squares of a + b sqrt(d), or the logarithms of two powers."""
    roots = [power for power in free_atoms(expression, sp.Pow) if power.exp is sp.S.Half]
    if roots:
        root, mark = max(roots, key=lambda x: (depth(x), sp.default_sort_key(x))), sp.Dummy()
        line = expression.xreplace({root: mark})
        a, b = line.xreplace({mark: 0}), line.diff(mark)
        if not b.has(mark) and b != 0:
            first, second = sign(a, domain), sign(b, domain) * sign(root, domain)
            if (first + second).side:
                return first + second
            excess = sign(a**2 - b**2 * root.base, domain)
            if excess in (Sign.POSITIVE, Sign.NEGATIVE):
                return (first if excess == Sign.POSITIVE else second) & Sign.NONZERO
            if len(first) == len(second) == 1:
                return first * excess
    factors = (factor for term in sp.Add.make_args(expression) for factor in sp.Mul.make_args(term))
    if any(isinstance(x, sp.exp) or (x.is_Pow and not x.exp.is_Integer) for x in factors):
        logs = _in_logs(expression, domain)
        if logs is not None:
            return sign(logs, domain)
    return Sign.UNKNOWN


def _in_logs(difference: sp.Expr, domain: Domain) -> sp.Expr | None:
    """ln a - ln b for a difference a - b of positive sums."""
    terms = sp.Add.make_args(difference)
    sides = [[term for term in terms if sign(term, domain) == side] for side in (Sign.POSITIVE, Sign.NEGATIVE)]
    if not all(sides) or sum(map(len, sides)) < len(terms):
        return None
    above, below = sp.Add(*sides[0]), -sp.Add(*sides[1])
    if any(side.is_Add and depth(side) for side in (above, below)):
        return None
    return splitter(domain).log(above) - splitter(domain).log(below)


def _range(generator: sp.Expr, domain: Domain) -> Interval:
    """An interval with rational or infinite ends that holds a generator."""
    if generator.is_Symbol:
        bounds = domain.interval(generator)
        low = bounds.low if bounds.low.is_Rational or bounds.low.is_infinite else _near(bounds.low).low
        high = bounds.high if bounds.high.is_Rational or bounds.high.is_infinite else _near(bounds.high).high
        return Interval(low, high, bounds.low_closed, bounds.high_closed)
    if generator.is_number:
        return _near(generator)
    if isinstance(generator, sp.sin | sp.cos):
        return Interval(-sp.S.One, sp.S.One, True, True)
    own = _by_structure(generator, domain)
    interval = _narrowed(Interval(), own, sp.S.Zero)
    if isinstance(generator, sp.tanh | sp.erf):
        return interval.above(-sp.S.One, False).below(sp.S.One, False)
    if own.side > 0 and (generator.is_Pow or isinstance(generator, sp.exp)):
        return _narrowed(interval, sign(generator.base - 1, domain) * sign(generator.exp, domain), sp.S.One)
    return interval


def _narrowed(interval: Interval, offset: Sign, centre: sp.Rational) -> Interval:
    if not offset.side:
        return interval
    return (interval.above if offset.side > 0 else interval.below)(centre, Sign.ZERO in offset)


def _near(number: sp.Expr) -> Interval:
    value = evaluate(number, {})
    if value is None:
        return Interval()
    scale = 10**9
    return Interval(sp.Rational(int(value * scale) - 2, scale), sp.Rational(int(value * scale) + 2, scale))
