"""Paths of a law of motion whose parameters are numbers."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import Time, dated, split_date, t
from symdp.model.motion import Motion
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Uniform
from symdp.numeric.functions import numpy_functions
from symdp.numeric.quadrature import Array, chain, quadrature

State = Mapping[sp.Symbol, float]

_DATES_IN_CONTINUOUS_TIME = 201
_PERIODS_TO_SETTLE = 3000


def simulate(motion: Motion, length: float, start: State, seed: int) -> dict[str, Array]:
    """Every variable at each date. A state that `start` omits begins at rest, or is drawn if it is a shock."""
    generator, discrete = np.random.default_rng(seed), motion.time is Time.DISCRETE
    dates = np.arange(float(length)) if discrete else np.linspace(0, length, _DATES_IN_CONTINUOUS_TIME)
    shocks = {s.symbol: _drawn(s.symbol, s.law, len(dates) + 1, start, generator) for s in motion.shocks}
    first = {x: shocks[x][0] for x in motion.states if x in shocks} | dict(start)
    if missing := [x for x in motion.states if x not in first]:
        first = at_rest(motion) | first
        if stranded := [x for x in missing if x not in first]:
            raise InputError(
                f'{stranded[0]} has no steady state to start from. Give one, as in start={{"{stranded[0]}": 1}}.'
            )
    paths = follow(motion, first, dates, {dated(name, 1): values[1:] for name, values in shocks.items()})
    innovations = {name: np.append(np.nan, values[1:-1]) for name, values in shocks.items() if name not in paths}
    named = {x.name: path for x, path in (paths | innovations).items() if split_date(x)[1] >= 0}
    return {"t": dates} | named


def follow(motion: Motion, start: State, dates: Array, draws: Mapping[sp.Symbol, Array]) -> dict[sp.Symbol, Array]:
    """The states and outputs at the dates. `draws` has each primed shock at each date."""
    symbols = (*motion.states, t, *draws)
    step = numpy_functions(list(motion.laws.values()), symbols)
    states = np.empty((len(dates), len(motion.states)))
    states[0] = [start[state] for state in motion.states]
    if motion.time is Time.DISCRETE:
        for n in range(len(dates) - 1 if motion.laws else 0):
            states[n + 1] = step(*states[n], dates[n], *(values[n] for values in draws.values()))
    elif motion.laws:
        from scipy.integrate import solve_ivp

        states[1:] = np.nan
        if np.isfinite(step(*states[0], dates[0])).all():
            span = (dates[0], dates[-1])
            found = solve_ivp(lambda s, x: step(*x, s), span, states[0], "DOP853", dates, rtol=1e-11, atol=1e-13)
            states[: len(found.t)] = np.transpose(found.y).reshape(-1, len(motion.states))
    outputs = numpy_functions(list(motion.outputs.values()), symbols)(*states.T, dates, *draws.values())
    columns = (np.broadcast_to(values, dates.shape).copy() for values in (*states.T, *outputs))
    return dict(zip((*motion.states, *motion.outputs), columns, strict=True))


def centres(motion: Motion) -> dict[sp.Symbol, float]:
    """Each primed shock at the centre of its law."""
    return {name: float(np.dot(*quadrature(law, 1))) for name, law in motion.draws.items()}


def at_rest(motion: Motion) -> dict[sp.Symbol, float]:
    """The states that settle inside their range, at the same place from two starts, when the shocks are still."""
    discrete = motion.time is Time.DISCRETE
    dates = np.arange(float(_PERIODS_TO_SETTLE)) if discrete else np.array([0.0, _PERIODS_TO_SETTLE])
    draws = {name: np.full(len(dates), centre) for name, centre in centres(motion).items()}
    bare = Motion(motion.time, motion.laws, {}, motion.shocks, motion.domain)
    one, other = (follow(bare, dict.fromkeys(motion.states, level), dates, draws) for level in (0.5, 0.9))
    ends = {x: one[x][-1] for x in motion.states if np.isfinite(one[x][-1]) and np.isclose(one[x][-1], other[x][-1])}
    ends = {x: end if abs(end) > 1e-10 else 0.0 for x, end in ends.items()}
    return {x: float(end) for x, end in ends.items() if abs(end - float(motion.domain.interval(x).low)) > 1e-8}


def _drawn(name: sp.Symbol, law: Law, count: int, start: State, generator: np.random.Generator) -> Array:
    """A shock known only by its moments is drawn as a normal one."""
    nodes, weights = quadrature(law, 2)
    if isinstance(law, Markov):
        values, matrix = chain(law)
        first = start.get(name, generator.choice(nodes, p=weights))
        if not np.isclose(values, first).any():
            raise InputError(f"{name} takes the values {', '.join(f'{x:g}' for x in values)}, not {first:g}")
        places, ladder = [int(np.abs(values - first).argmin())], matrix.cumsum(axis=1)[:, :-1]
        for luck in generator.random(count - 1):
            places.append(int(np.searchsorted(ladder[places[-1]], luck, side="right")))
        return values[places]
    if isinstance(law, Finite):
        return generator.choice(nodes, count, p=weights)
    if isinstance(law, Uniform):
        return generator.uniform(float(law.low), float(law.high), count)
    if isinstance(law, Exponential):
        return generator.exponential(1 / float(law.rate), count)
    scores = np.log(nodes) if isinstance(law, LogNormal) else nodes  # The two nodes are one deviation from the mean.
    normal = generator.normal(scores.mean(), np.ptp(scores) / 2, count)
    return np.exp(normal) if isinstance(law, LogNormal) else normal
