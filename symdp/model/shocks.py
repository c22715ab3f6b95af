"""The laws that a shock can follow."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Normal:
    mean: sp.Expr
    sd: sp.Expr


@dataclass(frozen=True)
class LogNormal:
    """`mean` and `sd` are those of the logarithm."""

    mean: sp.Expr
    sd: sp.Expr


@dataclass(frozen=True)
class Uniform:
    low: sp.Expr
    high: sp.Expr


@dataclass(frozen=True)
class Exponential:
    rate: sp.Expr


@dataclass(frozen=True)
class Finite:
    values: tuple[sp.Expr, ...]
    probabilities: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Moments:
    """A shock known only by its mean and variance."""

    mean: sp.Expr
    variance: sp.Expr


@dataclass(frozen=True)
class Markov:
    """Row i of `transition` is tomorrow's distribution when today's value is `values[i]`."""

    values: tuple[sp.Expr, ...]
    transition: tuple[tuple[sp.Expr, ...], ...]


Law = Normal | LogNormal | Uniform | Exponential | Finite | Moments | Markov


@dataclass(frozen=True)
class Shock:
    """`symbol` is today's value, and the same name with a prime is drawn after today's choice.

    Shocks are independent of each other, and all but Markov chains are independent over time.
    """

    symbol: sp.Symbol
    law: Law
