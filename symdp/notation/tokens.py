"""Text cut into names, numbers and signs."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from symdp.notation.spelling import ACCENTS, DOT, DOUBLE_DOT, GREEK, GREEK_NAMES, LETTER, MARKS, splits_letters
from symdp.notation.text import Text
from symdp.notation.vocabulary import FUNCTIONS

DEEPEST_NESTING = 100
INDEX = "_["
CLOSERS = {"(": ")", "[": "]", "{": "}", INDEX: "]", "cases": "end"}
RELATIONS = ("=", "<", "<=", ">", ">=", "!=", "≈")
KEYWORDS = frozenset({"and", "or", "if", "for", "in", "otherwise", "else", "True"})

_SIGNS = {
    "**": "^",
    "==": "=",
    ":=": "=",
    "=<": "<=",
    "<>": "!=",
    "~=": "≈",
    "\\\\": "\n",
    "\r": "\n",
    "\\frac": "frac",
}
_SIGN = re.compile(r"\*\*|[=:<>!~]=|=<|<>|\\\\|\\frac|[-+*/^=<>≈()\[\]{},;|&!'\r\n𝔼]")
_INSTEAD = {
    "int": "In an objective, give only what is integrated: the rest goes in discount= and horizon=. A mean is E[...].",
    "sum": "In an objective, give one period's term: the rest goes in discount= and periods=. Write other sums out.",
    "lim": 'Transversality is imposed for you. An equation takes given="no bubble", or a limit as in x(oo) = 0.',
    "sim": 'A distribution goes in shocks=, as in {"eps": "Normal(0, s)"}.',
    "begin": "Write a system as one equation for each row.",
}
_CASES = re.compile(r"\\(begin|end) *\{d?cases\}")
_ACCUMULATION = re.compile(r"\\(sum|int) *(?:\\limits *)?_")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+(?![0-9.]))?")
_DECIMAL = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*")
_LETTERS = re.compile(r"[A-Za-z]+")
_DIGITS = re.compile(r"([0-9]++)(?!\.[0-9])(\^)?")
_LATEX_WORDS = {name for name in GREEK_NAMES if len(name) > 2} | {"and", "otherwise"}
_UNBRACED_DATE = re.compile(r"_t[-+][0-9]+(?![\w.^*/(])")
_SUBSCRIPT = re.compile(rf"_(?:\{{([^{{}}]*)\}}|\(([^()]*)\)|([0-9]+|§?[A-Za-z][A-Za-z0-9]*|{LETTER}))")
_SHORT_SUBSCRIPT = re.compile(
    rf"_ *(?:\{{([^{{}}]*)\}}|\(([^()]*)\)|([0-9](?=[0-9]+\^|[0-9]*\.[0-9])|[0-9]+|§[A-Za-z]+|{LETTER}))"
)
_LABEL_AND_DATE = re.compile(r"(?:([0-9]+),?|(\w+),)?(t(?:[-+][0-9]+)?)")


class Token(NamedTuple):
    """`kind` is "name", "number", a keyword, or the sign itself. A name `k_1` has `text` "k1" and `label` "1"."""

    kind: str
    text: str
    start: int
    end: int
    spaced: bool = False
    label: str = ""

    @property
    def stem(self) -> str:
        """The name without its subscript."""
        return self.text.removesuffix(self.label).removesuffix("_")


def tokenize(text: Text, words: Collection[str], has_sums: bool = False) -> list[Token]:
    """The tokens, closed by one of kind "". Where letters split, a run that spells one of `words` stays whole."""
    unbraced = _UNBRACED_DATE.search(text.current)
    if unbraced and not splits_letters(text.typed) and not re.search(r"[{(\[] *t *[-+]|'", text.current):
        advice = f"Write _{{{unbraced[0][1:]}}} for a date, or put spaces around the sign of a sum."
        raise text.error("it is unclear where the subscript ends", *unbraced.span(), advice)
    tokens: list[Token] = []
    for token in _Scanner(text, words, has_sums).scan(0, len(text.current)):
        continues = token.kind in ("+", "*", "/", "^", *RELATIONS)
        if tokens and tokens[-1].text == "\n" and continues:
            tokens.pop()
        if token.text != "\n" or (tokens and tokens[-1].kind not in ("+", "-", "*", "/", "^", "\n", *RELATIONS)):
            tokens.append(token)
    return [*tokens, Token("", "", len(text.current), len(text.current) + 1)]


def pair_brackets(tokens: list[Token], text: Text) -> dict[int, int]:
    """The position of the closing bracket of each opening one. An interval such as `(0, 1]` may mix the two kinds."""
    pairs, opened = {}, []
    for position, token in enumerate(tokens):
        if token.kind in CLOSERS:
            opened.append(position)
            if len(opened) > DEEPEST_NESTING:
                raise text.error(f"more than {DEEPEST_NESTING} levels of nesting", token.start, token.end)
        elif token.kind in CLOSERS.values():
            if not opened:
                raise text.error("a bracket that was never opened", token.start, token.end)
            first = opened.pop()
            if CLOSERS[tokens[first].kind] != token.kind and tokens[first - 1].kind != "in":
                advice = f'The open bracket needs "{CLOSERS[tokens[first].kind]}".'
                raise text.error("brackets that do not match", token.start, token.end, advice)
            pairs[first] = position
    if opened:
        raise text.error("a bracket that is never closed", tokens[opened[-1]].start, tokens[opened[-1]].end)
    return pairs


class _Scanner:
    def __init__(self, text: Text, words: Collection[str], has_sums: bool) -> None:
        self.has_sums = has_sums
        self.text, self.source, self.words, self.latex = text, text.current, words, splits_letters(text.typed)

    def scan(self, position: int, end: int) -> Iterator[Token]:
        spaced, depth = False, 0
        while position < end:
            character = self.source[position]
            blank = character in " \t" or (character == "~" and self.latex) or (character in "\r\n" and depth > 0)
            full_stop = character == "." and not self.source[position + 1 : position + 3].strip()
            if blank or full_stop or character == "\u2063":
                spaced, position = spaced or blank, position + 1
                continue
            first, *rest = self._tokens_at(position)
            yield from (first._replace(spaced=spaced), *rest)
            depth += (first.kind in CLOSERS) - (first.kind in CLOSERS.values())
            spaced, position = False, max(token.end for token in (first, *rest))

    def _tokens_at(self, start: int) -> list[Token]:
        if number := (_DECIMAL if self.latex else _NUMBER).match(self.source, start):
            return [Token("number", number[0], *number.span())]
        if self.source[start] in GREEK or self.source[start] in "§𝔼" or _WORD.match(self.source, start):
            return self._name(start)
        if sign := _SIGN.match(self.source, start):
            kind = _SIGNS.get(sign[0], sign[0])
            return [Token(kind, "\n" if sign[0] == "\r" else sign[0], *sign.span())]
        if self.source[start] == "\\" and (cases := _CASES.match(self.source, start)):
            return [Token("cases" if cases[1] == "begin" else "end", cases[0], *cases.span())]
        if self.has_sums and (total := _ACCUMULATION.match(self.source, start)):
            return [Token(total[1], total[0], *total.span())]
        if self.source[start] == "\\" and (command := _LETTERS.match(self.source, start + 1)):
            advice = _INSTEAD.get(command[0], "Write it in plain text.")
            raise self.text.error(f'"\\{command[0]}" cannot be read', start, command.end(), advice)
        if self.source[:start].rstrip().endswith(("§max", "§min")) and self.source[start] == "_":
            advice = "Give one period's payoff alone. The choices go in choose=, and tomorrow's value is added for you."
            raise self.text.error("an optimisation", start - 4, start + 1, advice)
        character = self.source[start]
        shown = f'"{character}"' if character.isprintable() else f"U+{ord(character):04X}"
        raise self.text.error(f"unexpected character {shown}", start, start + 1)

    def _stem(self, start: int) -> tuple[str, int]:
        """A name up to its marks and subscripts, and where that ends."""
        whole = self.source[start] == "§"
        first = start + whole
        word = (_LETTERS if self.latex and not whole else _WORD).match(self.source, first)
        if word and (whole or not self.latex):
            return word[0], word.end()
        if word and (word[0] in self.words or word[0] in _LATEX_WORDS):
            stem, end = word[0], word.end()
        elif word or self.source[first : first + 1] in (*GREEK, "𝔼"):
            stem, end = GREEK.get(self.source[first], self.source[first]), first + 1
        else:
            raise self.text.error('unexpected character "§"', start, start + 1)
        # Digits belong to the name, as in k0, unless they are a factor, as in A2^t, A0.5^t or ln2.
        digits = _DIGITS.match(self.source, end)
        if not digits or self.source[start - 1 : start] == "^" or stem in FUNCTIONS:
            return stem, end
        is_base = digits[2] and digits[1] not in ("0", "1") and stem + digits[1] not in self.words
        return (stem, end) if self.latex and is_base else (stem + digits[1], digits.end(1))

    def _name(self, start: int) -> list[Token]:
        stem, position = self._stem(start)
        if stem in KEYWORDS:
            return [Token(stem, stem, start, position)]
        labels: list[str] = []
        after: list[Token] = []
        while position < len(self.source):
            mark = self.source[position]
            if mark in MARKS or mark == "\u2063":
                stem += ACCENTS.get(mark, "")
                after += [Token("dot", mark, position, position + 1)] * {DOT: 1, DOUBLE_DOT: 2}.get(mark, 0)
                position += 1
            elif subscript := (_SHORT_SUBSCRIPT if self.latex else _SUBSCRIPT).match(self.source, position):
                label, index = self._subscript(subscript)
                labels, after, position = labels + [label] * bool(label), after + index, subscript.end()
            else:
                break
        if self.source[position - 1].isdigit() and re.match(r"\.[0-9]", self.source[position : position + 2]):
            raise self.text.error(
                "it is unclear where the name ends", start, position + 2, "Put a space before the number."
            )
        name = stem + "".join(label if label.isdigit() else f"_{label}" for label in labels)
        return [Token("name", name, start, position, label=labels[-1] if labels else ""), *after]

    def _subscript(self, match: re.Match[str]) -> tuple[str, list[Token]]:
        """The part of a subscript that belongs to the name, and the tokens of the part that is a date."""
        group = match.lastindex or 0
        content = re.sub("[ §\u2063]", "", match[group])
        opening, closing = Token(INDEX, "_", *match.span()), Token("]", "]", *match.span())
        if dated := _LABEL_AND_DATE.fullmatch(content):
            parts = re.findall("t|[-+]|[0-9]+", dated[3])
            date = [Token({"t": "name", "+": "+", "-": "-"}.get(p, "number"), p, *match.span()) for p in parts]
            content, index = dated[1] or dated[2] or "", [opening, *date, closing]
        elif re.fullmatch(rf"(?:{LETTER}|[0-9,])+", content):
            index = []
        else:
            return "", [opening, *self.scan(*match.span(group)), closing]
        return "".join(GREEK.get(character, character) for character in content if character != ","), index
