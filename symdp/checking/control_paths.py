"""Test a path, Euler equations or Pontryagin's conditions against the directly optimised trajectory.

The optimiser maximises over the controls in every cell of a mesh, and knows nothing of the maximum principle. A path
must match what it finds, and a condition must hold along it.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.checking.claims import Claim
from symdp.checking.control_evidence import Finding, finding, gather, tolerance_of, with_slower_rates
from symdp.checking.draws import Draw
from symdp.checking.ties import FAR, refuse_tie
from symdp.model.comparison import Evidence
from symdp.model.dates import by_name, dated, t
from symdp.model.endpoints import endpoints
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.bellman.stages import NumericalObstacle, number
from symdp.numeric.control.trajectories import Readings, Trajectories, optimal_stretches, optimal_trajectories
from symdp.numeric.control.transcription import REWARD, costate_key, limits_of, multiplier_key, slack_key
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array
from symdp.optimize.control.hamiltonian import Hamiltonian

METHOD = "the controls optimised directly on two meshes in time"

_STARTS = 3


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    """For "euler" the formulas are residuals, which must vanish wherever no limit binds."""
    return gather(
        METHOD, with_slower_rates(solution, draws), partial(_path if solution.verb == "path" else _conditions, solution)
    )


def _names(solution: Solution) -> Hamiltonian:
    """Only the names of the costates and multipliers are taken from this."""
    assert isinstance(solution.model, ControlModel)
    return Hamiltonian(solution.model, bool(solution.options.get("present_value")))


def _named(found: Trajectories, names: Hamiltonian, draw: Draw) -> tuple[Readings, Readings]:
    """The values and their tolerances, with the costates and multipliers under the names that formulas use."""
    values, errors = dict(found.values), dict(found.errors)
    rate = number(names.model.discount, draw) if names.weight != 1 else 0.0
    weight, limits = np.exp(-rate * found.dates), limits_of(names.problem)
    for table, side in ((values, -1), (errors, 1)):
        for x, price in names.costates.items():
            level, drift = table[costate_key(x)], table[costate_key(x) + "'"]
            table |= {price.name: weight * level, price.name + "'": weight * (drift + side * rate * level)}
        table |= {nu.name: weight * table[multiplier_key(limits.index(c.slack))] for c, nu in names.multipliers.items()}
        table[REWARD] = weight * table[REWARD]
    return values, {name: tolerance_of(value, errors[name]) for name, value in values.items()}


def _path(solution: Solution, draw: Draw, effort: Effort) -> Iterator[list[Finding]]:
    names = _names(solution)
    initial = names.ends.initial
    if len(initial) < len(names.states):
        raise NumericalObstacle("a path needs the initial value of every state in given")
    starts = np.array([[number(initial[x], draw) for x in names.states]])
    for found in optimal_trajectories(reduce_problem(names.model), draw, starts, effort):
        values, tolerances = _named(found, names, draw)
        dates = {t.name: found.dates}
        if not all(_evaluated(c, dates, draw).all() for c in solution.conditions if c.has(t)):
            raise NumericalObstacle("the conditions fail at some date")
        if unknown := [name for name in solution.formulas if name not in values]:
            raise NumericalObstacle(f"{unknown[0]} is not part of a path")
        findings = [
            finding(name, _evaluated(formula, values | dates, draw) - values[name], tolerances[name], values[name])
            for name, formula in solution.formulas.items()
        ]
        if any(f.error > FAR for f in findings if sp.Symbol(f.quantity) in names.states):
            best = found.first["V"]
            refuse_tie(solution, draw, best.item(), tolerance_of(best, found.first_errors["V"]).item())
        yield findings


def _evaluated(formula: sp.Basic, values: Mapping[str, Array], draw: Draw) -> Array:
    symbols = by_name(formula.free_symbols)
    if unknown := [x for x in symbols if x.name not in values and x not in draw]:
        raise NumericalObstacle(f"the numerical solution has no value for {unknown[0]}")
    return numpy_function(formula, symbols)(*(values[x.name] if x.name in values else float(draw[x]) for x in symbols))


def _conditions(solution: Solution, draw: Draw, effort: Effort) -> Iterator[list[Finding]]:
    names = _names(solution)
    problem, residuals = reduce_problem(names.model), _residuals(solution, names)
    # The conditions leave out the limits on the states, and an Euler equation those on the controls too.
    priced = [c.slack for c in names.limits] if solution.verb == "hamiltonian" else []
    ignored = [i for i, gap in enumerate(limits_of(problem)) if gap not in priced]
    for found in optimal_stretches(problem, draw, _starts(solution, draw), effort):
        values, tolerances = _named(found, names, draw)
        usable = np.ones_like(values[REWARD], dtype=bool)
        usable[:2] = usable[-len(usable) // 4 :] = False
        for i in ignored:
            usable &= values[slack_key(i)] > 1e-3
        values[t.name] = found.dates
        yield [_vanishing(name, residual, values, tolerances, usable, draw) for name, residual in residuals.items()]


def _residuals(solution: Solution, names: Hamiltonian) -> dict[str, sp.Expr]:
    if solution.verb == "euler":
        return dict(solution.formulas)
    worth = sp.Symbol(REWARD) + sum(price * dated(x, 1) for x, price in names.costates.items())
    targets = {
        dated(x, 1).name: dated(x, 1)
        for x in (*names.states, *names.costates.values())
        if dated(x, 1) not in names.controls
    }
    targets[names.name.name] = worth
    return {name: formula - targets.get(name, 0) for name, formula in solution.formulas.items()}


def _starts(solution: Solution, draw: Draw) -> Array:
    """The given initial state where there is one, and some others."""
    assert isinstance(solution.model, ControlModel)
    problem, initial = reduce_problem(solution.model), endpoints(solution.model).initial
    points = Claim(problem, {}, (), draw, False).grid(0)[:_STARTS]
    starts = [[float(point[x]) for x in problem.states] for point in points]
    if len(initial) == len(problem.states):
        starts.append([number(initial[x], draw) for x in problem.states])
    if not starts:
        raise NumericalObstacle("no admissible state was found to start from")
    return np.array(starts)


def _vanishing(
    name: str, residual: sp.Expr, values: Readings, tolerances: Readings, usable: Array, draw: Draw
) -> Finding:
    """The residual against what the errors in its variables could make of it, and against the size of their effects."""
    gap = _evaluated(residual, values, draw)
    allowed, size = np.where(usable, 1e-12, np.nan), np.zeros(usable.shape)
    for x in (symbol.name for symbol in by_name(residual.free_symbols) if symbol.name in tolerances):
        allowed = allowed + np.abs(_evaluated(residual, values | {x: values[x] + tolerances[x]}, draw) - gap)
        typical = np.fmax(np.abs(values[x]), np.nansum(np.abs(values[x] * usable), axis=0) / len(usable))
        size = np.maximum(size, 1e3 * np.abs(_evaluated(residual, values | {x: values[x] + typical / 1e3}, draw) - gap))
    return finding(name, gap, allowed, size)
