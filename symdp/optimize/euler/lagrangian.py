"""The Kuhn-Tucker conditions of the sequence problem.

The Lagrangian is the discounted sum of l_t = reward + sum of multipliers times constraints, so the multipliers are
current values. A variable settled at date t appears in l_t and, as a state, in later terms, and its condition is

    E_t sum over j of beta^j (derivative of l_{t+j}) = 0.

A constraint that holds tomorrow's shocks must hold in every outcome, so its multiplier is dated tomorrow.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symdp.model.dates import dated, split_date, t
from symdp.model.derivation import Derivation, Math, equal
from symdp.model.domain import is_inequality, slack
from symdp.model.problems import BellmanModel
from symdp.model.solution import Solution
from symdp.optimize.euler.balance import gains_and_costs
from symdp.optimize.euler.envelope import in_words
from symdp.optimize.euler.horizon_end import FIRST_EXPECTATION, complementary, end_limits, terminal_slopes, vanishing
from symdp.optimize.euler.margins import is_negated, product, slope
from symdp.optimize.euler.period import Period
from symdp.optimize.euler.slackness import Standing, bounds_of


@dataclass(frozen=True)
class _Priced:
    """A constraint, `gap = 0` or `gap >= 0`, which adds `weight * multiplier * gap` to the period's Lagrangian."""

    relation: sp.Basic
    gap: sp.Expr
    multiplier: sp.Symbol
    weight: sp.Expr


def kuhn_tucker(model: BellmanModel) -> Solution:
    """Expressions that vanish at an optimum, and the steps that show them as equations.

    A variable's name gives the Lagrangian's derivative by it. A multiplier's name gives its constraint or, for an
    inequality, its product with the slack. A finite horizon adds "terminal condition 1", and so on.
    """
    period, log = Period(model), Derivation()
    bounds = bounds_of(period)
    laws = _priced(period, [law for law in period.equations if law.has(*period.endogenous)], "lambda", "psi", "eta")
    limits = _priced(period, [*period.binding, *(bound.relation for bound in bounds)], "mu", "nu", "xi")
    constraints = [*laws, *limits]
    words = "Give each constraint a current-value multiplier." if constraints else "There is no constraint to price."
    log.add("Lagrangian", words, equal(sp.Symbol("L"), _lagrangian(period, constraints)))

    stationary = dict(_stationarity(period, constraints, x) for x in period.unknowns if x in period.endogenous)
    text = in_words("Set the derivatives by ", list(stationary), " to zero.")
    log.add("First-order conditions", text, *(_equation(period, terms) for terms in stationary.values()))
    if period.equations:
        log.add("Feasibility", "The equations hold at every date.", *period.equations)
    if limits:
        slackness = [(x.relation, x.multiplier >= 0, sp.Eq(x.multiplier * x.gap, 0, evaluate=False)) for x in limits]
        words = "Each inequality holds, its multiplier is not negative, and one of the two has no slack."
        log.add("Complementary slackness", words, *(line for lines in slackness for line in lines))
    idle = {bound.relation for bound in bounds if bound.standing in (Standing.SLACK, Standing.SLACK_UNTIL_THE_END)}
    if zero := [equal(x.multiplier, 0) for x in limits if x.relation in idle]:
        early = " before the last decision" * (model.periods is not None)
        closing = f"{early}, since at the bound the problem is undefined or leaves no choice tomorrow."
        log.add("Slack constraints", in_words("Here ", zero, closing))
    ends = _ends(period, constraints, log)

    formulas = {x.name: sp.Add(*terms) for x, terms in stationary.items()}
    formulas |= {split_date(x.multiplier)[0].name: x.gap * (x.multiplier if x in limits else 1) for x in constraints}
    last = [end for end in ends if isinstance(end, sp.Eq) and model.periods is not None]
    formulas |= {f"terminal condition {n}": end.lhs - end.rhs for n, end in enumerate(last, 1)}
    return Solution(model=model, verb="lagrangian", formulas=formulas, steps=log.steps, proved=True)


def _priced(period: Period, relations: Sequence[sp.Basic], *stems: str) -> list[_Priced]:
    model, priced = period.model, []
    for relation, name in zip(relations, period.new_multipliers(len(relations), *stems), strict=True):
        gap = slack(relation) if is_inequality(relation) else _surplus(period, relation)
        is_late = period.is_uncertain(gap)
        weight = (model.discount if is_late else sp.S.One) * (model.sense if is_inequality(relation) else 1)
        priced.append(_Priced(relation, gap, dated(name, int(is_late)), weight))
    return priced


def _surplus(period: Period, law: sp.Eq) -> sp.Expr:
    """Resources less uses, so that the multiplier is the shadow price of the resources."""
    gap = law.rhs - law.lhs
    settled = [x for x in period.unknowns if gap.has(x)]
    following = [x for x in settled if split_date(x)[1] > 0 and x in period.endogenous]
    if following:
        is_backwards = not is_negated(slope(gap, following[0], period.domain))
    else:
        is_backwards = sum(law.rhs.diff(x).is_positive is True for x in settled) > 1
    return -gap if is_backwards else gap


def _lagrangian(period: Period, constraints: Sequence[_Priced]) -> sp.Expr:
    model = period.model
    body = period.ahead(period.reward, 0) + sum(x.weight * x.multiplier * x.gap for x in constraints)
    value = sp.Sum(model.discount**t * body, (t, 0, sp.oo if model.periods is None else model.periods - 1))
    if model.terminal != 0:
        value += model.discount**model.periods * period.at_last_date(period.ahead(model.terminal))
    return FIRST_EXPECTATION(value) if model.shocks else value


def _margins(period: Period, constraints: Sequence[_Priced], variable: sp.Symbol) -> list[sp.Expr]:
    """The terms of the derivative of one period's Lagrangian."""
    terms = [slope(period.ahead(period.reward, 0), variable, period.domain)]
    terms += [product(x.weight, x.multiplier, slope(x.gap, variable, period.domain)) for x in constraints]
    return [product(term) for term in terms if term != 0]


def _stationarity(
    period: Period, constraints: Sequence[_Priced], unknown: sp.Symbol
) -> tuple[sp.Symbol, list[sp.Expr]]:
    """The variable that a condition is about, and its terms. One that chance settles is dated when it is known."""
    discount, is_late = period.model.discount, unknown in period.random
    terms = _margins(period, constraints, unknown)
    if is_late:
        terms = [period.ahead(term / discount, -1) for term in terms]
    variable, wait = dated(unknown, -1), 1 - is_late
    while variable in period.stocks:
        later = [period.ahead(term, wait) for term in _margins(period, constraints, variable)]
        terms += [product(discount**wait, x) for x in ([period.expected(sp.Add(*later))] if wait else later)]
        variable, wait = dated(variable, -1), wait + 1
    return dated(unknown, -int(is_late)), [period.expected(x) for x in terms]


def _equation(period: Period, terms: Sequence[sp.Expr]) -> sp.Eq:
    """Today's side first."""
    equation = gains_and_costs(terms)
    is_backwards = period.looks_ahead(equation.lhs) and not period.looks_ahead(equation.rhs) and equation.rhs != 0
    return sp.Eq(equation.rhs, equation.lhs, evaluate=False) if is_backwards else equation


def _ends(period: Period, constraints: Sequence[_Priced], log: Derivation) -> list[Math]:
    if period.model.periods is None:
        ends = list(_transversality(period, constraints))
        title, words = "Transversality", "The discounted value of what is carried forward must tend to zero."
    else:
        ends = [period.at_last_date(x) for x in _last_decision(period, constraints)]
        title = "Terminal condition"
        words = (
            "A first-order condition holds while every date in it has a decision. Terms dated later drop out, and what "
            "is left after the last decision has only its terminal value."
        )
    if ends:
        log.add(title, words, *ends)
    return ends


def _carried(period: Period) -> list[sp.Symbol]:
    """What is settled today and is a stock tomorrow."""
    return [dated(stock, 1) for stock in period.stocks if dated(stock, 1) in period.unknowns]


def _own_bounds(period: Period, constraints: Sequence[_Priced], variable: sp.Symbol) -> list[_Priced]:
    """The inequalities that limit this variable alone."""
    alone = (x for x in constraints if set(filter(period.varies, x.gap.free_symbols)) == {variable})
    return [x for x in alone if is_inequality(x.relation)]


def _transversality(period: Period, constraints: Sequence[_Priced]) -> Iterator[sp.Basic]:
    for carried in _carried(period):
        # The multiplier of a bound on the stock alone drops out, by complementary slackness.
        shared = [x for x in constraints if x not in _own_bounds(period, constraints, carried)]
        price = sp.Add(*_margins(period, shared, carried))
        if price != 0:
            lag = -int(carried in period.random)
            yield vanishing(period, period.ahead(price if not is_negated(price) else -price, lag), dated(carried, lag))


def _last_decision(period: Period, constraints: Sequence[_Priced]) -> Iterator[sp.Basic]:
    model, scrap = period.model, terminal_slopes(period)
    for carried in _carried(period):
        terms = [*_margins(period, constraints, carried), model.discount * scrap[dated(carried, -1)]]
        terms = [x / model.discount for x in terms] if carried in period.random else [period.expected(x) for x in terms]
        limits = [limit for limit in end_limits(period) if limit.has(carried)]
        if not limits:
            yield gains_and_costs(terms)
            bounds = _own_bounds(period, constraints, carried)
            if len(bounds) == 1 and (price := sp.Add(*(x for x in terms if not x.has(bounds[0].multiplier)))) != 0:
                yield sp.Eq(product(-price, bounds[0].gap), 0, evaluate=False)
        elif len(limits) == 1 and is_inequality(limits[0]):
            price = -model.sense * sp.Add(*terms) / slope(slack(limits[0]), carried, period.domain)
            yield from complementary(price, limits[0], period.domain)
        else:
            yield from limits
