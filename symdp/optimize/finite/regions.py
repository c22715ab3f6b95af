"""Regions of the state: where a choice is feasible, where a formula is smooth, and where each regime applies.

A region is a conjunction of inequalities. One that depends on the parameters alone is never carried along: it raises
`Fork`, and the caller solves the problem on each side of it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations, product, zip_longest

import sympy as sp

from symdp.algebra.conditions import tidy_condition
from symdp.algebra.signs import decide, is_negative, is_positive, sign
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.domain import Domain, implied_bounds, is_inequality, is_strict, slack
from symdp.model.functions import Expectation, differentiate

Region = tuple[sp.Basic, ...]
Symbols = Sequence[sp.Symbol]

KINKS = (sp.Piecewise, sp.Max, sp.Min, sp.Abs)


class Fork(Exception):
    """The answer depends on a condition on the parameters that the domain leaves open."""

    def __init__(self, condition: sp.Basic) -> None:
        self.condition = condition


@dataclass(frozen=True)
class Leaf:
    """A part of the states, and the index of the regime that applies there; None if no known one does.

    `test` tells it from the leaves that follow, as the condition of a Piecewise does. `region` describes it in full.
    """

    index: int | None
    test: Region = ()
    region: Region = ()


def at_least_zero(gap: sp.Expr, strict: bool = False) -> sp.Basic:
    return (sp.Gt if strict else sp.Ge)(gap, 0, evaluate=False)


def settled(condition: sp.Basic, domain: Domain) -> bool:
    """The truth of a condition on the parameters, or a fork at it."""
    if rest := simplified([condition], (), domain):
        raise Fork(rest[0])
    return rest is not None


def direction(expression: sp.Expr, domain: Domain) -> int:
    """1 if the expression is proved positive, -1 if negative, else 0."""
    return 1 if is_positive(expression, domain) else -1 if is_negative(expression, domain) else 0


def moved(relation: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> sp.Basic:
    return relation.func(relation.lhs.xreplace(values), relation.rhs.xreplace(values), evaluate=False)


def bounds_of(expression: sp.Expr, domain: Domain) -> Region:
    """What an expression needs to be real. A piece of a Piecewise need not be real everywhere."""
    hidden = sp.Dummy()
    whole = expression.xreplace(dict.fromkeys(expression.atoms(sp.Piecewise, sp.Sum), hidden))
    return tuple(bound for bound in implied_bounds(whole, domain.integers) if not bound.has(hidden))


def simplified(relations: Iterable[sp.Basic], states: Symbols, domain: Domain) -> Region | None:
    """The relations that the domain leaves open, as thresholds where possible. None if one of them fails."""
    kept: list[sp.Basic] = []
    for relation in relations:
        neat = sp.false if relation.has(sp.nan, sp.zoo, sp.I) else tidy_condition(relation, domain)
        if neat.has(*states) and is_inequality(neat) and not is_strict(neat):
            # A weak inequality that holds off the axes holds on them too, by continuity.
            generic = tidy_condition(neat, domain.with_(*(sp.Ne(x, 0) for x in states if neat.has(x))))
            neat = neat if generic.has(*states) else generic
        if neat is sp.false:
            return None
        parts = (side for part in sp.ordered(sp.And.make_args(neat)) for side in _between_roots(part, states))
        kept += [_threshold(part, states, domain) for part in parts if part is not sp.true]
    return tuple(dict.fromkeys(kept))


def _between_roots(relation: sp.Basic, states: Symbols) -> Region:
    """f (2 - f) > 0 as two bounds on the parameter, from which more can be concluded."""
    names = relation.free_symbols
    if not is_inequality(relation) or len(names) != 1 or relation.has(*states) or not slack(relation).is_polynomial():
        return (relation,)
    (name,), parabola = names, sp.Poly(slack(relation), *names)
    roots = sorted(parabola.ground_roots()) if parabola.degree() == 2 and parabola.domain.is_Numerical else []
    if len(roots) != 2 or parabola.LC() > 0:
        return (relation,)
    above, below = (sp.Gt, sp.Lt) if is_strict(relation) else (sp.Ge, sp.Le)
    return above(name, roots[0]), below(name, roots[1])


def _threshold(relation: sp.Basic, states: Symbols, domain: Domain) -> sp.Basic:
    """An inequality with a state alone on its left, if it is linear in a power of one."""
    if isinstance(relation, sp.Ne) and (side := sign(slack(relation), domain).side):
        relation = at_least_zero(side * slack(relation), strict=True)
    for state in states if is_inequality(relation) else ():
        above, below = (sp.Gt, sp.Lt) if is_strict(relation) else (sp.Ge, sp.Le)
        parts = match_coefficients(slack(relation), [state], domain)
        rest = parts.pop(sp.S.One, sp.S.Zero)
        for function, slope in parts.items() if len(parts) == 1 else ():
            base, power = function.as_base_exp()
            side = direction(slope * power, domain) if base == state and not slope.has(*states) else 0
            if side and (power == 1 or (is_positive(state, domain) and is_positive(-rest / slope, domain))):
                level = tidy((-rest / slope) ** (1 / power), domain, states)
                return (above if side > 0 else below)(state, level, evaluate=False)
    return relation


def projection(relations: Iterable[sp.Basic], variables: Symbols, domain: Domain) -> list[sp.Basic]:
    """Fourier-Motzkin elimination: what is necessary for the relations to have a solution."""
    rows = [(slack(r), is_strict(r)) for r in relations if is_inequality(r)]
    for x in variables:
        kept: list[tuple[sp.Expr, bool]] = []
        floors, ceilings = kept.copy(), kept.copy()
        for gap, strict in rows:
            slope = factored(differentiate(gap, x))
            if slope == 0:
                kept.append((gap.xreplace({x: sp.S.One}), strict))
            elif not slope.has(*variables) and (side := direction(slope, domain)):
                scaled = gap.xreplace({x: sp.S.Zero}) / (side * slope)
                (floors if side > 0 else ceilings).append((scaled, strict))
        rows = [*kept, *((low + high, a or b) for (low, a), (high, b) in product(floors, ceilings))]
    return [at_least_zero(*row) for row in dict.fromkeys(rows)]


def cells(expression: sp.Expr, domain: Domain, walls: Region = ()) -> Iterator[tuple[sp.Expr, Region]]:
    """The smooth formulas that make up an expression, each with the closed region where it applies."""
    sealed = expression.xreplace(dict.fromkeys(expression.atoms(Expectation, sp.Sum), sp.Dummy()))
    kinks = [kink for kink in sealed.atoms(*KINKS) if not any(part.has(*KINKS) for part in _tests(kink))]
    if not kinks:
        yield expression, walls
        return
    kink = max(sp.ordered(kinks), key=sp.count_ops)
    for formula, region in _pieces(kink):
        inside, own = domain, []
        for wall in map(slack, region):
            if not decide(at_least_zero(wall), inside):
                if decide(at_least_zero(wall, strict=True), inside) is False:
                    break
                own.append(at_least_zero(wall))
                inside = inside.with_(own[-1])
        else:
            yield from cells(expression.xreplace({kink: formula}), inside, (*walls, *own))


def _tests(kink: sp.Expr) -> list[sp.Basic]:
    return [test for _, test in kink.args] if isinstance(kink, sp.Piecewise) else list(kink.args)


def _pieces(kink: sp.Expr) -> Iterator[tuple[sp.Expr, Region]]:
    if isinstance(kink, sp.Piecewise):
        rest: list[Region] = [()]
        for formula, test in kink.args:
            # The latest threshold goes first, since it usually makes the earlier ones redundant.
            yield from ((formula, (*own, *before)) for before in rest for own in _disjoint(test))
            rest = [(*own, *before) for before in rest for own in _disjoint(~test)]
    else:
        options = (kink.args[0], -kink.args[0]) if isinstance(kink, sp.Abs) else kink.args
        turn = -1 if isinstance(kink, sp.Min) else 1
        yield from ((x, tuple(at_least_zero(turn * (x - y)) for y in options if y != x)) for x in options)


def _disjoint(test: sp.Basic) -> list[Region]:
    """A condition as regions that do not overlap, leaving out those with no interior."""
    test = sp.to_nnf(test, simplify=False)
    if isinstance(test, sp.And):
        return [sum(parts, ()) for parts in product(*map(_disjoint, test.args))]
    if isinstance(test, sp.Or):
        first, others = test.args[0], sp.Or(*test.args[1:])
        return [*_disjoint(first), *(a + b for a in _disjoint(~first) for b in _disjoint(others))]
    if is_inequality(test):
        return [(test,)]
    return [()] if test is sp.true or isinstance(test, sp.Ne) else []


def partition(
    regions: dict[int, Region], states: Symbols, domain: Domain, worth: Callable[[int], sp.Expr] | None = None
) -> list[Leaf]:
    """Divide the states among regimes. Where regions overlap, any regime will do or the greatest `worth` wins."""
    live = {i: rest for i, region in regions.items() if (rest := _open(region, domain)) is not None}
    sure = [i for i, rest in live.items() if not rest]
    if not live or (sure and (worth is None or len(live) == 1)):
        return [Leaf(sure[0] if sure else None)]
    losers: tuple[int | None, int | None] = (None, None)
    if worth is not None and len(sure) > 1:
        better = simplified([at_least_zero(worth(sure[0]) - worth(sure[1]))], states, domain)
        better = None if better is None else _open(better, domain)
        losers = sure[1], sure[0]
        if not better:
            return partition({i: r for i, r in live.items() if i != losers[better is None]}, states, domain, worth)
        test = better[0]
        if test.rel_op == ">=" and test.lhs in states:
            test, losers = sp.Le(*test.args, evaluate=False), losers[::-1]
    else:
        test = _next_test([rest for rest in live.values() if rest], states, domain)
    if not test.has(*states):
        raise Fork(test)
    leaves = []
    for side, loser in zip((test, ~test), losers, strict=True):
        left = {i: tuple(r for r in own if r != side) for i, own in live.items() if i != loser and ~side not in own}
        for leaf in partition(left, states, domain.with_(side), worth):
            leaves.append(Leaf(leaf.index, (test,) * (side is test) + leaf.test, (side, *leaf.region)))
    return [Leaf(leaves[0].index)] if len({leaf.index for leaf in leaves}) == 1 else leaves


def _open(region: Region, domain: Domain) -> Region | None:
    """The relations that the domain does not imply; None if they leave it no interior."""
    rest = tuple(relation for relation in region if not _follows(relation, domain))
    opposites = (at_least_zero(-slack(r)) if is_inequality(r) else ~r for r in rest)
    return None if any(_follows(relation, domain) for relation in opposites) else rest


def _follows(relation: sp.Basic, domain: Domain) -> bool:
    """Whether the domain implies a relation. One threshold implies another if their levels are in order."""
    if is_inequality(relation):
        for fact in reversed(domain.relations):
            if is_inequality(fact) and fact.lhs.is_Symbol and relation.has(fact.lhs):
                margin = slack(relation) - slack(fact)
                strict = is_strict(relation) and not is_strict(fact)
                if not margin.has(fact.lhs) and decide(at_least_zero(margin, strict), domain.without([fact.lhs])):
                    return True
    return bool(decide(relation, domain))


def _next_test(regions: list[Region], states: Symbols, domain: Domain) -> sp.Basic:
    """The lowest threshold that settles a regime; else a question about the parameters; else any threshold."""
    last = [region[0] for region in regions if len(region) == 1 and region[0].has(*states)]
    if last:
        return min(last, key=lambda test: not isinstance(test, sp.Le | sp.Lt))
    for region in regions:
        if (open_question := next((test for test in region if not test.has(*states)), None)) is not None:
            return open_question
    limits = [relation for relation in domain.relations if relation.has(*states)]
    for region in regions:
        needed = projection((*region, *limits), states, domain.without(states))
        if found := _open(simplified(needed, states, domain.without(states)) or (), domain):
            return found[0]
    return regions[0][0]


def in_order(leaves: list[Leaf], domain: Domain) -> list[Leaf]:
    """Leaves that are intervals of one state, from left to right and with equal neighbours joined."""
    sides = [relation for leaf in leaves for relation in leaf.region]
    if len({relation.lhs for relation in sides}) != 1 or not all(is_inequality(r) and r.lhs.is_Symbol for r in sides):
        return leaves
    levels = list(dict.fromkeys(relation.rhs for relation in sides))
    below = {(a, b): decide(at_least_zero(b - a), domain) for a, b in permutations(levels, 2)}
    if not all(below[a, b] or below[b, a] for a, b in below):
        return leaves

    def ceiling(leaf: Leaf) -> tuple[int, Region]:
        tops = [r for r in leaf.region if isinstance(r, sp.Le | sp.Lt)]
        ranks = [(sum(bool(below.get((level, r.rhs))) for level in levels), (r,)) for r in tops]
        return min(ranks, key=lambda rank: rank[0], default=(len(levels), ()))

    ordered = sorted(leaves, key=lambda leaf: ceiling(leaf)[0])
    ends = [leaf for leaf, after in zip_longest(ordered, ordered[1:]) if after is None or after.index != leaf.index]
    tests = [ceiling(leaf)[1] for leaf in ends]
    floors = [(), *((~test[0],) for test in tests[:-1])]
    return [Leaf(leaf.index, test, (*floor, *test)) for leaf, test, floor in zip(ends, tests, floors, strict=True)]
