"""One period of a Bellman problem, and the end of its horizon, compiled for numbers.

A point is (controls, stocks), where the stocks are all the states but the shocks seen today. Shocks, the date and the
parameters are data. A constraint is `hard` if the formulas are not real beyond it, so that no iterate may cross it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.dates import At, dated, split_date, t
from symdp.model.domain import implied_bounds, slack
from symdp.model.evaluation import evaluate
from symdp.model.functions import Expectation
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.numeric.bellman.jets import WIDTH, Jet
from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array

Values = Mapping[sp.Symbol, sp.Expr]


class NumericalObstacle(Exception):
    """The method does not apply, or did not converge. The text says why."""


class Stage:
    """`jet` holds the reward, tomorrow's stocks, and the slack of each constraint, in that order."""

    def __init__(self, problem: ReducedProblem) -> None:
        model = problem.model
        shocks = [shock.symbol for shock in model.shocks]
        self.problem, self.controls = problem, problem.controls
        self.stocks = tuple(state for state in problem.states if state not in shocks)
        self.seen = tuple(shock for shock in shocks if shock in problem.states)
        self.drawn = tuple(dated(shock, 1) for shock in shocks)
        self.variables = (*self.controls, *self.stocks)
        self.parameters = model.parameters
        self.motion = [problem.motion[stock] for stock in self.stocks]

        _refuse_jumps(model, [x for x in model.variables if x not in shocks])
        reward = _under_one_expectation(problem.reward)
        limits = [c for c in problem.constraints if self.controls and c.slack.has(*self.variables)]
        limits += self._further_ahead(limits)
        formulas = sp.Tuple(reward, *self.motion, *(c.slack for c in limits))
        if formulas.has(Expectation):
            raise NumericalObstacle("an expectation inside a constraint is beyond the numerical method")
        hard = [*self.bounds(formulas), *(c.slack for c in limits if not c.stated and not c.inherited)]
        slacks = list(dict.fromkeys([*hard, *(c.slack for c in limits)]))
        own = {*hard, *(c.slack for c in limits if not c.inherited)}
        self.slacks = slacks
        self.hard = np.array([gap in hard for gap in slacks], dtype=bool)
        self.inherited = np.array([gap not in own for gap in slacks], dtype=bool)
        self.is_stationary = not formulas.has(t)
        self.is_kinked = formulas.has(sp.Abs, sp.Max, sp.Min)

        data = (*self.seen, *self.drawn, t, *self.parameters, WIDTH)
        self.jet = Jet([reward, *self.motion, *slacks], self.variables, data)
        outputs = {x.name: formula for x, formula in problem.outputs}
        self.names = tuple(outputs)
        self.outputs = Jet(list(outputs.values()), self.variables, data)
        self.uncontrolled = self._uncontrolled()
        known = {*self.stocks, *self.parameters}
        region = [r for r in problem.domain.relations if r.has(*self.stocks) and r.free_symbols <= known]
        self._region = numpy_functions(region, (*self.stocks, *self.parameters))

    def _further_ahead(self, limits: list[Constraint]) -> list[Constraint]:
        """A limit that today's choice cannot affect, as with time to build, restricts the choice before it."""
        found: list[Constraint] = []
        for _ in self.stocks[1:]:
            settled = [c for c in limits if not c.slack.has(*self.controls, *self.seen, *self.drawn, t)]
            limits = [replace(c, slack=c.slack.xreplace(self.problem.motion), inherited=True) for c in settled]
            found += [c for c in limits if c.slack.has(*self.controls)]
        return found

    def admits(self, stocks: Array, parameters: Sequence[float]) -> Any:
        """Which rows of stocks lie in the problem's domain."""
        return reduce(np.logical_and, self._region(*stocks.T, *parameters), np.isfinite(stocks).all(axis=1))

    def bounds(self, formulas: sp.Basic) -> list[sp.Expr]:
        """What must be positive for the formulas to be real. A piece of a Piecewise need not be real everywhere."""
        hidden = sp.Dummy()
        whole = formulas.xreplace(dict.fromkeys(formulas.atoms(sp.Piecewise), hidden))
        bases = [bound.lhs for bound in implied_bounds(whole, self.problem.domain.integers)]
        return [base for base in bases if base.has(*self.variables) and not base.has(hidden)]

    def exhausted_by(self, zero: Sequence[sp.Expr]) -> Any:
        """Which constraints have no slack left once these functions of tomorrow's stocks vanish."""
        ends = [gap.xreplace(self.problem.motion) for gap in zero]
        found = [any(not sp.cancel(gap / end).has(*self.variables) for end in ends) for gap in self.slacks]
        return np.array(found, dtype=bool) & ~self.hard

    def numbers(self, values: Values) -> list[float]:
        return [number(parameter, values) for parameter in self.parameters]

    def _uncontrolled(self) -> Any:
        """Which stocks no choice can ever move."""
        moved = set(self.controls)
        for _ in self.stocks:
            moved |= {stock for stock, law in zip(self.stocks, self.motion, strict=True) if law.free_symbols & moved}
        return np.array([stock not in moved for stock in self.stocks], dtype=bool)


class Ending:
    """The value of the state left after the last decision, and the conditions on it.

    `jet` holds the value, then what must be nonnegative, then what must be zero. `coefficients` are further data.
    An ending that is `closed` keeps the last decision within the bounds that one more period would need. The stage's
    constraints that are `waived` do not apply to that decision: k' >= 0 would leave k[T] = 0 no interior to search.
    """

    def __init__(
        self,
        stage: Stage,
        value: sp.Expr,
        nonnegative: Sequence[sp.Expr] = (),
        zero: Sequence[sp.Expr] = (),
        coefficients: Sequence[sp.Symbol] = (),
        closed: bool = True,
    ) -> None:
        hard = stage.bounds(value)
        gaps = [*hard, *nonnegative, *zero]
        self.waived = (stage.inherited & (not closed)) | stage.exhausted_by(zero)
        self.hard = np.arange(len(gaps)) < len(hard)
        self.equal = np.arange(len(gaps)) >= len(gaps) - len(zero)
        self.jet = Jet([value, *gaps], stage.stocks, (*stage.seen, t, *stage.parameters, *coefficients, WIDTH))


@lru_cache(maxsize=16)
def stage_of(problem: ReducedProblem) -> Stage:
    return Stage(problem)


def stated_ending(stage: Stage, values: Values, periods: int, closed: bool) -> Ending:
    """The end of a finite horizon: the model's terminal value, and what `given` says of the last date."""
    model = stage.problem.model
    nonnegative: list[sp.Expr] = []
    zero: list[sp.Expr] = []
    for relation in model.given:
        dates = {at: number(at.args[1], values) for at in relation.atoms(At)}
        if set(dates.values()) == {periods} and all(at.args[0] in stage.stocks for at in dates):
            gap = slack(relation).xreplace({at: at.args[0] for at in dates})
            (zero if isinstance(relation, sp.Eq) else nonnegative).append(gap)
        elif any(dates.values()):
            raise NumericalObstacle("the numerical method takes conditions on the first and last states only")
    return Ending(stage, model.sense * model.terminal, nonnegative, zero, closed=closed)


def charge_for_leftovers(stage: Stage) -> sp.Expr:
    """A terminal value for a problem whose last choice would have no limit, as emissions have none if harm comes late.

    It grows only linearly, so that discounting removes it as the horizon recedes.
    """
    return -sp.Add(*(sp.sqrt(1 + x**2) for x, known in zip(stage.stocks, stage.uncontrolled, strict=True) if not known))


def assets(stage: Stage, points: Array, data: Sequence[Any]) -> list[sp.Symbol]:
    """The stocks that the ban on Ponzi schemes applies to, judged at some admissible points.

    More of such a stock can be carried forward with no change in the reward, the other stocks or any constraint, so
    nothing but the ban gives it value. The state of a regulator, which is costly in itself, is not one.
    """
    controls, found = len(stage.controls), []
    jacobian, _ = stage.jet.derivatives(points, data, np.zeros(stage.jet.count))
    jacobian = jacobian.reshape(-1, *jacobian.shape[-2:])
    jacobian = jacobian[np.isfinite(jacobian).all(axis=(1, 2))]
    for i, stock in enumerate(stage.stocks):
        others = np.delete(jacobian, 1 + i, axis=1)
        others = others / (np.abs(others).max(axis=-1, keepdims=True) + 1e-300)
        offset = -np.linalg.pinv(others[..., :controls]) @ others[..., controls + i, None]
        left = others[..., :controls] @ offset + others[..., controls + i, None]
        growth = jacobian[:, 1 + i, controls + i] + (jacobian[:, 1 + i, None, :controls] @ offset)[:, 0, 0]
        free = np.abs(left).max(initial=0) < 1e-9 and (growth > 1e-9).all()
        if free and not stage.uncontrolled[i] and _keeps_reward(stage, points, data, i, offset):
            found.append(stock)
    return found


def _keeps_reward(stage: Stage, points: Array, data: Sequence[Any], stock: int, offset: Array) -> bool:
    """Whether the offsetting move also leaves the marginal rewards alone, as it does not in -x^2 - u^2."""
    controls = len(stage.controls)
    _, hessian = stage.jet.derivatives(points, data, np.eye(stage.jet.count)[0])
    hessian = hessian.reshape(-1, *hessian.shape[-2:])[:, :controls]
    if len(hessian) != len(offset):
        return False
    change = (hessian[..., :controls] @ offset)[..., 0] + hessian[..., controls + stock]
    return bool((np.abs(change).max(axis=1) <= 1e-8 * np.abs(hessian).max(axis=(1, 2))).all())


def number(expression: sp.Expr, values: Values) -> float:
    value = evaluate(expression, values) if expression.free_symbols <= set(values) else None
    if value is None:
        raise NumericalObstacle(f"{expression} is not a real number")
    return float(value)


def _refuse_jumps(model: OptimizationModel, variables: list[sp.Symbol]) -> None:
    """Newton's method cannot see a jump, such as a fixed cost, and would report the wrong optimum."""
    formulas = sp.Tuple(model.reward, model.terminal, *model.equations, *model.inequalities)
    switches = [region for pieces in formulas.atoms(sp.Piecewise) for _, region in pieces.args]
    switches += formulas.atoms(sp.floor, sp.ceiling, sp.sign)
    if any(split_date(x)[0] in variables for switch in switches for x in switch.free_symbols):
        raise NumericalObstacle("the problem may jump as the choice changes; write a kink with min, max or abs")


def _under_one_expectation(reward: sp.Expr) -> sp.Expr:
    """The solver averages the reward over tomorrow's shocks, so an expectation that enters linearly can be dropped."""
    stand_ins = {call: sp.Dummy() for call in reward.atoms(Expectation)}
    plain = reward.xreplace(stand_ins)
    if any(plain.diff(stand_in).has(*stand_ins.values()) for stand_in in stand_ins.values()):
        raise NumericalObstacle("a reward that is not linear in its expectations is beyond the numerical method")
    return reward.replace(Expectation, lambda inside: inside)
