"""The value and the first decision of a Bellman problem at given states, by whichever methods suit it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symdp.model.dates import dated, t
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Markov
from symdp.model.traversal import map_expressions
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.fitting import Fitted, clear_of_edges, endless_value, finite_value, program_before
from symdp.numeric.bellman.forms import spans
from symdp.numeric.bellman.interior_point import COARSE, FINE, Optimum, maximize
from symdp.numeric.bellman.paths import Estimate, finite_optima, optimal_paths, ponzi_stocks
from symdp.numeric.bellman.programs import Program
from symdp.numeric.bellman.stages import Ending, NumericalObstacle, Values, stage_of
from symdp.numeric.bellman.trees import Economy
from symdp.numeric.quadrature import Array

_SMALL_TREE, _LARGE_TREE = 200, 3000  # leaves
_PATIENT = 0.975  # a discount factor at which paths need over a thousand periods to settle
_EFFORT_FOR_ONE_METHOD = 2500
# Pairs of quadrature orders, by the number of continuous shocks. Odd with even shares no node, so they cannot agree by
# both settling on one.
_ORDERS = ([(1, 1)], [(5, 6), (11, 14), (25, 34)], [(3, 4), (7, 8)], [(2, 3), (4, 5)])
_MOST_OUTCOMES = 130
_UNCHANGED = 5e-5
_LONGEST_INDUCTION = 200


@dataclass(frozen=True)
class Question:
    """Where to solve `problem`: at rows of `stocks` and of shocks `seen` at `dates`, with `periods` decisions left.

    Results that depend on tomorrow's shocks are reported for the rows of `drawn`. `grid` has more rows of stocks, for
    fitting. If `afterwards` is given, its value follows the first decision in place of the problem's own. Without
    `needs_value`, an estimate of the choices alone will do.
    """

    problem: ReducedProblem
    values: Values
    stocks: Array
    seen: Array
    drawn: Array
    dates: Array
    periods: int | None
    grid: Array
    effort: Effort
    skewed: bool = False
    afterwards: ReducedProblem | None = None
    needs_value: bool = True

    def economy(self, order: int, problem: ReducedProblem | None = None) -> Economy:
        return Economy(stage_of(problem or self.problem), self.values, order, self.skewed, self.effort)


def estimates(question: Question) -> Iterator[Estimate]:
    """Answers by one method after another, the quickest first. Take them until one is accurate enough.

    Raises NumericalObstacle at the end if a method failed.
    """
    failure = None
    for method, orders in _methods(question):
        try:
            with np.errstate(all="ignore"):
                found = method(replace(question, effort=Effort(_EFFORT_FOR_ONE_METHOD, question.effort)), *orders)
        except NumericalObstacle as obstacle:
            failure = failure or obstacle
        else:
            yield found
    if failure is not None:
        raise failure


def _methods(question: Question) -> Iterator[tuple]:
    shocks, periods = question.problem.model.shocks, question.periods
    if not shocks and question.afterwards is None:
        methods: list[tuple] = [(_by_paths, ())]
        if periods is None and stage_of(question.problem).is_stationary:
            is_patient = _PATIENT < question.economy(1).discount < 1
            methods.insert(0 if is_patient else 1, (_by_fitting, (1, 1)))
        yield from methods
        return
    continuous = sum(not isinstance(shock.law, Finite | Markov) for shock in shocks)
    rules = _ORDERS[min(continuous, len(_ORDERS) - 1)]
    if periods is None and not question.needs_value and _can_look_ahead(question, rules[0][1]):
        yield _by_looking_ahead, rules[0]
    for orders in rules:
        outcomes = len(question.economy(orders[1]).outcomes)
        if outcomes > _MOST_OUTCOMES:
            return
        leaves = np.inf if periods is None or question.afterwards else outcomes**periods
        if leaves > _SMALL_TREE and (periods or 0) <= _LONGEST_INDUCTION:
            yield _by_fitting, orders
        if leaves <= _LARGE_TREE:
            yield _by_tree, orders


def _by_paths(question: Question) -> Estimate:
    found = optimal_paths(
        question.problem, question.values, question.stocks, question.periods, 1, question.dates, question.effort
    )
    values, errors = ({name: x.reshape(-1) for name, x in part.items()} for part in (found.values, found.errors))
    return replace(found, values=values, errors=errors)


def _by_tree(question: Question, *orders: int) -> Estimate:
    assert question.periods is not None
    economies = [question.economy(order) for order in sorted(set(orders))]
    optima = [finite_optima(e, question.stocks, question.seen, question.periods, question.dates) for e in economies]
    method = "every history of the shocks, by quadrature, optimised from a grid of states"
    return _estimate(question, optima[0][0], optima[-1][1], coarseness(question.problem, orders[-1]), method)


def _can_look_ahead(question: Question, order: int) -> bool:
    """A choice at a corner could stay put for a while and then move, so there must be no kink and no stated limit."""
    stage = stage_of(question.problem)
    leaves = len(question.economy(order).outcomes) ** int((~stage.uncontrolled).sum() + 2)
    is_smooth = (stage.hard | stage.inherited).all() and not stage.is_kinked
    return bool(is_smooth and leaves <= _LARGE_TREE / 2 and not question.afterwards)


def _by_looking_ahead(question: Question, *orders: int) -> Estimate:
    """A choice that one more period leaves unchanged, as a firm's capital is when it can be resold at cost.

    The value may then have no form that could be fitted.
    """
    stage = stage_of(question.problem)
    shortest = int((~stage.uncontrolled).sum()) + 1
    economies = [question.economy(order) for order in orders]
    ending = Ending(stage, sp.S.Zero, zero=ponzi_stocks(economies[0], question.stocks, question.seen))
    programs = (Program(e.tree(question.seen, n, question.dates), ending) for n, e in enumerate(economies, shortest))
    short, long = (maximize(program, program.first_plan(question.stocks), FINE) for program in programs)
    found = _estimate(question, short, long, 0, "every history of the shocks, over horizons that give the same choice")
    settled = {name: error < _UNCHANGED * np.abs(found.values[name]) for name, error in found.errors.items()}
    return replace(found, errors={name: np.where(settled[name], e, np.inf) for name, e in found.errors.items()})


def _by_fitting(question: Question, *orders: int) -> Estimate:
    optima, later = [], None
    if question.periods is None and not stage_of(question.problem).is_stationary and not question.afterwards:
        question = _with_a_clock(question)
    for order, barrier in zip(orders, (COARSE, FINE), strict=True):
        if later is None or order != orders[0]:
            later = _value_tomorrow(question, question.economy(order, question.afterwards), later)
        program = program_before(question.economy(order), later.form, question.seen, question.dates)
        optima.append(clear_of_edges(program, maximize(program, program.first_plan(question.stocks), barrier)))
    assert later is not None
    by = ", with expectations by quadrature" if question.problem.model.shocks else ""
    return _estimate(
        question,
        optima[0],
        optima[1],
        later.error() + coarseness(question.problem, orders[-1]),
        f"fitted value iteration on a grid of states{by}",
    )


def _with_a_clock(question: Question) -> Question:
    """The same problem made stationary, with the date as one more stock."""
    clock = sp.Symbol("the date")
    timed = map_expressions(question.problem, lambda e: e.xreplace({t: clock}), skip=("model", "domain"))
    return replace(
        question,
        problem=replace(timed, states=(*timed.states, clock), transition=(*timed.transition, clock + 1)),
        stocks=np.column_stack([question.stocks, question.dates]),
        grid=np.column_stack([question.grid, np.arange(len(question.grid)) % 5]),
    )


def coarseness(problem: ReducedProblem, order: int) -> float:
    """Quadrature places a kink in a continuous shock only to within the gap between nodes, whatever two rules say."""
    continuous = [dated(s.symbol, 1) for s in problem.model.shocks if not isinstance(s.law, Finite | Markov)]
    tomorrow = sp.Tuple(problem.reward, *problem.transition, problem.model.terminal.xreplace(problem.motion))
    kinks = tomorrow.atoms(sp.Abs, sp.Max, sp.Min, sp.Piecewise)
    return 0.1 / order if any(kink.has(*continuous) for kink in kinks) else 0.0


def _value_tomorrow(question: Question, economy: Economy, coarser: Fitted | None) -> Fitted:
    if question.periods is not None:
        return finite_value(economy, question.grid, question.periods - 1, int(question.dates[0]) + 1)
    return endless_value(economy, question.grid, coarser.carried_to(economy.situations) if coarser else None)


def _estimate(question: Question, coarse: Optimum, fine: Optimum, misfit: float, method: str) -> Estimate:
    """`misfit` is the error in tomorrow's value, as a share of the value at stake."""
    stage = stage_of(question.problem)
    data = [*question.seen.T, *question.drawn.T, question.dates, *stage.numbers(question.values), 0]

    def readings(optimum: Optimum) -> Array:
        outputs = stage.outputs.values(np.concatenate([optimum.plan.controls[0], question.stocks], axis=1), data)
        return np.where(optimum.solved, [stage.problem.model.sense * optimum.value, *outputs.T], np.nan)

    found = readings(fine)
    stake = (np.abs(fine.plan.costates[0]) * spans(question.stocks)).sum(axis=1)
    sizes = np.abs(found) + np.array([stake, *(fine.leeway.T / np.sqrt(FINE))])
    errors = np.abs(found - readings(coarse)) + 3 * misfit * sizes
    names = ("V", *stage.names)
    values, errors, leeway = (
        dict(zip(names, rows, strict=True)) for rows in (found, errors, [0 * stake, *fine.leeway.T])
    )
    return Estimate(values, errors, leeway, method)
