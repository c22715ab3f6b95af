"""Samuelson's separation of the portfolio from the saving decision.

Let W' = S(W, c) P(x, z'), where the shares x are not in the reward, and let the reward be a logarithm or a power of
degree p. The value then has the same form, so the best shares maximise E[P^p]/p whatever the wealth. What is left is a
problem without risk, in which savings earn the certainty equivalent of P.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import expectation
from symdp.algebra.signs import probes
from symdp.algebra.solving import Assignment
from symdp.algebra.substitution import substitute_solution
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError
from symdp.model.dates import Time, dated
from symdp.model.derivation import Chain, Derivation, equal, say
from symdp.model.domain import Domain
from symdp.model.evaluation import holds
from symdp.model.functions import Expectation, Maximum
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.model.shocks import Finite
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.guesses import fresh_name, total_degree
from symdp.optimize.endless.narration import balanced, listing
from symdp.optimize.maximization import Optimum, active_sets, second_order, stationary_points
from symdp.optimize.stage import next_shocks


@dataclass(frozen=True)
class Separation:
    """`gross` is P and `saved` is S. `amounts` gives the user's bets in terms of the shares; `power` is 0 for logs."""

    problem: ReducedProblem
    shares: tuple[sp.Symbol, ...]
    amounts: Assignment
    saved: sp.Expr
    gross: sp.Expr
    power: sp.Expr
    limits: tuple[Constraint, ...]


def separate(problem: ReducedProblem) -> Separation | None:
    """The problem's two parts, if it has this structure and its shocks have finitely many values."""
    model, risks = problem.model, next_shocks(problem)
    bets = tuple(u for u in problem.controls if not problem.reward.has(u))
    finite = model.shocks and all(isinstance(shock.law, Finite) for shock in model.shocks)
    if not (bets and finite and model.time is Time.DISCRETE and len(problem.states) == 1) or problem.reward.has(*risks):
        return None
    (law,), others = problem.transition, [*problem.states, *(u for u in problem.controls if u not in bets)]
    shares, amounts = bets, {}
    saved, gross = _parts(law, (*bets, *risks))
    if gross.has(*others):  # The bets are amounts of money, so measure them against what is saved.
        saved = factored(law.xreplace(dict.fromkeys(bets, sp.S.Zero))).as_independent(*others, as_Add=False)[1]
        saved = -saved if saved.diff(others[0]).could_extract_minus_sign() else saved
        letter = fresh_name(model, ("omega", "theta", "xi"))
        shares = tuple(sp.Symbol(letter + (str(i) if len(bets) > 1 else "")) for i in range(1, len(bets) + 1))
        amounts = {bet: share * saved for bet, share in zip(bets, shares, strict=True)}
        gross = factored(law.xreplace(amounts) / saved)
    power = _power(problem)
    if (
        power is None
        or gross.has(*others)
        or saved.has(*risks)
        or factored(saved - sum(x * saved.diff(x) for x in others)) != 0
    ):
        return None
    limits = []
    for constraint in problem.constraints:
        scale, own = _parts(constraint.slack.xreplace(amounts), (*shares, *risks))
        if own.has(*shares):
            turn = factored(scale / saved) if scale.has(*others) else scale
            if own.has(*others) or turn.has(*others):
                return None
            limits.append(replace(constraint, slack=turn * own))
    return Separation(problem, shares, amounts, saved, gross, power, tuple(limits))


def _parts(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, sp.Expr]:
    whole = expression if expression.is_Mul else factored(expression)
    return whole.as_independent(*symbols, as_Add=False)


def _power(problem: ReducedProblem) -> sp.Expr | None:
    """The degree to which the reward is homogeneous in the controls, apart from a constant."""
    domain = problem.domain.with_(*(constraint.relation for constraint in problem.constraints))
    shapes = [f for f in match_coefficients(problem.reward, problem.controls, domain) if f != 1]
    if problem.reward.has(*problem.states) or any(
        x.is_Add for shape in shapes for x in sp.preorder_traversal(shape.args[0] if shape.args else shape)
    ):
        return None
    degrees = {sp.S.Zero if isinstance(f, sp.log) else total_degree(f, problem.controls) for f in shapes}
    return degrees.pop() if len(degrees) == 1 else None


def solve_separated(parts: Separation, solve: Callable[[OptimizationModel], Solution]) -> Solution | None:
    """The solution, with those at corners of the shares as special cases; None if the shares have no closed form."""
    portfolios = list(_portfolios(parts))
    if not portfolios:
        return None
    sure = sp.Symbol(fresh_name(parts.problem.model, ("Rhat", "Ghat")))
    saving = solve(_without_risk(parts, sure))
    main, *corners = (_joined(parts, optimum, conditions, sure, saving) for optimum, conditions in portfolios)
    cases = (replace(corner, case=tuple(found)) for corner, (_, found) in zip(corners, portfolios[1:], strict=True))
    return replace(main, special_cases=tuple(cases))


def _utility(parts: Separation) -> sp.Expr:
    return sp.log(parts.gross) if parts.power == 0 else parts.gross**parts.power / parts.power


def _outcomes(parts: Separation) -> list[tuple[sp.Expr, Assignment]]:
    outcomes: list[tuple[sp.Expr, Assignment]] = [(sp.S.One, {})]
    for shock in parts.problem.model.shocks:
        assert isinstance(shock.law, Finite)
        draws = list(zip(shock.law.probabilities, shock.law.values, strict=True))
        outcomes = [(p * q, point | {dated(shock.symbol, 1): value}) for p, point in outcomes for q, value in draws]
    return outcomes


def _portfolios(parts: Separation) -> Iterator[tuple[Optimum, list[sp.Basic]]]:
    """Each proved optimum of the shares, with the conditions under which it is the optimum."""
    domain = parts.problem.domain.without(parts.problem.states)
    points = [point for _, point in _outcomes(parts)]
    objective = expectation(_utility(parts), parts.problem.model.shocks, domain)
    solvent = [sp.Gt(parts.gross.xreplace(point), 0, evaluate=False) for point in points]
    limits = [c for c in parts.limits if not c.slack.has(*next_shocks(parts.problem))]
    risky = [c.relation.xreplace(point) for c in parts.limits if c not in limits for point in points]
    inside = domain.with_(*solvent)
    for active in active_sets(limits, parts.shares):
        for optimum in stationary_points(objective, 1, parts.shares, active, inside) or ():
            shape = second_order(optimum, inside)
            optimum.policy.update({share: tidy(value, domain) for share, value in optimum.policy.items()})
            wanted = (*solvent, *risky, *(c.relation for c in limits if c not in active))
            wanted = map_expressions(wanted, lambda e, policy=optimum.policy: e.xreplace(policy))  # type: ignore[misc]
            gains = (sp.Ge(multiplier, 0, evaluate=False) for multiplier in optimum.multipliers)
            conditions = essential([*(shape or ()), *wanted, *gains], domain)
            if (
                shape is not None
                and sp.false not in conditions
                and (not conditions or probes(conditions, domain.with_(*conditions)))
            ):
                yield optimum, conditions
                if not conditions:
                    return


def _without_risk(parts: Separation, sure: sp.Symbol) -> OptimizationModel:
    problem, bets = parts.problem, (*parts.shares, *parts.amounts)
    (state,), controls = problem.states, tuple(u for u in problem.controls if u not in bets)
    stated = [c.relation for c in problem.constraints if c.stated and not c.slack.has(*bets, *next_shocks(problem))]
    return replace(
        problem.model,
        reward=problem.model.sense * problem.reward,
        variables=(state, *controls),
        choices=controls,
        equations=(sp.Eq(dated(state, 1), sure * parts.saved, evaluate=False),),
        inequalities=tuple(stated),
        shocks=(),
        domain=problem.domain.with_(sure > 0),
    )


def _joined(
    parts: Separation, optimum: Optimum, conditions: list[sp.Basic], sure: sp.Symbol, saving: Solution
) -> Solution:
    problem, power = parts.problem, parts.power
    domain: Domain = problem.domain.with_(*conditions)
    returns = [
        (chance, tidy(parts.gross.xreplace(point).xreplace(optimum.policy), domain))
        for chance, point in _outcomes(parts)
    ]
    name, level = sure, sp.Mul(*(x**p for p, x in returns))
    if power != 0:  # The formulas are shortest in the moment E[P^p] itself.
        name, level = sp.Symbol(fresh_name(problem.model, "MGH")), sp.Add(*(p * x**power for p, x in returns))
        saving = substitute_solution(
            replace(saving, model=replace(saving.model, domain=saving.model.domain.with_(name > 0))),
            {sure: name ** (1 / power)},
        )
    level = tidy(level, domain) if level.is_number else level
    choice = {u: saving.formulas[u.name] for u in problem.controls if u.name in saving.formulas} | optimum.policy
    choice |= {
        bet: tidy(amount.xreplace(choice), domain.with_(name > 0), problem.states)
        for bet, amount in parts.amounts.items()
    }
    formulas = {"V": saving.formulas["V"]} | {output.name: value.xreplace(choice) for output, value in problem.outputs}
    later = tidy(parts.saved.xreplace(choice), domain.with_(name > 0), problem.states)
    formulas[dated(problem.states[0], 1).name] = later * parts.gross.xreplace(optimum.policy)
    wanted = map_expressions(saving.conditions, lambda e: e.xreplace({name: level}))
    if not all(holds(condition, {}) for condition in wanted if not condition.free_symbols):
        raise IllPosedError(
            "the value is unbounded: the best portfolio's return outgrows discounting. Discount the future more."
        )
    return Solution(
        model=problem.model,
        verb="solve",
        formulas={key: formula.xreplace({name: level}) for key, formula in formulas.items()},
        conditions=tuple(
            dict.fromkeys(
                (*conditions, *needs(optimum.policy.values(), domain), *(c for c in wanted if c.free_symbols))
            )
        ),
        proved=saving.proved,
        steps=(*_steps(parts, optimum, sure, equal(name, level), domain).steps, *saving.steps),
        parts=((name, level),) if level.free_symbols else (),
        notes=saving.notes,
    )


def _steps(parts: Separation, optimum: Optimum, sure: sp.Symbol, level: Chain, domain: Domain) -> Derivation:
    log = Derivation()
    words = "The value has the same form in wealth as the reward, so the portfolio solves this problem at any wealth."
    log.add(
        "Separation",
        words,
        *map(equal, parts.amounts, parts.amounts.values()),
        Maximum(Expectation(_utility(parts)), *parts.shares),
    )
    if sources := [constraint.source for constraint in optimum.active]:
        log.add("Corner", say(f"Let {listing(sources)} bind.", *sources))
    if optimum.first_order:
        lines = [balanced(slope, parts.shares) for _, slope in optimum.first_order]
        log.add(
            "First-order condition for the portfolio", "The objective is concave, so this gives its maximum.", *lines
        )
    words = "The portfolio is then as good as a sure return of {}, which leaves a problem without risk."
    log.add(
        "Certainty equivalent",
        say(words, sure),
        *map(equal, optimum.policy, optimum.policy.values()),
        level,
    )
    return log
