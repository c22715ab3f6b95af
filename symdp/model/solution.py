"""What a solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from symdp.model.derivation import Sentence, Step
from symdp.model.problems import Model, OptimizationModel


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Formulas for `model`, found by `verb` when called with `options`.

    The formulas hold in the model's domain wherever `conditions` do. A member of `special_cases` has the relations
    that define it (`a = 1`) in `case`. `proved` is True only if algebra established every step. `parts` names long
    subexpressions of the formulas for display, each in terms of those before it; the formulas themselves are written
    out in full. `notes` are caveats that are shown with the formulas.
    """

    model: Model
    verb: str
    formulas: Mapping[str, sp.Expr]
    options: Mapping[str, object] = field(default_factory=dict)
    conditions: tuple[sp.Basic, ...] = ()
    special_cases: tuple["Solution", ...] = ()
    case: tuple[sp.Basic, ...] = ()
    proved: bool = False
    steps: tuple[Step, ...] = ()
    parts: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    notes: tuple[Sentence, ...] = ()

    @property
    def limits_on_states(self) -> tuple[sp.Basic, ...]:
        """The conditions that confine the state of an optimisation problem, as opposed to its parameters."""
        states = self.model.states if isinstance(self.model, OptimizationModel) else ()
        return tuple(condition for condition in self.conditions if condition.free_symbols.intersection(states))
