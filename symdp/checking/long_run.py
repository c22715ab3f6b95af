"""Long-run formulas, against the distribution that the solution's law of motion settles into."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import cast

import numpy as np
import sympy as sp

from symdp.checking.doubt import LEAST_TOLERANCE, weighed
from symdp.checking.draws import Draw
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import Time, dated, t
from symdp.model.evaluation import evaluate
from symdp.model.functions import Expectation
from symdp.model.motion import Motion
from symdp.model.sampling import sample
from symdp.model.shocks import Moments
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.functions import numpy_function
from symdp.numeric.invariant import Cloud, Resolution, invariant_cloud
from symdp.numeric.quadrature import Array, chain
from symdp.numeric.simulation import at_rest, follow

_METHOD = "the distribution carried forward by quadrature until it settles, at two orders"
_DRAWS, _TRIES = 3, 10
_SETTLED, _LOOSEST = 1e-6, 1e-3
_HORIZONS = (1000, 2000)
_RESOLUTIONS = [
    *((Resolution(2, in_logs), Resolution(3, in_logs)) for in_logs in (True, False)),
    *((Resolution(2, in_logs, 6), Resolution(3, in_logs, 12)) for in_logs in (True, False)),
]


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    if (variance := solution.formulas["variance"]).has(sp.exp):  # A few points cannot follow a wide lognormal tail.
        spread = variance / solution.formulas["mean"] ** 2
        draws = sorted(islice(draws, 3 * _TRIES), key=lambda draw: abs(evaluate(spread, draw) or 0))
    return over_draws(_METHOD, solution, draws, _errors)


def over_draws(
    method: str,
    solution: Solution,
    draws: Iterable[Draw],
    errors: Callable[[Solution, Motion, bool], Iterable[tuple[str, float, float]]],
) -> Evidence:
    """`errors` gives each formula's relative error and that of the numbers. A draw where those are rough is skipped.

    A shock known only by its moments is given two different distributions.
    """
    if sp.Tuple(*solution.formulas.values()).has(Expectation):
        return Evidence(method, obstacle="the formulas hold a moment that the shock's law does not give a number")
    is_vague = any(isinstance(shock.law, Moments) for shock in solution.model.shocks)

    def at(draw: Draw) -> list[Comparison]:
        fixed = map_expressions(solution, lambda e: e.xreplace(draw), skip=("model", "steps", "notes", "conditions"))
        motion, numbers = cast(Motion, fixed.options["motion"]), {str(x): float(value) for x, value in draw.items()}
        found = [row for skewed in (False, True)[: 1 + is_vague] for row in errors(fixed, motion, skewed)]
        if not all(4 * noise <= _LOOSEST for _, _, noise in found):
            return []
        return [
            Comparison(name, numbers, float(np.nan_to_num(error, nan=np.inf)), LEAST_TOLERANCE + 4 * noise)
            for name, error, noise in found
        ]

    comparisons = tuple(c for group in islice(filter(None, map(at, islice(draws, _TRIES))), _DRAWS) for c in group)
    return weighed(method, comparisons, "the numbers did not settle at any draw tried")


def some_states(motion: Motion, count: int) -> list[dict[sp.Symbol, float]]:
    """Points of the state space, with each chain at one of its values."""
    domain = replace(motion.domain, relations=tuple(r for r in motion.domain.relations if r.has(*motion.states)))
    points = [{x: float(point[x]) for x in motion.states} for point in sample(domain, motion.states, count)]
    chains = {name: chain(law)[0] for name, law in motion.chains.items()}
    return [point | {x: values[n % len(values)] for x, values in chains.items()} for n, point in enumerate(points)]


def moment_errors(claimed: Array, rough: Array, fine: Array) -> Iterator[tuple[str, float, float]]:
    """The mean is judged beside the spread, and a variance of zero beside the mean."""
    spread = np.sqrt(abs(fine[1]))
    scales = (max(abs(fine[0]), spread) or 1.0, fine[1] if spread > 1e-7 * abs(fine[0]) else fine[0] ** 2 or 1.0)
    for name, own, first, second, scale in zip(("mean", "variance"), claimed, rough, fine, scales, strict=True):
        yield name, abs(own - second) / scale, abs(first - second) / scale


def _errors(solution: Solution, motion: Motion, skewed: bool) -> Iterator[tuple[str, float, float]]:
    (target, motion), formulas = _drawn_late(cast(sp.Expr, solution.options["target"]), motion), solution.formulas
    claimed = np.array([numpy_function(formulas[name], [])() for name in ("mean", "variance")])
    for start in some_states(motion, 1):
        if not motion.shocks:
            rough, fine = _far_ahead(target, motion, start)
            scale = max(abs(fine), abs(claimed[0]), 1e-3)
            yield "mean", abs(claimed[0] - fine) / scale, abs(rough - fine) / scale
            yield "variance", abs(claimed[1]), 0.0
        elif clouds := _clouds(target, motion, start | at_rest(motion), skewed):
            rough, fine = (cloud.moments(target) for cloud in clouds)
            yield from moment_errors(claimed, rough, fine)
            yield from _distribution_errors(solution, target, clouds)


def _drawn_late(target: sp.Expr, motion: Motion) -> tuple[sp.Expr, Motion]:
    """A shock that nothing uses before its own date is drawn when it is used, and not carried in the cloud."""
    users = sp.Tuple(target, *(law for x, law in motion.laws.items() if law != dated(x, 1)))
    late = {x: law for x, law in motion.laws.items() if law == dated(x, 1) and law in motion.draws}
    late = {x: draw for x, draw in late.items() if x not in motion.chains and not users.has(draw)}
    laws = {x: law.xreplace(late) for x, law in motion.laws.items() if x not in late}
    return target.xreplace(late), replace(motion, laws=laws)


def _far_ahead(target: sp.Expr, motion: Motion, start: dict[sp.Symbol, float]) -> Array:
    if not motion.laws:
        values = (evaluate(target, {t: 100 * horizon}) for horizon in _HORIZONS)
        return np.array([np.nan if value is None else float(value) for value in values])
    name, discrete = sp.Dummy(), motion.time is Time.DISCRETE
    dates = np.arange(_HORIZONS[1] + 1.0) if discrete else np.array([0.0, *_HORIZONS])
    path = follow(replace(motion, outputs={name: target}), start, dates, {})[name]
    return path[list(_HORIZONS)] if discrete else path[1:]


def _clouds(target: sp.Expr, motion: Motion, start: dict[sp.Symbol, float], skewed: bool) -> list[Cloud]:
    """A rough cloud and a fine one, from the cheapest pair of resolutions that agree about the target."""
    best, least = [], np.inf
    for pair in _RESOLUTIONS:
        first = invariant_cloud(motion, target, start, pair[0], skewed)
        if first and (second := invariant_cloud(motion, target, start, pair[1], skewed)):
            rough, fine = first.moments(target), second.moments(target)
            if (noise := max(row[2] for row in moment_errors(fine, rough, fine))) < least:
                best, least = [first, second], noise
        if least <= (_LOOSEST / 4 if pair[0].foresight else _SETTLED):
            break
    return best


def _distribution_errors(
    solution: Solution, target: sp.Expr, clouds: list[Cloud]
) -> Iterator[tuple[str, float, float]]:
    """Probabilities are compared one by one, and a density by its mass and its first moments."""
    asked = cast(sp.Expr, solution.options["asked"])
    if "probability" in solution.formulas:
        values = clouds[1].values(target)
        shares = [clouds[1].weights[values == value].sum() for value in np.unique(values)]
        claimed = numpy_function(solution.formulas["probability"], [asked])(np.unique(values))
        yield "probability", np.abs(claimed - shares).max(), 0.0
    if "density" in solution.formulas:
        is_curved = solution.formulas["density"].has(sp.log(asked))
        rough, fine = (cloud.moments(sp.log(target) if is_curved else target) for cloud in clouds)
        scores, width = np.linspace(-10, 10, 401, retstep=True)
        places = fine[0] + np.sqrt(fine[1]) * scores
        points = np.exp(places) if is_curved else places
        mass = numpy_function(solution.formulas["density"], [asked])(points) * (points if is_curved else 1)
        moments = [(mass * scores**n).sum() * width * np.sqrt(fine[1]) for n in range(3)]
        noise = max(row[2] for row in moment_errors(fine, rough, fine))
        yield "density", np.abs(np.subtract(moments, (1, 0, 1))).max(), noise * max(1, abs(fine[0]) / np.sqrt(fine[1]))
