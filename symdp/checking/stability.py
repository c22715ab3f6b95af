"""A stability report, against the QZ eigenvalues of a Jacobian found by differences."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from symdp.algebra.substitution import substitute_model
from symdp.checking.draws import Draw, parameter_draws, with_concrete_functions
from symdp.checking.steady_states import roots_near
from symdp.errors import InputError, NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.evaluation import evaluate, evaluate_complex, holds, mp
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.numeric.pencils import pencil_at, pencil_roots, rates
from symdp.systems.certainty import at_rest, dated_variables, deterministic, unknowns
from symdp.systems.dynamics.stability import Analysis
from symdp.systems.first_order import entries_of, from_today

_METHOD = "QZ eigenvalues of a Jacobian by differences"
_DRAWS, _TRIES = 6, 24
_TOLERANCE = 1e-8
_MARGINS = (1e-11, 1e-4)  # Rounding moves a repeated root by a root of the rounding error.


def verify_stability(analysis: Analysis, values: Mapping[sp.Symbol, sp.Expr], seed: int) -> Evidence:
    """Compare the roots, the kind and the condition for stability, at `values` and seeded draws of the rest."""
    substitute_model(analysis.model, values)  # It refuses values that break an assumption.
    if not all(value.is_number for value in values.values()):
        raise InputError("verify() takes numbers for the parameters")
    # The usual stock functions are positive, so an equation such as f(q) = 0 needs a less usual one.
    variants = [(seed, 3), (3, 8), (4, 8)] if analysis.model.functions else [(seed, 3)]
    for variant in variants:
        if (claim := with_concrete_functions(_as_solution(analysis), *variant)) is None:
            return Evidence("none", obstacle="no concrete function of the assumed shape was found to test with")
        draws = islice(parameter_draws(claim, values, seed), _TRIES // len(variants))
        found = (list(_at_draw(analysis, claim, draw)) for draw in draws)
        if comparisons := tuple(comparison for group in islice(filter(None, found), _DRAWS) for comparison in group):
            return Evidence(_METHOD, comparisons)
    return Evidence(_METHOD, obstacle="no steady state was found to linearise at")


def _as_solution(analysis: Analysis) -> Solution:
    """The report in the form that parameters are drawn for, and abstract functions made concrete in."""
    try:
        roots = tuple(analysis.eigenvalues)
    except NoClosedFormError:
        roots = ()
    point = analysis.point
    return Solution(
        model=analysis.model,
        verb="stability",
        formulas={},
        options={
            "roots": () if sp.Tuple(*roots).has(sp.CRootOf) else roots,
            "factors": tuple(f.coefficients for f in analysis.factors for _ in range(f.multiplicity)),
            "stable_when": analysis.stable_when,
            "point": dict(point.values) if point else {},
        },
        conditions=() if point and point.implicit else analysis.conditions,
    )


def _at_draw(analysis: Analysis, claim: Solution, draw: Draw) -> Iterator[Comparison]:
    model, shown = claim.model, {symbol.name: float(value) for symbol, value in draw.items()}
    assert isinstance(model, SystemModel)
    options: Mapping[str, Any] = claim.options
    rest: Any = dict.fromkeys(unknowns(model), mp.one)
    if analysis.point is not None:
        start = {x: value for x, formula in options["point"].items() if (value := evaluate(formula, draw)) is not None}
        if (rest := next(roots_near(model, draw, start), None)) is None:
            return
    known = draw | {star: rest[x] for x, star in options["point"].items() if star.is_Symbol and star not in draw}
    gaps = [gap.xreplace({sp.Symbol("t"): 1}) for gap in deterministic(from_today(model))]
    symbols = dated_variables(sp.Tuple(*gaps), model)
    point = draw | {symbol: evaluate(at_rest(symbol, model), rest) for symbol in symbols}
    pencil = pencil_at(gaps, point, entries_of(symbols, unknowns(model)))
    factors: list[Any] = [[evaluate(c, known) for c in coefficients] for coefficients in options["factors"]]
    if pencil is None or any(None in factor for factor in factors):
        return
    roots = pencil_roots(*pencil, model.time)
    roots = roots[np.isfinite(roots)]
    claimed = [evaluate_complex(root, known) for root in options["roots"]]
    if not claimed or None in claimed:
        claimed = [root for factor in factors for root in np.roots([float(c) for c in factor])]
    # The polynomials are compared, since they are well conditioned even where roots repeat.
    ours, theirs = np.poly([complex(root) for root in claimed]), np.atleast_1d(np.poly(roots))
    error = np.abs(ours - theirs).max() / np.abs(theirs).max() if len(ours) == len(theirs) else np.inf
    yield Comparison("the roots", shown, float(error), _TOLERANCE)
    kinds = {_kind(rates(roots, model.time), margin) for margin in _MARGINS}
    if analysis.kind != "depends":
        yield Comparison("the kind", shown, float(analysis.kind not in kinds), 0)
    is_stable = holds(options["stable_when"], known)
    yield Comparison("stable_when", shown, float(is_stable not in {kind == "stable" for kind in kinds}), 0)


def _kind(growth: Any, margin: float) -> str:
    if np.any(growth > margin):
        return "saddle" if np.any(growth < -margin) else "unstable"
    return "stable" if np.all(growth < -margin) else "borderline"
