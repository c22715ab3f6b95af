"""Total wealth: the combination of states that earns interest and pays for what the reward depends on.

If the reward depends only on quantities q (consumption above subsistence or habit, leisure) and the laws of motion
are linear, there may be an index W of the states with

    W' = R W - sum of prices times q.

Then the problem scales, or shifts, with W alone. That suggests the guess, and it is W that may run no Ponzi scheme.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from symdp.algebra.signs import decide, is_negative, is_nonnegative, is_positive
from symdp.algebra.solving import solve_system
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.dates import Time, split_date
from symdp.model.domain import Domain, is_inequality, slack
from symdp.model.reduced import ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import degree, is_affine
from symdp.optimize.stage import continuous_states, endogenous_states, next_shocks, stages, with_shocks
from symdp.optimize.transversality import decays_if


@dataclass(frozen=True)
class Wealth:
    """W is `index + shift`, where `stock` has weight 1 in `index`. `shift` is None if no constant is found.

    `interest` is R, a gross return in discrete time and a rate in continuous time; `rate` is the net return in both.
    """

    stock: sp.Symbol
    index: sp.Expr
    shift: sp.Expr | None
    interest: sp.Expr
    rate: sp.Expr
    spending: tuple[tuple[sp.Expr, sp.Expr], ...]  # price and quantity

    @property
    def discount(self) -> sp.Expr:
        """The factor, or in continuous time the rate, that gives present values."""
        return self.rate if self.rate == self.interest else 1 / self.interest


@lru_cache(maxsize=64)
def find_wealth(problem: ReducedProblem) -> Wealth | None:
    states = continuous_states(problem)
    variables = (*states, *problem.controls)
    stage, domain = stages(problem)[0], with_shocks(problem, problem.domain)
    if not all(is_affine(problem.motion[state], variables) for state in states):
        return None
    risks = {*next_shocks(problem), *stage.today}
    if any(problem.motion[state].diff(x).free_symbols & risks for state in states for x in states):
        return None
    # A bet, whose return is uncertain, moves wealth without being spent.
    bets = {
        u: sp.S.Zero for u in problem.controls if any(law.diff(u).free_symbols & risks for law in problem.transition)
    }
    laws = {state: stage.advance([state] * len(stage.successors), domain, bets) for state in states}
    quantities = list(_quantities(problem.reward, variables, problem.controls))
    if (
        degree(problem.reward, variables) > 2
    ):  # A stock that gives utility, such as a durable good, is paid for a day early.
        quantities = [q if q.has(*problem.controls) else q.xreplace(laws) for q in quantities]
    quantities = _independent(quantities, variables)
    candidates = sorted(endogenous_states(problem), key=problem.model.reward.has)
    found = (_with_stock(problem, stock, laws, quantities) for stock in candidates)
    return next(filter(None, found), None)


def is_unbounded(problem: ReducedProblem, state: sp.Symbol) -> bool:
    """Whether the state appears in no inequality, so that only the no-Ponzi convention limits it."""
    model = problem.model
    mentioned = sp.Tuple(*(r for r in model.inequalities if r not in problem.binding)).free_symbols
    return split_date(state)[0] not in {split_date(symbol)[0] for symbol in mentioned}


def idle_motion(wealth: Wealth, problem: ReducedProblem) -> dict[sp.Symbol, sp.Expr]:
    """How each state is expected to move when nothing is spent."""
    stage, domain = stages(problem)[0], problem.domain
    idle = next(iter(solve_system([q for _, q in wealth.spending], problem.controls, domain) or ()), {})
    return {x: factored(stage.advance([x] * len(stage.successors), domain, idle)) for x in continuous_states(problem)}


def is_solvent(wealth: Wealth, problem: ReducedProblem, domain: Domain) -> bool:
    """Whether the present value of wealth cannot end negative, so that a lifetime budget constraint holds."""
    limits = (slack(r) for r in domain.relations if is_inequality(r))
    floor = any(
        x.free_symbols & set(problem.states) == {wealth.stock} and x.diff(wealth.stock).is_positive for x in limits
    )
    if not (is_unbounded(problem, wealth.stock) or (floor and is_positive(wealth.rate, domain))):
        return False
    # The other states in wealth must be assets, or grow more slowly than interest when nothing is spent.
    assets = [x for x in endogenous_states(problem) if is_nonnegative(wealth.index.diff(x) * x, domain)]
    others = [x for x in continuous_states(problem) if x != wealth.stock and wealth.index.has(x) and x not in assets]
    if not others:
        return True
    laws = sp.Matrix([idle_motion(wealth, problem)[x] for x in others])
    if laws.has(wealth.stock, *problem.controls):
        return False
    found = decays_if(laws.jacobian(others), wealth.discount, problem.model.time is Time.DISCRETE, domain)
    return found is not None and all(decide(condition, domain) for condition in found)


def in_terms_of(problem: ReducedProblem, name: sp.Symbol, formula: sp.Expr, old: sp.Symbol) -> ReducedProblem:
    """The same problem with the state or control `old` replaced by `name = formula`, which is linear in it."""
    back = {old: (name - formula.xreplace({old: sp.S.Zero})) / formula.diff(old)}
    laws = tuple(formula.xreplace(problem.motion) if x == old else law for x, law in problem.motion.items())
    states, controls = (tuple(name if x == old else x for x in names) for names in (problem.states, problem.controls))

    def rewritten(expression: sp.Expr) -> sp.Expr:
        if not expression.has(old):
            return expression
        if degree(expression, (*problem.states, *problem.controls)) > 2:
            return expression.func(*map(rewritten, expression.args))
        parts = match_coefficients(expression.xreplace(back), (*states, *controls), problem.domain)
        return sp.Add(*(factored(coefficient) * function for function, coefficient in parts.items()))

    moved = map_expressions(
        replace(problem, transition=laws), rewritten, skip=("model", "source", "binding", "outputs")
    )
    outputs = tuple((output, rewritten(value)) for output, value in problem.outputs)
    return replace(moved, states=states, controls=controls, outputs=outputs)


def _quantities(
    expression: sp.Expr, variables: Sequence[sp.Symbol], controls: Sequence[sp.Symbol]
) -> Iterator[sp.Expr]:
    """The forms that the reward is a function of."""
    polynomial = sp.Add(*(term for term in sp.Add.make_args(expression) if degree(term, variables) <= 2))
    slopes = [polynomial.diff(x) for x in variables]
    yield from (slope for slope in slopes if slope.has(*variables))
    if linear := sp.Add(*(s * x for s, x in zip(slopes, variables, strict=True) if not s.has(*variables))):
        yield linear
    for term in (term for term in sp.Add.make_args(expression) if degree(term, variables) > 2):
        for factor in (factor for factor in sp.Mul.make_args(term) if factor.has(*variables)):
            inner = factor if factor.is_Add or factor.is_Symbol else factor.args[0]
            if isinstance(factor, sp.exp):
                inner = -factor.exp
            slopes = [inner.diff(control) for control in controls]
            if is_affine(inner, variables) or (inner.is_Add and any(s != 0 and not s.has(*variables) for s in slopes)):
                yield inner
            else:
                yield from _quantities(inner, variables, controls)


def _independent(quantities: list[sp.Expr], variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    if len(quantities) < 2:
        return quantities
    _, pivots = sp.Matrix(quantities).jacobian(variables).T.rref(iszerofunc=lambda x: factored(x) == 0)
    return [quantities[index] for index in pivots]


def _with_stock(
    problem: ReducedProblem, stock: sp.Symbol, laws: dict[sp.Symbol, sp.Expr], quantities: list[sp.Expr]
) -> Wealth | None:
    variables, domain = (*laws, *problem.controls), problem.domain
    weights = {state: sp.S.One if state == stock else sp.Dummy() for state in laws}
    interest, prices = sp.Dummy(), [sp.Dummy() for _ in quantities]
    index = sp.Add(*(weight * state for state, weight in weights.items()))
    gap = index.xreplace(laws) - interest * index + sp.Add(*(p * q for p, q in zip(prices, quantities, strict=True)))
    parts = match_coefficients(gap, variables, domain)
    constant = parts.pop(sp.S.One, sp.S.Zero)
    # A control that enters some quantity nonlinearly, as hours of work can, is set statically and moves only the shift.
    static = {u for u in problem.controls for q in quantities if q.diff(u).has(u)}
    equations = [coefficient for function, coefficient in parts.items() if not function.free_symbols <= static]
    unknowns = [interest, *prices, *(weight for weight in weights.values() if weight != 1)]
    for solution in solve_system(equations, unknowns, domain) or ():
        if len(solution) < len(unknowns) or all(solution[price] == 0 for price in prices):
            continue
        solution = {unknown: tidy(value, domain) for unknown, value in solution.items()}
        if degree(problem.reward, variables) > 2 and any(is_negative(solution[price], domain) for price in prices):
            continue
        rate = solution[interest] - int(problem.model.time is Time.DISCRETE)
        income = factored(constant.xreplace(solution))
        exact = not static and not income.has(*problem.states) and (income == 0 or rate != 0)
        shift = None if not exact else income if income == 0 else tidy(income / rate, domain)
        spending = tuple((solution[price], q) for price, q in zip(prices, quantities, strict=True))
        return Wealth(stock, index.xreplace(solution), shift, solution[interest], rate, spending)
    return None
