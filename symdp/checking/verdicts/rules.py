"""Rules: tomorrow's values are the same formulas at tomorrow's state, and the equations must hold at every state.

That is necessary, but the explosive root passes it too. Only the solution without a bubble is correct.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from symdp.checking.verdicts.enclosure import as_float
from symdp.checking.verdicts.identity import SIDES, difference
from symdp.checking.verdicts.numerics import by_numbers
from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.reference import against
from symdp.checking.verdicts.region import Case, Region, seeded
from symdp.checking.verdicts.task import Task
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import by_name, dated, t
from symdp.model.derivation import say
from symdp.model.evaluation import Point, Real, evaluate, mp
from symdp.model.functions import Expectation
from symdp.model.shocks import Markov
from symdp.model.traversal import expressions_in, map_expressions
from symdp.model.verdict import Judgement, Witness
from symdp.numeric.quadrature import Array, joint_quadrature
from symdp.systems.certainty import foreseen
from symdp.systems.dynamics.forecasts import Forecaster
from symdp.systems.dynamics.states import Layout
from symdp.systems.dynamics.undetermined import along, completed, guessed_rule

_STATES = 4
_ORDERS = (9, 16)
_MARGIN = 1000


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
    return len(sides) == len(layout.equations) and not any(failures(layout, whole or {}, region))


def failures(layout: Layout, rule: Formulas, region: Region) -> Iterator[Judgement]:
    """A counterexample to each equation that fails under a whole rule."""
    for equation, left, right in _sides(layout, rule):
        is_averaged = (left - right).has(Expectation)
        found = _by_quadrature(left, right, layout, region) if is_averaged else difference(left, right, region)
        if found and found.is_incorrect:
            yield found.if_incorrect(say("Under this rule {} fails.", equation))


def _sides(layout: Layout, rule: Formulas) -> Iterator[tuple[sp.Eq, sp.Expr, sp.Expr]]:
    """Both sides of each equation as functions of the state."""
    forecaster = Forecaster(layout)
    for equation in layout.equations:
        try:
            left, right = (forecaster.evaluated(along(side, layout, rule, forecaster)) for side in equation.args)
        except NoClosedFormError:
            continue
        yield equation, forecaster.restored(left), forecaster.restored(right)


def _by_quadrature(left: sp.Expr, right: sp.Expr, layout: Layout, region: Region) -> Judgement | None:
    """A state at which the sides differ by far more than two quadratures of different orders do."""
    shocks = [shock for shock in layout.model.shocks if not isinstance(shock.law, Markov)]
    draws, laws = [dated(shock.symbol, 1) for shock in shocks], tuple(shock.law for shock in shocks)
    for case in region.cases(left, right):
        plain = [foreseen(side) for side in case.expressions]
        for point in seeded(Case((*plain, *expressions_in(laws)), case.domain), _STATES):
            numbers = map_expressions(laws, lambda e: e.xreplace(point))  # noqa: B023
            rough, fine = (_averaged(case.expressions, point, draws, joint_quadrature(numbers, n)) for n in _ORDERS)
            if rough and fine:
                gap, error = fine[0] - fine[1], sum(abs(a - b) for a, b in zip(rough, fine, strict=True))
                if abs(gap) > _MARGIN * (error + 1e-12 * abs(fine[0])):
                    shown = (*case.chosen, *((x, point[x]) for x in by_name(point) if x not in (t, *draws)))
                    witness = Witness(shown, as_float(fine[0]), as_float(fine[1]), as_float(gap), SIDES)
                    return Judgement("incorrect", False, witness=witness)
    return None


def _averaged(
    sides: Sequence[sp.Expr], point: Point, draws: Sequence[sp.Symbol], rule: tuple[Array, Array]
) -> list[Real] | None:
    known = dict(point)
    for moment in sorted(sp.Tuple(*sides).atoms(Expectation), key=lambda e: e.count(Expectation)):
        values = [evaluate(moment.args[0], known | dict(zip(draws, map(float, node), strict=True))) for node in rule[0]]
        if None in values:
            return None
        known[moment] = mp.fdot(map(float, rule[1]), values)
    found = [evaluate(side, known) for side in sides]
    return None if None in found else found
