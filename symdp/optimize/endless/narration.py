"""The record of a guess and verify, as the steps of a model answer."""

from collections.abc import Mapping, Sequence

import sympy as sp

from symdp.algebra.conditions import tidy_condition
from symdp.algebra.solving import Assignment
from symdp.algebra.tidy import tidy
from symdp.model.derivation import Chain, Derivation, Math, Sentence, Step, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, Maximum, Minimum, partial
from symdp.model.reduced import ReducedProblem
from symdp.notation.text import listing as in_words
from symdp.optimize.concavity import degree
from symdp.optimize.endless.candidates import Candidate, ponzi_wealth
from symdp.optimize.endless.policy_route import euler_route
from symdp.optimize.endless.search import Search, region_of
from symdp.optimize.stage import continuous_states, next_shocks, stages, with_shocks

V = sp.Function("V")


def narrate(
    search: Search,
    pieces: Sequence[Candidate],
    formulas: Sequence[Mapping[str, sp.Expr]],
    policies: Mapping[str, sp.Expr],
    fitted: Assignment,
) -> tuple[Step, ...]:
    log = Derivation()
    _bellman_equation(search.problem, log)
    if policies:
        log.add(
            "Guess for the policy",
            "Try the form that was given.",
            *(equal(sp.Symbol(n), f) for n, f in policies.items()),
        )
        euler_route(search.problem, policies, fitted, pieces[0].domain, log)
    for candidate, found in zip(pieces, formulas, strict=True):
        if len(pieces) > 1:
            log.add("Regime", say("Take the states with {}.", region_of(candidate)))
        domain = with_shocks(candidate.problem, candidate.match.guess.domain.with_(*candidate.match.guess.signs))
        domain = domain.with_(*candidate.conditions)
        _guess(candidate, log)
        _first_order(candidate, domain, log)
        _substitution(candidate, domain, log)
        _coefficients(candidate, search, domain, log)
        lines = [equal(sp.Symbol(name), formula) for name, formula in found.items() if name != "V"]
        log.add("Solution", "With these coefficients the guess is the value, and the policy is this.", *lines)
        _certainty_equivalence(candidate, log)
        _checks(candidate, search.problem, log)
    return log.steps


def _value_at(problem: ReducedProblem) -> sp.Expr:
    return V(*problem.states) if problem.states else sp.Symbol("V")


def listing(items: Sequence[Math]) -> str:
    """A slot for each item, as a sentence lists them."""
    return in_words(["{}"] * len(items))


def optimised(problem: ReducedProblem, body: sp.Expr) -> sp.Expr:
    return (Maximum if problem.model.sense > 0 else Minimum)(body, *problem.controls) if problem.controls else body


def _bellman_equation(problem: ReducedProblem, log: Derivation) -> None:
    stage, value = stages(problem)[0], _value_at(problem)
    if stage.is_discrete:
        later = value.xreplace(problem.motion)
        future = problem.discount * (Expectation(later) if problem.model.shocks else later)
    else:
        future = sp.Add(*(partial(value, i) * law for i, law in enumerate(problem.transition, 1)))
    words = "Substitute the constraints into the right-hand side."
    if problem.binding:
        words = f"Slack in {listing(problem.binding)} would waste reward, so it holds with equality. {words}"
    line = equal(stage.left(value), optimised(problem, problem.model.sense * problem.reward + future))
    log.add("Bellman equation" if stage.is_discrete else "HJB equation", Sentence(words, problem.binding), line)


def _guess(candidate: Candidate, log: Derivation) -> None:
    guess = candidate.match.guess
    head = _value_at(guess.problem).xreplace({name: _stock(candidate) for name in guess.index})
    lines = [equal(head.xreplace(s.today), v) for s, v in zip(stages(guess.problem), guess.values, strict=True)]
    text = guess.reason
    if guess.index:
        lines += [equal(name, index) for name, index in (guess.index | guess.spending).items()]
        names = (*guess.index, *guess.spending)
        text = Sentence(f"Define {listing(names)} as below. {text.words}", (*names, *text.math))
    log.add("Guess", text, *lines)


def _stock(candidate: Candidate) -> sp.Symbol:
    (stock,) = set(candidate.problem.model.states) - set(candidate.problem.states)
    return stock


def _in_stage(candidate: Candidate, index: int, words: str, *math: Math) -> Sentence:
    """A sentence that, with a Markov chain, opens by saying which state it is about."""
    today = [equal(name, value) for name, value in stages(candidate.problem)[index].today.items()]
    return Sentence(f"Where {listing(today)}: {words[0].lower()}{words[1:]}" if today else words, (*today, *math))


def _first_order(candidate: Candidate, domain: Domain, log: Derivation) -> None:
    problem, shown = candidate.problem, set()
    variables = (*problem.states, *problem.controls)
    for index, optimum in enumerate(candidate.match.optima):
        if optimum.first_order in shown or not optimum.policy:
            continue
        shown.add(optimum.first_order)
        if problem.model.shocks and not index:
            words = "With the guess, and the expectation taken, the right-hand side is this."
            log.add("Expectation", _in_stage(candidate, index, words), optimised(problem, optimum.objective))
        if sources := [constraint.source for constraint in optimum.active]:
            log.add("Corner", _in_stage(candidate, index, f"Let {listing(sources)} bind.", *sources))
        if free := [control for control, _ in optimum.first_order]:
            words = f"With the guess for tomorrow's value, set the derivative by {listing(free)} to zero."
            if not stages(problem)[0].is_discrete:
                words = words.replace("for tomorrow's value", "put in")
            lines = [balanced(slope, variables) for _, slope in optimum.first_order]
            log.add("First-order condition", _in_stage(candidate, index, words, *free), *lines)
        policy = [equal(u, tidy(x, domain, problem.states)) for u, x in optimum.policy.items()]
        log.add("Policy", "Solve for the choice, in terms of the unknown coefficients.", *policy)


def balanced(slope: sp.Expr, variables: Sequence[sp.Symbol]) -> Chain:
    """A first-order condition as marginal gain equals marginal cost."""
    terms = [_simpler(term) for term in sp.Add.make_args(slope)]
    costs = [-term for term in terms if term.could_extract_minus_sign()]
    gains = [term for term in terms if not term.could_extract_minus_sign()]
    if not gains or not costs or degree(slope, variables) <= 1:
        return equal(sp.Add(*terms), 0)
    return equal(sp.Add(*gains), sp.Add(*costs))


def _simpler(term: sp.Expr) -> sp.Expr:
    """Join c^(1 - sigma)/c and its like, and leave the rest as the derivative gave it."""
    return sp.powsimp(term, combine="exp", deep=False)


def _substitution(candidate: Candidate, domain: Domain, log: Derivation) -> None:
    match, problem = candidate.match, candidate.problem
    rows = zip(stages(problem), match.guess.values, match.images, strict=True)
    lines = [
        equal(stage.left(value), sp.Add(*(tidy(c, domain) * f for f, c in image.items())))
        for stage, value, image in rows
    ]
    log.add("Substitution", "Put that choice back into the right-hand side, and collect terms.", *lines)
    equations = [equal(tidy(left, domain), tidy(right, domain)) for left, right in reversed(match.equations)]
    equations += [equal(link, 0) for link in match.guess.links]
    equations += [equal(unknown, tidy(value, domain)) for unknown, value in match.inner.items()]
    log.add("Matched coefficients", "The two sides agree in every state if their coefficients do.", *equations)


def _coefficients(candidate: Candidate, search: Search, domain: Domain, log: Derivation) -> None:
    lines = [equal(unknown, value) for unknown, value in reversed(candidate.root.items())]
    if lines:
        log.add("Coefficients", "Solve these equations, the simplest first.", *lines)
    for match, root, why in search.rejected:
        if match is candidate.match:
            differing = [
                u for u in reversed(match.guess.unknowns) if u in root and len({r.get(u) for r in match.roots}) > 1
            ]
            words = f"Another solution of these equations is not the value function, because {why.reason.words}."
            log.add(
                "Rejected root",
                Sentence(words, why.reason.math),
                *(equal(u, tidy(root[u], domain)) for u in differing[:1]),
            )
    for other in search.accepted:
        if other is not candidate and not other.argument and candidate.argument and not other.region:
            words = "This too solves the Bellman equation, but the value function is unique, and is proved below."
            log.add(
                "Rejected fixed point",
                words,
                equal(_value_at(other.problem), tidy(other.values[0], other.domain, other.problem.states)),
            )


def _certainty_equivalence(candidate: Candidate, log: Derivation) -> None:
    problem = candidate.problem
    variables, shocks = (*continuous_states(problem), *problem.controls), next_shocks(problem)
    additive = shocks and all(degree(problem.motion[x], (*variables, *shocks)) <= 1 for x in continuous_states(problem))
    if additive and degree(problem.reward, variables) == 2 and not candidate.optima[0].active:
        words = "The policy depends on the shocks only through their means. Their variance only shifts the value."
        log.add("Certainty equivalence", words)


def _checks(candidate: Candidate, original: ReducedProblem, log: Derivation) -> None:
    problem = candidate.problem

    def proviso(*tests: str) -> tuple[str, tuple[sp.Basic, ...]]:
        needed = tuple(r for r, test in (candidate.conditions | candidate.region).items() if test in tests)
        return (f", provided that {listing(needed)}." if needed else "."), needed

    gaps = " ".join(gap.words for gap in candidate.gaps)
    ending, needed = proviso("real", "sign", "form", "feasibility", "multiplier")
    corner = ", and no multiplier is negative" if candidate.optima[0].active else ""
    log.add("Feasibility", Sentence(f"The policy satisfies every constraint at every date{corner}{ending}", needed))
    if problem.controls and "global" not in gaps:
        ending, needed = proviso("concavity")
        shape = (
            "concave in the choice, so this is its maximum"
            if problem.model.sense > 0
            else "convex in the choice, so this is its minimum"
        )
        log.add("Second-order condition", Sentence(f"The right-hand side is {shape}{ending}", needed))
    if "transversality" not in gaps:
        decay = dict.fromkeys(filter(None, (_shown(condition, candidate) for condition in candidate.decay)))
        words = "Along the policy the discounted value tends to zero"
        words += ", because each of its terms grows more slowly than it is discounted." if decay else "."
        if candidate.regulated:
            words = (
                "Every deviation lowers the reward, so by Lyapunov's theorem the policy of this root is stabilising, "
                "and the discounted value tends to zero along it."
            )
        log.add("Transversality", words, *decay)
    if wealth := ponzi_wealth(original):
        ending, needed = proviso("no Ponzi scheme")
        words = f"No inequality limits {{}}, so its present value must tend to zero. Here it does{ending}"
        log.add("No Ponzi scheme", Sentence(words, (wealth.stock, *needed)))
    if candidate.argument:
        log.add("Optimality", candidate.argument)


def _shown(condition: sp.Basic, candidate: Candidate) -> Chain | None:
    """`1 - x > 0` as `x < 1`. Its mirror image, for a root that is known to be positive, says nothing."""
    if not condition.is_Relational:
        return None
    if isinstance(condition, sp.Lt):
        return Chain(condition.args, ("<",))
    factor = tidy(1 - condition.lhs, candidate.domain)
    if factor == 0 or tidy_condition(sp.Lt(factor, 0, evaluate=False), candidate.domain) is sp.true:
        return None
    return Chain((factor, sp.S.One), ("<",))
