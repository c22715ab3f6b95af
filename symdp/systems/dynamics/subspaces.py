"""The stable subspace of a matrix.

If q is the part of the characteristic polynomial that holds the stable roots, the stable subspace is the null space of
q(M). The rows of q(M) span the left eigenvectors and Jordan chains of the other roots, so setting them to zero is the
same as setting the explosive Jordan coordinates to zero. A root needs a formula only where an irreducible factor has
roots on both sides; it then keeps a name, such as lambda_1, until the end.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import probes
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.errors import NoClosedFormError
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate, mp
from symdp.model.problems import SystemModel
from symdp.notation.writer import write
from symdp.systems.certainty import fresh_symbol
from symdp.systems.first_order import Form, StateSpace, eliminate, rows_of
from symdp.systems.spectrum import Factor, quadratic_roots

_DIGITS = 30
_SINGULAR, _NOISE = 1e-11, 1e-13
_MOST_REGIMES = 256
_SHORT, _LONG = 8, 70


@dataclass(frozen=True)
class Split:
    """The roots that are `kept` and those that are `dropped`, as factors, where `conditions` hold.

    The factors may hold `names`, which stand for roots, and in a `rounded` split they are approximations.
    `coefficients` are the long entries of the matrix that go by a name too.
    """

    kept: tuple[Factor, ...]
    dropped: tuple[Factor, ...]
    conditions: tuple[sp.Basic, ...] = ()
    names: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    rounded: bool = False
    coefficients: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        return {**self.coefficients, **self.names}

    def written_out(self, factor: Factor) -> Factor:
        return replace(factor, coefficients=tuple(c.xreplace(self.names) for c in factor.coefficients))

    def finish(self, coefficient: sp.Expr, domain: Domain) -> sp.Expr:
        """A coefficient in textbook form, with the roots written out."""
        if self.rounded:
            digits = coefficient.xreplace(self.names).evalf(15)  # SymPy's own chop would also drop small factors.
            return sp.S.Zero if digits.is_number and abs(digits) < _NOISE else digits
        coefficient = coefficient.xreplace({x**2: 1 - sp.cos(*x.args) ** 2 for x in coefficient.atoms(sp.sin)})
        if coefficient.xreplace(self.names).is_number:
            return tidy(coefficient.xreplace(self.names), domain)
        return _as_built(tidy(coefficient, domain), self.values)


def split_by_counts(factors: Sequence[Factor], counts: Sequence[int], model: SystemModel) -> Split:
    """Keep the `counts[i]` most stable roots of `factors[i]`."""
    kept: list[Factor] = []
    dropped: list[Factor] = []
    names: dict[sp.Symbol, sp.Expr] = {}
    rounded = any(factor.rounded for factor in factors)
    for factor, count in zip(factors, counts, strict=True):
        if count in (0, factor.degree):
            (kept if count else dropped).append(factor)
        elif factor.degree == 2 and not factor.rounded:
            for group, root in zip((kept, dropped), quadratic_roots(factor), strict=True):
                letters = (fresh_symbol(model, "lambda", "mu", "nu").name, "mu", "nu")
                name = fresh_symbol(model, *(f"{letter}{len(names) + 1}" for letter in letters))
                names[name] = root
                group.append(replace(factor, coefficients=(sp.S.One, -name)))
        elif factor.is_numeric:
            kept.append(_with_roots(factor, factor.numbers[:count]))
            dropped.append(_with_roots(factor, factor.numbers[count:]))
            rounded = True
        else:
            raise NoClosedFormError(
                f"the stable roots of {write(factor.at(fresh_symbol(model, 'lambda', 'x')))} have no usable formula. "
                "Put in numbers with subs() first."
            )
    return Split(tuple(kept), tuple(dropped), names=names, rounded=rounded)


def abbreviated(space: StateSpace, split: Split, model: SystemModel) -> tuple[StateSpace, Split]:
    """The system with its coefficients named, if several are too long to multiply out with named roots."""
    entries = [*space.matrix, *(c for form in space.static.values() for c in form.values())]
    if not split.names or sum(not entry.is_number and size(entry) > _LONG for entry in entries) < 2:
        return space, split
    neat = {x: tidy(x, split.kept[0].domain) for x in entries if not x.is_number and size(x) > _SHORT}
    ordered = sorted(neat, key=lambda entry: size(neat[entry]))  # A page names the last part first.
    names = {entry: fresh_symbol(model, f"a{i}", f"b{i}", f"m{i}") for i, entry in enumerate(ordered, 1)}
    static = {x: {s: names.get(c, c) for s, c in form.items()} for x, form in space.static.items()}
    values = {name: neat[entry] for entry, name in names.items()}
    short = StateSpace(space.core, space.matrix.applyfunc(lambda entry: names.get(entry, entry)), static)
    return short, replace(split, coefficients=values)


def counts_with_total(factors: Sequence[Factor], total: int) -> Iterator[tuple[tuple[int, ...], list[sp.Basic]]]:
    """Each way for `total` roots not to be explosive: how many of each factor, and the conditions for that."""
    choices = [[sum(f.census[:2])] if f.census else range(f.degree + 1) for f in factors]
    for tried, counts in enumerate(product(*choices)):
        if tried > _MOST_REGIMES:
            raise NoClosedFormError("too many roots depend on the parameters. Bound them in assume, or use subs().")
        if sum(count * factor.multiplicity for count, factor in zip(counts, factors, strict=True)) == total:
            open_ones = [f.when(count) for f, count in zip(factors, counts, strict=True) if not f.census]
            conditions = essential(open_ones, factors[0].domain) if open_ones else []
            if sp.false not in conditions:
                yield counts, conditions


def stable_subspace(
    space: StateSpace, split: Split, wanted: Sequence[sp.Symbol], domain: Domain
) -> dict[sp.Symbol, Form]:
    """The kept roots' subspace, solved for the first of the `wanted` entries that it determines."""
    polynomial = sp.eye(len(space.core))
    for factor in split.kept:
        for _ in range(factor.multiplicity):
            step = sp.zeros(len(space.core))
            for coefficient in factor.coefficients:
                step = (step * space.matrix + coefficient * polynomial).applyfunc(factored)
            polynomial = step
    rows = rows_of(polynomial, space.core)
    if split.names or split.rounded:
        rank = sum(factor.degree * factor.multiplicity for factor in split.dropped)
        rows, wanted = _independent(rows, wanted, rank, split, domain)
    return eliminate(rows, wanted, domain)[0]


def _independent(
    rows: list[Form], wanted: Sequence[sp.Symbol], rank: int, split: Split, domain: Domain
) -> tuple[list[Form], list[sp.Symbol]]:
    """Rows and columns of a nonsingular minor. Algebra on a root's bare name cannot see which rows are dependent."""
    entries = [[row[symbol].xreplace(split.values) for symbol in wanted] for row in rows]
    points = probes([entry for row in entries for entry in row], domain) or [{}]
    tables = ([[evaluate(entry, point) for entry in row] for row in entries] for point in points)
    table: Any = next((table for table in tables if not any(None in row for row in table)), None)
    if table is None:
        raise NoClosedFormError("no values of the parameters were found to test the rank at. Use subs() first.")
    noise = _SINGULAR * max((abs(value) for row in table for value in row), default=0)
    pivots: dict[int, sp.Symbol] = {}
    for column, symbol in enumerate(wanted):
        pivot = next((i for i, row in enumerate(table) if i not in pivots and abs(row[column]) > noise), None)
        if pivot is not None and len(pivots) < rank:
            pivots[pivot], top = symbol, table[pivot]
            table = [[x - row[column] / top[column] * y for x, y in zip(row, top, strict=True)] for row in table]
    return [rows[index] for index in pivots], list(pivots.values())


def _as_built(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put values in without merging them into the sums and products around them, so that a page can name them again."""
    if not expression.has(*values) or expression.is_Atom:
        return values.get(expression, expression)
    return expression.func(*(_as_built(part, values) for part in expression.args), evaluate=False)


def _with_roots(factor: Factor, roots: Sequence[Any]) -> Factor:
    coefficients = [mp.one]
    for root in roots:
        coefficients = [a - root * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]
    return replace(
        factor, coefficients=tuple(sp.Rational(mp.nstr(c.real, _DIGITS)) for c in coefficients), rounded=True
    )
