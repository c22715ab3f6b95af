"""Backward induction, from the last decision to the first.

The last few decisions are solved one by one. Once the value falls in a family that the Bellman operator maps into
itself, every further period is one step of a recursion in the coefficients, which is solved in closed form or iterated.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy as sp

from symdp.algebra.expectation import in_state
from symdp.algebra.signs import decide
from symdp.algebra.solving import Assignment
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import At, t
from symdp.model.domain import Domain, slack
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.finite.decision import Decision, UnboundedError, best_choice
from symdp.optimize.finite.families import Family, family_of
from symdp.optimize.finite.feasibility import Value, refuse_jumps
from symdp.optimize.finite.recurrences import Recurrence
from symdp.optimize.finite.regions import Region, bounds_of, moved, settled, simplified
from symdp.optimize.stage import continuous_states, next_shocks, stages

WORKED_IN_FULL = 3  # horizons up to this length are solved as one would by hand, period by period
_MOST_STEPS_TO_A_FAMILY = 4
_LONGEST_ITERATION = 200
_LARGEST_COEFFICIENT = 1500
_LONGEST_WITHOUT_RADICALS = 6
_LONGEST_LAST_PHASE = 40
_DIGITS = 30


@dataclass(frozen=True)
class Period:
    """The decisions, one for each state of the Markov chains, with some number of periods left.

    Those of a `family` are in terms of tomorrow's `coefficients`.
    """

    decisions: tuple[Decision, ...]
    family: Family | None = None
    coefficients: Assignment = field(default_factory=dict)


@dataclass
class Induction:
    """`periods[m - 1]` has m decisions left. For more than those, `family` applies, with coefficients from `closed`.

    The variable t of `closed` counts the decisions left. `reaches` is true if the last decision goes as far as a
    bound that only a later period would need, and `rounded` if coefficients were rounded. If the value `repeats`,
    every earlier period is the same as the last of `periods`.
    """

    problem: ReducedProblem
    horizon: sp.Expr
    domain: Domain
    periods: list[Period] = field(default_factory=list)
    family: Family | None = None
    closed: Recurrence | None = None
    conditions: list[sp.Basic] = field(default_factory=list)
    reaches: bool = False
    rounded: bool = False
    repeats: bool = False

    def date(self, left: sp.Expr | int) -> sp.Expr:
        return self.horizon - left

    def period(self, left: sp.Expr) -> Period | None:
        """The period with a number of decisions left, unless only the closed form describes it."""
        if left.is_Integer and (self.repeats or left <= len(self.periods)):
            return self.periods[min(int(left), len(self.periods)) - 1]
        return None

    def run(self, terminal: sp.Expr, final: Region, for_every_date: bool = False) -> "Induction":
        """`final` holds the conditions on the state after the last decision."""
        refuse_jumps(self.problem, terminal)
        values = self._last(terminal, final)
        short = self.horizon.is_Integer and self.horizon <= WORKED_IN_FULL and not for_every_date
        misses = 0
        while len(self.periods) != self.horizon:
            date = self.date(len(self.periods) + 1)
            family = None if short else family_of(self.problem, values, date, self.domain)
            if family is None:
                misses += 1
                short |= misses > _MOST_STEPS_TO_A_FAMILY or (not self.horizon.is_Integer and self._splinters())
                if short and not self.horizon.is_Integer:
                    raise _for_a_number("the value takes a new form with each period that is added")
                later, values = values, self._step(self.problem, values)
                if values == later and not depends_on_date(self.problem):
                    self.repeats = True
                    break
            elif self._solves(family, for_every_date):
                break
            else:
                values = self._iterated(family)
        return self

    def _splinters(self) -> bool:
        """Whether each period so far has added a piece to the value, as a borrowing limit does."""
        formulas = ([decision.value.formula for decision in period.decisions] for period in self.periods)
        counts = [max((len(x.args) for x in sp.Tuple(*own).atoms(sp.Piecewise)), default=1) for own in formulas]
        return len(counts) >= WORKED_IN_FULL and all(fewer < more for fewer, more in pairwise(counts))

    def _step(self, problem: ReducedProblem, values: tuple[Value, ...], fixed: Region = ()) -> tuple[Value, ...]:
        left = len(self.periods) + 1
        if depends_on_date(problem):
            problem = map_expressions(problem, lambda e: e.xreplace({t: self.date(left)}), skip=("model", "domain"))
        gaps = [slack(relation) for relation in fixed]
        try:
            decisions = tuple(best_choice(stage, values, self.domain, gaps) for stage in stages(problem))
        except (NoClosedFormError, UnboundedError) as error:
            when = "in the last period" if left == 1 else f"with {left} periods left"
            advice = _advice(problem, left) if isinstance(error, UnboundedError) else _OTHERWISE
            raise type(error)(f"{when}, {error}. {advice}") from None
        self.periods.append(Period(decisions))
        return tuple(decision.value for decision in decisions)

    def _last(self, terminal: sp.Expr, final: Region) -> tuple[Value, ...]:
        """A bound that only a later period needs does not limit the last decision, unless nothing else does."""
        problem, values = self.problem, []
        fixed = tuple(relation for relation in final if isinstance(relation, sp.Eq))
        for stage in stages(problem):
            formula = terminal.xreplace({t: self.date(0)})
            for shock, value in stage.today.items():
                formula = in_state(formula, shock, value)
            poles = [
                p.base for p in sp.ordered(formula.atoms(sp.Pow)) if p.exp.is_negative and p.base in problem.states
            ]
            bounds = [*(r for r in final if r not in fixed), *bounds_of(formula, self.domain), *(x > 0 for x in poles)]
            values.append(Value(formula, tuple(r for r in bounds if r.has(*problem.states))))
        own: tuple[Constraint, ...] = tuple(c for c in problem.constraints if not c.inherited)
        try:
            return self._step(replace(problem, constraints=own), tuple(values), fixed)
        except UnboundedError:
            if own == problem.constraints:
                raise
        self.reaches = True
        return self._step(problem, tuple(values), fixed)

    def _solves(self, family: Family, for_every_date: bool) -> bool:
        """Solve the recursion in closed form, unless iterating it is possible and gives the neater answer."""
        laws, whole = sp.Tuple(*family.laws.values()), self.horizon.is_Integer
        numeric = not sp.Tuple(laws, *family.start.values()).free_symbols - {t, *family.laws}
        rational = all(law.is_rational_function(*family.laws) for law in laws)
        if whole and self.horizon <= _LONGEST_ITERATION and numeric and rational and not for_every_date:
            return False
        first, calendar = len(self.periods), {t: self.date(t + 1)}
        lasting = [r for r in family.requirements if family.persists(r, self.domain)]
        if len(lasting) < len(family.requirements) and (whole or (numeric and self._ends_soon(family))):
            return False
        domain = self.domain.without(self.problem.states).with_(*(r for r in lasting if not r.has(t)))
        laws = {name: law.xreplace(calendar) for name, law in family.laws.items()}
        counter = sp.Symbol(fresh_name(self.problem.model, "jilsv"))
        try:
            closed = Recurrence(laws, family.start, first, domain, counter).solve()
        except NoClosedFormError as error:
            if self.horizon.is_Integer:
                return False
            raise _for_a_number(f"the value has the form {write(family.values[0].formula)}, but {error}") from None
        if whole and closed.riccati:
            radicals = any(solution.limit.free_symbols for solution in closed.riccati.values())
            if self.horizon <= (_LONGEST_WITHOUT_RADICALS if radicals else _LONGEST_ITERATION):
                return False
        for requirement in (r for r in family.requirements if r not in lasting):
            self._require_throughout(moved(requirement, calendar), closed)
        self.family, self.closed = family, closed
        self.conditions += closed.conditions
        return True

    def _ends_soon(self, family: Family) -> bool:
        """Whether the family describes only the last few periods, as the last phase of a bang-bang policy does."""
        coefficients = family.start
        for _ in range(0 if depends_on_date(self.problem) else _LONGEST_LAST_PHASE - len(self.periods)):
            if any(decide(moved(r, coefficients), self.domain) is False for r in family.requirements):
                return True
            coefficients = {name: law.xreplace(coefficients) for name, law in family.laws.items()}
        return False

    def _require_throughout(self, requirement: sp.Basic, closed: Recurrence) -> None:
        """Make it a condition on the horizon that a requirement lasts, if its slack only shrinks."""
        gap, domain = closed.put(slack(requirement)), closed.known.with_(t >= closed.first)
        if decide(requirement.func(*(closed.put(side) for side in requirement.args), evaluate=False), domain):
            return
        if not decide(sp.Le(factored(gap.xreplace({t: t + 1}) - gap), 0, evaluate=False), domain):
            raise _for_a_number("which constraints bind changes with the number of periods left")
        last = requirement.func(*(closed.put(x).xreplace({t: self.horizon - 1}) for x in requirement.args))
        self.conditions += simplified([last], (), self.domain) or ()

    def _iterated(self, family: Family) -> tuple[Value, ...]:
        """Apply the recursion for as long as its requirements hold."""
        coefficients = family.start
        lasting = all(family.persists(requirement, self.domain) for requirement in family.requirements)
        while len(self.periods) != self.horizon:
            here = coefficients | {t: self.date(len(self.periods) + 1)}
            if not lasting and not all(settled(moved(r, here), self.domain) for r in family.requirements):
                break
            self.periods.append(Period(family.decisions, family, here))
            coefficients = {name: self._kept_small(law.xreplace(here)) for name, law in family.laws.items()}
        return family.at(coefficients)

    def _kept_small(self, coefficient: sp.Expr) -> sp.Expr:
        if coefficient.is_Rational:
            return coefficient
        if size(coefficient) <= _LARGEST_COEFFICIENT and not coefficient.has(sp.Float):
            plain = coefficient.is_rational_function() and coefficient.free_symbols
            return factored(coefficient) if plain else coefficient
        if coefficient.free_symbols:
            raise NoClosedFormError(
                f"with {len(self.periods)} periods left the coefficients are already too long to be of use, and their "
                "recursion has no closed form. Give the parameters numbers with subs(), or use fewer periods."
            )
        self.rounded = True
        return coefficient.evalf(_DIGITS)


_OTHERWISE = "Add the signs of the parameters to assume, or give them numbers with subs() and use on_grid()."


def _for_a_number(cause: str) -> NoClosedFormError:
    return NoClosedFormError(f"no formula for every horizon was found: {cause}. Give periods a number.")


def _advice(problem: ReducedProblem, left: int) -> str:
    stocks = continuous_states(problem)
    if left > 1 or not stocks:
        return "Bound it in subject_to, or check the sign of the reward."
    name = write(stocks[0])
    return f"Bound it in subject_to, say by {name}' >= 0, or give a terminal value or a condition on the last {name}."


def depends_on_date(problem: ReducedProblem) -> bool:
    return sp.Tuple(problem.reward, *problem.transition, *(c.slack for c in problem.constraints)).has(t)


def final_conditions(problem: ReducedProblem, horizon: sp.Expr) -> Region:
    """What `given` says of the state after the last decision, as relations on the undated state."""
    found = []
    for relation in problem.model.given:
        places = relation.atoms(At)
        if all(at.args[1] == horizon and at.args[0] in problem.states for at in places):
            found.append(moved(relation, {at: at.args[0] for at in places}))
        elif any(at.args[1].is_number and at.args[1] > 0 or at.args[1].free_symbols for at in places):
            raise InputError(
                f"given may fix the state at the first date, 0, and after the last decision, at {write(horizon)}; "
                f"{write(relation)} does neither. Check its date against periods, which counts the decisions."
            )
    if found and problem.model.shocks and any(isinstance(relation, sp.Eq) for relation in found):
        moving = sp.Tuple(*found).xreplace(problem.motion)
        if moving.has(*next_shocks(problem)):
            raise IllPosedError("a shock moves the last state, so no choice can fix it. Give a terminal value instead.")
    return tuple(found)
