"""Closed forms, derivations and numerical confirmation for dynamic economics."""

from symdp.errors import IllPosedError, InputError, NoClosedFormError, SymdpError, SymdpWarning, TimeLimitError
from symdp.problems.bellman import Bellman
from symdp.problems.equations import DifferenceEquation, DifferentialEquation
from symdp.problems.result import Result

__all__ = [
    "Bellman",
    "DifferenceEquation",
    "DifferentialEquation",
    "IllPosedError",
    "InputError",
    "NoClosedFormError",
    "Result",
    "SymdpError",
    "SymdpWarning",
    "TimeLimitError",
]
