"""A real basis of the solutions of M(D) x = 0."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from symdp.algebra.algebraic import Trace
from symdp.algebra.signs import sign
from symdp.errors import NoClosedFormError
from symdp.model.dates import t
from symdp.systems.closed.linear_system import LinearSystem
from symdp.systems.closed.working import Working
from symdp.systems.elimination import Field, null_space
from symdp.systems.modes import Combination, gathered, over_conjugates, rate_of, value_at
from symdp.systems.roots import Root, conjugates, find_roots, polynomial_at

Motion = list[Combination]  # one solution: a path for each variable


def named_roots(roots: Sequence[Root], work: Working) -> list[Root]:
    """The roots, with a name for each real one of a quadratic where that helps. Such a pair is taken to be real."""
    named = []
    for root in roots:
        if root.discriminant is not None:
            work.assume_positive(root.discriminant)
        is_long = root.value.free_symbols or work.end is not None
        if root.degree == 2 and not root.side and is_long and root.coefficients[1] != 0:
            root = replace(root, real=work.name(root.value, "lambda mu nu", len(work.meanings) + 1))
        named.append(root)
    for low, high in pairwise(named):
        if low.coefficients == high.coefficients and low.real in work.meanings:
            work.know(low.real < high.real, *_signs(low, high, work))
    return named


def _signs(low: Root, high: Root, work: Working) -> list[sp.Basic]:
    """The signs of a pair of real roots, from those of their product and their sum."""
    product, total = (sign(c, work.domain).side for c in (low.coefficients[0], -low.coefficients[1]))
    if product < 0:
        return [low.real < 0, high.real > 0]
    return [total * low.real > 0, total * high.real > 0] if product and total else []


def homogeneous_basis(
    system: LinearSystem, roots: Sequence[Root], origin: sp.Expr, traces: bool, work: Working
) -> list[tuple[Root, Motion]]:
    """The solutions of each root, as functions of t - origin.

    With `traces`, roots that have no formula are summed over their conjugates, which keeps all arithmetic rational.
    """
    basis = []
    for group in conjugates(roots):
        first, length = group[0], group[0].multiplicity
        field, root = Field([*system.coefficients, *first.coefficients], work.domain).with_root(first.coefficients)
        vectors = null_space(system.matching(field, root, length, work.clock), field)
        if len(vectors) != length:
            raise NoClosedFormError("cannot tell which roots are equal. Put in rational numbers with subs() first.")
        if traces and first.value.has(sp.CRootOf):
            multiples = ([entry * root**k for entry in vector] for vector in vectors for k in range(first.degree))
            basis += [(first, _traces([field.polynomial(e) for e in v], first, origin, work)) for v in multiples]
            continue
        polynomials = [[field.polynomial(entry) for entry in vector] for vector in vectors]
        for member in (member for member in group if member.side >= 0):
            basis += [(member, m) for vector in polynomials for m in _motions(vector, member, origin, work)]
    return basis


def _motions(vector: list[list[sp.Expr]], root: Root, origin: sp.Expr, work: Working) -> list[Motion]:
    """The solution that a null vector stands for; for a complex root, its real and its imaginary part."""
    length, rate = root.multiplicity, rate_of(root, work.clock, work.domain)
    values = [value_at(polynomial, root) for polynomial in vector]
    motions = []
    for turned in (values, [(imaginary, -real) for real, imaginary in values])[: 1 + root.side]:
        if work.clock.discrete and root.value == 0:
            terms = [{sp.KroneckerDelta(t, work.start + n % length): real} for n, (real, _) in enumerate(turned)]
        else:
            terms = [rate.terms(*value, n % length, work.clock, t - origin) for n, value in enumerate(turned)]
        motions.append(_by_variable(terms, length))
    return motions


def _traces(vector: list[list[sp.Expr]], root: Root, origin: sp.Expr, work: Working) -> Motion:
    factor, length, discrete = sp.Tuple(*root.coefficients), root.multiplicity, int(work.clock.discrete)
    terms = [
        {(t - origin) ** (n % length) * Trace(factor, k, t, origin, discrete): c for k, c in enumerate(polynomial)}
        for n, polynomial in enumerate(vector)
    ]
    return _by_variable(terms, length)


def _by_variable(terms: list[Combination], length: int) -> Motion:
    return [gathered(x for part in terms[n : n + length] for x in part.items()) for n in range(0, len(terms), length)]


def real_form(path: sp.Expr, work: Working) -> sp.Expr:
    """The path with every sum over conjugate roots written out in powers, cosines and sines."""
    if not path.has(Trace):
        return path
    polynomials: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
    terms = []
    for term in sp.Add.make_args(path):
        rest, trace = term.as_independent(Trace, as_Add=False)
        if isinstance(trace, Trace):
            (factor, k, date, origin, _), (coefficient, moving) = trace.args, rest.as_independent(t, as_Add=False)
            polynomials.setdefault((factor, date - origin, moving), [sp.S.Zero] * (len(factor) - 1))[k] += coefficient
        else:
            terms.append(term.func(*(real_form(part, work) for part in term.args)) if trace != 1 else term)
    for (factor, span, moving), polynomial in polynomials.items():
        roots = find_roots(polynomial_at(factor, t), t, work.domain)
        terms += [
            c * moving * f for f, c in over_conjugates(polynomial, roots, 0, work.clock, work.domain, span).items()
        ]
    return sp.Add(*terms)
