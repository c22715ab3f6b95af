"""Processor time of each control problem in a fresh process. Run: python tests/benchmarks/control.py"""

import multiprocessing
import platform
import statistics
import sys
import time
from pathlib import Path

import symdp as sd
import symdp.optimize.control.feedback  # Loading the solvers is no part of a solve.

sys.path[0] = str(Path(__file__).parents[1])

from control_problems import ABSTRACT, PATHS, RAMSEY, RULES  # noqa: E402

CASES = {f"path: {name}": (worked.arguments, "path") for name, worked in PATHS.items()}
CASES |= {f"solve: {name}": (worked.arguments, "solve") for name, worked in RULES.items()}
CASES |= {"euler: Ramsey": (RAMSEY, "euler"), "euler: abstract Ramsey": (ABSTRACT, "euler")}


def seconds(name: str) -> float:
    (arguments, verb), start = CASES[name], time.process_time()
    getattr(sd.OptimalControl(**arguments), verb)()
    return time.process_time() - start


if __name__ == "__main__":
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        times = dict(zip(CASES, pool.map(seconds, CASES, chunksize=1), strict=True))
    median, slowest = statistics.median(times.values()), max(times.values())
    print(*(f"{name:36}{spent:6.2f} s" for name, spent in times.items()), sep="\n")
    print(f"Median {median:.2f} s, slowest {slowest:.2f} s, on {platform.machine()}.")
    sys.exit(median > 1 or slowest > 5)
