"""A guess that the user supplies, for the value or for a policy, as a form that the solver can try."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import as_expression, factored, match_coefficients, terms
from symdp.errors import InputError
from symdp.model.dates import by_name
from symdp.model.derivation import equal, say
from symdp.model.domain import Domain, implied_bounds
from symdp.model.reduced import ReducedProblem
from symdp.notation.writer import write
from symdp.optimize.concavity import degree, is_affine
from symdp.optimize.endless.guesses import Guess, Term, fresh_name, from_functions, rising, structural_guesses
from symdp.optimize.stage import continuous_states, endogenous_states, stages
from symdp.optimize.wealth import in_terms_of


def new_names(problem: ReducedProblem, forms: Mapping[str, sp.Expr]) -> tuple[sp.Symbol, ...]:
    """The unknown coefficients of a guess, which must be a function of the states."""
    model = problem.model
    symbols = sp.Tuple(*forms.values()).free_symbols
    outputs = {"V", *(name.name for name, _ in problem.outputs)}
    for name in forms:
        if name not in outputs:
            raise InputError(f"a guess is for one of {', '.join(sorted(outputs))}, not for {name}")
    for symbol in by_name(symbols):
        if model.is_variable(symbol) and symbol not in model.states:
            raise InputError(
                f"the guess uses {write(symbol)}, which this problem has as a variable that is not a state. "
                "Write it in the states, and give its coefficients names that the problem does not use."
            )
    return by_name(symbols.difference(model.states, model.parameters))


def value_guesses(problem: ReducedProblem, form: sp.Expr, unknowns: tuple[sp.Symbol, ...]) -> Iterator[Guess]:
    """The user's form. An unknown exponent can only be one that the problem's structure allows."""
    problem, form, index = _with_index(problem, form)
    states = continuous_states(problem)
    domain = problem.domain.with_(*implied_bounds(form))
    functions = match_coefficients(form, states, domain)
    if not any(function.has(*unknowns) for function in functions):
        yield _guess(problem, form, unknowns, index, {})
        return
    own = [term.function.xreplace(guess.index) for guess in structural_guesses(problem) for term in guess.terms]
    exponents = [pair for f in own for monomial in terms(f, frozenset(states), domain) for pair in sp.ordered(monomial)]
    wanted = [(b, n) for m in terms(form, frozenset(states), domain) for b, n in sp.ordered(m) if n.has(*unknowns)]
    equations = [n - next((m for other, m in exponents if other == base), n) for base, n in wanted]
    for solution in solve_system(equations, unknowns, domain) or ():
        if solution:
            yield _guess(
                problem, form.xreplace(solution), tuple(u for u in unknowns if u not in solution), index, solution
            )


def _with_index(problem: ReducedProblem, form: sp.Expr) -> tuple[ReducedProblem, sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """Name the sum inside a logarithm or a power, as in ln(k + d), and make it a state."""
    states = continuous_states(problem)
    inside = {bound.lhs for bound in implied_bounds(form)} | {p.base for p in form.atoms(sp.Pow) if p.exp.is_negative}
    sums = [x for x in inside if x.is_Add and x.has(*states) and is_affine(x, states)]
    stocks = [x for x in endogenous_states(problem) if sums and sums[0].has(x)]
    if len(sums) != 1 or not stocks:
        return problem, form, {}
    name = sp.Symbol(fresh_name(problem.model, "WXZY", form.free_symbols))
    stock = min(stocks, key=lambda x: sums[0].diff(x) != 1)
    return in_terms_of(problem, name, sums[0], stock), form.xreplace({sums[0]: name}), {name: sums[0]}


def _guess(
    problem: ReducedProblem, form: sp.Expr, unknowns: tuple[sp.Symbol, ...], index: Assignment, fixed: Assignment
) -> Guess:
    domain = problem.domain.with_(*implied_bounds(form))
    parts = match_coefficients(form, continuous_states(problem), domain)
    reason = say("Try the form that was given.")
    if fixed:
        slots = ", ".join(["{}"] * len(fixed))
        reason = say(
            f"Try the form that was given. Its terms can match only if {slots}.", *map(equal, fixed, fixed.values())
        )
    if len(stages(problem)) > 1 and not form.has(*stages(problem)[0].today):
        return replace(from_functions(problem, list(parts), reason, index=index), extensible=False)
    guess = Guess(problem, (), unknowns, reason, index, extensible=False)
    for function, coefficient in parts.items():
        curved = degree(problem.reward, problem.controls) > 2 and coefficient.has(*unknowns)
        scaled, positive = rising(function, problem, domain) if curved else (function, False)
        weight = factored(coefficient / scaled.as_independent(*problem.states, as_Add=False)[0])
        if positive and not weight.is_Symbol:
            name = sp.Symbol(fresh_name(problem.model, "bdfgpq", (*guess.unknowns, *form.free_symbols)))
            guess = replace(guess, unknowns=(name, *guess.unknowns), links=(*guess.links, weight - name))
            weight = name
        term = Term(scaled, tuple(weight.xreplace(stage.today) for stage in stages(problem)), positive)
        guess = replace(guess, terms=(*guess.terms, term))
    return guess


def policy_guesses(
    problem: ReducedProblem, forms: Mapping[str, sp.Expr], unknowns: tuple[sp.Symbol, ...]
) -> Iterator[Guess]:
    """Forms for the value if the policy is as guessed: that of the reward along it, then the usual ones."""
    policy = as_policy(problem, forms)
    if len(policy) == len(problem.controls):
        domain = problem.domain.with_(
            *(x > 0 for x in endogenous_states(problem) if problem.reward.has(sp.log, sp.Pow))
        )
        found = terms(problem.reward.xreplace(policy), frozenset(continuous_states(problem)), domain)
        functions = list(sp.ordered({as_expression(monomial) for monomial in found}))
        if not sp.Tuple(*functions).has(*unknowns):
            yield from_functions(problem, functions, say("The value of such a policy has the form of its reward."))
    yield from structural_guesses(problem)


def as_policy(problem: ReducedProblem, forms: Mapping[str, sp.Expr]) -> Assignment:
    """The controls that give the named outputs these forms; as many as they determine."""
    equations = [formula - forms[name.name] for name, formula in problem.outputs if name.name in forms]
    solutions = solve_system(equations[: len(problem.controls)], problem.controls, problem.domain)
    return solutions[0] if solutions and not sp.Tuple(*solutions[0].values()).has(*problem.controls) else {}


def fit(
    forms: Mapping[str, sp.Expr],
    found: Mapping[str, sp.Expr],
    unknowns: tuple[sp.Symbol, ...],
    states: tuple[sp.Symbol, ...],
    domain: Domain,
) -> Assignment | None:
    """The coefficients that make the guessed forms equal to the formulas found; None if there are none."""
    equations = []
    for name, form in forms.items():
        ours, theirs = (terms(x, frozenset(states), domain) for x in (found[name], form))
        known = {frozenset(base for base, _ in monomial): dict(monomial) for monomial in ours}
        for monomial in theirs:
            match = known.get(frozenset(base for base, _ in monomial), {})
            equations += [n - match[base] for base, n in sp.ordered(monomial) if n.has(*unknowns) and match]
    for exponents in solve_system(equations, unknowns, domain) or ():
        gaps = (form.xreplace(exponents) - found[name] for name, form in forms.items())
        matched = [c for gap in gaps for c in match_coefficients(gap, states, domain).values()]
        for rest in solve_system(matched, [u for u in unknowns if u not in exponents], domain) or ():
            return exponents | rest
    return None
