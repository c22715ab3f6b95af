"""Difference and differential equations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdp.model.dates import Time
from symdp.problems.problem import Problem, Statements
from symdp.problems.reports import Steps
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from symdp.model.problems import SystemModel  # noqa: F401


class Equations(Problem["SystemModel"]):
    """The verbs that difference and differential equations share."""

    _verbs = ("solve", "steady_states", "rule")

    @property
    def equations(self) -> list[sp.Eq]:
        """The equations, as SymPy relations in which `k'` is a symbol."""
        return list(self._model.equations)

    @property
    def steps(self) -> Steps:
        """How the system was derived, if it came from `euler` or `linearize`."""
        return Steps(self._model, self._model.steps)

    @property
    def transversality(self) -> list[sp.Basic]:
        """The transversality conditions, if the system came from `euler`."""
        return list(self._model.transversality)

    def solve(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """Each variable as a real function of `t`. Constants that `given` leaves free are `C1`, `C2`, ...

        >>> DifferenceEquation("x' = 2 x", given="x[0] = 3").solve()["x"]
        3*2**t
        """
        from symdp.systems.closed_form import solve_equations

        return self._solved(lambda: solve_equations(self._model), time_limit)


class DifferenceEquation(Equations):
    """One difference equation or a system, of any order.

    `given` holds initial or boundary values, or "no bubble". `shocks` maps names to distributions, and `functions`
    declares abstract functions.
    """

    def __init__(
        self,
        equations: Statements,
        given: Statements = (),
        shocks: Mapping[str, Any] | None = None,
        *,
        assume: Statements = (),
        functions: Statements = (),
    ) -> None:
        from symdp.notation.problems import read_system

        super().__init__(
            read_system(Time.DISCRETE, equations, given=given, shocks=shocks, assume=assume, functions=functions)
        )


class DifferentialEquation(Equations):
    """One differential equation or a system, of any order.

    `given` holds initial or boundary values, or "no bubble". `functions` declares abstract functions.
    """

    def __init__(
        self, equations: Statements, given: Statements = (), *, assume: Statements = (), functions: Statements = ()
    ) -> None:
        from symdp.notation.problems import read_system

        super().__init__(read_system(Time.CONTINUOUS, equations, given=given, assume=assume, functions=functions))
