"""The no-bubble solution of a system, as functions of its predetermined states.

A linear system is solved by its stable subspace, and a nonlinear one whose states are all exogenous by iterating
forward. Any other needs a guess: the user's, or a constant share of something that the laws of motion hold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import sympy as sp

from symdp.algebra.solving import solve_system
from symdp.algebra.terms import match_coefficients
from symdp.algebra.tidy import tidy
from symdp.errors import NoClosedFormError
from symdp.model.dates import dated, split_date
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.systems.certainty import dated_variables, fresh_symbol
from symdp.systems.dynamics.forecasts import Forecaster, NotClosedError
from symdp.systems.dynamics.linear_rules import linear_parts, linear_rule
from symdp.systems.dynamics.pricing import priced_rule
from symdp.systems.dynamics.states import Layout, lay_out
from symdp.systems.dynamics.undetermined import Rule, confirm_guess, guessed_rule
from symdp.systems.first_order import Form
from symdp.timing import attempt

_MOST_GUESSES = 6
_SECONDS_FOR_A_GUESS = 1.5


def find_rule(model: SystemModel, states: Sequence[sp.Symbol] | None, guess: Rule) -> Solution:
    """Every other variable, and each state's successor, as a function of the states."""
    layout = lay_out(model, states)
    try:
        solution = _directly(layout)
    except NoClosedFormError as error:
        solution = guessed_rule(layout, guess) if guess else _by_own_guess(layout, error)
    else:
        solution = confirm_guess(layout, guess, solution) if guess else solution
    return _finished(solution, layout)


def _directly(layout: Layout) -> Solution:
    parts = linear_parts(layout)
    if parts is not None:
        try:
            return _with_surprises(linear_rule(layout, parts), layout, parts)
        except NotClosedError:
            if layout.stocks:
                raise
    if layout.stocks:
        raise NoClosedFormError("the equations are not linear")
    return priced_rule(layout)


def _with_surprises(solution: Solution, layout: Layout, parts: Sequence[tuple[Form, sp.Expr]]) -> Solution:
    """Each next state as it turns out, not as it is expected, since a law of motion may hold tomorrow's shock."""
    forecaster, model = Forecaster(layout), layout.model
    rule = {sp.Symbol(name): formula for name, formula in solution.formulas.items()}
    news = {dated(stock, 1): sp.Dummy() for stock in layout.stocks if dated(stock, 1) in rule}
    news = {later: mark for later, mark in news.items() if split_date(later)[1] == 1}
    laws = [part for part, e in zip(parts, layout.equations, strict=True) if not e.has(Expectation) and e.has(*news)]
    laws = [(form, term) for form, term in laws if all(split_date(symbol)[1] <= 1 for symbol in form)]
    if not model.shocks or not laws:
        return solution

    def surprise(expression: sp.Expr) -> sp.Expr:
        return forecaster.restored(forecaster.evaluated(expression) - forecaster.expected(expression))

    def unexpected(symbol: sp.Symbol) -> sp.Expr:
        if symbol in news or split_date(symbol)[1] < 1:
            return news.get(symbol, sp.S.Zero)
        today = rule[dated(symbol, -1)]
        stocks = sum(today.diff(dated(later, -1)) * mark for later, mark in news.items())
        return stocks + surprise(forecaster.successor(today.xreplace(dict.fromkeys(layout.stocks, sp.S.Zero))))

    # An equation that looks ahead to more jump variables is the likelier to be meant in expectation.
    laws.sort(key=lambda part: sum(split_date(s)[1] > 0 and s not in news for s in part[0]))
    gaps = [sum(c * unexpected(s) for s, c in form.items()) + surprise(term) for form, term in laws[: len(news)]]
    domain = model.domain.with_(*solution.conditions)
    roots = solve_system(gaps, list(news.values()), domain)
    if not roots:
        raise NoClosedFormError("the laws of motion do not say how the states respond to tomorrow's shocks")
    formulas = dict(solution.formulas)
    for later, mark in news.items():
        value = roots[0].get(mark, mark).xreplace(dict.fromkeys(news.values(), sp.S.Zero))
        if value != 0:
            total = formulas[later.name] + value
            formulas[later.name] = total if solution.parts else tidy(total, domain, dated_variables(total, model))
    special = tuple(_with_surprises(case, layout, parts) for case in solution.special_cases)
    return replace(solution, formulas=formulas, special_cases=special)


def _by_own_guess(layout: Layout, error: NoClosedFormError) -> Solution:
    def tried(guess: Rule) -> Solution | None:
        try:
            return guessed_rule(layout, guess)
        except NoClosedFormError:
            return None

    for guess in islice(_shares(layout), _MOST_GUESSES):
        if solution := attempt(_SECONDS_FOR_A_GUESS, lambda guess=guess: tried(guess)):  # type: ignore[misc]
            return solution
    advice = ' Pass guess=, or use linearize(); for a known function of t, use solve() with given="no bubble".'
    raise NoClosedFormError(f"no rule was found: {error}." + ("" if "subs()" in str(error) else advice))


def _shares(layout: Layout) -> Iterator[Rule]:
    """Guesses in which each variable that looks ahead is a multiple of a term in a law of motion, or a constant."""
    model, whole = layout.model, sp.Tuple(*layout.equations)
    jumps = [x for x in layout.keys if x in layout.endogenous and whole.has(dated(x, 1))]
    laws = [e for e in layout.equations if not e.has(*(dated(x, 1) for x in jumps))]
    shapes = [
        function.xreplace(dict.fromkeys(set(layout.endogenous_in(function)) - set(layout.states), sp.S.One))
        for law in laws
        for function in match_coefficients(law.lhs - law.rhs, dated_variables(law, model), model.domain)
        if function.has(*layout.stocks)
    ]
    options = [*dict.fromkeys(shape for shape in shapes if set(dated_variables(shape, model)) <= set(layout.states))]
    names = [fresh_symbol(model, f"theta{i}" if len(jumps) > 1 else "theta") for i in range(1, len(jumps) + 1)]
    for chosen in product([*options, sp.S.One], repeat=len(jumps)) if jumps and options else ():
        yield {jump: name * shape for jump, name, shape in zip(jumps, names, chosen, strict=True)}


def _finished(solution: Solution, layout: Layout) -> Solution:
    return replace(
        solution,
        model=replace(layout.model, states=layout.states),
        options={"states": layout.states},
        formulas={**solution.formulas, **{successor.name: law for successor, law in layout.laws.items()}},
        special_cases=tuple(_finished(case, layout) for case in solution.special_cases),
    )
