"""What every verb returns: formulas by name, with their conditions and derivation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdp.errors import InputError
from symdp.problems.reports import Steps, Verification
from symdp.problems.values import given_values
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symdp.model.motion import Motion
    from symdp.model.solution import Solution
    from symdp.numeric.quadrature import Array
    from symdp.problems.grid import GridResult
    from symdp.render.page import Page


class UnknownKeyError(InputError, KeyError):
    """A KeyError too, so that `in` and `get` work as on any mapping."""

    __str__ = InputError.__str__


class Result(Displayed, Mapping[str, sp.Expr]):
    """A read-only mapping from names to SymPy expressions.

    >>> import symdp as sd
    >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta").solve()
    >>> cake["k'"]
    beta*k
    >>> cake.proved
    True
    """

    def __init__(self, solution: "Solution", point: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        # The formulas stay functions of the state for verify(), also once subs() has fixed a state or a date.
        self._solution, self._point = solution, dict(point or {})
        self._shown = solution
        if self._point:
            from symdp.algebra.substitution import substitute_point

            self._shown = substitute_point(solution, self._point)

    def __getitem__(self, name: str | sp.Symbol) -> sp.Expr:
        formulas = self._shown.formulas
        if str(name) in formulas:
            return formulas[str(name)]
        from symdp.notation.answers import read_formulas

        try:
            (key,) = read_formulas(self._solution.model, {name: 0}, extra_names=tuple(formulas))
            return formulas[key]
        except (InputError, KeyError, ValueError):
            raise UnknownKeyError(f"this result has no {name!r}; it has {', '.join(formulas)}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._shown.formulas)

    def __len__(self) -> int:
        return len(self._shown.formulas)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the formulas need beyond `assume`, as SymPy relations."""
        return list(self._shown.conditions)

    @property
    def special_cases(self) -> list["Result"]:
        """The results where a generic formula breaks down. Each has the relations that define it in `case`."""
        return [Result(special) for special in self._shown.special_cases]

    @property
    def case(self) -> list[sp.Basic]:
        """The relations that define this result, if it is a special case of another."""
        return list(self._shown.case)

    @property
    def proved(self) -> bool:
        """True only if algebra established every step, optimality included."""
        return self._solution.proved

    @property
    def steps(self) -> Steps:
        """The derivation, as the solver recorded it."""
        return Steps(self._shown.model, self._shown.steps)

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "Result":
        """The result at some values of parameters, states or the date. A special case is chosen where one applies.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta").solve()
        >>> cake.subs(beta=0.9, k=20)["c"]
        2
        """
        from symdp.algebra.substitution import substitute_solution

        solution, parameters, point = self._split(values, more)
        return within(DEFAULT_TIME_LIMIT, lambda: Result(substitute_solution(solution, parameters), point))

    def function(self, name: str) -> Callable[..., Any]:
        """One formula as a NumPy function of the states, in the problem's order, and then of `t` if it has one.

        Arguments may be given by name. The value is NaN where a condition on the state or the date fails.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.75).solve()
        >>> cake.function("c")([4, 8])
        array([1., 2.])
        """
        from symdp.model.dates import dated
        from symdp.problems.functions import function_of

        arguments, shocks = self._arguments(), [dated(shock.symbol, 1) for shock in self._solution.model.shocks]
        optional = [x for x in arguments if x in shocks and not self[name].has(x)]
        return function_of(self[name], arguments, optional, self._shown.conditions)

    def verify(
        self,
        values: Mapping[Any, Any] | None = None,
        /,
        *,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        **more: Any,
    ) -> Verification:
        """Solve the problem again numerically and compare, at the values given and seeded draws of the rest.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta").solve()
        >>> cake.verify(beta=0.9).status
        'confirmed'
        """
        from symdp.checking.verification import verify

        solution, parameters, point = self._split(values, more)
        if point != self._point:
            raise InputError("verify() takes values for parameters only; it chooses the states and dates itself")
        region = tuple(relation for relation in solution.case if not relation.is_Equality)
        solution = replace(solution, conditions=(*solution.conditions, *region))
        return Verification(within(time_limit, lambda: verify(solution, parameters, seed)))

    def long_run(self, expression: str | sp.Expr, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> "Result":
        """The `mean` and `variance` of an expression under the invariant distribution.

        A variable that is normal or lognormal there also has its `density`, and a Markov chain its `probability`.

        >>> import symdp as sd
        >>> process = sd.DifferenceEquation("z' = 1 + z/2 + eps'", shocks={"eps": "Normal(0, 3)"}).rule()
        >>> process.long_run("z")["mean"], process.long_run("z")["variance"]
        (2, 12)
        """
        from symdp.systems.motion.long_run import find_long_run

        asked = self._read(expression)
        return Result(within(time_limit, lambda: find_long_run(self._solution, self._motion(), asked)))

    def transition(self, expression: str | sp.Expr, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> "Result":
        """The transition function: tomorrow's `mean` and `variance` of an expression, given today's state.

        A variable `k` also has its `cdf`, the probability of a value of at most `k'`, where that has a formula.

        >>> import symdp as sd
        >>> process = sd.DifferenceEquation("z' = z/2 + eps'", shocks={"eps": "Uniform(0, 1)"}).rule()
        >>> process.transition("z").subs({"z": 1, "z'": "3/4"})["cdf"]
        1/4
        """
        from symdp.systems.motion.responses import find_transition

        asked = self._read(expression)
        return Result(within(time_limit, lambda: find_transition(self._solution, self._motion(), asked)), self._point)

    def impulse_response(
        self,
        shock: str | sp.Symbol | None = None,
        size: str | float | sp.Expr = 1,
        *,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> "Result":
        """Each variable's deviation as a function of `t`, after a shock or a state rises by `size` at date 0.

        A variable whose law of motion is linear only in logarithms responds in logarithms, and a note says so.

        >>> import symdp as sd
        >>> process = sd.DifferenceEquation("z' = rho z + eps'", shocks={"eps": "Normal(0, s)"}).rule()
        >>> process.impulse_response("eps", size="s")["z"]
        rho**t*s
        """
        from symdp.systems.motion.responses import find_impulse_response

        source, amount = None if shock is None else self._read(shock), self._read(size)
        if (source is not None and not source.is_Symbol) or any(map(self._varies, amount.free_symbols)):
            raise InputError('name one shock or state, and give a constant size, as in impulse_response("eps", 0.01)')
        model = self._solution.model
        solution = replace(self._solution, model=replace(model, decimals=model.decimals or "." in str(size)))
        return Result(within(time_limit, lambda: find_impulse_response(solution, self._motion(), source, amount)))

    def simulate(
        self,
        periods: float | None = None,
        start: Mapping[Any, Any] | None = None,
        *,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> dict[str, "Array"]:
        """A seeded path of `t` and of every variable. Every parameter must be a number.

        `periods` is the horizon by default, or else 40; in continuous time it is a length of time. A state that neither
        `start` nor `given` fixes begins at its steady state, and a shock at a random draw.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.5).solve()
        >>> cake.simulate(3, start={"k": 8})["c"]
        array([4., 2., 1.])
        """
        from symdp.problems.paths import simulated

        return within(time_limit, lambda: simulated(self._solution, self._motion(), self._point, periods, start, seed))

    def plot(
        self,
        names: str | Sequence[str] | None = None,
        *,
        over: tuple[float, float] | None = None,
        against: "GridResult | None" = None,
        periods: float | None = None,
        start: Mapping[Any, Any] | None = None,
        seed: int = 0,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """A figure with a panel for each name, or with all of them on `ax`. Every parameter must be a number.

        Formulas are drawn against the first state, `over` a range, and `against` lays a result of `on_grid` over them.
        A function of `t` is drawn against time, and so is a `simulate`d path if `periods` or `start` is given.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.9).solve()
        >>> [panel.get_ylabel() for panel in cake.plot("V, c", over=(1, 5)).axes]
        ['V', 'c']
        """
        from symdp.problems.paths import plotted
        from symdp.systems.motion.law import motion_of

        motion = motion_of(self._solution) if periods is None and start is None else self._motion()
        return plotted(self._solution, motion, self._point, names, over, against, (periods, start, seed), ax)

    def _motion(self) -> "Motion":
        """The motion at every date. A finite horizon's own formulas are those of one decision only."""
        from symdp.model.dates import t
        from symdp.model.problems import BellmanModel
        from symdp.optimize.finite.horizon import solve_finite
        from symdp.systems.motion.law import motion_of

        model = self._solution.model
        if isinstance(model, BellmanModel) and model.periods is not None and self._solution.verb == "solve":
            return motion_of(solve_finite(model, date=t))
        return motion_of(self._solution)

    def _read(self, source: object) -> sp.Expr:
        from symdp.notation.answers import read_formula

        return read_formula(self._solution.model, source, extra_names=tuple(self._solution.formulas))

    def _varies(self, symbol: sp.Symbol) -> bool:
        return symbol.name == "t" or self._solution.model.is_variable(symbol)

    def _arguments(self) -> list[sp.Symbol]:
        from symdp.model.dates import by_name, t

        model, used = self._solution.model, sp.Tuple(*self._shown.formulas.values()).free_symbols
        states = (
            ()
            if self._solution.verb in ("path", "long_run", "impulse_response")
            else getattr(model, "states", None) or ()
        )
        ordered = dict.fromkeys((*states, *by_name(filter(model.is_variable, used)), *({t} & used)))
        return [symbol for symbol in ordered if symbol not in self._point]

    def _split(
        self, values: Mapping[Any, Any] | None, more: Mapping[str, Any]
    ) -> tuple["Solution", dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
        """The solution, the values of parameters, and those of states and the date."""
        names = tuple(sorted(symbol.name for symbol in sp.Tuple(*self._solution.formulas.values()).free_symbols))
        model, read = given_values(self._solution.model, values, more, names)
        point = {s: v for s, v in read.items() if self._varies(s)}
        parameters = {s: v for s, v in read.items() if s not in point}
        return replace(self._solution, model=model), parameters, self._point | point

    def _page(self, steps: bool) -> "Page":
        from symdp.render.pages import solution_page

        return solution_page(self._shown, steps)
