"""Where paths hold: the conditions on the parameters, the dates, and the cases in which other formulas take over."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential, tidy_condition
from symdp.algebra.signs import decide, sign
from symdp.algebra.solving import isolate
from symdp.algebra.substitution import substitute_model
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.errors import InputError
from symdp.model.dates import by_name, t
from symdp.model.domain import Domain, implied_bounds, is_inequality, slack
from symdp.model.problems import SystemModel
from symdp.systems.working import Working, at_date

Case = tuple[sp.Basic, SystemModel]  # a relation, and the model where it holds


def conditions_of(paths: Iterable[sp.Expr], work: Working) -> list[sp.Basic]:
    """What the method assumed, and what the paths need to be real and finite. Conditions on the date come last."""
    formulas = sp.Tuple(*paths).xreplace(work.meanings)
    found = [*work.conditions, *sorted(implied_bounds(formulas, work.domain.integers), key=size)]
    for power in sp.ordered(formulas.atoms(sp.Pow)):
        if power.base.free_symbols and _may_divide(power.exp, work.domain):
            found.append(_not_zero(power.base, work))
    free = formulas.free_symbols.union(work.model.parameters, [t])
    found = [c for c in dict.fromkeys(found) if c.free_symbols <= free and not c.has(sp.Sum, sp.Product, sp.Integral)]
    if work.clock.discrete:
        found = [c for c in found if not c.has(sp.KroneckerDelta)]
    fixed = essential((c for c in found if not c.has(t)), work.model.domain.without([t]))
    domain = work.domain.without([t]).with_(*fixed, t >= work.start)
    dated = essential((c for c in found if c.has(t) and not _always(c, domain, work)), domain)
    return [*fixed, *dated]


def _may_divide(exponent: sp.Expr, domain: Domain) -> bool:
    return bool(exponent < 0) if exponent.is_number else sign(exponent, domain).side <= 0


def _not_zero(divisor: sp.Expr, work: Working) -> sp.Basic:
    """In continuous time a path ends at its first pole, so a divisor must keep the sign that it starts with."""
    if work.clock.discrete or not divisor.has(t):
        return sp.Ne(divisor, 0, evaluate=False)
    start = tidy(at_date(divisor, work.dates[0] if work.dates else work.start), work.domain)
    side = sign(start, work.domain).side
    return sp.Gt(side * divisor, 0, evaluate=False) if side else sp.Ne(divisor, 0, evaluate=False)


def _always(condition: sp.Basic, domain: Domain, work: Working) -> bool:
    """Whether it holds at every date. A mode that starts at 1 and is monotone stays on one side of 1."""
    marks: dict[sp.Expr, sp.Expr] = {}
    facts = []
    for mode in sp.ordered(condition.atoms(sp.exp, sp.Pow)):
        if mode.exp.has(t) and not mode.base.has(t) and sign(mode.base, domain).side > 0:
            marks[mode] = mark = sp.Dummy()
            side = sign(mode.exp, domain).side * sign(mode.base - 1, domain).side
            facts += [mark > 0, *([mark >= 1] if side > 0 else [mark <= 1] if side < 0 else [])]
    if len(work.dates) > 1 or (
        work.dates and any(e.has(work.dates[-1]) for e in work.model.equations) and work.dates[-1].free_symbols
    ):
        facts.append(t <= work.dates[-1])
    return bool(marks or facts) and decide(condition.xreplace(marks), domain.with_(*facts)) is True


def other_cases(conditions: Iterable[sp.Basic], work: Working) -> Iterator[Case]:
    """The problems at the values of parameters that the generic formula leaves out."""
    model, edges = work.model, []
    for split in work.splits:
        negative = tidy_condition(sp.Lt(split, 0), model.domain)
        if is_inequality(negative):
            yield negative, replace(model, domain=model.domain.with_(negative, split < 0))
        edges.append(split)
    edges += [slack(c) for c in conditions if isinstance(c, sp.Ne) and c.free_symbols <= set(model.parameters)]
    for edge in dict.fromkeys(map(factored, edges)):
        if edge.free_symbols.isdisjoint(s for date in work.dates for s in date.free_symbols):
            yield from _on_edge(edge, model)


def _on_edge(edge: sp.Expr, model: SystemModel) -> Iterator[Case]:
    """Solve for the parameter that enters most simply."""
    ranked = sorted(by_name(edge.free_symbols)[::-1], key=lambda p: (edge.diff(p).has(p), size(edge.diff(p))))
    for parameter in ranked:
        if (roots := isolate(edge, parameter, model.domain)) is None:
            continue
        for root in (tidy(root, model.domain.without([parameter])) for root in roots):
            try:
                yield sp.Eq(parameter, root, evaluate=False), substitute_model(model, {parameter: root})
            except InputError:
                continue  # The assumptions rule this value out.
        return
