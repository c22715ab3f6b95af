"""General solutions: a family of paths is general if some choice of its constants reaches every solution.

`A cos(t + B)` and `A cos t + B sin t` are the same family, but `e^(t + C)` lacks the negative multiples of `e^t`. So
solutions are drawn at random, and the constants are fitted to each. Where they enter linearly the fit is exact
algebra, and a miss is a counterexample.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symdp.algebra.solving import solve_system
from symdp.checking.verdicts.enclosure import as_float
from symdp.checking.verdicts.fitting import Fit, Target, fit
from symdp.checking.verdicts.reading import Formulas
from symdp.checking.verdicts.reference import formulas_of, meaning_of
from symdp.checking.verdicts.region import Case, Region, concrete_cases, regimes, seeded
from symdp.checking.verdicts.task import Task
from symdp.model.dates import by_name, t
from symdp.model.derivation import say
from symdp.model.domain import Domain
from symdp.model.evaluation import Point, Real, evaluate, holds, mp
from symdp.model.functions import differentiate
from symdp.model.problems import SystemModel
from symdp.model.verdict import PROVED, Judgement, Labels, Witness, all_of, undecided
from symdp.systems.first_order import entries_of
from symdp.timing import attempt

_MISSED = ("some solution takes the value", "the nearest member of the family gives")
_STRAY = ("the answer gives", "the nearest solution gives")
_EXACT = 1e-30
_MEMBERS = 4
_SECONDS_FOR_CONSTANTS = 0.3
_STARTS = ((1, 1), (-1, 1), (1, -1), (0.1, 0.3), (5, 2), (-5, -2))


@dataclass(frozen=True)
class _Family:
    """Formulas in `t`, whose `constants` range over `domain`."""

    formulas: tuple[sp.Expr, ...]
    constants: tuple[sp.Symbol, ...]
    domain: Domain

    @property
    def is_linear(self) -> bool:
        slopes = (differentiate(formula, c) for formula in self.formulas for c in self.constants)
        return not any(slope.has(*self.constants) for slope in slopes)


def is_general(task: Task, paths: Formulas, constants: Sequence[sp.Symbol], region: Region) -> Judgement:
    """Whether a family of solutions leaves none out."""
    model = task.equations
    reason = say("These paths solve the equations, but they are not the general solution.")
    hint = say("There must be one independent constant for each condition that is still open, free to take any value.")
    if task.reference:
        if not task.constants:
            return PROVED
        every = _own(task, list(paths))
        family, dates = _Family(tuple(paths.values()), tuple(constants), region.domain), _dates(task, constants)
        return _reaches(family, every, dates, task, _MISSED).if_incorrect(reason, hint)
    entries = entries_of(sp.Tuple(*model.equations).free_symbols, task.keys)
    if len(model.given) >= len(entries):
        return PROVED
    if model.given or not set(task.keys) <= set(paths) or not _is_explicit(model, entries):
        return undecided("The paths solve the equations, but it could not be shown that they leave no solution out.")
    # Any initial values start a solution.
    starts = tuple(sp.Dummy() for _ in entries)
    allowed = model.domain.with_(*(r.xreplace(dict(zip(entries, starts, strict=True))) for r in model.domain.relations))
    family = _Family(tuple(meaning_of(task, x, paths) for x in entries), tuple(constants), region.domain)
    found = _reaches(family, _Family(starts, starts, allowed), _dates(task, ())[:1], task, _MISSED)
    return found.if_incorrect(reason, hint)


def lies_within(task: Task, paths: Formulas, constants: Sequence[sp.Symbol], region: Region) -> Judgement:
    """Whether every path of a family is one of the library's. The first dates show that only if it has no kink."""
    if not task.reference or regimes(sp.Tuple(*paths.values())):
        return undecided("The paths pass every test that they can be put to, but they cannot be shown to be solutions.")
    names, family = list(paths), _Family(tuple(paths.values()), tuple(constants), region.domain)
    found = _reaches(_own(task, names), family, _dates(task, constants), task, _STRAY)
    is_bubble = task.equations.no_bubble
    hint = say("The explosive root must get no weight.") if is_bubble else None
    return found.if_incorrect(say("The path is not among the solutions."), hint).resting_on(found.is_incorrect)


def _is_explicit(model: SystemModel, entries: Sequence[sp.Symbol]) -> bool:
    """Whether each equation moves a variable, so that none ties the initial values together."""
    return all(any(model.is_variable(x) and x not in entries for x in e.free_symbols) for e in model.equations)


def _own(task: Task, names: Sequence[sp.Symbol]) -> _Family:
    """The library's general solution, with constants that no answer can name."""
    assert task.reference is not None
    renamed = {constant: sp.Symbol(f"free {constant}") for constant in task.constants}
    formulas, domain = formulas_of(task.reference), task.region(task.reference).domain
    domain = domain.without(renamed).with_(*(relation.xreplace(renamed) for relation in domain.relations))
    return _Family(tuple(formulas[name].xreplace(renamed) for name in names), tuple(renamed.values()), domain)


def _dates(task: Task, constants: Sequence[sp.Symbol]) -> list[sp.Rational]:
    count = max(len(task.constants), len(constants)) + 3
    first = task.region().domain.interval(t).low
    start, step = first if first.is_finite else sp.S.Zero, 1 if task.is_discrete else sp.Rational(1, count)
    return [start + n * step for n in range(1, count + 1)]


def _reaches(family: _Family, other: _Family, dates: Sequence[sp.Expr], task: Task, labels: Labels) -> Judgement:
    """Whether the family comes to each of some members of the other one."""
    # An integral is slow to evaluate. Where both families hold it, any other function of time will do as well.
    integrals = sp.Tuple(*family.formulas, *other.formulas).atoms(sp.Integral)
    if not all(sp.Tuple(*f.formulas).has(x) and f.is_linear for f in (family, other) for x in integrals):
        return undecided("The paths solve the equations, but their integrals could not be compared with the library's.")
    whole = Case(
        tuple(f.xreplace(dict.fromkeys(integrals, t)) for f in (*family.formulas, *other.formulas)), other.domain
    )
    verdicts = []
    for case in concrete_cases(whole)[:1]:
        formulas, wanted = case.expressions[: len(family.formulas)], case.expressions[len(family.formulas) :]
        concrete = _Family(formulas, family.constants, family.domain)
        for member in _members(
            Case((*wanted, *task.model.parameters), case.domain), other.constants, concrete.is_linear
        ):
            places = [(n, {**member, t: date}) for date in dates for n in range(len(family.formulas))]
            values = ((n, point, evaluate(wanted[n], point)) for n, point in places if _is_inside(case.domain, point))
            targets = [Target(formulas[n], point, value) for n, point, value in values if value is not None]
            if len(targets) >= min(len(places), len(family.constants) + 1):
                verdicts.append(_reached(concrete, targets, task, labels))
                if verdicts[-1].is_incorrect:
                    return verdicts[-1]
    return all_of(verdicts or [undecided("No solution could be evaluated to test the family with.")])


def _members(case: Case, constants: Sequence[sp.Symbol], is_linear: bool) -> Iterator[Point]:
    """Random members and, unless the family to be tested is linear, their mirror images."""
    for point in seeded(case, 2 if is_linear else _MEMBERS):
        yield point
        for name in () if is_linear else constants:
            yield {**point, name: -point[name]}


def _is_inside(domain: Domain, point: Point) -> bool:
    return all(holds(relation, point) for relation in domain.relations if relation.free_symbols <= set(point))


def _reached(family: _Family, targets: Sequence[Target], task: Task, labels: Labels) -> Judgement:
    """Fit the constants. If they enter nonlinearly, algebra supplies the starting values where it can."""
    guesses = [{x: pair[n % 2] * (1 + mp.mpf(n) / 7) for n, x in enumerate(family.constants)} for pair in _STARTS]
    fits: list[Fit] = []
    roots = None
    for turn, start in enumerate(guesses):
        fits += filter(None, [fit(targets, start)])
        if turn == 0 and not family.is_linear and not any(found.is_within(_EXACT) for found in fits):
            roots = _real_roots(family, targets)
            fits += filter(None, (fit(targets, root) for root in roots or ()))
        if any(found.is_within(_EXACT) for found in fits):
            return PROVED if family.is_linear else Judgement("correct")
        if fits and (family.is_linear or roots == []):
            nearest = min(fits, key=lambda found: mp.norm(found.errors))
            return Judgement("incorrect", True, witness=_miss(nearest, targets, task, labels))
    return undecided("The paths solve the equations, but no constants were found that give some other solution.")


def _real_roots(family: _Family, targets: Sequence[Target]) -> list[dict[sp.Symbol, Real]] | None:
    """The real constants that meet the first few targets; None if algebra cannot find them."""
    gaps = []
    for target in targets[: len(family.constants)]:
        place = {name: value for name, value in target.point.items() if name not in family.constants}
        gaps.append(target.formula.xreplace(place) - sp.Rational(mp.nstr(target.value, 12)))
    roots = attempt(_SECONDS_FOR_CONSTANTS, lambda: solve_system(gaps, family.constants, Domain()))
    if roots is None:
        return None
    spare = dict.fromkeys(family.constants, 1)
    values = ({name: evaluate(root.get(name, name), spare) for name in family.constants} for root in roots)
    return [root for root in values if None not in root.values()]


def _miss(best: Fit, targets: Sequence[Target], task: Task, labels: Labels) -> Witness:
    _, target = max(zip(best.errors, targets, strict=True), key=lambda pair: abs(pair[0]))
    nearest = evaluate(target.formula, {**target.point, **best.constants})
    shown = tuple((x, target.point[x]) for x in by_name(target.point) if x == t or x in task.model.parameters)
    return Witness(shown, as_float(target.value), as_float(nearest), as_float(target.value - nearest), labels)
