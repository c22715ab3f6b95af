"""Value iteration, Howard's method and backward induction.

Every method ends on a search of all feasible choices, whose bounds give the error in V. Without a tolerance it goes on
until that search changes the values by rounding error alone, so that no other policy on the grid is better.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import sympy as sp

from symdp.errors import IllPosedError, InputError
from symdp.model.dates import t
from symdp.numeric.grid.bounds import Bounds, anchor, is_settled, unrest
from symdp.numeric.grid.policies import PolicyChain
from symdp.numeric.grid.problem import EPSILON, RUIN, RUINED, Array, GridProblem, Indices
from symdp.numeric.grid.search import DeadEndError, Progress, Stage
from symdp.numeric.grid.starts import first_guess, from_core, polished
from symdp.numeric.grid.tables import on_states

_SPREADINGS = 2
_MOST_UNDISCOUNTED_STEPS = 20_000


@dataclass(frozen=True)
class Plan:
    """Stop at an error of `tol`, or after `iterations` steps; keep the iterates numbered in `keep`."""

    method: str = "howard"
    tol: float | None = None
    iterations: int | None = None
    start: sp.Expr = sp.S.Zero
    keep: frozenset[int] = frozenset()

    def is_over(self, step: int, error: float, settled: bool) -> bool:
        accurate = self.tol is not None and error <= self.tol
        if self.iterations is not None and self.tol is None:
            return step == self.iterations
        return step == self.iterations or ((accurate or settled) and step >= max(self.keep, default=0))


@dataclass(frozen=True)
class Outcome:
    """`policies` has one policy for each date, or one for all, with -1 at a ruined state. They are `settled` if they
    are the exact optimum."""

    values: Array
    policies: list[Indices]
    iterations: int
    error_bound: float
    settled: bool
    iterates: dict[int, Array] = field(default_factory=dict)


def solve(problem: GridProblem, plan: Plan, progress: Progress) -> Outcome:
    if problem.periods is not None:
        return _backward_induction(problem, problem.periods, plan, progress)
    start = on_states(problem, plan.start)
    if not np.isfinite(start).all():
        raise InputError("start is not a finite number at every grid point. Use another, such as start=0.")
    stage = Stage(problem, progress=progress)
    if problem.discount >= 1:
        steps = _undiscounted_steps(stage, start, endless=plan.iterations is None)
    elif plan.method == "value":
        steps = _value_steps(stage, start, plan)
    elif plan.keep or plan.iterations is not None:
        steps = _policy_steps(stage, start)
    else:
        steps = _accelerated_steps(stage, first_guess(stage, plan.start, exact=plan.tol is None), plan.tol)
    iterates = {0: start} if 0 in plan.keep else {}
    for step in count(1):
        iterate, outcome = next(steps)
        if step in plan.keep:
            iterates[step] = iterate
        progress(f"iteration {step:,}, error at most {outcome.error_bound:.1e}")
        if plan.is_over(step, outcome.error_bound, outcome.settled):
            break
    return replace(outcome, iterations=step, iterates=iterates)


Steps = Iterator[tuple[Array, Outcome]]  # each iterate, and the answer if it were the last


def _value_steps(stage: Stage, start: Array, plan: Plan) -> Steps:
    """V_n = T V_(n-1). The answer is the middle of the bounds, unless the nth iterate itself was asked for."""
    bounds, values, level, now = Bounds(stage.problem), start, np.zeros((len(start), 1)), np.inf
    for step in count(1):
        column = anchor(values)
        level, values = bounds.step @ (level + values[:, [column]]), values - values[:, [column]]
        best, policy = stage.best(values)
        earlier, now, estimate = now, unrest(values, best, column), bounds.estimate(values, best)
        iterate, answer, error = best + level, estimate.values, estimate.error
        if step == plan.iterations:
            answer, error = iterate, error + float(np.abs(estimate.level - level).max())
        yield iterate, Outcome(answer, [policy], step, error, is_settled(now, earlier))
        values = best


def _policy_steps(stage: Stage, values: Array) -> Steps:
    """Howard's method as the textbook has it: V_n is the value of the policy that is best against V_(n-1)."""
    bounds, now, has_rested = Bounds(stage.problem), np.inf, False
    best, improved = stage.best(values)
    for step in count(1):
        policy, chain, rewards = improved, PolicyChain(stage, improved), stage.rewards(stage.states, improved)
        values = chain.relative_value(rewards, best)
        iterate = bounds.estimate(values, rewards.reshape(values.shape) + chain.later(values)).values
        best, improved = stage.best(values)
        earlier, now, estimate = now, unrest(values, best, anchor(values)), bounds.estimate(values, best)
        error = estimate.error + float(np.abs(estimate.values - iterate).max())
        # An improvement that gains the same at every state leaves no unrest, and still has to be made.
        at_rest = is_settled(now, earlier)
        settled = at_rest and (has_rested or np.array_equal(policy, improved))
        has_rested |= at_rest
        yield iterate, Outcome(iterate, [policy], step, error, settled)


def _accelerated_steps(stage: Stage, values: Array, tol: float | None) -> Steps:
    """Howard's method with rough evaluations, and with cheap local improvements between the searches."""
    bounds, now = Bounds(stage.problem), np.inf
    values = values - values[:, [anchor(values)]]
    for step in count(1):
        best, policy = stage.best(values)
        earlier, now, estimate = now, unrest(values, best, anchor(values)), bounds.estimate(values, best)
        yield best, Outcome(estimate.values, [policy], step, estimate.error, is_settled(now, earlier))
        goal = 0 if tol is None else now * tol / estimate.error / 2
        closer = from_core(stage, best) if step <= _SPREADINGS else None
        values = polished(stage, policy, best, now, goal) if closer is None else closer - closer[:, [anchor(closer)]]


def _undiscounted_steps(stage: Stage, values: Array, endless: bool) -> Steps:
    """Without discounting nothing contracts: V is the limit of ever longer horizons, and its error has no bound."""
    now = np.inf
    for step in count(1):
        best, policy = stage.best(values)
        earlier, now = now, unrest(values, best, None)
        yield best, Outcome(best, [policy], step, np.inf, is_settled(now, earlier))
        change, values = best - values, best
        opening = f"with a discount factor of {stage.problem.discount:g}"
        advice = "Use a discount factor below 1, or a finite number of periods."
        if endless and max(change.min(), -change.max()) > 1e-9 * np.abs(values).max():
            raise IllPosedError(f"{opening} each further period moves V the same way everywhere, without end. {advice}")
        if (endless and step >= _MOST_UNDISCOUNTED_STEPS) or np.abs(values).max() > -RUINED:
            raise InputError(f"{opening} the values still change after {step:,} iterations. {advice}")


def _backward_induction(problem: GridProblem, periods: int, plan: Plan, progress: Progress) -> Outcome:
    """A state from which the last date cannot be reached feasibly is ruined: its value is minus infinity."""
    values = np.fmax(on_states(problem, problem.terminal, periods), RUIN)
    if values.max() == np.inf:
        raise IllPosedError("terminal is infinitely good at some grid point. Leave that point out.")
    bounds = (bound for control in problem.static for bound in (control.low, control.high))
    ages = sp.Tuple(problem.reward, *problem.laws, *(limit.slack for limit in problem.limits), *bounds).has(t)
    stage, policies, error = Stage(problem, periods - 1, progress), [], 0.0
    iterates = {0: _shown(values)} if 0 in plan.keep else {}
    for left in range(1, periods + 1):
        stage = Stage(problem, periods - left, progress) if ages and left > 1 else stage
        values, policy = stage.best(values)
        ruined = values < RUINED
        values[ruined], policy[ruined.ravel()] = RUIN, -1
        policies.append(policy)
        error = problem.discount * error + 32 * EPSILON * np.abs(values).max(where=values > RUIN, initial=0)
        if left in plan.keep:
            iterates[left] = _shown(values)
        progress(f"period {left:,} of {periods:,}")
    if values.max() == RUIN:
        raise DeadEndError(
            f"from no grid point is there a feasible choice for all {periods} periods. Extend the grid, or refine it."
        )
    return Outcome(_shown(values), policies[::-1], periods, float(error), True, iterates)


def _shown(values: Array) -> Array:
    return np.where(values > RUINED, values, -np.inf)
