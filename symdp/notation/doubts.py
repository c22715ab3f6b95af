"""Warnings about a problem that reads well, but perhaps not as its author meant."""

from collections.abc import Collection, Iterable

import sympy as sp

from symdp.notation.calls import warn
from symdp.notation.spelling import GREEK_NAMES, merged_shapes
from symdp.notation.vocabulary import Notes, spell_with


def warn_of_doubts(notes: Notes, variables: Collection[str], formulas: Iterable[sp.Basic]) -> None:
    messages = [f"both shapes of the letter {name} were read as one name" for name in merged_shapes(notes.texts)]
    for name in notes.names:
        if name.rstrip("0123456789") not in GREEK_NAMES:
            for way in spell_with(name, {*notes.names, "t", "ln", "log", "exp", "sqrt"} - {name})[:1]:
                messages.append(f'"{name}" was read as one name. For a product, write "{" ".join(way)}".')
    exponents = [power.exp for formula in formulas for power in formula.atoms(sp.Pow) if power.base == sp.Symbol("e")]
    if any(symbol.name.rstrip("'") in (*variables, "t") for exponent in exponents for symbol in exponent.free_symbols):
        messages.append("e is one of this problem's names, so e^x is a power of it. For the exponential, write exp(x).")
    for message in messages:
        warn(message)
