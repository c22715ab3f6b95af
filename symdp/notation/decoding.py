"""The text of a file, however an editor or a spreadsheet saved it."""

import codecs
import locale
import os
import re

from symdp.errors import InputError
from symdp.notation.calls import warn

_LARGEST_FILE = 200_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"{\\rtf")
_NOT_ASCII = r"[^\x00-\x7f]"
_LETTER = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The text, with plain line ends and no byte-order mark. A code page is not marked, so guessing one warns."""
    data = _read_bytes(path)
    if data.startswith(_DOCUMENTS):
        raise InputError(
            f"{path} is a workbook or a document. Save it as plain text: answers as CSV, a problem as TOML."
        )
    encoding = encoding or _unicode_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _guessed(data, path)
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Examples are utf-8, cp1250 and mac-roman.') from None
    except UnicodeError:
        raise InputError(f"{path} is not {encoding or 'readable'} text. Save it as UTF-8.") from None
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give the name of a file, not {type(path).__name__}")
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}. Check the name.") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is larger than the limit of {_LARGEST_FILE:,} bytes")
    return data


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if data.decode("utf-8", "replace").encode() == data else None


def _guessed(data: bytes, path: str | os.PathLike[str]) -> str:
    """UTF-8 with a few stray bytes, or else a code page."""
    text, encoding, doubtful = data.decode("utf-8", "replace"), "UTF-8", "\ufffd"
    if 2 * text.count(doubtful) > len(re.findall(_NOT_ASCII, text)):
        encoding, doubtful = _code_page(data), _NOT_ASCII
        text = data.decode(encoding)
    if word := re.search(rf"\w{{0,20}}{doubtful}\w{{0,20}}", text):
        warn(
            f'{path} does not mark its encoding, and was read as {encoding}, with "{word[0]}" in line '
            f"{len(text[: word.end()].splitlines())}. If that is wrong, save the file as UTF-8."
        )
    return text


def _code_page(data: bytes) -> str:
    """That of this computer, if it has one. Otherwise Western, unless its accented letters would make no words."""
    own = locale.getencoding()
    if re.fullmatch(r"cp(125[013-8]|874|9..)", own):
        return own
    letters = re.findall(_LETTER, data)
    in_words = re.findall(rb"(?<=[A-Za-z]{2})%s|%s(?=[A-Za-z]{2})|(?<=[a-z])%s(?=[a-z])" % ((_LETTER,) * 3), data)
    if 3 * len(in_words) >= len(letters) or set(letters) == {b"\xe0"}:
        return "cp1252"
    # These are the commonest Cyrillic letters, and two of the rarest Greek ones.
    return "cp1251" if 10 * (letters.count(b"\xe0") + letters.count(b"\xee")) > len(letters) else "cp1253"
