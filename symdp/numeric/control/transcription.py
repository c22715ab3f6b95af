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
from symdp.numeric.bellman.interior_point import COARSE, ROUGH, Optimum, maximize, refined
from symdp.numeric.bellman.paths import ponzi_stocks
from symdp.numeric.bellman.programs import Plan, Program
from symdp.numeric.bellman.restarts import best_of_restarts, better, has_rivals
from symdp.numeric.bellman.stages import Ending, Stage, Values, number
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

REWARD = "the reward"

_START, _FIRST, _WIDEST, _WIDENING = sp.symbols("start first widest widening", cls=sp.Dummy)
_GAUSS = (sp.S.Half - sp.sqrt(3) / 6, sp.S.Half + sp.sqrt(3) / 6)


def costate_key(state: sp.Symbol) -> str:
    return f"the costate of ({state})"


def slack_key(index: int) -> str:
    return f"the slack in limit {index}"


def multiplier_key(index: int) -> str:
    return f"the multiplier of limit {index}"


@dataclass(frozen=True)
class Mesh:
    """Cells whose width grows from `first` towards `widest`, at first by the share `widening` from one to the next."""

    cells: int
    first: float
    widest: float
    widening: float

    @classmethod
    def even(cls, span: float, cells: int) -> "Mesh":
        return cls(cells, span / cells, span / cells, 1 / cells)

    def lasting(self, span: float) -> "Mesh":
        """The same mesh, with as many cells as it takes to cover a span of time."""
        share, rate = self.first / self.widest, self.widening * span / self.widest
        cells = (rate + np.log1p((share - 1) * np.exp(-rate)) - np.log(share)) / self.widening
        return replace(self, cells=int(np.ceil(cells)))

    def tripled(self) -> "Mesh":
        """Each cell cut in three, so that its middle is the middle of a new cell."""
        return Mesh(3 * self.cells, self.first / 3, self.widest / 3, self.widening / 3)

    def nodes(self) -> Array:
        growth = self.first / self.widest * np.expm1(self.widening * np.arange(self.cells + 1))
        return self.widest / self.widening * np.log1p(growth)


def _elapsed(node: sp.Expr) -> sp.Expr:
    """`Mesh.nodes` as a formula."""
    return _WIDEST / _WIDENING * sp.log(1 + _FIRST / _WIDEST * (sp.exp(_WIDENING * node) - 1))


def limits_of(problem: ReducedProblem) -> list[sp.Expr]:
    """The slack in each inequality that can bind."""
    open_edges = {c.slack for c in problem.constraints if c.strict}
    variables = (*problem.states, *problem.controls)
    return [c.slack for c in problem.constraints if c.slack not in open_edges and c.slack.has(*variables)]


@lru_cache(maxsize=16)
def _stage(problem: ReducedProblem) -> Stage:
    """One cell as a period of a Bellman problem, whose date is the cell's number."""
    model, width = problem.model, _elapsed(t + 1) - _elapsed(t)

    def within(expression: sp.Expr, share: sp.Expr) -> sp.Expr:
        clock = {t: _START + _elapsed(t) + share * width}
        moved = {x: x + share * width * law.xreplace(clock) for x, law in problem.motion.items()}
        return expression.xreplace(moved | clock)

    def mean(expression: sp.Expr) -> sp.Expr:
        return sp.Add(*(within(expression, share) for share in _GAUSS)) / 2

    half = sp.S.Half
    reward = width * mean(sp.exp(-model.discount * (t - _START)) * problem.reward)
    transition = tuple(x + width * mean(law) for x, law in problem.motion.items())
    open_edges = {c.slack for c in problem.constraints if c.strict}
    constraints = tuple(
        replace(c, slack=within(c.slack, half), stated=c.slack not in open_edges) for c in problem.constraints
    )
    shown = {**{x: x for x in problem.states}, **{dated(x, 1): law for x, law in problem.motion.items()}}
    shown |= dict(problem.outputs) | {sp.Symbol(REWARD): model.sense * problem.reward}
    shown |= {sp.Symbol(slack_key(i)): gap for i, gap in enumerate(limits_of(problem))}
    sequence = BellmanModel(
        variables=model.variables,
        sense=1,
        reward=reward + _elapsed(t) + _START,  # only to make every number of the mesh a parameter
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

    mesh: Mesh
    rough: Optimum
    dates: Array
    values: dict[str, Array]
    total: Array


class Transcription:
    """A problem at one draw of the parameters, from each row of `starts`.

    A plan that is `cut_short` stands for a longer one. A stock that could run a Ponzi scheme then ends at zero.
    """

    def __init__(self, problem: ReducedProblem, values: Values, starts: Array, cut_short: bool) -> None:
        assert isinstance(problem.model, ControlModel)
        self.problem, self.stage, self.values, self.starts = problem, _stage(problem), values, starts
        self.ends = endpoints(problem.model)
        self.start, self.rate = number(self.ends.start, values), number(problem.discount, values)
        self._seen = np.empty((len(starts), 0))
        self._repaid: Sequence[sp.Symbol] = ()
        if cut_short:
            limited = sp.Tuple(*self.ends.final, problem.model.terminal)
            with np.errstate(all="ignore"):
                assets = ponzi_stocks(self._economy(Mesh.even(0.1, 1)), starts, self._seen)
            self._repaid = [x for x in assets if not limited.has(x)]
        self._ending = self._ending_with(self._repaid)

    def _ending_with(self, repaid: Sequence[sp.Symbol]) -> Ending:
        problem, final, clock = self.problem, self.ends.final, {t: _START + _elapsed(t)}
        zero = [*(slack(r) for r in final if isinstance(r, sp.Eq)), *repaid]
        fixed = sp.Tuple(*zero).free_symbols & set(problem.states)
        walls = [c.slack for c in problem.constraints if not c.slack.has(*problem.controls, *fixed)]
        walls = [gap for gap in walls if gap.has(*problem.states)] + [
            slack(r) for r in final if not isinstance(r, sp.Eq)
        ]
        scrap = sp.exp(-problem.discount * _elapsed(t)) * problem.model.sense * problem.model.terminal.xreplace(clock)
        return Ending(
            self.stage, scrap, *([gap.xreplace(clock) for gap in dict.fromkeys(gaps)] for gaps in (walls, zero))
        )

    def _economy(self, mesh: Mesh) -> Economy:
        numbers = {_START: self.start, _FIRST: mesh.first, _WIDEST: mesh.widest, _WIDENING: mesh.widening}
        return Economy(self.stage, {**self.values, **{name: sp.Float(x) for name, x in numbers.items()}})

    def run(self, mesh: Mesh, coarser: Run | None = None) -> Run:
        """Solve on a mesh, starting from the solution on the mesh that it triples if there is one."""
        economy = self._economy(mesh)
        program = Program(economy.tree(self._seen, mesh.cells), self._ending)
        with np.errstate(all="ignore"):
            if coarser is None:
                rough = self._from_scratch(program)
                if not rough.solved.any() and self._repaid and not self.stage.hard.all():
                    # The limits on the controls may leave no way to bring the stock to 0, and then it is not a debt.
                    self._repaid, self._ending = (), self._ending_with(())
                    return self.run(mesh)
            else:
                rough = maximize(program, _tripled(coarser.rough), ROUGH / 10)
                if (coarser.rough.solved & ~rough.solved).mean() > 0.5:
                    rough = better(rough, self._from_scratch(program))
            return self._read(mesh, rough, refined(program, rough, COARSE))

    def _from_scratch(self, program: Program) -> Optimum:
        # The optimiser takes its units from the first plan, so that plan must not rest at zero.
        plan = program.first_plan(np.where(self.starts == 0, 0.1, self.starts))
        plan.stocks[0] = self.starts
        rough = maximize(program, program.with_known_stocks(plan), ROUGH / 10)
        if rough.solved.any() and has_rivals(program.tree.economy, self._ending, rough, self._seen, 0):
            return best_of_restarts(program, rough)
        return rough

    def _read(self, mesh: Mesh, rough: Optimum, optimum: Optimum) -> Run:
        nodes, sense, plan = mesh.nodes(), self.problem.model.sense, optimum.plan
        middles = (nodes[1:] + nodes[:-1]) / 2
        values = {name: optimum.outputs[..., i] for i, name in enumerate(self.stage.names)}
        prices = sense * plan.costates * np.exp(self.rate * nodes)[:, None, None]
        values |= {
            costate_key(x): (prices[1:, :, i] + prices[:-1, :, i]) / 2 for i, x in enumerate(self.problem.states)
        }
        assert plan.multipliers is not None
        weights = (np.diff(nodes) * np.exp(-self.rate * middles))[:, None]
        for i, column in enumerate(np.flatnonzero(~self.stage.hard)):
            values[multiplier_key(i)] = plan.multipliers[: mesh.cells, :, column] / weights
        values = {name: np.where(optimum.solved, value, np.nan) for name, value in values.items()}
        return Run(mesh, rough, self.start + middles, values, np.where(optimum.solved, sense * optimum.value, np.nan))


def _tripled(optimum: Optimum) -> Plan:
    plan, cells = optimum.plan, len(optimum.plan.controls)
    assert plan.multipliers is not None and plan.unit is not None
    cell, third = np.divmod(np.arange(3 * cells + 1), 3)
    share, after = (third / 3)[:, None, None], np.minimum(cell + 1, cells)
    stocks, costates = ((1 - share) * x[cell] + share * x[after] for x in (plan.stocks, plan.costates))
    multipliers = plan.multipliers[cell] / np.where(cell < cells, 3, 1)[:, None, None]
    controls = np.where(optimum.solved[:, None], plan.controls[cell[:-1]], np.nan)
    return Plan(controls, stocks, costates, multipliers, plan.barrier, plan.unit / 3)
