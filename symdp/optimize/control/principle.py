"""Pontryagin's conditions as a student writes them down, and whether they are sufficient.

Mangasarian's theorem needs the Hamiltonian to be concave in states and controls together. Arrow's needs only that
the maximised Hamiltonian be concave in the states.
"""

from functools import partial

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import decide
from symdp.model.dates import dated
from symdp.model.derivation import Derivation, Sentence, equal, say
from symdp.model.domain import slack
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.optimize.concavity import Conditions, concave_if, is_affine
from symdp.optimize.control.elimination import solve_linear
from symdp.optimize.control.hamiltonian import Hamiltonian, sources
from symdp.optimize.control.transversality import transversality
from symdp.optimize.euler.envelope import in_words
from symdp.optimize.euler.margins import slope
from symdp.optimize.maximization import active_sets, stationary_points
from symdp.timing import attempt

_SECONDS_FOR_A_THEOREM = 0.7


def maximum_principle(model: ControlModel, present_value: bool) -> Solution:
    """The Hamiltonian, its derivative by each control, and the drift of each state and costate."""
    hamiltonian, log = Hamiltonian(model, present_value), Derivation()
    hamiltonian.require_smooth()
    formulas = state_conditions(hamiltonian, log)
    words, lines = transversality(hamiltonian, {})
    log.add("Transversality", words, *lines)
    verdict, sufficient = sufficiency(hamiltonian)
    log.add("Sufficiency", verdict)
    options = {"present_value": present_value, "sufficient": sufficient}
    return Solution(model=model, verb="hamiltonian", formulas=formulas, options=options, proved=True, steps=log.steps)


def state_conditions(hamiltonian: Hamiltonian, log: Derivation, interior: bool = False) -> dict[str, sp.Expr]:
    """Record the Hamiltonian, the maximum condition and the costate equations, and return their formulas."""
    domain, costates = hamiltonian.domain, list(hamiltonian.costates.values())
    name = hamiltonian.name
    kind = "present-value " if hamiltonian.weight != 1 else "current-value " * (hamiltonian.rate != 0)
    text = in_words(f"The {kind}Hamiltonian prices each state's drift with a costate, ", costates, ".")
    log.add("Hamiltonian", text, equal(name, hamiltonian.function))
    formulas, function = {name.name: hamiltonian.function}, hamiltonian.function

    if hamiltonian.limits and not interior:
        slacks = {multiplier: limit.slack for limit, multiplier in hamiltonian.multipliers.items()}
        adjoined = hamiltonian.sense * sum(multiplier * gap for multiplier, gap in slacks.items())
        lines = [x for nu, gap in slacks.items() for x in (nu >= 0, sp.Eq(nu * gap, 0, evaluate=False))]
        text = in_words(
            "Adjoin a multiplier for ", sources(hamiltonian.limits), ", which is zero where there is slack."
        )
        function += adjoined
        log.add("Constraints", text, equal(hamiltonian.lagrangian, name + adjoined), *lines)
        formulas |= {multiplier.name: multiplier * gap for multiplier, gap in slacks.items()}

    slopes = {u: slope(function, u, domain) for u in hamiltonian.controls}
    best = "Maximum" if hamiltonian.sense > 0 else "Minimum"
    text = in_words(
        f"At each date the choice {best.lower()[:5]}ises the Hamiltonian. Differentiate by ", list(slopes), "."
    )
    log.add(f"{best} condition", text, *(equal(value, 0) for value in slopes.values()))
    drifts = hamiltonian.costate_drifts(function)
    words = (
        "A costate changes by "
        + "the interest on it, less " * (hamiltonian.rate != 0)
        + "minus " * (hamiltonian.rate == 0)
    )
    lines = [equal(dated(price, 1), drift) for price, drift in drifts.items()]
    log.add("Costate equation" + "s" * (len(lines) > 1), words + "the derivative by its state.", *lines)
    if hamiltonian.walls and not hamiltonian.ends.is_endless:
        log.add(
            "State constraints",
            in_words("These equations hold while there is slack in ", sources(hamiltonian.walls), "."),
        )
    moves = {dated(x, 1).name: drift for x, drift in (hamiltonian.motion | drifts).items()}
    return formulas | moves | {u.name: value for u, value in slopes.items()}


def concave_setting(hamiltonian: Hamiltonian) -> Conditions:
    """What both theorems ask of the scrap value and of the conditions on the states."""
    states, domain = hamiltonian.states, hamiltonian.domain
    if not all(is_affine(slack(r), states) for r in hamiltonian.ends.final if isinstance(r, sp.Eq)):
        return None
    parts = (hamiltonian.sense * hamiltonian.model.terminal, *map(slack, hamiltonian.ends.final))
    return jointly([concave_if(part, states, domain) for part in (*parts, *(wall.slack for wall in hamiltonian.walls))])


def mangasarian(hamiltonian: Hamiltonian) -> Conditions:
    """Conditions on parameters and costates for concavity in states and controls together."""
    variables, domain = (*hamiltonian.states, *hamiltonian.controls), hamiltonian.feasible()
    parts = (hamiltonian.sense * hamiltonian.function, *(limit.slack for limit in hamiltonian.limits))
    return jointly([concave_setting(hamiltonian), *(concave_if(part, variables, domain) for part in parts)])


def jointly(parts: list[Conditions]) -> Conditions:
    return None if None in parts else [condition for part in parts if part for condition in part]


def sufficiency(hamiltonian: Hamiltonian) -> tuple[Sentence, bool]:
    """Which theorem makes the conditions sufficient, and whether it needs nothing more."""
    provisos = []
    for theorem, test in (("Mangasarian", mangasarian), ("Arrow", _arrow)):
        if (conditions := attempt(_SECONDS_FOR_A_THEOREM, partial(test, hamiltonian))) is not None:
            verdict = theorem_applies(hamiltonian, theorem)
            if not (needed := _unsettled(hamiltonian, conditions)):
                return verdict, True
            if sp.false not in needed:
                provisos.append(in_words("Suppose that ", needed, ". " + verdict.words))
    neither = say("Neither Mangasarian's nor Arrow's test is shown to hold, so the conditions may be only necessary.")
    return next(iter(provisos), neither), False


def theorem_applies(hamiltonian: Hamiltonian, theorem: str) -> Sentence:
    shape, best = ("concave", "maximised") if hamiltonian.sense > 0 else ("convex", "minimised")
    reason = {
        "Mangasarian": f"The Hamiltonian is {shape} in states and controls together",
        "Arrow": f"The {best} Hamiltonian is {shape} in the states",
        "Jacobi": "The problem is linear-quadratic and has no conjugate point within the horizon",
    }
    return say(f"{reason[theorem]}, so the conditions are sufficient ({theorem}).")


def _unsettled(hamiltonian: Hamiltonian, conditions: list[sp.Basic]) -> list[sp.Basic]:
    """The conditions, less the signs of costates that an unconstrained maximum condition settles."""
    domain = hamiltonian.domain
    prices: dict[sp.Symbol, sp.Expr] = {}
    if not hamiltonian.limits:
        slopes = [slope(hamiltonian.function, u, domain) for u in hamiltonian.controls]
        prices, _ = solve_linear(slopes, list(hamiltonian.costates.values()), domain)
    return essential([c for c in conditions if not decide(c.xreplace(prices), domain)], domain)


def _arrow(hamiltonian: Hamiltonian) -> Conditions:
    """Conditions for the maximised Hamiltonian to be concave, where the costates alone decide which limits bind."""
    states, controls, domain = hamiltonian.states, hamiltonian.controls, hamiltonian.feasible()
    objective = hamiltonian.sense * hamiltonian.function
    found = [concave_setting(hamiltonian), concave_if(objective, controls, domain)]
    for active in active_sets(hamiltonian.limits, controls):
        points = stationary_points(objective, 1, controls, active, domain)
        if points is None:
            return None
        for point in points:
            margins = (*point.multipliers, *(limit.slack.xreplace(point.policy) for limit in hamiltonian.limits))
            inside = domain.without(controls)
            if any(c.has(*states) for gap in margins for c in essential([sp.Ge(gap, 0, evaluate=False)], inside)):
                return None
            found.append(concave_if(point.value, states, inside))
    return jointly(found)
