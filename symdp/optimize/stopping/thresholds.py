"""What the methods for stopping problems share: cutoff rules, and the root of a monotone equation."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, is_nonnegative, is_positive, sign
from symdp.algebra.stopping_form import StoppingForm
from symdp.algebra.terms import ONE, terms
from symdp.algebra.tidy import size, tidy
from symdp.model.derivation import Chain, Derivation, Sentence, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.model.implicit import root
from symdp.model.problems import Model
from symdp.model.solution import Solution
from symdp.timing import attempt

Pair = tuple[sp.Expr, sp.Expr]

V = sp.Function("V")

_LONGEST_UNNAMED = 7
_SECONDS_TO_SOLVE = 3.0


def unused_name(model: Model, name: str) -> sp.Symbol:
    taken = {symbol.name for symbol in (*model.variables, *model.parameters)}
    return next(sp.Symbol(x) for x in (name, *(f"{name}_{n}" for n in range(len(taken) + 1))) if x not in taken)


def cutoff_name(model: Model, state: sp.Symbol) -> sp.Symbol:
    return unused_name(model, f"{state.name}bar" if state.name.isalpha() else "xbar")


def named_if_long(name: sp.Symbol, value: sp.Expr) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    return ((name, value),) if size(value) > _LONGEST_UNNAMED else ()


def direction(function: sp.Expr, x: sp.Symbol, domain: Domain) -> int:
    """1 if the function is proved to rise strictly with x, -1 if to fall, and otherwise 0."""
    if any(kink.has(x) for kink in function.atoms(sp.Max, sp.Min, sp.Abs, sp.Piecewise)):
        return 0
    slope = sign(differentiate(function, x), domain)
    return slope.side if len(slope) == 1 else 0


def between(x: sp.Symbol, ends: Pair) -> list[sp.Basic]:
    return [bound(x, end) for bound, end in zip((sp.Gt, sp.Lt), ends, strict=True) if not end.is_infinite]


def beyond(x: sp.Expr, threshold: sp.Expr, side: int) -> sp.Basic:
    """The states at which a cutoff rule stops."""
    return (sp.Ge if side > 0 else sp.Le)(x, threshold, evaluate=False)


def cutoff_rule(x: sp.Symbol, side: int) -> Sentence:
    return say(f"Stop when {{}} is at or {'above' if side > 0 else 'below'} the threshold.", x)


def bellman_line(form: StoppingForm, continuation: sp.Expr) -> Chain:
    return equal(V(*form.states), sp.Max(form.stop, form.wait + form.discount * continuation, evaluate=False))


def first_with_the_others(cases: Sequence[Solution]) -> Solution:
    """The first case, which holds under the conditions that define it, with the rest as its special cases."""
    first, *others = cases
    kept = tuple(others) if first.case else ()
    return replace(first, conditions=(*first.conditions, *first.case), case=(), special_cases=kept)


def only_root(
    sides: Pair, x: sp.Symbol, ends: Pair, side: int, domain: Domain, log: Derivation
) -> tuple[sp.Expr, tuple[Sentence, ...]]:
    """Where two sides meet, which is once between the ends, the first rising past the second if `side` is 1."""
    gap, (low, high) = sides[0] - sides[1], ends
    inside = domain.with_(*between(x, ends))
    candidates: list[sp.Expr] = []
    if not gap.has(sp.erf, sp.Piecewise):
        candidates += attempt(_SECONDS_TO_SOLVE, lambda: isolate(gap, x, inside) or _lambert(gap, x, domain)) or []
    kept = [value for value in candidates if not _is_excluded(value, gap, x, ends, side, domain)]
    if len(kept) == 1:
        value = tidy(kept[0], domain.with_(*needs(kept, domain)))
        words = "Solve the equation."
        if len(candidates) > 1:
            words += " Any other root lies outside the range in which the equation holds."
        log.add("Root", words, equal(x, value))
        return value, ()
    value = root(gap, x, low, high)
    how = "It was found numerically" if value.is_number else "It is found numerically once subs() gives every value"
    log.add("Root", f"No formula was found for the root. {how}.", *([Chain((x, value), ("~=",))] * value.is_number))
    if value.is_number:
        return value, (say(f"No formula was found for {{}}, the only root of {{}}. {how}.", x, equal(*sides)),)
    return value, ()


def _is_excluded(value: sp.Expr, gap: sp.Expr, x: sp.Symbol, ends: Pair, side: int, domain: Domain) -> bool:
    """Whether a root is not real, lies outside the range, or is one where the function slopes the wrong way."""
    real = needs([value], domain)
    if sp.false in real or value.has(sp.I):
        return True
    domain = domain.with_(*real)
    if any(not end.is_infinite and decide(beyond(value, end, s), domain) for end, s in zip(ends, (-1, 1), strict=True)):
        return True
    return is_nonnegative(-side * tidy(differentiate(gap, x).xreplace({x: value}), domain), domain)


def _lambert(gap: sp.Expr, x: sp.Symbol, domain: Domain) -> list[sp.Expr]:
    """The root of a + b x + c exp(r x), which is unique when the last two terms slope the same way."""
    parts = dict(terms(gap, frozenset({x}), domain))
    a, b = parts.pop(ONE, sp.S.Zero), parts.pop(frozenset({(x, sp.S.One)}), sp.S.Zero)
    if len(parts) != 1 or b == 0:
        return []
    ((monomial, c),) = parts.items()
    rate = dict(monomial).get(sp.exp(x))
    if rate is None or len(monomial) > 1 or not is_positive(rate * c / b, domain):
        return []
    return [-a / b - sp.LambertW(tidy(rate * c / b, domain) * sp.exp(tidy(-rate * a / b, domain))) / rate]
