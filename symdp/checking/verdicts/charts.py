"""The solutions of some equations, as formulas for a few of their symbols in terms of the rest.

Any symbol will do as the one to solve for, even a parameter: the Euler equation is linear in the discount factor
whatever the utility. A product that vanishes gives one chart for each factor.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import is_nonzero, sign
from symdp.algebra.terms import factored
from symdp.algebra.zero import is_zero
from symdp.checking.verdicts.enclosure import bracketed
from symdp.model import implicit
from symdp.model.dates import by_name, split_date
from symdp.model.domain import Domain
from symdp.model.evaluation import holds
from symdp.model.functions import differentiate
from symdp.model.traversal import map_expressions

_MOST_PIVOTS = 3
_KINKS = (sp.Max, sp.Min, sp.Piecewise, sp.Abs)


@dataclass(frozen=True)
class Chart:
    """`domain` is that of the symbols that stay free."""

    values: Mapping[sp.Basic, sp.Expr]
    domain: Domain

    def put(self, expression: sp.Expr) -> sp.Expr:
        symbols = {name: value for name, value in self.values.items() if name.is_Symbol}
        return _one_spelling(expression.xreplace(symbols)).xreplace(self.values)


@lru_cache(maxsize=256)
def charts(
    equations: tuple[sp.Expr, ...], domain: Domain, variables: frozenset[sp.Symbol], others_too: bool = True
) -> tuple[Chart, ...] | None:
    """Charts that cover the zeros of the equations, or None if they cannot be solved. `variables` are tried first."""
    left = tuple(equation for equation in equations if not is_zero(equation, domain))
    if not left:
        return (Chart({}, domain),)
    for equation in left:
        if len(factors := vanishing_factors(equation, domain)) != 1:
            rest = tuple(other for other in left if other != equation)
            return _union([charts((factor, *rest), domain, variables, others_too) for factor in factors])
    for equation, pivot, roots in islice(_pivots(left, domain, variables, others_too), _MOST_PIVOTS):
        rest = tuple(other for other in left if other != equation)
        found = _union([_with_root(rest, domain, variables, others_too, pivot, root) for root in roots])
        if found is not None:
            return found
    return None


def _union(parts: Sequence[tuple[Chart, ...] | None]) -> tuple[Chart, ...] | None:
    return None if None in parts else tuple(chart for part in parts for chart in part or ())


def _with_root(
    rest: tuple[sp.Expr, ...],
    domain: Domain,
    variables: frozenset[sp.Symbol],
    others_too: bool,
    pivot: sp.Basic,
    root: sp.Expr,
) -> tuple[Chart, ...] | None:
    put = Chart({pivot: root}, domain).put
    inner, equations = map_expressions(domain, put, skip=("shapes",)), tuple(map(put, rest))
    if root.has(sp.I):
        return ()
    if sp.Tuple(*equations, *inner.relations).has(sp.nan, sp.zoo):
        return None if root.free_symbols else ()
    if not all(relation.free_symbols or holds(relation, {}) for relation in inner.relations):
        return ()
    found = charts(equations, inner, variables, others_too)
    # The other equations may force the pivot's own coefficient to zero, and then it cannot be solved for.
    divisors = [power.base for power in root.atoms(sp.Pow) if power.exp.is_negative]
    if any(chart.values and is_zero(chart.put(x), chart.domain) for chart in found or () for x in divisors):
        return None
    return found and tuple(Chart({pivot: chart.put(root), **chart.values}, chart.domain) for chart in found)


def vanishing_factors(equation: sp.Expr, domain: Domain) -> list[sp.Expr]:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(factored(equation, domain)))
    return [base for base, exponent in powers if not exponent.is_negative and not is_nonzero(base, domain)]


def _pivots(
    equations: Sequence[sp.Expr], domain: Domain, variables: Collection[sp.Symbol], others_too: bool
) -> Iterator[tuple[sp.Expr, sp.Basic, list[sp.Expr]]]:
    """Variables before parameters, the latest date first, and what enters linearly before what must be inverted."""
    whole = sp.Tuple(*equations)
    symbols = sorted(by_name(whole.free_symbols - domain.integers), key=lambda x: -split_date(x)[1])
    own = [symbol for symbol in symbols if symbol in variables]
    others = [*(x for x in symbols if x not in variables), *sp.ordered(whole.atoms(AppliedUndef))] if others_too else []
    for names, is_thorough in ((own, False), (others, False), ([*own, *others], True)):
        pairs = [(e, name) for name in names for e in sorted(equations, key=sp.count_ops) if e.has(name)]
        for equation, name in pairs if not is_thorough else ():
            if (root := _linear_root(equation, name)) is not None:
                yield equation, name, [root]
        for equation, name in pairs:
            is_hidden = any(call.has(name) for call in equation.atoms(AppliedUndef))
            if not is_hidden and (is_thorough or equation.count(name) == 1):
                roots = isolate(equation, name, domain)
                if roots is not None:
                    yield equation, name, roots
    # An equation that is monotone in a symbol has one root, which bisection finds.
    for equation, name in product(equations, symbols if others_too else ()):
        if len(equations) == 1 and equation.has(name) and sign(differentiate(equation, name), domain).side:
            ends, mark = domain.interval(name), sp.Dummy()
            found = implicit.root(equation.xreplace({name: mark}), mark, ends.low, ends.high)
            yield equation, name, [bracketed(found)] if found is not sp.nan else []


def _linear_root(equation: sp.Expr, name: sp.Basic) -> sp.Expr | None:
    mark = sp.Dummy()
    marked = equation.xreplace({name: mark})
    if any(kink.has(mark) for kink in marked.atoms(*_KINKS)):
        return None
    slope = differentiate(marked, mark)
    return None if slope == 0 or slope.has(mark) else -marked.xreplace({mark: sp.S.Zero}) / slope


def _one_spelling(expression: sp.Expr) -> sp.Expr:
    """u(f(k) - (f(k) - c)) is u(c)."""
    return expression.replace(lambda e: isinstance(e, AppliedUndef), lambda e: e.func(*map(sp.expand_mul, e.args)))


def binding_on(equations: Sequence[sp.Expr], free: Collection[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """The equations that still restrict the other symbols once the `free` ones are eliminated.

    An equation that can be matched to a free symbol of its own only determines that symbol. What is left is the
    overdetermined part of the Dulmage-Mendelsohn decomposition.
    """
    owners: dict[sp.Symbol, sp.Expr] = {}

    def match(equation: sp.Expr, seen: set[sp.Expr]) -> bool:
        seen.add(equation)
        for symbol in by_name(equation.free_symbols.intersection(free)):
            if symbol not in owners or (owners[symbol] not in seen and match(owners[symbol], seen)):
                owners[symbol] = equation
                return True
        return False

    kept: set[sp.Expr] = set()
    for equation in dict.fromkeys(equations):
        seen: set[sp.Expr] = set()
        if not match(equation, seen):
            kept |= seen
    return tuple(equation for equation in dict.fromkeys(equations) if equation in kept)
