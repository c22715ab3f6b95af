"""The outcome of judging a person's answer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp

from symdp.model.derivation import Sentence

Labels = tuple[str, str]


@dataclass(frozen=True)
class Witness:
    """An admissible point at which two sides differ by `gap`. A side that is not a real number there is NaN."""

    point: tuple[tuple[sp.Basic, sp.Expr], ...]
    left: sp.Expr
    right: sp.Expr
    gap: sp.Expr
    labels: Labels


@dataclass(frozen=True)
class Judgement:
    """`proved` says that algebra, or a counterexample with rigorous error bounds, settles the status.

    `scope` holds the limits on the state within which the answer was judged.
    """

    status: Literal["correct", "incorrect", "undecided"]
    proved: bool = False
    reason: Sentence | None = None
    witness: Witness | None = None
    hint: Sentence | None = None
    scope: tuple[sp.Basic, ...] = ()

    @property
    def is_correct(self) -> bool:
        return self.status == "correct"

    @property
    def is_incorrect(self) -> bool:
        return self.status == "incorrect"

    def if_incorrect(self, reason: Sentence, hint: Sentence | None = None) -> "Judgement":
        return replace(self, reason=reason, hint=hint) if self.is_incorrect else self

    def resting_on(self, is_proved: bool) -> "Judgement":
        """The same, but proved only if a premise of it is."""
        return replace(self, proved=self.proved and is_proved)


PROVED = Judgement("correct", True)


def undecided(words: str | Sentence) -> Judgement:
    return Judgement("undecided", reason=Sentence(words) if isinstance(words, str) else words)


def all_of(parts: Iterable[Judgement]) -> Judgement:
    """The judgement of a conjunction. It stops at the first part that is incorrect."""
    weakest = PROVED
    for part in parts:
        if part.is_incorrect:
            return part
        if weakest.is_correct and not part.proved:
            weakest = part
    return weakest
