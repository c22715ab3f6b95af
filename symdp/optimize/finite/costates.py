"""The optimal path of a linear-quadratic problem, from the linear system in its states and costates.

With the costate p = V'(x), the conditions r_u + beta p' g_u = 0 and p = r_x + beta p' g_x hold at every date. The
last costate is the slope of the terminal value, unless the last state is fixed. Concavity makes them sufficient.
"""

import sympy as sp

from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.tidy import tidy
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.derivation import Derivation
from symdp.model.domain import Domain
from symdp.model.problems import SystemModel
from symdp.model.reduced import ReducedProblem
from symdp.optimize.concavity import concave_if, degree, is_affine
from symdp.optimize.endless.guesses import fresh_name
from symdp.optimize.finite.induction import final_conditions
from symdp.optimize.finite.regions import moved
from symdp.systems.closed.solver import solve_equations


def is_regulator(problem: ReducedProblem, horizon: sp.Expr) -> bool:
    """Whether the problem is concave and quadratic, with linear laws, no inequality and no lagged state."""
    variables, model = (*problem.states, *problem.controls), problem.model
    objectives = (problem.reward, model.sense * model.terminal)
    fixed = final_conditions(problem, horizon)
    return (
        not problem.constraints
        and not any(split_date(x)[1] for x in problem.states)
        and all(isinstance(r, sp.Eq) and r.lhs in problem.states and not r.rhs.has(*variables) for r in fixed)
        and all(is_affine(law, variables) for law in problem.transition)
        and all(degree(f, variables) <= 2 and concave_if(f, variables, problem.domain) == [] for f in objectives)
    )


def by_costates(
    problem: ReducedProblem, horizon: sp.Expr, start: Assignment, domain: Domain, log: Derivation
) -> tuple[dict[str, sp.Expr], list[sp.Basic], bool]:
    """The paths, their conditions, and whether they are proved."""
    model, letter = problem.model, fresh_name(problem.model, ("lambda", "mu", "p"))
    prices = {x: sp.Symbol(f"{letter}_{x}") for x in problem.states}
    future = sp.Add(*(dated(prices[x], 1) * law for x, law in problem.motion.items()))
    hamiltonian = model.sense * problem.reward + problem.discount * future
    choices = solve_system([hamiltonian.diff(u) for u in problem.controls], problem.controls, domain)
    if not choices or len(choices[0]) < len(problem.controls):
        raise NoClosedFormError("the first-order conditions do not determine the controls")
    choice = choices[0]
    equations = [
        sp.Eq(dated(x, 1), tidy(law.xreplace(choice), domain), evaluate=False) for x, law in problem.motion.items()
    ]
    equations += [
        sp.Eq(p, tidy(hamiltonian.diff(x).xreplace(choice), domain), evaluate=False) for x, p in prices.items()
    ]
    at_end = {x: At(x, horizon) for x in problem.states} | {t: horizon}
    fixed = final_conditions(problem, horizon)
    given = [sp.Eq(At(x, 0), value, evaluate=False) for x, value in start.items()]
    given += [moved(relation, at_end) for relation in fixed]
    given += [
        sp.Eq(At(p, horizon), model.terminal.diff(x).xreplace(at_end), evaluate=False)
        for x, p in prices.items()
        if not any(relation.lhs == x for relation in fixed)
    ]
    words = "Give each state a costate. The problem is concave, so these conditions are necessary and sufficient."
    log.add("Costates", words, *(sp.Eq(*pair, evaluate=False) for pair in choice.items()), *equations, *given)
    found = solve_equations(
        SystemModel(
            variables=(*problem.states, *prices.values()),
            equations=tuple(equations),
            given=tuple(given),
            domain=domain,
            time=Time.DISCRETE,
        ),
        with_cases=False,
    )
    log.steps += found.steps
    paths = {sp.Symbol(name): path for name, path in found.formulas.items()}
    paths |= {dated(x, 1): path.xreplace({t: t + 1}) for x, path in paths.items()}
    today = ((x, formula) for x, formula in problem.outputs if not split_date(x)[1])
    formulas = {x.name: paths[x] for x in problem.states} | {
        x.name: f.xreplace(choice).xreplace(paths) for x, f in today
    }
    return formulas, list(found.conditions), found.proved
