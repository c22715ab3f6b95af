"""A control problem as a sequence of decisions, one for each cell of a mesh in time.

The controls are constant within a cell. The drift and the reward are averaged over the cell's two Gauss points, so the
error falls with the square of the cell's width. No costate equation is used: the costates are the multipliers that
the optimiser finds for the laws of motion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from symdp.model.dates import dated, t
from symdp.model.domain import Domain, slack
from symdp.model.endpoints import endpoints
from symdp.model.problems import BellmanModel, ControlModel
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Shock
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.interior_point import COARSE, FINE, Optimum, maximize, refined
from symdp.numeric.bellman.paths import ponzi_stocks
from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.restarts import best_of_restarts, better, has_rivals
from symdp.numeric.bellman.stages import Ending, Stage, Values, number
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.control.meshes import carried, middles
from symdp.numeric.quadrature import Array

REWARD = "the reward"

# A cell's width is data that changes from one period to the next, so the optimiser takes it as it takes a shock.
_SPACING = Shock(sp.Symbol("the width"), Finite((sp.Rational(1, 10),), (sp.S.One,)))
_ROUGH = 1e-4  # the barrier at which a plan is a good start for a finer mesh
_GAUSS = (sp.S.Half - sp.sqrt(3) / 6, sp.S.Half + sp.sqrt(3) / 6)


def costate_key(state: sp.Symbol) -> str:
    return f"the costate of ({state})"


def slack_key(index: int) -> str:
    return f"the slack in limit {index}"


def multiplier_key(index: int) -> str:
    return f"the multiplier of limit {index}"


def limits_of(problem: ReducedProblem) -> list[sp.Expr]:
    """The slack in each inequality that can bind."""
    open_edges = {c.slack for c in problem.constraints if c.strict}
    variables = (*problem.states, *problem.controls)
    return [c.slack for c in problem.constraints if c.slack not in open_edges and c.slack.has(*variables)]


@lru_cache(maxsize=16)
def _stage(problem: ReducedProblem) -> Stage:
    """One cell as a period of a Bellman problem, whose date is the time at which the cell begins."""
    model, width = problem.model, dated(_SPACING.symbol, 1)
    assert isinstance(model, ControlModel)

    def within(expression: sp.Expr, share: sp.Expr) -> sp.Expr:
        clock = {t: t + share * width}
        moved = {x: x + share * width * law.xreplace(clock) for x, law in problem.motion.items()}
        return expression.xreplace(moved | clock)

    def mean(expression: sp.Expr) -> sp.Expr:
        return sp.Add(*(within(expression, share) for share in _GAUSS)) / 2

    half = sp.S.Half
    reward = width * mean(sp.exp(-model.discount * (t - endpoints(model).start)) * problem.reward)
    transition = tuple(x + width * mean(law) for x, law in problem.motion.items())
    open_edges = {c.slack for c in problem.constraints if c.strict}
    constraints = tuple(
        replace(c, slack=within(c.slack, half), stated=c.slack not in open_edges) for c in problem.constraints
    )
    shown = {**{x: x for x in problem.states}, **{dated(x, 1): law for x, law in problem.motion.items()}}
    shown |= dict(problem.outputs) | {sp.Symbol(REWARD): model.sense * problem.reward}
    shown |= {sp.Symbol(slack_key(i)): gap for i, gap in enumerate(limits_of(problem))}
    sequence = BellmanModel(
        variables=(*model.variables, _SPACING.symbol),
        shocks=(_SPACING,),
        sense=1,
        reward=reward,
        states=problem.states,
        choices=problem.controls,
        equations=model.equations,
        inequalities=model.inequalities,
        given=model.given,
        terminal=model.terminal,
        discount=sp.S.One,
    )
    outputs = tuple((name, within(formula, half)) for name, formula in shown.items())
    return Stage(
        ReducedProblem(sequence, problem.states, problem.controls, reward, transition, outputs, constraints, Domain())
    )


@dataclass(frozen=True)
class Run:
    """The optimum on one mesh. `values` has a row for each cell's middle and a column for each initial state."""

    nodes: Array
    rough: Optimum
    values: dict[str, Array]
    bias: dict[str, Array]  # what the optimiser's barrier may have moved them by
    total: Array

    @property
    def dates(self) -> Array:
        return middles(self.nodes)


class Transcription:
    """A problem at one draw of the parameters, from each row of `starts`.

    A plan that is `cut_short` stands for a longer one. A stock that could run a Ponzi scheme then ends at zero.
    """

    def __init__(self, problem: ReducedProblem, values: Values, starts: Array, effort: Effort, cut_short: bool) -> None:
        assert isinstance(problem.model, ControlModel)
        self.problem, self.stage, self.values, self.starts = problem, _stage(problem), values, starts
        self.ends = endpoints(problem.model)
        self.start, self.rate = number(self.ends.start, values), number(problem.discount, values)
        self._economy, self._seen = Economy(self.stage, values, effort=effort), np.empty((len(starts), 0))
        self._repaid: Sequence[sp.Symbol] = ()
        if cut_short:
            limited = sp.Tuple(*self.ends.final, problem.model.terminal)
            with np.errstate(all="ignore"):
                self._repaid = [x for x in ponzi_stocks(self._economy, starts, self._seen) if not limited.has(x)]
        self._ending = self._ending_with(self._repaid)

    def _ending_with(self, repaid: Sequence[sp.Symbol]) -> Ending:
        problem, final = self.problem, self.ends.final
        zero = [*(slack(r) for r in final if isinstance(r, sp.Eq)), *repaid]
        fixed = sp.Tuple(*zero).free_symbols & set(problem.states)
        walls = [c.slack for c in problem.constraints if not c.slack.has(*problem.controls, *fixed)]
        walls = [gap for gap in walls if gap.has(*problem.states)]
        walls += [slack(r) for r in final if not isinstance(r, sp.Eq)]
        scrap = sp.exp(-problem.discount * (t - self.ends.start)) * problem.model.sense * problem.model.terminal
        return Ending(self.stage, scrap, list(dict.fromkeys(walls)), zero)

    def run(self, nodes: Array, coarser: Run | None = None) -> Run:
        """Solve on a mesh, starting from the solution on a coarser one if there is one."""
        tree = self._economy.tree(self._seen, len(nodes) - 1)
        tree = replace(tree, edge_data=[np.diff(nodes, axis=0), nodes[:-1]], leaf_data=[nodes[-1:]])
        program = Program(tree, self._ending)
        with np.errstate(all="ignore"):
            if coarser is None:
                rough = self._from_scratch(program)
                if not rough.solved.any() and self._repaid and not self.stage.hard.all():
                    # The limits on the controls may leave no way to bring the stock to 0, and then it is not a debt.
                    self._repaid, self._ending = (), self._ending_with(())
                    return self.run(nodes)
            else:
                rough = maximize(program, _carried_over(coarser, nodes), _ROUGH)
                if (coarser.rough.solved & ~rough.solved).mean() > 0.5:
                    rough = better(rough, self._from_scratch(program))
            near = refined(program, rough, COARSE)
            best = near if coarser is None else refined(program, near, FINE)
            before, values = self._read(nodes, near), self._read(nodes, best)
            # A barrier a hundred times lower leaves at most a tenth of the effect that the higher one had.
            bias = {name: np.abs(value - before[name]) / 9 for name, value in values.items()}
            return Run(nodes, rough, values, bias, np.where(best.solved, self.problem.model.sense * best.value, np.nan))

    def _from_scratch(self, program: Program) -> Optimum:
        # The optimiser takes its units from the first plan, so that plan must not rest at zero.
        plan = program.first_plan(np.where(self.starts == 0, 0.1, self.starts))
        plan.stocks[0] = self.starts
        rough = maximize(program, program.with_known_stocks(plan), _ROUGH)
        if rough.solved.any() and has_rivals(self._economy, self._ending, rough, self._seen, self.start):
            return best_of_restarts(program, rough)
        return rough

    def _read(self, nodes: Array, optimum: Optimum) -> dict[str, Array]:
        sense, plan = self.problem.model.sense, optimum.plan
        assert plan.multipliers is not None
        values = {name: optimum.outputs[..., i] for i, name in enumerate(self.stage.names)}
        prices = middles(sense * plan.costates * np.exp(self.rate * (nodes - self.start))[..., None])
        values |= {costate_key(x): prices[..., i] for i, x in enumerate(self.problem.states)}
        weights = np.diff(nodes, axis=0) * np.exp(-self.rate * (middles(nodes) - self.start))
        for i, column in enumerate(np.flatnonzero(~self.stage.hard)):
            values[multiplier_key(i)] = plan.multipliers[:-1, :, column] / weights
        return {name: np.where(optimum.solved, value, np.nan) for name, value in values.items()}


def _carried_over(run: Run, nodes: Array) -> Plan:
    """A run's plan on a finer mesh. The multipliers and the unit of value shrink with the cells."""
    plan, dates, shrinkage = run.rough.plan, middles(nodes), len(run.nodes) / len(nodes)
    assert plan.multipliers is not None and plan.unit is not None
    controls = np.where(run.rough.solved[:, None], carried(plan.controls, run.dates, dates), np.nan)
    stocks, costates = (carried(x, run.nodes, nodes) for x in (plan.stocks, plan.costates))
    multipliers = np.concatenate([shrinkage * carried(plan.multipliers[:-1], run.dates, dates), plan.multipliers[-1:]])
    return Plan(controls, stocks, costates, multipliers, plan.barrier, shrinkage * plan.unit)
