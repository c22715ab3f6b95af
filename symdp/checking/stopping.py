"""A stopping problem's value and threshold, against value iteration at two resolutions."""

from collections.abc import Iterable, Iterator
from itertools import islice, product

import numpy as np
import sympy as sp

from symdp.algebra.stopping_form import StoppingForm, stopping_form
from symdp.checking.doubt import LEAST_TOLERANCE, weighed
from symdp.checking.draws import Draw
from symdp.model.comparison import Comparison, Evidence
from symdp.model.dates import dated
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate
from symdp.model.problems import StoppingModel
from symdp.model.shocks import Finite, Law, Markov, Moments
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.numeric.cells import cells
from symdp.numeric.functions import numpy_function
from symdp.numeric.quadrature import Array, chain
from symdp.numeric.stopping import Waiting

State = dict[sp.Symbol, Array]

_METHOD = "value iteration on finely divided shocks, at two resolutions"
_DRAWS, _TRIES = 3, 12
_ROUNDING, _COARSE_FLOOR, _LOOSEST = 1e-7, 1e-4, 5e-3
_QUANTILES = np.linspace(0.02, 0.98, 25)


def compare(solution: Solution, draws: Iterable[Draw]) -> Evidence:
    assert isinstance(solution.model, StoppingModel)
    form = stopping_form(solution.model)
    if obstacle := _obstacle(form, solution):
        return Evidence(_METHOD, obstacle=obstacle)
    found = (_compare_at(form, solution, draw) for draw in islice(draws, _TRIES))
    comparisons = tuple(c for group in islice(filter(None, found), _DRAWS) for c in group)
    return weighed(_METHOD, comparisons, "value iteration did not settle at any draw tried")


def _obstacle(form: StoppingForm, solution: Solution) -> str:
    laws = {shock.symbol: shock.law for shock in form.model.shocks}
    carried = [state for state in form.states if state not in laws]
    chains = [dated(name, 1) for name, law in laws.items() if isinstance(law, Markov)]
    if others := sorted(set(solution.formulas) - {"V", "threshold"}):
        return f"only V and the threshold can be tested, not {others[0]}"
    if any(isinstance(law, Moments) for law in laws.values()):
        return "the value of waiting depends on more than a shock's mean and variance"
    if len(carried) > 1:
        return "the numerical method takes at most one state that carries over"
    seen = [name for name, law in laws.items() if not isinstance(law, Markov)]
    if any(form.motion[x].has(*seen) and form.motion[x].has(*(dated(name, 1) for name in laws)) for x in carried):
        return "a law of motion holds both today's draw and tomorrow's"
    return "a payoff depends on tomorrow's state of a chain" if sp.Tuple(form.stop, form.wait).has(*chains) else ""


def _compare_at(form: StoppingForm, solution: Solution, draw: Draw) -> list[Comparison]:
    """Nothing, if the numbers are too rough to judge by."""
    form = map_expressions(form, lambda e: e.xreplace(draw), skip=("steps",))
    claims = {name: formula.xreplace(draw) for name, formula in solution.formulas.items()}
    laws = {shock.symbol: shock.law for shock in form.model.shocks}
    cutoff = evaluate(claims["threshold"], {}) if "threshold" in claims else None
    axes = {x: _spread(laws[x]) if x in laws else _around(x, cutoff, form.domain) for x in form.states}
    states = dict(zip(axes, np.array(list(product(*axes.values()))).T, strict=True))
    methods = [_waiting(form, axes, fine) for fine in (False, True)]
    if not all(method.settled for method in methods):
        return []
    numbers, comparisons = {str(name): float(value) for name, value in draw.items()}, []
    # With few cells, two resolutions can err alike at a kink, so their difference alone is no safe tolerance.
    smooth = sum(not isinstance(law, Finite | Markov) for law in laws.values())
    floor = _COARSE_FLOOR if smooth + bool(methods[0].motion) > 1 else LEAST_TOLERANCE
    for name, error, noise in _errors(form, claims, states, methods):
        if not (tolerance := floor + 4 * noise) <= _LOOSEST:
            return []
        comparisons.append(Comparison(name, numbers, error if np.isfinite(error) else np.inf, tolerance))
    return comparisons


def _errors(
    form: StoppingForm, claims: dict[str, sp.Expr], states: State, methods: list[Waiting]
) -> Iterator[tuple[str, float, float]]:
    """The relative error of each claim, and that of the numbers themselves."""
    if "V" in claims:
        rough, fine = (np.maximum(*method.choices(states)) for method in methods)
        claimed = numpy_function(claims["V"], list(states))(*states.values())
        scale = np.abs(fine).max() or 1.0
        yield "V", float(np.abs(claimed - fine).max() / scale), float(np.abs(rough - fine).max() / scale)
    if "threshold" in claims:
        x = next((state for state in form.states if form.gain.has(state)), form.states[0])
        law = next((shock.law for shock in form.model.shocks if shock.symbol == x), None)
        for best in (call for call in form.stop.atoms(sp.Max) if x in call.args):  # With recall, x is to be the best.
            states = states | {y: np.full_like(states[y], states[y].min()) for y in best.args if y in states and y != x}
        claimed = numpy_function(claims["threshold"], list(states))(*states.values())
        if isinstance(law, Markov):
            yield "threshold", float(not _separates(claimed, states[x], *methods[1].choices(states))), 0.0
            return
        rough, fine = (_indifference(method, states, x, claimed) for method in methods)
        scale = max(np.abs(fine).max(), 1e-3 * np.ptp(states[x])) if np.isfinite(fine).all() else 1.0
        noise = np.abs(rough - fine).max() / scale
        yield "threshold", float(np.abs(claimed - fine).max() / scale), float(np.nan_to_num(noise))


def _separates(threshold: Array, values: Array, stop: Array, wait: Array) -> bool:
    """Whether stopping on one side of the threshold, and at it, is optimal in every state of a chain."""
    tie = _ROUNDING * np.abs(stop).max()
    rules = (side * (values - threshold) >= -_ROUNDING * np.abs(values) for side in (1, -1))
    return any(np.where(rule, stop >= wait - tie, wait >= stop - tie).all() for rule in rules)


def _indifference(method: Waiting, states: State, x: sp.Symbol, near: Array) -> Array:
    """Where the two choices are worth the same, by bisection from the nearest change of sign; NaN if there is none."""

    def gain(values: Array) -> Array:
        return np.subtract(*method.choices(states | {x: values}))

    start, low, high = np.sign(gain(near)), near, np.full_like(near, np.nan)
    for reach in (np.abs(near) + np.ptp(states[x])) * np.logspace(-12, 2, 57)[:, None]:
        for far in (near - reach, near + reach):
            high = np.where(np.isnan(high) & (gain(far) * start <= 0), far, high)
    for _ in range(50):
        middle = (low + high) / 2
        same = gain(middle) * start > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def _spread(law: Law) -> Array:
    if isinstance(law, Markov):
        return chain(law)[0]
    nodes, weights = cells(law, 2000)
    return nodes if isinstance(law, Finite) else nodes[np.searchsorted(np.cumsum(weights), _QUANTILES)]


def _around(x: sp.Symbol, cutoff: float | None, domain: Domain) -> Array:
    """States on both sides of the claimed threshold."""
    centre, bounds = float(cutoff or 1), domain.interval(x)
    values = centre + abs(centre) * np.linspace(-0.6, 0.6, 12)
    inside = values[(values > float(bounds.low)) & (values < float(bounds.high))]
    return inside if len(inside) else np.clip(values, float(bounds.low), float(bounds.high))


def _waiting(form: StoppingForm, axes: State, fine: bool) -> Waiting:
    """The finer grid is also wider, so that the two differ if the ends matter."""
    shocks = form.model.shocks
    motion = {x: law for x, law in form.motion.items() if x not in {shock.symbol for shock in shocks}}
    smooth = any(not isinstance(shock.law, Finite | Markov) for shock in shocks)
    grid, count = np.zeros(1), 160_000 if fine else 40_000
    for x in motion:
        bounds, reach = form.domain.interval(x), np.ptp(axes[x]) * (1.5 if fine else 1)
        ends = np.clip((axes[x].min() - reach, axes[x].max() + reach), float(bounds.low), float(bounds.high))
        points = (700 if smooth else 8000) * (1 + 2 * fine)
        grid, count = np.linspace(ends[0], ends[1], points + 2)[1:-1], 240 if fine else 120
    return Waiting(form.stop, form.wait, float(form.discount), shocks, motion, grid, count)
