"""What `given` says of the two ends of a control problem."""

from dataclasses import dataclass

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import At
from symdp.model.problems import ControlModel


@dataclass(frozen=True)
class Endpoints:
    """The plan runs from `start` to `end`, which may be infinite. `final` holds relations on the undated states."""

    start: sp.Expr
    end: sp.Expr
    initial: dict[sp.Symbol, sp.Expr]
    final: tuple[sp.Basic, ...]

    @property
    def is_endless(self) -> bool:
        return self.end is sp.oo


def endpoints(model: ControlModel) -> Endpoints:
    """A plan starts at 0, unless every initial value is given at one other date."""
    end = sp.oo if model.horizon is None else model.horizon
    starts, initial, final = set(), {}, []
    for relation in model.given:
        values = relation.atoms(At)
        if unknown := sorted(str(at.args[0]) for at in values if at.args[0] not in model.states):
            raise InputError(f"given sets {unknown[0]}, which is chosen. Give values for states only.")
        if all(at.args[1] == end for at in values):
            undated = {at: at.args[0] for at in values}
            final.append(relation.func(*(side.xreplace(undated) for side in relation.args), evaluate=False))
        elif isinstance(relation, sp.Eq) and values == {relation.lhs} and relation.lhs.args[0] not in initial:
            starts.add(relation.lhs.args[1])
            initial[relation.lhs.args[0]] = relation.rhs
        else:
            starts.add(None)
    if None in starts or len(starts) > 1 or any((start - end).is_positive for start in starts):
        raise InputError(
            "given takes one initial value for each state, as in k(0) = k0, and conditions at the horizon. "
            "Check that `horizon` is the date of the last condition."
        )
    return Endpoints(next(iter(starts), sp.S.Zero), end, initial, tuple(final))
