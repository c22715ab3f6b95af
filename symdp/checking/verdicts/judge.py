"""Hand an answer to the test that suits its question."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symdp.checking.verdicts.decisions import judge_policy
from symdp.checking.verdicts.euler import judge_euler, read_equations
from symdp.checking.verdicts.numerics import as_solution, by_numbers
from symdp.checking.verdicts.paths import judge_path
from symdp.checking.verdicts.reading import read_statements, solved
from symdp.checking.verdicts.reference import against, covers
from symdp.checking.verdicts.rest import judge_rest
from symdp.checking.verdicts.rules import judge_rule
from symdp.checking.verdicts.task import Task
from symdp.errors import InputError
from symdp.model.problems import BellmanModel, Model, OptimizationModel, StoppingModel, SystemModel
from symdp.model.solution import Solution
from symdp.model.verdict import Judgement
from symdp.notation.answers import read_formulas
from symdp.notation.statements import show
from symdp.optimize.control import euler as control
from symdp.optimize.euler import system as euler


def judge(task: Task, source: object) -> Judgement:
    """The verdict on a person's answer, which is text or a mapping."""
    if task.system:
        return judge_euler(task.system, source)
    statements = read_statements(task, source)
    if task.verb == "steady_states":
        return judge_rest(task, statements)
    answer = solved(task, statements)
    if task.is_path:
        return judge_path(task, answer)
    if task.verb == "rule":
        return judge_rule(task, answer)
    if not isinstance(task.model, StoppingModel):
        scope = task.solutions[0].limits_on_states if len(task.solutions) == 1 else ()
        return replace(judge_policy(task, answer), scope=scope)
    if task.reference and all(covers(task, task.reference, statement) for statement in statements):
        return against(task, answer, task.reference)
    return by_numbers(task, answer)


def own_claim(model: Model) -> Solution:
    """The equations of a system from `euler`, as a claim about the optimal paths of the problem that it came from."""
    if not isinstance(model, SystemModel) or not isinstance(model.origin, OptimizationModel) or model.around:
        raise InputError("verify() needs an answer. To test the library's own, call verify() on the result of a verb.")
    return _euler_claim(model, None)


def _euler_claim(system: SystemModel, equations: Sequence[sp.Basic] | None) -> Solution:
    return (euler if isinstance(system.origin, BellmanModel) else control).euler_claim(system, equations)


def as_claim(task: Task, source: object) -> Solution:
    """An answer as formulas for a numerical check."""
    if task.system:
        equations = read_equations(task.system, source)
        if unequal := [equation for equation in equations if not equation.is_Equality]:
            raise InputError(f"verify() tests equations, and {show(unequal[0])} is not one. Use check().")
        return _euler_claim(task.system, equations)
    answer = solved(task, read_statements(task, source))
    is_solved = len(answer.formulas) == len(answer.statements) and not answer.is_rounded
    if not is_solved and isinstance(task.model, SystemModel):
        # The checks of equations also take formulas that hold other variables, or initial values.
        stated = read_formulas(task.model, source, extra_names=(*task.keys, *task.constants))
        return as_solution(task, {sp.Symbol(name): formula for name, formula in stated.items()})
    if not is_solved:
        raise InputError(
            "verify() needs exact statements that can each be solved for one name. Write the name, then =, then its "
            "formula; or use check()."
        )
    return as_solution(task, answer.formulas)
