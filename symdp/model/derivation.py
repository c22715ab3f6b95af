"""A derivation, recorded step by step as a solver works."""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp


@dataclass(frozen=True)
class Chain:
    """`terms[0] signs[0] terms[1] ...`, never evaluated. A sign is one of = != < <= > >= ~= -> (tends to)."""

    terms: tuple[sp.Basic, ...]
    signs: tuple[str, ...]


Math: TypeAlias = sp.Basic | Chain


def equal(*terms: sp.Basic | int) -> Chain:
    """The line `a = b = ...`."""
    return Chain(tuple(sp.S(term) for term in terms), ("=",) * (len(terms) - 1))


@dataclass(frozen=True)
class Sentence:
    """Plain words with one `{}` for each piece of inline mathematics. Users' text goes in `math`, never in `words`."""

    words: str
    math: tuple[Math, ...] = ()


def say(words: str, *math: Math) -> Sentence:
    return Sentence(words, math)


@dataclass(frozen=True)
class Step:
    """A heading such as "First-order condition", a sentence, and the lines displayed under it."""

    title: str
    text: Sentence
    lines: tuple[Math, ...] = ()


class Derivation:
    """The steps so far.

    >>> log = Derivation()
    >>> log.add("Guess", say("Try a value that is linear in {}.", sp.Symbol("k")))
    >>> [step.title for step in log.steps]
    ['Guess']
    """

    def __init__(self, steps: tuple[Step, ...] = ()) -> None:
        self.steps = steps

    def add(self, title: str, text: str | Sentence, *lines: Math) -> None:
        self.steps += (Step(title, Sentence(text) if isinstance(text, str) else text, lines),)
