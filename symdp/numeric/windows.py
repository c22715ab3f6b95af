"""The dates at which a path is solved for: every period, or an even grid with finite differences of order 8."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

_STENCIL = 8


@dataclass(frozen=True)
class Window:
    """Evenly spaced dates."""

    discrete: bool
    dates: Any

    def refined(self, times: int) -> "Window":
        return Window(self.discrete, np.linspace(self.dates[0], self.dates[-1], times * (len(self.dates) - 1) + 1))

    @cached_property
    def link(self) -> tuple[Any, Any]:
        """Banded matrices A and B such that A x = B x' between each two dates.

        In continuous time the change in x is the integral of a polynomial through the nearest values of x'.

        >>> window = Window(False, np.linspace(0, 2, 9))
        >>> change, integral = window.link
        >>> bool(np.allclose(change @ window.dates**3, integral @ (3 * window.dates**2)))
        True
        """
        count = len(self.dates)
        today, tomorrow = (sparse.eye(count - 1, count, k=lead, format="coo") for lead in (0, 1))
        if self.discrete:
            return tomorrow, today
        nodes, weights = leggauss(_STENCIL // 2)
        parts = (
            w / 2 * self._interpolation(np.arange(count - 1) + (1 + x) / 2) for x, w in zip(nodes, weights, strict=True)
        )
        return (tomorrow - today).tocoo(), sparse.coo_matrix(sum(parts) * (self.dates[1] - self.dates[0]))

    def weights_at(self, date: float) -> Any:
        """The weights that give a path's value at a date."""
        if self.discrete:
            return (self.dates == date).astype(float)
        return self._interpolation(np.array([(date - self.dates[0]) / (self.dates[1] - self.dates[0])])).toarray()[0]

    def sizes(self, values: Any) -> Any:
        """What an error in each row of `values` is measured against: its largest size, in discrete time so far."""
        sizes = np.maximum.accumulate(abs(values), axis=1)
        if self.discrete:
            sizes = sizes[:, np.minimum(np.arange(len(self.dates)) + 2, len(self.dates) - 1)]
        else:
            sizes = np.broadcast_to(sizes[:, -1:], sizes.shape)
        largest = np.where(sizes.max(axis=0) > 0, sizes.max(axis=0), 1)
        return np.where(sizes > 1e-12 * largest, sizes, np.minimum(largest, 1))

    def roughness(self, values: Any) -> float:
        """A bound on the relative error of the polynomials through the values: the first difference that they omit."""
        return 0.0 if self.discrete else float(abs(np.diff(values / self.sizes(values), _STENCIL)).max())

    def _interpolation(self, places: Any) -> Any:
        """A row of Lagrange's weights for each place, which is counted in steps from the first date."""
        first = np.clip(np.floor(places).astype(int) + 1 - _STENCIL // 2, 0, len(self.dates) - _STENCIL)
        nodes = np.arange(_STENCIL)
        weights = [np.prod([(places - first - k) / (j - k) for k in nodes if k != j], axis=0) for j in nodes]
        rows, columns = np.tile(np.arange(len(places)), _STENCIL), np.add.outer(nodes, first).ravel()
        return sparse.csr_matrix((np.ravel(weights), (rows, columns)), shape=(len(places), len(self.dates)))
