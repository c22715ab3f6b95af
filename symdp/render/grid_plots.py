"""Plots of a solution on a grid, against its first state."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import dated
from symdp.optimize.grid.solution import GridSolution
from symdp.render.figures import figure_for, labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVES = 5
_MARKED_POINTS = 30

ClosedForm = Callable[[Mapping[sp.Symbol, Any]], Any]


def plot_grid(solution: GridSolution, name: str, closed_form: ClosedForm | None, ax: "Axes | None") -> "Figure":
    """A curve for a few values of the other states. Kept iterates of V are drawn at their middle values alone."""
    if not solution.axes or name == "threshold":
        raise InputError(f"{name} is not a function of the states, so there is nothing to plot. Print it instead.")
    (across, points), *others = solution.axes.items()
    iterates = solution.iterates if name == "V" else {}
    each = 1 if iterates else max(2, round(_CURVES ** (1 / max(1, len(others)))))
    figure, ax = figure_for(ax)
    marker = "o" if len(points) <= _MARKED_POINTS else ""
    for count, places in enumerate(product(*(_spread(len(values), each) for _, values in others))):
        fixed = {symbol: values[place] for (symbol, values), place in zip(others, places, strict=True)}
        where: Any = (slice(None), *places)
        label = labelled(", ".join(f"{symbol} = {x:.4g}" for symbol, x in fixed.items()))
        for step, values in iterates.items():
            ax.plot(points, values[where], linewidth=1, label=f"$V_{{{step}}}$")
        ax.plot(points, solution.arrays[name][where], marker=marker, markersize=4, label=label or "on the grid")
        if closed_form is not None:
            exact = np.broadcast_to(closed_form(fixed | {across: points}), points.shape)
            ax.plot(points, exact, "k--", linewidth=1, label=None if count else "closed form")
    if name == dated(across, 1).name:
        ax.plot(points, points, ":", color="grey", linewidth=1, label="45 degrees")
    ax.set(xlabel=labelled(across.name), ylabel=labelled(name))
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend()
    return figure


def _spread(size: int, count: int) -> list[int]:
    return [size // 2] if count == 1 else list(np.linspace(0, size - 1, min(size, count)).round().astype(int))
