"""The limit of the first decision, and of its value, as the horizon grows.

Closed forms are made of powers of the horizon and exponentials in it, so the fastest-growing terms decide. A
coefficient that is a sum follows z' = p z + q, and tends to q/(1 - p) at the limits of p and q if |p| < 1 there.
"""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.conditions import needs
from symdp.algebra.signs import decide
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.finite.cases import in_each_case
from symdp.optimize.finite.forms import neat
from symdp.optimize.finite.formulas import outputs, together
from symdp.optimize.finite.horizon import beyond_domain, induct, is_proved, stage_solution
from symdp.optimize.finite.induction import depends_on_date
from symdp.optimize.finite.narration import narrate
from symdp.optimize.finite.recurrences import Recurrence, is_mode
from symdp.optimize.finite.regions import moved, settled, simplified
from symdp.optimize.stage import continuous_states

_NOTE = say("These are limits as the horizon grows.")


class _Diverges(Exception):
    """No finite limit was found."""


def horizon_limit(model: BellmanModel) -> Solution:
    """The limits, as formulas for the problem with no last period."""
    assert model.periods is not None
    if not model.periods.is_Symbol:
        name = sp.Symbol(fresh_name(model, "nNTm"))
        ends = {at: At(at.args[0], name) for at in sp.Tuple(*model.given).atoms(At) if at.args[1] == model.periods}
        given = tuple(moved(relation, ends) for relation in model.given)
        model = replace(model, periods=name, given=given, domain=model.domain.with_integers(name).with_(name >= 1))
    return in_each_case(model, _limit_solution)


def _limit_solution(problem: ReducedProblem) -> Solution:
    induction, model, states = induct(problem), problem.model, continuous_states(problem)
    if induction.repeats:
        first = stage_solution(problem, induction.horizon - len(induction.periods))
        conditions = tuple(c for c in first.conditions if not c.has(induction.horizon))
        return replace(first, model=_endless(problem), verb="limit", options={}, conditions=conditions, notes=(_NOTE,))
    family, closed = induction.family, induction.closed
    assert family is not None and closed is not None and isinstance(model, BellmanModel)
    if depends_on_date(problem) or any(c.has(induction.horizon) for c in induction.conditions):
        raise NoClosedFormError(
            "the formulas depend on the date, or hold only for short horizons, so no limit was found. "
            "Solve the problem with periods=None."
        )
    domain = closed.known.with_(*induction.domain.relations)
    summed, lost = _with_sums_settled(closed, domain), set()
    columns: list[dict[str, sp.Expr]] = []
    for decision, value in zip(family.decisions, family.values, strict=True):
        columns.append({})
        for name, formula in ({"V": value.formula} | outputs(decision)).items():
            try:
                columns[-1][name] = neat(_limit(summed.put(formula), domain), domain, states)
            except _Diverges:
                lost.add(name)
    formulas = together([{n: f for n, f in column.items() if n not in lost} for column in columns], problem)
    if not formulas:
        raise NoClosedFormError("neither the value nor the policy has a finite limit. Discount the future more.")
    support = [
        moved(r, {x: _limit(summed.put(x), domain) for x in r.free_symbols & set(closed.laws)})
        for value in family.values
        for r in value.support
        if "V" not in lost
    ]
    log = Derivation(narrate(induction))
    lines = (equal(sp.Symbol(name), formula) for name, formula in formulas.items())
    log.add("Limit", say("Let {} grow without bound.", induction.horizon), *lines)
    notes = [_NOTE]
    notes += [say("{} has no finite limit.", sp.Symbol(name)) for name in sorted(lost)]
    # Only a discounted problem with a finite value has these limits as its own solution, for verify() to compare.
    endless = not lost and (model.terminal == 0 or decide(model.discount < 1, domain))
    real = [c for c in needs(formulas.values(), domain) if not c.has(*problem.states)]
    return Solution(
        model=_endless(problem),
        verb="solve" if endless else "limit",
        formulas=formulas,
        conditions=(*induction.conditions, *real, *beyond_domain(simplified(support, states, domain) or (), problem)),
        proved=is_proved(induction),
        steps=log.steps,
        notes=tuple(notes),
    )


def _endless(problem: ReducedProblem) -> BellmanModel:
    model = problem.model
    assert isinstance(model, BellmanModel)
    return replace(model, periods=None, terminal=sp.S.Zero, given=(), domain=model.domain.without([model.periods]))


def _with_sums_settled(closed: Recurrence, domain: Domain) -> Recurrence:
    """The closed forms, with each that is a sum replaced by its limit where it has one."""
    summed = replace(closed, linear=dict(closed.linear))
    for x, solution in closed.riccati.items():
        if settled(solution.rate < 1, domain) and settled(solution.rate > -1, domain):
            summed.linear[x] = solution.limit
    for change in closed.changes.values():
        if closed.linear[change.z].has(sp.Sum):
            try:
                slope, shift = (_limit(summed.put(x), domain) for x in (change.slope, change.shift))
            except _Diverges:
                continue
            if settled(slope < 1, domain) and settled(slope > -1, domain):
                summed.linear[change.z] = shift / (1 - slope)
    return summed


def _limit(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """The limit as t grows."""
    if not expression.has(t):
        return expression
    if expression.has(sp.Sum, sp.Piecewise, AppliedUndef):
        raise _Diverges
    sides = [match_coefficients(side, [t], domain) for side in sp.fraction(sp.together(expression))]
    if all(is_mode(function) and not function.has(sp.sin, sp.cos) for side in sides for function in side):
        top, bottom = (_fastest(list(side), domain) if side else None for side in sides)
        if top is None or bottom is None or top == bottom:
            return sides[0].get(top, sp.S.Zero) / sides[1][bottom]
        if _fastest([top, bottom], domain) == top:
            raise _Diverges
        return sp.S.Zero
    if not expression.args or isinstance(expression, sp.sin | sp.cos):
        raise _Diverges
    found = expression.func(*(_limit(part, domain) for part in expression.args))
    if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise _Diverges
    return found


def _fastest(functions: list[sp.Expr], domain: Domain) -> sp.Expr:
    """Of functions t^n g^t, the one with the greatest |g|, and then the greatest n."""

    def growth(function: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        power = sp.Add(
            *(factor.as_base_exp()[1] for factor in sp.Mul.make_args(function) if factor.as_base_exp()[0] == t)
        )
        rate = (function / t**power).xreplace({t: sp.S.One})
        return (rate if settled(rate > 0, domain) else -rate), power

    best, *others = sorted(functions, key=lambda function: function != 1)
    for other in others:
        (a, m), (b, n) = growth(best), growth(other)
        if n > m if is_zero(a - b, domain) else not settled(sp.Lt(factored(b / a, domain), 1, evaluate=False), domain):
            if not is_zero(a - b, domain) and not settled(sp.Gt(b, a, evaluate=False), domain):
                raise _Diverges
            best = other
    return best
