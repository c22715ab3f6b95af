"""Time, and variables at dates.

Every symbol is a plain `Symbol` without SymPy assumptions; what is known about it lives in a `Domain`. A variable's
date is part of its name: `k[t-1]`, `k`, `k'`, `k''`. In continuous time the same primes are derivatives.
"""

import enum
import re
from collections.abc import Iterable

import sympy as sp

t = sp.Symbol("t")

_LAG = re.compile(r"(.+)\[t-(\d+)\]")


class Time(enum.Enum):
    """Whether a prime means the next period or a derivative."""

    DISCRETE = "discrete"
    CONTINUOUS = "continuous"


class At(sp.Function):
    """A variable at a fixed date: `k[0]` is `At(k, 0)`, and `k'(T)` is `At(k', T)`."""

    nargs = 2


def dated(variable: sp.Symbol, offset: int) -> sp.Symbol:
    """The variable `offset` periods later, or its derivative of that order.

    >>> k = sp.Symbol("k")
    >>> dated(k, 1), dated(k, -2), dated(dated(k, -1), 1)
    (k', k[t-2], k)
    """
    base, date = split_date(variable)
    date += offset
    return sp.Symbol(base.name + "'" * date if date >= 0 else f"{base.name}[t{date}]")


def split_date(symbol: sp.Symbol) -> tuple[sp.Symbol, int]:
    """The undated variable and its offset from today."""
    if lag := _LAG.fullmatch(symbol.name):
        return sp.Symbol(lag[1]), -int(lag[2])
    name = symbol.name.rstrip("'")
    return (symbol, 0) if name == symbol.name else (sp.Symbol(name), len(symbol.name) - len(name))


def shift(expression: sp.Basic, variables: Iterable[sp.Symbol], periods: int = 1) -> sp.Basic:
    """Move a discrete-time expression forward: `t` and every date of `variables` advance by `periods`."""
    bases = {split_date(variable)[0] for variable in variables}
    moves = {s: dated(s, periods) for s in expression.free_symbols if split_date(s)[0] in bases}
    return expression.xreplace(moves | {t: t + periods})


def by_name(symbols: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
    """Symbols in an order that does not depend on the hash seed."""
    return tuple(sorted(symbols, key=str))
