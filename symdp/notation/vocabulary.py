"""What the reader knows about names before it reads, and what it notes as it reads."""

import difflib
import enum
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from symdp.model.dates import Time
from symdp.notation.spelling import GREEK_NAMES
from symdp.notation.text import listing

FUNCTIONS = {
    "ln": sp.log, "log": sp.log, "exp": sp.exp, "sqrt": sp.sqrt, "sin": sp.sin, "cos": sp.cos, "tan": sp.tan,
    "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh, "atan": sp.atan, "arctan": sp.atan, "abs": sp.Abs, "Abs": sp.Abs,
    "min": sp.Min, "Min": sp.Min, "max": sp.Max, "Max": sp.Max, "factorial": sp.factorial, "harmonic": sp.harmonic,
    "cot": sp.cot, "coth": sp.coth, "asin": sp.asin, "arcsin": sp.asin, "acos": sp.acos, "arccos": sp.acos,
    "asinh": sp.asinh, "acosh": sp.acosh, "atanh": sp.atanh, "atan2": sp.atan2, "erf": sp.erf, "sign": sp.sign,
    "floor": sp.floor, "ceil": sp.ceiling, "ceiling": sp.ceiling, "binomial": sp.binomial,
    "Ln": sp.log, "LN": sp.log, "Log": sp.log, "Exp": sp.exp, "EXP": sp.exp, "Sqrt": sp.sqrt, "SQRT": sp.sqrt,
}  # fmt: skip
ACCUMULATIONS = {"Sum": sp.Sum, "Integral": sp.Integral}
CONSTANTS = {"e": sp.E, "pi": sp.pi}
INFINITY = ("oo", "inf", "infinity")
VALUE = sp.Symbol("V")

_LONGEST_PRODUCT = 60


class Stage(enum.Enum):
    """A problem is read twice: as a draft, to learn which names are variables, and then with that knowledge."""

    DRAFT = enum.auto()
    PROBLEM = enum.auto()
    ANSWER = enum.auto()


@dataclass(frozen=True)
class Vocabulary:
    """`functions` maps each abstract function to the names of its arguments, where these are known.

    `known` maps a name, as the tokenizer spells it, to its symbol. In a problem these are the variables and the names
    in `assume`; in an answer they are all the names there are, unless it may bring `new_names`. `decorated` holds
    spellings such as `kstar` that stand for a variable. `states` are what a value or a policy may be written as a
    function of. Those of e and pi among `free_constants` may be new names, as in the guess `e + f ln(k)`.
    """

    stage: Stage
    time: Time = Time.DISCRETE
    functions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    variables: Collection[str] = ()
    known: Mapping[str, sp.Symbol] = field(default_factory=dict)
    decorated: Mapping[str, sp.Symbol] = field(default_factory=dict)
    states: Collection[sp.Symbol] = ()
    has_value: bool = False
    new_names: bool = True
    free_constants: Collection[str] = ()

    @cached_property
    def words(self) -> frozenset[str]:
        """Every name that has a meaning already."""
        return frozenset({*FUNCTIONS, *CONSTANTS, *INFINITY, *self.functions, *self.known, "t", "Piecewise"})

    def is_variable(self, name: str) -> bool:
        return name in self.variables or name in self.decorated

    def factors(self, name: str) -> list[tuple[str, ...]]:
        """The shortest ways to read an unknown name in an answer as a product. A new name may lead it, as in `Bt`."""
        if name in self.words or name in self.decorated or name.rstrip("0123456789") in GREEK_NAMES:
            return []
        words = self.words - set(INFINITY)
        ways = spell_with(name, words)
        lead = re.match(f"(?:{'|'.join(sorted(GREEK_NAMES))}|[A-Za-z])[0-9]*", name)
        if not ways and self.new_names and lead:
            return [(lead[0], *way) for way in spell_with(name[lead.end() :], words) if way]
        return ways

    def advice_on(self, name: str) -> str:
        """What to say about an unknown name."""
        names = sorted({symbol.name for symbol in self.known.values()} - {VALUE.name} | set(self.functions))
        return f"This problem uses {listing(names) or 'no names'}.{nearest(name, [*self.known, *self.functions])}"


@dataclass
class Notes:
    """`names` are in order of first appearance, and those in `dated` carried a date or a derivative."""

    names: dict[str, None] = field(default_factory=dict)
    dated: set[str] = field(default_factory=set)
    signatures: dict[str, tuple[str, ...]] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)
    decimals: bool = False


def spell_with(name: str, words: Collection[str]) -> list[tuple[str, ...]]:
    """Up to two of the shortest ways to write a name as words side by side.

    >>> spell_with("betaAk", {"A", "k", "beta", "b", "eta"})
    [('beta', 'A', 'k')]
    """
    if len(name) > _LONGEST_PRODUCT:
        return []
    ways: list[list[tuple[str, ...]]] = [[()]]
    for end in range(1, len(name) + 1):
        found = [(*way, name[start:end]) for start in range(end) if name[start:end] in words for way in ways[start]]
        fewest = min(map(len, found), default=0)
        ways.append([way for way in found if len(way) == fewest][:2])
    return ways[-1]


def nearest(name: str, names: Collection[str]) -> str:
    """A sentence that suggests the closest of `names`, with a space before it, or nothing if none is close."""
    by_lower = {known.lower(): known for known in sorted(names)}
    close = difflib.get_close_matches(name.lower()[:_LONGEST_PRODUCT], by_lower, n=1, cutoff=0.5)
    return f' Did you mean "{by_lower[close[0]]}"?' if close else ""
