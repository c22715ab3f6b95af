"""The record of a backward induction, as the steps of a model answer."""

from collections.abc import Mapping

import sympy as sp

from symdp.model.dates import t
from symdp.model.derivation import Derivation, Math, Sentence, Step, equal, say
from symdp.model.reduced import ReducedProblem
from symdp.optimize.concavity import degree
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.endless.narration import balanced as balanced
from symdp.optimize.endless.narration import listing as listing
from symdp.optimize.endless.narration import optimised as optimised
from symdp.optimize.finite.decision import Decision
from symdp.optimize.finite.families import Family
from symdp.optimize.finite.formulas import of_decision
from symdp.optimize.finite.induction import Induction
from symdp.optimize.stage import continuous_states, next_shocks, stages

_PERIODS_SHOWN = 4


def narrate(
    induction: Induction, formulas: Mapping[str, sp.Expr] | None = None, date: sp.Expr = sp.S.Zero
) -> tuple[Step, ...]:
    log, problem, left = Derivation(), induction.problem, induction.horizon - date
    periods = induction.periods[: int(left)] if left.is_Integer else induction.periods
    m = _counter(induction)
    words = "Write {} for the value with {} decisions left, and work back from the end."
    end = equal(_value(problem, 0), problem.model.terminal.xreplace({t: induction.horizon}))
    log.add("Backward induction", say(words, _value(problem, m), m), end)
    shown: list[Family] = []
    for count, period in enumerate(periods, 1):
        if period.family is None and (count <= _PERIODS_SHOWN or count == left):
            for decision in period.decisions:
                title = "One period left" if count == 1 else f"{count} periods left"
                narrate_decision(decision, _value(problem, count), title, log)
        elif period.family is None and count == _PERIODS_SHOWN + 1:
            log.add("Earlier periods", "Each further period is solved in the same way.")
        elif period.family is not None and not any(period.family is family for family in shown):
            shown.append(period.family)
            _recursion(induction, period.family, count - 1, log)
            log.add("Iteration", "Apply this recursion once for each further period in which it holds.")
    if induction.repeats and len(periods) == len(induction.periods):
        log.add("Earlier periods", "The value has not changed, so by induction every earlier period is the same.")
    if induction.family is not None and not (left.is_Integer and left <= len(periods)):
        _recursion(induction, induction.family, len(periods), log)
        _closed_form(induction, log)
    if formulas:
        lines = [equal(_value(problem, left) if n == "V" else sp.Symbol(n), f) for n, f in formulas.items()]
        log.add("Solution", say("At date {} the number of decisions left is {}.", date, left), *lines)
    _certainty_equivalence(induction, log)
    return log.steps


def _counter(induction: Induction) -> sp.Symbol:
    return sp.Symbol(fresh_name(induction.problem.model, "mnsl"))


def _value(problem: ReducedProblem, left: sp.Expr | int) -> sp.Expr:
    name = f"v_{{{left}}}".replace(" ", "")
    return sp.Function(name)(*problem.states) if problem.states else sp.Symbol(name)


def _at(name: sp.Symbol, count: sp.Expr | int) -> sp.Expr:
    return sp.Function(name.name)(count)


def narrate_decision(decision: Decision, head: sp.Expr, title: str, log: Derivation, with_value: bool = True) -> None:
    """One maximisation: the right-hand side, the conditions of each regime, and what they give."""
    problem, today = decision.stage.problem, decision.stage.today
    head, variables = head.xreplace(today), (*problem.states, *problem.controls)
    words = "Substitute the constraints and tomorrow's value" + ", and take the expectation" * bool(
        problem.model.shocks
    )
    log.add(title, f"{words}.", equal(head, optimised(problem, decision.objective)))
    for regime in decision.regimes if problem.controls else ():
        optimum = regime.optimum
        math: list[Math] = []
        sources, free = [c.source for c in optimum.active], [control for control, _ in optimum.first_order]
        opening = ""
        if len(decision.regimes) > 1:
            opening, math = ("Otherwise, ", []) if regime is decision.regimes[-1] else ("Where {}, ", [regime.test])
        clauses = [f"{listing(sources)} {'binds' if len(sources) == 1 else 'bind'}"] * bool(sources)
        clauses += [f"the derivative by {listing(free)} is zero"] * bool(free)
        sentence = opening + (", and ".join(clauses) or "the choice has no effect") + "."
        lines: list[Math] = [balanced(slope, variables) for _, slope in optimum.first_order]
        lines += [equal(control, choice) for control, choice in optimum.policy.items()]
        text = Sentence(sentence[0].upper() + sentence[1:], (*math, *sources, *free))
        log.add("Corner" if sources else "First-order condition", text, *lines)
    if with_value:
        log.add("Value", _why_optimal(decision), equal(head, of_decision(decision)["V"]))


def _why_optimal(decision: Decision) -> str:
    problem = decision.stage.problem
    if not problem.controls:
        return "Collect terms."
    if decision.compared:
        return "The optimum is the best of all the points that meet the Kuhn-Tucker conditions. Put it back in."
    corner = ", no multiplier is negative," if any(regime.optimum.active for regime in decision.regimes) else ""
    best = "maximum" if problem.model.sense > 0 else "minimum"
    return f"This choice is feasible{corner} and the right-hand side has no other local {best}. Put it back in."


def _recursion(induction: Induction, family: Family, first: int, log: Derivation) -> None:
    problem, m = induction.problem, _counter(induction)
    now = {name: _at(name, m) for name in family.laws} | {t: induction.date(m + 1)}
    heads = [_value(problem, m).xreplace(stage.today) for stage in stages(problem)]
    text = say("This suggests a form for {}.", _value(problem, m))
    if needed := list(family.requirements):
        text = Sentence(f"This suggests a form for {{}}, with {listing(needed)}.", (*text.math, *needed))
    log.add("Induction hypothesis", text, *(equal(h, v.formula) for h, v in zip(heads, family.values, strict=True)))
    for decision in family.decisions:
        narrate_decision(decision, _value(problem, m + 1), "Induction step", log, with_value=False)
    laws = [equal(_at(name, m + 1), law.xreplace(now)) for name, law in reversed(family.laws.items())]
    words = f"{_why_optimal(family.decisions[0])} The value has the same form again, with these coefficients."
    log.add("Recursion", words, *laws)
    starts = (equal(_at(name, first), value) for name, value in reversed(family.start.items()))
    log.add("Start of the recursion", say("Read the coefficients off {}.", _value(problem, first)), *starts)


def _closed_form(induction: Induction, log: Derivation) -> None:
    closed, m = induction.closed, _counter(induction)
    assert closed is not None
    for name, change in closed.changes.items():
        if change.z != name:
            log.add("Change of variable", say("The recursion for {} is linear in {}.", name, change.forth))
    lines = [equal(_at(name, m), closed.revealed(closed.put(name).xreplace({t: m}))) for name in reversed(closed.laws)]
    words = "These solve the recursion and have its starting values, so by induction they hold for every {} from {} on."
    log.add("Closed form", say(words, m, sp.Integer(closed.first)), *lines)


def _certainty_equivalence(induction: Induction, log: Derivation) -> None:
    problem = induction.problem
    states, shocks = continuous_states(problem), next_shocks(problem)
    variables = (*states, *problem.controls)
    additive = shocks and all(degree(problem.motion[x], (*variables, *shocks)) <= 1 for x in states)
    decisions = [d for period in induction.periods for d in period.decisions]
    decisions += induction.family.decisions if induction.family else ()
    quadratic = max(degree(problem.reward, variables), degree(problem.model.terminal, variables)) == 2
    if additive and quadratic and not any(regime.optimum.active for d in decisions for regime in d.regimes):
        words = "The policy depends on the shocks only through their means, as if they were certain."
        log.add("Certainty equivalence", f"{words} Their variance changes only the constant in the value.")
