"""What the problem classes share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import sympy as sp

from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.identity import identity
from symdp.problems.reports import Verification
from symdp.problems.result import Result
from symdp.problems.saving import Saved
from symdp.problems.values import given_values
from symdp.problems.verdict import Verdict
from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, attempt, within

if TYPE_CHECKING:
    from symdp.checking.verdicts.task import Task
    from symdp.model.problems import Model
    from symdp.model.solution import Solution
    from symdp.render.page import Page

M = TypeVar("M", bound="Model")

Formula: TypeAlias = str | float | sp.Basic
Statements: TypeAlias = Formula | Sequence[Formula]
Formulas: TypeAlias = Statements | Mapping[Any, Formula]

_VERB_OPTIONS = ("states", "guess")
_SECONDS_TO_SOLVE = 12.0


class Problem(Displayed, Saved, Generic[M]):
    """Immutable, picklable, and displayed as the mathematics that was understood."""

    _verbs: ClassVar[tuple[str, ...]] = ("solve",)  # those whose results a person's answer can stand in for
    _model: M
    _tasks: dict[tuple[str, str], "Task"]

    def __init__(self, model: M) -> None:
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "_tasks", {})

    @classmethod
    def _of(cls, model: M) -> Self:
        problem = cls.__new__(cls)
        Problem.__init__(problem, model)
        return problem

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a problem cannot be changed; subs() makes a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and identity(self._model) == identity(other._model)

    def __hash__(self) -> int:
        return hash(identity(self._model))

    def subs(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> Self:
        """The same problem with values for some parameters.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.subs(beta=0.75).solve()["c"]
        k/4
        """
        from symdp.algebra.substitution import substitute_model

        return self._of(within(DEFAULT_TIME_LIMIT, lambda: substitute_model(*self._parameters(values, more))))

    def check(
        self, answer: Formulas, of: str = "solve", *, time_limit: float | None = DEFAULT_TIME_LIMIT, **options: Any
    ) -> Verdict:
        """Judge an answer to the verb named by `of`. It may be partial or implicit. Other keywords go to that verb.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.check("k'/k = beta").status, cake.check("c = (1 + beta) k").hint
        ('correct', 'One term has the wrong sign.')
        """
        from symdp.checking.verdicts.judge import judge

        return Verdict(self._model, within(time_limit, lambda: judge(self._task(of, options), answer)))

    def verify(
        self,
        answer: Formulas | None = None,
        of: str = "solve",
        *,
        values: Mapping[Any, Any] | None = None,
        seed: int = 0,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        **options: Any,
    ) -> Verification:
        """Test an answer by numbers alone. A keyword is a parameter's value, or an argument of the verb named by `of`.

        A system from `euler` needs no answer: its own equations are tested on numerical optimal paths.

        >>> import symdp as sd
        >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
        >>> cake.verify("c = (1 - beta) k").status, cake.verify("c = k/2", beta=0.9).status
        ('confirmed', 'refuted')
        """
        from symdp.checking.verdicts.judge import as_claim, own_claim
        from symdp.checking.verification import verify

        arguments = {name: options.pop(name) for name in _VERB_OPTIONS if name in options}
        _, numbers = self._parameters(values, options)

        def claim() -> "Solution":
            return own_claim(self._model) if answer is None else as_claim(self._task(of, arguments), answer)

        return Verification(within(time_limit, lambda: verify(claim(), numbers, seed)))

    def _task(self, of: str, options: Mapping[str, Any]) -> "Task":
        """What answers to a verb are judged against. It is worked out once, and is pickled with the problem."""
        from symdp.checking.verdicts.task import Task
        from symdp.notation.answers import read_names

        if of not in self._verbs:
            raise InputError(f"of={of!r} is not a verb of this problem; use one of {', '.join(self._verbs)}")
        verb, key = getattr(self, of), (of, repr(sorted(options.items())))
        if strangers := sorted(set(options) - set(_VERB_OPTIONS).intersection(inspect.signature(verb).parameters)):
            raise InputError(f"{of}() takes no {strangers[0]}=. To give a parameter a value, call subs() first.")
        if key not in self._tasks:
            if of == "euler":
                self._tasks[key] = Task(self._model, of, system=verb(time_limit=None)._model)
            else:
                named = None if options.get("states") is None else read_names(self._model, options["states"])
                self._tasks[key] = Task(self._model, of, _solutions(verb, options), named=named)
        return self._tasks[key]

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


def _solutions(verb: Callable[..., Any], options: Mapping[str, Any]) -> tuple["Solution", ...]:
    """What a verb finds; nothing if it fails or is slow, since an answer can be judged without it."""
    try:
        found = attempt(_SECONDS_TO_SOLVE, lambda: verb(**options, time_limit=None))
    except (NoClosedFormError, IllPosedError):
        return ()
    return tuple(result._solution for result in ([found] if isinstance(found, Result) else found or ()))
