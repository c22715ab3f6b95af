"""The boundary condition that rules out bubbles in E z' = A z + f(t).

The ordered QZ decomposition gives the coordinates w of z that explode, with T w' = S w + g(t). Without a bubble, w is
minus the present value of g, which is summed or integrated numerically.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symdp.numeric.accumulations import NODES, WEIGHTS

_INFINITE_ROOT = 1e4
_MARGIN = 1e-5  # A repeated root on the boundary is computed no better than this.
_MOST_PERIODS = 5000
_QUIET_PERIODS = 30


def forward_condition(
    lead: Any, lag: Any, forcing: Callable[[Any], Any], discrete: bool, given: int
) -> tuple[Any, Any] | None:
    """Rows and targets such that `rows @ z = targets` now; None if a present value does not converge.

    `forcing` takes times from now. If `given` conditions leave too few constants, the slowest explosive roots stay.
    """
    from scipy.linalg import eigvals, expm, ordqz

    def speeds(alpha: Any, beta: Any) -> Any:
        roots = alpha / np.where(abs(beta) * _INFINITE_ROOT > abs(alpha), beta, np.nan)
        return abs(roots) - 1 if discrete else roots.real

    finite = sorted((s for s in speeds(*eigvals(lag, lead, homogeneous_eigvals=True)) if np.isfinite(s)), reverse=True)
    spare = len(finite) - given
    least = max(_MARGIN, finite[spare] + _MARGIN if 0 < spare < len(finite) else 0)
    count = sum(speed > least for speed in finite)
    if not count:
        return np.zeros((0, len(lag))), np.zeros(0)
    s, t, _, _, q, z = ordqz(lag, lead, sort=lambda alpha, beta: ~(speeds(alpha, beta) > least))
    s, t, q, z = s[-count:, -count:], t[-count:, -count:], q[:, -count:], z[:, -count:]
    if discrete:
        step, nodes, kernels, discount = 1.0, np.zeros(1), [np.linalg.solve(s, q.T)], np.linalg.solve(s, t)
    else:
        drift = np.linalg.solve(t, s)
        step, nodes = min(1.0, 2 / np.linalg.norm(drift, 2)), NODES
        kernels = [
            step * w * expm(-drift * step * x) @ np.linalg.solve(t, q.T) for x, w in zip(nodes, WEIGHTS, strict=True)
        ]
        discount = expm(-drift * step)
    flows = np.einsum("nij,jpn->pi", np.array(kernels), forcing(step * np.add.outer(np.arange(_MOST_PERIODS), nodes)))
    value, weight, mass, quiet = np.zeros(count), np.eye(count), 0.0, 0
    for flow in flows:
        term, weight = weight @ flow, weight @ discount
        value, mass = value + term, mass + abs(term).sum()
        quiet = quiet + 1 if abs(term).sum() <= 1e-14 * mass < np.inf else 0
        if quiet > _QUIET_PERIODS:
            return z.T, -value
    return None
