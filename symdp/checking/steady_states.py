"""Formulas for a steady state, against the roots that Newton's method finds from its own starting points."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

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
from symdp.systems.dynamics.steady_states import rest_domain, rest_equations

_METHOD = "Newton's method in 50 digits"
_DRAWS, _TRIES = 3, 12
_CLEAR_ERROR = 1e-6
_TOLERANCE = 1e-12  # Newton's last step is below 1e-22, but a formula may hold numbers rounded to 15 digits.


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    """Compare with the nearest steady state. A formula may hold other variables, which take their values there."""
    model = solution.model
    assert isinstance(model, SystemModel)
    formulas = {sp.Symbol(name): formula for name, formula in solution.formulas.items()}
    if strangers := [key for key in formulas if key not in unknowns(model)]:
        return Evidence(_METHOD, obstacle=f"{strangers[0]} is not a variable of the steady state")
    found = (_at_draw(model, formulas, draw) for draw in islice(draws, _TRIES))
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


def _at_draw(model: SystemModel, formulas: Mapping[sp.Symbol, sp.Expr], draw: Draw) -> list[Comparison]:
    """The search owes nothing to the formulas. They guide a second one only so that a missed root refutes nothing."""
    found = _nearest(roots_near(model, draw, {}), formulas, draw)
    if found and all(comparison.agrees for comparison in found):
        return found
    claimed = {x: value for x, formula in formulas.items() if (value := evaluate(formula, draw)) is not None}
    guided = _nearest(roots_near(model, draw, claimed), formulas, draw) if claimed else []
    is_missed = bool(guided) and all(comparison.agrees for comparison in guided)
    if not is_missed and (found or guided):
        return found or guided
    if len(claimed) < len(unknowns(model)):
        return []
    terms = [[evaluate(term, draw | claimed) for term in sp.Add.make_args(e)] for e in rest_equations(model)]
    error = max(_imbalance(row) for row in terms)
    is_telling = is_missed or error > _CLEAR_ERROR
    return [Comparison("the equations at rest", _shown(draw), error, _CLEAR_ERROR)] if is_telling else []


def _nearest(roots: Iterable[Root], formulas: Mapping[sp.Symbol, sp.Expr], draw: Draw) -> list[Comparison]:
    best: list[Comparison] = []
    for root in roots:
        values = {x: evaluate(formula, draw | root) for x, formula in formulas.items()}
        if None in values.values():
            continue
        errors = {x: float(abs(value - root[x]) / (abs(root[x]) or 1)) for x, value in values.items()}
        if not best or max(errors.values()) < max(comparison.error for comparison in best):
            best = [Comparison(x.name, _shown(draw), error, _TOLERANCE) for x, error in errors.items()]
        if all(comparison.agrees for comparison in best):
            break
    return best


def _imbalance(terms: list[Any]) -> float:
    return float("inf") if None in terms else float(abs(sum(terms)) / max(1, *map(abs, terms)))


def _shown(draw: Draw) -> dict[str, float]:
    return {symbol.name: float(value) for symbol, value in draw.items()}
