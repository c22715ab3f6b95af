"""A rule, against the equations that it must solve and against the bubbles that solve them too.

The rule is put into the equations at sampled states, with expectations by quadrature. A linear system is also solved
again by the QZ decomposition; for any other, `bubbles` tests that the rule does not explode.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from operator import methodcaller
from typing import Any

import numpy as np
import sympy as sp

from symdp.checking.bubbles import no_bubble, schur_rule
from symdp.checking.draws import Draw
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import Time, dated, split_date, t
from symdp.model.domain import implied_bounds
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.sampling import sample
from symdp.model.shocks import Finite, Markov, Moments
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.closed_loop import ClosedLoop, Values, depth_of, mean
from symdp.systems.dynamics.forecasts import Forecaster
from symdp.systems.dynamics.rules import find_rule
from symdp.systems.dynamics.states import Layout, lay_out
from symdp.systems.dynamics.undetermined import Rule, along, completed
from symdp.timing import attempt

_DRAWS, _TRIES, _STATES = 3, 40, 6
_MOST_OUTCOMES, _HIGHEST_ORDER = 4000, 60
_ROUNDING, _COARSEST = 1e-9, 1e-7
_SECONDS_TO_COMPLETE = 5.0


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    """Test a whole rule, or a part of one."""
    model = solution.model
    assert isinstance(model, SystemModel)
    layout = lay_out(model, solution.options.get("states"))  # type: ignore[arg-type]
    claim = {sp.Symbol(name): formula for name, formula in solution.formulas.items()}
    if strangers := [key for key in claim if key not in (*layout.keys, *layout.laws)]:
        return Evidence("none", obstacle=f"{strangers[0]} is not among the things that this rule gives")
    chosen = list(islice(draws, _TRIES))
    rule, borrowed = _whole(layout, claim)
    evidence = _compare(layout, claim, rule, chosen, is_derived=bool(solution.steps))
    if (
        evidence.status == "refuted"
        and borrowed
        and _compare(layout, borrowed, borrowed, chosen, True).status != "confirmed"
    ):
        return Evidence(evidence.method, obstacle="the answer is partial, and the rest of the rule is not known")
    return evidence


def _whole(layout: Layout, claim: Rule) -> tuple[Rule | None, Rule]:
    """The claim with its gaps filled from the equations; failing that, from the library's rule, which comes second."""
    own = {key: formula for key, formula in claim.items() if key in layout.keys}
    is_explicit = not sp.Tuple(*own.values()).has(*layout.keys)
    rule, borrowed = attempt(_SECONDS_TO_COMPLETE, lambda: completed(layout, own)) if is_explicit else None, {}
    if rule is None:
        try:
            borrowed = {sp.Symbol(k): f for k, f in find_rule(layout.model, layout.states, {}).formulas.items()}
        except (NoClosedFormError, IllPosedError):
            borrowed = {}
    whole = {**layout.laws, **(rule or borrowed), **claim}
    for _ in whole:
        whole = {key: formula.xreplace(whole) for key, formula in whole.items()}
    is_whole = set(layout.keys) <= set(whole) and not sp.Tuple(*whole.values()).has(*layout.keys)
    return whole if is_whole else None, borrowed


def _compare(layout: Layout, claim: Rule, rule: Rule | None, draws: list[Draw], is_derived: bool) -> Evidence:
    comparisons: list[Comparison] = []
    methods, done = {}, 0
    for draw in draws:
        shown = {symbol.name: float(value) for symbol, value in draw.items()}
        floats = {symbol: value if value.is_Integer else sp.Float(value, 30) for symbol, value in draw.items()}
        here, formulas = map_expressions((layout, rule or claim), methodcaller("xreplace", floats), ("origin", "steps"))
        states = _sample_states(here)
        with np.errstate(all="ignore"):
            residuals = _residuals(here, formulas, states) if rule is not None and states else []
            if residuals is None or not states:
                continue
            errors = list(residuals)
            if rule is not None:
                methods["the equations at sampled states" + ", by quadrature" * bool(layout.model.shocks)] = True
            if all(error <= tolerance for _, error, tolerance in errors):
                found = schur_rule(here, formulas, states, is_derived)
                found = no_bubble(here, formulas, states) if found is None and rule is not None else found
                if not found:
                    continue
                methods[found[0]], errors = True, errors + found[1]
        comparisons += [Comparison(name, shown, float(error), float(tolerance)) for name, error, tolerance in errors]
        done += 1
        if done == _DRAWS or not all(comparison.agrees for comparison in comparisons):
            break
    obstacle = "" if comparisons else "the rule could not be completed, or tested accurately, at any draw"
    return Evidence(" and ".join(methods) or "none", tuple(comparisons), obstacle)


def _sample_states(layout: Layout) -> Values:
    model, states = layout.model, (*layout.states, t)
    finite = {s.symbol: s.law.values for s in model.shocks if isinstance(s.law, Finite | Markov)}
    bounds = [r for r in model.domain.relations if r.free_symbols and r.free_symbols <= set(states) - set(finite)]
    lags = [
        r.xreplace({base: s})
        for s in states
        for base, date in [split_date(s)]
        if date < 0
        for r in model.domain.relations
        if r.free_symbols == {base}
    ]
    points = sample(replace(model.domain, relations=(*bounds, *lags)), states, _STATES)
    values = {state: np.array([float(point[state]) for point in points]) for state in states}
    generator = np.random.default_rng(0)
    for state in states:
        if levels := finite.get(split_date(state)[0]):
            values[state] = generator.permutation(np.resize([float(level) for level in levels], len(points)))
    return values if points else {}


def _residuals(layout: Layout, rule: Rule, states: Values) -> list[tuple[str, float, float]] | None:
    """The relative error in each equation, and what quadrature allows for. None if that is too coarse to tell."""
    model = layout.model
    equations = [*layout.equations, *(sp.Eq(*law, evaluate=False) for law in layout.laws.items())]
    if model.time is Time.CONTINUOUS:
        equations = list(map_expressions(tuple(equations), lambda side: along(side, layout, rule, Forecaster(layout))))
    depth = max(depth_of(equation) for equation in equations)
    continuous = sum(not isinstance(shock.law, Finite | Markov) for shock in model.shocks)
    order = min(_HIGHEST_ORDER, max(3, int(_MOST_OUTCOMES ** (1 / max(1, continuous * depth)))))
    is_vague = any(isinstance(shock.law, Moments) for shock in model.shocks)
    tables = []
    for nodes, skewed in ((order, False), (2 * order // 3, False), *[(order, True)] * is_vague):
        try:
            loop = ClosedLoop(tuple(states), rule, model.shocks, nodes, skewed)
            window = loop.window(states, depth if model.time is Time.DISCRETE else 0)
            tables.append(np.array([_gap(equation, layout, loop, *window) for equation in equations]))
        except InputError:
            return None
        if outside := _out_of_bounds(layout, window[0]):
            return [(f"the bounds on {outside}", np.inf, 0.0)]
    fine, coarse, *others = tables
    real = np.isfinite(fine + coarse).all(axis=0)
    noise = np.abs(fine - coarse)[:, real].max(axis=1, initial=0)
    errors = np.abs([fine, *others])[:, :, real].max(axis=(0, 2), initial=0)
    if not real.any() or (noise.max() > _COARSEST and not np.any(errors > 1e4 * noise + _ROUNDING)):
        return None
    return [(f"equation {i}", e, _ROUNDING + 10 * n) for i, (e, n) in enumerate(zip(errors, noise, strict=True), 1)]


def _out_of_bounds(layout: Layout, values: Values) -> sp.Symbol | None:
    """A variable that the rule puts outside its bounds at every sampled state, if a logarithm or a power needs them."""
    bases = {bound.lhs for equation in layout.equations for bound in implied_bounds(equation)}
    return next((key for key in layout.keys if key in bases and np.all(values.get(key, 1) < 0)), None)


def _gap(equation: sp.Eq, layout: Layout, loop: ClosedLoop, values: Values, weights: Any) -> Any:
    """A law of motion must hold in every outcome; an equation that looks ahead to a jump, on average."""
    terms = [loop.on_window(term)(values, weights) for term in _terms(equation)]
    gap, size = sum(terms), np.sqrt(mean(sum(term**2 for term in terms) + 1e-8, weights))
    successors = {dated(stock, 1) for stock in layout.stocks}
    if equation.has(Expectation) or any(split_date(s)[1] > 0 for s in {*layout.endogenous_in(equation)} - successors):
        return mean(gap, weights) / size
    return np.sqrt(mean(gap**2, weights)) / size


def _terms(equation: sp.Eq) -> Iterator[sp.Expr]:
    yield from sp.Add.make_args(equation.lhs)
    yield from (-term for term in sp.Add.make_args(equation.rhs))
