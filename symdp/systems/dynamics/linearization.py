"""The first-order Taylor expansion of a system around a steady state.

Each variable keeps its name and becomes a deviation: x - x* in levels, or ln(x/x*) in logarithms, whose coefficient is
the derivative times x*. To first order the expectation of a function is the function of the expectations, so only the
operator's place is kept.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdp.algebra.signs import is_positive, sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.errors import InputError
from symdp.model.dates import At, Time, split_date
from symdp.model.derivation import Derivation, Sentence, say
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import SystemModel
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Moments, Normal, Shock, Uniform
from symdp.notation.writer import write
from symdp.systems.certainty import centre, centres, dated_variables, foreseen
from symdp.systems.dynamics.rest_point import RestPoint, rest_point
from symdp.systems.dynamics.steady_states import Values
from symdp.systems.first_order import Form

_LONGEST_EXACT_NUMBER = 30


def linearize(model: SystemModel, in_logs: bool, at: Values) -> SystemModel:
    """The linear system in deviations from the steady state."""
    point = rest_point(model, at)
    levels = {**point.values, **centres(model)}
    logged = [x for x, level in point.values.items() if in_logs and level != 0]
    logged += [s.symbol for s in model.shocks if in_logs and _is_positive(s.law, point.domain)]
    units = {x: levels[x] for x in logged}
    equations = tuple(_expanded(equation, point, units) for equation in model.equations)
    log = Derivation((*model.steps, *point.steps))
    log.add("Log-linearize" if logged else "Linearize", _explanation(levels, logged))
    return replace(
        model,
        equations=equations,
        given=tuple(
            _deviation_given(relation, levels, units, model) for relation in model.given if _is_value(relation)
        ),
        shocks=tuple(Shock(s.symbol, _deviation(s.law, s.symbol in logged)) for s in model.shocks),
        assumptions=(*(r for r in model.assumptions if not dated_variables(r, model)), *point.conditions),
        domain=point.domain.with_(*(r for r in model.domain.relations if not dated_variables(r, model))),
        origin=model,
        steps=log.steps,
        transversality=(),
        around=tuple((x, level) for x, level in levels.items() if x in point.values or level != 0),
        in_logs=tuple(logged),
    )


def gradient(expression: sp.Expr, point: RestPoint, units: Values | None = None) -> Form:
    """The derivative by each dated variable at the steady state, times its unit if it has one."""
    plain, form = (
        foreseen(expression).replace(lambda e: isinstance(e, sp.Max | sp.Min), lambda e: e.rewrite(sp.Piecewise)),
        {},
    )
    real = {s: sp.Dummy(real=True) for s in plain.free_symbols} if plain.has(sp.Abs) else {}
    for symbol in dated_variables(plain, point.model):
        slope = differentiate(plain.xreplace(real), real.get(symbol, symbol)).xreplace({d: s for s, d in real.items()})
        base = split_date(symbol)[0]
        if units and base in units:
            slope *= base
        value = point.value(slope)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Derivative) or _is_kinked(plain, point):
            raise InputError(
                f"{write(plain)} has no derivative by {symbol} at the steady state, so it cannot be linearised there"
            )
        if value != 0:
            form[symbol] = _manageable(value)
    return form


def _is_kinked(expression: sp.Expr, point: RestPoint) -> bool:
    gaps = [call.args[0] for call in expression.atoms(sp.Abs, sp.sign)]
    gaps += [a - b for call in expression.atoms(sp.Max, sp.Min) for a in call.args for b in call.args if a != b]
    gaps += [relation.lhs - relation.rhs for relation in expression.atoms(sp.Rel)]
    return any(point.value(gap) == 0 for gap in gaps)


def _manageable(value: sp.Expr) -> sp.Expr:
    """An irrational number too long to read goes over to decimals."""
    if value.is_number and not value.is_Atom and size(value) > _LONGEST_EXACT_NUMBER:
        return sp.Float(str(evaluate(value, {})), 18)
    return value


def _expanded(equation: sp.Eq, point: RestPoint, units: Values) -> sp.Eq:
    """Both sides expanded, and divided by what leaves one term alone on the left, or else leaves least to read."""
    left, right = (gradient(side, point, units) for side in equation.args)
    for symbol in [symbol for symbol in left if symbol in right]:
        left[symbol] = _quotient(left[symbol] - right.pop(symbol), sp.S.One, point.domain)
    scales = [c for c in left.values() if c != 0] if len(left) == 1 else []
    scales = scales or [sp.S.One, *(c for c in (*left.values(), *right.values()) if c != 0)]
    if len(left) != 1 and units and (level := point.value(equation.lhs)) != 0:
        scales.insert(0, level)

    def divided(form: Form, scale: sp.Expr) -> Form:
        return {symbol: _quotient(coefficient, scale, point.domain) for symbol, coefficient in form.items()}

    versions = [(divided(left, scale), divided(right, scale)) for scale in scales[:4]]
    best = min(versions, key=lambda sides: sum(size(c) for side in sides for c in side.values()))
    inside = {s for call in equation.atoms(Expectation) for s in call.free_symbols if split_date(s)[1] > 0}
    sides = (_with_expectation(form, inside, point.domain) for form in best)
    return sp.Eq(*sides, evaluate=False)


def _quotient(top: sp.Expr, bottom: sp.Expr, domain: Domain) -> sp.Expr:
    ratio = sp.S.One if top == bottom else top / bottom
    return ratio.evalf(18) if ratio.has(sp.Float) else _manageable(factored(ratio, domain))


def _with_expectation(form: Form, inside: set[sp.Symbol], domain: Domain) -> sp.Expr:
    expected = _collected({symbol: c for symbol, c in form.items() if symbol in inside}, domain)
    known = _collected({symbol: c for symbol, c in form.items() if symbol not in inside}, domain)
    return known + (Expectation(expected) if expected != 0 else 0)


def _collected(form: Form, domain: Domain) -> sp.Expr:
    """A linear form in which terms share a long coefficient, as in (1 - beta + beta delta)(k' - y')."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for symbol, coefficient in form.items():
        neat = coefficient if coefficient.has(sp.Float) else tidy(coefficient, domain)
        if not neat.has(sp.Add) or neat.is_number:
            groups[sp.S.One] = groups.get(sp.S.One, 0) + neat * symbol
            continue
        side = sign(neat, domain).side or (-1 if -neat in groups else 1)
        shared = tidy(side * neat, domain)
        groups[shared] = groups.get(shared, 0) + side * symbol
    return sp.Add(*(shared * terms for shared, terms in groups.items()))


def _explanation(levels: Values, logged: list[sp.Symbol]) -> Sentence:
    x, star = sp.symbols("x xstar")
    opening = "Expand each side to first order around the steady state. From here on {} stands for {}"
    if not logged:
        return say(opening + ".", x, x - star)
    kept = [variable for variable in levels if variable not in logged]
    exception = ", but " + ", ".join(["{}"] * len(kept)) + " stay" + "s" * (len(kept) == 1) + " in levels"
    return say(opening + exception * bool(kept) + ".", x, sp.log(x / star), *kept)


def _is_positive(law: Law, domain: Domain) -> bool:
    if isinstance(law, Finite | Markov):
        return all(is_positive(value, domain) for value in law.values)
    return isinstance(law, LogNormal | Exponential) or (isinstance(law, Uniform) and is_positive(law.low, domain))


def _deviation(law: Law, relative: bool) -> Law:
    """The law of a shock's deviation from its centre, to first order."""
    middle = centre(law)
    unit = middle if relative else sp.S.One
    match law:
        case Normal(_, sd):
            return Normal(sp.S.Zero, sd)
        case LogNormal(_, sd):
            return Normal(sp.S.Zero, sd * middle / unit)
        case Uniform(low, high):
            return Uniform(factored((low - middle) / unit), factored((high - middle) / unit))
        case Exponential():
            return Moments(sp.S.Zero, (middle / unit) ** 2)
        case Moments(_, variance):
            return Moments(sp.S.Zero, variance)
        case Finite() | Markov():
            return replace(law, values=tuple(factored((value - middle) / unit) for value in law.values))


def _is_value(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Eq) and isinstance(relation.lhs, At) and not relation.rhs.has(At)


def _deviation_given(relation: sp.Eq, levels: Values, units: Mapping[sp.Symbol, sp.Expr], model: SystemModel) -> sp.Eq:
    """An initial or final value, as a deviation."""
    base, date = split_date(relation.lhs.args[0])
    if date and model.time is Time.CONTINUOUS:
        value = relation.rhs / units.get(base, 1)
    else:
        value = sp.log(relation.rhs / units[base]) if base in units else relation.rhs - levels[base]
    return sp.Eq(relation.lhs, value, evaluate=False)
