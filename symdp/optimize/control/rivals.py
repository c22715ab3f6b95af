"""Among extremals that no theorem shows to be optimal, drop those that another extremal beats."""

from collections.abc import Sequence

import sympy as sp

from symdp.model.dates import t
from symdp.model.evaluation import Point, Real, evaluate, holds, mp
from symdp.model.sampling import sample
from symdp.optimize.control.arcs import Extremal

_SAMPLES = 4
_DATES = 48


def is_beaten(plan: Extremal, others: Sequence[Extremal]) -> bool:
    """Whether some other plan collects clearly more, at each of a few draws of the parameters."""
    parameters = plan.arcs[0].regime.hamiltonian.model.parameters
    points = sample(plan.known.with_(*(c for c in plan.conditions if not c.has(t))), parameters, _SAMPLES)

    def loses(point: Point) -> bool:
        own = _worth(plan, point)
        feasible = (other for other in others if other is not plan and all(holds(c, point) for c in other.conditions))
        worths = (_worth(other, point) for other in feasible)
        return own is not None and any(w is not None and w - own > 1e-3 * (abs(w) + abs(own)) for w in worths)

    return bool(points) and all(map(loses, points))


def _worth(plan: Extremal, point: Point) -> Real | None:
    """The objective by the midpoint rule, with the sign that is maximised. An endless arc is mapped to a finite one."""
    hamiltonian, last = plan.arcs[0].regime.hamiltonian, plan.arcs[-1]
    discount = hamiltonian.sense * sp.exp(-hamiltonian.rate * t)
    scrap = sp.S.Zero if last.high is sp.oo else last.at(discount * hamiltonian.model.terminal, last.high)
    terms, share = [evaluate(scrap.xreplace(plan.dates), point)], sp.Dummy()
    for arc in plan.arcs:
        date = arc.low + (share / (1 - share) if arc.high is sp.oo else share * (arc.high - arc.low))
        flow = (arc.at(discount * hamiltonian.reward, date) * date.diff(share) / _DATES).xreplace(plan.dates)
        terms += [evaluate(flow, {**point, share: (n + 0.5) / _DATES}) for n in range(_DATES)]
    return None if None in terms else mp.fsum(terms)
