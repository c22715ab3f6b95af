"""Why no feasible plan beats a candidate.

Along its own policy a candidate's discounted value vanishes, so the policy attains it. That leaves plans along which
the discounted value stays negative: they might collect more. Any one of three arguments rules them out.

1. The value is bounded below (Stokey and Lucas, theorem 4.3).
2. The finite-horizon values, which bound every plan, stay in the guess's family and converge to the candidate.
3. The problem is concave, so the first-order and transversality conditions suffice (theorem 4.15; Mangasarian).
"""

import sympy as sp

from symdp.algebra.signs import decide, is_nonnegative, sign
from symdp.algebra.terms import factored, match_coefficients
from symdp.model.derivation import Sentence, say
from symdp.model.domain import Domain
from symdp.model.reduced import ReducedProblem
from symdp.optimize.concavity import Conditions, concave_if, degree, is_affine
from symdp.optimize.endless.candidates import Candidate, ponzi_wealth
from symdp.optimize.endless.convergence import iteration_converges
from symdp.optimize.endless.detectability import hidden_motion
from symdp.optimize.stage import continuous_states, endogenous_states, stages, with_shocks
from symdp.optimize.transversality import decays_if, vanishes_if
from symdp.optimize.wealth import find_wealth, is_solvent, is_unbounded


def why_optimal(candidate: Candidate, original: ReducedProblem) -> Sentence | None:
    """The argument that proves the candidate optimal, or None if none applies."""
    everywhere = _outside_region(candidate)
    if not endogenous_states(original):
        return say("No choice affects the state, so the best choice in each period is the best plan.")
    if _covers_every_plan(candidate, original):
        if _is_fixed_point_everywhere(candidate, everywhere) and _is_bounded(candidate, everywhere):
            side = "below" if original.model.sense > 0 else "above"
            return say(
                f"The value is bounded {side}, so no feasible plan does better than the Bellman equation allows."
            )
        if stages(original)[0].is_discrete and iteration_converges(candidate, everywhere):
            return say(
                "The values of ever longer finite horizons have the guessed form and converge to this one, "
                "so no feasible plan does better."
            )
    if _is_concave(candidate, everywhere) and _ends_well(candidate, original, everywhere):
        shape = "concave" if original.model.sense > 0 else "convex"
        return say(f"The problem is {shape}, so the first-order and transversality conditions are sufficient.")
    return None


def _outside_region(candidate: Candidate) -> Domain:
    """The candidate's conditions on parameters, at any state where its form is real."""
    return with_shocks(candidate.problem, candidate.match.guess.domain).with_(*candidate.conditions)


def _covers_every_plan(candidate: Candidate, original: ReducedProblem) -> bool:
    """Whether every feasible plan keeps the state where the guess is real, or on the edge of that set."""
    guess = candidate.match.guess
    known = with_shocks(original, original.domain).with_(*candidate.conditions)
    for bound in guess.state_bounds:
        level = bound.lhs.xreplace(guess.index)
        if is_nonnegative(level, known) or not level.has(*endogenous_states(original)):
            continue
        limits = (constraint.relation for constraint in original.constraints)
        if stages(original)[0].is_discrete and is_nonnegative(
            level.xreplace(original.motion), known.with_(level >= 0, *limits)
        ):
            continue
        wealth = find_wealth(original)
        if level.is_Symbol and is_unbounded(original, level):
            continue  # A stock that nothing else limits runs no Ponzi scheme.
        if (
            wealth is None
            or factored(level - wealth.index).has(*original.states)
            or not is_solvent(wealth, original, known)
        ):
            return False
    return True


def _is_fixed_point_everywhere(candidate: Candidate, domain: Domain) -> bool:
    return all(is_nonnegative(m.xreplace(stage.today), domain) for stage, o in candidate.stages for m in o.multipliers)


def _is_bounded(candidate: Candidate, domain: Domain) -> bool:
    """Whether sense * V is bounded below, apart from terms that no choice affects."""
    stocks, sense = endogenous_states(candidate.problem), candidate.problem.model.sense
    for value in candidate.values:
        for function, coefficient in match_coefficients(sense * value, stocks, domain).items():
            if function != 1 and not is_nonnegative(coefficient * function, domain):
                ends = domain.interval(function) if function.is_Symbol else None
                if ends is None or ends.low.is_infinite or ends.high.is_infinite:
                    return False
    return True


def _is_concave(candidate: Candidate, domain: Domain) -> bool:
    """Whether the Hamiltonian is concave in states and controls together."""
    problem, stocks = candidate.problem, endogenous_states(candidate.problem)
    variables = (*stocks, *problem.controls)
    inside = domain.with_(*(constraint.relation for constraint in problem.constraints if constraint.strict))
    parts = [problem.reward, *(c.slack for optimum in candidate.optima for c in optimum.active)]
    for stock in stocks:
        if not is_affine(problem.motion[stock], variables):
            if not (side := _side_of_price(candidate, stock)):
                return False
            parts.append(side * problem.motion[stock])
    return all(
        concave_if(stage.specialised(x), variables, stage.specialised(inside)) == []
        for stage in stages(problem)
        for x in parts
    )


def _side_of_price(candidate: Candidate, stock: sp.Symbol) -> int:
    """The sign of a stock's shadow price along the policy, from the second date on; 0 if it has none."""
    problem = candidate.problem
    prices = [problem.model.sense * value.diff(stock) for value in candidate.values]
    sides = {sign(price, candidate.domain).side for price in prices}
    if sides not in ({1}, {-1}) and stages(problem)[0].is_discrete:
        sides = {
            sign(stage.specialised(price.xreplace(problem.motion).xreplace(optimum.policy)), candidate.domain).side
            for stage, optimum in candidate.stages
            for price in prices
        }
    return sides.pop() if len(sides) == 1 else 0


def _ends_well(candidate: Candidate, original: ReducedProblem, domain: Domain) -> bool:
    """Whether the discounted V'(x*) (x - x*) cannot end negative on any plan x that is worth considering."""
    problem = candidate.problem
    variables = (*continuous_states(problem), *problem.controls)
    stocks = endogenous_states(problem)
    if _covers_every_plan(candidate, original) and all(_is_bounded_stock(candidate, x, domain) for x in stocks):
        return True
    if degree(problem.reward, variables) == 2 and all(is_affine(law, variables) for law in problem.transition):
        return _is_detectable(candidate, original)
    return _prices_wealth(candidate, original)


def _is_bounded_stock(candidate: Candidate, stock: sp.Symbol, domain: Domain) -> bool:
    """The stock is bounded on the side that would gain, and its discounted worth vanishes along the policy."""
    problem, ends = candidate.problem, domain.interval(stock)
    for (stage, optimum), value in zip(candidate.stages, candidate.values, strict=True):
        price = problem.model.sense * value.diff(stock)
        side = sign(price, candidate.domain).side or _side_of_price(candidate, stock)
        for edge in (end for end, other in ((ends.low, -1), (ends.high, 1)) if side != other and price != 0):
            worth = price * (stock - edge)
            if edge.is_infinite or not _holds(
                vanishes_if(worth, stage, optimum.policy, problem.discount, candidate.domain), candidate
            ):
                return False
    return True


def _is_detectable(candidate: Candidate, original: ReducedProblem) -> bool:
    """Whether every deviation that the reward's curvature does not punish dies out, or is a Ponzi scheme."""
    hidden, wealth = hidden_motion(candidate.problem, candidate.domain), ponzi_wealth(original)
    if hidden is None or not hidden.rows:
        return hidden is not None
    if wealth and hidden.rows == 1 and factored(hidden[0] - wealth.interest) == 0:
        return True
    discrete, discount = stages(original)[0].is_discrete, original.discount
    return _holds(
        decays_if(hidden, sp.sqrt(discount) if discrete else discount / 2, discrete, candidate.domain), candidate
    )


def hides_a_gain(candidate: Candidate) -> bool:
    """Whether a stock that the reward's curvature never punishes can outgrow discounting, with no bound in its way.

    The stabilising root then pays to hold that stock back, though letting it run does better, or gains without limit.
    """
    problem = candidate.problem
    variables = (*continuous_states(problem), *problem.controls)
    linear = all(is_affine(law, variables) for law in problem.transition)
    if problem.constraints or not linear or degree(problem.reward, variables) != 2 or not endogenous_states(problem):
        return False
    hidden = hidden_motion(problem, candidate.domain)
    if hidden is None or not hidden.rows:
        return False
    found = decays_if(hidden, problem.discount, stages(problem)[0].is_discrete, candidate.domain)
    return any(decide(condition, candidate.domain) is False for condition in found or ())


def _prices_wealth(candidate: Candidate, original: ReducedProblem) -> bool:
    """Whether V rises with wealth alone. Its slope then falls at the rate of interest, and solvency ends the matter."""
    wealth, index = find_wealth(original), candidate.match.guess.index
    if wealth is None or any(optimum.active for optimum in candidate.optima):
        return False
    name = next(iter(index), wealth.stock)
    values = [original.model.sense * value for value in candidate.values]
    typed = [value.xreplace(index) for value in values]
    others = (
        v.diff(x) - wealth.index.diff(x) * v.diff(wealth.stock) for v in typed for x in endogenous_states(original)
    )
    return (
        all(is_nonnegative(value.diff(name), candidate.domain) for value in values)
        and all(factored(gap) == 0 for gap in others)
        and is_solvent(wealth, original, original.domain.with_(*candidate.conditions))
    )


def _holds(conditions: Conditions, candidate: Candidate) -> bool:
    return conditions is not None and all(decide(condition, candidate.domain) for condition in conditions)
