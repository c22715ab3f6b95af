"""Closed forms of the recursions that coefficients and optimal paths follow: x(t + 1) = g(x(t), t).

The equations are solved in dependency order. A power, a logarithm or a reciprocal of the unknown makes an equation
linear, z' = p z + q. A telescoping product then takes out the part of p that varies, and what is left has constant
coefficients. Terms of q whose sum has no closed form stay as a sum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.utilities.iterables import strongly_connected_components

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import is_positive, splitter
from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError, SymdpError
from symdp.model.dates import At, Time, dated, t
from symdp.model.derivation import equal
from symdp.model.domain import Domain
from symdp.model.problems import SystemModel
from symdp.notation.writer import write
from symdp.optimize.finite.forms import brief
from symdp.optimize.finite.riccati import Riccati, solve_riccati
from symdp.systems.closed.solver import solve_equations

_SHIFTS = (1, -1, 2, -2, 3, -3)


@dataclass(frozen=True)
class Change:
    """A change of unknown under which an equation is linear: x = `back`, a function of z, and z' = slope z + shift."""

    z: sp.Symbol
    forth: sp.Expr
    back: sp.Expr
    slope: sp.Expr
    shift: sp.Expr


@dataclass
class Recurrence:
    """The solution of `laws`, with `start` at the date `first`. `counter` is a free name, for the index of sums.

    `changes` has each unknown that was solved on its own, and `linear` the closed form of each new unknown. The
    radicals of a Riccati equation would only slow the algebra, so its solution is a named function until `revealed`.
    """

    laws: Assignment
    start: Assignment
    first: int
    domain: Domain
    counter: sp.Symbol
    changes: dict[sp.Symbol, Change] = field(default_factory=dict)
    linear: Assignment = field(default_factory=dict)
    riccati: dict[sp.Symbol, Riccati] = field(default_factory=dict)
    conditions: list[sp.Basic] = field(default_factory=list)
    proved: bool = True

    def solve(self) -> "Recurrence":
        needs = [(x, y) for x, law in self.laws.items() for y in self.laws if law.has(y)]
        for block in strongly_connected_components((list(self.laws), needs)):
            if len(block) == 1:
                self._solve_alone(block[0])
            else:
                self._solve_together(block)
        return self

    @property
    def known(self) -> Domain:
        """The domain with the signs of the unknowns, and the conditions found so far."""
        positive = (c.z > 0 for x, c in self.changes.items() if c.z != x and is_positive(c.forth, self.domain))
        return self.domain.with_(*positive, *self.conditions)

    def put(self, expression: sp.Expr, later: int = 0) -> sp.Expr:
        """An expression in the unknowns as one in t, with the unknowns taken `later` periods on."""
        changed = expression.xreplace({x: change.back for x, change in self.changes.items()})
        if any(power.base in self.linear and not power.exp.is_Integer for power in changed.atoms(sp.Pow)):
            changed = brief(changed, self.known)
        return changed.xreplace({z: path.xreplace({t: t + later}) for z, path in self.linear.items()})

    def revealed(self, expression: sp.Expr) -> sp.Expr:
        for x, solution in self.riccati.items():
            expression = solution.put(expression, sp.Function(x.name))
        return expression

    def _solve_alone(self, x: sp.Symbol) -> None:
        law, start = self.laws[x], self.start[x]
        if not law.has(sp.Sum) and is_zero(self.put(law.xreplace({x: start})) - start, self.known):
            self.changes[x], self.linear[x] = Change(x, x, x, sp.S.Zero, start), start
            return
        alone = not law.has(t, *(y for y in self.laws if y != x))
        if alone and (solution := solve_riccati(law, x, start, self.first, self.domain)) is not None:
            self.riccati[x], self.linear[x] = solution, sp.Function(x.name)(t)
            self.conditions += solution.conditions
            return
        change = next(self._changes(x), None)
        if change is None:
            raise self._refusal([x])
        slope, shift = self.put(change.slope), self.put(change.shift)
        origin = self.put(change.forth.xreplace({x: start})).xreplace({t: self.first})
        path = self._first_order(factored(slope, self.known) if slope.has(t) else slope, shift, origin)
        if path is None or path.has(sp.nan, sp.zoo):
            raise self._refusal([x])
        self.changes[x], self.linear[change.z] = change, path

    def _changes(self, x: sp.Symbol) -> Iterator[Change]:
        law, z = self.laws[x], sp.Dummy(x.name)
        if not (slope := law.diff(x)).has(x):
            shift = law.xreplace({x: sp.S.Zero})
            offset, rest = self._telescoped(slope, shift)
            yield Change(x, x, x, slope, shift) if offset == 0 else Change(z, x - offset, z + offset, slope, rest)
        for forth, back in self._substitutions(x, z):
            image = forth.xreplace({x: law})
            if forth.is_rational_function(x) and law.is_rational_function(x):
                parts, unit = match_coefficients(factored(image.xreplace({x: back})), [z], self.domain), z
            else:
                parts, unit = match_coefficients(image, [x], self.domain), forth
            if not set(parts) <= {1, unit} and forth.is_Pow and forth.exp.is_Rational and not forth.exp.is_Integer:
                # A square that has been multiplied out must be factored before its root can be taken.
                inside = self.domain.with_(z > 0)
                parts = match_coefficients(factored(law.xreplace({x: back}), inside) ** forth.exp, [z], inside)
                unit = z
            if set(parts) <= {1, unit}:
                slope, shift = (brief(parts.get(f, sp.S.Zero), self.domain) for f in (unit, sp.S.One))
                yield Change(z, forth, back, slope, shift)

    def _substitutions(self, x: sp.Symbol, z: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        law = self.laws[x]
        if is_positive(x, self.domain):
            outer = [power.exp for power in sp.ordered(law.atoms(sp.Pow)) if power.base.has(x)]
            for power in dict.fromkeys(p for e in outer for p in (factored(1 / e), e, -e) if not p.has(t, *self.laws)):
                if not power.is_Integer or power not in (1, -1):
                    yield x**power, z ** (1 / power)
        yield 1 / x, 1 / z
        if is_positive(x, self.domain):
            yield sp.log(x), sp.exp(z)
        if law.is_rational_function(x) and not law.has(t, *(y for y in self.laws if y != x)):
            # A Riccati equation is linear in the reciprocal of the distance from a fixed point.
            points = isolate(law - x, x, self.domain.without([x])) or []
            for point in sorted(points, key=size):
                point = tidy(point, self.domain)
                yield 1 / (x - point), point + 1 / z

    def _telescoped(self, slope: sp.Expr, shift: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A term y = w ln(b) such that the equation of x - y has no logarithm of an unknown, and its shift."""
        logs = {x: splitter(self.known).log(x.args[0]) for x in shift.atoms(sp.log)}
        split, offset = shift.xreplace(logs), sp.S.Zero
        for b in (b for b in self.changes if split.has(sp.log(b)) and slope != 0):
            mark = sp.Dummy()
            offset -= factored(split.xreplace({sp.log(b): mark}).diff(mark) / slope) * sp.log(b)
        if offset == 0 or offset.has(t):
            return sp.S.Zero, shift
        ahead = offset.xreplace(self.laws)
        ahead = ahead.xreplace({x: splitter(self.known).log(x.args[0]) for x in ahead.atoms(sp.log)})
        rest = match_coefficients(split + slope * offset - ahead, self.changes, self.known)
        if any(function.has(sp.log) for function in rest):
            return sp.S.Zero, shift
        return offset, sp.Add(*(tidy(c, self.known) * f for f, c in rest.items()))

    def _first_order(self, slope: sp.Expr, shift: sp.Expr, origin: sp.Expr) -> sp.Expr | None:
        """The solution of z' = slope z + shift; None if the product of the slopes has no closed form."""
        if slope == 0:
            path = brief(shift.xreplace({t: t - 1}), self.known)
            meets = is_zero(path.xreplace({t: self.first}) - origin, self.known)
            return path if meets else sp.Piecewise((origin, t < self.first + 1), (path, True))
        if (split := self._product(slope)) is None:
            return None
        rate, scale = split
        later = scale.xreplace({t: t + 1})
        closed, rest = self._summable(shift / later if scale != 1 else shift)
        if rest != 0 and scale != 1 and (special := self._particular(slope, shift, scale)) is not None:
            gap = (origin - special.xreplace({t: self.first})) / scale.xreplace({t: self.first})
            return brief(special + gap * rate ** (t - self.first) * scale, self.known)
        y = sp.Symbol(self.counter.name + "hat")
        start = {y: factored(origin / scale.xreplace({t: self.first})) if scale != 1 else origin}
        path = rate ** (t - self.first) * start[y] if closed == 0 else self._constant({y: rate * y + closed}, start)[y]
        path = path if scale == 1 and (closed == 0 or path.has(sp.log)) else brief(scale * path, self.known)
        if rest == 0:
            return path
        j, low = self._index(rest), self.first
        summand = rate ** (t - 1 - j) * rest.xreplace({t: j})
        # The starting value may be, or hold, one more term of the sum.
        before = path - scale * summand.xreplace({j: low - 1})
        if path != 0 and is_zero(before, self.known):
            path, low = sp.S.Zero, low - 1
        elif not summand.has(sp.log, sp.Sum) and not before.has(sp.nan, sp.zoo):
            shorter = factored(before, self.known)
            if shorter.free_symbols < path.free_symbols:
                path, low = tidy(shorter, self.known), low - 1
        return path + scale * sp.Sum(summand, (j, low, t - 1))

    def _particular(self, slope: sp.Expr, shift: sp.Expr, scale: sp.Expr) -> sp.Expr | None:
        """A solution of z' = slope z + shift by undetermined coefficients, on the modes that the equation holds."""
        if shift.has(sp.Sum, sp.log):
            return None
        divisor = sp.denom(slope).as_independent(t, as_Add=False)[1]
        cleared = [factored(x * divisor, self.known) for x in (sp.S.One, slope, shift)]
        modes = dict.fromkeys(
            (sp.S.One, *(f for x in (scale, cleared[2]) for f in match_coefficients(x, [t], self.known)))
        )
        if not all(map(is_mode, modes)):
            return None
        weights = [sp.Dummy() for _ in modes]
        trial = sp.Add(*(weight * mode for weight, mode in zip(weights, modes, strict=True)))
        gap = cleared[0] * trial.xreplace({t: t + 1}) - cleared[1] * trial - cleared[2]
        for found in solve_system(match_coefficients(gap, [t], self.known).values(), weights, self.known) or ():
            return trial.xreplace(found).xreplace(dict.fromkeys(weights, sp.S.Zero))
        return None

    def _index(self, summand: sp.Expr) -> sp.Symbol:
        depth = len({total.limits[0][0] for total in summand.atoms(sp.Sum)})
        return sp.Symbol(f"{self.counter.name}{depth or ''}")

    def _product(self, slope: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """A constant and a function h with slope = constant * h(t + 1)/h(t)."""
        rate, varying = slope.as_independent(t, as_Add=False)
        powers = dict(factor.as_base_exp() for factor in sp.Mul.make_args(varying) if factor != 1)
        if any(power.has(t) or base.has(sp.Sum, sp.Piecewise, AppliedUndef) for base, power in powers.items()):
            return None
        scale = sp.S.One
        while powers:
            base = min(powers, key=sp.default_sort_key)
            power = powers.pop(base)
            ratios = (
                (f, s, factored(base / f.xreplace({t: t + s}), self.known)) for s in _SHIFTS for f in list(powers)
            )
            other, step, ratio = next((found for found in ratios if not found[2].has(t)), (None, 0, None))
            if other is None:
                return None
            # f(t + s)/f(t) is h(t + 1)/h(t) for h = f(t) ... f(t + s - 1).
            rate *= ratio**power
            run = sp.Mul(*(other.xreplace({t: t + s}) for s in range(min(step, 0), max(step, 0))))
            scale *= run ** (power if step > 0 else -power)
            if (left := factored(powers.pop(other) + power)) != 0:
                powers[other] = left
        return tidy(rate, self.known), scale

    def _summable(self, forcing: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The forcing as polynomials times exponentials, and a rest."""
        closed, rest = sp.S.Zero, sp.S.Zero
        for term in _separate(forcing, self.known):
            opaque = term.has(sp.Sum) or any(x.args[0].is_Add and x.has(t) for x in term.atoms(sp.log))
            parts = {} if opaque else match_coefficients(term, [t], self.known)
            if parts and all(is_mode(function) for function in parts):
                closed += term
            else:
                rest += term
        return closed, brief(rest, self.known)

    def _solve_together(self, block: list[sp.Symbol]) -> None:
        laws = {x: self.put(self.laws[x]) for x in block}
        if any(law.diff(y).has(t, *block) for law in laws.values() for y in block):
            raise self._refusal(block)
        self.linear |= self._constant(laws, {x: self.start[x] for x in block})

    def _constant(self, laws: Assignment, start: Assignment) -> Assignment:
        """Linear equations with constant coefficients."""
        system = SystemModel(
            variables=tuple(laws),
            equations=tuple(sp.Eq(dated(x, 1), law, evaluate=False) for x, law in laws.items()),
            given=tuple(sp.Eq(At(x, self.first), value, evaluate=False) for x, value in start.items()),
            domain=self.known.without([*self.laws, *self.linear]),
            time=Time.DISCRETE,
        )
        try:
            solution = solve_equations(system, with_cases=False)
        except SymdpError as error:
            raise NoClosedFormError(f"a linear recursion has no closed form: {error}") from None
        self.conditions += [c for c in solution.conditions if c not in self.conditions and not c.has(t)]
        self.proved &= solution.proved
        return {x: solution.formulas[x.name] for x in laws}

    def _refusal(self, block: list[sp.Symbol]) -> NoClosedFormError:
        lines = ", ".join(write(equal(dated(x, 1), self.laws[x])) for x in block)
        return NoClosedFormError(f"the recursion {lines} has no closed form")


def _separate(forcing: sp.Expr, domain: Domain) -> list[sp.Expr]:
    """Terms to sum one by one: those with different parameters, such as a mean and a variance, are kept apart."""
    if forcing.has(sp.Sum) or any(call.has(t) for call in forcing.atoms(sp.log)):
        return list(sp.Add.make_args(forcing))
    marks = {call: sp.Dummy() for call in sp.ordered(forcing.atoms(sp.log))}
    marked = forcing.xreplace(marks)
    bound = sp.Tuple(t, *(power for power in marked.atoms(sp.Pow) if power.has(t) and not power.exp.is_positive))
    parts = match_coefficients(marked, marked.free_symbols - bound.free_symbols, domain)
    back = {mark: call for call, mark in marks.items()}
    return [factored(c, domain) * function.xreplace(back) for function, c in parts.items()]


def is_mode(function: sp.Expr) -> bool:
    """Whether a function is a power of t times exponentials and waves."""
    for factor in sp.Mul.make_args(function):
        base, power = factor.as_base_exp()
        wave = isinstance(base, sp.sin | sp.cos) and not base.args[0].diff(t).has(t)
        polynomial = (base in (1, t) or wave) and power.is_Integer and power > 0
        if not (polynomial or not (base.has(t) or power.diff(t).has(t))):
            return False
    return True
