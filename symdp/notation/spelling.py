r"""Unicode and LaTeX rewritten to one spelling, so that the tokenizer meets each thing in one form.

In that spelling Greek letters are single characters, accents are combining marks after their letter, every subscript
comes before primes and superscripts, and `§` opens a word that LaTeX must not split, as from `\mathrm{cost}`.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import partial

from symdp.errors import InputError
from symdp.notation.text import Text

LONGEST_TEXT = 100_000

_LOWER_GREEK = (
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
)  # fmt: skip
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LOWER_GREEK, strict=True))
GREEK |= {letter.upper(): name.title() for letter, name in GREEK.items() if letter in "γδθλξπσυφψω"}
GREEK_NAMES = frozenset(GREEK.values())

BAR, UNDERBAR, HAT, TILDE, STAR, DOT, DOUBLE_DOT = "\u0304\u0332\u0302\u0303\u20f0\u0307\u0308"
ACCENTS = {BAR: "bar", UNDERBAR: "ubar", HAT: "hat", TILDE: "tilde", STAR: "star"}
MARKS = "".join(ACCENTS) + DOT + DOUBLE_DOT
LETTER = "[A-Za-z" + "".join(GREEK) + "]"

_CHARACTERS = {
    **dict.fromkeys("′’‘ʹʼ´`", "'"), **dict.fromkeys("″”", "''"), "‴": "'''", "⁗": "''''",
    **dict.fromkeys("−–—‐‑‒", "-"), **dict.fromkeys("×·⋅∙•∗⋆\u2062", "*"), **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("≤⩽≦", "<="), **dict.fromkeys("≥⩾≧", ">="), "≠": "!=", **dict.fromkeys("≈≃≅", "≈"),
    **dict.fromkeys("≡≔", "="), **dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\ufeff\u00ad", ""),
    **dict.fromkeys("\u2028\u2029\x85", "\n"), "√": "§sqrt ", "∞": "§oo ", "∈": " §in ", "∧": " §and ", "∨": " §or ",
    "𝔼": "𝔼", "∂": "d", "∆": "Δ", "ɑ": "α", "ɛ": "ε", "ς": "σ", "ˆ": "^", "∣": "|", "\u0305": BAR, "〖": "{", "〗": "}",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),
}  # fmt: skip
_COMMANDS = {
    **{name: letter for letter, name in GREEK.items()},
    **{f"var{GREEK[letter]}": letter for letter in "εθφρσκ"},
    **dict.fromkeys(["left", "right", "displaystyle", "textstyle", "nonumber", "notag", "!"], ""),
    **{size + side: "" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")},
    **dict.fromkeys([",", ";", ":", " ", "quad", "qquad", "(", ")", "[", "]"], " "),
    **dict.fromkeys(["cdot", "times", "ast", "star"], "*"), **dict.fromkeys(["le", "leq", "leqslant"], "<="),
    **dict.fromkeys(["ge", "geq", "geqslant"], ">="), **dict.fromkeys(["ne", "neq"], "!="),
    **dict.fromkeys(["approx", "simeq"], "≈"), **dict.fromkeys(["equiv", "coloneqq"], "="),
    **dict.fromkeys(["vert", "lvert", "rvert"], "|"), **dict.fromkeys(["dfrac", "tfrac", "cfrac"], r"\frac "),
    **dict.fromkeys(["wedge", "land"], " §and "), **dict.fromkeys(["vee", "lor"], " §or "),
    **{name: f"§{name} " for name in ("ln", "log", "exp", "sqrt", "min", "max", "in", "arcsin", "arccos", "arctan")},
    **{name + h: f"§{name}{h} " for name in ("sin", "cos", "tan", "cot") for h in ("", "h")},
    "div": "/", "lt": "<", "gt": ">", "prime": "'", "infty": "§oo ", "partial": "d", "ell": "l", "{": "{", "}": "}",
    "lbrace": "{", "rbrace": "}", "lbrack": "[", "rbrack": "]", "_": "_",
}  # fmt: skip
_ACCENT_COMMANDS = {
    "bar": BAR, "overline": BAR, "hat": HAT, "widehat": HAT, "tilde": TILDE, "widetilde": TILDE, "dot": DOT,
    "ddot": DOUBLE_DOT, "dddot": DOT * 3, "underline": UNDERBAR,
}  # fmt: skip
_ESCAPES = {"\a": "a", "\b": "b", "\f": "f", "\v": "v", "\t": "t", "\r": "r", "\n": "n"}
# Tabs and line ends are ordinary blanks, unless the rest of a LaTeX command follows them.
_EATEN_BACKSLASH = (
    r"[\x00-\x08\x0b\x0c\x0e-\x1f]|\t(?:heta|au|imes|ilde|ext|frac|anh?)(?![a-z])|\r(?:ho|ight)(?![a-z])|\neq(?![a-z])"
)
_BRACES = r"\{(?:[^{}]|\{[^{}]*\})*\}"

_BLANK = r"(?:\s|\\[,;: ]|\\q?quad|~)*"
# What surrounds a constraint in print and says nothing more: "s.t.", "for all t" and "t = 0, 1, ...".
_LEAD_IN = r"^[\s$]*(?:\\(?:text|mbox|mathrm)\{ *(?:s\. ?t\.|subject to) *\}|s\. ?t\.|subject to\b):?"
_FOR_ALL = rf"(?:\\forall|∀|\\text\{{ *for all *\}}|\bfor all\b){_BLANK}"
_DOTS = r"(?:\\[lc]?dots|\.\.\.|…)"
_EVERY_DATE = (
    rf"(?:{_FOR_ALL}t(?: *(?:>=|≥|\\geq?) *0)?|(?:{_FOR_ALL}|(?<=[,;\s]))t *= *0(?: *, *[12])* *, *{_DOTS})"
    r"(?=\s*(?:$|[;$\n]|\.(?!\d)|\\\\|,\s*[^\s\dT]))"
)


def splits_letters(typed: str) -> bool:
    """Whether letters side by side are a product, as they are in LaTeX and in an equation editor's italics."""
    return "\\" in typed or "$" in typed or any("\U0001d400" <= character <= "\U0001d6a3" for character in typed)


def merged_shapes(texts: Iterable[str]) -> list[str]:
    """The Greek letters that appear in both of their shapes, which an author may have meant as two names."""
    joined = " ".join(texts)
    shapes = {"epsilon": "εϵ", "theta": "θϑ", "rho": "ρϱ", "phi": "φϕ"}
    return [
        name
        for name, letters in shapes.items()
        if all(letter in joined for letter in letters) or (f"\\{name}" in joined and f"\\var{name}" in joined)
    ]


def normalize(typed: str, where: str) -> Text:
    """The text in the one spelling.

    >>> normalize(r"\\beta k^{\\alpha}_t − x²", "an example").current
    'β k_t^{α} - x^{2}'
    """
    if len(typed) > LONGEST_TEXT:
        raise InputError(f"{where} has {len(typed):,} characters, and the limit is {LONGEST_TEXT:,}")
    text = Text.of(typed, where)
    if eaten := re.search(_EATEN_BACKSLASH, typed):
        command = _ESCAPES.get(eaten[0][0], "") + re.split("[^a-z]", typed[eaten.start() + 1 :])[0][:12]
        advice = f'If this was a backslash, use a raw string, r"\\{command}", or single quotes in a TOML file.'
        raise text.error("a control character", *eaten.span(), advice)
    text = text.rewrite(rf"{_LEAD_IN}|{_EVERY_DATE}|\\(?:label|tag\*?)\{{[^{{}}]*\}}", " ")
    if not typed.isascii():
        text = _from_unicode(text)
    if "\\" in typed or "$" in typed:
        text = _from_latex(text)
    if "^" in text.current:
        text = _superscripts(text, splits_letters(typed))
    if "_" in text.current:
        text = text.rewrite(rf"(?<!')('+)(_(?:{_BRACES}|\w))", r"\2\1")
    return _leibniz(text) if "d" in text.current else text


def _from_unicode(text: Text) -> Text:
    def kind(character: str) -> str:
        return unicodedata.decomposition(character).partition(" ")[0]

    def plain(character: str) -> str:
        if character in _CHARACTERS:
            return _CHARACTERS[character]
        letters = "".join(_CHARACTERS.get(c, c) for c in unicodedata.normalize("NFKD", character))
        return f"({letters})" if kind(character) == "<fraction>" else letters

    for mixed in re.finditer(r"[0-9][^\x00-\x7f]", text.current):
        if kind(mixed[0][1]) == "<fraction>":
            raise text.error("a mixed number", *mixed.span(), "Write it as a sum or as one fraction.")
    for tag, sign in (("<super>", "^"), ("<sub>", "_")):
        if small := "".join(sorted(c for c in set(text.current) if kind(c) == tag)):
            text = text.rewrite(f"[{small}]+(?:[.·˙ᐟ][{small}]+)*", partial(_script, sign))
    return text.rewrite(r"[^\x00-\x7f]", lambda match: plain(match[0]))


def _script(sign: str, match: re.Match[str]) -> str:
    """Unicode has no raised point or stroke, so look-alikes stand in for them."""
    return sign + "{" + match[0].translate(str.maketrans("·˙ᐟ", "../")) + "}"


def _from_latex(text: Text) -> Text:
    def command(match: re.Match[str]) -> str:
        return _COMMANDS.get(match[1], match[0] if not match[1].isalpha() else match[0] + " ")

    def words(match: re.Match[str]) -> str:
        return re.sub(r"(?<![A-Za-z_§])[A-Za-z]{2,}", r"§\g<0>", match[1]) + "\u2063"

    def accent(match: re.Match[str]) -> str:
        return (match[2] or match[4]) + _ACCENT_COMMANDS[match[1]] + (match[3] or "")

    text = text.rewrite(r"\$|\\(?:begin|end)\{(?:equation|align|aligned|gather|split)\*?\}|\\(?:left|right)\.", " ")
    text = text.rewrite(r"\\(?:mathbb|mathbf|mathrm|operatorname) *(?:\{E\}|E)(?![A-Za-z])", "𝔼")
    text = text.rewrite(r"\\([A-Za-z]+|.)", command)
    text = text.rewrite(r"\\(?:text(?:rm|it)?|math(?:rm|it|bf|cal|sf)|operatorname|mbox) *\{([^{}]*)\}", words)
    if any(f"\\{name} " in text.current for name in _ACCENT_COMMANDS):
        letter, rest = f"(?:§[A-Za-z]+|{LETTER})[{MARKS}]*", r"(?:_(?:\w|\{[^{}]*\}))?(?:\(t\))?"
        pattern = rf"\\({'|'.join(_ACCENT_COMMANDS)}) +(?:\{{ *({letter})\u2063?({rest}) *\}}|({letter}))"
        text = text.rewrite(pattern, accent).rewrite(pattern, accent)
    return text.rewrite(r"& *(?=[=≈<>])", "")


def _superscripts(text: Text, latex: bool) -> Text:
    """Primes and stars come down from superscripts, and a subscript moves in front of a superscript."""
    if "_" in text.current:
        raised = rf"{_BRACES}|[\w*']" if latex else rf"{_BRACES}|[*']"
        lowered = r"\w" if latex else "[A-Za-z0-9]+"
        text = text.rewrite(rf"(\^(?:{raised}))(_(?:{_BRACES}|{lowered}))", r"\2\1")

    def lower(match: re.Match[str]) -> str:
        marks = (match[1] or match[3]).replace(" ", "").replace("*", STAR)
        return marks + ("^{" if match[1] and not match[2] else "")

    return text.rewrite(r"\^(?:\{ *(['*][ '*]*)(\})?|('+|\*))", lower)


def _leibniz(text: Text) -> Text:
    """`dk/dt` and `\\frac{d^2 k}{dt^2}` become dots."""
    order = r"(?:(?:\^|\*\*)\{?([1-9])\}?)?"
    name = rf"({LETTER}[A-Za-z0-9]*[{MARKS}]*(?:_(?:\w+|\{{[^{{}}]*\}}))?)\u2063?(?:\(t\))?"
    above, below = rf"d\u2063?{order} ?§?{name}", rf"d\u2063? ?t{order}"

    def dots(match: re.Match[str]) -> str:
        if (match[1] or "1") != (match[3] or "1"):
            raise text.error("a derivative of two different orders", *match.span())
        return f" §{match[2]}{DOT * int(match[1] or 1)} "

    text = text.rewrite(rf"(?<![A-Za-z_]){above} */ *{below}(?!\w)", dots)
    text = text.rewrite(rf"\\frac *\{{ *{above} *\}} *\{{ *{below} *\}}", dots)
    other = rf"d\u2063?{LETTER}{order}"
    if unread := re.search(
        rf"/ *dt\b|\bd{LETTER}?/{other}(?!\w)|\\frac *\{{ *d(?:[^{{}}]|{_BRACES})*\}} *\{{ *(?:{below}|{other}) *\}}",
        text.current,
    ):
        raise text.error(
            "a derivative that cannot be read", *unread.span(), "Differentiate one variable by t: dk/dt or k'."
        )
    return text
