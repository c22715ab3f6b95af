"""How large and how small an expression can be on a feasible set.

An expression that is monotone in a variable is greatest where that variable meets its tightest limit, so variables are
pushed to their limits one at a time. Logarithms, powers and sums carry the extent of their parts.
"""

from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.signs import is_nonnegative, is_positive, sign
from symdp.model.contraction import UNKNOWN, End
from symdp.model.domain import Domain, is_strict, slack
from symdp.model.functions import differentiate


@dataclass(frozen=True)
class Region:
    """The values of `variables` that satisfy `limits`. `domain` is what is known of everything else."""

    variables: tuple[sp.Symbol, ...]
    limits: tuple[sp.Basic, ...]
    domain: Domain

    def holding(self, *fixed: sp.Symbol) -> "Region":
        """The region in which some variables keep any one of their admissible values."""
        rest = tuple(x for x in self.variables if x not in fixed)
        known = [r for r in self.limits if not r.has(*rest)]
        return Region(rest, tuple(r for r in self.limits if r.has(*rest)), self.domain.with_(*known))

    def lowest(self, expression: sp.Expr) -> End:
        return -self.highest(-expression)

    def highest(self, expression: sp.Expr) -> End:
        """The least upper bound if it is found, and otherwise some upper bound.

        >>> c, k = sp.symbols("c k")
        >>> region = Region((c,), (c > 0, k - c >= 0), Domain((k > 0,)))
        >>> region.highest(sp.log(c)).value, region.lowest(sp.log(c)).value
        (log(k), -oo)
        """
        if not expression.has(*self.variables):
            return End(expression)
        constant, rest = expression.as_independent(*self.variables, as_Add=True)
        scale, core = rest.as_independent(*self.variables, as_Add=False)
        side = sign(scale, self.domain).side
        if core.is_Symbol or core.is_Add or core.is_Mul:
            end = self.pushed(side * core) if side and not core.has(AppliedUndef) else UNKNOWN
            if side and not end.exact:
                parts = self._by_parts(core, side)
                end = parts if parts.exact or not end.is_finite else end
        else:
            end = self._of_function(core, side) if side else UNKNOWN
        return End(constant + side * scale * end.value, end.exact) if end.is_finite else end

    def pushed(self, expression: sp.Expr) -> End:
        """The supremum of an expression that is monotone in each variable as its turn comes."""
        present = [x for x in self.variables if expression.has(x)]
        if not present:
            return End(expression)
        known = self.domain.with_(*self.limits)
        best = UNKNOWN
        for variable in present:
            if side := sign(differentiate(expression, variable), known).side:
                end = self._pushed_in(expression, variable, side, known)
                if end.exact:
                    return end
                best = best if best.is_finite else end
        return best

    def _pushed_in(self, expression: sp.Expr, variable: sp.Symbol, side: int, known: Domain) -> End:
        walls = [r for r in self.limits if not is_nonnegative(side * differentiate(slack(r), variable), known)]
        curved = next((r for r in walls if differentiate(slack(r), variable).has(variable)), None)
        if curved is not None:
            # Without one limit the region is no smaller, so its supremum is still a bound.
            wider = replace(self, limits=tuple(r for r in self.limits if r is not curved))
            end = wider._pushed_in(expression, variable, side, known)
            is_implied = is_nonnegative(slack(curved), self.domain.with_(*wider.limits))
            return End(end.value, end.exact and is_implied)
        if not walls:
            return End(sp.oo, exact=_grows_without_limit(expression, variable, side, known))
        rates = [differentiate(slack(wall), variable) for wall in walls]
        if any(not is_positive(-side * rate, known) for rate in rates):
            return UNKNOWN
        corners = [-slack(wall).xreplace({variable: sp.S.Zero}) / rate for wall, rate in zip(walls, rates, strict=True)]
        corner = next((x for x in corners if all(is_nonnegative(side * (y - x), known) for y in corners)), None)
        if corner is None:
            return UNKNOWN
        moved = [
            (sp.Gt if is_strict(limit) else sp.Ge)(gap, 0, evaluate=False)
            for limit in self.limits
            if limit not in walls and (gap := self._at(slack(limit), variable, corner)).has(*self.variables)
        ]
        value = self._at(expression, variable, corner)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or any(power.base == 0 for power in value.atoms(sp.Pow)):
            return UNKNOWN
        return Region(tuple(x for x in self.variables if x != variable), tuple(moved), self.domain).pushed(value)

    def _at(self, expression: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr:
        moved = sp.expand_mul(expression.xreplace({variable: value}), deep=False)
        vanishing = (x for x in moved.atoms(sp.Pow) if x.base == 0 and is_positive(x.exp, self.domain))
        return moved.xreplace(dict.fromkeys(vanishing, sp.S.Zero))

    def _by_parts(self, core: sp.Expr, side: int) -> End:
        """A bound on `side * core` from its terms or factors."""
        if core.is_Mul:
            sizes = [self._size(factor) for factor in core.args]
            return UNKNOWN if sp.oo in sizes else End(sp.Mul(*sizes), exact=False)
        if not core.is_Add:
            return UNKNOWN
        ends = [self.highest(side * term) for term in core.args]
        if all(end.is_finite for end in ends):
            return End(sp.Add(*(end.value for end in ends)), exact=False)
        floors = [self.lowest(side * term).is_finite for term in core.args]
        soars = (end == End(sp.oo) and all(floors[:i] + floors[i + 1 :]) for i, end in enumerate(ends))
        return End(sp.oo, exact=any(soars))

    def _size(self, expression: sp.Expr) -> sp.Expr:
        low, high = self.lowest(expression), self.highest(expression)
        return largest(-low.value, high.value, self.domain) if low.is_finite and high.is_finite else sp.oo

    def _of_function(self, call: sp.Expr, side: int) -> End:
        """The supremum of `side * call`, for a logarithm, an exponential, a power or an absolute value."""
        if isinstance(call, sp.sin | sp.cos | sp.tanh):
            return End(sp.S.One, exact=False)
        if call.is_Pow and not call.base.has(*self.variables):
            call = sp.exp(sp.log(call.base) * call.exp, evaluate=False)
        if not (isinstance(call, sp.log | sp.exp | sp.Abs) or (call.is_Pow and not call.exp.has(*self.variables))):
            return UNKNOWN
        inner, power = call.args[0], call.exp if call.is_Pow else sp.S.One
        slope = sign(power, self.domain).side
        low, high = self.lowest(inner), self.highest(inner)
        may_be_negative = not (low.is_finite and is_nonnegative(low.value, self.domain))
        is_whole = isinstance(call, sp.Abs) or (call.is_Pow and power.is_Integer)
        if not slope or (may_be_negative and is_whole and slope < 0):
            return UNKNOWN
        if may_be_negative and (isinstance(call, sp.Abs) or (is_whole and power.is_even)):
            peak = End(self._size(inner) ** power, exact=End(sp.oo) in (high, -low))
            return peak if side > 0 else End(sp.S.Zero, exact=False)
        if may_be_negative and not (is_whole or isinstance(call, sp.exp)):
            low = End(sp.S.Zero, exact=False)
        end = high if side * slope > 0 else low
        has_pole = slope < 0 or isinstance(call, sp.log)
        if has_pole and end.value not in (0, sp.oo) and not is_positive(end.value, self.domain):
            return UNKNOWN
        return End(side * _image(call, end.value, slope), end.exact)


def _image(call: sp.Expr, argument: sp.Expr, slope: int) -> sp.Expr:
    """The function at an end of its argument's range, as a limit where need be."""
    if isinstance(call, sp.log) and argument == 0:
        return -sp.oo
    if call.is_Pow and argument in (0, sp.oo):
        return sp.oo if (argument == 0) == (slope < 0) else sp.S.Zero
    return call.func(argument, *call.args[1:])


def _grows_without_limit(expression: sp.Expr, variable: sp.Symbol, side: int, domain: Domain) -> bool:
    """Whether the variable enters through one positive power of it, whose coefficient does not vanish."""
    moving = expression.as_independent(variable, as_Add=True)[1]
    coefficient, factor = moving.as_independent(variable, as_Add=False)
    rate = differentiate(expression, variable)
    if not rate.has(variable):
        return is_positive(side * rate, domain)
    base, power = factor.as_base_exp()
    return side > 0 and base == variable and is_positive(power, domain) and is_positive(coefficient, domain)


def largest(first: sp.Expr, second: sp.Expr, domain: Domain) -> sp.Expr:
    side = sign(first - second, domain).side
    return first if side > 0 or first == second else second if side < 0 else sp.Max(first, second, evaluate=False)
