"""The value of following a given policy, and Howard's improvement step.

Under the policy, the functions of the state in the reward span a space that the law of motion maps into itself,
E f(x') = M f(x). So the value, the discounted sum of the rewards r f(x), is r (I - beta M)^-1 f(x) if that converges.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import in_state
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide, is_nonnegative
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import zero_test
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import by_name, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain, is_inequality, slack
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.concavity import Conditions, degree
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.finite.cases import in_each_case
from symdp.optimize.finite.decision import best_choice
from symdp.optimize.finite.feasibility import Value, refuse_jumps
from symdp.optimize.finite.formulas import of_decision, together
from symdp.optimize.finite.horizon import stage_solution
from symdp.optimize.finite.induction import depends_on_date
from symdp.optimize.finite.narration import narrate_decision
from symdp.optimize.finite.regions import KINKS, Fork, Region, at_least_zero, bounds_of, moved, simplified
from symdp.optimize.stage import Stage, continuous_states, next_shocks, stages, with_shocks
from symdp.optimize.transversality import decays_if, vanishes_if
from symdp.optimize.wealth import find_wealth, is_unbounded

Policy = Mapping[str, sp.Expr]
Term = tuple[int, sp.Expr]  # a state of the Markov chains, and a function of the other states

_MOST_FUNCTIONS = 16
_LONGEST_CONDITION = 30
_NUMERICALLY = "Give the parameters numbers with subs() and use on_grid(), or give periods a number."


def evaluate(model: BellmanModel, policy: Policy) -> Solution:
    """The value of using the policy in every period."""
    solution = in_each_case(model, lambda problem: _evaluation(problem, policy))
    return _labelled(solution, "evaluate", policy)


def improve(model: BellmanModel, policy: Policy) -> Solution:
    """The best policy for one period when the given one follows, with the value of using the new one for ever."""
    if model.periods is not None:
        raise InputError("improve() is for problems with no last period. With periods, solve() gives the optimum.")
    return _labelled(in_each_case(model, lambda problem: _improvement(problem, policy)), "improve", policy)


def _labelled(solution: Solution, verb: str, policy: Policy) -> Solution:
    """The policy's own parameters become the problem's, through their conditions."""
    model, names = solution.model, sp.Tuple(*policy.values()).free_symbols
    new = {x for x in names - {t, *model.parameters} if not model.is_variable(x)}
    own = (c for c in solution.conditions if c.has(*new) and not any(map(model.is_variable, c.free_symbols)))
    # A case at a single value was solved with the policy as typed, so it stands only if the policy lacks that name.
    cases = (case for case in solution.special_cases if not any(r.is_Equality and r.lhs in names for r in case.case))
    return replace(
        solution,
        model=replace(model, domain=model.domain.with_(*own)),
        verb=verb,
        options={"policy": dict(policy)},
        special_cases=tuple(_labelled(case, verb, policy) for case in cases),
    )


def _evaluation(problem: ReducedProblem, policy: Policy) -> Solution:
    following, region = _following(problem, policy)
    if problem.model.periods is not None:  # type: ignore[attr-defined]
        solution = stage_solution(following)
        return replace(solution, conditions=(*solution.conditions, *region))
    log = Derivation()
    values = _values(following, log)
    region += _solvency(problem, following)
    states, domain = continuous_states(problem), following.domain
    formulas = together([{"V": value} for value in values], problem)
    formulas |= {x.name: tidy(f, domain, states) for x, f in following.outputs}
    real = [c for c in needs(values, domain) if not c.has(*problem.states)]
    return Solution(
        model=problem.model,
        verb="evaluate",
        formulas=formulas,
        conditions=(*real, *region),
        proved=True,
        steps=log.steps,
    )


def _improvement(problem: ReducedProblem, policy: Policy) -> Solution:
    log = Derivation()
    refuse_jumps(problem, sp.S.Zero)
    following, region = _following(problem, policy)
    states = continuous_states(problem)
    ahead = [
        Value(value, tuple(b for b in bounds_of(value, problem.domain) if b.has(*states)), region)
        for value in (value.xreplace({t: t + 1}) for value in _values(following, log))
    ]
    decisions = [best_choice(stage, ahead, problem.domain) for stage in stages(problem)]
    for decision in decisions:
        narrate_decision(decision, sp.Function("W")(*problem.states), "Improvement", log, with_value=False)
    columns = [of_decision(decision, with_value=False) for decision in decisions]
    formulas = together(columns, problem)
    known = [r for decision in decisions for r in (*decision.value.support, *decision.value.known)]
    conditions = [r for r in known if not decide(at_least_zero(slack(r)), problem.domain)]
    improved = Solution(
        model=problem.model,
        verb="improve",
        formulas=formulas,
        conditions=tuple(conditions),
        proved=True,
        steps=log.steps,
    )
    try:
        better = _evaluation(problem, {u.name: formulas[u.name] for u in problem.controls})
    except NoClosedFormError:
        return replace(improved, notes=(say("The value of the new policy has no closed form."),))
    except Fork as fork:
        if size(fork.condition) <= _LONGEST_CONDITION:
            raise
        return replace(improved, notes=(say("The value of the new policy is not proved finite, and is left out."),))
    return replace(
        improved,
        formulas={"V": better.formulas["V"]} | formulas,
        conditions=tuple(dict.fromkeys((*conditions, *better.conditions))),
        steps=(*log.steps, *better.steps),
    )


def _following(problem: ReducedProblem, policy: Policy) -> tuple[ReducedProblem, Region]:
    """The problem with nothing left to choose, and the states from which the policy is feasible for ever."""
    rule, states = _rule(problem, policy), continuous_states(problem)
    fixed = replace(
        problem,
        controls=(),
        reward=problem.reward.xreplace(rule),
        transition=tuple(law.xreplace(rule) for law in problem.transition),
        outputs=tuple((x, formula.xreplace(rule)) for x, formula in problem.outputs),
        constraints=(),
    )
    limits = [(moved(c.relation, rule), c.source) for c in problem.constraints if not c.inherited]
    region: Region = ()
    for relation, source in sorted(limits, key=lambda limit: isinstance(limit[0], sp.Ge)):
        for stage in stages(problem):
            found = simplified(
                [moved(relation, stage.today)], states, with_shocks(problem, problem.domain.with_(*region))
            )
            if found is None or any(r.has(*next_shocks(problem)) for r in found):
                raise InputError(f"the policy is not feasible: it breaks {write(source)}")
            region += _on_states(found, states)
    domain = problem.domain.with_(*region)
    for relation in (r for r in domain.relations if r.has(*states)):
        for stage in stages(fixed):
            later = simplified(
                [moved(moved(relation, fixed.motion), stage.today)], states, with_shocks(problem, domain)
            )
            last = problem.model.periods == 1  # type: ignore[attr-defined]
            if not last and (later is None or _on_states(later, (*states, *next_shocks(problem)))):
                names = by_name(relation.free_symbols.difference(problem.states))
                if unsigned := [x for x in names if decide(x > 0, domain) is None]:
                    raise Fork(unsigned[0] > 0)
                raise InputError(f"the policy is not proved feasible at later dates: {write(relation)} need not last")
    stated = tuple(r for r in region if not decide(at_least_zero(slack(r)), problem.domain))
    return replace(fixed, domain=domain), stated


def _solvency(problem: ReducedProblem, following: ReducedProblem) -> Region:
    """The states from which the policy runs no Ponzi scheme: the present value of what it spends is at most wealth."""
    wealth, states = find_wealth(problem), continuous_states(problem)
    if wealth is None or not is_unbounded(problem, wealth.stock) or decide(wealth.rate < 0, problem.domain):
        return ()
    if wealth.rate == 0 and degree(problem.reward, (*states, *problem.controls)) <= 2:
        return ()  # The state of a regulator is no stock that could run out.
    spent = wealth.index - wealth.index.xreplace(following.motion) / wealth.interest
    budget = replace(following, reward=spent, model=replace(problem.model, discount=wealth.discount, sense=1))
    scheme = InputError(f"the policy is not feasible: it spends more than {write(wealth.stock)} can ever pay for")
    try:
        costs = _values(budget, Derivation())
    except IllPosedError:
        raise scheme from None
    gaps = (_in(stage, wealth.index) - cost for stage, cost in zip(stages(problem), costs, strict=True))
    found = simplified(map(at_least_zero, gaps), states, following.domain)
    if found is None:
        raise scheme
    return _on_states(found, states)


def _on_states(relations: Region, states: tuple[sp.Symbol, ...]) -> Region:
    for relation in relations:
        if not relation.has(*states):
            raise Fork(at_least_zero(slack(relation), strict=True) if is_inequality(relation) else relation)
    return relations


def _rule(problem: ReducedProblem, policy: Policy) -> Assignment:
    """The controls that give the outputs which the policy names."""
    outputs = {x.name: formula for x, formula in problem.outputs}
    for name, formula in policy.items():
        if name not in outputs:
            raise InputError(f"a policy gives formulas for some of {', '.join(outputs)}, not for {name}")
        if stray := by_name(
            x for x in formula.free_symbols if problem.model.is_variable(x) and x not in problem.states
        ):
            raise InputError(f"the policy for {name} must be a function of the states, but holds {write(stray[0])}")
    direct = reduce_problem(problem.model, tuple(x for x, _ in problem.outputs if x.name in policy))
    if missing := [u for u in direct.controls if u.name not in policy]:
        raise InputError(f"the policy does not say how {write(missing[0])} is chosen. Add a formula for it.")
    found = {x: formula.xreplace({u: policy[u.name] for u in direct.controls}) for x, formula in direct.outputs}
    for x in (x for x in found if x.name in policy):
        if zero_test(found[x] - policy[x.name], problem.domain).status == "nonzero":
            raise InputError(f"the policy contradicts itself: its other formulas give {write(equal(x, found[x]))}")
    return {u: found[u] for u in problem.controls}


def _values(problem: ReducedProblem, log: Derivation) -> list[sp.Expr]:
    """The value in each state of the Markov chains, for a problem with no controls."""
    if depends_on_date(problem):
        problem = replace(problem, states=(*problem.states, t), transition=(*problem.transition, t + 1))
    states, domain, every = continuous_states(problem), with_shocks(problem, problem.domain), stages(problem)
    zeros = [sp.S.Zero] * len(every)
    rewards = [match_coefficients(_in(stage, stage.right(zeros, domain)), states, domain) for stage in every]
    rows = _motion_of(rewards, every, domain)
    _require_convergence(rows, problem, domain)
    letter = fresh_name(problem.model, "abdfg")
    names = {term: sp.Symbol(f"{letter}{number}") for number, term in enumerate(rows)}
    inflow = {term: sp.Add(*(names[other] * row.get(term, 0) for other, row in rows.items())) for term in rows}
    sides = {names[i, f]: rewards[i].get(f, 0) + problem.discount * inflow[i, f] for i, f in rows}
    solutions = solve_system([name - side for name, side in sides.items()], list(sides), domain)
    if not solutions or len(solutions[0]) < len(sides):
        raise NoClosedFormError(f"the equations for the value of this policy have no unique solution. {_NUMERICALLY}")
    forms = [sp.Add(*(name * f for (j, f), name in names.items() if j == i)) for i in range(len(every))]
    root = {name: tidy(solutions[0][name], domain) for name in sides}
    values = [tidy(form.xreplace(root), domain, states) for form in forms]
    head = sp.Function("V")(*problem.states) if problem.states else sp.Symbol("V")
    later = Expectation(head.xreplace(problem.motion)) if problem.model.shocks else head.xreplace(problem.motion)
    equation = equal(head, problem.model.sense * problem.reward + problem.discount * later)
    heads = [head.xreplace(stage.today) for stage in every]
    log.add("Value of the policy", "With the policy put in, nothing is left to optimise.", equation)
    words = "The law of motion maps these functions of the state into each other, so the value is a sum of them."
    log.add("Form", words, *map(equal, heads, forms))
    lines = (equal(name, tidy(side, domain, sides)) for name, side in sides.items())
    log.add("Matched coefficients", "The two sides agree in every state if their coefficients do.", *lines)
    words = "Every term grows more slowly than it is discounted, so this solution is the sum of the rewards."
    log.add("Value", words, *map(equal, heads, values))
    return values


def _in(stage: Stage, expression: sp.Expr) -> sp.Expr:
    for shock, value in stage.today.items():
        expression = in_state(expression, shock, value)
    return expression


def _motion_of(
    rewards: list[dict[sp.Expr, sp.Expr]], every: tuple[Stage, ...], domain: Domain
) -> dict[Term, dict[Term, sp.Expr]]:
    """For each term of the value, the terms of its expectation one period earlier."""
    states = continuous_states(every[0].problem)
    pending, rows = [(i, f) for i, reward in enumerate(rewards) for f in reward], {}
    for term in pending:
        if term not in rows:
            tomorrow = [term[1] * int(i == term[0]) for i in range(len(every))]
            images = (match_coefficients(_in(s, s.advance(tomorrow, domain)), states, domain) for s in every)
            rows[term] = {(i, f): c for i, image in enumerate(images) for f, c in image.items()}
            pending += rows[term]
        if (
            len(rows) > _MOST_FUNCTIONS * len(every)
            or sp.count_ops(term[1]) > 3 * _MOST_FUNCTIONS
            or term[1].has(*KINKS)
        ):
            raise NoClosedFormError(
                f"the value of this policy has no closed form: each period adds a new kind of term. {_NUMERICALLY}"
            )
    return rows


def _require_convergence(rows: dict[Term, dict[Term, sp.Expr]], problem: ReducedProblem, domain: Domain) -> None:
    for block in strongly_connected_components((list(rows), [(a, b) for a, row in rows.items() for b in row])):
        matrix = sp.Matrix([[rows[a].get(b, 0) for b in block] for a in block])
        found = _decays(matrix, sp.Add(*(f for _, f in block)), problem, domain)
        if found is None:
            raise NoClosedFormError(f"the sum of this policy's rewards is not proved to converge. {_NUMERICALLY}")
        for condition in essential(found, domain):
            if condition is sp.false:
                raise IllPosedError(
                    f"the rewards of this policy have no finite sum: their term in {write(block[0][1])} does not "
                    "shrink once it is discounted. Discount the future more, or change the policy."
                )
            raise Fork(condition)


def _decays(matrix: sp.Matrix, functions: sp.Expr, problem: ReducedProblem, domain: Domain) -> Conditions:
    """A nonnegative matrix whose columns have one sum, as a Markov chain gives, has that sum as its spectral radius."""
    sums = {tidy(sum(matrix.col(j)), domain) for j in range(matrix.cols)}
    if len(sums) == 1 and all(is_nonnegative(entry, domain) for entry in matrix):
        matrix = sp.Matrix([[sums.pop()]])
    found = decays_if(matrix, problem.discount, True, domain)
    if found is None and len(every := stages(problem)) == 1:
        return vanishes_if(functions, every[0], {}, problem.discount, domain)
    return found
