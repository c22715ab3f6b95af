"""A neutral layout: each kind of object is described once as a `Page`, and printed as text, LaTeX or Markdown.

A page is a title over a run of blocks:

- `Sentence`, from `say("Here {} is positive.", k)`: a paragraph with inline mathematics. Its words are plain text.
- `Display`: lines of mathematics, set off from the text.
- `Step`: a heading, a sentence and displayed lines.
- `Heading`: the start of a section.
- `Table`: rows of words and mathematics.

`page_about(model, title, blocks)` makes a page in a model's notation. A sentence that starts with a small letter
continues the paragraph of the display before it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.dates import Time, by_name, split_date
from symdp.model.derivation import Math, Sentence, Step
from symdp.model.functions import split_derivative
from symdp.model.problems import Model
from symdp.model.traversal import expressions_in
from symdp.notation.text import listing
from symdp.notation.writer import Style


@dataclass(frozen=True)
class Display:
    """`where` defines names that the lines use."""

    lines: tuple[Math, ...]
    where: tuple[Math, ...] = ()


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


def page_about(model: Model, title: str, blocks: Iterable[Block], dates: bool = False) -> Page:
    """A page in the notation of a model. Whatever carries a date there, such as a multiplier, is a variable too."""
    blocks = tuple(blocks)
    atoms = {atom for math in expressions_in(blocks) for atom in math.atoms(sp.Symbol, AppliedUndef)}
    functions = {*model.functions, *(split_derivative(atom.name)[0] for atom in atoms if not atom.is_Symbol)}
    dated = (split_date(atom) for atom in atoms if atom.is_Symbol)
    variables = {*model.variables, *(base for base, date in dated if date and base.name not in functions)}
    time = getattr(model, "time", Time.DISCRETE)
    return Page(title, blocks, Style(by_name(variables), time, model.decimals, dates and time is Time.DISCRETE))


def listed(opening: str, items: Sequence[Math], closing: str = ".") -> Sentence:
    """The sentence "opening a, b and c"."""
    words = listing(["{}"] * len(items))
    return Sentence(f"{opening} {words}{closing}".lstrip(), tuple(items))


def interleave(sentence: Sentence) -> Iterable[str | Math]:
    """A sentence's words and mathematics, in reading order. Any brace that is not a slot is a plain character."""
    first, *rest = sentence.words.split("{}", len(sentence.math))
    yield first
    for math, words in zip(sentence.math, rest, strict=False):
        yield from (math, words)
