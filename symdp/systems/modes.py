"""The real functions of time that roots give rise to, and forcing terms written in them.

A real root has the mode root^t or exp(root t). A complex pair has the real and imaginary parts of that mode, a growth
factor times a cosine and a sine. Repeated roots multiply these by powers of t.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.simplify.fu import TR8

from symdp.algebra.signs import sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import tidy
from symdp.model.dates import t
from symdp.model.domain import Domain
from symdp.systems.clock import Clock
from symdp.systems.elimination import Element, Field
from symdp.systems.roots import Root, polynomial_at, square_root

Combination = dict[sp.Expr, sp.Expr]  # functions of t, and their coefficients


@dataclass(frozen=True)
class Rate:
    """The mode `size^t` or `exp(size t)`, times waves of this frequency."""

    size: sp.Expr
    frequency: sp.Expr = sp.S.Zero

    def parts(self, clock: Clock) -> tuple[sp.Expr, sp.Expr]:
        """The real and imaginary parts of the root."""
        if clock.discrete:
            return self.size * sp.cos(self.frequency), self.size * sp.sin(self.frequency)
        return self.size, self.frequency

    def terms(self, real: sp.Expr, imaginary: sp.Expr, power: int, clock: Clock, span: sp.Expr = t) -> Combination:
        """The real part of (real + i imaginary) span^power mode."""
        envelope, angle = span**power * clock.mode(self.size, span), self.frequency * span
        if self.frequency == 0:
            return {envelope: real}
        return {envelope * sp.cos(angle): real, envelope * sp.sin(angle): -imaginary}


def rate_of(root: Root, clock: Clock, domain: Domain) -> Rate:
    """In discrete time a complex root, taken above the real axis, is put in polar form."""
    if not (clock.discrete and root.side):
        return Rate(root.real, root.imaginary)
    if root.value.has(sp.CRootOf):
        return Rate(sp.Abs(root.value, evaluate=False), sp.arg(root.value, evaluate=False))
    square = root.coefficients[0] if root.degree == 2 else sp.trigsimp(root.real**2 + root.imaginary**2)
    modulus = square_root(square, domain)
    return Rate(modulus, sp.acos(factored(root.real / modulus)))


def value_at(coefficients: Sequence[sp.Expr], root: Root) -> tuple[sp.Expr, sp.Expr]:
    """The real and imaginary parts of a polynomial at a root."""
    if not root.side:
        return polynomial_at(coefficients, root.real), sp.S.Zero
    if root.value.has(sp.CRootOf) and len(coefficients) > 2:
        terms = [(c, root.value**n) for n, c in enumerate(coefficients)][1:]
        if all(c.is_number for c in coefficients):
            terms = [(sp.S.One, sp.Add(*(c * power for c, power in terms)))]
        real, imaginary = (
            sp.Add(*(c * part(x, evaluate=False) for c, x in terms if x != 0)) for part in (sp.re, sp.im)
        )
        return coefficients[0] + real, imaginary
    real, imaginary = sp.S.Zero, sp.S.Zero
    for c in reversed(coefficients):
        real, imaginary = (
            real * root.real - imaginary * root.imaginary + c,
            real * root.imaginary + imaginary * root.real,
        )
    return real, imaginary


def over_conjugates(
    coefficients: Sequence[sp.Expr], roots: Sequence[Root], power: int, clock: Clock, domain: Domain, span: sp.Expr = t
) -> Combination:
    """The sum of polynomial(root) span^power mode(root) over the roots of one factor, in real terms."""
    terms: list[tuple[sp.Expr, sp.Expr]] = []
    for root in roots:
        if root.side >= 0:
            real, imaginary = (part * (1 + root.side) for part in value_at(coefficients, root))
            terms += rate_of(root, clock, domain).terms(real, imaginary, power, clock, span).items()
    return gathered(terms)


def gathered(terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> Combination:
    """Add up the coefficients of each function. A sign that SymPy took out of a sine goes to its coefficient."""
    groups = defaultdict(list)
    for function, coefficient in terms:
        number, rest = function.as_coeff_Mul()
        groups[rest].append(number * coefficient)
    return {function: total for function, parts in groups.items() if (total := sp.Add(*parts)) != 0}


def total(combination: Combination) -> sp.Expr:
    return sp.Add(*(coefficient * function for function, coefficient in combination.items()))


@dataclass(frozen=True)
class Wave:
    """The real part of (real + i imaginary) t^power times the mode of a rate."""

    rate: Rate
    power: int
    real: sp.Expr
    imaginary: sp.Expr = sp.S.Zero


def split_forcing(forcing: sp.Expr, clock: Clock, domain: Domain) -> tuple[list[Wave], Combination]:
    """The products of polynomials, exponentials and sines in a forcing term, and the terms that are not such."""
    waves, others = [], []
    for term in multiplied_out(_exponentials_out(forcing, domain)):
        coefficient, function = term.as_independent(t, as_Add=False)
        found = _waves(coefficient, function, clock, domain)
        if found is None:
            others.append((function, coefficient))
        else:
            waves += found
    return waves, gathered(others)


def _exponentials_out(forcing: sp.Expr, domain: Domain) -> sp.Expr:
    """Split (a exp(n t))^p and ln(a b^t), as a path does when it is put into a later equation."""

    def split(node: sp.Expr) -> sp.Expr:
        constant, moving = node.args[0].as_independent(t, as_Add=False)
        modes = [factor.as_base_exp() for factor in sp.Mul.make_args(moving)]
        if any(base.has(t) or sign(base, domain).side <= 0 for base, _ in modes):
            return node
        if isinstance(node, sp.log):
            return sp.log(constant) + sp.Add(*(exponent * sp.log(base) for base, exponent in modes))
        return constant**node.exp * sp.Mul(*(base ** (exponent * node.exp) for base, exponent in modes))

    return forcing.replace(lambda node: isinstance(node, sp.Pow | sp.log) and node.args[0].has(t), split)


def multiplied_out(expression: sp.Expr) -> list[sp.Expr]:
    """Multiply out the sums that hold t, leaving those of parameters whole, and turn products of waves into sums."""
    if not expression.has(t):
        return [expression] if expression != 0 else []
    if isinstance(expression, sp.sinh | sp.cosh):
        return multiplied_out(expression.rewrite(sp.exp))
    if expression.is_Add:
        return [term for part in expression.args for term in multiplied_out(part)]
    is_power = expression.is_Pow and expression.exp.is_Integer and expression.exp > 0
    if not (expression.is_Mul or is_power):
        return [expression]
    products = [sp.S.One]
    for factor in [expression.base] * int(expression.exp) if is_power else expression.args:
        products = list(sp.Add.make_args(sp.Add(*(a * b for a in products for b in multiplied_out(factor)))))
    terms = []
    for term in products:
        waves = [f for f in sp.Mul.make_args(term) if isinstance(f.as_base_exp()[0], sp.sin | sp.cos) and f.has(t)]
        powers = [wave.as_base_exp()[1] for wave in waves]
        if all(n.is_Integer and n > 0 for n in powers) and sum(powers) > 1:
            terms += multiplied_out(term / sp.Mul(*waves) * sp.expand_mul(TR8(sp.Mul(*waves))))
        else:
            terms.append(term)
    return terms


def _waves(coefficient: sp.Expr, function: sp.Expr, clock: Clock, domain: Domain) -> list[Wave] | None:
    size, power, frequency, real, imaginary = clock.neutral, 0, sp.S.Zero, sp.S.One, sp.S.Zero
    for factor in sp.Mul.make_args(function) if function != 1 else ():
        base, exponent = (factor.base, factor.exp) if factor.is_Pow else factor.as_base_exp()
        if base == t and exponent.is_Integer and exponent > 0:
            power += int(exponent)
        elif isinstance(factor, sp.sin | sp.cos) and (line := _line(factor.args[0])):
            frequency, phase = line
            real, imaginary = (sp.cos(phase), sp.sin(phase))
            if isinstance(factor, sp.sin):
                real, imaginary = imaginary, -real
        elif not base.has(t) and (line := _line(exponent)) and (clock.discrete or sign(base, domain).side >= 0):
            size = size * base ** line[0] if clock.discrete else size + line[0] * sp.log(base)
            coefficient *= base ** line[1]
        else:
            return None
    if clock.discrete and (frequency / sp.pi).is_Integer:  # cos(pi t) is (-1)^t, and sin(pi t) is 0.
        size, frequency, imaginary = size * sp.cos(frequency), sp.S.Zero, sp.S.Zero
    return [Wave(Rate(size, frequency), power, coefficient * real, coefficient * imaginary)]


def _line(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept, if the expression is linear in t."""
    slope = expression.diff(t)
    return None if slope.has(t) else (slope, expression.xreplace({t: sp.S.Zero}))


def block_terms(
    field: Field, root: Element, weight: Element, order: int, roots: Sequence[Root], clock: Clock, domain: Domain
) -> list[tuple[sp.Expr, sp.Expr]]:
    """`weight` times the function `order` places above the diagonal of a Jordan block's flow, summed over `roots`.

    That function is binomial(t, order) root^(t - order), or t^order/order! exp(root t).
    """
    polynomial = field.polynomial(weight / root**order if clock.discrete and order else weight)
    falling = sp.Mul(*(t - step * int(clock.discrete) for step in range(order))) / sp.factorial(order)
    return [
        (function, share * coefficient)
        for (power,), share in sp.Poly(falling, t).terms()
        for function, coefficient in over_conjugates(polynomial, roots, power, clock, domain).items()
    ]


def neat(coefficient: sp.Expr, domain: Domain) -> sp.Expr:
    """A coefficient in its shortest form. A number made of square roots has none left in its denominator."""
    if coefficient.is_Atom or coefficient.has(sp.CRootOf, sp.Sum, sp.Integral):
        return coefficient
    if coefficient.is_number and not coefficient.has(sp.Function, sp.NumberSymbol):
        plain = sp.expand(coefficient)
        return sp.expand(sp.radsimp(coefficient)) if any(p.exp < 0 for p in plain.atoms(sp.Pow)) else plain
    for sine in sp.ordered(coefficient.atoms(sp.sin)):
        if coefficient.has(sine**2):
            coefficient = coefficient.xreplace({sine**2: 1 - sp.cos(*sine.args) ** 2})
    return tidy(coefficient, domain)
