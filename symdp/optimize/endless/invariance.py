"""Regions of the state: where their edges lie, and when a policy never leaves one."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonnegative, is_positive, sign
from symdp.algebra.solving import Assignment
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import Conditions, is_affine
from symdp.optimize.stage import Stage, continuous_states, next_shocks


def as_threshold(relation: sp.Basic, states: Sequence[sp.Symbol], domain: Domain) -> sp.Basic:
    """An inequality that is monotone in one positive state, as a bound on that state. Any other comes back as it is.

    The domain may hold facts about parameters only, since the monotonicity must hold at every positive state.

    >>> k = sp.Symbol("k")
    >>> as_threshold(3 * sp.sqrt(k) <= 2, [k], Domain())
    k <= 4/9
    """
    own = [x for x in states if relation.has(x)]
    if len(own) != 1 or not is_inequality(relation) or is_affine(gap := slack(relation), own):
        return relation
    (state,), positive = own, domain.with_(own[0] > 0)
    if not any(power.base.has(state) and not power.exp.is_Integer for power in gap.atoms(sp.Pow)):
        return relation  # Nothing says that the state is positive.
    slope = sign(gap.diff(state), positive)
    for edge in (isolate(gap, state, positive) or ()) if len(slope) == 1 and slope.side else ():
        if is_positive(edge, domain) and is_zero(gap.xreplace({state: edge}), domain):
            above, below = (sp.Gt, sp.Lt) if is_strict(relation) else (sp.Ge, sp.Le)
            return (above if slope.side > 0 else below)(state, tidy(edge, domain))
    return relation


def stays_if(bound: sp.Basic, stage: Stage, policy: Assignment, domain: Domain) -> Conditions:
    """Conditions for `g(x) >= 0` to persist: g(x') = a g(x) + b with a, b >= 0, or a drift a g(x) + b with b >= 0."""
    problem, gap = stage.problem, slack(bound)
    motion = {state: law.xreplace(policy).xreplace(stage.today) for state, law in problem.motion.items()}
    later = gap.xreplace(motion) if stage.is_discrete else stage.advance([gap], domain, policy)
    if stage.is_discrete and decide(map_expressions(bound, lambda e: e.xreplace(motion)), domain):
        return []
    states = continuous_states(problem)
    now, then = match_coefficients(gap, states, domain), match_coefficients(later, states, domain)
    lead = next((function for function in now if function != 1), None)
    if lead is None:
        return None
    ratio = factored(then.get(lead, 0) / now[lead])
    rest = match_coefficients(later - ratio * gap, states, domain)
    signed = all(function == 1 or sign(function, domain).side > 0 for function in rest)
    found = [sp.Ge(x, 0, evaluate=False) for x in (*rest.values(), *[ratio] * stage.is_discrete)] if signed else None
    if stage.is_discrete and (found is None or any(decide(condition, domain) is False for condition in found)):
        return _edge_stays_if(bound, motion, stage, domain) or found
    return found


def _edge_stays_if(bound: sp.Basic, motion: Assignment, stage: Stage, domain: Domain) -> Conditions:
    """A rising law of motion keeps a state on one side of a threshold if it keeps the threshold itself there."""
    states = stage.problem.states
    parameters = domain.without((*states, *stage.problem.controls))
    threshold = as_threshold(bound, states, parameters)
    if threshold == bound:
        return None
    state, edge = threshold.args
    law = motion[state]
    if law.has(*(x for x in states if x != state), *next_shocks(stage.problem)):
        return None
    slope, positive = law.diff(state), parameters.with_(state > 0)
    if not (is_positive if is_strict(bound) else is_nonnegative)(slope, positive):
        return None
    return [sp.Ge(slack(threshold).xreplace({state: law.xreplace({state: edge})}), 0, evaluate=False)]
