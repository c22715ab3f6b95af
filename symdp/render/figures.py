"""Matplotlib figures. Matplotlib is optional, and loads on first use."""

import re
from typing import TYPE_CHECKING

from symdp.errors import InputError, SymdpError
from symdp.render.names import read_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (6.0, 4.5)


def labelled(text: str) -> str:
    r"""A label, with its Greek letters, accents and subscripts in Matplotlib's mathematics.

    >>> print(labelled("response of ln(lambda_k), k'"))
    response of ln($\lambda_k$), k'
    """

    def typeset(name: re.Match[str]) -> str:
        latex = str(read_name(name[0]))
        return name[0] if latex in (name[0], rf"\mathit{{{name[0]}}}") else f"${latex}$"

    return re.sub(r"\b[A-Za-z][A-Za-z0-9_]*\b", typeset, text)


def new_figure(rows: int = 1, columns: int = 1) -> tuple["Figure", list["Axes"]]:
    """A figure and its panels, row by row."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise SymdpError("plots need Matplotlib. Install it with: pip install matplotlib") from error
    scale = 1 if rows * columns == 1 else 0.7
    size = (_PANEL_INCHES[0] * scale * columns, _PANEL_INCHES[1] * scale * rows)
    figure, panels = pyplot.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    return figure, list(panels.flat)


def figure_for(ax: "Axes | None") -> tuple["Figure", "Axes"]:
    """The user's axes with their figure, or a new figure with one panel."""
    if ax is None:
        figure, (panel,) = new_figure()
        return figure, panel
    if hasattr(ax, "savefig"):
        raise InputError("ax is a whole figure. Pass one of figure.axes, or lay one result over another with against=.")
    if not hasattr(ax, "plot") or not hasattr(ax, "figure"):
        raise InputError(f"ax must be Matplotlib axes, as from matplotlib.pyplot.subplots(), not {ax!r}")
    return ax.figure.figure, ax
