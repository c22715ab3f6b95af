"""Power utility with numbers in it, solved with letters in their place.

Roots of numbers split into primes, and a whole exponent such as that of c^(-2) expands, so that the algebra loses sight
of the growth factor. A textbook solves in letters and puts the numbers in last, and so does this.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symdp.algebra.substitution import substitute_solution
from symdp.errors import SymdpError
from symdp.model.dates import Time
from symdp.model.derivation import Step, equal, say
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.endless.named_moments import has_sums_for_moments, total_loss


def solve_in_letters(problem: ReducedProblem, solve: Callable[[OptimizationModel], Solution]) -> Solution | None:
    """The solution by way of a more general problem; None if that does not apply or does not succeed."""
    model = problem.model
    powers = [x for x in model.reward.atoms(sp.Pow) if any(map(model.is_variable, x.base.free_symbols))]
    if len(powers) != 1 or model.time is Time.CONTINUOUS:
        return None
    (power,) = powers
    is_summed = has_sums_for_moments(model) and total_loss(problem) is not None
    renamed = (is_summed and power.exp.is_Rational and power.exp < 1) or (power.exp.is_Integer and power.exp < -1)
    if not (renamed or (power.exp.free_symbols and not model.shocks)):
        return None
    numbers: dict[sp.Symbol, sp.Expr] = {}

    def letter(number: sp.Expr, *choices: str) -> sp.Symbol:
        name = sp.Symbol(fresh_name(model, choices, numbers))
        numbers[name] = number
        return name

    general = model
    if renamed:
        general = replace(general, reward=model.reward.xreplace({power: power.base ** letter(power.exp, "p", "nu")}))
    if model.discount.is_Rational and 0 < model.discount < 1:
        general = replace(general, discount=letter(model.discount, "beta", "delta"))
    laws = sp.Tuple(*model.equations)
    returns = {x for x in laws.atoms(sp.Rational) if x > 1 and not x.is_Integer}
    if len(returns) == 1 and not any(x.exp.has(*returns) for x in laws.atoms(sp.Pow)):
        (gross,) = returns
        name = letter(gross, "R", "G")
        general = replace(
            general, equations=map_expressions(model.equations, lambda e: e.xreplace({gross: name, -gross: -name}))
        )
    if not numbers:
        return None
    bounds = [x < 0 if n < 0 else x > 1 if n > 1 else sp.And(x > 0, x < 1) for x, n in numbers.items()]
    try:
        solution = substitute_solution(solve(replace(general, domain=model.domain.with_(*bounds))), numbers)
    except SymdpError:
        return None
    opening = Step(
        "Letters", say("Write letters for these numbers until the end."), tuple(map(equal, numbers, numbers.values()))
    )
    return replace(solution, model=model, steps=(opening, *solution.steps))
