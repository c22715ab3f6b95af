"""A number that an equation defines and no formula gives."""

import sympy as sp

from symdp.model.evaluation import Real, evaluate, mp

_DIGITS = 30
_HALVINGS = 130
_WIDENINGS = 64


class root(sp.Function):
    """`root(f, x, low, high)` is the one x between `low` and `high` at which f changes sign.

    It turns into a decimal, found by bisection, as soon as every parameter has a value.

    >>> x, a = sp.symbols("x a")
    >>> root(sp.cos(x) - a * x, x, 0, sp.pi / 2).subs(a, 1).evalf(6)
    0.739085
    """

    nargs = 4

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return sp.Tuple(*self.args).free_symbols - {self.args[1]}

    @classmethod
    def eval(cls, function: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        if sp.Tuple(function, low, high).free_symbols - {x}:
            return None
        ends = [mp.mpf(float(end)) if end.is_infinite else evaluate(end, {}) for end in (low, high)]
        found = None if None in ends else _bisection(function, x, *ends)
        return sp.nan if found is None else sp.Float(str(found), _DIGITS)


def _bisection(function: sp.Expr, x: sp.Symbol, low: Real, high: Real) -> Real | None:
    """The ends may be infinite or singular, so the bracket grows towards them from the inside."""
    middle = (low + high) / 2 if mp.isfinite(high - low) else max(low + 1, min(high - 1, mp.zero))
    start = evaluate(function, {x: middle})
    if not start:
        return None if start is None else middle
    for step in range(_WIDENINGS):
        for end in (low, high):
            far = end + (middle - end) / 2 ** (step + 1) if mp.isfinite(end) else middle + mp.sign(end) * 2**step
            if (value := evaluate(function, {x: far})) is not None and value * start <= 0:
                near = middle
                for _ in range(_HALVINGS):
                    half = (near + far) / 2
                    near, far = (half, far) if (evaluate(function, {x: half}) or 0) * start > 0 else (near, half)
                return far
    return None
