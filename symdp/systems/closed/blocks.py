"""The order in which the equations of a system can be solved: the block-triangular form of who appears where."""

from collections.abc import Sequence

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symdp.notation.roles import Matching

Block = tuple[list[int], list[sp.Symbol]]  # the places of some equations, and the variables that they determine


def triangular_blocks(appearing: Sequence[set[sp.Symbol]], variables: Sequence[sp.Symbol]) -> list[Block] | None:
    """Blocks that each need only those before them; None if no equation can be set aside for each variable.

    >>> x, y = sp.symbols("x y")
    >>> triangular_blocks([{x, y}, {y}], [x, y])
    [([1], [y]), ([0], [x])]
    """
    matching = Matching(list(appearing))
    if len(appearing) != len(variables) or not all(matching.add(variable) for variable in variables):
        return None
    own, places = matching.unknown_of, range(len(appearing))
    edges = [(i, j) for i in places for j in places if own[j] in appearing[i]]
    return [
        (sorted(group), [v for v in variables if v in {own[i] for i in group}])
        for group in strongly_connected_components((list(places), edges))
    ]
