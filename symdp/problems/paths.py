"""The arguments of a result's `simulate` and `plot`."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy as sp

from symdp.algebra.stopping_form import stopping_form
from symdp.errors import InputError
from symdp.model.dates import At, Time, dated, t
from symdp.model.evaluation import holds
from symdp.model.motion import Motion
from symdp.model.problems import StoppingModel
from symdp.model.solution import Solution
from symdp.notation.answers import read_names, read_values
from symdp.notation.text import listing
from symdp.notation.writer import write
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array
from symdp.numeric.simulation import simulate
from symdp.problems.functions import where_valid
from symdp.problems.grid import GridResult
from symdp.problems.grid_arguments import whole
from symdp.render.result_plots import plot_functions, plot_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = Mapping[sp.Symbol, sp.Expr]

_USUAL_LENGTH = 40
_MOST_PERIODS = 10_000_000


def simulated(
    solution: Solution, motion: Motion, point: Point, periods: Any, start: Any, seed: Any
) -> dict[str, Array]:
    """The start comes from `given`, then from states fixed by `subs`, then from `start`."""
    model = solution.model
    dates = {g.lhs.args: g.rhs for g in model.given if isinstance(g, sp.Eq) and isinstance(g.lhs, At)}
    given = {dated(x, int(date)): value for (x, date), value in dates.items() if date.is_Integer and date < 2}
    asked = {} if start is None else _numbers(read_values(model, start))
    if strangers := [name for name in asked if name not in motion.laws]:
        advice = (
            f"The states are {listing(motion.states)}." if motion.laws else "Fix a closed form's start with subs()."
        )
        raise InputError(f"start gives {strangers[0]}, which is not a state. {advice}")
    first = _numbers({x: value for x, value in {**given, **point}.items() if x in motion.laws.keys() - asked}) | asked
    typed = {x: sp.Rational(repr(value)) for x, value in first.items()}  # The float 1.1 is above 11/10.
    for relation in motion.domain.relations:
        if relation.free_symbols and relation.free_symbols <= set(first) and not holds(relation, typed):
            raise InputError(f"the start lies outside the problem's domain, which needs {write(relation)}")
    paths = simulate(motion, _length(solution, motion, periods), first, whole(seed, "seed", 0))
    if motion.time is Time.CONTINUOUS and not motion.laws:  # Past a pole, say, the formulas are no longer the path.
        alive = np.cumsum(where_valid(np.zeros(len(paths["t"])), solution.conditions, {t: paths["t"]})) == 0
        paths = {name: path if name == "t" else np.where(alive, path, np.nan) for name, path in paths.items()}
    if isinstance(model, StoppingModel) and "V" in paths:
        stop = numpy_function(stopping_form(model).stop, motion.states)(*(paths[x.name] for x in motion.states))
        paths["stopped"] = np.logical_or.accumulate(np.isclose(stop, paths["V"], rtol=1e-12, atol=0))
    return paths


def plotted(
    solution: Solution,
    motion: Motion,
    point: Point,
    names: Any,
    over: Any,
    against: Any,
    run: tuple[Any, Any, Any],
    ax: "Axes | None",
) -> "Figure":
    """`run` has the periods, start and seed of a path, which is drawn if it is asked for or there is no state."""
    if against is not None and not isinstance(against, GridResult):
        raise InputError("against takes a numerical solution, the result of on_grid()")
    if run[0] is not None or run[1] is not None or not motion.laws:
        if over is not None or against is not None:
            raise InputError("over and against suit a plot against the state. For a path in time, pass periods alone.")
        paths = simulated(solution, motion, point, *run)
        usual = [x for x in paths if x not in ("t", "V") and not x.endswith("'") and not np.isnan(paths[x][0])]
        measures = cast(Mapping[str, sp.Expr], solution.options.get("measures", {}))
        labels = {name: write(measure) for name, measure in measures.items()}
        chosen = {name: paths[name] for name in _chosen(solution, names, list(paths), usual)}
        return plot_paths(paths["t"], chosen, labels, solution.verb == "impulse_response", ax)
    formulas = {x.name: formula for x, formula in motion.outputs.items()}
    moving = [name for name, formula in formulas.items() if name != "threshold" and formula.has(motion.states[0])]
    usual = moving or [name for name in formulas if name != "threshold"]
    chosen = {name: formulas[name] for name in _chosen(solution, names, list(formulas), usual)}
    table = None if against is None else (against.grids, against)
    return plot_functions(chosen, motion, _numbers(point), _ends(over), table, ax)


def _chosen(solution: Solution, names: Any, available: list[str], usual: list[str]) -> list[str]:
    if names is None:
        chosen = usual
    elif isinstance(names, str) and names in available:
        chosen = [names]
    else:
        chosen = [symbol.name for symbol in read_names(solution.model, names)]
    if not chosen or not set(chosen) <= set(available):
        raise InputError(f"name what to plot from among {listing(available)}")
    return chosen


def _length(solution: Solution, motion: Motion, periods: Any) -> float:
    model = solution.model
    end = getattr(model, "periods", None) or getattr(model, "horizon", None)
    last = math.inf if end is None else float(numpy_function(end, [])())
    if periods is None:
        return last if math.isfinite(last) else _USUAL_LENGTH
    if motion.time is Time.DISCRETE:
        periods = whole(periods, "periods", 1)
    if not isinstance(periods, Real) or not 0 < float(periods) <= _MOST_PERIODS:
        raise InputError(f"periods must be a positive number of at most {_MOST_PERIODS:,}, not {periods!r}")
    if float(periods) > last:
        raise InputError(f"the problem ends after {last:g} periods, so it cannot be simulated for {periods}")
    return float(periods)


def _ends(over: Any) -> tuple[float, float] | None:
    if over is None:
        return None
    is_pair = isinstance(over, tuple | list) and len(over) == 2 and all(isinstance(end, Real) for end in over)
    if not is_pair or not -math.inf < over[0] < over[1] < math.inf:
        raise InputError(f"over must be the two ends of the state's range, as in over=(0.1, 5), not {over!r}")
    return float(over[0]), float(over[1])


def _numbers(point: Point) -> dict[sp.Symbol, float]:
    return {name: float(numpy_function(value, [])()) for name, value in point.items()}
