"""Compare the formulas for a Bellman problem with a numerical solution that never sees them.

A difference refutes a formula if it exceeds a multiple of the numerical method's measured error. Agreement confirms it
only where that tolerance is small enough to have shown a mistake. A draw at which neither happens is passed over.
"""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, tee
from typing import Any

import numpy as np
import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.checking.agreement import SHARP, USABLE, is_tied, judge
from symdp.checking.claims import Claim, State
from symdp.checking.draws import Draw
from symdp.checking.residuals import Residual, bellman_residual
from symdp.errors import NoClosedFormError
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import by_name, t
from symdp.model.evaluation import evaluate
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Moments
from symdp.model.solution import Solution
from symdp.numeric.bellman.decisions import Question, estimates
from symdp.numeric.bellman.paths import Estimate
from symdp.numeric.bellman.stages import NumericalObstacle, number, stage_of

_DRAWS = 3
_TRIES = 9
_LOOKS = 60
_PATIENT = 0.9
_SECONDS, _SECONDS_ONCE_CONFIRMED = 4.0, 1.5  # of processor time, after which no new draw is begun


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
    streams = tee(_quickest_first(draws, tasks[0].problem.discount), len(tasks))
    found = [_evidence(task, stream) for task, stream in zip(tasks, streams, strict=True)]
    comparisons = tuple(comparison for evidence in found for comparison in evidence.comparisons)
    return Evidence(found[0].method, comparisons, next((e.obstacle for e in found if e.obstacle), ""))


def _quickest_first(draws: Iterator[Draw], discount: sp.Expr) -> Iterator[Draw]:
    """Patient problems need long horizons, so their draws wait."""
    patient: list[Draw] = []
    for draw in islice(draws, _LOOKS):
        if discount.free_symbols and len(patient) < _TRIES and (evaluate(discount, draw) or 0) > _PATIENT:
            patient.append(draw)
        else:
            yield draw
    yield from patient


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


def _evidence(task: _Task, draws: Iterator[Draw]) -> Evidence:
    """Test at draws until enough of them are sharp, or one refutes."""
    laws = (False, True) if any(isinstance(s.law, Moments) for s in task.problem.model.shocks) else (False,)
    started = time.process_time()
    method, obstacle = "none", "no values of the parameters were found that meet the assumptions and conditions"
    comparisons: list[Comparison] = []
    tried = sharp = 0
    for seed, draw in enumerate(draws):
        findings = [_test(task, draw, skewed, seed, date) for date in _dates(task, draw) for skewed in laws]
        if not any(finding.method for finding in findings):
            obstacle = obstacle if tried else findings[0].obstacle
            continue
        refuted, sharpness = any(f.refutes for f in findings), max(f.sharpness for f in findings)
        if refuted or sharpness <= USABLE:
            method, numbers = findings[0].method, {x.name: float(value) for x, value in draw.items()}
            comparisons += [Comparison(name, numbers, *rest) for f in findings for name, *rest in f.residuals]
        obstacle = max(findings, key=lambda f: f.sharpness).obstacle
        tried, sharp = tried + 1, sharp + (sharpness <= SHARP)
        is_late = time.process_time() - started > (_SECONDS_ONCE_CONFIRMED if sharp else _SECONDS)
        if refuted or sharp == _DRAWS or tried == _TRIES or is_late:
            break
    return Evidence(method, tuple(comparisons), "" if comparisons else obstacle)


def _dates(task: _Task, draw: Draw) -> list[sp.Expr]:
    """Formulas for the decision at any date t are tested at the first, a middle and the last."""
    periods = getattr(task.problem.model, "periods", None)
    if not task.date.has(t) or periods is None:
        return [task.date.xreplace({t: sp.S.Zero})]
    last = periods.xreplace(draw) - 1
    return [task.date.xreplace({t: date}) for date in dict.fromkeys((sp.S.Zero, last // 2, last))]


def _test(task: _Task, draw: Draw, skewed: bool, seed: int, when: sp.Expr) -> _Finding:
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
        finding.method = "the Bellman equation in 50 digits"
        if periods is None and task.afterwards is None:
            finding.residuals = [residual for point in points[:2] for residual in bellman_residual(claim, point)]
        identities = finding.residuals
        question = _question(task, claim, points, periods)
        for estimate in estimates(question):
            residuals, sharpness = judge(claim, points, _with_ties_broken(question, claim, estimate))
            attempt = _Finding(estimate.method, [*residuals, *identities], sharpness)
            if attempt.refutes or sharpness < finding.sharpness:
                finding = attempt
            if finding.refutes or finding.sharpness <= SHARP:
                break
    except NumericalObstacle as obstacle:
        finding.obstacle = str(obstacle)
    return finding


def _question(task: _Task, claim: Claim, points: list[State], periods: int | None) -> Question:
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
        skewed=claim.skewed,
        afterwards=task.afterwards,
    )


def _with_ties_broken(question: Question, claim: Claim, estimate: Estimate) -> Estimate:
    """Where many choices are best, solve again with a cost for straying from the claimed one at the first date.

    That cost changes neither the value nor the choice exactly when the claimed choice is among the best. Without
    stated limits on the choice, a seeming tie is a value too small to resolve, and it is left undecided.
    """
    problem, date = question.problem, int(question.dates[0])
    tied = [
        (x, own) for x, own in problem.outputs if x.name in claim.formulas and is_tied(estimate, x.name).mean() > 0.3
    ]
    cost = sp.Add(*((own - claim.formulas[x.name].xreplace(claim.draw)) ** 2 for x, own in tied))
    if not tied or claim.stage.hard.all() or cost.has(Expectation) or (question.dates != date).any():
        return estimate
    reward = problem.reward - sp.Piecewise((cost, t < date + sp.S.Half), (0, True))
    nearest = next(estimates(replace(question, problem=replace(problem, reward=reward))), estimate)
    loss = np.abs(nearest.values["V"] - estimate.values["V"])
    size, error = np.abs(estimate.values["V"]), 5 * (estimate.errors["V"] + nearest.errors["V"])
    same = (loss <= 1e-6 * size + error) & (error <= SHARP * size)
    names = [x.name for x, _ in tied]
    return replace(
        estimate,
        values=estimate.values | {name: nearest.values[name] for name in names},
        errors=estimate.errors | {name: nearest.errors[name] for name in names},
        leeway=estimate.leeway | {name: np.where(same, nearest.leeway[name], np.inf) for name in names},
    )
