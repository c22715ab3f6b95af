"""Whether some equations imply a relation: it must hold on every chart of their solutions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.signs import is_nonzero
from symdp.algebra.zero import is_zero
from symdp.checking.verdicts.charts import Chart, charts
from symdp.checking.verdicts.enclosure import as_float
from symdp.checking.verdicts.hints import Slip, hint_for
from symdp.checking.verdicts.identity import SIDES, at_least, difference, equal_on
from symdp.checking.verdicts.region import Case, Region, concrete_cases, seeded
from symdp.model.dates import by_name
from symdp.model.domain import Domain, implied_bounds
from symdp.model.evaluation import Point, evaluate, mp
from symdp.model.traversal import map_expressions
from symdp.model.verdict import PROVED, Judgement, Witness, all_of, undecided
from symdp.notation.writer import write

_NOISE = 1e-22
_UNSOLVED = "The equations could not be solved for any of their symbols, so there is neither proof nor counterexample."


def implied(
    premises: Sequence[sp.Expr], claim: sp.Rel, region: Region, variables: Iterable[sp.Symbol], hinted: bool = False
) -> Judgement:
    """Whether the claim holds wherever the premises vanish. `variables` are the best symbols to solve them for.

    >>> from symdp.model.domain import Domain
    >>> x = sp.Symbol("x")
    >>> implied([x**2 - x], sp.Eq(x, 1), Region(Domain()), [x]).witness.point
    ((x, 0),)
    """
    names = frozenset(variables)
    return all_of(_in_case(case, claim, names, hinted) for case in region.cases(*claim.args, *premises))


def _in_case(case: Case, claim: sp.Rel, variables: frozenset[sp.Symbol], hinted: bool) -> Judgement:
    left, right, *premises = case.expressions
    is_abstract = bool(sp.Tuple(*case.expressions).atoms(AppliedUndef))
    if claim.is_Equality and any(left - right in (premise, -premise) for premise in premises):
        return PROVED
    if not is_abstract:
        return _on_charts(case, claim, variables, hinted)
    found = charts(tuple(premises), case.domain, variables) if claim.is_Equality else None
    if found and all(is_zero(chart.put(left - right), chart.domain) for chart in found):
        return PROVED
    examples = concrete_cases(case)
    verdict = all_of(_on_charts(_where_real(example), claim, variables, hinted) for example in examples)
    if examples and verdict.status != "undecided":
        return verdict.resting_on(verdict.is_incorrect)
    refutations = (_at_free_values(chart.put(left), chart.put(right), chart.domain) for chart in found or ())
    return next(filter(None, refutations), undecided("No function of the assumed shape was found to test with."))


def _where_real(case: Case) -> Case:
    return replace(case, domain=case.domain.with_(*implied_bounds(sp.Tuple(*case.expressions[2:]))))


def _at_free_values(left: sp.Expr, right: sp.Expr, domain: Domain) -> Judgement | None:
    """At distinct points a function and its derivatives can take any values of the assumed signs."""
    names = {call: sp.Symbol(write(call)) for call in sp.Tuple(left, right, *domain.relations).atoms(AppliedUndef)}
    signs = (s.xreplace({sp.Symbol(call.name): names[call]}) for call in by_name(names) for s in domain.shapes)
    inner = map_expressions(domain, lambda e: e.xreplace(names))
    inner = inner.with_(*(sign for sign in signs if sign.free_symbols <= set(names.values())))
    found = difference(left.xreplace(names), right.xreplace(names), Region(inner))
    return found and found.resting_on(False)


def _on_charts(case: Case, claim: sp.Rel, variables: frozenset[sp.Symbol], hinted: bool) -> Judgement:
    left, right, *premises = case.expressions
    found = charts(tuple(premises), case.domain, variables)
    if found is None:
        is_same = claim.is_Equality and any(
            is_zero(left - right - s * p, case.domain) for p in premises for s in (0, 1, -1)
        )
        return PROVED if is_same else undecided(_UNSOLVED)
    inhabited = [chart for chart in found if seeded(Case(tuple(chart.values.values()), chart.domain), 1)]
    if not inhabited:
        return undecided("No admissible point was found at which the premises hold.")
    return all_of(_on_chart(case, chart, claim, variables, hinted) for chart in inhabited)


def _on_chart(case: Case, chart: Chart, claim: sp.Rel, variables: frozenset[sp.Symbol], hinted: bool) -> Judgement:
    left, right, *premises = case.expressions
    region = Region(chart.domain)
    verdict = holds_on(claim.func(chart.put(left), chart.put(right), evaluate=False), region)
    if verdict.witness is None:
        return verdict
    # A free symbol that neither the claim nor the domain mentions may take any value.
    spare = sp.Tuple(*premises).free_symbols - set(chart.values)
    point = dict.fromkeys(spare, sp.Integer(2)) | dict(verdict.witness.point)
    solved = {name: evaluate(value, point) for name, value in chart.values.items()}
    if None in solved.values() or not all(_vanishes(premise, point | solved) for premise in premises):
        return undecided(_UNSOLVED)
    point |= {name: value if value.is_Rational else as_float(solved[name]) for name, value in chart.values.items()}
    witness = replace(verdict.witness, point=(*case.chosen, *((name, point[name]) for name in by_name(point))))
    slip = Slip(left, right, chart.values, region, by_name(variables))
    is_hinted = hinted and claim.is_Equality and verdict.is_incorrect
    return replace(verdict, witness=witness, hint=hint_for(slip) if is_hinted else None)


def _vanishes(premise: sp.Expr, point: Point) -> bool:
    """Inverting a power can bring in a false root, which is no counterexample."""
    terms = [evaluate(term, point) for term in sp.Add.make_args(premise)]
    return None not in terms and bool(abs(mp.fsum(terms)) <= _NOISE * (1 + mp.fsum(terms, absolute=True)))


def holds_on(relation: sp.Rel, region: Region) -> Judgement:
    """Whether an equation or an inequality holds throughout the region."""
    if relation.is_Equality:
        found = equal_on(relation.lhs, relation.rhs, region)
        if found.is_correct or found.witness:
            return found
        swapped = equal_on(relation.rhs, relation.lhs, region, SIDES[::-1])  # Perhaps the right side is not real.
        return swapped if swapped.witness else found
    if isinstance(relation, sp.Ne):
        return _apart(relation, region)
    weak = at_least(relation.gts, relation.lts, region)
    return all_of((weak, _apart(relation, region))) if weak.is_correct and isinstance(relation, sp.Lt | sp.Gt) else weak


def _apart(relation: sp.Rel, region: Region) -> Judgement:
    """Whether the two sides are never equal."""
    gap = relation.lhs - relation.rhs
    if is_nonzero(gap, region.domain):
        return PROVED
    for chart in charts((gap,), region.domain, frozenset()) or ():
        for base in seeded(Case((*chart.values.values(), chart.put(relation.lhs)), chart.domain), 1):
            point = {**base, **{name: value.xreplace(base) for name, value in chart.values.items()}}
            if (side := evaluate(relation.lhs, point)) is not None and evaluate(gap, point) == 0:
                value = as_float(side)
                return Judgement(
                    "incorrect", True, witness=Witness(tuple(point.items()), value, value, sp.S.Zero, SIDES)
                )
    return undecided("It could not be shown that the two sides are never equal.")
