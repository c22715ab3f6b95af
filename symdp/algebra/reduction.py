"""Solve out an optimisation problem's equations, in whatever arrangement they were typed.

Each equation removes one unknown: first those that nobody chooses, then the choices from last to first. What remains
are free controls. An inequality that wastes reward when it is slack binds, and is used as an equation.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonnegative, sign
from symdp.algebra.solving import Assignment
from symdp.algebra.zero import is_zero
from symdp.errors import InputError, NoClosedFormError
from symdp.model.dates import Time, by_name, dated, split_date
from symdp.model.domain import Domain, Interval, is_inequality, is_strict, slack
from symdp.model.functions import differentiate, substituted
from symdp.model.problems import OptimizationModel
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.notation.domains import bounds_of
from symdp.notation.writer import write


@lru_cache(maxsize=64)
def reduce_problem(
    model: OptimizationModel, free: tuple[sp.Symbol, ...] = (), discrete: tuple[sp.Symbol, ...] = ()
) -> ReducedProblem:
    """The problem in free controls. Those in `free` stay controls where possible, ahead of the user's choices.

    A `discrete` control cannot take up slack, so it makes no inequality bind.
    """
    return _reduce(model, free, discrete, ())


def _reduce(
    model: OptimizationModel,
    free: tuple[sp.Symbol, ...],
    discrete: tuple[sp.Symbol, ...],
    binding: tuple[sp.Basic, ...],
) -> ReducedProblem:
    unknowns = _unknowns(model, free)
    solved = _eliminate([*model.equations, *binding], unknowns, model, free)
    controls = tuple(x for x in unknowns if x not in solved)
    constraints, domain = _constraints(model, solved, controls, binding)
    problem = ReducedProblem(
        model=model,
        states=model.states,
        controls=controls,
        reward=model.sense * substituted(model.reward, solved),
        transition=tuple(dated(state, 1).xreplace(solved) for state in model.states),
        outputs=tuple((x, x.xreplace(solved)) for x in _unknowns(model, ())),
        constraints=constraints,
        domain=domain,
        binding=binding,
    )
    if (tight := next(_wasteful(problem, discrete), None)) is not None:
        return _reduce(model, free, discrete, (*binding, tight))
    _require_determined(problem, free)
    return problem


def _unknowns(model: OptimizationModel, free: tuple[sp.Symbol, ...]) -> list[sp.Symbol]:
    """What today's decision determines, with those to keep as controls first."""
    shocks = {shock.symbol for shock in model.shocks}
    mentioned = sp.Tuple(model.reward, *model.equations, *model.inequalities).free_symbols
    following = [dated(state, 1) for state in model.states]
    ordered = dict.fromkeys((*free, *model.choices, *by_name(mentioned.difference(following)), *following))
    return [x for x in ordered if model.is_variable(x) and x not in model.states and split_date(x)[0] not in shocks]


def _eliminate(
    relations: Sequence[sp.Basic], unknowns: list[sp.Symbol], model: OptimizationModel, free: tuple[sp.Symbol, ...]
) -> Assignment:
    solved: Assignment = {}
    pending = list(relations)
    while pending:
        gaps = {relation: (relation.lhs - relation.rhs).xreplace(solved) for relation in pending}
        for relation, gap in gaps.items():
            if not gap.has(*unknowns):
                if not is_zero(gap, model.domain):
                    raise InputError(
                        f"the equation {write(relation)} leaves nothing to choose or contradicts the others. "
                        "Check that `choose` names every control and that tomorrow's state has its date."
                    )
                pending.remove(relation)
        if pending:
            relation, unknown, value = _next_elimination({r: gaps[r] for r in pending}, unknowns, model, free)
            solved = {x: known.xreplace({unknown: value}) for x, known in solved.items()} | {unknown: value}
            pending.remove(relation)
    return solved


def _next_elimination(
    gaps: dict[sp.Basic, sp.Expr], unknowns: list[sp.Symbol], model: OptimizationModel, kept: tuple[sp.Symbol, ...]
) -> tuple[sp.Basic, sp.Symbol, sp.Expr]:
    chosen, domain = model.choices, model.domain
    # Among the choices, one that enters linearly goes first: consumption rather than hours.
    linear = {x for x in unknowns for gap in gaps.values() if gap.has(x) and not differentiate(gap, x).has(x)}
    for unknown in sorted(
        unknowns, key=lambda x: (x in kept, x in chosen, x in chosen and x not in linear, -unknowns.index(x))
    ):
        holding = [relation for relation, gap in gaps.items() if gap.has(unknown)]
        slopes = {relation: differentiate(gaps[relation], unknown) for relation in holding}
        holding.sort(key=lambda r: (slopes[r].has(unknown), r.lhs != unknown, sum(gaps[r].has(x) for x in unknowns)))
        for relation in holding:
            gap, slope = gaps[relation], slopes[relation]
            if not slope.has(unknown) and not gap.has(sp.Max, sp.Min, sp.Piecewise):
                return relation, unknown, -gap.xreplace({unknown: sp.S.Zero}) / slope
            if relation.lhs == unknown and not (gap - unknown).has(unknown):
                return relation, unknown, unknown - gap
            roots = isolate(gap, unknown, domain) if gap.count(unknown) == 1 else None
            if roots is not None and len(roots) == 1:
                return relation, unknown, roots[0]
    raise NoClosedFormError(
        f"{write(next(iter(gaps)))} cannot be solved uniquely for any variable that it determines. "
        "Write it with one of them alone on the left, or bound that variable in `assume`."
    )


def _constraints(
    model: OptimizationModel, solved: Assignment, controls: tuple[sp.Symbol, ...], binding: tuple[sp.Basic, ...]
) -> tuple[tuple[Constraint, ...], Domain]:
    """The limits on today's choice, and the domain with the bounds on the state that they imply."""
    moving = [*solved, *controls]
    stated = [relation for relation in model.inequalities if relation not in binding]
    implied = bounds_of((model.reward, *model.equations, *stated), model.domain)
    # In (u h)^alpha, hours and skill are not both negative.
    products = [sp.Mul.make_args(slack(bound)) for bound in implied]
    implied += [x > 0 for xs in products if all(x.is_Symbol and model.is_variable(x) for x in xs) for x in xs]
    # CRRA utility typed with a number, -1/c, is meant for positive c just as c^(1 - sigma) is.
    divisors = {x.base for x in model.reward.atoms(sp.Pow) if x.exp.is_negative and not x.base.has(sp.Pow)}
    implied += [sp.Gt(x, 0, evaluate=False) for x in by_name(divisors) if any(map(model.is_variable, x.free_symbols))]
    implied += [r for r in model.domain.relations if is_inequality(r) and any(map(model.is_variable, r.free_symbols))]
    found = [Constraint(slack(r).xreplace(solved), is_strict(r), r in stated, r) for r in (*stated, *implied)]
    on_state = [c.relation for c in found if not c.source.has(*moving)]
    found = [c for c in found if c.source.has(*moving) or (c.stated and model.time is Time.CONTINUOUS)]
    on_state += _bounds_for_a_choice(found, controls, model.states)
    if model.time is Time.DISCRETE:
        later = {state: dated(state, 1) for state in model.states}
        for relation in dict.fromkeys(on_state):
            if relation.has(*later):
                source = relation.func(relation.lhs.xreplace(later), 0, evaluate=False)
                typed = any(slack(r) == relation.lhs and is_strict(r) == is_strict(relation) for r in stated)
                found.append(Constraint(source.lhs.xreplace(solved), is_strict(source), typed, source, not typed))
        earlier = {after: before for before, after in later.items()}
        on_state += [
            r.func(r.lhs.xreplace(earlier), r.rhs.xreplace(earlier), evaluate=False)
            for r in stated
            if all(x in earlier for x in r.free_symbols if model.is_variable(x))
        ]
    domain = model.domain.without(moving).with_(*on_state)
    unique: dict[tuple[sp.Expr, bool], Constraint] = {}
    for constraint in found:
        open_ended = constraint.slack.has(*controls, *(dated(shock.symbol, 1) for shock in model.shocks))
        if open_ended or model.time is Time.CONTINUOUS or not decide(constraint.relation, domain):
            unique.setdefault((constraint.slack, constraint.strict), constraint)
    return tuple(unique.values()), domain


def _bounds_for_a_choice(
    constraints: list[Constraint], controls: tuple[sp.Symbol, ...], states: tuple[sp.Symbol, ...]
) -> Iterator[sp.Basic]:
    """A state's bound without which a control has no room: `0 <= c <= k` needs `k >= 0`."""
    for control in controls:
        slopes = {c: differentiate(c.slack, control) for c in constraints if c.stated}
        for low in (c for c, slope in slopes.items() if slope.is_Rational and slope > 0):
            for high in (c for c, slope in slopes.items() if slope.is_Rational and slope < 0):
                room = sp.expand_mul(low.slack / slopes[low] - high.slack / slopes[high])
                bound = (sp.Gt if low.strict or high.strict else sp.Ge)(room, 0, evaluate=False)
                if any(Domain((bound,)).interval(state) != Interval() for state in states):
                    yield bound


def _wasteful(problem: ReducedProblem, discrete: tuple[sp.Symbol, ...]) -> Iterator[sp.Basic]:
    """Inequalities that bind because some control raises today's reward, changes nothing else, and meets only them."""
    domain = problem.domain.with_(*(c.relation for c in problem.constraints))
    for control in problem.controls:
        if control in discrete or any(law.has(control) for law in problem.transition):
            continue
        gain = sign(differentiate(problem.reward, control), domain)
        if len(gain) > 1 or not gain.side:
            continue
        met = [
            c for c in problem.constraints if not is_nonnegative(gain.side * differentiate(c.slack, control), domain)
        ]
        if len(met) == 1 and met[0].stated and not met[0].strict and met[0].source in problem.model.inequalities:
            slope = differentiate(met[0].slack, control)
            others = [x for x in problem.controls if x != control]
            if not slope.has(control) and len(sign(slope, domain)) == 1 and met[0].slack.has(*others):
                yield met[0].source


def _require_determined(problem: ReducedProblem, free: tuple[sp.Symbol, ...]) -> None:
    model = problem.model
    limited = sp.Tuple(*model.inequalities, *problem.binding).free_symbols
    unchosen = [x for x in problem.controls if x not in (*model.choices, *limited)]
    if unchosen and not free:
        raise InputError(
            f"nothing determines {write(unchosen[0])}. Give it an equation in `subject_to`, or name it in `choose`."
        )
    if model.choices and not problem.controls and not problem.binding:
        names = ", ".join(map(write, model.choices))
        raise InputError(
            f"the equations of `subject_to` determine {names}, so nothing is left to choose. "
            "Check that tomorrow's state has its date, as in k' or k[t+1]."
        )
