"""When discounted functions of the state tend to zero along a policy.

Under the policy, the functions in a value span a space that the law of motion maps into itself, E f(x') = M f(x).
Their discounted expectations vanish if every eigenvalue of M, times the discount factor, is inside the unit circle;
in continuous time, if every eigenvalue's real part is below the discount rate.
"""

from collections.abc import Sequence

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symdp.algebra.signs import sign
from symdp.algebra.solving import Assignment
from symdp.algebra.terms import match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.domain import Domain
from symdp.model.evaluation import evaluate, mp
from symdp.optimize.concavity import Conditions, degree, is_affine
from symdp.optimize.stage import Stage, continuous_states, next_shocks

_MOST_FUNCTIONS = 24


def vanishes_if(expression: sp.Expr, stage: Stage, policy: Assignment, discount: sp.Expr, domain: Domain) -> Conditions:
    """Conditions for the discounted expression to tend to zero. None if its law of motion does not close."""
    states = continuous_states(stage.problem)
    pending = list(match_coefficients(expression.xreplace(stage.today), states, domain))
    rows: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}
    for function in pending:
        if function not in rows:
            ahead = stage.advance([function] * len(stage.successors), domain, policy).xreplace(stage.today)
            rows[function] = match_coefficients(ahead, states, domain)
            pending += rows[function]
        if len(rows) > _MOST_FUNCTIONS:
            return None
    blocks = strongly_connected_components((list(rows), [(f, g) for f, row in rows.items() for g in row]))
    if any(len(block) > 1 and degree(block[0], states) == 2 for block in blocks) and _has_fixed_slopes(stage, policy):
        # Squares vanish when the states do at half the rate, and the states' own matrix is far smaller.
        linear = [state for state in states if expression.has(state)]
        half = sp.sqrt(discount) if stage.is_discrete else discount / 2
        return vanishes_if(sp.Add(*linear), stage, policy, half, domain)
    conditions = []
    for block in blocks:
        matrix = sp.Matrix([[rows[f].get(g, 0) for g in block] for f in block])
        found = decays_if(matrix, discount, stage.is_discrete, domain)
        if found is None:
            return None
        conditions += found
    return conditions


def _has_fixed_slopes(stage: Stage, policy: Assignment) -> bool:
    problem = stage.problem
    variables = (*continuous_states(problem), *next_shocks(problem))
    return all(is_affine(law.xreplace(policy), variables) for law in problem.transition)


def decays_if(matrix: sp.Matrix, discount: sp.Expr, discrete: bool, domain: Domain) -> Conditions:
    """Conditions for the discounted powers, or exponential, of a matrix to vanish (Jury, Routh-Hurwitz)."""
    scaled = discount * matrix if discrete else matrix - discount * sp.eye(matrix.rows)
    if matrix.rows == 1:
        root = tidy(scaled[0], domain)
        if not discrete:
            return [sp.Lt(root, 0, evaluate=False)]
        return _positive([1 - root, 1 + root][:: 1 if sign(root, domain).side >= 0 else -1])
    if not scaled.free_symbols:
        roots = mp.eig(mp.matrix([[evaluate(x, {}) for x in row] for row in scaled.tolist()]), right=False)
        margin = min(1 - abs(root) if discrete else -root.real for root in roots)
        return [sp.S(bool(margin > mp.mpf(10) ** -20))]
    if matrix.rows > 2:
        return None
    trace, determinant = scaled.trace(), scaled.det(method="berkowitz")
    if discrete:
        return _positive([1 - determinant, 1 - trace + determinant, 1 + trace + determinant])
    return _positive([-trace, determinant])


def _positive(expressions: Sequence[sp.Expr]) -> list[sp.Basic]:
    return [sp.Gt(expression, 0, evaluate=False) for expression in expressions]
