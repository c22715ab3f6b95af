r"""Names in LaTeX: `k0` is `k_0`, `lambda_k` is `\lambda_k`, `cbar` is `\bar{c}`, and `wage` is one italic word."""

import re
import unicodedata
from dataclasses import dataclass, replace

from symdp.notation.ordering import GREEK
from symdp.render.escaping import code_point, greek_name

_STAR = re.compile(r"(.+?)(?:\^\*|\*|_star)(.*)|([A-Za-z]|" + "|".join(GREEK) + r")star(_.*|\d*)")
_ACCENTED = re.compile(r"([A-Za-z]|" + "|".join(GREEK) + r")_?(bar|hat|tilde)(_.*|\d*)")
_MATH_ACCENTS = {"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0308": "ddot"}


@dataclass(frozen=True)
class Name:
    """A letter or word in LaTeX, with what is written below and above it."""

    letter: str
    below: tuple[str, ...] = ()
    starred: bool = False
    primes: int = 0

    def indexed(self, index: str) -> "Name":
        return replace(self, below=(*self.below, index))

    def __str__(self) -> str:
        below = "_" + script(",".join(self.below)) if self.below else ""
        if self.starred or self.primes > 3:
            marks = r"\prime" * self.primes if self.primes <= 3 else f"({self.primes})"
            return f"{self.letter}{below}^{{{'*' * self.starred}{marks}}}"
        return self.letter + "'" * self.primes + below


def script(text: str) -> str:
    """A subscript or exponent, in braces unless it is one character."""
    return text if len(text) == 1 else "{" + re.sub(r" ([-+=]) ", r"\1", text) + "}"


def read_name(name: str) -> Name:
    r"""Take a name apart.

    >>> print(*map(read_name, ["k0", "lambda_k", "cbar", "k^*", "u''", "wage_min"]))
    k_0 \lambda_k \bar{c} k^{*} u'' \mathit{wage}_{\mathrm{min}}
    """
    if (bare := name.rstrip("'")) and bare != name:
        return replace(read_name(bare), primes=len(name) - len(bare))
    if star := _STAR.fullmatch(name):
        return replace(read_name("".join(filter(None, star.groups()))), starred=True)
    if accented := _ACCENTED.fullmatch(name):
        inner = read_name(accented[1] + accented[3])
        return replace(inner, letter=f"\\{accented[2]}{{{inner.letter}}}")
    head, *indices = name.split("_")
    if numbered := re.fullmatch(r"(\D+)([0-9]+)", head):
        head, indices = numbered[1], [numbered[2], *indices]
    return Name(_word(head, "mathit") or r"\_", tuple(_index(index) for index in indices if index.strip("{}")))


def _index(index: str) -> str:
    """A subscript: a name, a short run of letters, or a date such as `{t+1}`."""
    if re.fullmatch(r"[A-Za-z]+[0-9]+", index):
        return str(read_name(index))
    parts = re.findall(r"[^-+,{} ]+|[-+,]", index)
    return "".join(x if re.fullmatch(r"[-+,]|[0-9]+", x) else _word(x, "mathrm" if len(x) > 2 else "") for x in parts)


def _word(word: str, font: str) -> str:
    if word in GREEK:
        return r"\varepsilon" if word == "eps" else "\\" + word
    letters = "".join(map(_letter, word))
    return f"\\{font}{{{letters}}}" if font and len(word) > 1 else letters


def _letter(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    if name := greek_name(character):
        return f"{{\\{name}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _MATH_ACCENTS:
        return f"\\{_MATH_ACCENTS[marks[0]]}{{{letter}}}"
    return r"\," if character == " " else rf"{{\text{{[{code_point(character)}]}}}}"
