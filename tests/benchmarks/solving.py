"""How long the symbolic verbs and their verification take, from cold caches.

    python tests/benchmarks/solving.py [GROUP ...]

Each problem runs in a new process that has imported symdp and nothing else, so its time includes reading the problem
and loading the solver. Times are processor seconds.
"""

import compileall
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

IMPORTS = 7


def groups():
    """For each group, its problems by name, each as a function that builds one and calls the verb."""
    import endless_problems
    import euler_problems

    def solved(known):
        return lambda: known.build().solve()

    def derived(name):
        return euler_problems.problem(name).euler()

    return {
        "endless": {name: solved(known) for name, known in endless_problems.DETERMINISTIC.items()},
        "stochastic": {name: solved(known) for name, known in endless_problems.STOCHASTIC.items()},
        "euler": {name: partial(derived, name) for name in euler_problems.TEXTBOOK},
    }


def measure(group, name):
    call = groups()[group][name]
    started = time.process_time()
    result = call()
    solved = time.process_time()
    status = result.verify().status
    print(solved - started, time.process_time() - solved, status)


def output(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout.split()


def import_time(module):
    program = f"import time; started = time.process_time(); import {module}; print(time.process_time() - started)"
    return min(float(output("-c", program)[0]) for _ in range(IMPORTS))


def summary(seconds):
    slowest = max(seconds, key=seconds.get)
    return f"median {statistics.median(seconds.values()):.2f} s, longest {seconds[slowest]:.2f} s ({slowest})"


def main(chosen):
    compileall.compile_dir(Path(__file__).parents[2] / "symdp", quiet=1)  # As pip does when it installs.
    ours, theirs = import_time("symdp"), import_time("sympy")
    print(f"import symdp {ours:.2f} s, {ours / theirs:.2f} times import sympy")
    for group, problems in groups().items():
        if group in chosen or not chosen:
            rows = {name: output(__file__, "--one", group, name) for name in problems}
            print(f"{group}, {len(rows)} problems")
            for column, verb in enumerate(("solve", "verify")):
                print(f"  {verb}: {summary({name: float(row[column]) for name, row in rows.items()})}", flush=True)
            print(*(f"  {name}: {row[2]}\n" for name, row in rows.items() if row[2] != "confirmed"), sep="", end="")


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--one"] else main(sys.argv[1:])
