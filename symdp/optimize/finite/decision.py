"""One step of backward induction: the best choice today, given tomorrow's value, in every state.

Each smooth part of the right-hand side, with each set of binding constraints, has its Kuhn-Tucker points. A point is
a regime in the states where it is feasible and no multiplier is negative. If the problem is concave that makes it the
optimum; at a kink it must be the optimum from both sides. Otherwise the maximum is the best of all such points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import comb

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import decide, is_negative, is_nonnegative
from symdp.algebra.terms import factored
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.domain import Domain, is_inequality, slack
from symdp.model.functions import differentiate
from symdp.model.reduced import Constraint
from symdp.notation.writer import write
from symdp.optimize.concavity import concave_if, is_affine
from symdp.optimize.finite.feasibility import Value, known_ahead, limits_on, runaway, support_of
from symdp.optimize.finite.forms import collected, neat, piecewise
from symdp.optimize.finite.regions import (
    KINKS,
    Fork,
    Leaf,
    Region,
    at_least_zero,
    bounds_of,
    cells,
    direction,
    in_order,
    moved,
    partition,
    simplified,
)
from symdp.optimize.maximization import Optimum, active_sets, second_order, stationary_points
from symdp.optimize.stage import Stage, continuous_states, endogenous_states, next_shocks, with_shocks


class UnboundedError(IllPosedError):
    """A decision has no best choice, since going further always does better."""


@dataclass(frozen=True)
class Regime:
    """The optimum in the states that pass `test` and fail the tests of earlier regimes. `domain` holds those states."""

    optimum: Optimum
    value: sp.Expr
    test: sp.Basic
    domain: Domain


@dataclass(frozen=True)
class Decision:
    """`compared` says that the regimes were found by comparing values, as the problem is not concave."""

    stage: Stage
    objective: sp.Expr
    regimes: tuple[Regime, ...]
    value: Value
    compared: bool


@dataclass(frozen=True)
class _Point:
    """A Kuhn-Tucker point of one smooth part. `walls` are the edges of that part which it lies on."""

    optimum: Optimum
    region: Region
    walls: frozenset[sp.Expr]
    domain: Domain


def best_choice(stage: Stage, following: Sequence[Value], domain: Domain, fixed: Sequence[sp.Expr] = ()) -> Decision:
    """Optimise over today's controls. Each of `fixed`, a function of tomorrow's state, must be zero."""
    problem, states = stage.problem, continuous_states(stage.problem)
    limits = limits_on(stage, following, domain)
    ends = [gap.xreplace(problem.motion).xreplace(stage.today) for gap in fixed]
    pins = [Constraint(gap, False, True, sp.Eq(gap, 0, evaluate=False)) for gap in ends]
    limits = [*pins, *(replace(pin, slack=-pin.slack) for pin in pins), *limits]
    support = support_of(stage, limits, domain)
    outside = with_shocks(problem, domain.with_(*support))
    limits = [limit for limit in limits if not decide(limit.relation, outside)]
    inside = outside.with_(*(limit.relation for limit in limits if limit.strict))
    objective = stage.right([value.formula for value in following], inside).xreplace(stage.today)
    whole = not objective.has(*KINKS) and not any(value.known for value in following)
    if whole and (control := runaway(stage, objective, limits, outside)) is not None:
        raise UnboundedError(f"there is no best {write(control)}: going further always does better")
    search = _Search(stage, limits, known_ahead(stage, following, domain), outside, pins)
    points, leaves, compared = search.run(objective, following)
    leaves, known = _known_part(in_order(leaves, outside), points, states, outside)
    regimes = tuple(_regime(points[leaf.index], leaf, states, outside.with_(*known)) for leaf in leaves)  # type: ignore[index]
    formula = piecewise([(regime.value, regime.test) for regime in regimes])
    needed = len(regimes) > 1 or bool(known)
    concave = needed and search.is_concave(following, (*endogenous_states(problem), *problem.controls))
    return Decision(stage, objective, regimes, Value(formula, support, known, concave), compared)


def _regime(point: _Point, leaf: Leaf, states: Sequence[sp.Symbol], outside: Domain) -> Regime:
    domain = outside.with_(*leaf.region)
    policy = {u: neat(x, domain, states) for u, x in point.optimum.policy.items()}
    optimum = replace(point.optimum, policy=policy)
    domain = domain.with_(*(r for r in bounds_of(optimum.value, domain) if r.has(*states) and not decide(r, domain)))
    return Regime(optimum, collected(optimum.value, states, domain), sp.And(*leaf.test), domain)


def _known_part(
    leaves: list[Leaf], points: list[_Point], states: Sequence[sp.Symbol], domain: Domain
) -> tuple[list[Leaf], Region]:
    """The leaves that have a regime and their region; or one leaf, if together they form no single region."""
    if any(leaf.index is None for leaf in leaves):
        leaves = [leaf for leaf in leaves if sp.false not in essential(leaf.region, domain)]
    solved = [leaf for leaf in leaves if leaf.index is not None]
    if not solved:
        raise NoClosedFormError("no solution of the Kuhn-Tucker conditions was found in closed form")
    gaps = [essential(leaf.region, domain) for leaf in leaves if leaf.index is None]
    if all(len(gap) == 1 and is_inequality(gap[0]) for gap in gaps):
        return solved, simplified([~gap[0] for gap in gaps], states, domain) or ()
    leaf = min(solved, key=lambda leaf: len(points[leaf.index].optimum.active))  # type: ignore[index]
    return [leaf], simplified(essential(leaf.region, domain), states, domain) or ()


@dataclass
class _Search:
    """`checks` are what a point must satisfy without ever binding. `pins` always bind."""

    stage: Stage
    limits: list[Constraint]
    checks: list[Constraint]
    domain: Domain
    pins: list[Constraint]
    complete: bool = True

    def run(self, objective: sp.Expr, following: Sequence[Value]) -> tuple[list[_Point], list[Leaf], bool]:
        problem, states = self.stage.problem, continuous_states(self.stage.problem)
        parts = list(cells(objective, self._feasible()))
        local = len(parts) > 1 or bool(self.checks)
        concave = not local or self.is_concave(following, problem.controls)
        points: list[_Point] = []
        for point in (point for formula, walls in parts for point in self._points(formula, walls)):
            points.append(point)
            if concave and not local:
                concave = self._is_global(point)
            if concave and not point.region and not point.walls:
                return [point], [Leaf(0)], False
        if concave:
            points = _joined_at_kinks(points)
            return points, partition(dict(enumerate(point.region for point in points)), states, self.domain), False
        if not self.complete or self.checks or not all(self._has_maximum(*part) for part in parts):
            raise NoClosedFormError(
                "the right-hand side is not proved concave in the choice, and its candidates cannot all be compared"
            )
        regions = dict(enumerate(point.region for point in points))
        sense = problem.model.sense
        return points, partition(regions, states, self.domain, lambda i: sense * points[i].optimum.value), True

    def _feasible(self) -> Domain:
        return self.domain.with_(*(limit.relation for limit in self.limits))

    def _points(self, objective: sp.Expr, region: Region) -> Iterator[_Point]:
        problem, states = self.stage.problem, continuous_states(self.stage.problem)
        walls = [Constraint(slack(wall), False, False, wall) for wall in region]
        real = [Constraint(b.lhs, True, False, b) for b in bounds_of(objective, self.domain)]
        limits = [*self.limits, *walls, *(bound for bound in real if bound.slack.has(*problem.controls, *states))]
        inside = self.domain.with_(*(limit.relation for limit in limits if limit.strict))
        pinned = {pin.source for pin in self.pins}
        bindable = [c for c in limits if not c.slack.has(*next_shocks(problem)) and c.source not in pinned]
        idle = [u for u in problem.controls if not objective.has(u) and not any(c.slack.has(u) for c in limits)]
        controls = [u for u in problem.controls if u not in idle]
        sets = list(active_sets(bindable, controls))
        count = len({constraint for chosen in sets for constraint in chosen})
        self.complete &= len(sets) == sum(comb(count, size) for size in range(len(controls) + 1))
        for chosen in sets:
            active = (*self.pins, *chosen)
            if len(active) > len(controls):
                continue
            found = stationary_points(objective, problem.model.sense, controls, active, inside)
            self.complete &= found is not None
            for optimum in found or ():
                optimum = replace(optimum, policy=optimum.policy | dict.fromkeys(idle, sp.S.Zero))
                rest = [c for c in (*limits, *self.checks) if c not in active and c.source not in pinned]
                wanted = [moved(c.relation, optimum.policy) for c in sorted(rest, key=lambda c: not c.strict)]
                wanted = [*bounds_of(sp.Tuple(*optimum.policy.values()), self.domain), *wanted]
                wanted += map(at_least_zero, optimum.multipliers[len(self.pins) :])
                if (where := self._where(wanted)) is not None:
                    yield _Point(
                        optimum, where, frozenset(c.slack for c in active if c in walls), inside.with_(*region)
                    )

    def _where(self, relations: list[sp.Basic]) -> Region | None:
        """The region where the relations hold whatever the shocks turn out to be."""
        states = continuous_states(self.stage.problem)
        region: Region = ()
        for relation in relations:
            # What makes a formula real may be assumed in signing the later relations.
            real = (r for r in region if isinstance(r, sp.Gt | sp.Lt))
            found = simplified([relation], states, self.domain.with_(*real))
            if found is None:
                return None
            if any(r.has(*next_shocks(self.stage.problem)) for r in found):
                self.complete = False
                return None
            region += tuple(r for r in found if r not in region)
        return region

    def _is_global(self, point: _Point) -> bool:
        """Whether a Kuhn-Tucker point of a smooth problem is its optimum."""
        problem, optimum = self.stage.problem, point.optimum
        if len(self.pins) == len(problem.controls):
            return all(is_affine(pin.slack, problem.controls) for pin in self.pins)
        convex = [c.relation for c in self.limits if is_affine(c.slack, problem.controls)]
        found = second_order(optimum, point.domain.with_(*convex))
        if found and not any(condition.has(*continuous_states(problem)) for condition in found):
            raise Fork(found[0])
        return found == [] or self._is_unimodal(point)

    def _is_unimodal(self, point: _Point) -> bool:
        """With one control, whether the right-hand side rises all the way to the point and falls beyond it."""
        optimum = point.optimum
        if len(optimum.policy) != 1:
            return False
        ((control, best),) = optimum.policy.items()
        slope, feasible = optimum.sense * differentiate(optimum.objective, control), self._feasible()
        return is_nonnegative(slope * (best - control), feasible.with_(*point.domain.relations, *point.region))

    def is_concave(self, following: Sequence[Value], variables: Sequence[sp.Symbol]) -> bool:
        """Whether the problem is concave in the variables: reward, constraints and tomorrow's value of its state."""
        problem, domain = self.stage.problem, self._feasible()
        parts = [problem.reward.xreplace(self.stage.today), *(limit.slack for limit in self.limits)]
        stocks, sense = endogenous_states(problem), problem.model.sense
        for value in following:
            own = problem.domain.with_(*self.domain.without(problem.states).relations, *value.support)
            if not (value.concave or (not value.known and _is_concave_value(value.formula, sense, stocks, own))):
                return False
            for stock in (x for x in stocks if not is_affine(problem.motion[x], variables)):
                slopes = (differentiate(f, stock) for f, _ in cells(sense * value.formula, own))
                if value.known or not all(is_nonnegative(slope, own) for slope in slopes):
                    return False
                parts.append(problem.motion[stock].xreplace(self.stage.today))
        return all(concave_if(part, variables, domain) == [] for part in dict.fromkeys(parts))

    def _has_maximum(self, objective: sp.Expr, region: Region) -> bool:
        """Whether a smooth part attains its maximum: its choices form a closed box, or it is a concave quadratic."""
        controls, sense = self.stage.problem.controls, self.stage.problem.model.sense
        gaps = [*(c.slack for c in self.limits), *map(slack, region)]
        if any(c.strict and c.slack.has(*controls) for c in self.limits):
            return False
        if not all(is_affine(gap, controls) for gap in gaps) or bounds_of(objective, self.domain):
            return False
        for u in controls:
            own = (differentiate(gap, u) for gap in gaps if not gap.has(*(x for x in controls if x != u)))
            bend = sense * differentiate(differentiate(objective, u), u)
            steep = len(controls) == 1 and not bend.has(u) and is_negative(bend, self.domain)
            if not steep and not {1, -1} <= {direction(slope, self.domain) for slope in own}:
                return False
        return True


def _joined_at_kinks(points: list[_Point]) -> list[_Point]:
    """A point on the edge of a smooth part is optimal only where it is so in every part that meets there."""
    joined = [point for point in points if not point.walls]
    kinks: dict[tuple[sp.Expr, ...], dict[frozenset[sp.Expr], list[_Point]]] = {}
    for point in (point for point in points if point.walls):
        place = sp.ordered(min(wall, -wall, key=sp.default_sort_key) for wall in point.walls)
        key = (*place, *map(factored, point.optimum.policy.values()))
        kinks.setdefault(key, {}).setdefault(point.walls, []).append(point)
    for sides in kinks.values():
        for group in product(*sides.values()) if len(sides) == 2 ** len(next(iter(sides))) else ():
            joined.append(replace(group[0], region=tuple(dict.fromkeys(r for point in group for r in point.region))))
    return joined


def _is_concave_value(value: sp.Expr, sense: int, stocks: Sequence[sp.Symbol], domain: Domain) -> bool:
    """Pieces in one state make a concave function if each is concave, they meet, and the slope never rises."""
    if not value.is_Piecewise or len(stocks) != 1:
        return concave_if(sense * value, stocks, domain) == []
    (x,) = stocks
    for (formula, test), (after, _) in pairwise(value.args):
        if not isinstance(test, sp.Le | sp.Lt) or test.lhs != x or test.rhs.has(x):
            return False
        gap, edge, outside = sense * (formula - after), {x: test.rhs}, domain.without(stocks)
        if not is_zero(gap.xreplace(edge), outside) or not is_nonnegative(
            differentiate(gap, x).xreplace(edge), outside
        ):
            return False
    if not all(decide(at_least_zero(b.rhs - a.rhs), domain) for (_, a), (_, b) in pairwise(value.args[:-1])):
        return False
    return all(concave_if(sense * f, stocks, domain.with_(*walls)) == [] for f, walls in cells(value, domain))
