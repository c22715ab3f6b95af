"""The values that `subs` and `verify` are given, as a mapping, as keywords, or both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from symdp.errors import InputError

if TYPE_CHECKING:
    import sympy as sp

    from symdp.model.problems import Model

M = TypeVar("M", bound="Model")


def given_values(
    model: M, mapping: Mapping[Any, Any] | None, keywords: Mapping[str, Any], extra_names: tuple[str, ...] = ()
) -> tuple[M, dict["sp.Symbol", "sp.Expr"]]:
    """The model, set to print decimals if any value is typed as one, and the values by symbol."""
    from symdp.notation.answers import read_values

    if not isinstance(mapping, Mapping | None):
        raise InputError('give values as keywords, subs(beta=0.95), or as a mapping, subs({"lambda": 2})')
    typed = {**(mapping or {}), **keywords}
    values = read_values(model, typed, extra_names=extra_names)
    return replace(model, decimals=model.decimals or any("." in str(value) for value in typed.values())), values
