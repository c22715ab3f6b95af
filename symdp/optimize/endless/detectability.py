"""Detectability of a linear-quadratic problem.

A plan of finite value keeps small whatever the reward's curvature punishes. The deviations that it never punishes
form a subspace, found here by the usual recursion; the problem is detectable if the motion within it dies out.
"""

import sympy as sp

from symdp.algebra.signs import is_nonzero
from symdp.algebra.terms import factored
from symdp.model.domain import Domain
from symdp.model.reduced import ReducedProblem
from symdp.optimize.stage import endogenous_states, next_shocks


def hidden_motion(problem: ReducedProblem, domain: Domain) -> sp.Matrix | None:
    """The matrix by which unpunished deviations move: empty if there are none, None if it cannot be told."""
    stocks = endogenous_states(problem)
    variables = (*stocks, *problem.controls)
    laws = sp.Matrix([problem.motion[stock] for stock in stocks]).jacobian(variables)
    punished = sp.hessian(problem.reward, variables)
    while free := _null_space(punished, domain):
        if sp.Tuple(laws, punished).has(*problem.states, *next_shocks(problem)):
            return None
        directions = sp.Matrix.hstack(*free)
        reach = directions[: len(stocks), :]
        normals = _null_space(reach.T, domain)
        if normals is None:
            return None
        exits = [w.T * laws for w in normals if any(factored(x) != 0 for x in w.T * laws * directions)]
        if not exits:
            if _null_space(reach, domain) != []:
                return None
            return ((reach.T * reach).inv() * reach.T * laws * directions).applyfunc(factored)
        punished = sp.Matrix.vstack(punished, *exits)
    return None if free is None else sp.zeros(0)


def _null_space(matrix: sp.Matrix, domain: Domain) -> list[sp.Matrix] | None:
    """A basis that is right for every admissible parameter; None if the rank may depend on them."""
    rows, pivots = [[factored(x) for x in row] for row in matrix.tolist()], dict[int, list[sp.Expr]]()

    def cleared(row: list[sp.Expr], pivot: list[sp.Expr], column: int) -> list[sp.Expr]:
        return [factored(x - row[column] * p) for x, p in zip(row, pivot, strict=True)]

    while place := next(((i, j) for i, r in enumerate(rows) for j, x in enumerate(r) if is_nonzero(x, domain)), None):
        row, column = rows.pop(place[0]), place[1]
        pivot = [factored(x / row[column]) for x in row]
        rows = [cleared(other, pivot, column) for other in rows]
        pivots = {j: cleared(other, pivot, column) for j, other in pivots.items()} | {column: pivot}
    if any(x != 0 for row in rows for x in row):
        return None
    free = [j for j in range(matrix.cols) if j not in pivots]
    return [sp.Matrix([-pivots[i][j] if i in pivots else int(i == j) for i in range(matrix.cols)]) for j in free]
