"""Test a value and feedback rules against numerical solutions that know nothing of them."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, tee

import numpy as np

from symdp.algebra.reduction import reduce_problem
from symdp.checking.claims import Claim, State
from symdp.checking.control_evidence import Finding, finding, gather, tolerance_of, with_slower_rates
from symdp.checking.draws import Draw
from symdp.model.comparison import Evidence
from symdp.model.dates import t
from symdp.model.endpoints import endpoints
from symdp.model.evaluation import evaluate
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.stages import NumericalObstacle, number
from symdp.numeric.control.trajectories import Readings, optimal_trajectories
from symdp.numeric.control.upwind import suits_upwind, upwind_solution

_UNSOUND = 2e-3
_UPWIND = "the HJB equation solved by upwind finite differences on four grids"
_DIRECT = "the controls optimised directly from a grid of states, on two meshes in time"


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    """Finite differences go first where they apply. Whatever they do not confirm goes to direct optimisation."""
    assert isinstance(solution.model, ControlModel)
    draws = with_slower_rates(solution, draws)
    if not suits_upwind(reduce_problem(solution.model)):
        return gather(_DIRECT, draws, partial(_direct, solution))
    first, second = tee(draws)
    on_grid = gather(_UPWIND, islice(first, 2), partial(_upwind, solution))
    return on_grid if on_grid.status == "confirmed" else gather(_DIRECT, second, partial(_direct, solution))


def _upwind(solution: Solution, draw: Draw, effort: Effort) -> Iterator[list[Finding]]:
    claim, points = _test_states(solution, draw)
    states = np.array([float(point[claim.problem.states[0]]) for point in points])
    values, errors = upwind_solution(claim.problem, draw, states, effort)
    # The grid's edges stand in for infinity, which is sound only where moving them changes next to nothing.
    if any(np.median(errors[name] / (np.abs(values[name]) + 1e-3)) > _UNSOUND for name in values):
        raise NumericalObstacle("the finite-difference solution depends too much on its grid")
    yield _findings(solution, points, values, errors)


def _direct(solution: Solution, draw: Draw, effort: Effort) -> Iterator[list[Finding]]:
    claim, points = _test_states(solution, draw)
    starts = np.array([[float(point[x]) for x in claim.problem.states] for point in points])
    for found in optimal_trajectories(claim.problem, draw, starts, effort, with_value="V" in solution.formulas):
        yield _findings(solution, points, found.first, found.first_errors)


def _test_states(solution: Solution, draw: Draw) -> tuple[Claim, list[State]]:
    model = solution.model
    assert isinstance(model, ControlModel)
    claim = Claim(reduce_problem(model), solution.formulas, solution.conditions, draw, False)
    start = number(endpoints(model).start, draw)
    points = [point | {t: start} for point in claim.test_points((0,), 0)]
    if not points:
        raise NumericalObstacle("no state was found at which the formulas are said to hold")
    return claim, points


def _findings(solution: Solution, points: list[State], values: Readings, errors: Readings) -> list[Finding]:
    found = []
    for name, formula in solution.formulas.items():
        if name not in values:
            raise NumericalObstacle(f"{name} is neither the value nor a rule")
        claimed = np.array([np.nan if (x := evaluate(formula, point)) is None else float(x) for point in points])
        tolerances = tolerance_of(values[name][None], errors[name][None])[0]
        found.append(finding(name, claimed - values[name], tolerances, values[name]))
    return found
