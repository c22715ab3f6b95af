"""Remove the costates from Pontryagin's conditions.

The maximum condition H_u = 0 is linear in the costates. Solve it for as many as possible, differentiate by time, and
use the costate equations: lambda = u'(c) and lambda' = (rho - f'(k)) lambda give u''(c) c' = (rho - f'(k)) u'(c).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symdp.algebra.solving import Assignment
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size
from symdp.algebra.zero import is_zero
from symdp.model.dates import dated
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.optimize.control.hamiltonian import Hamiltonian
from symdp.optimize.euler.margins import awkwardness, neat, slope


@dataclass(frozen=True)
class Elimination:
    """`prices` gives the costates that were solved for, and `drifts` the motion of the others and of controls.

    `static` expressions vanish at every date. One without a control marks a singular arc. `differentiated` holds the
    two sides of each costate equation before it was solved for a drift.
    """

    prices: Assignment
    drifts: Assignment
    static: tuple[sp.Expr, ...]
    differentiated: tuple[tuple[sp.Expr, sp.Expr], ...]


def eliminate_costates(
    hamiltonian: Hamiltonian, function: sp.Expr, controls: Sequence[sp.Symbol], motion: Mapping[sp.Symbol, sp.Expr]
) -> Elimination:
    """`function` is the Hamiltonian and `motion` the drifts, with any controls that are not free put in."""
    domain, costates = hamiltonian.domain, list(hamiltonian.costates.values())
    prices, static = solve_linear([slope(function, u, domain) for u in controls], costates, domain)
    laws = {price: drift.xreplace(prices) for price, drift in hamiltonian.costate_drifts(function).items()}
    kept = {price: law for price, law in laws.items() if price not in prices}
    known = {**motion, **kept}
    sides = [(hamiltonian.rate_of_change(value, known), laws[price]) for price, value in prices.items()]
    gaps = [left - right for left, right in sides]
    rates = [dated(u, 1) for u in controls if sp.Tuple(*gaps).has(dated(u, 1))]
    drifts, singular = solve_linear(gaps, rates, domain)
    if len(drifts) < len(rates):
        # A reward that is not separable ties the controls' drifts together through the static conditions.
        ties = [hamiltonian.rate_of_change(condition, known) for condition in static]
        every, _ = solve_linear([*gaps, *ties], [dated(u, 1) for u in controls], domain)
        drifts = {rate: every[rate] for rate in rates[: len(drifts)] if rate in every}
    moving = {u: factored(drifts[dated(u, 1)], domain) for u in controls if dated(u, 1) in drifts}
    return Elimination(prices, moving | kept, (*static, *singular), tuple(sides))


def solve_linear(
    gaps: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain
) -> tuple[Assignment, list[sp.Expr]]:
    """Gaussian elimination on `gap = 0`, simplest pivot first: the unknowns found, and the gaps left over."""
    solved: Assignment = {}
    pending = list(gaps)
    while True:
        slopes = ((gap, x, differentiate(gap, x)) for gap in pending for x in unknowns if gap.has(x))
        pivots = [pivot for pivot in slopes if not is_zero(pivot[2], domain)]
        if not pivots:
            gone = {x: sp.S.Zero for x in unknowns if x not in solved}
            return solved, [gap.xreplace(gone) for gap in pending if not is_zero(gap, domain)]
        gap, x, coefficient = min(pivots, key=lambda p: (sum(map(p[0].has, unknowns)), awkwardness(p[2], domain)))
        value = -gap.xreplace({x: sp.S.Zero}) / coefficient
        value = min(value, neat(value, domain), key=size)
        solved = {y: known.xreplace({x: value}) for y, known in solved.items()} | {x: value}
        pending = [other.xreplace({x: value}) for other in pending if other is not gap]
