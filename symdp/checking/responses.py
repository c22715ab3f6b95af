"""A transition function against quadrature, and an impulse response against two paths of the law of motion."""

from collections.abc import Iterable, Iterator, Mapping
from typing import cast

import numpy as np
import sympy as sp

from symdp.checking.draws import Draw
from symdp.checking.long_run import moment_errors, over_draws, some_states
from symdp.model.comparison import Evidence
from symdp.model.dates import dated, t
from symdp.model.motion import Motion
from symdp.model.shocks import Finite, Markov
from symdp.model.solution import Solution
from symdp.numeric.cells import cells, product_rule
from symdp.numeric.functions import numpy_function
from symdp.numeric.invariant import Cloud, Splitter
from symdp.numeric.quadrature import Array
from symdp.numeric.simulation import centres, follow

Errors = Iterator[tuple[str, float, float]]

_DATES = np.arange(9.0)
_CELLS = 400_000


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    if solution.verb == "transition":
        return over_draws("quadrature over the shocks, at two orders", solution, draws, _transition_errors)
    return over_draws("two paths of the law of motion, with and without the shock", solution, draws, _response_errors)


def _transition_errors(solution: Solution, motion: Motion, skewed: bool) -> Errors:
    asked, target = (cast(sp.Expr, solution.options[name]) for name in ("asked", "target"))
    shocks = tuple(shock for shock in motion.shocks if target.has(dated(shock.symbol, 1)))
    used = Motion(motion.time, {}, {}, shocks, motion.domain)
    for state in some_states(motion, 3):
        today = {x: np.array([value]) for x, value in (state | {t: 1.0}).items()}
        rough, fine = (Splitter(used, order, skewed)(today, np.ones(1)) for order in (16, 24))
        claims = [
            numpy_function(solution.formulas[name], list(today))(*today.values()) for name in ("mean", "variance")
        ]
        yield from moment_errors(np.ravel(claims), rough.moments(target), fine.moments(target))
        if "cdf" in solution.formulas:
            cloud, noise = _finely_divided(used, today)
            values = cloud.values(target)
            levels = np.quantile(values, [0, 0.4, 0.45, 0.5, 0.55, 0.6]) + 1e-9 * np.abs(values).min()
            cdf = numpy_function(solution.formulas["cdf"], [*today, asked])(*today.values(), levels)
            yield "cdf", np.abs(cdf - (values <= levels[:, None]) @ cloud.weights).max(), noise


def _finely_divided(motion: Motion, today: Mapping[sp.Symbol, Array]) -> tuple[Cloud, float]:
    """Small cells suit a probability, which is the mean of a step. The error is about the weight of one layer."""
    smooth = {name: law for name, law in motion.draws.items() if not isinstance(law, Finite | Markov)}
    rules = [cells(law, round(_CELLS ** (1 / len(smooth)))) for law in smooth.values()]
    nodes, weights = product_rule(rules)
    points = {x: np.repeat(value, len(weights)) for x, value in today.items()} | dict(zip(smooth, nodes, strict=True))
    finite = tuple(shock for shock in motion.shocks if dated(shock.symbol, 1) not in smooth)
    cloud = Splitter(Motion(motion.time, {}, {}, finite, motion.domain), 1, False)(points, weights)
    return cloud, min((float(own.max()) for _, own in rules), default=0.0)


def _response_errors(solution: Solution, motion: Motion, skewed: bool) -> Errors:
    raised, size = (cast(sp.Expr, solution.options[name]) for name in ("raised", "size"))
    (source,) = raised.free_symbols & {*motion.states, *(shock.symbol for shock in motion.shocks)}
    still, draw = centres(motion), dated(source, 1)
    for state in some_states(motion, 2):
        if draw in still:
            kicks = (still, still | {draw: _raised(raised, still[draw], float(size))})
            starts = [_stepped(motion, state, kick) for kick in kicks]
        else:
            starts = [state, state | {source: _raised(raised, state[source], float(size))}]
        later = {name: np.full(len(_DATES), centre) for name, centre in still.items()}
        paths = [follow(motion, start, _DATES, later) for start in starts]
        for name, measure in cast(Mapping[str, sp.Expr], solution.options["measures"]).items():
            base, moved = (numpy_function(measure, [sp.Symbol(name)])(path[sp.Symbol(name)]) for path in paths)
            scale = max(np.abs(moved - base).max(), 1e-3 * abs(float(size))) or 1.0
            error = np.abs(numpy_function(solution.formulas[name], [t])(_DATES) - (moved - base)).max()
            yield name, error / scale, 1e-11 * np.abs(moved).max() / scale


def _raised(measure: sp.Expr, value: float, size: float) -> float:
    """The value whose level, logarithm or power is greater by `size`."""
    if isinstance(measure, sp.log):
        return float(value * np.exp(size))
    power = float(measure.as_base_exp()[1])
    return value + size if power == 1 else float(np.power(value**power + size, 1 / power))


def _stepped(motion: Motion, state: dict[sp.Symbol, float], draws: dict[sp.Symbol, float]) -> dict[sp.Symbol, float]:
    path = follow(motion, state, _DATES[:2], {name: np.full(2, value) for name, value in draws.items()})
    return {x: path[x][1] for x in motion.states}
