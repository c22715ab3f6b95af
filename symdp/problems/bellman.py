"""Dynamic programming in discrete time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from symdp.problems.contraction import Contraction, contraction_report
from symdp.problems.equations import DifferenceEquation
from symdp.problems.grid import OnGrid
from symdp.problems.horizon import HorizonResult
from symdp.problems.kuhn_tucker import KuhnTucker
from symdp.problems.problem import Formula, Formulas, Problem, Statements
from symdp.problems.result import Result
from symdp.timing import DEFAULT_TIME_LIMIT, within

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

    _verbs: ClassVar[tuple[str, ...]] = ("solve", "path", "euler")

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

        `guess` is a form for the value or for a policy, whose new names are the unknown coefficients. With
        `periods` the formulas are those of the first decision, and the result has `stage(date)` and `limit()`.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.solve(guess={"V": "a + b ln(k)"})["c"]
        k*(1 - beta)
        """
        from symdp.notation.answers import read_formulas

        forms = {} if guess is None else read_formulas(self._model, guess, new_names=True)
        if self._model.periods is None:
            from symdp.optimize.endless.solver import solve_endless

            return self._solved(lambda: solve_endless(self._model, forms), time_limit)
        from symdp.optimize.finite.horizon import solve_finite

        return HorizonResult(within(time_limit, lambda: solve_finite(self._model, forms)))

    def iterate(self, n: Formula, start: Formula = 0, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value and the policy after `n` steps of value iteration from `start`. `n` may be a name.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", discount="beta")
        >>> cake.iterate(2)["c"]
        k/(beta + 1)
        """
        from symdp.notation.answers import read_formula
        from symdp.optimize.finite.horizon import iterate

        count, value = (read_formula(self._model, formula, new_names=True) for formula in (n, start))
        return self._solved(lambda: iterate(self._model, count, value), time_limit)

    def evaluate(self, policy: Formulas, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The value `V` of using a policy in every period. New names in the policy are parameters.

        >>> harvest = Bellman(maximize="c", choose="c", subject_to="k' = k - c, 0 <= c <= k", discount="beta")
        >>> harvest.evaluate({"c": "k/2"})["V"]
        k/(2 - beta)
        """
        from symdp.notation.answers import read_formulas
        from symdp.optimize.finite.policies import evaluate

        rule = read_formulas(self._model, policy, new_names=True)
        return self._solved(lambda: evaluate(self._model, rule), time_limit)

    def improve(self, policy: Formulas, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """Howard's step: the best choice today if the policy is used from tomorrow, and the value `V` of that rule.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c, k' >= 0", discount="beta")
        >>> cake.improve({"c": "k/2"})["k'"]
        beta*k
        """
        from symdp.notation.answers import read_formulas
        from symdp.optimize.finite.policies import improve

        rule = read_formulas(self._model, policy, new_names=True)
        return self._solved(lambda: improve(self._model, rule), time_limit)

    def path(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Result:
        """The states and the controls as functions of `t`, from the initial state in `given`.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta", given="k[0] = 1")
        >>> cake.path()["k"]
        beta**t
        """
        from symdp.optimize.finite.paths import optimal_path

        return self._solved(lambda: optimal_path(self._model), time_limit)

    def euler(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> DifferenceEquation:
        """The first-order and envelope conditions as a system in states and controls, with `transversality`.

        >>> growth = Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = sqrt(k)", discount="1/2")
        >>> growth.euler().steady_states()[0]["k"]
        1/16
        """
        from symdp.optimize.euler.system import euler_system

        return DifferenceEquation._of(within(time_limit, lambda: euler_system(self._model)))

    def lagrangian(self, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> KuhnTucker:
        """The Kuhn-Tucker conditions of the sequence problem, as expressions that vanish at an optimum.

        >>> cake = Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> "c" in cake.lagrangian()
        True
        """
        from symdp.optimize.euler.lagrangian import kuhn_tucker

        return KuhnTucker(within(time_limit, lambda: kuhn_tucker(self._model)))

    def contraction(self, tolerance: float = 1e-6, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> Contraction:
        """Blackwell's conditions, the modulus, whether the reward is bounded, and the iterations `tolerance` needs.

        >>> growth = Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = 2 sqrt(k)", discount="beta")
        >>> report = growth.contraction()
        >>> report.modulus, report.maximal_stock, report.bounded
        (beta, {'k': 4}, False)
        """
        return within(time_limit, lambda: contraction_report(self._model, tolerance))
