"""Power utility with a risky return, solved in terms of the moment E[R'^(1 - sigma)].

Written out, that moment may be a sum of powers, which the algebra puts over one denominator and no longer recognises.
A proof that uses only R' > 0 holds for every positive return with finite moments, so the law can be put in last.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.expectation import expectation
from symdp.algebra.signs import decide, is_positive
from symdp.errors import SymdpError
from symdp.model.dates import dated
from symdp.model.derivation import Step, equal, say
from symdp.model.domain import Domain, slack
from symdp.model.functions import Expectation
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Law, LogNormal, Moments, Shock, Uniform
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions


def solve_in_moments(problem: ReducedProblem, solve: Callable[[OptimizationModel], Solution]) -> Solution | None:
    """The solution by way of a return with an unnamed law; None if that does not apply or is not proved."""
    model, floor = problem.model, total_loss(problem)
    powers = (x for x in problem.reward.atoms(sp.Pow) if x.base.has(*problem.controls))
    # A uniform law gives logarithms and roots of its ends, which are as awkward as letters in the exponent.
    is_awkward = any(isinstance(s.law, Uniform) and (s.law.high / s.law.low).free_symbols for s in model.shocks)
    if floor is None or not any(is_awkward or x.exp.free_symbols for x in powers):
        return None
    (shock,) = model.shocks
    drawn = dated(shock.symbol, 1)
    bounds = [drawn > floor, *[shock.symbol > floor] * (shock.symbol in problem.states)]
    mean, square = (expectation(drawn**n, model.shocks, model.domain) for n in (1, 2))
    unnamed = Shock(shock.symbol, Moments(mean, square - mean**2))
    try:
        general = solve(replace(model, shocks=(unnamed,), domain=model.domain.with_(*bounds)))
    except SymdpError:
        return None
    solution = _with_law(general, model)
    is_possible = all(decide(condition, model.domain) is not False for condition in solution.conditions)
    return solution if solution.proved and is_possible else None


def total_loss(problem: ReducedProblem) -> sp.Expr | None:
    """0 if the only shock is a gross return on the only stock, and -1 if a net one. It stays above that."""
    model = problem.model
    if len(model.shocks) != 1 or len(problem.controls) != 1:
        return None
    (shock,) = model.shocks
    stocks = [x for x in problem.states if x != shock.symbol]
    if len(stocks) != 1:
        return None
    (stock,) = stocks
    gaps = [slack(law).diff(stock) for law in model.equations]
    for floor in (sp.S.Zero, sp.S.NegativeOne):
        lost = {shock.symbol: floor, dated(shock.symbol, 1): floor}
        is_return = gaps and all(not gap.has(stock) and gap.xreplace(lost) == 0 for gap in gaps)
        if is_return and _exceeds(shock.law, floor, model.domain):
            return floor
    return None


def _exceeds(law: Law, floor: sp.Expr, domain: Domain) -> bool:
    """Whether an independent shock is always above a floor of 0 or less."""
    outcomes = law.values if isinstance(law, Finite) else (law.low,) if isinstance(law, Uniform) else ()
    return all(is_positive(value - floor, domain) for value in outcomes) if outcomes else isinstance(law, LogNormal)


def has_sums_for_moments(model: OptimizationModel) -> bool:
    """Whether the moments of a shock are sums of powers. A lognormal one is a single factor."""
    return any(isinstance(shock.law, Finite | Uniform) for shock in model.shocks)


def _with_law(solution: Solution, model: OptimizationModel) -> Solution:
    """The solution with its moments written out."""
    moments = sp.ordered(sp.Tuple(*solution.formulas.values(), *solution.conditions).atoms(Expectation))
    values = {moment: expectation(moment.args[0], model.shocks, model.domain) for moment in moments}
    written = map_expressions(solution, lambda e: e.xreplace(values), skip=("model", "steps", "special_cases"))
    closing = Step("Moments", say("Average over the outcomes."), tuple(map(equal, values, values.values())))
    conditions = (*needs(values.values(), model.domain), *written.conditions)
    return replace(
        written,
        model=model,
        conditions=tuple(dict.fromkeys(c for c in conditions if not decide(c, model.domain))),
        steps=(*solution.steps, *[closing] * bool(values)),
    )
