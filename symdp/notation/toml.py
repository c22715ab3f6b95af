"""TOML that holds mathematics: read with advice on the slips that primes and backslashes invite, and written."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from symdp.errors import InputError

_COLUMNS = 100
_STRINGS = re.compile(
    r"""\#.*|'''[\s\S]*?'{3,5}|'.*?'|(?P<escaping>"{3}(?:\\[\s\S]|[^\\])*?"{3,5}|"(?:\\.|[^\\"\n])*")"""
)
# TOML's own escapes for a character, a new line and a tab are left alone, unless they open a LaTeX command.
_LATEX_COMMAND = re.compile(r"\\(?:nu|neq?|notag|nonumber)\b|\\(?!u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|n|r\\n|t\W)[A-Za-z]+")
_TYPOGRAPHY = str.maketrans("“”„\u00a0\u202f", '"""  ')
_ADVICE = {
    r"=\s*-?[0-9]+,[0-9]+\s*(#|$)": "If that is a decimal comma, write a point: 0.95.",
    r"=\s*\[?\s*'[^'].*'.*'": "A prime closes single quotes. Use double quotes, or three: '''k' = k'''.",
    r"^[^=\"]*:": 'A key takes an equals sign, as in discount = "beta".',
    r"=\s*[^\s\"'\[{]": 'Formulas and names go in quotes, as in discount = "beta".',
    r"\".*\\": "Double quotes eat backslashes. Put LaTeX in single quotes.",
}


def read_toml(text: str) -> dict[str, Any]:
    """The table. Decimals keep their digits, and a word processor's quotation marks do for plain ones."""
    try:
        return _parsed(text)
    except InputError:
        return _parsed(text.translate(_TYPOGRAPHY))


def _parsed(text: str) -> dict[str, Any]:
    _refuse_eaten_backslashes(text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()[:200]
        advice = next((words for pattern, words in _ADVICE.items() if re.search(pattern, line)), "")
        if str(error).startswith("Cannot overwrite"):
            advice = 'A key may appear once. Put several statements in a list, as in ["c >= 0", "k >= 0"].'
        raise InputError(f"this is not TOML. {error}\n    {line}\n{advice}".rstrip()) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError("a number is too long or a list is nested too deeply") from None


def _refuse_eaten_backslashes(text: str) -> None:
    for string in _STRINGS.finditer(text):
        if eaten := _LATEX_COMMAND.search((string["escaping"] or "").replace("\\\\", "  ")):
            line = text.count("\n", 0, string.start() + eaten.start()) + 1
            raise InputError(
                f"double quotes eat the backslash of {eaten[0][:40]} in line {line}. Put LaTeX in single quotes, "
                "'\\beta', or in three of them if it holds a prime, '''\\beta k' '''."
            )


def write_toml(table: Mapping[str, Any]) -> str:
    """A table of text, whole numbers, lists and further tables. Text that is a plain number loses its quotes."""
    return "\n".join(_lines(table, ())) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Further tables get sections of their own, unless a plain entry follows them: the order is kept."""
    last = max((i for i, value in enumerate(table.values()) if not isinstance(value, Mapping)), default=-1)
    plain, inner = dict([*table.items()][: last + 1]), [*table][last + 1 :]
    if path and plain:
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in plain.items():
        line = f"{_key(key)} = {_value(value)}"
        if len(line) > _COLUMNS and isinstance(value, list):
            line = f"{_key(key)} = [\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
        yield line
    for key in inner:
        yield from _lines(table[key], (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else json.dumps(key, ensure_ascii=False)


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    is_number = re.fullmatch(r"-?(0|[1-9][0-9]{0,6})(\.[0-9]{0,6}[1-9])?", str(value))
    return str(value) if is_number else json.dumps(value, ensure_ascii=False)
