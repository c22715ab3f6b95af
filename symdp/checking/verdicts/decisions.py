"""The answer to `solve` of a Bellman or control problem, against the best knowledge that there is.

That is the library's own solution where it has one. Otherwise the conditions that any optimum meets may refute the
answer, and one that passes them goes to the solver as a guess, to be proved optimal there.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symdp.checking.verdicts.numerics import by_numbers
from symdp.checking.verdicts.optimality import violations
from symdp.checking.verdicts.policies import judge_known
from symdp.checking.verdicts.reading import Answer, rewritten, solved
from symdp.checking.verdicts.reference import covers, formulas_of, true_of
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.problems import BellmanModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.model.verdict import Judgement, undecided
from symdp.optimize.endless.solver import solve_endless
from symdp.optimize.finite.horizon import solve_finite
from symdp.timing import attempt

_SECONDS_FOR_A_GUESS = 5.0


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
    if failure := next(violations(task, answer, task.region(solution)), None):
        return failure
    solution = attempt(_SECONDS_FOR_A_GUESS, lambda: _proved_guess(task, answer)) if answer.formulas else None
    if solution and all(covers(task, solution, statement) for statement in answer.statements):
        return judge_known(task, answer, solution)
    return by_numbers(task, answer)


@lru_cache(maxsize=16)
def _at_every_date(task: Task) -> Solution | None:
    """The solution as a function of the date too. In continuous time only the time that is left can matter."""
    model, end, first = task.problem.model, sp.S(task.horizon), task.reference
    if not isinstance(model, BellmanModel):
        parts = sp.Tuple(model.reward, model.terminal, *model.equations, *model.inequalities)
        if not first or not end.is_Symbol or parts.has(t, end):
            return None
        later = map_expressions(first, lambda e: e.xreplace({end: end - t}), skip=("model", "steps"))
        return replace(later, conditions=(*later.conditions, t < end))
    try:
        solution = solve_finite(model, date=t)
    except NoClosedFormError:
        return None
    conditions = (*solution.conditions, t <= end - 1)
    return replace(solution, conditions=conditions) if solution.proved else None


def _at_first_date(task: Task, answer: Answer) -> Judgement:
    first = [rewritten(statement, lambda side: side.xreplace({t: sp.S.Zero})) for statement in answer.statements]
    if (found := judge_policy(task, solved(task, first))).is_incorrect:
        return found
    return undecided("The library knows the first decision only. Give the formulas for date 0, without t.")


def _proved_guess(task: Task, answer: Answer) -> Solution | None:
    forms = {key.name: formula for key, formula in answer.formulas.items()}
    try:
        solution = solve_endless(task.problem.model, forms) if task.horizon is None else None
    except (NoClosedFormError, IllPosedError, InputError):
        return None
    return solution if solution and solution.proved else None
