"""What closes the Euler equations at the far end.

In an endless problem the discounted value of each stock, at its shadow price, tends to zero. In a finite one the last
first-order conditions hold with the terminal value for V, and with a multiplier on each limit to what is left.
"""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symdp.algebra.signs import is_nonnegative, is_nonzero, is_positive, sign
from symdp.algebra.tidy import size
from symdp.model.dates import At, dated, split_date, t
from symdp.model.domain import Domain, implied_bounds, is_inequality, slack
from symdp.model.functions import differentiate
from symdp.optimize.euler.balance import Condition, as_equation, cancelled
from symdp.optimize.euler.envelope import Margins
from symdp.optimize.euler.margins import Form, eliminate, neat, product, slope, solved_for, total
from symdp.optimize.euler.period import Period
from symdp.optimize.euler.slackness import Bound, Standing

# The expectation at the first date. `Expectation` is always the one given what is known at t.
FIRST_EXPECTATION = sp.Function("E_0")


def vanishing(period: Period, price: sp.Expr, stock: sp.Symbol) -> sp.Eq:
    """The condition that a stock's discounted value tends to zero. It is measured from its lower limit, if any."""
    base, date = split_date(stock)
    held = stock
    for relation in period.model.inequalities:
        gap, limited = slack(relation), [s for s in relation.free_symbols if period.varies(s)]
        if len(limited) == 1 and split_date(limited[0])[0] == base and gap.diff(limited[0]) == 1 and not gap.has(t):
            held = gap.xreplace({limited[0]: dated(base, date)})
    factors = [
        x
        for x in sp.Mul.make_args(product(neat(price, period.domain)))
        if period.varies(x) or not _is_constant(x, period.domain)
    ]
    worth = period.model.discount**t * neat(sp.Mul(*factors, held), period.domain)
    if period.model.shocks:
        worth = FIRST_EXPECTATION(period.ahead(worth, 0))
    return sp.Eq(sp.Limit(worth, t, sp.oo), 0, evaluate=False)


def _is_constant(factor: sp.Expr, domain: Domain) -> bool:
    """Whether a factor without variables can be divided out at every date."""
    return not factor.has(t) and is_nonzero(factor, domain)


def transversality(margins: Margins, forms: Sequence[Form], values: Mapping[sp.Symbol, Form]) -> Iterator[sp.Basic]:
    """For each stock, the shorter of two equal limits: that of V_i(x) x_i, or that of today's price of x_i'."""
    period = margins.period
    for stock in period.stocks:
        if not values[stock]:
            continue
        options = [vanishing(period, total(values[stock], period.domain), stock)]
        for form in forms:
            moments = margins.moments(form)
            if len(form) > 1 and [(margins.stock_of(m), margins.return_of(m)) for m in moments] == [(stock, 1)]:
                price = total(solved_for(moments[0], form, period.domain), period.domain)
                options += [vanishing(period, price, dated(stock, 1))] * (dated(stock, 1) not in period.random)
        yield min(options, key=lambda condition: size(condition.lhs.args[0]))


def end_limits(period: Period) -> list[sp.Basic]:
    """What limits the last state besides the constraints, as relations on the last period's variables."""
    model = period.model
    limits = []
    for relation in model.given:
        dates = relation.atoms(At)
        if all(at.args[1] == model.periods and at.args[0] in period.stocks for at in dates):
            sides = (side.xreplace({at: dated(at.args[0], 1) for at in dates}) for side in relation.args)
            limits.append(relation.func(*sides, evaluate=False))
    return limits + _unstated_limits(period, limits)


def _unstated_limits(period: Period, given: Sequence[sp.Basic]) -> list[sp.Basic]:
    """A floor under each stock that the last decision would otherwise run down without end."""
    problem, limits = period.reduced, []
    domain = problem.domain.with_(*(c.relation for c in problem.constraints if not c.inherited))
    for stock, law in problem.motion.items():
        left = dated(stock, 1)
        if period.model.terminal.has(stock) or any(limit.has(left) for limit in given) or left in period.random:
            continue
        for control in (u for u in problem.controls if law.has(u)):
            way = -sign(differentiate(law, control), domain).side
            pays = is_positive(way * differentiate(problem.reward, control), domain)
            walls = (c.slack for c in problem.constraints if not c.inherited or c.stated)
            if pays and all(is_nonnegative(way * differentiate(wall, control), domain) for wall in walls):
                floors = (c.source for c in problem.constraints if c.inherited and slack(c.source).diff(left) == 1)
                limits.append(sp.Ge(slack(next(floors, left > 0)), 0, evaluate=False))
                break
    return limits


def terminal_slopes(period: Period) -> dict[sp.Symbol, sp.Expr]:
    """The marginal terminal value of each stock, in the last period's variables."""
    return {x: period.ahead(slope(period.model.terminal, x, period.domain)) for x in period.stocks}


def terminal_conditions(margins: Margins, bounds: Sequence[Bound]) -> list[sp.Basic]:
    """The last decision's conditions, with the multipliers that only it needs solved out."""
    period, domain = margins.period, margins.domain
    relations = [*end_limits(period), *(b.relation for b in bounds if b.standing is Standing.SLACK_UNTIL_THE_END)]
    valued = domain.without(period.unknowns).with_(
        *implied_bounds(period.ahead(period.model.terminal), domain.integers)
    )
    limits = {sp.Dummy(): relation for relation in relations if not is_positive(slack(relation), valued)}
    last = Margins(period, {**margins.limits, **{name: slack(relation) for name, relation in limits.items()}})
    scrap = {stock: {sp.S.One: value} if value != 0 else {} for stock, value in terminal_slopes(period).items()}
    forms = last.separated([last.derivative(choice) for choice in period.choices])
    forms = [last.with_values(form, scrap) for form in forms if last.moments(form) or form.keys() & limits.keys()]
    if any(key.has(*limits) and key not in limits for form in forms for key in form):
        return []  # A limit that must hold in every outcome has a multiplier for each.

    def rank(key: sp.Expr) -> int | None:
        return int(is_inequality(limits[key])) if key in limits else None

    prices, others = eliminate(forms, rank, domain)
    conditions = [as_equation(period, cancelled(period, Condition(form, {}))) for form in others if form]
    for name, price in prices.items():
        if is_inequality(limits[name]) and not price.keys() & limits.keys():
            conditions += complementary(total(price, domain), limits[name], domain)
    return [period.at_last_date(condition) for condition in conditions]


def complementary(price: sp.Expr, relation: sp.Basic, domain: Domain) -> list[sp.Basic]:
    """Complementary slackness between an inequality and its price. At a positive price it simply binds."""
    if price == 0:
        return [relation]
    if is_positive(price, domain):
        return [sp.Eq(*relation.args, evaluate=False)]
    return [sp.Ge(price, 0, evaluate=False), relation, sp.Eq(price * slack(relation), 0, evaluate=False)]
