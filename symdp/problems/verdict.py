"""Verdicts on a person's answer, and on the lines of a calculation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from symdp.render.display import Displayed
from symdp.timing import DEFAULT_TIME_LIMIT, within

if TYPE_CHECKING:
    from symdp.model.problems import Model
    from symdp.model.verdict import Judgement, Witness
    from symdp.problems.problem import Statements
    from symdp.render.page import Page


class Counterexample(Mapping[str, sp.Expr]):
    """An admissible point, as a mapping from names to values, at which two sides that should be equal are not."""

    def __init__(self, model: "Model", witness: "Witness") -> None:
        self._model, self._witness = model, witness
        self._values = {str(name): value for name, value in witness.point}

    def __getitem__(self, name: str | sp.Symbol) -> sp.Expr:
        return self._values[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __bool__(self) -> bool:
        """True even in a problem with no symbol to give a value to."""
        return True

    def __repr__(self) -> str:
        from symdp.render.verdict import counterexample_of, in_one_line

        return in_one_line(self._model, counterexample_of(self._witness))

    @property
    def left(self) -> sp.Expr:
        """The value of one side: the answer's, where it is compared with the truth. NaN if it is not real."""
        return self._witness.left

    @property
    def right(self) -> sp.Expr:
        """The value of the other side."""
        return self._witness.right


class Verdict(Displayed):
    """Whether an answer is right and, if not, where it fails. It is true only if the answer is correct."""

    def __init__(self, model: "Model", judgement: "Judgement") -> None:
        self._model, self._judgement = model, judgement

    def __bool__(self) -> bool:
        return self._judgement.is_correct

    @property
    def status(self) -> str:
        """`"correct"`, `"incorrect"`, or `"undecided"` if there is neither enough evidence nor a counterexample."""
        return self._judgement.status

    @property
    def proved(self) -> bool:
        """True if algebra or a counterexample settles the status, and False if it rests on numerical evidence."""
        return self._judgement.proved

    @property
    def reason(self) -> str:
        """What fails, what the verdict rests on, or why there is none. It does not give the answer away."""
        from symdp.render.verdict import in_one_line, reason_of

        return in_one_line(self._model, reason_of(self._judgement))

    @property
    def counterexample(self) -> Counterexample | None:
        """Where the answer fails, with the values of both sides in `left` and `right`."""
        witness = self._judgement.witness
        return None if witness is None else Counterexample(self._model, witness)

    @property
    def hint(self) -> str:
        """The likely slip; empty if none was recognised."""
        from symdp.render.verdict import in_one_line

        return in_one_line(self._model, self._judgement.hint) if self._judgement.hint else ""

    def _page(self, steps: bool) -> "Page":
        from symdp.render.verdict import verdict_page

        return verdict_page(self._model, self._judgement)


class StepsVerdict(Verdict):
    """A verdict on the lines of a calculation."""

    def __init__(self, model: "Model", judgement: "Judgement", first_error: int | None) -> None:
        super().__init__(model, judgement)
        self._first_error = first_error

    @property
    def first_error(self) -> int | None:
        """The index, from 0, of the first line that is shown not to follow; None if there is none."""
        return self._first_error


def check_steps(
    lines: str | Sequence[str | sp.Basic],
    assume: "Statements" = (),
    *,
    functions: "Statements" = (),
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> StepsVerdict:
    """Find the first line of a chain of expressions, equations or inequalities that does not follow from the last.

    >>> check_steps(["x (1 - b) = a", "x - b = a", "x = a + b"], assume="0 < b < 1").first_error
    1
    """
    from symdp.checking.verdicts.steps import judge_steps
    from symdp.model.problems import Model
    from symdp.notation.free import read_lines

    first_error, judgement = within(time_limit, lambda: judge_steps(*read_lines(lines, assume, functions)))
    return StepsVerdict(Model(variables=()), judgement, first_error)
