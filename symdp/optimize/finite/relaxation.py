"""The path of a concave quadratic problem with inequalities, from a problem without them.

Inequalities make the value piecewise, yet one path meets few of its pieces. If the best path that ignores them happens
to satisfy them, it is optimal. If it breaks a bound on the last state, concavity makes that bound hold with equality.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symdp.algebra.signs import decide
from symdp.algebra.terms import factored
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import At, dated, t
from symdp.model.derivation import Step, say
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.optimize.concavity import is_affine
from symdp.optimize.finite.costates import is_regulator
from symdp.optimize.finite.regions import at_least_zero, direction, moved, settled

_MOST_DATES_TESTED = 12


def by_relaxation(
    problem: ReducedProblem, horizon: sp.Expr, solver: Callable[[ReducedProblem], Solution]
) -> Solution | None:
    """None if the problem is of another kind, or if its inequalities are not proved slack along the path."""
    model = problem.model
    ends = [r for r in model.given if is_inequality(r) and all(at.args[1] == horizon for at in r.atoms(At))]
    others = tuple(relation for relation in model.given if relation not in ends)
    free = replace(
        problem, model=replace(model, given=others), constraints=(), domain=problem.domain.without(problem.states)
    )
    if not (ends or problem.constraints) or len(ends) > 1 or not is_regulator(free, horizon):
        return None
    try:
        found = _with_end(free, ends[0], horizon, solver) if ends else solver(free)
    except (NoClosedFormError, IllPosedError):
        return None
    paths, domain = (
        {sp.Symbol(name): path for name, path in found.formulas.items()},
        free.domain.with_(*found.conditions),
    )
    paths |= {dated(x, 1): paths[x].xreplace({t: t + 1}) for x in problem.states}
    for limit in problem.constraints:
        if not _holds_throughout(limit.slack.xreplace(paths), limit.strict, horizon, domain):
            return None
    words = "This path ignores the inequalities and yet satisfies them at every date, so it is optimal."
    checked = Step("Inequalities", say(words), tuple(limit.source for limit in problem.constraints))
    return replace(found, model=model, steps=found.steps + (checked,) * bool(problem.constraints))


def _with_end(
    free: ReducedProblem, end: sp.Basic, horizon: sp.Expr, solver: Callable[[ReducedProblem], Solution]
) -> Solution:
    places = sorted(end.atoms(At), key=str)
    names = {at: at.args[0] for at in places}
    if is_strict(end) or not is_affine(slack(end).xreplace(names), free.states):
        raise NoClosedFormError("the bound on the last state is strict or not linear")
    found = solver(free)
    last = {at: found.formulas[at.args[0].name].xreplace({t: horizon}) for at in places}
    if settled(moved(end, last), free.domain.with_(*found.conditions)):
        return found
    fixed = sp.Eq(*end.args, evaluate=False)
    found = solver(replace(free, model=replace(free.model, given=(*free.model.given, fixed))))
    binds = Step(
        "End of the horizon", say("The best path with a free end breaks {}, so that bound binds.", end), (fixed,)
    )
    return replace(found, steps=(binds, *found.steps))


def _holds_throughout(gap: sp.Expr, strict: bool, horizon: sp.Expr, domain: Domain) -> bool:
    """A slack that is monotone in t is least at one end."""
    inside = domain.with_(t <= horizon - 1)
    if decide(at_least_zero(gap, strict), inside):
        return True
    trend = 0 if gap.has(sp.Piecewise) else direction(factored(gap.xreplace({t: t + 1}) - gap, inside), inside)
    if trend or not gap.has(t):
        dates = [sp.S.Zero if trend > 0 else horizon - 1]
    elif horizon.is_Integer and horizon <= _MOST_DATES_TESTED:
        dates = [sp.Integer(date) for date in range(horizon)]
    else:
        return False
    return all(settled(at_least_zero(gap.xreplace({t: date}), strict), domain) for date in dates)
