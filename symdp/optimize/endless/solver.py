"""The value and policy of a problem with no last period, by guess and verify."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide
from symdp.algebra.substitution import substitute_model
from symdp.algebra.tidy import tidy
from symdp.errors import SymdpError
from symdp.model.dates import Time, t
from symdp.model.derivation import say
from symdp.model.domain import Domain, slack
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Markov, Shock
from symdp.model.solution import Solution
from symdp.optimize.endless.candidates import Candidate, ponzi_note
from symdp.optimize.endless.closed_forms import formulas_of
from symdp.optimize.endless.generalization import solve_in_letters
from symdp.optimize.endless.guesses import structural_guesses
from symdp.optimize.endless.named_moments import has_sums_for_moments, solve_in_moments
from symdp.optimize.endless.narration import narrate
from symdp.optimize.endless.portfolio import separate, solve_separated
from symdp.optimize.endless.refusals import refuse, refuse_abstract, refuse_policy
from symdp.optimize.endless.search import Search, in_own_states, positive_parameters, region_of
from symdp.optimize.endless.user_guesses import fit, new_names, policy_guesses, value_guesses
from symdp.timing import attempt

_SECONDS_FOR_CASES = 2.0


def solve_endless(model: OptimizationModel, forms: Mapping[str, sp.Expr] | None = None) -> Solution:
    """Solve a Bellman or HJB equation. `forms` are the user's guesses by name, if any."""
    return _solve(model, tuple((forms or {}).items()), True)


@lru_cache(maxsize=32)
def _solve(model: OptimizationModel, guessed: tuple[tuple[str, sp.Expr], ...], with_cases: bool) -> Solution:
    forms = dict(guessed)
    problem = _stationary(reduce_problem(model))
    refuse_abstract(problem)
    if not forms and (parts := separate(problem)) and (found := solve_separated(parts, lambda m: _solve(m, (), False))):
        return found
    if not forms and (found := solve_in_letters(problem, lambda m: _solve(m, (), with_cases))):
        return found
    if not forms and has_sums_for_moments(model) and (found := _in_moments(problem, with_cases)):
        return found
    search, premises = _search(problem, forms), []
    if not any(c.argument for c in search.accepted) and (usual := positive_parameters(problem)):
        # Powers split, and concavity shows, only where signs are known. Missing ones become conditions.
        signed = _search(replace(problem, domain=problem.domain.with_(*usual)), forms, search.wasted)
        if any(candidate.argument or not search.accepted for candidate in signed.accepted):
            search, premises = signed, list(usual)
    if not search.accepted and (chained := _with_chains(problem)) != problem:
        search = min(search, _search(chained, forms, search.wasted), key=lambda other: not other.accepted)
    search.drop_narrow_corners()
    if not search.accepted:
        if not forms and not has_sums_for_moments(model) and (found := _in_moments(problem, with_cases)):
            return found
        raise refuse(search, guessed=bool(forms))
    solution = replace(_solution(search, search.best(), forms, premises, problem.domain), model=model)
    if not with_cases:
        return solution
    return replace(solution, special_cases=(*_corners(search, problem.domain), *_degenerate(solution)))


def _in_moments(problem: ReducedProblem, with_cases: bool) -> Solution | None:
    found = solve_in_moments(problem, lambda model: _solve(model, (), False))
    if found is None or not with_cases:
        return found
    return replace(found, special_cases=tuple(attempt(_SECONDS_FOR_CASES, lambda: _degenerate(found)) or ()))


def _stationary(problem: ReducedProblem) -> ReducedProblem:
    """The date is one more state, where the problem depends on it."""
    if not sp.Tuple(problem.reward, *problem.transition, *(c.slack for c in problem.constraints)).has(t):
        return problem
    law = t + 1 if problem.model.time is Time.DISCRETE else sp.S.One
    return replace(problem, states=(*problem.states, t), transition=(*problem.transition, law))


def _with_chains(problem: ReducedProblem) -> ReducedProblem:
    """A finite shock that is seen today is a chain with equal rows, so each of its values gets coefficients."""
    shocks = tuple(
        Shock(shock.symbol, Markov(law.values, (law.probabilities,) * len(law.values)))
        if isinstance(law := shock.law, Finite) and shock.symbol in problem.states
        else shock
        for shock in problem.model.shocks
    )
    return replace(problem, model=replace(problem.model, shocks=shocks))


def _search(problem: ReducedProblem, forms: Mapping[str, sp.Expr], wasted: float = 0.0) -> Search:
    search = Search(problem, wasted=wasted / 2)
    if not forms:
        return search.run(structural_guesses(problem))
    unknowns = new_names(problem, forms)
    if "V" in forms:
        return search.run(value_guesses(problem, forms["V"], tuple(u for u in unknowns if forms["V"].has(u))))
    return search.run(policy_guesses(problem, forms, unknowns))


def _solution(
    search: Search, pieces: list[Candidate], forms: Mapping[str, sp.Expr], premises: list[sp.Basic], stated: Domain
) -> Solution:
    problem, by_piece = search.problem, [formulas_of(candidate) for candidate in pieces]
    wanted = [*premises, *(condition for candidate in pieces for condition in candidate.conditions)]
    conditions = essential(wanted, stated.without(problem.states))
    if len(pieces) == 1:
        formulas = by_piece[0]
        conditions += _state_conditions(pieces[0], stated.with_(*conditions))
    else:
        regions = [*map(region_of, pieces[:-1]), sp.true]
        formulas = {name: sp.Piecewise(*zip((f[name] for f in by_piece), regions, strict=True)) for name in by_piece[0]}
    policies = {name: form for name, form in forms.items() if name != "V"}
    fitted = fit(policies, formulas, new_names(problem, policies), problem.states, stated.with_(*conditions))
    if fitted is None:
        raise refuse_policy(problem, policies)
    gaps = dict.fromkeys(gap for candidate in pieces for gap in candidate.gaps)
    notes = [replace(gap, words=f"Not proved: {gap.words}. Confirm the result with verify().") for gap in gaps]
    if "V" not in formulas:
        flow = tidy(pieces[0].match.remainder.xreplace(pieces[0].root), pieces[0].domain, problem.states)
        words = (
            "Only the policy has a closed form. The value is {} plus the expected discounted sum of {} from today on."
        )
        notes.append(say(words, pieces[0].values[0].xreplace(pieces[0].match.guess.index), flow))
    notes += ponzi_note(problem)
    if len(pieces) == 1 and pieces[0].region:
        notes.append(
            say("These formulas hold only where {}, a region that the policy never leaves.", region_of(pieces[0]))
        )
    return Solution(
        model=problem.model,
        verb="solve",
        formulas=formulas,
        conditions=tuple(conditions),
        proved=not gaps,
        steps=narrate(search, pieces, by_piece, policies, fitted),
        parts=tuple(part for candidate in pieces for part in candidate.parts.items()),
        notes=tuple(notes),
    )


def _state_conditions(candidate: Candidate, domain: Domain) -> list[sp.Basic]:
    """Where the formulas hold, leaving out the edge of a set that the problem already confines the state to."""
    guess = candidate.match.guess
    edges = [
        b for b in guess.state_bounds if not decide(sp.Ge(slack(b).xreplace(guess.index), 0, evaluate=False), domain)
    ]
    return list(dict.fromkeys(in_own_states(bound, candidate) for bound in (*edges, *candidate.region)))


def _corners(search: Search, stated: Domain) -> list[Solution]:
    """The proved solutions that take over where a condition of the main one fails."""
    main = search.best()
    cases: list[Solution] = []
    for candidate in search.accepted:
        if (
            candidate.argument
            and candidate.conditions
            and not candidate.region
            and all(candidate is not c for c in main)
        ):
            solution = _solution(search, [candidate], {}, [], stated)
            case = tuple(
                c for c in solution.conditions if not c.has(*search.problem.states) and not isinstance(c, sp.Ne)
            )
            if any(c.conditions for c in main) and case not in [other.case for other in cases]:
                cases.append(replace(solution, case=case))
    return cases


def _degenerate(solution: Solution) -> list[Solution]:
    """The solutions at the single values that the formulas exclude, such as sigma = 1."""
    cases = []
    for condition in solution.conditions:
        if isinstance(condition, sp.Ne) and condition.lhs in solution.model.parameters:
            try:
                special = _solve(substitute_model(solution.model, {condition.lhs: condition.rhs}), (), False)
            except SymdpError:
                continue  # The problem itself is undefined there, or has no closed form.
            cases.append(replace(special, case=(sp.Eq(*condition.args),)))
    return cases
