"""The last resort: an answer against an independent numerical solution, which can refute but not prove."""

import sympy as sp

from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.rivals import may_tie
from symdp.checking.verdicts.task import Task
from symdp.checking.verification import verify
from symdp.model.derivation import say
from symdp.model.solution import Solution
from symdp.model.verdict import Judgement, Witness, undecided
from symdp.notation.vocabulary import VALUE
from symdp.timing import attempt

_SECONDS = 6.0
_MARGIN = 10  # An error this many tolerances wide is no accident of the method.


def as_solution(task: Task, formulas: Formulas) -> Solution:
    """An answer's formulas as a claim. The library's own solution supplies only the region in which to test it."""
    own = task.solutions[0] if len(task.solutions) == 1 else None
    options = dict(own.options) if own else {}
    return Solution(
        model=task.model,
        verb=task.verb,
        formulas={key.name: formula for key, formula in formulas.items()},
        options=options | ({"states": task.states} if task.verb == "rule" else {}),
        conditions=own.conditions if own else (),
    )


def by_numbers(task: Task, answer: Answer) -> Judgement:
    """Incorrect if the numerical solution is far from the formulas, and otherwise undecided."""
    opening = "The library has no closed form to compare with, and the defining properties do not settle the matter."
    evidence = attempt(_SECONDS, lambda: verify(as_solution(task, answer.formulas), {})) if answer.formulas else None
    for found in evidence.comparisons if evidence else ():
        if found.error > _MARGIN * found.tolerance and (found.quantity == VALUE.name or not may_tie(task)):
            point = tuple((sp.Symbol(str(name)), sp.Float(value)) for name, value in found.draw.items())
            error, tolerance = sp.Float(found.error), sp.Float(found.tolerance)
            witness = Witness(point, error, tolerance, error - tolerance, ("its error is", "the method's is at most"))
            reason = say("A numerical solution of the problem contradicts the answer.")
            return Judgement("incorrect", False, reason, witness)
    if evidence and evidence.status == "confirmed":
        return undecided(f"{opening} A numerical solution agrees with the answer, but only to a few digits.")
    return undecided(opening)
