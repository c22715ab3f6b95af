"""Stability of a linear system, or of a steady state by its linearisation.

By the theorem of Hartman and Grobman a nonlinear system behaves near a steady state as its linearisation does, unless
a root lies on the boundary. An explosive root proves instability even then; otherwise the linearisation cannot decide.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symdp.algebra.conditions import essential, needs, tidy_condition
from symdp.algebra.signs import decide, sign
from symdp.algebra.solving import solve_system
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.derivation import Derivation, Step
from symdp.model.domain import Domain
from symdp.model.evaluation import mp
from symdp.model.functions import differentiate
from symdp.model.problems import SystemModel
from symdp.notation.writer import write
from symdp.systems.certainty import at_rest, dated_variables, deterministic, require_square, unknowns
from symdp.systems.clock import Clock, clock_of
from symdp.systems.dynamics.linearization import gradient
from symdp.systems.dynamics.rest_point import RestPoint, rest_point
from symdp.systems.dynamics.root_steps import in_decimals, record_motion, record_roots
from symdp.systems.dynamics.steady_states import Values, rest_equations
from symdp.systems.dynamics.subspaces import Split, abbreviated, split_by_counts, stable_subspace
from symdp.systems.first_order import (
    Form,
    StateSpace,
    as_sum,
    by_precedence,
    entries_of,
    exact,
    from_today,
    state_space,
)
from symdp.systems.roots import HIGHEST_IRREDUCIBLE_DEGREE, find_roots
from symdp.systems.spectrum import Factor, characteristic_factors, quadratic_roots, total_census

_UNSETTLED = "which roots are stable depends on the parameters. Bound them in assume, or use subs()."


@dataclass(frozen=True)
class Analysis:
    """The linear motion of a system, and its roots. A linear system needs no steady state, so may have no `point`."""

    model: SystemModel
    point: RestPoint | None
    is_linear: bool
    space: StateSpace
    factors: tuple[Factor, ...]
    domain: Domain
    conditions: tuple[sp.Basic, ...]

    @property
    def clock(self) -> Clock:
        return clock_of(self.model.time)

    @property
    def rounded(self) -> bool:
        return any(factor.rounded for factor in self.factors)

    @property
    def is_settled(self) -> bool:
        """Whether every root's place is known."""
        return all(factor.census for factor in self.factors)

    @property
    def kind(self) -> str:
        _, boundary, explosive = total_census(self.factors)
        if any(f.has_stable for f in self.factors) and any(f.has_explosive for f in self.factors):
            return "saddle"
        if not self.is_settled:
            return "depends"
        return "unstable" if explosive else "borderline" if boundary else "stable"

    @cached_property
    def stable_when(self) -> sp.Basic:
        return sp.And(*essential([factor.when(factor.degree) for factor in self.factors], self.domain))

    @cached_property
    def eigenvalues(self) -> list[sp.Expr]:
        roots = [root for factor in self.factors for root in _roots(factor) for _ in range(factor.multiplicity)]
        if all(factor.is_numeric for factor in self.factors):
            rates = [f.growth(root) for f in self.factors for root in f.numbers for _ in range(f.multiplicity)]
            return [root for _, root in sorted(zip(rates, roots, strict=True), key=lambda pair: pair[0])]
        stable = [
            i < (f.census or [0])[0] for f in self.factors for i in range(f.degree) for _ in range(f.multiplicity)
        ]
        return [root for _, root in sorted(zip(stable, roots, strict=True), key=lambda pair: not pair[0])]

    @cached_property
    def oscillates(self) -> sp.Basic:
        """The condition for a complex root or, in discrete time, a negative one."""
        return sp.Or(*(_oscillation(factor) for factor in self.factors))

    @cached_property
    def bounded(self) -> bool:
        """Whether all paths that start near the steady state stay bounded, or near it."""
        explosive = any(factor.has_explosive for factor in self.factors)
        if explosive or self.kind == "stable":
            return not explosive
        if not self.is_settled:
            raise NoClosedFormError("whether paths stay bounded depends on the parameters; see stable_when")
        if not self.is_linear:
            raise NoClosedFormError(f"a root lies {self.clock.boundary}, so the linearisation cannot decide")
        if any(equation.has(t) for equation in self.model.equations):
            raise NoClosedFormError("whether paths stay bounded depends on the forcing term; solve() shows them")
        # Without a steady state the constant term resonates, and a Jordan block brings in a factor t.
        has_rest = solve_system(rest_equations(self.model), unknowns(self.model), self.domain) != []
        return has_rest and all(self._is_semisimple(f) for f in self.factors if f.census and f.census[1])

    def _is_semisimple(self, factor: Factor) -> bool:
        once = Split((replace(factor, multiplicity=1),), ())
        rank = len(stable_subspace(self.space, once, self.space.core, self.domain))
        return len(self.space.core) - rank == factor.degree * factor.multiplicity

    @cached_property
    def stable_slopes(self) -> dict[sp.Symbol, Form]:
        """The stable subspace, in deviations, solved for the last variables that it determines."""
        if not self.is_settled:
            raise NoClosedFormError(_UNSETTLED)
        split = split_by_counts(self.factors, [f.census[0] for f in self.factors if f.census], self.model)
        space, split = abbreviated(self.space, split, self.model)
        forms = stable_subspace(space, split, self.space.core[::-1], self.domain)
        solved = (entry for entry in self.space.core if entry in forms)
        return {x: {s: split.finish(c, self.domain) for s, c in forms[x].items()} for x in solved}

    @cached_property
    def stable_levels(self) -> dict[sp.Symbol, sp.Expr]:
        """The steady state that the stable manifold passes through."""
        point = self.point or rest_point(self.model, {})
        return {entry: at_rest(entry, self.model).xreplace(point.values) for entry in self.space.core}

    @property
    def stable_manifold(self) -> dict[sp.Symbol, sp.Expr]:
        return {
            entry: self.stable_levels[entry] + as_sum({s - self.stable_levels[s]: c for s, c in form.items()})
            for entry, form in self.stable_slopes.items()
        }

    @cached_property
    def slowest(self) -> sp.Expr:
        """The modulus, or in continuous time the real part, of the stable root whose mode lasts longest."""
        if self.kind == "depends" and self.stable_when is sp.false:
            raise NoClosedFormError(_UNSETTLED)
        domain = self.domain.with_(self.stable_when) if self.kind == "depends" else self.domain
        counts = [f.census[0] if f.census else f.degree for f in self.factors]
        if not any(counts):
            raise IllPosedError("no root is stable, so no path converges to the steady state")
        if self.kind == "saddle" and not self.is_settled:
            raise NoClosedFormError(_UNSETTLED)
        sizes = [_slowest(f, count, domain) for f, count in zip(self.factors, counts, strict=True) if count]
        largest = next((x for x in sizes if all(decide(sp.Ge(x, y, evaluate=False), domain) for y in sizes)), None)
        return sp.Max(*sizes) if largest is None else largest

    @property
    def speed(self) -> sp.Expr:
        return tidy(self.clock.neutral - self.slowest, self.domain)

    @property
    def half_life(self) -> sp.Expr:
        if not self.clock.discrete:
            return in_decimals(sp.log(2) / self.speed, self.rounded)
        return sp.S.Zero if self.slowest == 0 else in_decimals(-sp.log(2) / sp.log(self.slowest), self.rounded)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        log = Derivation(self.point.steps if self.point else ())
        words = "Without its forcing terms" if self.is_linear else "To first order, in deviations from the steady state"
        record_motion(log, words + ", the system is", self.space, self.domain, self.rounded)
        record_roots(log, self.factors, [f.census[0] if f.census else f.degree for f in self.factors], self.model)
        return log.steps


def analyse_stability(model: SystemModel, at: Values) -> Analysis:
    """The roots of a linear system, or those of a nonlinear one at its steady state."""
    require_square(model)
    timed = from_today(model)
    gaps = deterministic(timed)
    forms = [{s: differentiate(gap, s) for s in dated_variables(gap, model)} for gap in gaps]
    slopes = sp.Tuple(*(slope for form in forms for slope in form.values()))
    is_linear = not dated_variables(slopes, model)
    if is_linear and slopes.has(t):
        raise InputError("the coefficients depend on t, so eigenvalues say nothing about stability. Use solve().")
    point = rest_point(model, at) if at or not is_linear else None
    if point is not None and not is_linear:
        forms = [gradient(gap, point) for gap in gaps]
    domain = point.domain if point else model.domain.without(model.variables)
    entries = entries_of(dated_variables(sp.Tuple(*gaps), model), unknowns(model))
    forms, rounded = exact(forms)
    space = state_space(forms, by_precedence(entries, [set(form) for form in forms], model), domain)
    if not space.core:
        raise InputError("the equations fix every variable at once, so nothing moves and there is no stability to test")
    conditions = (*(point.conditions if point else ()), *needs(space.matrix, domain))
    domain = domain.with_(*conditions)
    factors = characteristic_factors(space.matrix, clock_of(model.time), domain, rounded)
    return Analysis(model, point, is_linear, space, tuple(factors), domain, conditions)


def _roots(factor: Factor) -> list[sp.Expr]:
    """The roots of a factor, the most stable first where that is known."""
    if factor.degree <= 2 and not factor.rounded:
        return [tidy(-factor.coefficients[1], factor.domain)] if factor.degree == 1 else list(quadratic_roots(factor))
    x = sp.Dummy()
    if not factor.is_numeric:
        return [root.value for root in find_roots(factor.at(x), x, factor.domain)]
    numbers = [sp.Float(str(mp.re(z)), 15) + sp.I * sp.Float(str(mp.im(z)), 15) for z in factor.numbers]
    if (
        factor.rounded
        or factor.degree > HIGHEST_IRREDUCIBLE_DEGREE
        or not all(c.is_Rational for c in factor.coefficients)
    ):
        return numbers
    values = {root.value: complex(_approximately(root.value)) for root in find_roots(factor.at(x), x, factor.domain)}
    return [min(values, key=lambda value: abs(values[value] - complex(number))) for number in numbers]


def _approximately(root: sp.Expr) -> sp.Expr:
    return root.eval_approx(15) if isinstance(root, sp.CRootOf) else root.evalf(15)


def _oscillation(factor: Factor) -> sp.Basic:
    if factor.is_numeric:
        return sp.S(any(abs(mp.im(z)) > 1e-12 or (factor.clock.discrete and mp.re(z) < -1e-12) for z in factor.numbers))
    if factor.degree > 3:
        raise NoClosedFormError(f"whether the roots of {write(factor.at(sp.Symbol('x')))} are real is not known")
    x, marks = sp.Dummy(), sp.symbols(f"c:{factor.degree}", cls=sp.Dummy)
    gaps = [sp.Poly([1, *marks], x).discriminant().xreplace(dict(zip(marks, factor.coefficients[1:], strict=True)))]
    if factor.census and factor.degree == 2 and factor.census[0] == 1:
        gaps = []  # Conjugates would lie on the same side.
    if factor.clock.discrete:  # By Descartes's rule, real roots are nonnegative if the coefficients alternate.
        gaps += [(-1) ** n * coefficient for n, coefficient in enumerate(factor.coefficients)]
    return sp.Or(*(tidy_condition(sp.Lt(gap, 0, evaluate=False), factor.domain) for gap in gaps))


def _slowest(factor: Factor, count: int, domain: Domain) -> sp.Expr:
    """The size of the last of a factor's `count` most stable roots."""
    discrete = factor.clock.discrete
    if factor.degree == 2 and count == 2 and not factor.rounded:
        trace, determinant = -factor.coefficients[1], factor.coefficients[2]
        discriminant = tidy(trace**2 - 4 * determinant, domain)
        spiral = sp.sqrt(determinant) if discrete else trace / 2
        node = ((_modulus(trace, domain) if discrete else trace) + sp.sqrt(discriminant)) / 2
        return sp.Piecewise((spiral, tidy_condition(sp.Lt(discriminant, 0, evaluate=False), domain)), (node, True))
    if factor.is_numeric and (factor.degree > 2 or factor.rounded):
        root = factor.numbers[count - 1]
        return sp.Float(str(abs(root) if discrete else mp.re(root)), 15)
    if factor.degree > 2:
        raise NoClosedFormError("the speed of convergence has no usable formula. Put in numbers with subs() first.")
    root = _roots(factor)[count - 1]
    if (
        discrete
        and factor.degree == 2
        and (side := sign(-factor.coefficients[1] * factor.coefficients[2], domain).side)
    ):
        return side * root
    return _modulus(root, domain) if discrete else root


def _modulus(value: sp.Expr, domain: Domain) -> sp.Expr:
    side = sign(value, domain).side
    return sp.S.Zero if is_zero(value, domain) else side * value if side else sp.Abs(value)
