"""Exact linear algebra over a field of coefficients.

Whatever is not a rational number (a parameter, `sqrt(2)`, `exp(r T)`) is a generator of a field of rational functions.
Generators may be related, so a pivot is tested at their true values. An eigenvalue is adjoined as a root of its
irreducible polynomial, so that one computation serves all its conjugates and no radical is ever simplified.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import sympy as sp
from sympy.polys.agca.extensions import ExtensionElement, FiniteExtension
from sympy.polys.polyclasses import DMP

from symdp.algebra.zero import zero_test
from symdp.model.domain import Domain

Element = Any
Vector = list[Element]


class Field:
    """The smallest field that holds some expressions. `meanings` gives the values of symbols that name others."""

    def __init__(
        self, expressions: Iterable[sp.Expr], domain: Domain, meanings: Mapping[sp.Symbol, sp.Expr] | None = None
    ) -> None:
        self._domain, self._meanings = domain, meanings or {}
        self._generators = list(sp.ordered({atom for e in expressions for atom in _generators(sp.S(e))}))
        self._independent = all(g.is_Symbol and g not in self._meanings for g in self._generators)
        self.ground = _rational_functions(len(self._generators))
        self._known = dict(zip(self._generators, getattr(self.ground, "gens", ()), strict=True))
        self._extension: FiniteExtension | None = None
        self.zero, self.one = self.ground.zero, self.ground.one

    def with_root(self, polynomial: Sequence[sp.Expr]) -> tuple["Field", Element]:
        """This field with a root of a monic irreducible polynomial, whose constant term comes first; and that root."""
        if len(polynomial) == 2:
            return self, -self.element(polynomial[0])
        modulus = DMP([self.element(c) for c in reversed(polynomial)], self.ground)
        larger = copy.copy(self)
        larger._extension = extension = FiniteExtension(sp.Poly.new(modulus, sp.Symbol("root")))
        larger.zero, larger.one = extension.zero, extension.one
        return larger, extension.generator

    def element(self, expression: sp.Expr | int) -> Element:
        value = self._convert(sp.S(expression))
        if self._extension is None:
            return value
        return ExtensionElement(DMP([value] if value else [], self.ground), self._extension)

    def at(self, point: Element, polynomial: Sequence[sp.Expr]) -> Element:
        """The value of a polynomial, by Horner's rule."""
        return reduce(lambda value, c: value * point + self.element(c), reversed(polynomial), self.zero)

    def expression(self, element: Element) -> sp.Expr:
        """An element of the ground field as a quotient in lowest terms."""
        if not self._generators:
            return sp.Rational(element.numerator, element.denominator)
        return element.numer.as_expr(*self._generators) / element.denom.as_expr(*self._generators)

    def polynomial(self, element: Element) -> list[sp.Expr]:
        """The coefficients of an element in powers of the adjoined root, the constant first."""
        return [self.expression(part) for part in self._parts(element)]

    def vanishes(self, element: Element) -> bool:
        """Whether the element is zero for all values of the parameters."""
        if not element or self._independent:
            return not element
        values = (self.expression(part).xreplace(self._meanings) for part in self._parts(element))
        return all(zero_test(value, self._domain).status != "nonzero" for value in values)

    def weight(self, element: Element) -> tuple[int, int]:
        """A light pivot keeps formulas short, and divides by as few parameters as possible."""
        parts = self._parts(element)
        polynomials = [p for part in parts if self._generators for p in (part.numer, part.denom)]
        return len(parts), sum(1 + sum(monomial) for p in polynomials for monomial in p)

    def _parts(self, element: Element) -> Vector:
        return [element] if self._extension is None else element.rep.to_list()[::-1]

    def _convert(self, node: sp.Expr) -> Element:
        if node.is_Rational:
            return self.ground(node.p) / self.ground(node.q)
        if node not in self._known:
            if node.is_Pow:
                power = self._convert(node.base) ** abs(int(node.exp))
                self._known[node] = power if node.exp > 0 else 1 / power
            else:
                self._known[node] = reduce(add if node.is_Add else mul, map(self._convert, node.args))
        return self._known[node]


def _generators(node: sp.Expr) -> set[sp.Expr]:
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        return set().union(*map(_generators, node.args))
    return set() if node.is_Rational else {node}


@lru_cache(maxsize=64)
def _rational_functions(count: int) -> Any:
    return sp.ZZ.frac_field(*sp.symbols(f"x:{count}")) if count else sp.QQ


def row_reduce(rows: Sequence[Vector], field: Field, width: int | None = None) -> tuple[list[Vector], list[int]]:
    """The reduced echelon form, with pivots in the first `width` columns only, and the pivots' columns."""
    rows = [list(row) for row in rows]
    pivots: list[int] = []
    for column in range(len(rows[0]) if width is None else width):
        done = len(pivots)
        candidates = sorted(
            (i for i in range(done, len(rows)) if rows[i][column]), key=lambda i: field.weight(rows[i][column])
        )
        best = next((i for i in candidates if not field.vanishes(rows[i][column])), None)
        if best is None:
            continue
        rows[done], rows[best] = rows[best], rows[done]
        inverse = field.one / rows[done][column]
        rows[done] = [entry * inverse if entry else entry for entry in rows[done]]
        for i, row in enumerate(rows):
            if i != done and row[column]:
                rows[i] = [a - row[column] * b if b else a for a, b in zip(row, rows[done], strict=True)]
        pivots.append(column)
    return rows, pivots


def null_space(rows: Sequence[Vector], field: Field) -> list[Vector]:
    """A basis, in which the earliest coordinates that can be are 1 in one vector and 0 in the others."""
    reduced, pivots = row_reduce([row[::-1] for row in rows], field)
    basis = []
    for free in reversed([column for column in range(len(rows[0])) if column not in pivots]):
        vector = [field.one if column == free else field.zero for column in range(len(rows[0]))]
        for row, pivot in zip(reduced, pivots, strict=False):
            vector[pivot] = -row[free]
        basis.append(vector[::-1])
    return basis


def product(left: Sequence[Vector], right: Sequence[Vector], field: Field) -> list[Vector]:
    """The product of two matrices."""
    columns = transposed(right)
    return [[sum((a * b for a, b in zip(row, c, strict=True) if a and b), field.zero) for c in columns] for row in left]


def transposed(rows: Sequence[Vector]) -> list[Vector]:
    return [list(column) for column in zip(*rows, strict=True)]


def identity(size: int, field: Field) -> list[Vector]:
    return [[field.one if i == j else field.zero for j in range(size)] for i in range(size)]
