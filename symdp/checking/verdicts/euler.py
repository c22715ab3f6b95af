"""Euler equations: correct if the optimality conditions imply them, and the constraints alone do not.

The conditions are written out at every date near the answer's. Where a bound may bind, each pattern of binding dates
is a case of its own. An expectation becomes an average over two outcomes, since nothing is known about tomorrow's
choices but the equations; a term that holds only shocks is averaged exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import sympy as sp

from symdp.algebra.expectation import expectation, support
from symdp.algebra.reduction import reduce_problem
from symdp.checking.verdicts.charts import binding_on, charts
from symdp.checking.verdicts.implication import implied
from symdp.checking.verdicts.reading import read_with_names, rewritten
from symdp.checking.verdicts.region import Region
from symdp.errors import InputError
from symdp.model.dates import At, Time, dated, shift, split_date
from symdp.model.derivation import say
from symdp.model.domain import Domain, slack
from symdp.model.functions import Expectation
from symdp.model.problems import OptimizationModel, SystemModel
from symdp.model.verdict import Judgement, all_of, undecided
from symdp.notation.statements import show
from symdp.systems.certainty import dated_variables, foreseen
from symdp.systems.first_order import advanced

_OUTCOMES = {"a": sp.Rational(1, 3), "b": sp.Rational(2, 3)}
_TWO_OUTCOMES = "if tomorrow has outcomes a and b with chances 1/3 and 2/3"
_MOST_PATTERNS = 16


def read_equations(system: SystemModel, source: object) -> tuple[sp.Rel, ...]:
    """A person's equations, with the earliest date moved to today, or an expectation's to tomorrow."""
    statements = read_with_names(system, source)
    for statement in statements:
        if not isinstance(statement, sp.Eq | sp.Le | sp.Ge) or statement.has(At):
            raise InputError(f"{show(statement)} is not an Euler equation. Use =, <= or >=, and no fixed dates.")
    return tuple(_from_today(statement, system) for statement in statements)


def _from_today(statement: sp.Rel, system: SystemModel) -> sp.Rel:
    if not system.shocks:
        statement = rewritten(statement, foreseen)
    inside, dates = _dates(sp.Tuple(*statement.atoms(Expectation)), system), _dates(statement, system)
    lead = min(max(inside) - 1, 0) if inside else min(dates, default=0)
    if system.time is Time.CONTINUOUS:
        return statement
    return rewritten(statement, lambda side: shift(side, system.variables, -lead))


def _dates(expression: sp.Basic, system: SystemModel) -> list[int]:
    return [split_date(symbol)[1] for symbol in dated_variables(expression, system)]


def judge_euler(system: SystemModel, source: object) -> Judgement:
    """Every statement must be implied, and one at least must say more than the constraints do."""
    claims, conditions = read_equations(system, source), _Conditions(system)
    truth = all_of(conditions.judge(claim) for claim in claims)
    if not truth.is_correct:
        return truth
    emptiness = all_of(conditions.implying(claim, conditions.constraints) for claim in claims)
    if emptiness.is_incorrect:
        return truth
    if not emptiness.is_correct:
        return undecided("The answer is true, but it could not be shown to say more than the constraints do.")
    missed = conditions.implying(system.equations[0], conditions.constraints)
    reason = say("The answer holds on every feasible path, even one that is not optimal, so it is no Euler equation.")
    hint = say("Combine the first-order condition with the envelope condition.")
    return Judgement("incorrect", emptiness.proved, reason, missed.witness, hint)


class _Conditions:
    """The equations of a system from `euler`, sorted into constraints, complementary slackness and the rest."""

    def __init__(self, system: SystemModel) -> None:
        assert isinstance(system.origin, OptimizationModel)
        self._system, self._problem = system, reduce_problem(system.origin)
        binding = (sp.Eq(*relation.args, evaluate=False) for relation in self._problem.binding)
        self.constraints = (*system.origin.equations, *binding)
        self.slackness = complementary_slackness(system)
        self._equations = [e for e in system.equations if e not in self.slackness]

    def judge(self, claim: sp.Rel) -> Judgement:
        reason = say("The optimality conditions do not imply {}.", claim)
        patterns = list(islice(self._patterns(claim), _MOST_PATTERNS + 1))
        interior = self.implying(claim, self._equations, patterns[0], hinted=True)
        if not interior.is_correct:
            return interior.if_incorrect(reason, interior.hint)
        if (
            not claim.is_Equality
            and not self.implying(sp.Eq(*claim.args, evaluate=False), self._equations, patterns[0]).is_correct
        ):
            return undecided("The inequality is true, but it is not an equality where no bound binds.")
        corners = all_of(self.implying(claim, self._equations, pattern) for pattern in patterns[1:])
        if corners.is_correct and len(patterns) <= _MOST_PATTERNS:
            return all_of((interior, corners))
        if corners.is_incorrect and (not claim.is_Equality or claim.has(*self._multipliers(claim))):
            return corners.if_incorrect(reason, say("It holds where no bound binds. Check what happens at the bound."))
        return undecided(
            "The equation holds where no bound binds, but the optimality conditions do not imply it at a bound. "
            "If one can bind, write the condition as an inequality or with its multiplier."
        )

    def _multipliers(self, expression: sp.Basic) -> list[sp.Symbol]:
        names = [multiplier for multiplier, _ in self.slackness.values()]
        return [x for x in dated_variables(expression, self._system) if split_date(x)[0] in names]

    def _patterns(self, claim: sp.Rel) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """The bounds that bind, by multiplier and date, beginning with none."""
        dates = range(max(_dates(claim, self._system), default=0) + 1)
        pairs = [
            (dated(m, n), shift(gap, self._system.variables, n)) for m, gap in self.slackness.values() for n in dates
        ]
        for binds in product((False, True), repeat=len(pairs)):
            yield dict(pair for pair, bound in zip(pairs, binds, strict=True) if bound)

    def implying(
        self,
        claim: sp.Rel,
        equations: Sequence[sp.Eq],
        binding: dict[sp.Symbol, sp.Expr] | None = None,
        hinted: bool = False,
    ) -> Judgement:
        """Whether the equations, at all the dates that matter, imply the claim while these bounds bind."""
        system, binding = self._system, binding or {}
        last = max(_dates(claim, system), default=0)
        gaps = [moved for e in equations for moved in self._at_each_date(slack(e), last)]
        zeros = {x: sp.S.Zero for x in self._multipliers(sp.Tuple(claim, *gaps)) if x not in binding}
        claim, gaps = (
            rewritten(claim, lambda e: e.xreplace(zeros)),
            [g.xreplace(zeros) for g in (*gaps, *binding.values())],
        )
        free = set(dated_variables(sp.Tuple(*gaps), system)) - claim.free_symbols - set(binding)
        # One equation in expectation cannot determine a variable in every outcome.
        random = self._random(sp.Tuple(claim, *gaps))
        averaged = [gap for gap in gaps if gap.has(Expectation)]
        free -= sp.Tuple(*averaged).free_symbols
        if claim.has(Expectation):  # Nor can a shock, or anything known today, adjust to each outcome.
            shared = sp.Tuple(*(gap for gap in gaps if gap.free_symbols & random)).free_symbols
            free -= (shared - random) | self._draws(random)
        premises = binding_on(gaps, free)
        symbols = set(dated_variables(sp.Tuple(claim, *premises), system))
        domain = self._domain(symbols)
        if sp.Tuple(claim, *premises).has(Expectation):
            return self._on_outcomes(claim, premises, domain, symbols, random & symbols, hinted)
        return implied(premises, claim, self._region(domain), symbols, hinted)

    def _at_each_date(self, gap: sp.Expr, last: int) -> Iterator[sp.Expr]:
        system, dates = self._system, _dates(gap, self._system)
        if gap.has(Expectation):
            yield gap
        elif system.time is Time.DISCRETE:
            yield from (shift(gap, system.variables, n) for n in range(-1 - min(dates), last + 2 - min(dates)))
        else:
            for _ in range(max(last - max(dates), 0) + 1):
                yield gap
                gap = advanced(gap, system)

    def _domain(self, symbols: set[sp.Symbol]) -> Domain:
        """The bounds on the symbols that are used, at whatever date."""
        system = self._system
        dates = sorted({split_date(x)[1] for x in symbols}) if system.time is Time.DISCRETE else [0]
        shocks = [shock.symbol for shock in system.shocks]
        ranges = [shift(bound, shocks, -1) for bound in support(system.shocks)]
        varying = [r for r in (*system.domain.relations, *ranges) if dated_variables(r, system)]
        moved = (rewritten(r, lambda e, n=n: shift(e, system.variables, n)) for r in varying for n in dates)  # type: ignore[misc]
        kept = [r for r in moved if set(dated_variables(r, system)) <= symbols]
        return system.domain.without(dated_variables(sp.Tuple(*varying), system)).with_(*kept)

    def _region(self, domain: Domain) -> Region:
        return Region(domain, Region(domain).with_shocks(self._system.shocks, (0,)).finite)

    def _random(self, expression: sp.Basic) -> set[sp.Symbol]:
        """The variables that are not known today."""
        draws = [dated(shock.symbol, 1) for shock in self._system.shocks]
        known = {key for key, output in self._problem.outputs if not output.has(*draws)}
        return {x for x in dated_variables(expression, self._system) if split_date(x)[1] > 0 and x not in known}

    def _foresight(self, expression: sp.Basic) -> int:
        """How many periods must pass before it is known. A stock may be settled one period ahead."""
        pairs = map(split_date, dated_variables(expression, self._system))
        return max([1, *(date - (not self._random(dated(base, 1))) for base, date in pairs)])

    def _draws(self, symbols: set[sp.Symbol]) -> set[sp.Symbol]:
        return {x for x in symbols if any(split_date(x)[0] == shock.symbol for shock in self._system.shocks)}

    def _on_outcomes(
        self,
        claim: sp.Rel,
        premises: Sequence[sp.Expr],
        domain: Domain,
        symbols: set[sp.Symbol],
        random: set[sp.Symbol],
        hinted: bool,
    ) -> Judgement:
        shocks = self._system.shocks
        draws = self._draws(random)
        pathwise = tuple(p for p in premises if not p.has(Expectation) and p.free_symbols & random)
        found = charts(pathwise, domain, frozenset(random - draws), False)
        if found is None or len(found) != 1:
            return undecided("The equations that hold in every outcome could not be solved for tomorrow's variables.")
        (chart,) = found
        copies = [{x: _in_outcome(x, name) for x in random} for name in _OUTCOMES]
        exact = {dated(shock.symbol, 1) for shock in shocks}

        def average(inside: sp.Expr) -> sp.Expr:
            terms = sp.Add.make_args(sp.expand_mul(inside))
            plain = sp.Add(*(term for term in terms if term.free_symbols & random <= exact))
            mean = expectation(plain, shocks, chart.domain)
            mean, rest = (0, inside) if mean.has(Expectation) else (mean, sp.Add(*terms) - plain)
            return mean + sum(p * rest.xreplace(copy) for p, copy in zip(_OUTCOMES.values(), copies, strict=True))

        def averaged(expression: sp.Expr) -> sp.Expr:
            return chart.put(expression).replace(Expectation, average)

        inner = chart.domain.with_(*(r.xreplace(copy) for copy in copies for r in chart.domain.relations))
        variables = {*(symbols - random), *(x for copy in copies for name, x in copy.items() if name not in draws)}
        rest = [averaged(p) for p in premises if p not in pathwise]
        verdict = implied(rest, rewritten(claim, averaged), self._region(inner), variables, hinted)
        own, used = (self._foresight(sp.Tuple(*e.atoms(Expectation))) for e in (sp.Tuple(*self._equations), claim))
        if verdict.is_incorrect and (used > own or any(split_date(x)[1] > 1 for x in draws & claim.free_symbols)):
            return undecided("The answer looks further ahead than the first-order conditions do.")
        if verdict.witness:
            labels = (f"{_TWO_OUTCOMES}, {verdict.witness.labels[0]}", verdict.witness.labels[1])
            verdict = replace(verdict, witness=replace(verdict.witness, labels=labels))
        if verdict.is_incorrect and not claim.has(Expectation) and claim.free_symbols & random:
            return replace(verdict, hint=say("Tomorrow is uncertain, so the equation needs an expectation."))
        return verdict


def _in_outcome(symbol: sp.Symbol, outcome: str) -> sp.Symbol:
    base, date = split_date(symbol)
    return dated(sp.Symbol(f"{base}_{outcome}"), date)


def complementary_slackness(system: SystemModel) -> dict[sp.Eq, tuple[sp.Symbol, sp.Expr]]:
    """Each equation `multiplier slack = 0`, with its two factors."""
    assert system.origin is not None
    signed = [r.lhs for r in system.assumptions if isinstance(r, sp.Ge) and r.lhs in system.variables]
    multipliers = [x for x in signed if x not in system.origin.variables]
    products = ((e, m, e.lhs / m) for e in system.equations if e.rhs == 0 and e.lhs.is_Mul for m in multipliers)
    return {equation: (multiplier, gap) for equation, multiplier, gap in products if not gap.has(multiplier)}
