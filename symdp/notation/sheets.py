"""A table of answers, as a spreadsheet exports it or a person types it, and the same table with more columns."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from symdp.errors import InputError
from symdp.notation.text import listing

_DELIMITERS = ",;\t|"
_LINES_ABOVE_THE_HEADER = 50
_ANSWERS = r"(answer|response|solution|submission)s?"
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@dataclass(frozen=True)
class Sheet:
    """Every row is as long as the `header`, and `column` is the index of the answers."""

    header: list[str]
    rows: list[list[str]]
    column: int
    delimiter: str

    @property
    def answers(self) -> list[str]:
        """Without the apostrophe that keeps a cell as text."""
        cells = (row[self.column] for row in self.rows)
        return [cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell for cell in cells]

    def with_columns(self, names: Sequence[str], cells: Sequence[Sequence[str]]) -> str:
        """CSV text in which a spreadsheet will take no cell for a formula."""
        rows = ([*row, *more] for row, more in zip([self.header, *self.rows], [names, *cells], strict=True))
        return "".join(self.delimiter.join(map(_as_text, row)) + "\n" for row in rows)


def read_sheet(text: str, column: str | None = None) -> Sheet:
    """The rows below the header, which is the line that names `column`, or else a column of answers.

    >>> read_sheet("Problem set 3\\n\\nName;ANSWER\\nA;c = k/2, k' = k/2\\n;\\n").rows
    [['A', "c = k/2, k' = k/2"]]
    """
    lines = text.split("\n")
    start, delimiter, index = _find_header(lines, column)
    limit = csv.field_size_limit(len(text) + 1)
    try:
        (_, header), *records = _records(lines, start, delimiter)
    finally:
        csv.field_size_limit(limit)
    # Spreadsheets pad every line alike, so an unnamed column is one only if the header has room for it.
    width = max(len(_trimmed(row)[: len(header)]) for row in (header, *(row for _, row in records)))
    header = [cell.strip() for cell in header[:width]]
    rows = [_fitted(row, header, index, delimiter, line) for line, row in records]
    return Sheet(header, [row for row in rows if row != header], index, delimiter)


def _find_header(lines: Sequence[str], column: str | None) -> tuple[int, str, int]:
    """The line, the delimiter and the column. A title may speak of answers too, but has fewer cells or comes first."""
    wanted = _plain(column or "answer")
    found: list[tuple[tuple[int, ...], str, list[str], list[int]]] = []
    for number, line in enumerate(lines[:_LINES_ABOVE_THE_HEADER]):
        if found and "=" in line:
            break  # The answers have begun.
        for delimiter in _DELIMITERS:
            cells = _trimmed(next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), []))
            names = list(map(_plain, cells))
            pattern = _ANSWERS if len(cells) == 1 else rf"(?!no ).*\b{_ANSWERS}\b.*"
            exact = [i for i, name in enumerate(names) if name == wanted]
            if indices := exact or [i for i, name in enumerate(names) if not column and re.fullmatch(pattern, name)]:
                found.append(((len(cells) > 1, bool(exact), len(cells), number), delimiter, cells, indices))
    if not found:
        if not (first := next((line.strip() for line in lines if line.strip()), "")):
            raise InputError('the file is empty. It needs a header, such as "name,answer", and a row for each answer.')
        raise InputError(
            f'no column is headed "{column or "answer"}". The first line is "{first[:80]}". '
            "Add that heading, or name the column with --column."
        )
    (*_, number), delimiter, cells, indices = max(found, key=lambda candidate: candidate[0])
    if len(indices) > 1:
        choices = listing([f'"{cells[i].strip()}"' for i in indices], "or")
        raise InputError(f"the answers could be in {choices} (line {number + 1}). Name one with --column.")
    return number, delimiter, indices[0]


def _records(lines: Sequence[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the number of its first line."""
    # A strict reader would refuse the blanks that people type after a closing quotation mark.
    padding = rf'(?<=") +(?={re.escape(delimiter)}|$)'
    source = io.StringIO("\n".join(re.sub(padding, "", line) for line in lines[start:]))
    reader, line = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True), start + 1
    try:
        for row in reader:
            if _trimmed(row):
                yield line, row
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"a quotation mark in line {line} is not closed at the end of its cell. Close it, or remove it."
        ) from None


def _fitted(row: list[str], header: list[str], column: int, delimiter: str, line: int) -> list[str]:
    """The row at the header's length. An answer in the last column may hold the delimiter without quotation marks."""
    cells = _trimmed(row)
    if len(cells) <= len(header):
        return cells + [""] * (len(header) - len(cells))
    if column == len(header) - 1:
        return [*cells[:column], (" " if delimiter == "\t" else delimiter).join(cells[column:])]
    raise InputError(
        f"line {line} has {len(cells)} cells, and the header has {len(header)}. "
        f"Put quotation marks around a cell that holds {delimiter!r}. A decimal takes a point: 0.95."
    )


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)]


def _plain(name: str) -> str:
    return " ".join(re.sub(r"[\W_]", " ", name).casefold().split())


def _as_text(cell: str) -> str:
    """Every delimiter is quoted, since a spreadsheet may split at another one than the file's."""
    cell = "'" + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell
    return '"' + cell.replace('"', '""') + '"' if re.search(f'["\n{_DELIMITERS}]', cell) else cell
