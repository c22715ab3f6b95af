"""Stopping when each period's draw is independent of the last.

Then v = E V(x') is one number. With g = stop - wait, it is best to stop when g(x) >= beta v, and

    (1 - beta) v = E wait(x') + E max {g(x') - beta v, 0}.

The left side less the right rises with v, so there is one root. Where g is monotone in one shock, beta v = g(xbar)
turns this into an equation for the threshold xbar. Its root lies inside the shock's range unless one never or always
stops, and those are the special cases.
"""

from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import expectation, moment_conditions
from symdp.algebra.isolation import isolate
from symdp.algebra.moments import Integrator, NoFormulaError, ends
from symdp.algebra.signs import sign
from symdp.algebra.stopping_form import StoppingForm
from symdp.algebra.terms import terms
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import dated
from symdp.model.derivation import Derivation, Sentence, equal, say
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import Expectation
from symdp.model.shocks import Finite, Law, Moments
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.stopping.chains import stopping_sets
from symdp.optimize.stopping.thresholds import (
    V,
    bellman_line,
    between,
    beyond,
    cutoff_name,
    cutoff_rule,
    direction,
    first_with_the_others,
    named_if_long,
    only_root,
    unused_name,
)

_UNIQUE = (
    "The value of waiting enters the right-hand side with a slope below 1, so the equation has one solution. "
    "That solution is therefore the value function."
)


def solve_independent(form: StoppingForm, log: Derivation, beyond_support: bool = False) -> Solution:
    """`beyond_support` asks for a value function that holds also at states that the shock never takes."""
    laws = {shock.symbol: shock.law for shock in form.model.shocks}
    if vague := [state for state in form.states if isinstance(laws[state], Moments)]:
        raise NoClosedFormError(
            f"the value of waiting depends on the whole distribution of {vague[0]}, not only on its mean and variance. "
            'Give it a law, such as "Uniform(a, b)".'
        )
    v = unused_name(form.model, "v")
    log.add(
        "Continuation value",
        say("Tomorrow's draw does not depend on today's, so the expected value of going on is a constant, {}.", v),
        equal(v, Expectation(V(*form.transition))),
        bellman_line(form, v),
    )
    search = _Search(form, v, log, beyond_support)
    if all(isinstance(laws[state], Finite) for state in form.states):
        return search.among_finitely_many()
    drivers = [state for state in form.states if form.gain.has(state)]
    if len(drivers) == 1 and not isinstance(law := laws[drivers[0]], Finite) and search.side(drivers[0]):
        return search.for_threshold(drivers[0], law)
    return search.for_continuation()


@dataclass
class _Search:
    form: StoppingForm
    v: sp.Symbol
    log: Derivation
    beyond_support: bool

    def __post_init__(self) -> None:
        form, beta = self.form, self.form.discount
        payoffs = (payoff.xreplace(form.motion) for payoff in (form.stop, form.wait))
        finite = [c for payoff in payoffs for c in moment_conditions(payoff, form.model.shocks, form.domain)]
        if sp.false in finite:
            raise IllPosedError("a payoff has no finite expectation, so the value is unbounded. Use a thinner tail.")
        self.undiscounted = is_zero(beta - 1, form.domain)
        self.mean_wait = self.mean(form.wait, form.domain)
        self.needed = essential([*finite, self.mean_wait < 0 if self.undiscounted else beta < 1], form.domain)
        if sp.false in self.needed:
            raise IllPosedError(
                "waiting is neither discounted nor costly, so there is no best time to stop. "
                "Give a discount below 1, or a negative wait."
            )
        self.domain = form.domain.with_(*self.needed)

    def mean(self, payoff: sp.Expr, domain: Domain) -> sp.Expr:
        """The mean of a function of the state."""
        found = expectation(payoff.xreplace(self.form.motion), self.form.model.shocks, domain)
        if found.has(Expectation):
            raise _no_formula(next(sp.ordered(found.atoms(Expectation))))
        return found

    def side(self, x: sp.Symbol) -> int:
        """The direction in which stopping gains. The ends of the range have no probability, and are left out."""
        (law,) = (shock.law for shock in self.form.model.shocks if shock.symbol == x)
        return direction(self.form.gain, x, self.domain.with_(*between(x, ends(law))))

    def for_threshold(self, x: sp.Symbol, law: Law) -> Solution:
        form, beta, side = self.form, self.form.discount, self.side(x)
        worst, best = (_limit(form.gain, x, end, self.domain) for end in ends(law)[::side])
        stop = self.mean(form.stop, self.domain)
        extremes = []
        if best is not None and not self.undiscounted:
            extremes.append(((1 - beta) * best - beta * self.mean_wait, self.mean_wait / (1 - beta), False))
        if worst is not None:
            extremes.append((beta * stop - worst, stop, True))
        specials = []
        for room, continuation, stops in extremes:
            if sp.false not in (case := essential([sp.Le(room, 0, evaluate=False)], self.domain)):
                specials.append(self._extreme(x, side, continuation, stops, tuple(case)))
        interior = essential([sp.Gt(room, 0, evaluate=False) for room, _, _ in extremes], self.domain)
        if sp.false in interior or any(not special.case for special in specials):
            return first_with_the_others(sorted(specials, key=lambda special: len(special.case)))
        return replace(self._interior(x, law, side, interior), special_cases=tuple(specials))

    def _interior(self, x: sp.Symbol, law: Law, side: int, conditions: list[sp.Basic]) -> Solution:
        form, beta, log = self.form, self.form.discount, Derivation(self.log.steps)
        bar, later, (low, high) = cutoff_name(form.model, x), dated(x, 1), ends(law)
        domain = self.domain.with_(*conditions)
        inside = domain.with_(*between(bar, (low, high)), *between(later, (low, high)))
        level = form.gain.xreplace({x: bar})
        words = f"The gain from stopping {'rises' if side > 0 else 'falls'} with {{}}, so it is best to stop when {{}}."
        log.add(
            "Threshold",
            say(words + " At the threshold the two choices are worth the same.", x, beyond(x, bar, side)),
            equal(tidy(level, inside, [bar]), beta * self.v),
        )
        excess = tidy(form.gain.xreplace({x: later}) - level, inside)
        option = Expectation(sp.Max(excess, 0, evaluate=False))
        scale, unit = excess.as_independent(later, as_Add=False)
        try:
            worth = Integrator(later, law).between(unit, *((bar, high) if side > 0 else (low, bar)), inside)
        except NoFormulaError:
            raise _no_formula(option) from None
        log.add(
            "Expectation",
            "Take the expectation of the Bellman equation: the value of waiting, plus what stopping adds.",
            equal(self.v, tidy(self.mean_wait, domain) + beta * self.v + option),
        )
        benefit = _neat(beta * scale, worth, inside)
        cost = tidy((1 - beta) * level - beta * self.mean_wait, inside, [bar])
        log.add(
            "Threshold equation",
            say("Eliminate {}. At the threshold, the cost of waiting once more equals its expected benefit.", self.v),
            equal(cost, beta * option, benefit),
        )
        threshold, notes = only_root((cost, benefit), bar, (low, high), side, domain, log)
        waiting = tidy(form.wait + level, inside, [x, bar])
        log.add("Value", "So the value is", equal(V(*form.states), _cases(form.stop, beyond(x, bar, side), waiting)))
        if conditions:
            log.add("Interior threshold", say("The root lies inside the range of {} if", x), *conditions)
        value = _cases(form.stop, beyond(x, threshold, side), waiting.xreplace({bar: threshold}))
        if threshold.is_Number:
            value = tidy(value, domain, [x])
        conditions = [*conditions, *needs([benefit], inside)]
        found = self._solution({"V": value, "threshold": threshold}, log, conditions, (cutoff_rule(x, side), *notes))
        return replace(found, parts=named_if_long(bar, threshold))

    def _extreme(
        self, x: sp.Symbol, side: int, continuation: sp.Expr, stops: bool, case: tuple[sp.Basic, ...]
    ) -> Solution:
        form, log, domain = self.form, Derivation(self.log.steps), self.domain.with_(*case)
        continuation = tidy(continuation, domain)
        words = (
            "Suppose that one stops at once. Then the continuation value is the mean payoff, and even the worst draw "
            "beats waiting for it."
            if stops
            else "Suppose that one waits for ever. That has the value below, which even the best draw does not beat."
        )
        log.add("Always stop" if stops else "Never stop", words, equal(self.v, continuation), *case)
        waiting = tidy(form.wait + form.discount * continuation, domain, form.states)
        value = sp.Max(form.stop, waiting) if self.beyond_support else form.stop if stops else waiting
        note = say("It is best to stop at the first draw." if stops else "No draw is good enough to stop at.")
        formulas = {"V": value} | self._indifference(x, continuation, domain)
        return replace(self._solution(formulas, log, [], (note,)), case=case)

    def among_finitely_many(self) -> Solution:
        form, cases = self.form, []
        for found in stopping_sets(replace(form, domain=self.domain)):
            log, domain = Derivation(self.log.steps), self.domain
            continuation = found.continuations[0]
            log.add("Guess", found.rule)
            log.add(
                "Expectation",
                say("Average the Bellman equation over tomorrow's draw under this rule, and solve for {}.", self.v),
                equal(self.v, found.averaged(self.v, domain)),
                equal(self.v, continuation),
            )
            found.check(log, domain)
            waiting = tidy(form.wait + form.discount * continuation, domain, form.states)
            formulas, notes = {"V": sp.Max(form.stop, waiting)}, [found.rule]
            drivers = [state for state in form.states if form.gain.has(state)]
            if len(drivers) == 1 and direction(form.gain, drivers[0], domain):
                formulas |= self._indifference(drivers[0], continuation, domain)
            cases.append(replace(self._solution(formulas, log, [], tuple(notes)), case=found.conditions))
        return first_with_the_others(cases)

    def for_continuation(self) -> Solution:
        """With no threshold in one shock, the unknown is the continuation value itself."""
        form, log, v = self.form, Derivation(self.log.steps), self.v
        waiting = form.wait + form.discount * v
        average = self.mean(sp.Max(form.stop, waiting), self.domain)
        if average.has(sp.Piecewise):
            average = tidy(sp.piecewise_fold(average), self.domain)
        log.add("Expectation", "Take the expectation of the Bellman equation.", equal(v, average))
        continuation, notes = only_root((v, average), v, (-sp.oo, sp.oo), 1, self.domain, log)
        value = sp.Max(form.stop, waiting.xreplace({v: continuation}), evaluate=False)
        rule = say("The rule is not known to be a cutoff in one state, so there is no threshold.")
        return replace(self._solution({"V": value}, log, [], (rule, *notes)), parts=named_if_long(v, continuation))

    def _indifference(self, x: sp.Symbol, continuation: sp.Expr, domain: Domain) -> dict[str, sp.Expr]:
        """The value of the shock that would make the two choices equal, although the shock may never take it."""
        real = domain.without([x]).with_(*implied_bounds(self.form.gain))
        roots = isolate(self.form.gain - self.form.discount * continuation, x, real) or []
        roots = [value for value in roots if not needs([value], real)]
        return {"threshold": tidy(roots[0], domain)} if len(roots) == 1 else {}

    def _solution(
        self, formulas: dict[str, sp.Expr], log: Derivation, conditions: list[sp.Basic], notes: tuple[Sentence, ...]
    ) -> Solution:
        log.add("Optimality", _UNIQUE)
        constant = [c for c in conditions if c.free_symbols <= set(self.form.model.parameters)]
        return Solution(
            model=self.form.model,
            verb="solve",
            formulas=formulas,
            conditions=tuple(dict.fromkeys((*self.needed, *constant))),
            proved=True,
            steps=log.steps,
            notes=notes,
        )


def _neat(scale: sp.Expr, integral: sp.Expr, domain: Domain) -> sp.Expr:
    """The product in textbook form, where the probability of each normal tail is kept whole and written once."""
    marks = {call: sp.Dummy() for call in sp.ordered(integral.atoms(sp.erf))}
    if not marks:
        return tidy(scale * integral, domain)
    weights = {call: integral.xreplace(marks).diff(mark) for call, mark in marks.items()}
    rest = sp.expand_mul(integral.xreplace(dict.fromkeys(marks, sp.S.Zero)), deep=False)
    plain, densities = rest.as_independent(sp.pi, as_Add=True)
    for sides in product((1, -1), repeat=len(marks)):
        tails = [(2 * side * w, (1 + side * call) / 2) for side, (call, w) in zip(sides, weights.items(), strict=True)]
        if is_zero(sum(weight for weight, _ in tails) - 2 * plain, domain):
            return tidy(scale, domain) * sp.Add(densities, *(tidy(weight, domain) * tail for weight, tail in tails))
    return scale * integral


def _cases(stop: sp.Expr, stopping: sp.Basic, waiting: sp.Expr) -> sp.Expr:
    return sp.Piecewise((stop, stopping), (waiting, True))


def _limit(gain: sp.Expr, x: sp.Symbol, end: sp.Expr, domain: Domain) -> sp.Expr | None:
    """The limit of a monotone function at an end of its range; None if it is infinite."""
    if not end.is_infinite and not any(is_zero(b.lhs.xreplace({x: end}), domain) for b in implied_bounds(gain)):
        value = gain.xreplace({x: end})
        return None if value.has(sp.zoo) else value
    limits = []
    for monomial, coefficient in terms(gain, frozenset({x}), domain.with_(x > end) if end == 0 else domain).items():
        factors = []
        for base, exponent in sp.ordered(monomial):
            value, side = base.xreplace({x: end}), sign(exponent, domain)
            if (value == 0 or value.is_infinite) and len(side) > 1:
                raise NoClosedFormError(
                    f"whether the payoff is bounded depends on the sign of {write(exponent)}. Give it in assume."
                )
            factors.append(value ** (side.side if value == 0 or value.is_infinite else exponent))
        limits.append((coefficient, sp.Mul(*factors)))
    unbounded = [limit for _, limit in limits if limit.has(sp.oo, -sp.oo, sp.zoo, sp.nan)]
    if any(not limit.is_infinite for limit in unbounded):
        raise NoClosedFormError(f"the limit of {write(gain)} as {x} tends to {write(end)} was not found. Use on_grid.")
    return None if unbounded else sp.Add(*(coefficient * limit for coefficient, limit in limits))


def _no_formula(moment: sp.Expr) -> NoClosedFormError:
    return NoClosedFormError(
        f"the value of waiting needs {write(moment)}, for which no formula was found. "
        "Put in numbers with subs(), and use on_grid."
    )
