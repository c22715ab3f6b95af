"""Relations as a person writes them: a lower and an upper bound on one thing make the chain `0 < beta < 1`."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.relational import Relational

from symdp.model.dates import t
from symdp.model.derivation import Chain, Math
from symdp.model.domain import is_inequality, is_strict

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def as_chain(relation: Chain | Relational) -> Chain:
    """A relation as a chain of two terms. A bound reads `beta > 0` and `t < T`, never `0 < beta` or `T > t`."""
    if isinstance(relation, Chain):
        return relation
    sign = "=" if isinstance(relation, sp.Eq) else relation.rel_op
    if sign in _MIRRORED and (relation.rhs == t or (relation.lhs.is_Number and not relation.rhs.is_Number)):
        return Chain((relation.rhs, relation.lhs), (_MIRRORED[sign],))
    return Chain((relation.lhs, relation.rhs), (sign,))


def as_chains(conditions: Iterable[Math]) -> list[Math]:
    """The same conditions in the same order, with each pair that bounds one thing from both sides joined."""
    waiting = list(dict.fromkeys(conditions))
    joined: list[Math] = []
    while waiting:
        condition = waiting.pop(0)
        for other in waiting:
            if chain := _join(condition, other) or _join(other, condition):
                waiting.remove(other)
                condition = chain
                break
        joined.append(condition)
    return joined


def _join(lower: sp.Basic, upper: sp.Basic) -> Chain | None:
    if not (is_inequality(lower) and is_inequality(upper)) or lower.gts != upper.lts or lower.gts.is_number:
        return None
    signs = tuple("<" if is_strict(bound) else "<=" for bound in (lower, upper))
    return Chain((lower.lts, lower.gts, upper.gts), signs)
