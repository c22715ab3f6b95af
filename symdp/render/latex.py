"""A page as LaTeX that needs only amsmath: a fragment to paste, or a complete document."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from symdp.model.derivation import Math
from symdp.render.escaping import in_latex
from symdp.render.layout import LINE, Rows, Typesetter
from symdp.render.page import Page, Table
from symdp.render.printing import Printer
from symdp.render.widths import width

# Ragged text cannot be pushed into the margin by an inline formula. The group keeps these settings local.
_OPENING = r"\begingroup\raggedright\allowdisplaybreaks[1]\setlength{\parskip}{\medskipamount}"
_MINUS = re.compile(r"(?<= )-(?=\d)")
_PLAIN_E = r"\providecommand{\mathbb}{\mathrm}"
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{amsmath}
\IfFileExists{umsb.fd}{\DeclareMathAlphabet{\mathbb}{U}{msb}{m}{n}}{}
\addtolength{\topmargin}{-2cm}
\addtolength{\textheight}{3.5cm}
\begin{document}"""


def to_latex(page: Page, *, dates: bool | None = None, document: bool = False) -> str:
    """`dates` is True for `k_{t+1}`, False for `k'`, and None for what suits the page."""
    printer = _LatexPrinter(Typesetter(page, page.style if dates is None else replace(page.style, dates=bool(dates))))
    title = [rf"\subsection*{{{in_latex(page.title)}}}"] if page.title else []
    body = "\n\n".join([*title, *("\n".join(paragraph) for paragraph in printer.paragraphs(page.blocks))])
    lines = [_OPENING, *[_PLAIN_E] * (r"\mathbb" in body), body, r"\par\endgroup"]
    return "\n".join([_PREAMBLE, *lines, r"\end{document}"] if document else lines) + "\n"


class _LatexPrinter(Printer):
    def __init__(self, typesetter: Typesetter) -> None:
        self._typesetter = typesetter

    def words(self, words: str) -> str:
        return _MINUS.sub("$-$", in_latex(words))

    def heading(self, words: str) -> str:
        return rf"\subsubsection*{{{in_latex(words)}}}"

    def step_title(self, words: str) -> str:
        return rf"\textbf{{{in_latex(words)}}}"

    def inline(self, math: Math) -> str | None:
        formula = self._typesetter.inline(math)
        return formula and f"${formula}$"

    def display(self, lines: Sequence[Math], where: Sequence[Math] = ()) -> Iterator[str]:
        shown, definitions = self._typesetter.display(lines, where)
        yield from map(_environment, shown)
        if definitions:
            yield "where"
            yield from map(_environment, definitions)

    def table(self, table: Table) -> Iterator[str]:
        columns = list(zip(*filter(None, (table.header, *table.rows)), strict=True))
        if sum(max(map(self._width, column)) + 1.2 for column in columns) > LINE:
            for sentence in self.rows_as_sentences(table):
                yield from (*self.sentence(sentence), r"\par")
        elif columns:
            yield rf"\begin{{center}}\begin{{tabular}}{{{'l' * len(columns)}}}"
            if table.header:
                yield "  " + " & ".join(map(in_latex, table.header)) + r" \\ \hline"
            yield from ("  " + " & ".join(map(self._cell, row)) + r" \\" for row in table.rows)
            yield r"\end{tabular}\end{center}"

    def _cell(self, cell: str | Math) -> str:
        return in_latex(cell) if isinstance(cell, str) else f"${self._typesetter.writer.write(cell)}$"

    def _width(self, cell: str | Math) -> float:
        if isinstance(cell, str):
            return sum(0.5 if character.islower() or character == " " else 0.8 for character in cell)
        return width(self._typesetter.writer.write(cell))


def _environment(rows: Rows) -> str:
    if not rows.aligned and len(rows.rows) == 1:
        return f"\\[\n{rows.body()}\n\\]"
    name = "align*" if rows.aligned else "gather*"
    return f"\\begin{{{name}}}\n{rows.body()}\n\\end{{{name}}}"
