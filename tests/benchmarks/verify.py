"""How fast and how sharp verify() is on Bellman problems whose answers were derived by hand.

    python tests/benchmarks/verify.py            # times
    python tests/benchmarks/verify.py --errors   # also makes each formula wrong by 0.1% in turn

Times are processor seconds. Each problem is new to the process, and the import of the numerical modules is added to it.
"""

import platform
import statistics
import sys
import time
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from bellman_answers import ENDLESS, FINITE, UNCERTAIN, evidence, spoiled  # noqa: E402

MANY_OPTIMA = {("indifference", "c"), ("a tie", "u")}


def main() -> None:
    started = time.process_time()
    import_module("symdp.checking.bellman")
    imports = time.process_time() - started
    print(f"{platform.machine()}, Python {platform.python_version()}; imports take {imports:.2f} s")
    everything = []
    for title, problems in {"endless": ENDLESS, "finite": FINITE, "with shocks": UNCERTAIN}.items():
        seconds, failures = [], []
        for name, problem in problems.items():
            solution, started = problem.solution(), time.process_time()
            status = evidence(solution).status
            seconds.append(imports + time.process_time() - started)
            failures += [f"{name}: {status}"] * (status != "confirmed")
            for key in solution.formulas if "--errors" in sys.argv else ():
                if (name, key) not in MANY_OPTIMA and evidence(spoiled(solution, key)).status != "refuted":
                    failures.append(f"{name}: missed an error in {key}")
        everything += seconds
        summary = f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s"
        print(f"{title}: {len(seconds)} problems, {summary}", *failures, sep="\n  ", flush=True)
    print(f"all: median {statistics.median(everything):.2f} s")


if __name__ == "__main__":
    main()
