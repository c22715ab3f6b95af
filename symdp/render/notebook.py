"""A page as Markdown for Jupyter, with mathematics that both MathJax and KaTeX render."""

from collections.abc import Iterator, Sequence

from symdp.model.derivation import Math
from symdp.render.escaping import in_markdown
from symdp.render.layout import Rows, Typesetter
from symdp.render.page import Page, Table
from symdp.render.printing import Printer


def to_markdown(page: Page) -> str:
    paragraphs = _MarkdownPrinter(Typesetter(page, page.style)).paragraphs(page.blocks)
    title = [f"#### {in_markdown(page.title)}"] if page.title else []
    return "\n\n".join([*title, *(part for paragraph in paragraphs for part in paragraph)])


class _MarkdownPrinter(Printer):
    def __init__(self, typesetter: Typesetter) -> None:
        self._typesetter = typesetter

    def words(self, words: str) -> str:
        return in_markdown(words)

    def heading(self, words: str) -> str:
        return f"##### {in_markdown(words)}"

    def step_title(self, words: str) -> str:
        return f"**{in_markdown(words)}**"

    def inline(self, math: Math) -> str | None:
        formula = self._typesetter.inline(math)
        return formula and f"${formula}$"

    def display(self, lines: Sequence[Math], where: Sequence[Math] = ()) -> Iterator[str]:
        shown, definitions = self._typesetter.display(lines, where)
        yield from map(_dollars, shown)
        if definitions:
            yield "where"
            yield from map(_dollars, definitions)

    def table(self, table: Table) -> Iterator[str]:
        if table.rows:
            header = table.header or ("",) * len(table.rows[0])
            rows = [map(in_markdown, header), [":--"] * len(header), *(map(self._cell, row) for row in table.rows)]
            yield "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def _cell(self, cell: str | Math) -> str:
        return in_markdown(cell) if isinstance(cell, str) else f"${self._typesetter.writer.write(cell)}$"


def _dollars(rows: Rows) -> str:
    if not rows.aligned and len(rows.rows) == 1:
        return f"$$\n{rows.rows[0]}\n$$"
    name = "aligned" if rows.aligned else "gathered"
    return f"$$\n\\begin{{{name}}}\n{rows.body()}\n\\end{{{name}}}\n$$"
