"""A switching date that solves a transcendental equation, as the date at which a mine runs out does.

If one side of the equation is monotone between the ends of the plan, it has a root there just when its ends differ in
sign. The root of a + tau + c exp(r tau) is -a - W(r c exp(-r a))/r, where W is Lambert's function. The slope there is
1 + W, which tells the branch. Any other root is left to bisection.
"""

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.signs import is_nonzero
from symdp.algebra.terms import match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.model.implicit import root
from symdp.optimize.control.intervals import during, signed_part, value_at


def only_date(
    gap: sp.Expr, low: sp.Expr, high: sp.Expr, known: Domain, name: sp.Symbol
) -> tuple[sp.Expr, list[sp.Basic]] | None:
    """The one date t between two others at which the gap is zero, and the conditions for there to be one.

    `name` stands for the date inside a root that has no formula.
    """
    inside = during(low, high, known)
    if lambert := _lambert_form(gap, inside, known):
        a, c, rate = lambert
        gap = a + t + c * sp.exp(rate * t)
    side = signed_part(differentiate(gap, t), inside)
    if side not in (1, -1) or any(condition.has(t) for condition in needs([gap], inside)):
        return None
    first, last = (value_at(gap, date, known) for date in (low, high))
    if first is None or last is None:
        return None
    if lambert:
        argument = tidy(rate * c, known) * sp.exp(tidy(-rate * a, known))
        date = -a - sp.LambertW(argument, 0 if side > 0 else -1) / rate
    else:
        date = root(tidy(gap, inside, [t]).xreplace({t: name}), name, low, high)
    crossing = [sp.Lt(side * first, 0, evaluate=False), sp.Gt(side * last, 0, evaluate=False)]
    return None if date is sp.nan else (date, crossing)


def _lambert_form(gap: sp.Expr, inside: Domain, known: Domain) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """The a, c and r of a + t + c exp(r t), if the gap is a multiple of that."""
    parts = match_coefficients(gap, [t], inside)
    ramps = [mode for mode in parts if t in sp.Mul.make_args(mode)]
    if len(ramps) != 1 or not (ramps[0] == t or isinstance(ramps[0] / t, sp.exp)):
        return None
    scaled = {sp.powsimp(mode * t / ramps[0]): weight for mode, weight in parts.items()}
    a, b = scaled.pop(sp.S.One, sp.S.Zero), scaled.pop(t)
    if len(scaled) != 1 or not is_nonzero(b, known):
        return None
    ((growth, c),) = scaled.items()
    if not isinstance(growth, sp.exp) or (rate := growth.exp / t).has(t):
        return None
    return tidy(a / b, known), tidy(c / b, known), rate
