"""Try guesses, and under each the constraints that could bind, until a fixed point is proved to be the value."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from symdp.algebra.conditions import bound_on
from symdp.algebra.signs import decide, probes
from symdp.algebra.solving import Assignment
from symdp.model.derivation import say
from symdp.model.domain import Domain, is_inequality
from symdp.model.evaluation import evaluate, holds
from symdp.model.reduced import ReducedProblem
from symdp.model.sampling import sample
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.candidates import Candidate, Rejected, examine, ponzi_wealth
from symdp.optimize.endless.fixed_points import Failure, Match, match_guess
from symdp.optimize.endless.guesses import Guess
from symdp.optimize.endless.invariance import as_threshold
from symdp.optimize.endless.optimality import hides_a_gain, why_optimal
from symdp.optimize.maximization import active_sets
from symdp.timing import attempt

_SECONDS_FOR_A_GUESS = 2.5
_SECONDS_FOR_A_ROOT = 6.0
_SECONDS_WITHOUT_A_MATCH = 2.0
_SECONDS_FOR_SPECIAL_CASES = 1.0
_CORNER_TESTS = ("feasibility", "multiplier")


@dataclass
class Search:
    """All that was tried for one problem, and what came of it."""

    problem: ReducedProblem
    accepted: list[Candidate] = field(default_factory=list)
    rejected: list[tuple[Match, Assignment, Rejected]] = field(default_factory=list)
    matches: list[Match] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    wasted: float = 0.0  # processor seconds spent on guesses that did not match

    def run(self, guesses: Iterable[Guess]) -> "Search":
        deadline = None
        for guess in guesses:
            for active in active_sets(self.problem.constraints, self.problem.controls):
                if self.wasted > _SECONDS_WITHOUT_A_MATCH:
                    return self
                work = partial(self._try, guess, tuple(constraint.source for constraint in active))
                if not self.regimes():
                    work()
                else:  # There is an answer already, and a corner would add only a special case.
                    deadline = deadline or time.process_time() + _SECONDS_FOR_SPECIAL_CASES
                    if not attempt(deadline - time.process_time(), work):
                        return self
                if self._is_settled():
                    return self
            if any(candidate.argument or not candidate.region for candidate in self.accepted):
                break
        return self

    def _try(self, guess: Guess, binding: tuple[sp.Basic, ...]) -> bool:
        started = time.process_time()
        outcomes = attempt(_SECONDS_FOR_A_GUESS, lambda: list(match_guess(guess, binding)))
        if outcomes is None:
            outcomes = [Failure(guess, "the algebra grew too large")]
        matches = [outcome for outcome in outcomes if isinstance(outcome, Match)]
        if not matches:
            self.wasted += time.process_time() - started
        if not binding:
            self.failures += [outcome for outcome in outcomes if isinstance(outcome, Failure)]
        self.matches += matches
        for match in matches:
            for root in match.roots:
                if not attempt(_SECONDS_FOR_A_ROOT, partial(self._judge, match, root)):
                    self.wasted += _SECONDS_FOR_A_ROOT
                    self.rejected.append(
                        (match, root, Rejected("time", say("its checks grew too large"), certain=False))
                    )
                    return True
        return True

    def _judge(self, match: Match, root: Assignment) -> bool:
        try:
            candidate = examine(match, root, self.problem)
        except Rejected as rejection:
            self.rejected.append((match, root, rejection))
            return True
        candidate.argument = None if candidate.gaps else why_optimal(candidate, self.problem)
        if not candidate.argument and not ponzi_wealth(self.problem) and hides_a_gain(candidate):
            runaway = say("a plan that lets the state explode does better, and the value may be unbounded")
            self.rejected.append((match, root, Rejected("optimality", runaway, certain=False)))
            return True
        if not candidate.gaps and not candidate.argument:
            candidate.gaps.append(say("that no plan whose discounted value fails to vanish does better"))
        self.accepted.append(candidate)
        return True

    def _is_settled(self) -> bool:
        """Whether proved candidates cover every state, and no corner could take over at other parameters."""
        pieces = self.regimes()
        tests = {test for candidate in pieces for test in candidate.conditions.values()}
        return bool(pieces) and not tests.intersection(_CORNER_TESTS)

    def regimes(self) -> list[Candidate]:
        """Proved candidates whose regions together cover the states; none if they do not."""
        proved = sorted((c for c in self.accepted if c.argument), key=self._rank)
        if whole := [candidate for candidate in proved if not candidate.region]:
            return whole[:1]
        pieces: list[Candidate] = []
        rest = self.problem.domain
        for candidate in proved:
            region = region_of(candidate)
            inside = rest.with_(*candidate.conditions)
            if not is_inequality(region) or not probes([region], inside.with_(region)):
                continue
            pieces.append(candidate)
            if decide(region, inside):
                return pieces
            rest = inside.with_(~region)
        return []

    def drop_narrow_corners(self) -> None:
        """A corner that holds only at some states, and only for some parameters, is no answer to the problem asked."""
        for candidate in [] if self.regimes() else list(self.accepted):
            by_corner = any(test in _CORNER_TESTS for test in candidate.conditions.values())
            if candidate.region and by_corner and candidate.optima[0].active:
                narrow = say("it holds only while {} binds for ever", candidate.optima[0].active[0].source)
                self.accepted = [other for other in self.accepted if other is not candidate]
                self.rejected.append((candidate.match, candidate.root, Rejected("feasibility", narrow, certain=False)))

    def best(self) -> list[Candidate]:
        """The regimes of the answer: a covering set, or else the best single candidate."""
        return self.regimes() or sorted(self.accepted, key=self._rank)[:1]

    def _rank(self, candidate: Candidate) -> tuple[bool, bool, float, float]:
        """Proved first; then valid at the most usual parameters; then of the highest value."""
        if len(self.accepted) == 1:
            return False, False, 0.0, 0.0
        usual = positive_parameters(self.problem)
        points = sample(self.problem.domain.with_(*usual), (*self.problem.model.parameters, *self.problem.states), 24)
        valid = [point for point in points if all(holds(condition, point) for condition in candidate.conditions)]
        value = candidate.values[0].xreplace(candidate.match.guess.index) * self.problem.model.sense
        level = next((x for point in valid if (x := evaluate(value, point)) is not None), 0)
        return candidate.argument is None, bool(candidate.region), -len(valid), -float(level)


def region_of(candidate: Candidate) -> sp.Basic:
    """The candidate's region, in the user's own states."""
    return sp.And(*(in_own_states(bound, candidate) for bound in candidate.region))


def in_own_states(bound: sp.Basic, candidate: Candidate) -> sp.Basic:
    """A bound on the guess's states, as one on the user's."""
    model = candidate.problem.model
    moved = map_expressions(bound, lambda e: e.xreplace(candidate.match.guess.index))
    domain = model.domain.without(model.variables).with_(*candidate.conditions)
    states = [x for x in model.states if x not in candidate.problem.states] + list(model.states)
    return bound_on(states, as_threshold(moved, model.states, domain), domain)


def positive_parameters(problem: ReducedProblem) -> Sequence[sp.Basic]:
    """That each parameter of unknown sign is positive, as parameters usually are."""
    domain: Domain = problem.domain
    return [
        sp.Gt(p, 0) for p in problem.model.parameters if decide(p > 0, domain) is None and not decide(p >= 0, domain)
    ]
