"""What the problem classes share."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import sympy as sp

from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.problems.reports import Verification
from symdp.problems.result import Result
from symdp.problems.values import given_values
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import Model
    from symdp.model.solution import Solution
    from symdp.render.page import Page

M = TypeVar("M", bound="Model")

Formula: TypeAlias = str | float | sp.Basic
Statements: TypeAlias = Formula | Sequence[Formula]
Formulas: TypeAlias = Statements | Mapping[Any, Formula]


class Problem(Displayed, Generic[M]):
    """Immutable, picklable, and displayed as the mathematics that was understood."""

    _verbs: ClassVar[tuple[str, ...]] = ("solve",)  # those whose results a person's answer can stand in for
    _model: M

    def __init__(self, model: M) -> None:
        object.__setattr__(self, "_model", model)

    @classmethod
    def _of(cls, model: M) -> Self:
        problem = cls.__new__(cls)
        Problem.__init__(problem, model)
        return problem

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a problem cannot be changed; subs() makes a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._model == other._model

    def __hash__(self) -> int:
        return hash(self._model)

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> Self:
        """The same problem with values for some parameters.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.subs(beta=0.75).solve()["c"]
        k/4
        """
        from symdp.algebra.substitution import substitute_model

        return self._of(within(DEFAULT_TIME_LIMIT, lambda: substitute_model(*self._parameters(values, more))))

    def verify(
        self,
        answer: Formulas,
        of: str = "solve",
        *,
        values: Mapping[Any, Any] | None = None,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        **options: Any,
    ) -> Verification:
        """Test an answer by numbers alone. A keyword is a parameter's value, or an argument of the verb named by `of`.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.verify("c = (1 - beta) k").status, cake.verify("c = k/2", beta=0.9).status
        ('confirmed', 'refuted')
        """
        from symdp.checking.verification import verify

        arguments = {name: options.pop(name) for name in ("states", "guess") if name in options}
        _, numbers = self._parameters(values, options)
        return Verification(within(time_limit, lambda: verify(self._claim(answer, of, arguments), numbers, seed)))

    def _claim(self, answer: Formulas, of: str, arguments: Mapping[str, Any]) -> "Solution":
        """An answer as a solution. The library's own solution supplies only the region in which to test it."""
        from symdp.model.solution import Solution
        from symdp.notation.answers import read_formulas, read_names

        own = self._reference(of, arguments)
        options = dict(own[0].options) if own else {}
        if "states" in arguments:
            options["states"] = read_names(self._model, arguments["states"])
        known = {name for s in own for name in (*s.formulas, *map(str, sp.Tuple(*s.formulas.values()).free_symbols))}
        formulas = read_formulas(self._model, answer, extra_names=tuple(sorted(known)))
        conditions = own[0].conditions if len(own) == 1 else ()
        return Solution(model=self._model, verb=of, formulas=formulas, options=options, conditions=conditions)

    def _reference(self, of: str, arguments: Mapping[str, Any]) -> list["Solution"]:
        """What the verb itself finds; nothing if it fails."""
        if of not in self._verbs:
            raise InputError(f"of={of!r} is not a verb of this problem; use one of {', '.join(self._verbs)}")
        try:
            found = getattr(self, of)(**arguments, time_limit=None)
        except (NoClosedFormError, IllPosedError):
            return []
        return [r._solution for r in (found if isinstance(found, list) else [found]) if isinstance(r, Result)]

    def _parameters(
        self, values: Mapping[Any, Any] | None, more: Mapping[str, Any]
    ) -> tuple[M, dict[sp.Symbol, sp.Expr]]:
        model, read = given_values(self._model, values, more)
        if variable := next((s for s in read if model.is_variable(s) or s.name == "t"), None):
            raise InputError(f"{variable} is a variable, not a parameter. Give it a value in a result's subs().")
        return model, read

    def _solved(self, solver: Callable[[], "Solution"], time_limit: float | None) -> Result:
        return Result(within(time_limit, solver))

    def _page(self, steps: bool) -> "Page":
        from symdp.render.pages import problem_page

        return problem_page(self._model, steps)
