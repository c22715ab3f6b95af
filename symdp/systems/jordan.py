"""The Jordan form A = P J P^-1, and the powers and the exponential that follow from it.

For each irreducible factor of the characteristic polynomial, the chains are built once, from the null spaces of
(A - root)^k in the field that holds the root. The matching rows of P^-1 come from the left null space, so no matrix
of radicals is ever inverted. With N = A - root on the generalised eigenspace,

    A^t = sum over roots and k of binomial(t, k) root^(t - k) N^k,    exp(A t) = sum of t^k/k! exp(root t) N^k.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.errors import InputError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.derivation import Derivation, Step, equal, say
from symdp.model.domain import Domain
from symdp.systems.clock import Clock
from symdp.systems.elimination import Element, Field, Vector, identity, null_space, product, row_reduce, transposed
from symdp.systems.modes import block_terms, gathered, neat, total
from symdp.systems.roots import LAMBDA, Root, characteristic, conjugates, find_roots, polynomial_at

LARGEST_MATRIX = 24

Polynomials = tuple[tuple[tuple[sp.Expr, ...], ...], ...]  # a matrix whose entries are polynomials in a root


@dataclass(frozen=True)
class Eigenspace:
    """What conjugate `roots` share: the `sizes` of their blocks, their `columns` of P and their `rows` of P^-1."""

    roots: tuple[Root, ...]
    sizes: tuple[int, ...]
    columns: Polynomials
    rows: Polynomials


@dataclass(frozen=True)
class JordanForm:
    """`matrix = P J P^-1` wherever `conditions` hold in the domain."""

    matrix: sp.ImmutableMatrix
    domain: Domain
    polynomial: sp.Expr
    spaces: tuple[Eigenspace, ...]

    @cached_property
    def blocks(self) -> list[tuple[sp.Expr, int]]:
        return [(root.value, size) for space in self.spaces for root in space.roots for size in space.sizes]

    @cached_property
    def J(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(sp.diag(*(sp.Matrix.jordan_block(size, value) for value, size in self.blocks)))

    @cached_property
    def P(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([row for space in self.spaces for row in self._at_roots(space.columns, space)]).T

    @cached_property
    def inverse(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([row for space in self.spaces for row in self._at_roots(space.rows, space)])

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """Where P and its inverse are finite the factorisation holds by continuity, even if eigenvalues meet."""
        parts = [c for space in self.spaces for row in (*space.columns, *space.rows) for entry in row for c in entry]
        given = self.domain.with_(*needs(self.matrix, self.domain))
        divisors = {power.base for power in sp.Tuple(*parts).atoms(sp.Pow) if power.exp.is_negative}
        return tuple(essential((sp.Ne(divisor, 0) for divisor in sp.ordered(divisors)), given))

    @property
    def steps(self) -> tuple[Step, ...]:
        log, unknown = Derivation(), unused(LAMBDA, self.matrix)
        polynomial = equal(self.polynomial.xreplace({_UNKNOWN: unknown}), 0)
        log.add(
            "Characteristic equation", "The eigenvalues are the roots of the characteristic polynomial.", polynomial
        )
        start = 0
        for value, size in self.blocks:
            words = "An eigenvector for {} is" if size == 1 else (
                "The eigenvalue {} has a chain of generalised eigenvectors. The matrix less the eigenvalue takes each "
                "column to the one before it, and the first to zero."
            )  # fmt: skip
            log.add("Eigenvector" if size == 1 else "Jordan chain", say(words, value), self.P[:, start : start + size])
            start += size
        return log.steps

    def flow(self, clock: Clock) -> sp.ImmutableMatrix:
        """A^t for whole t >= 0, or exp(A t), in real terms."""
        size = self.matrix.rows
        terms: list[list[tuple[sp.Expr, sp.Expr]]] = [[] for _ in range(size * size)]
        for space in self.spaces:
            for place, function, coefficient in self._flow_terms(space, clock):
                terms[place].append((function, coefficient))
        entries = [total({f: neat(c, self.domain) for f, c in gathered(entry).items()}) for entry in terms]
        return sp.ImmutableMatrix(size, size, entries)

    def _flow_terms(self, space: Eigenspace, clock: Clock) -> Iterator[tuple[int, sp.Expr, sp.Expr]]:
        parts = [c for row in (*space.columns, *space.rows) for entry in row for c in entry]
        field, root = _field([*self.matrix, *parts], space.roots[0], self.domain)
        columns, rows = ([[field.at(root, p) for p in row] for row in m] for m in (space.columns, space.rows))
        part, nilpotent = product(transposed(columns), rows, field), _less(self.matrix, root, field)
        for order in range(max(space.sizes)):
            for place, entry in enumerate(entry for row in part for entry in row):
                if clock.discrete and not root:
                    yield place, sp.Piecewise((1, sp.Eq(t, order)), (0, True)), field.expression(entry)
                    continue
                for term in block_terms(field, root, entry, order, space.roots, clock, self.domain):
                    yield place, *term
            part = product(nilpotent, part, field)

    def _at_roots(self, vectors: Polynomials, space: Eigenspace) -> list[list[sp.Expr]]:
        return [
            [neat(polynomial_at(p, root.value), self.domain) for p in vector]
            for root in space.roots
            for vector in vectors
        ]


_UNKNOWN = sp.Symbol("eigenvalue ")  # No name that is read holds a space.


def unused(name: sp.Symbol, *expressions: sp.Basic) -> sp.Symbol:
    """The name, or another with the same subscript if the expressions use it."""
    taken, subscript = sp.Tuple(*expressions).free_symbols, name.name.lstrip("abcdefghijklmnopqrstuvwxyz")
    others = (sp.Symbol(stem + subscript) for stem in ("mu", "nu", "xi", "zeta", "chi", "omega"))
    return next((symbol for symbol in (name, *others) if symbol not in taken), sp.Dummy(name.name))


def jordan_form(matrix: sp.MatrixBase, domain: Domain = Domain()) -> JordanForm:  # noqa: B008 (a frozen default)
    """The Jordan form of a square matrix.

    >>> jordan_form(sp.Matrix([[-1, 1], [-4, 3]])).blocks
    [(1, 2)]
    """
    if not matrix.is_square:
        raise InputError(
            f"a Jordan form needs a square matrix, not one of {matrix.rows} rows and {matrix.cols} columns"
        )
    if matrix.has(t, sp.oo, -sp.oo):
        raise InputError("the entries of the matrix must be finite, and cannot hold t, which is time. Rename it.")
    if matrix.rows > LARGEST_MATRIX:
        raise InputError(f"the exact Jordan form is found for up to {LARGEST_MATRIX} rows, not {matrix.rows}")
    polynomial = characteristic(matrix, _UNKNOWN)
    spaces = (_eigenspace(matrix, roots, domain) for roots in conjugates(find_roots(polynomial, _UNKNOWN, domain)))
    return JordanForm(sp.ImmutableMatrix(matrix), domain, polynomial, tuple(spaces))


def _eigenspace(matrix: sp.MatrixBase, roots: list[Root], domain: Domain) -> Eigenspace:
    field, root = _field(matrix, roots[0], domain)
    nilpotent, multiplicity = _less(matrix, root, field), roots[0].multiplicity
    power, kernels = nilpotent, [[], null_space(nilpotent, field)]
    while len(kernels[-2]) < len(kernels[-1]) < multiplicity:
        power = product(power, nilpotent, field)
        kernels.append(null_space(power, field))
    if len(kernels[-1]) != multiplicity:
        raise NoClosedFormError("cannot tell which eigenvalues are equal. Put in rational numbers with subs() first.")
    chains = _chains(nilpotent, kernels, field)
    columns = [vector for chain in chains for vector in chain]
    left = null_space(transposed(power), field)
    overlap = product(left, transposed(columns), field)
    reduced, _ = row_reduce([a + b for a, b in zip(overlap, left, strict=True)], field, multiplicity)
    rows = [row[multiplicity:] for row in reduced]
    return Eigenspace(tuple(roots), tuple(map(len, chains)), _polynomials(columns, field), _polynomials(rows, field))


def _chains(nilpotent: list[Vector], kernels: list[list[Vector]], field: Field) -> list[list[Vector]]:
    """From the top down, start a chain at each vector that the lower kernel and the longer chains do not span."""
    chains: list[list[Vector]] = []
    for height in range(len(kernels) - 1, 0, -1):
        spanned = [*kernels[height - 1], *(chain[height - 1] for chain in chains)]
        _, pivots = row_reduce(transposed([*spanned, *kernels[height]]), field)
        for pivot in pivots[len(spanned) :]:
            chain = [kernels[height][pivot - len(spanned)]]
            while len(chain) < height:
                chain.insert(0, product([chain[0]], transposed(nilpotent), field)[0])
            chains.append(_whole(chain, field))
    return chains


def _whole(chain: list[Vector], field: Field) -> list[Vector]:
    """The chain scaled to have no fractions."""
    parts = [c for vector in chain for entry in vector for c in field.polynomial(entry)]
    scale = field.one
    if all(part.is_Rational for part in parts):
        scale = field.element(sp.ilcm(1, *(part.q for part in parts)))
    return [[entry * scale for entry in vector] for vector in chain]


def _field(entries: Iterable[sp.Expr], root: Root, domain: Domain) -> tuple[Field, Element]:
    return Field([*entries, *root.coefficients], domain).with_root(root.coefficients)


def _less(matrix: sp.MatrixBase, root: Element, field: Field) -> list[Vector]:
    pairs = zip(matrix.tolist(), identity(matrix.rows, field), strict=True)
    return [[field.element(a) - root * one for a, one in zip(*rows, strict=True)] for rows in pairs]


def _polynomials(vectors: list[Vector], field: Field) -> Polynomials:
    return tuple(tuple(tuple(field.polynomial(entry)) for entry in vector) for vector in vectors)
