"""Steady states: the points of the domain at which nothing moves.

The equations at rest are solved by algebra, and each root is put back into them and into the domain's bounds. Where
every parameter is a number, and there is no formula or only an unreadable one, Newton's method searches instead.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.solving import solve_system
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import zero_test
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import Time, t
from symdp.model.derivation import Chain, Derivation, equal, say
from symdp.model.domain import Domain, implied_bounds
from symdp.model.evaluation import evaluate
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.notation.writer import steady, write
from symdp.systems.certainty import at_rest, centres, require_square, unknowns
from symdp.systems.dynamics.regimes import KINKS, regimes
from symdp.timing import attempt

Values = Mapping[sp.Symbol, sp.Expr]

_SECONDS_FOR_SYMBOLS, _SECONDS_FOR_NUMBERS = 8.0, 2.0
_DIGITS = 20
_HIGHEST_READABLE_ROOT = 4


def steady_states(model: SystemModel) -> list[Solution]:
    """Every real steady state in the domain, in increasing order where they are numbers."""
    equations, variables, log = rest_equations(model), unknowns(model), Derivation()
    record_rest(model, log)
    is_numeric = sp.Tuple(*equations).free_symbols <= set(variables) and not model.functions
    if is_numeric and _has_awkward_powers(equations) and (searched := _by_newton(model, equations, log)):
        return searched
    found = attempt(
        _SECONDS_FOR_NUMBERS if is_numeric else _SECONDS_FOR_SYMBOLS, lambda: _by_algebra(model, equations, log)
    )
    if found is not None:
        return found
    if is_numeric and (searched := _by_newton(model, equations, log)):
        return searched
    if is_numeric:
        raise NoClosedFormError(
            "neither algebra nor Newton's method found a steady state, and there may be none. If you know roughly "
            "where it is, bound the variables in assume."
        )
    shown = "\n".join(f"    {write(line, model.decimals)}" for line in _rest_lines(model))
    raise NoClosedFormError(
        f"no formula was found for the steady state, which solves\n{shown}\nPut in numbers with subs() to find it by "
        "Newton's method. stability() and linearize() work without a formula."
    )


def rest_equations(model: SystemModel) -> list[sp.Expr]:
    """The expressions that vanish in a steady state."""
    require_square(model)
    equations = [at_rest(equation.lhs - equation.rhs, model) for equation in model.equations]
    if any(equation.has(t) for equation in equations):
        raise InputError(
            "the equations depend on t, so they have no steady state. Divide the trend out of the variables, "
            "or use solve()."
        )
    return equations


def rest_domain(model: SystemModel) -> Domain:
    """The model's domain in a steady state, with all that its equations need to be real there."""
    relations = map_expressions(model.domain.relations, lambda side: at_rest(side, model))
    sides = sp.Tuple(*(at_rest(side, model) for equation in model.equations for side in equation.args))
    bounds = () if sides.has(sp.Piecewise) else implied_bounds(sides, model.domain.integers)
    kept = (relation for relation in (*relations, *bounds) if relation.free_symbols and not relation.has(t))
    return Domain((), model.domain.shapes, model.domain.integers).with_(*kept)


def record_rest(model: SystemModel, log: Derivation) -> None:
    still = (
        "Give each variable one value at all dates" if model.time is Time.DISCRETE else "Set each derivative to zero"
    )
    shocks = [equal(symbol, value) for symbol, value in centres(model).items()]
    words = still + (", and switch off the shocks: " + ", ".join(["{}"] * len(shocks)) if shocks else "") + "."
    log.add("Steady state", say(words, *shocks), *_starred(_rest_lines(model), model))


def _rest_lines(model: SystemModel) -> list[Chain]:
    return [equal(at_rest(equation.lhs, model), at_rest(equation.rhs, model)) for equation in model.equations]


def _starred(lines: Iterable[Chain], model: SystemModel) -> tuple[Chain, ...]:
    """The lines with k^* for k, which would read as today's value."""
    stars = {variable: steady(variable) for variable in model.variables}
    return map_expressions(tuple(lines), lambda side: side.xreplace(stars))


def admitted(model: SystemModel, values: Values, log: Derivation) -> Solution | None:
    """The values as a steady state, with the conditions that keep it in the domain; None if it is not one."""
    domain = rest_domain(model)
    outside = domain.without(values)
    sides = [at_rest(side, model) for equation in model.equations for side in equation.args]
    if sp.Tuple(*sides).xreplace(values).has(sp.nan, sp.zoo, sp.I):
        return None
    formulas = {variable: tidy(values[variable], outside) for variable in unknowns(model)}
    if any(formula.is_number and evaluate(formula, {}) is None for formula in formulas.values()):
        return None
    bounds = tuple(relation for relation in domain.relations if relation.free_symbols & set(values))
    moved = map_expressions(bounds, lambda side: side.xreplace(formulas))
    conditions = essential([*needs(formulas.values(), outside), *moved], outside)
    if sp.false in conditions:
        return None
    inside = outside.with_(*conditions)
    tests = {zero_test(equation.xreplace(formulas), inside).status for equation in rest_equations(model)}
    if "nonzero" in tests and not conditions and not outside.symbols:
        return None
    formulas = _by_ratios({variable: tidy(formula, inside) for variable, formula in formulas.items()}, inside)
    record = Derivation(log.steps)
    record.add(
        "Solve", "These values satisfy every equation.", *_starred(map(equal, formulas, formulas.values()), model)
    )
    return Solution(
        model=model,
        verb="steady_states",
        formulas={variable.name: formula for variable, formula in formulas.items()},
        conditions=tuple(conditions),
        proved=tests == {"zero"},
        steps=record.steps,
        notes=(say("This is the deterministic steady state."),) if model.shocks else (),
    )


def _by_ratios(formulas: Values, domain: Domain) -> dict[sp.Symbol, sp.Expr]:
    """The formulas with one spelling of a power that they share, as c = (A - delta) k does with k."""
    powers = {
        x: sp.Mul(*(f for f in sp.Mul.make_args(formula) if f.is_Pow and not f.exp.is_number))
        for x, formula in formulas.items()
    }
    shared = min((power for power in powers.values() if power != 1), key=size, default=sp.S.One)
    result = dict(formulas)
    for x, formula in formulas.items():
        if powers[x] not in (1, shared):
            ratio = tidy(factored(formula / shared, domain), domain)
            is_nested = sum(not power.exp.is_Integer for power in formula.atoms(sp.Pow)) > 1
            is_better = is_nested or size(ratio * shared) < size(formula)
            if is_better and all(power.exp.is_Integer for power in ratio.atoms(sp.Pow)):
                result[x] = ratio * shared
    return result


def _by_algebra(model: SystemModel, equations: Sequence[sp.Expr], log: Derivation) -> list[Solution] | None:
    if sp.Tuple(*model.equations).has(*KINKS):
        return _by_regimes(model, log)
    variables = unknowns(model)
    roots = solve_system(equations, variables, rest_domain(model))
    if roots is None:
        return None
    for root in roots:
        if free := [variable for variable in variables if variable not in root]:
            _refuse_continuum(model, root, free)
    found: list[Solution] = []
    for root in roots:
        state = admitted(model, root, log) if len(root) == len(variables) else None
        if state is not None and not any(state.formulas == other.formulas for other in found):
            found.append(state)
    if any(_misses(state, equations) for state in found):
        return None
    return _in_order(found)


def _by_regimes(model: SystemModel, log: Derivation) -> list[Solution] | None:
    """The steady states of each branch that lie in its own region."""
    found: list[Solution] = []
    for regime in regimes(model):
        record, bounds = Derivation(log.steps), [r for r in regime.domain.relations if r not in model.domain.relations]
        lines = (equal(at_rest(e.lhs, model), at_rest(e.rhs, model)) for e in regime.equations)
        record.add("Regime", say("Suppose that {}. Then", sp.And(*bounds)), *lines)
        outside = [bound for bound in bounds if not any(map(model.is_variable, bound.free_symbols))]
        states = _by_algebra(regime, rest_equations(regime), record)
        if states is None:
            return None
        for state in states:
            conditions = essential([*outside, *state.conditions], model.domain.without(model.variables))
            if sp.false not in conditions and not any(state.formulas == other.formulas for other in found):
                found.append(replace(state, model=model, conditions=tuple(conditions)))
    return _in_order(found)


def _in_order(found: list[Solution]) -> list[Solution]:
    if all(formula.is_number for state in found for formula in state.formulas.values()):
        found.sort(key=lambda state: [evaluate(formula, {}) for formula in state.formulas.values()])
    return found


def _misses(state: Solution, equations: Sequence[sp.Expr]) -> bool:
    """Whether a root fails at some values of the parameters that its conditions allow."""
    values = {sp.Symbol(name): formula for name, formula in state.formulas.items()}
    domain = state.model.domain.without(values).with_(*state.conditions)
    return not state.proved and any(zero_test(e.xreplace(values), domain).status == "nonzero" for e in equations)


def _refuse_continuum(model: SystemModel, root: Values, free: Sequence[sp.Symbol]) -> None:
    domain = rest_domain(model)
    bounds = map_expressions(domain.relations, lambda side: side.xreplace(root))
    if sp.false in essential(bounds, domain.without(root)):
        return
    ties = [write(equal(variable, tidy(value, domain, free)), model.decimals) for variable, value in root.items()]
    raise IllPosedError(
        f"the steady states form a continuum: {listing(free)} may take any value"
        + (f", with {listing(ties)}" if ties else "")
        + ". Choose one with at= in stability() or linearize()."
    )


def _has_awkward_powers(equations: Sequence[sp.Expr]) -> bool:
    """Powers of several variables such as k^0.33 n^0.67 lead to products of high roots of large integers."""
    powers = (p for p in sp.Tuple(*equations).atoms(sp.Pow) if p.exp.is_Rational and p.exp.q > _HIGHEST_READABLE_ROOT)
    return len({symbol for power in powers for symbol in power.free_symbols}) > 1


def _by_newton(model: SystemModel, equations: Sequence[sp.Expr], log: Derivation) -> list[Solution]:
    from symdp.numeric.newton import search_roots

    roots = sorted(search_roots(equations, unknowns(model), rest_domain(model)), key=lambda root: [*root.values()])
    return [numerical_state(model, root.items(), log) for root in roots]


def numerical_state(model: SystemModel, root: Iterable[tuple[sp.Symbol, object]], log: Derivation) -> Solution:
    values = {variable: sp.Float(str(value), _DIGITS) if value else sp.S.Zero for variable, value in root}
    record = Derivation(log.steps)
    lines = (Chain((steady(variable), value), ("~=",)) for variable, value in values.items())
    record.add("Newton's method", "No short formula was found, so solve the equations numerically.", *lines)
    return Solution(
        model=model,
        verb="steady_states",
        formulas={variable.name: value for variable, value in values.items()},
        steps=record.steps,
        notes=(say("These values are numerical, from Newton's method. The search may have missed others."),),
    )
