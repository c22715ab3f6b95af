"""The value and the feedback rules of a control problem.

An endless problem goes to guess and verify. With a horizon, or where no guess closes, the optimal path from a symbolic
initial state gives the rules at its first date, and the value is the discounted reward collected along it.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import decide
from symdp.algebra.terms import match_coefficients
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, by_name, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.evaluation import holds
from symdp.model.problems import ControlModel
from symdp.model.sampling import sample
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.concavity import degree, is_affine
from symdp.optimize.control.arcs import Arc
from symdp.optimize.control.edges import all_regimes
from symdp.optimize.control.forms import shortest_rule
from symdp.optimize.control.hamiltonian import Hamiltonian, plain_name
from symdp.optimize.control.intervals import dies_out, during
from symdp.optimize.control.narration import refusal
from symdp.optimize.control.paths import degenerate_cases, paths_by_case
from symdp.optimize.control.rivals import OutdoneError
from symdp.optimize.control.search import Plan, Search
from symdp.optimize.control.walls import feasible_rule
from symdp.optimize.endless.user_guesses import fit, new_names
from symdp.systems.closed.accumulation import antiderivative
from symdp.timing import attempt

_SECONDS_FOR_THE_VALUE = 2.0
_SECONDS_FOR_THE_PATH = 4.0
_SAMPLES = 60


def solve_control(model: ControlModel, forms: Mapping[str, sp.Expr]) -> Solution:
    """`forms` are the user's guesses by name, if any."""
    if model.horizon is None:
        return _endless(model, forms)
    problem = Hamiltonian(model).problem
    unknowns = new_names(problem, forms)
    try:
        solution = _from_paths(model)
    except NoClosedFormError as error:
        raise NoClosedFormError(
            f"with a horizon the rules come from the path out of a general state, and {error} "
            "path() may still solve the problem from one given state."
        ) from None
    domain = problem.domain.with_(*solution.conditions)
    if forms.keys() - solution.formulas.keys() or fit(forms, solution.formulas, unknowns, model.states, domain) is None:
        shown = ", ".join(write(equal(sp.Symbol(name), form)) for name, form in forms.items())
        raise NoClosedFormError(f"the solution does not have the guessed form {shown}. Call solve() without a guess.")
    return replace(solution, special_cases=(*solution.special_cases, *degenerate_cases(solution, _from_paths)))


def _endless(model: ControlModel, forms: Mapping[str, sp.Expr]) -> Solution:
    hamiltonian = Hamiltonian(model)
    try:
        rule = feasible_rule(hamiltonian, forms)
    except NoClosedFormError:
        if forms or (found := _if_paths_serve(model)) is None:
            raise
        return found
    if rule.proved or forms:
        return rule
    if (found := _if_paths_serve(model)) is not None and found.proved and "V" in found.formulas:
        return found
    if any(c.xreplace(hamiltonian.ends.initial) is sp.false for c in rule.conditions):
        raise NoClosedFormError(
            "no rule was found that holds at the given state. Check that the value is finite there."
        )
    return rule


def _if_paths_serve(model: ControlModel) -> Solution | None:
    try:
        return None if model.functions else attempt(_SECONDS_FOR_THE_PATH, lambda: _from_paths(model))
    except OutdoneError:
        raise
    except NoClosedFormError:
        return None


def _from_paths(model: ControlModel) -> Solution:
    stated = Hamiltonian(model)
    stated.require_smooth()
    starts = {x: stated.fresh(plain_name(x) + "0") for x in model.states}
    # A state that only ever grows or shrinks in proportion keeps its sign, which is taken to be positive.
    positive = [x > 0 for x, law in stated.motion.items() if law != 0 and law.xreplace({x: sp.S.Zero}) == 0]
    inside = [sp.Gt(slack(r).xreplace(starts | {t: stated.ends.start}), 0) for r in (*stated.state_bounds(), *positive)]
    final = [r for r in model.given if all(at.args[1] == stated.ends.end for at in r.atoms(At))]
    initial = [sp.Eq(At(x, stated.ends.start), name, evaluate=False) for x, name in starts.items()]
    general = Hamiltonian(replace(model, given=(*initial, *final), domain=model.domain.with_(*inside)))
    search = Search(general, all_regimes(general)).run()
    if not search.plans:
        raise refusal(search)
    cases = [replace(_at_start(plan, path, starts, positive), model=model) for plan, path in paths_by_case(search)]
    return _over_regions(cases, stated.problem.domain)


def _at_start(plan: Plan, path: Solution, starts: dict[sp.Symbol, sp.Symbol], signs: list[sp.Basic]) -> Solution:
    """The rules and the value that a path implies at its first date, in terms of the state."""
    arcs, back = plan.extremal.arcs, {name: x for x, name in starts.items()}
    hamiltonian, start = arcs[0].regime.hamiltonian, arcs[0].low
    if any(condition.has(t) for condition in path.conditions):
        raise NoClosedFormError("it could not be shown for which states that path is feasible.")
    domain, dates = plan.extremal.known.with_(*path.conditions), plan.extremal.dates
    first = {u: arcs[0].at(u, start) for u in hamiltonian.controls} | starts | {t: start}
    value = attempt(_SECONDS_FOR_THE_VALUE, lambda: _value(arcs, list(back), domain))
    found = {} if value is None else {"V": value}
    found |= {x.name: formula.xreplace(first) for x, formula in hamiltonian.problem.outputs}
    formulas = {
        name: shortest_rule(formula, domain, tuple(back)).xreplace(dates).xreplace(back)
        for name, formula in found.items()
    }
    log = Derivation(path.steps)
    words = "The initial state is arbitrary, so the first choices are rules. The value is what the path collects."
    log.add("Rules", words, *(equal(sp.Symbol(name), formula) for name, formula in formulas.items()))
    dated = not hamiltonian.ends.is_endless or hamiltonian.function.has(t)
    notes = [say("These are the formulas at date {}.", start)] * dated
    notes += [say("No closed form was found for the value.")] * (value is None)
    conditions, case = map_expressions((path.conditions, path.case), lambda side: side.xreplace(back))
    real = [sp.Gt(x, 0) for x in hamiltonian.states if any(f.has(sp.log(x)) for f in formulas.values())]
    return replace(
        path,
        verb="solve",
        formulas=formulas,
        conditions=tuple(dict.fromkeys((*signs, *real, *conditions))),
        case=case,
        parts=tuple((name, part.xreplace(back)) for name, part in path.parts),
        steps=log.steps,
        notes=(*path.notes, *notes),
    )


def _value(arcs: tuple[Arc, ...], starts: list[sp.Symbol], domain: Domain) -> sp.Expr | None:
    """The costate is the slope of the value. So a path that is affine in its start need only be valued from zero."""
    arc, hamiltonian = arcs[0], arcs[0].regime.hamiltonian
    quadratic = all(degree(f, hamiltonian.variables) <= 2 for f in (hamiltonian.reward, hamiltonian.model.terminal))
    if len(arcs) > 1 or not quadratic or not all(is_affine(path, starts) for path in arc.paths.values()):
        return _collected(arcs, domain)
    origin = dict.fromkeys(starts, sp.S.Zero)
    from_zero = replace(arc, paths={x: path.xreplace(origin) for x, path in arc.paths.items()})
    if (base := _collected((from_zero,), domain)) is None:
        return None
    prices = zip(starts, hamiltonian.costates.values(), strict=True)
    return base + sum(x * (arc.at(price, arc.low) + from_zero.at(price, arc.low)) / 2 for x, price in prices)


def _collected(arcs: tuple[Arc, ...], domain: Domain) -> sp.Expr | None:
    """The discounted reward along the path, arc by arc, with the scrap value."""
    hamiltonian = arcs[0].regime.hamiltonian
    discount, total = sp.exp(-hamiltonian.rate * (t - arcs[0].low)), sp.S.Zero
    for arc in arcs:
        inside = during(arc.low, arc.high, domain)
        flow = arc.at(discount * hamiltonian.reward).rewrite([sp.sinh, sp.cosh], sp.exp)
        for mode, weight in match_coefficients(flow, [t], inside).items():
            primitive = antiderivative(mode, t, arc.low, inside)
            if primitive is None or primitive.has(sp.Piecewise):
                return None
            if arc.high is sp.oo:
                limits = map(dies_out, match_coefficients(primitive, [t], inside))
                if not all(limit is not None and decide(limit, domain) for limit in limits):
                    return None
            last = 0 if arc.high is sp.oo else primitive.xreplace({t: arc.high})
            total += weight * (last - primitive.xreplace({t: arc.low}))
    return total if arc.high is sp.oo else total + arc.at(discount * hamiltonian.model.terminal, arc.high)


def _over_regions(cases: list[Solution], domain: Domain) -> Solution:
    """One solution, whose formulas are piecewise across the cases that the state decides between."""
    main, states = cases[0], cases[0].model.states  # type: ignore[attr-defined]
    by_state = [case for case in cases[1:] if sp.Tuple(*case.case).has(*states)]
    if not by_state:
        return replace(main, special_cases=tuple(cases[1:]))
    every = [main, *by_state]
    shared = [c for c in main.conditions if all(c in case.conditions for case in by_state)]
    regions = [sp.And(*(c for c in case.conditions if c not in shared)) for case in every]
    points = sample(domain.with_(*shared), sp.Or(*regions).free_symbols, _SAMPLES, wide=True)
    gaps = [sp.Or(*regions)] * (not all(any(holds(region, point) for region in regions) for point in points))
    edges = {
        sp.expand(slack(c)): is_strict(c)
        for case in every
        for c in case.conditions
        if is_inequality(c) and c not in shared
    }
    seams = by_name(
        gap for gap, strict in edges.items() if strict and edges.get(-gap) and not gap.could_extract_minus_sign()
    )
    gaps = gaps or essential([sp.Ne(seam, 0) for seam in seams], domain)
    names = [name for name in main.formulas if all(name in case.formulas for case in every)]
    return replace(
        main,
        formulas={n: sp.Piecewise(*zip((case.formulas[n] for case in every), regions, strict=True)) for n in names},
        conditions=(*essential(shared, main.model.domain), *gaps),
        special_cases=tuple(case for case in cases[1:] if all(case is not other for other in by_state)),
        proved=all(case.proved for case in every),
        notes=tuple(dict.fromkeys(note for case in every for note in case.notes)),
    )
