"""Where an answer must hold, and the points at which to look for a counterexample.

Analytic formulas that agree at a few random points agree nearly everywhere. What escapes such points is a kink, so
the search also visits the ends of every range, each regime, and both sides of each switch between regimes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symdp.algebra.expectation import in_state, support
from symdp.algebra.isolation import isolate
from symdp.checking.draws import with_concrete_functions
from symdp.checking.verdicts.enclosure import Point
from symdp.model.dates import by_name, dated, shift, t
from symdp.model.domain import Domain, slack
from symdp.model.evaluation import Real, evaluate, holds, mp
from symdp.model.functions import Expectation, split_derivative
from symdp.model.problems import Model
from symdp.model.sampling import sample
from symdp.model.shocks import Finite, Markov, Shock
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.timing import attempt

_FUNCTION_VARIANTS = 3
_BASES = 3
_DISTANCES = tuple(sp.Rational(1, 10**digits) for digits in (2, 6, 15, 30))
_SECONDS_FOR_A_BORDER = 0.3
_LANDMARKS = tuple(sp.S(side * size) for size in (0, 1, 10**3, 10**6, 10**12, 10**30) for side in (1, -1))


@dataclass(frozen=True)
class Case:
    """Expressions and their domain once the `chosen` shocks or abstract functions are put in."""

    expressions: tuple[sp.Expr, ...]
    domain: Domain
    chosen: tuple[tuple[sp.Basic, sp.Expr], ...] = ()


@dataclass(frozen=True)
class Region:
    """A domain, in which each symbol of `finite` takes only the values listed."""

    domain: Domain
    finite: tuple[tuple[sp.Symbol, tuple[sp.Expr, ...]], ...] = ()

    def with_(self, *relations: sp.Basic) -> "Region":
        return replace(self, domain=self.domain.with_(*relations))

    def with_shocks(self, shocks: Sequence[Shock], dates: Iterable[int]) -> "Region":
        """The region in which the shocks of these dates lie in their supports."""
        discrete = {s.symbol: s.law.values for s in shocks if isinstance(s.law, Finite | Markov)}
        bounds = support(tuple(shock for shock in shocks if shock.symbol not in discrete))
        symbols, region = [shock.symbol for shock in shocks], self
        for date in dates:
            listed = ((dated(symbol, date), values) for symbol, values in discrete.items())
            domain = region.domain.with_(*(shift(bound, symbols, date - 1) for bound in bounds))
            region = Region(domain, tuple(dict.fromkeys((*region.finite, *listed))))
        return region

    def cases(self, *expressions: sp.Expr) -> Iterator[Case]:
        """One case for each joint value of the finite shocks that matter."""
        finite = {x: values for x, values in self.finite if sp.Tuple(*expressions).has(x)}
        for values in product(*finite.values()):
            case = Case(expressions, self.domain, tuple(zip(finite, values, strict=True)))
            for symbol, value in case.chosen:
                case = map_expressions(case, lambda e, x=symbol, v=value: in_state(e, x, v), skip=("chosen",))  # type: ignore[misc]
            if all(relation.free_symbols or holds(relation, {}) for relation in case.domain.relations):
                yield case


def concrete_cases(case: Case) -> list[Case]:
    """The case with several concrete functions of the assumed shapes in place of abstract ones, if it has any."""
    if not sp.Tuple(*case.expressions).atoms(AppliedUndef):
        return [case]
    seen = sp.Tuple(*case.expressions, *case.domain.relations).atoms(AppliedUndef)
    calls = {_generic(call) for call in seen}
    timed = {split_derivative(call.name)[0] for call in calls if call.args == (t,)}
    # A function that is seen only at fixed points, one of them 0, must not be one of the powers that all vanish there.
    moving = {split_derivative(call.name)[0] for call in seen if call.free_symbols}
    timed |= {split_derivative(call.name)[0] for call in seen if call.args == (0,)} - moving
    calls = {call.func(t) if split_derivative(call.name)[0] in timed else call for call in calls}
    plain = by_name({sp.Function(split_derivative(call.name)[0])(*call.args) for call in calls})
    found = []
    for bodies in _bodies(by_name({*calls, *plain}), case.domain.shapes):
        concrete = map_expressions(case, partial(_with_bodies, bodies), skip=("shapes", "chosen"))
        found.append(replace(concrete, chosen=(*case.chosen, *((x, bodies[x.name].expr) for x in plain))))
    return found


def _generic(call: AppliedUndef) -> AppliedUndef:
    """The call with standard arguments, which keep what decides the kind of function: time, or two dates."""
    first, x = call.args[0], sp.Symbol("x")
    if len(call.args) == 1:
        return call.func(t if call.has(t) else x)
    if len(call.args) == 2 and first.is_Symbol and call.args[1] == dated(first, 1):
        return call.func(x, dated(x, 1))
    return call.func(*sp.symbols(f"x1:{len(call.args) + 1}"))


@lru_cache(maxsize=64)
def _bodies(calls: tuple[AppliedUndef, ...], shapes: tuple[sp.Basic, ...]) -> list[dict[str, sp.Lambda]]:
    names = tuple(sorted({split_derivative(call.name)[0] for call in calls}))
    model = Model(variables=(), functions=names, domain=Domain(shapes=shapes))
    abstract = Solution(model=model, verb="", formulas={str(call): call for call in calls})
    found = filter(None, (with_concrete_functions(abstract, variant) for variant in range(_FUNCTION_VARIANTS)))
    return [{call.name: sp.Lambda(call.args, concrete.formulas[str(call)]) for call in calls} for concrete in found]


def _with_bodies(bodies: Mapping[str, sp.Lambda], expression: sp.Basic) -> sp.Basic:
    return expression.replace(lambda e: isinstance(e, AppliedUndef), lambda call: bodies[call.name](*call.args))


def seeded(case: Case, count: int, wide: bool = False) -> Sequence[Point]:
    """Random points, which are the same for all the answers to one problem."""
    names = {x for e in case.expressions for x in e.free_symbols | e.atoms(Expectation)}
    return _seeded(case.domain, frozenset(names).union(case.domain.symbols), count, wide)


@lru_cache(maxsize=1024)
def _seeded(domain: Domain, symbols: frozenset[sp.Basic], count: int, wide: bool) -> Sequence[Point]:
    return sample(domain, symbols, count if symbols else 1, seed=2 + wide, wide=wide)


def far_points(case: Case) -> Iterator[Point]:
    """Moderate points with one coordinate moved to a round number, or to the very end of its range."""
    for base, symbol in product(seeded(case, _BASES)[:2], by_name(sp.Tuple(*case.expressions).free_symbols)):
        ends = case.domain.interval(symbol)
        edges = [x for end in (ends.low, ends.high) if end.is_Rational for x in _near(end)]
        yield from _moved(case, base, symbol, [*_LANDMARKS, *edges])


def regimes(expression: sp.Expr) -> list[sp.Basic]:
    """The conditions under which each branch of each kink applies."""
    found: list[sp.Basic] = []
    for kink in sp.ordered(expression.atoms(sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign, sp.Pow)):
        if isinstance(kink, sp.Piecewise):
            tests = [test for _, test in kink.args]
            found += [sp.And(test, *(~other for other in tests[:n])) for n, test in enumerate(tests)]
        elif isinstance(kink, sp.Max | sp.Min):
            wins = sp.Ge if isinstance(kink, sp.Max) else sp.Le
            found += [sp.And(*(wins(x, other) for other in kink.args if other != x)) for x in kink.args]
        else:
            found += [side(x, 0) for x in _turning(kink) for side in (sp.Gt, sp.Lt)]
    return [regime for regime in dict.fromkeys(found) if regime.free_symbols]


def _turning(kink: sp.Expr) -> list[sp.Expr]:
    """What changes sign at the kink. A root of a square is an absolute value in disguise."""
    if not kink.is_Pow:
        return [kink.args[0]]
    if kink.exp.is_Integer or not kink.exp.is_Rational or not kink.base.free_symbols:
        return []
    factors = sp.Mul.make_args(sp.factor(kink.base) if kink.base.is_polynomial() else kink.base)
    return [factor.base for factor in factors if factor.is_Pow and factor.exp.is_even]


def switches(expression: sp.Expr) -> list[sp.Expr]:
    """The functions that are zero on the borders between regimes."""
    return list(dict.fromkeys(slack(r) for regime in regimes(expression) for r in sp.ordered(regime.atoms(Relational))))


def regime_points(case: Case) -> Iterator[Point]:
    """Points inside each regime, and on and next to each border."""
    whole = sp.Tuple(*case.expressions)
    for regime in regimes(whole):
        yield from seeded(replace(case, domain=case.domain.with_(regime)), _BASES)
    for switch in switches(whole):
        for symbol in by_name(switch.free_symbols):
            borders = attempt(_SECONDS_FOR_A_BORDER, partial(isolate, switch, symbol, case.domain))
            for border, base in product(borders or (), seeded(case, _BASES)):
                if (value := evaluate(border, base)) is not None and abs(value) < _LANDMARKS[-2] ** 10:
                    exact = border.xreplace(base) if border.is_rational_function() else sp.nan
                    place = exact if exact.is_Rational else sp.Rational(str(value))
                    yield from _moved(case, base, symbol, [*_round(value), *_near(place)])


def _round(value: Real) -> list[sp.Rational]:
    """Short numbers on both sides of a border, which make the plainest counterexamples."""
    whole = sp.Integer(int(mp.floor(value)))
    return [sp.Rational(mp.nstr(value * 2, 2)), sp.Rational(mp.nstr(value / 2, 2)), whole, whole + 1]


def _near(place: sp.Rational) -> list[sp.Rational]:
    return [*(place + side * distance for distance in _DISTANCES for side in (1, -1)), place]


def _moved(case: Case, base: Point, symbol: sp.Symbol, values: Iterable[sp.Expr]) -> Iterator[Point]:
    relations = [relation for relation in case.domain.relations if relation.has(symbol)]
    for value in dict.fromkeys(values):
        point = {**base, symbol: value}
        if (value.is_Integer or symbol not in case.domain.integers) and all(holds(r, point) for r in relations):
            yield point
