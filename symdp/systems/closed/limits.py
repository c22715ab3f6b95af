"""Conditions at infinity: a limit, x(oo) = a, or boundedness, abs(x(oo)) < oo.

Along a linear system's general solution the expression is a sum of independent functions of time. It is bounded only
if none of those that grow has a coefficient, and it tends to zero only if all that have one die out.
"""

import sympy as sp

from symdp.algebra.signs import decide
from symdp.errors import InputError, NoClosedFormError
from symdp.model.dates import At, t
from symdp.model.derivation import equal, say
from symdp.model.domain import is_inequality
from symdp.notation.writer import write
from symdp.systems.closed.homogeneous import real_form
from symdp.systems.closed.presentation import growth_of
from symdp.systems.closed.working import Paths, Working
from symdp.systems.modes import gathered


def is_at_infinity(relation: sp.Basic) -> bool:
    return any(at.args[1].has(sp.oo, -sp.oo) for at in relation.atoms(At))


def limited(relation: sp.Basic) -> sp.Expr:
    """The expression in the variables that must tend to zero or, if the relation is an inequality, stay bounded."""
    if is_inequality(relation) and relation.gts is sp.oo:
        gap = relation.lts.args[0] if isinstance(relation.lts, sp.Abs) else relation.lts
    elif isinstance(relation, sp.Eq) and not relation.rhs.is_infinite:
        gap = relation.lhs - relation.rhs
    else:
        raise InputError(f"{write(relation)} is not a limit, as x(oo) = 1 is, nor a bound, as abs(x(oo)) < oo is")
    return gap.xreplace({at: at.args[0] for at in gap.atoms(At) if at.args[1] is sp.oo})


def lasting_coefficients(relation: sp.Basic, paths: Paths, work: Working) -> list[sp.Expr]:
    """The coefficients that must vanish for the relation to hold."""
    path = real_form(work.along(limited(relation), paths), work)
    terms = gathered(_separated(path))
    if any(function.has(*work.constants) for function in terms):
        raise NoClosedFormError(
            f"{write(relation, time=work.model.time)} is imposed only on sums of powers, exponentials and waves. "
            "Give a value at a finite date instead."
        )
    lasting = {f: c for f, c in terms.items() if not _is_allowed(f, is_inequality(relation), work)}
    if lasting:
        words = "For {} to hold, each term that " + ("grows" if is_inequality(relation) else "does not die out")
        lines = (equal(coefficient * function, 0) for function, coefficient in lasting.items())
        work.log.add("Condition at infinity", say(words + " must vanish.", relation), *lines)
    return list(lasting.values())


def _separated(path: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Functions of t with their coefficients. Only the sums that hold t are multiplied out."""
    if not path.has(t):
        return [(sp.S.One, path)]
    if path.is_Add:
        return [pair for term in path.args for pair in _separated(term)]
    if path.is_Mul:
        first, rest = map(_separated, path.as_two_terms())
        return [(sp.powsimp(f * g), a * b) for f, a in first for g, b in rest]
    if isinstance(path, sp.sinh | sp.cosh):
        return _separated(path.rewrite(sp.exp))
    if growth_of(path) == path and not path.base.has(t):
        shift, moving = sp.expand(path.exp).as_independent(t, as_Add=True)
        return [(path.base**moving, path.base**shift)]
    return [(path, sp.S.One)]


def _is_allowed(function: sp.Expr, may_last: bool, work: Working) -> bool:
    """Whether a mode times a power of t and waves dies out or, if it `may_last`, at least stays bounded."""
    if function.has(sp.KroneckerDelta):
        return True
    growth = growth_of(function)
    rest = sp.Mul(*(f for f in sp.Mul.make_args(function / growth) if not isinstance(f, sp.sin | sp.cos)))
    factor, power = rest.as_coeff_exponent(t)
    modes = [(f.base, f.exp.diff(t)) for f in sp.Mul.make_args(growth) if f != 1]
    if work.clock.discrete:
        size = sp.Mul(*(base**slope for base, slope in modes))
        gaps = [size - 1, -size - 1]
    else:
        gaps = [sp.Add(*(slope * sp.log(base) for base, slope in modes))]
    if not sp.Tuple(factor, *gaps).has(t):
        if all(_is_negative(gap, work) for gap in gaps):
            return True
        if any(_is_negative(-gap, work) for gap in gaps):
            return False
        if 0 in gaps and power.is_number:
            return bool(power < 0 or (may_last and power == 0))
    raise NoClosedFormError(
        f"whether {write(function.xreplace(work.meanings))} dies out is not known. Add the bounds that settle it to "
        'assume, put in numbers with subs(), or give "no bubble" to solve the explosive roots forward.'
    )


def _is_negative(gap: sp.Expr, work: Working) -> bool:
    return any(decide(sp.Lt(x, 0, evaluate=False), work.domain) for x in (gap, gap.xreplace(work.meanings)))
