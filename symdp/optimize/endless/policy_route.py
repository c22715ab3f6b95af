"""The textbook's route from a guessed policy to its coefficients: through the Euler equation.

With the reward written as F(x, x'), a policy g satisfies F_2(x, g(x)) + beta E F_1(g(x), g(g(x))) = 0.
"""

from collections.abc import Mapping

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.algebra.solving import Assignment
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.model.dates import dated, shift
from symdp.model.derivation import Chain, Derivation, equal
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import Expectation, differentiate
from symdp.model.reduced import ReducedProblem
from symdp.optimize.endless.user_guesses import as_policy
from symdp.optimize.stage import endogenous_states, stages


def euler_route(
    problem: ReducedProblem, forms: Mapping[str, sp.Expr], fitted: Assignment, domain: Domain, log: Derivation
) -> None:
    """Record the Euler equation with the guess put in, where it alone pins down the coefficients."""
    found = [equal(unknown, tidy(value, domain)) for unknown, value in fitted.items()]
    lines = _euler_lines(problem, forms, fitted, domain)
    if lines:
        log.add("Euler equation", "The first-order and envelope conditions together give this.", lines[0])
        log.add("Substitution of the policy", "Use the guess both today and tomorrow.", lines[1])
    words = "This holds in every state for these coefficients." if lines else "The optimal policy has this form."
    log.add("Coefficients of the policy", f"{words} What follows finds its value and proves it optimal.", *found)


def _euler_lines(
    problem: ReducedProblem, forms: Mapping[str, sp.Expr], fitted: Assignment, domain: Domain
) -> list[Chain]:
    stocks, model = endogenous_states(problem), problem.model
    if len(stocks) != 1 or len(problem.controls) != 1 or len(stages(problem)) > 1 or not stages(problem)[0].is_discrete:
        return []
    stock, choice = stocks[0], dated(stocks[0], 1)
    if problem.motion[stock].has(*(dated(shock.symbol, 1) for shock in model.shocks)):
        return []
    direct = reduce_problem(model, (choice,))
    policy = as_policy(direct, forms)
    if list(policy) != [choice] or direct.states != problem.states:
        return []
    cost = -differentiate(direct.reward, choice)
    gain = differentiate(direct.reward, stock)
    inside = domain.with_(*implied_bounds(direct.reward.xreplace(policy)))
    left = tidy(cost.xreplace(policy), inside, direct.states)
    right = direct.discount * stages(direct)[0].advance([gain.xreplace(policy)], inside, policy)
    if not is_zero((left - right).xreplace(fitted), domain):
        return []
    ahead = shift(gain, model.variables)
    euler = equal(cost, direct.discount * (Expectation(ahead) if model.shocks else ahead))
    return [euler, equal(left, tidy(right, inside, direct.states))]
