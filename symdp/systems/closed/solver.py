"""Difference and differential equations in closed form.

A method finds paths, the conditions that it could not use fix the constants that are left, and everything is then
substituted back. The formulas are generic in the parameters; where they break down, the problem is solved again.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.isolation import isolate
from symdp.algebra.solving import solve_system
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, InputError, NoClosedFormError, SymdpError
from symdp.model.dates import At, by_name, dated, shift, split_date, t
from symdp.model.derivation import equal, say
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.systems.certainty import unknowns
from symdp.systems.closed.homogeneous import real_form
from symdp.systems.closed.limits import is_at_infinity, lasting_coefficients
from symdp.systems.closed.methods import Equations, find_paths
from symdp.systems.closed.presentation import presented, tidy_path
from symdp.systems.closed.residuals import vanishes
from symdp.systems.closed.validity import conditions_of, other_cases
from symdp.systems.closed.working import ACCUMULATIONS, Paths, Working, dated_in
from symdp.timing import attempt

_DEEPEST_CASE = 2
_SECONDS_FOR_A_CASE = 1.0
_MOST_CASES = 6


def solve_equations(model: SystemModel, with_cases: bool = True) -> Solution:
    """Each variable as a real function of t. Without `with_cases`, the special cases are not solved.

    >>> from symdp.model.dates import Time
    >>> from symdp.notation.problems import read_system
    >>> solve_equations(read_system(Time.DISCRETE, "x' = 2 x + 1", given="x[0] = 0")).formulas
    {'x': 2**t - 1}
    """
    return _solved(model, _DEEPEST_CASE if with_cases else 0)


def _solved(model: SystemModel, depth: int) -> Solution:
    work = Working(model)
    equations = _equations(model, work)
    paths = {x: presented(path) for x, path in find_paths(equations, work).items()}
    paths, met = _meeting_conditions(paths, work)
    verdicts = [vanishes(work.along(law, paths), work) for law in equations.laws]
    if False in verdicts:
        raise NoClosedFormError(
            "the formula that was found does not satisfy the equations throughout their domain. Add the signs of the "
            "parameters and initial values to assume, or put in numbers with subs()."
        )
    paths = _with_free_constants({x: real_form(paths[x], work) for x in equations.variables}, work)
    conditions = conditions_of(paths.values(), work)
    if sp.false in conditions:
        raise NoClosedFormError("no real solution was found under these assumptions. Check the given values and signs.")
    if not work.clock.discrete and any(condition.has(t) for condition in conditions):
        work.notes.append(say("The path ends at the first date at which a condition on {} fails.", t))
    return Solution(
        model=model,
        verb="solve",
        formulas={x.name: _with_transients(path, work).xreplace(work.meanings) for x, path in paths.items()},
        conditions=(*conditions, *_convergence(paths, work)),
        special_cases=_special_cases(conditions, work, depth) if depth else (),
        proved=met and all(verdicts),
        steps=work.log.steps,
        parts=tuple(work.meanings.items()),
        notes=tuple(dict.fromkeys(work.notes)),
    )


def _equations(model: SystemModel, work: Working) -> Equations:
    """The laws without lags, and with each shock as a known sequence."""
    variables, shocks = unknowns(model), [shock.symbol for shock in model.shocks]
    if shocks and (model.no_bubble or any(equation.has(Expectation) for equation in model.equations)):
        raise NoClosedFormError("a path under uncertainty depends on the shocks to come. Use rule() for its law.")
    if len(model.equations) != len(variables):
        raise InputError(
            f"solve() needs one equation for each variable ({', '.join(map(str, variables))}), and has "
            f"{len(model.equations)}. A known function of time is declared in functions."
        )
    finite = [relation for relation in model.given if not is_at_infinity(relation)]
    if unequal := [relation for relation in finite if not isinstance(relation, sp.Eq)]:
        raise InputError(f"solve() needs equations in given, not {write(unequal[0])}")
    laws = []
    for equation in model.equations:
        law = (equation.lhs - equation.rhs).replace(Expectation, lambda inner: inner)
        if not (own := dated_in([law], variables)):
            raise InputError(f"{write(equation)} holds no variable, so it determines none")
        law = shift(law, model.variables, max(0, -split_date(own[0])[1])) if work.clock.discrete else law
        draws = {s: sp.Function(split_date(s)[0].name)(t + split_date(s)[1]) for s in dated_in([law], shocks)}
        laws.append(law.xreplace(draws))
    return Equations(laws, variables, [relation.lhs - relation.rhs for relation in finite], model.no_bubble)


def _meeting_conditions(paths: Paths, work: Working) -> tuple[Paths, bool]:
    """The paths with their constants set by the conditions still unmet, and whether every condition is proved."""
    demands = [(relation, gap) for relation in work.model.given for gap in _gaps(relation, paths, work)]
    gaps = [gap for _, gap in demands]
    verdicts = [vanishes(gap, work) for gap in gaps]
    unmet = [gap for gap, verdict in zip(gaps, verdicts, strict=True) if not verdict and gap.has(*work.constants)]
    if unmet:
        values = _constants(unmet, work)
        work.log.add("Constants", "The given conditions fix the constants.", *(equal(*v) for v in values.items()))
        paths = {x: presented(tidy_path(path.xreplace(values), work.domain)) for x, path in paths.items()}
        work.set_constants(values)
        gaps = [gap.xreplace(values) if is_at_infinity(r) else _gaps(r, paths, work)[0] for r, gap in demands]
        verdicts = [vanishes(gap, work) for gap in gaps]
    if False not in verdicts:
        return paths, all(verdicts)
    relation, gap = demands[verdicts.index(False)][0], gaps[verdicts.index(False)]
    if not work.exhaustive:
        unmet_condition = write(relation, time=work.model.time)
        raise NoClosedFormError(f"none of the solutions that were found meets {unmet_condition}. Check the conditions.")
    raise IllPosedError(_clash(relation, gap.xreplace(work.meanings), work))


def _gaps(relation: sp.Basic, paths: Paths, work: Working) -> list[sp.Expr]:
    """What must vanish for the paths to meet a condition."""
    if is_at_infinity(relation):
        return lasting_coefficients(relation, paths, work)
    return [work.along(relation.lhs - relation.rhs, paths)]


def _convergence(paths: Paths, work: Working) -> list[sp.Basic]:
    """That each present value which stays unevaluated is finite."""
    totals = sp.Tuple(*paths.values()).atoms(sp.Sum, sp.Integral)
    endless = (total.xreplace(work.meanings) for total in sp.ordered(totals) if total.limits[-1][-1] is sp.oo)
    return [sp.Lt(sp.Abs(total, evaluate=False), sp.oo, evaluate=False) for total in endless]


def _constants(gaps: list[sp.Expr], work: Working) -> dict[sp.Symbol, sp.Expr]:
    free = [constant for constant in work.constants if any(gap.has(constant) for gap in gaps)]
    marks = {total: sp.Dummy() for total in sp.ordered(sp.Tuple(*gaps).atoms(*ACCUMULATIONS)) if not total.has(*free)}
    marked = [gap.xreplace(marks) for gap in gaps]
    solutions = None if sp.Tuple(*marked).has(*ACCUMULATIONS) else solve_system(marked, free[::-1], work.domain)
    if solutions is None:
        shown = ", ".join(write(equal(gap, 0)) for gap in gaps)
        raise NoClosedFormError(f"the constants solve {shown}, which has no closed form. Give initial values instead.")
    solutions = [
        s for s in solutions if not sp.Tuple(*s.values()).has(sp.I) and sp.false not in needs(s.values(), work.domain)
    ]
    if len(solutions) > 1:
        raise IllPosedError(f"{len(solutions)} paths meet the conditions. Give a value that tells them apart.")
    back = {mark: total for total, mark in marks.items()}
    return {
        constant: tidy(value, work.domain).xreplace(back)
        for solution in solutions
        for constant, value in solution.items()
    }


def _clash(relation: sp.Basic, gap: sp.Expr, work: Working) -> str:
    show = partial(write, decimals=work.model.decimals, time=work.model.time)
    message = f"no solution meets {show(relation)}"
    if relation.lhs.has(At) and not gap.has(*work.constants) and not is_at_infinity(relation):
        reason = "the equations and the other conditions" + ', with "no bubble",' * work.model.no_bubble
        message += f": {reason} give {show(equal(relation.lhs, tidy(gap + relation.rhs, work.domain)))}"
    if work.model.no_bubble:
        return message + ". There are too few stable roots for these conditions; leave a variable free to jump."
    for parameter in by_name(gap.free_symbols & sp.Tuple(*work.model.equations).free_symbols - {t}):
        if not gap.has(*work.constants) and not gap.diff(parameter).has(parameter):
            for root in isolate(gap, parameter, work.domain) or ():
                constant = equal(dated(parameter, 1), parameter if work.clock.discrete else 0)
                return (
                    f"{message}. It is met only if {show(equal(parameter, tidy(root, work.domain)))}. To solve for "
                    f"{parameter} along with the path, add the equation {show(constant)}."
                )
    return message + ". Drop a condition, or change it."


def _with_free_constants(paths: Paths, work: Working) -> Paths:
    """Number the constants that are left from C1."""
    used = sp.Tuple(*paths.values()).free_symbols
    free = [constant for constant in work.constants if constant in used]
    if not free or not (work.model.given or work.model.no_bubble):
        return paths
    names = {constant: work.fresh("C K", number) for number, constant in enumerate(free, 1)}
    work.log.add("Free constants", "No condition fixes these.", *(equal(*pair) for pair in names.items()))
    work.set_constants(names)
    return {x: path.xreplace(names) for x, path in paths.items()}


def _with_transients(path: sp.Expr, work: Working) -> sp.Expr:
    """A zero root affects only the first few dates, which become pieces of their own."""
    deltas = path.atoms(sp.KroneckerDelta)
    if not deltas:
        return path
    later = path.xreplace(dict.fromkeys(deltas, sp.S.Zero))
    dates = sorted({sp.solve_linear(*delta.args, [t])[1] for delta in deltas})
    first = [(tidy(path.xreplace({t: date}), work.domain), sp.Eq(t, date)) for date in dates if date >= work.start]
    return sp.Piecewise(*first, (later, True))


def _special_cases(conditions: Sequence[sp.Basic], work: Working, depth: int) -> tuple[Solution, ...]:
    found = []
    for relation, model in list(dict(other_cases(conditions, work)).items())[:_MOST_CASES]:
        try:
            special = attempt(_SECONDS_FOR_A_CASE, lambda model=model: _solved(model, depth - 1))  # type: ignore[misc]
        except SymdpError:
            continue  # The conditions already say that the formulas do not hold there.
        if special is not None:
            found.append(replace(special, case=(relation,)))
    return tuple(found)
