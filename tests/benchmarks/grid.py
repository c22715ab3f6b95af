"""on_grid against compiled value iteration and QuantEcon, on the growth problem of Aruoba and Fernández-Villaverde.

    pip install numba quantecon
    python tests/benchmarks/grid.py [speed] [quantecon] [scale]

Times are processor seconds, the least of five runs, with BLAS on one thread. Each run of symdp states the problem
afresh with its symbolic caches emptied. Imports, reading the text and Numba's compilation are left out.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import gc
import multiprocessing
import resource
import sys
import time
from dataclasses import dataclass
from functools import _lru_cache_wrapper, partial

import numpy as np

import symdp as sd

BETA, ALPHA = 0.95, 1 / 3
SHOCKS = np.array([0.9792, 0.9896, 1.0, 1.0106, 1.0212])
PRINTED = np.array(
    [
        [0.9727, 0.0273, 0, 0, 0],
        [0.0041, 0.9806, 0.0153, 0, 0],
        [0, 0.0082, 0.9837, 0.0082, 0],
        [0, 0, 0.0153, 0.9806, 0.0041],
        [0, 0, 0, 0.0273, 0.9727],
    ]
)
CHAIN = PRINTED / PRINTED.sum(axis=1, keepdims=True)
POINTS = 17_820


@dataclass(frozen=True)
class Economy:
    title: str
    utility: str
    kept: float  # the share of capital that survives a period

    def grid(self, points):
        steady = (ALPHA / (1 / BETA - self.kept)) ** (1 / (1 - ALPHA))
        if points == POINTS and not self.kept:
            return np.arange(0.5 * steady, 1.5 * steady, 1e-5)
        return np.linspace(0.5 * steady, 1.5 * steady, points)

    def resources(self, grid):
        return SHOCKS[:, None] * grid**ALPHA + self.kept * grid

    def problem(self):
        return sd.Bellman(
            maximize=self.utility,
            choose="c",
            subject_to=[f"c + k' = z k^(1/3) + {self.kept} k", "k' >= 0"],
            discount=BETA,
            shocks={"z": {"values": SHOCKS.tolist(), "transition": CHAIN.tolist()}},
        )

    def rewards(self, consumption):
        with np.errstate(all="ignore"):
            utility = -0.05 / consumption if self.kept else 0.05 * np.log(consumption)
        return np.where(consumption > 0, utility, -np.inf)


ECONOMIES = (Economy("log utility", "0.05 ln(c)", 0), Economy("CRRA 2, depreciation 0.1", "-0.05/c", 0.9))


def published(resources, grid, crra):
    """Value iteration to a change of 1e-7, searching upward from the last state's choice until the objective falls."""
    nodes, points = resources.shape
    values, change = np.zeros((nodes, points)), 1.0
    while change > 1e-7:
        later, change = BETA * (CHAIN @ values), 0.0
        for z in range(nodes):
            choice = 0
            for k in range(points):
                best = -np.inf
                for j in range(choice, points):
                    c = resources[z, k] - grid[j]
                    total = (-0.05 / c if crra else 0.05 * np.log(c)) + later[z, j]
                    if total <= best:
                        break
                    best, choice = total, j
                change = max(change, abs(best - values[z, k]))
                values[z, k] = best
    return values


def least_times(*runs, rounds=5):
    """The least time and the result of each run. They take turns, so that a slow spell of the machine hits them all."""
    return [
        min(tries, key=lambda one: one[0])
        for tries in zip(*([run() for run in runs] for _ in range(rounds)), strict=True)
    ]


def timed(call):
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def empty_caches():
    for cache in gc.get_objects():
        if type(cache) is _lru_cache_wrapper and str(cache.__module__).startswith(("symdp", "sympy")):
            cache.cache_clear()


def time_on_grid(economy, grid, **options):
    empty_caches()
    problem = economy.problem()
    return timed(lambda: problem.on_grid({"k": grid}, **options))


def wrong_choices(economy, grid, result):
    """How many choices another one beats, by evaluating the policy in extended precision."""
    policy, resources = grid.searchsorted(result["k'"].T), economy.resources(grid.astype(np.longdouble))
    chain, values = CHAIN.astype(np.longdouble), result["V"].T.astype(np.longdouble)
    rewards = economy.rewards(resources - grid[policy])
    for _ in range(300):
        values = rewards + np.take_along_axis(BETA * chain @ values, policy, axis=1)
    later, beaten = BETA * chain @ values, np.zeros(policy.shape, bool)
    own = rewards + np.take_along_axis(later, policy, axis=1)
    # The objective is concave up to the grid's own ripple, which is far smaller than its fall over 30 points.
    for step in range(-30, 31):
        other = np.clip(policy + step, 0, len(grid) - 1)
        beaten |= economy.rewards(resources - grid[other]) + np.take_along_axis(later, other, axis=1) > own
    return int(beaten.sum())


def speed(economy):
    import numba

    grid, compiled = economy.grid(POINTS), numba.njit(published)
    compiled(economy.resources(grid[:9]), grid[:9], bool(economy.kept))
    (rival, theirs), (loose, rough), (tight, exact) = least_times(
        lambda: timed(lambda: compiled(economy.resources(grid), grid, bool(economy.kept))),
        lambda: time_on_grid(economy, grid, tol=2e-6),
        lambda: time_on_grid(economy, grid),
    )
    print(f"  {len(grid):,} x 5, Numba: {rival:.3f} s, V off by {np.abs(theirs.T - exact['V']).max():.1e}")
    off = np.abs(rough["V"] - exact["V"]).max()
    print(f"  tol=2e-6: {loose:.3f} s, {rival / loose:.1f} times faster (target 5), V off by {off:.1e}")
    wrong = wrong_choices(economy, grid, exact)
    print(f"  no tol: {tight:.3f} s, {rival / tight:.1f} times faster (target 1.5), {wrong} choices not optimal")


def quantecon(economy):
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    def build_and_solve(grid, method):
        """The sparse form with feasible pairs only."""
        rewards = economy.rewards(economy.resources(grid).T.reshape(-1, 1) - grid)
        states, actions = np.nonzero(rewards > -np.inf)
        moves = sparse.kron(sparse.identity(len(grid)), sparse.csr_matrix(CHAIN), format="csr")
        moves.eliminate_zeros()
        program = DiscreteDP(rewards[states, actions], moves[actions * 5 + states % 5], BETA, states, actions)
        return grid[program.solve(method).sigma].reshape(-1, 5)

    grid = economy.grid(1000)
    build_and_solve(grid[::50], "policy_iteration")
    (rival, policy), (ours, result) = least_times(
        lambda: timed(lambda: build_and_solve(grid, "policy_iteration")), lambda: time_on_grid(economy, grid)
    )
    differing = np.count_nonzero(policy != result["k'"])
    print(f"  1,000 x 5, QuantEcon: {rival:.2f} s")
    print(f"  no tol: {ours:.4f} s, {rival / ours:.0f} times faster (target 50), {differing} choices differ")


def million(economy):
    seconds, _ = time_on_grid(economy, economy.grid(10**6))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"  1,000,000 x 5, no tol: {seconds:.1f} s, peak memory {peak:.2f} GB (target 2)", flush=True)


def scale(economy):
    for options in ({"tol": 2e-6}, {}):
        runs = (partial(time_on_grid, economy, economy.grid(points), **options) for points in (POINTS, 10 * POINTS))
        (small, _), (large, _) = least_times(*runs)
        label = "tol=2e-6" if options else "no tol"
        print(
            f"  ten times the grid, {label}: {large:.2f} s, {large / small:.1f} times the time (target 15)", flush=True
        )
    alone = multiprocessing.get_context("spawn").Process(target=million, args=(economy,))
    alone.start()
    alone.join()


if __name__ == "__main__":
    for economy in ECONOMIES:
        print(economy.title, flush=True)
        for part in (scale, speed, quantecon):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(economy)
