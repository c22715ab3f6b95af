"""How long a verdict takes once the problem is solved, and how long the command takes for 500 different answers.

    python tests/benchmarks/grading.py

The answers are to the growth model. Half are right, in forms that differ, and half hold a slip. A verdict is timed in
processor seconds. The command is timed on the clock, from its start, so run this on a quiet machine.
"""

import csv
import io
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import symdp as sd

PROBLEM = Path(__file__).parents[2] / "recipes" / "growth.toml"
CLASS_SIZE = 500
LEVEL = "(ln(A (1 - alpha beta)) + alpha beta ln(alpha beta A)/(1 - alpha beta))/(1 - beta)"
# With n > 1, no two answers are the same formula, so no cache can stand in for the work.
FORMS = {
    "c = (1 - alpha beta) (A k^alpha + {n}) - {n} + {n} alpha beta": "correct",
    "k' = alpha beta exp(ln({n} A) + alpha ln(k))/{n}": "correct",
    "ln(k'/{n}) = ln(alpha beta A/{n}) + alpha ln(k)": "correct",
    "c = (1 - alpha beta) A ({n} k)^alpha/{n}^alpha, k' = alpha beta A k^alpha": "correct",
    f"V = {LEVEL} + alpha ln(k^{{n}})/({{n}} (1 - alpha beta))": "correct",
    "c = (1 - alpha beta/{n}) A k^alpha": "incorrect",
    "k' = alpha beta A k^(alpha/{n})": "incorrect",
    "ln(k') = ln(alpha beta A) - alpha ln(k)/{n}": "incorrect",
    "c = (1 - alpha beta) A k^alpha, k' = beta A k^alpha/{n}": "incorrect",
    "V = {n} + alpha ln(k)/(1 - alpha beta)": "incorrect",
}


def main() -> None:
    answers = {form.format(n=n + 2): truth for n in range(CLASS_SIZE // len(FORMS)) for form, truth in FORMS.items()}
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    problem, seconds = sd.load(PROBLEM), []
    problem.check("c = k")
    for answer in list(answers)[:100]:
        started = time.process_time()
        problem.check(answer)
        seconds.append(time.process_time() - started)
    print(f"a verdict: median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "answers.csv")
        with table.open("w", newline="") as file:
            csv.writer(file).writerows([("answer", "truth"), *answers.items()])
        before, started = os.times(), time.monotonic()
        graded = subprocess.check_output([sys.executable, "-m", "symdp", "grade", PROBLEM, table], encoding="utf-8")
        clock, after = time.monotonic() - started, os.times()
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"{len(answers)} answers: {clock:.1f} s on the clock, {processor:.1f} s of processor time")
    outcomes = Counter((row["truth"], row["verdict"]) for row in csv.DictReader(io.StringIO(graded)))
    for (truth, verdict), count in sorted(outcomes.items()):
        print(f"  {count} {truth} answers called {verdict}")


if __name__ == "__main__":
    main()
