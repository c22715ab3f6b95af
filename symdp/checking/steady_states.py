"""Formulas for a steady state, against the roots that Newton's method finds."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import sympy as sp

from symdp.checking.draws import Draw
from symdp.model.comparison import Comparison, Evidence
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate, holds
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.newton import Root, polish, search_roots
from symdp.systems.certainty import unknowns
from symdp.systems.steady_states import rest_domain, rest_equations

_METHOD = "Newton's method in 50 digits"
_DRAWS, _TRIES = 3, 12
_TOLERANCE = 1e-12  # Newton's last step is below 1e-22, but a formula may hold numbers rounded to 15 digits.


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    """Compare with the nearest steady state. A formula may hold other variables, which take their values there."""
    model = solution.model
    assert isinstance(model, SystemModel)
    formulas = {sp.Symbol(name): formula for name, formula in solution.formulas.items()}
    if strangers := [key for key in formulas if key not in unknowns(model)]:
        return Evidence(_METHOD, obstacle=f"{strangers[0]} is not a variable of the steady state")
    found = (list(_at_draw(model, formulas, draw)) for draw in islice(draws, _TRIES))
    comparisons = tuple(comparison for group in islice(filter(None, found), _DRAWS) for comparison in group)
    return Evidence(_METHOD, comparisons, "" if comparisons else "no steady state was found to compare with")


def roots_near(model: SystemModel, draw: Draw, start: Mapping[sp.Symbol, object]) -> Iterator[Root]:
    """Steady states at a draw: first the one that a full `start` leads to, then those of a wider search."""
    equations, variables = [e.xreplace(draw) for e in rest_equations(model)], unknowns(model)
    relations = map_expressions(rest_domain(model).relations, lambda side: side.xreplace(draw))
    domain = Domain(tuple(r for r in relations if r.free_symbols and r.free_symbols <= set(variables)))
    root = polish(equations, start) if len(start) == len(variables) else None
    if root is not None and all(holds(relation, root) for relation in domain.relations):
        yield root
    yield from search_roots(equations, variables, domain, {x: float(value) for x, value in start.items()})  # type: ignore[arg-type]


def _at_draw(model: SystemModel, formulas: Mapping[sp.Symbol, sp.Expr], draw: Draw) -> Iterator[Comparison]:
    shown = {symbol.name: float(value) for symbol, value in draw.items()}
    start = {x: value for x, formula in formulas.items() if (value := evaluate(formula, draw)) is not None}
    best: list[Comparison] = []
    for root in roots_near(model, draw, start):
        values = {x: evaluate(formula, draw | root) for x, formula in formulas.items()}
        if None in values.values():
            continue
        errors = {x: float(abs(value - root[x]) / (abs(root[x]) or 1)) for x, value in values.items()}
        if not best or max(errors.values()) < max(comparison.error for comparison in best):
            best = [Comparison(x.name, shown, error, _TOLERANCE) for x, error in errors.items()]
        if all(comparison.agrees for comparison in best):
            break
    if not best and len(start) == len(unknowns(model)):
        gaps = [evaluate(equation, draw | start) for equation in rest_equations(model)]
        error = max(float("inf") if gap is None else float(abs(gap)) for gap in gaps)
        best = [Comparison("the equations at rest", shown, error, _TOLERANCE)] if error > 1e-6 else []
    yield from best
