"""Rules from the HJB equation, held to the inequalities on the states.

The equation is local, so it does not see a wall that the state reaches later. A rule is feasible only if, on the edge
of each inequality, its drift does not point outwards.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.signs import is_nonnegative
from symdp.errors import NoClosedFormError
from symdp.model.dates import dated, t
from symdp.model.derivation import say
from symdp.model.domain import slack
from symdp.model.functions import differentiate
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.control.hamiltonian import Hamiltonian
from symdp.optimize.endless.solver import solve_endless


def feasible_rule(hamiltonian: Hamiltonian, forms: Mapping[str, sp.Expr] | None = None) -> Solution:
    """The rule by guess and verify, with the conditions under which it stays within the stated bounds."""
    return _within_walls(hamiltonian, solve_endless(hamiltonian.model, forms or {}))


def _within_walls(hamiltonian: Hamiltonian, rule: Solution) -> Solution:
    policy = {u: rule.formulas.get(u.name, u) for u in hamiltonian.controls}
    drifts = {x: rule.formulas.get(dated(x, 1).name, law.xreplace(policy)) for x, law in hamiltonian.motion.items()}
    domain = hamiltonian.known.with_(*(c for c in rule.conditions if not c.has(t, *hamiltonian.states)))
    needed, open_ones = [], []
    for bound in hamiltonian.stated_bounds():
        if (inwards := _drift_at_edge(slack(bound), drifts)) is None:
            continue
        if inwards.has(t, *drifts):
            open_ones += [bound] * (not is_nonnegative(inwards, hamiltonian.feasible().with_(*rule.conditions)))
            continue
        found = essential([sp.Ge(inwards, 0, evaluate=False)], domain)
        if sp.false in found:
            raise NoClosedFormError(
                f"the rule that solves the HJB equation would break {write(bound, rule.model.decimals)} in time, and "
                "none was found that keeps to it. path() may solve the problem from a given state."
            )
        needed += found
    doubts = tuple(say("Not proved: that the rule keeps to {}.", bound) for bound in open_ones)
    conditions = tuple(dict.fromkeys((*rule.conditions, *needed)))
    return replace(rule, conditions=conditions, proved=rule.proved and not doubts, notes=(*rule.notes, *doubts))


def _drift_at_edge(gap: sp.Expr, drifts: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The rate at which the slack grows where it is zero, if the formulas reach that far."""
    rate = differentiate(gap, t) + sum(differentiate(gap, x) * drift for x, drift in drifts.items())
    for x in (x for x in drifts if differentiate(gap, x).is_nonzero):
        at_edge = rate.xreplace({x: sp.expand_mul(x - gap / differentiate(gap, x))})
        is_singular = at_edge.has(sp.nan, sp.zoo) or any(power.base == 0 for power in at_edge.atoms(sp.Pow))
        return None if is_singular else at_edge
    return None
