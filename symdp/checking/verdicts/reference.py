"""An answer against a solution that is known: every statement must be true of it, and some must say something."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symdp.algebra.expectation import expectation
from symdp.checking.verdicts.charts import vanishing_factors
from symdp.checking.verdicts.enclosure import bracketed
from symdp.checking.verdicts.hints import Slip, hint_for
from symdp.checking.verdicts.identity import difference, equal_on
from symdp.checking.verdicts.reading import Answer, Formulas
from symdp.checking.verdicts.region import Region
from symdp.checking.verdicts.rounding import rounded_on
from symdp.checking.verdicts.task import Task
from symdp.errors import InputError
from symdp.model.dates import At, by_name, dated, shift, split_date, t
from symdp.model.derivation import say
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import OptimizationModel, SystemModel
from symdp.model.solution import Solution
from symdp.model.verdict import PROVED, Judgement, all_of, undecided
from symdp.notation.statements import Approximation, Statement
from symdp.notation.text import listing
from symdp.notation.vocabulary import VALUE
from symdp.systems.certainty import at_rest
from symdp.systems.closed.residuals import vanishes
from symdp.systems.closed.working import ACCUMULATIONS, Working, at_date

VALUES = ("the answer gives", "the true value is")
_AMBIGUOUS = "The solution satisfies the answer, but other values may do so too. Solve for one unknown."
_ACROSS_DATES = "This is true of the solution, but it only relates different dates. Solve for one unknown."
_SOME_DATES = "This is true of the solution, but it leaves out other dates. Give a formula in t."
_SIDES = ("the right side is", "the left side is")


def formulas_of(solution: Solution) -> dict[sp.Symbol, sp.Expr]:
    return {sp.Symbol(name): bracketed(formula) for name, formula in solution.formulas.items()}


def covers(task: Task, solution: Solution, statement: Statement) -> bool:
    """Whether the solution has a formula for each name that the statement is about."""
    return all(
        key.name in solution.formulas for key in task.keys if key in statement.free_symbols and task.is_unknown(key)
    )


def against(task: Task, answer: Answer, solution: Solution) -> Judgement:
    """The whole answer against one solution."""
    truth = true_of(task, answer.equations, formulas_of(solution), task.region(solution)).resting_on(solution.proved)
    return all_of((truth, informative(task, answer, solution))) if truth.is_correct else truth


def true_of(task: Task, statements: Sequence[Statement], formulas: Formulas, region: Region) -> Judgement:
    """Whether each statement holds when the unknowns follow the formulas."""
    return all_of(_true(task, statement, formulas, region) for statement in statements)


def _true(task: Task, statement: Statement, formulas: Formulas, region: Region) -> Judgement:
    sides = sp.Tuple(statement.rhs, statement.lhs)
    meaning: dict[sp.Basic, sp.Expr] = {
        x: meaning_of(task, x, formulas) for x in sides.free_symbols if task.is_unknown(x)
    }
    meaning |= {at: at_date(meaning_of(task, at.args[0], formulas), at.args[1]) for at in sides.atoms(At)}
    is_explicit = statement.lhs in meaning and not statement.rhs.has(*meaning)
    labels = VALUES if is_explicit else _SIDES
    left, right = (_averaged(task, side.xreplace(meaning), region) for side in sides)
    for base, date in map(split_date, by_name(left.free_symbols | right.free_symbols)):
        region = region.with_shocks([shock for shock in task.model.shocks if shock.symbol == base], [date])
    if isinstance(statement, Approximation):
        found = rounded_on(statement, meaning, region, labels)
    elif _cancels(task, left - right):
        found = PROVED
    else:
        found = equal_on(left, right, region, labels)
    if not found.is_incorrect:
        return found
    if isinstance(statement, Approximation):
        return found.if_incorrect(say("{} is not right to the digits shown.", statement.lhs))
    reason = say("The formula for {} is wrong.", statement.lhs)
    slip = Slip(statement.rhs, statement.lhs, meaning, region, task.states)
    return found.if_incorrect(
        reason if is_explicit else say("The solution does not satisfy {}.", statement), hint_for(slip)
    )


def _cancels(task: Task, gap: sp.Expr) -> bool:
    """Whether the sums or integrals in two paths are the same once they are brought to common limits."""
    is_accumulated = task.is_path and isinstance(task.model, SystemModel) and gap.has(*ACCUMULATIONS)
    return is_accumulated and bool(vanishes(gap, Working(task.equations)))


def _averaged(task: Task, expression: sp.Expr, region: Region) -> sp.Expr:
    shocks = task.model.shocks
    return expression.replace(Expectation, lambda inside: expectation(inside, shocks, region.domain))


def meaning_of(task: Task, symbol: sp.Symbol, formulas: Formulas) -> sp.Expr:
    """An unknown of any date as a function of today's state, by following the solution forward."""
    if symbol in formulas or not task.is_unknown(symbol):
        return formulas.get(symbol, symbol)
    base, date = split_date(symbol)
    if task.verb == "steady_states" and base in formulas:
        return formulas[base] if task.is_discrete else sp.S.Zero
    if task.is_path and task.is_discrete and base in formulas:
        return formulas[base].xreplace({t: t + date})
    if date <= 0 or base == VALUE or (task.horizon is not None and not task.is_path):
        raise InputError(
            f"{symbol} is not among the unknowns, which are {listing(task.keys)}. "
            'To check an Euler equation, pass of="euler".'
        )
    before = meaning_of(task, dated(symbol, -1), formulas)
    motion = {x: meaning_of(task, dated(x, 1), formulas) for x in task.states if before.has(x)}
    if not task.is_discrete:
        return sp.Add(differentiate(before, t), *(differentiate(before, x) * drift for x, drift in motion.items()))
    return shift(before, [shock.symbol for shock in task.model.shocks]).xreplace(motion)


def informative(task: Task, answer: Answer, solution: Solution) -> Judgement:
    """Whether a true answer narrows the unknowns down: an identity or a constraint is true, but is no answer."""
    if answer.branches:
        key = by_name(answer.branches)[0]
        return undecided(say("The solution satisfies the answer, but so does another value of {}. Solve for it.", key))
    region, free, doubts = task.region(solution), _choices(task), []
    for statement in answer.equations:
        wanted = set(filter(task.is_unknown, statement.free_symbols))
        gap = (statement.lhs - statement.rhs).xreplace(free)
        unknowns = filter(task.is_unknown, by_name(gap.free_symbols))
        if (
            isinstance(statement.lhs, At)
            or _restates(task, statement)
            or not any(_depends(gap, x, region) for x in unknowns)
        ):
            continue
        is_explicit = statement.lhs in wanted and not statement.rhs.has(statement.lhs)
        if not wanted <= set(task.keys):
            doubts.append(_ACROSS_DATES)
        elif is_explicit or wanted <= set(answer.formulas) or _has_one_root(task, gap, region):
            return PROVED
        else:
            doubts.append(_AMBIGUOUS)
    chosen = [s.lhs.args for s in answer.equations if isinstance(s.lhs, At) and not _is_given(task, s.lhs)]
    if chosen and not doubts:
        return PROVED if _cover_every_date(task, chosen) else undecided(_SOME_DATES)
    return undecided(doubts[0]) if doubts else next(_other_values(task, solution, free))


def _is_given(task: Task, place: At) -> bool:
    return any(relation.lhs == place for relation in task.model.given)


def _cover_every_date(task: Task, places: Sequence[tuple[sp.Basic, ...]]) -> bool:
    """Whether one variable has a value at each decision of a short horizon, or after each."""
    if not task.is_discrete or not sp.S(task.horizon or 0).is_Integer or not task.horizon:
        return False
    dates = {name: {date for other, date in places if other == name} for name, _ in places}
    firsts = {name: int(name in task.problem.states) for name in dates}
    return any({*range(firsts[x], firsts[x] + int(task.horizon))} <= own for x, own in dates.items())


def _has_one_root(task: Task, gap: sp.Expr, region: Region) -> bool:
    """Whether nothing in an implicit statement, such as a second factor or a kink, allows for other solutions."""
    waves = gap.atoms(sp.Max, sp.Min, sp.Abs, sp.Piecewise, sp.sign, sp.sin, sp.cos, sp.tan, sp.floor, sp.ceiling)
    if any(wave.has(*task.keys) and not gap.has(Expectation) for wave in waves):
        return False
    return sum(factor.has(*task.keys) for factor in vanishing_factors(gap, region.domain)) <= 1


def _choices(task: Task) -> dict[sp.Symbol, sp.Expr]:
    """What the constraints of a decision make of each unknown."""
    is_decision = isinstance(task.model, OptimizationModel) and not task.is_path
    return dict(task.problem.outputs) if is_decision else {}


def _depends(gap: sp.Expr, key: sp.Symbol, region: Region) -> bool:
    slope = differentiate(gap, key)
    return slope != 0 and (slope.is_number or difference(slope, sp.S.Zero, region) is not None)


def _restates(task: Task, statement: Statement) -> bool:
    """Whether it is one of the problem's own equations, which ties several unknowns together."""
    gap = statement.lhs - statement.rhs
    own = [equation.lhs - equation.rhs for equation in task.model.equations]
    own = [at_rest(x, task.equations) for x in own] if task.verb == "steady_states" else own
    return sum(map(task.is_unknown, gap.free_symbols)) > 1 and any(
        sp.expand_mul(gap - side * x) == 0 for x in own for side in (1, -1)
    )


def _other_values(task: Task, solution: Solution, free: Formulas) -> Iterator[Judgement]:
    """The counterexample to an empty answer is a value that it allows and that is not the solution."""
    reason = say("The answer is true, but it does not determine any unknown. It only restates what the problem says.")
    hint = say(
        f"Give a formula in terms of {'the state' if task.states else 't' if task.is_path else 'the parameters'}."
    )
    limits = [r for r in task.model.domain.relations if sum(map(task.is_unknown, r.free_symbols)) == 1]
    if free:
        limits = [constraint.relation for constraint in task.problem.constraints]
    region = task.region(solution).with_(*limits)
    for key, formula in formulas_of(solution).items():
        is_free = key != VALUE and free.get(key, key) == key
        if is_free and (found := difference(key, formula, region, ("the answer allows", VALUES[1]))):
            yield found.if_incorrect(reason, hint)
    yield Judgement("incorrect", reason=reason, hint=hint)
