"""The constants of a linear system, from conditions at one date or several.

Each condition's right side has a response: the homogeneous solution that meets that condition with 1 and the others
with 0. The path is the particular solution plus the responses, each times what its condition still asks for. In a
two-point problem with roots +r and -r, the response to one end is written from the other, as in sinh(r (T - t)).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.solvers.solveset import NonlinearError, linear_coeffs

from symdp.algebra.signs import sign
from symdp.algebra.tidy import size
from symdp.model.dates import At, split_date, t
from symdp.systems.closed.homogeneous import Motion
from symdp.systems.closed.presentation import presented
from symdp.systems.closed.working import Working, at_date, dates_in
from symdp.systems.elimination import Field, identity, null_space, product, row_reduce
from symdp.systems.modes import Combination, gathered, neat, rate_of, total
from symdp.systems.roots import Root

_LONGEST_ANGLE_EXPANDED = 8


@dataclass(frozen=True)
class Condition:
    """The sum of `weights[value] * value` over fixed values such as x[0] and x'(T) equals `target`."""

    weights: dict[sp.Expr, sp.Expr]
    target: sp.Expr

    @property
    def dates(self) -> list[sp.Expr]:
        return dates_in(self.weights)


def linear_conditions(conditions: Sequence[sp.Expr]) -> list[Condition]:
    """Those of the conditions `... = 0` that are linear in the fixed values."""
    found = []
    for condition in conditions:
        values = list(sp.ordered(condition.atoms(At)))
        marks = sp.symbols(f"x:{len(values)}", cls=sp.Dummy)
        try:
            *weights, constant = linear_coeffs(condition.xreplace(dict(zip(values, marks, strict=True))), *marks)
        except NonlinearError:
            continue
        found.append(Condition(dict(zip(values, weights, strict=True)), -constant))
    return found


@dataclass(frozen=True)
class Boundary:
    """Linear conditions on the variables of a system with these roots."""

    conditions: Sequence[Condition]
    variables: Sequence[sp.Symbol]
    roots: Sequence[Root]
    work: Working

    def gaps(self, particular: Motion) -> list[sp.Expr]:
        """What each condition asks of the homogeneous part."""
        return [condition.target - self._measure(condition, particular) for condition in self.conditions]

    def responses(self, basis: Sequence[Motion]) -> tuple[list[Motion], list[Motion]]:
        """The response to each condition, and the solutions that stay free. Surplus conditions have no response."""
        if not (self.conditions and basis):
            return [[{} for _ in self.variables] for _ in self.conditions], list(basis)
        measures = [[self._measure(condition, motion) for motion in basis] for condition in self.conditions]
        keys = list(dict.fromkeys((place, f) for motion in basis for place, path in enumerate(motion) for f in path))
        shapes = [[motion[place].get(f, sp.S.Zero) for place, f in keys] for motion in basis]
        field = Field((e for row in (*measures, *shapes) for e in row), self.work.domain, self.work.meanings)
        matrix, shapes = ([[field.element(e) for e in row] for row in rows] for rows in (measures, shapes))
        augmented = [row + unit for row, unit in zip(matrix, identity(len(matrix), field), strict=True)]
        reduced, pivots = row_reduce(augmented, field, len(basis))
        weights = [[field.zero] * len(basis) for _ in matrix]
        for row, pivot in zip(reduced, pivots, strict=False):
            for condition, weight in enumerate(row[len(basis) :]):
                weights[condition][pivot] = weight
        if len(pivots) < len(basis):
            weights += [vector[::-1] for vector in null_space([row[::-1] for row in matrix], field)][::-1]
        motions = [self._combined(keys, row, field) for row in product(weights, shapes, field)]
        return motions[: len(matrix)], motions[len(matrix) :]

    def two_sided(self, basis: Sequence[Motion]) -> list[Motion] | None:
        """The responses in sinh, cosh, sin and cos of the time to the other end; None if they have no such form."""
        ends = dates_in(value for condition in self.conditions for value in condition.weights)
        rates = [root.real for root in self.roots if root.real != 0]
        mirrored = all(-rate in rates for rate in rates) and not any(r.side and r.real != 0 for r in self.roots)
        if self.work.clock.discrete or len(ends) != 2 or not mirrored or all(root.value == 0 for root in self.roots):
            return None
        if len(self.conditions) != len(basis) or len(basis) != sum(root.multiplicity for root in self.roots):
            return None
        sides = []
        for end in ends:
            moved = [[self._hyperbolic(path, t - end + ends[0]) for path in motion] for motion in basis]
            responses, free = self.responses(moved)
            if free:
                return None
            sides.append(responses)
        return [sides[condition.dates == ends[:1]][place] for place, condition in enumerate(self.conditions)]

    def _hyperbolic(self, path: Combination, date: sp.Expr) -> Combination:
        terms = []
        for function, coefficient in path.items():
            rest, growth = function.xreplace({t: date}).as_independent(sp.exp, as_Add=False)
            if growth == 1:
                terms.append((rest, coefficient))
                continue
            rate = growth.exp.diff(t)
            side = sign(rate, self.work.domain).side or (-1 if rate.could_extract_minus_sign() else 1)
            angle = side * rate * -sp.expand(growth.exp / rate)
            terms += [(rest * sp.cosh(angle), coefficient), (rest * sp.sinh(angle), -side * coefficient)]
        return gathered(terms)

    def _combined(self, keys: Sequence[tuple[int, sp.Expr]], row: Sequence[object], field: Field) -> Motion:
        motion: Motion = [{} for _ in self.variables]
        for (place, function), entry in zip(keys, row, strict=True):
            if entry:
                motion[place][function] = field.expression(entry)
        return motion

    def _measure(self, condition: Condition, motion: Motion) -> sp.Expr:
        terms = []
        for value, weight in condition.weights.items():
            variable, order = split_date(value.args[0])
            for function, coefficient in motion[self.variables.index(variable)].items():
                height = at_date(self.work.clock.advance(function, order), value.args[1])
                terms.append(weight * coefficient * self._without_angles(height))
        return sp.Add(*terms)

    def _without_angles(self, height: sp.Expr) -> sp.Expr:
        """At a whole date, a wave is a polynomial in the parts of its root, whatever its angle."""
        if not (self.work.clock.discrete and height.has(sp.sin, sp.cos, sp.Pow)):
            return height
        for root in (root for root in self.roots if root.side > 0 and root.degree == 2):
            rate = rate_of(root, self.work.clock, self.work.domain)
            if isinstance(rate.frequency, sp.acos):
                real, imaginary, known = sp.S.One, sp.S.Zero, {}
                for n in range(1, _LONGEST_ANGLE_EXPANDED + 1):
                    real, imaginary = (
                        real * root.real - imaginary * root.imaginary,
                        real * root.imaginary + imaginary * root.real,
                    )
                    known[rate.size**n * sp.cos(n * rate.frequency)] = sp.expand(real)
                    known[rate.size**n * sp.sin(n * rate.frequency)] = sp.expand(imaginary)
                height = known.get(height, height)
        return height


def superposed(parts: Sequence[tuple[sp.Expr, Motion]], work: Working) -> Motion:
    """A weighted sum of solutions, with the coefficient of each function of time in its shortest form."""
    motion = []
    for place in range(len(parts[0][1])):
        path = gathered((f, weight * c) for weight, part in parts for f, c in part[place].items())
        options = [gathered((f, neat(c, work.domain)) for f, c in path.items())]
        # Tidying splits the modes' values at the far end, which may cancel some, or may only hide a shared divisor.
        ends = (
            e for e in sp.Tuple(*path.values()).atoms(sp.exp, sp.Pow) if work.end is not None and e.exp.has(work.end)
        )
        if marks := {end: sp.Dummy(str(n)) for n, end in enumerate(sp.ordered(ends))}:
            back = {mark: end for end, mark in marks.items()}
            whole = ((f, neat(c.xreplace(marks), work.domain).xreplace(back)) for f, c in path.items())
            options.insert(0, gathered(whole))
        motion.append(min(options, key=lambda option: size(presented(total(option)))) if marks else options[0])
    return motion
