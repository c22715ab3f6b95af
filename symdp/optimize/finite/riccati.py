"""The Riccati recursion b' = (p b + q)/(r b + s), where its fixed points are irrational.

With fixed points u and v, the ratio (b - u)/(b - v) is multiplied in each period by (r v + s)/(r u + s).
"""

from dataclasses import dataclass

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import is_negative
from symdp.algebra.terms import factored
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain


@dataclass(frozen=True)
class Riccati:
    """The solution is `start` at the date `first`, and tends to `limit` if `rate` is inside the unit circle."""

    limit: sp.Expr
    other: sp.Expr
    rate: sp.Expr
    start: sp.Expr
    first: int
    conditions: tuple[sp.Basic, ...]

    def put(self, expression: sp.Expr, name: sp.FunctionClass) -> sp.Expr:
        """The expression with the solution for each call of `name`, in fractions that are not nested."""
        calls = expression.atoms(name)
        if not calls:
            return expression
        if (
            len(calls) > 1
            or expression.has(sp.Sum, sp.Piecewise, sp.log, sp.exp)
            or not expression.is_rational_function(*calls)
        ):
            return expression.func(*(self.put(part, name) for part in expression.args))
        (call,), (u, v, decay) = calls, sp.symbols("u v decay", cls=sp.Dummy)
        near, far = (self.start - u) * decay, self.start - v
        values = {u: self.limit, v: self.other}
        factors = []
        for factor in sp.Mul.make_args(factored(expression.xreplace({call: (u * far - v * near) / (far - near)}))):
            base, power = factor.as_base_exp()
            factors.append(sp.collect(base, decay, lambda x: _simple(x.xreplace(values))).xreplace(values) ** power)
        scale, rest = sp.Mul(*factors).as_independent(decay, as_Add=False)
        return _simple(scale) * rest.xreplace({decay: self.rate ** (call.args[0] - self.first)})


def _simple(expression: sp.Expr) -> sp.Expr:
    return tidy(sp.expand(expression), Domain()) if len(expression.free_symbols) < 2 else expression


def solve_riccati(law: sp.Expr, b: sp.Symbol, start: sp.Expr, first: int, domain: Domain) -> Riccati | None:
    """None if the recursion is of another kind, or its fixed points are rational or not real."""
    top, bottom = sp.fraction(factored(law))
    p, r = top.diff(b), bottom.diff(b)
    if p.has(b) or r.has(b) or r == 0:
        return None
    q, s = top.xreplace({b: sp.S.Zero}), bottom.xreplace({b: sp.S.Zero})
    if is_negative(p + s, domain):
        p, q, r, s = -p, -q, -r, -s
    discriminant = factored((p - s) ** 2 + 4 * q * r)
    number, rest = discriminant.as_coeff_Mul()
    if sp.sqrt(number).is_Rational and all(rest == 1 or f.as_base_exp()[1].is_even for f in sp.Mul.make_args(rest)):
        return None
    root = sp.sqrt(min(tidy(discriminant, domain), (p - s) ** 2 + 4 * q * r, key=sp.count_ops))
    conditions = essential([sp.Gt(discriminant, 0), sp.Ne(p * s - q * r, 0), sp.Ne(p + s, 0)], domain)
    if sp.false in conditions:
        return None
    if s != 0 and is_zero(q / s - start, domain):
        start, first = sp.S.Zero, first - 1
    limit, other = ((tidy(p - s, domain) + side * root) / tidy(2 * r, domain) for side in (1, -1))
    rate = (tidy(p + s, domain) - root) / (tidy(p + s, domain) + root)
    return Riccati(limit, other, tidy(rate, domain) if rate.is_number else rate, start, first, tuple(conditions))
