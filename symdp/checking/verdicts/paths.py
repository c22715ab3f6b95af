"""Paths: the equations must hold at every date, the given values must be met, and no solution may be left out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.isolation import isolate
from symdp.checking.verdicts.families import is_general, lies_within
from symdp.checking.verdicts.identity import difference, equal_on
from symdp.checking.verdicts.implication import holds_on, implied
from symdp.checking.verdicts.numerics import by_numbers
from symdp.checking.verdicts.optimality import interior_system
from symdp.checking.verdicts.reading import Answer, Formulas, rewritten
from symdp.checking.verdicts.reference import VALUES, against, covers, formulas_of, meaning_of, true_of
from symdp.checking.verdicts.region import Region, regimes
from symdp.checking.verdicts.rivals import as_rival_path, may_tie
from symdp.checking.verdicts.task import Task
from symdp.model.dates import At, shift, split_date, t
from symdp.model.derivation import Sentence, say
from symdp.model.domain import implied_bounds, slack
from symdp.model.functions import differentiate
from symdp.model.problems import OptimizationModel, SystemModel
from symdp.model.solution import Solution
from symdp.model.verdict import PROVED, Judgement, all_of, undecided
from symdp.optimize.concavity import is_affine
from symdp.systems.certainty import dated_variables
from symdp.systems.closed.residuals import vanishes
from symdp.systems.closed.working import ACCUMULATIONS, Working, at_date
from symdp.systems.first_order import advanced

_IMAGINARY_UNIT = sp.Symbol("i")


def judge_path(task: Task, answer: Answer) -> Judgement:
    """The answer to `solve` of difference or differential equations, or to `path`."""
    solution = task.reference
    integrals = sp.Tuple(*answer.formulas.values()).atoms(sp.Integral)
    if any(call.has(t) and call.has(*x.variables) for x in integrals for call in x.atoms(AppliedUndef)):
        return undecided("Change the variable of integration, so that the abstract function is taken at it alone.")
    # Sums and integrals are slow to compare by numbers, but they cancel in the equations.
    is_accumulated = any(path.has(*ACCUMULATIONS) for path in answer.formulas.values())
    if is_accumulated and isinstance(task.model, SystemModel) and not task.model.no_bubble:
        return _by_substitution(task, answer)
    is_unique = not task.constants and not answer.constants
    if solution and is_unique and all(covers(task, solution, statement) for statement in answer.statements):
        return _against_unique(task, answer, solution)
    if isinstance(task.model, SystemModel):
        return _by_substitution(task, answer)
    return _first_failure(task, _completed(task, answer.formulas), task.region()) or by_numbers(task, answer)


def _against_unique(task: Task, answer: Answer, solution: Solution) -> Judgement:
    found, region = against(task, answer, solution), task.region(solution)
    if found.is_correct and task.horizon is not None and task.is_discrete:
        return all_of((found, *_final_states(task, answer, solution)))
    if not found.is_incorrect or answer.is_rounded:
        return found
    paths = _completed(task, answer.formulas)
    if failure := _first_failure(task, paths, region):
        return replace(failure, hint=failure.hint or found.hint)
    own = formulas_of(solution)
    if all(difference(path, own[x], region) is None for x, path in answer.formulas.items()):
        return found
    if isinstance(task.model, OptimizationModel):
        rival = as_rival_path(task, paths, solution, found) if may_tie(task) else found
        if rival.is_correct and len(answer.formulas) < len(answer.statements):
            return all_of((true_of(task, answer.equations, paths, region), rival))
        return rival
    if not set(task.model.variables) <= set(paths):
        return found
    if task.equations.no_bubble:
        reason = say("The path solves the equations, but it has a bubble.")
        return replace(found, reason=reason, hint=say("The explosive root must get no weight. Solve it forward."))
    if task.is_discrete or regimes(sp.Tuple(*paths.values())):
        return found
    return undecided("The path passes every test but is not the library's, so the problem may have several solutions.")


def _final_states(task: Task, answer: Answer, solution: Solution) -> Iterator[Judgement]:
    """The states have one more date than the decisions."""
    for state in (x for x in task.problem.states if x in answer.formulas):
        left, right = (at_date(x, task.horizon) for x in (answer.formulas[state], solution.formulas[state.name]))
        found = equal_on(left, right, task.region(solution), VALUES)
        yield found.if_incorrect(say("The formula for {} is wrong after the last decision.", state))


def _completed(task: Task, given: Formulas) -> dict[sp.Symbol, sp.Expr]:
    """The paths, with those of any variables that an equation then gives."""
    paths, equations = dict(given), task.model.equations
    for equation in equations * len(equations):
        missing = [x for x in equation.free_symbols if task.model.is_variable(x) and split_date(x)[0] not in paths]
        if len(missing) == 1 and missing[0] in task.keys and task.is_unknown(missing[0]):
            roots = isolate(_along(task, slack(equation), paths), missing[0], task.region().domain)
            if roots and len(roots) == 1:
                paths[missing[0]] = roots[0]
    return paths


def _along(task: Task, expression: sp.Expr, paths: Formulas) -> sp.Expr:
    def known(symbol: sp.Symbol) -> bool:
        return split_date(symbol)[0] in paths

    values = {at: at_date(meaning_of(task, at.args[0], paths), at.args[1]) for at in expression.atoms(At)}
    return expression.xreplace(values | {x: meaning_of(task, x, paths) for x in filter(known, expression.free_symbols)})


def _tests(task: Task, relations: Sequence[sp.Rel], paths: Formulas) -> Iterator[tuple[sp.Rel, sp.Rel]]:
    """Each relation that the paths are enough to test, as it was stated and with the paths put in."""
    for relation in relations:
        pairs = [split_date(x) for x in relation.free_symbols if task.model.is_variable(x)]
        if all(base in paths for base, _ in pairs) and not relation.has(sp.oo):
            lag = -min([0, *(date for _, date in pairs)])
            moved = rewritten(relation, partial(shift, variables=task.model.variables, periods=lag))
            yield relation, rewritten(moved, lambda side: _along(task, side, paths))


def _explained(found: Judgement, relation: sp.Rel) -> Judgement:
    if relation.has(At):
        hint = say("The equations hold, so check how the constants were fixed by the initial or final conditions.")
        return found.if_incorrect(say("The path misses the condition {}.", relation), hint)
    return found.if_incorrect(say("The path does not satisfy {}.", relation))


def _first_failure(task: Task, paths: Formulas, region: Region) -> Judgement | None:
    """A quick search for an equation or a condition that the paths break."""
    model, relations = task.model, [*task.model.equations]
    if isinstance(model, OptimizationModel):
        system = interior_system(model) if not model.inequalities and task.horizon is None else None
        if system and set(system.variables) <= set(model.variables):
            relations += system.equations
        relations += model.inequalities
    # Without the solution's conditions, a bound may fail at parameters for which the answer was never meant.
    has_range = task.reference is not None or not model.parameters
    for relation, test in _tests(task, [r for r in (*relations, *model.given) if has_range or r.is_Equality], paths):
        found = difference(test.lhs, test.rhs, region) if test.is_Equality else holds_on(test, region)
        if found and found.is_incorrect:
            return _explained(found, relation)
    return None


def _by_substitution(task: Task, answer: Answer) -> Judgement:
    model = task.equations
    if answer.is_rounded:
        return undecided("Rounded numbers cannot be put into the equations exactly. Give the exact formula.")
    paths = _completed(task, answer.formulas)
    if not paths:
        return _first_integral(task, answer)
    region = _region(task, paths)
    found = _solves(task, paths, region)
    is_linear = all(is_affine(slack(equation), dated_variables(equation, model)) for equation in model.equations)
    if found.is_incorrect and answer.constants and not is_linear:
        # x = (t/2 + C)^2 solves x' = sqrt(x) only where the bracket is positive, as a textbook takes it to be.
        bases = [p.base for p in sp.ordered(sp.Tuple(*paths.values()).atoms(sp.Pow)) if p.base.has(*answer.constants)]
        region = region.with_(*(base > 0 for base in bases))
        found = min(found, _solves(task, paths, region), key=lambda judgement: not judgement.is_correct)
    if found.is_incorrect and _IMAGINARY_UNIT in answer.constants:
        return undecided("Only real formulas are judged. If i is the imaginary unit, write cosines and sines instead.")
    if found.is_incorrect:
        return found if found.hint else replace(found, hint=_hint(task, answer, paths, region))
    is_open = any(
        task.is_unknown(x) and split_date(x)[0] not in paths for s in answer.statements for x in s.free_symbols
    )
    if is_open:
        return undecided("Some statement could not be solved for its variable. Give a formula in t for each one.")
    starts = [s for s in answer.statements if isinstance(s.lhs, At)]
    parts = [found, *(_explained(holds_on(test, region), start) for start, test in _tests(task, starts, paths))]
    parts.append(true_of(task, [s for s in answer.statements if s not in starts], paths, region))
    if model.no_bubble or not set(task.keys) <= set(paths):
        parts.append(lies_within(task, paths, answer.constants, region))
    if not task.is_discrete and regimes(sp.Tuple(*paths.values())):
        parts.append(undecided("The equations hold in each regime, but the path may jump between them."))
    if (so_far := all_of(parts)).is_incorrect:
        return so_far
    return all_of((so_far, is_general(task, paths, answer.constants, region)))


def _region(task: Task, paths: Formulas) -> Region:
    """The dates and constants at which the paths are real, for the parameters that the library's solution allows."""
    region = task.region(task.reference)
    region = replace(region, domain=region.domain.without(task.constants))
    if task.reference and not task.constants:
        return region
    return region.with_(*(bound for path in paths.values() for bound in implied_bounds(path, region.domain.integers)))


def _solves(task: Task, paths: Formulas, region: Region) -> Judgement:
    tests = _tests(task, [*task.model.equations, *task.model.given], paths)
    return all_of(_explained(_holds(task, test, region), relation) for relation, test in tests)


def _holds(task: Task, test: sp.Rel, region: Region) -> Judgement:
    """Sums and integrals cancel only once they are brought to common limits."""
    is_accumulated = test.is_Equality and test.has(*ACCUMULATIONS)
    return PROVED if is_accumulated and vanishes(slack(test), Working(task.equations)) else holds_on(test, region)


def _hint(task: Task, answer: Answer, paths: Formulas, region: Region) -> Sentence | None:
    """Whether it is the free part of a general solution that fails, or the particular one."""
    gaps = [slack(test) for _, test in _tests(task, task.model.equations, paths)]
    if not answer.constants or not task.constants:
        return None
    if any(difference(differentiate(gap, c), sp.S.Zero, region) for gap in gaps for c in answer.constants):
        return say("A term with a free constant fails. Check the roots, and where the constants stand.")
    return say("The terms with free constants are right. Check the particular solution.")


def _first_integral(task: Task, answer: Answer) -> Judgement:
    """An implicit solution F(t, x) = 0 of one first-order equation must stay true as time passes."""
    model = task.equations
    level, symbols = slack(answer.statements[0]), dated_variables(sp.Tuple(*model.equations), model)
    is_scalar = len(task.keys) == len(answer.statements) == 1 and all(split_date(x)[1] in (0, 1) for x in symbols)
    if not is_scalar or dated_variables(level, model) != task.keys or model.no_bubble or len(answer.constants) > 1:
        return undecided("The answer could not be solved for its variables. Give a formula in t for each one.")
    region = Region(model.domain.with_(*implied_bounds(level, model.domain.integers)))
    if not difference(differentiate(level, task.keys[0]), sp.S.Zero, region):
        return undecided("The answer does not determine the variable. Give a formula in t.")
    lasting = sp.Eq(advanced(level, model), 0, evaluate=False)
    parts = [
        implied([level, slack(model.equations[0])], lasting, region, (*symbols, *answer.constants)).if_incorrect(
            say("The relation does not stay true along a solution of {}.", model.equations[0])
        )
    ]
    for given in model.given:
        start = level.xreplace({task.keys[0]: given.rhs, t: given.lhs.args[1]})
        parts.append(_explained(equal_on(start, sp.S.Zero, task.region()), given))
    if not model.given and not answer.constants:
        other = difference(
            level, sp.S.Zero, region, ("on another solution the sides differ by", "they should differ by")
        )
        reason = say("This is one solution, but not the general one.")
        parts.append(Judgement("incorrect", True, reason, other.witness if other else None))
    return all_of((*parts, Judgement("correct")))
