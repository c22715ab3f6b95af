"""Whether the best choice y rises with the state x, whatever tomorrow's value of each choice is.

By Topkis's theorem it does if the reward has increasing differences and the feasible set ascends. The set ascends if
each slack moves in opposite directions with x and y; then the rectangle between two crossing feasible pairs is
feasible too, and r_xy >= 0 on it gives increasing differences.

The usual reward, a concave function of f(x) - g(y), needs no algebra. It has increasing differences if f and g move
the same way along their grids, and their values there show whether they do.

With a static control n the reward is F(x, y) = max_n r. If r_nn < 0 and only constant bounds on n can bind, F_xy is
r_xy at a bound and r_xy - r_xn r_yn / r_nn inside, by the envelope theorem.
"""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
import sympy as sp

from symdp.algebra.signs import is_negative, is_nonnegative, is_nonzero, sign
from symdp.model.dates import t
from symdp.model.domain import Domain, implied_bounds
from symdp.numeric.grid.problem import GridProblem
from symdp.numeric.grid.tables import on_states
from symdp.timing import attempt

_SECONDS = 1.0
_SMOOTH = (sp.log, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan)


def has_monotone_policy(problem: GridProblem) -> bool:
    """True only if it is proved, on the grids or on a box that holds them."""
    if len(problem.states.axes) != 1 or len(problem.choices.axes) != 1 or len(problem.static) > 1:
        return False
    (x,), (y,) = problem.states.axes, problem.choices.axes
    if problem.laws[0].has(x):
        return False
    return _is_concave_in_gaps(problem, x, y) or bool(attempt(_SECONDS, lambda: _is_proved(problem, x, y)))


def _is_concave_in_gaps(problem: GridProblem, x: sp.Symbol, y: sp.Symbol) -> bool:
    if problem.static:
        return False
    slacks = [limit.slack for limit in problem.limits]
    gaps = [_concave_in(term, slacks) for term in sp.Add.make_args(problem.reward) if term.has(x) and term.has(y)]
    joint = dict.fromkeys((*gaps, *(gap for gap in slacks if gap.has(x) and gap.has(y))))
    return all(gap is not None and _opposes_on_grids(gap, x, y, problem) for gap in joint)


def _concave_in(term: sp.Expr, slacks: list[sp.Expr]) -> sp.Expr | None:
    """What the term is a concave function of, on an interval outside which the choice is infeasible."""
    weight, core = term.as_coeff_Mul()
    if isinstance(core, sp.log | sp.exp):
        return core.args[0] if weight.is_positive == isinstance(core, sp.log) else None
    if core.is_Pow and core.exp.is_Rational and (weight * core.exp * (core.exp - 1)).is_negative:
        return core.base if core.exp == 2 or not core.exp.is_Integer or core.base in slacks else None
    return None


def _opposes_on_grids(gap: sp.Expr, x: sp.Symbol, y: sp.Symbol, problem: GridProblem) -> bool:
    """Whether the gap is a function of x plus one of y, which at each node move in opposite directions."""
    terms = sp.sift(sp.Add.make_args(gap), lambda term: term.has(y))
    of_x, of_y = sp.Add(*terms[False]), sp.Add(*terms[True])
    if of_y.has(x) or gap.has(t):
        return False
    tables = on_states(problem, of_x), on_states(replace(problem, states=problem.choices), of_y)
    if not all(np.isfinite(table).all() for table in tables):
        return False
    along_x, along_y = map(np.diff, tables)
    return any((a >= 0).all() and (b <= 0).all() for a, b in ((along_x, along_y), (along_y, along_x)))


def _is_proved(problem: GridProblem, x: sp.Symbol, y: sp.Symbol) -> bool:
    box, static = _box(problem), [control.symbol for control in problem.static]
    moving = (x, y, *static)
    coupled = [term for term in sp.Add.make_args(problem.reward) if term.has(*static) or (term.has(x) and term.has(y))]
    reward = sp.Add(*coupled)
    slacks = dict.fromkeys((*(limit.slack for limit in problem.limits), *(b.lhs for b in implied_bounds(reward))))
    joint = [gap for gap in slacks if gap.has(*static) or (gap.has(x) and gap.has(y))]
    if not all(_is_smooth(gap, moving, box) and _opposes(gap, x, y, box) for gap in joint):
        return False
    # The reward is continuous up to the boundary wherever it is finite, so the interior decides.
    inside = box.with_(*(sp.Gt(gap, 0, evaluate=False) for gap in slacks if gap.free_symbols and _is_plain(gap)))
    if not _is_smooth(reward, moving, inside) or not is_nonnegative(reward.diff(x).diff(y), inside):
        return False
    return all(_envelope_holds(reward, x, y, n, slacks=list(slacks), box=box, inside=inside) for n in static)


def _envelope_holds(
    reward: sp.Expr, x: sp.Symbol, y: sp.Symbol, n: sp.Symbol, slacks: list[sp.Expr], box: Domain, inside: Domain
) -> bool:
    for gap in (gap for gap in slacks if gap.has(n)):
        if len(sign(gap.diff(n), box)) > 1 or (gap.has(x, y) and not _repels(reward, gap)):
            return False
    slope = reward.diff(n)
    curvature = slope.diff(n)
    excess = slope.diff(x) * slope.diff(y) - reward.diff(x).diff(y) * curvature
    # With a name for each slack, multiplying out cancels the squares of the utility's curvature.
    names = {gap: sp.Symbol(f"slack {place}") for place, gap in enumerate(slacks) if gap.is_Add}
    named = box.with_(*(name > 0 for name in names.values()))
    return is_negative(curvature, inside) and is_nonnegative(sp.expand_mul(excess.xreplace(names)), named)


def _repels(reward: sp.Expr, gap: sp.Expr) -> bool:
    """Whether the reward is infinitely steep in a slack at zero, so that the slack never binds."""
    level = sp.Dummy(positive=True)
    marked = reward.replace(lambda e: (e.is_Pow or isinstance(e, sp.log)) and e.args[0] == gap,
                            lambda e: e.func(level, *e.args[1:]))  # fmt: skip
    coefficient, power = marked.diff(level).as_coeff_exponent(level)
    return bool(coefficient.is_number and coefficient > 0 and power.is_negative)


def _opposes(gap: sp.Expr, x: sp.Symbol, y: sp.Symbol, box: Domain) -> bool:
    along_x, along_y = gap.diff(x), gap.diff(y)
    return any(is_nonnegative(s * along_x, box) and is_nonnegative(-s * along_y, box) for s in (1, -1))


def _is_plain(expression: sp.Expr) -> bool:
    return all(isinstance(call, _SMOOTH) for call in expression.atoms(sp.Function))


def _is_smooth(expression: sp.Expr, moving: tuple[sp.Symbol, ...], domain: Domain) -> bool:
    """Whether there is no kink, jump or pole in the moving symbols."""
    for node in sp.preorder_traversal(expression):
        if node.is_Symbol or node.is_Add or node.is_Mul or isinstance(node, _SMOOTH) or not node.has(*moving):
            continue
        if not node.is_Pow or (node.exp.is_Integer and node.exp < 0 and not _keeps_its_sign(node.base, domain)):
            return False
        if not node.exp.is_Integer and not is_nonnegative(node.base, domain):
            return False
    return True


def _keeps_its_sign(base: sp.Expr, domain: Domain) -> bool:
    return is_nonzero(base, domain) and bool(sign(base, domain).side)


def _box(problem: GridProblem) -> Domain:
    """Short decimal bounds around every grid. Static controls lie strictly within their constant bounds."""
    relations = [t >= 0]
    ranges = problem.states.axes | problem.choices.axes | problem.shocks.nodes.axes | problem.shocks.odds
    for symbol, points in ranges.items():
        for end, rounding, relation in ((points.min(), ROUND_FLOOR, sp.Ge), (points.max(), ROUND_CEILING, sp.Le)):
            bound = Context(prec=3, rounding=rounding).create_decimal(repr(float(end)))
            relations.append(relation(symbol, sp.Rational(*bound.as_integer_ratio()), evaluate=False))
    for control in problem.static:
        relations += [r for r in (control.symbol > control.low, control.symbol < control.high)
                      if r.rhs.is_Rational]  # fmt: skip
    return Domain().with_(*relations)
