"""A position in the tokens of one text."""

from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from typing import Any

import sympy as sp

from symdp.errors import InputError
from symdp.notation.arithmetic import Incomputable
from symdp.notation.spelling import normalize
from symdp.notation.text import listing
from symdp.notation.tokens import CLOSERS, Token, pair_brackets, tokenize
from symdp.notation.vocabulary import ACCUMULATIONS, Stage, Vocabulary


class Cursor:
    """In an answer, where the names are known, run-together names are already apart: `Ak` is two tokens."""

    def __init__(self, typed: str, where: str, vocabulary: Vocabulary) -> None:
        self.text, self.vocabulary, self.position = normalize(typed, where), vocabulary, 0
        self.tokens = tokenize(self.text, vocabulary.words - {"pi", "oo", "inf"}, vocabulary.stage is Stage.ANSWER)
        if vocabulary.stage is Stage.ANSWER:
            self.tokens = list(self._split_names())
        self.closing = pair_brackets(self.tokens, self.text)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self.position += bool(token.kind)
        return token

    def accept(self, *kinds: str) -> bool:
        """Step over the next token if it is of one of these kinds."""
        return self.peek().kind in kinds and bool(self.take())

    def expect(self, *kinds: str) -> Token:
        if self.peek().kind not in kinds:
            raise self.unexpected("Expected " + listing([f'"{kind}"' for kind in kinds], "or") + " here.")
        return self.take()

    def inside(self) -> list[Token]:
        """The tokens between the bracket that comes next and its partner."""
        return self.tokens[self.position + 1 : self.closing[self.position]]

    def holds_outside_brackets(self, kinds: Collection[str], position: int = 0) -> bool:
        """Whether one of these kinds comes between `position` and the end of its bracket, and in no inner one."""
        while self.tokens[position].kind not in ("", *CLOSERS.values(), *kinds):
            position = self.closing.get(position, position) + 1
        return self.tokens[position].kind in kinds

    def skip_bracket(self) -> None:
        self.position = self.closing[self.position] + 1

    def error(self, cause: str, first: Token, advice: str = "") -> InputError:
        """An error that underlines from `first` to the last token taken."""
        last = self.tokens[self.position - 1] if self.position else first
        return self.text.error(cause, first.start, max(first.end, last.end), advice)

    def unexpected(self, advice: str = "") -> InputError:
        token = self.peek()
        shown = self.text.current[token.start : token.end].strip("§\r\n")[:20]
        return self.error(f'unexpected "{shown}"' if shown else "something is missing at the end", token, advice)

    def compute(self, first: Token, operation: Callable[..., sp.Expr], *operands: Any) -> sp.Expr:
        """The result of an operation on what was read from `first` up to here."""
        try:
            return operation(*operands)
        except Incomputable as cause:
            raise self.error(str(cause), first) from None

    def _split_names(self) -> Iterator[Token]:
        for position, token in enumerate(self.tokens):
            is_name = token.kind == "name" and token.text not in ACCUMULATIONS
            ways = self.vocabulary.factors(token.text) if is_name else []
            if is_name and (advice := self._doubt(position, ways)):
                raise self.text.error(f'"{token.text}" reads in two ways', token.start, token.end, advice)
            for index, name in enumerate(ways[0] if ways else ()):
                yield Token("name", name, token.start, token.end, token.spaced and not index)
            if not ways:
                yield token

    def _doubt(self, position: int, ways: list[tuple[str, ...]]) -> str:
        """How to say what is meant by a name that splits in these ways, or nothing if it is clear."""
        token, vocabulary = self.tokens[position], self.vocabulary
        if not ways:
            is_new = vocabulary.new_names and token.text not in vocabulary.words and not token.label
            after = [later.kind for later in self.tokens[position + 1 : position + 3]]
            if is_new and token.text[-1].isdigit() and after[0] == "^" and after[1] != "number":
                return "Put a space or a * between a constant and the base of a power, as in A 2^t."
            return ""
        if len(ways) > 1:
            return f'Write "{" ".join(ways[0])}" or "{" ".join(ways[1])}".'
        before = [earlier.kind for earlier in self.tokens[max(0, position - 2) : position]]
        if before[-1:] == ["^"] or before == ["^", "-"]:
            return f"Put the exponent in brackets: ^({' '.join(ways[0])}), or ^({ways[0][0]}) if it ends there."
        for name, following in pairwise(ways[0]):
            if following == "t" and vocabulary.is_variable(name):  # Copying from a PDF flattens k_t to kt.
                return f'Write "{name}_t" for a date, or "{name} t" for a product.'
        return ""
