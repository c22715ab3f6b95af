"""The numbers, and the concrete functions, at which formulas are put to the test."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.dates import by_name, dated, t
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate, holds
from symdp.model.functions import split_derivative
from symdp.model.sampling import points
from symdp.model.solution import Solution
from symdp.model.traversal import expressions_in, map_expressions

Draw = dict[sp.Symbol, sp.Expr]

_PLACES = (sp.Rational(1, 10), sp.Rational(1, 2), sp.Rational(9, 10))


def parameter_draws(solution: Solution, values: Mapping[sp.Symbol, sp.Expr], seed: int = 0) -> Iterator[Draw]:
    """Seeded values for every parameter and free constant, where the assumptions and the conditions hold.

    The stream is endless unless `values` fix everything, or the region is too thin to find points in. Take as many
    as are needed, and skip those at which the numerical method cannot work.
    """
    model = solution.model
    constants = {s for formula in solution.formulas.values() for s in formula.free_symbols if not model.is_variable(s)}
    names = by_name({*model.parameters, *constants} - {t, *values})
    relations = (r.xreplace(values) for r in (*model.domain.relations, *solution.conditions))
    usable = [r for r in relations if not any(s == t or model.is_variable(s) for s in r.free_symbols)]
    for point in points(replace(model.domain, relations=()).with_(*usable), names, seed):
        yield {name: point[name] for name in names} | dict(values)
        if not names:
            return


def with_concrete_functions(solution: Solution, variant: int = 0, among: int = 3) -> Solution | None:
    """The solution with each abstract function replaced by one of the assumed shape; None if no stock one has it.

    `variant` picks from the first `among` that fit.
    """
    calls = {call for part in expressions_in(solution) for call in part.atoms(AppliedUndef)}
    bodies = {}
    for place, name in enumerate(solution.model.functions):
        own = [call for call in sp.ordered(calls) if split_derivative(call.func.__name__)[0] == name]
        if own:
            arguments = sp.symbols(f"x:{max(len(call.args) for call in own)}", cls=sp.Dummy)
            shapes = [
                r
                for r in solution.model.domain.shapes
                if any(split_derivative(s.name)[0] == name for s in r.free_symbols)
            ]
            fitting = [
                body
                for body in _stock(arguments, max(own, key=lambda call: call.has(t)))
                if _fits(body, arguments, shapes)
            ]
            if not fitting:
                return None
            bodies[name] = sp.Lambda(arguments, fitting[(variant + place) % min(len(fitting), among)])

    def concrete(call: AppliedUndef) -> sp.Expr:
        name, positions = split_derivative(call.func.__name__)
        if name not in bodies:
            return call
        arguments, body = bodies[name].args
        return sp.Lambda(arguments, _derivative(body, arguments, positions))(*call.args)

    def change(expression: sp.Basic) -> sp.Basic:
        return expression.replace(lambda e: isinstance(e, AppliedUndef), concrete)

    return map_expressions(solution, change, skip=("steps", "shapes", "notes"))


def _stock(arguments: tuple[sp.Symbol, ...], call: AppliedUndef) -> list[sp.Expr]:
    """Concave increasing functions come first, since most abstract ones are utilities or technologies."""
    x, third, half = arguments[0], sp.Rational(1, 3), sp.S.Half
    if len(arguments) == 1:
        bounded = [2 + sp.cos(x), 1 + sp.exp(-x / 2), 3 - sp.exp(-x / 3)]
        shaped = [2 * x ** sp.Rational(2, 5), 3 * x**third, 2 * sp.sqrt(x), sp.log(x), -1 / x, x**2, 1 / x, x]
        return [*bounded, *shaped] if call.has(t) else [*shaped, *(-f for f in shaped), *bounded]
    if len(arguments) == 2 and call.args[0].is_Symbol and call.args[1] == dated(call.args[0], 1):
        return [sp.log(scale * sp.sqrt(x) + x / 2 - arguments[1]) for scale in (2, 3, 4)]  # A reduced form, W(x, x').
    share = sp.Rational(4, 5 * len(arguments))
    joint = [
        2 * sp.Mul(*(y**share for y in arguments)),
        2 * sp.Mul(*(y ** (sp.S.One / len(arguments)) for y in arguments)),
    ]
    parts = [(2 * y**half, -(y**2), y**2, -2 * y**half) for y in arguments]
    return [*joint, *(sp.Add(*terms) for terms in product(*parts))]


def _derivative(body: sp.Expr, arguments: tuple[sp.Symbol, ...], positions: tuple[int, ...]) -> sp.Expr:
    return body.diff(*(arguments[position - 1] for position in positions)) if positions else body


def _fits(body: sp.Expr, arguments: tuple[sp.Symbol, ...], shapes: list[sp.Basic]) -> bool:
    for place in _PLACES:
        point = dict.fromkeys(arguments, place)
        heights = {
            symbol: evaluate(_derivative(body, arguments, split_derivative(symbol.name)[1]), point)
            for symbol in Domain(tuple(shapes)).symbols
        }
        if None in heights.values() or not all(holds(shape, heights) for shape in shapes):
            return False
    return True
