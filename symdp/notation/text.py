"""Text that can be rewritten and still point at the place where the user typed something."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from symdp.errors import InputError

_SHOWN = 60


@dataclass(frozen=True)
class Text:
    """`current` is `typed` after some rewriting, and its character i came from `typed[origins[i]]`.

    `where` names the argument that the text was passed as.
    """

    typed: str
    where: str
    current: str
    origins: Sequence[int]

    @classmethod
    def of(cls, typed: str, where: str) -> "Text":
        return cls(typed, where, typed, range(len(typed) + 1))

    def rewrite(self, pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> "Text":
        """Replace every match, as `re.sub` does."""
        parts: list[str] = []
        origins: list[int] = []
        done = 0
        for match in re.finditer(pattern, self.current):
            new = replacement(match) if callable(replacement) else match.expand(replacement)
            parts += [self.current[done : match.start()], new]
            origins += [*self.origins[done : match.start()], *[self.origins[match.start()]] * len(new)]
            done = match.end()
        if not parts:
            return self
        return Text(self.typed, self.where, "".join(parts) + self.current[done:], [*origins, *self.origins[done:]])

    def error(self, cause: str, start: int, end: int, advice: str = "") -> InputError:
        """An error that shows the typed line and underlines what became `current[start:end]`."""
        first = self.origins[min(start, len(self.current))]
        last = max(self.origins[min(end, len(self.current))], first + 1)
        left = max(self.typed.rfind("\n", 0, first) + 1, first - _SHOWN)
        line = self.typed[left : first + _SHOWN]
        line = line[: first - left] + line[first - left :].split("\n")[0]
        shown = "".join(character if character.isprintable() else " " for character in line)
        marks = " " * (first - left) + "^" * max(1, min(last - first, len(line) - first + left))
        return InputError(f"{cause} in {self.where}\n    {shown}\n    {marks}\n{advice}".rstrip())


def listing(items: Sequence[object], conjunction: str = "and") -> str:
    """Items as a sentence lists them.

    >>> listing(["A", "c", "k"])
    'A, c and k'
    """
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)
