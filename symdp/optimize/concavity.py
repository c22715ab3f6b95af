"""Sufficient conditions for concavity, by the composition rules of convex analysis.

Sums of concave functions are concave; so are the logarithm of one and a product of their powers of total degree at
most one. Where no rule applies, the Hessian's principal minors decide.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import TypeAlias

import sympy as sp

from symdp.algebra.conditions import tidy_condition
from symdp.algebra.signs import decide, is_nonnegative, sign
from symdp.algebra.terms import factored, match_coefficients
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.timing import attempt

Conditions: TypeAlias = list[sp.Basic] | None

_LARGEST_HESSIAN = 6
_SECONDS_FOR_A_METHOD = 1.0


def concave_if(expression: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> Conditions:
    """Conditions, free of the variables, under which the expression is concave in them. None if none are found."""
    options = (
        lambda: _by_rules(expression, variables, domain),
        lambda: _by_rules(_split(expression, variables, domain), variables, domain),
        lambda: _by_hessian(expression, variables, domain),
    )
    fallback = None
    for option in options:
        found = attempt(_SECONDS_FOR_A_METHOD, partial(_settled, option, variables, domain))
        if found == []:
            return found
        fallback = fallback or found
    return fallback


def is_plainly_concave(expression: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> bool:
    """Whether the rules of composition alone show it, which is quick."""
    return _open(_by_rules(expression, variables, domain), variables, domain) == []


def _settled(method: Callable[[], Conditions], variables: Sequence[sp.Symbol], domain: Domain) -> Conditions:
    return _open(method(), variables, domain)


def is_affine(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    return degree(expression, variables) <= 1


def degree(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> float:
    """The total degree of a polynomial as it is written; infinite for anything else."""
    if not expression.has(*variables):
        return 0
    if expression.is_Symbol:
        return 1
    if expression.is_Add or expression.is_Mul:
        degrees = [degree(part, variables) for part in expression.args]
        return max(degrees) if expression.is_Add else sum(degrees)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * degree(expression.base, variables)
    return float("inf")


def _open(conditions: Conditions, variables: Sequence[sp.Symbol], domain: Domain) -> Conditions:
    """Those conditions that the domain does not settle; None if one fails or depends on the variables."""
    if conditions is None:
        return None
    neat = [tidy_condition(condition, domain) for condition in conditions]
    return None if any(c is sp.false or c.has(*variables) for c in neat) else [c for c in neat if c is not sp.true]


def _split(expression: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> sp.Expr:
    return sp.Add(*(c * f for f, c in match_coefficients(expression, variables, domain).items()))


def _at_least_zero(expression: sp.Expr) -> sp.Basic:
    return sp.Ge(expression, 0, evaluate=False)


def _all(parts: Sequence[Conditions]) -> Conditions:
    return None if None in parts else [condition for part in parts if part for condition in part]


def _by_rules(
    expression: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain, scale: sp.Expr = sp.S.One
) -> Conditions:
    """Conditions for `scale * expression` to be concave."""
    if is_affine(expression, variables):
        return []
    if degree(expression, variables) == 2:
        return _by_hessian(scale * expression, variables, domain)
    if expression.is_Add:
        quadratic = sp.Add(*(term for term in expression.args if degree(term, variables) <= 2))
        others = [term for term in expression.args if degree(term, variables) > 2]
        return _all([_by_rules(term, variables, domain, scale) for term in (quadratic, *others)])
    constant, function = expression.as_independent(*variables, as_Add=False)
    scale *= constant
    if function.is_Add:
        return _by_rules(function, variables, domain, scale)
    if isinstance(function, Expectation):
        return _by_rules(function.args[0], variables, domain, scale)
    if isinstance(function, sp.log):
        return _all([[_at_least_zero(scale)], _by_rules(function.args[0], variables, domain)])
    if isinstance(function, sp.exp):
        return _all([[_at_least_zero(-scale)], _by_rules(-function.exp, variables, domain)])
    if isinstance(function, sp.Min | sp.Max | sp.Abs):
        turn = 1 if isinstance(function, sp.Min) else -1
        parts = (*function.args, -function.args[0]) if isinstance(function, sp.Abs) else function.args
        return _all([[_at_least_zero(turn * scale)], *(_by_rules(turn * x, variables, domain) for x in parts)])
    found = _open(_powers(function, scale, variables, domain), variables, domain)
    return _by_hessian(scale * function, variables, domain) if found is None else found


def _powers(function: sp.Expr, scale: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> Conditions:
    """Conditions for a multiple of a product of powers to be concave."""
    if function.is_Pow and function.base.is_Mul and not function.exp.has(*variables):
        constant, inner = function.base.as_independent(*variables, as_Add=False)
        if sign(constant, domain).side > 0 and all(is_nonnegative(x, domain) for x in sp.Mul.make_args(inner)):
            function = sp.Mul(
                *(x.as_base_exp()[0] ** (x.as_base_exp()[1] * function.exp) for x in sp.Mul.make_args(inner))
            )
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(function)]
    if any(power.has(*variables) or (power == 1 and len(pairs) == 1) for _, power in pairs):
        return None
    if any(power.is_Integer and not is_nonnegative(base, domain) for base, power in pairs):
        return None
    if len(pairs) == 1 and is_affine(pairs[0][0], variables):
        return [_at_least_zero(scale * pairs[0][1] * (1 - pairs[0][1]))]
    if len(pairs) == 1 and decide(pairs[0][1] >= 1, domain):
        return _all([[_at_least_zero(-scale)], _by_rules(-pairs[0][0], variables, domain)])
    shares = [_at_least_zero(scale * power) for _, power in pairs]
    returns = _at_least_zero(1 - sum(power for _, power in pairs))
    return _all([[*shares, returns], *(_by_rules(base, variables, domain) for base, _ in pairs)])


def _by_hessian(expression: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> Conditions:
    if sum(map(expression.has, variables)) > _LARGEST_HESSIAN or expression.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs):
        return None
    return hessian_conditions(expression, variables)


def hessian_conditions(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> list[sp.Basic]:
    """That the Hessian is negative semidefinite: no principal minor of its negative is below zero."""
    used = [x for x in variables if differentiate(expression, x).has(*variables)]
    bend = sp.Matrix([[factored(-differentiate(differentiate(expression, x), y)) for x in used] for y in used])
    subsets = (list(rows) for n in range(1, len(used) + 1) for rows in combinations(range(len(used)), n))
    return [_at_least_zero(bend.extract(rows, rows).det(method="berkowitz")) for rows in subsets]
