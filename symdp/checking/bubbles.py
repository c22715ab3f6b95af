"""Numerical tests that a rule is the solution without a bubble. Every parameter is a number here.

A linear system is solved again by QZ. A price has no bubble if its discounted expected value tends to zero. Any other
rule has none if, along its own path, it grows more slowly than the roots that the jump variables must offset.
"""

from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from symdp.model.dates import Time, dated, t
from symdp.model.evaluation import evaluate, mp
from symdp.model.functions import differentiate
from symdp.model.problems import OptimizationModel
from symdp.model.shocks import Finite, Markov, Shock
from symdp.numeric.closed_loop import ClosedLoop, Values, depth_of
from symdp.numeric.pencils import pencil_at, pencil_roots, rates, saddle_path
from symdp.numeric.quadrature import quadrature
from symdp.systems.certainty import centre, dated_variables, foreseen
from symdp.systems.clock import clock_of
from symdp.systems.dynamics.forecasts import Forecaster
from symdp.systems.dynamics.pricing import in_turn
from symdp.systems.dynamics.states import Layout
from symdp.systems.dynamics.undetermined import Rule, along
from symdp.systems.first_order import entries_of

Finding: TypeAlias = tuple[str, list[tuple[str, float, float]]]  # a method, with errors and their tolerances by name

_TOLERANCE, _EDGE = 1e-7, 1e-6
_PARTICLES, _PERIODS = 24, 400
_ONE = sp.Symbol("the constant")


def schur_rule(layout: Layout, rule: Rule, states: Values, is_derived: bool) -> Finding | tuple[()] | None:
    """The formulas against Klein's solution; None if that does not apply, and empty if this draw has no unique one.

    A rule that `is_derived` claims to be unique wherever its conditions hold, so there that refutes it.
    """
    model, exogenous = layout.model, [state for state in layout.motion if state != t]
    if any(isinstance(shock.law, Markov) for shock in model.shocks):
        return None
    means = {s.symbol: float(np.dot(*quadrature(s.law, 40))) for s in model.shocks}
    draws = {dated(shock, n): mean for shock, mean in means.items() for n in (1, 2, 3)}
    own = [foreseen(equation.lhs - equation.rhs) for equation in layout.equations]
    laws = [dated(state, 1) - layout.motion[state] for state in exogenous if state not in means]
    symbols = dated_variables(sp.Tuple(*own, *laws), model)
    if any(differentiate(gap, s).free_symbols or gap.has(t) for gap in (*own, *laws) for s in symbols):
        return None
    own, laws = ([gap.xreplace(draws) for gap in gaps] for gaps in (own, laws))
    laws += [dated(state, 1) - means[state] for state in exogenous if state in means]
    origin = dict.fromkeys((*symbols, *(dated(state, 1) for state in exogenous)), sp.S.Zero)
    gaps = [gap + gap.xreplace(origin) * (_ONE - 1) for gap in (*own, *laws) if gap != 0]
    gaps.append(dated(_ONE, 1) - _ONE * clock_of(model.time).neutral)
    known = [*exogenous, _ONE, *layout.stocks]
    inner = _entries(layout)
    entries = [*known, *(entry for entry in inner if entry not in known)]
    point = dict.fromkeys((*symbols, *entries, *(dated(entry, 1) for entry in entries)), mp.one)
    whole, block = pencil_at(gaps, point, entries), pencil_at(own, point, inner) if inner else None
    if whole is None or block is None or not set(symbols) <= {*entries, *(dated(e, 1) for e in entries), *draws}:
        return None
    growth, count = [-np.inf, *rates(pencil_roots(*block, model.time), model.time), np.inf], len(layout.stocks)
    if not isinstance(model.origin, OptimizationModel) and not growth[count] < _EDGE < growth[count + 1]:
        return ("the QZ decomposition", [("the count of stable roots", 1, 0)]) if is_derived else ()
    path = saddle_path(*whole, len(known), min(growth[count + 1], 1e6) - _EDGE, model.time)
    if path is None:
        return None
    start = np.array([states.get(state, np.ones_like(states[t])) for state in known])
    values = dict(zip([dated(state, 1) for state in known], path[1] @ start, strict=True))
    values |= dict(zip(entries, path[0] @ start, strict=True))
    errors, loop = [], ClosedLoop((), {}, (), 1)
    for key in (key for key in rule if key in values):
        if not rule[key].free_symbols <= {*values, *draws, t}:
            return None
        ours = loop.on_window(rule[key].xreplace(draws))(values | {t: states[t]}, np.ones(1))
        errors.append((key.name, np.max(np.abs(ours - values[key]) / (1 + np.abs(values[key]))), _TOLERANCE))
    return "the QZ decomposition", errors


def no_bubble(layout: Layout, rule: Rule, states: Values) -> Finding | None:
    """Whether a rule that solves the equations has a bubble; None if this draw cannot tell."""
    order = None if layout.stocks or layout.model.time is Time.CONTINUOUS else in_turn(layout)
    if order is not None and all(depth_of(equation) <= 1 for equation, _ in order):
        shares = {x: _bubble_share(e, x, layout, rule, states) for e, x in order if e.has(dated(x, 1))}
        errors = [(f"the bubble in {price}", share, 0.0) for price, share in shares.items() if share is not None]
        return ("discounting far ahead", errors) if len(errors) == len(shares) else None
    margin = _growth_margin(layout, rule, states)
    return None if margin is None else ("the growth of its path", [("the bubble", float(margin < _EDGE), 0.0)])


def _entries(layout: Layout) -> tuple[sp.Symbol, ...]:
    used = (*layout.endogenous_in(sp.Tuple(*layout.equations)), *(dated(stock, 1) for stock in layout.stocks))
    return entries_of(used, layout.endogenous)


def _bubble_share(equation: sp.Eq, price: sp.Symbol, layout: Layout, rule: Rule, states: Values) -> float | None:
    """The limit of E|m m' ... p| over |p|, which is zero for the fundamental value.

    The quadrature tree is thinned at each date by systematic resampling, in proportion to each branch's share.
    """
    gap, later = equation.lhs - equation.rhs, dated(price, 1)
    size = price * sp.log(price) if gap.has(sp.log(later)) else price
    continuous = sum(not isinstance(shock.law, Finite | Markov) for shock in layout.model.shocks)
    loop = ClosedLoop(tuple(states), rule, layout.model.shocks, 24 if continuous < 2 else 8 if continuous < 4 else 3)
    carried = loop.on_window(foreseen(differentiate(gap, later)) * size.xreplace({price: later}))
    held = loop.on_window(differentiate(gap, price) * size)
    state, masses = {symbol: np.resize(value, _PARTICLES) for symbol, value in states.items()}, [0.0]
    generator = np.random.default_rng(0)
    while len(masses) < _PERIODS and masses[-1] > np.log(1e-5):
        values, weights = loop.window(state, 1)
        top, bottom = np.abs(weights * carried(values, weights)), np.abs(held(values, weights))
        shares = np.where((bottom > 0) & (weights > 0), top / bottom, 0).ravel()
        if not np.isfinite(shares).all():
            break
        if not shares.any():
            return 0.0 if len(masses) == 1 else _limit(masses)
        masses.append(masses[-1] + np.log(shares.sum() / _PARTICLES))
        marks = (np.arange(_PARTICLES) + generator.random()) / _PARTICLES
        picks = np.searchsorted(np.cumsum(shares) / shares.sum(), marks).clip(max=len(shares) - 1)
        state = {symbol: value.ravel()[picks] for symbol, value in loop.successor(values, weights.shape).items()}
    return 0.0 if masses[-1] <= np.log(1e-5) else _limit(masses)


def _limit(logarithms: list[float]) -> float | None:
    """Zero for a sequence that is still falling at a steady rate, and its last value for one that has stopped."""
    quarter = len(logarithms) // 4
    if quarter < 5:
        return None
    before, last = -np.diff([logarithms[-1 - 2 * quarter], logarithms[-1 - quarter], logarithms[-1]])
    if last > 0.05 and last > 0.75 * before:
        return 0.0
    return float(np.exp(min(logarithms[-1], 0))) if last < 1e-3 else None


def _growth_margin(layout: Layout, rule: Rule, states: Values) -> float | None:
    """By how much the slowest forward root outgrows the rule's own path, late on it and with the shocks off."""
    model, entries = layout.model, _entries(layout)
    gaps = [foreseen(equation.lhs - equation.rhs) for equation in layout.equations]
    symbols = [*dated_variables(sp.Tuple(*gaps), model), *entries, *(dated(entry, 1) for entry in entries)]
    still = [Shock(s.symbol, Finite((_calm(s),), (sp.S.One,))) for s in model.shocks]
    start = {symbol: value[:1] for symbol, value in states.items()}
    if model.time is Time.DISCRETE:
        values = _iterated(ClosedLoop(tuple(states), rule, still, 1), start, depth_of(sp.Tuple(*symbols)))
    else:
        forecaster = Forecaster(layout)
        rule = {**{symbol: along(symbol, layout, rule, forecaster) for symbol in symbols}, **rule}
        values = _integrated(ClosedLoop(tuple(states), rule, (), 1), start)
    point = {symbol: mp.mpf(float(np.ravel(value)[0])) for symbol, value in values.items()}
    now, later = (np.array([float(point[dated(entry, n)]) for entry in entries]) for n in (0, 1))
    pencil = pencil_at(gaps, point, entries) if np.isfinite([now, later]).all() else None
    if pencil is None:
        return None
    forward = [*rates(pencil_roots(*pencil, model.time), model.time), np.inf][len(layout.stocks)]
    if not now.any():
        return float(forward)
    if model.time is Time.DISCRETE:
        return float(forward + 1 - np.linalg.norm(later) / np.linalg.norm(now))
    return float(forward - now @ later / (now @ now))


def _calm(shock: Shock) -> sp.Expr:
    """The centre of a shock; for a chain, a value from the middle of its list."""
    if isinstance(shock.law, Markov):
        return shock.law.values[len(shock.law.values) // 2]
    return sp.Float(str(evaluate(centre(shock.law), {})))


def _is_moderate(state: Values) -> bool:
    sizes = np.abs([np.ravel(value)[0] for value in state.values()])
    return bool(np.all((sizes < 1e12) & ((sizes > 1e-12) | (sizes == 0))))


def _iterated(loop: ClosedLoop, state: Values, depth: int) -> Values:
    for _ in range(_PERIODS):
        later = {symbol: value[0] for symbol, value in loop.successor(loop.window(state, 1)[0], (1, 1)).items()}
        if not _is_moderate(later):
            break
        state = later
    return loop.window(state, depth)[0]


def _integrated(loop: ClosedLoop, start: Values) -> Values:
    from scipy.integrate import solve_ivp

    def window(levels: Any) -> Values:
        return loop.window(dict(zip(start, levels[:, None], strict=True)), 0)[0]

    def drift(_: float, levels: Any) -> Any:
        values = window(levels)
        return [1.0 if state == t else np.ravel(values[dated(state, 1)])[0] for state in start]

    levels = np.concatenate(list(start.values()))
    for _ in range(60):
        later = solve_ivp(drift, (0, 2), levels, rtol=1e-6, atol=1e-18).y[:, -1]
        if not _is_moderate(dict(zip(start, later, strict=True))):
            break
        levels = later
    return window(levels)
