"""Substitute paths back into their equations.

A transient is checked at its own dates and then left out. Sums, products and integrals are brought to common limits by
peeling off their end terms, so that an equation holds if the summands cancel and what is left over does too.
"""

from collections import defaultdict

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.zero import zero_test
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.systems.closed.working import ACCUMULATIONS, Working, at_date

_MOST_STEPS = 1000


def vanishes(residual: sp.Expr, work: Working) -> bool | None:
    """True if the residual is proved zero at every date, False if it is shown not to be, and otherwise None."""
    residual = residual.xreplace(work.meanings)
    verdicts, domain = [], work.domain.without(work.meanings)
    if deltas := residual.atoms(sp.KroneckerDelta):
        last = max(sp.solve_linear(delta.args[0], delta.args[1], [t])[1] for delta in deltas)
        verdicts = [_verdict(at_date(residual, sp.S(n)), domain) for n in range(work.start, last + 1)]
        residual = residual.xreplace(dict.fromkeys(deltas, sp.S.Zero))
    verdicts.append(_verdict(residual, domain))
    return False if False in verdicts else None if None in verdicts else True


def _verdict(residual: sp.Expr, domain: Domain) -> bool | None:
    if residual.has(*ACCUMULATIONS):
        if not all(map(_can_be_peeled, residual.atoms(sp.Sum, sp.Product))):
            return None
        parts, indices = _without_accumulations(residual)
        domain = domain.with_integers(*indices) if t in domain.integers else domain
        return all(not part.has(*ACCUMULATIONS) and _verdict(part, domain) for part in parts) or None
    if any(not root.is_real for root in residual.atoms(sp.CRootOf)):
        return None
    if residual.has(sp.factorial, sp.gamma, sp.harmonic):
        residual = sp.expand_func(residual.replace(sp.factorial, lambda n: sp.gamma(n + 1)))
    return {"zero": True, "nonzero": False, "unknown": None}[zero_test(residual, domain).status]


def _can_be_peeled(total: sp.Sum | sp.Product) -> bool:
    """Whether each limit is a few whole steps from a date, unless it is an upper one at infinity."""
    ends = (end for _, low, high in total.limits for end in ((low,) if high is sp.oo else (low, high)))
    return all(steps.is_Integer and abs(steps) <= _MOST_STEPS for steps, _ in (end.as_coeff_Add() for end in ends))


def _without_accumulations(residual: sp.Expr) -> tuple[list[sp.Expr], list[sp.Symbol]]:
    """Expressions that are all zero only if the residual is, and the indices in them."""
    primitives: dict[sp.Expr, sp.Function] = {}
    residual = residual.replace(_is_plain, lambda total: _by_primitive(total, primitives))
    index, marks = sp.Dummy("s"), {}
    groups: dict[tuple[sp.Basic, ...], list[tuple[sp.Dummy, sp.Expr]]] = defaultdict(list)
    for total in sp.ordered(residual.atoms(sp.Sum, sp.Integral)):
        flow, low, high, ends = _peeled(total, index)
        mark = sp.Dummy()
        marks[total] = mark + ends
        groups[low, high].append((mark, flow))
    marked, zeros = residual.xreplace(marks), {mark: sp.S.Zero for group in groups.values() for mark, _ in group}
    flows = [sp.Add(*(marked.diff(mark) * flow for mark, flow in group)) for group in groups.values()]
    parts = [_at_common_dates(part, primitives) for part in (marked.xreplace(zeros), *flows)]
    return parts, [index]


def _is_plain(node: sp.Basic) -> bool:
    """Whether it accumulates a function of its index alone, up to a finite date."""
    if not isinstance(node, ACCUMULATIONS) or len(node.limits) > 1:
        return False
    return not node.function.has(t) and sp.oo not in node.limits[0]


def _by_primitive(total: sp.Expr, primitives: dict[sp.Expr, sp.Function]) -> sp.Expr:
    """F(high) - F(low), or F(high)/F(low), for an unknown function F that accumulates the flow."""
    index, low, high = total.limits[0]
    key = sp.Tuple(total.function.xreplace({index: t}), sp.Symbol(type(total).__name__))
    primitive = primitives.setdefault(key, sp.Function(f"primitive {len(primitives)}"))
    ahead, behind = primitive(high if isinstance(total, sp.Integral) else high + 1), primitive(low)
    return ahead / behind if isinstance(total, sp.Product) else ahead - behind


def _at_common_dates(expression: sp.Expr, primitives: dict[sp.Expr, sp.Function]) -> sp.Expr:
    """Write each discrete F(x + n) through F(x), the outermost accumulation first."""
    for (flow, kind), primitive in reversed(primitives.items()):
        moved = {}
        for call in expression.atoms(primitive) if kind.name != "Integral" else ():
            steps, date = call.args[0].as_coeff_Add()
            terms = [flow.xreplace({t: date + n}) for n in range(min(steps, 0), max(steps, 0))]
            if kind.name == "Product":
                moved[call] = primitive(date) * sp.Mul(*terms) ** sp.sign(steps)
            else:
                moved[call] = primitive(date) + sp.Add(*terms) * sp.sign(steps)
        expression = expression.xreplace(moved)
    return expression


def _peeled(total: sp.Sum | sp.Integral, index: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
    """A flow in the common index, limits with no whole number added, and the terms that make up the difference."""
    own, low, high = total.limits[-1]
    body = total.function if len(total.limits) == 1 else total.func(total.function, *total.limits[:-1])
    if isinstance(total, sp.Integral):
        return body.xreplace({own: index}), low, high, sp.S.Zero
    offset = sp.S.Zero
    if high == sp.oo:  # A sum over the periods ahead becomes one over dates.
        calls = (call.args[0] - own for call in sp.ordered(body.atoms(AppliedUndef, sp.log)))
        offset = next((lead for lead in calls if not lead.has(own)), t)
    flow, limits, ends = body.xreplace({own: index - offset}), [], sp.S.Zero
    for side, limit in ((-1, low + offset), (1, high if high == sp.oo else high + offset + 1)):
        steps, date = (0, limit) if limit == sp.oo else limit.as_coeff_Add()
        terms = (flow.xreplace({index: date + n}) for n in range(min(steps, 0), max(steps, 0)))
        ends += side * sp.sign(steps) * sp.Add(*terms)
        limits.append(date)
    return flow, limits[0], limits[1], ends
