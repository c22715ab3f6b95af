"""Optimal stopping: V(x) = max {stop(x), wait(x) + beta E V(x')}.

The method depends on how the state moves. Independent draws give a `reservation` value. A finite chain gives linear
equations for each set of stopping states. Any other state is tried by looking one step ahead.
"""

from dataclasses import replace

import sympy as sp

from symdp.algebra.expectation import expectation
from symdp.algebra.signs import decide, is_nonnegative, is_positive
from symdp.algebra.stopping_form import StoppingForm, stopping_form
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import dated, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import StoppingModel
from symdp.model.shocks import Finite, Markov
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.stopping.chains import solve_chain
from symdp.optimize.stopping.look_ahead import solve_by_looking_ahead
from symdp.optimize.stopping.reservation import solve_independent


def solve_stopping(model: StoppingModel) -> Solution:
    """The value and, where the rule is a cutoff in one state, the threshold."""
    form, log = stopping_form(model), Derivation()
    if decide(model.discount > 1, form.domain):
        raise IllPosedError(
            f"the discount factor {write(model.discount, model.decimals)} exceeds 1, so delay multiplies every payoff "
            "without bound. Use a factor of at most 1."
        )
    if sp.Tuple(form.stop, form.wait, *form.transition).has(t):
        raise NoClosedFormError("the problem depends on the date t. Make time a state: add n' = n + 1 and use n.")
    stop, wait = (expectation(payoff, model.shocks, form.domain) for payoff in (form.stop, form.wait))
    form = _without_floor(replace(form, stop=stop, wait=wait), log)
    laws = {shock.symbol: shock.law for shock in model.shocks}
    if recalled := _best_so_far(form):
        return _solve_with_recall(form, *recalled, log)
    if not all(state in laws for state in form.states):
        return solve_by_looking_ahead(form, log)
    if not any(isinstance(laws[state], Markov) for state in form.states):
        return solve_independent(form, log)
    if all(isinstance(laws[state], Markov | Finite) for state in form.states):
        return solve_chain(form, log)
    raise NoClosedFormError(
        "a Markov chain together with a continuous shock has a threshold for each state of the chain, and these have "
        "no closed form. Give the shock finitely many values, or use on_grid."
    )


def _without_floor(form: StoppingForm, log: Derivation) -> StoppingForm:
    """An option's payoff max(p - K, 0) may be read as p - K, since waiting for ever is worth at least the floor."""
    if isinstance(form.stop, sp.Max) and decide(form.discount < 1, form.domain):
        for floor in form.stop.args:
            if not floor.has(*form.states) and is_nonnegative(form.wait - (1 - form.discount) * floor, form.domain):
                rest = sp.Max(*(part for part in form.stop.args if part != floor))
                words = "Waiting for ever is worth at least {}, so stopping matters only where it pays {}."
                log.add("The floor", say(words, floor, rest))
                return replace(form, stop=rest)
    return form


def _best_so_far(form: StoppingForm) -> tuple[sp.Expr, sp.Symbol] | None:
    """The best draw so far and the shock that is drawn, if the payoff rises with it and nothing else matters."""
    for shock in form.model.shocks:
        draw = shock.symbol
        for best in (sp.Max(state, draw) if draw in form.states else state for state in form.states if state != draw):
            if isinstance(shock.law, Markov) or best.xreplace(form.motion) != sp.Max(best, dated(draw, 1)):
                continue
            level = sp.Dummy()
            payoff, domain = form.stop.xreplace({best: level}), _renamed(form, best, level)
            if not sp.Tuple(payoff, form.wait).has(*form.states) and is_positive(differentiate(payoff, level), domain):
                return best, draw
    return None


def _renamed(form: StoppingForm, best: sp.Expr, name: sp.Symbol) -> Domain:
    """The domain, with what it says of the best draw said of another name too."""
    return form.domain.with_(*(relation.xreplace({best: name}) for relation in form.domain.relations))


def _solve_with_recall(form: StoppingForm, best: sp.Expr, draw: sp.Symbol, log: Derivation) -> Solution:
    value = sp.Function("V")
    log.add(
        "Recall",
        say(
            "A draw that was refused once is refused for ever, since the same choice comes back each period. So below "
            "the threshold the value does not depend on {}, and the problem is the one without recall.",
            best,
        ),
        equal(Expectation(value(sp.Max(best, dated(draw, 1)))), Expectation(value(dated(draw, 1)))),
    )
    known = _renamed(form, best, draw)
    plain = replace(form, states=(draw,), stop=form.stop.xreplace({best: draw}), transition=(dated(draw, 1),))
    return _in_terms_of(solve_independent(replace(plain, domain=known), log, beyond_support=True), {draw: best})


def _in_terms_of(solution: Solution, names: dict[sp.Symbol, sp.Expr]) -> Solution:
    return replace(
        solution,
        formulas={key: formula.xreplace(names) for key, formula in solution.formulas.items()},
        notes=map_expressions(solution.notes, lambda math: math.xreplace(names)),
        special_cases=tuple(_in_terms_of(special, names) for special in solution.special_cases),
    )
