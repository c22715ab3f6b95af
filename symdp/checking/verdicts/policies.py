"""Values and policies, by the Bellman equation or the HJB equation.

A policy is optimal if it is feasible, attains the maximum given the true value, and lets the discounted value vanish.
So a policy that differs from the library's may still be right, if it ties with it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from symdp.algebra.expectation import in_state
from symdp.algebra.signs import decide
from symdp.algebra.solving import solve_system
from symdp.checking.verdicts.identity import at_least, difference, differs_at, equal_on
from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.reference import formulas_of, informative, true_of
from symdp.checking.verdicts.region import Case, Region, concrete_cases, seeded
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import Time, t
from symdp.model.derivation import say
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.model.verdict import PROVED, Judgement, all_of, undecided
from symdp.notation.vocabulary import VALUE
from symdp.optimize.concavity import is_affine
from symdp.optimize.endless.closed_forms import over_stages
from symdp.optimize.finite.horizon import solve_finite
from symdp.optimize.stage import stages
from symdp.optimize.transversality import vanishes_if
from symdp.timing import attempt

_POINTS = 4
_SECONDS = 2.0
WORTH = ("the choice is worth", "the value is")
_MAY_TIE = "The policy differs from the library's, but the two may tie. Give every control."


def judge_known(task: Task, answer: Answer, solution: Solution) -> Judgement:
    """The answer against the optimum, or against another optimum that ties with it."""
    choices = [s for s in answer.equations if VALUE not in s.free_symbols]
    region, formulas = task.region(solution), formulas_of(solution)
    found = true_of(task, choices, formulas, region)
    if found.is_incorrect and not answer.is_rounded:
        found = _as_rival(task, answer, solution, found)
    if found.is_incorrect:
        return found.resting_on(solution.proved)
    value = true_of(task, [s for s in answer.equations if s not in choices], formulas, region)
    if value.is_incorrect and VALUE in answer.formulas and _is_fixed_point(task, answer.formulas[VALUE], region):
        reason = say("This solves the Bellman equation, but it is not the value function.")
        value = replace(value, reason=reason, hint=say("A fixed point is not enough. Check transversality."))
    truth = all_of((found, value)).resting_on(solution.proved)
    return all_of((truth, informative(task, answer, solution))) if truth.is_correct else truth


def controls_in(problem: ReducedProblem, formulas: Formulas, domain: Domain) -> dict[sp.Symbol, sp.Expr]:
    """The free controls that the formulas for some outputs determine."""
    policy = {x: formulas[x] for x in problem.controls if x in formulas}
    for key, output in problem.outputs:
        gap = output.xreplace(policy) - formulas.get(key, output.xreplace(policy))
        wanted = [x for x in problem.controls if gap.has(x)]
        roots = solve_system([gap], wanted, domain) if len(wanted) == 1 else None
        if roots and len(roots) == 1 and all(x in problem.states for x in _variables(problem, roots[0])):
            policy |= roots[0]
    return policy


def _variables(problem: ReducedProblem, formulas: Formulas) -> Iterator[sp.Symbol]:
    return filter(problem.model.is_variable, sp.Tuple(*formulas.values()).free_symbols)


def feasible(problem: ReducedProblem, policy: Formulas, region: Region) -> Judgement:
    """Whether a policy keeps to the constraints. In continuous time a bound on the state limits no single choice."""
    outputs = {key: output.xreplace(policy) for key, output in problem.outputs}
    limits = (c.source for c in problem.constraints if c.slack.has(*policy) and not c.inherited)
    return all_of(
        at_least(r.gts.xreplace(outputs), r.lts.xreplace(outputs), region).if_incorrect(
            say("The policy is not feasible: it breaks {}.", r)
        )
        for r in limits
    )


@lru_cache(maxsize=64)
def objective(problem: ReducedProblem, later: sp.Expr, domain: Domain) -> sp.Expr:
    """The right side of the Bellman or HJB equation before the choice is made, given tomorrow's value."""
    is_discrete, every = problem.model.time is Time.DISCRETE, stages(problem)
    values = [later.xreplace({t: t + 1}) if is_discrete else later] * len(every)
    for index, stage in enumerate(every):
        for symbol, value in stage.today.items():
            values[index] = in_state(values[index], symbol, value)
    total = over_stages([stage.right(values, domain).xreplace(stage.today) for stage in every], problem)
    return total if is_discrete else total + differentiate(later, t)


def _as_rival(task: Task, answer: Answer, solution: Solution, mismatch: Judgement) -> Judgement:
    """Judge a policy that is not the library's by what it is worth."""
    problem, region = task.problem, task.region(solution)
    known, stated = formulas_of(solution), controls_in(problem, answer.formulas, region.domain)
    if not stated or not all(x in known for x in problem.controls):
        return mismatch
    policy = {x: stated.get(x, known[x]) for x in problem.controls}
    outputs = {key: output.xreplace(policy) for key, output in problem.outputs}
    if any(difference(formula, outputs[key], region) for key, formula in answer.formulas.items() if key in outputs):
        return mismatch
    is_curved = not is_affine(problem.reward, problem.controls) or not is_affine(problem.model.terminal, problem.states)
    unexplained = mismatch.resting_on(False) if is_curved else undecided(_MAY_TIE)
    if (worth := _worth(task, problem, solution)) is None:
        return unexplained
    sides = worth.xreplace(policy), stages(problem)[0].left(known[VALUE])
    if mismatch.witness and differs_at(*sides, mismatch.witness, region):
        return mismatch if len(stated) == len(policy) or not is_flat(worth, problem) else undecided(_MAY_TIE)
    best = equal_on(*sides, region, WORTH).if_incorrect(say("The policy does not attain the optimum."), mismatch.hint)
    if not best.proved:  # Near a maximum the loss is of second order, so agreement is no evidence of a tie.
        return unexplained
    if best.is_correct and (allowed := feasible(problem, policy, region)).is_incorrect:
        return replace(allowed, hint=mismatch.hint)
    if best.is_incorrect:
        return best
    rest = true_of(task, [s for s in answer.statements if VALUE not in s.free_symbols], outputs, region)
    return all_of((allowed, rest, _ends_well(task, problem, policy, known[VALUE], region)))


def _worth(task: Task, problem: ReducedProblem, solution: Solution) -> sp.Expr | None:
    """What each choice is worth today if all later ones are optimal; None if that has no formula."""
    model, later = task.model, solution.formulas.get(VALUE.name)
    try:
        if task.horizon == 1 and task.is_discrete:
            later = problem.model.terminal
        elif task.horizon is not None:
            if not isinstance(model, BellmanModel) or solution.options.get("date"):
                return None
            later = solve_finite(model, date=sp.S.One).formulas.get(VALUE.name)
        if later is None or VALUE.name not in solution.formulas or later.has(sp.Sum, Expectation):
            return None
        worth = objective(problem, later, task.region(solution).domain)
    except (NoClosedFormError, IllPosedError):
        return None
    return None if worth.has(Expectation) else worth


@lru_cache(maxsize=64)
def is_flat(worth: sp.Expr, problem: ReducedProblem) -> bool:
    """Whether some joint change of the controls leaves no curvature, so that one control may make up for another."""
    slopes = [differentiate(worth, x) for x in problem.controls]
    curvature = tuple(differentiate(slope, x) for slope in slopes for x in problem.controls)
    inside = problem.domain.with_(*(constraint.relation for constraint in problem.constraints))
    for case in concrete_cases(Case(curvature, inside))[:1]:
        for point in seeded(case, _POINTS):
            values = [evaluate(entry, point) for entry in case.expressions]
            if None not in values and np.linalg.matrix_rank(np.array(values, float).reshape(len(slopes), -1)) == len(
                slopes
            ):
                return False
    return True


def _ends_well(task: Task, problem: ReducedProblem, policy: Formulas, value: sp.Expr, region: Region) -> Judgement:
    """A policy that attains the maximum at every date may still put off its reward forever."""
    if task.horizon is not None or not value.has(*problem.states):
        return PROVED
    for stage in stages(problem):
        conditions = attempt(
            _SECONDS, partial(vanishes_if, value, stage, dict(policy), problem.discount, region.domain)
        )
        verdicts = [None] if conditions is None else [decide(condition, region.domain) for condition in conditions]
        if False in verdicts and len(problem.states) == 1 and len(sp.Add.make_args(value)) == 1:
            reason = say("The policy attains the maximum at each date, but the discounted value does not tend to 0.")
            kept = difference(value, sp.S.Zero, region, ("the value that is put off forever is", "it should tend to"))
            return Judgement("incorrect", True, reason, kept.witness if kept else None, say("Check transversality."))
        if not all(verdicts):
            return undecided("The policy attains the maximum at each date, but transversality could not be shown.")
    return PROVED


def _is_fixed_point(task: Task, value: sp.Expr, region: Region) -> bool:
    """Whether a wrong value solves the Bellman equation of a linear problem, at a corner."""
    problem = task.problem
    if task.horizon is not None or not is_affine(problem.reward, problem.controls) or task.model.shocks:
        return False
    worth, left = objective(problem, value, region.domain), stages(problem)[0].left(value)
    corners = (solve_system([c.slack], problem.controls, region.domain) or () for c in problem.constraints)
    policies = [policy for roots in corners for policy in roots if len(policy) == len(problem.controls)]
    inside = region.with_(*(constraint.relation for constraint in problem.constraints))
    sense = problem.model.sense
    is_attained = any(not difference(worth.xreplace(policy), left, region) for policy in policies)
    return is_attained and at_least(sense * left, sense * worth, inside).is_correct
