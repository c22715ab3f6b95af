"""One decision: the two sides of the Bellman equation, or of the HJB equation in continuous time.

    V(x) = max {r(x, u) + beta E V(g(x, u))}        rho V(x) = max {r(x, u) + V'(x) g(x, u)}

With a Markov chain there is one stage, and one value function, for each state of the chain. Values and rewards keep
the user's sign, so a cost is minimised.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import TypeAlias, TypeVar

import sympy as sp

from symdp.algebra.expectation import expectation, support
from symdp.model.dates import Time, dated
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.model.reduced import ReducedProblem
from symdp.model.shocks import Finite, Markov
from symdp.model.traversal import map_expressions

T = TypeVar("T")
Point: TypeAlias = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Stage:
    """`today` holds the values of the Markov shocks. `successors` gives tomorrow's values and chances."""

    problem: ReducedProblem
    today: Point
    successors: tuple[tuple[sp.Expr, Point], ...]

    @property
    def is_discrete(self) -> bool:
        return self.problem.model.time is Time.DISCRETE

    def specialised(self, data: T) -> T:
        """Any expression or frozen data, with today's values of the Markov shocks put in."""
        return map_expressions(data, lambda e: e.xreplace(self.today), skip=("source",)) if self.today else data

    def outcomes(self, relation: sp.Basic) -> list[sp.Basic]:
        """A relation for each value that tomorrow's finite and Markov shocks can take."""
        points = [tomorrow for chance, tomorrow in self.successors if chance != 0]
        for shock in self.problem.model.shocks:
            if isinstance(shock.law, Finite) and relation.has(later := dated(shock.symbol, 1)):
                points = [point | {later: value} for point in points for value in shock.law.values]
        return list(dict.fromkeys(relation.func(*sp.Tuple(*relation.args).xreplace(x), evaluate=False) for x in points))

    def right(self, values: Sequence[sp.Expr], domain: Domain) -> sp.Expr:
        """What is optimised today, given tomorrow's value in each stage."""
        reward = self.problem.model.sense * self.problem.reward
        weight = self.problem.discount if self.is_discrete else 1
        return self._expect([reward] * len(values), domain) + weight * self.advance(values, domain)

    def left(self, value: sp.Expr) -> sp.Expr:
        return value if self.is_discrete else self.problem.discount * value

    def advance(self, values: Sequence[sp.Expr], domain: Domain, policy: Point | None = None) -> sp.Expr:
        """A function's expected value tomorrow, or its rate of change, for free controls or under a policy."""
        motion = {state: law.xreplace(policy or {}) for state, law in self.problem.motion.items()}
        if not self.is_discrete:
            return sp.Add(*(differentiate(values[0], state) * drift for state, drift in motion.items()))
        return self._expect([value.xreplace(motion) for value in values], domain)

    def _expect(self, outcomes: Sequence[sp.Expr], domain: Domain) -> sp.Expr:
        shocks = self.problem.model.shocks
        if not shocks:
            return outcomes[0]
        pairs = zip(self.successors, outcomes, strict=True)
        cases = [(chance, outcome.xreplace(tomorrow)) for (chance, tomorrow), outcome in pairs if chance != 0]
        shared = sp.Add(*set.intersection(*(set(sp.Add.make_args(outcome)) for _, outcome in cases)))
        total = shared + sp.Add(*(chance * (outcome - shared) for chance, outcome in cases))
        return expectation(total, shocks, domain)


@lru_cache(maxsize=256)
def stages(problem: ReducedProblem) -> tuple[Stage, ...]:
    """One stage, or one for each joint state of the Markov chains."""
    chains = {shock.symbol: shock.law for shock in problem.model.shocks if isinstance(shock.law, Markov)}
    places = list(product(*(range(len(law.values)) for law in chains.values())))

    def point(place: tuple[int, ...], date: int) -> Point:
        return {dated(name, date): law.values[i] for (name, law), i in zip(chains.items(), place, strict=True)}

    def chance(here: tuple[int, ...], there: tuple[int, ...]) -> sp.Expr:
        return sp.Mul(*(law.transition[i][j] for law, i, j in zip(chains.values(), here, there, strict=True)))

    return tuple(
        Stage(problem, point(here, 0), tuple((chance(here, there), point(there, 1)) for there in places))
        for here in places
    )


def continuous_states(problem: ReducedProblem) -> tuple[sp.Symbol, ...]:
    """The states other than Markov shocks."""
    chains = {shock.symbol for shock in problem.model.shocks if isinstance(shock.law, Markov)}
    return tuple(state for state in problem.states if state not in chains)


def endogenous_states(problem: ReducedProblem) -> tuple[sp.Symbol, ...]:
    """The states that a choice can affect, at once or later."""
    reached = set(problem.controls)
    while more := {x for x, law in problem.motion.items() if x not in reached and law.free_symbols & reached}:
        reached |= more
    return tuple(state for state in problem.states if state in reached)


def next_shocks(problem: ReducedProblem) -> tuple[sp.Symbol, ...]:
    return tuple(dated(shock.symbol, 1) for shock in problem.model.shocks)


@lru_cache(maxsize=256)
def with_shocks(problem: ReducedProblem, domain: Domain) -> Domain:
    """The domain with the range of tomorrow's shocks."""
    shocks = problem.model.shocks
    later = {shock.symbol: dated(shock.symbol, 1) for shock in shocks}
    known = {*later, *problem.model.parameters} if shocks else set()
    assumed = [r for r in problem.model.domain.relations if r.has(*later) and r.free_symbols <= known]
    return domain.with_(*support(shocks), *(r.xreplace(later) for r in assumed)) if shocks else domain
