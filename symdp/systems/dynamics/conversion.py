"""From an equation of any order to a first-order system, and back.

Going back, each equation is advanced (shifted or differentiated) until the other variables can be eliminated: by
linear algebra, or, in a nonlinear system, by solving one equation at a time for a variable that it holds at one date.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.solving import solve_system
from symdp.algebra.tidy import tidy
from symdp.errors import InputError, NoClosedFormError
from symdp.model.dates import At, Time, dated, shift, split_date, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import SystemModel
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.systems.certainty import dated_variables, fresh_symbol, require_square, unknowns
from symdp.systems.first_order import advanced, as_sum, eliminate, entries_of, from_today

_ONE = sp.Dummy("one")


def first_order_names(model: SystemModel) -> dict[sp.Symbol, sp.Symbol]:
    """A new name for each entry of the first-order vector that is not a variable today."""
    names = {}
    for entry in entries_of(dated_variables(sp.Tuple(*model.equations), model), unknowns(model)):
        base, date = split_date(entry)
        if date:
            suffix = str(date) if date > 0 else "_lag" + str(-date) * (date < -1)
            names[entry] = fresh_symbol(
                model, base.name + suffix, f"{base.name}_lead{date}" if date > 0 else base.name + suffix
            )
    return names


def first_order_system(model: SystemModel) -> SystemModel:
    """The system in which no variable is lagged, or more than one step ahead."""
    timed = from_today(model)
    names = first_order_names(timed)
    if not names:
        return timed
    leads = {entry: name for entry, name in names.items() if split_date(entry)[1] > 0}
    if leads and (model.shocks or any(equation.has(Expectation) for equation in model.equations)):
        raise InputError("under uncertainty a future value is not a variable of today. Write the equation with lags.")
    moves = {dated(entry, 1): dated(name, 1) for entry, name in leads.items()} | names
    links = [
        (dated(names.get(dated(entry, -1), dated(entry, -1)), 1), name)
        if entry in leads
        else (dated(name, 1), names.get(dated(entry, 1), dated(entry, 1)))
        for entry, name in names.items()
    ]
    equations = map_expressions(timed.equations, lambda side: side.xreplace(moves))
    log = Derivation(model.steps)
    log.add("First-order system", "Name the other dates or derivatives.", *(equal(n, e) for e, n in names.items()))
    return replace(
        model,
        variables=(*model.variables, *names.values()),
        equations=(*(sp.Eq(*link, evaluate=False) for link in links), *equations),
        given=map_expressions(
            model.given, lambda side: side.replace(At, lambda x, date: _renamed(x, date, names, model))
        ),
        domain=model.domain.with_(*_inherited_bounds(model, names)),
        states=model.states and tuple(names.get(state, state) for state in model.states),
        origin=model,
        steps=log.steps,
        transversality=(),
    )


def _renamed(variable: sp.Symbol, date: sp.Expr, names: Mapping[sp.Symbol, sp.Symbol], model: SystemModel) -> sp.Expr:
    if model.time is Time.DISCRETE and date.is_Integer and dated(variable, int(date)) in names:
        return At(names[dated(variable, int(date))], 0)
    return At(names.get(variable, variable), date)


def _inherited_bounds(model: SystemModel, names: Mapping[sp.Symbol, sp.Symbol]) -> list[sp.Basic]:
    """A bound on a variable holds at every date, but says nothing of its derivatives."""
    pairs = [(split_date(entry)[0], name) for entry, name in names.items() if model.time is Time.DISCRETE]
    return [r.xreplace({x: name}) for x, name in pairs for r in model.domain.relations if r.free_symbols == {x}]


def single_equation(model: SystemModel, named: Sequence[sp.Symbol]) -> SystemModel:
    """The equation of lowest order that the system implies for one variable."""
    require_square(model)
    if len(named) != 1 or named[0] not in unknowns(model):
        raise InputError(f"name the one variable to keep: {listing(unknowns(model), 'or')}")
    if model.shocks or any(equation.has(Expectation) for equation in model.equations):
        raise InputError("variables can be eliminated only from a system without shocks or expectations")
    (variable,) = named
    gaps = [_from_date_zero(equation.lhs - equation.rhs, model) for equation in model.equations]
    equation = _by_linear_algebra(gaps, variable, model)
    equation = _by_substitution(gaps, variable, model) if equation is None else equation
    others = [x for x in model.variables if x != variable]
    log = Derivation(model.steps)
    words = "Move the equations forward" if model.time is Time.DISCRETE else "Differentiate the equations"
    log.add("Eliminate", say(words + ", and combine them so that only {} is left.", variable))
    return replace(
        model,
        variables=(variable,),
        equations=(equation,),
        given=_initial_values(gaps, equation, variable, model),
        assumptions=tuple(relation for relation in model.assumptions if not relation.has(*others)),
        domain=model.domain.without(others),
        states=(variable,) if variable in (model.states or ()) else None,
        origin=model,
        steps=log.steps,
        transversality=(),
        around=tuple(pair for pair in model.around if pair[0] == variable),
        in_logs=tuple(x for x in model.in_logs if x == variable),
    )


def _from_date_zero(gap: sp.Expr, model: SystemModel) -> sp.Expr:
    earliest = min((split_date(symbol)[1] for symbol in dated_variables(gap, model)), default=0)
    return shift(gap, model.variables, -earliest) if model.time is Time.DISCRETE else gap


def _stacked(gaps: Sequence[sp.Expr], model: SystemModel, times: int) -> list[sp.Expr]:
    return [*gaps, *_stacked([advanced(gap, model) for gap in gaps], model, times - 1)] if times else list(gaps)


def _by_linear_algebra(gaps: list[sp.Expr], variable: sp.Symbol, model: SystemModel) -> sp.Eq | None:
    if any(dated_variables(differentiate(gap, s), model) for gap in gaps for s in dated_variables(gap, model)):
        return None
    for times in range(len(entries_of(dated_variables(sp.Tuple(*gaps), model), unknowns(model))) + 1):
        stack = _stacked(gaps, model, times)
        symbols = dated_variables(sp.Tuple(*stack), model)
        zero = dict.fromkeys(symbols, sp.S.Zero)
        rows = [{s: differentiate(gap, s) for s in symbols} | {_ONE: gap.xreplace(zero)} for gap in stack]
        order = sorted(symbols, key=lambda s: (split_date(s)[0] == variable, -split_date(s)[1]))
        solved, _ = eliminate(rows, order, model.domain)
        if own := [symbol for symbol in solved if split_date(symbol)[0] == variable]:
            form = solved[own[-1]]
            left = own[-1] + as_sum({s: tidy(-c, model.domain) for s, c in form.items() if s != _ONE})
            return sp.Eq(left, tidy(form.get(_ONE, sp.S.Zero), model.domain, [t]), evaluate=False)
    raise NoClosedFormError(f"the equations do not determine {variable}")


def _by_substitution(gaps: list[sp.Expr], variable: sp.Symbol, model: SystemModel) -> sp.Eq:
    while len(gaps) > 1:
        gap, symbol, value = _solved_for_another(gaps, variable, model)
        base, date = split_date(symbol)
        if model.time is Time.DISCRETE:
            value = shift(value, model.variables, -date)
        latest = max(split_date(s)[1] for s in dated_variables(sp.Tuple(*gaps), model))
        moves = {dated(base, n): later for n, later in enumerate(_stacked([value], model, latest))}
        gaps = [_from_date_zero(other.xreplace(moves), model) for other in gaps if other is not gap]
    terms = sp.Add.make_args(gaps[0])
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return sp.Eq(gaps[0] + right, right, evaluate=False)


def _solved_for_another(
    gaps: list[sp.Expr], variable: sp.Symbol, model: SystemModel
) -> tuple[sp.Expr, sp.Symbol, sp.Expr]:
    for gap in sorted(gaps, key=sp.count_ops):
        symbols = dated_variables(gap, model)
        for symbol in symbols:
            base, date = split_date(symbol)
            is_alone = sum(split_date(other)[0] == base for other in symbols) == 1
            if base != variable and is_alone and (model.time is Time.DISCRETE or not date):
                roots = isolate(gap, symbol, model.domain)
                if roots is not None and len(roots) == 1:
                    return gap, symbol, roots[0]
    raise NoClosedFormError(f"no equation can be solved for a variable other than {variable}. Try linearize() first.")


def _initial_values(
    gaps: list[sp.Expr], equation: sp.Eq, variable: sp.Symbol, model: SystemModel
) -> tuple[sp.Basic, ...]:
    """The variable's own conditions, and the initial values of it that those of the others imply."""
    own = [g for g in model.given if all(split_date(at.args[0])[0] == variable for at in g.atoms(At))]
    if len(own) == len(model.given):
        return model.given
    starts = {g.lhs.args[0]: g.rhs for g in model.given if isinstance(g.lhs, At) and g.lhs.args[1] == 0}
    order = max(split_date(symbol)[1] for symbol in dated_variables(equation, model))
    stack = [gap.xreplace(starts | {t: sp.S.Zero}) for gap in _stacked(gaps, model, max(order - 2, 0))]
    roots = solve_system(stack, dated_variables(sp.Tuple(*stack), model), model.domain) or []
    values = starts | (roots[0] if len(roots) == 1 else {})
    wanted = [dated(variable, n) for n in range(order)]
    if any(symbol not in values or dated_variables(values[symbol], model) for symbol in wanted):
        raise NoClosedFormError(f"what is given does not fix the initial values of {variable}. Leave given= out.")
    places = (At(variable, n) if model.time is Time.DISCRETE else At(symbol, 0) for n, symbol in enumerate(wanted))
    return tuple(sp.Eq(at, tidy(values[s], model.domain), evaluate=False) for at, s in zip(places, wanted, strict=True))
