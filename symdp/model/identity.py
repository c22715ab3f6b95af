"""When two models are the same problem."""

from collections.abc import Hashable
from dataclasses import fields

import sympy as sp

from symdp.model.domain import is_inequality, is_strict, slack
from symdp.model.problems import Model


def identity(model: Model) -> Hashable:
    """What equal problems share. It does not matter whether a fact was assumed or implied, nor in which order."""
    unordered = ("variables", "assumptions", "domain")
    facts = frozenset(map(fact, (*model.assumptions, *model.domain.relations)))
    rest = tuple(getattr(model, field.name) for field in fields(model) if field.name not in unordered)
    integers = model.domain.integers.intersection(model.parameters)
    return type(model).__name__, frozenset(model.variables), facts, integers, rest


def fact(relation: sp.Basic) -> Hashable:
    """The same for `1 > beta`, `beta < 1` and `2 - 2 beta > 0`."""
    return (slack(relation).primitive()[1], is_strict(relation)) if is_inequality(relation) else relation
