"""What a plan earns, found by following it. Two different plans that earn the same are tied."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symdp.model.dates import At, split_date, t
from symdp.model.domain import slack
from symdp.model.endpoints import endpoints
from symdp.model.problems import BellmanModel, ControlModel
from symdp.model.reduced import ReducedProblem
from symdp.numeric.bellman.stages import NumericalObstacle, Values, number
from symdp.numeric.functions import Function, numpy_functions
from symdp.numeric.quadrature import Array

_FORGOTTEN = 1e-12  # the discount at which an endless plan is cut off
_MOST_PERIODS = 5000
_DATES = 400
_ROUNDING, _FAR = 1e-8, 0.02


@dataclass(frozen=True)
class Earnings:
    """The discounted `total`, as a reward, is minus infinity if the plan is infeasible. `size` ignores signs.

    `trace` has the discounted states and controls, with a column for each date.
    """

    total: float
    size: float
    trace: Array

    def is_far_from(self, other: "Earnings") -> bool:
        """Whether the plans differ by enough that a loss of second order would show."""
        gaps, sizes = (np.abs(x).sum(axis=1) for x in (self.trace - other.trace, other.trace))
        return bool((gaps > _FAR * (sizes + _FAR * sizes.max())).any())

    def ties_with(self, other: float, error: float = 0.0) -> bool:
        return math.isfinite(self.total) and abs(self.total - other) <= _ROUNDING * self.size + error + 1e-12


def earnings(problem: ReducedProblem, plan: Mapping[sp.Symbol, sp.Expr], values: Values) -> Earnings:
    """`plan` gives each free control as a formula in t. Any state or other output that it gives must come true."""
    model, states = problem.model, problem.states
    assert isinstance(model, BellmanModel | ControlModel)
    if model.shocks or not set(problem.controls) <= set(plan):
        raise NumericalObstacle("the plan does not settle every choice")

    def along(*formulas: sp.Expr) -> Function:
        whole = sp.Tuple(*formulas).xreplace({x: plan[x] for x in problem.controls}).xreplace(values)
        if whole.free_symbols - {t, *states}:
            raise NumericalObstacle("the plan holds a name that has no value")
        return numpy_functions(whole.args, (t, *states))

    is_discrete = isinstance(model, BellmanModel)
    follow = _stepped if is_discrete else _integrated
    with np.errstate(all="ignore"):
        dates, weights, path, total, size = follow(problem, along(*problem.transition, problem.reward), values)
    last = model.sense * float(along(model.terminal)(dates[-1], *path[:, -1])[0]) * weights[-1]
    # An error in a stock that earns interest grows as fast as the discount falls, so slacks are discounted too.
    known = dict(problem.outputs) | {state: state for state in states}
    gaps = [plan[x] - known[x] for x in plan if x in known and x not in problem.controls]
    slacks = along(*(c.slack for c in problem.constraints if not c.inherited), *gaps, *(-gap for gap in gaps))
    decided = slice(-1 if is_discrete else None)
    scale = 10 * _ROUNDING * (1 + np.abs(path * weights).max(initial=0))
    is_feasible = all(np.all(x * weights[decided] >= -scale) for x in slacks(dates[decided], *path[:, decided]))
    is_feasible = is_feasible and _ends_as_given(problem, dates[-1], path[:, -1], values, scale)
    columns = along(*states, *problem.controls)(dates[decided], *path[:, decided])
    trace = np.array([column * weights[decided] for column in columns])
    return Earnings(total + last if is_feasible and total + last < np.inf else -np.inf, size + abs(last), trace)


Walk = tuple[Array, Array, Array, float, float]  # dates, their discounts, the states by date, the total and its size


def _stepped(problem: ReducedProblem, step: Function, values: Values) -> Walk:
    periods, discount = getattr(problem.model, "periods", None), number(problem.discount, values)
    if periods is None and not 0 < discount < _FORGOTTEN ** (1 / _MOST_PERIODS):
        raise NumericalObstacle("the plan would have to be followed for too long")
    count = round(math.log(_FORGOTTEN, discount) if periods is None else number(periods, values))
    path, rewards = [[number(x, values) for x in initial_states(problem).values()]], []
    for date in range(count):
        *following, reward = map(float, step(date, *path[-1]))
        path.append(following)
        rewards.append(reward * discount**date)
    dates = np.arange(count + 1.0)
    return dates, discount**dates, np.array(path).T, math.fsum(rewards), float(np.abs(rewards).sum())


def _integrated(problem: ReducedProblem, drift: Function, values: Values) -> Walk:
    from scipy.integrate import solve_ivp

    assert isinstance(problem.model, ControlModel)
    ends, rate = endpoints(problem.model), number(problem.model.discount, values)
    if ends.is_endless and rate <= 0:
        raise NumericalObstacle("the plan would have to be followed for too long")
    start = number(ends.start, values)
    end = start - math.log(_FORGOTTEN) / rate if ends.is_endless else number(ends.end, values)
    dates = np.linspace(start, end, _DATES)

    def motion(date: float, point: Array) -> Array:
        *slopes, reward = drift(date, *point[:-2])
        reward = reward * math.exp(-rate * (date - start))
        if not np.isfinite(found := np.array([*slopes, reward, abs(reward)])).all():
            raise NumericalObstacle("the plan leads to where the problem is undefined")
        return found

    first = [*(number(ends.initial.get(x, x), values) for x in problem.states), 0, 0]
    run = solve_ivp(motion, dates[[0, -1]], first, t_eval=dates, rtol=1e-10, atol=1e-12, max_step=np.ptp(dates) / 50)
    if not run.success:
        raise NumericalObstacle("the plan cannot be followed to its end")
    return dates, np.exp(-rate * (dates - start)), run.y[:-2], run.y[-2, -1], run.y[-1, -1]


def initial_states(problem: ReducedProblem) -> dict[At, sp.Expr]:
    """What `given` says of each state at the first decision, in discrete time."""
    given = {relation.lhs: relation.rhs for relation in problem.model.given if isinstance(relation, sp.Eq)}
    places = [At(*split_date(state)) for state in problem.states]
    if any(place not in given for place in places):
        raise NumericalObstacle("the problem gives no initial state")
    return {place: given[place] for place in places}


def _ends_as_given(problem: ReducedProblem, end: float, states: Array, values: Values, scale: float) -> bool:
    final = dict(zip(problem.states, map(sp.Float, states), strict=True))
    for relation in problem.model.given:
        if relation.has(sp.oo):
            raise NumericalObstacle("a condition at infinity cannot be tested")
        places = relation.atoms(At)
        if all(at.args[0] in final and math.isclose(number(at.args[1], values), end) for at in places):
            gap = number(slack(relation).xreplace({at: final[at.args[0]] for at in places}), values)
            if gap < -scale or (relation.is_Equality and gap > scale):
                return False
    return True
