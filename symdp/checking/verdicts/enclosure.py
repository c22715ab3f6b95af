"""An interval that certainly holds the value of an expression at a point.

Two formulas differ if their intervals are disjoint, however small the difference, and rounding error can only widen
the intervals. So a counterexample is a proof, even at the far ends of a domain where most digits cancel. Only
integrals, endless series and special functions have a generous estimate of their error in place of a bound.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import mpmath
import sympy as sp
from mpmath.ctx_iv import MPIntervalContext
from sympy.core.relational import Relational

from symdp.model.evaluation import evaluate, mp

Enclosure = Any  # an interval of mpmath's, whose ends are `a` and `b`
Point = Mapping[sp.Basic, sp.Expr]

_LARGEST_ARGUMENT = 10**15
_FAR_OUT = 1e8
_LONGEST_SUM, _TAIL = 200, 20
_SHOWN_DIGITS = 30
_TRUSTED_DIGITS = 25  # of a function that has no interval form
_SIDES = {"<": (-1,), "<=": (-1, 0), "==": (0,), "!=": (-1, 1), ">=": (0, 1), ">": (1,)}
_SPECIAL = (sp.LambertW, sp.erf, sp.erfc, sp.gamma, sp.asin, sp.acos, sp.asinh, sp.acosh, sp.atanh)
_IN_EXPONENTIALS = (sp.sinh, sp.cosh, sp.tanh, sp.coth)


class NotRealError(ArithmeticError):
    """The expression takes a logarithm or a root of a negative number."""


class UnresolvedError(ArithmeticError):
    """The expression has a pole here, is too large, or needs more digits."""


class Around(sp.Function):
    """`Around(centre, radius)` is any number that near the centre."""

    nargs = 2

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.args[0]._evalf(prec)


def bracketed(expression: sp.Expr) -> sp.Expr:
    """The expression with each floating-point number as a range, so that arithmetic keeps track of its error."""
    ranges = {x: Around(sp.Rational(x), abs(sp.Rational(x)) / 2 ** (x._prec - 4)) for x in expression.atoms(sp.Float)}
    return expression.xreplace(ranges)


def enclose(expression: sp.Expr, point: Point, digits: int) -> Enclosure:
    """The interval, at a point with rational coordinates.

    >>> x = sp.Symbol("x")
    >>> bool(enclose(sp.exp(x) - 1 - x, {x: sp.Rational(1, 10**30)}, 80).a > 0)
    True
    """
    return _Encloser(point, _context(digits)).value(expression)


def widened(value: Any, digits: int) -> Enclosure:
    """The interval around a number that was computed without error bounds."""
    context = _context(digits)
    centre = context.mpf(value)
    return centre + (abs(centre) + context.mpf(10) ** -10) * context.mpf([-1, 1]) / 10**_TRUSTED_DIGITS


def as_float(value: Any) -> sp.Float:
    """A number for a counterexample. Its digits are not written out on the way, as its exponent may be huge."""
    return sp.Float(value, _SHOWN_DIGITS)


def middle(enclosure: Enclosure) -> Any:
    return mp.make_mpf(enclosure.mid._mpi_[0])


@lru_cache(maxsize=16)
def _context(digits: int) -> MPIntervalContext:
    context = MPIntervalContext()
    context.dps = digits
    return context


class _Encloser:
    def __init__(self, point: Point, context: MPIntervalContext) -> None:
        self._point, self._context = point, context
        self._known: dict[sp.Basic, Enclosure] = {}

    def value(self, node: sp.Expr) -> Enclosure:
        if node not in self._known:
            self._known[node] = self.value(self._point[node]) if node in self._point else self._compute(node)
        return self._known[node]

    def _compute(self, node: sp.Expr) -> Enclosure:
        context = self._context
        if node.is_Rational:
            return context.mpf(node.p) if node.q == 1 else context.mpf(node.p) / node.q
        if node.is_Float:
            return self.value(bracketed(node))
        if node.is_Add or node.is_Mul:
            return reduce(operator.add if node.is_Add else operator.mul, map(self.value, node.args))
        if node.is_Pow:
            return self._power(*node.args)
        if node is sp.pi or node is sp.E:
            return +(context.pi if node is sp.pi else context.e)
        if node is sp.I:
            raise NotRealError
        if isinstance(node, sp.Piecewise):
            return self.value(next((formula for formula, region in node.args if self._truth(region)), sp.nan))
        if isinstance(node, sp.Sum | sp.Product):
            return self._accumulated(node)
        if isinstance(node, _IN_EXPONENTIALS):
            return self.value(node.rewrite(sp.exp, deep=False))
        if isinstance(node, sp.KroneckerDelta):
            return context.mpf(self._side(node.args[0] - node.args[1]) == 0)
        if isinstance(node, sp.sign):
            return context.mpf(self._side(node.args[0]))
        if function := self._function(node):
            return function(*map(self.value, node.args))
        if isinstance(node, sp.Integral):
            return self._integral(node)
        # Digits may cancel inside an argument, so it comes from its own interval.
        arguments = {x: self.value(x) for x in node.args if isinstance(node, _SPECIAL) and x.free_symbols}
        if any(middle(x.delta) > (abs(middle(x)) + 1) / 10 ** (_TRUSTED_DIGITS + 3) for x in arguments.values()):
            raise UnresolvedError
        value = evaluate(node, {**self._point, **{x: middle(interval) for x, interval in arguments.items()}})
        if value is None:
            raise UnresolvedError
        return widened(value, context.dps)

    def _function(self, node: sp.Expr) -> Callable[..., Enclosure] | None:
        context = self._context
        functions: dict[type, Callable[..., Enclosure]] = {
            sp.exp: lambda x: context.exp(self._moderate(x)),
            sp.log: lambda x: context.ln(self._positive(x)),
            sp.sin: lambda x: context.sin(self._moderate(x)),
            sp.cos: lambda x: context.cos(self._moderate(x)),
            sp.tan: lambda x: context.sin(self._moderate(x)) / self._nonzero(context.cos(x)),
            sp.atan: lambda x: context.atan2(x, 1),
            sp.Abs: abs,
            sp.Max: lambda *xs: context.mpf([max(x.a for x in xs), max(x.b for x in xs)]),
            sp.Min: lambda *xs: context.mpf([min(x.a for x in xs), min(x.b for x in xs)]),
            Around: lambda centre, radius: centre + radius * context.mpf([-1, 1]),
        }
        return functions.get(node.func)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Enclosure:
        low, high = self.value(base), self._moderate(self.value(exponent))
        if exponent.is_Integer or not low.a > 0:
            if (whole := self._whole(exponent)) is not None:
                return low**whole if whole >= 0 else 1 / self._nonzero(low) ** -whole
            if low.a == low.b == 0 and high.a > 0:
                return low
        return self._context.exp(self._moderate(high * self._context.ln(self._positive(low))))

    def _accumulated(self, total: sp.Sum | sp.Product) -> Enclosure:
        """An endless series is cut off, with a wide allowance for its tail, once its terms have died away."""
        index, low, high = total.limits[-1]
        is_endless = high is sp.oo and isinstance(total, sp.Sum)
        first, last = self._whole(low), self._whole(low + _LONGEST_SUM if is_endless else high)
        if first is None or last is None or not -1 <= last - first <= _LONGEST_SUM:
            raise UnresolvedError
        body = total.function if len(total.limits) == 1 else total.func(total.function, *total.limits[:-1])
        points = ({**self._point, index: sp.Integer(n)} for n in range(first, last + 1))
        terms = [_Encloser(point, self._context).value(body) for point in points]
        if is_endless:
            tail, whole = (self._context.mpf(sum(map(abs, part))) for part in (terms[-_TAIL:], terms))
            if not tail.b < (whole / 10**12).a:
                raise UnresolvedError
            terms.append(tail * self._context.mpf([-100, 100]))
        return self._context.mpf(sum(terms) if isinstance(total, sp.Sum) else math.prod(terms))

    def _integral(self, total: sp.Integral) -> Enclosure:
        """By quadrature in double precision, with a wide allowance for its error."""
        variable, *limits = total.limits[0]
        ends = [float(end) if end.is_infinite else float(middle(self.value(end))) for end in limits]

        def flow(place: float) -> float:
            value = evaluate(total.function, {**self._point, variable: place}) if abs(place) < _FAR_OUT else 0
            if value is None or abs(value) > _LARGEST_ARGUMENT:
                raise UnresolvedError
            return float(value)

        if len(total.limits) > 1 or len(ends) != 2:
            raise UnresolvedError
        value, error = mpmath.fp.quad(flow, ends, error=True)
        return self._context.mpf(value) + self._context.mpf([-100, 100]) * (error + 1e-10 * abs(value))

    def _truth(self, condition: sp.Basic) -> bool:
        if isinstance(condition, Relational):
            return self._side(condition.lhs - condition.rhs) in _SIDES[condition.rel_op]
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._truth, condition.args))
        if isinstance(condition, sp.Not):
            return not self._truth(condition.args[0])
        if condition not in (sp.true, sp.false):
            raise UnresolvedError
        return bool(condition)

    def _side(self, expression: sp.Expr) -> int:
        value = self.value(expression)
        if value.a > 0 or value.b < 0:
            return 1 if value.a > 0 else -1
        if self._whole(expression) != 0:
            raise UnresolvedError
        return 0

    def _whole(self, expression: sp.Expr) -> int | None:
        """The value, if it is exactly an integer."""
        value = self.value(expression)
        nearest = int(mp.nint(middle(self._moderate(value))))
        if nearest not in value:
            return None
        if value.a == value.b or (expression.is_rational_function() and expression.xreplace(self._point) == nearest):
            return nearest
        raise UnresolvedError

    @staticmethod
    def _moderate(value: Enclosure) -> Enclosure:
        if not abs(value).b < _LARGEST_ARGUMENT:
            raise UnresolvedError
        return value

    @staticmethod
    def _nonzero(value: Enclosure) -> Enclosure:
        if 0 in value:
            raise UnresolvedError
        return value

    @classmethod
    def _positive(cls, value: Enclosure) -> Enclosure:
        if value.b < 0:
            raise NotRealError
        return cls._nonzero(value)
