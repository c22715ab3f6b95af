"""Put a fixed point to the test: real coefficients, transversality, concavity and feasibility.

Each test yields conditions. One that cannot hold rejects the root. One on the parameters is reported. One on the
state marks out a region, and is accepted only if the policy never leaves that region.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy as sp

from symdp.algebra.conditions import needs, real_if, tidy_condition
from symdp.algebra.signs import decide, probes, sign
from symdp.algebra.solving import Assignment
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero, witness
from symdp.model.derivation import Sentence, say
from symdp.model.domain import Domain, implied_bounds, is_inequality, is_strict, slack
from symdp.model.evaluation import evaluate, mp
from symdp.model.functions import Expectation
from symdp.model.reduced import ReducedProblem
from symdp.model.sampling import sample
from symdp.model.traversal import map_expressions
from symdp.optimize.concavity import Conditions, concave_if, degree, hessian_conditions, is_affine
from symdp.optimize.endless.detectability import hidden_motion
from symdp.optimize.endless.fixed_points import Match
from symdp.optimize.endless.invariance import stays_if
from symdp.optimize.maximization import Optimum, second_order, where_defined
from symdp.optimize.stage import Stage, continuous_states, endogenous_states, next_shocks, stages, with_shocks
from symdp.optimize.transversality import vanishes_if
from symdp.optimize.wealth import Wealth, find_wealth, is_unbounded


class Rejected(Exception):
    """A root is not the value function. It is `certain` if algebra showed that, rather than a search for parameters."""

    def __init__(self, test: str, reason: Sentence, certain: bool = True) -> None:
        self.test, self.reason, self.certain = test, reason, certain


@dataclass
class Candidate:
    """A root of a match, with what its tests have required so far.

    `conditions` and `region` record each relation with the test that asked for it. `gaps` lists what is not proved.
    """

    match: Match
    root: Assignment
    domain: Domain
    optima: tuple[Optimum, ...] = ()
    conditions: dict[sp.Basic, str] = field(default_factory=dict)
    region: dict[sp.Basic, str] = field(default_factory=dict)
    decay: list[sp.Basic] = field(default_factory=list)
    gaps: list[Sentence] = field(default_factory=list)
    parts: Assignment = field(default_factory=dict)  # coefficients that keep their names in the formulas
    argument: Sentence | None = None
    regulated: bool = False  # Lyapunov's theorem gave the stocks' part of transversality.

    @property
    def problem(self) -> ReducedProblem:
        return self.match.guess.problem

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return tuple(value.xreplace(self.root) for value in self.match.guess.values)

    @property
    def stages(self) -> Iterable[tuple[Stage, Optimum]]:
        return zip(stages(self.problem), self.optima, strict=True)

    def require(self, test: str, relations: Iterable[sp.Basic], failure: Sentence) -> list[sp.Basic]:
        """Add conditions on the parameters, and return those that involve the state or a shock."""
        known = (*self.problem.states, *self.problem.controls)
        rest = []
        for relation in relations:
            for part in sp.ordered(sp.And.make_args(tidy_condition(relation, self.domain))):
                if part is sp.false:
                    raise Rejected(test, failure)
                moments = {m: sp.Dummy() for m in part.atoms(Expectation) if not m.has(*known)}
                if part.xreplace(moments).has(*known, *next_shocks(self.problem)):
                    rest.append(part)
                elif part is not sp.true:
                    self.conditions[part] = test
                    self.domain = self.domain.with_(part)
                    if not probes([part], self.domain):
                        raise Rejected(test, failure, certain=False)
        return rest


def examine(match: Match, root: Assignment, original: ReducedProblem) -> Candidate:
    """The root with its conditions, or Rejected. `original` is the problem in the user's own states."""
    guess = match.guess
    candidate = Candidate(match, {}, with_shocks(guess.problem, guess.problem.domain.with_(*guess.state_bounds)))
    candidate.require("form", guess.premises, say("the guess does not apply"))
    _settle_coefficients(candidate, root)
    _check_in_own_states(candidate, original)
    _check_transversality(candidate, original)
    _check_concavity(candidate)
    if match.remainder != 0:
        candidate.gaps.append(say("that the part of the value which no choice affects is finite"))
    _check_feasibility(candidate)
    formulas = [*candidate.root.values(), *candidate.values, *guess.index.values()]
    formulas += [formula for optimum in candidate.optima for formula in optimum.policy.values()]
    candidate.require("real", needs(formulas, candidate.domain), say("its formulas are not real"))
    return candidate


def _settle_coefficients(candidate: Candidate, root: Assignment) -> None:
    guess = candidate.match.guess
    free = {unknown: sp.S.Zero for unknown in guess.unknowns if unknown not in root}
    root = {unknown: root.get(unknown, unknown).xreplace(free) for unknown in guess.unknowns}
    unreal = say("its coefficients are not real")
    if sp.Tuple(*root.values()).has(sp.I, sp.nan, sp.zoo):
        raise Rejected("real", unreal)
    shaping = {
        u: x
        for u, x in root.items()
        if any(sp.Tuple(*o.policy.values(), *o.multipliers).has(u) for o in candidate.match.optima)
    }
    candidate.require("real", real_if(sp.Tuple(*shaping.values()), candidate.domain), unreal)
    signs = map_expressions(guess.signs, lambda e: e.xreplace(root))
    candidate.require("sign", signs, say("it has the wrong sign for the guess"))
    _undo_squaring(candidate, root, shaping)
    candidate.root = root | {unknown: tidy(value, candidate.domain) for unknown, value in shaping.items()}
    optima = map_expressions(candidate.match.optima, lambda e: e.xreplace(candidate.root), skip=("source",))
    if any(sp.Tuple(*optimum.policy.values()).has(sp.nan, sp.zoo) for optimum in optima):
        raise Rejected("real", say("its policy is undefined"))
    for optimum in optima:
        optimum.policy.update(
            {u: tidy(x, candidate.domain, candidate.problem.states) for u, x in optimum.policy.items()}
        )
    candidate.optima = optima


def _undo_squaring(candidate: Candidate, root: Assignment, shaping: Assignment) -> None:
    """The equation sqrt(a) = b gives a = b^2, which solves it only where b has the right sign."""
    gaps = [left - right for left, right in candidate.match.equations if not (left - right).has(sp.log)]
    rooted = [u for u in shaping if any(p.has(u) and not p.exp.is_Integer for gap in gaps for p in gap.atoms(sp.Pow))]
    squared = [x.base for u in rooted for x in sp.Mul.make_args(root[u]) if x.is_Pow and x.exp.is_even]
    spurious = say("it solves only the squares of the equations")
    for base in (base for base in squared if not sign(base, candidate.domain).side):
        for side in (base > 0, base < 0):
            if all(is_zero(gap.xreplace(root), candidate.domain.with_(side)) for gap in gaps):
                candidate.require("real", [side], spurious)
                break
        else:
            raise Rejected("real", spurious, certain=False)
    if rooted and any(witness(gap.xreplace(root), candidate.domain) is not None for gap in gaps):
        raise Rejected("real", spurious, certain=False)


def _check_in_own_states(candidate: Candidate, original: ReducedProblem) -> None:
    """After a change of variables, put the answer back into the Bellman equation as the user stated it."""
    guess = candidate.match.guess
    if not guess.index or candidate.match.remainder != 0:
        return
    index = map_expressions(guess.index, lambda e: e.xreplace(candidate.root))
    domain = map_expressions(candidate.domain, lambda e: e.xreplace(index))
    values = [value.xreplace(index) for value in candidate.values]
    for stage, optimum, value in zip(stages(original), candidate.optima, values, strict=True):
        choice = {name: x.xreplace(optimum.policy).xreplace(index) for name, x in guess.problem.outputs}
        gap = stage.specialised(stage.right(values, domain).xreplace(choice) - stage.left(value))
        if not gap.has(Expectation) and witness(gap, domain) is not None:
            raise Rejected("form", say("it does not solve the Bellman equation in the original states"), certain=False)


def ponzi_wealth(problem: ReducedProblem) -> Wealth | None:
    """The wealth that only the no-Ponzi convention limits, if there is such."""
    wealth = find_wealth(problem)
    if wealth and is_unbounded(problem, wealth.stock) and not decide(wealth.rate <= 0, problem.domain):
        return wealth
    return None


def ponzi_note(problem: ReducedProblem) -> list[Sentence]:
    """A quadratic reward has a finite optimum without the ban too, so a reader may not have meant it."""
    wealth = ponzi_wealth(problem) if degree(problem.reward, problem.controls) == 2 else None
    if wealth is None or problem.reward.has(wealth.stock):
        return []
    return [
        say("As nothing else limits {}, it may run no Ponzi scheme: its present value must tend to 0.", wealth.stock)
    ]


def _check_transversality(candidate: Candidate, original: ReducedProblem) -> None:
    problem, wealth = candidate.problem, ponzi_wealth(original)
    explosive = say("its discounted value does not tend to zero along its own path")
    for (stage, optimum), value in zip(candidate.stages, candidate.values, strict=True):
        value = _less_regulated(value, candidate, optimum)
        found = vanishes_if(value, stage, optimum.policy, problem.discount, candidate.domain)
        if found is None or candidate.require("transversality", found, explosive):
            candidate.gaps.append(say("the transversality condition"))
        candidate.decay += found or ()
        if wealth and not candidate.match.guess.state_bounds and not candidate.match.guess.index:
            found = vanishes_if(wealth.index, stage, optimum.policy, wealth.discount, candidate.domain)
            scheme = say(
                "under it the present value of {} does not tend to zero, which is a Ponzi scheme", wealth.stock
            )
            if found is None or candidate.require("no Ponzi scheme", found, scheme):
                candidate.gaps.append(say("the no-Ponzi condition"))


def _less_regulated(value: sp.Expr, candidate: Candidate, optimum: Optimum) -> sp.Expr:
    """What is left to check once Lyapunov's theorem has been used, if it applies.

    In a concave linear-quadratic problem that punishes every deviation, the value is concave; and a concave solution of
    the Riccati equation makes the discounted squares of the stocks vanish. The exogenous terms are left.
    """
    problem, domain = candidate.problem, candidate.domain
    stocks, states = endogenous_states(problem), continuous_states(problem)
    variables = (*states, *problem.controls)
    linear = all(is_affine(problem.motion[state], variables) for state in states)
    if (
        optimum.active
        or not stocks
        or not linear
        or degree(problem.reward, variables) != 2
        or degree(value, stocks) != 2
    ):
        return value
    if concave_if(problem.reward, (*stocks, *problem.controls), domain) != [] or hidden_motion(
        problem, domain
    ) != sp.zeros(0):
        return value
    shape = "concave" if problem.model.sense > 0 else "convex"
    wrong = say(f"it is not {shape}, as the value of a {shape} problem must be")
    candidate.require("concavity", hessian_conditions(problem.model.sense * value, stocks), wrong)
    candidate.regulated = True
    exogenous = sp.Add(*(state**2 for state in states if state not in stocks and value.has(state)))
    return exogenous + int(any(degree(term, states) < 2 for term in sp.Add.make_args(value)))


def _check_concavity(candidate: Candidate) -> None:
    wrong = say(
        "its first-order condition does not give a " + ("maximum" if candidate.problem.model.sense > 0 else "minimum")
    )
    for stage, optimum in candidate.stages:
        optimum = stage.specialised(optimum)
        inside = where_defined(
            optimum.objective, stage.specialised(candidate.match.guess.constraints), candidate.domain
        )
        found = second_order(optimum, inside)
        if found is not None and not candidate.require("concavity", found, wrong):
            continue
        if not _is_local_maximum(optimum, candidate):
            raise Rejected("concavity", wrong, certain=False)
        candidate.gaps.append(say("that the optimum of the right-hand side is global"))


def _is_local_maximum(optimum: Optimum, candidate: Candidate) -> bool:
    if not optimum.first_order:
        return not optimum.policy or _is_best_corner(optimum, candidate)
    free = [control for control, _ in optimum.first_order]
    bend = (optimum.sense * sp.Matrix([slope for _, slope in optimum.first_order]).jacobian(free)).xreplace(
        optimum.policy
    )
    for point in probes([bend], candidate.domain):
        entries = [[evaluate(x, point) for x in row] for row in bend.tolist()]
        if not any(None in row for row in entries) and max(mp.eigsy(mp.matrix(entries), eigvals_only=True)) >= 0:
            return False
    return _is_best_corner(optimum, candidate)


def _is_best_corner(optimum: Optimum, candidate: Candidate) -> bool:
    """Without concavity a far choice may do better, so look for one."""
    inside = candidate.domain.with_(*(constraint.relation for constraint in candidate.problem.constraints))
    loss = optimum.sense * (optimum.value - optimum.objective)
    losses = (evaluate(loss, point) for point in sample(inside, loss.free_symbols, 60, wide=True))
    return not any(value is not None and value < 0 for value in losses)


def _check_feasibility(candidate: Candidate) -> None:
    constraints = candidate.match.guess.constraints
    wanted: dict[sp.Basic, sp.Basic] = {}
    for stage, optimum in candidate.stages:
        active = {constraint.source for constraint in optimum.active}
        limits = [(c.relation, c.source) for c in constraints if c.source not in active or c.strict]
        limits += [(bound, bound) for bound in implied_bounds(optimum.objective) if bound.has(*optimum.policy)]
        for relation, source in sorted(limits, key=lambda limit: not is_strict(limit[0])):
            moved = relation.func(slack(relation).xreplace(optimum.policy).xreplace(stage.today), 0, evaluate=False)
            test = "real" if is_strict(relation) else "feasibility"
            wanted |= dict.fromkeys(candidate.require(test, stage.outcomes(moved), say("it breaks {}", source)), source)
        for constraint, multiplier in zip(optimum.active, optimum.multipliers, strict=True):
            gain = sp.Ge(multiplier.xreplace(stage.today), 0, evaluate=False)
            slackens = say("it would pay to leave the bound {}", constraint.source)
            wanted |= dict.fromkeys(candidate.require("multiplier", [gain], slackens), constraint.source)
    for relation, source in wanted.items():
        _confine(candidate, relation, source)
    everywhere = candidate.match.guess.domain.with_(*candidate.conditions)
    candidate.region = {bound: test for bound, test in candidate.region.items() if not decide(bound, everywhere)}


def _confine(candidate: Candidate, relation: sp.Basic, source: sp.Basic) -> None:
    """Restrict the state to where the relation holds, today and, by induction, at every later date."""
    if decide(relation, candidate.domain):
        return
    failure = say("{} need not stay slack, or binding, along its path", source)
    states = continuous_states(candidate.problem)
    unsigned = [sp.Ge(x, 0) for x in states if not sign(x, candidate.domain).side]
    options = [unsigned] if unsigned and decide(relation, candidate.domain.with_(*unsigned)) else []
    if is_inequality(relation) and not relation.has(*next_shocks(candidate.problem)):
        # The bound itself marks out the larger region, so it comes first unless it asks more of the parameters.
        own = _persistence(candidate, [relation]) if options else None
        is_free = own is not None and all(decide(condition, candidate.domain) for condition in own)
        options.insert(0 if is_free else len(options), [relation])
    for bounds in options:
        inside, found = candidate.domain.with_(*bounds), _persistence(candidate, bounds)
        if found is not None and probes(bounds, inside):
            candidate.domain = inside
            candidate.region |= dict.fromkeys(bounds, "feasibility")
            if not candidate.require("feasibility", found, failure):
                return
    raise Rejected("feasibility", failure, certain=False)


def _persistence(candidate: Candidate, bounds: list[sp.Basic]) -> Conditions:
    """Conditions for the policy to keep the state within the bounds."""
    inside = candidate.domain.with_(*bounds)
    found = [stays_if(bound, stage, optimum.policy, inside) for bound in bounds for stage, optimum in candidate.stages]
    return None if None in found else [condition for part in found if part for condition in part]
