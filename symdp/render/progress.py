"""One line that shows how a long computation is getting on, in a terminal or a notebook."""

import sys
import time
from types import TracebackType
from typing import Self

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25


class ProgressLine:
    """Call it with a message. It shows nothing for a short run, or if standard error is a file or a pipe."""

    def __init__(self, title: str) -> None:
        watched = sys.stderr is not None and (
            sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
        )
        self._title, self._width = title, 0
        self._due = time.monotonic() + _QUIET_SECONDS if watched else float("inf")

    def __call__(self, message: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due, line = now + _REFRESH_SECONDS, f"{self._title}: {message}"
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
