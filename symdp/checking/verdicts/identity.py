"""Whether two expressions are equal throughout a region, or one is at least the other.

A few points find most mistakes. Algebra then tries for a proof, and failing that a wide search looks for a
counterexample. Agreement counts only if it is to many digits, at many points, and in every regime.
"""

import enum
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import sympy as sp

from symdp.algebra.signs import decide, is_nonnegative
from symdp.algebra.terms import factored
from symdp.algebra.zero import is_zero
from symdp.checking.verdicts.enclosure import (
    Around,
    Enclosure,
    NotRealError,
    Point,
    UnresolvedError,
    as_float,
    enclose,
    middle,
    widened,
)
from symdp.checking.verdicts.region import (
    Case,
    Region,
    concrete_cases,
    far_points,
    regime_points,
    regimes,
    seeded,
    switches,
)
from symdp.model.dates import by_name, t
from symdp.model.derivation import Sentence
from symdp.model.evaluation import evaluate, holds, mp
from symdp.model.functions import Expectation
from symdp.model.verdict import PROVED, Judgement, Labels, Witness, all_of, undecided
from symdp.timing import attempt

SIDES = ("the left side is", "the right side is")

_DIGITS, _MOST_DIGITS = 80, 2000
_AGREED_DIGITS = 15  # A reference that was found numerically has no more.
_FEW, _MANY, _ENOUGH = 4, 40, 12
_MODERATE = 12
_SECONDS_TO_PROVE, _SECONDS_TO_CANCEL = 1.5, 0.5


class _Outcome(enum.Enum):
    HOLDS = enum.auto()
    FAILS = enum.auto()
    NOT_REAL = enum.auto()
    UNRESOLVED = enum.auto()


def equal_on(left: sp.Expr, right: sp.Expr, region: Region, labels: Labels = SIDES) -> Judgement:
    """Whether `left = right`. The left side is the person's, and must be real wherever the right one is.

    >>> from symdp.model.domain import Domain
    >>> x = sp.Symbol("x")
    >>> equal_on(sp.Min(x, 10**9), x, Region(Domain((x > 0,)))).status
    'incorrect'
    """
    return _judged(left, right, region, labels, is_bound=False)


def at_least(left: sp.Expr, right: sp.Expr, region: Region) -> Judgement:
    """Whether `left >= right`."""
    return _judged(left, right, region, ("the side that should be greater is", "the other is"), is_bound=True)


def difference(left: sp.Expr, right: sp.Expr, region: Region, labels: Labels = SIDES) -> Judgement | None:
    """A counterexample to `left = right` from a quick search, with no try at a proof."""
    searches = (_Search(c, labels, False) for case in region.cases(left, right) for c in concrete_cases(case))
    return next(filter(None, (search.quick() for search in searches)), None)


def differs_at(left: sp.Expr, right: sp.Expr, witness: Witness, region: Region) -> bool:
    """Whether the two sides fail to agree at the point of another counterexample."""
    point = {name: value for name, value in witness.point if value.is_Rational} | {
        t: dict(witness.point).get(t, sp.S.Zero)
    }
    for case in region.cases(left, right):
        if set(case.chosen) <= set(witness.point):
            search = _Search(case, SIDES, False)
            return bool(search.refuted([point]) or search.not_real)
    return False


def _judged(left: sp.Expr, right: sp.Expr, region: Region, labels: Labels, is_bound: bool) -> Judgement:
    if left == right and not left.has(sp.nan, sp.zoo):
        return PROVED
    cases = {case: [_Search(c, labels, is_bound) for c in concrete_cases(case)] for case in region.cases(left, right)}
    if refuted := next(filter(None, (search.quick() for searches in cases.values() for search in searches)), None):
        return refuted
    return all_of(_settled(case, searches, is_bound) for case, searches in cases.items())


def _settled(case: Case, searches: list["_Search"], is_bound: bool) -> Judgement:
    left, right = case.expressions
    is_real = not any(search.not_real for search in searches) and not left.has(sp.nan, sp.zoo)
    prove = partial(is_nonnegative if is_bound else is_zero, left - right, case.domain)
    if is_real and attempt(_SECONDS_TO_PROVE, prove):
        return PROVED
    if not searches:
        return undecided("There is no proof, and no concrete function of the assumed shape was found to test with.")
    return all_of(search.thorough() for search in searches)


@dataclass
class _Search:
    """The search in one case, which remembers where the claim held and where the left side was not real."""

    case: Case
    labels: Labels
    is_bound: bool

    def __post_init__(self) -> None:
        self.left, self.right = self.case.expressions
        self.gap = self.left - self.right
        self.held: list[Point] = []
        self.not_real: list[Point] = []
        longest = max((max(abs(x.p), x.q).bit_length() for x in self.gap.atoms(sp.Rational)), default=0)
        self._digits = min(_DIGITS + 100 * (longest // 100), _MOST_DIGITS)

    def quick(self) -> Judgement | None:
        return self.refuted(seeded(self.case, _FEW)) or self.refuted(seeded(self.case, _FEW, wide=True))

    def thorough(self) -> Judgement:
        # Once all that can cancel has, what is left shows even if it is far below the size of either side.
        if not self.gap.has(sp.nan, sp.zoo, sp.Piecewise, sp.Sum, sp.Integral, sp.Float, Around):
            self.gap = attempt(_SECONDS_TO_CANCEL, lambda: factored(self.gap, self.case.domain)) or self.gap
        found = self.refuted(seeded(self.case, _ENOUGH))
        if not found and (self.held or not self.not_real):  # A formula that is nowhere real needs no more points.
            found = self.refuted(self._points())
        return found or self._doubt() or Judgement("correct")

    def _points(self) -> Iterator[Point]:
        count = _FEW if self.gap.has(sp.Integral, sp.oo) else _MANY
        yield from seeded(self.case, count, wide=True)
        # On a border of the right side either regime's formula will do, unless only whole dates are at stake.
        borders = [x for x in switches(self.right) if not x.free_symbols <= self.case.domain.integers]
        for point in chain(regime_points(self.case), far_points(self.case) if count == _MANY else ()):
            if all(evaluate(border, point) != 0 for border in borders):
                yield point

    def refuted(self, points: Iterable[Point]) -> Judgement | None:
        for point in points:
            for digits in (self._digits, 4 * self._digits):
                outcome, values = self._compared(point, digits)
                if outcome is not _Outcome.UNRESOLVED:
                    break
            if outcome is _Outcome.FAILS:
                return self._failure(point, *(as_float(middle(x)) for x in values))
            if outcome is not _Outcome.UNRESOLVED:
                (self.held if outcome is _Outcome.HOLDS else self.not_real).append(point)
        return None

    def _compared(self, point: Point, digits: int) -> tuple[_Outcome, tuple[Enclosure, ...]]:
        try:
            right = _real(self.right, point, digits)
        except (NotRealError, UnresolvedError):
            return _Outcome.UNRESOLVED, ()
        try:
            left = _real(self.left, point, digits)
        except (NotRealError, UnresolvedError) as error:
            return _Outcome.NOT_REAL if isinstance(error, NotRealError) else _Outcome.UNRESOLVED, ()
        gap = left - right
        if 0 in gap:
            try:
                gap = min(gap, enclose(self.gap, point, digits), key=lambda x: (0 in x, middle(x.delta)))
            except (NotRealError, UnresolvedError):
                gap = left - right
        if gap.b < 0 or (gap.a > 0 and not self.is_bound):
            return _Outcome.FAILS, (left, right, gap)
        least = mp.one if self.gap.has(Around) else mp.mpf(10) ** -_AGREED_DIGITS
        size = least if 0 in right else middle(abs(right).a)
        is_sharp = gap.a >= 0 or middle(gap.delta) < size / 10**_AGREED_DIGITS
        return _Outcome.HOLDS if is_sharp else _Outcome.UNRESOLVED, ()

    def _failure(self, point: Point, left: sp.Expr, right: sp.Expr, gap: sp.Expr) -> Judgement:
        if len(sp.Tuple(self.left, self.right).atoms(Expectation)) > 1:
            return undecided("The comparison turns on expectations that have no formula.")
        return Judgement("incorrect", True, witness=Witness(self._shown(point), left, right, gap, self.labels))

    def _shown(self, point: Point) -> tuple[tuple[sp.Basic, sp.Expr], ...]:
        names = [x for x in by_name(point) if x != t or self.left.has(t) or self.right.has(t)]
        return (*self.case.chosen, *((name, point[name]) for name in names))

    def _doubt(self) -> Judgement | None:
        """Why agreement at the points so far is not enough."""
        if self.left.has(sp.nan, sp.zoo):
            self.not_real += [point for point in seeded(self.case, _FEW) if evaluate(self.right, point) is not None]
        if self.not_real:
            point = self.not_real[0]
            witness = Witness(
                self._shown(point), sp.nan, as_float(evaluate(self.right, point) or 0), sp.nan, self.labels
            )
            if not self.held:
                return Judgement("incorrect", True, witness=witness)
            words = "The formula holds wherever it is a real number, but there are admissible points where it is not."
            return replace(undecided(words), witness=witness)
        if len(self.held) < (_ENOUGH if (self.left - self.right).free_symbols else 1):
            return undecided("There is no proof, and too few admissible points could be evaluated.")
        if self.gap.has(sp.floor, sp.ceiling):
            return undecided("There is no proof, and points cannot test every step of a floor or a ceiling.")
        for regime in regimes(self.left):
            is_tested = any(holds(regime, point) for point in self.held)
            if not is_tested and attempt(_SECONDS_TO_CANCEL, partial(decide, regime, self.case.domain)) is not False:
                return undecided(Sentence("There is no proof, and no point with {} was found to test.", (regime,)))
        return None


def _real(expression: sp.Expr, point: Point, digits: int) -> Enclosure:
    """A formula may pass through complex numbers to a real value. That is trusted where few digits can cancel."""
    try:
        return enclose(expression, point, digits)
    except NotRealError:
        if (value := evaluate(expression, point)) is None:
            raise
        if any(x and not 1 / _MODERATE < abs(x) < _MODERATE for x in point.values()):
            raise UnresolvedError from None
        return widened(value, digits)
