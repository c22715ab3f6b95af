"""Compare the formulas for a Bellman problem with a numerical solution that never sees them.

The tolerance is a multiple of the numerical method's measured error. Agreement confirms a formula only where that is
small enough to have shown a mistake, and only a difference many times as large refutes it. A narrower miss is tried
again by a finer method, and if it stays, the draws that agree must outnumber those in doubt.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise, product, tee
from typing import Any

import numpy as np
import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.checking.agreement import SHARP, USABLE, is_tied, judge
from symdp.checking.claims import Claim, State
from symdp.checking.difficulty import easiest_first
from symdp.checking.doubt import too_close
from symdp.checking.draws import Draw
from symdp.checking.residuals import Residual, bellman_residual, constraint_residuals
from symdp.errors import NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import by_name, t
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Moments
from symdp.model.solution import Solution
from symdp.numeric.bellman.decisions import Question, estimates
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.paths import Estimate
from symdp.numeric.bellman.stages import NumericalObstacle, number, stage_of

_DRAWS = 3
_TRIES = 9
_EMPTY_DRAWS = 25
_SCREENED = 40  # states
_ON_GRIDS = 2  # draws
_WORTH_TELLING = 0.02
_EFFORT = 5000
_FIRST_EFFORT, _SPARE_EFFORT = 1500, 600  # for a first draw that is not the only one, and for one after a confirmation
_ENOUGH = (4000, 400, 200)  # the effort after which no new draw is begun, by the number that agree


@dataclass(frozen=True)
class _Task:
    """Formulas that should solve `problem` at `date`, or its first decision when the value of `afterwards` follows."""

    problem: ReducedProblem
    formulas: Mapping[str, sp.Expr]
    conditions: tuple[sp.Basic, ...]
    date: sp.Expr
    afterwards: ReducedProblem | None = None


@dataclass
class _Finding:
    """What one draw showed. `sharpness` is the relative tolerance that was reached in every formula and regime."""

    method: str = ""
    residuals: list[Residual] = field(default_factory=list)
    sharpness: float = np.inf
    doubted: str = ""
    obstacle: str = "the numerical solution is not accurate enough to tell"

    @property
    def refutes(self) -> bool:
        return any(not error <= tolerance for _, error, tolerance in self.residuals)


def compare(solution: Solution, draws: Iterator[Draw]) -> Evidence:
    """The evidence for the result of solve, iterate, evaluate or improve, from several of the `draws`."""
    try:
        tasks = _tasks(solution)
    except (NumericalObstacle, NoClosedFormError) as obstacle:
        return Evidence("none", obstacle=str(obstacle))
    streams = tee(easiest_first(draws, tasks[0].problem), len(tasks))
    found = [_evidence(task, stream, Effort(_EFFORT / len(tasks))) for task, stream in zip(tasks, streams, strict=True)]
    comparisons = tuple(comparison for evidence in found for comparison in evidence.comparisons)
    return Evidence(found[0].method, comparisons, next((e.obstacle for e in found if e.obstacle), ""))


def _tasks(solution: Solution) -> list[_Task]:
    model: Any = solution.model
    options: Mapping[str, Any] = solution.options
    if solution.verb == "iterate":
        start, given = sp.S(options.get("start", 0)), tuple(options.get("given", ()))
        model = replace(model, periods=sp.S(options["n"]), terminal=start, given=given)
    problem = reduce_problem(model)
    task = _Task(problem, _explicit(problem, solution.formulas), solution.conditions, sp.S(options.get("date", 0)))
    if solution.verb == "evaluate":
        return [replace(task, problem=_following(problem, options["policy"]))]
    if solution.verb == "improve":
        policy = {name: formula for name, formula in task.formulas.items() if name != "V"}
        tasks = [replace(task, formulas=policy, afterwards=_following(problem, options["policy"]))]
        if "V" in task.formulas:
            tasks.append(replace(task, problem=_following(problem, policy), formulas={"V": task.formulas["V"]}))
        return tasks
    return [task]


def _explicit(problem: ReducedProblem, formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """The formulas in terms of the states, where one was written with the help of another."""
    outputs = {x.name: x for x, _ in problem.outputs}
    found = {name: sp.S(formula) for name, formula in formulas.items() if formula != sp.Symbol(name)}
    for _ in found:
        others = {outputs[name]: formula for name, formula in found.items() if name in outputs}
        found = {name: formula.xreplace(others) for name, formula in found.items()}
    known = {*problem.states, *stage_of(problem).drawn}
    for name, formula in found.items():
        if name != "V" and name not in outputs:
            raise NumericalObstacle(f"{name} is neither the value nor something that today's choice determines")
        if stray := by_name(x for x in formula.free_symbols - known if problem.model.is_variable(x)):
            raise NumericalObstacle(f"the formula for {name} holds {stray[0]}, which is not a state")
    if not found:
        raise NumericalObstacle("there is no formula to test")
    return found


def _following(problem: ReducedProblem, policy: Mapping[str, sp.Expr]) -> ReducedProblem:
    """The problem with nothing left to choose. Entries of `policy` beyond those that settle the controls are unused."""
    model, free = problem.model, tuple(x for x, _ in problem.outputs if x.name in policy)
    general = reduce_problem(model, free)
    if missing := [x for x in general.controls if x.name not in policy]:
        raise NumericalObstacle(f"the policy does not say how {missing[0]} is chosen")
    rule = {x: sp.S(policy[x.name]) for x in general.controls}
    return replace(
        general,
        controls=(),
        reward=general.reward.xreplace(rule),
        transition=tuple(law.xreplace(rule) for law in general.transition),
        outputs=tuple((x, formula.xreplace(rule)) for x, formula in general.outputs),
        constraints=(),
    )


def _evidence(task: _Task, draws: Iterator[Draw], effort: Effort) -> Evidence:
    """Test at draws until enough of them are sharp, or one refutes."""
    laws = (False, True) if any(isinstance(s.law, Moments) for s in task.problem.model.shocks) else (False,)
    method, obstacle = "none", "no values of the parameters were found that meet the assumptions and conditions"
    comparisons: list[Comparison] = []
    doubts: list[str] = []
    tried = sharp = 0
    for seed, (draw, following) in enumerate(pairwise(chain(draws, [{}]))):
        cases = list(product(laws, _dates(task, draw)))
        most = _SPARE_EFFORT if sharp > len(doubts) else _FIRST_EFFORT if following and not tried else _EFFORT
        share = Effort(most * len(cases), effort)
        findings = [_test(task, draw, skewed, seed, date, share, tried < _ON_GRIDS) for skewed, date in cases]
        if not any(finding.method for finding in findings):
            obstacle = obstacle if tried else findings[0].obstacle
            if seed - tried == _EMPTY_DRAWS:
                break
            continue
        refuted, sharpness = any(f.refutes for f in findings), max(f.sharpness for f in findings)
        if refuted or sharpness <= USABLE:
            method, numbers = findings[0].method, {x.name: float(value) for x, value in draw.items()}
            comparisons += [Comparison(name, numbers, *rest) for f in findings for name, *rest in f.residuals]
        obstacle = max(findings, key=lambda f: f.sharpness).obstacle
        tried, sharp = tried + 1, sharp + (sharpness <= SHARP)
        doubts += [f.doubted for f in findings if f.doubted and not refuted][:1]
        lead = max(sharp - len(doubts), 0)
        if refuted or lead == _DRAWS or tried == _TRIES or effort.spent > _ENOUGH[lead]:
            break
    if doubts and sharp <= len(doubts) and all(comparison.agrees for comparison in comparisons):
        return Evidence(method, tuple(comparisons), too_close(doubts[0]))
    return Evidence(method, tuple(comparisons), "" if comparisons else obstacle)


def _dates(task: _Task, draw: Draw) -> list[sp.Expr]:
    """Formulas for the decision at any date t are tested at the first, a middle and the last."""
    periods = getattr(task.problem.model, "periods", None)
    if not task.date.has(t) or periods is None:
        return [task.date.xreplace({t: sp.S.Zero})]
    last = periods.xreplace(draw) - 1
    return [task.date.xreplace({t: date}) for date in dict.fromkeys((sp.S.Zero, last // 2, last))]


def _test(
    task: _Task, draw: Draw, skewed: bool, seed: int, when: sp.Expr, effort: Effort, may_use_grids: bool
) -> _Finding:
    """One draw. The finding has no method if there was nothing to solve."""
    model, finding = task.problem.model, _Finding()
    assert isinstance(model, BellmanModel)
    try:
        claim = Claim(task.problem, task.formulas, task.conditions, draw, skewed)
        date = round(number(when, draw))
        periods = None if model.periods is None else round(number(model.periods, draw)) - date
        if periods is not None and periods < 1:
            raise NumericalObstacle("no decision is left at that date")
        points = claim.test_points((date,) if periods or claim.stage.is_stationary else (0, 1, 3), seed)
        if not points:
            raise NumericalObstacle("no state was found that meets the conditions")
        points += _infeasible(claim, date) if model.inequalities else []
        finding.method = "the Bellman equation in 50 digits"
        if periods is None and task.afterwards is None:
            some = points[: 1 if model.shocks else 2]
            finding.residuals = [residual for point in some for residual in bellman_residual(claim, point)]
        question = _question(task, claim, points, periods, effort)
    except NumericalObstacle as obstacle:
        return replace(finding, obstacle=str(obstacle))
    identities = finding.residuals
    try:
        for estimate in estimates(question):
            residuals, sharpness, doubted = judge(claim, points, _with_ties_broken(question, claim, estimate))
            attempt = _Finding(estimate.method, [*residuals, *identities], sharpness, doubted)
            if attempt.refutes or doubted or sharpness < (SHARP if finding.doubted else finding.sharpness):
                finding = attempt
            if finding.refutes or finding.sharpness <= SHARP:
                break
    except NumericalObstacle as obstacle:
        finding.obstacle = str(obstacle)
    is_open = finding.sharpness > USABLE and not (finding.refutes or finding.doubted)
    if may_use_grids and is_open and task.problem.controls and task.afterwards is None:
        return _on_grids(claim, points, identities) or finding
    return finding


def _infeasible(claim: Claim, date: int) -> list[State]:
    """A few states at which the claimed choice breaks a constraint. They refute it if some other choice does not."""
    pool = islice(claim.points((date,), -2, wide=True), _SCREENED)
    broken = (x for x in pool if any(error > tolerance for _, error, tolerance in constraint_residuals(claim, x)))
    return list(islice(broken, 2))


def _on_grids(claim: Claim, points: list[State], identities: list[Residual]) -> _Finding | None:
    """What the grid solver shows, if anything. A problem that needs it seldom has a closed form, and often has a good
    approximation, so rough agreement does not confirm."""
    from symdp.checking.grid_estimate import on_grids

    try:
        with np.errstate(all="ignore"):
            points, estimate = on_grids(claim, points)
    except NumericalObstacle:
        return None
    residuals, sharpness, doubted = judge(claim, points, estimate)
    finding = _Finding(estimate.method, [*residuals, *identities], sharpness, doubted)
    if finding.refutes or doubted or sharpness <= SHARP:
        return finding
    rough = f"a grid agrees to within {sharpness:.2%}, which is too rough to confirm"
    return _Finding(estimate.method, identities, obstacle=rough) if sharpness <= _WORTH_TELLING else None


def _question(task: _Task, claim: Claim, points: list[State], periods: int | None, effort: Effort) -> Question:
    stage = claim.stage

    def table(rows: list[State], symbols: tuple[sp.Symbol, ...]) -> Any:
        return np.array([[float(row[x]) for x in symbols] for row in rows]).reshape(len(rows), len(symbols))

    return Question(
        problem=task.problem,
        values=claim.draw,
        stocks=table(points, stage.stocks),
        seen=table(points, stage.seen),
        drawn=table(points, stage.drawn),
        dates=table(points, (t,))[:, 0],
        periods=periods,
        grid=table(claim.grid(int(points[0][t])), stage.stocks),
        effort=effort,
        skewed=claim.skewed,
        afterwards=task.afterwards,
        needs_value="V" in task.formulas,
    )


def _with_ties_broken(question: Question, claim: Claim, estimate: Estimate) -> Estimate:
    """Where many choices are best, solve again with a cost for straying from the claimed one.

    That cost changes neither the value nor the choice exactly when the claimed choice is among the best. In an endless
    problem it is charged at every date, since a policy that always postpones is as good as any at each, and earns
    nothing. Without stated limits on the choice, a seeming tie is a value too small to resolve, and is left undecided.
    """
    problem, date = question.problem, int(question.dates[0])
    tied = [
        (x, own) for x, own in problem.outputs if x.name in claim.formulas and is_tied(estimate, x.name).mean() > 0.3
    ]
    cost = sp.Add(*((own - claim.formulas[x.name].xreplace(claim.draw)) ** 2 for x, own in tied))
    if not tied or claim.stage.hard.all() or cost.has(Expectation) or (question.dates != date).any():
        return estimate
    reward = problem.reward - (sp.Piecewise((cost, t < date + sp.S.Half), (0, True)) if question.periods else cost)
    nearest = next(estimates(replace(question, problem=replace(problem, reward=reward))), estimate)
    loss = np.abs(nearest.values["V"] - estimate.values["V"])
    size, error = np.abs(estimate.values["V"]), 5 * (estimate.errors["V"] + nearest.errors["V"])
    # Near some states a policy may lose nothing, and yet from others put off most of the reward for ever.
    same = (loss <= 1e-6 * size + error) & (error <= SHARP * size) & ~(loss > USABLE * size + error).any()
    names = [x.name for x, _ in tied]
    return replace(
        estimate,
        values=estimate.values | {name: nearest.values[name] for name in names},
        errors=estimate.errors | {name: nearest.errors[name] for name in names},
        leeway=estimate.leeway | {name: np.where(same, nearest.leeway[name], np.inf) for name in names},
    )
