"""Changes of variable that make equations linear: logarithms, reciprocals and other powers, and exponentials.

The candidates come from the equation itself. A power x^n in a differential equation suggests Bernoulli's x^(1 - n),
which for the logistic equation is the reciprocal; in a difference equation it suggests x^n and x^-n.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import is_nonzero, sign
from symdp.algebra.terms import factored, match_coefficients, terms
from symdp.algebra.tidy import tidy
from symdp.model.dates import split_date, t
from symdp.model.derivation import equal, say
from symdp.model.domain import Domain
from symdp.systems.closed.linear_system import linear_parts
from symdp.systems.closed.presentation import exponentiated, quotient, tidy_path
from symdp.systems.closed.working import Working, dated_in

NEW = sp.Dummy("y")


@dataclass(frozen=True)
class Change:
    """The new variable is `forward`, an expression in `variable`, and the old one is `backward`, in `NEW`."""

    variable: sp.Symbol
    forward: sp.Expr
    backward: sp.Expr
    positive: bool = False

    @property
    def picks_a_sign(self) -> bool:
        """Whether the change covers only one sign of the old variable."""
        return isinstance(self.forward, sp.log) or (self.positive and not isinstance(self.forward, sp.exp))

    def restored(self, path: sp.Expr, work: Working) -> sp.Expr:
        """The old variable's path, from that of the new one."""
        if self.positive:
            work.require(path.xreplace(work.meanings) > 0)
        if isinstance(self.forward, sp.log):
            return exponentiated(path, work.domain)
        if self.backward == 1 / NEW:
            if path.has(*work.constants) and not work.model.given:
                work.notes.append(
                    say("The path {} has no reciprocal, and is not among these.", equal(self.variable, 0))
                )
            return quotient(sp.S.One, path, work)
        return self.backward.xreplace({NEW: path})


def logarithm(x: sp.Symbol) -> Change:
    return Change(x, sp.log(x), sp.exp(NEW))


def candidates(equation: sp.Expr, x: sp.Symbol, motion: sp.Expr | None, side: int, work: Working) -> Iterator[Change]:
    """The changes worth trying on one equation. `motion` is x' if it is of first order, and `side` the sign of x."""
    if motion is not None and not work.clock.discrete:
        monomials = terms(motion, frozenset({x}), work.bounded([]))
        exponents = [sp.expand(1 - dict(monomial).get(x, 0)) for monomial in monomials if set(dict(monomial)) <= {x}]
    else:
        powers = [
            power.exp for power in sp.ordered(equation.atoms(sp.Pow)) if dated_in([power.base], [x]) == [power.base]
        ]
        exponents = [sp.S.NegativeOne, *(s * power for power in powers for s in (1, -1))]
    if work.clock.discrete or equation.has(sp.log):
        yield logarithm(x)
    for exponent in dict.fromkeys(exponents):
        if exponent == -1:
            yield Change(x, 1 / x, 1 / NEW)
        elif exponent not in (0, 1) and not exponent.has(x, t):
            yield Change(x, (side * x) ** exponent, side * NEW ** tidy(1 / exponent, work.domain), positive=True)
    slopes = (growth.exp.diff(s) for growth in sp.ordered(equation.atoms(sp.exp)) for s in dated_in([growth], [x]))
    for slope in dict.fromkeys(s * slope for slope in slopes for s in (-1, 1) if not dated_in([slope], [x])):
        yield Change(x, sp.exp(slope * x), sp.log(NEW) / slope, positive=True)


def changed(
    equations: Sequence[sp.Expr], changes: Mapping[sp.Symbol, Change], variables: Sequence[sp.Symbol], work: Working
) -> list[sp.Expr] | None:
    """The equations in the new `variables`, some of which are keys of `changes`; None unless they are linear."""
    old = {change.variable: change.backward.xreplace({NEW: new}) for new, change in changes.items()}
    values = {}
    for symbol in dated_in(equations, old):
        variable, order = split_date(symbol)
        values[symbol] = work.advanced(old[variable], variables, order)
    positive = [new for new, change in changes.items() if change.positive]
    symbols = [s for s in dated_in(values.values(), positive) if work.clock.discrete or not split_date(s)[1]]
    domain = work.bounded(equations).without(dated_in(equations, old)).with_(*(symbol > 0 for symbol in symbols))
    found = []
    for equation in equations:
        if (linear := straightened(equation.xreplace(values), variables, domain)) is None:
            return None
        found.append(linear)
    return found


def straightened(equation: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain) -> sp.Expr | None:
    """The equation in linear form, by clearing fractions or solving for its latest date; None if it has none."""
    if linear_parts(equation, variables) is not None:
        return equation
    symbols = dated_in([equation], variables)
    if (expanded := _if_linear(equation, symbols, domain)) is not None:
        return expanded
    factors = [
        f.as_base_exp()[0] if f.is_Pow and f.exp.is_Integer else f
        for f in sp.Mul.make_args(sp.numer(factored(equation)))
    ]
    factors = [f for f in factors if f.has(*symbols) and not is_nonzero(f, domain)]
    if len(factors) == 1 and (cleared := _if_linear(factors[0], symbols, domain)) is not None:
        return cleared
    root = explicit(equation, symbols[-1], domain)
    return None if root is None else _if_linear(symbols[-1] - root, symbols, domain)


def explicit(equation: sp.Expr, symbol: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The one value of the symbol that solves the equation, if there is just one."""
    constant, moving = equation.as_independent(symbol, as_Add=True)
    slope, rest = moving.as_independent(symbol, as_Add=False)
    if rest == symbol:
        return -constant / slope
    roots = isolate(equation, symbol, domain) or []
    own = sign(symbol, domain).side
    roots = [root for root in roots if not own or sign(root, domain).side != -own]
    return roots[0] if len(roots) == 1 else None


def _if_linear(expression: sp.Expr, symbols: Sequence[sp.Symbol], domain: Domain) -> sp.Expr | None:
    parts = match_coefficients(expression, symbols, domain)
    if not set(parts) <= {sp.S.One, *symbols} or set(parts) <= {sp.S.One}:
        return None
    return sp.Add(*((tidy_path(c, domain) if c.has(t) else tidy(c, domain)) * symbol for symbol, c in parts.items()))
