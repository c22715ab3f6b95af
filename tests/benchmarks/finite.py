"""Processor time for finite horizons, iteration and paths. Run it as a script; each problem starts from cold caches."""

import multiprocessing
import platform
import statistics
import sys
import time
from pathlib import Path

import symdp.optimize.finite.paths
import symdp.optimize.finite.policies  # noqa: F401  Loading the solvers is no part of a solve.

sys.path[0] = str(Path(__file__).parents[1])

from finite_problems import gambler, problem, regulator  # noqa: E402

CASES = {
    "square root, 2 periods": lambda: problem("root", periods=2).solve(),
    "saving, 4 periods": lambda: problem("saving", periods=4).solve(),
    "saving, 40 periods": lambda: problem("saving", periods=40).solve(),
    "saving, n periods": lambda: problem("saving", periods="n").solve(),
    "growth, n periods": lambda: problem("growth", periods="n").solve(),
    "power utility, n periods": lambda: problem("crra", periods="n").solve(),
    "regulator, n periods": lambda: regulator(periods="n").solve(),
    "gambler, n periods": lambda: gambler().solve(),
    "borrowing limit, 2 periods": lambda: problem("saving", subject_to="k' = R k + 1 - c, k' >= 0", periods=2).solve(),
    "two iterations": lambda: problem("growth").iterate(2),
    "Howard step": lambda: problem("growth").improve("k' = A k^alpha/2"),
    "path with a fixed end": lambda: problem("cake", periods="T", given="k[0] = 2, k[T] = 1").path(),
}


def seconds(name: str) -> float:
    start = time.process_time()
    CASES[name]()
    return time.process_time() - start


def main() -> int:
    print(f"{platform.machine()}, Python {platform.python_version()}")
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        times = pool.map(seconds, CASES, chunksize=1)
    for name, spent in zip(CASES, times, strict=True):
        print(f"{name:30}{spent:6.2f} s")
    print(f"Median {statistics.median(times):.2f} s, slowest {max(times):.2f} s.")
    return 0 if statistics.median(times) <= 0.5 and max(times) <= 5 else 1


if __name__ == "__main__":
    sys.exit(main())
