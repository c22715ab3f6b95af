"""The value and the first decision from the grid solver, for problems whose value has no form that could be fitted.

The test states move to points of the fine grid. The error is the difference from the coarse grid, plus the spread of
the choices that are next to the best one or just as good.
"""

from itertools import cycle

import numpy as np
import sympy as sp

from symdp.algebra.substitution import substitute_model
from symdp.checking.claims import Claim, State
from symdp.checking.grid_runs import Run, two_runs
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.model.evaluation import mp
from symdp.model.problems import BellmanModel
from symdp.numeric.bellman.decisions import coarseness
from symdp.numeric.bellman.paths import Estimate
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.grid.diagnostics import at_choices
from symdp.numeric.grid.motion import locate
from symdp.numeric.grid.problem import RUIN, Array, Indices
from symdp.numeric.grid.search import Stage

_METHOD = "dynamic programming on two fine grids"
_AS_GOOD = 1e-8  # of the range of the values near a state
_NODES_AT_A_KINK = 11


def on_grids(claim: Claim, points: list[State]) -> tuple[list[State], Estimate]:
    """States near the `points`, and the estimate at them."""
    stage, model = claim.stage, claim.problem.model
    assert isinstance(model, BellmanModel)
    controlled = [x for x, known in zip(stage.stocks, stage.uncontrolled, strict=True) if not known]
    if len(controlled) != 1 or claim.skewed or any(point[t] for point in points):
        raise NumericalObstacle("a grid takes one controlled stock, and the first date")
    (stock,) = controlled
    interval = Domain(tuple(r.xreplace(claim.draw) for r in claim.problem.domain.relations)).interval(stock)
    starts = np.array([float(point[stock]) for point in points])
    coarse, fine = two_runs(substitute_model(model, claim.draw), stock, interval, starts)
    moved = _on_the_grid(claim, points, fine)
    if not moved:
        raise NumericalObstacle("no point of the grid meets the conditions")
    points, states = list(moved.values()), np.array(list(moved))
    outputs = [fine.problem.outputs[x] for x in stage.controls]
    search = Stage(fine.problem)
    best, *rivals = (at_choices(search, states, cells, outputs) for cells in _best_cells(fine, search, states))
    rough = _interpolated(coarse, points, outputs)
    found, other = _readings(claim, points, best), _readings(claim, points, rough[1:])
    spread = np.max([np.abs(_readings(claim, points, rival) - found) for rival in rivals], axis=0)
    value = fine.outcome.values.take(states)
    values = np.array([model.sense * value, *found])
    # A kink between two points costs as much as one step, and may cost the same on both grids.
    step = np.abs(np.gradient(fine.outcome.values, axis=1).take(states)) + fine.outcome.error_bound
    errors = np.array([np.abs(value - rough[0]) + step / 2, *(np.abs(found - other) + spread / 4)])
    errors += 3 * coarseness(claim.problem, _NODES_AT_A_KINK) * np.abs(values)
    names = ("V", *stage.names)
    return points, Estimate(dict(zip(names, values, strict=True)), dict(zip(names, errors, strict=True)), {}, _METHOD)


def _on_the_grid(claim: Claim, points: list[State], run: Run) -> dict[int, State]:
    """The nearest states of the grid, by number. A process takes nodes from the middle of its chain in turn."""
    problem, moved = run.problem, {}
    for point, turn in zip(points, cycle((0, -1, 1, -2, 2)), strict=False):
        state, near = 0, {}
        for symbol, axis in (problem.shocks.nodes.axes | problem.states.axes).items():
            is_process = symbol in claim.stage.stocks and symbol not in problem.states.axes
            place = len(axis) // 2 + turn if is_process else int(np.abs(axis - float(point[symbol])).argmin())
            state = state * len(axis) + place
            near[symbol] = point[symbol] if float(point[symbol]) == axis[place] else mp.mpf(float(axis[place]))
        if claim.covers(near := claim.point(point | near)):
            moved[state] = near
    return moved


def _best_cells(run: Run, stage: Stage, states: Indices) -> Indices:
    """Three rows: the best choice at each state, and the lowest and highest that are as good or next to it."""
    problem, outcome = run.problem, run.outcome
    later = outcome.values if problem.periods is None else np.fmax(outcome.iterates[problem.periods - 1], RUIN)
    prizes, count, rows = stage.motion.prizes(later), problem.choices.size, []
    by_cell = stage.by_cell(prizes) if stage.motion.forgets_state else None
    for state in states:
        best = outcome.policies[0][state]
        cells = best - best % count + np.arange(count)
        worth = stage.motion.lottery(state[None], cells).mean(prizes) if by_cell is None else by_cell[cells]
        totals = stage.rewards(state[None], cells) + worth
        place = state % problem.states.size
        stake = np.ptp(outcome.values[state // problem.states.size, max(place - count // 20, 0) : place + count // 20])
        good = (totals >= totals.max() - _AS_GOOD * stake - outcome.error_bound) | (np.abs(cells - best) == 1)
        rivals = cells[good & np.isfinite(totals)]
        rows.append((best, rivals[0], rivals[-1]))
    return np.array(rows).T


def _interpolated(run: Run, points: list[State], outputs: list[sp.Expr]) -> Array:
    """The value, and then each output, at the points."""
    problem, stage = run.problem, Stage(run.problem)
    corners = [(np.zeros(len(points), np.intp), np.ones(len(points)))]
    for symbol, axis in (problem.shocks.nodes.axes | problem.states.axes).items():
        order = axis.argsort()
        below, share = locate(axis[order], [float(point[symbol]) for point in points])
        sides = (order[below], 1 - share), (order.take(below + 1, mode="clip"), share)
        corners = [(state * len(axis) + place, weight * part) for state, weight in corners for place, part in sides]
    values, policy = run.outcome.values, run.outcome.policies[0]
    return np.sum(
        [w * np.array([values.take(s), *at_choices(stage, s, policy[s], outputs)]) for s, w in corners], axis=0
    )


def _readings(claim: Claim, points: list[State], controls: Array | list[Array]) -> Array:
    """Everything that the controls determine, with a row for each name."""
    stage = claim.stage
    columns = {x: np.array([float(p[x]) for p in points]) for x in (*stage.stocks, *stage.seen, *stage.drawn, t)}
    where = np.array([*controls, *(columns.pop(stock) for stock in stage.stocks)]).T
    return np.asarray(stage.outputs.values(where, [*columns.values(), *stage.numbers(claim.draw), 0])).T
