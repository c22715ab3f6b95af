"""Linear equations with constant coefficients, M(D) x = f(t), where D is the shift or the derivative.

M is a square matrix of polynomials, so equations of any order, and static ones, need no conversion. The roots of
det M are the characteristic roots. Putting x = polynomial(t) mode(root) into the equations and matching powers of t
gives a block-triangular system of numbers: its null space holds the homogeneous solutions, and with a forcing term on
the right it is the method of undetermined coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.solvers.solveset import NonlinearError, linear_coeffs

from symdp.algebra.terms import factored
from symdp.model.dates import split_date, t
from symdp.model.domain import Domain
from symdp.systems.clock import Clock
from symdp.systems.closed.working import dated_in
from symdp.systems.elimination import Element, Field, Vector

Polynomial = tuple[sp.Expr, ...]  # coefficients, the constant first


@dataclass(frozen=True)
class LinearSystem:
    """`matrix[i][j]` acts on `variables[j]` in equation i, whose right side is `forcing[i]`."""

    variables: tuple[sp.Symbol, ...]
    matrix: tuple[tuple[Polynomial, ...], ...]
    forcing: tuple[sp.Expr, ...]

    @property
    def coefficients(self) -> list[sp.Expr]:
        return [c for row in self.matrix for polynomial in row for c in polynomial]

    @property
    def is_constant(self) -> bool:
        return not any(c.has(t) for c in self.coefficients)

    def matching(self, field: Field, root: Element, length: int, clock: Clock) -> list[Vector]:
        """The equations for the coefficients of t^j mode(root), j < length, in each variable.

        A zero root in discrete time has no mode; its unknowns are the values at the first `length` dates.
        """
        powers = [field.one]
        for _ in range(max(len(polynomial) for row in self.matrix for polynomial in row)):
            powers.append(powers[-1] * root)

        def entry(polynomial: Polynomial, row: int, column: int) -> Element:
            gap, value = column - row, field.zero
            for k, c in enumerate(polynomial) if gap >= 0 else ():
                if clock.discrete and not root:
                    weight, power = int(k == gap), 0
                else:
                    weight, power = (k**gap, k) if clock.discrete else (math.perm(k, gap), k - gap)
                    weight *= math.comb(column, row)
                if weight and c != 0:
                    value += field.element(weight * c) * powers[power]
            return value

        return [
            [entry(polynomial, power, j) for polynomial in equation for j in range(length)]
            for equation in self.matrix
            for power in range(length)
        ]


def linear_parts(equation: sp.Expr, variables: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each dated variable, and of 1; None if the equation is not linear in them."""
    try:
        return linear_coeffs(equation, *dated_in([equation], variables), dict=True)
    except NonlinearError:
        return None


def as_linear(equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> LinearSystem | None:
    """The equations `... = 0`, which have no lags, as a system. Its coefficients may still depend on t.

    >>> x, ahead = sp.symbols("x x'")
    >>> as_linear([ahead - 2 * x - t], [x])
    LinearSystem(variables=(x,), matrix=(((-2, 1),),), forcing=(t,))
    """
    matrix, forcing = [], []
    for equation in equations:
        parts, symbols = linear_parts(equation, variables), dated_in([equation], variables)
        if parts is None or not (symbols := [symbol for symbol in symbols if symbol in parts]):
            return None
        if parts[symbols[-1]].has(t):
            parts = {symbol: factored(c / parts[symbols[-1]]) for symbol, c in parts.items()}
        by_date = {split_date(symbol): parts[symbol] for symbol in symbols}
        orders = [max((k for base, k in by_date if base == variable), default=-1) for variable in variables]
        row = (
            tuple(by_date.get((v, k), sp.S.Zero) for k in range(n + 1)) for v, n in zip(variables, orders, strict=True)
        )
        matrix.append(tuple(row))
        forcing.append(-parts.get(sp.S.One, sp.S.Zero))
    return LinearSystem(tuple(variables), tuple(matrix), tuple(forcing))


def determinant(matrix: Sequence[Sequence[Polynomial]]) -> Polynomial:
    """The determinant of a matrix of polynomials. That of a singular one has no coefficients."""
    if len(matrix) == 1:
        return tuple(matrix[0][0])
    field = Field((c for row in matrix for polynomial in row for c in polynomial), Domain())
    ring = field.ground[sp.Symbol("root")]
    rows = [[ring.ring.from_list([field.element(c) for c in reversed(p)]) for p in row] for row in matrix]
    result = DomainMatrix(rows, (len(rows),) * 2, ring).det()
    return tuple(field.expression(c) for c in reversed(result.to_dense()))
