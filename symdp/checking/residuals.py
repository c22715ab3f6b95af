"""Checks of a Bellman solution in 50 digits: the user's own equations and inequalities, and the Bellman equation.

These show that formulas are consistent, not that they are optimal, so they can refute but never confirm alone.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symdp.checking.claims import Claim, State
from symdp.model.dates import dated, t
from symdp.model.domain import slack
from symdp.model.evaluation import Real, evaluate, mp
from symdp.model.functions import Expectation
from symdp.numeric.bellman.trees import Economy

Residual = tuple[str, float, float]  # what was checked, its relative error, and the tolerance

_EXACT = 1e-25
_IN_FLOATS = 1e-7
_ORDERS = (8, 12)


def constraint_residuals(claim: Claim, point: State) -> Iterator[Residual]:
    """By how much the claimed choice breaks each of the user's constraints that it settles."""
    model, known = claim.problem.model, _with_choice(claim, point)
    for relation in (*model.equations, *model.inequalities):
        if relation.free_symbols <= set(known) and not relation.has(Expectation):
            gap = slack(relation)
            terms = [evaluate(term, known) for term in sp.Add.make_args(gap)]
            if None not in terms:
                excess = abs(mp.fsum(terms)) if isinstance(relation, sp.Eq) else max(-mp.fsum(terms), 0)
                yield "constraints", float(excess / (mp.fsum(terms, absolute=True) + 1)), _tolerance(claim)


def bellman_residual(claim: Claim, point: State) -> Iterator[Residual]:
    """V(x) against reward + discount E V(x') under the claimed choice, for an endless problem."""
    if "V" not in claim.formulas:
        return
    known, model = _with_choice(claim, point), claim.problem.model
    if not all(control in known for control in claim.problem.controls) or model.reward.has(Expectation):
        return
    if model.shocks and (claim.stage.is_kinked or claim.regime(point) or model.reward.has(sp.Piecewise)):
        return  # Two rules can agree by both missing a kink.
    orders = [order // len(model.shocks) for order in _ORDERS] if model.shocks else [1]
    today = evaluate(claim.formulas["V"], point)
    sides = [_right_side(claim, known, Economy(claim.stage, claim.draw, max(n, 2), claim.skewed)) for n in orders]
    if today is not None and None not in sides:
        (coarse, _), (fine, size) = sides[0], sides[-1]  # type: ignore[misc]
        size += abs(today) + mp.mpf(10) ** -300
        noise = _IN_FLOATS if model.shocks else _tolerance(claim)
        if abs(fine - coarse) < 1e-5 * size:
            yield "Bellman equation", float(abs(today - fine) / size), float(noise + 100 * abs(fine - coarse) / size)


def _right_side(claim: Claim, known: State, economy: Economy) -> tuple[Real, Real] | None:
    """The right side of the Bellman equation and the size of its terms; None if tomorrow leaves the claim's region."""
    problem, stage, terms = claim.problem, claim.stage, []
    chances = economy.probabilities(np.array([float(known[shock]) for shock in stage.seen]))
    discount = evaluate(problem.discount, known)
    for chance, outcome in zip(chances, economy.outcomes, strict=True):
        if chance > 0:
            here = known | {x: claim.exactly(x, value) for x, value in zip(stage.drawn, outcome, strict=True)}
            state = {x: evaluate(law, here) for x, law in problem.motion.items()}
            if None in state.values() or not claim.covers(tomorrow := claim.point(state | {t: known[t] + 1})):
                return None
            reward, value = evaluate(problem.reward, here), evaluate(claim.formulas["V"], tomorrow)
            if reward is None or value is None or discount is None:
                return None
            terms += [float(chance) * problem.model.sense * reward, float(chance) * discount * value]
    return mp.fsum(terms), mp.fsum(terms, absolute=True)


def _with_choice(claim: Claim, point: State) -> State:
    """The point with each claimed variable, and with the others if the claim settles every control."""
    problem = claim.problem
    found = {x: evaluate(claim.formulas[x.name], point) for x, _ in problem.outputs if x.name in claim.formulas}
    known = point | {x: value for x, value in found.items() if value is not None}
    if all(control in known for control in problem.controls):
        following = [(dated(state, 1), law) for state, law in problem.motion.items()]
        found = {x: evaluate(formula, known) for x, formula in (*problem.outputs, *following) if x not in known}
        known |= {x: value for x, value in found.items() if value is not None}
    return known


def _tolerance(claim: Claim) -> float:
    return _IN_FLOATS if any(formula.has(Expectation, sp.Float) for formula in claim.formulas.values()) else _EXACT
