"""Whether a plan that meets Pontryagin's equations also meets their inequalities.

Its switching dates must be in order, its paths real, and no multiplier or slack negative along the way. Numbers
discard most candidates at once. For the others, algebra turns each inequality in t into conditions on the parameters.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.conditions import essential, needs
from symdp.model.dates import t
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.evaluation import evaluate
from symdp.model.functions import differentiate
from symdp.model.sampling import sample
from symdp.optimize.concavity import Conditions, concave_if
from symdp.optimize.control.arcs import Arc, Extremal
from symdp.optimize.control.intervals import during, is_certain, simplest, throughout, without_logarithms
from symdp.optimize.control.regimes import Regime

_SAMPLES = 12
_SHARES = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


class _Requirements:
    """The conditions on the parameters so far, and the domain that they leave."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.conditions: list[sp.Basic] = []

    def can_add(self, more: Iterable[sp.Basic]) -> bool:
        """Add the conditions, unless one of them is proved to fail."""
        for condition in more:
            if (condition := simplest(condition, self.domain)) is sp.false:
                return False
            if condition is not sp.true:
                self.conditions.append(condition)
                self.domain = self.domain.with_(condition)
        return True


def admissible(plan: Extremal, rivals: Sequence[Regime]) -> Extremal | None:
    """The plan with every condition that it needs; None if they cannot hold."""
    last, hamiltonian = plan.arcs[-1], plan.arcs[0].regime.hamiltonian
    if sp.Tuple(*(path for arc in plan.arcs for path in (*arc.paths.values(), arc.low))).has(sp.nan, sp.zoo, sp.I):
        return None
    required, parameters = _Requirements(plan.known), (*hamiltonian.model.parameters, *last.flow.integrals, *plan.dates)
    wanted = [*needs([arc.low for arc in plan.arcs], plan.known), *(c for c in plan.conditions if not c.has(t))]
    wanted += [sp.Ge(last.at(gap, last.high), 0, evaluate=False) for gap in getattr(plan.ending, "nonnegative", ())]
    if not required.can_add(wanted) or not (points := sample(required.domain, parameters, _SAMPLES, wide=True)):
        return None
    demands = [(arc, relation) for arc in plan.arcs for relation in _demands(arc, rivals)]
    demands += [(last, c) for c in plan.conditions if c.has(t) and is_inequality(c)]
    seen = any(all(_holds_at(slack(relation), arc, point) for arc, relation in demands) for point in points)
    # The sample may miss the region where a single arc is optimal, so algebra still gets its turn there.
    if not seen and (len(plan.arcs) > 1 or not parameters):
        return None

    unproved = []
    for arc, relation in demands:
        found = throughout(slack(relation), arc.low, arc.high, required.domain, is_strict(relation))
        if not (seen if found is None else required.can_add(found)):
            return None
        unproved += [(arc, relation)] * (found is None)
    for arc in plan.arcs:
        for relation in needs(arc.paths.values(), without_logarithms(during(arc.low, arc.high, required.domain))):
            found = _keeps_finite(relation, arc, required.domain)
            if found is not None and not required.can_add(found):
                return None
            unproved += [(arc, relation)] * (found is None)
    if not (points := sample(required.domain, parameters, _SAMPLES, wide=True)):
        return None
    # What is not proved and fails at some parameters stays a condition, date and all.
    doubtful = [r for arc, r in unproved if is_inequality(r) and not all(_holds_at(slack(r), arc, p) for p in points)]
    kept = essential(required.conditions, plan.known)
    if sp.false in kept or (doubtful and not parameters):
        return None
    return replace(plan, conditions=(*kept, *doubtful), unproved=tuple(dict.fromkeys(r for _, r in unproved)))


def _keeps_finite(relation: sp.Basic, arc: Arc, domain: Domain) -> Conditions:
    """Conditions for a logarithm's argument to stay positive along an arc, or a divisor to keep one sign."""
    if not relation.has(t):
        return [relation]
    if is_inequality(relation):
        return throughout(slack(relation), arc.low, arc.high, domain, is_strict(relation))
    sides = (throughout(side * slack(relation), arc.low, arc.high, domain, strict=True) for side in (1, -1))
    return [] if any(map(is_certain, sides)) else None


def _demands(arc: Arc, rivals: Sequence[Regime]) -> Iterator[sp.Basic]:
    """The inequalities in t that must hold along an arc."""
    regime, hamiltonian = arc.regime, arc.regime.hamiltonian
    objective, domain = hamiltonian.sense * hamiltonian.function, hamiltonian.feasible()
    bounds = [c.relation for c in hamiltonian.problem.constraints if c.strict] + hamiltonian.state_bounds()
    bounds += [
        r for r in hamiltonian.ends.final if hamiltonian.ends.is_endless and is_inequality(r) and arc.high is sp.oo
    ]
    bounds += [sp.Ge(gap, 0, evaluate=False) for gap in regime.margins]
    if (concave := concave_if(objective, hamiltonian.controls, domain)) is not None:
        bounds += concave
    else:
        # A Kuhn-Tucker point need not be the maximum, so it must pass Legendre's test and beat every corner.
        bounds += [sp.Le(differentiate(differentiate(objective, u), u), 0, evaluate=False) for u in regime.free]
        corners = (other for other in rivals if other is not regime and not other.free)
        bounds += [sp.Ge(objective, hamiltonian.sense * other.function, evaluate=False) for other in corners]
    for relation in dict.fromkeys(filter(is_inequality, bounds)):
        yield (sp.Gt if is_strict(relation) else sp.Ge)(arc.at(slack(relation)), 0, evaluate=False)


def _holds_at(gap: sp.Expr, arc: Arc, point: dict[sp.Basic, sp.Rational]) -> bool:
    """Whether the gap is real and not negative at some dates along the arc, for one draw of the parameters."""
    if gap.atoms(AppliedUndef):
        return True
    low, high = evaluate(arc.low, point), None if arc.high is sp.oo else evaluate(arc.high, point)
    if low is None or (high is None and arc.high is not sp.oo):
        return False
    dates = (low + (s / (1 - s) if high is None else s * (high - low)) for s in _SHARES)
    values = (evaluate(gap, {**point, t: date}) for date in dates)
    return all(value is not None and value > -1e-25 for value in values)
