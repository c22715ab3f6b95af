"""How every public object shows itself: described once as a page, printed for a terminal, a notebook or TeX."""

import abc
import dataclasses
import os
import pathlib
from typing import TYPE_CHECKING

from symdp.errors import InputError
from symdp.notation.calls import Guided

if TYPE_CHECKING:
    from symdp.render.page import Page


class Displayed(Guided, abc.ABC):
    """An object that prints as mathematics. The printers load on first use."""

    @abc.abstractmethod
    def _page(self, steps: bool) -> "Page":
        """What to show, with or without the derivation."""

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        from symdp.render.notebook import to_markdown

        return to_markdown(self._page(False))

    def text(self, steps: bool = False) -> str:
        """Plain ASCII text, with the derivation if `steps` is true.

        >>> import symdp as sd
        >>> "x[t] = 3 * 2^t" in sd.DifferenceEquation("x' = 2x", given="x[0] = 3").solve().text()
        True
        """
        from symdp.render.text import to_text

        return to_text(self._page(steps))

    def latex(
        self,
        steps: bool = False,
        *,
        dates: bool | None = None,
        document: bool = False,
        title: str | None = None,
        file: str | os.PathLike[str] | None = None,
    ) -> str:
        """LaTeX that needs only amsmath, with the derivation if `steps` is true.

        `dates=True` prints `k_{t+1}` and `dates=False` prints `k'`; the default is what suits the problem. The text
        is a fragment to paste, or a complete document if `document` is true or `file` names a file to write it to.
        `title` is plain text that replaces the heading.

        >>> import symdp as sd
        >>> "x_{t+1}" in sd.DifferenceEquation("x' = 2x").latex(dates=True)
        True
        """
        from symdp.render.latex import to_latex

        page = self._page(steps)
        if title is not None:
            page = dataclasses.replace(page, title=str(title))
        text = to_latex(page, dates=dates, document=document or file is not None)
        if file is not None:
            try:
                pathlib.Path(file).write_text(text, encoding="utf-8")
            except (OSError, TypeError, ValueError) as error:
                raise InputError(f"cannot write {file!r}: {error}. Name a file in a folder that exists.") from error
        return text
