"""`≈` means to the digits shown: some numbers that round to those written make the statement exact."""

from collections.abc import Mapping

import sympy as sp

from symdp.checking.verdicts.enclosure import Around, as_float
from symdp.checking.verdicts.fitting import Target, fit
from symdp.checking.verdicts.identity import difference, equal_on
from symdp.checking.verdicts.region import Case, Region, concrete_cases, far_points, regime_points, seeded
from symdp.model.derivation import say
from symdp.model.evaluation import evaluate, mp
from symdp.model.verdict import Judgement, Labels, undecided
from symdp.notation.statements import Approximation

_POINTS = 12
_EXACT = 1e-15  # A solution that was found numerically has few more digits.
_MERGED_MARGIN = 30


def rounded_on(
    statement: Approximation, meaning: Mapping[sp.Basic, sp.Expr], region: Region, labels: Labels
) -> Judgement:
    """Whether the statement holds, to the digits shown, once its unknowns are given their meaning."""
    gap = sp.Tuple(statement.rhs, statement.lhs)
    shown = {number: radius for number, radius in statement.roundings if gap.has(number, -number)}
    names = {number: sp.Dummy() for number in shown}
    left, right = gap.xreplace({-number: -name for number, name in names.items()} | names)
    if statement.rhs == 0:
        left, right = names[sp.S.Zero], statement.lhs
    ranges = {names[number]: (number, radius) for number, radius in shown.items()}
    loose = {name: Around(*limits) for name, limits in ranges.items()}
    # Arithmetic may have merged a number into others, as in 4.46/2. Its share of error then falls on the whole side.
    if share := sum(radius / number for number, radius in statement.roundings if number and number not in shown):
        factor = sp.Dummy()
        left, ranges[factor], loose[factor] = left * factor, (sp.S.One, share), Around(1, _MERGED_MARGIN * share)
    left, right = left.xreplace(meaning), right.xreplace(meaning)
    if not ranges:
        return equal_on(left, right, region, labels)
    if refuted := difference(left.xreplace(loose), right.xreplace(loose), region, labels):
        return refuted
    centres = {name: centre for name, (centre, _) in ranges.items()}
    cases = [case for finite in region.cases(left, right) for case in concrete_cases(finite)]
    targets = []
    for case in cases:
        numeric = Case(tuple(side.xreplace(centres) for side in case.expressions), case.domain)
        points = (*seeded(numeric, _POINTS), *regime_points(numeric), *list(far_points(numeric))[:_POINTS])
        for point in points:
            first, second = (evaluate(side, point) for side in numeric.expressions)
            if first is not None and second is not None:
                size = as_float(max(abs(first), abs(second)) or 1)
                targets.append(Target((case.expressions[0] - case.expressions[1]) / size, point, mp.zero))
    # Far points magnify the rounding, so they join only once the first few have removed most of it.
    found = fit(targets[:_POINTS], {name: evaluate(centre, {}) for name, centre in centres.items()})
    found = fit(targets, found.constants) if found and targets else None
    if found and found.is_within(_EXACT):
        misses = (abs(found.constants[x] - evaluate(c, {})) / evaluate(r, {}) for x, (c, r) in ranges.items())
        if all(miss <= 1 + 1e-9 for miss in misses):
            return Judgement("correct", reason=say("This is right to the digits shown."))
        if not share and (len(ranges) == 1 or (left - right).free_symbols - set(ranges)):
            return equal_on(left.xreplace(centres), right.xreplace(centres), region, labels).resting_on(False)
    return undecided(
        "The answer is near the truth, but no numbers that round to those shown were found to make it exact."
    )
