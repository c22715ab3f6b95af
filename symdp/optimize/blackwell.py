"""Whether the Bellman operator is a contraction.

The operator is monotone, and T(V + a) = TV + beta a. By Blackwell's theorem it is then a contraction of modulus beta on
bounded functions, provided that beta < 1 and that it maps them to bounded functions, which needs a bounded reward. A
reward that grows with the stock may still be bounded on the stocks that can be sustained. From V_0 = 0,

    sup |V_n - V| <= beta^n sup |reward| / (1 - beta).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.conditions import tidy_condition
from symdp.algebra.expectation import support
from symdp.algebra.isolation import isolate
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide, is_negative, is_nonnegative, is_positive, sign
from symdp.algebra.tidy import tidy
from symdp.model.contraction import UNKNOWN, Blackwell, Ceiling, End, RewardRange
from symdp.model.dates import dated, split_date, t
from symdp.model.domain import is_inequality, is_strict, slack
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import BellmanModel, Model
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Markov, Moments
from symdp.optimize.euler.slackness import abstract_quantities
from symdp.optimize.extents import Region, largest


def blackwell(model: BellmanModel, tolerance: sp.Expr) -> Blackwell:
    problem = reduce_problem(model)
    region = _feasible(problem)
    ceilings: dict[sp.Symbol, Ceiling] = {}
    shocks = {shock.symbol for shock in model.shocks}
    stocks = [state for state in problem.states if state not in shocks]
    for stock in stocks * min(len(stocks), 2):  # One stock's ceiling may give another one.
        if stock not in ceilings or ceilings[stock].level is None:
            ceilings[stock] = ceiling = _ceiling(problem, region, stock, ceilings)
            if ceiling.level is not None:
                room = [ceiling.level > 0] * (ceiling.level.is_Symbol and is_positive(stock, problem.domain))
                limit = sp.Ge(ceiling.level - stock, 0, evaluate=False)
                region = Region(region.variables, (*region.limits, limit), region.domain.with_(*room))
    uncapped = [stock for stock, ceiling in ceilings.items() if ceiling.kind == "unknown"]
    ranges = tuple(_ranges(problem, region, uncapped))
    first_step = _fresh(model, "d")
    if len(ranges) == 1 and ranges[0].is_bounded:
        first_step = largest(-ranges[0].low.value, ranges[0].high.value, region.domain)
    discounts = decide(sp.Lt(model.discount, 1, evaluate=False), model.domain)
    return Blackwell(model, discounts, tuple(ceilings.values()), ranges, tolerance, first_step)


def _feasible(problem: ReducedProblem) -> Region:
    """Every state, choice and shock that the problem admits."""
    model = problem.model
    drawn = {dated(shock.symbol, 1): shock.symbol for shock in model.shocks}
    variables = (*problem.controls, *drawn, *problem.states, t)
    limits = [c.relation for c in problem.constraints]
    limits += [r for r in problem.domain.relations if is_inequality(r) and r.has(*variables)]
    # An abstract utility or technology is defined for quantities that are not negative.
    limits += [sp.Ge(x, 0, evaluate=False) for x in abstract_quantities(problem)]
    # Today's limits may be met only with a positive stock, and then tomorrow's stock must be positive too.
    known = problem.domain.with_(*limits)
    products = [slack(limit) for limit in limits if is_strict(limit) and slack(limit).is_Mul]
    for state in (x for x in problem.states if not is_positive(x, problem.domain)):
        if is_positive(state, known) or any(state in x.args and is_nonnegative(x / state, known) for x in products):
            limits += [sp.Gt(x, 0, evaluate=False) for x in (state, problem.motion[state])]
    bounds = list(support(model.shocks))
    for shock in model.shocks:
        if isinstance(shock.law, Finite | Markov):
            values, x = shock.law.values, dated(shock.symbol, 1)
            for side in (1, -1):
                ends = (v for v in values if all(is_nonnegative(side * (v - w), model.domain) for w in values))
                bounds += [sp.Ge(side * (end - x), 0, evaluate=False) for end in ends]
    limits += [*bounds, *(bound.xreplace(drawn) for bound in bounds)]
    return Region(variables, tuple(dict.fromkeys(limits)), problem.domain.without(variables))


def _has_unknown_support(problem: ReducedProblem, region: Region) -> bool:
    """Whether the region lets a shock with finitely many values, or with no stated law, run to infinity."""
    return any(
        isinstance(shock.law, Finite | Markov | Moments)
        and not (region.highest(x := dated(shock.symbol, 1)).is_finite and region.lowest(x).is_finite)
        for shock in problem.model.shocks
    )


def _ceiling(problem: ReducedProblem, region: Region, stock: sp.Symbol, found: Mapping[sp.Symbol, Ceiling]) -> Ceiling:
    others, shocks = region.holding(stock), [shock.symbol for shock in problem.model.shocks]
    domain, law = others.domain, problem.motion[stock]
    end = others.highest(law) if isinstance(law, sp.exp) else others.pushed(law)
    if not end.exact:
        return Ceiling(stock, "unknown")
    if not end.is_finite:
        # Another stock that has no ceiling yet may have one after all.
        open_stocks = [x for x in problem.states if x not in shocks and (x not in found or found[x].kind == "unknown")]
        held = others.holding(*open_stocks)
        is_free = End(sp.oo) in (held.pushed(law), held.highest(law)) and not _has_unknown_support(problem, region)
        return Ceiling(stock, "growing" if is_free else "unknown")
    most, name = end.value, _fresh(problem.model, f"{split_date(stock)[0]}bar")
    own = [limit for limit in region.limits if limit not in others.limits]
    growth = differentiate(most - stock, stock)
    if is_nonnegative(stock - most, domain):
        return Ceiling(stock, "shrinking", most, name)
    if is_nonnegative(most - stock, domain) or (is_positive(growth, domain) and not growth.has(stock)):
        return Ceiling(stock, "growing", most)
    if not is_nonnegative(growth + 1, domain):
        return Ceiling(stock, "unknown", most)
    if most.has(AppliedUndef):
        return Ceiling(stock, "implicit", most, name)
    # If the growth rate falls with the stock, the stock shrinks everywhere above the one level that it can just keep.
    falls = is_negative(growth, domain) or (
        is_positive(stock, domain) and is_negative(differentiate(sp.expand_mul(most / stock), stock), domain)
    )
    roots = [
        root
        for root in isolate(most - stock, stock, domain) or ()
        if all(is_nonnegative(slack(limit).xreplace({stock: root}), region.domain) for limit in own)
        and (is_positive(root, region.domain) or not growth.has(stock))
    ]
    if falls and len(roots) == 1:
        return Ceiling(stock, "sustainable", most, tidy(roots[0], region.domain))
    return Ceiling(stock, "unknown", most)


def _ranges(problem: ReducedProblem, region: Region, uncapped: Sequence[sp.Symbol]) -> Iterator[RewardRange]:
    """The reward's range, in two cases if it has an exponent of either sign."""
    reward = (problem.model.sense * problem.reward).replace(Expectation, lambda inside: inside)
    is_averaged = reward.has(*(dated(shock.symbol, 1) for shock in problem.model.shocks))
    powers = (x.exp for x in sp.ordered(reward.atoms(sp.Pow)) if x.base.has(*region.variables))
    doubtful = next((x for x in powers if not x.has(*region.variables) and not sign(x, region.domain).side), None)
    cases = [sp.true] if doubtful is None else [tidy_condition(doubtful * side > 0, region.domain) for side in (1, -1)]
    is_doubtful = is_averaged or _has_unknown_support(problem, region)

    def top(expression: sp.Expr, inside: Region) -> End:
        end = inside.highest(expression)
        if end.is_finite:
            return End(tidy(end.value, inside.domain), end.exact)
        # A ceiling that was missed could still bound the reward, unless it is unbounded at each level of the stock.
        end = inside.holding(*uncapped).highest(expression) if uncapped else end
        return UNKNOWN if end.is_finite or is_doubtful else end

    for case in cases:
        inside = replace(region, domain=region.domain.with_(case))
        yield RewardRange(-top(-reward, inside), top(reward, inside), case)


def _fresh(model: Model, name: str) -> sp.Symbol:
    taken = {str(symbol) for symbol in (*model.variables, *model.parameters, *model.functions)}
    while name in taken:
        name += "_s"
    return sp.Symbol(name)
