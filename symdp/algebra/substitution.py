"""Put values for parameters into a problem or a solution."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import decide
from symdp.algebra.tidy import tidy
from symdp.errors import InputError
from symdp.model.derivation import Step, equal, say
from symdp.model.domain import Domain
from symdp.model.problems import Model
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.timing import attempt

M = TypeVar("M", bound=Model)
Values = Mapping[sp.Symbol, sp.Expr]

_SECONDS_FOR_A_LIMIT = 3.0


def put(expression: sp.Basic, values: Values) -> sp.Basic:
    """The expression at the values, or its finite limit there: CRRA utility at sigma = 1 is the logarithm."""
    result = expression.xreplace(values)
    if not result.has(sp.nan, sp.zoo) or expression.has(sp.nan, sp.zoo):
        return result
    for symbol, value in values.items():
        result = expression.xreplace({symbol: value})
        if result.has(sp.nan, sp.zoo):
            result = attempt(_SECONDS_FOR_A_LIMIT, lambda e=expression, s=symbol, v=value: _limit(e, s, v))  # type: ignore[misc]
        if result is None:
            raise InputError(f"{write(expression)} is undefined at {write(equal(symbol, value))}")
        expression = result
    return expression


def _limit(expression: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """L'Hopital's rule."""
    top, bottom = sp.fraction(sp.together(expression)) if isinstance(expression, sp.Expr) else (sp.nan, sp.S.One)
    for _ in range(3):
        if sp.expand(top.xreplace({symbol: value})) != 0:
            return None
        top, bottom = top.diff(symbol), bottom.diff(symbol)
        ratio = (top / bottom).xreplace({symbol: value})
        if not ratio.has(sp.nan, sp.zoo):
            return ratio
    return None


def substitute_model(model: M, values: Values) -> M:
    """The same problem at the values. Values that break an assumption are refused."""
    domain = _narrowed(model.domain, values)
    changed = map_expressions(model, lambda e: put(e, values), skip=("domain", "steps", "origin"))
    changes: dict[str, object] = {"assumptions": tuple(r for r in changed.assumptions if r.free_symbols)}
    if (origin := getattr(model, "origin", None)) is not None:
        changes["origin"] = substitute_model(origin, values)
    if steps := getattr(model, "steps", ()):
        changes["steps"] = (*steps, _step(values))
    return replace(changed, domain=domain, **changes)  # type: ignore[arg-type]


def _narrowed(domain: Domain, values: Values) -> Domain:
    for symbol in sp.ordered(domain.integers.intersection(values)):
        if values[symbol].is_number and not values[symbol].is_Integer:
            raise InputError(f"{write(symbol)} counts periods, so it cannot be {write(values[symbol], decimals=True)}")
    untouched = domain.without(values)
    kept = []
    for relation in domain.relations:
        moved = map_expressions(relation, lambda e: e.xreplace(values))
        verdict = decide(moved, untouched) if moved != relation else None
        if verdict is False:
            raise InputError(f"{_listed(values, relation)} breaks the assumption {write(relation, decimals=True)}")
        if verdict is None:
            kept.append(moved)
    return replace(domain, relations=tuple(kept))


def substitute_solution(solution: Solution, values: Values) -> Solution:
    """The solution at the values: that of a special case if they fall in one."""
    model = substitute_model(solution.model, values)

    def moved(relations: tuple[sp.Basic, ...]) -> tuple[sp.Basic, ...]:
        return map_expressions(relations, lambda e: e.xreplace(values))

    open_cases = []
    for special in solution.special_cases:
        verdicts = [decide(relation, model.domain) for relation in moved(special.case)]
        rest = {s: v for s, v in values.items() if not any(r.is_Equality and r.lhs == s for r in special.case)}
        if all(verdicts):
            return replace(substitute_solution(special, rest), case=())
        if False not in verdicts and not any(r.is_Equality and r.lhs in values for r in special.case):
            try:
                open_cases.append(replace(substitute_solution(special, rest), case=moved(special.case)))
            except InputError:
                continue  # The values rule this case out.
    for condition, here in zip(solution.conditions, moved(solution.conditions), strict=True):
        if here.has(sp.nan, sp.zoo) or decide(here, model.domain) is False:
            raise InputError(
                f"these formulas need {write(condition)}, which fails at {_listed(values, condition)}. "
                "Put the values into the problem with its own subs(), and solve that."
            )
    conditions = tuple(essential(moved(solution.conditions), model.domain))
    domain = model.domain.with_(*conditions)
    formulas = {name: put(formula, values) for name, formula in solution.formulas.items()}
    return replace(
        solution,
        model=model,
        formulas={n: tidy(f, domain, filter(model.is_variable, f.free_symbols)) for n, f in formulas.items()},
        options=map_expressions(solution.options, lambda e: e.xreplace(values)),
        conditions=conditions,
        special_cases=tuple(open_cases),
        steps=(*solution.steps, _step(values)) if values else solution.steps,
        parts=(),
        notes=map_expressions(solution.notes, lambda e: e.xreplace(values)),
    )


def substitute_point(solution: Solution, point: Values) -> Solution:
    """The formulas at one state or date, which must lie where they hold."""
    domain = _narrowed(solution.model.domain.with_(*solution.conditions), point)
    formulas = {name: tidy(put(formula, point), domain) for name, formula in solution.formulas.items()}
    moved = map_expressions(solution.conditions, lambda e: e.xreplace(point))
    return replace(
        solution,
        formulas=formulas,
        conditions=tuple(relation for relation in moved if relation.free_symbols),
        special_cases=(),
        parts=(),
        notes=(
            *solution.notes,
            say("These are the values at " + ", ".join(["{}"] * len(point)) + ".", *_step(point).lines),
        ),
    )


def _step(values: Values) -> Step:
    return Step("Values", say("Put in the values."), tuple(equal(symbol, value) for symbol, value in values.items()))


def _listed(values: Values, relation: sp.Basic) -> str:
    return ", ".join(write(equal(s, v), decimals=True) for s, v in values.items() if relation.has(s))
