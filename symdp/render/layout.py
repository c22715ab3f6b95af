"""Lines of mathematics laid out in LaTeX so that none overruns the page.

Lines are aligned at their first relation when the widths allow. Otherwise each is centred, or broken by itself.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from symdp.model.derivation import Math
from symdp.notation.writer import Style
from symdp.render.breaking import Piece, fill, joined, pieces_of
from symdp.render.formulas import LatexWriter, unbracketed
from symdp.render.page import Page
from symdp.render.shortening import Shortener
from symdp.render.widths import width

# In ems: the narrowest text block of the standard article class, at 11 points.
LINE = 32.8
_INDENT = 2.0
_TIMES = 1.3
_GROWING = re.compile(r"\\(left|right)(?![a-z])")


@dataclass(frozen=True)
class Rows:
    """The rows of one display, which are `aligned` at their `&` or else centred."""

    rows: tuple[str, ...]
    aligned: bool

    def body(self) -> str:
        return " \\\\\n".join("  " + unbracketed(row) for row in self.rows)


class Typesetter:
    """Sets the mathematics of one page."""

    def __init__(self, page: Page, style: Style) -> None:
        self.writer = LatexWriter(style)
        self._shortener = Shortener(page, self.writer, lambda formula: width(formula) / LINE, _overrun)

    def inline(self, math: Math) -> str | None:
        """A formula for running text, or None if it needs a line of its own."""
        formula = self.writer.write(math)
        return formula if width(formula) < 0.7 * LINE and r"\begin{cases}" not in formula else None

    def display(self, lines: Sequence[Math], where: Sequence[Math] = ()) -> tuple[list[Rows], list[Rows]]:
        """The displays that show the lines, and those that define any parts which were named."""
        shown, definitions = self._shortener.shorten(lines, where)
        return self._lay_out(shown), self._lay_out(definitions)

    def _lay_out(self, lines: Sequence[Math]) -> list[Rows]:
        formulas = [pieces_of(self.writer.write(line), latex=True) for line in lines]
        if not formulas:
            return []
        if len(formulas) > 1 and (together := _aligned(formulas)):
            return [together]
        displays: list[Rows] = []
        for pieces in formulas:
            if width(joined(pieces)) > LINE:
                displays.append(_aligned([pieces]) or _staggered(pieces))
            elif displays and not displays[-1].aligned:
                displays[-1] = Rows((*displays[-1].rows, joined(pieces)), aligned=False)
            else:
                displays.append(Rows((joined(pieces),), aligned=False))
        return displays


def _overrun(formula: str) -> float:
    return max(width(piece.text) for piece in pieces_of(formula, latex=True)) / (LINE - _INDENT - _TIMES)


def _aligned(formulas: Sequence[list[Piece]]) -> Rows | None:
    """The formulas aligned at their first relations, unless one has none or that would cramp them."""
    splits = [next((i for i, piece in enumerate(pieces) if piece.is_relation), 0) for pieces in formulas]
    if not all(splits):
        return None
    room = LINE - max(width(joined(pieces[:i])) for pieces, i in zip(formulas, splits, strict=True))
    rows: list[str] = []
    for pieces, i in zip(formulas, splits, strict=True):
        if width(joined(pieces[i:])) <= room:
            rows.append(f"{joined(pieces[:i])} &{joined(pieces[i:])}")
            continue
        if room < 0.7 * LINE or any(width(piece.text) > room - _INDENT - _TIMES for piece in pieces[i:]):
            return None
        first, *rest = _broken(pieces[i:], room)
        rows += [f"{joined(pieces[:i])} {first}", *rest]
    return Rows(tuple(rows), aligned=True)


def _staggered(pieces: list[Piece]) -> Rows:
    """One formula from the left margin, with every later line indented."""
    first, *rest = (_row(line) for line in fill(pieces, width, LINE - _INDENT / 2, _TIMES))
    return Rows((f"&{first}", *(r"&\quad " + row for row in rest)), aligned=True)


def _broken(pieces: list[Piece], room: float) -> list[str]:
    lines = fill(pieces, width, room, _INDENT + _TIMES)
    starts = ["&" if i == 0 or line[0].is_relation else r"&\qquad " for i, line in enumerate(lines)]
    return [start + _row(line) for start, line in zip(starts, lines, strict=True)]


def _row(line: list[Piece]) -> str:
    return r"\times " * (line[0].joint == "times") + _balanced(joined(line))


def _balanced(line: str) -> str:
    r"""Give a fixed size to each `\left` or `\right` whose partner is on another line."""
    unmatched: list[re.Match[str]] = []
    for match in _GROWING.finditer(line):
        if match[1] == "right" and unmatched and unmatched[-1][1] == "left":
            unmatched.pop()
        else:
            unmatched.append(match)
    for match in reversed(unmatched):
        line = line[: match.start()] + r"\bigg" + match[1][0] + line[match.end() :]
    return line
