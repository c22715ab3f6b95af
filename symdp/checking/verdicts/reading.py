"""An answer as statements about today's unknowns, and the explicit formulas that they amount to."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.isolation import isolate
from symdp.checking.verdicts.region import Case, concrete_cases, seeded
from symdp.checking.verdicts.task import THRESHOLD, Task
from symdp.errors import InputError
from symdp.model.dates import At, by_name, shift, split_date, t
from symdp.model.domain import Domain, is_inequality
from symdp.model.evaluation import evaluate, holds
from symdp.model.problems import Model, StoppingModel, SystemModel
from symdp.notation.answers import read_answer
from symdp.notation.statements import Approximation, Statement, show
from symdp.notation.text import listing
from symdp.notation.vocabulary import VALUE

Formulas = Mapping[sp.Symbol, sp.Expr]

_LOOKS_CONSTANT = re.compile(r"[A-Z]\d*|[a-z]\d+")
_POINTS = 6


@dataclass(frozen=True)
class Answer:
    """`formulas` are those that the exact statements give; `branches` the roots of a statement that has several."""

    statements: tuple[Statement, ...]
    formulas: Formulas
    branches: Mapping[sp.Symbol, tuple[sp.Expr, ...]]
    constants: tuple[sp.Symbol, ...] = ()

    @property
    def is_rounded(self) -> bool:
        return any(isinstance(statement, Approximation) for statement in self.statements)

    @property
    def equations(self) -> tuple[Statement, ...]:
        """The statements, and then the formulas that were solved from them."""
        stated = {statement.lhs for statement in self.statements}
        solved = (sp.Eq(key, formula, evaluate=False) for key, formula in self.formulas.items() if key not in stated)
        return (*self.statements, *solved)


def rewritten(statement: Statement, change: Callable[[sp.Expr], sp.Expr]) -> Statement:
    left, right = change(statement.lhs), change(statement.rhs)
    if isinstance(statement, Approximation):
        return replace(statement, lhs=left, rhs=right)
    return statement.func(left, right, evaluate=False)


def read_statements(task: Task, source: object) -> tuple[Statement, ...]:
    """The statements, with any abbreviations that they define put in, and dated so as to speak of today."""
    extra = [key for key in task.keys if not task.model.is_variable(key) and key != VALUE]
    allows_constants = isinstance(task.model, SystemModel) and task.is_path
    is_general = allows_constants and bool(task.constants or not (task.solutions or task.model.given))
    statements = read_with_names(task.model, source, extra, is_general, allows_constants)
    if unequal := [s for s in statements if not isinstance(s, sp.Eq | Approximation)]:
        raise InputError(f"{show(unequal[0])} is not an equation. Give a formula for {listing(task.keys, 'or')}.")
    if not task.is_path and (fixed := [at for s in statements for at in sp.Tuple(s.lhs, s.rhs).atoms(At)]):
        raise InputError(f"the answer has {fixed[0].args[0]} at a fixed date, but it should hold at every date")
    if is_general:
        statements = _with_named_starts(statements)
    return tuple(_today(task, rewritten(statement, _over_dates)) for statement in statements)


def _over_dates(expression: sp.Expr) -> sp.Expr:
    """A sum or an integral of q(t - s) or q(t + s) becomes one of q(s), so that equal ones look alike."""

    def reindexed(total: sp.Sum | sp.Integral) -> sp.Expr:
        index, *ends = total.limits[0]
        dates = {x for call in total.atoms(AppliedUndef) for x in call.args if x.has(index)}
        if len(total.limits) > 1 or len(ends) != 2 or len(dates) != 1:
            return total
        (date,) = dates
        if (slope := date.diff(index)) not in (1, -1) or not date.has(t):
            return total
        term = total.function.xreplace({date: index, index: slope * (index - date.xreplace({index: 0}))})
        moved = [slope * end if end.is_infinite else date.xreplace({index: end}) for end in ends]
        return total if -sp.oo in moved else total.func(term, (index, *moved[:: int(slope)]))

    return expression.replace(lambda e: isinstance(e, sp.Sum | sp.Integral), reindexed)


def _with_named_starts(statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """In `x = 2^t x[0]` the initial value is a free constant, which the path must start from."""
    starts = by_name({at for statement in statements for at in statement.rhs.atoms(At)})
    names = {at: sp.Symbol(f"{at.args[0]}({at.args[1]})") for at in starts}
    named = (rewritten(s, lambda side: side if isinstance(side, At) else side.xreplace(names)) for s in statements)
    return (*named, *(sp.Eq(at, name, evaluate=False) for at, name in names.items()))


def read_with_names(
    model: Model, source: object, extra: Sequence[sp.Symbol] = (), is_general: bool = False, has_constants: bool = False
) -> tuple[Statement, ...]:
    """A new name is an error, unless it is a free constant or the answer defines it: "c = m k, m = 1 - beta"."""
    try:
        return read_answer(model, source, extra_names=extra)
    except InputError:
        # Where new names are welcome, the fault to report is the one that remains with them.
        with suppress(*(() if is_general else (InputError,))):
            statements = read_answer(model, source, new_names=True, extra_names=extra)
            known = {t, VALUE, *model.variables, *model.parameters, *model.domain.symbols, *extra}
            statements = _without_abbreviations(statements, known)
            new = {x for s in statements for x in s.free_symbols if split_date(x)[0] not in known}
            if is_general or all(has_constants and _LOOKS_CONSTANT.fullmatch(name.name) for name in new):
                return statements
        raise


def _without_abbreviations(statements: tuple[Statement, ...], known: set[sp.Symbol]) -> tuple[Statement, ...]:
    for definition in statements:
        name, others = definition.lhs, tuple(s for s in statements if s is not definition)
        is_new = name.is_Symbol and split_date(name)[0] not in known and not definition.rhs.has(name)
        if isinstance(definition, sp.Eq) and is_new and any(name in other.free_symbols for other in others):
            meaning = {name: definition.rhs}
            rest = tuple(rewritten(other, lambda side: side.xreplace(meaning)) for other in others)  # noqa: B023
            return _without_abbreviations(rest, known)
    return statements


def _today(task: Task, statement: Statement) -> Statement:
    """`k[t] = f(k[t-1])` says what `k' = f(k)` says, and `w* = ...` gives a threshold."""
    loose = sp.Tuple(statement.lhs, statement.rhs).replace(At, lambda _, date: date)
    variables = [x for x in loose.free_symbols if task.model.is_variable(x)]
    if isinstance(task.model, StoppingModel):
        states = [x for x in variables if x in task.states]
        is_cutoff = len(states) == 1 and not statement.free_symbols & set(task.keys)
        return rewritten(statement, lambda e: e.xreplace({states[0]: THRESHOLD})) if is_cutoff else statement
    if not task.is_discrete or task.verb == "steady_states" or {*variables} <= {*task.states, *task.keys}:
        return statement
    earliest = {split_date(x)[0]: split_date(x)[1] for x in sorted(task.states, key=lambda x: -split_date(x)[1])}
    lead = min(date - earliest.get(base, 0) for base, date in map(split_date, variables))
    if statement.free_symbols & {VALUE} or (
        task.horizon is not None and not task.is_path and t not in statement.free_symbols
    ):
        lead = min(lead, 0)
    return rewritten(statement, lambda side: shift(side, task.model.variables, -lead))


def solved(task: Task, statements: Sequence[Statement]) -> Answer:
    """The answer with each exact statement solved, once it has a single unknown left."""
    known = {t, *task.model.parameters, *task.model.domain.symbols}
    used = {x for statement in statements for x in statement.free_symbols}
    constants = by_name(x for x in used - known if not task.model.is_variable(x) and not task.is_unknown(x))
    formulas: dict[sp.Symbol, sp.Expr] = {}
    branches: dict[sp.Symbol, tuple[sp.Expr, ...]] = {}
    exact = [s for s in statements if isinstance(s, sp.Eq) and not isinstance(s.lhs, At)]
    for statement in exact * len(exact):
        left, right = (side.xreplace(formulas) for side in statement.args)
        wanted = [x for x in left.free_symbols | right.free_symbols if task.is_unknown(x)]
        if len(wanted) != 1 or wanted[0] not in task.keys or wanted[0] in branches:
            continue
        (key,) = wanted
        roots = (right,) if left == key and not right.has(key) else tuple(_roots(task, left, right, key))
        if len(roots) == 1:
            formulas[key] = roots[0]
        elif roots:
            branches[key] = roots
    return Answer(tuple(statements), formulas, {k: v for k, v in branches.items() if k not in formulas}, constants)


def _roots(task: Task, left: sp.Expr, right: sp.Expr, key: sp.Symbol) -> list[sp.Expr]:
    """The roots that solve the statement and are admissible somewhere; if none is admissible, all of them."""
    domain = task.region(task.solutions[0] if len(task.solutions) == 1 else None).domain
    limits = _limits(task, key)
    roots = isolate(left - right, key, domain.with_(*filter(is_inequality, limits))) or []
    if not roots:
        roots = isolate(left - right, key, domain) or []
    real = [root for root in roots if _is_met([sp.Eq(left, right, evaluate=False)], key, root, domain)]
    return [root for root in real if _is_met(limits, key, root, domain)] or real


def _limits(task: Task, key: sp.Symbol) -> list[sp.Basic]:
    """The bounds, and the given values, that speak of this unknown alone."""
    model = task.model
    relations = (*model.domain.relations, *getattr(model, "inequalities", ()), *_threshold_range(task))
    alone = [r for r in relations if {x for x in r.free_symbols if task.is_unknown(x)} == {key}]
    starts = [
        g for g in model.given if task.is_path and g.is_Equality and isinstance(g.lhs, At) and g.lhs.args[0] == key
    ]
    return [*alone, *(start for start in starts if not start.rhs.has(At))]


def _threshold_range(task: Task) -> list[sp.Basic]:
    """The bounds on the state, as bounds on a threshold that is known to lie within them."""
    solution = task.reference if isinstance(task.model, StoppingModel) and len(task.states) == 1 else None
    if solution is None or THRESHOLD.name not in solution.formulas:
        return []
    (state,), domain = task.states, task.region(solution).domain
    bounds = [r.xreplace({state: THRESHOLD}) for r in domain.relations if is_inequality(r) and r.has(state)]
    tests = [r.xreplace({THRESHOLD: solution.formulas[THRESHOLD.name]}) for r in bounds]
    points = seeded(Case((), domain), _POINTS)
    return [r for r, test in zip(bounds, tests, strict=True) if points and all(holds(test, p) for p in points)]


def _is_met(relations: Sequence[sp.Basic], key: sp.Symbol, root: sp.Expr, domain: Domain) -> bool:
    """Whether there is a point at which the root is real and satisfies the relations."""
    dates = {at: root.xreplace({t: at.args[1]}) for relation in relations for at in relation.atoms(At)}
    put = [rewritten(relation, lambda side: side.xreplace({**dates, key: root})) for relation in relations]
    return any(
        evaluate(case.expressions[0], point) is not None and all(holds(r, point) for r in case.expressions[1:])
        for case in concrete_cases(Case((root, *put), domain))[:1]
        for point in seeded(case, _POINTS)
    )
