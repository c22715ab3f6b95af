"""The no-bubble solution of a linear system, after Blanchard and Kahn.

In first-order form E x' = M x + N phi, where x holds the endogenous states k and the jump variables u, and the
exogenous functions move by E phi' = P phi. A path does not explode only if x lies in the stable subspace, u = F k, up
to the forcing. This needs as many stable roots as states (the count) and a subspace that reaches every state (the rank
condition). The response G to the forcing then solves Sylvester's equation G P - (M22 - F M12) G = N2 - F N1, which sums
the explosive roots forward. A root on the boundary counts as stable.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.signs import decide, probes
from symdp.algebra.solving import isolate
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import dated, t
from symdp.model.derivation import Derivation, Math, equal, say
from symdp.model.domain import Domain
from symdp.model.evaluation import holds
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import OptimizationModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.systems.certainty import dated_variables, foreseen
from symdp.systems.clock import clock_of
from symdp.systems.determinacy import convergence, count_error, rank_error, slowest_counts, two_sided
from symdp.systems.first_order import Form, StateSpace, as_sum, eliminate, entries_of, exact, state_space, substituted
from symdp.systems.forecasts import Basis, Forecaster
from symdp.systems.root_steps import record_motion, record_split
from symdp.systems.spectrum import Factor, characteristic_factors
from symdp.systems.states import Layout
from symdp.systems.subspaces import Split, counts_with_total, split_by_counts, stable_subspace


@dataclass(frozen=True)
class _System:
    """`space` moves the endogenous `core` and the basis together; `own` is its endogenous block."""

    layout: Layout
    forecaster: Forecaster
    basis: Basis
    space: StateSpace
    own: StateSpace
    domain: Domain

    @property
    def jumps(self) -> list[sp.Symbol]:
        return [entry for entry in self.own.core if entry not in self.layout.stocks]

    def successor(self, entry: sp.Symbol) -> Form:
        row = self.space.matrix.row(self.space.core.index(entry))
        return dict(zip(self.space.core, row, strict=True))


def linear_parts(layout: Layout) -> list[tuple[Form, sp.Expr]] | None:
    """Each equation as constant coefficients of the endogenous variables and a forcing term; None if it is not so."""
    parts = []
    for equation in layout.equations:
        gap = equation.lhs - equation.rhs
        # An Euler equation such as 1/c = beta R/c' is linear once it is solved for c'.
        rearranged = (
            symbol - roots[0]
            for symbol in layout.endogenous_in(gap)[::-1]
            if not gap.has(Expectation) and len(roots := isolate(gap, symbol, layout.model.domain) or ()) == 1
        )
        part = _as_linear(gap, layout) or next(filter(None, (_as_linear(x, layout) for x in rearranged)), None)
        if part is None:
            return None
        parts.append(part)
    return parts


def _as_linear(gap: sp.Expr, layout: Layout) -> tuple[Form, sp.Expr] | None:
    form = {symbol: differentiate(foreseen(gap), symbol) for symbol in layout.endogenous_in(gap)}
    slopes = sp.Tuple(*form.values())
    if dated_variables(slopes, layout.model) or slopes.has(t):
        return None
    return form, gap.xreplace(dict.fromkeys(form, sp.S.Zero))


def linear_rule(layout: Layout, parts: Sequence[tuple[Form, sp.Expr]]) -> Solution:
    """The rule in the widest region of the parameters; those of other regions are its special cases."""
    system, rounded = _first_order(layout, parts)
    model, count = layout.model, len(layout.stocks)
    factors = characteristic_factors(system.own.matrix, clock_of(model.time), system.domain, rounded)
    regimes = list(counts_with_total(factors, count))
    is_plain = any(not conditions for _, conditions in regimes)
    is_optimal = isinstance(model.origin, OptimizationModel)
    is_rearranged = any(_as_linear(equation.lhs - equation.rhs, layout) is None for equation in layout.equations)
    slowest = list(slowest_counts(factors, count, is_optimal)) if (is_optimal or is_rearranged) and not is_plain else []
    regimes, by_transversality = slowest or regimes, bool(slowest)
    if not regimes:
        raise count_error(layout, factors)
    solutions, errors = [], []
    for counts, conditions in regimes:
        split = split_by_counts(factors, counts, model)
        split = replace(split, conditions=tuple(conditions), rounded=split.rounded or rounded)
        try:
            solutions.append(_solve(system, factors, split, by_transversality))
        except IllPosedError as error:
            errors.append(error)
    if not solutions:
        raise errors[0]
    points = probes([sp.Tuple(*(c for s in solutions for c in s.case))], system.domain)
    main, *others = sorted(solutions, key=lambda s: -sum(holds(sp.And(*s.case), point) for point in points))
    return replace(main, case=(), special_cases=tuple(others))


def _first_order(layout: Layout, parts: Sequence[tuple[Form, sp.Expr]]) -> tuple[_System, bool]:
    forecaster = Forecaster(layout)
    marks = {x: sp.Rational(str(x)) for _, term in parts for x in term.atoms(sp.Float)}
    basis, forcing = forecaster.close(forecaster.expected(term.xreplace(marks)) for _, term in parts)
    names = {symbol: sp.Symbol(f"phi {index}") for index, symbol in enumerate(basis.functions)}  # No user's name.
    basis = Basis(
        {names[s]: function for s, function in basis.functions.items()},
        {names[s]: {names[x]: c for x, c in form.items()} for s, form in basis.motion.items()},
    )
    rows = [form | {names[s]: c for s, c in more.items()} for (form, _), more in zip(parts, forcing, strict=True)]
    rows, rounded = exact(rows + [{dated(s, 1): -sp.S.One} | form for s, form in basis.motion.items()])
    used = [*(symbol for form, _ in parts for symbol in form), *(dated(stock, 1) for stock in layout.stocks)]
    entries = entries_of(used, layout.endogenous)
    jumps = sorted((x for x in entries if x not in layout.stocks), key=lambda x: dated(x, 1) not in used)
    domain = forecaster.domain
    space = state_space(rows, [*basis.functions, *layout.stocks, *jumps], domain)
    if tied := [entry for entry in (*layout.stocks, *basis.functions) if entry in space.static]:
        raise IllPosedError(
            f"the equations fix {tied[0] if tied[0] in layout.stocks else 'an exogenous term'} today, so "
            f"{listing(layout.states)} cannot all be predetermined. Name fewer states."
        )
    skip = len(basis.functions)
    own = StateSpace(space.core[skip:], space.matrix[skip:, skip:], {})
    return _System(layout, forecaster, basis, space, own, domain), rounded or bool(marks)


def _solve(system: _System, factors: list[Factor], split: Split, by_transversality: bool) -> Solution:
    layout, domain = system.layout, system.domain.with_(*split.conditions)
    saddle = stable_subspace(system.own, split, system.jumps, domain) if system.jumps else {}
    if len(saddle) < len(system.jumps):
        raise rank_error(layout)
    rule, conditions = _with_forcing(system, saddle, split, domain)
    domain = domain.with_(*conditions)
    formulas = dict(_formulas(system, rule, split, domain))
    bounds = tuple(r for r in domain.relations if r.free_symbols & set(formulas))
    inside = map_expressions(bounds, lambda side: side.xreplace(formulas))
    if by_transversality and any(decide(bound, domain.without(formulas)) is False for bound in inside):
        raise IllPosedError("no path satisfies both the transversality condition and the bounds on the variables")
    divisors = needs(
        [_outside_roots(formula, split) for formula in formulas.values()],
        domain.with_(*map(two_sided, domain.relations)),
    )
    conditions += [c for c in divisors if not c.has(*split.names) and not dated_variables(c, layout.model)]
    log = Derivation()
    if system.own.core:
        record_motion(log, "Leaving out the exogenous terms, the system is", system.own, domain, split.rounded)
        record_split(log, layout, factors, split, saddle, by_transversality)
    if lines := list(_forecasts(system)):
        words = "These exogenous terms move among themselves, so undetermined coefficients on them solve the explosive"
        log.add("Forcing", words + " roots forward.", *lines)
    return Solution(
        model=layout.model,
        verb="rule",
        formulas={key.name: system.forecaster.restored(formula) for key, formula in formulas.items()},
        conditions=tuple(map(system.forecaster.restored, (*split.conditions, *conditions))),
        case=split.conditions,
        proved=not split.rounded,
        steps=map_expressions(log.steps, system.forecaster.restored),
        parts=tuple((name, root) for name, root in split.names.items() if not root.is_number),
        notes=(say("The coefficients are numerical."),) * split.rounded
        + (say("Transversality rules out the faster roots."),) * by_transversality,
    )


def _outside_roots(formula: sp.Expr, split: Split) -> sp.Expr:
    """The conditions of a split already make its roots real and its denominators nonzero."""
    radicals = {power for root in split.names.values() for power in root.atoms(sp.Pow) if power.exp is sp.S.Half}
    name = next(iter(split.names), None)
    return formula.xreplace(dict.fromkeys(radicals, name))


def _forecasts(system: _System) -> Iterator[Math]:
    if len(system.forecaster.regimes) == 1:
        shown = {symbol: function for symbol, (_, function) in system.basis.functions.items()}
        for symbol, form in system.basis.motion.items():
            if dated_variables(shown[symbol], system.layout.model):
                yield equal(system.forecaster.written_ahead(shown[symbol]), as_sum(form).xreplace(shown))


def _with_forcing(
    system: _System, saddle: dict[sp.Symbol, Form], split: Split, domain: Domain
) -> tuple[dict[sp.Symbol, Form], list[sp.Basic]]:
    """The jump variables in the states and the basis, and the conditions for the forward sums to converge."""
    # The gap u - F k moves by the explosive roots alone.
    drift = {
        u: substituted({u: sp.S.One} | {k: -c for k, c in saddle[u].items()}, _successors(system), domain)
        for u in system.jumps
    }
    if len(system.jumps) == 1:
        drift[system.jumps[0]][system.jumps[0]] = -split.dropped[0].coefficients[1]
    felt = system.basis.reached(s for form in drift.values() for s in form if s in system.basis.functions)
    growth = characteristic_factors(system.basis.matrix(felt), clock_of(system.layout.model.time), domain)
    explosive = [split.written_out(factor) for factor in split.dropped]
    conditions = essential([*system.forecaster.conditions, *convergence(growth, explosive, domain)], domain)
    if sp.false in conditions:
        raise IllPosedError(
            "there is no solution without a bubble: the exogenous terms grow at least as fast as an explosive root, "
            "so the forward sum diverges. Lower their growth, or discount more."
        )
    unknown = {pair: sp.Dummy() for pair in product(system.jumps, felt)}
    rows = []
    for u, phi in unknown:
        row = {unknown[u, other]: system.basis.motion[other].get(phi, sp.S.Zero) for other in felt}
        for v in system.jumps:
            row[unknown[v, phi]] = row.get(unknown[v, phi], 0) - drift[u].get(v, 0)
        rows.append(row | {phi: -drift[u].get(phi, sp.S.Zero)})
    solved, _ = eliminate(rows, list(unknown.values()), domain)
    if len(solved) < len(unknown):
        raise NoClosedFormError("an exogenous term grows exactly as fast as an explosive root")
    responses = {u: {phi: sp.Add(*solved[unknown[u, phi]].values()) for phi in felt} for u in system.jumps}
    return {u: saddle[u] | responses[u] for u in system.jumps}, conditions


def _successors(system: _System) -> dict[sp.Symbol, Form]:
    return {entry: system.successor(entry) for entry in system.own.core}


def _formulas(
    system: _System, rule: dict[sp.Symbol, Form], split: Split, domain: Domain
) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    for key in system.layout.keys:
        if key in system.space.core or key in system.space.static:
            form = system.space.static.get(key, {key: sp.S.One})
        else:
            form = system.successor(dated(key, -1))
        finished = {symbol: split.finish(c, domain) for symbol, c in substituted(form, rule, domain).items()}
        yield key, as_sum(system.forecaster.assembled(finished, system.basis))
