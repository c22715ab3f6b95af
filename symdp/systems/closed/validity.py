"""Where paths hold: the conditions on the parameters, the dates, and the cases in which other formulas take over."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential, tidy_condition
from symdp.algebra.isolation import isolate
from symdp.algebra.normal_form import depth
from symdp.algebra.signs import decide, sign
from symdp.algebra.substitution import substitute_model
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.errors import InputError
from symdp.model.dates import by_name, t
from symdp.model.domain import Domain, implied_bounds, is_inequality, is_strict, slack
from symdp.model.problems import SystemModel
from symdp.model.traversal import map_expressions
from symdp.systems.closed.working import ACCUMULATIONS, Working, at_date

Case = tuple[sp.Basic, SystemModel]  # a relation, and the model where it holds


def conditions_of(paths: Iterable[sp.Expr], work: Working) -> list[sp.Basic]:
    """What the method assumed, and what the paths need to be real and finite. Conditions on the date come last."""
    found = [*work.conditions, *_needed(sp.Tuple(*paths), work)]
    found = [c for c in dict.fromkeys(found) if not c.has(sp.KroneckerDelta, *ACCUMULATIONS)]
    given = work.model.domain.without([t])
    fixed = essential((part for c in found if not c.has(t) for part in _without_modulus(c)), given)
    domain = given.with_(*fixed, t >= work.start if work.clock.discrete else t > work.start)
    if work.end is not None and (len(work.dates) > 1 or any(law.has(work.end) for law in work.model.equations)):
        domain = domain.with_(t <= work.end)
    dated = essential((c for c in found if c.has(t) and not _always(c, domain)), domain)
    return [c.reversed if isinstance(c, sp.Ne) and c.lhs.is_number else c for c in (*fixed, *dated)]


def _needed(formulas: sp.Tuple, work: Working) -> Iterator[sp.Basic]:
    """Named roots stand for their values only at the end, since their order and signs settle most divisors."""
    inner = {index for total in formulas.atoms(*ACCUMULATIONS) for index in total.variables}
    bounds = sorted(
        implied_bounds(formulas, work.domain.integers | (inner if work.clock.discrete else set())), key=size
    )
    for power in sp.ordered(formulas.atoms(sp.Pow)):
        if power.base.free_symbols and not power.has(*inner) and _may_divide(power, work.domain):
            bounds += _not_zero(power.base, work)
    bounds += [c for wave in sp.ordered(formulas.atoms(sp.tan)) for c in _before_a_pole(wave.args[0], work)]
    for bound in bounds:
        if not bound.has(*inner) and not (bound.has(*work.meanings) and decide(bound, work.domain)):
            yield map_expressions(bound, lambda side: side.xreplace(work.meanings))
    yield from _divisors_of_roots(formulas, work)


def _divisors_of_roots(formulas: sp.Tuple, work: Working) -> Iterator[sp.Basic]:
    values = sp.Tuple(*(value for name, value in work.meanings.items() if formulas.has(name)))
    yield from (sp.Ne(p.base, 0, evaluate=False) for p in sp.ordered(values.atoms(sp.Pow)) if p.exp.is_negative)


def _may_divide(power: sp.Pow, domain: Domain) -> bool:
    if power.exp.is_number and power.exp > 0 or sign(power.exp, domain).side > 0:
        return False
    # A difference of two powers has the sign of the difference of their bases.
    differences = power.base.is_Add and not power.base.has(t, *ACCUMULATIONS) and depth(power.base)
    return not (differences and any(tidy_condition(side * power.base > 0, domain) is sp.true for side in (1, -1)))


def _not_zero(divisor: sp.Expr, work: Working) -> list[sp.Basic]:
    """A divisor must not start at zero. In continuous time it must also keep its sign, as a path ends at a pole."""
    conditions = [sp.Ne(divisor, 0, evaluate=False)]
    if not divisor.has(t) or divisor.has(*ACCUMULATIONS, *work.constants, sp.CRootOf):
        return conditions
    start = tidy(at_date(divisor, work.dates[0] if work.dates else work.start), work.domain)
    if start == 0 or start.has(sp.nan, sp.zoo):
        return conditions
    ratio = side * divisor if (side := sign(start, work.domain).side) else divisor / start
    return [
        sp.Ne(start, 0, evaluate=False),
        *(conditions if work.clock.discrete else [sp.Gt(ratio, 0, evaluate=False)]),
    ]


def _before_a_pole(angle: sp.Expr, work: Working) -> list[sp.Basic]:
    """A tangent that starts on its principal branch ends with it."""
    start = at_date(angle, work.dates[0] if work.dates else work.start)
    is_principal = (
        isinstance(start, sp.atan) or isinstance(-start, sp.atan) or (start.is_number and abs(start) < sp.pi / 2)
    )
    if work.clock.discrete or not angle.has(t) or not is_principal:
        return _not_zero(sp.cos(angle), work)
    trend = sign(angle.diff(t), work.domain).side
    return [sp.Lt(side * angle, sp.pi / 2, evaluate=False) for side in ((trend,) if trend else (1, -1))]


def _without_modulus(condition: sp.Basic) -> tuple[sp.Basic, ...]:
    """|a| < 1 as -1 < a < 1, from which more can be concluded."""
    if is_inequality(condition) and isinstance(condition.lts, sp.Abs) and not condition.gts.has(sp.Abs):
        return tuple(
            (sp.Lt if is_strict(condition) else sp.Le)(s * condition.lts.args[0], condition.gts) for s in (-1, 1)
        )
    return (condition,)


def _always(condition: sp.Basic, domain: Domain) -> bool:
    """Whether it holds at every date. A mode that starts at 1 and is monotone stays on one side of 1."""
    marks: dict[sp.Expr, sp.Expr] = {}
    facts = []
    for mode in sp.ordered(condition.atoms(sp.exp, sp.Pow)):
        if mode.exp.has(t) and not mode.base.has(t) and sign(mode.base, domain).side > 0:
            marks[mode] = mark = sp.Dummy()
            side = sign(mode.exp, domain).side * sign(mode.base - 1, domain).side
            facts += [mark > 0, *([mark >= 1] if side > 0 else [mark <= 1] if side < 0 else [])]
    for wave in sp.ordered(condition.atoms(sp.tanh, sp.sin, sp.cos)):
        marks[wave] = mark = sp.Dummy()
        facts += [mark > -1, mark < 1] if isinstance(wave, sp.tanh) else [mark >= -1, mark <= 1]
    return bool(marks) and decide(condition.xreplace(marks), domain.with_(*facts)) is True


def other_cases(conditions: Iterable[sp.Basic], work: Working) -> Iterator[Case]:
    """The problems at the values of parameters that the generic formula leaves out."""
    model, edges = work.model, []
    for split in work.splits:
        negative = tidy_condition(sp.Lt(split, 0), model.domain)
        if is_inequality(negative):
            yield negative, replace(model, domain=model.domain.with_(negative, split < 0))
        edges.append(split)
    edges += [slack(c) for c in conditions if isinstance(c, sp.Ne) and c.free_symbols <= set(model.parameters)]
    # An edge such as a^T = 1 is a case only where it holds at every horizon, so one horizon finds the candidates.
    horizons = {symbol: sp.S.One for date in work.dates for symbol in date.free_symbols}
    for edge in dict.fromkeys(map(factored, edges)):
        for case, special in _on_edge(factored(edge.xreplace(horizons)), model):
            if not edge.has(*horizons) or is_zero(edge.xreplace({case.lhs: case.rhs}), special.domain):
                yield case, special


def _on_edge(edge: sp.Expr, model: SystemModel) -> Iterator[Case]:
    """Solve for the parameter that enters most simply."""
    ranked = sorted(by_name(edge.free_symbols), key=lambda p: (edge.diff(p).has(p), size(edge.diff(p))))
    for parameter in ranked:
        if (roots := isolate(edge, parameter, model.domain)) is None:
            continue
        for root in (tidy(root, model.domain.without([parameter])) for root in roots):
            if root.has(sp.I) or any(
                x.exp is sp.S.Half and decide(x.base <= 0, model.domain) for x in root.atoms(sp.Pow)
            ):
                continue  # A sum of squares vanishes only where each of them does, and no one value says that.
            try:
                yield sp.Eq(parameter, root, evaluate=False), substitute_model(model, {parameter: root})
            except InputError:
                continue  # The assumptions rule this value out.
        return
