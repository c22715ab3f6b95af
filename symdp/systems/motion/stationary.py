"""Moments of an invariant distribution.

If x and x' have the same distribution then E f(x) = E f(x') for every f. Start from the functions that are wanted,
write E[f(x') | x] as a sum of functions of x, and do the same for each new one. If the list closes, the moments solve
linear equations. With a Markov chain there is one unknown E[f(x); z = z_i] for each state of the chain.
"""

import math
from itertools import product

import sympy as sp

from symdp.algebra.expectation import expectation, in_state, moment_conditions
from symdp.algebra.terms import factored, match_coefficients
from symdp.errors import IllPosedError
from symdp.model.dates import dated
from symdp.model.domain import Domain
from symdp.model.motion import Motion
from symdp.model.shocks import Markov
from symdp.systems.first_order import Form, eliminate

Key = tuple[sp.Expr, int]  # a function of the continuous states, and a state of the chains

_MOST_FUNCTIONS = 45
_MOST_ROUNDS = 8
_CONSTANT = sp.Dummy()


class NotClosedError(Exception):
    """Each moment depends on yet another."""


class UnsettledError(Exception):
    """The equations of the moments have no unique solution."""


def invariant_probabilities(chain: Markov, domain: Domain) -> list[sp.Expr]:
    """The solution of pi = pi P that sums to 1.

    >>> invariant_probabilities(Markov((0, 1), ((sp.S(1) / 2, sp.S(1) / 2), (sp.S(1), sp.S(0)))), Domain())
    [2/3, 1/3]
    """
    shares = [sp.Dummy() for _ in chain.values]
    rows: list[Form] = [{**dict.fromkeys(shares, sp.S.One), _CONSTANT: -sp.S.One}]
    for j in range(1, len(shares)):
        rows.append({share: chain.transition[i][j] - int(i == j) for i, share in enumerate(shares)})
    solved, _ = eliminate(rows, shares, domain)
    if len(solved) < len(shares):
        raise IllPosedError(
            "the Markov chain has several closed sets of states, so its long run depends on where it starts. "
            "Use simulate() with a start."
        )
    return [solved[share].get(_CONSTANT, sp.S.Zero) for share in shares]


class StationaryMoments:
    """`rows` holds the equations found so far, and `conditions` what their expectations need."""

    def __init__(self, motion: Motion, domain: Domain) -> None:
        self._motion, self._domain, chains = motion, domain, motion.chains
        self._continuous = [state for state in motion.states if state not in chains]
        self._places = list(product(*(range(len(chain.values)) for chain in chains.values())))
        shares = [invariant_probabilities(chain, domain) for chain in chains.values()]
        self._known: dict[Key, sp.Expr] = {
            (sp.S.One, i): sp.Mul(*(own[n] for own, n in zip(shares, place, strict=True)))
            for i, place in enumerate(self._places)
        }
        self.rows: dict[Key, dict[Key, sp.Expr]] = {}
        self.conditions: list[sp.Basic] = []

    def mean(self, expression: sp.Expr) -> sp.Expr:
        """The long-run mean of a function of today's states and tomorrow's shocks."""
        forms = self._forecasts(expression)
        self._solve(self._closure({function for form in forms for function, _ in form}))
        return sp.Add(*(weight * self._known[key] for form in forms for key, weight in form.items()))

    def matrix(self) -> sp.Matrix:
        """What carries the moments from one date to the next."""
        keys = list(self.rows)
        return sp.Matrix(len(keys), len(keys), lambda i, j: self.rows[keys[i]].get(keys[j], 0))

    def _forecasts(self, expression: sp.Expr) -> list[dict[Key, sp.Expr]]:
        """E[expression; z' = z_j] for each j, as a linear form in today's moments."""
        chains = self._motion.chains
        free = tuple(shock for shock in self._motion.shocks if shock.symbol not in chains)
        forms: list[dict[Key, sp.Expr]] = [{} for _ in self._places]
        for (i, today), (j, tomorrow) in product(enumerate(self._places), repeat=2):
            moves = list(zip(chains.items(), today, tomorrow, strict=True))
            if (chance := math.prod(chain.transition[a][b] for (_, chain), a, b in moves)) == 0:
                continue
            outcome = expression
            for (name, chain), a, b in moves:
                outcome = in_state(in_state(outcome, name, chain.values[a]), dated(name, 1), chain.values[b])
            self.conditions += moment_conditions(outcome, free, self._domain)
            average = expectation(outcome, free, self._domain)
            for function, weight in match_coefficients(average, self._continuous, self._domain).items():
                if function.has(*self._motion.draws):
                    raise NotClosedError
                forms[j][function, i] = chance * weight
        return forms

    def _closure(self, functions: set[sp.Expr]) -> dict[Key, dict[Key, sp.Expr]]:
        rows: dict[Key, dict[Key, sp.Expr]] = {}
        for _ in range(_MOST_ROUNDS):
            new = [f for f in sp.ordered(functions) if (f, 0) not in rows and (f, 0) not in self._known]
            if not new:
                return rows
            if len(functions) > _MOST_FUNCTIONS:
                break
            for function in new:
                for j, form in enumerate(self._forecasts(function.xreplace(self._motion.laws))):
                    rows[function, j] = form
                    functions |= {other for other, _ in form}
        raise NotClosedError

    def _solve(self, rows: dict[Key, dict[Key, sp.Expr]]) -> None:
        self.rows |= rows
        names = {key: sp.Dummy() for key in rows}
        equations = []
        for key, form in rows.items():
            equation = {names[other]: weight for other, weight in form.items() if other in names}
            equation[names[key]] = equation.get(names[key], 0) - sp.S.One
            equation[_CONSTANT] = sp.Add(*(w * self._known[other] for other, w in form.items() if other not in names))
            equations.append(equation)
        solved, _ = eliminate(equations[::-1], list(names.values())[::-1], self._domain)
        if len(solved) < len(names):
            raise UnsettledError
        self._known |= {key: factored(solved[name].get(_CONSTANT, sp.S.Zero)) for key, name in names.items()}
