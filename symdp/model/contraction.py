"""What is known about a Bellman operator as a contraction."""

from dataclasses import dataclass

import sympy as sp

from symdp.model.evaluation import evaluate, mp
from symdp.model.problems import BellmanModel


@dataclass(frozen=True)
class End:
    """A bound. If it is `exact` it is the supremum or infimum itself; an infinite one that is not says nothing."""

    value: sp.Expr
    exact: bool = True

    @property
    def is_finite(self) -> bool:
        return not self.value.is_infinite

    def __neg__(self) -> "End":
        return End(-self.value, self.exact)


UNKNOWN = End(sp.oo, exact=False)


@dataclass(frozen=True)
class Ceiling:
    """How far a stock can grow. `most` is the most that it can be tomorrow, or None if that was not found.

    `kind` is "sustainable" if it cannot grow past `level`, "shrinking" if it never grows, so that any `level` will do,
    "implicit" if `level` names a root of abstract functions, "growing" if it has no ceiling, or "unknown".
    """

    stock: sp.Symbol
    kind: str
    most: sp.Expr | None = None
    level: sp.Expr | None = None


@dataclass(frozen=True)
class RewardRange:
    """The reward's ends below the ceilings, for the parameters that satisfy `case`."""

    low: End
    high: End
    case: sp.Basic = sp.true

    @property
    def is_bounded(self) -> bool | None:
        if self.low.is_finite and self.high.is_finite:
            return True
        return False if End(sp.oo) in (self.high, -self.low) else None


@dataclass(frozen=True)
class Blackwell:
    """`discounts` says whether the modulus is below 1. `first_step` bounds sup |V_1 - V_0|, or is a name for it."""

    model: BellmanModel
    discounts: bool | None
    ceilings: tuple[Ceiling, ...]
    ranges: tuple[RewardRange, ...]
    tolerance: sp.Expr
    first_step: sp.Expr

    @property
    def is_bounded(self) -> bool | None:
        verdicts = {extent.is_bounded for extent in self.ranges}
        return verdicts.pop() if len(verdicts) == 1 else None

    def iterations(self, error: sp.Expr) -> sp.Expr:
        """How many iterations bring an initial error within the tolerance."""
        modulus = self.model.discount
        if self.discounts is False:
            return sp.oo
        if modulus == 0 or error == 0:
            return sp.S.One if error != 0 else sp.S.Zero
        count = sp.log(self.tolerance / error) / sp.log(modulus)
        value = None if count.free_symbols else evaluate(count, {})
        return count if value is None else sp.Integer(max(int(mp.ceil(value - mp.mpf(10) ** -30)), 0))

    @property
    def first_error(self) -> sp.Expr:
        """A bound on the error of the first guess."""
        return self.first_step / (1 - self.model.discount)
