"""The margin between agreement and refutation.

A numerical method's measured error is only an estimate. So a difference a little beyond the tolerance that comes from
it leaves the question open, and only one many times as large refutes.
"""

from collections.abc import Iterable

from symdp.model.comparison import Comparison, Evidence

LEAST_TOLERANCE = 1e-5  # relative; errors that no comparison of two runs shows stay well below it
CLEARLY = 10  # times the tolerance


def weighed(method: str, comparisons: Iterable[Comparison], obstacle: str) -> Evidence:
    """The evidence of the comparisons, less the narrow disagreements. `obstacle` is why there may be none at all."""
    found = tuple(comparisons)
    narrow = [c for c in found if c.tolerance < c.error <= CLEARLY * c.tolerance]
    if not narrow or any(not c.agrees for c in found if c not in narrow):
        return Evidence(method, found, "" if found else obstacle)
    return Evidence(method, tuple(c for c in found if c.agrees), too_close(narrow[0].quantity))


def too_close(quantity: str) -> str:
    return f"{quantity} differs from the numbers, but by too little to rule out their own error; try another seed="
