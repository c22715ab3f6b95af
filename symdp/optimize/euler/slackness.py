"""Which inequalities can bind.

A bound cannot bind if on it a logarithm or a power is undefined today, or no choice is feasible tomorrow. One that can
gets a multiplier. Whether a bound on the argument of an abstract function binds depends on Inada conditions, which
cannot be stated, so there the choice is taken to be interior, and the result says so.
"""

import enum
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.expectation import support
from symdp.algebra.signs import decide, is_nonzero, is_positive
from symdp.model.dates import shift, split_date, t
from symdp.model.domain import Domain, slack
from symdp.model.functions import differentiate
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.model.traversal import map_expressions
from symdp.optimize.euler.period import Period


class Standing(enum.Enum):
    SLACK = "it is never reached"
    SLACK_UNTIL_THE_END = "it leaves no choice tomorrow"
    INTERIOR = "it is assumed not to bind"
    OPEN = "it can bind"


@dataclass(frozen=True)
class Bound:
    """A weak inequality in the user's own variables."""

    relation: sp.Basic
    standing: Standing

    @property
    def slack(self) -> sp.Expr:
        return slack(self.relation)

    @property
    def strictly(self) -> sp.Basic:
        return _strictly(self.relation)


def _strictly(relation: sp.Basic) -> sp.Basic:
    return (sp.Gt if isinstance(relation, sp.Ge) else sp.Lt)(*relation.args, evaluate=False)


def bounds_of(period: Period) -> list[Bound]:
    """Every weak inequality that limits a choice, with what is known about it."""
    problem, model = period.reduced, period.model
    assumed = {shift(slack(r), model.variables) for r in model.domain.relations if r.is_Relational}
    weak = [
        c
        for c in problem.constraints
        if not c.strict
        and c.slack.has(*problem.controls, *period.stocks)
        and (not c.inherited or slack(c.source) in assumed)
    ]
    strict = [c for c in problem.constraints if c.strict]
    interior = [c for c in weak if _is_left_to_inada(period, slack(c.source))]
    today = [c.relation for c in strict if not c.inherited]
    tomorrow = [c.relation for c in (*strict, *weak)]
    quantities = [
        *(_strictly(c.relation) for c in interior),
        *(sp.Gt(x, 0, evaluate=False) for x in abstract_quantities(problem)),
    ]

    def standing(constraint: Constraint) -> Standing:
        if _is_excluded(period, constraint, today):
            return Standing.SLACK
        if _is_excluded(period, constraint, [c.relation for c in strict]):
            return Standing.SLACK_UNTIL_THE_END
        if constraint in interior:
            return Standing.INTERIOR
        if _is_dead_end(period, constraint, tomorrow):
            return Standing.SLACK_UNTIL_THE_END
        if quantities and _is_dead_end(period, constraint, [*tomorrow, *quantities]):
            return Standing.INTERIOR
        # A limit that must hold in every outcome would need a multiplier for each.
        return Standing.INTERIOR if period.is_uncertain(period.written_out(slack(constraint.source))) else Standing.OPEN

    return [Bound(period.written_out(c.source), standing(c)) for c in weak]


def abstract_quantities(problem: ReducedProblem) -> list[sp.Expr]:
    """The variables that are arguments of an abstract utility or technology, in terms of the controls."""
    model = problem.model
    calls = sp.ordered(sp.Tuple(model.reward, *model.equations, *problem.binding).atoms(AppliedUndef))
    arguments = dict.fromkeys(x for call in calls for x in call.args if x.is_Symbol and model.is_variable(x))
    return [x.xreplace(dict(problem.outputs)) for x in arguments]


def _is_left_to_inada(period: Period, gap: sp.Expr) -> bool:
    """Whether the bound is on the arguments of one abstract function."""
    limited = set(filter(period.varies, gap.free_symbols))
    for call in sp.Tuple(period.reward, *period.equations, *period.binding).atoms(AppliedUndef):
        arguments = set(filter(period.varies, call.free_symbols))
        if len(limited) == 1 and {split_date(x)[0] for x in limited} <= {x for x in arguments if x in call.args}:
            return True
        if limited <= arguments and (len(arguments) == 1 or limited <= set(call.args)):
            return True
        if any(sp.expand(argument - gap) == 0 for argument in call.args):
            return True
    return False


def _known(period: Period) -> Domain:
    return period.reduced.domain.with_(*support(period.model.shocks))


def _corner(period: Period, constraint: Constraint) -> dict[sp.Symbol, sp.Expr] | None:
    """The value of one control at which the constraint binds."""
    for control in period.reduced.controls:
        rate = differentiate(constraint.slack, control)
        if not rate.has(control) and is_nonzero(rate, _known(period)):
            return {control: sp.expand_mul(-constraint.slack.xreplace({control: sp.S.Zero}) / rate)}
    return None


def _at(relation: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> sp.Basic:
    return relation.func(sp.expand_mul(relation.lhs.xreplace(values)), 0, evaluate=False)


def _is_excluded(period: Period, constraint: Constraint, strict: list[sp.Basic]) -> bool:
    """Whether the strict constraints keep the choice off this bound."""
    if is_positive(constraint.slack, _known(period).with_(*strict)):
        return True
    corner = _corner(period, constraint)
    return corner is not None and any(decide(_at(r, corner), _known(period)) is False for r in strict)


def _is_dead_end(period: Period, constraint: Constraint, limits: list[sp.Basic]) -> bool:
    """Whether the state that this bound leads to breaks one of tomorrow's limits whenever it meets the others."""
    problem, corner = period.reduced, _corner(period, constraint)
    if corner is None:
        return False
    drawn = [x for x in period.random if x not in period.unknowns]
    moves = {x: sp.Dummy(x.name) for x in (*problem.controls, *drawn)} | {t: t + 1}
    moves |= {state: sp.expand_mul(law.xreplace(corner)) for state, law in problem.motion.items()}
    later = [_at(relation, moves) for relation in limits]
    later = [relation for relation in later if not relation.has(sp.nan, sp.zoo)]
    outcomes = (map_expressions(bound, lambda e: e.xreplace(moves)) for bound in support(period.model.shocks))
    known = _known(period).with_(*outcomes)
    return any(
        decide(relation, known.with_(*(r for r in later if r != relation and r.free_symbols))) is False
        for relation in later
    )
