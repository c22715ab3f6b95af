"""The optimal path: the policy put into the law of motion, and solved forward from the initial state."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from symdp.algebra.conditions import bound_on, essential
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide
from symdp.algebra.solving import Assignment
from symdp.algebra.substitution import substitute_model
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.derivation import Chain, Derivation, equal, say
from symdp.model.domain import Domain, slack
from symdp.model.problems import BellmanModel, SystemModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.endless.solver import solve_endless
from symdp.optimize.finite.cases import in_each_case
from symdp.optimize.finite.costates import by_costates, is_regulator
from symdp.optimize.finite.forms import neat, piecewise
from symdp.optimize.finite.formulas import formulas_with, region_with
from symdp.optimize.finite.horizon import conditions_on, induct, is_proved, notes_on
from symdp.optimize.finite.induction import Induction
from symdp.optimize.finite.narration import narrate
from symdp.optimize.finite.recurrences import Recurrence
from symdp.optimize.finite.regions import KINKS, Fork, Region, at_least_zero, moved, simplified
from symdp.optimize.finite.relaxation import by_relaxation
from symdp.systems.closed.solver import solve_equations

Formulas = Mapping[str, sp.Expr]

_LAW = "Under the optimal policy the state follows this law."


def optimal_path(model: BellmanModel) -> Solution:
    """Each state, control and defined variable as a function of t."""
    if model.shocks:
        raise NoClosedFormError(
            "with shocks the path is random. Use solve() for the policy, and simulate() on its result."
        )
    _initial_state(model)
    return _endless(solve_endless(model)) if model.periods is None else in_each_case(model, _finite)


def _initial_state(model: BellmanModel) -> Assignment:
    given = {r.lhs: r.rhs for r in model.given if isinstance(r, sp.Eq)}
    places = {state: At(*split_date(state)) for state in model.states}
    if missing := [place for place in places.values() if place not in given]:
        name, date = missing[0].args
        raise InputError(f'path() needs the initial state. Add it to the problem: given="{name}[{date}] = {name}0".')
    return {state: given[place] for state, place in places.items()}


def _names(start: Assignment) -> list[sp.Symbol]:
    return [value for value in start.values() if value.is_Symbol]


def _at_start(relations: Region, start: Assignment, domain: Domain) -> Region:
    """What the bounds on the state ask of the initial one."""
    found: Region = ()
    for relation in (r for r in relations if r.has(*start) and not r.has(t)):
        here = simplified([moved(relation, start)], (), domain.with_(*found))
        if here is None:
            values = ", ".join(write(equal(*pair)) for pair in start.items() if relation.has(pair[0]))
            raise IllPosedError(f"the solution needs {write(relation)}, which fails at {values}. Change given.")
        found += tuple(bound_on(_names(start), r, domain) for r in here)
    return found


def _along(formulas: Formulas, states: Assignment, domain: Domain) -> dict[str, sp.Expr]:
    """Today's variables when the states have these paths."""
    paths = {x.name: path for x, path in states.items() if not split_date(x)[1]}
    today = (name for name in formulas if name != "V" and not split_date(sp.Symbol(name))[1])
    return paths | {name: neat(formulas[name].xreplace(states), domain) for name in today}


def _laws(problem: ReducedProblem, formulas: Formulas, domain: Domain) -> Assignment:
    policy = {u: formulas[u.name] for u in problem.controls}
    return {
        x: formulas.get(dated(x, 1).name) or tidy(law.xreplace(policy), domain, problem.states)
        for x, law in problem.motion.items()
    }


def _endless(solution: Solution) -> Solution:
    model = solution.model
    assert isinstance(model, BellmanModel)
    problem, start = reduce_problem(model), _initial_state(model)
    general = [c for c in solution.conditions if not c.has(*model.states)]
    outside = model.domain.without(x for x in model.domain.symbols if model.is_variable(x))
    conditions = [
        *general,
        *_at_start((*solution.conditions, *problem.domain.relations), start, outside.with_(*general)),
    ]
    log, pieces, proved, cases = Derivation(solution.steps), [], solution.proved, []
    for formulas, test, region in _regimes(solution, problem):
        opening = simplified([moved(r, start) for r in region], (), outside.with_(*conditions))
        if opening is None:
            continue
        domain = outside.with_(*conditions, *opening)
        laws = _laws(problem, formulas, problem.domain.with_(*solution.conditions))
        inside = problem.domain.with_(*solution.conditions, *region)
        if not all(decide(at_least_zero(slack(r).xreplace(laws)), inside) for r in region):
            raise NoClosedFormError(
                "the path may pass from one regime of the policy to another. Use solve().simulate()."
            )
        log.add("Law of motion", _LAW, *(equal(dated(x, 1), law) for x, law in laws.items()))
        found, states = _solved(laws, start, domain.with_(*(r for r in inside.relations if r.has(*laws))), model)
        log.steps += found.steps
        conditions += found.conditions
        proved &= found.proved
        cases += [case.case for case in found.special_cases]
        pieces.append((_along(formulas, states, domain.with_(*found.conditions)), test.xreplace(start)))
    return Solution(
        model=model,
        verb="path",
        formulas={name: piecewise([(paths[name], test) for paths, test in pieces]) for name in pieces[0][0]},
        conditions=tuple(bound_on(_names(start), c, outside) for c in essential(conditions, outside)),
        special_cases=tuple(_special_paths(solution, cases)),
        proved=proved,
        steps=log.steps,
        notes=solution.notes,
    )


def _solved(laws: Assignment, start: Assignment, domain: Domain, model: BellmanModel) -> tuple[Solution, Assignment]:
    """A lagged variable is a state like any other, under a name of its own."""
    names = {x: sp.Symbol(f"{split_date(x)[0]}_lag{-split_date(x)[1]}") if split_date(x)[1] else x for x in laws}
    system = SystemModel(
        variables=tuple(names.values()),
        equations=tuple(sp.Eq(dated(names[x], 1), law.xreplace(names), evaluate=False) for x, law in laws.items()),
        given=tuple(sp.Eq(At(names[x], 0), value, evaluate=False) for x, value in start.items()),
        domain=map_expressions(domain, lambda e: e.xreplace(names)),
        time=Time.DISCRETE,
        decimals=model.decimals,
    )
    try:
        found = solve_equations(system)
    except NoClosedFormError as error:
        raise NoClosedFormError(
            f"the policy has a closed form, which solve() gives, but its path has none: {error}"
        ) from None
    return found, {x: found.formulas[name.name] for x, name in names.items()}


def _regimes(solution: Solution, problem: ReducedProblem) -> Iterator[tuple[Formulas, sp.Basic, Region]]:
    """Each smooth piece of a policy, with its test and its region."""
    policy = {name: formula for name, formula in solution.formulas.items() if name != "V"}
    tests = max(([test for _, test in f.args] for f in policy.values() if f.is_Piecewise), key=len, default=[sp.true])
    for number, test in enumerate(tests):
        region = tuple(r for r in (*(~earlier for earlier in tests[:number]), test) if r is not sp.true)
        settled = dict.fromkeys(tests[:number], sp.false) | {test: sp.true}
        yield {name: formula.xreplace(settled) for name, formula in policy.items()}, test, region


def _special_paths(solution: Solution, cases: list[Region]) -> Iterator[Solution]:
    """The paths where the policy is another, and those at single values that the law of motion's solution excludes."""
    # Where a case has no path of its own, the conditions already say that the main formulas do not hold.
    for special in solution.special_cases:
        with suppress(NoClosedFormError, IllPosedError):
            yield replace(_endless(special), case=special.case)
    for case in (case for case in cases if all(r.is_Equality and r.lhs.is_Symbol for r in case)):
        with suppress(NoClosedFormError, IllPosedError, InputError):
            model: Any = substitute_model(solution.model, dict(r.args for r in case))
            yield replace(_endless(replace(solve_endless(model), special_cases=())), case=case)


def _finite(problem: ReducedProblem) -> Solution:
    model = problem.model
    assert isinstance(model, BellmanModel) and model.periods is not None
    horizon, start = model.periods, _initial_state(model)
    needed = _at_start(problem.domain.relations, start, problem.domain.without(problem.states))
    problem = replace(problem, domain=problem.domain.with_(*needed))
    solution = by_relaxation(problem, horizon, lambda relaxed: _by_either_method(relaxed, horizon, start))
    solution = solution or _by_either_method(problem, horizon, start)
    log = Derivation(solution.steps)
    lines = (equal(At(sp.Symbol(name), t), formula) for name, formula in solution.formulas.items())
    log.add("Path", "The states and the choices at each date are therefore these.", *lines)
    dates = Chain((sp.S.Zero, t, horizon - 1), ("<=", "<="))
    note = say("The decisions are at the dates {}, and the states go on to date {}.", dates, horizon)
    return replace(solution, conditions=(*needed, *solution.conditions), steps=log.steps, notes=(note, *solution.notes))


def _by_either_method(problem: ReducedProblem, horizon: sp.Expr, start: Assignment) -> Solution:
    try:
        return _by_induction(problem, horizon, start)
    except NoClosedFormError:
        if not is_regulator(problem, horizon):
            raise
    log = Derivation()
    formulas, conditions, proved = by_costates(problem, horizon, start, problem.domain, log)
    return Solution(
        model=problem.model,
        verb="path",
        formulas=formulas,
        conditions=tuple(conditions),
        proved=proved,
        steps=log.steps,
    )


def _by_induction(problem: ReducedProblem, horizon: sp.Expr, start: Assignment) -> Solution:
    induction = induct(problem, for_every_date=True)
    outside = problem.domain.without(problem.states).with_(*induction.conditions)
    support, known = region_with(induction, horizon)
    needed = _at_start(support, start, outside)
    try:
        needed += _at_start(known, start, outside.with_(*needed))
    except IllPosedError:
        raise NoClosedFormError("from this initial state, constraints bind in a way that has no closed form") from None
    log, domain = Derivation(narrate(induction)), outside.with_(*needed)
    try:
        formulas, more, proved = _in_closed_form(induction, start, domain, log)
    except NoClosedFormError as error:
        if not horizon.is_Integer:
            raise NoClosedFormError(f"solve() gives the policy, but {error}. Give periods a number.") from None
        formulas, more, proved = _date_by_date(induction, start, domain, log), [], True
    return Solution(
        model=problem.model,
        verb="path",
        formulas=formulas,
        conditions=(*needed, *conditions_on(induction, formulas), *more),
        proved=is_proved(induction) and proved,
        steps=log.steps,
        notes=notes_on(induction),
    )


def _in_closed_form(
    induction: Induction, start: Assignment, domain: Domain, log: Derivation
) -> tuple[dict[str, sp.Expr], list[sp.Basic], bool]:
    """The paths, their conditions, and whether they are proved."""
    problem, horizon = induction.problem, induction.horizon
    known = induction.closed is not None and not induction.closed.riccati
    policy = formulas_with(induction, horizon - t, with_value=False) if known else {}
    if not policy or any(formula.has(*KINKS) for formula in policy.values()):
        raise NoClosedFormError("its path has no single formula for all dates")
    inside = domain.with_(*problem.domain.relations, t <= horizon - 1)
    laws = _laws(problem, policy, inside)
    closed = Recurrence(laws, start, 0, inside, sp.Symbol(fresh_name(problem.model, "isl"))).solve()
    states = {x: neat(closed.put(x), domain.with_(*closed.conditions)) for x in laws}
    words = "At date {}, with {} decisions left, the policy is this."
    log.add("Policy", say(words, t, horizon - t), *(equal(u, policy[u.name]) for u in problem.controls))
    log.add("Law of motion", _LAW, *(equal(dated(x, 1), law) for x, law in laws.items()))
    formulas = _along(policy, states, domain.with_(*closed.conditions))
    if not all(_reaches(path, horizon) for path in states.values()):
        if horizon.is_Integer:
            raise NoClosedFormError("its path is undefined at the last date")
        before = {x: path.xreplace({t: horizon - 1}) for x, path in states.items()} | {t: horizon - 1}
        for x, law in laws.items():
            formulas[x.name] = sp.Piecewise((states[x], t < horizon), (law.xreplace(before), True))
    return formulas, closed.conditions, closed.proved


def _reaches(path: sp.Expr, horizon: sp.Expr) -> bool:
    """Whether a path is defined after the last decision. One in logarithms is not, if the stock is used up."""
    last = [total.function.xreplace({total.variables[0]: horizon - 1}) for total in path.atoms(sp.Sum)]
    return not sp.Tuple(path, *last).xreplace({t: horizon}).has(sp.nan, sp.zoo)


def _date_by_date(induction: Induction, start: Assignment, domain: Domain, log: Derivation) -> dict[str, sp.Expr]:
    """Follow the policy one date after another. A regime that the initial state leaves open is a case of its own."""
    problem, state = induction.problem, start
    columns: dict[str, list[tuple[sp.Expr, sp.Basic]]] = {}
    for date in range(int(induction.horizon) + 1):
        policy = {}
        if date < induction.horizon:
            policy = formulas_with(induction, induction.horizon - date, with_value=False)
            policy = {name: tidy(_selected(formula, state, domain), domain) for name, formula in policy.items()}
        row = _along(policy, state, domain)
        for name, value in row.items():
            columns.setdefault(name, []).append((value, t <= date))
        if date < 3 and policy:
            lines = (equal(At(sp.Symbol(name), date), value) for name, value in row.items())
            log.add(f"Date {date}", "Apply the policy of this date.", *lines)
        now = state | {u: policy.get(u.name, u) for u in problem.controls} | {t: sp.Integer(date)}
        state = {x: neat(_selected(law, now, domain), domain) for x, law in problem.motion.items()} if policy else {}
    return {name: piecewise(column) for name, column in columns.items()}


def _selected(formula: sp.Expr, state: Assignment, domain: Domain) -> sp.Expr:
    """The formula at a state, in the piece that applies there."""
    for cases in sp.ordered(formula.atoms(sp.Piecewise)):
        for piece, test in cases.args:
            here = test.xreplace(state)
            if (verdict := decide(here, domain)) is None:
                raise Fork(next(r for r in sp.ordered(here.atoms(sp.Rel)) if decide(r, domain) is None))
            if verdict:
                return _selected(formula.xreplace({cases: piece}), state, domain)
    return formula.xreplace(state)
