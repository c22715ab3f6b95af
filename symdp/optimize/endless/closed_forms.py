"""An accepted fixed point as the formulas of a result: tidy, and in the user's own states."""

import sympy as sp

from symdp.algebra.expectation import by_state
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.tidy import size, tidy
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.candidates import Candidate
from symdp.optimize.stage import continuous_states, stages

_LONG = 70  # Past this size a coefficient is better written in terms of the Riccati root.
_WORTH_SHARING = 12


def formulas_of(candidate: Candidate) -> dict[str, sp.Expr]:
    """V and every output. The candidate's root is left in the form in which the derivation should show it."""
    problem, domain, index = candidate.problem, candidate.domain, candidate.match.guess.index
    outside = domain.without(index).with_(*map_expressions(domain.relations, lambda e: e.xreplace(index)))
    policies = [optimum.policy for optimum in candidate.optima]
    if shorter := _in_terms_of_root(candidate):
        candidate.root = shorter
        policies = [{u: x.xreplace(shorter) for u, x in optimum.policy.items()} for optimum in candidate.match.optima]
    candidate.root = {unknown: tidy(value, domain) for unknown, value in candidate.root.items()}

    def finished(expression: sp.Expr) -> sp.Expr:
        neat = tidy(expression, domain, problem.states)
        if index:
            neat = min(neat.xreplace(index), tidy(neat.xreplace(index), outside, problem.model.states), key=size)
        return _verbatim(neat, candidate.parts)

    columns = {"V": [finished(value) for value in candidate.values]}
    if (remainder := candidate.match.remainder.xreplace(candidate.root)) != 0:
        # An independent shock adds its own term today and that term's mean at every later date.
        stage, (known,) = stages(problem)[0], columns.pop("V")
        later = stage.advance([remainder], domain).xreplace(candidate.parts)
        if stage.is_discrete and not later.has(*problem.states):
            columns["V"] = [
                known + finished(remainder) + tidy(problem.discount / (1 - problem.discount), domain) * later
            ]
    for name, formula in problem.outputs:
        column = [formula.xreplace(policy) for policy in policies]
        if len(set(column)) > 1:
            column = [stage.specialised(x) for stage, x in zip(stages(problem), column, strict=True)]
        columns[name.name] = list(map(finished, column))
    candidate.root |= candidate.parts
    return {name: over_stages(column, problem) for name, column in columns.items()}


def _verbatim(expression: sp.Expr, parts: Assignment) -> sp.Expr:
    """Write the parts out, each as an unbroken factor, so that a page can name them again."""
    if expression in parts or not expression.has(*parts):
        return expression.xreplace(parts)
    arguments = (_verbatim(argument, parts) for argument in expression.args)
    return expression.func(*arguments, evaluate=False)


def _in_terms_of_root(candidate: Candidate) -> Assignment:
    """The other coefficients in terms of the one that solves a Riccati equation, where they are long without it."""
    root, unknowns = candidate.root, candidate.match.guess.unknowns
    gaps = [left - right for left, right in candidate.match.equations]
    alone = [(u, gap) for gap in gaps for u in unknowns if gap.free_symbols.intersection(unknowns) == {u}]
    riccati = [(u, gap) for u, gap in alone if any(power.exp is sp.S.Half for power in root[u].atoms(sp.Pow))]
    shaping = [u for u in unknowns if any(x.has(u) for o in candidate.match.optima for x in o.policy.values())]
    if (
        len(riccati) != 1
        or not root[riccati[0][0]].free_symbols
        or max(size(root[u]) for u in unknowns if u in shaping or u == riccati[0][0]) < _LONG
    ):
        return {}
    ((lead, own),) = riccati
    rest = solve_system([gap for gap in gaps if gap != own], [u for u in unknowns if u != lead], candidate.domain)
    if not rest or len(rest) > 1 or len(rest[0]) < len(unknowns) - 1 or len(unknowns) == 1:
        return {}
    candidate.parts = {lead: root[lead]}
    return {unknown: rest[0].get(unknown, unknown) for unknown in unknowns}


def over_stages(column: list[sp.Expr], problem: ReducedProblem) -> sp.Expr:
    """One formula for all states of the Markov chains, with the longer terms that they share outside."""
    chains = [state for state in problem.states if state not in continuous_states(problem)]
    shared = sp.Add(*set.intersection(*(set(sp.Add.make_args(formula)) for formula in column)))
    shared = shared if size(shared) > _WORTH_SHARING or shared.has(sp.log) else sp.S.Zero

    def nested(rows: list[tuple[dict[sp.Symbol, sp.Expr], sp.Expr]], names: list[sp.Symbol]) -> sp.Expr:
        if not names:
            return rows[0][1]
        values = list(dict.fromkeys(today[names[0]] for today, _ in rows))
        groups = ([row for row in rows if row[0][names[0]] == value] for value in values)
        return by_state(names[0], values, [nested(group, names[1:]) for group in groups])

    if len(set(column)) == 1:
        return column[0]
    return shared + nested([(s.today, f - shared) for s, f in zip(stages(problem), column, strict=True)], chains)
