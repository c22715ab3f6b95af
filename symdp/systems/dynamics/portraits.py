"""The numbers behind a phase diagram: the motion on a grid, the steady states, and the arms of each saddle.

The equations are solved for the motion by Newton's method at each point, so they need not be explicit. A stable arm is
traced by running time backward from a point just off the steady state, in the direction of the stable eigenvector.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.evaluation import evaluate
from symdp.model.problems import SystemModel
from symdp.notation.text import listing
from symdp.numeric.newton import solve_pointwise
from symdp.numeric.pencils import rates
from symdp.systems.certainty import dated_variables, deterministic, require_square, unknowns
from symdp.systems.dynamics.conversion import first_order_names, first_order_system
from symdp.systems.dynamics.stability import Analysis, analyse_stability
from symdp.systems.dynamics.steady_states import steady_states
from symdp.systems.first_order import advanced, by_precedence, from_today

Array = Any

_POINTS = (400, 81)  # along each axis, in one dimension and in two
_PERIODS, _COBWEB_PERIODS = 1500, 25


@dataclass(frozen=True)
class Portrait:
    """`change[i]` is the change or the drift of `axes[i]` on the `grid`. A path has a row for each date."""

    model: SystemModel
    axes: tuple[sp.Symbol, ...]
    limits: Array
    grid: list[Array]
    change: list[Array]
    rests: list[tuple[Array, str]]
    stable_arms: list[Array]
    unstable_arms: list[Array]
    paths: list[Array]


class _Motion:
    """The motion of the variables on the axes. Any other is found from the static equations, starting at `levels`."""

    def __init__(self, model: SystemModel, levels: Mapping[sp.Symbol, float]) -> None:
        gaps = deterministic(model)
        statics = [gap for gap in gaps if not any(split_date(s)[1] for s in dated_variables(gap, model))]
        self._equations = gaps + [advanced(gap, model) for gap in statics]
        self.discrete, self._levels = model.time is Time.DISCRETE, levels
        self.axes = _axes(model, gaps, statics)
        self._others = [x for x in unknowns(model) if x not in self.axes]

    def change(self, point: Array, backward: bool = False) -> Array:
        """The change over a period or the drift, along the first axis; with `backward`, as time runs the other way."""
        now, later = list(self.axes), [dated(x, 1) for x in self.axes]
        now, later = (later, now) if backward and self.discrete else (now, later)
        start = {x: value * self.discrete for x, value in zip(later, point, strict=True)}
        for x in self._others:
            start |= {x: self._levels.get(x, 0.5), dated(x, 1): self._levels.get(x, 0.5) * self.discrete}
        found = np.array(solve_pointwise(self._equations, start, dict(zip(now, point, strict=True)))[: len(now)])
        return found - point if self.discrete else -found if backward else found


def portrait(model: SystemModel, limits: Mapping[sp.Symbol, Any]) -> Portrait:
    """The phase portrait of a system in one or two variables, whose parameters are numbers."""
    require_square(model)
    used = {s for gap in deterministic(model) for s in gap.free_symbols if not model.is_variable(s)}
    if t in used:
        raise InputError("the equations depend on t, so they have no phase diagram. Divide the trend out first.")
    if used or model.functions:
        names = listing([*sorted(map(str, used)), *model.functions])
        raise InputError(f"a phase diagram needs numbers and explicit functions. Use subs(), or write out {names}.")
    typed = {name: entry for entry, name in first_order_names(from_today(model)).items()}
    system = first_order_system(model)
    analyses = _analyses(system)
    levels = [{x: float(v) for x, v in a.point.values.items()} for a in analyses if a.point]
    motion = _Motion(system, levels[-1] if levels else {})
    points = [np.array([level[x] for x in motion.axes]) for level in levels]
    starts = _starts(system, motion.axes)
    axes = tuple(typed.get(x, x) for x in motion.axes)
    if strangers := [x for x in limits if x not in axes]:
        raise InputError(f"the diagram's axes are {listing(axes)}, so {strangers[0]} takes no limits")
    window = np.array(
        [
            _checked(limits[shown]) if shown in limits else _range(system, x, [p[i] for p in points + starts])
            for i, (x, shown) in enumerate(zip(motion.axes, axes, strict=True))
        ]
    )
    grid = np.meshgrid(*(np.linspace(low, high, _POINTS[len(axes) - 1]) for low, high in window))
    arms = [_arms(motion, a, p, window) for a, p in zip(analyses, points, strict=True) if a.kind == "saddle"]
    if not starts and len(axes) == 1 and motion.discrete:
        starts = [window @ [0.92, 0.08], window @ [0.08, 0.92]]
    elif not starts and len(axes) == 2:
        starts = [_off(a, p, window) for a, p in zip(analyses, points, strict=True) if a.kind != "saddle"]
    return Portrait(
        model,
        axes,
        window,
        list(grid),
        list(motion.change(np.array(grid))),
        [(point, analysis.kind) for point, analysis in zip(points, analyses, strict=True)],
        [arm for stable, _ in arms for arm in stable],
        [arm for _, unstable in arms for arm in unstable],
        [_path(motion, start[:, None], window, periods=_COBWEB_PERIODS * len(axes))[:, :, 0] for start in starts],
    )


def _analyses(model: SystemModel) -> list[Analysis]:
    try:
        states = steady_states(model)
    except (NoClosedFormError, IllPosedError):
        return []  # The arrows and the nullclines still show what happens.
    return [analyse_stability(model, {sp.Symbol(x): v for x, v in state.formulas.items()}) for state in states]


def _axes(model: SystemModel, gaps: list[sp.Expr], statics: list[sp.Expr]) -> tuple[sp.Symbol, ...]:
    ordered = by_precedence(unknowns(model), [set(dated_variables(gap, model)) for gap in gaps], model)
    axes = ordered[: len(ordered) - len(statics)]
    if len(axes) not in (1, 2):
        raise InputError(f"a phase diagram shows one or two moving variables, and this system has {len(axes)}")
    return tuple(axes)


def _starts(model: SystemModel, axes: tuple[sp.Symbol, ...]) -> list[Array]:
    given = {relation.lhs: evaluate(relation.rhs, {}) for relation in model.given}
    values = [given.get(At(x, 0)) for x in axes]
    return [] if None in values else [np.array(values, dtype=float)]


def _checked(ends: Any) -> tuple[float, float]:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError(f"a range in limits is two numbers, the lower first, not {ends!r}")
    return low, high


def _range(model: SystemModel, variable: sp.Symbol, marks: list[float]) -> tuple[float, float]:
    """A range that holds the marks with room to spare, and starts at the variable's bound if it has one."""
    bounds, marks = model.domain.interval(variable), marks or [float(max(model.domain.interval(variable).low, -1) + 1)]
    floor, ceiling = float(bounds.low), float(bounds.high)
    spread = max(marks) - min(marks)
    if np.isfinite(floor):
        return floor, min(ceiling, max(marks) + ((max(marks) - floor) * (0.4 if spread else 1.2) or 1))
    room = 0.5 * spread or abs(marks[0]) or 1
    return min(marks) - room, min(ceiling, max(marks) + room)


def _off(analysis: Analysis, point: Array, window: Array) -> Array:
    """The start of a path that shows how a steady state attracts or repels."""
    return point + np.ptp(window, axis=1) * np.array([1, 0.6]) * (0.02 if analysis.kind == "unstable" else 0.22)


def _arms(motion: _Motion, analysis: Analysis, point: Array, window: Array) -> tuple[list[Array], list[Array]]:
    """The two stable arms of a saddle, each ending at the steady state, and the two unstable ones."""
    nudge = np.diag(1e-4 * np.ptp(window, axis=1))
    slopes = (motion.change(point[:, None] + nudge) - motion.change(point[:, None] - nudge)) / (2 * np.diag(nudge))
    if not np.isfinite(slopes).all():
        return [], []
    roots, vectors = np.linalg.eig(slopes + np.eye(2) * motion.discrete)
    found: list[list[Array]] = []
    for index, backward in zip(np.argsort(rates(roots, analysis.model.time)), (True, False), strict=True):
        root, direction = roots[index].real, vectors[:, index].real
        direction = 2e-3 * direction / np.abs(direction / np.ptp(window, axis=1)).max()
        if abs(root) < 1e-6:  # The arm collapses in one period, so it cannot be run backward.
            found.append([point + side * np.linspace(500, 0, 50)[:, None] * direction for side in (1, -1)])
            continue
        # Paths that start between one point and its image fill the gaps that a large root leaves.
        gain = abs(np.log(abs(root))) if motion.discrete else 0
        sizes = np.exp(np.linspace(-gain, 0, 2 + int(40 * gain))[1:])
        sides = [_path(motion, point[:, None] + np.outer(s * direction, sizes), window, backward) for s in (1, -1)]
        if motion.discrete and root < 0:  # Each step crosses to the other arm.
            dates = min(map(len, sides))
            odd = (np.arange(dates) % 2 == 1)[:, None, None]
            sides = [np.where(odd, b[:dates], a[:dates]) for a, b in (sides, sides[::-1])]
        arms = [np.vstack([point, side.transpose(0, 2, 1).reshape(-1, 2)]) for side in sides]
        found.append([arm[::-1] if backward else arm for arm in arms])
    return found[0], found[1]


def _path(motion: _Motion, start: Array, window: Array, backward: bool = False, periods: int = _PERIODS) -> Array:
    """Points by date, variable and path, until every path has left the window or come to rest."""
    width, points = np.ptp(window, axis=1)[:, None], [start]

    def heading(point: Array) -> Array:
        drift = motion.change(point, backward)
        return drift / (np.linalg.norm(drift / width, axis=0) + 1e-300)

    for _ in range(periods if motion.discrete else 300):
        if motion.discrete:
            step = motion.change(points[-1], backward)
        else:  # The midpoint rule, in steps of equal length on the page.
            first = heading(points[-1])
            step = 0.01 * heading(points[-1] + 0.005 * first)
            if np.sum(first * step / width**2) < 0:
                break
        points.append(points[-1] + step)
        inside = (np.abs(points[-1] - window.mean(axis=1)[:, None]) < 0.6 * width).all(axis=0)
        if not inside.any() or not np.any(np.abs(step) > 1e-7 * width):
            break
    return np.array(points)
