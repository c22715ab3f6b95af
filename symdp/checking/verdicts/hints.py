"""The likely slip behind a wrong statement, found by trying the small repairs that would make it true.

A hint names the kind of slip and never the repair, so that it does not give the answer away.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import sympy as sp

from symdp.checking.verdicts.region import Case, Region, concrete_cases, regime_points, regimes, seeded
from symdp.model.dates import by_name, dated, split_date, t
from symdp.model.derivation import Sentence, equal, say
from symdp.model.evaluation import Point, Real, evaluate

Repair = Mapping[sp.Basic, sp.Expr]

_FACTOR = "The form is right, but a constant factor is missing or wrong."
_POINTS = 4
_MOST_REPAIRS = 40
_NOISE = 1e-30
_ROUNDING = 5e-3


@dataclass(frozen=True)
class Slip:
    """The false statement `left = right`. `meaning` gives its unknowns, and `moving` are the states or variables."""

    left: sp.Expr
    right: sp.Expr
    meaning: Mapping[sp.Basic, sp.Expr]
    region: Region
    moving: Sequence[sp.Symbol]


def hint_for(slip: Slip) -> Sentence | None:
    """The first slip that explains the mistake, if any does."""
    whole = (slip.left, slip.right, *slip.meaning.values())
    cases = [case for finite in islice(slip.region.cases(*whole), 2) for case in concrete_cases(finite)[:1]]
    if not cases or sp.Tuple(*whole).has(sp.Integral, sp.oo):
        return None
    case = cases[-1]
    left, right, *values = case.expressions
    meaning = dict(zip(slip.meaning, values, strict=True))
    solved = Case((left.xreplace(meaning), right.xreplace(meaning), *values), case.domain)
    bases = [*seeded(solved, _POINTS), *islice(regime_points(solved), 2 * _POINTS)]
    trial = _Trial(left, right, meaning, bases, slip.moving, case.domain.integers)
    return next(trial.hints(), None) if trial.values else None


class _Trial:
    def __init__(
        self,
        left: sp.Expr,
        right: sp.Expr,
        meaning: Mapping[sp.Basic, sp.Expr],
        bases: Sequence[Point],
        moving: Sequence[sp.Symbol],
        integers: frozenset[sp.Symbol],
    ) -> None:
        self._left, self._right, self._meaning, self._integers = left, right, meaning, integers
        real = [(base, sides) for base in bases if (sides := self._sides(base))]
        self._bases, self.values = [base for base, _ in real], [sides for _, sides in real]
        self._points = [self._completed(base) for base in self._bases]
        names = by_name(self._points[0]) if self._points else ()
        self._moving = [x for x in names if x.is_Symbol and (x == t or split_date(x)[0] in moving or x in moving)]
        self._parameters = [x for x in names if x.is_Symbol and x not in self._moving and x not in meaning]

    def hints(self) -> Iterator[Sentence]:
        if any(_close(*sides) for sides in self.values):
            if regimes(sp.Tuple(self._left, self._right, *self._meaning.values())):
                yield say("It is right in part of the domain. Check each regime, and where one gives way to the next.")
            return
        if all(_close(left, -right) for left, right in self.values):
            yield say("Check the overall sign.")
        for words, repairs in self._repairs():
            if any(map(self._mends, islice(repairs, _MOST_REPAIRS))):
                yield say(words)
        if all(abs(left - right) < _ROUNDING * abs(right) for left, right in self.values):
            yield say("It is close but not exact. If the numbers are rounded, write ~= for =.")
        special, constant = next(self._special_values(), None), next(self._constant_errors(), None)
        if special and constant and constant.words == _FACTOR:
            yield say(f"{constant.words} {special.words}", *special.math)
        yield from filter(None, (special, constant))

    def _repairs(self) -> Sequence[tuple[str, Iterable[Repair]]]:
        both = sp.Tuple(self._left, self._right)
        nodes = list(dict.fromkeys(sp.preorder_traversal(both)))
        sums, powers = [x for x in nodes if x.is_Add], [x for x in nodes if x.is_Pow or isinstance(x, sp.exp)]
        used = [x for x in self._parameters if both.has(x)]
        roots = [x for x in powers if x.exp.is_Rational and x.exp.q == 2]
        dates = [{x: x + step} for x in by_name(self._integers) if both.has(x) for step in (1, -1)]
        dates += [{x: dated(x, step)} for x in self._moving if both.has(x) and x != t for step in (1, -1)]
        flips = ({x: x - 2 * term} for x in sums for term in x.args)
        exponents = (
            {x: sp.Pow(x.base, y, evaluate=False)}
            for x in powers
            for y in (-x.exp, x.exp + 1, x.exp - 1, 1 / x.exp)
            if x.exp != -1
        )
        return (
            ("This is the other root. Check which one is admissible, or stable.", ({x: -x} for x in roots)),
            ("A date, or the count of periods, is off by one.", dates),
            ("One term has the wrong sign.", flips),
            ("Two parameters have changed places.", ({x: y, y: x} for x, y in combinations(used, 2))),
            ("Check the exponents.", exponents),
            ("There is a term too many.", ({x: x - term} for x in sums for term in x.args)),
        )

    def _special_values(self) -> Iterator[Sentence]:
        for value in (1, 0):
            for name in self._parameters:
                found = (self._sides({**base, name: value}) for base in self._bases)
                if len(self._bases) > 1 and all(sides and sides[1] and _close(*sides) for sides in found):
                    words = "It is right only when {}." if value else "It is right when {}, but not in general."
                    yield say(words, equal(name, value))

    def _constant_errors(self) -> Iterator[Sentence]:
        """Move the state but not the parameters, and see what stays the same."""
        first = self._bases[0]
        moves = ({**first, **{x: base[x] for x in self._moving if x in base}} for base in self._bases)
        found = [sides for point in moves if (sides := self._sides(point))]
        if len({right for _, right in found}) < 2:
            return
        (left, right), *others = found
        if all(_close(a - b, left - right) for a, b in others):
            yield say("The slope is right, but the constant term is missing or wrong.")
        if all(_close(a * right, b * left) for a, b in others):
            yield say(_FACTOR)

    def _completed(self, base: Point) -> Point:
        values = {name: evaluate(formula, base) for name, formula in self._meaning.items()}
        return {**base, **{name: value for name, value in values.items() if value is not None}}

    def _sides(self, base: Point) -> tuple[Real, Real] | None:
        point = self._completed(base)
        left, right = evaluate(self._left, point), evaluate(self._right, point)
        return None if left is None or right is None else (left, right)

    def _mends(self, repair: Repair) -> bool:
        """A point can give values to whole subexpressions, so the repaired formula need not be built."""
        for point in self._points:
            values = {part: evaluate(replacement, point) for part, replacement in repair.items()}
            if None in values.values():
                return False
            left, right = (evaluate(side, {**point, **values}) for side in (self._left, self._right))
            if left is None or right is None or not _close(left, right):
                return False
        return self._left.xreplace(repair) != self._right.xreplace(repair)


def _close(first: Real, second: Real) -> bool:
    return bool(abs(first - second) <= _NOISE * max(abs(first), abs(second)))
