"""Problems write themselves as the files that `load` reads."""

import os
import pathlib
from typing import Any

from symdp.errors import InputError

FORMAT = 1


class Saved:
    """The methods that write a problem's file."""

    _model: Any

    def toml(self) -> str:
        """The text of the problem's file. A derived system keeps its equations, but not the steps that led to them.

        >>> import symdp as sd
        >>> print(sd.DifferenceEquation("x_{t+1} = a x_t", given="x_0 = 1").toml())
        format = 1
        kind = "DifferenceEquation"
        equations = ["x' = a x"]
        given = ["x[0] = 1"]
        """
        from symdp.notation.arguments import arguments_of
        from symdp.notation.toml import write_toml

        kind = next(kind for kind in type(self).__mro__ if kind.__module__.startswith("symdp."))
        remark = "# The variables are deviations from a steady state.\n" * bool(getattr(self._model, "around", ()))
        return remark + write_toml({"format": FORMAT, "kind": kind.__name__, **arguments_of(self._model)})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem's file, for `load` and the `symdp` command.

        >>> import tempfile, symdp as sd
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sd.DifferenceEquation("x' = 2x").save(f"{folder}/doubling.toml")
        ...     print(os.listdir(folder))
        ['doubling.toml']
        """
        text = self.toml()
        try:
            pathlib.Path(path).write_text(text, encoding="utf-8")
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"cannot write {path!r}: {error}. Name a file in a folder that exists.") from error
