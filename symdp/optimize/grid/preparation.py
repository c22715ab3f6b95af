"""A model and the user's grids, as a finite problem.

Stopping is a Bellman equation with one more state, which is 1 while waiting and 0 for ever after stopping.
"""

import os
from dataclasses import fields, replace

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, by_name, dated, t
from symdp.model.derivation import Sentence, say
from symdp.model.problems import BellmanModel, Model, StoppingModel
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import expressions_in
from symdp.notation.text import listing
from symdp.numeric.grid.motion import Motion
from symdp.numeric.grid.problem import WAITING, Array, Grid, GridProblem
from symdp.optimize.grid.choices import (
    branch,
    by_either_root,
    in_next_states,
    in_planned_state,
    planned,
    rewritten,
    with_corners,
)
from symdp.optimize.grid.jumps import without_rounding
from symdp.optimize.grid.limits import limits_of, static_controls
from symdp.optimize.grid.monotonicity import has_monotone_policy
from symdp.optimize.grid.shocks import Grids, Uncertainty, between_points

_NODES = 7
_NODES_FOR_STOPPING = 101  # The value has a kink at the threshold, which few nodes would miss.
_MOST_STATIC_CONTROLS = 2
_BYTES_PER_STATE = 300
_BYTES_PER_OUTCOME = 50


def prepare(model: BellmanModel | StoppingModel, grids: Grids) -> tuple[GridProblem, tuple[Sentence, ...]]:
    """The finite problem, and sentences that say how it differs from the model."""
    stopping = model.states if isinstance(model, StoppingModel) else ()
    if isinstance(model, StoppingModel):
        model, grids = _as_bellman(model), {**grids, WAITING: np.array([0.0, 1.0])}
    _require_numbers(model)
    shocks = [shock.symbol for shock in model.shocks]
    reduced = in_next_states(model, {x: grids[x] for x in grids if x not in (*model.states, *shocks)})
    uncertainty = Uncertainty(reduced, grids, _NODES_FOR_STOPPING if len(stopping) == 1 else _NODES)
    reduced = rewritten(reduced, uncertainty.renamed)
    order = dict.fromkeys((*grids, *model.states))
    states = Grid({x: _points(grids, x) for x in order if x in model.states and x not in uncertainty.exogenous})
    reduced, choices = _choices(reduced, states, grids, uncertainty)
    reward, limits = uncertainty.expected(reduced.reward), limits_of(reduced, states, uncertainty)
    hidden = [dated(state, 1) for state in (*uncertainty.exogenous, *stopping)]
    problem = GridProblem(
        states=states,
        choices=choices,
        static=tuple(static_controls([x for x in reduced.controls if x not in choices.axes], limits, reward)),
        reward=reward,
        limits=tuple(limits),
        laws=tuple(reduced.motion[state] for state in states.axes),
        outputs={name: uncertainty.expected(formula) for name, formula in reduced.outputs if name not in hidden},
        shocks=uncertainty.shocks(),
        discount=float(model.discount),
        periods=None if model.periods is None else int(model.periods),
        terminal=_terminal(model),
        monotone=False,
    )
    _require_memory(problem)
    monotone = problem.is_worth_bisecting and has_monotone_policy(problem)
    notes = (*uncertainty.notes, *_notes(problem, reduced, uncertainty))
    return without_rounding(replace(problem, monotone=monotone)), notes


def _as_bellman(model: StoppingModel) -> BellmanModel:
    shared = {field.name: getattr(model, field.name) for field in fields(Model) if field.name != "variables"}
    later = dated(WAITING, 1)
    return BellmanModel(
        **shared,
        variables=(*model.variables, WAITING),
        sense=1,
        reward=WAITING * ((1 - later) * model.stop + later * model.wait),
        states=(*model.states, WAITING),
        choices=(later,),
        inequalities=(sp.Le(later, WAITING), sp.Ge(later, 0), sp.Le(later, 1)),
        discount=model.discount,
    )


def _require_numbers(model: BellmanModel) -> None:
    parts = sp.Tuple(*expressions_in(model, skip=("assumptions", "domain", "given")), *_end_conditions(model))
    if calls := by_name(parts.atoms(AppliedUndef)):
        raise InputError(f"a grid needs a formula in place of the abstract function in {calls[0]}")
    if unset := by_name(x for x in parts.free_symbols if x != t and not model.is_variable(x)):
        example = ", ".join(f"{x}=..." for x in unset)
        raise InputError(f"a grid needs a number for {listing(unset)}. Call subs({example}) first.")
    if model.periods is None and parts.has(t):
        raise InputError("a problem that depends on t needs a last date to be solved on a grid. Give it periods=.")


def _points(grids: Grids, symbol: sp.Symbol) -> Array:
    points = grids.get(symbol)
    if not isinstance(points, np.ndarray):
        raise InputError(f'{symbol} needs a grid of points, as in on_grid({{"{symbol}": numpy.linspace(1, 5, 200)}})')
    return points


def _choices(
    problem: ReducedProblem, states: Grid, grids: Grids, uncertainty: Uncertainty
) -> tuple[ReducedProblem, Grid]:
    axes = {x: _points(grids, x) for x in problem.controls if x in grids}
    for state, points in states.axes.items():
        loose = [x for x in problem.controls if x not in axes and dated(x, -1) not in states.axes]
        if dated(state, 1) in problem.controls:
            axes.setdefault(dated(state, 1), points)
        elif uncertainty.is_random(problem.motion[state]):
            problem = in_planned_state(problem, state, loose, list(states.axes), uncertainty.at_mean)
            if planned(state) in problem.controls:
                axes[planned(state)] = with_corners(points, planned(state), problem)
        else:
            problem = by_either_root(problem, state, loose)
            both = {dated(state, 1): points, branch(state): np.array([0.0, 1.0])}
            axes |= {x: own for x, own in both.items() if x in problem.controls}
    loose = [x for x in problem.controls if x not in axes]
    if moving := [x for x in loose if sp.Tuple(*problem.transition).has(x)] or loose[_MOST_STATIC_CONTROLS:]:
        raise InputError(
            f"{moving[0]} cannot be found from the grids of the states, so it needs a grid of its own. "
            f'Add "{moving[0]}": its possible values to the grids.'
        )
    return problem, Grid(axes)


def _end_conditions(model: BellmanModel) -> list[sp.Basic]:
    """What `given` requires of the state that is left after the last decision."""
    ends = {At(state, model.periods): state for state in model.states} if model.periods is not None else {}
    return [r.xreplace(ends) for r in model.given if r.atoms(At) and r.atoms(At) <= set(ends)]


def _terminal(model: BellmanModel) -> sp.Expr:
    worth = model.sense * model.terminal
    for condition in _end_conditions(model):
        worth = sp.Piecewise((worth, condition), (-sp.oo, True))
    return worth


def _notes(problem: GridProblem, reduced: ReducedProblem, uncertainty: Uncertainty) -> list[Sentence]:
    notes, points = [], problem.states.axes | problem.choices.axes
    for state, law in zip(problem.states.axes, problem.laws, strict=True):
        if planned(state) in problem.choices.axes:
            notes.append(say("What {} would be at the mean of the shocks is chosen on the grid.", dated(state, 1)))
        if not np.array_equal(points.get(law, ()), points[state]):
            notes.append(between_points(state))
    for name, formula in reduced.outputs:
        if name in problem.outputs and uncertainty.is_random(formula):
            notes.append(say("The array for {} holds its expectation.", name))
    for control in problem.static:
        caveat = "" if problem.monotone else ", which finds its best value if the objective has one peak in it"
        notes.append(say(f"{{}} is found by a golden-section search{caveat}.", control.symbol))
    return notes


def _require_memory(problem: GridProblem) -> None:
    entries = max(problem.size, problem.shape[0] * problem.choices.size)
    needed = entries * _BYTES_PER_STATE + problem.size * 8 * (problem.periods or 0)
    if needed <= _memory() and not problem.chooses_next_state:
        needed += entries * _BYTES_PER_OUTCOME * Motion(problem, 0).breadth
    if needed > _memory():
        raise InputError(
            f"{problem.size:,} states with {problem.choices.size:,} choices need about {needed / 1e9:,.0f} GB of "
            f"memory, and this computer has {_memory() / 1e9:,.0f} GB. Use fewer points."
        )


def _memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say.
        return 16 * 10**9
