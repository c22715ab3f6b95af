"""What is chosen on a grid.

A control with a grid of its own is chosen there. Otherwise tomorrow's state is chosen on today's grid, and the
equations give the controls. If a shock moves the state after the choice, its value at the shock's mean is chosen
instead. A control that is left over moves no state, and is optimised within the period.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.reduction import reduce_problem
from symdp.errors import InputError
from symdp.model.dates import dated, split_date
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions


def in_next_states(model: BellmanModel, gridded: tuple[sp.Symbol, ...]) -> ReducedProblem:
    """The problem with `gridded` as controls, and then every next state that is certain today."""
    shocks = {shock.symbol for shock in model.shocks}
    tomorrow = [dated(shock, 1) for shock in shocks]
    certain = [dated(state, 1) for state in model.states if split_date(state)[0] not in shocks]
    if sp.Tuple(*model.equations).has(*tomorrow):
        motion = reduce_problem(model, (*gridded, *model.choices)).motion
        certain = [x for x in certain if not motion[dated(x, -1)].has(*tomorrow)]
    problem = reduce_problem(model, (*gridded, *certain))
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
