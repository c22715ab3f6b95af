"""Stopping among finitely many states.

Given the set of states at which one stops, the values solve linear equations. They are the value function where no
state gains by switching, which is a list of inequalities in the parameters. Numbers propose the sets, by policy
iteration at points of the domain; algebra then solves for the values and states when each set is the best.
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdp.algebra.conditions import essential
from symdp.algebra.expectation import by_state, in_state
from symdp.algebra.signs import decide
from symdp.algebra.stopping_form import StoppingForm
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.derivation import Chain, Derivation, Sentence, equal, say
from symdp.model.domain import Domain
from symdp.model.evaluation import Point, evaluate
from symdp.model.functions import Expectation
from symdp.model.sampling import sample
from symdp.model.shocks import Finite, Markov
from symdp.model.solution import Solution
from symdp.optimize.stopping.thresholds import V, bellman_line, cutoff_rule, first_with_the_others

_MOST_STATES = 500
_MOST_SETS = 8
_MOST_SHOWN = 8
_POINTS = 40


@dataclass(frozen=True)
class FiniteStates:
    """Every combination of the shocks' values, with the payoffs there and the probabilities of moving on."""

    form: StoppingForm
    axes: tuple[tuple[sp.Expr, ...], ...]
    points: tuple[tuple[sp.Expr, ...], ...]
    rows: tuple[tuple[sp.Expr, ...], ...]
    stop: tuple[sp.Expr, ...]
    wait: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class StoppingSet:
    """The rule that `stops` at some points of the chain. It is optimal under `conditions`."""

    chain: FiniteStates
    stops: tuple[bool, ...]
    values: tuple[sp.Expr, ...]
    continuations: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...]

    @property
    def cutoff(self) -> tuple[sp.Expr, int] | None:
        """The last state at which one stops and the side on which one does, if the rule is a cutoff in one number."""
        if len(self.chain.axes) > 1 or len(set(self.stops)) == 1 or not all(x.is_number for x in self.chain.axes[0]):
            return None
        pairs = list(zip(self.chain.axes[0], self.stops, strict=True))
        stopping, waiting = ([x for x, stops in pairs if stops == wanted] for wanted in (True, False))
        if min(stopping) > max(waiting):
            return min(stopping), 1
        return (max(stopping), -1) if max(stopping) < min(waiting) else None

    @property
    def rule(self) -> Sentence:
        states = self.chain.form.states
        if len(set(self.stops)) == 1:
            return say("Stop at once, whatever the state." if self.stops[0] else "Never stop.")
        if self.cutoff:
            value, side = self.cutoff
            return say("Stop when {}.", (sp.Ge if side > 0 else sp.Le)(states[0], value, evaluate=False))
        chosen = [point for point, stops in zip(self.chain.points, self.stops, strict=True) if stops]
        words = ", or ".join([" and ".join(["{}"] * len(states))] * len(chosen))
        return say(f"Stop when {words}.", *(equal(*pair) for x in chosen for pair in zip(states, x, strict=True)))

    def check(self, log: Derivation, domain: Domain) -> None:
        """Record that no state gains by switching, with the comparison in each if there are few."""
        chain = self.chain
        if len(self.stops) <= _MOST_SHOWN:
            waits = (w + chain.form.discount * later for w, later in zip(chain.wait, self.continuations, strict=True))
            rows = zip(chain.stop, waits, self.stops, strict=True)
            lines = (Chain((stop, tidy(wait, domain)), (">=" if stops else "<",)) for stop, wait, stops in rows)
            log.add("Comparison", "State by state, the rule needs stopping to compare with waiting like this.", *lines)
        words = "No state gains by switching to the other choice" + (" if" if self.conditions else ".")
        log.add("Check", words, *self.conditions)

    def averaged(self, v: sp.Symbol, domain: Domain) -> sp.Expr:
        """The expected value under this rule when draws are independent and going on is worth v."""
        chain = self.chain
        rows = zip(chain.rows[0], self.stops, chain.stop, chain.wait, strict=True)
        total = sp.Add(*(p * (stop if stops else wait + chain.form.discount * v) for p, stops, stop, wait in rows))
        return tidy(total, domain, [v])


def stopping_sets(form: StoppingForm) -> list[StoppingSet]:
    """The rules that are optimal somewhere in the domain, those that both stop and wait first."""
    chain = _chain(form)
    symbols = sp.Tuple(form.discount, *chain.stop, *chain.wait, *set(chain.rows)).free_symbols
    domain = form.domain.without(form.states)
    points = sample(domain, symbols, _POINTS) + sample(domain, symbols, _POINTS, 1, wide=True) if symbols else [{}]
    votes = Counter(stops for point in points if (stops := _proposed(chain, point)) is not None)
    ranked = sorted(votes, key=lambda stops: (len(set(stops)) == 1, -votes[stops], stops))
    found = [rule for stops in ranked[:_MOST_SETS] if (rule := _solved(chain, stops, domain))]
    if not found:
        raise NoClosedFormError("no stopping rule could be shown to be the best. Put in numbers with subs() first.")
    return found


def solve_chain(form: StoppingForm, start: Derivation) -> Solution:
    needed = _discounting(form)
    domain = form.domain.with_(*needed)
    start.add("Bellman equation", "There is one equation for each state.", bellman_line(form, _continuation(form)))
    cases = []
    for found in stopping_sets(replace(form, domain=domain)):
        chain, log = found.chain, Derivation(start.steps)
        log.add("Guess", found.rule)
        names = [V(*point) for point in chain.points]
        if len(names) <= _MOST_SHOWN:
            later = (sp.Add(*(p * name for p, name in zip(row, names, strict=True))) for row in chain.rows)
            waits = (
                w + sp.Mul(form.discount, x, evaluate=form.discount == 1)
                for w, x in zip(chain.wait, later, strict=True)
            )
            rows = zip(names, found.stops, chain.stop, waits, strict=True)
            lines = (equal(name, stop if stops else wait) for name, stops, stop, wait in rows)
            log.add("Linear equations", "Under this rule the values satisfy", *lines)
        log.add("Values", "Solve the linear equations of this rule.", *map(equal, names, found.values))
        found.check(log, domain)
        log.add("Optimality", "The Bellman equation has only one bounded solution, so this is the value function.")
        formulas, notes = {"V": _table(form.states, chain.axes, found.values)}, [found.rule]
        if found.cutoff:
            formulas["threshold"] = found.cutoff[0]
            notes = [cutoff_rule(form.states[0], found.cutoff[1])]
            notes.append(say("A chain need not have a state of indifference: the threshold is the last that stops."))
        cases.append(
            Solution(
                model=form.model, verb="solve", formulas=formulas, conditions=needed, case=found.conditions,
                proved=True, steps=log.steps, notes=tuple(notes),
            )
        )  # fmt: skip
    return first_with_the_others(cases)


def _continuation(form: StoppingForm) -> sp.Expr:
    return Expectation(V(*form.transition))


def _discounting(form: StoppingForm) -> tuple[sp.Basic, ...]:
    """What makes the Bellman equation's solution unique: discounting, or else a cost of waiting in every state."""
    if decide(sp.Eq(form.discount, 1, evaluate=False), form.domain):
        needed = essential([sp.Lt(wait, 0, evaluate=False) for wait in _chain(form).wait], form.domain)
    else:
        needed = essential([sp.Lt(form.discount, 1, evaluate=False)], form.domain)
    if sp.false in needed:
        raise IllPosedError(
            "in some state waiting is neither discounted nor costly, so the Bellman equation does not determine the "
            "value. Give a discount below 1, or a negative wait."
        )
    return tuple(needed)


def _chain(form: StoppingForm) -> FiniteStates:
    by_name = {shock.symbol: shock.law for shock in form.model.shocks}
    laws = [law for state in form.states if isinstance(law := by_name[state], Finite | Markov)]
    places = list(product(*(range(len(law.values)) for law in laws)))
    if len(places) > _MOST_STATES:
        raise InputError(f"the shocks have {len(places)} states together; solve() takes {_MOST_STATES}. Use on_grid.")
    points = tuple(tuple(law.values[i] for law, i in zip(laws, place, strict=True)) for place in places)

    def row(place: tuple[int, ...]) -> tuple[sp.Expr, ...]:
        own = (x.transition[i] if isinstance(x, Markov) else x.probabilities for x, i in zip(laws, place, strict=True))
        return tuple(sp.Mul(*chances) for chances in product(*own))

    def at(payoff: sp.Expr, point: tuple[sp.Expr, ...]) -> sp.Expr:
        for state, value in zip(form.states, point, strict=True):
            payoff = in_state(payoff, state, value)
        return payoff

    rows = tuple(map(row, places)) if any(isinstance(law, Markov) for law in laws) else (row(places[0]),) * len(places)
    stop, wait = (tuple(at(payoff, point) for point in points) for payoff in (form.stop, form.wait))
    return FiniteStates(form, tuple(law.values for law in laws), points, rows, stop, wait)


def _proposed(chain: FiniteStates, point: Point) -> tuple[bool, ...] | None:
    """Policy iteration from stopping everywhere. The set of waiting states only grows, so it ends."""
    entries = {chain.form.discount, *chain.stop, *chain.wait, *(p for row in set(chain.rows) for p in row)}
    floats = {entry: float(number) for entry in entries if (number := evaluate(entry, point)) is not None}
    if len(floats) < len(entries):
        return None
    stop, wait = (np.array([floats[x] for x in payoffs]) for payoffs in (chain.stop, chain.wait))
    ahead = floats[chain.form.discount] * np.array([[floats[p] for p in row] for row in chain.rows])
    waits, values = np.zeros(len(stop), dtype=bool), stop
    while (more := ~waits & (wait + ahead @ values > stop + 1e-13 * abs(stop))).any():
        waits |= more
        values = np.linalg.lstsq(np.eye(len(stop)) - ahead * waits[:, None], np.where(waits, wait, stop), rcond=None)[0]
    return tuple(map(bool, ~waits))


def _solved(chain: FiniteStates, stops: tuple[bool, ...], domain: Domain) -> StoppingSet | None:
    """The unknowns are the continuation values, one for each distinct row: a single one for independent draws."""
    beta, distinct = chain.form.discount, list(dict.fromkeys(chain.rows))
    kinds = [distinct.index(row) for row in chain.rows]
    payoffs = [stop if chosen else wait for chosen, stop, wait in zip(stops, chain.stop, chain.wait, strict=True)]
    matrix = sp.eye(len(distinct))
    for i, row in enumerate(distinct):
        for p, kind, chosen in zip(row, kinds, stops, strict=True):
            matrix[i, kind] -= 0 if chosen else beta * p
    inverse = DomainMatrix.from_Matrix(matrix).to_field().inv().to_Matrix()
    found = [tidy(x, domain) for x in inverse * (sp.Matrix(distinct) * sp.Matrix(payoffs))]
    continuations = tuple(found[kind] for kind in kinds)
    waiting = [wait + beta * later for wait, later in zip(chain.wait, continuations, strict=True)]
    tests = (
        (sp.Ge if chosen else sp.Lt)(stop, other, evaluate=False)
        for chosen, stop, other in zip(stops, chain.stop, waiting, strict=True)
    )
    conditions = essential(tests, domain)
    values = (s if chosen else tidy(w, domain) for chosen, s, w in zip(stops, chain.stop, waiting, strict=True))
    return (
        None if sp.false in conditions else StoppingSet(chain, stops, tuple(values), continuations, tuple(conditions))
    )


def _table(
    states: tuple[sp.Symbol, ...], axes: tuple[tuple[sp.Expr, ...], ...], values: tuple[sp.Expr, ...]
) -> sp.Expr:
    if not states:
        return values[0]
    width = len(values) // len(axes[0])
    inner = [_table(states[1:], axes[1:], values[start : start + width]) for start in range(0, len(values), width)]
    return by_state(states[0], axes[0], inner)
