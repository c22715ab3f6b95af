"""Solve a problem whose answer depends on where its parameters lie.

A solver raises `Fork` at a condition that the assumptions leave open. The answer where it holds is the main one, and
lists it among its conditions. The answers where it fails, or where a formula is undefined, are special cases.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.isolation import isolate
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.signs import decide
from symdp.algebra.substitution import substitute_model
from symdp.errors import NoClosedFormError, SymdpError
from symdp.model.dates import by_name
from symdp.model.domain import slack
from symdp.model.problems import BellmanModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.endless.refusals import refuse_abstract
from symdp.optimize.endless.search import positive_parameters
from symdp.optimize.finite.regions import Fork, Region, bounds_of, simplified
from symdp.timing import attempt

Solver = Callable[[ReducedProblem], Solution]

_MOST_FACTS = 24
_SECONDS_FOR_OTHER_CASES = 1.5


def in_each_case(model: BellmanModel, solver: Solver) -> Solution:
    """The main solution, with as many special cases as can be found quickly."""
    solution, others = _main(reduce_problem(model), solver, ())
    deadline, cases = time.process_time() + _SECONDS_FOR_OTHER_CASES, []
    pending = [*((model, facts, ()) for facts in others), *_degenerate(solution, model)]
    for variant, facts, equalities in pending:
        try:
            found = attempt(
                max(deadline - time.process_time(), 0),
                lambda m=variant, f=facts: _main(reduce_problem(m), solver, f),  # type: ignore[misc]
            )
        except SymdpError:
            continue  # The conditions of the main solution already say that it does not hold there.
        if found is None:
            break
        special, more = found
        sides = (c for c in special.conditions if facts and not isinstance(c, sp.Ne) and not c.has(*model.variables))
        cases.append(replace(special, case=(*equalities, *sides)))
        pending += [(variant, facts, equalities) for facts in more if not equalities]
    return replace(solution, special_cases=tuple(cases))


def _main(problem: ReducedProblem, solver: Solver, facts: Region) -> tuple[Solution, list[Region]]:
    """The solution on the first side of every fork that has one, and the facts that lead to the other sides."""
    refuse_abstract(problem)
    at_the_end = (r for r in bounds_of(problem.model.terminal, problem.domain) if r.lhs in problem.states)
    usual = (*positive_parameters(problem), *at_the_end)
    others: list[Region] = []
    failure: SymdpError | None = None
    for _ in range(_MOST_FACTS):
        domain = problem.domain.with_(*facts)
        unsigned = tuple(r for r in usual if decide(r, domain) is None)
        try:
            solution = solver(replace(problem, domain=domain))
        except Fork as fork:
            condition = (simplified([fork.condition], (), domain) or (fork.condition,))[0]
            signs = tuple(r for r in unsigned if r.free_symbols <= condition.free_symbols)
            if condition in facts or ~condition in facts:
                raise NoClosedFormError(
                    f"the answer turns on whether {write(condition)}, which the algebra cannot use. "
                    "Give the parameters numbers with subs()."
                ) from None
            if signs and decide(condition, domain.with_(*signs)) is not None:
                facts += signs
            else:
                others.append((*facts, ~condition))
                facts += (condition,)
        except SymdpError as error:
            if unsigned and isinstance(error, NoClosedFormError):
                facts += unsigned
                continue
            failure = failure or error
            if not others:
                break
            facts = others.pop()
        else:
            outside = problem.domain.without(problem.states)
            general = [c for c in solution.conditions if not any(map(problem.model.is_variable, c.free_symbols))]
            conditions = *essential([*facts, *general], outside), *(c for c in solution.conditions if c not in general)
            return replace(solution, conditions=conditions), others
    raise failure or NoClosedFormError("the answer falls into too many cases. Say more of the parameters in assume.")


def _degenerate(solution: Solution, model: BellmanModel) -> Iterator[tuple[BellmanModel, Region, Region]]:
    """The problem at each single value that the formulas exclude, such as beta = 1."""
    for condition in (c for c in solution.conditions if isinstance(c, sp.Ne)):
        names = by_name(condition.free_symbols.intersection(model.parameters) - model.domain.integers)
        for name in sorted(names, key=lambda name: (name != condition.lhs, name != model.discount))[:1]:
            for root in isolate(slack(condition), name, model.domain) or ():
                try:
                    yield substitute_model(model, {name: root}), (), (sp.Eq(name, root),)
                except SymdpError:
                    continue  # The problem itself is undefined there.
