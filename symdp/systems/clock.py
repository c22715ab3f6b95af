"""The one object by which discrete and continuous time differ.

Both have a linear operator D, the shift or the derivative, whose eigenfunctions are the modes root^t or exp(root t).
Constants are the modes of the `neutral` root, and a mode dies out when its root is in the unit disc or the left
half-plane.
"""

from abc import ABC, abstractmethod

import sympy as sp

from symdp.model.dates import Time, t
from symdp.model.functions import differentiate


class Clock(ABC):
    """`stable_region` and `boundary` are words that complete "the root lies ..."."""

    time: Time
    neutral: sp.Integer
    stable_region: str
    boundary: str

    @property
    def discrete(self) -> bool:
        return self.time is Time.DISCRETE

    @abstractmethod
    def advance(self, path: sp.Expr, times: int = 1) -> sp.Expr:
        """D applied to an expression in t. Only a shift can be undone, by a negative number of `times`."""

    @abstractmethod
    def mode(self, root: sp.Expr, span: sp.Expr = t) -> sp.Expr:
        """The solution of D x = root x that starts at 1, after `span` has passed."""

    @abstractmethod
    def accumulate(self, flow: sp.Expr, date: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The unevaluated sum or integral of `flow` over start <= date < end."""

    @abstractmethod
    def growth(self, real: sp.Expr, imaginary: sp.Expr = sp.S.Zero) -> sp.Expr:
        """A measure of the root that is negative if its mode dies out, zero on the boundary and positive beyond."""


class _Discrete(Clock):
    time, neutral = Time.DISCRETE, sp.S.One
    stable_region, boundary = "inside the unit circle", "on the unit circle"

    def advance(self, path: sp.Expr, times: int = 1) -> sp.Expr:
        return path.xreplace({t: t + times})

    def mode(self, root: sp.Expr, span: sp.Expr = t) -> sp.Expr:
        return root**span

    def accumulate(self, flow: sp.Expr, date: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        return sp.Sum(flow, (date, start, end - 1))

    def growth(self, real: sp.Expr, imaginary: sp.Expr = sp.S.Zero) -> sp.Expr:
        return real**2 + imaginary**2 - 1


class _Continuous(Clock):
    time, neutral = Time.CONTINUOUS, sp.S.Zero
    stable_region, boundary = "in the left half-plane", "on the imaginary axis"

    def advance(self, path: sp.Expr, times: int = 1) -> sp.Expr:
        for _ in range(times):
            path = differentiate(path, t)
        return path

    def mode(self, root: sp.Expr, span: sp.Expr = t) -> sp.Expr:
        return sp.exp(root * span)

    def accumulate(self, flow: sp.Expr, date: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        return sp.Integral(flow, (date, start, end))

    def growth(self, real: sp.Expr, imaginary: sp.Expr = sp.S.Zero) -> sp.Expr:
        return real


DISCRETE: Clock = _Discrete()
CONTINUOUS: Clock = _Continuous()


def clock_of(time: Time) -> Clock:
    """The clock of a model.

    >>> clock = clock_of(Time.DISCRETE)
    >>> clock.advance(clock.mode(sp.Integer(2)))
    2**(t + 1)
    """
    return DISCRETE if time is Time.DISCRETE else CONTINUOUS
