"""The conditions at the end of a control problem.

With a scrap value S the costate ends at S'(x), plus a multiple of the gradient of each end condition that binds. So
a fixed state has a free costate, and a bounded one has complementary slackness. Over an endless horizon the
discounted worth of each stock, exp(-rho t) lambda x, tends to zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from symdp.algebra.signs import is_nonzero, sign
from symdp.model.dates import At, t
from symdp.model.derivation import Sentence, say
from symdp.model.domain import slack
from symdp.model.functions import differentiate
from symdp.optimize.control.elimination import solve_linear
from symdp.optimize.control.hamiltonian import Hamiltonian
from symdp.optimize.euler.margins import slope
from symdp.optimize.wealth import is_unbounded
from symdp.systems.closed.accumulation import antiderivative


@dataclass(frozen=True)
class Ending:
    """One way for a finite plan to end, in undated variables: what is zero then, and what may not be negative."""

    binding: tuple[sp.Basic, ...]
    slack: tuple[sp.Basic, ...]
    zero: tuple[sp.Expr, ...]
    nonnegative: tuple[sp.Expr, ...]


def end_bounds(hamiltonian: Hamiltonian) -> list[sp.Basic]:
    """The inequalities on the last state: those given, and those that hold at every date for a state not fixed."""
    final = hamiltonian.ends.final
    fixed = sp.Tuple(*(r for r in final if isinstance(r, sp.Eq))).free_symbols & set(hamiltonian.states)
    standing = [sp.Ge(slack(r), 0, evaluate=False) for r in hamiltonian.state_bounds() if not r.has(*fixed)]
    bounds = {slack(r): r for r in (*standing, *final) if not isinstance(r, sp.Eq)}
    return list(bounds.values())


def endings(hamiltonian: Hamiltonian) -> Iterator[Ending]:
    """Each choice of the end's inequalities to bind, the fewest first."""
    bounds = end_bounds(hamiltonian)
    fixed = [r for r in hamiltonian.ends.final if isinstance(r, sp.Eq)]
    for count in range(min(len(bounds), len(hamiltonian.states)) + 1):
        for binding in combinations(bounds, count):
            loose = tuple(r for r in bounds if r not in binding)
            multipliers, free = _priced(hamiltonian, [*binding, *fixed])
            if None not in multipliers[:count]:
                zero = (*map(slack, (*binding, *fixed)), *free)
                yield Ending(binding, loose, zero, (*map(slack, loose), *multipliers[:count]))


def _priced(hamiltonian: Hamiltonian, binding: Sequence[sp.Basic]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The multipliers of these end conditions in terms of the costates, and what then must still vanish."""
    names = [sp.Dummy() for _ in binding]
    adjoined = sum(name * slack(relation) for name, relation in zip(names, binding, strict=True))
    worth = hamiltonian.weight * hamiltonian.model.terminal + hamiltonian.sense * adjoined
    gaps = [price - slope(worth, x, hamiltonian.domain) for x, price in hamiltonian.costates.items()]
    multipliers, free = solve_linear(gaps, names, hamiltonian.domain)
    return [multipliers.get(name) for name in names], free


def at_end(hamiltonian: Hamiltonian, expression: sp.Expr) -> sp.Expr:
    end = hamiltonian.ends.end
    return expression.xreplace({x: At(x, end) for x in hamiltonian.variables} | {t: end})


def holdings(hamiltonian: Hamiltonian) -> dict[sp.Symbol, sp.Expr]:
    """Each stock, measured from the limit on it if it has one."""
    held = {x: x for x in hamiltonian.states}
    for relation in (*hamiltonian.state_bounds(), *hamiltonian.ends.final):
        gap, limited = slack(relation), relation.free_symbols & set(hamiltonian.states)
        if len(limited) == 1 and not gap.has(t) and differentiate(gap, *limited) in (1, -1):
            held[limited.pop()] = gap
    return held


def is_asset(hamiltonian: Hamiltonian, stock: sp.Symbol) -> bool:
    """Whether a stock only earns interest and has no limit, so that it may run no Ponzi scheme."""
    interest = differentiate(hamiltonian.motion[stock], stock)
    others = [law for x, law in hamiltonian.motion.items() if x != stock]
    return (
        is_unbounded(hamiltonian.problem, stock)
        and not sp.Tuple(hamiltonian.reward, *others).has(stock)
        and not interest.has(*hamiltonian.variables)
        and sign(interest, hamiltonian.domain).side >= 0
    )


def present_value(hamiltonian: Hamiltonian, stock: sp.Symbol) -> sp.Expr | None:
    """What the ban on Ponzi schemes makes tend to zero, even where the stock is worth nothing at the margin."""
    interest = differentiate(hamiltonian.motion[stock], stock)
    if interest == 0 or not is_asset(hamiltonian, stock):
        return None
    accrued = antiderivative(interest, t, hamiltonian.ends.start, hamiltonian.domain)
    return None if accrued is None else sp.exp(-accrued) * stock


def vanishing_worth(hamiltonian: Hamiltonian, prices: dict[sp.Symbol, sp.Expr]) -> list[sp.Basic]:
    """The limits of an endless problem, with `prices` put in for the costates."""
    fixed = sp.Tuple(*(r for r in hamiltonian.ends.final if isinstance(r, sp.Eq)))
    limits = [sp.Eq(sp.Limit(r.lhs, t, sp.oo), r.rhs, evaluate=False) for r in fixed]
    for x, held in holdings(hamiltonian).items():
        price = hamiltonian.costates[x].xreplace(prices)
        constant, moving = price.as_independent(*hamiltonian.variables, t, as_Add=False)
        if not fixed.has(x):
            worth = (
                sp.exp(-hamiltonian.rate * t) * (moving if is_nonzero(constant, hamiltonian.known) else price) * held
            )
            limits.append(sp.Eq(sp.Limit(worth, t, sp.oo), 0, evaluate=False))
    return limits


def transversality(hamiltonian: Hamiltonian, prices: dict[sp.Symbol, sp.Expr]) -> tuple[Sentence, list[sp.Basic]]:
    """The conditions in words and in symbols, with `prices` put in for the costates."""
    if hamiltonian.ends.is_endless:
        words = "The discounted worth of what is left must tend to zero."
        if any(is_asset(hamiltonian, x) for x in hamiltonian.states):
            words += " A stock with no limit may run no Ponzi scheme, and it would be waste to leave any."
        return say(words), vanishing_worth(hamiltonian, prices)

    def dated_relation(kind: type, left: sp.Expr, right: sp.Expr = sp.S.Zero) -> sp.Basic:
        return kind(*(at_end(hamiltonian, side.xreplace(prices)) for side in (left, right)), evaluate=False)

    bounds = end_bounds(hamiltonian)
    fixed = [r for r in hamiltonian.ends.final if isinstance(r, sp.Eq)]
    multipliers, free = _priced(hamiltonian, [*bounds, *fixed])
    lines = [dated_relation(sp.Eq, *relation.args) for relation in fixed]
    for gap in free:
        rest, priced = gap.as_independent(*hamiltonian.costates.values(), as_Add=True)
        lines.append(dated_relation(sp.Eq, priced, -rest))
    for relation, multiplier in zip(bounds, multipliers, strict=False):
        lines.append(dated_relation(relation.func, *relation.args))
        if multiplier is not None:
            lines += [dated_relation(sp.Ge, multiplier), dated_relation(sp.Eq, multiplier * slack(relation))]
    scrap = "its marginal scrap value" if hamiltonian.model.terminal != 0 else "zero"
    sentences = [
        "A state that is fixed at the end leaves its costate free." * bool(fixed),
        f"The costate of a state that is free at the end is then {scrap}." * bool(free),
        f"Either a bound on the last state binds, or the costate is then {scrap}." * bool(bounds),
    ]
    return say(" ".join(filter(None, sentences))), lines
