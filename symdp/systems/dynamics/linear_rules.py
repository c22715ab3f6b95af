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
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, probes
from symdp.algebra.tidy import tidy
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
from symdp.systems.certainty import dated_variables, foreseen, fresh_symbol
from symdp.systems.clock import clock_of
from symdp.systems.dynamics.determinacy import convergence, count_error, rank_error, slowest_counts, two_sided
from symdp.systems.dynamics.forecasts import Basis, Forecaster
from symdp.systems.dynamics.root_steps import in_decimals, record_motion, record_split
from symdp.systems.dynamics.states import Layout
from symdp.systems.dynamics.subspaces import Split, abbreviated, counts_with_total, split_by_counts, stable_subspace
from symdp.systems.first_order import (
    Form,
    StateSpace,
    as_sum,
    by_precedence,
    eliminate,
    entries_of,
    exact,
    state_space,
    substituted,
)
from symdp.systems.spectrum import Factor, characteristic_factors


@dataclass(frozen=True)
class _System:
    """`space` moves the basis and the endogenous variables together."""

    layout: Layout
    forecaster: Forecaster
    basis: Basis
    space: StateSpace
    domain: Domain

    @property
    def own(self) -> StateSpace:
        """The endogenous block."""
        skip = len(self.basis.functions)
        return StateSpace(self.space.core[skip:], self.space.matrix[skip:, skip:], {})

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
        part = _as_linear(gap, layout)
        for symbol in layout.endogenous_in(gap)[::-1] if not gap.has(Expectation) else ():
            if part is None and (roots := isolate(gap, symbol, layout.model.domain)) and len(roots) == 1:
                part = _as_linear(symbol - roots[0], layout)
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
    special = (replace(s, conditions=tuple(c for c in s.conditions if c not in s.case)) for s in others)
    return replace(main, case=(), special_cases=tuple(special))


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
    ordered = by_precedence(entries, [set(form) for form, _ in parts], layout.model)
    jumps = [entry for entry in ordered if entry not in layout.stocks]
    domain = forecaster.domain
    space = state_space(rows, [*basis.functions, *layout.stocks, *jumps], domain)
    if tied := [entry for entry in (*layout.stocks, *basis.functions) if entry in space.static]:
        raise IllPosedError(
            f"the equations fix {tied[0] if tied[0] in layout.stocks else 'an exogenous term'} today, so "
            f"{listing(layout.states)} cannot all be predetermined. Name fewer states."
        )
    return _System(layout, forecaster, basis, space, domain), rounded or bool(marks)


def _solve(system: _System, factors: list[Factor], split: Split, by_transversality: bool) -> Solution:
    layout, domain = system.layout, system.domain.with_(*split.conditions)
    space, split = abbreviated(system.space, split, layout.model)
    system = replace(system, space=space)
    saddle = stable_subspace(system.own, split, system.jumps, domain) if system.jumps else {}
    if len(saddle) < len(system.jumps):
        raise rank_error(layout)
    rule, conditions = _with_forcing(system, saddle, split, domain, by_transversality)
    domain = domain.with_(*conditions)
    forms = {key: substituted(_form_of(key, system), rule, domain) for key in layout.keys}
    if split.names and not split.coefficients:
        forms = _through_steady_state(forms, system, domain)
    formulas = {key: _written_out(form, system, split, domain) for key, form in forms.items()}
    bounds = tuple(r for r in domain.relations if r.free_symbols & set(formulas))
    inside = map_expressions(bounds, lambda side: side.xreplace(formulas))
    if by_transversality and any(decide(bound, domain.without(formulas)) is False for bound in inside):
        raise IllPosedError("no path satisfies both the transversality condition and the bounds on the variables")
    # Divisors that hold a root are differences of roots, which the split and convergence keep apart.
    coefficients = [*split.coefficients.values(), *(c for form in forms.values() for c in form.values())]
    divisors = needs(coefficients, domain.with_(*map(two_sided, domain.relations)))
    conditions += [condition for condition in divisors if not condition.has(*split.values)]
    log = Derivation()
    if split.coefficients:
        log.add("Coefficients", "Give the long coefficients names.", *(equal(*x) for x in split.coefficients.items()))
    if system.own.core:
        record_motion(log, "Leaving out the exogenous terms, the system is", system.own, domain, split.rounded)
        record_split(log, layout, factors, split, saddle, by_transversality)
    if lines := list(_forecasts(system)):
        words = "These exogenous terms move among themselves, so undetermined coefficients on them solve the explosive"
        log.add("Forcing", words + " roots forward.", *lines)
        _record_coefficients(log, system, saddle, rule, split, domain)
    return Solution(
        model=layout.model,
        verb="rule",
        formulas={key.name: system.forecaster.restored(formula) for key, formula in formulas.items()},
        conditions=tuple(map(system.forecaster.restored, (*split.conditions, *conditions))),
        case=split.conditions,
        proved=not split.rounded,
        steps=map_expressions(log.steps, system.forecaster.restored),
        parts=tuple((name, root) for name, root in split.values.items() if not root.is_number),
        notes=(say("The coefficients are numerical."),) * split.rounded
        + (say("Transversality rules out the faster roots."),) * by_transversality,
    )


def _forecasts(system: _System) -> Iterator[Math]:
    if len(system.forecaster.regimes) == 1:
        shown = {symbol: function for symbol, (_, function) in system.basis.functions.items()}
        for symbol, form in system.basis.motion.items():
            if dated_variables(shown[symbol], system.layout.model):
                yield equal(system.forecaster.written_ahead(shown[symbol]), as_sum(form).xreplace(shown))


def _record_coefficients(
    log: Derivation,
    system: _System,
    saddle: dict[sp.Symbol, Form],
    rule: dict[sp.Symbol, Form],
    split: Split,
    domain: Domain,
) -> None:
    """The trial rule, the equations that its coefficients must meet, and their values."""
    felt = [phi for phi in system.basis.functions if any(phi in form for form in rule.values())]
    if not felt:
        return
    model, shown = system.layout.model, {phi: function for phi, (_, function) in system.basis.functions.items()}
    pairs = enumerate(product(system.jumps, felt), 1)
    unknown = {pair: fresh_symbol(model, f"theta{n}", f"psi{n}") for n, pair in pairs}

    def written(form: Form) -> sp.Expr:
        neat = {s: c if split.rounded else tidy(c, domain) for s, c in form.items() if c != 0}
        return in_decimals(as_sum(neat), split.rounded).xreplace(shown)

    trials = (equal(u, written(saddle[u] | {phi: unknown[u, phi] for phi in felt})) for u in system.jumps)
    log.add("Undetermined coefficients", "Try a rule that is linear in these terms.", *trials)
    rows = _matching(system, _drift(system, saddle, split, domain), unknown)
    sides = (({s: c for s, c in row.items() if s not in felt}, -sum(row.get(phi, 0) for phi in felt)) for row in rows)
    lines = (equal(written(left), written({sp.S.One: right})) for left, right in sides)
    log.add("Matching", "Put it into the equations, and match the coefficient of each term.", *lines)
    values = (equal(name, written({sp.S.One: rule[u][phi]})) for (u, phi), name in unknown.items())
    log.add("Coefficients of the rule", "These linear equations give", *values)


def _drift(system: _System, saddle: dict[sp.Symbol, Form], split: Split, domain: Domain) -> dict[sp.Symbol, Form]:
    """The motion of each gap u - F k, which is by the explosive roots alone."""
    drift = {
        u: substituted({u: sp.S.One} | {k: -c for k, c in saddle[u].items()}, _successors(system), domain)
        for u in system.jumps
    }
    if len(system.jumps) == 1:
        drift[system.jumps[0]][system.jumps[0]] = -split.dropped[0].coefficients[1]
    return drift


def _matching(
    system: _System, drift: dict[sp.Symbol, Form], unknown: dict[tuple[sp.Symbol, sp.Symbol], sp.Symbol]
) -> list[Form]:
    """Sylvester's equation, entry by entry. `unknown` names the response of each jump variable to each function."""
    rows = []
    for u, phi in unknown:
        row = {name: system.basis.motion[other].get(phi, sp.S.Zero) for (v, other), name in unknown.items() if v == u}
        for v in system.jumps:
            row[unknown[v, phi]] = row.get(unknown[v, phi], 0) - drift[u].get(v, 0)
        rows.append(row | {phi: -drift[u].get(phi, sp.S.Zero)})
    return rows


def _with_forcing(
    system: _System, saddle: dict[sp.Symbol, Form], split: Split, domain: Domain, by_transversality: bool
) -> tuple[dict[sp.Symbol, Form], list[sp.Basic]]:
    """The jump variables in the states and the basis, and the conditions for the forward sums to converge."""
    drift = _drift(system, saddle, split, domain)
    felt = system.basis.reached(s for form in drift.values() for s in form if s in system.basis.functions)
    growth = characteristic_factors(system.basis.matrix(felt), clock_of(system.layout.model.time), domain)
    explosive = [split.written_out(factor) for factor in split.dropped]
    conditions = essential(
        [*system.forecaster.conditions, *convergence(growth, explosive, not by_transversality)], domain
    )
    if sp.false in conditions:
        raise IllPosedError(
            "there is no solution without a bubble: the exogenous terms grow at least as fast as an explosive root, "
            "so the forward sum diverges. Lower their growth, or discount more."
        )
    unknown = {pair: sp.Dummy() for pair in product(system.jumps, felt)}
    solved, _ = eliminate(_matching(system, drift, unknown), list(unknown.values()), domain)
    if len(solved) < len(unknown):
        raise NoClosedFormError("an exogenous term grows exactly as fast as an explosive root")
    responses = {u: {phi: sp.Add(*solved[unknown[u, phi]].values()) for phi in felt} for u in system.jumps}
    return {u: saddle[u] | responses[u] for u in system.jumps}, conditions


def _successors(system: _System) -> dict[sp.Symbol, Form]:
    return {entry: system.successor(entry) for entry in system.own.core}


def _form_of(key: sp.Symbol, system: _System) -> Form:
    """A variable today, or a state's successor, in the core and the basis."""
    if key in system.space.core or key in system.space.static:
        return system.space.static.get(key, {key: sp.S.One})
    return system.successor(dated(key, -1))


def _through_steady_state(forms: dict[sp.Symbol, Form], system: _System, domain: Domain) -> dict[sp.Symbol, Form]:
    """The same forms with each constant found from the steady state, if there is one: u* - F k* holds just one root."""
    ones = [symbol for symbol, (_, function) in system.basis.functions.items() if function == 1]
    others, neutral = [x for x in system.space.core if x not in ones], clock_of(system.layout.model.time).neutral
    rows = [system.successor(x) | {x: system.successor(x)[x] - neutral} for x in others]
    rest = eliminate(rows, others, domain)[0] if len(ones) == 1 else {}
    if len(rest) < len(others):
        return forms

    def level(form: Form) -> sp.Expr:
        return substituted(form, rest, domain).get(ones[0], sp.S.Zero)

    slopes = {key: {s: c for s, c in form.items() if s not in ones} for key, form in forms.items()}
    return {key: form | {ones[0]: level(_form_of(key, system)) - level(form)} for key, form in slopes.items()}


def _written_out(form: Form, system: _System, split: Split, domain: Domain) -> sp.Expr:
    finished = {symbol: split.finish(coefficient, domain) for symbol, coefficient in form.items()}
    terms = system.forecaster.assembled(finished, system.basis)
    if all(value.is_number for value in split.values.values()):
        return as_sum(terms)
    return sp.Add(*(sp.Mul(c, x, evaluate=c.is_Atom or x == 1) for x, c in terms.items()))
