"""Jacobi's test, which settles a linear-quadratic problem in one state where concavity does not.

Take the deviation y that solves the canonical equations without their forcing and meets the condition at the end. If
y has no zero before the end, completing the square shows that the extremal is optimal. If y changes sign there is a
conjugate point, and ever larger deviations do ever better.
"""

import sympy as sp

from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import t
from symdp.model.evaluation import evaluate
from symdp.model.functions import differentiate
from symdp.optimize.concavity import Conditions, degree
from symdp.optimize.control.arcs import Arc
from symdp.optimize.control.intervals import during, signed_part, throughout
from symdp.optimize.control.regimes import Chart, follow

_DATES = 64


def without_conjugate_point(arc: Arc) -> Conditions:
    """Conditions for the test to pass. None if it does not apply; IllPosedError if it fails."""
    if (deviation := _deviation(arc)) is None:
        return None
    if deviation.free_symbols | arc.low.free_symbols | arc.high.free_symbols <= {t}:
        dates = (arc.low + (arc.high - arc.low) * sp.Rational(n, _DATES) for n in range(_DATES))
        if any((evaluate(deviation, {t: evaluate(date, {})}) or 0) < -1e-20 for date in dates):
            raise IllPosedError(
                "there is no optimum: the only extremal has a conjugate point within the horizon (Jacobi), so ever "
                "larger swings of the state do ever better. Shorten the horizon, or check the signs in the objective."
            )
    known = arc.regime.hamiltonian.known
    side, wave = signed_part(deviation, during(arc.low, arc.high, known)).as_coeff_Mul()
    if isinstance(wave, sp.sin | sp.cos) and wave.args[0].xreplace({t: arc.high}).expand() == 0:
        angle = sp.Abs(side) / side * wave.args[0] if isinstance(wave, sp.sin) else wave.args[0]
        turn, swept = (sp.pi if isinstance(wave, sp.sin) else sp.pi / 2), angle.xreplace({t: arc.low})
        return [sp.Lt(swept, turn, evaluate=False), sp.Gt(swept, -turn, evaluate=False)]
    return throughout(deviation, arc.low, arc.high, known, strict=True)


def _deviation(arc: Arc) -> sp.Expr | None:
    """The deviation, scaled to be positive just before the end."""
    regime, hamiltonian = arc.regime, arc.regime.hamiltonian
    ends, variables = hamiltonian.ends, (*hamiltonian.states, *hamiltonian.controls)
    if (
        len(hamiltonian.states) != 1
        or hamiltonian.problem.constraints
        or regime.policy is None
        or ends.is_endless
        or not all(isinstance(relation, sp.Eq) for relation in ends.final)
        or max(degree(hamiltonian.reward, variables), degree(hamiltonian.model.terminal, variables)) > 2
        or degree(hamiltonian.problem.transition[0], variables) > 1
    ):
        return None
    ((x, price),) = hamiltonian.costates.items()
    laws = hamiltonian.motion | hamiltonian.costate_drifts(hamiltonian.function)
    linear = {y: sum(differentiate(law.xreplace(regime.policy), z) * z for z in laws) for y, law in laws.items()}
    bend = differentiate(differentiate(hamiltonian.model.terminal, x), x)
    last = (x, price + hamiltonian.sense) if ends.final else (x - 1, price - bend)
    try:
        return follow(hamiltonian, Chart(linear, {}), [(ends.end, gap) for gap in last]).paths[x]
    except NoClosedFormError:
        return None
