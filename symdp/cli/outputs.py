"""Results and verdicts as the command prints them: text, one LaTeX document, or JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symdp.errors import NoClosedFormError
from symdp.notation.writer import write
from symdp.problems.contraction import Contraction
from symdp.problems.equations import Equations
from symdp.problems.reports import Verification
from symdp.problems.result import Result
from symdp.problems.stability import Stability
from symdp.problems.verdict import Verdict
from symdp.render.display import Displayed
from symdp.render.latex import to_latex
from symdp.render.page import Heading, Page

_NOTHING = "There is no steady state in the domain."
# The members that JSON shows. They are named here because a new member must not change the output unasked.
_MEMBERS: dict[type, tuple[str, ...]] = {
    Result: ("conditions", "case", "special_cases", "proved"),
    Equations: ("equations", "transversality"),
    Stability: ("kind", "eigenvalues", "oscillates", "stable_when", "stable_manifold", "conditions"),
    Contraction: ("modulus", "maximal_stock", "bounded", "iterations"),
    Verification: ("status", "method", "error", "tolerance", "draws"),
    Verdict: ("status", "proved", "reason", "hint"),
}


class Report(NamedTuple):
    result: Displayed
    verification: Verification | None


def as_text(reports: Sequence[Report], steps: bool) -> str:
    texts = [part.text(steps) for report in reports for part in report if part is not None]
    return "\n\n".join(texts or [_NOTHING]) + "\n"


def as_latex(reports: Sequence[Report], steps: bool) -> str:
    pages = [part._page(steps) for report in reports for part in report if part is not None]
    first, *rest = pages or [Page(_NOTHING, ())]
    later = (block for page in rest for block in (Heading(page.title), *page.blocks))
    return to_latex(replace(first, blocks=(*first.blocks, *later)), document=True)


def as_json(reports: Sequence[Report], steps: bool) -> str:
    results = [
        _data(result) | {"verification": _data(verification), "text": result.text(steps), "latex": result.latex(steps)}
        for result, verification in reports
    ]
    return json.dumps({"results": results}, indent=2) + "\n"


def verdict_as_json(verdict: Verdict) -> str:
    found = verdict.counterexample
    example = None if found is None else {"point": dict(found), "left": found.left, "right": found.right}
    return json.dumps(_data(verdict) | {"counterexample": _data(example)}, indent=2) + "\n"


def _data(value: Any) -> Any:
    """Mathematics becomes exact text in the notation of problems and answers."""
    for kind, names in _MEMBERS.items():
        if isinstance(value, kind):
            formulas = {"formulas": _data(dict(value))} if isinstance(value, Result) else {}
            return formulas | {name: _data(_member(value, name)) for name in names}
    match value:
        case sp.Basic() | sp.MatrixBase():
            return write(value)
        case Mapping():
            return {str(key): _data(item) for key, item in value.items()}
        case list():
            return list(map(_data, value))
        case float() if not math.isfinite(value):
            return None
    return value


def _member(value: object, name: str) -> object:
    try:
        return getattr(value, name)
    except NoClosedFormError:
        return None
