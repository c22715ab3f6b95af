"""Optimal stopping in discrete time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symdp.problems.grid import OnGrid
from symdp.problems.problem import Formula, Problem, Statements
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from symdp.model.problems import StoppingModel  # noqa: F401


class Stopping(Problem["StoppingModel"], OnGrid):
    """V(x) = max {stop, wait + discount E V(x')}.

    `stop` is all that stopping pays, now and later. `wait` is what one period of waiting pays, so a cost is negative.
    `shocks` maps names to distributions, and `subject_to` holds definitions and laws of motion.

    >>> search = Stopping(stop="w/(1 - beta)", wait="c", discount="beta", shocks={"w": "Uniform(0, 1)"})
    >>> search.subs(beta="2/3", c="1/4").solve()["threshold"]
    1/2
    """

    def __init__(
        self,
        stop: Formula,
        wait: Formula = 0,
        discount: Formula = 1,
        shocks: Mapping[str, Any] | None = None,
        subject_to: Statements = (),
        *,
        assume: Statements = (),
        functions: Statements = (),
    ) -> None:
        from symdp.notation.problems import read_stopping

        super().__init__(
            read_stopping(
                stop=stop,
                wait=wait,
                discount=discount,
                shocks=shocks,
                subject_to=subject_to,
                assume=assume,
                functions=functions,
            )
        )

    def solve(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value `V` and, if the rule is a cutoff in one state, the `threshold` at which both choices are equal.

        Parameters for which one never stops, or stops at once, are among the `special_cases`.

        >>> sale = Stopping(stop="p", wait="-c", shocks={"p": "Uniform(0, 1)"}, assume="c > 0").solve()
        >>> sale.subs(c="1/8")["threshold"], sale.conditions
        (1/2, [c < 1/2])
        """
        from symdp.optimize.stopping.solver import solve_stopping

        return self._solved(lambda: solve_stopping(self._model), time_limit)
