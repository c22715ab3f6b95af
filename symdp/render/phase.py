"""Phase diagrams: the plane for two variables, and the cobweb or the phase line for one."""

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symdp.model.dates import Time, dated, split_date
from symdp.render.figures import figure_for
from symdp.systems.dynamics.portraits import Array, Portrait

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FACES = {"stable": "black", "saddle": "0.6", "borderline": "0.85"}
_ARROWS_ACROSS = 14


def draw_portrait(portrait: Portrait, ax: "Axes | None") -> "Figure":
    figure, axes = figure_for(ax)
    if len(portrait.axes) == 2:
        _plane(portrait, axes)
    elif portrait.model.time is Time.DISCRETE:
        _cobweb(portrait, axes)
    else:
        _phase_line(portrait, axes)
    axes.set_xlim(*portrait.limits[0])
    axes.set_xlabel(f"${_name(portrait.axes[0], portrait)}$")
    handles, labels = axes.get_legend_handles_labels()
    if distinct := dict(zip(labels, handles, strict=True)):
        axes.legend(distinct.values(), distinct.keys(), fontsize="small", framealpha=0.95)
    return figure


def _plane(portrait: Portrait, axes: "Axes") -> None:
    width = np.ptp(portrait.limits, axis=1)
    every = (slice(3, None, len(portrait.grid[0]) // _ARROWS_ACROSS),) * 2
    arrows = np.array([change[every] for change in portrait.change])
    lengths = np.hypot(*(arrows / width[:, None, None]))
    arrows = 0.04 * arrows / np.where(lengths > 0, lengths, np.nan)
    places = (grid[every] for grid in portrait.grid)
    axes.quiver(*places, *arrows, color="0.72", angles="xy", scale_units="xy", scale=1, pivot="middle", width=0.003)
    for variable, change, colour in zip(portrait.axes, portrait.change, ("C0", "C1"), strict=True):
        if np.any(change < 0) and np.any(change > 0):
            axes.contour(*portrait.grid, np.ma.masked_invalid(change), [0], colors=colour, linewidths=1.6)
            axes.plot([], [], color=colour, label=f"${_change(variable, portrait)} = 0$")
    for arm in portrait.unstable_arms:
        axes.plot(*arm.T, color="C3", linewidth=0.9, linestyle=":", label="unstable arm")
    for arm in portrait.stable_arms:
        axes.plot(*arm.T, color="C3", linewidth=2.2, label="stable arm")
        _arrowhead(axes, arm, portrait, "C3")
    for path in portrait.paths:
        axes.plot(
            *path.T, color="C2", linewidth=1.1, marker="." * (portrait.model.time is Time.DISCRETE), label="a path"
        )
        _arrowhead(axes, path, portrait, "C2")
    for point, kind in portrait.rests:
        _rest(axes, point[0], point[1], kind)
    axes.set_ylim(*portrait.limits[1])
    axes.set_ylabel(f"${_name(portrait.axes[1], portrait)}$")


def _cobweb(portrait: Portrait, axes: "Axes") -> None:
    (variable,), (grid,), (change,) = portrait.axes, portrait.grid, portrait.change
    axes.plot(grid, grid, color="0.6", linewidth=1, label="45° line")
    axes.plot(grid, grid + change, color="C0", linewidth=2, label="law of motion")
    for path in portrait.paths:
        doubled = np.repeat(path[:, 0], 2)
        corners = np.column_stack([doubled[:-1], doubled[1:]])
        axes.plot(*corners.T, color="C2", linewidth=0.9, label="a path")
        for tail, head in zip(corners[:4], corners[1:], strict=False):
            _arrow(axes, tail, (tail + head) / 2, "C2")
    for (level,), kind in portrait.rests:
        _rest(axes, level, level, kind)
    axes.set_ylim(*portrait.limits[0])
    axes.set_ylabel(f"${_name(dated(variable, 1), portrait)}$")


def _phase_line(portrait: Portrait, axes: "Axes") -> None:
    (variable,), (grid,), (change,) = portrait.axes, portrait.grid, portrait.change
    axes.axhline(0, color="0.4", linewidth=1)
    axes.plot(grid, change, color="C0", linewidth=2)
    step = len(grid) // _ARROWS_ACROSS
    for place, drift in zip(grid[step // 2 :: step], change[step // 2 :: step], strict=True):
        if abs(drift) > 0:
            _arrow(axes, (place, 0), (place + np.sign(drift) * (grid[1] - grid[0]), 0), "C2")
    for (level,), kind in portrait.rests:
        _rest(axes, level, 0, kind)
    axes.set_ylabel(f"${_change(variable, portrait)}$")


def _rest(axes: "Axes", x: float, y: float, kind: str) -> None:
    label = "saddle point" if kind == "saddle" else f"{kind} steady state"
    axes.plot(x, y, "o", color="black", markerfacecolor=_FACES.get(kind, "white"), zorder=5, clip_on=True, label=label)


def _arrowhead(axes: "Axes", path: Array, portrait: Portrait, colour: str) -> None:
    """One arrow, halfway along the visible part of a path."""
    low, high = portrait.limits.T
    seen = path[((path >= low) & (path <= high)).all(axis=1)]
    if len(seen) > 1:
        distance = np.cumsum(np.linalg.norm(np.diff(seen, axis=0) / (high - low), axis=1))
        middle = np.searchsorted(distance, min(distance[-1] / 2, 0.3))
        _arrow(axes, seen[middle], (seen[middle] + seen[middle + 1]) / 2, colour)


def _arrow(axes: "Axes", tail: Array, head: Array, colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14, "linewidth": 0.8}
    if np.isfinite([tail, head]).all():
        axes.annotate("", tuple(head), tuple(tail), arrowprops=style)


def _name(symbol: sp.Symbol, portrait: Portrait) -> str:
    base, date = split_date(symbol)
    letter = sp.latex(base)
    if portrait.model.time is Time.CONTINUOUS:
        return rf"\{'d' * date}ot{{{letter}}}" if date else letter
    return f"{{{letter}}}_{{t{date:+d}}}" if date else f"{{{letter}}}_t"


def _change(symbol: sp.Symbol, portrait: Portrait) -> str:
    if portrait.model.time is Time.CONTINUOUS:
        return _name(dated(symbol, 1), portrait)
    return rf"\Delta {_name(symbol, portrait)}"
