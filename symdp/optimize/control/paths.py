"""The optimal path of a control problem, by Pontryagin's principle.

The plan with the most to it (the most switches, a bound that binds) is the result, and the plans for other regions
of the parameters are its special cases. An endless problem whose canonical equations have no closed form may still
have a feedback rule, and then the path follows from that.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby
from typing import Any

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide
from symdp.algebra.substitution import substitute_model
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.zero import is_zero
from symdp.errors import InputError, NoClosedFormError, SymdpError
from symdp.model.dates import by_name, dated, t
from symdp.model.derivation import Derivation, Sentence, say
from symdp.model.domain import Domain, is_strict, slack
from symdp.model.functions import differentiate
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import concave_if
from symdp.optimize.control.arcs import Arc
from symdp.optimize.control.edges import all_regimes
from symdp.optimize.control.forms import shortest_path
from symdp.optimize.control.hamiltonian import Hamiltonian, plain_name
from symdp.optimize.control.intervals import dies_out, during, is_certain, simplest, throughout
from symdp.optimize.control.narration import narrate_plan, refusal
from symdp.optimize.control.regimes import Chart, follow
from symdp.optimize.control.rivals import OutdoneError, is_beaten, require_better_than_idling
from symdp.optimize.control.search import Plan, Search
from symdp.optimize.control.transversality import holdings, is_asset, present_value
from symdp.optimize.control.walls import feasible_rule
from symdp.optimize.endless.candidates import ponzi_note
from symdp.optimize.euler.margins import neat
from symdp.systems.closed.working import path_lines
from symdp.timing import attempt

_DIGITS = 20
_SECONDS_FOR_A_CASE = 1.0
_SECONDS_FOR_THE_VALUE = 2.0


@lru_cache(maxsize=32)
def optimal_path(model: ControlModel) -> Solution:
    """The states, controls and current-value costates as functions of t."""
    main = _generic_path(model)
    return replace(main, special_cases=(*main.special_cases, *degenerate_cases(main, _generic_path)))


def _generic_path(model: ControlModel) -> Solution:
    hamiltonian = Hamiltonian(model)
    if missing := [x for x in model.states if x not in hamiltonian.ends.initial]:
        example = f"{missing[0]}(0) = {plain_name(missing[0])}0"
        raise InputError(f'path() needs the initial state. Add it to the problem: given="{example}".')
    hamiltonian.require_smooth()
    search = Search(hamiltonian, all_regimes(hamiltonian))
    # Nonlinear canonical equations seldom have a general solution, and finding that out is slow.
    nonlinear = not any(chart.is_linear for regime in search.regimes for chart in regime.charts)
    if nonlinear and (found := _from_feedback(hamiltonian)) is not None:
        return found
    if search.run().plans:
        main, *cases = (path for _, path in paths_by_case(search))
        return replace(main, special_cases=tuple(cases))
    if nonlinear or (found := _from_feedback(hamiltonian)) is None:
        raise refusal(search)
    return found


def paths_by_case(search: Search) -> list[tuple[Plan, Solution]]:
    """The main plan with its path, and then those for other regions, each of which has its `case`."""
    extremals = [plan.extremal for plan in search.plans]
    kept = [
        plan for plan in search.plans if plan.theorem or len(extremals) == 1 or not is_beaten(plan.extremal, extremals)
    ]
    return _as_cases(search, sorted(kept or search.plans, key=_precedence))


def _as_cases(search: Search, plans: list[Plan]) -> list[tuple[Plan, Solution]]:
    first, *others = plans
    try:
        found = [(first, _solution(search, first))]
    except OutdoneError:
        if not others:
            raise
        return _as_cases(search, others)
    shared = [c for c in first.conditions if all(c in plan.conditions for plan in others)]
    for plan in (plan for plan in others if plan.theorem or not first.theorem):
        if any(not isinstance(c, sp.Ne) and c not in first.conditions for c in plan.conditions):
            case = tuple(c for c in plan.conditions if not isinstance(c, sp.Ne) and c not in shared)
            with suppress(OutdoneError):
                dated_case = tuple(c.xreplace(plan.extremal.dates) for c in case)
                found.append((plan, replace(_solution(search, plan), case=dated_case)))
    return found


def _precedence(plan: Plan) -> tuple[bool, int, int]:
    ending = plan.extremal.ending
    return not plan.theorem, -len(plan.extremal.arcs), -len(ending.binding) if ending else 0


def _solution(search: Search, plan: Plan) -> Solution:
    hamiltonian, extremal = search.hamiltonian, plan.extremal
    conditions = essential(plan.conditions, extremal.known) if plan.premises else list(plan.conditions)
    domain = extremal.known.with_(*(c for c in conditions if not c.has(t)))
    pieces = [_formulas(hamiltonian, arc.paths, during(arc.low, arc.high, domain)) for arc in extremal.arcs]
    # A value that only the general solution excludes, such as a resonance, is covered by continuity.
    parts = [*(path for piece in pieces for path in piece.values()), *(arc.low for arc in extremal.arcs)]
    region = [c for c in conditions if not isinstance(c, sp.Ne)]
    inside = extremal.known.with_(*region)
    poles = [simplest(c, inside) for c in needs(parts, inside) if isinstance(c, sp.Ne) and not c.has(t)]
    nonzero = [f for c in region if is_strict(c) for f in sp.Mul.make_args(factored(slack(c))) if not f.is_number]
    poles = [c for c in poles if c.is_Atom or not any(factored(slack(c) / f).is_number for f in nonzero)]
    poles = [c for c in poles if c is not sp.true]
    conditions = essential([*region, *poles], extremal.known) if poles else region
    formulas = {x.name: _in_turn([piece[x] for piece in pieces], extremal.arcs) for x in pieces[0]}
    is_open_ended = hamiltonian.ends.is_endless and not hamiltonian.ends.final
    notes = [say("Not proved: that {} along the path. Confirm the result with verify().", r) for r in extremal.unproved]
    if not plan.theorem:
        notes.append(
            say("This path meets the necessary conditions, but neither Mangasarian's nor Arrow's test shows that it "
                "is optimal, or that any path is. Confirm the result with verify().")
        )  # fmt: skip
    elif hamiltonian.ends.is_endless and not _ends_well(hamiltonian, extremal.arcs[-1], pieces[0], domain):
        require_better_than_idling(extremal)
        notes.append(say("Not proved: that no other plan gains in the limit. Confirm the result with verify()."))
    flows = [arc.flow.solution for arc in extremal.arcs]
    solution = Solution(
        model=hamiltonian.model,
        verb="path",
        formulas=formulas,
        conditions=tuple(conditions),
        proved=not notes and all(flow.proved for flow in flows),
        steps=narrate_plan(search, plan, pieces),
        parts=flows[0].parts if len(flows) == 1 else (),
        notes=(*notes, *_starting_date(hamiltonian), *(ponzi_note(hamiltonian.problem) if is_open_ended else ())),
    )
    if dates := extremal.dates:
        formulas = {name: formula.xreplace(dates) for name, formula in formulas.items()}
        if all(date.is_Float for date in dates.values()):
            formulas = {name: formula.evalf(_DIGITS) for name, formula in formulas.items()}
        needed = tuple(condition.xreplace(dates) for condition in conditions)
        solution = replace(solution, formulas=formulas, conditions=needed, parts=tuple(dates.items()))
    integrals = extremal.arcs[0].flow.integrals
    return map_expressions(solution, lambda e: e.xreplace(integrals), skip=("model",)) if integrals else solution


def _starting_date(hamiltonian: Hamiltonian) -> list[Sentence]:
    start = hamiltonian.ends.start
    return [] if start == 0 else [say("The plan starts at date {}, where its initial state is given.", start)]


def _formulas(hamiltonian: Hamiltonian, paths: dict[sp.Symbol, sp.Expr], domain: Domain) -> dict[sp.Symbol, sp.Expr]:
    """The states, the controls and defined variables, and the costates, each in its shortest form."""
    drifts = {dated(x, 1) for x in hamiltonian.states}.difference(hamiltonian.model.choices)
    known = {x: shortest_path(paths[x], domain) for x in hamiltonian.variables}
    outputs = {
        x: known.get(x) or shortest_path(f.xreplace(known), domain)
        for x, f in hamiltonian.problem.outputs
        if x not in drifts
    }
    states = {x: known[x] for x in sorted(hamiltonian.states, key=lambda x: x.name.count("'"))}
    return states | outputs | {price: known[price] for price in hamiltonian.costates.values()}


def _in_turn(formulas: list[sp.Expr], arcs: tuple[Arc, ...]) -> sp.Expr:
    runs = [list(run)[-1] for _, run in groupby(zip(formulas, arcs, strict=True), key=lambda pair: pair[0])]
    return sp.Piecewise(*((formula, t < arc.high) for formula, arc in runs[:-1]), (runs[-1][0], True))


def _ends_well(hamiltonian: Hamiltonian, last: Arc, first: dict[sp.Symbol, sp.Expr], domain: Domain) -> bool:
    """Whether no feasible plan can end with less than the path, in discounted worth at the path's prices."""
    feasible, moved = hamiltonian.feasible().with_(*domain.relations), set(hamiltonian.controls)
    for _ in hamiltonian.states:
        moved |= {x for x, law in hamiltonian.motion.items() if law.has(*moved)}

    def is_safe(x: sp.Symbol, held: sp.Expr) -> bool:
        worth = hamiltonian.sense * last.paths[hamiltonian.costates[x]] * differentiate(held, x)
        if x not in moved or present_value(hamiltonian, x) is not None:
            return True
        if is_zero(worth, domain) or _strays_at_a_loss(hamiltonian, last, x, domain):
            return True
        bounded = decide(held >= 0, feasible) or is_asset(hamiltonian, x)
        return bool(bounded) and is_certain(throughout(worth, last.low, last.high, domain))

    if all(is_safe(x, held) for x, held in holdings(hamiltonian).items()):
        return True
    # Otherwise the HJB equation may have a proved solution whose slope is the initial costate.
    try:
        value = attempt(_SECONDS_FOR_THE_VALUE, lambda: feasible_rule(hamiltonian))
    except SymdpError:
        return False
    if value is None or not value.proved or "V" not in value.formulas:
        return False
    start = hamiltonian.ends.initial | {t: hamiltonian.ends.start}
    gaps = (differentiate(value.formulas["V"], x) - first[price] for x, price in hamiltonian.costates.items())
    return all(decide(c.xreplace(start), domain) for c in value.conditions) and all(
        is_zero(gap.xreplace(start), domain) for gap in gaps
    )


def _strays_at_a_loss(hamiltonian: Hamiltonian, last: Arc, x: sp.Symbol, domain: Domain) -> bool:
    """Whether straying from the path has a quadratic cost, which no plan can bear for long at a price that dies out."""
    objective = hamiltonian.sense * hamiltonian.function
    bend = -differentiate(differentiate(objective, x), x)
    if bend.has(*hamiltonian.variables) or not decide(bend > 0, hamiltonian.domain):
        return False
    if concave_if(objective + bend * x**2 / 16, (*hamiltonian.states, *hamiltonian.controls), hamiltonian.domain) != []:
        return False
    weighted = sp.exp(-hamiltonian.rate * t) * last.paths[hamiltonian.costates[x]] ** 2 / bend
    limits = map(dies_out, match_coefficients(weighted, [t], during(last.low, last.high, domain)))
    return all(limit is not None and decide(limit, domain) for limit in limits)


def _from_feedback(hamiltonian: Hamiltonian) -> Solution | None:
    """The path along the HJB equation's rule, with V' as the costate, if both have a closed form."""
    ends = hamiltonian.ends
    if not ends.is_endless or ends.final:
        return None
    try:
        rule = feasible_rule(hamiltonian)
        if "V" not in rule.formulas or sp.Tuple(*rule.formulas.values()).has(sp.Piecewise):
            return None
        values = {u: rule.formulas[u.name] for u in hamiltonian.controls}
        for x, price in hamiltonian.costates.items():
            values[price] = neat(differentiate(rule.formulas["V"], x), hamiltonian.domain)
        laws = {x: rule.formulas.get(dated(x, 1).name, hamiltonian.motion[x]) for x in hamiltonian.states}
        flow = follow(hamiltonian, Chart(laws, values), [(ends.start, x - x0) for x, x0 in ends.initial.items()])
    except NoClosedFormError:
        return None
    start = ends.initial | {t: ends.start}
    wanted = [c.func(*(side.xreplace(start) for side in c.args), evaluate=False) for c in rule.conditions]
    conditions = essential(
        [simplest(c, hamiltonian.known) for c in (*wanted, *flow.solution.conditions)], hamiltonian.known
    )
    for bound in () if rule.proved else hamiltonian.stated_bounds():
        more = throughout(slack(bound).xreplace(flow.paths), ends.start, ends.end, hamiltonian.known)
        conditions = essential([*conditions, *(more or ())], hamiltonian.known)
    if sp.false in conditions:
        return None
    paths = _formulas(hamiltonian, flow.paths, during(ends.start, ends.end, hamiltonian.known.with_(*conditions)))
    log = Derivation((*rule.steps, *flow.solution.steps))
    log.add(
        "Path", "Follow the rule from the initial state. The costate is the slope of the value.", *path_lines(paths)
    )
    return replace(
        rule,
        verb="path",
        formulas={x.name: path for x, path in paths.items()},
        conditions=tuple(conditions),
        special_cases=(),
        proved=rule.proved and flow.solution.proved,
        steps=log.steps,
        parts=flow.solution.parts,
    )


def degenerate_cases(solution: Solution, solver: Callable[[Any], Solution]) -> list[Solution]:
    """The solutions at the single values of a parameter that the formulas exclude."""
    cases, model = [], solution.model
    for gap in (slack(condition) for condition in solution.conditions if isinstance(condition, sp.Ne)):
        linear = [p for p in by_name(gap.free_symbols) if not differentiate(gap, p).free_symbols]
        for parameter in linear[-1:]:
            for value in isolate(gap, parameter, model.domain) or ():
                try:
                    special = substitute_model(model, {parameter: value})
                    found = attempt(_SECONDS_FOR_A_CASE, partial(solver, special))
                except SymdpError:
                    continue  # The conditions already say that the formulas do not hold there.
                cases += [replace(found, case=(sp.Eq(parameter, value),))] if found else []
    return cases
