"""What to say when guess and verify finds no value function."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.signs import decide, is_nonnegative, is_positive
from symdp.algebra.terms import factored
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, NoClosedFormError, SymdpError
from symdp.model.dates import Time
from symdp.model.derivation import Math, equal
from symdp.model.domain import slack
from symdp.model.reduced import ReducedProblem
from symdp.notation.writer import write
from symdp.optimize.concavity import degree
from symdp.optimize.endless.convergence import operator_is_known
from symdp.optimize.endless.fixed_points import Match
from symdp.optimize.endless.guesses import Guess
from symdp.optimize.endless.search import Search
from symdp.optimize.stage import endogenous_states, with_shocks

_MOST_LINES = 6


def _instead(problem: ReducedProblem) -> str:
    if problem.model.time is Time.CONTINUOUS:
        return "Try euler(), then steady_states(), phase_diagram() or linearize().rule() on it."
    return (
        "Give the parameters numbers with subs() and use on_grid() for a numerical solution, "
        "or use euler().linearize(log=True).rule() for a local one."
    )


def refuse_abstract(problem: ReducedProblem) -> None:
    calls = sp.Tuple(problem.reward, *problem.transition).atoms(AppliedUndef)
    if names := sorted(
        {call.func.__name__ for call in calls if call.has(*problem.controls, *endogenous_states(problem))}
    ):
        raise NoClosedFormError(
            f"a closed form needs a formula for {', '.join(names)}; euler() gives the optimality conditions for "
            f"abstract functions. With a formula: {_instead(problem)}"
        )


def refuse_policy(problem: ReducedProblem, forms: Mapping[str, sp.Expr]) -> NoClosedFormError:
    shown = ", ".join(_written(problem, equal(sp.Symbol(name), form)) for name, form in forms.items())
    return NoClosedFormError(
        f"no choice of coefficients makes {shown} optimal. Call solve() without a guess to have one found. "
        f"Otherwise: {_instead(problem)}"
    )


def refuse(search: Search, guessed: bool) -> SymdpError:
    problem = search.problem
    for match in search.matches:
        if _diverges(match, search):
            return IllPosedError(_divergence(match, problem))
    if _pays_to_wait(search):
        return IllPosedError(
            "the value is unbounded: the reward is linear, and the stock can grow faster than it is discounted, so "
            "waiting longer always pays more. Discount the future more, lower the return, or set a finite horizon."
        )
    if (control := _rewards_excess(problem)) is not None:
        asked, other = ("maximize", "minimize")[:: problem.model.sense]
        return IllPosedError(
            f"the value is unbounded: nothing limits {write(control)}, and a larger one always does better in the end. "
            f"Bound it in subject_to, check the signs, or write {other}= in place of {asked}=."
        )
    reasons = [(f.guess, f.words, tuple(tidy(x, problem.domain) for x in f.math)) for f in search.failures]
    reasons += [(m.guess, "no coefficients satisfy the Bellman equation", ()) for m in search.matches if not m.roots]
    reasons += [
        (m.guess, f"a root was rejected because {why.reason.words}", why.reason.math) for m, _, why in search.rejected
    ]
    lines = dict.fromkeys(
        f"  {_form(guess)}: {words.format(*(_written(problem, x) for x in math))}" for guess, words, math in reasons
    )
    opening = "the guess does not solve the Bellman equation" if guessed else "no closed form was found"
    advice = "Its coefficients must have names that the problem does not use; solve() alone finds its own guess. "
    tried = "\n".join([". Tried:", *list(lines)[:_MOST_LINES]]) if lines else "."
    return NoClosedFormError(f"{opening}{tried}\n{advice * guessed}{_instead(problem)}")


def _diverges(match: Match, search: Search) -> bool:
    """Whether value iteration stays in the guess's family for ever, and the family has no admissible fixed point."""
    guess = match.guess
    rejections = [why for other, _, why in search.rejected if other is match]
    if (
        not guess.extensible
        or len(match.optima) > 1
        or not all(why.certain and why.test != "form" for why in rejections)
    ):
        return False
    if not (guess.signs or guess.state_bounds) or not all(decide(p, guess.problem.domain) for p in guess.premises):
        return False
    family = operator_is_known(match, with_shocks(guess.problem, guess.domain))
    limits = (
        c.relation.func(slack(c.relation).xreplace(match.optima[0].policy), 0, evaluate=False)
        for c in guess.problem.constraints
    )
    if family is None or not all(decide(limit, family) for limit in limits):
        return False
    moving = [term.function.as_independent(*guess.problem.states, as_Add=False) for term in guess.terms]
    return all(
        is_positive(
            match.images[0].get(function, 0) / scale * (1 if guess.signs else guess.problem.model.sense), family
        )
        for scale, function in moving
        if function.has(*endogenous_states(guess.problem))
    )


def _pays_to_wait(search: Search) -> bool:
    """With V = a + b x: one feasible policy multiplies b by more than 1 at no cost, and another earns from x."""
    problem = search.problem
    if (
        len(problem.states) != 1
        or problem.model.time is Time.CONTINUOUS
        or not is_nonnegative(problem.states[0], problem.domain)
    ):
        return False
    grows = earns = False
    for match in search.matches:
        (state,), policy = problem.states, match.optima[0].policy
        limits = (sp.Ge(c.slack.xreplace(policy), 0, evaluate=False) for c in problem.constraints)
        if (
            set(match.images[0]) <= {1, state}
            and not sp.Tuple(*policy.values()).has(*match.guess.unknowns)
            and all(decide(x, problem.domain) for x in limits)
        ):
            reward, law = (factored(x.xreplace(policy).diff(state)) for x in (problem.reward, problem.transition[0]))
            grows |= is_nonnegative(reward, problem.domain) and is_positive(problem.discount * law - 1, problem.domain)
            earns |= is_positive(reward, problem.domain)
    return grows and earns


def _rewards_excess(problem: ReducedProblem) -> sp.Symbol | None:
    """A free control in which the reward is a strictly convex quadratic, where no later reward can be negative."""
    reward, domain = problem.reward, problem.domain
    if problem.constraints or degree(reward, (*problem.states, *problem.controls)) != 2:
        return None
    convex = (u for u in problem.controls if is_positive(reward.diff(u, 2), domain))
    return next(convex, None) if is_nonnegative(reward, domain) else None


def _divergence(match: Match, problem: ReducedProblem) -> str:
    discrete = problem.model.time is Time.DISCRETE
    undiscounted = decide(problem.discount >= 1 if discrete else problem.discount <= 0, problem.domain)
    advice = "Discount the future more, or lower the return on saving"
    if undiscounted:
        advice = f"The discount is {_written(problem, problem.discount)}: give a " + (
            "factor below 1" if discrete else "positive rate"
        )
    return (
        f"the value is unbounded: with any finite horizon it has the form {_form(match.guess)}, and as the horizon "
        f"grows the coefficients do not converge. {advice}; or set a finite {'periods' if discrete else 'horizon'}=."
    )


def _form(guess: Guess) -> str:
    return _written(guess.problem, equal(sp.Symbol("V"), guess.values[0].xreplace(guess.index)))


def _written(problem: ReducedProblem, math: Math) -> str:
    return write(math, problem.model.decimals, variables=problem.model.variables)
