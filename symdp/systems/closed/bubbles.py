"""Which roots "no bubble" solves forward, and when the present values converge.

A bubble is a homogeneous solution that explodes, so its constant is zero. The exception is the trend of a variable
that drives others, such as a growing dividend: that may stay if the conditions fix it, provided it is outgrown by the
roots that are solved forward. Where the assumptions do not place a root, the count of conditions does, and the
placing becomes a condition of the result.
"""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.conditions import tidy_condition
from symdp.algebra.signs import decide, sign
from symdp.errors import IllPosedError
from symdp.model.dates import by_name
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.sampling import sample
from symdp.notation.writer import write
from symdp.systems.clock import Clock
from symdp.systems.closed.working import Working
from symdp.systems.modes import Rate, rate_of
from symdp.systems.roots import Root, polynomial_at


def forward_roots(roots: Sequence[Root], driving: Sequence[Root], given: int, work: Working) -> list[Root]:
    """The roots whose modes are ruled out. `driving` roots belong to variables that the others do not affect."""
    clock, pairs = work.clock, [root for root in roots if root.side >= 0]
    tests = {root: _outgrows(root, clock.neutral, clock, work.domain) for root in pairs}
    spare = sum(root.multiplicity for root in roots) - given
    forward = [root for root in pairs if tests[root] is sp.true and root not in driving]
    unplaced = [root for root in pairs if tests[root] not in (sp.true, sp.false) and root not in driving]
    trends = [root for root in pairs if tests[root] is sp.true and root in driving]
    for root in (*_fastest_first(unplaced, work), *_fastest_first(trends, work)):
        if _count([*forward, root]) <= spare:
            forward.append(root)
    if not forward:
        raise IllPosedError(_nothing_forward(roots, spare, work))
    for root in pairs:
        if root in forward:
            work.require(tests[root])
        elif root in unplaced:
            work.require(_speed(root, clock, work.domain) < clock.neutral)
    for root in (root for root in driving if root.side >= 0 and root not in forward):
        require_convergence(Rate(_speed(root, clock, work.domain)), [r for r in forward if r not in driving], work)
    return [root for root in roots if any(root in (other, _mirror(other, roots)) for other in forward)]


def require_convergence(rate: Rate, forward: Sequence[Root], work: Working) -> None:
    """A present value is finite only if the root that discounts it outgrows the flow."""
    speed = _size(rate.size, work.domain) if work.clock.discrete else rate.size
    for root in (root for root in forward if root.side >= 0):
        condition = _outgrows(root, speed, work.clock, work.domain)
        if condition is sp.false:
            raise IllPosedError(
                f"there is no solution without a bubble: the term {write(work.clock.mode(rate.size))} grows at least "
                f"as fast as the mode of the root {write(root.value)}, so its present value is infinite. Give an "
                'initial value in place of "no bubble", or lower the growth rate.'
            )
        work.require(condition)


def _count(roots: Sequence[Root]) -> int:
    return sum(root.multiplicity * (1 + root.side) for root in roots)


def _mirror(root: Root, roots: Sequence[Root]) -> Root:
    """The conjugate, which comes just before a root above the real axis."""
    return roots[roots.index(root) - root.side]


def _size(value: sp.Expr, domain: Domain) -> sp.Expr:
    return side * value if (side := sign(value, domain).side) else sp.Abs(value)


def _speed(root: Root, clock: Clock, domain: Domain) -> sp.Expr:
    """The modulus, or in continuous time the real part."""
    if root.side:
        return rate_of(root, clock, domain).size
    return _size(root.value, domain) if clock.discrete else root.value


def _outgrows(root: Root, level: sp.Expr, clock: Clock, domain: Domain) -> sp.Basic:
    """The condition that the root's speed exceeds a level; `true` or `false` if the domain decides it."""
    if root.degree == 2 and not root.side and root.value.free_symbols:
        above = _exceeds(root, level, domain)
        below = _exceeds(root, -level, domain, -1) if clock.discrete else False
        if above or below or (above is False and below is False):
            return sp.S(bool(above or below))
    return tidy_condition(sp.Gt(_speed(root, clock, domain), level, evaluate=False), domain)


def _exceeds(root: Root, level: sp.Expr, domain: Domain, direction: int = 1) -> bool | None:
    """Whether a quadratic's root lies beyond a level, by the sign of the quadratic there, which needs no radical."""
    centre = -root.coefficients[1] / 2
    between = decide(polynomial_at(root.coefficients, level) < 0, domain)
    outside = decide(polynomial_at(root.coefficients, level) > 0, domain)
    if between or outside:
        side = sign(sp.expand(root.value - centre) if between else centre - level, domain).side
        return side == direction if side else None
    return None


def _fastest_first(roots: list[Root], work: Working) -> list[Root]:
    """The order at a typical point, at which parameters are positive if they can be."""
    if len(roots) < 2:
        return roots
    symbols = by_name({symbol for root in roots for symbol in root.value.free_symbols})
    domains = (work.domain.with_(*(s > 0 for s in symbols if work.domain.interval(s).high > 0)), work.domain)
    point = next((point for domain in domains for point in sample(domain, symbols, 1)), {})
    return sorted(roots, key=lambda root: -(evaluate(_speed(root, work.clock, work.domain), point) or 0))


def _nothing_forward(roots: Sequence[Root], spare: int, work: Working) -> str:
    listed = ", ".join(write(root.value, decimals=work.model.decimals) for root in roots) or "none"
    if spare > 0:
        return (
            f'"no bubble" selects no solution: no root is explosive (the roots are {listed}), so every solution is '
            "free of bubbles and the solution is indeterminate. Give initial values instead."
        )
    return (
        f'the conditions already fix the solution, so "no bubble" is one too many (the roots are {listed}). Drop one.'
    )
