"""The law of motion that a solution implies."""

import sympy as sp

from symdp.algebra.expectation import support
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.stopping_form import stopping_form
from symdp.errors import InputError
from symdp.model.dates import Time, dated, split_date, t
from symdp.model.domain import implied_bounds
from symdp.model.motion import Motion
from symdp.model.problems import OptimizationModel, StoppingModel, SystemModel
from symdp.model.solution import Solution
from symdp.notation.text import listing
from symdp.systems.dynamics.rules import find_rule

_FEEDBACK = ("solve", "iterate", "evaluate", "improve", "rule")


def is_path(solution: Solution) -> bool:
    """Whether the formulas are functions of the date alone."""
    certain = isinstance(solution.model, SystemModel) and not solution.model.shocks
    return solution.verb in ("path", "impulse_response") or (solution.verb == "solve" and certain)


def motion_of(solution: Solution) -> Motion:
    """A solution's states with their laws, and its other variables as functions of them."""
    model, time = solution.model, getattr(solution.model, "time", Time.DISCRETE)
    formulas = {sp.Symbol(name): formula for name, formula in solution.formulas.items()}
    if is_path(solution):
        return Motion(time, {}, formulas, (), model.domain.with_(*solution.conditions))
    if solution.verb not in _FEEDBACK:
        raise InputError(f"the result of {solution.verb}() does not move. Use that of solve(), path() or rule().")
    if isinstance(model, OptimizationModel):
        problem = reduce_problem(model)
        laws, domain = problem.motion, problem.domain
    elif isinstance(model, StoppingModel):
        form = stopping_form(model)
        laws, domain = form.motion, form.domain
    elif isinstance(model, SystemModel) and solution.verb == "rule":
        laws, domain = {state: dated(state, 1) for state in model.states or () if state != t}, model.domain
    else:
        assert isinstance(model, SystemModel)
        return motion_of(find_rule(model, None, {}))
    laws = {state: formulas.get(dated(state, 1), law.xreplace(formulas)) for state, law in laws.items()}
    known = {*laws, *(dated(shock.symbol, 1) for shock in model.shocks)}
    if missing := [x for x, law in laws.items() if set(filter(model.is_variable, law.free_symbols)) - known]:
        raise InputError(f"this result does not say how {listing(missing)} moves. Use one that has every choice.")
    bounds = implied_bounds(sp.Tuple(*(f for f in formulas.values() if not f.has(sp.Piecewise))), domain.integers)
    domain = domain.with_(*solution.conditions, *support(model.shocks, domain), *(b for b in bounds if b.lhs in laws))
    return Motion(time, laws, {x: f for x, f in formulas.items() if x not in laws}, model.shocks, domain)


def in_states(expression: sp.Expr, motion: Motion, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    """A function of today's and tomorrow's variables, written in today's states and tomorrow's shocks."""
    # Alone, an innovation has the same law at every date. Beside other variables its date would matter.
    alone = sum(split_date(symbol)[0] in variables for symbol in expression.free_symbols) == 1
    values = {shock.symbol: dated(shock.symbol, 1) for shock in motion.shocks if alone}
    if motion.time is Time.DISCRETE:
        today = {x: f for x, f in motion.outputs.items() if not f.has(*motion.draws)}
        values |= {dated(x, 1): f.xreplace({**motion.laws, t: t + 1}) for x, f in today.items()}
    values |= {dated(state, 1): law for state, law in motion.laws.items()} | dict(motion.outputs)
    values |= {state: state for state in motion.laws}
    for symbol in sp.ordered(expression.free_symbols):
        if split_date(symbol)[0] in variables and symbol not in values and symbol not in motion.draws:
            raise InputError(f"this result does not give {symbol}; it gives {listing([*motion.laws, *motion.outputs])}")
    return expression.xreplace(values)
