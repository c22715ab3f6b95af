"""Work that is counted and not timed, so that a check does the same on every machine, however busy.

The unit is one Newton step on a small problem, which takes about a millisecond.
"""

import math
from dataclasses import dataclass

from symdp.numeric.bellman.stages import NumericalObstacle


@dataclass
class Effort:
    """The work `spent` so far. It counts against the `whole` too, if this is a part of one."""

    limit: float = math.inf
    whole: "Effort | None" = None
    spent: float = 0.0

    def spend(self, work: float) -> None:
        """Call this before the work, which then never begins if it would pass a limit."""
        if self.spent + work > self.limit:
            raise NumericalObstacle("the numerical method needs too many steps on this problem")
        if self.whole is not None:
            self.whole.spend(work)
        self.spent += work
