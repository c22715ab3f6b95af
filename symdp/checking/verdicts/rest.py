"""Steady states: a point is one if the equations hold there with nothing moving, and it lies in the domain.

An answer may name any one of several steady states, or list them by giving each variable again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import sympy as sp

from symdp.checking.verdicts.charts import charts
from symdp.checking.verdicts.identity import difference, equal_on
from symdp.checking.verdicts.implication import holds_on, implied
from symdp.checking.verdicts.reading import Answer, Formulas, rewritten, solved
from symdp.checking.verdicts.reference import against
from symdp.checking.verdicts.region import Case, Region, seeded
from symdp.checking.verdicts.task import Task
from symdp.model.derivation import say
from symdp.model.problems import SystemModel
from symdp.model.verdict import Judgement, all_of, undecided
from symdp.notation.statements import Approximation, Statement
from symdp.systems.certainty import at_rest
from symdp.systems.dynamics.steady_states import rest_domain, rest_equations


def judge_rest(task: Task, statements: Sequence[Statement]) -> Judgement:
    """Each point that the answer lists must be a steady state."""
    model = task.equations
    resting = [rewritten(statement, lambda side: at_rest(side, model)) for statement in statements]
    points = [answer for group in _groups(task, resting) for answer in _each_root(task, solved(task, group))]
    found = all_of(_judged(task, model, answer) for answer in points)
    if found.is_correct and len(points) < len(task.solutions):
        return replace(found, hint=say("There may be more steady states than these."))
    return found


def _groups(task: Task, statements: Sequence[Statement]) -> list[list[Statement]]:
    groups: list[list[Statement]] = [[]]
    for statement in statements:
        if statement.lhs in task.keys and any(
            type(s) is type(statement) and s.lhs == statement.lhs for s in groups[-1]
        ):
            groups.append([])
        groups[-1].append(statement)
    return groups


def _each_root(task: Task, answer: Answer) -> Iterator[Answer]:
    """`x^2 = 4` lists two points."""
    for roots in product(*answer.branches.values()):
        chosen = [sp.Eq(key, root, evaluate=False) for key, root in zip(answer.branches, roots, strict=True)]
        yield solved(task, [*chosen, *answer.statements]) if chosen else answer


def _judged(task: Task, model: SystemModel, answer: Answer) -> Judgement:
    matches = []
    for solution in task.solutions:
        matches.append(against(task, answer, solution))
        if matches[-1].is_correct and matches[-1].proved:
            return matches[-1]
    hint = next(filter(None, (match.hint for match in matches)), None)
    is_whole = set(task.keys) <= set(answer.formulas) and len(answer.formulas) == len(answer.statements)
    if is_whole:
        regions = [task.region(solution) for solution in task.solutions] or [task.region()]
        found = min((_substituted(task, model, answer.formulas, region) for region in regions), key=_rank)
        if found.is_incorrect and any(match.is_correct for match in matches):
            return Judgement("correct", reason=say("This agrees with the numerical steady state to all of its digits."))
        return replace(found, hint=hint) if found.is_incorrect else found
    if not matches:
        return _by_implication(task, model, answer)
    best = min(matches, key=_rank)
    if not best.is_incorrect:
        return best
    # The equations show that a rounded point is wrong without telling where the right one is.
    point = {s.lhs: s.rhs for s in answer.statements if isinstance(s, Approximation) and not s.rhs.has(*task.keys)}
    if set(point) == set(task.keys) and (missed := _substituted(task, model, point, task.region())).is_incorrect:
        best = replace(best, witness=missed.witness)
    return replace(best, hint=hint).resting_on(all(solution.proved for solution in task.solutions))


def _rank(judgement: Judgement) -> int:
    return ("correct", "undecided", "incorrect").index(judgement.status)


def _substituted(task: Task, model: SystemModel, point: Formulas, region: Region) -> Judgement:
    """The equations at the point, for the parameters that put it in the domain."""
    bounds = {r: rewritten(r, lambda e: e.xreplace(point)) for r in rest_domain(model).relations if r.has(*point)}
    inside = region.with_(*bounds.values())
    if not seeded(Case(tuple(point.values()), inside.domain), 1) and not model.functions:
        outside = (holds_on(b, region).if_incorrect(say("The point breaks {}.", r)) for r, b in bounds.items())
        return all_of((*outside, undecided("No parameters were found that put the point in the domain.")))
    parts = []
    for equation in model.equations:
        left, right = (at_rest(side, model).xreplace(point) for side in equation.args)
        found = equal_on(left, right, inside).if_incorrect(say("At this point {} does not hold at rest.", equation))
        if found.witness:
            given = ((key, formula.xreplace(dict(found.witness.point)).evalf()) for key, formula in point.items())
            found = replace(found, witness=replace(found.witness, point=(*found.witness.point, *given)))
        parts.append(found)
    return all_of(parts)


def _by_implication(task: Task, model: SystemModel, answer: Answer) -> Judgement:
    """With no formula for the steady state, an equation such as f'(k) = rho is right if the others imply it."""
    region, equations = Region(rest_domain(model)), tuple(rest_equations(model))
    about = (s for s in answer.statements if s.free_symbols & set(task.keys))
    if answer.is_rounded or not any(difference(s.lhs, s.rhs, region) for s in about):
        return undecided("The library found no steady state to compare with. Give an exact value for each variable.")
    found = all_of(
        implied(equations, s, region, task.keys).if_incorrect(say("A steady state need not satisfy {}.", s))
        for s in answer.statements
    )
    if found.is_incorrect and len(charts(equations, region.domain, frozenset(task.keys)) or ()) > 1:
        return undecided("The answer fails at some steady states, but it may describe others. Give each variable.")
    return found
