"""The exact roots of a characteristic polynomial, with their multiplicities.

The polynomial is factored over its parameters. Linear, quadratic, binomial and complex biquadratic factors have roots
in radicals; any other needs rational coefficients, and its roots are `CRootOf`. Roots are generic: two that meet only
at some values of the parameters count as distinct, and a pair counts as complex only if the domain proves it so.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdp.algebra.algebraic import IndexedRoot
from symdp.algebra.fractions import coefficients_in
from symdp.algebra.normal_form import NormalForm, depth
from symdp.algebra.signs import sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.domain import Domain
from symdp.notation.writer import write
from symdp.systems.elimination import Field

LAMBDA = sp.Symbol("lambda")
HIGHEST_IRREDUCIBLE_DEGREE = 8


@dataclass(frozen=True)
class Root:
    """`value` is `real + i imaginary`. `coefficients` are those of its monic irreducible factor, the constant first.

    `side` is the sign of the imaginary part. It is 0 for a real root, and for one that is complex only in part of the
    domain: that one has a `discriminant`, which is positive where it is real.
    """

    value: sp.Expr
    real: sp.Expr
    imaginary: sp.Expr
    coefficients: tuple[sp.Expr, ...]
    side: int = 0
    multiplicity: int = 1
    discriminant: sp.Expr | None = None

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


def characteristic(matrix: sp.MatrixBase, x: sp.Symbol) -> sp.Expr:
    """det(x I - matrix)."""
    field = Field(matrix, Domain())
    rows = [[field.element(entry) for entry in row] for row in matrix.tolist()]
    coefficients = DomainMatrix(rows, matrix.shape, field.ground).charpoly()
    return polynomial_at([field.expression(c) for c in reversed(coefficients)], x)


def polynomial_at(coefficients: Sequence[sp.Expr], x: sp.Expr) -> sp.Expr:
    return sp.Add(*(coefficient * x**power for power, coefficient in enumerate(coefficients)))


def find_roots(polynomial: sp.Expr, x: sp.Symbol, domain: Domain) -> list[Root]:
    """Every distinct root. Of a complex pair, the one below the real axis comes first.

    >>> x = sp.Symbol("x")
    >>> [(root.value, root.multiplicity) for root in find_roots((x - 2) ** 2 * (x**2 + 1), x, Domain())]
    [(2, 2), (-I, 1), (I, 1)]
    """
    form = NormalForm([polynomial, x], None)
    groups = []
    for factor, power in form.fraction(polynomial).factored()[1].items():
        parts = {n: form.expression(c) for n, c in coefficients_in(factor, form.generators.index(x)).items()}
        if degree := max(parts):
            monic = tuple(factored(parts.get(n, sp.S.Zero) / parts[degree]) for n in range(degree + 1))
            groups.append([replace(root, multiplicity=root.multiplicity * power) for root in _roots_of(monic, domain)])
    groups.sort(key=lambda group: (group[0].degree, sp.default_sort_key(group[0].value)))
    return _merged([root for group in groups for root in group], domain)


def _roots_of(coefficients: tuple[sp.Expr, ...], domain: Domain) -> list[Root]:
    if len(coefficients) == 2:
        return [_rational(-coefficients[0], domain)]
    if len(coefficients) == 3:
        return _quadratic(coefficients, domain)
    if not any(coefficients[1:-1]) and (side := sign(-coefficients[0], domain).side):
        return _binomial(coefficients, side)
    if len(coefficients) == 5 and not any(coefficients[1::2]) and (roots := _biquadratic(coefficients, domain)):
        return roots
    shown, degree = write(polynomial_at(coefficients, LAMBDA)), len(coefficients) - 1
    if not all(c.is_Rational for c in coefficients):
        raise NoClosedFormError(
            f"the roots of {shown} have no usable formula. Put in rational numbers with subs() first."
        )
    if degree > HIGHEST_IRREDUCIBLE_DEGREE:
        raise NoClosedFormError(
            f"the characteristic polynomial has a factor of degree {degree} that does not split, and exact roots are "
            f"found up to degree {HIGHEST_IRREDUCIBLE_DEGREE}. Use numerical eigenvalues, such as NumPy's."
        )
    return _indexed(coefficients)


def _rational(value: sp.Expr, domain: Domain) -> Root:
    value = tidy(value, domain)
    return Root(value, value, sp.S.Zero, (-value, sp.S.One))


def _quadratic(coefficients: tuple[sp.Expr, ...], domain: Domain) -> list[Root]:
    centre = tidy(-coefficients[1] / 2, domain)
    discriminant = tidy(coefficients[1] ** 2 - 4 * coefficients[0], domain)
    if is_zero(discriminant, domain):
        return [replace(_rational(centre, domain), multiplicity=2)]
    crosses = (sign(polynomial_at(coefficients, sp.S(x)), domain).side < 0 for x in (0, 1, -1))
    side = sign(discriminant, domain).side or int(any(crosses))
    spread = square_root((side or 1) * discriminant, domain) / 2
    if side < 0:
        return [Root(centre + s * sp.I * spread, centre, s * spread, coefficients, s) for s in (-1, 1)]
    values = [centre - spread, centre + spread]
    return [
        Root(value, value, sp.S.Zero, coefficients, discriminant=None if side else discriminant) for value in values
    ]


def square_root(square: sp.Expr, domain: Domain) -> sp.Expr:
    """The nonnegative root, with the squares of factors of known sign taken out."""
    if square.is_number:
        return sp.sqrtdenest(sp.sqrt(square)) if depth(square) else sp.sqrt(square)
    outside, inside = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(factored(square)):
        base, power = factor.as_base_exp()
        if power.is_even and (side := sign(base, domain).side):
            outside *= (side * base) ** (power / 2)
        elif factor.is_Rational and sp.sqrt(abs(factor)).is_Rational:
            outside, inside = outside * sp.sqrt(abs(factor)), inside * sp.sign(factor)
        else:
            inside *= factor
    return outside * sp.sqrt(tidy(inside, domain))


def _binomial(coefficients: tuple[sp.Expr, ...], side: int) -> list[Root]:
    """De Moivre's roots of x^n = a."""
    degree = len(coefficients) - 1
    modulus, roots = (-side * coefficients[0]) ** sp.Rational(1, degree), []
    for step in range(side < 0, degree + 1, 2):
        real, imaginary = (modulus * wave(sp.pi * step / degree) for wave in (sp.cos, sp.sin))
        for s in (-1, 1) if imaginary != 0 else (0,):
            roots.append(Root(real + s * sp.I * imaginary, real, s * imaginary, coefficients, s))
    return roots


def _biquadratic(coefficients: tuple[sp.Expr, ...], domain: Domain) -> list[Root]:
    """x^4 + b x^2 + c is (x^2 + sqrt(c))^2 - (2 sqrt(c) - b) x^2. If b^2 < 4 c its roots are two complex pairs."""
    c, b = coefficients[0], coefficients[2]
    if sign(4 * c - b**2, domain).side <= 0:
        return []
    real, imaginary = (square_root(2 * square_root(c, domain) + s * b, domain) / 2 for s in (-1, 1))
    return [
        Root(r * real + s * sp.I * imaginary, r * real, s * imaginary, coefficients, s)
        for r in (-1, 1)
        for s in (-1, 1)
    ]


def _indexed(coefficients: tuple[sp.Expr, ...]) -> list[Root]:
    """SymPy numbers the real roots first, and then each conjugate pair."""
    polynomial = sp.Poly(coefficients[::-1], sp.Symbol("x"))
    values = [IndexedRoot(polynomial, index) for index in range(polynomial.degree())]
    count = polynomial.count_roots()
    roots = [Root(value, value, sp.S.Zero, coefficients) for value in values[:count]]
    for below, above in zip(values[count::2], values[count + 1 :: 2], strict=True):
        real, imaginary = sp.re(above, evaluate=False), sp.im(above, evaluate=False)
        roots += [Root(below, real, -imaginary, coefficients, -1), Root(above, real, imaginary, coefficients, 1)]
    return roots


def _merged(roots: list[Root], domain: Domain) -> list[Root]:
    """Factoring takes `exp(2 a)` and `exp(a)^2` for unrelated, so one root may have come under two spellings."""
    if not any(depth(c) for root in roots for c in root.coefficients):
        return roots
    counts: Counter[Root] = Counter()
    for root in roots:
        same = (other for other in counts if other.degree == root.degree and is_zero(other.value - root.value, domain))
        counts[next(same, root)] += root.multiplicity
    return [replace(root, multiplicity=count) for root, count in counts.items()]


def conjugates(roots: Sequence[Root]) -> list[list[Root]]:
    """The roots, grouped by their irreducible factor."""
    groups: dict[tuple[sp.Expr, ...], list[Root]] = {}
    for root in roots:
        groups.setdefault(root.coefficients, []).append(root)
    return list(groups.values())
