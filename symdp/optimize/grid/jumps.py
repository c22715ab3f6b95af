"""Jumps that rounding error does not set off.

On a grid, investment of nothing comes out as k' - 0.9 k = 1e-16, which a fixed cost for i > 0 would charge for. So
wherever a formula jumps or ends, a sum within rounding error of that place counts as being at it.
"""

import sympy as sp
from sympy.core.relational import Relational

from symdp.numeric.grid.rewards import rounding_error


def without_rounding(formula: sp.Expr) -> sp.Expr:
    """The formula with room for rounding in each comparison, step, and power that is a cost from 0 upwards."""
    if formula.has(sp.Piecewise, sp.floor, sp.ceiling, sp.sign):
        formula = formula.replace(lambda x: isinstance(x, Relational | sp.floor | sp.ceiling | sp.sign), _with_room)
    costs = [x for x in formula.atoms(sp.Pow) if x.exp.is_Rational and x.exp > 1 and x.exp.q > 1 and x.base.is_Add]
    return formula.xreplace({x: (x.base + rounding_error(x.base)) ** x.exp for x in costs}) if costs else formula


def _with_room(jump: sp.Basic) -> sp.Basic:
    gap = jump.lhs - jump.rhs if isinstance(jump, Relational) else jump.args[0]
    if (room := rounding_error(gap)) == 0:
        return jump
    match jump:
        case sp.floor():
            return sp.floor(gap + room, evaluate=False)
        case sp.ceiling():
            return sp.ceiling(gap - room, evaluate=False)
        case sp.sign():
            return (sp.sign(gap - room, evaluate=False) + sp.sign(gap + room, evaluate=False)) / 2
        case sp.Eq() | sp.Ne():
            return (sp.Le if isinstance(jump, sp.Eq) else sp.Gt)(sp.Abs(gap, evaluate=False), room, evaluate=False)
    return jump.func(gap, room if isinstance(jump, sp.Gt | sp.Le) else -room, evaluate=False)
