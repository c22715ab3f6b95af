"""The zero test, with three outcomes: proved zero, shown nonzero at a point, or unknown."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.normal_form import NormalForm, depth, free_atoms
from symdp.algebra.signs import Sign, decide, probes, sign, splitter
from symdp.model.domain import Domain, implied_bounds, is_inequality
from symdp.model.evaluation import Point, evaluate_complex, holds
from symdp.model.functions import Expectation
from symdp.timing import attempt

_SECONDS_TO_PROVE = 3.0
_RELATIVE_NOISE = 1e-30


@dataclass(frozen=True)
class ZeroTest:
    """`witness` is a point of the domain where a "nonzero" expression does not vanish."""

    status: Literal["zero", "nonzero", "unknown"]
    witness: Point | None = None


def is_zero(expression: sp.Expr, domain: Domain) -> bool:
    """Whether the expression is proved to vanish wherever it is defined in the domain."""
    return zero_test(expression, domain).status == "zero"


@lru_cache(maxsize=20_000)
def zero_test(expression: sp.Expr, domain: Domain) -> ZeroTest:
    """Numbers look for a witness first, and algebra then looks for a proof.

    >>> x = sp.Symbol("x")
    >>> zero_test(sp.sqrt(x**2) - x, Domain((x > 0,))).status, zero_test(sp.sqrt(x**2) - x, Domain()).status
    ('zero', 'nonzero')
    """
    expression = sp.S(expression)
    if expression == 0:
        return ZeroTest("zero")
    if expression.has(sp.nan, sp.zoo):
        return ZeroTest("unknown")
    # Two calls such as u(x (1 + y)) and u(x + x y) would get unrelated values, so give them one spelling.
    expression = expression.replace(lambda e: isinstance(e, AppliedUndef), lambda e: e.func(*map(sp.cancel, e.args)))
    point = witness(expression, domain)
    if point is not None and not expression.has(Expectation):
        return ZeroTest("nonzero", point)
    proved = point is None and attempt(_SECONDS_TO_PROVE, lambda: _vanishes(expression, domain))
    return ZeroTest("zero" if proved else "unknown")


def witness(expression: sp.Expr, domain: Domain) -> Point | None:
    """A point of the domain where the expression is defined and not zero, if a few samples find one."""
    bounds = implied_bounds(expression, domain.integers)
    for point in probes([expression], domain):
        value = evaluate_complex(expression, point)
        if value and abs(value) > _RELATIVE_NOISE and all(holds(bound, point) for bound in bounds):
            return point
    return None


def _vanishes(expression: sp.Expr, domain: Domain) -> bool:
    if kinks := free_atoms(expression, sp.Max, sp.Min, sp.Piecewise):
        return _vanishes_by_cases(expression, kinks[0], domain)
    try:
        form = NormalForm([expression], splitter(domain), waves=True)
        return not form.fraction(expression).numerator or (
            not depth(expression) and sign(expression, domain) == Sign.ZERO
        )
    except ZeroDivisionError:
        return False


def _vanishes_by_cases(expression: sp.Expr, kink: sp.Expr, domain: Domain) -> bool:
    pieces = kink.args
    if not isinstance(kink, sp.Piecewise):
        first, rest = kink.args[0], kink.func(*kink.args[1:])
        pieces = (first, first >= rest if isinstance(kink, sp.Max) else first <= rest), (rest, sp.true)
    for formula, region in pieces:
        verdict = decide(region, domain)
        inside = domain.with_(*filter(is_inequality, sp.And.make_args(region)))
        if verdict is not False and not _vanishes(expression.xreplace({kink: formula}), inside):
            return False
        if verdict:
            break
        domain = domain.with_(~region) if is_inequality(region) else domain
    return True
