"""Look for extremals among ever longer sequences of regimes, and say which are proved optimal."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, product

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.model.dates import t
from symdp.model.domain import Domain, is_strict, slack
from symdp.model.evaluation import holds
from symdp.model.sampling import sample
from symdp.optimize.concavity import Conditions, concave_if, is_affine
from symdp.optimize.control.admissibility import admissible
from symdp.optimize.control.arcs import Arc, Extremal, UnsolvedError, candidates
from symdp.optimize.control.hamiltonian import Hamiltonian
from symdp.optimize.control.intervals import is_certain, throughout
from symdp.optimize.control.jacobi import without_conjugate_point
from symdp.optimize.control.principle import concave_setting, jointly, mangasarian
from symdp.optimize.control.regimes import Regime
from symdp.optimize.control.transversality import Ending, endings
from symdp.timing import attempt

_MOST_ARCS = 4
_SECONDS = 8.0  # of processor time, for a first plan
_SECONDS_WITH_SWITCHES = 4.0
_SECONDS_FOR_CASES = 2.0  # for further regions of the parameters, among plans with several switches
_SAMPLES = 40


@dataclass(frozen=True)
class Plan:
    """An extremal, and the theorem that makes it optimal if the parameters also meet `premises`."""

    extremal: Extremal
    theorem: str = ""
    premises: tuple[sp.Basic, ...] = ()

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.premises, *self.extremal.conditions)


@dataclass
class Search:
    """`unsolved` holds each sequence of regimes that was neither found nor ruled out, with the equations in the way."""

    hamiltonian: Hamiltonian
    regimes: list[Regime]
    plans: list[Plan] = field(default_factory=list)
    unsolved: list[tuple[tuple[Regime, ...], UnsolvedError]] = field(default_factory=list)

    def run(self) -> "Search":
        """The search stops once optimal plans cover the parameters, as far as a sample of them can tell."""
        began = time.process_time()
        uncovered = sample(self.hamiltonian.known, self.hamiltonian.model.parameters, _SAMPLES, wide=True)
        for regimes, ending in _itineraries(self):
            allowed = _SECONDS_WITH_SWITCHES if regimes[1:] or self.plans else _SECONDS
            allowed = _SECONDS_FOR_CASES if self.plans and regimes[2:] else allowed
            if regimes[2:] and not self.plans and any(len(tried) == 2 for tried, _ in self.unsolved):
                allowed = _SECONDS_FOR_CASES  # If one date has no formula, two seldom have.
            if (left := began + allowed - time.process_time()) <= 0:
                break
            for plan in self._plans(regimes, ending, left):
                region = [c for c in plan.extremal.conditions if not isinstance(c, sp.Ne) and not c.has(t)]
                region = [c.xreplace(plan.extremal.dates) for c in region]
                outside = [point for point in uncovered if not all(holds(c, point) for c in region)]
                if not self.plans or len(outside) < len(uncovered) or region:
                    self.plans.append(plan)
                if plan.theorem or len(self.regimes) == 1:
                    uncovered = outside
            if self.plans and not uncovered:
                break
        return self

    def _plans(self, regimes: tuple[Regime, ...], ending: Ending | None, seconds: float) -> list[Plan]:
        checked = (admissible(candidate, self.regimes) for candidate in candidates(regimes, ending))
        try:
            found = attempt(seconds, lambda: list(map(_judged, filter(None, checked))))
            if found is None:
                raise UnsolvedError
        except UnsolvedError as obstacle:
            self.unsolved.append((regimes, obstacle))
            return []
        return found


def _itineraries(search: Search) -> Iterator[tuple[tuple[Regime, ...], Ending | None]]:
    ways = [None] if search.hamiltonian.ends.is_endless else list(endings(search.hamiltonian))
    usable = [regime for regime in search.regimes if regime.charts or not regime.is_singular]
    for count in range(1, _MOST_ARCS + 1):
        for regimes in product(usable, repeat=count):
            if all(_may_follow(*pair) for pair in pairwise(regimes)):
                yield from ((regimes, ending) for ending in ways)


def _may_follow(before: Regime, after: Regime) -> bool:
    """A control in which the Hamiltonian is strictly concave moves continuously, so it cannot jump between limits."""
    hamiltonian = before.hamiltonian
    for u in before.corner.keys() & after.corner.keys():
        gap = before.corner[u] - after.corner[u]
        jumps = gap != 0 and not gap.has(t, *hamiltonian.variables) and not is_affine(hamiltonian.function, [u])
        if jumps and concave_if(hamiltonian.sense * hamiltonian.function, [u], hamiltonian.domain) is not None:
            return False
    return before is not after


def _judged(extremal: Extremal) -> Plan:
    hamiltonian = extremal.arcs[0].regime.hamiltonian
    domain = extremal.known.with_(*extremal.conditions)
    arrow = partial(_arrow, known=domain)
    for theorem, test in (
        ("Mangasarian", lambda _: mangasarian(hamiltonian)),
        ("Arrow", arrow),
        ("Jacobi", without_conjugate_point),
    ):
        found = jointly([_along(arc, test(arc), domain) for arc in extremal.arcs])
        premises = [sp.false] if found is None else essential(found, domain)
        if sp.false not in premises and sample(domain.with_(*premises), hamiltonian.model.parameters, 1):
            return Plan(extremal, theorem, tuple(premises))
    return Plan(extremal)


def _along(arc: Arc, conditions: Conditions, domain: Domain) -> Conditions:
    """Conditions on the costates and the date, as conditions on the parameters."""
    if conditions is None:
        return None
    open_ones = (c for c in conditions if c is not sp.true)
    return jointly(
        [
            [c] if c is sp.false else throughout(arc.at(slack(c)), arc.low, arc.high, domain, is_strict(c))
            for c in open_ones
        ]
    )


def _arrow(arc: Arc, known: Domain) -> Conditions:
    """With this arc's costates the same limits bind at every state, and the maximised Hamiltonian is concave."""
    regime, hamiltonian = arc.regime, arc.regime.hamiltonian
    if regime.policy is None:
        return None
    states, feasible = hamiltonian.states, hamiltonian.feasible()
    domain = feasible.without([t, *hamiltonian.controls]).with_(*known.relations)
    prices = {price: arc.paths[price] for price in hamiltonian.costates.values()}
    for gap in (margin.xreplace(regime.policy) for margin in regime.margins):
        if gap.has(*states) and not is_certain(throughout(gap.xreplace(prices), arc.low, arc.high, domain)):
            return None
    objective = hamiltonian.sense * hamiltonian.function
    best = objective.xreplace(regime.policy)
    if (in_controls := concave_if(objective, hamiltonian.controls, feasible)) is None:
        return None
    return jointly([concave_setting(hamiltonian), in_controls, concave_if(best, states, domain)])
