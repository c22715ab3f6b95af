"""Sparse linear equations that may be redundant, or may leave some unknowns free.

For a tiny d, the solution x of [[d I, A], [A^T, -d I]] (y, x) = (b, 0) is the shortest that minimises |A x - b|. With
(0, v) on the right instead, -d x is the part of v that A does not notice. One sparse LU decomposition serves both.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_DAMPING = 1e-10
_ROUNDING = 1e-15
_NOTICED = 1e-3


class LeastSquares:
    """A matrix in coordinate form, with its unknowns measured in `units` and each row scaled to length 1."""

    def __init__(self, matrix: Any, units: Any) -> None:
        self._rows, self._columns = matrix.shape
        entries = matrix.data * units[matrix.col]
        self._weights = 1 / np.maximum(np.bincount(matrix.row, abs(entries), self._rows), 1e-300)
        entries, size, right = entries * self._weights[matrix.row], sum(matrix.shape), matrix.col + self._rows
        diagonal = np.where(np.arange(size) < self._rows, _DAMPING, -_DAMPING)
        places = np.concatenate([[matrix.row, right], [right, matrix.row], [np.arange(size)] * 2], axis=1)
        self._factors = splu(sparse.csc_matrix((np.concatenate([entries, entries, diagonal]), tuple(places))))

    def solve(self, targets: Any) -> Any:
        return self._factors.solve(np.concatenate([targets * self._weights, np.zeros(self._columns)]))[self._rows :]

    def relative(self, residuals: Any) -> float:
        """The largest residual, as a share of the terms that it is made of."""
        return float(np.max(abs(residuals) * self._weights, initial=0))

    def response(self, row: int) -> Any:
        """How far each unknown moves when one equation is off by the size of its terms."""
        return abs(self.solve((np.arange(self._rows) == row) / self._weights))

    @property
    def noise(self) -> float:
        """The effect on the unknowns of rounding each equation."""
        errors = np.random.default_rng(0).standard_normal(self._rows)
        return 10 * _ROUNDING * float(abs(self.solve(errors / self._weights)).max())

    def free_directions(self, most: int) -> Any:
        """Orthonormal columns that span the changes which no equation notices, if there are at most so many."""
        generator, found = np.random.default_rng(0), np.zeros((self._columns, 0))
        for _ in range(most):
            probe = generator.standard_normal(self._columns)
            for _ in range(2):
                probe = -_DAMPING * self._factors.solve(np.concatenate([np.zeros(self._rows), probe]))[self._rows :]
                probe -= np.einsum("ij,j->i", found, np.einsum("ij,i->j", found, probe))
            if (length := np.linalg.norm(probe)) < _NOTICED:
                break
            found = np.column_stack([found, probe / length])
        return found
