"""What any optimum must satisfy, for problems that the library cannot solve.

A policy must be feasible and, where no bound binds, satisfy the Euler equations. A value must satisfy the Bellman
equation. These conditions are only necessary, so they can refute an answer but not confirm it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symdp.algebra.signs import is_positive
from symdp.checking.verdicts.enclosure import as_float
from symdp.checking.verdicts.euler import complementary_slackness
from symdp.checking.verdicts.identity import difference
from symdp.checking.verdicts.policies import WORTH, controls_in, feasible, objective
from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.region import Case, Region, seeded
from symdp.checking.verdicts.rules import failures
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import Time, by_name, split_date, t
from symdp.model.derivation import say
from symdp.model.evaluation import Point, evaluate, holds
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel, OptimizationModel, SystemModel
from symdp.model.reduced import ReducedProblem
from symdp.model.sampling import sample
from symdp.model.traversal import map_expressions
from symdp.model.verdict import Judgement, Witness
from symdp.notation.vocabulary import VALUE
from symdp.optimize.control import euler as control
from symdp.optimize.euler import system as euler
from symdp.optimize.stage import stages
from symdp.systems.dynamics.states import lay_out

_STATES = 3
_BEST = ("the best choice is worth", "the answer gives")
_STARTS = 24
_CLEAR_GAP = 1e-7


def violations(task: Task, answer: Answer, region: Region) -> Iterator[Judgement]:
    """The necessary conditions that the answer breaks, the plainest first."""
    problem = task.problem
    policy, value = controls_in(problem, answer.formulas, region.domain), answer.formulas.get(VALUE)
    is_whole = len(policy) == len(problem.controls)
    if is_whole:
        # The answer may be meant for parameters at which it is feasible, as a solution's conditions would say.
        inside = region.with_(*(c.relation.xreplace(policy) for c in problem.constraints if not c.inherited))
        is_meant = not problem.model.parameters or not seeded(Case((), inside.domain), 1)
        if is_meant and (allowed := feasible(problem, policy, region)).is_incorrect:
            yield allowed
        region = inside
        yield from _policy_violations(task, answer, policy, region)
    later = value if task.horizon is None else problem.model.terminal
    if later is None or (task.horizon is not None and (task.horizon != 1 or not task.is_discrete)):
        return
    if (worth := objective(problem, later, region.domain)).has(Expectation):
        return
    if value is not None:
        left = stages(problem)[0].left(value)
        if is_whole and (found := difference(worth.xreplace(policy), left, region, WORTH)):
            yield found.if_incorrect(say("The value is not what the policy is worth."))
        yield from _unmaximised(problem, worth, left, region, "The value does not satisfy the Bellman equation.")
    elif is_whole:
        yield from _unmaximised(problem, worth, worth.xreplace(policy), region, "The policy is not the best choice.")


def _policy_violations(task: Task, answer: Answer, policy: Formulas, region: Region) -> Iterator[Judgement]:
    outputs = {key: output.xreplace(policy) for key, output in task.problem.outputs}
    for key in (key for key in answer.formulas if key in outputs):
        if found := difference(answer.formulas[key], outputs[key], region, ("it is", "they give")):
            yield found.if_incorrect(say("The formula for {} contradicts the others and the constraints.", key))
    if task.horizon is None:
        yield from _euler_failures(task.problem, outputs, region)


@lru_cache(maxsize=16)
def interior_system(model: OptimizationModel) -> SystemModel | None:
    """The Euler equations and the constraints, for dates at which no bound binds."""
    try:
        system = (euler if isinstance(model, BellmanModel) else control).euler_system(model)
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
    """A numerical search finds the best choice to be worth clearly more, or less, than is claimed.

    That must happen at every point tried, since a right answer may need conditions on the parameters.
    """
    for case in region.cases(worth, left, *(constraint.relation for constraint in problem.constraints)):
        gain, claimed, *limits = case.expressions
        points = seeded(Case((claimed,), case.domain), _STATES)
        tries = ((point, _best_choice(problem, gain, limits, point), evaluate(claimed, point)) for point in points)
        found = [(point, best, height) for point, best, height in tries if best is not None and height is not None]
        if found and all(abs(best - height) > _CLEAR_GAP * (1 + abs(height)) for _, best, height in found):
            point, best, height = found[0]
            shown = (*case.chosen, *((x, point[x]) for x in by_name(point) if x != t or gain.has(t)))
            witness = Witness(shown, as_float(best), as_float(height), as_float(best - height), _BEST)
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
