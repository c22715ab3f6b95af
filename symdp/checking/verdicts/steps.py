"""The first line of a calculation that does not follow from the one before.

An expression follows from an expression if the two are equal, and a relation from a relation if it holds wherever
that one does. So dividing by something that may be zero is a mistake, and squaring both sides is not.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from symdp.checking.verdicts.hints import Slip, hint_for
from symdp.checking.verdicts.identity import equal_on
from symdp.checking.verdicts.implication import holds_on, implied
from symdp.checking.verdicts.region import Region
from symdp.model.dates import by_name
from symdp.model.derivation import Sentence, say
from symdp.model.domain import Domain, slack
from symdp.model.verdict import Judgement, all_of, undecided

_LINES = ("this line gives", "the one before gives")


def judge_steps(lines: Sequence[sp.Basic], domain: Domain) -> tuple[int | None, Judgement]:
    """The index of the first line that is shown not to follow, if any, and the judgement of the whole."""
    region, verdicts = Region(domain), []
    if (
        isinstance(lines[0], sp.Rel)
        and not lines[0].free_symbols
        and (first := holds_on(lines[0], region)).is_incorrect
    ):
        return 0, first.if_incorrect(say("Line 1 is false."))
    for index, (before, line) in enumerate(pairwise(lines), 1):
        found = _follows(before, line, region)
        if found.witness:
            hint = (
                found.hint
                if found.witness.left.is_finite
                else say("The line is not a real number there. It needs a further assumption.")
            )
            reason = say(f"Line {index + 1} does not follow from line {index}.")
            return index, Judgement("incorrect", True, reason, found.witness, hint)
        if found.reason:
            found = replace(
                found, reason=Sentence(f"Line {index + 1} is in doubt. {found.reason.words}", found.reason.math)
            )
        verdicts.append(found)
    return None, all_of(verdicts)


def _follows(before: sp.Basic, line: sp.Basic, region: Region) -> Judgement:
    if not isinstance(before, sp.Rel):
        if isinstance(line, sp.Rel):
            return holds_on(line, region)
        found = equal_on(line, before, region, _LINES)
        return replace(found, hint=hint_for(Slip(line, before, {}, region, ()))) if found.is_incorrect else found
    claim = line if isinstance(line, sp.Rel) else sp.Eq(line, before.rhs, evaluate=False)
    if not before.is_Equality:
        return _from_inequality(before, claim, region)
    subjects = by_name(claim.lhs.free_symbols & before.free_symbols) if claim.lhs.is_Symbol else ()
    found = implied([slack(before)], claim, region, subjects, hinted=True)
    is_narrower = found.is_incorrect and claim.is_Equality
    if is_narrower and implied([slack(claim)], before, region, subjects).is_correct:
        return replace(found, hint=say("A solution was lost: a root's other sign, or a divisor that may be zero."))
    return found


def _from_inequality(before: sp.Rel, claim: sp.Rel, region: Region) -> Judgement:
    found = holds_on(claim, region.with_(before))
    if (
        found.is_incorrect
        and not claim.is_Equality
        and holds_on(claim.reversed.func(*claim.args), region.with_(before)).is_correct
    ):
        return replace(found, hint=say("Check the direction of the inequality."))
    if found.is_correct and not found.proved:
        return undecided("No counterexample was found, but an inequality needs a proof.")
    return found
