"""Jumps that rounding error does not set off.

On a grid, investment of nothing comes out as k' - 0.9 k = 1e-16, which a fixed cost for i > 0 would charge for. So
wherever a formula jumps or ends, a sum within rounding error of that place counts as being at it.
"""

from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from symdp.numeric.grid.problem import GridProblem
from symdp.numeric.grid.rewards import ROUNDING, rounding_error


def without_rounding(problem: GridProblem) -> GridProblem:
    """The problem with room for rounding in each comparison, step and cusp."""

    def settled(formula: sp.Expr) -> sp.Expr:
        return _settled(formula, tuple(problem.choices.axes))

    return replace(
        problem,
        reward=settled(problem.reward),
        limits=tuple(replace(limit, slack=settled(limit.slack)) for limit in problem.limits),
        laws=tuple(map(settled, problem.laws)),
        outputs={name: settled(formula) for name, formula in problem.outputs.items()},
        terminal=settled(problem.terminal),
    )


def _settled(node: sp.Basic, choices: tuple[sp.Symbol, ...]) -> sp.Basic:
    parts = tuple(_settled(part, choices) for part in node.args)
    match node:
        case Relational():
            return node.func(_snapped(parts[0] - parts[1]), 0, evaluate=False)
        case sp.sign():
            return sp.sign(_snapped(parts[0]), evaluate=False)
        case sp.floor() | sp.ceiling():
            room = rounding_error(parts[0]) or ROUNDING * sp.Abs(parts[0], evaluate=False)
            return node.func(parts[0] + (room if isinstance(node, sp.floor) else -room), evaluate=False)
        case sp.Pow() if node.exp.is_Rational and node.exp > 0 and node.exp.q > 1 and node.base.has(*choices):
            if isinstance(node.base, sp.Abs):
                return _snapped(parts[0]) ** node.exp
            if node.exp > 1 and node.base.is_Add:  # A cost that starts flat makes the corner at 0 a likely choice.
                return sp.Max(parts[0], 0, evaluate=False) ** node.exp
    return node if parts == node.args else node.func(*parts)


def _snapped(node: sp.Expr) -> sp.Expr:
    """An expression that is exactly 0 where only rounding error keeps a sum in it from being so."""
    if node.is_Mul or node.is_Pow or isinstance(node, sp.Abs):
        return node.func(*map(_snapped, node.args), evaluate=False)
    if not node.is_Add or (room := rounding_error(node)) == 0:
        return node
    sides = sp.sign(node - room, evaluate=False) + sp.sign(node + room, evaluate=False)
    return sp.Mul(node, sp.Abs(sides, evaluate=False), sp.S.Half, evaluate=False)
