"""Output that survives any console, and a reader who has gone away."""

import errno
import os
import sys
from typing import TextIO

from symdp.errors import InputError
from symdp.render.escaping import in_ascii


def show(text: str, *, data: bool = False) -> None:
    """Write to standard output. `data` that goes to a file or a pipe is UTF-8, whatever the console's encoding."""
    try:
        _write(sys.stdout, text, data)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise InputError(f"cannot write the output: {error.strerror}") from None


def tell(message: str) -> None:
    """Write a line to standard error."""
    try:
        _write(sys.stderr, message + "\n", False)
    except OSError:
        return


def _write(stream: TextIO | None, text: str, data: bool) -> None:
    if stream is None:
        return
    try:
        if data and not stream.isatty():
            stream.flush()
            stream.buffer.write(text.encode("utf-8", "replace"))
        else:
            stream.write("".join(_legible(character, stream.encoding) for character in text))
        stream.flush()
    except OSError:
        # Python flushes once more as it exits, and would report the same failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _legible(character: str, encoding: str) -> str:
    """The character, or its name if the console lacks it or would obey it."""
    is_shown = character in "\n\t" or (character.isprintable() and character.encode(encoding, "ignore"))
    return character if is_shown else in_ascii(character)
