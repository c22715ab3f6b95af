"""A switching date that solves a + b tau + c exp(r tau) = 0, as the date at which a mine runs out does.

If the left side is monotone between the ends of the plan, it has a root there just when its ends differ in sign. The
root is -a/b - W(z)/r with z = (r c/b) exp(-r a/b), where W is Lambert's function. The slope at the root is
b (1 + W), which tells the branch.
"""

import sympy as sp

from symdp.algebra.signs import is_nonzero, sign
from symdp.algebra.terms import match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.optimize.control.intervals import during, signed_part, value_at


def lambert_date(gap: sp.Expr, low: sp.Expr, high: sp.Expr, known: Domain) -> tuple[sp.Expr, list[sp.Basic]] | None:
    """The only date t between two others at which the gap is zero, and the conditions for there to be one."""
    inside = during(low, high, known)
    parts = match_coefficients(gap, [t], inside)
    linear = [mode for mode in parts if t in sp.Mul.make_args(mode)]
    if len(linear) != 1:
        return None
    scaled = {sp.powsimp(mode * t / linear[0]): weight for mode, weight in parts.items()}
    a, b = scaled.pop(sp.S.One, sp.S.Zero), scaled.pop(t)
    if len(scaled) != 1:
        return None
    ((growth, c),) = scaled.items()
    if not isinstance(growth, sp.exp) or (rate := differentiate(growth.exp, t)).has(t):
        return None
    a, c = tidy(a / b, known), tidy(c / b, known)
    left = a + t + c * growth
    side = sign(signed_part(differentiate(left, t), inside), inside)
    first, last = (value_at(left, date, known) for date in (low, high))
    if len(side) != 1 or not side.side or first is None or last is None or not is_nonzero(b, known):
        return None
    argument = tidy(rate * c, known) * sp.exp(tidy(-rate * a, known))
    date = -a - sp.LambertW(argument, 0 if side.side > 0 else -1) / rate
    return date, [sp.Lt(side.side * first, 0, evaluate=False), sp.Gt(side.side * last, 0, evaluate=False)]
