"""The steady state at which a system is linearised: a formula, numbers, or an implicit one.

An implicit steady state is a symbol for each variable, such as k*. Its equations are still of use: each is solved for
a term in which it is linear, as in f'(k*) = 1/beta, and that is put in wherever the term appears.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonzero, sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.derivation import Derivation, Step, equal
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.functions import partial
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.notation.writer import write
from symdp.systems.certainty import at_rest, fresh_symbol, unknowns
from symdp.systems.dynamics.regimes import KINKS, on_branch
from symdp.systems.dynamics.steady_states import (
    Values,
    admitted,
    record_rest,
    rest_domain,
    rest_equations,
    steady_states,
)

_NEAR = 0.02


@dataclass(frozen=True)
class RestPoint:
    """`domain` is what is known about the parameters, and about the `implicit` symbols that stand for variables.

    `terms` gives the value of each term that the steady-state equations were solved for.
    """

    model: SystemModel
    values: Values
    domain: Domain
    conditions: tuple[sp.Basic, ...] = ()
    steps: tuple[Step, ...] = ()
    proved: bool = True
    implicit: tuple[sp.Symbol, ...] = ()
    terms: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)

    @property
    def numerical(self) -> bool:
        return any(value.has(sp.Float) for value in self.values.values())

    def value(self, expression: sp.Expr) -> sp.Expr:
        """An expression in dated variables, at this steady state."""
        still = at_rest(expression, self.model)
        if self.numerical and still.free_symbols & set(self.values):
            number = evaluate(still, self.values)
            return sp.nan if number is None else sp.Float(str(number), 18) if abs(number) > 1e-17 else sp.S.Zero
        return factored(on_branch(_with_terms(still.xreplace(self.values), self.terms), self.domain), self.domain)


def rest_point(model: SystemModel, at: Values) -> RestPoint:
    """The only steady state, or the one that `at` picks."""
    variables = unknowns(model)
    if strangers := [symbol for symbol in at if symbol not in variables]:
        raise InputError(
            f"at= gives values to {listing(variables)}, not to {strangers[0]}. For a parameter use subs()."
        )
    try:
        states = steady_states(model)
    except (NoClosedFormError, IllPosedError) as error:
        if at:
            return _explicit(_stated(model, at))
        if isinstance(error, IllPosedError) or not (model.functions or model.parameters):
            raise
        return _implicit(model)
    return _explicit(_chosen(states, at))


def _explicit(state: Solution) -> RestPoint:
    model = state.model
    assert isinstance(model, SystemModel)
    values = {sp.Symbol(name): formula for name, formula in state.formulas.items()}
    conditions = state.conditions
    if sp.Tuple(*model.equations).has(*KINKS):  # On the edge of a regime there is no derivative.
        conditions = tuple(c.strict if isinstance(c, sp.Le | sp.Ge) else c for c in conditions)
    domain = rest_domain(model).without(model.variables).with_(*conditions)
    return RestPoint(model, values, domain, conditions, state.steps, state.proved)


def _chosen(states: list[Solution], at: Values) -> Solution:
    if not states:
        raise IllPosedError("the system has no steady state in its domain. If it grows, divide the trend out first.")
    matching = [s for s in states if all(is_zero(s.formulas[x.name] - at[x], s.model.domain) for x in at)]
    matching = matching or [s for s in states if all(_is_near(s.formulas[x.name], at[x]) for x in at)]
    if len(matching) == 1:
        return matching[0]
    shown = "; ".join(
        ", ".join(write(equal(sp.Symbol(name), value), state.model.decimals) for name, value in state.formulas.items())
        for state in matching or states
    )
    if not matching:
        raise InputError(f"at= is not a steady state. The steady states are: {shown}")
    name, value = next(iter(matching[-1].formulas.items()))
    raise InputError(f'there are several steady states: {shown}. Pick one, as in at={{"{name}": "{write(value)}"}}.')


def _is_near(formula: sp.Expr, wanted: sp.Expr) -> bool:
    """A steady state may be named by its first digits."""
    found, typed = evaluate(formula, {}), evaluate(wanted, {})
    return found is not None and typed is not None and abs(found - typed) <= _NEAR * abs(found)


def _stated(model: SystemModel, at: Values) -> Solution:
    """The steady state through the given values, where there is a continuum or no list of them all."""
    values, domain, log = dict(at), rest_domain(model), Derivation()
    record_rest(model, log)
    equations = [equation.xreplace(values) for equation in rest_equations(model)]
    values |= _one_by_one(equations, [x for x in unknowns(model) if x not in at], domain)
    if missing := [x for x in unknowns(model) if x not in values]:
        raise InputError(f"at= does not fix the steady state. Give {listing(missing)} too.")
    state = admitted(model, values, log)
    if state is None or not state.proved:
        raise InputError("the values in at= do not satisfy the equations of a steady state")
    return state


def _one_by_one(equations: list[sp.Expr], variables: list[sp.Symbol], domain: Domain) -> dict[sp.Symbol, sp.Expr]:
    """The variables that follow in turn from equations with one unknown and one root."""
    for equation in equations:
        present = [variable for variable in variables if equation.has(variable)]
        roots = isolate(equation, present[0], domain) if len(present) == 1 else None
        if roots is not None and len(roots) == 1:
            value = {present[0]: tidy(roots[0], domain)}
            rest = [other.xreplace(value) for other in equations if other is not equation]
            return value | _one_by_one(rest, [x for x in variables if x not in value], domain)
    return {}


def _implicit(model: SystemModel) -> RestPoint:
    log, domain, variables = Derivation(), rest_domain(model), list(unknowns(model))
    record_rest(model, log)
    values = _one_by_one(rest_equations(model), variables, domain)
    stars = {x: fresh_symbol(model, x.name + "star") for x in variables if x not in values}
    values = {x: (values | stars)[x] for x in variables}
    relations = map_expressions(domain.relations, lambda side: side.xreplace(values))
    domain = Domain((), domain.shapes, domain.integers).with_(*(r for r in relations if r.free_symbols))
    terms: dict[sp.Expr, sp.Expr] = {}
    equations = [equation.xreplace(values) for equation in rest_equations(model)]
    while options := [o for e in equations for o in _solved_terms(_with_terms(e, terms), stars, domain, e)]:
        *_, equation, term, value = min(options, key=lambda option: option[:2])
        equations.remove(equation)
        if (side := sign(term, domain).side) and is_nonzero(term, domain):
            fact = sp.Gt(side * value, 0, evaluate=False)
            if decide(fact, domain) is False:
                raise IllPosedError(
                    f"there is no steady state: it needs {write(equal(term, value))}, of the wrong sign"
                )
            domain = domain if decide(fact, domain) else domain.with_(fact)
        terms = {old: _with_terms(formula, {term: value}) for old, formula in terms.items()} | {term: value}
    known = [equal(x, value) for x, value in values.items() if x not in stars]
    solved = [equal(term, tidy(value, domain)) for term, value in terms.items()]
    unsolved = [equal(tidy(_with_terms(e, terms), domain), 0) for e in equations if not is_zero(e, domain)]
    words = "There is no formula for the steady state. Suppose that one exists; it satisfies"
    if chords := _below_chords(model, terms, domain):
        words = "There is no formula for the steady state. Suppose that one exists; by its equations and by concavity"
        domain = domain.with_(*chords)
    log.add("Implicit steady state", words, *known, *solved, *unsolved, *chords)
    return RestPoint(model, values, domain, steps=log.steps, implicit=tuple(stars.values()), terms=terms)


def _below_chords(model: SystemModel, terms: Mapping[sp.Expr, sp.Expr], domain: Domain) -> list[sp.Basic]:
    """f'(k) < f(k)/k at a positive k, where f'' < 0 and f(0) = 0."""
    facts = []
    for call, value in terms.items():
        if isinstance(call, AppliedUndef) and len(call.args) == 1 and sp.Eq(call.func(0), 0) in model.assumptions:
            place, slope = call.args[0], partial(call, 1)
            if decide(place > 0, domain) and decide(partial(slope, 1) < 0, Domain(shapes=domain.shapes)):
                facts.append(sp.Lt(_with_terms(slope, terms), factored(value / place), evaluate=False))
    return facts


def _solved_terms(
    equation: sp.Expr, stars: Values, domain: Domain, source: sp.Expr
) -> list[tuple[int, float, sp.Expr, sp.Expr, sp.Expr]]:
    """Each way to solve for a call, a power or a logarithm, after a rank and a size by which the least is best."""
    terms = {_split_power(power)[0] for power in equation.atoms(sp.Pow) if not power.exp.is_Integer}
    terms |= equation.atoms(AppliedUndef, sp.log, sp.exp)
    options = []
    for term in sp.ordered(term for term in terms if term.has(*stars.values())):
        mark = sp.Dummy()
        top = sp.numer(factored(_with_terms(equation, {term: mark})))
        factors = [factor for factor in sp.Mul.make_args(top) if not is_nonzero(factor.xreplace({mark: term}), domain)]
        line = sp.Mul(*factors)
        slope = line.diff(mark)
        if not slope.has(mark) and is_nonzero(slope, domain):
            value = factored(-line.xreplace({mark: 0}) / slope)
            options.append((len(value.free_symbols & set(stars.values())), size(value), source, term, value))
    return options


def _split_power(power: sp.Pow) -> tuple[sp.Expr, int, sp.Expr]:
    """A power as term^turn base^whole, so that k^alpha, k^(alpha - 1) and k^(1 - alpha) share a term."""
    constant, rest = sp.expand(power.exp).as_coeff_Add()
    turn = -1 if rest.could_extract_minus_sign() else 1
    fraction = turn * constant % 1
    return power.base ** (turn * rest + fraction), turn, constant - turn * fraction


def _with_terms(expression: sp.Expr, terms: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    moves = dict(terms)
    for power in expression.atoms(sp.Pow) if terms else ():
        if not power.exp.is_Integer:
            term, turn, whole = _split_power(power)
            if term in terms:
                moves[power] = terms[term] ** turn * power.base**whole
    return expression.xreplace(moves)
