"""Which names are variables, and which of those are states.

Each equation can determine one unknown. The variables that are known to need an equation are matched to equations
first. Undated names are then tried in order of how much they look like a variable, and one becomes a variable if
the matching can grow to include it. The sets that can be matched form a matroid, so this greedy order finds the best.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy as sp

from symdp.model.dates import dated, split_date, t
from symdp.notation.spelling import GREEK_NAMES

Rank = tuple[int, bool, int]


class Matching:
    """Unknowns assigned to distinct equations, each given as the set of its symbols."""

    def __init__(self, equations: Sequence[Collection[sp.Symbol]]) -> None:
        self.equations = equations
        self.unknown_of: dict[int, sp.Symbol] = {}

    def add(self, unknown: sp.Symbol, visited: set[int] | None = None) -> bool:
        """Find the unknown an equation, moving others along an augmenting path if need be."""
        visited = set() if visited is None else visited
        for index, symbols in enumerate(self.equations):
            if unknown in symbols and index not in visited:
                visited.add(index)
                if index not in self.unknown_of or self.add(self.unknown_of[index], visited):
                    self.unknown_of[index] = unknown
                    return True
        return False


def newest_dates(symbols: Iterable[sp.Symbol], variables: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
    """Each variable at the last date that it has among `symbols`, and at least today: the one settled today."""
    dates = [split_date(symbol) for symbol in symbols]
    return {v: dated(v, max([0, *(date for base, date in dates if base == v)])) for v in variables}


def states_of(
    symbols: Collection[sp.Symbol], variables: Sequence[sp.Symbol], shocks: Collection[sp.Symbol]
) -> list[sp.Symbol]:
    """Every date of a variable before its newest, and the dates up to today at which a shock appears."""
    states = []
    for variable in sorted(variables, key=lambda v: v in shocks):
        dates = [date for base, date in map(split_date, symbols) if base == variable]
        if variable in shocks:
            states += [dated(variable, date) for date in range(0, min([1, *dates]) - 1, -1)]
        else:
            states += [dated(variable, date) for date in range(max([0, *dates]) - 1, min([0, *dates]) - 1, -1)]
    return states


def determined_names(
    matching: Matching, ranks: Mapping[sp.Symbol, Rank], variables: Collection[sp.Symbol]
) -> list[sp.Symbol]:
    """The ranked names that the equations still free in `matching` are left to determine.

    A name that an equation ties to parameters alone, as in `R = 1 + r`, is a parameter too.
    """
    found = [
        name for name in sorted(ranks, key=ranks.__getitem__, reverse=True) if ranks[name][0] and matching.add(name)
    ]
    moving = {t, *variables}
    for _ in found:
        for index, unknown in matching.unknown_of.items():
            if any(split_date(symbol)[0] in moving for symbol in matching.equations[index]):
                moving.add(unknown)
    return [name for name in found if name in moving]


def rank(
    name: sp.Symbol,
    equations: Sequence[sp.Eq],
    choices: Collection[sp.Symbol],
    objectives: Sequence[sp.Basic],
    inequalities: Sequence[sp.Basic],
) -> Rank:
    """How much a name looks like a variable. A first entry of 0 rules it out."""
    own = [equation for equation in equations if name in equation.free_symbols]
    valued = any(name in objective.free_symbols for objective in objectives)
    uses = len(own) + valued + any(name in inequality.free_symbols for inequality in inequalities)
    latin = name.name.rstrip("0123456789").split("_")[0].removesuffix("bar") not in GREEK_NAMES
    latin = latin and not name.name.endswith("bar")
    bent = _nonlinear_parts(objectives)
    is_bent = any(name in part.free_symbols for part in bent)
    best = 0
    for equation in own:
        chosen = len(equation.free_symbols & set(choices))
        if chosen > 1 and uses == 1:
            continue  # `n + l = H` restricts the choices. Were H a variable, it would say nothing.
        terms = (*sp.Add.make_args(equation.lhs), *sp.Add.make_args(equation.rhs))
        if equation.lhs.free_symbols == {name}:
            best = max(best, 5)
        elif chosen > 1 and any(name in x.free_symbols and x.is_Add and x.free_symbols & set(choices) for x in bent):
            continue  # The b of ln(c - b) shifts a choice, and the choices can meet the equation without it.
        elif latin and valued and (chosen < 2 or _is_term(name, terms)):
            best = max(best, 4 if _is_term(name, terms) or is_bent else 1)
        elif equation.rhs.free_symbols == {name} and (uses > 1 or not chosen) and chosen < 2:
            best = max(best, 3)
        elif latin and _is_term(name, terms) and (uses > 1 or not chosen) and chosen < 2:
            best = max(best, 2)
        elif latin and uses > 1 and not chosen:
            best = max(best, 1)
    return best, is_bent, uses


def _is_term(name: sp.Symbol, terms: Iterable[sp.Expr]) -> bool:
    return any(term.free_symbols == {name} for term in terms)


def _nonlinear_parts(objectives: Sequence[sp.Basic]) -> list[sp.Expr]:
    """What the objectives bend in: the c of `B ln(c)`, and not the weight B."""
    arguments = [x for part in objectives for call in part.atoms(sp.Function) for x in call.args]
    return arguments + [power.base for part in objectives for power in part.atoms(sp.Pow) if power.exp != -1]
