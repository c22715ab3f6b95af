"""When a linear system has exactly one solution without a bubble, and what to say when it has not."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import is_nonzero, is_positive, sign
from symdp.errors import IllPosedError
from symdp.model.dates import t
from symdp.model.functions import differentiate
from symdp.notation.text import listing
from symdp.systems.clock import clock_of
from symdp.systems.dynamics.states import Layout
from symdp.systems.spectrum import Factor, characteristic_factors, total_census


def convergence(forcing: Sequence[Factor], dropped: Sequence[Factor], are_explosive: bool) -> Iterator[sp.Basic]:
    """Conditions under which every mode of the forcing grows more slowly than that of every dropped root.

    They are also necessary, unless both factors are symbolic and of higher degree.
    """
    for slow in forcing:
        is_tame = slow.census is not None and not slow.census[2]
        for fast in () if is_tame and are_explosive else dropped:
            if slow.is_numeric and fast.is_numeric:
                yield sp.S(bool(slow.growth(slow.numbers[-1]) < fast.growth(fast.numbers[0]) - 1e-25))
            elif fast.degree == 1:
                yield slow.relative_to(-fast.coefficients[1]).when(slow.degree)
            elif slow.degree == 1 and slow.has_explosive:
                yield fast.relative_to(-slow.coefficients[1]).when(0)
            else:
                yield slow.when(slow.degree)


def two_sided(condition: sp.Basic) -> sp.Basic:
    """|x| < y as -y < x < y, from which more can be proved."""
    if isinstance(condition, sp.Lt | sp.Gt) and isinstance(condition.lts, sp.Abs):
        return sp.And(condition.lts.args[0] > -condition.gts, condition.lts.args[0] < condition.gts)
    return condition


def slowest_counts(
    factors: Sequence[Factor], total: int, drop_stable: bool
) -> Iterator[tuple[tuple[int, ...], list[sp.Basic]]]:
    """Each way for `total` roots to be slower than the rest, where that can be told.

    A transversality condition rules out the faster roots of an Euler system, whether or not they are explosive. Stable
    ones are among them only if `drop_stable` allows it.
    """
    if all(factor.is_numeric for factor in factors):
        rates = sorted(f.growth(root) for f in factors for root in f.numbers for _ in range(f.multiplicity))
        if 0 < total < len(rates) and rates[total] - rates[total - 1] > 1e-12 and (drop_stable or rates[total] >= 0):
            yield tuple(sum(f.growth(root) <= rates[total - 1] for root in f.numbers) for f in factors), []
    elif drop_stable and total == len(factors) == 1 and factors[0].degree == 2:
        _, b, c = factors[0].coefficients
        if is_positive(b**2 - 4 * c, factors[0].domain) and is_nonzero(b, factors[0].domain):
            yield (1,), []
    elif total and all(factor.degree == factor.multiplicity == 1 for factor in factors):
        for kept in combinations(factors, total):
            gaps = [_size(fast) - _size(slow) for slow in kept for fast in factors if fast not in kept]
            edges = [] if drop_stable else [_size(f) - f.clock.neutral for f in factors if f not in kept]
            tests = [*(sp.Gt(gap, 0, evaluate=False) for gap in gaps), *(sp.Ge(x, 0, evaluate=False) for x in edges)]
            conditions = essential(tests, factors[0].domain)
            if sp.false not in conditions:
                yield tuple(int(factor in kept) for factor in factors), conditions


def _size(factor: Factor) -> sp.Expr:
    root = -factor.coefficients[1]
    side = sign(root, factor.domain).side
    return root if not factor.clock.discrete else side * root if side else sp.Abs(root)


def count_error(layout: Layout, factors: Sequence[Factor]) -> IllPosedError:
    """Too many stable roots leave many solutions, and too few leave none."""
    stable, boundary, explosive = total_census(factors)
    size = sum(factor.degree * factor.multiplicity for factor in factors)
    count, stocks = stable + boundary, layout.stocks
    if count + explosive < size and count <= len(stocks) <= size - explosive:
        return IllPosedError(
            f"under the assumptions the number of stable roots is never {len(stocks)}, the number of endogenous "
            "states, so there is no unique solution. Check the assumptions and states=."
        )
    if count > len(stocks) and count - len(stocks) == _trending(layout):
        return rank_error(layout)
    many = count > len(stocks)
    count = count if many else size - explosive
    roots = f"There {'is 1' if count == 1 else f'are {count}' if count else 'are none'}"
    states = f"{listing(stocks)} {'is' if len(stocks) == 1 else 'are'}" if stocks else "no endogenous variable is"
    if many:
        return IllPosedError(
            f"the solution is indeterminate: there are too many stable roots. {roots}, but {'only ' * bool(stocks)}"
            f"{states} predetermined, so infinitely many paths stay bounded. Name more states, or check the signs."
        )
    return IllPosedError(
        f"there is no solution without a bubble: there are too few stable roots. {roots}, but {states} predetermined, "
        "so almost every path explodes. Name fewer states, or check the signs."
    )


def rank_error(layout: Layout) -> IllPosedError:
    return IllPosedError(
        "the number of stable roots is right, but the rank condition fails: an explosive root belongs to a state, "
        f"which cannot jump to offset it. Check that {listing(layout.states)} is what is predetermined."
    )


def _trending(layout: Layout) -> int:
    """The number of explosive roots in the exogenous laws, if those are linear."""
    states, model = [state for state in layout.motion if state != t], layout.model
    matrix = sp.Matrix(len(states), len(states), lambda i, j: differentiate(layout.motion[states[i]], states[j]))
    if any(map(model.is_variable, matrix.free_symbols)):
        return 0
    return total_census(characteristic_factors(matrix, clock_of(model.time), model.domain))[2]
