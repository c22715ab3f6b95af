"""Problem files: TOML that holds `kind`, an optional `format`, and the arguments of that class.

A file of format 1 must load the same in every later release.
"""

import inspect
import os
from collections.abc import Mapping
from typing import Any

from symdp.errors import InputError
from symdp.notation.calls import advice_on_keyword
from symdp.problems.bellman import Bellman
from symdp.problems.control import OptimalControl
from symdp.problems.equations import DifferenceEquation, DifferentialEquation
from symdp.problems.saving import FORMAT
from symdp.problems.stopping import Stopping

AnyProblem = Bellman | OptimalControl | Stopping | DifferenceEquation | DifferentialEquation

_KINDS = {kind.__name__: kind for kind in AnyProblem.__args__}


def load(path: str | os.PathLike[str]) -> AnyProblem:
    """The problem in a TOML file that holds `kind = "Bellman"`, or another class's name, and that class's arguments.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doubling.toml")
    ...     _ = path.write_text('kind = "DifferenceEquation"\\nequations = "x[t+1] = 2 x[t]"')
    ...     load(path).solve()["x"]
    2**t*C1
    """
    from symdp.notation.decoding import read_text
    from symdp.notation.toml import read_toml

    text = read_text(path)
    try:
        table = read_toml(text)
        _check_format(table.pop("format", FORMAT))
        kind = _kind(table)
        arguments = {key: value for key, value in table.items() if key != "kind"}
        _check_keys(kind, arguments)
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_format(number: object) -> None:
    if type(number) is not int or number < 1:
        raise InputError(f"format must be a whole number without quotes, as in format = {FORMAT}")
    if number > FORMAT:
        raise InputError(f"the file has format {number}, and this symdp reads up to format {FORMAT}. Upgrade symdp.")


def _kind(table: Mapping[str, Any]) -> type[AnyProblem]:
    from symdp.notation.text import listing
    from symdp.notation.vocabulary import nearest

    kinds = listing([f'"{name}"' for name in _KINDS], "or")
    if "kind" not in table:
        slips = "".join(f' Did you mean "kind" for "{key}"?' for key in table if nearest(key, ["kind"]))
        raise InputError(f'kind is missing. Open the file with kind = "Bellman"; it can be {kinds}.{slips}')
    if (name := str(table["kind"])) not in _KINDS:
        raise InputError(f'kind is "{name[:60]}", but must be {kinds}.{nearest(name, _KINDS)}')
    return _KINDS[name]


def _check_keys(kind: type[AnyProblem], arguments: Mapping[str, Any]) -> None:
    parameters = inspect.signature(kind).parameters
    keys = ["kind", "format", *parameters]
    if strangers := [key for key in arguments if key not in keys]:
        word = strangers[0][:60]
        raise InputError(f'unknown key "{word}". {advice_on_keyword(word, kind.__name__, [*parameters, "format"])}')
    if swallowed := [key for key in keys if key in _nested_keys(arguments.get("shocks"))]:
        raise InputError(f"{swallowed[0]} stands below [shocks], so TOML makes it part of a shock. Move it above.")
    if missing := [name for name, p in parameters.items() if p.default is p.empty and name not in arguments]:
        raise InputError(f'{missing[0]} is missing, and {kind.__name__} needs it. Add a line {missing[0]} = "...".')


def _nested_keys(table: object) -> set[str]:
    if not isinstance(table, Mapping):
        return set()
    return {*table, *(key for law in table.values() if isinstance(law, Mapping) for key in law)}
