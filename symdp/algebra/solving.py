"""Solve the systems that first-order conditions and matched coefficients give, in dependency order.

The simplest equation is solved first, and each of its roots opens a branch. Roots are as `isolation` describes them.
"""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdp.algebra.isolation import isolate, numerator_factors, shorter
from symdp.algebra.normal_form import depth
from symdp.algebra.signs import is_nonzero, sign
from symdp.algebra.terms import as_expression, factored, terms
from symdp.algebra.zero import zero_test
from symdp.model.domain import Domain
from symdp.model.functions import derivative

Assignment = dict[sp.Symbol, sp.Expr]

_MOST_PIVOTS = 3


def solve_system(
    equations: Iterable[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain
) -> list[Assignment] | None:
    """Every solution of `equations = 0`, or None if they cannot be found.

    An unknown that the equations leave free is missing from a solution, and the others may depend on it.
    """
    remaining = []
    for equation in equations:
        if equation.has(sp.nan, sp.zoo):
            return []
        status = zero_test(equation, domain).status
        if status != "zero" and not equation.has(*unknowns):
            return [] if status == "nonzero" else None
        if status != "zero":
            remaining.append(equation)
    if not remaining:
        return [{}]
    if (block := _linear_block(remaining, unknowns)) is not None:
        used, solved = block
        rest = solve_system(
            [e.xreplace(solved) for e in remaining if e not in used], [x for x in unknowns if x not in solved], domain
        )
        return None if rest is None else [solved | solution for solution in rest]
    if len(remaining) > 1 and not _has_easy_pivot(remaining, unknowns, domain):
        remaining = _combined(remaining, unknowns, domain)
    for equation, unknown in _pivots(remaining, unknowns, domain):
        branches = _branches(equation, unknown, unknowns, domain)
        if branches is None:
            continue
        solutions: list[Assignment] = []
        for symbol, root in branches:
            others = [other.xreplace({symbol: root}) for other in remaining if other is not equation]
            rest = solve_system(others, [x for x in unknowns if x != symbol], _given(domain, symbol, root))
            if rest is None:
                break
            solutions += [{symbol: shorter(root.xreplace(solution))} | solution for solution in rest]
        else:
            return [s for s in solutions if not any(value.has(sp.nan, sp.zoo) for value in s.values())]
    return None


def _linear_block(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], Assignment] | None:
    """Solve equations that are linear in as many unknowns, unless one stands alone. Constant terms stay whole."""
    held = [{x for x in unknowns if equation.has(x)} for equation in equations]
    smallest = min(held, key=len)
    for _ in equations:
        chosen = [index for index, own in enumerate(held) if own <= smallest]
        if len(chosen) >= len(smallest):
            break
        smallest = smallest | min(
            (own for own in held if own & smallest and not own <= smallest), key=len, default=set()
        )
    present, equations = [x for x in unknowns if x in smallest], [equations[index] for index in chosen]
    if len(present) != len(equations) or len(present) < 2:
        return None
    slopes = sp.Matrix(equations).jacobian(present).applyfunc(factored)
    if slopes.has(*present) or any(map(depth, slopes)):
        return None
    matrix = DomainMatrix.from_Matrix(slopes).to_field()
    if matrix.rank() < len(present):
        return None
    constants = sp.Matrix(equations).xreplace(dict.fromkeys(present, sp.S.Zero))
    values = -matrix.inv().to_Matrix().applyfunc(factored) * constants.applyfunc(shorter)
    return equations, dict(zip(present, map(shorter, values), strict=True))


def _combined(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> list[sp.Expr]:
    """Cancel a term that several first-order conditions share, such as the marginal value of wealth."""
    if all(equation.is_polynomial(*unknowns) for equation in equations):
        return equations
    variables = frozenset(unknowns)
    parts = [terms(equation, variables, domain) for equation in equations]
    for monomial in sp.ordered(parts[0]):
        function = as_expression(monomial)
        if (
            not function.is_polynomial(*unknowns)
            and len(function.free_symbols & variables) > 1
            and any(monomial in p for p in parts[1:])
        ):
            scales = [factored(part.get(monomial, sp.S.Zero) / parts[0][monomial], domain) for part in parts[1:]]
            rests = [sp.Add(*(c * as_expression(m) for m, c in part.items() if m != monomial)) for part in parts]
            return [equations[0], *(rest - scale * rests[0] for rest, scale in zip(rests[1:], scales, strict=True))]
    return equations


def _given(domain: Domain, symbol: sp.Symbol, value: sp.Expr) -> Domain:
    """The domain with a solved unknown put in, so that what was positive stays positive."""
    moved = [r.func(r.lhs.xreplace({symbol: value}), r.rhs.xreplace({symbol: value}), evaluate=False)
             for r in domain.relations if r.has(symbol) and r.is_Relational]  # fmt: skip
    rest = domain.without([symbol])
    return rest.with_(*(r for r in moved if r.free_symbols and len(sign(r.lhs - r.rhs, rest)) > 2))


def _core(equation: sp.Expr, domain: Domain) -> sp.Expr:
    """The factors that can vanish."""
    return sp.Mul(*(factor for factor in numerator_factors(equation, domain) if not is_nonzero(factor, domain)))


def _has_easy_pivot(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> bool:
    if any(sum(map(equation.has, unknowns)) == 1 for equation in equations):
        return True
    cores = [_core(equation, domain) for equation in equations]
    return any(
        sum(map(c.has, unknowns)) == 1 or (c.has(x) and not derivative(c, x).has(x)) for c in cores for x in unknowns
    )


def _pivots(
    equations: list[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain
) -> Iterator[tuple[sp.Expr, sp.Symbol]]:
    """Equations with an unknown to solve each for: one with a single unknown first, then those that are linear."""
    for equation in sorted(equations, key=sp.count_ops):
        present = [x for x in unknowns if equation.has(x)]
        if len(present) == 1:
            yield equation, present[0]
            return
    ranked = []
    for equation in equations:
        core = _core(equation, domain)
        present = [x for x in unknowns if core.has(x)] or [x for x in unknowns if equation.has(x)]
        for unknown in present:
            slope = derivative(core, unknown)
            effort = len(present) > 1, slope.has(unknown), slope.has(*unknowns), core.count(unknown), len(present)
            ranked.append((effort, equation, unknown))
    for _, equation, unknown in sorted(ranked, key=lambda pivot: pivot[0])[:_MOST_PIVOTS]:
        yield equation, unknown


def _branches(
    equation: sp.Expr, unknown: sp.Symbol, unknowns: Sequence[sp.Symbol], domain: Domain
) -> list[tuple[sp.Symbol, sp.Expr]] | None:
    """The roots in `unknown`, and those of any factor that holds only other unknowns."""
    roots = isolate(equation, unknown, domain)
    if roots is None:
        return None
    branches = [(unknown, root) for root in roots]
    if sum(equation.has(x) for x in unknowns) > 1:
        for factor in numerator_factors(equation, domain):
            others = [x for x in unknowns if factor.has(x)]
            if others and unknown not in others and not is_nonzero(factor, domain):
                more = isolate(factor, others[0], domain)
                if more is None:
                    return None
                branches += [(others[0], root) for root in more]
    return branches
