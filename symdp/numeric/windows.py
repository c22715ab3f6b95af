"""The dates at which a path is solved for: every period, or Chebyshev points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev


@dataclass(frozen=True)
class Window:
    """`advance` takes a path's values at the `dates` to those of its shift or its derivative."""

    discrete: bool
    dates: Any
    advance: Any

    def weights_at(self, date: float) -> Any:
        """The weights that give a path's value at a date."""
        if self.discrete:
            return (self.dates == date).astype(float)
        place = 2 * (date - self.dates[0]) / (self.dates[-1] - self.dates[0]) - 1
        return (chebyshev.chebvander(place, len(self.dates) - 1) @ _to_series(len(self.dates)))[0]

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
        """The relative error of the polynomials through the values, judged by their last Chebyshev coefficients."""
        if self.discrete:
            return 0.0
        return float(abs((values / self.sizes(values)) @ _to_series(len(self.dates))[-3:].T).max())


def periods(first: int, last: int) -> Window:
    return Window(True, np.arange(first, last + 1, dtype=float), np.eye(last + 1 - first, k=1))


def chebyshev_points(first: float, last: float, count: int) -> Window:
    """A window on which polynomials of degree below `count` are differentiated exactly.

    >>> window = chebyshev_points(0, 2, 5)
    >>> bool(np.allclose(window.advance @ window.dates**3, 3 * window.dates**2))
    True
    """
    places = chebyshev.chebpts2(count)
    slopes = chebyshev.chebvander(places, count - 2) @ chebyshev.chebder(_to_series(count))
    return Window(False, first + (last - first) * (places + 1) / 2, slopes * 2 / (last - first))


def _to_series(count: int) -> Any:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))
