"""Statements: SymPy's relations, left unevaluated, and equality to the digits shown."""

from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import sympy as sp

from symdp.notation.arithmetic import decimal

RELATION_TYPES = {"=": sp.Eq, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "!=": sp.Ne}


@dataclass(frozen=True)
class Approximation:
    """`lhs ≈ rhs`. `numerals` are the rounded numbers as typed: the decimals, or the integers if there is none.

    >>> statement = Approximation(sp.Symbol("k"), sp.Rational("4.40"), ("4.40",))
    >>> statement.digits, statement.roundings
    (3, ((22/5, 1/200),))
    """

    lhs: sp.Expr
    rhs: sp.Expr
    numerals: tuple[str, ...]

    @property
    def digits(self) -> int:
        """The most significant digits that any of the numbers shows."""
        return max((len(Decimal(numeral).as_tuple().digits) for numeral in self.numerals), default=0)

    @property
    def roundings(self) -> tuple[tuple[sp.Rational, sp.Rational], ...]:
        """Each number, without its sign, and the most that rounding can have moved it."""
        return tuple((decimal(n), sp.Integer(10) ** Decimal(n).as_tuple().exponent / 2) for n in self.numerals)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.lhs.free_symbols | self.rhs.free_symbols

    def __str__(self) -> str:
        return f"{self.lhs} ≈ {self.rhs}"


Statement: TypeAlias = sp.Rel | Approximation


def relate(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Rel:
    return RELATION_TYPES[sign](left, right, evaluate=False)


def show(statement: Statement) -> str:
    """A statement as a message quotes it."""
    sign = "≈" if isinstance(statement, Approximation) else statement.rel_op.replace("==", "=")
    return f"{statement.lhs} {sign} {statement.rhs}".replace("**", "^")
