"""Optimal control in continuous time."""

from typing import TYPE_CHECKING, ClassVar

from symdp.problems.equations import DifferentialEquation
from symdp.problems.maximum_principle import MaximumPrinciple, principle_of
from symdp.problems.problem import Formula, Formulas, Problem, Statements
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import ControlModel  # noqa: F401


class OptimalControl(Problem["ControlModel"]):
    """Maximise the integral of exp(-discount t) reward, subject to laws of motion, definitions and inequalities.

    `choose` names the controls, or the states' derivatives in a problem of the calculus of variations. A `horizon`
    of None is forever, and `terminal` values the state left at the end. `given` holds `k(0) = k0`, and `k(T) = b` or
    `k(T) >= b`, or nothing for a free end. `functions` declares abstract functions.

    >>> cake = OptimalControl(maximize="ln(c)", choose="c", subject_to="k' = -c", discount="rho", given="k(0) = 1")
    >>> cake.solve()["c"], cake.path()["k"]
    (k*rho, exp(-rho*t))
    """

    _verbs: ClassVar[tuple[str, ...]] = ("solve", "path", "euler")

    def __init__(
        self,
        *,
        maximize: Formula | None = None,
        minimize: Formula | None = None,
        choose: Statements,
        subject_to: Statements = (),
        discount: Formula = 0,
        horizon: Formula | None = None,
        terminal: Formula = 0,
        given: Statements = (),
        assume: Statements = (),
        functions: Statements = (),
    ) -> None:
        from symdp.notation.problems import read_control

        super().__init__(
            read_control(
                maximize=maximize,
                minimize=minimize,
                choose=choose,
                subject_to=subject_to,
                discount=discount,
                horizon=horizon,
                terminal=terminal,
                given=given,
                assume=assume,
                functions=functions,
            )
        )

    def solve(self, guess: Formulas | None = None, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value `V`, each control and each drift, as functions of the state, from the HJB equation.

        `guess` is a form for the value or for a policy, whose new names are the unknown coefficients. With a
        `horizon` the formulas are those of date 0.

        >>> regulator = OptimalControl(minimize="4 x^2 + u^2", choose="u", subject_to="x' = u", discount=3)
        >>> regulator.solve(guess={"V": "P x^2"})["u"]
        -x
        """
        from symdp.notation.answers import read_formulas
        from symdp.optimize.control.feedback import solve_control

        forms = {} if guess is None else read_formulas(self._model, guess, new_names=True)
        return self._solved(lambda: solve_control(self._model, forms), time_limit)

    def path(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The states, the controls and the current-value costates (`lambda_k`) as functions of `t`.

        >>> plan = OptimalControl(maximize="x - u^2", choose="u", subject_to="x' = u", horizon=2, given="x(0) = 0")
        >>> plan.path()["lambda_x"]
        2 - t
        """
        from symdp.optimize.control.paths import optimal_path

        return self._solved(lambda: optimal_path(self._model), time_limit)

    def euler(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> DifferentialEquation:
        """Pontryagin's conditions without the costates, as a system in states and controls, with `transversality`.

        >>> ramsey = OptimalControl(maximize="ln(c)", choose="c", subject_to="k' = sqrt(k) - c", discount="1/4")
        >>> ramsey.euler().steady_states()[0]["k"]
        4
        """
        from symdp.optimize.control.euler import euler_system

        return DifferentialEquation._of(within(time_limit, lambda: euler_system(self._model)))

    def hamiltonian(
        self, present_value: bool = False, *, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> MaximumPrinciple:
        """The Hamiltonian `H` and its conditions, with whether they are sufficient.

        Each control's name gives the derivative of the Hamiltonian by it. `k'` and `lambda_k'` give the drift of a
        state and of its costate. The present-value costate is `mu_k`.

        >>> cake = OptimalControl(maximize="ln(c)", choose="c", subject_to="k' = -c", discount="rho").hamiltonian()
        >>> cake["H"], cake["c"], cake["lambda_k'"]
        (-c*lambda_k + log(c), -lambda_k + 1/c, lambda_k*rho)
        """
        return principle_of(self._model, present_value, time_limit)
