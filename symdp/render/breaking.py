"""Where a long formula breaks: before a relation if it can, then before a sign, and last inside brackets."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

_JOINT = r"(?P<relation>\ (?=(?:[=<>]|[<>!~]=|->|\\(?:le|ge|ne|approx|to))\ ))|(?P<sign>\ (?=[-+]\ ))"
_TEXT = re.compile(
    _JOINT
    + r"|(?P<clause> (?=and |or |if )|(?<=[;,]) )|(?P<times>(?<=\))(?=/)| (?=\())|(?P<space> )"
    + r"|(?P<open>[(\[{])|(?P<close>[)\]}])"
)
_LATEX = re.compile(
    _JOINT
    + r"""|(?P<clause>(?=\\text\{\ (?:and|or)\ ) | (?<=[^\\],)\ )
    |(?P<times>(?<=[)\]])\ (?=\\left|\\frac|[(\[]))
    |(?P<space>(?<=\d\\,)\ (?=\d) | (?<=matrix\})\ (?=\\begin))
    |(?P<enter>\\begin\{\w+\} | \{) | (?P<leave>\\end\{\w+\} | \})
    |(?P<open>[(\[] | \\\{ | \\lvert) | (?P<close>[)\]] | \\\} | \\rvert)""",
    re.VERBOSE,
)
_COSTS = {"relation": 0.0, "clause": -0.5, "sign": 1.0, "times": 4.0, "space": 12.0}
_COST_OF_A_LINE = 4.0
_COST_OF_EMPTINESS = 10.0
_COST_OF_A_BRACKET = 5.0
_SHORT_BRACKET = 30  # characters, which stay together


@dataclass(frozen=True)
class Piece:
    """Part of a formula that stays on one line. It starts at a `joint` that lies `depth` brackets deep."""

    text: str
    joint: str = "start"
    depth: int = 0

    @property
    def is_relation(self) -> bool:
        return self.joint == "relation" and not self.depth


def pieces_of(formula: str, latex: bool) -> list[Piece]:
    """Cut a formula wherever a line may break. In LaTeX, that is never inside a group such as a fraction."""
    joints = [(0, "start", 0)]
    openings: list[int] = []
    groups = 0
    for match in (_LATEX if latex else _TEXT).finditer(formula):
        kind, place = str(match.lastgroup), match.start()
        groups += (kind == "enter") - (kind == "leave")
        if kind == "open":
            openings.append(place)
        elif kind == "close" and openings:
            opening = openings.pop()
            while place - opening < _SHORT_BRACKET and joints[-1][0] > opening:
                joints.pop()
        elif kind in _COSTS and not groups and place > joints[-1][0]:
            joints.append((place, kind, len(openings)))
    ends = [place for place, _, _ in joints[1:]] + [len(formula)]
    pieces = [Piece(formula[start:end], kind, depth) for (start, kind, depth), end in zip(joints, ends, strict=True)]
    if any(piece.joint == "clause" and not piece.depth for piece in pieces):
        # In "a < b and c < d" no relation is the main one.
        return [replace(piece, joint="sign") if piece.joint == "relation" else piece for piece in pieces]
    return pieces


def joined(pieces: Sequence[Piece]) -> str:
    return "".join(piece.text for piece in pieces).strip()


def fill(pieces: Sequence[Piece], measure: Callable[[str], float], room: float, indent: float) -> list[list[Piece]]:
    """Lines no wider than `room`, broken at the least total cost. Lines that continue a side are indented."""
    sizes = [measure(piece.text) for piece in pieces]
    best: list[tuple[float, int]] = [(0.0, len(pieces))] * (len(pieces) + 1)
    for first in reversed(range(len(pieces))):
        continues = first > 0 and not pieces[first].is_relation
        used = indent * continues
        options: list[tuple[float, int]] = []
        for end in range(first + 1, len(pieces) + 1):
            used += sizes[end - 1]
            if used > room and options:
                break
            # A relation in the middle of a continued line is easily missed, unless little follows it.
            if continues and end - 1 > first and pieces[end - 1].is_relation and sum(sizes[end - 1 :]) > room / 6:
                break
            following = pieces[end] if end < len(pieces) else None
            options.append((best[end][0] + _cost(following, 1 - used / room), end))
        best[first] = min(options)
    lines, first = [], 0
    while first < len(pieces):
        lines.append(list(pieces[first : best[first][1]]))
        first = best[first][1]
    return lines


def _cost(following: Piece | None, unused: float) -> float:
    if following is None:
        return 0.0
    joint = _COSTS[following.joint] + _COST_OF_A_BRACKET * following.depth
    return _COST_OF_A_LINE + joint + unused**2 + _COST_OF_EMPTINESS * max(unused, 0) ** 8
