"""Users' words stay words: in ASCII, in LaTeX and in Markdown they are shown and never obeyed."""

import re
import unicodedata

from symdp.notation.ordering import GREEK

_PLAIN = {
    **{"−": "-", "–": "-", "—": "--", "‘": "'", "’": "'", "′": "'", "“": '"', "”": '"', "·": "*", "×": "x"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~=", "→": "->", "∞": "infinity", "ß": "ss", "ø": "o", "ł": "l"},
}
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': "''", "`": "{`}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"–": "--", "—": "---", "‘": "{`}", "“": "{``}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "∞": r"$\infty$"},
}
_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": "."},
    **{"\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"},
}


def greek_name(character: str) -> str | None:
    """The name, such as `alpha` or `Phi`, of a Greek letter that has no Latin twin."""
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] != ["GREEK"]:
        return None
    name = words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
    return name if name in GREEK else None


def code_point(character: str) -> str:
    return f"U+{ord(character):04X}"


def in_ascii(text: str) -> str:
    """Printable ASCII alone.

    >>> in_ascii("Pr\\u00e9f\\u00e9rence \\u03b2 \\u2264 1")
    'Preference beta <= 1'
    """
    return re.sub(r"[^ -~]", lambda match: _ascii_character(match[0]), text)


def in_latex(text: str) -> str:
    r"""Text that pdfLaTeX prints with no package. A letter that it has no font for appears as its code point.

    >>> print(in_latex("100% of $5"))
    100\% of \$5
    """
    words = re.split(r"\s+", unicodedata.normalize("NFC", text))
    return " ".join(map(_latex_word, words))


def in_markdown(text: str) -> str:
    """Text with no character left that Markdown, HTML or a mathematics renderer would act on."""
    inert = re.sub(r"[\\`*_\[\]<>&#|~$]", lambda match: f"&#{ord(match[0])};", re.sub(r"\s+", " ", text))
    # Renderers search the finished HTML for pairs of dollars, but not across elements.
    return inert.replace("&#36;", "<span>&#36;</span>")


def _ascii_character(character: str) -> str:
    if character.isspace():
        return " "
    bare = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    if bare.isascii() and bare.isprintable():
        return bare
    return _PLAIN.get(character) or greek_name(character) or f"[{code_point(character)}]"


def _latex_word(word: str) -> str:
    # A word too long for a line may break anywhere.
    joint = r"\allowbreak{}" if len(word) > 30 else ""
    return joint.join(map(_latex_character, word))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if name := greek_name(character):
        return f"$\\{name}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    if not character.isascii() and character not in _PLAIN and unicodedata.normalize("NFKD", character) == character:
        return rf"\allowbreak{{[}}{code_point(character)}{{]}}"
    return "".join(_LATEX.get(part, part) for part in in_ascii(character))
