"""A solution on a grid: some rows of its table, how it was found, and how far it can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from symdp.model.derivation import Sentence, say
from symdp.optimize.grid.solution import GridSolution
from symdp.render.page import Block, Heading, Page, Table, page_about
from symdp.render.statement import statement

_ROWS = 12


def grid_page(solution: GridSolution, steps: bool = False) -> Page:
    blocks: list[Block] = [*_table(solution), _method(solution), _accuracy(solution), *solution.notes]
    blocks += [say(f"Warning: {warning}") for warning in solution.warnings]
    if steps:
        blocks = [Heading("Problem"), *statement(solution.model), Heading("Result"), *blocks]
    return page_about(solution.model, "Solution on a grid", blocks)


def _table(solution: GridSolution) -> Iterator[Block]:
    mesh = np.meshgrid(*solution.axes.values(), indexing="ij", copy=False)
    columns = dict(zip(map(str, solution.axes), mesh, strict=True))
    columns |= {name: values for name, values in solution.arrays.items() if name != "threshold"}
    size = solution.arrays["V"].size
    places = np.linspace(0, size - 1, min(size, _ROWS)).round().astype(int)
    rows = (tuple(_cell(values.flat[place]) for values in columns.values()) for place in places)
    yield Table((), (tuple(name if name == "stop" else sp.Symbol(name) for name in columns), *rows))
    if size > _ROWS:
        yield say(f"These are {_ROWS} of the {' x '.join(f'{len(x):,}' for x in solution.axes.values())} states.")
    if np.ndim(threshold := solution.arrays.get("threshold", np.nan)) == 0 and not np.isnan(threshold):
        yield say(f"Stopping and waiting are equally good where {{}} is about {threshold:.6g}.", *solution.axes)


def _cell(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, np.bool_) else f"{value + 0:.6g}"


def _method(solution: GridSolution) -> Sentence:
    problem, count = solution.problem, solution.outcome.iterations
    if problem.periods is not None:
        method = f"The first decision, by backward induction over {count:,} period{'s' * (count != 1)}"
    else:
        name = "Value iteration" if solution.plan.method == "value" or problem.discount >= 1 else "Howard's method"
        method = f"{name}, {count:,} iteration{'s' * (count != 1)}"
    search = "bisecting the states, as the policy is proved monotone" if problem.monotone else "comparing every choice"
    return say(f"{method}, {search}.")


def _accuracy(solution: GridSolution) -> Sentence:
    outcome, value = solution.outcome, sp.Symbol("V")
    if outcome.error_bound == np.inf:
        state = "have stopped changing" if outcome.settled else "are still changing"
        return say(f"The iterates {state}. Without discounting the error in {{}} has no bound.", value)
    policy = "is the optimum on the grid" if outcome.settled else "may not yet be the optimum on the grid"
    return say(
        f"The policy {policy}, and {{}} is within {outcome.error_bound:.1e} of that optimum's value. "
        "The bound does not cover the error of the grid itself.",
        value,
    )
