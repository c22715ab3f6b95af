"""What is chosen on a grid.

A control with a grid of its own is chosen there. Otherwise tomorrow's state is chosen on today's grid, and the
equations give the controls. If a shock moves the state after the choice, its value at the shock's mean is chosen
instead. If two values of a control lead to the same state, which of them is one more choice. A control that is left
over moves no state, and is optimised within the period.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import is_negative
from symdp.errors import InputError
from symdp.model.dates import by_name, dated, split_date
from symdp.model.domain import slack
from symdp.model.functions import differentiate
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.numeric.grid.problem import Array

_MOST_SWITCHES = 200


def in_next_states(model: BellmanModel, menus: Mapping[sp.Symbol, Any]) -> ReducedProblem:
    """The problem with the controls that have grids of their own, and then every next state that is certain today.

    An equation that one of those controls can switch off, such as (1 - d) i = 0, is left for `limits` to test.
    """
    switched = {equation: off for equation in model.equations if (off := _switched_off(equation, menus))}
    following = [dated(state, 1) for state in model.states]
    tests = [x for x, off in switched.items() if slack(x).xreplace(off) == 0 and not x.has(*following)]
    problem = _reduced(replace(model, equations=tuple(x for x in model.equations if x not in tests)), tuple(menus))
    outputs = dict(problem.outputs)
    for equation, off in switched.items():
        formulas = {x: outputs[x] for x in by_name(equation.free_symbols) if x in outputs}
        loose = [x for x, own in formulas.items() if own.free_symbols & set(problem.controls) - {*menus, *following}]
        lost = [x for x, own in formulas.items() if own.xreplace(off).has(sp.nan, sp.zoo)]
        if unsettled := lost or (loose if equation in tests else []):
            ((switch, value),) = off.items()
            raise InputError(
                f"where {switch} = {value}, {write(equation)} does not determine {unsettled[0]}. Give {unsettled[0]} a "
                "grid of its own, or switch it off by an inequality such as 0 <= i <= 100 d."
            )
    return replace(problem, model=model)


def _switched_off(equation: sp.Basic, menus: Mapping[sp.Symbol, Any]) -> dict[sp.Symbol, sp.Expr]:
    """A point of a control's grid at which some other name drops out of the equation, if there is one."""
    gap = slack(equation)
    for control in (x for x in menus if gap.has(x) and isinstance(menus[x], np.ndarray)):
        slopes = (differentiate(gap, x) for x in by_name(gap.free_symbols - {control}))
        for slope in (x for x in slopes if x.has(control)):
            for point in menus[control][menus[control] % 1 == 0][:_MOST_SWITCHES]:
                if slope.xreplace(off := {control: sp.Integer(int(point))}) == 0:
                    return off
    return {}


def _reduced(model: BellmanModel, gridded: tuple[sp.Symbol, ...]) -> ReducedProblem:
    shocks = {shock.symbol for shock in model.shocks}
    tomorrow = [dated(shock, 1) for shock in shocks]
    certain = [dated(state, 1) for state in model.states if split_date(state)[0] not in shocks]
    if sp.Tuple(*model.equations).has(*tomorrow):
        motion = reduce_problem(model, (*gridded, *model.choices), gridded).motion
        certain = [x for x in certain if not motion[dated(x, -1)].has(*tomorrow)]
    problem = reduce_problem(model, (*gridded, *certain), gridded)
    if determined := [x for x in gridded if x not in problem.controls]:
        raise InputError(f"{determined[0]} is determined by the equations, so leave it out of the grids")
    return problem


def planned(state: sp.Symbol) -> sp.Symbol:
    """The choice that stands for tomorrow's state at the shocks' means."""
    return sp.Symbol(f"planned {state}")


def in_planned_state(
    problem: ReducedProblem,
    state: sp.Symbol,
    loose: list[sp.Symbol],
    endogenous: list[sp.Symbol],
    at_mean: Callable[[sp.Expr], sp.Expr],
) -> ReducedProblem:
    """The problem with `planned(state)` in place of a loose control, if tomorrow then owes nothing to today's state."""
    law = problem.motion[state]
    for control in (x for x in loose if law.has(x)):
        roots = isolate(at_mean(law) - planned(state), control, problem.domain) or []
        if len(roots) != 1:
            continue
        moved = law.xreplace({control: roots[0]})
        if moved.has(*endogenous):
            moved = moved.replace(lambda x: x.is_Add and x.has(*endogenous), sp.cancel)
        if not moved.has(*endogenous):
            simpler = replace(problem, transition=tuple((problem.motion | {state: moved}).values()))
            controls = tuple(planned(state) if x == control else x for x in problem.controls)
            return replace(_put(simpler, {control: roots[0]}), controls=controls)
    return problem


def with_corners(points: Array, choice: sp.Symbol, problem: ReducedProblem) -> Array:
    """The points, and those between them at which a limit on the choice alone binds, such as saving nothing."""
    gaps = (sp.expand_mul(c.slack) for c in problem.constraints if c.stated and not c.strict)
    lines = [(gap, gap.diff(choice)) for gap in gaps if gap.free_symbols == {choice}]
    corners = [float(-gap.xreplace({choice: 0}) / slope) for gap, slope in lines if slope.is_number]
    new = [x for x in corners if points[0] < x < points[-1] and not np.isclose(points, x, 1e-12, 0).any()]
    return np.union1d(points, new)


def branch(state: sp.Symbol) -> sp.Symbol:
    """The choice, 0 or 1, between two values of a control that lead to the same next state."""
    return sp.Symbol(f"branch for {state}")


def by_either_root(problem: ReducedProblem, state: sp.Symbol, loose: list[sp.Symbol]) -> ReducedProblem:
    """The problem with tomorrow's state in place of the one loose control that moves it, if two values of it would."""
    law, following = problem.motion[state], dated(state, 1)
    moving = [x for x in loose if law.has(x)]
    roots = (isolate(law - following, moving[0], problem.domain) or []) if len(moving) == 1 else []
    if len(roots) not in (1, 2):
        return problem
    (control,), radicals = moving, [x for x in sp.Tuple(*roots).atoms(sp.Pow) if x.exp is sp.S.Half]
    real = problem.domain.with_(*(x.base >= 0 for x in sp.ordered(radicals)))
    own = [c.slack for c in problem.constraints if c.slack.free_symbols == {control}]
    roots = [x for x in roots if not any(is_negative(gap.xreplace({control: x}), real) for gap in own)] or roots
    value = (1 - branch(state)) * roots[0] + branch(state) * roots[1] if len(roots) == 2 else roots[0]
    # Rounding may push a double root off the real line. `limits` tests the law again, and so rules out the false ones.
    value = value.xreplace({x: sp.sqrt(sp.Max(x.base, 0)) for x in radicals})
    controls = (*(x for x in problem.controls if x != control), following, *[branch(state)] * (len(roots) - 1))
    moved = rewritten(problem, lambda formula: formula.xreplace({law: following}))
    return replace(_put(moved, {control: value}), controls=controls)


def rewritten(problem: ReducedProblem, change: Callable[[sp.Expr], sp.Expr]) -> ReducedProblem:
    """The problem with a change made to each formula, and to no name."""
    return replace(
        problem,
        reward=change(problem.reward),
        transition=map_expressions(problem.transition, change),
        outputs=tuple((name, change(formula)) for name, formula in problem.outputs),
        constraints=tuple(replace(c, slack=change(c.slack)) for c in problem.constraints),
    )


def _put(problem: ReducedProblem, values: dict[sp.Symbol, sp.Expr]) -> ReducedProblem:
    return rewritten(problem, lambda formula: formula.xreplace(values))
