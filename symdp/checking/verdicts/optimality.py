"""Values and policies of a problem that the library cannot solve, by the conditions that any optimum meets.

A policy must be feasible and, where no bound binds, satisfy the Euler equations. A value must satisfy the Bellman
equation. These can only refute. An answer that passes goes to the solver as a guess, to be proved optimal there.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import is_positive
from symdp.checking.verdicts.euler import complementary_slackness
from symdp.checking.verdicts.identity import difference
from symdp.checking.verdicts.numerics import by_numbers
from symdp.checking.verdicts.policies import WORTH, controls_in, feasible, judge_known, objective
from symdp.checking.verdicts.reading import Answer, Formulas, rewritten, solved
from symdp.checking.verdicts.reference import covers, formulas_of, true_of
from symdp.checking.verdicts.region import Case, Region, seeded
from symdp.checking.verdicts.rules import failures
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import Time, by_name, split_date, t
from symdp.model.derivation import say
from symdp.model.evaluation import Point, evaluate, holds
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel, ControlModel, OptimizationModel, SystemModel
from symdp.model.reduced import ReducedProblem
from symdp.model.sampling import sample
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.model.verdict import Judgement, Witness, undecided
from symdp.notation.vocabulary import VALUE
from symdp.optimize import euler
from symdp.optimize.control import euler as control
from symdp.optimize.endless import solve_endless
from symdp.optimize.finite.horizon import solve_finite
from symdp.optimize.stage import stages
from symdp.systems.states import lay_out
from symdp.timing import attempt

_SECONDS_FOR_A_GUESS = 5.0
_STARTS = 24
_CLEAR_GAP = 1e-7


def judge_policy(task: Task, answer: Answer) -> Judgement:
    """The answer to `solve` of a Bellman or control problem."""
    solution = task.reference
    if task.horizon is not None and any(t in statement.free_symbols for statement in answer.statements):
        solution = _at_every_date(task)
        if solution is None:
            return _at_first_date(task, answer)
    if solution and all(covers(task, solution, statement) for statement in answer.statements):
        return judge_known(task, answer, solution)
    known = [statement for statement in answer.statements if solution and covers(task, solution, statement)]
    if solution and (part := true_of(task, known, formulas_of(solution), task.region(solution))).is_incorrect:
        return part
    problem, region = reduce_problem(task.model), task.region(solution)  # type: ignore[arg-type]
    if failure := next(_failures(task, problem, answer, region), None):
        return failure
    solution = attempt(_SECONDS_FOR_A_GUESS, lambda: _proved_guess(task, answer)) if answer.formulas else None
    if solution and all(covers(task, solution, statement) for statement in answer.statements):
        return judge_known(task, answer, solution)
    return by_numbers(task, answer)


@lru_cache(maxsize=16)
def _at_every_date(task: Task) -> Solution | None:
    """The solution as a function of the date too. In continuous time only the time that is left can matter."""
    model, end, first = task.model, task.horizon, task.reference
    if isinstance(model, ControlModel):
        parts = sp.Tuple(model.reward, model.terminal, *model.equations, *model.inequalities)
        if not first or not end.is_Symbol or parts.has(t, end):  # type: ignore[union-attr]
            return None
        later = map_expressions(first, lambda e: e.xreplace({end: end - t}), skip=("model", "steps"))
        return replace(later, conditions=(*later.conditions, t < end))
    try:
        solution = solve_finite(task.model, date=t)
    except NoClosedFormError:
        return None
    conditions = (*solution.conditions, t <= task.model.periods - 1)  # type: ignore[operator]
    return replace(solution, conditions=conditions) if solution.proved else None


def _at_first_date(task: Task, answer: Answer) -> Judgement:
    first = [rewritten(statement, lambda side: side.xreplace({t: sp.S.Zero})) for statement in answer.statements]
    if (found := judge_policy(task, solved(task, first))).is_incorrect:
        return found
    return undecided("The library knows the first decision only. Give the formulas for date 0, without t.")


def _proved_guess(task: Task, answer: Answer) -> Solution | None:
    forms = {key.name: formula for key, formula in answer.formulas.items()}
    try:
        solution = solve_endless(task.model, forms) if task.horizon is None else None  # type: ignore[arg-type]
    except (NoClosedFormError, IllPosedError, InputError):
        return None
    return solution if solution and solution.proved else None


def _failures(task: Task, problem: ReducedProblem, answer: Answer, region: Region) -> Iterator[Judgement]:
    policy, value = controls_in(problem, answer.formulas, region.domain), answer.formulas.get(VALUE)
    is_whole = len(policy) == len(problem.controls)
    if is_whole:
        outputs = {key: output.xreplace(policy) for key, output in problem.outputs}
        for key in (key for key in answer.formulas if key in outputs):
            if found := difference(answer.formulas[key], outputs[key], region, ("it is", "they give")):
                yield found.if_incorrect(say("The formula for {} contradicts the others and the constraints.", key))
        # The answer may be meant for parameters at which it is feasible, as a solution's conditions would say.
        inside = region.with_(*(c.relation.xreplace(policy) for c in problem.constraints if not c.inherited))
        if not problem.model.parameters or not seeded(Case((), inside.domain), 1):
            yield from filter(attrgetter("is_incorrect"), [feasible(problem, policy, region)])
        if task.horizon is None:
            yield from _euler_failures(problem, outputs, inside)
        region = inside
    later = (
        value if task.horizon is None else problem.model.terminal if task.horizon == 1 and task.is_discrete else None
    )
    if later is None or (worth := objective(problem, later, region.domain)).has(Expectation):
        return
    if value is None:
        if is_whole:
            yield from _unmaximised(
                problem, worth, worth.xreplace(policy), region, "The policy is not the best choice."
            )
        return
    left, reason = stages(problem)[0].left(value), "The value does not satisfy the Bellman equation."
    if is_whole and (found := difference(worth.xreplace(policy), left, region, WORTH)):
        yield found.if_incorrect(say("The value is not what the policy is worth."))
    yield from _unmaximised(problem, worth, left, region, reason)


@lru_cache(maxsize=16)
def interior_system(model: OptimizationModel) -> SystemModel | None:
    """The Euler equations and the constraints, for dates at which no bound binds."""
    try:
        system = euler.euler_system(model) if isinstance(model, BellmanModel) else control.euler_system(model)  # type: ignore[arg-type]
    except (NoClosedFormError, IllPosedError, InputError):
        return None
    slack = {multiplier for multiplier, _ in complementary_slackness(system).values()}
    zeros = {x: sp.S.Zero for x in sp.Tuple(*system.equations).free_symbols if split_date(x)[0] in slack}
    equations = tuple(e for e in map_expressions(system.equations, lambda e: e.xreplace(zeros)) if e.lhs != e.rhs)
    variables = tuple(x for x in system.variables if x not in slack)
    return replace(system, equations=equations, variables=variables, domain=system.domain.without(zeros))


def _euler_failures(problem: ReducedProblem, outputs: Formulas, region: Region) -> Iterator[Judgement]:
    system = interior_system(problem.model)
    if system is None or not set(system.variables) <= set(problem.model.variables):
        return
    layout = lay_out(system, None)
    if not set(layout.keys) <= set(outputs) or set(layout.states) != set(problem.states):
        return
    slacks = [c.slack.xreplace(outputs) for c in problem.constraints if c.stated or c.slack.has(*problem.controls)]
    if system.time is Time.DISCRETE:
        motion = {state: law.xreplace(outputs) for state, law in problem.motion.items()}
        later = [slack.xreplace(motion) for slack in slacks]
        # Under uncertainty a bound must be slack tomorrow whatever the shock, which no single point shows.
        if problem.model.shocks and not all(is_positive(slack, region.domain) for slack in slacks):
            return
        slacks += [] if problem.model.shocks else later
    inside = region.with_(*(sp.Gt(slack, 0) for slack in slacks))
    for failure in failures(layout, {key: outputs[key] for key in layout.keys}, inside):
        yield replace(failure, reason=say("Under this policy the first-order conditions fail, though no bound binds."))


def _unmaximised(
    problem: ReducedProblem, worth: sp.Expr, left: sp.Expr, region: Region, words: str
) -> Iterator[Judgement]:
    """States at which a numerical search finds the best choice to be worth clearly more, or less, than is claimed."""
    for case in region.cases(worth, left, *(constraint.relation for constraint in problem.constraints)):
        gain, claimed, *limits = case.expressions
        for point in seeded(Case((claimed,), case.domain), 2):
            best, height = _best_choice(problem, gain, limits, point), evaluate(claimed, point)
            if best is not None and height is not None and abs(best - height) > _CLEAR_GAP * (1 + abs(height)):
                shown = (*case.chosen, *((x, point[x]) for x in by_name(point) if x != t or gain.has(t)))
                sides = sp.Float(float(best)), sp.Float(float(height)), sp.Float(float(best - height))
                witness = Witness(shown, *sides, ("the best choice is worth", "the answer gives"))
                yield Judgement("incorrect", False, say(words), witness)


def _best_choice(problem: ReducedProblem, worth: sp.Expr, limits: list[sp.Basic], point: Point) -> float | None:
    """The optimum of today's choice, if searches from the best and from a middling start both reach it."""
    from scipy.optimize import minimize

    def loss(choice: Point) -> float:
        there = {**point, **choice}
        value = evaluate(worth, there) if all(holds(limit, there) for limit in limits) else None
        return float("inf") if value is None else -problem.model.sense * float(value)

    allowed = replace(problem.domain, relations=()).with_(*(limit.xreplace(point) for limit in limits))
    starts = sorted(
        (s for s in sample(allowed, problem.controls, _STARTS, wide=True) if loss(s) < float("inf")), key=loss
    )
    ends = [
        minimize(
            lambda values: loss(dict(zip(problem.controls, values, strict=True))),
            [float(start[x]) for x in problem.controls],
            method="Nelder-Mead",
            options={"xatol": 1e-11, "fatol": 1e-12},
        )
        for start in starts[:: max(len(starts) // 2, 1)][:2]
    ]
    if not ends or not all(end.success and abs(end.fun - ends[0].fun) < _CLEAR_GAP / 10 for end in ends):
        return None
    return -problem.model.sense * float(ends[0].fun)
