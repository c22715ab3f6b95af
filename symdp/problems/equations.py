"""Difference and differential equations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import Time
from symdp.problems.problem import Formula, Formulas, Problem, Statements
from symdp.problems.reports import Steps
from symdp.problems.result import Result
from symdp.problems.stability import Stability
from symdp.problems.steady_states import SteadyStates
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        from symdp.systems.closed.solver import solve_equations

        return self._solved(lambda: solve_equations(self._model), time_limit)

    def steady_states(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> SteadyStates:
        """A list with a result for each real steady state in the domain. With shocks, these are deterministic.

        >>> [state["x"] for state in DifferentialEquation("x' = x^2 - 4").steady_states()]
        [-2, 2]
        """
        from symdp.systems.dynamics.steady_states import steady_states

        return SteadyStates(self._model, map(Result, within(time_limit, lambda: steady_states(self._model))))

    def stability(self, at: Formulas | None = None, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Stability:
        """The roots at the steady state, and what they imply. `at` picks among several steady states.

        >>> DifferentialEquation("x' = x^2 - 4").stability(at={"x": -2}).kind
        'stable'
        """
        from symdp.systems.dynamics.stability import analyse_stability

        return Stability(within(time_limit, lambda: analyse_stability(self._model, self._point(at))), time_limit)

    def linearize(
        self, log: bool = False, at: Formulas | None = None, *, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> Self:
        """The linear system in deviations from the steady state, under the same names.

        With `log` they are deviations of logarithms, but a variable whose steady state is 0 stays in levels.

        >>> DifferenceEquation("k' = s k^alpha", assume="s > 0, 0 < alpha < 1").linearize(log=True).equations
        [Eq(k', alpha*k)]
        """
        from symdp.systems.dynamics.linearization import linearize

        if not isinstance(log, bool):
            raise InputError(f"log must be True or False, not {log!r}. To pick a steady state, write at=...")
        return self._of(within(time_limit, lambda: linearize(self._model, log, self._point(at))))

    def rule(
        self,
        states: Statements | None = None,
        guess: Formulas | None = None,
        *,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> Result:
        """The solution without a bubble: the other variables and the next states, as functions of the `states`.

        `guess` is a form for the rule, whose new names are the unknown coefficients.

        >>> DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"]).rule(states="x")["y"]
        -x/2
        """
        from symdp.notation.answers import read_formulas, read_names
        from symdp.systems.dynamics.rules import find_rule

        named = None if states is None else read_names(self._model, states)
        forms = {} if guess is None else read_formulas(self._model, guess, new_names=True)
        trial = {sp.Symbol(name): form for name, form in forms.items()}
        return self._solved(lambda: find_rule(self._model, named, trial), time_limit)

    def first_order(self) -> Self:
        """The same system with a new variable for each further date or derivative: `x1` for `x'`, `x_lag` for `x[t-1]`.

        >>> DifferentialEquation("x'' = -x").first_order().equations
        [Eq(x', x1), Eq(x1', -x)]
        """
        from symdp.systems.dynamics.conversion import first_order_system

        return self._of(first_order_system(self._model))

    def single_equation(self, variable: Formula, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Self:
        """The equation of higher order that one variable satisfies, with the others eliminated.

        >>> DifferentialEquation(["x' = y", "y' = -x"]).single_equation("x").equations
        [Eq(x + x'', 0)]
        """
        from symdp.notation.answers import read_names
        from symdp.systems.dynamics.conversion import single_equation

        return self._of(within(time_limit, lambda: single_equation(self._model, read_names(self._model, variable))))

    def phase_diagram(
        self,
        limits: Mapping[str, tuple[float, float]] | None = None,
        *,
        ax: "Axes | None" = None,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> "Figure":
        """Nullclines, arrows, steady states and stable arms; for one variable, the cobweb or the phase line.

        Every parameter needs a number, from `subs`. `limits` gives the range of a variable, as in `{"k": (0, 10)}`.

        >>> figure = DifferentialEquation("k' = sqrt(k) - k/2").phase_diagram({"k": (0, 10)})
        >>> len(figure.axes)
        1
        """
        from symdp.notation.answers import read_names
        from symdp.render.phase import draw_portrait
        from symdp.systems.dynamics.portraits import portrait

        if not isinstance(limits, Mapping | None):
            raise InputError('limits maps variables to ranges, as in {"k": (0, 10)}. Pass axes as ax=.')
        ranges = {x: ends for name, ends in (limits or {}).items() for x in read_names(self._model, name)}
        return draw_portrait(within(time_limit, lambda: portrait(self._model, ranges)), ax)

    def _point(self, at: Formulas | None) -> dict[sp.Symbol, sp.Expr]:
        from symdp.notation.answers import read_values

        return {} if at is None else read_values(self._model, dict(at) if isinstance(at, Result) else at)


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
