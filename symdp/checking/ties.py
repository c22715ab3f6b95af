"""A path that is far from the numerical optimum, and yet as good."""

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.checking.draws import Draw
from symdp.model.dates import Time, dated, t
from symdp.model.functions import differentiate
from symdp.model.problems import OptimizationModel
from symdp.model.solution import Solution
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.plans import earnings

FAR = 0.1  # A small error costs too little to show in the value, so only a plan this far off can count as a tie.


def refuse_tie(solution: Solution, draw: Draw, best: float, error: float) -> None:
    """Raise NumericalObstacle if the formulas give a feasible plan that is worth the optimiser's `best`."""
    model = solution.model
    assert isinstance(model, OptimizationModel)
    problem, plan = reduce_problem(model), {sp.Symbol(x): sp.S(path) for x, path in solution.formulas.items()}
    for x in (x for x in problem.states if x in plan and dated(x, 1) in problem.controls):
        plan[dated(x, 1)] = plan[x].xreplace({t: t + 1}) if model.time is Time.DISCRETE else differentiate(plan[x], t)
    try:
        is_tied = earnings(problem, plan, draw).ties_with(model.sense * best, error)
    except NumericalObstacle:
        return
    if is_tied:
        raise NumericalObstacle("the optimiser finds another plan of the same value, so the optimum is not unique")
