"""How wide TeX sets a formula, in ems, from the metrics of Computer Modern. Estimates err on the wide side."""

import re

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}(?:\{c+\})?|\\\\(?:\[\w+\])?|\\[A-Za-z]+|\\.|\S")
_LETTERS = {
    **dict.fromkeys("ilt", 0.37),
    **dict.fromkeys("bcejorszgq", 0.5),
    **dict.fromkeys("dfhknpuvxya", 0.58),
    **{"m": 0.88, "w": 0.75, "M": 1.08, "W": 1.09, "N": 0.92, "H": 0.92, "K": 0.93, "X": 0.91},
}
_MARKS = {"(": 0.39, ")": 0.39, "[": 0.28, "]": 0.28, ".": 0.28, ",": 0.45, "'": 0.29, "!": 0.28}
_COMMANDS = {
    **dict.fromkeys((r"\lvert", r"\rvert"), 0.28),
    **dict.fromkeys((r"\left", r"\right"), 0.42),
    **dict.fromkeys((r"\mathbb", r"\mathit", r"\mathrm", r"\dot", r"\ddot", r"\bar", r"\hat", r"\tilde"), 0.0),
    **{r"\,": 0.17, r"\cdot": 0.73, r"\sum": 1.62, r"\prod": 1.45, r"\int": 1.17, r"\infty": 1.0, r"\sqrt": 1.0},
    **{r"\operatorname": 0.17, r"\quad": 1.0, r"\binom": 1.5, r"\{": 0.5, r"\}": 0.5, r"\ln": 1.1},
}
_OPERATOR = re.compile(r"\\(?:arc)?(?:sinh?|cosh?|tanh?|coth?|exp|max|min|lim|arg)")
_RELATIONS = ("=", "<", ">", r"\le", r"\ge", r"\ne", r"\approx", r"\to", r"\sim", r"\in")
_SCRIPT_SCALE = (1.0, 0.82, 0.7)


def width(formula: str) -> float:
    r"""The width of a displayed formula.

    >>> width(r"\frac{1 - \beta}{2}") < width(r"1 - \beta + 2")
    True
    """
    return _run(_TOKEN.findall(formula.replace(r"\text{ ", r"\text{x"))[::-1], 0)[0]


def _run(tokens: list[str], level: int) -> tuple[float, str]:
    """Measure up to the end of a group or cell, and say what ended it. The next token is the last of `tokens`."""
    total = 0.0
    while tokens:
        if tokens[-1] in ("}", "&") or tokens[-1].startswith((r"\end", "\\\\")):
            return total, tokens.pop()
        size = _item(tokens, level)
        scripts = [0.0]
        while tokens and tokens[-1] in ("^", "_"):
            tokens.pop()
            scripts.append(_item(tokens, min(level + 1, 2)) + 0.05)
        total += size + max(scripts)
    return total, ""


def _item(tokens: list[str], level: int) -> float:
    token, scale = tokens.pop(), _SCRIPT_SCALE[level]
    if token == "{":
        return _run(tokens, level)[0]
    if token == r"\frac":
        return max(_item(tokens, level), _item(tokens, level)) + 0.3
    if token == r"\text":
        return 1.05 * _item(tokens, level) + 0.35
    if token.startswith(r"\begin"):
        return _columns(tokens, level) + 2.0
    if token in ("+", "-", r"\times"):
        return 0.78 * scale + (0 if level else 0.45)
    if token in _RELATIONS:
        return 0.78 * scale + (0 if level else 0.56)
    if _OPERATOR.fullmatch(token):
        return scale * 0.56 * len(token)
    known = _LETTERS.get(token) or _MARKS.get(token) or _COMMANDS.get(token)
    if known is not None:
        return scale * known
    return scale * (0.83 if token.lstrip("\\")[:1].isupper() else 0.62 if token[0] == "\\" else 0.5)


def _columns(tokens: list[str], level: int) -> float:
    """The width of a matrix or of cases: its widest cell in each column, with an em between columns."""
    widest: dict[int, float] = {}
    column = 0
    while True:
        size, end = _run(tokens, level)
        widest[column] = max(size, widest.get(column, 0.0))
        column = column + 1 if end == "&" else 0
        if not end or end.startswith(r"\end"):
            return sum(widest.values()) + len(widest) - 1
