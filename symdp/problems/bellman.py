"""Dynamic programming in discrete time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symdp.problems.grid import OnGrid
from symdp.problems.problem import Formula, Formulas, Problem, Statements
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from symdp.model.problems import BellmanModel  # noqa: F401


class Bellman(Problem["BellmanModel"], OnGrid):
    """V(x) = max {reward + discount V(x')}, subject to laws of motion, definitions and inequalities.

    `choose` names the controls or the next states. `periods` counts the decisions left, and None is forever.
    `terminal` values the state left after the last decision. `given` holds initial or final values, `shocks` maps
    names to distributions, and `functions` declares abstract functions.

    >>> growth = Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = A k^alpha", discount="beta",
    ...                  assume="0 < alpha < 1, A > 0")
    >>> growth.solve()["k'"]
    A*alpha*beta*k**alpha
    """

    def __init__(
        self,
        *,
        maximize: Formula | None = None,
        minimize: Formula | None = None,
        choose: Statements,
        subject_to: Statements = (),
        discount: Formula = 1,
        periods: Formula | None = None,
        terminal: Formula = 0,
        given: Statements = (),
        shocks: Mapping[str, Any] | None = None,
        assume: Statements = (),
        functions: Statements = (),
    ) -> None:
        from symdp.notation.problems import read_bellman

        super().__init__(
            read_bellman(
                maximize=maximize,
                minimize=minimize,
                choose=choose,
                subject_to=subject_to,
                discount=discount,
                periods=periods,
                terminal=terminal,
                given=given,
                shocks=shocks,
                assume=assume,
                functions=functions,
            )
        )

    def solve(self, guess: Formulas | None = None, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value `V`, each control and each next state, as functions of the state.

        `guess` is a form for the value or for a policy, whose new names are the unknown coefficients.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.solve(guess={"V": "a + b ln(k)"})["c"]
        k*(1 - beta)
        """
        from symdp.notation.answers import read_formulas
        from symdp.optimize.endless import solve_endless

        forms = {} if guess is None else read_formulas(self._model, guess, new_names=True)
        return self._solved(lambda: solve_endless(self._model, forms), time_limit)
