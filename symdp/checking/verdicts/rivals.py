"""A path that is not the library's, in a problem that may have several optima: it is judged by what it earns."""

import math
from itertools import islice

import sympy as sp

from symdp.checking.draws import parameter_draws
from symdp.checking.verdicts.policies import is_flat
from symdp.checking.verdicts.reading import Formulas
from symdp.checking.verdicts.reference import formulas_of, meaning_of
from symdp.checking.verdicts.task import Task
from symdp.model.dates import split_date
from symdp.model.derivation import say
from symdp.model.problems import OptimizationModel
from symdp.model.solution import Solution
from symdp.model.verdict import Judgement, undecided
from symdp.numeric.bellman.stages import NumericalObstacle
from symdp.numeric.plans import earnings
from symdp.optimize.concavity import concave_if, is_affine

_DRAWS = 3
_MAY_TIE = "The path differs from the library's, but the two may tie."


def may_tie(task: Task) -> bool:
    """Whether an optimum may be just one of several. A strictly concave reward rules that out."""
    if not isinstance(task.model, OptimizationModel):
        return False
    problem = task.problem
    inside = problem.domain.with_(*(constraint.relation for constraint in problem.constraints))
    payoff = problem.reward + (problem.model.sense * problem.model.terminal).xreplace(problem.motion)
    return concave_if(payoff, problem.controls, inside) != [] or is_flat(payoff, problem)


def as_rival_path(task: Task, paths: Formulas, solution: Solution, mismatch: Judgement) -> Judgement:
    """The mismatch stands if the path is infeasible or earns less."""
    problem, own = task.problem, formulas_of(solution)
    if not all(split_date(x)[0] in paths or x in paths for x in problem.controls):
        return undecided(f"{_MAY_TIE} Give every control.")
    plans = [known | {x: meaning_of(task, x, known) for x in problem.controls} for known in (dict(paths), own)]
    if all(sp.expand(plans[0][x] - plans[1][x]) == 0 for x in problem.controls):
        return mismatch
    try:
        draws = islice(parameter_draws(solution, {}, 0), _DRAWS)
        pairs = [(earnings(problem, plans[0], draw), earnings(problem, plans[1], draw)) for draw in draws]
    except NumericalObstacle:
        pairs = []
    pairs = [(rival, best) for rival, best in pairs if math.isfinite(best.total)]
    if not all(rival.ties_with(best.total) for rival, best in pairs):
        return mismatch
    if not any(rival.is_far_from(best) for rival, best in pairs):
        is_linear = all(is_affine(x, problem.controls) for x in (problem.reward, *problem.transition))
        return undecided(_MAY_TIE) if is_linear and not pairs else mismatch.resting_on(False)
    if not set(paths) <= {*task.model.variables, *problem.controls}:
        return undecided("The path differs from the library's and earns as much. Leave out the costates.")
    return Judgement("correct", reason=say("The path is not the library's, but numbers show that it earns as much."))
