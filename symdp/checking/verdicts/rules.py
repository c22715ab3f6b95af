"""Rules: tomorrow's values are the same formulas at tomorrow's state, and the equations must hold at every state.

That is necessary, but the explosive root passes it too. Only the solution without a bubble is correct.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symdp.checking.verdicts.identity import difference
from symdp.checking.verdicts.numerics import by_numbers
from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.reference import against
from symdp.checking.verdicts.region import Region
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.derivation import say
from symdp.model.functions import Expectation
from symdp.model.verdict import Judgement
from symdp.systems.forecasts import Forecaster
from symdp.systems.states import Layout
from symdp.systems.undetermined import along, completed, guessed_rule


def judge_rule(task: Task, answer: Answer) -> Judgement:
    rule = {key: formula for key, formula in answer.formulas.items() if key in task.layout.keys}
    if task.reference:
        found = against(task, answer, task.reference)
        is_whole = found.is_incorrect and len(rule) == len(answer.statements)
        if is_whole and _solves(task.layout, rule, task.region(task.reference)):
            reason = say("The rule solves the equations, but it is not the solution without a bubble.")
            return replace(
                found, reason=reason, hint=say("Check that you kept the stable root, not the explosive one.")
            )
        return found
    if rule and (whole := completed(task.layout, rule)):
        if failure := next(failures(task.layout, whole, task.region()), None):
            return failure
        try:
            if (solution := guessed_rule(task.layout, rule)).proved:
                return against(task, answer, replace(solution, formulas={**_laws(task), **solution.formulas}))
        except (NoClosedFormError, IllPosedError):
            pass  # The numbers may still tell.
    return by_numbers(task, answer)


def _laws(task: Task) -> dict[str, sp.Expr]:
    return {successor.name: law for successor, law in task.layout.laws.items()}


def _solves(layout: Layout, rule: Formulas, region: Region) -> bool:
    whole = completed(layout, rule) if rule else None
    sides = list(_sides(layout, whole)) if whole else []
    return len(sides) == len(layout.equations) and not any(difference(*pair, region) for _, *pair in sides)


def failures(layout: Layout, rule: Formulas, region: Region) -> Iterator[Judgement]:
    """A counterexample to each equation that fails under a whole rule."""
    for equation, left, right in _sides(layout, rule):
        if (found := difference(left, right, region)) and found.is_incorrect:
            yield found.if_incorrect(say("Under this rule {} fails.", equation))


def _sides(layout: Layout, rule: Formulas) -> Iterator[tuple[sp.Eq, sp.Expr, sp.Expr]]:
    """Both sides of each equation as functions of the state, where its expectations have formulas."""
    forecaster = Forecaster(layout)
    for equation in layout.equations:
        try:
            left, right = (forecaster.evaluated(along(side, layout, rule, forecaster)) for side in equation.args)
        except NoClosedFormError:
            continue
        if not forecaster.restored(left - right).has(Expectation):
            yield equation, left, right
