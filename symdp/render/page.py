"""A neutral layout: each kind of object is described once as a `Page`, and printed as text, LaTeX or Markdown.

A page is a title over a run of blocks:

- `Sentence`, from `say("Here {} is positive.", k)`: a paragraph with inline mathematics. Its words are plain text.
- `Display`: lines of mathematics, set off from the text.
- `Step`: a heading, a sentence and displayed lines.
- `Heading`: the start of a section.
- `Table`: rows of words and mathematics.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from symdp.model.dates import Time
from symdp.model.derivation import Math, Sentence, Step
from symdp.model.problems import Model
from symdp.notation.writer import Style


@dataclass(frozen=True)
class Display:
    lines: tuple[Math, ...]


@dataclass(frozen=True)
class Heading:
    words: str


@dataclass(frozen=True)
class Table:
    """A cell is plain text or mathematics. `header` may be empty."""

    header: tuple[str, ...]
    rows: tuple[tuple[str | Math, ...], ...]


Block: TypeAlias = Sentence | Display | Step | Heading | Table


@dataclass(frozen=True)
class Page:
    """`title` is plain text. `style.dates` says whether dates suit the page better than primes."""

    title: str
    blocks: tuple[Block, ...]
    style: Style = Style()


def display(*lines: Math) -> Display:
    return Display(lines)


def style_of(model: Model, dates: bool = False) -> Style:
    """The notation of a model's own variables. Continuous time keeps its dots even where dates would suit."""
    time = getattr(model, "time", Time.DISCRETE)
    return Style(model.variables, time, model.decimals, dates and time is Time.DISCRETE)


def listed(opening: str, items: Sequence[Math], closing: str = ".") -> Sentence:
    """The sentence "opening a, b and c"."""
    slots = ["{}"] * len(items)
    words = " and ".join(filter(None, (", ".join(slots[:-1]), *slots[-1:])))
    return Sentence(f"{opening} {words}{closing}".lstrip(), tuple(items))


def interleave(sentence: Sentence) -> Iterable[str | Math]:
    """A sentence's words and mathematics, in reading order. Any brace that is not a slot is a plain character."""
    first, *rest = sentence.words.split("{}", len(sentence.math))
    yield first
    for math, words in zip(sentence.math, rest, strict=False):
        yield from (math, words)
