"""Stopping with a state that carries over, by looking one step ahead.

Let B be the states at which stopping now is at least as good as waiting once and then stopping. Outside B it is
plainly best to wait. If the state never leaves B (Chow and Robbins's monotone case), it is best to stop inside it.
"""

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import expectation, moment_conditions, support
from symdp.algebra.isolation import isolate
from symdp.algebra.moments import KINKS
from symdp.algebra.signs import decide, is_nonnegative, is_positive, sign
from symdp.algebra.stopping_form import StoppingForm
from symdp.algebra.tidy import tidy
from symdp.errors import NoClosedFormError
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.stopping.thresholds import V, beyond, cutoff_name, cutoff_rule, direction, unused_name

Parts = tuple[tuple[sp.Symbol, sp.Expr], ...]


def solve_by_looking_ahead(form: StoppingForm, log: Derivation) -> Solution:
    model, later = form.model, form.stop.xreplace(form.motion)
    conditions = moment_conditions(later, model.shocks, form.domain)
    domain = form.domain.with_(*conditions)
    once_more = form.wait + form.discount * expectation(later, model.shocks, domain)
    advantage = tidy(form.stop - once_more, domain, form.states)
    log.add(
        "One step ahead",
        "Compare stopping now with waiting once and then stopping. Stopping now is better by",
        equal(sp.Add(form.stop, -once_more, evaluate=False), advantage),
    )
    parts: Parts = ()
    everywhere = essential([sp.Ge(advantage, 0, evaluate=False)], domain)
    if sp.false not in everywhere and not sp.Tuple(*everywhere).has(*form.states, Expectation):
        log.add("Always stop", "Where this is never negative, no delay of any length gains.", *everywhere)
        formulas, notes = {"V": form.stop}, [say("It is best to stop at once, whatever the state.")]
        conditions += everywhere
    else:
        x, threshold, side, more = _closed_cutoff(form, advantage, domain)
        domain, conditions = domain.with_(*more), conditions + more
        bar = cutoff_name(model, x)
        words = "This is not negative when {}. From such a state every later state is one too, so it is best to stop."
        log.add("Threshold", say(words, beyond(x, bar, side)), equal(bar, threshold), *more)
        value, parts = _value_along_the_path(form, x, threshold, side, domain, log)
        formulas = ({} if value is None else {"V": value}) | {"threshold": threshold}
        notes = [cutoff_rule(x, side)] + [say("No closed form was found for the value of waiting.")] * (value is None)
    # A payoff that is unbounded below could make waiting for ever better than any finite delay.
    reachable = domain if "threshold" not in formulas else domain.with_(beyond(x, threshold, side))
    bounded = is_nonnegative(form.stop, reachable) or (
        "threshold" in formulas and direction(form.stop, x, domain) == side and bool(decide(form.discount < 1, domain))
    )
    return Solution(
        model=model, verb="solve", formulas=formulas, conditions=tuple(conditions), proved=bounded, steps=log.steps,
        notes=tuple(notes), parts=parts,
    )  # fmt: skip


def _closed_cutoff(
    form: StoppingForm, advantage: sp.Expr, domain: Domain
) -> tuple[sp.Symbol, sp.Expr, int, list[sp.Basic]]:
    """The state, the one root of the advantage, the side on which it is positive, and what keeps the state there."""
    x, law = form.states[0], form.transition[0]
    is_smooth = not advantage.has(Expectation, *KINKS) and not sp.Tuple(*needs([advantage], domain)).has(x)
    roots = (isolate(advantage, x, domain) or []) if len(form.states) == 1 and is_smooth else []
    bounds = [relation for relation in domain.relations if relation.has(x)]

    def possible(value: sp.Expr) -> list[sp.Basic]:
        within = (b.func(*(side.xreplace({x: value}) for side in b.args), evaluate=False) for b in bounds)
        return essential([*needs([value], domain), *within], domain.without([x]))

    roots = [value for value in roots if sp.false not in possible(value)]
    if len(roots) == 1:
        conditions = possible(roots[0])
        domain = domain.with_(*conditions, *support(form.model.shocks, domain))
        threshold = tidy(roots[0], domain)
        slope = sign(differentiate(advantage, x).xreplace({x: threshold}), domain)
        side = direction(advantage, x, domain) or (slope.side if len(slope) == 1 else 0)
        if side and is_nonnegative(side * (law - x), domain):
            return x, threshold, side, conditions
        if side and direction(law, x, domain) > 0 and law.free_symbols <= {x, *form.model.parameters}:
            onward = essential([sp.Gt(side * (law - x).xreplace({x: threshold}), 0, evaluate=False)], domain)
            if sp.false not in onward:
                return x, threshold, side, conditions + onward
    raise NoClosedFormError(
        f"stopping beats waiting once by {write(advantage, form.model.decimals)}, and the states where it does "
        "were not shown to be a half-line that the state never leaves. Put in numbers with subs(), and use on_grid."
    )


def _value_along_the_path(
    form: StoppingForm, x: sp.Symbol, threshold: sp.Expr, side: int, domain: Domain, log: Derivation
) -> tuple[sp.Expr | None, Parts]:
    """The value when the state moves for certain by x' = a + rho x, and waiting pays a constant; and the delay."""
    law, beta, n = form.transition[0], form.discount, unused_name(form.model, "n")
    rho, step = law.diff(x), law.xreplace({x: 0})
    if not law.free_symbols <= {x, *form.model.parameters} or rho.has(x) or form.wait.has(x):
        return None, ()
    if rho == 1 and is_positive(side * step, domain):
        place, delay = x + n * step, (threshold - x) / step
    elif is_positive(rho, domain) and (decide(rho < 1, domain) or is_positive(side * (law - x), domain)):
        rest = step / (1 - rho)
        place, delay = rest + rho**n * (x - rest), sp.log(tidy((threshold - rest) / (x - rest), domain)) / sp.log(rho)
    else:
        return None, ()
    annuity = n if beta == 1 else (1 - beta**n) / (1 - beta)
    waiting = form.wait * annuity + beta**n * form.stop.xreplace({x: place})
    periods = sp.ceiling(delay)
    words = "From any other state, wait the {} periods that it takes to reach the threshold."
    log.add("Value", say(words, n), equal(n, periods), equal(V(x), waiting))
    return sp.Piecewise((form.stop, beyond(x, threshold, side)), (waiting.xreplace({n: periods}), True)), (
        (n, periods),
    )
