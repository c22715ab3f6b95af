"""One period's optimisation, by the Kuhn-Tucker conditions.

For a chosen set of binding constraints, `stationary_points` solves those constraints and the first-order conditions
of what is left. `second_order` then says when such a point is the global optimum. Its caller must still check that
the other constraints hold there and that no multiplier is negative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonnegative, is_positive
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import match_coefficients
from symdp.algebra.zero import is_zero
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import differentiate
from symdp.model.reduced import Constraint
from symdp.optimize.concavity import Conditions, concave_if, is_plainly_concave

_MOST_ACTIVE_SETS = 40


@dataclass(frozen=True)
class Optimum:
    """A Kuhn-Tucker point of `sense * objective`.

    `first_order` pairs each control that the `active` constraints leave free with the objective's derivative.
    """

    objective: sp.Expr
    sense: int
    policy: Assignment
    active: tuple[Constraint, ...]
    multipliers: tuple[sp.Expr, ...]
    first_order: tuple[tuple[sp.Symbol, sp.Expr], ...]

    @property
    def value(self) -> sp.Expr:
        return self.objective.xreplace(self.policy)


def active_sets(constraints: Sequence[Constraint], controls: Sequence[sp.Symbol]) -> Iterator[tuple[Constraint, ...]]:
    """The sets of constraints that could bind together, the empty one first."""
    open_edges = {c.slack for c in constraints if c.strict}
    closed = [c for c in constraints if c.slack not in open_edges and c.slack.has(*controls) and not c.inherited]
    sets = (active for n in range(len(controls) + 1) for active in combinations(closed, n))
    return (active for active, _ in zip(sets, range(_MOST_ACTIVE_SETS), strict=False))


def where_defined(objective: sp.Expr, constraints: Sequence[Constraint], domain: Domain) -> Domain:
    """The domain with what the objective and the strict constraints need. It holds at every candidate."""
    return domain.with_(*(c.relation for c in constraints if c.strict), *implied_bounds(objective, domain.integers))


def stationary_points(
    objective: sp.Expr, sense: int, controls: Sequence[sp.Symbol], active: tuple[Constraint, ...], domain: Domain
) -> list[Optimum] | None:
    """The isolated Kuhn-Tucker points with these constraints binding. None if the equations cannot be solved."""
    corners = solve_system([constraint.slack for constraint in active], controls, domain)
    if corners is None:
        return None
    found = []
    for corner in (corner for corner in corners if len(corner) == len(active)):
        rest = objective.xreplace(corner)
        if rest.has(sp.nan, sp.zoo):
            continue
        slopes = {control: differentiate(rest, control) for control in controls if control not in corner}
        inside = domain.without(corner).with_(*implied_bounds(rest, domain.integers))
        solutions = solve_system(slopes.values(), list(slopes), inside)
        if solutions is None:
            return None
        for solution in (solution for solution in solutions if len(solution) == len(slopes)):
            policy = {control: control.xreplace(corner).xreplace(solution) for control in controls}
            bounds = (
                sp.Gt(bound.lhs.xreplace(policy), 0, evaluate=False) for bound in implied_bounds(rest, domain.integers)
            )
            if len(solutions) > 1 and any(decide(bound, domain.without(controls)) is False for bound in bounds):
                continue
            multipliers = _multipliers(sense * objective, active, list(corner), policy)
            if multipliers is not None and not objective.xreplace(policy).has(sp.nan, sp.zoo):
                found.append(Optimum(objective, sense, policy, active, multipliers, tuple(slopes.items())))
    return found


def _multipliers(
    objective: sp.Expr, active: tuple[Constraint, ...], pinned: list[sp.Symbol], policy: Assignment
) -> tuple[sp.Expr, ...] | None:
    if not active:
        return ()
    normals = sp.Matrix([[differentiate(c.slack, control) for c in active] for control in pinned]).xreplace(policy)
    gradient = sp.Matrix([differentiate(objective, control) for control in pinned]).xreplace(policy)
    determinant = normals.det(method="berkowitz")
    multipliers = -normals.adjugate() * gradient / determinant
    return None if multipliers.has(sp.nan, sp.zoo) else tuple(multipliers)


def second_order(optimum: Optimum, domain: Domain) -> Conditions:
    """Conditions under which the Lagrangian has its global maximum at the point. None if none are found."""
    controls = list(optimum.policy)
    walls = [concave_if(constraint.slack, controls, domain) for constraint in optimum.active]
    if None in walls:
        return None
    objective = optimum.sense * optimum.objective
    found: Conditions = [] if not optimum.active and _is_concave_in_profile(objective, controls, domain) else None
    if found is None:
        found = concave_if(objective, controls, domain)
    if found is None and not optimum.active:
        found = _one_at_a_time(objective, optimum.policy, domain)
    return None if found is None else [*found, *(condition for wall in walls if wall for condition in wall)]


def _one_at_a_time(objective: sp.Expr, policy: Assignment, domain: Domain) -> Conditions:
    """Fix a control that is best whatever the others are, as a portfolio share is, and go on with the rest."""
    for control, value in policy.items() if len(policy) > 1 else ():
        own = concave_if(objective, [control], domain)
        if own is None or any(condition.has(*policy) for condition in own):
            continue
        if is_zero(differentiate(objective, control).xreplace({control: value}), domain.without([control])):
            rest, others = objective.xreplace({control: value}), {u: v for u, v in policy.items() if u != control}
            inside = domain.without([control]).with_(*implied_bounds(rest))
            found = concave_if(rest, list(others), inside)
            found = _one_at_a_time(rest, others, inside) if found is None else found
            if found is not None:
                return [*own, *found]
    return None


def _is_concave_in_profile(objective: sp.Expr, controls: Sequence[sp.Symbol], domain: Domain) -> bool:
    """Whether the objective is concave once one control is at its best, as with consumption at its share of output."""
    if len(controls) < 2 or not objective.has(sp.log):
        return False
    if is_plainly_concave(objective, controls, domain):
        return True
    for control in (u for u in controls if is_plainly_concave(objective, [u], domain)):
        if (best := _best_given_the_rest(objective, control, domain)) is not None:
            others, outside = [u for u in controls if u != control], domain.without([control])
            parts = match_coefficients(objective.xreplace({control: best}), others, outside)
            if is_plainly_concave(sp.Add(*(c * f for f, c in parts.items())), others, outside):
                return True
    return False


def _best_given_the_rest(objective: sp.Expr, control: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The stationary point of an objective that is concave in one control, if it has one whatever the others are."""
    for root in isolate(differentiate(objective, control), control, domain) or ():
        outside, bounds = domain.without([control]), implied_bounds(objective, domain.integers)
        if all(is_positive(bound.lhs.xreplace({control: root}), outside) for bound in bounds) and is_zero(
            differentiate(objective, control).xreplace({control: root}), outside
        ):
            return root
    return None


def is_global_optimum(optimum: Optimum, domain: Domain) -> bool:
    """Whether, on the whole domain, the point is proved optimal in the problem less its slack constraints."""
    outside = domain.without(optimum.policy)
    bounds = implied_bounds(optimum.objective, domain.integers)
    levels = (bound.lhs.xreplace(optimum.policy) for bound in bounds)
    return (
        all(is_positive(level, outside) for level in levels)
        and all(is_nonnegative(multiplier, outside) for multiplier in optimum.multipliers)
        and second_order(optimum, domain.with_(*bounds)) == []
    )
