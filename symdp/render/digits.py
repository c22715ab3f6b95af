"""Numbers in a problem that was typed with decimals: when their digits are shown, and when in place of exact forms."""

import sympy as sp

from symdp.model.dates import t
from symdp.model.derivation import Chain
from symdp.notation.writer import is_rounded

_DIGITS = 15
_MOST_OPERATIONS_KEPT = 6  # An exact form much longer than its digits is left out.


def with_digits(line: Chain, decimals: bool) -> Chain:
    """If decimals were typed, evaluate the roots and logs of numbers too, and say where digits are lost."""
    formula = line.terms[1]
    if not isinstance(formula, sp.Expr) or formula.is_Matrix:
        return line
    if not decimals:
        return Chain(line.terms, ("~=",)) if formula.has(sp.Float) else line
    sign = "~=" if is_rounded(formula, decimals) or formula.has(sp.Float) else "="
    has_constants = any(x.is_number and x.args and not x.is_Mul for x in sp.preorder_traversal(formula))
    if not has_constants or formula.has(sp.CRootOf):
        return Chain(line.terms, (sign,))
    digits = _in_digits(formula)
    short = sign == "=" and sp.count_ops(formula) <= sp.count_ops(digits) + _MOST_OPERATIONS_KEPT
    if short and formula.has(sp.Piecewise):  # Cases take too much room to be shown twice.
        return line
    return Chain((*line.terms, digits), ("=", "~=")) if short else Chain((line.terms[0], digits), ("~=",))


def _in_digits(formula: sp.Basic) -> sp.Basic:
    if formula.is_Atom:
        return formula
    if formula.is_number:
        return formula.evalf(_DIGITS)
    if formula.is_Add or formula.is_Mul:
        constant = formula.func(*(argument for argument in formula.args if argument.is_number))
        return formula.func(_in_digits(constant), *(_in_digits(x) for x in formula.args if not x.is_number))
    return formula.func(*map(_in_digits, formula.args))


def unreadable_numbers(formula: sp.Basic) -> dict[sp.Expr, sp.Float]:
    """The digits of the numbers whose exact form tells nothing.

    These are angles, irrational growth factors, and radicals that come several at once or with a rounded coefficient.
    """
    bases = (power.base for power in formula.atoms(sp.Pow) if power.exp.has(t) and power.base.is_Mul)
    sums = (x for x in formula.atoms(sp.Add) if x.has(sp.Pow) and x.is_number and is_rounded(x, decimals=True))
    whole = {x for x in (*formula.atoms(sp.acos, sp.atan), *bases, *sums) if x.is_number and not x.has(sp.CRootOf)}
    found = {number: number.evalf(_DIGITS) for number in reversed(list(sp.ordered(whole)))}
    for term in sp.ordered(formula.atoms(sp.Mul)):
        radicals = [f for f in term.args if f.is_Pow and f.base.is_Rational and f.exp.is_Rational and f.base > 0]
        number = sp.Mul(*(f for f in term.args if f.is_Rational or f in radicals), evaluate=False)
        if len(radicals) > 1 or (radicals and is_rounded(number, decimals=True)):
            found[number] = number.evalf(_DIGITS)
    return found
