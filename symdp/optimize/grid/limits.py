"""The feasible set, as limits on a state and a choice that hold no shock of tomorrow's.

A bound that only a power implies is closed here, so that the last crumb of a cake can be eaten: where the reward is
undefined or minus infinity, the choice is infeasible anyway.
"""

from collections.abc import Iterator, Sequence

import sympy as sp

from symdp.model.domain import slack
from symdp.model.reduced import ReducedProblem
from symdp.numeric.grid.problem import Grid, Limit, StaticControl
from symdp.optimize.grid.shocks import Uncertainty, exact

_EQUAL = sp.Rational(1, 10**8)


def limits_of(problem: ReducedProblem, states: Grid, uncertainty: Uncertainty) -> list[Limit]:
    """The constraints in every outcome, the equations that were hard to invert, and the fences of the grids."""
    assumed = {slack(relation) for relation in problem.model.assumptions}
    limits = [
        Limit(gap, c.strict and (c.stated or slack(c.source) in assumed))
        for c in problem.constraints
        # Tomorrow's value rules out a next state where the problem is undefined, unless the grid's edge hides it.
        if not c.inherited or (uncertainty.is_random(c.slack) and c.slack.has(*problem.controls))
        for gap in uncertainty.in_every_outcome(c.slack)
    ]
    limits += [*_poles(uncertainty.expected(problem.reward)), *_true_roots(problem, uncertainty)]
    for state, points in states.axes.items():
        law = problem.motion[state]
        if law.has(*problem.controls) and uncertainty.at_mean(law) not in problem.controls:
            limits.append(Limit(uncertainty.at_mean(law) - exact(points[0]), fence=(state, "lowest")))
            limits.append(Limit(exact(points[-1]) - uncertainty.at_mean(law), fence=(state, "highest")))
    return list(dict.fromkeys(limits))


def _poles(reward: sp.Expr) -> Iterator[Limit]:
    """A utility such as -1/(k^alpha - k') is meant for a positive base. Beyond the pole it would be bliss."""
    for term in sp.Add.make_args(reward):
        coefficient, power = term.as_coeff_Mul()
        if coefficient < 0 and power.is_Pow and power.exp.is_negative:
            yield Limit(power.base)


def _true_roots(problem: ReducedProblem, uncertainty: Uncertainty) -> Iterator[Limit]:
    """Solving k' = k + sqrt(i) for i also gives a false root where k' < k, so such an equation is checked again."""
    outputs = dict(problem.outputs)
    for equation in problem.model.equations:
        gap = uncertainty.renamed(slack(equation).xreplace(outputs))
        if gap != 0 and gap.has(*problem.controls) and sp.expand_mul(gap) != 0:
            gap = uncertainty.at_mean(gap)
            size = sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(sp.expand_mul(gap))))
            yield Limit(_EQUAL * size - sp.Abs(gap, evaluate=False))


def static_controls(symbols: Sequence[sp.Symbol], limits: Sequence[Limit], reward: sp.Expr) -> Iterator[StaticControl]:
    """Each control with the bounds that the limits linear in it give, whatever the later controls are."""
    if not symbols:
        return
    steep = {node.args[0] for node in reward.atoms(sp.log, sp.Pow) if not node.is_Pow or (node.exp - 1).is_negative}
    for place, symbol in enumerate(symbols):
        lows, highs = [-sp.oo], [sp.oo]
        sharp = any(kink.has(*symbols) for kink in reward.atoms(sp.Max, sp.Min, sp.Abs, sp.Piecewise))
        for gap in (limit.slack for limit in limits if limit.slack.has(symbol)):
            if (slope := gap.diff(symbol)).is_Rational and slope != 0 and not gap.has(*symbols[place + 1 :]):
                (lows if slope > 0 else highs).append(-gap.xreplace({symbol: 0}) / slope)
            elif gap not in steep:
                sharp = True
        yield StaticControl(symbol, sp.Max(*lows), sp.Min(*highs), sharp)
