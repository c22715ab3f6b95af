"""What the three printers share: the walk over a page's blocks."""

import abc
from collections.abc import Iterator, Sequence

from symdp.model.derivation import Math, Sentence, Step
from symdp.render.page import Block, Display, Heading, Table, interleave


class Printer(abc.ABC):
    """Turns blocks into paragraphs. A display belongs to the paragraph before it."""

    def paragraphs(self, blocks: Sequence[Block]) -> list[list[str]]:
        """Each paragraph as its runs of text and its displays."""
        paragraphs: list[list[str]] = []
        for before, block in zip((None, *blocks), blocks, strict=False):
            continues = isinstance(before, Sentence) and isinstance(block, Display)
            continues |= isinstance(before, Display) and isinstance(block, Sentence) and block.words[:1].islower()
            if not continues:
                paragraphs.append([])
            paragraphs[-1] += filter(None, self._block(block))
        return list(filter(None, paragraphs))

    def _block(self, block: Block) -> Iterator[str]:
        match block:
            case Heading():
                yield self.heading(block.words)
            case Sentence():
                yield from self.sentence(block)
            case Display():
                yield from self.display(block.lines, block.where)
            case Step():
                title = self.step_title(block.title.rstrip(".") + ".") + " " if block.title else ""
                yield from self.sentence(block.text, title)
                yield from self.display(block.lines)
            case Table():
                yield from self.table(block)

    def sentence(self, sentence: Sentence, opening: str = "") -> Iterator[str]:
        """Running text, interrupted by a display wherever a formula is too long for it."""
        run, after_display = opening, False
        for part in interleave(sentence):
            if isinstance(part, str):
                run += self.words(part.lstrip(".,;: ") if after_display else part)
                after_display = False
            elif (formula := self.inline(part)) is not None:
                run += formula
            else:
                yield self.running_text(run.strip())
                yield from self.display((part,))
                run, after_display = "", True
        yield self.running_text(run.strip())

    def rows_as_sentences(self, table: Table) -> Iterator[Sentence]:
        """What stands in for a table that is too wide."""
        for row in table.rows:
            labels = [f"{label}: " if label else "" for label in table.header] or [""] * len(row)
            cells = (cell.replace("{}", "{ }") if isinstance(cell, str) else "{}" for cell in row)
            words = ("; " if table.header else ": ").join(map("".join, zip(labels, cells, strict=False)))
            yield Sentence(words, tuple(cell for cell in row if not isinstance(cell, str)))

    def running_text(self, text: str) -> str:
        return text

    @abc.abstractmethod
    def words(self, words: str) -> str: ...

    @abc.abstractmethod
    def heading(self, words: str) -> str: ...

    @abc.abstractmethod
    def step_title(self, words: str) -> str: ...

    @abc.abstractmethod
    def inline(self, math: Math) -> str | None:
        """A formula for running text, or None if it needs a line of its own."""

    @abc.abstractmethod
    def display(self, lines: Sequence[Math], where: Sequence[Math] = ()) -> Iterator[str]: ...

    @abc.abstractmethod
    def table(self, table: Table) -> Iterator[str]: ...
