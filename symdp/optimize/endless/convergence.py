"""When value iteration from zero stays in a guess's family and converges to a candidate.

The value of a finite horizon bounds what any plan collects in that time, so its limit bounds every plan. With
logarithms and linear terms the coefficients follow a linear map, which transversality has shown to be stable. With one
power or exponential they follow an increasing map, which rises from zero to its least fixed point.
"""

from collections.abc import Mapping

import sympy as sp

from symdp.algebra.signs import is_nonnegative, is_positive, sign, splitter
from symdp.algebra.solving import Assignment
from symdp.algebra.terms import factored
from symdp.model.domain import Domain
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import is_affine
from symdp.optimize.endless.candidates import Candidate
from symdp.optimize.endless.fixed_points import Match
from symdp.optimize.endless.guesses import Term
from symdp.optimize.maximization import is_global_optimum, where_defined
from symdp.optimize.stage import endogenous_states, stages


def iteration_converges(candidate: Candidate, domain: Domain) -> bool:
    match, moving = candidate.match, _moving_terms(candidate.match)
    if not moving or not set(_slopes(match)) <= set(match.guess.unknowns):
        return False
    if all(isinstance(term.function, sp.log) or term.function.is_Symbol for term in moving):
        return any(isinstance(term.function, sp.log) for term in moving) and _converges_linearly(candidate, domain)
    family = operator_is_known(match, domain) if len(moving) == 1 and moving[0].positive else None
    if family is None:
        return False
    scale, function = moving[0].function.as_independent(*candidate.problem.states, as_Add=False)
    images = (factored(image.get(function, sp.S.Zero) / scale, family) for image in match.images)
    starts = (_at_zero(image, _slopes(match), family) for image in images)
    return all(start is not None and is_positive(start, domain) for start in starts)


def operator_is_known(match: Match, domain: Domain) -> Domain | None:
    """The domain of positive coefficients, if the match gives the Bellman operator on all of it."""
    slopes = _slopes(match)
    if not slopes or not set(slopes) <= set(match.guess.unknowns):
        return None
    side = 1 if match.guess.signs else match.guess.problem.model.sense
    family = domain.with_(*(side * slope > 0 for slope in slopes))
    return family if _is_optimal_throughout(match, family, {}) else None


def _moving_terms(match: Match) -> list[Term]:
    return [term for term in match.guess.terms if term.function.has(*endogenous_states(match.guess.problem))]


def _slopes(match: Match) -> list[sp.Symbol]:
    return list(dict.fromkeys(c for term in _moving_terms(match) for c in term.coefficients))


def _is_optimal_throughout(match: Match, family: Domain, fixed: Assignment) -> bool:
    for stage, optimum in zip(stages(match.guess.problem), match.optima, strict=True):
        today = map_expressions(stage.specialised(optimum), lambda e: e.xreplace(fixed), skip=("source",))
        if not is_global_optimum(
            today, where_defined(today.objective, stage.specialised(match.guess.constraints), family)
        ):
            return False
    return True


def _converges_linearly(candidate: Candidate, domain: Domain) -> bool:
    """Each coefficient keeps the sign of its limit, or reaches it in one step, as that of a lagged choice does."""
    match, slopes = candidate.match, _slopes(candidate.match)
    laws = [
        (term.coefficients[i], factored(image.get(term.function, sp.S.Zero)))
        for i, image in enumerate(match.images)
        for term in _moving_terms(match)
    ]
    if not all(is_affine(law, slopes) for _, law in laws):
        return False
    sides = {slope: sign(candidate.root[slope], domain).side or candidate.problem.model.sense for slope in slopes}
    if _keeps_signs(match, laws, sides, {}, domain):
        return True
    fixed = {slope: candidate.root[slope] for slope, law in laws if not law.has(*slopes)}
    free = {slope: side for slope, side in sides.items() if slope not in fixed}
    first = dict.fromkeys(fixed, sp.S.Zero)
    return bool(fixed) and all(_keeps_signs(match, laws, free, values, domain) for values in (first, fixed))


def _keeps_signs(
    match: Match,
    laws: list[tuple[sp.Expr, sp.Expr]],
    sides: Mapping[sp.Symbol, int],
    fixed: Assignment,
    domain: Domain,
) -> bool:
    """Whether the operator is known, and finite, on coefficients with these signs, and leaves them those signs."""
    problem, family = match.guess.problem, domain.with_(*(side * slope > 0 for slope, side in sides.items()))
    constants = (problem.model.sense * image.get(sp.S.One, sp.S.Zero).xreplace(fixed) for image in match.images)
    return (
        all(is_nonnegative(sides[slope] * law.xreplace(fixed), family) for slope, law in laws if slope in sides)
        and _is_optimal_throughout(match, family, fixed)
        and all(_is_bounded_near_zero(constant, list(sides), family) for constant in constants)
    )


def _at_zero(expression: sp.Expr, slopes: list[sp.Symbol], domain: Domain) -> sp.Expr | None:
    """The limit as the coefficients fall to zero, where putting in zero gives it."""
    vanishing = {p: sp.S.Zero for p in expression.atoms(sp.Pow) if p.base in slopes and is_positive(p.exp, domain)}
    rest = expression.xreplace(vanishing)
    if any(power.base in slopes for power in rest.atoms(sp.Pow)):
        return None
    limit = rest.xreplace(dict.fromkeys(slopes, sp.S.Zero))
    return None if limit.has(sp.nan, sp.zoo) else limit


def _is_bounded_near_zero(constant: sp.Expr, slopes: list[sp.Symbol], domain: Domain) -> bool:
    """Whether the constant term stays bounded above as coefficients vanish, as `b ln b` does."""
    split = constant.xreplace({x: splitter(domain).log(x.args[0]) for x in constant.atoms(sp.log)})
    origin = dict.fromkeys(slopes, sp.S.Zero)
    logs = {x: sp.Dummy() for x in split.atoms(sp.log) if x.args[0].xreplace(origin) == 0}
    marked = split.xreplace(logs)
    for log, mark in logs.items():
        weight = factored(marked.diff(mark))
        if not (
            is_nonnegative(weight, domain) or not factored(weight / log.args[0]).xreplace(origin).has(sp.nan, sp.zoo)
        ):
            return False
    return _at_zero(marked.xreplace(dict.fromkeys(logs.values(), sp.S.Zero)), slopes, domain) is not None
