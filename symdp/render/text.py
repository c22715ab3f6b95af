"""A page as plain ASCII text, which any console survives."""

import textwrap
from collections.abc import Iterator, Sequence

import sympy as sp

from symdp.model.derivation import Chain, Math
from symdp.notation.chains import as_chain
from symdp.notation.writer import Writer
from symdp.render.breaking import fill, joined, pieces_of
from symdp.render.escaping import in_ascii
from symdp.render.page import Page, Table
from symdp.render.printing import Printer
from symdp.render.shortening import Shortener

_COLUMNS = 88
_MARGIN = " " * 4
# Holds an inline formula together while its paragraph is wrapped.
_TIE = "\N{NO-BREAK SPACE}"


def to_text(page: Page) -> str:
    paragraphs = ["\n".join(paragraph) for paragraph in _TextPrinter(page).paragraphs(page.blocks)]
    return "\n\n".join(filter(None, [in_ascii(page.title), *paragraphs]))


class _PageWriter(Writer):
    """Spells a variable's steady state, `kstar`, as `k^*`."""

    def symbol(self, symbol: sp.Symbol) -> str:
        return symbol.name.removesuffix("star") + "^*" if self._is_starred(symbol) else super().symbol(symbol)

    def is_atom(self, expression: sp.Expr) -> bool:
        starred = expression.is_Symbol and (self._is_starred(expression) or expression.name.endswith("^*"))
        return super().is_atom(expression) and not starred

    def _is_starred(self, symbol: sp.Symbol) -> bool:
        variables = self.style.variables
        return symbol not in variables and any(symbol.name == variable.name + "star" for variable in variables)


class _TextPrinter(Printer):
    def __init__(self, page: Page) -> None:
        self._writer = _PageWriter(page.style)
        self._shortener = Shortener(page, self._writer, lambda formula: len(formula) / _COLUMNS, lambda _: 0.0)

    def words(self, words: str) -> str:
        return in_ascii(words)

    def running_text(self, text: str) -> str:
        return textwrap.fill(text, _COLUMNS, break_long_words=False, break_on_hyphens=False).replace(_TIE, " ")

    def heading(self, words: str) -> str:
        return f"{in_ascii(words)}\n{'-' * len(in_ascii(words))}"

    def step_title(self, words: str) -> str:
        return in_ascii(words)

    def inline(self, math: Math) -> str | None:
        formula = self._formula(math)
        return formula.replace(" ", _TIE) if len(formula) < _COLUMNS - 10 else None

    def display(self, lines: Sequence[Math], where: Sequence[Math] = ()) -> Iterator[str]:
        shown, definitions = self._shortener.shorten(lines, where, name_cases=True)
        yield from (text for line in shown for text in self._lines(line))
        if definitions:
            yield "where"
            yield from (text for line in definitions for text in self._lines(line))

    def table(self, table: Table) -> Iterator[str]:
        rows = [[in_ascii(x) if isinstance(x, str) else self._formula(x) for x in row] for row in table.rows]
        lines = [_MARGIN + row for row in _in_columns([list(map(in_ascii, table.header))] * bool(table.header) + rows)]
        if any(len(line) > _COLUMNS for line in lines):
            for sentence in self.rows_as_sentences(table):
                yield from self.sentence(sentence)
        else:
            yield from map(str.rstrip, lines)

    def _formula(self, math: Math) -> str:
        return in_ascii(self._writer.write(math))

    def _lines(self, line: Math) -> list[str]:
        """One displayed formula. A matrix or cases, alone or on the right of an equation, get a line for each row."""
        left, right = "", line
        if isinstance(line, Chain | sp.Eq) and len((chain := as_chain(line)).signs) == 1:
            left, right = f"{self._formula(chain.terms[0])} {chain.signs[0]} ", chain.terms[1]
        if isinstance(right, sp.Piecewise):
            return list(map(_broken, self._cases(left, right)))
        if (
            isinstance(right, sp.MatrixBase)
            and 0 < max(map(len, rows := self._rows(left, right)), default=0) <= _COLUMNS
        ):
            return rows
        return [_broken(self._formula(line))]

    def _cases(self, left: str, cases: sp.Piecewise) -> Iterator[str]:
        values = [self._formula(value) for value, _ in cases.args]
        for value, (_, where) in zip(values, cases.args, strict=True):
            condition = "otherwise" if where is sp.true else f"if {self._formula(where)}"
            yield f"{left}{value:{min(40, max(map(len, values)))}}   {condition}"

    def _rows(self, left: str, matrix: sp.MatrixBase) -> list[str]:
        rows = _in_columns([list(map(self._formula, row)) for row in matrix.tolist()])
        return [f"{_MARGIN}{' ' * len(left) if i else left}[ {row} ]" for i, row in enumerate(rows)]


def _in_columns(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)) for row in rows]


def _broken(formula: str) -> str:
    lines = fill(pieces_of(formula, latex=False), len, _COLUMNS - 2 * len(_MARGIN), 0)
    return _MARGIN + f"\n{_MARGIN * 2}".join(map(joined, lines))
