"""Closed forms, derivations and numerical confirmation for dynamic economics."""

from symdp.errors import IllPosedError, InputError, NoClosedFormError, SymdpError, SymdpWarning, TimeLimitError
from symdp.problems.bellman import Bellman
from symdp.problems.control import OptimalControl
from symdp.problems.equations import DifferenceEquation, DifferentialEquation
from symdp.problems.files import load
from symdp.problems.grading import grade
from symdp.problems.jordan import jordan
from symdp.problems.result import Result
from symdp.problems.stopping import Stopping
from symdp.problems.verdict import Verdict, check_steps

__version__ = "0.1.0"

__all__ = [
    "Bellman",
    "DifferenceEquation",
    "DifferentialEquation",
    "IllPosedError",
    "InputError",
    "NoClosedFormError",
    "OptimalControl",
    "Result",
    "Stopping",
    "SymdpError",
    "SymdpWarning",
    "TimeLimitError",
    "Verdict",
    "check_steps",
    "grade",
    "jordan",
    "load",
]
