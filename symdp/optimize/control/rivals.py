"""Extremals that no theorem shows to be optimal, against other plans that may collect more."""

from collections.abc import Sequence

import sympy as sp

from symdp.errors import NoClosedFormError
from symdp.model.dates import t
from symdp.model.evaluation import Point, Real, evaluate, holds, mp
from symdp.model.sampling import sample
from symdp.optimize.control.arcs import Arc, Extremal
from symdp.optimize.control.regimes import Chart, follow
from symdp.optimize.control.transversality import is_asset

_SAMPLES = 4
_DATES = 48
_AHEAD, _FAR_AHEAD = 1e-3, 0.5  # shares of the two values, well above the error of the quadrature


class OutdoneError(NoClosedFormError):
    """The only plan that meets the conditions is not optimal."""


def require_better_than_idling(plan: Extremal) -> None:
    """An endless extremal may hold down a state that would pay without bound if it were left to grow."""
    hamiltonian = plan.arcs[0].regime.hamiltonian
    ends, idle = hamiltonian.ends, dict.fromkeys(hamiltonian.controls, sp.S.Zero)
    if hamiltonian.problem.constraints or hamiltonian.state_bounds() or ends.final:
        return
    chart = Chart({x: law.xreplace(idle) for x, law in hamiltonian.motion.items()}, idle)
    if not chart.is_linear or any(is_asset(hamiltonian, x) for x in hamiltonian.states):
        return
    try:
        flow = follow(hamiltonian, chart, [(ends.start, x - x0) for x, x0 in ends.initial.items()])
    except NoClosedFormError:
        return
    rival = Extremal((Arc(plan.arcs[0].regime, flow, flow.paths, ends.start, ends.end),), None, ())
    if any(_losses(plan, [rival], _FAR_AHEAD)):
        raise OutdoneError(
            "the path that meets the conditions is not optimal: leaving every control at zero does far better, so the "
            "value may be unbounded. Discount the future more, or set a finite horizon=."
        )


def is_beaten(plan: Extremal, others: Sequence[Extremal]) -> bool:
    losses = _losses(plan, others, _AHEAD)
    return bool(losses) and all(losses)


def _losses(plan: Extremal, others: Sequence[Extremal], margin: float) -> list[bool]:
    """Whether some other plan collects clearly more, at each of a few draws of the parameters."""
    parameters = plan.arcs[0].regime.hamiltonian.model.parameters
    points = sample(plan.known.with_(*(c for c in plan.conditions if not c.has(t))), parameters, _SAMPLES)

    def loses(point: Point) -> bool:
        own = _worth(plan, point)
        feasible = (other for other in others if other is not plan and all(holds(c, point) for c in other.conditions))
        worths = (_worth(other, point) for other in feasible)
        return own is not None and any(w is not None and w - own > margin * (abs(w) + abs(own)) for w in worths)

    return list(map(loses, points))


def _worth(plan: Extremal, point: Point) -> Real | None:
    """The objective by the midpoint rule, with the sign that is maximised. An endless arc is mapped to a finite one."""
    hamiltonian, last = plan.arcs[0].regime.hamiltonian, plan.arcs[-1]
    discount = hamiltonian.sense * sp.exp(-hamiltonian.rate * t)
    scrap = sp.S.Zero if last.high is sp.oo else last.at(discount * hamiltonian.model.terminal, last.high)
    terms, share = [evaluate(scrap.xreplace(plan.dates), point)], sp.Dummy()
    for arc in plan.arcs:
        date = arc.low + (
            share / (1 - share) / (hamiltonian.rate if hamiltonian.rate != 0 else 1)
            if arc.high is sp.oo
            else share * (arc.high - arc.low)
        )
        flow = (arc.at(discount * hamiltonian.reward, date) * date.diff(share) / _DATES).xreplace(plan.dates)
        terms += [evaluate(flow, {**point, share: (n + 0.5) / _DATES}) for n in range(_DATES)]
    return None if None in terms else mp.fsum(terms)
