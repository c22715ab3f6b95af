"""Visit or rebuild every SymPy expression inside frozen data."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

import sympy as sp
from sympy.core.relational import Relational

T = TypeVar("T")


def expressions_in(data: object, skip: Collection[str] = ()) -> Iterator[sp.Basic]:
    """Every expression in nested dataclasses, tuples and mappings, leaving out the fields named in `skip`."""
    if isinstance(data, sp.Basic):
        yield data
    elif dataclasses.is_dataclass(data):
        for field in dataclasses.fields(data):
            if field.name not in skip:
                yield from expressions_in(getattr(data, field.name), skip)
    elif isinstance(data, tuple | Mapping):
        for item in data.values() if isinstance(data, Mapping) else data:
            yield from expressions_in(item, skip)


def map_expressions(data: T, change: Callable[[sp.Basic], sp.Basic], skip: Collection[str] = ()) -> T:
    """A copy of `data` with `change` applied to each expression. Relations stay unevaluated."""

    def rebuild(item: Any) -> Any:
        if isinstance(item, Relational):
            return item.func(change(item.lhs), change(item.rhs), evaluate=False)
        if isinstance(item, sp.Basic):
            return change(item)
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            names = [field.name for field in dataclasses.fields(item) if field.name not in skip]
            return dataclasses.replace(item, **{name: rebuild(getattr(item, name)) for name in names})
        if isinstance(item, tuple):
            return tuple(map(rebuild, item))
        if isinstance(item, Mapping):
            return {key: rebuild(value) for key, value in item.items()}
        return item

    return rebuild(data)
