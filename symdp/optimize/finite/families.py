"""A family of value functions that the Bellman operator maps into itself.

Take a value and give every coefficient a name, also those inside a logarithm, a power or an exponential. If one step
of backward induction from that form gives the same form, the step is a recursion in the coefficients, and it has been
done for every period at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symdp.algebra.signs import decide, is_nonzero, is_positive, sign
from symdp.algebra.solving import Assignment
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.model.reduced import ReducedProblem
from symdp.optimize.concavity import degree
from symdp.optimize.endless.guesses import fresh_name, rising
from symdp.optimize.finite.decision import Decision, best_choice
from symdp.optimize.finite.feasibility import Value
from symdp.optimize.finite.forms import brief, collected, logarithm
from symdp.optimize.finite.regions import KINKS, Fork, Region, at_least_zero, direction, moved
from symdp.optimize.stage import continuous_states, endogenous_states, stages

# A value's shape maps each function of the state, with its inner coefficients blanked, to all its coefficients.
Shape = dict[sp.Expr, tuple[sp.Expr, ...]]
Slot = tuple[int, sp.Expr, int]  # a state of the Markov chains, a function, and the place of a coefficient

_BLANKS = sp.symbols("blank:8", cls=sp.Dummy)
_MOST_REQUIREMENTS = 6


@dataclass(frozen=True)
class Family:
    """If tomorrow's value is `values`, today's is the same with each coefficient replaced by its entry in `laws`.

    That holds wherever the coefficients meet `requirements`. `start` gives those of the value that suggested the form.
    """

    values: tuple[Value, ...]
    decisions: tuple[Decision, ...]
    laws: Assignment
    requirements: Region
    start: Assignment

    def at(self, coefficients: Assignment) -> tuple[Value, ...]:
        """The member of the family with these coefficients."""
        return tuple(
            Value(v.formula.xreplace(coefficients), tuple(moved(r, coefficients) for r in v.support))
            for v in self.values
        )

    def persists(self, requirement: sp.Basic, domain: Domain) -> bool:
        """Whether a requirement that is met in one period is met in the period before."""
        earlier = moved(requirement, self.laws | {t: t - 1})
        return bool(decide(earlier, domain.with_(*self.requirements)))


def family_of(problem: ReducedProblem, values: Sequence[Value], date: sp.Expr, domain: Domain) -> Family | None:
    """The family of tomorrow's value at `date`; None if one step leads out of it."""
    switches = sp.Tuple(problem.reward, *problem.transition, *(c.slack for c in problem.constraints)).atoms(
        sp.Piecewise
    )
    if any(cases.has(t) for cases in switches) or any(value.known or value.formula.has(*KINKS) for value in values):
        return None
    shapes = [_shape(value, problem, domain) for value in values]
    for shared in (True, False) if len(values) > 1 else (False,):
        form = _Form(problem, values, shapes, domain, shared)
        family = form.stepped(form.signs, date)
        if family is not None and len(kept := _lasting(family, domain)) < len(family.requirements):
            family = form.stepped(tuple(r for r in form.signs if r in kept), date, strictly=True) or family
        if family is not None:
            return family
    return None


def _lasting(family: Family, domain: Domain) -> Region:
    return tuple(r for r in family.requirements if family.persists(r, domain))


def _shape(value: Value, problem: ReducedProblem, domain: Domain, square: bool | None = None) -> Shape:
    """The constant comes first. A quadratic in one state is written as a square, whose recursion is simpler."""
    states, inside = continuous_states(problem), domain.with_(*value.support)
    parts = {sp.S.One: sp.S.Zero} | match_coefficients(value.formula, states, inside)
    x = states[0] if len(states) == 1 else None
    if square is not False and x is not None and set(parts) == {1, x, x**2} and is_nonzero(parts[x**2], inside):
        a, b, c = parts[x**2], parts[x], parts[sp.S.One]
        return {sp.S.One: (c - b**2 / (4 * a),), (x + _BLANKS[0]) ** 2: (a, factored(b / (2 * a)))}
    shape: Shape = {}
    for function, coefficient in parts.items():
        inner: list[sp.Expr] = []
        blanked = _blanked(function, states, inside, inner)
        key, inner = (function, []) if blanked in shape or len(inner) > len(_BLANKS) else (blanked, inner)
        shape[key] = (coefficient, *inner)
    return shape


def _blanked(function: sp.Expr, states: Sequence[sp.Symbol], domain: Domain, inner: list[sp.Expr]) -> sp.Expr:
    """The function with a blank for each coefficient inside it. The coefficients are appended to `inner`."""

    def blank(coefficient: sp.Expr) -> sp.Expr:
        inner.append(coefficient)
        return _BLANKS[(len(inner) - 1) % len(_BLANKS)]

    if function.is_Mul:
        factors = sorted(function.args, key=lambda f: sorted(x.name for x in f.free_symbols.intersection(states)))
        return sp.Mul(*(_blanked(factor, states, domain, inner) for factor in factors))
    if isinstance(function, sp.exp):
        parts = match_coefficients(function.exp, states, domain)
        return sp.Mul(*(sp.exp(blank(c) * f) for f, c in parts.items()))
    if (isinstance(function, sp.log) or function.is_Pow) and function.args[0].is_Add:
        parts = match_coefficients(function.args[0], states, domain)
        lead = max(parts, key=sp.default_sort_key)
        base = sp.Add(*(f * (c if f == lead else blank(c)) for f, c in parts.items()))
        return function.func(base, *function.args[1:])
    return function


class _Form:
    """Tomorrow's value with named coefficients. Where `shared`, Markov states with equal coefficients share a name.

    `slots` gives each coefficient as an expression in the names, and `readers` gives each name from the coefficients.
    """

    def __init__(
        self, problem: ReducedProblem, values: Sequence[Value], shapes: list[Shape], domain: Domain, shared: bool
    ) -> None:
        self.problem, self.shapes, self.domain = problem, shapes, domain
        self.slots: dict[Slot, sp.Expr] = {}
        self.readers: dict[sp.Symbol, Callable[[list[Shape]], sp.Expr]] = {}
        self.signs: Region = ()
        self._letters = [fresh_name(problem.model, letters) for letters in ("aAqQ", "bBpP", "hgGH", "dDfF")]
        for i, shape in enumerate(shapes):
            for function, coefficients in shape.items():
                for place, coefficient in reversed(list(enumerate(coefficients))):
                    twins = (j for j in range(i) if shared and _entry(shapes, (j, function, place)) == coefficient)
                    twin = next(twins, None) if function != 1 else None
                    slot = (i, function, place)
                    self.slots[slot] = self._named(slot) if twin is None else self.slots[twin, function, place]
        self.start = {name: read(shapes) for name, read in self.readers.items()}
        self.values = tuple(self._value(i, value) for i, value in enumerate(values))

    def _named(self, slot: Slot) -> sp.Expr:
        i, function, place = slot
        if function == 1:
            # Markov states differ from the first by constants whose recursion is free of what all states share.
            first: Slot = (0, function, 0)
            name = self._name(3 if i else 0)
            self.readers[name] = lambda shapes: self._excess(shapes, slot, first) if i else _entry(shapes, slot)
            return name + (self.slots[first] if i else 0)
        name, coefficient, scale = self._name(2 if place else 1), _entry(self.shapes, slot), sp.S.One
        if not place and function.has(sp.exp) and (side := direction(coefficient, self.domain)):
            # The recursion is linear in the logarithm of the marginal value's coefficient.
            inner: Slot = (i, function, 1)
            turn = direction(_entry(self.shapes, inner), self.domain)

            def marginal(shapes: list[Shape]) -> sp.Expr:
                return side * _entry(shapes, slot) * (turn * _entry(shapes, inner) if turn else 1)

            self.readers[name] = lambda shapes: logarithm(marginal(shapes), self._signed())
            return side * sp.exp(name) / (turn * self.slots[inner] if turn else 1)
        if not place and degree(self.problem.reward, self.problem.controls) > 2 and not function.has(sp.exp):
            bare = function.xreplace(dict.fromkeys(_BLANKS, sp.S.Zero))
            scale = rising(bare, self.problem, self.domain)[0].as_independent(*self.problem.states, as_Add=False)[0]
        sides = sign(factored(coefficient / scale), self.domain)
        if sides.side and function.has(*endogenous_states(self.problem)):
            scale *= sides.side
            self.signs += (at_least_zero(name, strict=len(sides) == 1 and coefficient != 0),)
        self.readers[name] = lambda shapes: _entry(shapes, slot) / scale
        return scale * name

    def _excess(self, shapes: list[Shape], slot: Slot, other: Slot) -> sp.Expr:
        return collected(_entry(shapes, slot) - _entry(shapes, other), list(self.readers), self._signed())

    def _signed(self) -> Domain:
        return self.domain.with_(*self.signs)

    def _name(self, kind: int) -> sp.Symbol:
        letter = self._letters[kind]
        count = sum(name.name.rstrip("0123456789") == letter for name in self.readers)
        return sp.Symbol(f"{letter}{count + 1 if count else ''}")

    def _value(self, i: int, value: Value) -> Value:
        """The support is where the sums inside the value are positive, with whatever else limited the state."""
        states, terms, bounds, actual = continuous_states(self.problem), [], [], []
        inside = self.domain.with_(*value.support)
        for function, coefficients in self.shapes[i].items():
            names = {blank: self.slots[i, function, n] for n, blank in enumerate(_BLANKS[: len(coefficients) - 1], 1)}
            terms.append(self.slots[i, function, 0] * function.xreplace(names))
            for part in sp.ordered(function.atoms(sp.log, sp.Pow)):
                base, whole = part.args[0], part.is_Pow and part.exp.is_Integer and part.exp > 0
                here = base.xreplace(dict(zip(_BLANKS, coefficients[1:], strict=False)))
                if not whole and base.has(*states) and is_positive(here, inside):
                    bounds.append(at_least_zero(base.xreplace(names), strict=True))
                    actual.append(at_least_zero(here, strict=True))
        others = (r for r in value.support if not decide(r, self.domain.with_(*actual)))
        return Value(sp.Add(*terms), (*dict.fromkeys(bounds), *others))

    def stepped(self, requirements: Region, date: sp.Expr, strictly: bool = False) -> Family | None:
        """One step from the form, in the regime that the starting coefficients select.

        If `strictly`, no requirement may be added.
        """
        for _ in range(_MOST_REQUIREMENTS):
            domain = self.domain.with_(*requirements)
            try:
                decisions = tuple(best_choice(stage, self.values, domain) for stage in stages(self.problem))
            except (NoClosedFormError, IllPosedError):
                return None
            except Fork as fork:
                if strictly:
                    return None
                here = moved(fork.condition, self.start | {t: date})
                if (verdict := decide(here, self.domain)) is None:
                    raise Fork(here) from None
                requirements += (fork.condition if verdict else ~fork.condition,)
            else:
                return self._closed(decisions, requirements, domain)
        return None

    def _closed(self, decisions: tuple[Decision, ...], requirements: Region, domain: Domain) -> Family | None:
        if any(len(d.regimes) > 1 or d.value.known for d in decisions):
            return None
        images = [
            _shape(d.value, self.problem, domain, square=any(f.has(_BLANKS[0]) and f.is_Pow for f in shape))
            for d, shape in zip(decisions, self.shapes, strict=True)
        ]
        for image, shape in zip(images, self.shapes, strict=True):
            if set(image) - set(shape) or any(len(shape[f]) > 1 for f in shape if f not in image):
                return None
        laws = {name: read(images) for name, read in self.readers.items()}
        laws = {name: brief(law, domain) for name, law in laws.items()}
        shared = ((slot, x) for slot, x in self.slots.items() if slot[0] and slot[1] != 1)
        if not all(is_zero(x.xreplace(laws) - _entry(images, slot), domain) for slot, x in shared):
            return None
        family = Family(self.values, decisions, laws, requirements, self.start)
        for found, expected in zip(decisions, family.at(laws), strict=True):
            for these, those in ((found.value.support, expected.support), (expected.support, found.value.support)):
                if not all(decide(relation, domain.with_(*these)) for relation in those):
                    return None
        return replace(family, start={name: brief(x, self.domain) for name, x in self.start.items()})


def _entry(shapes: list[Shape], slot: Slot) -> sp.Expr:
    i, function, place = slot
    return shapes[i][function][place] if function in shapes[i] else sp.S.Zero
