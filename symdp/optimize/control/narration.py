"""The derivation of a path as a model answer, and what to say when there is none."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import sympy as sp

from symdp.algebra.tidy import tidy
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, dated, t
from symdp.model.derivation import Chain, Derivation, Sentence, Step, equal, say
from symdp.model.domain import slack
from symdp.notation.writer import write
from symdp.optimize.concavity import concave_if, is_affine
from symdp.optimize.control.arcs import Arc, Extremal, switching_margins
from symdp.optimize.control.edges import Edge
from symdp.optimize.control.euler import record_elimination
from symdp.optimize.control.hamiltonian import Hamiltonian, sources
from symdp.optimize.control.principle import state_conditions, theorem_applies
from symdp.optimize.control.regimes import Regime
from symdp.optimize.control.search import Plan, Search
from symdp.optimize.control.transversality import at_end, is_asset, transversality
from symdp.optimize.euler.envelope import in_words
from symdp.optimize.euler.margins import neat, slope
from symdp.systems.closed.working import path_lines
from symdp.timing import attempt

_SECONDS_FOR_A_MESSAGE = 0.5


def narrate_plan(search: Search, plan: Plan, pieces: Sequence[Mapping[sp.Symbol, sp.Expr]]) -> tuple[Step, ...]:
    hamiltonian, arcs, log = search.hamiltonian, plan.extremal.arcs, Derivation()
    state_conditions(hamiltonian, log)
    text, lines = transversality(hamiltonian, {})
    log.add("Transversality", text, *lines)
    for u in hamiltonian.controls:
        if hamiltonian.limits and is_affine(hamiltonian.function, [u]):
            words = (
                "The Hamiltonian is linear in {}, which is therefore at a limit unless this switching function is zero."
            )
            log.add("Switching function", say(words, u), slope(hamiltonian.function, u, hamiltonian.domain))
    _record_ending(hamiltonian, plan.extremal, log)
    for regime in dict.fromkeys(arc.regime for arc in arcs):
        _record_regime(next(arc for arc in arcs if arc.regime is regime), log)
    _record_constants(hamiltonian, plan.extremal, pieces, log)
    if hamiltonian.limits and not plan.extremal.unproved:
        log.add("Limits", "Along this path the limits that do not bind hold, and no multiplier is negative.")
    if plan.theorem:
        log.add("Sufficiency", theorem_applies(hamiltonian, plan.theorem))
    return log.steps


def _record_ending(hamiltonian: Hamiltonian, extremal: Extremal, log: Derivation) -> None:
    if (ending := extremal.ending) is None:
        return
    if ending.binding:
        lines = [equal(*(at_end(hamiltonian, side) for side in bound.args)) for bound in ending.binding]
        log.add("Bound at the end", "Let the bound bind. Its multiplier turns out not to be negative.", *lines)
    if ending.slack:
        lines = [sp.Ge(at_end(hamiltonian, slack(bound)), 0, evaluate=False) for bound in ending.slack]
        log.add("Bound at the end", "Leave the end free. The path turns out to meet this bound.", *lines)


def _record_regime(arc: Arc, log: Derivation) -> None:
    regime, chart, hamiltonian = arc.regime, arc.flow.chart, arc.regime.hamiltonian
    domain = hamiltonian.domain
    if chart.elimination is not None and not regime.is_singular:
        record_elimination(hamiltonian, chart.elimination, log)
    values = [equal(x, neat(value, domain)) for x, value in chart.values.items()]
    laws = [equal(dated(x, 1), law) for x, law in chart.laws.items()]
    if isinstance(regime, Edge):
        words = "While {} binds the state stands still, and its multiplier in the costate equation is {}."
        log.add("On the edge", say(words, regime.wall, neat(regime.multiplier, domain)), *values)
    elif regime.is_singular:
        words = "While the switching function stays at zero so do its derivatives by time, and then"
        log.add("Singular arc", words, *values, *laws)
    elif regime.active:
        log.add("At a limit", in_words("While there is equality in ", sources(regime.active), ","), *values, *laws)
    elif chart.elimination is None:
        log.add("Canonical equations", "Solve for the interior choice, and put it in.", *values, *laws)
    if arc.flow.constants:
        general = {x: arc.flow.paths[x] for x in chart.laws}
        log.add("General solution", "These differential equations have the solution", *path_lines(general))
    else:
        log.steps += arc.flow.solution.steps


def _record_constants(
    hamiltonian: Hamiltonian, extremal: Extremal, pieces: Sequence[Mapping[sp.Symbol, sp.Expr]], log: Derivation
) -> None:
    arcs, named = extremal.arcs, extremal.dates
    if hamiltonian.ends.is_endless:
        words = "A mode that would break the transversality condition gets no weight, which leaves the stable arm."
        log.add("Stable arm", words)
    if len(arcs) == 1:
        log.add("Path", "With the conditions at both ends the path is", *path_lines(pieces[0]))
        return
    for before, after in pairwise(arcs):
        date = after.low if after.low in named else hamiltonian.switching_dates(1)[0]
        dating = {x: At(x, date) for x in hamiltonian.variables} | {t: date}
        margins = (neat(m, hamiltonian.domain) for m in switching_margins(before.regime, after.regime) or ())
        lines = [equal(margin.xreplace(dating), 0) for margin in margins]
        if date in named:
            lines.append(equal(tidy(extremal.balance, hamiltonian.known), 0))
        words = "The states, the costates and the Hamiltonian are continuous at a switch. With the conditions at both "
        words += "ends, that fixes the constants and the date."
        log.add("Switching date", words, *lines, equal(date, named.get(date, after.low)))
    for arc, piece in zip(arcs, pieces, strict=True):
        span = Chain((arc.low, t, arc.high), ("<=", "<")) if arc.high is not sp.oo else Chain((t, arc.low), (">=",))
        log.add("Path", Sentence("For {},", (span,)), *path_lines(piece))


def refusal(search: Search) -> NoClosedFormError:
    """Why no path was found, and what to try."""
    hamiltonian = search.hamiltonian
    show = lambda math: write(math, hamiltonian.model.decimals)  # noqa: E731
    advice = "euler() gives the differential equations, with their steady states, stability and phase diagram."
    objective = hamiltonian.sense * hamiltonian.function
    free = [u for u in hamiltonian.controls if not any(limit.slack.has(u) for limit in hamiltonian.limits)]
    if linear := [u for u in free if is_affine(objective, [u])]:
        return NoClosedFormError(
            f"the Hamiltonian is linear in {show(linear[0])}, which has no limit, so the state would jump to a "
            "singular arc or there is no optimum. Bound it in subject_to; euler() gives the singular arc."
        )
    if free and concave_if(objective, free, hamiltonian.domain) is None and not search.unsolved:
        best, other = ("maximum", "minimize") if hamiltonian.sense > 0 else ("minimum", "maximize")
        return NoClosedFormError(
            f"on no path found does the Hamiltonian have a {best}. Check the signs, and whether you mean {other}=."
        )
    ends = hamiltonian.ends
    loose = [x for x in hamiltonian.states if is_asset(hamiltonian, x) and not hamiltonian.model.terminal.has(x)]
    if (
        (loose := [x for x in loose if not sp.Tuple(*ends.final).has(x)])
        and not ends.is_endless
        and not search.unsolved
    ):
        return NoClosedFormError(
            f"nothing limits {show(loose[0])} at the end, so its costate is zero, and no choice then meets the maximum "
            f'condition. Add a bound in given, as in "{show(loose[0])}({show(ends.end)}) >= 0", or set terminal=.'
        )
    reasons = []
    switching = [obstacle for regimes, obstacle in search.unsolved if len(regimes) == 2]
    if dates := attempt(_SECONDS_FOR_A_MESSAGE, switching[-1].for_dates if switching else list):
        shown = ", ".join(show(equal(tidy(gap, hamiltonian.known), 0)) for gap in dates)
        reasons.append(f"One plan with a switch needs {shown} for its switching date, which has no closed form.")
    elif search.unsolved:
        reasons.append("The differential equations, or their constants, have no closed form that could be found.")
    else:
        reasons.append("No plan that was tried meets all the conditions; check that the end can be reached.")
    if any(_is_unsolved_singular(regime, search) for regime in search.regimes):
        reasons.append("The path may follow a singular arc, where the switching function is zero; it is unsolved.")
    if (stated := hamiltonian.stated_bounds()) and not any(isinstance(regime, Edge) for regime in search.regimes):
        reasons.append(f"A path that stays for a while on the edge of {show(stated[0])} is not looked for.")
    return NoClosedFormError(" ".join(["no closed-form path was found.", *reasons, advice]))


def _is_unsolved_singular(regime: Regime, search: Search) -> bool:
    return regime.is_singular and (not regime.charts or any(regime in regimes for regimes, _ in search.unsolved))
