"""First-order and envelope conditions, and the elimination of the value function between them.

Both are linear in today's marginal values V_i(x) and in the moments E[V_i(x') r], where r is a random return.
Taking the moments from the first-order conditions turns an envelope condition into a formula for V_i(x), which holds
a period later too and so removes V_i(x'). That may free another envelope condition, as with habits. Where none can
be freed, one moment keeps a name: it is the multiplier on a law of motion.
"""

import functools
from collections.abc import Mapping, Sequence

import sympy as sp

from symdp.model.dates import dated, split_date, t
from symdp.model.derivation import Derivation, Sentence, equal, say
from symdp.model.functions import Expectation, partial
from symdp.optimize.euler.balance import Condition, as_equation
from symdp.optimize.euler.margins import (
    Form,
    awkwardness,
    combine,
    eliminate,
    is_negated,
    neat,
    product,
    replaced,
    slope,
    solved_for,
    term,
    total,
)
from symdp.optimize.euler.period import Period


class Margins:
    """The marginal conditions of one period. `limits` gives the slack of each inequality that has a multiplier."""

    def __init__(self, period: Period, limits: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.period, self.limits, self.domain = period, limits, period.domain
        self.today = {stock: _marginal_value(period, stock) for stock in period.stocks}
        self.tomorrow = {stock: period.ahead(value) for stock, value in self.today.items()}

    def derivative(self, cause: sp.Symbol) -> Form:
        """The derivative of the right-hand side of the Bellman equation by a free choice or a stock."""
        period, model = self.period, self.period.model
        parts = []
        for x in period.endogenous:
            if (response := period.response(x, cause)) != 0:
                parts.append(self.weighted(term(slope(period.reward, x, self.domain), period.varies), response))
                for multiplier, gap in self.limits.items():
                    parts.append(self.weighted({multiplier: model.sense * slope(gap, x, self.domain)}, response))
        for stock, value in self.tomorrow.items():
            parts.append(self.weighted({value: model.discount}, period.response(dated(stock, 1), cause)))
        return combine(((sp.S.One, part) for part in parts), self.domain)

    def weighted(self, form: Form, weight: sp.Expr) -> Form:
        """The expectation of the form times a weight. Whatever is random joins the key."""
        parts = []
        for key, coefficient in form.items():
            for random, known in term(product(coefficient, weight), self.period.is_uncertain).items():
                # An excess return reads R' - 1, and not 1 - R'.
                risky = filter(self.period.is_uncertain, random.args)
                turn = -sp.S.One if random.is_Add and all(map(is_negated, risky)) else sp.S.One
                parts.append((product(turn, known), {self._expected(key * (turn * random)): sp.S.One}))
        return combine(parts, self.domain)

    def _expected(self, expression: sp.Expr) -> sp.Expr:
        is_random = self.period.is_uncertain(expression) or expression.has(*self.tomorrow.values())
        return Expectation(expression) if is_random and self.period.model.shocks else expression

    def stock_of(self, key: sp.Expr) -> sp.Symbol | None:
        """The stock whose marginal value tomorrow the key is a moment of."""
        return next((stock for stock, value in self.tomorrow.items() if key.has(value)), None)

    def moments(self, form: Form) -> list[sp.Expr]:
        return [key for key in form if self.stock_of(key) is not None]

    def return_of(self, moment: sp.Expr) -> sp.Expr:
        inside = moment.args[0] if isinstance(moment, Expectation) else moment
        return inside / self.tomorrow[self.stock_of(moment)]

    def expanded(self, form: Form) -> Form:
        """The form with the moment of a sum of returns as a sum of moments."""
        values = {}
        for moment in self.moments(form):
            value, parts = self.tomorrow[self.stock_of(moment)], sp.Add.make_args(sp.expand_mul(self.return_of(moment)))
            values[moment] = combine(((sp.S.One, self.weighted({value: sp.S.One}, x)) for x in parts), self.domain)
        return replaced(form, values, self.domain)

    def with_values(self, form: Form, later: Mapping[sp.Symbol, Form], termwise: bool = False) -> Form:
        """The form with formulas for some of tomorrow's marginal values, each under one expectation or `termwise`."""
        values = {}
        for moment in self.moments(form):
            if (formula := later.get(self.stock_of(moment))) is not None:
                if self.period.model.shocks and not termwise:
                    formula = term(total(formula, self.domain), self.period.varies)
                values[moment] = self.weighted(formula, self.return_of(moment))
        return replaced(form, values, self.domain)

    def split(self, form: Form) -> Condition:
        """A first-order condition with the moment of its chief stock on the right. A lagged choice is never that."""
        moments = self.moments(form)
        chief = min(moments, key=lambda moment: split_date(self.stock_of(moment))[1] < 0, default=None)
        later = {key: form[key] for key in moments if self.stock_of(key) == self.stock_of(chief)}
        return Condition({key: c for key, c in form.items() if key not in later}, later)

    def equation(self, form: Form) -> sp.Eq:
        return as_equation(self.period, self.split(form))

    def separated(self, forms: Sequence[Form]) -> list[Form]:
        """First-order conditions in which no two have the same chief moment, so that static ones show as such."""

        def order(form: Form) -> tuple[object, ...]:
            condition = self.split(form)
            prices = [awkwardness(c, self.domain)[1] for c in condition.later.values()]
            return not prices, not condition.now, len(self.moments(condition.now)) > 1, sum(prices)

        done: list[Form] = []
        solved: dict[sp.Expr, Form] = {}
        for form in sorted(forms, key=order):
            for moment, value in solved.items():
                form = replaced(form, {moment: value}, self.domain)
            done.append(form)
            condition = self.split(form)
            if len(condition.later) == 1 and condition.now:
                (moment,) = condition.later
                solved[moment] = solved_for(moment, form, self.domain)
        return done


class Elimination:
    """Removes the value function from first-order `conditions`. `values` gathers the formula for each V_i(x)."""

    def __init__(self, margins: Margins, forms: Sequence[Form], log: Derivation) -> None:
        self.margins, self.period, self.domain, self.log = margins, margins.period, margins.domain, log
        self.conditions = [margins.split(form) for form in forms]
        self.envelopes = {stock: margins.derivative(stock) for stock in self.period.stocks}
        self.values: dict[sp.Symbol, Form] = {}
        self.has_extra_leads = False
        self.named: dict[sp.Expr, Form] = {}
        if self.envelopes:
            words = "By the envelope theorem the choices can be held fixed in differentiating by the state."
            lines = (equal(margins.today[stock], total(form, self.domain)) for stock, form in self.envelopes.items())
            log.add("Envelope condition" + "s" * (len(self.envelopes) > 1), words, *lines)
        while self.envelopes:
            found = self._explicit() or self._by_first_order() or self._by_leads()
            if found:
                self._step_forward(found)
            else:
                self._name_multiplier()

    def _explicit(self) -> dict[sp.Symbol, Form]:
        return {stock: form for stock, form in self.envelopes.items() if not self.margins.moments(form)}

    def _reduced(self) -> dict[sp.Symbol, Form]:
        """The envelope conditions, less the moments that the first-order conditions give."""
        margins = self.margins
        forms = [margins.expanded(condition.whole(self.domain)) for condition in self.conditions]
        solved: dict[sp.Expr, Form] = dict(self.named)
        for form in forms:
            form = replaced(form, solved, self.domain)
            step, _ = eliminate([form], lambda key: None if margins.stock_of(key) is None else 0, self.domain)
            solved = {moment: replaced(value, step, self.domain) for moment, value in solved.items()} | step
        return {x: replaced(margins.expanded(form), solved, self.domain) for x, form in self.envelopes.items()}

    def _by_first_order(self) -> dict[sp.Symbol, Form]:
        found = {stock: form for stock, form in self._reduced().items() if not self.margins.moments(form)}
        self._record(found, "Use the first-order conditions to remove tomorrow's value from the right-hand side.")
        return found

    def _by_leads(self) -> dict[sp.Symbol, Form]:
        """One marginal value in terms of the others, if the laws of motion are linear. It costs one more lead."""
        margins, reduced = self.margins, self._reduced()
        forms = [*reduced.values(), *(condition.whole(self.domain) for condition in self.conditions)]
        weights = [form[key] * margins.return_of(key) for form in forms for key in margins.moments(form)]
        if self.named or any(weight.has(t) or self.period.varies(weight) for weight in weights):
            return {}
        rows = [form | {margins.today[stock]: -sp.S.One} for stock, form in reduced.items()]
        _, static = eliminate(rows, lambda key: None if margins.stock_of(key) is None else 0, self.domain)
        found = {}
        for row in static[:1]:
            stock = min((x for x in reduced if margins.today[x] in row), key=self.period.reward.has)
            found[stock] = solved_for(margins.today[stock], row, self.domain)
            self.has_extra_leads = True
        self._record(found, "Combine the envelope and first-order conditions so that tomorrow's value cancels.")
        return found

    def _record(self, found: Mapping[sp.Symbol, Form], words: str) -> None:
        if found:
            if len(self.conditions) == 1:
                words = words.replace("first-order conditions to", "first-order condition to")
            lines = (equal(self.margins.today[stock], total(form, self.domain)) for stock, form in found.items())
            self.log.add("Marginal value", words, *lines)

    def _step_forward(self, found: Mapping[sp.Symbol, Form]) -> None:
        margins, ahead = self.margins, self.period.ahead
        later = {stock: {ahead(key): ahead(c) for key, c in form.items()} for stock, form in found.items()}
        words = "The same holds tomorrow."
        if any(total(form, self.domain).has(Expectation) for form in found.values()):
            words += " Tomorrow's expectation is left out, since today's will absorb it."
        lines = (equal(margins.tomorrow[stock], total(form, self.domain)) for stock, form in later.items())
        self.log.add("One period forward", words, *lines)
        known = {margins.today[stock]: form for stock, form in found.items()}
        self.values = {stock: replaced(form, known, self.domain) for stock, form in self.values.items()} | dict(found)
        put = functools.partial(margins.with_values, later=later, termwise=self.has_extra_leads)
        self.envelopes = {stock: put(form) for stock, form in self.envelopes.items() if stock not in found}
        self.named = {moment: form for moment, form in self.named.items() if margins.stock_of(moment) not in found}
        self.conditions = [Condition(put(condition.now), put(condition.later)) for condition in self.conditions]

    def _name_multiplier(self) -> None:
        """Give a name to one moment that the first-order conditions leave open, by preference of a valued stock."""
        margins, period = self.margins, self.period
        reduced = self._reduced()
        open_moments = [key for form in reduced.values() for key in margins.moments(form)]
        own = [key for form in self.envelopes.values() for key in margins.moments(margins.expanded(form))]
        candidates = [key for key in own if key not in self.named and (key in open_moments or not self.named)]
        moment = min(
            candidates, key=lambda key: (not period.reward.has(margins.stock_of(key)), key not in open_moments)
        )
        (multiplier,) = period.new_multipliers(1, f"lambda_{split_date(margins.stock_of(moment))[0]}")
        discount = period.model.discount
        name = {moment: {multiplier: neat(1 / discount, self.domain)}}
        self.named |= name
        self.envelopes = {x: replaced(margins.expanded(f), name, self.domain) for x, f in self.envelopes.items()}
        self.conditions = [self._with_name(condition, name) for condition in self.conditions]
        self.conditions.append(Condition({multiplier: sp.S.One}, {moment: -discount}))
        words = "The first-order conditions do not give every marginal value, so the shadow price of {} keeps a name."
        self.log.add(
            "Shadow price", say(words, dated(margins.stock_of(moment), 1)), as_equation(period, self.conditions[-1])
        )

    def _with_name(self, condition: Condition, name: Mapping[sp.Expr, Form]) -> Condition:
        if not any(moment in condition.now or moment in condition.later for moment in name):
            return condition
        return self.margins.split(replaced(condition.whole(self.domain), name, self.domain))


def _marginal_value(period: Period, stock: sp.Symbol) -> sp.Expr:
    """V'(k), or V_k(k, h). The value depends on the date if the problem does."""
    model = period.model
    is_dated = model.periods is not None or sp.Tuple(model.reward, *model.equations, *model.inequalities).has(t)
    arguments = (*model.states, *[t] * is_dated)
    names = [split_date(state)[0] for state in model.states]
    if len(arguments) > 1 and len(set(names)) == len(names):
        return sp.Function(f"V_{split_date(stock)[0]}")(*arguments)
    return partial(sp.Function("V")(*arguments), arguments.index(stock) + 1)


def in_words(opening: str, items: Sequence[sp.Basic], closing: str) -> Sentence:
    """The sentence "opening a, b and c closing"."""
    slots = ["{}"] * len(items)
    return Sentence(opening + " and ".join(filter(None, (", ".join(slots[:-1]), *slots[-1:]))) + closing, tuple(items))
