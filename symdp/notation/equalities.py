"""Equalities among parameters, such as `beta R = 1`. Each removes one parameter from the problem.

A model keeps them among its assumptions in solved form, `beta = 1/R`, so that later input can follow suit.
"""

from collections.abc import Collection, Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, by_name
from symdp.model.functions import split_derivative
from symdp.notation.statements import show

Substitution = dict[sp.Symbol, sp.Expr]


def eliminate(equalities: Sequence[sp.Eq], preferred: Collection[sp.Symbol] = ()) -> Substitution:
    """One parameter from each equality, in terms of those that remain.

    A name alone on the left goes first, then one of `preferred`.
    """
    solved: Substitution = {}
    for equality in equalities:
        gap = sp.together((equality.lhs - equality.rhs).xreplace(solved))
        if gap == 0 or sp.expand(gap) == 0:
            continue
        if gap.is_number:
            others = "".join(f", given that {name} = {value}" for name, value in solved.items() if equality.has(name))
            raise InputError(f"the assumption {show(equality)} cannot hold{others}")
        names = sorted(
            by_name(gap.free_symbols), key=lambda s: (s != equality.lhs, s not in preferred, s != equality.rhs)
        )
        for name in names:
            if (value := solve_linear(gap, name)) is not None:
                solved = {other: formula.xreplace({name: value}) for other, formula in solved.items()} | {name: value}
                break
        else:
            raise InputError(f"the assumption {show(equality)} is linear in no parameter. Solve it for one of them.")
    return solved


def solve_linear(gap: sp.Expr, name: sp.Symbol) -> sp.Expr | None:
    """The root of `gap`, if its numerator is linear in the name."""
    numerator = sp.together(gap).as_numer_denom()[0]
    slope = numerator.diff(name)
    if slope == 0 or slope.has(name) or any(call.has(name) for call in numerator.atoms(AppliedUndef)):
        return None
    return -numerator.xreplace({name: sp.S.Zero}) / slope


def eliminated(assumptions: Iterable[sp.Basic]) -> Substitution:
    """The substitution that a model's assumptions record."""
    return {a.lhs: a.rhs for a in assumptions if isinstance(a, sp.Eq) and a.lhs.is_Symbol}


def is_about_functions(relation: sp.Rel, functions: Collection[str]) -> bool:
    """Whether the relation is one such as `f(0) = 0`, which removes no parameter."""
    names = [symbol.name for symbol in relation.free_symbols]
    return relation.has(AppliedUndef, At) or any(split_derivative(name)[0] in functions for name in names)
