"""What a numerical check found."""

import re
from collections.abc import Iterator, Mapping

import sympy as sp

from symdp.model.comparison import Comparison, Evidence
from symdp.model.derivation import Math, Sentence, equal, say
from symdp.render.names import read_name
from symdp.render.page import Block, Page, Table, listed

_TITLES = {"confirmed": "Confirmed numerically", "refuted": "Refuted numerically", "undecided": "Undecided"}


def evidence_page(evidence: Evidence) -> Page:
    return Page(_TITLES[evidence.status], tuple(_findings(evidence)))


def _findings(evidence: Evidence) -> Iterator[Block]:
    if evidence.method:
        yield say(f"Method: {evidence.method.rstrip('.')}.")
    if evidence.obstacle:
        yield say(f"Obstacle: {evidence.obstacle.rstrip('.')}.")
    if evidence.scope and evidence.status != "refuted":
        yield listed("States were tested only where", evidence.scope)
    if not evidence.comparisons:
        return
    worst: dict[str, Comparison] = {}
    for comparison in evidence.comparisons:
        worst[comparison.quantity] = max(worst.get(comparison.quantity, comparison), comparison, key=_severity)
    yield Table(("Quantity", "Largest error", "Tolerance", "Agrees"), tuple(map(_row, worst.values())))
    draws = {tuple(sorted(comparison.draw.items())): None for comparison in evidence.comparisons if comparison.draw}
    for number, draw in enumerate(draws, 1):
        failed = any(not x.agrees and x.draw == dict(draw) for x in evidence.comparisons)
        yield _draw(f"Draw {number}{' (disagrees)' * failed}:", dict(draw))


def _row(comparison: Comparison) -> tuple[str | Math, ...]:
    name = comparison.quantity
    is_word = str(read_name(name)) == rf"\mathit{{{name}}}"
    quantity = sp.Symbol(name) if re.fullmatch(r"\w+'*", name) and not is_word else name
    return quantity, f"{comparison.error:.1e}", f"{comparison.tolerance:.1e}", "yes" if comparison.agrees else "no"


def _severity(comparison: Comparison) -> tuple[bool, float]:
    return not comparison.agrees, comparison.error


def _draw(opening: str, draw: Mapping[str, float]) -> Sentence:
    return listed(opening, [equal(sp.Symbol(str(name)), sp.Float(float(value))) for name, value in draw.items()])
