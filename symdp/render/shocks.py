"""Formulas about shocks, in a lecturer's notation.

Results hold `erf`, which SymPy can evaluate and differentiate, and tell the states of a chain apart at their midpoints,
which survives rounding. On the page these become the standard normal distribution function and `z = 1`.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.derivation import say
from symdp.model.implicit import root
from symdp.model.shocks import Finite, LogNormal, Markov, Normal
from symdp.model.solution import Solution
from symdp.model.traversal import expressions_in, map_expressions
from symdp.render.shortening import put_name

_UNSHOWN = ("model", "options")
_MEANINGS = {
    sp.LambertW: "Here W is Lambert's function, the inverse of x exp(x).",
    root: "Here root(f, x, a, b) is the only x between a and b at which f is zero. It is found numerically once subs() "
    "gives every value.",
}
_LETTERS = (("Phi", "phi"), ("N", "n"), ("F", "f"), ("G", "g"))


def as_lectured(solution: Solution, steps: bool) -> Solution:
    """A copy that is meant only for printing, with a note on each special function that it shows."""
    solution = solution if steps else replace(solution, steps=())
    shown = sp.Tuple(*solution.formulas.values())
    solution = replace(solution, notes=(*solution.notes, *(say(x) for f, x in _MEANINGS.items() if shown.has(f))))
    for shock in solution.model.shocks:
        if isinstance(shock.law, Finite | Markov) and all(value.is_number for value in shock.law.values):
            change = partial(_at_states, shock=shock.symbol, values=sorted(set(shock.law.values)))
            solution = map_expressions(solution, change, _UNSHOWN)
    if any(isinstance(shock.law, Normal | LogNormal) for shock in solution.model.shocks):
        return map_expressions(_in_standard_normal(solution), _with_two_pi, _UNSHOWN)
    return solution


def _at_states(math: sp.Basic, shock: sp.Symbol, values: list[sp.Expr]) -> sp.Basic:
    counts = {shock < (low + high) / 2: count for count, (low, high) in enumerate(pairwise(values), 1)}
    counts[sp.true] = len(values)
    for cases in reversed(list(sp.ordered(math.atoms(sp.Piecewise)))):
        if all(where in counts for _, where in cases.args):
            pieces, before = [], 0
            for formula, where in cases.args:
                last = values[counts[where] - 1]
                several = where if where is sp.true else shock <= last
                pieces.append((formula, sp.Eq(shock, last) if counts[where] == before + 1 else several))
                before = counts[where]
            math = put_name(math, cases, sp.Piecewise(*pieces, evaluate=False))
    return math


def _with_two_pi(math: sp.Basic) -> sp.Basic:
    """SymPy splits the 1/sqrt(2 pi) of a density into three factors."""
    whole, split = sp.Dummy(positive=True), 1 / sp.sqrt(sp.pi)
    if not (math.has(split) and math.has(sp.sqrt(2))):
        return math
    return put_name(math.xreplace({split: sp.sqrt(2 / whole)}), whole, 2 * sp.pi)


def _in_standard_normal(solution: Solution) -> Solution:
    shown = sp.Tuple(*expressions_in(solution, _UNSHOWN))
    # Where decimals are wanted, a number is left to be evaluated.
    calls = [call for call in sp.ordered(shown.atoms(sp.erf)) if call.free_symbols or not solution.model.decimals]
    if not calls:
        return solution
    taken = {atom.name for math in expressions_in(solution) for atom in math.atoms(sp.Symbol, AppliedUndef)}
    cdf, density = (
        sp.Function(next((name for name in names if name not in taken), f"{names[0]}_normal"))
        for names in zip(*_LETTERS, strict=True)
    )
    scores = {call: sp.sqrt(2) * call.args[0] for call in calls}
    bells = {
        bell: sp.sqrt(2 * sp.pi) * density(z)
        for bell in shown.atoms(sp.exp)
        for z in scores.values()
        if bell.free_symbols == z.free_symbols and sp.expand(bell.exp + z**2 / 2) == 0
    }
    names = {call: 2 * cdf(z) - 1 for call, z in scores.items()} | bells
    solution = map_expressions(solution, lambda math: math.xreplace(names), _UNSHOWN)
    words, x = "Here {} is the standard normal distribution function", sp.Symbol("x")
    note = say(words + ", and {} its density.", cdf(x), density(x)) if bells else say(words + ".", cdf(x))
    return replace(solution, notes=(*solution.notes, note))
