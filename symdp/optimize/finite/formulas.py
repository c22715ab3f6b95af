"""The value and the policy with any number of periods left, read off a finished induction."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.signs import decide
from symdp.algebra.terms import factored
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.dates import t
from symdp.model.domain import Domain, slack
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.closed_forms import over_stages
from symdp.optimize.finite.decision import Decision
from symdp.optimize.finite.feasibility import Value
from symdp.optimize.finite.forms import in_gross_rates, neat, piecewise, written_out
from symdp.optimize.finite.induction import WORKED_IN_FULL, Induction, Period
from symdp.optimize.finite.regions import Region, at_least_zero, simplified
from symdp.optimize.stage import continuous_states, stages

Formulas = dict[str, sp.Expr]


def formulas_with(induction: Induction, left: sp.Expr, with_value: bool = True) -> Formulas:
    """V and every output with `left` decisions to go, which is a number or an expression in the horizon and t."""
    if period := induction.period(left):
        return of_period(induction, period, with_value)
    domain = induction.domain.with_(*induction.conditions, left >= 1)
    general = _in_closed_form(induction, with_value) if induction.closed else None
    found = None if general is None else {n: _at(f, left, induction, domain) for n, f in general.items()}
    if left.is_Integer:
        assert found is not None
        return found
    earlier = [of_period(induction, period, with_value) for period in induction.periods]
    names = [t, *sp.ordered(left.free_symbols)]
    tests = [(simplified([at_least_zero(n - left)], names, Domain()) or ())[0] for n in range(1, len(earlier) + 1)]
    joined = {}
    for name in earlier[0]:
        # The latest periods get pieces of their own only as far back as the general formula fails.
        own = [(formulas[name], test) for formulas, test in zip(earlier, tests, strict=True)]
        while general and own and _extends(general[name], len(own), own[-1][0], induction):
            own.pop()
        own = [(formula, test) for formula, test in own if decide(test, domain) is not False]
        joined[name] = piecewise([*own, (found[name], sp.true)] if found else own)
    return joined


def region_with(induction: Induction, left: sp.Expr) -> tuple[Region, Region]:
    """The states from which a plan is feasible, and those among them where the formulas are known to hold."""
    if (own := induction.period(left)) or induction.closed is None:
        periods = [own] if own else induction.periods
        values = [value for period in periods for value in values_of(period)]
    else:
        assert induction.family is not None
        put, revealed = induction.closed.put, induction.closed.revealed
        values = list(map_expressions(induction.family.values, lambda e: revealed(put(e).xreplace({t: left}))))
    states, domain = continuous_states(induction.problem), induction.domain.with_(*induction.conditions)
    support = simplified((r for value in values for r in value.support), states, domain)
    known = simplified((r for value in values for r in value.known), states, domain.with_(*support or ()))
    if support is None or known is None:
        raise NoClosedFormError("there is no state at which the formulas of every date and shock hold. Try on_grid().")
    return support, known


def values_of(period: Period) -> tuple[Value, ...]:
    if period.family is None:
        return tuple(decision.value for decision in period.decisions)
    return period.family.at({name: law.xreplace(period.coefficients) for name, law in period.family.laws.items()})


def of_period(induction: Induction, period: Period, with_value: bool = True) -> Formulas:
    states, columns = continuous_states(induction.problem), []
    for decision, value in zip(period.decisions, values_of(period), strict=True):
        if period.family is None:
            columns.append(of_decision(decision, with_value))
        else:
            found = {name: formula.xreplace(period.coefficients) for name, formula in outputs(decision).items()}
            found = {"V": value.formula} | found if with_value else found
            domain = induction.domain.with_(*value.support)
            columns.append({n: neat(f, domain, states) for n, f in found.items()})
    return together(columns, induction.problem)


def of_decision(decision: Decision, with_value: bool = True) -> Formulas:
    """The formulas of one decision, piecewise over its regimes."""
    problem, pieces = decision.stage.problem, []
    for number, regime in enumerate(decision.regimes):
        found = {"V": regime.value} | outputs(decision, number) if with_value else outputs(decision, number)
        pieces.append({name: (in_gross_rates(f, regime.domain, problem), regime.test) for name, f in found.items()})
    return {name: piecewise([piece[name] for piece in pieces]) for name in pieces[0]}


def outputs(decision: Decision, regime: int = 0) -> Formulas:
    policy, today = decision.regimes[regime].optimum.policy, decision.stage.today
    return {name.name: formula.xreplace(policy).xreplace(today) for name, formula in decision.stage.problem.outputs}


def together(columns: Sequence[Formulas], problem: ReducedProblem) -> Formulas:
    """One formula for all states of the Markov chains, from one for each."""
    return {name: over_stages(_in_chains([c[name] for c in columns], problem), problem) for name in columns[0]}


def _in_chains(column: list[sp.Expr], problem: ReducedProblem) -> list[sp.Expr]:
    """The formulas as one, if they are proportional to the value of a chain."""
    todays = [stage.today for stage in stages(problem)]
    for shock in todays[0] if len(set(column)) > 1 and not column[0].has(sp.log, sp.Sum, sp.Piecewise) else ():
        if all(today[shock] != 0 for today in todays):
            ratios = [f / today[shock] for f, today in zip(column, todays, strict=True)]
            if all(is_zero(ratio - ratios[0], problem.domain) for ratio in ratios):
                return [neat(ratios[0] * shock, problem.domain, continuous_states(problem))] * len(column)
    return column


def _in_closed_form(induction: Induction, with_value: bool) -> Formulas:
    """The formulas with t decisions left."""
    family, closed = induction.family, induction.closed
    assert family is not None and closed is not None
    columns = []
    for decision, value in zip(family.decisions, family.values, strict=True):
        dated = {name: formula.xreplace({t: induction.date(t)}) for name, formula in outputs(decision).items()}
        domain, states = closed.known.with_(*induction.domain.relations, t >= 1), continuous_states(induction.problem)
        found = {name: neat(closed.put(formula, later=-1), domain, states) for name, formula in dated.items()}
        coefficients = {name: closed.put(name) for name in closed.laws} if with_value else {}
        worth = value.formula.xreplace(coefficients)
        worth = neat(worth, domain, states) if worth.has(sp.exp) and not worth.has(sp.Sum) else worth
        columns.append({"V": worth} | found if with_value else found)
    return together(columns, induction.problem)


def _at(formula: sp.Expr, left: sp.Expr, induction: Induction, domain: Domain) -> sp.Expr:
    assert induction.closed is not None
    here, states = written_out(formula.xreplace({t: left})), continuous_states(induction.problem)
    short = left.is_Integer and left <= WORKED_IN_FULL
    if short or (formula.is_rational_function(t) and (not left.is_Symbol or formula.has(left))):
        here = neat(factored(here) if short and not here.has(sp.log, sp.exp) else here, domain, states)
    elif here.has(sp.Sum):
        here = sp.powsimp(here, deep=True, combine="exp")
    return induction.closed.revealed(here)


def _extends(general: sp.Expr, count: int, formula: sp.Expr, induction: Induction) -> bool:
    """Whether the formula for long horizons also holds with `count` decisions left."""
    here = general.xreplace({t: sp.Integer(count)})
    if any(high < low - 1 for total in here.atoms(sp.Sum) for _, low, high in total.limits if (high - low).is_number):
        return False
    assert induction.closed is not None
    here, support = induction.closed.revealed(written_out(here)), region_with(induction, sp.Integer(count))[0]
    domain = induction.domain.with_(*induction.conditions, *(r for r in support if slack(r).free_symbols))
    if here.has(sp.nan, sp.zoo):
        return False
    return all(is_zero((here - formula).xreplace(stage.today), domain) for stage in stages(induction.problem))
