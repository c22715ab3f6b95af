"""What every verb returns: formulas by name, with their conditions and derivation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdp.errors import InputError
from symdp.problems.reports import Steps, Verification
from symdp.problems.values import given_values
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.solution import Solution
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

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount=0.75).solve()
        >>> cake.function("c")([4, 8])
        array([1., 2.])
        """
        from symdp.numeric.functions import numpy_function

        return numpy_function(self[name], self._arguments())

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
        return Verification(within(time_limit, lambda: verify(solution, parameters, seed)))

    def _arguments(self) -> list[sp.Symbol]:
        from symdp.model.dates import by_name, t

        model, used = self._solution.model, sp.Tuple(*self._shown.formulas.values()).free_symbols
        states = () if self._solution.verb == "path" else getattr(model, "states", None) or ()
        ordered = dict.fromkeys((*states, *by_name(filter(model.is_variable, used)), *({t} & used)))
        return [symbol for symbol in ordered if symbol not in self._point]

    def _split(
        self, values: Mapping[Any, Any] | None, more: Mapping[str, Any]
    ) -> tuple["Solution", dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
        """The solution, the values of parameters, and those of states and the date."""
        names = tuple(sorted(symbol.name for symbol in sp.Tuple(*self._solution.formulas.values()).free_symbols))
        model, read = given_values(self._solution.model, values, more, names)
        point = {s: v for s, v in read.items() if s.name == "t" or model.is_variable(s)}
        parameters = {s: v for s, v in read.items() if s not in point}
        return replace(self._solution, model=model), parameters, self._point | point

    def _page(self, steps: bool) -> "Page":
        from symdp.render.pages import solution_page

        return solution_page(self._shown, steps)
