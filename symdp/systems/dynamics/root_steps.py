"""The steps of a derivation that concern a system's roots."""

from collections.abc import Mapping, Sequence

import sympy as sp

from symdp.algebra.tidy import tidy
from symdp.model.dates import dated
from symdp.model.derivation import Chain, Derivation, Math, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.systems.certainty import fresh_symbol
from symdp.systems.dynamics.states import Layout
from symdp.systems.dynamics.subspaces import Split
from symdp.systems.first_order import Form, StateSpace, as_sum
from symdp.systems.spectrum import Factor, trace_of


def in_decimals(expression: sp.Basic, rounded: bool) -> sp.Basic:
    """Numbers that are not exact are shown as decimals, not as the fractions they were computed with."""
    if not (rounded or expression.has(sp.Float)):
        return expression
    if expression.is_number:
        return expression.evalf(15)
    return expression.xreplace({x: x.evalf(15) for x in expression.atoms(sp.Rational) if not x.is_Integer})


def polynomial_of(factors: Sequence[Factor], model: SystemModel) -> sp.Expr:
    x = fresh_symbol(model, "lambda", "mu", "nu")
    polynomials = (
        x**2 - trace_of(f) * x + f.coefficients[2] if f.degree == 2 and not f.is_numeric else f.at(x) for f in factors
    )
    return sp.Mul(*(in_decimals(p, f.rounded) ** f.multiplicity for p, f in zip(polynomials, factors, strict=True)))


def record_motion(log: Derivation, words: str, space: StateSpace, domain: Domain, rounded: bool) -> None:
    matrix = in_decimals(space.matrix.applyfunc(lambda entry: tidy(entry, domain)), rounded)
    later, now = sp.ImmutableMatrix([dated(entry, 1) for entry in space.core]), sp.ImmutableMatrix(space.core)
    line = equal(later, sp.MatMul(matrix, now)) if len(now) > 1 else equal(later[0], matrix[0] * now[0])
    log.add("First-order form", words, line)


def record_roots(log: Derivation, factors: Sequence[Factor], counts: Sequence[int], model: SystemModel) -> None:
    """The characteristic equation, and the inequalities that make `counts` roots of its symbolic factors stable."""
    log.add("Characteristic equation", "The roots solve", equal(polynomial_of(factors, model), 0))
    for factor, count in zip(factors, counts, strict=True):
        if factor.is_numeric or (factor.census and factor.census[1]):
            continue
        lines = (Chain((tidy(test.lhs, factor.domain), sp.S.Zero), (">",)) for test in factor.tests(count))
        shares = {0: "No root", 1: "Exactly one root", factor.degree: "Every root"}
        subject = f"{shares[count]} of {{}} lies" if count in shares else f"Exactly {count} roots of {{}} lie"
        words = f"{subject} {factor.clock.stable_region}{', since' if factor.census else ' if'}"
        if factor.degree == 1:
            words = f"The root {{}} is {'stable' if count else 'explosive'}{', since' if factor.census else ' if'}"
        root = tidy(-factor.coefficients[1], factor.domain)
        shown = equal(polynomial_of([factor], model), 0) if factor.degree > 1 else root
        test = "Jury test" if factor.clock.discrete else "Routh-Hurwitz test"
        log.add(test if factor.degree > 1 else "Size of a root", say(words, shown), *lines)


def record_split(
    log: Derivation,
    layout: Layout,
    factors: Sequence[Factor],
    split: Split,
    saddle: Mapping[sp.Symbol, Form],
    by_transversality: bool,
) -> None:
    """The count of the roots, the ones that are rejected, and the saddle path that is left."""
    model = layout.model
    if by_transversality:
        log.add("Characteristic equation", "The roots solve", equal(polynomial_of(factors, model), 0))
    else:
        counts = [f.degree if f in split.kept else 0 if f in split.dropped else 1 for f in factors]
        record_roots(log, factors, counts, model)
    if split.names:
        log.add("Roots", "Name the roots, the stable one first.", *(equal(*pair) for pair in split.names.items()))
    if not split.dropped:
        return
    x = fresh_symbol(model, "lambda", "mu", "nu")
    rejected: list[Math] = [
        equal(x, in_decimals(-f.coefficients[1], split.rounded))
        if f.degree == 1
        else equal(polynomial_of([f], model), 0)
        for f in split.dropped
    ]
    reason = "breaks the transversality condition" if by_transversality else "explodes, as a bubble does"
    log.add(
        "Rejected roots",
        f"There is one such root for each variable that can jump. A path with any weight on their modes {reason}.",
        *rejected,
    )
    lines = (
        equal(jump, as_sum({s: in_decimals(tidy(c, factors[0].domain), split.rounded) for s, c in form.items()}))
        for jump, form in saddle.items()
    )
    if not layout.stocks and len(saddle) == 1:
        bubble, wrap = fresh_symbol(model, "B", "b"), Expectation if model.shocks else sp.S
        words = "Every solution is the fundamental value, solved forward, plus a bubble {} that satisfies the equation "
        growth = in_decimals(tidy(-split.dropped[0].coefficients[1], factors[0].domain), split.rounded)
        line = equal(wrap(dated(bubble, 1)), growth * bubble)
        log.add("Fundamental and bubble", say(words + "below. The no-bubble condition sets it to zero.", bubble), line)
    if layout.stocks:
        words = "Set the coordinates of those roots in the Jordan decomposition to zero. The rank condition holds, so"
        log.add(
            "Saddle path",
            words + " this can be solved for the variables that jump, apart from any exogenous terms.",
            *lines,
        )
