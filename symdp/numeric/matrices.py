"""Floating-point tests of a Jordan form."""

from typing import Any

import numpy as np
import sympy as sp

from symdp.model.evaluation import Point, evaluate_complex


def numbers_in(matrix: sp.MatrixBase, point: Point) -> Any:
    """The matrix at a point, with NaN where an entry is undefined."""
    roots = {root: evaluate_complex(root, {}) for root in matrix.atoms(sp.CRootOf)}
    values = (evaluate_complex(entry, {**point, **roots}) for entry in matrix)
    return np.array([np.nan if value is None else complex(value) for value in values]).reshape(matrix.shape)


def relative_gap(first: Any, second: Any) -> float:
    """The largest difference, as a share of the largest entry."""
    return float(abs(first - second).max() / max(abs(first).max(), abs(second).max(), 1e-300))
