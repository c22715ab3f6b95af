"""The solution of a finite horizon at any of its dates, and n steps of value iteration."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import moment_conditions
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide, splitter
from symdp.errors import InputError, NoClosedFormError
from symdp.model.dates import At, by_name, t
from symdp.model.derivation import Sentence, Step, equal, say
from symdp.model.domain import slack
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.endless.user_guesses import fit, new_names
from symdp.optimize.finite.cases import in_each_case
from symdp.optimize.finite.decision import UnboundedError
from symdp.optimize.finite.formulas import formulas_with, region_with
from symdp.optimize.finite.induction import WORKED_IN_FULL, Induction, final_conditions
from symdp.optimize.finite.narration import narrate
from symdp.optimize.finite.regions import Region, at_least_zero
from symdp.optimize.stage import continuous_states
from symdp.optimize.wealth import find_wealth


def solve_finite(
    model: BellmanModel, forms: Mapping[str, sp.Expr] | None = None, date: sp.Expr = sp.S.Zero
) -> Solution:
    """The value and the decision at a date. `forms` are the user's guesses, whose coefficients are then found."""
    assert model.periods is not None
    whole = date.free_symbols <= model.periods.free_symbols and splitter(model.domain).is_integer(date)
    if not (whole or date == t):
        raise InputError(
            f'a date is a whole number, one counted from the end such as "T - 1", or "t"; not {write(date)}'
        )
    if decide(sp.And(at_least_zero(date), at_least_zero(model.periods - 1 - date)), model.domain) is False:
        raise InputError(f"the decisions are at the dates 0 to {write(model.periods - 1)}, not at {write(date)}")
    solution = _at_date(model, date)
    return _fitted(solution, forms) if forms else solution


@lru_cache(maxsize=32)
def _at_date(model: BellmanModel, date: sp.Expr) -> Solution:
    return in_each_case(model, lambda problem: stage_solution(problem, date))


def iterate(model: BellmanModel, count: sp.Expr, start: sp.Expr) -> Solution:
    """`count` applications of the Bellman operator to `start`: a finite horizon that ends with that value."""
    if count.is_number and not (count.is_Integer and count >= 1):
        raise InputError(f"n must be a whole number of at least 1, or a name, not {write(count)}")
    if stray := by_name(x for x in start.free_symbols if model.is_variable(x) and x not in model.states):
        raise InputError(f"start must be a function of the states, but holds {write(stray[0])}")
    if taken := by_name(x for x in count.free_symbols if x in (t, *model.variables, *model.parameters)):
        raise InputError(f"{write(taken[0])} already has a meaning here. Give the number of steps another name.")
    domain = model.domain.with_integers(*count.free_symbols).with_(count >= 1)
    finite = replace(model, periods=count, terminal=start, given=(), domain=domain)
    try:
        solution = solve_finite(finite)
    except UnboundedError:
        if model.periods is not None or (wealth := find_wealth(reduce_problem(model))) is None:
            raise
        solution = solve_finite(replace(finite, given=(sp.Ge(At(wealth.stock, count), 0, evaluate=False),)))
        note = say("In place of the ban on Ponzi schemes, {} must not end below zero.", wealth.stock)
        solution = replace(solution, notes=(*solution.notes, note))
    return _as_iteration(solution, model)


def _as_iteration(solution: Solution, original: BellmanModel) -> Solution:
    model = solution.model
    assert isinstance(model, BellmanModel)
    options = {"n": model.periods, "start": model.terminal, "given": model.given}
    if original.periods is None:
        model = replace(model, periods=None, terminal=original.terminal, given=())
    cases = tuple(_as_iteration(case, original) for case in solution.special_cases)
    return replace(solution, model=model, verb="iterate", options=options, special_cases=cases)


@lru_cache(maxsize=32)
def induct(problem: ReducedProblem, for_every_date: bool = False) -> Induction:
    model = problem.model
    assert isinstance(model, BellmanModel) and model.periods is not None
    final = final_conditions(problem, model.periods)
    return Induction(problem, model.periods, problem.domain).run(model.terminal, final, for_every_date)


def stage_solution(problem: ReducedProblem, date: sp.Expr = sp.S.Zero) -> Solution:
    """The solution at one date, for parameters at which no fork is left."""
    induction = induct(problem, date.has(t))
    left = induction.horizon - date
    formulas = formulas_with(induction, left)
    support, known = region_with(induction, left)
    dates = essential([at_least_zero(date), at_least_zero(left - 1)], problem.domain)
    notes = notes_on(induction)
    if date == 0 and induction.horizon != 1:
        notes = (say("These formulas are for the first of {} decisions.", induction.horizon), *notes)
    elif date != 0:
        notes = (say("These formulas are for the decision at date {}.", date), *notes)
    if known:
        notes += (say("Where {} fails, other constraints bind, and no closed form was found.", sp.And(*known)),)
    return Solution(
        model=problem.model,
        verb="solve",
        formulas=formulas,
        options={"date": date} if date != 0 else {},
        conditions=(*dates, *conditions_on(induction, formulas), *beyond_domain(support, problem), *known),
        proved=is_proved(induction),
        steps=narrate(induction, formulas, date),
        parts=_radicals(induction),
        notes=notes,
    )


def _radicals(induction: Induction) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    """Names for the fixed points and the rate of a Riccati recursion, where they are long."""
    solutions = induction.closed.riccati.values() if induction.closed else ()
    values = [x for solution in solutions for x in (solution.limit, solution.other, solution.rate) if x.free_symbols]
    letter = fresh_name(induction.problem.model, ("phi", "psi", "xi"))
    return tuple((sp.Symbol(f"{letter}{number}"), value) for number, value in enumerate(values, 1))


def conditions_on(induction: Induction, formulas: Mapping[str, sp.Expr]) -> list[sp.Basic]:
    """What the formulas need of the parameters. Induction has shown what they need of the horizon."""
    problem, domain = induction.problem, induction.domain.with_(*induction.conditions)
    sealed = sp.Tuple(*formulas.values())
    sealed = sealed.xreplace({total: sp.Dummy() * total.function for total in sealed.atoms(sp.Sum)})
    fixed = set(problem.model.parameters) - induction.horizon.free_symbols
    parts = (x for x in sp.ordered(sealed.atoms(sp.Pow, sp.log)) if x.args[0].free_symbols <= fixed)
    parts = (x for x in parts if not x.has(sp.Float) and not _grows_with_horizon(x.args[0], induction))
    found = [*induction.conditions, *needs(parts, domain)]
    for period in induction.periods[:2] if problem.model.shocks else ():
        for regime in (regime for decision in period.decisions for regime in decision.regimes):
            ahead = regime.value.xreplace(problem.motion) if period is not induction.periods[-1] else sp.S.Zero
            found += moment_conditions(problem.reward + ahead, problem.model.shocks, domain)
    return [condition for condition in found if condition.free_symbols <= set(problem.model.parameters)]


def _grows_with_horizon(base: sp.Expr, induction: Induction) -> bool:
    """Whether a base is one like 1 - beta^40, in which a closed form has been given a number of periods."""
    powers = (power.exp for power in base.atoms(sp.Pow) if power.exp.is_Integer)
    return induction.closed is not None and any(abs(power) > WORKED_IN_FULL for power in powers)


def beyond_domain(support: Region, problem: ReducedProblem) -> Region:
    """The bounds on the state, leaving out the edge of a set that the problem already confines it to."""
    return tuple(r for r in support if not decide(at_least_zero(slack(r)), problem.domain))


def is_proved(induction: Induction) -> bool:
    return not induction.rounded and (induction.closed is None or induction.closed.proved)


def notes_on(induction: Induction) -> tuple[Sentence, ...]:
    notes = []
    if induction.reaches:
        notes.append(say("The last decision leaves the state on the edge of the set where the problem is defined."))
    if induction.rounded:
        notes.append(say("The exact coefficients are too long to write, so these are rounded."))
    return tuple(notes)


def _fitted(solution: Solution, forms: Mapping[str, sp.Expr]) -> Solution:
    model = solution.model
    assert isinstance(model, BellmanModel)
    problem, domain = reduce_problem(model), model.domain.with_(*solution.conditions)
    found = fit(forms, dict(solution.formulas), new_names(problem, forms), continuous_states(problem), domain)
    if found is None:
        shown = ", ".join(write(equal(sp.Symbol(name), form)) for name, form in forms.items())
        raise NoClosedFormError(f"no choice of coefficients makes {shown} the solution. Call solve() without a guess.")
    lines = tuple(equal(*pair) for pair in found.items())
    step = Step("Coefficients of the guess", say("The solution has the form that was guessed."), lines)
    return replace(solution, steps=(*solution.steps, step))
