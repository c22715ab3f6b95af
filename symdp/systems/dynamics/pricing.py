"""Pricing equations: variables that look forward to exogenous states, one variable at a time.

An equation that is linear in p and p' is p = f + E[m p'], where the payoff f and the discount factor m depend on the
exogenous states. Iterating gives the fundamental value f + E[m f'] + E[m m' f''] + ..., plus a bubble B = E[m B']. If
the terms stay in a finite basis they form a geometric series of matrices, which converges when every root is stable.
"""

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import splitter
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import Time, dated, split_date
from symdp.model.derivation import Derivation, equal, say
from symdp.model.functions import Expectation, differentiate
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.systems.certainty import dated_variables, fresh_symbol
from symdp.systems.clock import DISCRETE
from symdp.systems.dynamics.forecasts import Forecaster, NotClosedError
from symdp.systems.dynamics.states import Layout
from symdp.systems.first_order import as_sum, eliminate
from symdp.systems.spectrum import characteristic_factors

_DIVERGES = (
    "the fundamental value of {} is infinite: its discounted payoffs do not die out. Lower their growth or their risk, "
    "or discount more."
)


def in_turn(layout: Layout) -> list[tuple[sp.Eq, sp.Symbol]] | None:
    """Each equation with the one variable that those before it leave unknown; None if there is no such order."""
    order: dict[sp.Eq, sp.Symbol] = {}
    for _ in layout.equations:
        left = {e: {split_date(s)[0] for s in layout.endogenous_in(e)} - {*order.values()} for e in layout.equations}
        equation = next((e for e in layout.equations if len(left[e]) == 1), None)
        if equation is None:
            return None
        (order[equation],) = left[equation]
    return list(order.items()) if len(order) == len(layout.endogenous) else None


def priced_rule(layout: Layout) -> Solution:
    """Solve the equations in turn, each as a static equation or forward."""
    forecaster, log, order = Forecaster(layout), Derivation(), in_turn(layout)
    if order is None:
        raise NoClosedFormError("the equations are not linear, and cannot be solved one variable at a time")
    formulas: dict[sp.Symbol, sp.Expr] = {}
    conditions: list[sp.Basic] = []
    for equation, variable in order:
        known = {s: split_date(s) for s in layout.endogenous_in(equation) if split_date(s)[0] != variable}
        gap = (equation.lhs - equation.rhs).xreplace(
            {s: forecaster.ahead(formulas[x], n) for s, (x, n) in known.items()}
        )
        dates = {split_date(symbol)[1] for symbol in layout.endogenous_in(gap)}
        if dates == {0}:
            formula = _only_root(forecaster.evaluated(gap), variable, forecaster)
            title, words = "Static equation", "This equation holds no future value that is still unknown."
        elif dates == {0, 1} and layout.model.time is Time.DISCRETE:
            formula, needed = _forward(gap, variable, layout, forecaster, log)
            conditions += needed
            title, words = "Fundamental value", "Summing the series gives"
        else:
            raise NoClosedFormError(f"{write(equation)} is not linear, and not of the form p = f + E[m p']")
        domain = forecaster.domain.with_(*conditions)
        formulas[variable] = formula if formula.has(sp.Sum) else tidy(formula, domain, forecaster.states)
        if isinstance(rate := formulas[variable].as_coeff_Mul()[1], sp.log) and rate.has(sp.exp):
            formulas[variable] = sp.expand(formulas[variable].xreplace({rate: splitter(domain).log(rate.args[0])}))
        log.add(title, words, equal(variable, formulas[variable]))
    conditions = essential([*forecaster.conditions, *conditions], forecaster.domain)
    if sp.false in conditions:
        raise IllPosedError("an expectation in the equations is infinite. Use a shock with thinner tails.")
    plain = (formula for formula in formulas.values() if not formula.has(sp.Sum, sp.Piecewise, Expectation))
    conditions += [
        c for c in needs(plain, forecaster.domain.with_(*conditions)) if not dated_variables(c, layout.model)
    ]
    solution = Solution(
        model=layout.model,
        verb="rule",
        formulas={key.name: formulas[key] for key in layout.keys},
        conditions=tuple(conditions),
        proved=True,
        steps=log.steps,
    )
    return map_expressions(solution, forecaster.restored, skip=("model",))


def _only_root(gap: sp.Expr, variable: sp.Symbol, forecaster: Forecaster) -> sp.Expr:
    opaque = {x: sp.Dummy() for x in gap.atoms(Expectation, sp.Piecewise, sp.Sum) if not x.has(variable)}
    roots = isolate(gap.xreplace(opaque), variable, forecaster.domain)
    if roots is None or len(roots) != 1:
        raise NoClosedFormError(f"{write(forecaster.restored(gap))} = 0 does not give one formula for {variable}")
    return roots[0].xreplace({mark: x for x, mark in opaque.items()})


def _payoff_and_discount(gap: sp.Expr, price: sp.Symbol, forecaster: Forecaster) -> tuple[sp.Expr, sp.Expr] | None:
    """f and m in p = f + E[m p'], or None if the equation is not of that form."""
    later = dated(price, 1)
    weights = {sp.Dummy(): sp.S.One}
    moves = {later: next(iter(weights))}
    for call in sp.ordered(call for call in gap.atoms(Expectation) if call.has(later)):
        slope = differentiate(call.args[0], later)
        outside, inside = factored(slope).as_independent(price, as_Add=False)[::-1]
        if slope.has(later) or _is_random(outside, price):
            return None
        weights[mark := sp.Dummy()] = inside
        moves[call] = Expectation(call.args[0].xreplace({later: 0})) + outside * mark
    root = _only_root(forecaster.evaluated(gap.xreplace(moves)), price, forecaster)
    discount = sp.Add(*(root.diff(mark) * weight for mark, weight in weights.items()))
    if discount.has(*weights):
        return None
    return root.xreplace(dict.fromkeys(weights, sp.S.Zero)), discount


def _is_random(factor: sp.Expr, price: sp.Symbol) -> bool:
    """Whether a factor holds anything that is not known today."""
    return any(split_date(symbol)[1] > 0 for symbol in factor.free_symbols - {price})


def _forward(
    gap: sp.Expr, price: sp.Symbol, layout: Layout, forecaster: Forecaster, log: Derivation
) -> tuple[sp.Expr, list[sp.Basic]]:
    later, logarithm = dated(price, 1), sp.Dummy()
    parts = _payoff_and_discount(gap, price, forecaster)
    if parts is None:
        in_logs = gap.xreplace({sp.log(price): logarithm, sp.log(later): sp.Dummy()})
        if in_logs.has(price, later):
            raise NoClosedFormError(f"the equation for {price} is not linear in {price} and {later}")
        log.add("Logarithms", say("The equation is linear in {}; let {} stand for that.", sp.log(price), price))
        formula, conditions = _forward(
            gap.xreplace({sp.log(price): price, sp.log(later): later}), price, layout, forecaster, log
        )
        return sp.exp(formula), conditions
    payoff, discount = (tidy(part, forecaster.domain, dated_variables(part, layout.model)) for part in parts)
    bubble = fresh_symbol(layout.model, "B", "b")
    wrap = Expectation if layout.model.shocks else sp.S
    log.add("Pricing equation", "Solve for today's value.", equal(price, payoff + wrap(discount * later)))
    words = "Iterating forward splits {} into its fundamental value, the sum of discounted expected payoffs, and a "
    words += "bubble. Any {} that satisfies the equation below may be added; the no-bubble condition sets it to zero."
    log.add("Fundamental and bubble", say(words, price, bubble), equal(bubble, wrap(discount * dated(bubble, 1))))
    try:
        formula, conditions = _geometric_series(payoff, discount, forecaster, log)
    except NotClosedError:
        found = _lognormal_series(payoff, forecaster.resolved(discount), layout, forecaster, log)
        if found is None:
            raise
        formula, conditions = found
    conditions = essential(conditions, forecaster.domain)
    if sp.false in conditions:
        raise IllPosedError(_DIVERGES.format(price))
    return formula, conditions


def _geometric_series(
    payoff: sp.Expr, discount: sp.Expr, forecaster: Forecaster, log: Derivation
) -> tuple[sp.Expr, list[sp.Basic]]:
    basis, (flow,) = forecaster.close([payoff], forecaster.resolved(discount))
    symbols, domain = list(basis.functions), forecaster.domain
    conditions = [f.when(f.degree) for f in characteristic_factors(basis.matrix(symbols), DISCRETE, domain)]
    if len(forecaster.regimes) == 1:
        shown = {symbol: function for symbol, (_, function) in basis.functions.items()}
        lines = (
            equal(
                forecaster.written_ahead(shown[s], discount),
                tidy(as_sum(form).xreplace(shown), domain, forecaster.states),
            )
            for s, form in basis.motion.items()
        )
        log.add("Discounted payoffs", "Discounting keeps the form of each term, so the series is geometric.", *lines)
    else:
        words = "Give each state of the chain its own coefficients. One period of discounting multiplies them by"
        log.add("Discounted payoffs", words, sp.ImmutableMatrix(basis.matrix(symbols).T))
    one = sp.Dummy()
    rows = [
        {s: basis.motion[s].get(target, 0) - sp.S(int(s == target)) for s in symbols}
        | {one: flow.get(target, sp.S.Zero)}
        for target in symbols
    ]
    solved, _ = eliminate(rows, symbols, domain)
    if len(solved) < len(symbols):
        return sp.nan, [sp.false]
    coefficients = {symbol: tidy(form.get(one, sp.S.Zero), domain) for symbol, form in solved.items()}
    return as_sum(forecaster.assembled(coefficients, basis)), conditions


def _lognormal_series(
    payoff: sp.Expr, discount: sp.Expr, layout: Layout, forecaster: Forecaster, log: Derivation
) -> tuple[sp.Expr, list[sp.Basic]] | None:
    """The series where discounting takes z^b to exp(q(b)) z^(r b + g), with q quadratic, as under a normal AR(1)."""
    states, domain, b = [s for s in forecaster.states if payoff.has(s)], forecaster.domain, sp.Dummy("b")
    if len(states) != 1 or len(forecaster.regimes) > 1:
        return None
    (z,) = states
    unit = z if any(power.base == z for power in payoff.atoms(sp.Pow)) else sp.exp(z)

    def as_power(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        exponent = factored(differentiate(term, z) / term * unit / unit.diff(z), domain)
        return term.xreplace({z: 1 if unit == z else 0}), exponent

    scale, exponent = as_power(
        forecaster.expected(discount * forecaster.successor(unit**b if unit == z else sp.exp(b * z)))
    )
    slope, rate = exponent.diff(b), factored(scale.diff(b) / scale, domain)
    curve = rate.diff(b)
    terms = [as_power(c * f) for f, c in match_coefficients(payoff, [z], domain).items()]
    checked = sp.Tuple(slope, curve, exponent.xreplace({b: 0}), scale.xreplace({b: 0}), *(power for _, power in terms))
    if checked.has(b, Expectation, *forecaster.states) or factored(slope - 1) == 0:
        return None
    limit, j = factored(exponent.xreplace({b: 0}) / (1 - slope)), fresh_symbol(layout.model, "j", "i", "n")
    ratio, total = tidy(scale.xreplace({b: limit}), domain), sp.S.Zero
    for coefficient, power in terms:
        gap = factored(power - limit)
        linear = tidy(rate.xreplace({b: limit}) * gap / (1 - slope), domain) * (1 - slope**j)
        quadratic = tidy(curve * gap**2 / (2 * (1 - slope**2)), domain) * (1 - slope ** (2 * j))
        term = ratio**j * sp.exp(linear + quadratic) * unit ** (limit + sp.powsimp(gap * slope**j))
        total += tidy(coefficient, domain) * sp.Sum(term, (j, 0, sp.oo))
    words = (
        "Each period of discounting moves the exponent of {} a share {} of the way to {}, so no finite form closes. "
    )
    log.add(
        "Discounted payoffs", say(words + "The ratio of successive terms tends to {}.", unit, 1 - slope, limit, ratio)
    )
    return total, [sp.Lt(x, 1, evaluate=False) for x in (slope, -slope, ratio)]
