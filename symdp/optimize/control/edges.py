"""Arcs along the edge of an inequality on the state, such as a borrowing limit.

There the state stands still, which sets the control, and the maximum condition then sets the costate. The costate
equation gains a multiplier for the inequality, which may not be negative. Where the Hamiltonian is strictly concave
in the control, the costate is continuous as the path meets and leaves the edge.
"""

from collections.abc import Iterator

import sympy as sp

from symdp.algebra.signs import decide
from symdp.algebra.solving import Assignment, solve_system
from symdp.model.dates import t
from symdp.model.domain import is_strict, slack
from symdp.model.functions import differentiate
from symdp.optimize.concavity import is_affine
from symdp.optimize.control.hamiltonian import Hamiltonian
from symdp.optimize.control.regimes import Chart, Regime, regimes_of


class Edge(Regime):
    """The `wall` binds, and `values` gives the state, the control and the costate while it does."""

    def __init__(self, hamiltonian: Hamiltonian, wall: sp.Basic, values: Assignment) -> None:
        super().__init__(hamiltonian, (), {})
        ((x, price),) = hamiltonian.costates.items()
        excess = hamiltonian.costate_drifts(self.function)[price].xreplace(values) - differentiate(values[price], t)
        self.wall, self.multiplier = wall, hamiltonian.sense * excess / differentiate(slack(wall), x)
        self.policy, self.charts = None, [Chart({}, values)]

    @property
    def margins(self) -> list[sp.Expr]:
        return [self.multiplier, *super().margins]


def all_regimes(hamiltonian: Hamiltonian) -> list[Regime]:
    return [*regimes_of(hamiltonian), *_edges(hamiltonian)]


def _edges(hamiltonian: Hamiltonian) -> Iterator[Edge]:
    """Each edge on which the path can stay with no limit on the control binding, for one state and one control."""
    if len(hamiltonian.variables) != 3 or is_affine(hamiltonian.function, hamiltonian.controls):
        return
    (x, u, price), known = hamiltonian.variables, hamiltonian.known
    for wall in (r for r in hamiltonian.stated_bounds() if not is_strict(r) and is_affine(slack(r), [x])):
        gap = slack(wall)
        gaps = [gap, hamiltonian.rate_of_change(gap, hamiltonian.motion), differentiate(hamiltonian.function, u)]
        still = solve_system(gaps[:2], [x, u], known) or []
        for place in (values for values in still if len(values) == 2):
            open_ones = (c.slack for c in hamiltonian.problem.constraints if c.slack.has(u))
            if any(decide(sp.Gt(s.xreplace(place), 0, evaluate=False), known) is False for s in open_ones):
                continue
            for priced in solve_system([gaps[2].xreplace(place)], [price], known) or ():
                if (
                    priced
                    and decide((edge := Edge(hamiltonian, wall, place | priced)).multiplier >= 0, known) is not False
                ):
                    yield edge
