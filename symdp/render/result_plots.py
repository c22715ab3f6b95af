"""Plots of closed forms: against the state, and against time."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdp.errors import InputError
from symdp.model.dates import Time, dated, t
from symdp.model.motion import Motion
from symdp.model.shocks import Finite, Markov
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array, quadrature
from symdp.numeric.simulation import at_rest, centres
from symdp.render.figures import figure_for, labelled, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = tuple[Mapping[str, Array], Mapping[str, Array]]  # a numerical solution: its axes, and its arrays

_POINTS = 300
_MOST_CURVES = 5
_MOST_MARKS = 25


def plot_paths(
    dates: Array, paths: Mapping[str, Array], labels: Mapping[str, str], is_response: bool, ax: "Axes | None"
) -> "Figure":
    """A panel for each path, or all of them on the user's axes."""
    figure, panels = _panels(len(paths), ax)
    marked = len(dates) <= 2 * _MOST_MARKS
    for panel, (name, path) in zip(panels, paths.items(), strict=True):
        label = labelled(labels.get(name, name))
        panel.plot(dates, path, marker="o" if marked else "", markersize=3, label=label)
        panel.set(xlabel="t", ylabel=f"response of {label}" if is_response else label)
        if is_response:
            panel.axhline(0, color="grey", linewidth=0.8)
        if marked:
            panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if ax is not None and len(paths) > 1:
        ax.set_ylabel("response" if is_response else labelled(", ".join(paths)))
        ax.legend()
    return figure


def plot_functions(
    formulas: Mapping[str, sp.Expr],
    motion: Motion,
    fixed: Mapping[sp.Symbol, float],
    over: tuple[float, float] | None,
    table: Table | None,
    ax: "Axes | None",
) -> "Figure":
    """Each formula against the first state that is not `fixed`, with a curve for a few values of the others."""
    states = [state for state in motion.states if state not in fixed]
    if not states:
        raise InputError("no state is left to plot against. Leave one out of subs(), or pass periods= for a path.")
    across, *others = sorted(states, key=lambda state: motion.laws[state] in motion.draws)
    values = {x: _values(x, motion, table) for x in others}
    points, is_finite = _range(across, motion, over, table)
    still = {t: 0.0} | centres(motion) | dict(fixed)
    figure, panels = _panels(len(formulas), ax)
    for panel, (name, formula) in zip(panels, formulas.items(), strict=True):
        function = numpy_function(formula, [across, *others, *still])
        for count, chosen in enumerate(list(product(*values.values()))[:_MOST_CURVES]):
            here = dict(zip(others, chosen, strict=True))
            parts = [name] * (ax is not None and len(formulas) > 1) + [f"{x} = {v:.3g}" for x, v in here.items()]
            curve = function(points, *chosen, *still.values())
            (line,) = panel.plot(
                points, curve, "o" if is_finite else "-", label=labelled(", ".join(parts)) or "closed form"
            )
            if table is not None and name in table[1]:
                marks = _marks(table, name, across, here | dict(fixed))
                panel.plot(*marks, "x", markersize=5, color=line.get_color(), label=None if count else "on the grid")
        if name == dated(across, 1).name and motion.time is Time.DISCRETE:
            panel.plot(points, points, ":", color="grey", linewidth=1, label="45 degrees")
        panel.set(xlabel=labelled(across.name), ylabel=labelled(name if ax is None else ", ".join(formulas)))
        if others or len(panel.get_legend_handles_labels()[0]) > 1:
            panel.legend(fontsize="small")
    return figure


def _panels(count: int, ax: "Axes | None") -> tuple["Figure", Sequence["Axes"]]:
    if ax is not None:
        return figure_for(ax)[0], [ax] * count
    rows = math.ceil(count / 3)
    figure, panels = new_figure(rows, math.ceil(count / rows))
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _values(state: sp.Symbol, motion: Motion, table: Table | None) -> Array:
    """The values at which to hold a state: those of a finite shock, or else one in the middle."""
    law = motion.draws.get(motion.laws[state])
    if table is not None and state.name in table[0]:
        points = table[0][state.name]
        return _few(points, 3)
    if isinstance(law, Finite | Markov):
        return _few(quadrature(law, 1)[0], _MOST_CURVES)
    return np.array([at_rest(motion).get(state, 1.0)])


def _range(
    state: sp.Symbol, motion: Motion, over: tuple[float, float] | None, table: Table | None
) -> tuple[Array, bool]:
    """The points to draw, and whether they are all that the state can take."""
    law = motion.draws.get(motion.laws[state])
    if over is not None:
        return np.linspace(*over, _POINTS), False
    if isinstance(law, Finite | Markov):
        return quadrature(law, 1)[0], True
    if table is not None and state.name in table[0]:
        return np.linspace(table[0][state.name][0], table[0][state.name][-1], _POINTS), False
    bounds = motion.domain.interval(state)
    low, high = float(bounds.low), float(bounds.high)
    if law is not None and not math.isfinite(high - low):
        nodes = quadrature(law, 4)[0]
        return np.linspace(low if math.isfinite(low) else nodes[0], nodes[-1], _POINTS)[1:], False
    centre = at_rest(motion).get(state, 0.0)
    if not math.isfinite(low):
        low = min(centre, high) - (abs(centre) or 5.0)
    if not math.isfinite(high):
        high = 2 * centre - low if centre > low else low + 10
    return np.linspace(low + 0.02 * (high - low) * (law is None), high, _POINTS), False


def _marks(table: Table, name: str, across: sp.Symbol, here: Mapping[sp.Symbol, float]) -> tuple[Array, Array]:
    axes, arrays = table
    held = {x.name: value for x, value in here.items()}
    if set(axes) - set(held) != {across.name} or np.ndim(arrays[name]) != len(axes):
        raise InputError(f"against has the axes {', '.join(axes)}, which are not the states of this result")
    places = _few(np.arange(len(axes[across.name])), _MOST_MARKS)
    where = tuple(places if x == across.name else np.abs(points - held[x]).argmin() for x, points in axes.items())
    return axes[across.name][places], arrays[name][where]


def _few(values: NDArray[Any], count: int) -> NDArray[Any]:
    return values[np.linspace(0, len(values) - 1, min(len(values), count)).round().astype(int)]
