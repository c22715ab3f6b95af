"""The domain of a problem: what the user assumed, and what the formulas imply."""

from collections.abc import Collection, Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.domain import Domain, implied_bounds, is_inequality, is_strict, slack
from symdp.model.functions import split_derivative
from symdp.model.problems import Model
from symdp.model.traversal import expressions_in
from symdp.notation.consistency import contradiction
from symdp.notation.laws import requirements, support
from symdp.notation.statements import relate, show
from symdp.notation.text import listing

_ZERO, _ONE = sp.S.Zero, sp.S.One


def assumed_domain(
    assumptions: Sequence[sp.Rel], functions: Collection[str], parameters: Collection[sp.Symbol] = ()
) -> Domain:
    """The inequalities among the assumptions. `u'(c) > 0` holds at every argument, unless c is one of `parameters`."""
    relations, shapes = [], []
    for relation in assumptions:
        if isinstance(relation, sp.Eq) or relation.has(sp.oo, -sp.oo):
            continue
        everywhere = {
            call: sp.Symbol(call.func.__name__)
            for call in relation.atoms(AppliedUndef)
            if all(x.is_Symbol and x not in parameters for x in call.args)
        }
        shape = relation.func(*(side.xreplace(everywhere) for side in relation.args), evaluate=False)
        if any(split_derivative(symbol.name)[0] in functions for symbol in shape.free_symbols):
            shapes.append(shape)
        else:
            relations.append(relation)
    _refuse_contradiction(shapes, "the assumptions contradict each other")
    return narrowed(Domain(shapes=tuple(shapes)), relations, "the assumptions contradict each other")


def narrowed(domain: Domain, relations: Iterable[sp.Rel], complaint: str) -> Domain:
    """The domain with more facts, unless they provably empty it."""
    new = [relation for relation in relations if relation not in domain.relations]
    if not new:
        return domain
    facts = _without_denominators([*domain.relations, *new])
    _refuse_contradiction(facts, complaint)
    return Domain((), domain.shapes, domain.integers).with_(*(fact for fact in facts if fact.free_symbols))


def with_implied(domain: Domain, model: Model, time: Time, running: Iterable[sp.Basic], stationary: bool) -> Domain:
    """The domain with time, the shocks, and the bounds that the model's formulas need.

    Only `running` formulas are evaluated today, so only they bound today's variables. In a `stationary` model the
    equations hold at every date, so a bound on another date holds today too.
    """
    domain = domain.with_(relate(t, ">=", _ZERO))
    if time is Time.DISCRETE:
        dates = {at.args[1] for relation in model.given for at in relation.atoms(At)}
        domain = domain.with_integers(t, *(date for date in dates if date.is_Symbol))
    for shock in model.shocks:
        needs = [need for need in requirements(shock.law) if not _allows_equality(domain, need)]
        domain = narrowed(domain, needs, f"the law of {shock.symbol} is not a distribution")
    states = getattr(model, "states", None)
    supports = [bound for shock in model.shocks if states is None or shock.symbol in states for bound in support(shock)]
    domain = narrowed(domain, supports, "a shock cannot take the values assumed")

    bounds = [b for b in bounds_of(expressions_in(model, skip=("assumptions",)), domain) if _is_constant(b, model)]
    for bound in bounds_of(running, domain):
        offsets = {split_date(symbol)[1] for symbol in bound.free_symbols if model.is_variable(symbol)}
        if stationary and time is Time.DISCRETE and len(offsets) == 1 and not bound.has(t):
            today = {s: dated(s, -min(offsets)) for s in bound.free_symbols if model.is_variable(s)}
            bounds.append(relate(bound.lhs.xreplace(today), ">", _ZERO))
        elif max(offsets, default=0) <= 0:
            bounds.append(bound)
    domain = narrowed(domain, bounds, "a logarithm or a power is not real under the assumptions")
    return narrowed(domain, _initial_bounds(domain, model), "an initial value lies outside the domain")


def bounds_of(formulas: Iterable[sp.Basic], domain: Domain) -> list[sp.Rel]:
    """What formulas need to be real. A piece of a Piecewise need not be real everywhere, so it implies nothing."""
    sides = [side for f in formulas for side in (f.args if isinstance(f, sp.Rel) else [f])]
    hidden = sp.Dummy()
    whole = sp.Tuple(*sides)
    whole = whole.xreplace(dict.fromkeys(whole.atoms(sp.Piecewise, At), hidden))
    return [bound for bound in implied_bounds(whole, domain.integers) if not bound.has(hidden)]


def with_discounting(domain: Domain, discount: sp.Expr, time: Time, endless: bool) -> Domain:
    """A symbolic factor is positive, and below 1 if the problem is endless; an endless problem's rate is positive."""
    if time is Time.DISCRETE and discount.is_negative:
        raise InputError(f"the discount factor is {discount}, but cannot be negative")
    if isinstance(discount, sp.exp) and time is Time.DISCRETE:
        discount, time = -discount.exp, Time.CONTINUOUS
    if discount.is_number:
        return domain
    stated = domain.interval(discount)
    wanted = [relate(discount, ">", _ZERO)] if stated.low == -sp.oo and (endless or time is Time.DISCRETE) else []
    if endless and time is Time.DISCRETE and stated.high == sp.oo:
        wanted.append(relate(discount, "<", _ONE))
    for bound in wanted:
        if not contradiction(_without_denominators([*domain.relations, bound])) and not _allows_equality(domain, bound):
            domain = narrowed(domain, [bound], "the discount is out of range")
    return domain


def _allows_equality(domain: Domain, bound: sp.Rel) -> bool:
    """Whether the user stated this very bound in its weak form, as in `s >= 0`."""
    return any(is_inequality(r) and not is_strict(r) and slack(r) == slack(bound) for r in domain.relations)


def _is_constant(relation: sp.Rel, model: Model) -> bool:
    return not any(symbol == t or model.is_variable(symbol) for symbol in relation.free_symbols)


def _initial_bounds(domain: Domain, model: Model) -> list[sp.Rel]:
    """`k > 0` and `k[0] = k0` give `k0 > 0`."""
    starts = {
        g.lhs.args[0]: g.rhs
        for g in model.given
        if isinstance(g, sp.Eq)
        and isinstance(g.lhs, At)
        and g.lhs.args[1] == 0
        and g.rhs.free_symbols
        and not g.rhs.has(At)
    }
    touched = [relation for relation in domain.relations if relation.free_symbols & set(starts)]
    moved = [r.func(r.lhs.xreplace(starts), r.rhs.xreplace(starts), evaluate=False) for r in touched]
    return [relation for relation in moved if _is_constant(relation, model)]


def _without_denominators(relations: list[sp.Rel]) -> list[sp.Rel]:
    """The same facts with `1/R > 0` as `R > 0`, and then `1/R < 1` as `R > 1`, since intervals come from those."""
    fractions = {r: slack(r).as_numer_denom() for r in relations if is_inequality(r)}
    fractions = {r: (above, below.primitive()[1]) for r, (above, below) in fractions.items() if not below.is_number}
    if not fractions:
        return relations
    positive = {slack(r).primitive()[1] for r in relations if is_strict(r)} | {
        b for a, b in fractions.values() if a.is_positive
    }

    def cleared(relation: sp.Rel) -> sp.Rel:
        if relation not in fractions or fractions[relation][1] not in positive:
            return relation
        above, below = fractions[relation]
        if above.is_positive:
            return relate(below, ">", _ZERO)
        return relate(above, ">" if is_strict(relation) else ">=", _ZERO)

    return list(dict.fromkeys(map(cleared, relations)))


def _refuse_contradiction(relations: Sequence[sp.Rel], complaint: str) -> None:
    if clash := contradiction(relations):
        verdict = "is false" if len(clash) == 1 else f"cannot {'both' if len(clash) == 2 else 'all'} hold"
        raise InputError(f"{complaint}: {listing([show(relation) for relation in clash])} {verdict}")
