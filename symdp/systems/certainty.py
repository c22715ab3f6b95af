"""A system with its uncertainty switched off, and with time standing still.

The deterministic steady state is the limit as every shock's spread goes to zero. A shock then sits at its centre: its
mean, the exponential of the mean of its logarithm if it is lognormal, or the long-run mean of a Markov chain.
"""

import sympy as sp

from symdp.algebra.solving import solve_system
from symdp.errors import InputError
from symdp.model.dates import Time, by_name, split_date
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Moments, Normal, Uniform
from symdp.notation.text import listing


def centre(law: Law) -> sp.Expr:
    """The value of a shock in the deterministic steady state."""
    match law:
        case Normal(mean, _) | Moments(mean, _):
            return mean
        case LogNormal(mean, _):
            return sp.exp(mean)
        case Uniform(low, high):
            return (low + high) / 2
        case Exponential(rate):
            return 1 / rate
        case Finite(values, probabilities):
            return sp.Matrix(values).dot(probabilities)
        case Markov(values, transition):
            weights = (sp.Matrix(transition).T - sp.eye(len(values))).nullspace(simplify=sp.cancel)
            if len(weights) != 1:
                raise InputError("the Markov chain has several long-run distributions, so it has no steady state")
            return sp.factor(weights[0].dot(values) / sum(weights[0]))


def centres(model: SystemModel) -> dict[sp.Symbol, sp.Expr]:
    return {shock.symbol: centre(shock.law) for shock in model.shocks}


def unknowns(model: SystemModel) -> tuple[sp.Symbol, ...]:
    """The variables that the equations determine: all that they hold but the shocks."""
    used = {split_date(symbol)[0] for equation in model.equations for symbol in equation.free_symbols}
    used -= {shock.symbol for shock in model.shocks}
    return tuple(variable for variable in model.variables if variable in used)


def require_square(model: SystemModel) -> None:
    """A name that carries no date is a parameter, so a forgotten date shows as one equation too many.

    An extra equation that agrees with the others at rest, as shares that sum to 1 do, is welcome.
    """
    count, variables = len(model.equations), unknowns(model)
    gaps = (at_rest(equation.lhs - equation.rhs, model) for equation in model.equations)
    if count > len(variables) and not solve_system(gaps, variables, model.domain):
        raise InputError(
            f"there are {count} equations, but the only variables are {listing(variables)}. Drop an equation, or mark "
            f"another variable by writing it with a date, as in {'n[t]' if model.time is Time.DISCRETE else 'n(t)'}."
        )


def dated_variables(expression: sp.Basic, model: SystemModel) -> tuple[sp.Symbol, ...]:
    return by_name(filter(model.is_variable, expression.free_symbols))


def foreseen(expression: sp.Expr) -> sp.Expr:
    """The expression without its expectation operators."""
    return expression.replace(Expectation, lambda inside: inside)


def deterministic(model: SystemModel) -> list[sp.Expr]:
    """Left less right in each equation, with every shock at its centre."""
    values = centres(model)
    gaps = [foreseen(equation.lhs - equation.rhs) for equation in model.equations]
    return [gap.xreplace({s: values.get(split_date(s)[0], s) for s in gap.free_symbols}) for gap in gaps]


def at_rest(expression: sp.Expr, model: SystemModel) -> sp.Expr:
    """The expression when nothing moves: every date has the same value, every derivative is zero."""
    values = centres(model)
    moves = {}
    for symbol in dated_variables(expression, model):
        base, date = split_date(symbol)
        moves[symbol] = sp.S.Zero if date and model.time is Time.CONTINUOUS else values.get(base, base)
    return foreseen(expression).xreplace(moves)


def fresh_symbol(model: SystemModel, *names: str) -> sp.Symbol:
    """The first of the names that the model does not use; failing that, the last with letters added."""
    taken = {symbol.name for symbol in (*model.variables, *model.parameters)} | set(model.functions)
    name = next((name for name in names if name not in taken), names[-1])
    while name in taken:
        name += "_s"
    return sp.Symbol(name)
