"""A solution: its formulas, where they hold, and on request the derivation as a model answer."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symdp.model.dates import At, Time, split_date, t
from symdp.model.derivation import equal, say
from symdp.model.problems import Model, SystemModel
from symdp.model.solution import Solution
from symdp.notation.chains import as_chains
from symdp.notation.writer import steady
from symdp.render.digits import with_digits
from symdp.render.page import Block, Display, Page, listed, page_about
from symdp.render.shocks import as_lectured
from symdp.render.shortening import put_name
from symdp.render.statement import has_lags, model_answer, value_function

_TITLES = {
    "solve": "Solution",
    "path": "Optimal path",
    "iterate": "Value iteration",
    "evaluate": "Value of the policy",
    "improve": "Improved policy",
    "steady_states": "Steady state",
    "rule": "Decision rule",
    "lagrangian": "Lagrangian",
    "hamiltonian": "Hamiltonian",
    "long_run": "Long-run distribution",
    "transition": "Transition function",
    "impulse_response": "Impulse response",
}


def solution_page(solution: Solution, steps: bool = False) -> Page:
    solution = as_lectured(solution, steps)
    title = _TITLES.get(solution.verb, "Result")
    blocks = [*_answer(solution), *_special_cases(solution), *_units(solution.model), _standing(solution)]
    if steps:
        blocks = model_answer(solution.model, solution.steps, blocks)
    dates = _is_path(solution) or solution.verb == "lagrangian" or has_lags(solution.model, steps)
    return page_about(solution.model, title, blocks, dates and solution.verb != "steady_states")


def steady_states_page(model: SystemModel, solutions: Sequence[Solution], steps: bool = False) -> Page:
    """Every steady state of a system. A step that they share is shown once."""
    if len(solutions) == 1:
        return solution_page(solutions[0], steps)
    blocks: list[Block] = [] if solutions else [say("There is no steady state in the domain.")]
    for number, solution in enumerate(solutions, 1):
        blocks += [say(f"Steady state {number}:"), *_answer(solution), *_special_cases(solution)]
    if solutions:
        blocks.append(_standing(min(solutions, key=lambda solution: solution.proved)))
    if steps:
        taken = [step for solution in solutions for step in solution.steps]
        blocks = model_answer(model, [step for i, step in enumerate(taken) if step not in taken[:i]], blocks)
    return page_about(model, "Steady states", blocks)


def _answer(solution: Solution) -> Iterator[Block]:
    yield from _formulas(solution)
    if solution.conditions:
        shown = (_abbreviated(part, _used_parts(solution)) for x in solution.conditions for part in sp.And.make_args(x))
        yield listed("This holds if", as_chains(shown))
    yield from solution.notes


def _special_cases(solution: Solution) -> Iterator[Block]:
    for special in solution.special_cases:
        yield listed("If instead", special.case, ", then")
        yield from _answer(special)
        yield from _special_cases(special)


def _units(model: Model) -> Iterator[Block]:
    """A linearised system keeps the names of the levels, so its solution must say what they stand for."""
    if isinstance(model, SystemModel) and model.around:
        words = "The variables are deviations from the steady state"
        yield listed(words + ", in logarithms for", model.in_logs) if model.in_logs else say(words + ".")


def _standing(solution: Solution) -> Block:
    if solution.proved:
        return say("Every step is proved.")
    return say("Not every step is proved; verify() tests the result numerically.")


def _formulas(solution: Solution) -> Iterator[Block]:
    """The formulas in terms of the solver's named parts, then the parts that they use."""
    parts = _used_parts(solution)
    formulas = {key: _abbreviated(sp.S(formula), parts) for key, formula in solution.formulas.items()}
    definitions = [with_digits(equal(name, value), solution.model.decimals) for name, value in parts]
    lines = (equal(_left_side(solution, key), formula) for key, formula in formulas.items())
    yield Display(tuple(with_digits(line, solution.model.decimals) for line in lines), tuple(definitions))


def _used_parts(solution: Solution) -> list[tuple[sp.Symbol, sp.Expr]]:
    parts = [(name, value) for name, value in solution.parts if value.args]
    used = {x for formula in solution.formulas.values() for x in _abbreviated(sp.S(formula), parts).free_symbols}
    for name, value in reversed(parts):
        used |= value.free_symbols if name in used else set()
    return [(name, value) for name, value in parts if name in used]


def _abbreviated(formula: sp.Basic, parts: list[tuple[sp.Symbol, sp.Expr]]) -> sp.Basic:
    """The formula with each part that occurs in it under its name, the last and largest first."""
    written_out: dict[sp.Symbol, sp.Expr] = {}
    for name, value in parts:
        written_out[name] = value.xreplace(written_out)
    for name, value in reversed(written_out.items()):
        formula = put_name(formula, value, name)
    return formula


def _is_path(solution: Solution) -> bool:
    return solution.verb in ("path", "impulse_response") or (
        solution.verb == "solve" and isinstance(solution.model, SystemModel)
    )


def _left_side(solution: Solution, key: str) -> sp.Expr:
    symbol, model = sp.Symbol(key), solution.model
    base, date = split_date(symbol)
    if solution.verb == "steady_states":
        return steady(symbol)
    if _is_path(solution) and (key != "V" or base in model.variables):
        return At(symbol, t) if getattr(model, "time", None) is Time.CONTINUOUS else At(base, t + date)
    if key == "V" and base not in model.variables and not _is_path(solution):
        states = list(getattr(model, "states", None) or ())
        return value_function(states + [t] * (t not in states and sp.S(solution.formulas[key]).has(t)))
    return symbol
