"""What limits one decision: the stated constraints, and that tomorrow's state must leave a feasible plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.expectation import in_state
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonnegative, is_positive, sign
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import dated
from symdp.model.domain import Domain, is_inequality, is_strict, slack
from symdp.model.functions import differentiate
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.model.shocks import Finite, Uniform
from symdp.notation.writer import write
from symdp.optimize.finite.regions import Fork, Region, moved, projection, simplified
from symdp.optimize.stage import Stage, continuous_states, next_shocks, with_shocks


@dataclass(frozen=True)
class Value:
    """A value function in one state of the Markov chains.

    No plan is feasible outside `support`. The formula is known to hold only in `known`. A `concave` value is so in
    the states that choices affect; for a cost, that is said of its negative.
    """

    formula: sp.Expr
    support: Region = ()
    known: Region = ()
    concave: bool = False


def limits_on(stage: Stage, following: Sequence[Value], domain: Domain) -> list[Constraint]:
    """Today's constraints, for every outcome of tomorrow's shocks."""
    problem = stage.problem
    found = []
    for (chance, tomorrow), value in zip(stage.successors, following, strict=True):
        if chance != 0:
            # An inherited bound may be reached: the value is continuous there, unless its own support says otherwise.
            limits = [replace(c, strict=c.strict and not c.inherited, inherited=False) for c in problem.constraints]
            limits += _ahead(stage, value.support)
            found += [x for limit in limits for x in _in_every_outcome(limit, stage, tomorrow, domain)]
    unique = {(limit.slack, limit.strict): limit for limit in reversed(found)}
    return list(reversed(unique.values()))


def known_ahead(stage: Stage, following: Sequence[Value], domain: Domain) -> list[Constraint]:
    """That tomorrow's state lies where its value is known."""
    return [
        outcome
        for (chance, tomorrow), value in zip(stage.successors, following, strict=True)
        for limit in _ahead(stage, value.known if chance != 0 else ())
        for outcome in _in_every_outcome(limit, stage, tomorrow, domain)
    ]


def _ahead(stage: Stage, region: Region) -> list[Constraint]:
    later = {state: dated(state, 1) for state in stage.problem.states}
    return [
        Constraint(slack(r).xreplace(stage.problem.motion), is_strict(r), False, moved(r, later))
        for r in region
        if is_inequality(r)
    ]


def _in_every_outcome(
    limit: Constraint, stage: Stage, tomorrow: dict[sp.Symbol, sp.Expr], domain: Domain
) -> Iterator[Constraint]:
    """A constraint at each value of a finite shock, and at the ends of a uniform one that it is linear in."""
    problem, gap = stage.problem, limit.slack.xreplace(tomorrow | stage.today)
    extremes = {}
    for shock, x in zip(problem.model.shocks, next_shocks(problem), strict=True):
        if gap.has(x) and isinstance(shock.law, Finite):
            extremes[x] = [v for v, p in zip(shock.law.values, shock.law.probabilities, strict=True) if p != 0]
        elif gap.has(x) and isinstance(shock.law, Uniform) and not differentiate(gap, x).has(x):
            extremes[x] = [shock.law.low, shock.law.high]
    inside = with_shocks(problem, domain)
    for values in product(*extremes.values()):
        outcome = gap
        for x, value in zip(extremes, values, strict=True):
            outcome = in_state(outcome, x, value)
        if outcome.is_Mul:
            outcome = sp.Mul(*(f for f in outcome.args if f.has(*problem.controls) or not is_positive(f, inside)))
        yield from (replace(limit, slack=gap) for gap in _without_kinks(outcome))


def _without_kinks(gap: sp.Expr) -> list[sp.Expr]:
    """A bound such as u <= min(a, b) or |u| <= a is one bound for each alternative."""
    for kink in sp.ordered(gap.atoms(sp.Min, sp.Max, sp.Abs)):
        weight = gap.xreplace({kink: (mark := sp.Dummy())}).diff(mark)
        if weight.is_number and (weight.is_positive if isinstance(kink, sp.Min) else weight.is_negative):
            options = (kink.args[0], -kink.args[0]) if isinstance(kink, sp.Abs) else kink.args
            return [part for option in options for part in _without_kinks(gap.xreplace({kink: option}))]
    return [gap]


def support_of(stage: Stage, limits: Sequence[Constraint], domain: Domain) -> Region:
    """The states from which a choice is feasible, or more than those."""
    problem, states = stage.problem, continuous_states(stage.problem)
    sure = [limit.relation for limit in limits if not limit.slack.has(*next_shocks(problem))]
    needed = []
    for relation in sure:
        if slack(relation).is_Mul and is_strict(relation):
            # Where u >= 0, the bound u x > 0 says that x > 0.
            others = domain.with_(*(r for r in sure if r != relation))
            controlled, rest = slack(relation).as_independent(*problem.controls, as_Add=False)[::-1]
            if side := sign(controlled, others).side:
                needed.append(sp.Gt(side * rest, 0, evaluate=False))
    projected = projection(sure, problem.controls, domain.with_(*needed))
    region = simplified([*needed, *projected], states, domain)
    if region is None:
        sources = ", ".join(dict.fromkeys(write(limit.source) for limit in limits))
        raise IllPosedError(f"no choice is feasible in any state: {sources} cannot all hold. Check their signs.")
    for relation in region:
        if not relation.has(*states):
            raise Fork(relation)
    return simplified(essential(region, domain), states, domain) or () if len(region) > 1 else region


def refuse_jumps(problem: ReducedProblem, terminal: sp.Expr) -> None:
    """The Kuhn-Tucker conditions say nothing across a jump, such as a fixed cost."""
    moving = (*continuous_states(problem), *problem.controls)
    parts = sp.Tuple(problem.reward, terminal, *problem.transition, *(c.slack for c in problem.constraints))
    for cases in sp.ordered(parts.atoms(sp.Piecewise)):
        for (formula, test), (after, _) in pairwise(cases.args):
            own = [x for x in moving if test.has(x)]
            edge = isolate(slack(test), own[0], problem.domain) if own and is_inequality(test) else None
            if own and not (edge and all(is_zero((formula - after).xreplace({own[0]: x}), Domain()) for x in edge)):
                raise NoClosedFormError(
                    f"{write(cases)} is not proved continuous, and backward induction in closed form needs that. "
                    "Write it with min and max if it is, or give the parameters numbers and use on_grid()."
                )


def runaway(stage: Stage, objective: sp.Expr, limits: Sequence[Constraint], domain: Domain) -> sp.Symbol | None:
    """A control that always gains from moving on in a direction that no constraint blocks."""
    inside = with_shocks(stage.problem, domain).with_(*(limit.relation for limit in limits))
    for control, side in product(stage.problem.controls, (1, -1)):
        if all(is_nonnegative(side * differentiate(limit.slack, control), inside) for limit in limits):
            gain = stage.problem.model.sense * differentiate(objective, control)
            bend = differentiate(gain, control)
            if decide(side * gain > 0, inside) or (not bend.has(control) and is_positive(bend, inside)):
                return control
    return None
