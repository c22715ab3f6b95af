"""The Jordan form of a matrix."""

from typing import TYPE_CHECKING, Any

import sympy as sp

from symdp.problems.reports import Verification
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.render.page import Page
    from symdp.systems.jordan import JordanForm


class Jordan(Displayed):
    """The factorisation A = P J P^-1. Eigenvalues with no formula in square roots are exact `CRootOf`."""

    def __init__(self, form: "JordanForm", decimals: bool = False) -> None:
        self._form, self._decimals = form, decimals

    @property
    def P(self) -> sp.ImmutableMatrix:
        """The eigenvectors and generalised eigenvectors, as columns."""
        return self._form.P

    @property
    def J(self) -> sp.ImmutableMatrix:
        """The eigenvalues on the diagonal, and ones above it within each block."""
        return self._form.J

    @property
    def blocks(self) -> list[tuple[sp.Expr, int]]:
        """The eigenvalue and the size of each block, in the order of `J`."""
        return list(self._form.blocks)

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the parameters must satisfy for `P` to be finite and invertible."""
        return list(self._form.conditions)

    def power(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> sp.ImmutableMatrix:
        """A^t for whole t >= 0, in cosines and sines if eigenvalues are complex.

        >>> jordan([[2, 1], [0, 2]]).power()[0, 1]
        2**t*t/2
        """
        from symdp.systems.clock import DISCRETE

        return within(time_limit, lambda: self._form.flow(DISCRETE))

    def exp(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> sp.ImmutableMatrix:
        """exp(A t).

        >>> jordan([[0, 1], [-1, 0]]).exp()[0, :]
        Matrix([[cos(t), sin(t)]])
        """
        from symdp.systems.clock import CONTINUOUS

        return within(time_limit, lambda: self._form.flow(CONTINUOUS))

    def verify(self, *, seed: int = 0, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Verification:
        """Test the factors, the power and the exponential in floating point, at seeded values of the parameters."""
        from symdp.checking.jordan import compare

        return Verification(within(time_limit, lambda: compare(self._form, seed)))

    def _page(self, steps: bool) -> "Page":
        from symdp.render.jordan import jordan_page

        form = self._form
        return jordan_page(form.matrix, (form.P, form.J), form.conditions, form.steps if steps else (), self._decimals)


def jordan(matrix: Any, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Jordan:
    """The exact Jordan form of a square matrix, given by rows of numbers or formulas. Decimals are exact.

    >>> jordan([[0.7, 0.1], [-0.1, 0.5]]).blocks
    [(3/5, 2)]
    """
    from symdp.notation.free import read_matrix
    from symdp.systems.jordan import jordan_form

    entries, decimals = read_matrix(matrix)
    return Jordan(within(time_limit, lambda: jordan_form(entries)), decimals)
