"""Proofs that relations contradict each other.

Each product or function of symbols counts as one more unknown, which makes every relation linear, and Fourier-Motzkin
elimination then decides the linear system exactly. A contradiction found is real; a nonlinear one may go unnoticed.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.domain import is_inequality, is_strict, slack
from symdp.model.evaluation import holds

_MOST_ROWS = 400


@dataclass(frozen=True)
class _Row:
    """The sum of coefficient times term is positive, or nonnegative if not `strict`. It follows from `sources`."""

    terms: dict[sp.Expr, sp.Rational]
    strict: bool
    sources: frozenset[int]


def contradiction(relations: Iterable[sp.Rel]) -> list[sp.Rel]:
    """Some of the relations that provably cannot all hold, or an empty list."""
    listed = list(relations)
    rows = []
    for index, relation in enumerate(listed):
        gap = slack(relation)
        if gap.is_number and not gap.atoms(AppliedUndef):
            if not holds(relation.func(relation.lhs - relation.rhs, 0, evaluate=False), {}):
                return [relation]
        elif is_inequality(relation):
            terms = {term: c for term, c in gap.as_coefficients_dict().items() if c}
            rows.append(_Row(terms, is_strict(relation), frozenset({index})))
    while rows and len(rows) < _MOST_ROWS:
        for row in rows:
            constant = row.terms.get(sp.S.One, 0)
            if set(row.terms) <= {sp.S.One} and (constant < 0 or (constant == 0 and row.strict)):
                return [listed[index] for index in sorted(row.sources)]
        rows = [row for row in rows if set(row.terms) - {sp.S.One}]
        if rows:
            rows = _eliminate(rows, next(term for term in rows[0].terms if term != 1))
    return []


def _eliminate(rows: list[_Row], term: sp.Expr) -> list[_Row]:
    lower = [row for row in rows if row.terms.get(term, 0) > 0]
    upper = [row for row in rows if row.terms.get(term, 0) < 0]
    remaining = [row for row in rows if term not in row.terms]
    for a in lower:
        for b in upper:
            sums = {x: b.terms.get(x, 0) * a.terms[term] - a.terms.get(x, 0) * b.terms[term] for x in a.terms | b.terms}
            remaining.append(_Row({x: c for x, c in sums.items() if c}, a.strict or b.strict, a.sources | b.sources))
    return remaining
