"""Where a solution goes next, and how it answers a single shock.

The transition function is the distribution of tomorrow's value given today's state. An impulse response is the gap
between two paths that differ by one shock at date 0. Where the motion is y' = A y + noise in some `coordinates`, that
gap is A^t times the first, whatever the state and the later shocks.
"""

from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from symdp.algebra.conditions import bound_on, essential, needs
from symdp.algebra.expectation import expectation, moment_conditions, support
from symdp.algebra.signs import is_positive
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import Time, dated, split_date, t
from symdp.model.derivation import Derivation, Sentence, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation
from symdp.model.motion import Motion
from symdp.model.shocks import Shock
from symdp.model.solution import Solution
from symdp.notation.text import listing
from symdp.notation.writer import write
from symdp.systems.clock import clock_of
from symdp.systems.jordan import jordan_form
from symdp.systems.modes import gathered, total
from symdp.systems.motion.coordinates import LinearMotion, straighten
from symdp.systems.motion.law import in_states
from symdp.systems.motion.long_run import moment_lines


def find_transition(solution: Solution, motion: Motion, asked: sp.Expr) -> Solution:
    """Tomorrow's "mean" and "variance"; for a single variable also its "cdf", as a function of its primed name."""
    model, log = solution.model, Derivation()
    if motion.time is Time.CONTINUOUS or not motion.laws:
        raise InputError("a transition function needs a state that moves in discrete time. Use solve() or rule().")
    today = in_states(asked, motion, model.variables)
    if today.has(*motion.draws):
        raise InputError(f'{write(asked)} is not known today. Name today\'s variable, as in transition("k").')
    later = asked.xreplace({x: dated(x, 1) for x in asked.free_symbols if model.is_variable(x) or x.name == "V"})
    outcome = today.xreplace({**motion.laws, t: t + 1})
    drawn = tidy(outcome, motion.domain, motion.states)
    log.add("Law of motion", "Under the solution,", equal(later, drawn))
    unseen = _unseen(outcome, motion)
    shocks = (*motion.shocks, *unseen.values())
    outcome = outcome.xreplace({x: dated(shock.symbol, 1) for x, shock in unseen.items()})
    domain = motion.domain.with_(*support(shocks, motion.domain))
    conditions = moment_conditions(outcome**2, shocks, domain)
    if sp.false in conditions:
        raise IllPosedError(f"{write(later)} has no finite variance. Try its logarithm.")
    mean = expectation(outcome, shocks, domain)
    formulas = {"mean": mean, "variance": expectation(outcome**2, shocks, domain) - mean**2}
    if sp.Tuple(*formulas.values()).has(*(dated(shock.symbol, 1) for shock in unseen.values())):
        raise NoClosedFormError(f"the moments of {write(later)} have no formula. Try its logarithm, or simulate().")
    formulas = {name: tidy(sp.piecewise_fold(f), domain, motion.states) for name, f in formulas.items()}
    notes = [say("These describe {} given today's state.", later)]
    if unseen:
        notes.append(
            Sentence("Today's draw of " + " and ".join(["{}"] * len(unseen)) + " is averaged over.", (*unseen,))
        )
    log.add("Moments", "Take expectations.", *moment_lines(later, formulas["mean"], formulas["variance"]))
    if asked.is_Symbol and later not in motion.draws and formulas["variance"] != 0:
        within = domain.with_(later > 0) if is_positive(outcome, domain) else domain
        below = expectation(sp.Piecewise((1, sp.Le(outcome, later, evaluate=False)), (0, True)), shocks, within)
        if not below.has(Expectation):
            formulas["cdf"] = _by_level(below, later, within)
            chance = sp.Function("Pr")(sp.Le(drawn, later, evaluate=False))
            log.add("Distribution", "Solve for the draws that lead no higher.", equal(chance, formulas["cdf"]))
            notes.append(say("The cdf is the probability that tomorrow's value is at most {}.", later))
    options = {"asked": later, "target": outcome, "motion": replace(motion, shocks=shocks)}
    return _derived(solution, "transition", formulas, options, conditions, log, notes)


def _by_level(cdf: sp.Expr, level: sp.Symbol, domain: Domain) -> sp.Expr:
    """A distribution function with its regimes stated as bounds on its argument."""
    return cdf.xreplace({test: bound_on([level], test, domain) for test in cdf.atoms(Relational) if test.has(level)})


def _unseen(outcome: sp.Expr, motion: Motion) -> dict[sp.Symbol, Shock]:
    """Today's independent draws that the other states say nothing about. A transition function leaves them random."""
    carried = sp.Tuple(*(law for law in motion.laws.values() if law not in motion.draws))
    return {
        shock.symbol: Shock(sp.Symbol(f"{shock.symbol} today"), shock.law)
        for shock in motion.shocks
        if outcome.has(shock.symbol) and shock.symbol not in motion.chains and not carried.has(dated(shock.symbol, 1))
    }


def find_impulse_response(solution: Solution, motion: Motion, source: sp.Symbol | None, size: sp.Expr) -> Solution:
    """Each variable's deviation at date t, after `source`, a shock or a state, is raised by `size` at date 0."""
    source, log = _source(source, motion), Derivation()
    if motion.chains:
        raise NoClosedFormError(
            f"{listing([*motion.chains])} jumps between the states of a Markov chain, so there is no single response. "
            "Use transition(), or compare two runs of simulate() with the same seed."
        )
    linear = straighten(motion)
    if linear is None:
        raise NoClosedFormError(
            "the law of motion is not linear in levels or logarithms, so the response depends on the state. "
            "Use euler().linearize().rule() first, or compare two runs of simulate()."
        )
    raised, first = _impact(source, linear)
    form = jordan_form(linear.matrix, linear.domain)
    domain = linear.domain.with_(*form.conditions)
    gaps = form.flow(clock_of(motion.time)) * first * size
    measures, formulas, omitted = {}, {}, []
    for name, formula in {**{state: state for state in motion.states}, **motion.outputs}.items():
        if split_date(name)[1] or name not in solution.model.variables or formula.has(*motion.draws):
            continue
        for measure in (name, sp.log(name)) if name not in motion.laws else (linear.coordinates[name],):
            if parts := linear.split(measure.xreplace({name: formula})):
                response = sp.Add(*(w * gap for w, gap in zip(parts[0], gaps, strict=True)))
                measures[name.name], formulas[name.name] = measure, _neat(response, domain)
                break
        else:
            omitted.append(name)
    column = sp.ImmutableMatrix(list(linear.coordinates.values()))
    log.add(
        "Linear form", say("Two paths of {} with the same later shocks have a gap that moves by", column), linear.matrix
    )
    log.add(
        "Impact", say("At date 0, {} rises by {}, so the gap starts at", raised, size), sp.ImmutableMatrix(first * size)
    )
    log.add("Response", "Carry the gap forward.", *(equal(measures[name], f) for name, f in formulas.items()))
    notes = [say("These are deviations after {} rises by {} at date 0.", raised, size)]
    if curved := [measure for measure in measures.values() if not measure.is_Symbol]:
        notes.append(
            Sentence("They are those of " + ", ".join(["{}"] * len(curved)) + ", not of the levels.", (*curved,))
        )
    notes += [say("The response of {} depends on the state, and is left out.", name) for name in omitted]
    options = {"raised": raised, "size": size, "measures": measures, "motion": motion}
    conditions = essential(needs(formulas.values(), linear.domain), linear.domain)
    return _derived(solution, "impulse_response", formulas, options, conditions, log, notes)


def _neat(response: sp.Expr, domain: Domain) -> sp.Expr:
    """A root of zero affects only the first few dates, which are then listed apart."""
    tests = sorted(response.atoms(sp.Eq), key=lambda test: test.rhs)
    later = response.xreplace(dict.fromkeys(tests, sp.false))
    if later.free_symbols - {t}:
        later = sp.powsimp(tidy(later, domain, [t]), combine="exp")
        if len({sp.denom(term) for term in sp.Add.make_args(later)}) == 1:
            later = sp.Add(*map(sp.numer, sp.Add.make_args(later))) / sp.denom(sp.Add.make_args(later)[0])
    else:
        parts = (term.as_independent(t, as_Add=False) for term in sp.Add.make_args(sp.expand_mul(later, deep=False)))
        later = total({mode: sp.expand(weight) for mode, weight in gathered((f, c) for c, f in parts).items()})
    early = [(tidy(response.xreplace({t: test.rhs}), domain), test) for test in tests]
    return sp.Piecewise(*((x, test) for x, test in early if x != later.xreplace({t: test.rhs})), (later, True))


def _source(source: sp.Symbol | None, motion: Motion) -> sp.Symbol:
    shocks = [shock.symbol for shock in motion.shocks]
    options = list(dict.fromkeys((*shocks, *motion.states)))
    if not options:
        raise InputError("a closed form in t has no state or shock to disturb. Use the result of rule() or solve().")
    if source is None and len(shocks or options) == 1:
        return options[0]
    if source is not None and (found := [x for x in (source, split_date(source)[0]) if x in options]):
        return found[0]
    raise InputError(f'name a shock or a state to disturb, as in impulse_response("{options[0]}"): {listing(options)}')


def _impact(source: sp.Symbol, linear: LinearMotion) -> tuple[sp.Expr, sp.Matrix]:
    """What is raised, and the first gap for each unit of it."""
    draw = dated(source, 1)
    if draw not in linear.motion.draws:
        return linear.coordinates[source], sp.Matrix([int(state == source) for state in linear.coordinates])
    functions = {function for noise in linear.noise for function in noise if function.has(draw)}
    if functions not in ({draw}, {sp.log(draw)}):
        raise NoClosedFormError(f"{source} does not enter the law of motion linearly. Use linearize() first.")
    (function,) = functions
    return function.xreplace({draw: source}), sp.Matrix([noise.get(function, 0) for noise in linear.noise])


def _derived(
    solution: Solution,
    verb: str,
    formulas: dict[str, sp.Expr],
    options: dict[str, object],
    conditions: list[sp.Basic],
    log: Derivation,
    notes: list[Sentence],
) -> Solution:
    return Solution(
        model=solution.model, verb=verb, formulas=formulas, options=options, proved=solution.proved, steps=log.steps,
        conditions=tuple(dict.fromkeys((*solution.conditions, *conditions))), notes=tuple(notes), parts=solution.parts,
    )  # fmt: skip
