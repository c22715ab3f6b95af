"""Forms for the value function, taken from the structure of the problem.

A guess is a sum of functions of the state with unknown coefficients. The functions come from what the problem leaves
unchanged (a polynomial's degree, a scaling or a shift of wealth) or from the reward of a last period. A guess that the
Bellman operator does not reproduce is extended by the functions that appear.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.signs import decide, sign
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.model.dates import Time
from symdp.model.derivation import Sentence, say
from symdp.model.domain import Domain, implied_bounds, is_inequality, slack
from symdp.model.problems import Model
from symdp.model.reduced import Constraint, ReducedProblem
from symdp.optimize.concavity import concave_if, degree, is_affine
from symdp.optimize.stage import continuous_states, endogenous_states, stages
from symdp.optimize.wealth import Wealth, find_wealth, idle_motion, in_terms_of, is_unbounded


@dataclass(frozen=True)
class Term:
    """A function of the state, with its coefficient in each stage. `positive` coefficients are assumed to be so."""

    function: sp.Expr
    coefficients: tuple[sp.Expr, ...]
    positive: bool = False


@dataclass(frozen=True)
class Guess:
    """`problem` is written in the guess's own states; `index` defines a new state, and `spending` new controls.

    `premises` are conditions on parameters that the form relies on. `links` are equations, each equal to zero, that
    tie a user's own coefficients to the guess's.
    """

    problem: ReducedProblem
    terms: tuple[Term, ...]
    unknowns: tuple[sp.Symbol, ...]
    reason: Sentence
    index: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    premises: tuple[sp.Basic, ...] = ()
    links: tuple[sp.Expr, ...] = ()
    extensible: bool = True
    spending: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        """The value function in each stage."""
        count = len(stages(self.problem))
        return tuple(sp.Add(*(term.coefficients[i] * term.function for term in self.terms)) for i in range(count))

    @property
    def state_bounds(self) -> tuple[sp.Basic, ...]:
        """Where the form is real."""
        return implied_bounds(sp.Tuple(*(term.function for term in self.terms))) + tuple(
            sp.Gt(power.base, 0, evaluate=False)
            for term in self.terms
            for power in sp.ordered(term.function.atoms(sp.Pow))
            if power.exp.is_negative and power.base in self.problem.states
        )

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The problem's constraints, and that the form be real tomorrow."""
        if self.problem.model.time is Time.CONTINUOUS:
            return self.problem.constraints
        later = {bound.lhs.xreplace(self.problem.motion): bound for bound in self.state_bounds}
        more = (Constraint(x, True, False, bound) for x, bound in later.items() if x.has(*self.problem.controls))
        return (*self.problem.constraints, *more)

    @property
    def signs(self) -> tuple[sp.Basic, ...]:
        """What is assumed of the coefficients."""
        return tuple(sp.Gt(c, 0, evaluate=False) for term in self.terms if term.positive for c in term.coefficients)

    @property
    def domain(self) -> Domain:
        """The parameters and states at which the form is tried."""
        return self.problem.domain.with_(*self.premises, *self.state_bounds)


def fresh_name(model: Model, choices: Iterable[str], taken: Iterable[sp.Symbol] = ()) -> str:
    """The first of `choices` that is no name of the problem's, with or without a numeric subscript."""
    symbols = (*model.variables, *model.parameters, *taken)
    used = {symbol.name.rstrip("0123456789") for symbol in symbols} | set(model.functions)
    names = list(choices)
    return next(name + mark for mark in ("", "hat", "tilde", "bar") for name in names if name + mark not in used)


def rising(function: sp.Expr, problem: ReducedProblem, domain: Domain) -> tuple[sp.Expr, bool]:
    """A power or an exponential, scaled so that its coefficient in a value function is positive.

    A power of the coefficient appears in the policy, and can be split only if its sign is known.
    """
    own = [x for x in endogenous_states(problem) if function.has(x)]
    if not own or function.has(sp.log) or degree(function, own) < float("inf"):
        return function, False
    elasticity = factored(function.diff(own[0]) / function * (1 if function.has(sp.exp) else own[0]), domain)
    if elasticity.has(*problem.states):
        return function, False
    # A divisor of the reward stays one of the guess, as 1 - sigma does in the textbooks.
    divisors = {side * power.base for power in problem.reward.atoms(sp.Pow) if power.exp == -1 for side in (1, -1)}
    factors = (elasticity,) if elasticity in divisors else sp.Mul.make_args(elasticity)
    unsigned = sp.Mul(*(f for f in factors if f in divisors or not sign(f, domain).side))
    scale = tidy(sign(elasticity / unsigned, domain).side * unsigned, domain)
    return problem.model.sense * function / scale, True


def from_functions(
    problem: ReducedProblem, functions: Sequence[sp.Expr], reason: Sentence, by_stage: bool = False, **details: object
) -> Guess:
    """Give each function a new coefficient. With a Markov chain the constant has one for each state, or all do."""
    guess = Guess(problem, (), (), reason, **details)  # type: ignore[arg-type]
    inner = sp.Tuple(*guess.index.values()).free_symbols.difference(problem.model.parameters, problem.model.states)
    count = len(stages(problem))
    curved = degree(problem.reward, problem.controls) > 2
    letters: list[sp.Symbol] = [*inner, *problem.states, *problem.controls]
    terms = []
    for number, function in enumerate(functions):
        if count > 1 or not number:
            letters.append(sp.Symbol(fresh_name(problem.model, "abdfgpqvABDFG", letters)))
        name = letters[-1].name
        if count == 1:
            coefficients = (sp.Symbol(f"{name}{number + (1 not in functions)}"),)
        else:
            varies = function == 1 or (
                by_stage and (degree(function, problem.states) != 2 or _curvature_varies(problem))
            )
            coefficients = tuple(sp.Symbol(f"{name}{i + 1 if varies else ''}") for i in range(count))
        scaled, positive = rising(function, problem, guess.domain) if curved else (function, False)
        positive = positive or (problem.model.sense > 0 and function in map(sp.log, guess.index))
        terms.append(Term(scaled, coefficients, positive))
    unknowns = dict.fromkeys(c for term in terms for c in term.coefficients)
    return replace(guess, terms=tuple(terms), unknowns=(*unknowns, *sp.ordered(inner)))


def _curvature_varies(problem: ReducedProblem) -> bool:
    """Whether a Markov shock changes more than the linear terms of a linear-quadratic problem."""
    variables, stage = (*continuous_states(problem), *problem.controls), stages(problem)[0]
    slopes = sp.Matrix([*problem.transition, *(problem.reward.diff(x) for x in variables)]).jacobian(variables)
    return slopes.has(*stage.today, *stage.successors[0][1])


def extended(guess: Guess, more: Sequence[sp.Expr], by_stage: bool = False) -> Guess:
    states = guess.problem.states
    functions = {term.function.as_independent(*states, as_Add=False)[1] for term in guess.terms}
    ordered = sorted(sp.ordered(functions.union(more)), key=lambda f: _rank(f, guess.problem))
    kept = {name: getattr(guess, name) for name in ("index", "premises", "spending")}
    by_stage = by_stage or any(len(set(term.coefficients)) > 1 for term in guess.terms if term.function != 1)
    return from_functions(guess.problem, ordered, guess.reason, by_stage, **kept)


def _rank(function: sp.Expr, problem: ReducedProblem) -> tuple[bool, float, bool]:
    return function != 1, degree(function, problem.states), not function.has(*endogenous_states(problem))


def structural_guesses(problem: ReducedProblem) -> Iterator[Guess]:
    """The guesses to try, the likeliest first."""
    seen = set()
    for guess in _all_guesses(problem):
        if (key := (guess.values, tuple(guess.index.values()))) not in seen:
            seen.add(key)
            yield guess
            if len(stages(problem)) > 1:
                yield extended(guess, [], by_stage=True)


def _all_guesses(problem: ReducedProblem) -> Iterator[Guess]:
    states = continuous_states(problem)
    variables = (*states, *problem.controls)
    wealth = find_wealth(problem)
    if degree(problem.reward, variables) <= 2 and all(is_affine(problem.motion[x], variables) for x in states):
        yield from _polynomials(problem, wealth)
        return
    parts = match_coefficients(problem.reward, variables, _feasible(problem))
    constant = [sp.S.One] if 1 in parts or len(stages(problem)) > 1 else []
    shapes = [function for function in parts if function.has(*problem.controls)]
    if wealth is not None:
        held = [f for f in parts if f.has(*endogenous_states(problem)) and not f.has(*problem.controls)]
        yield from (extended(guess, held) if held else guess for guess in _in_wealth(problem, wealth, shapes, constant))
    stocks = endogenous_states(problem)
    if any(isinstance(shape, sp.log) for shape in shapes):
        linear = [x for x in stocks if _enters_linearly(x, problem, parts)]
        functions = [sp.S.One, *(x if x in linear else sp.log(x) for x in stocks)]
        yield from_functions(problem, functions, say("The reward is logarithmic, so try the same form for the value."))
    if last := _last_period(problem):
        yield from_functions(problem, last, say("Try the form that the value has when only one period is left."))
    if own := [f for f in parts if f.has(*stocks) and not f.has(*problem.controls) and degree(f, stocks) > 2]:
        reason = say("Try the functions of the state that the reward has.")
        yield from_functions(problem, [*constant, *own], reason)
    for power in dict.fromkeys(total_degree(shape, problem.controls) for shape in shapes):
        if power is not None and stocks:
            functions = [sp.S.One, *(x**power for x in stocks)]
            yield from_functions(problem, functions, say("Try the same power of the state that the reward has."))
    yield from_functions(problem, [sp.S.One, *states], say("Try a value that is linear in the state."))


def _feasible(problem: ReducedProblem) -> Domain:
    return problem.domain.with_(*(constraint.relation for constraint in problem.constraints))


def _polynomials(problem: ReducedProblem, wealth: Wealth | None) -> Iterator[Guess]:
    states = continuous_states(problem)
    variables = (*states, *problem.controls)
    parts = match_coefficients(problem.reward, variables, problem.domain)
    degrees = {degree(function, variables) for function in parts}
    borrows = wealth and is_unbounded(problem, wealth.stock) and not decide(wealth.rate <= 0, problem.domain)
    if 2 not in degrees or not (borrows or any(degree(f, variables) == 2 and f.has(*states) for f in parts)):
        yield from_functions(problem, [sp.S.One, *states], say("The state enters linearly, so try a linear value."))
    if 2 in degrees:
        origin, stage = dict.fromkeys(variables, sp.S.Zero), stages(problem)[0]
        drifts = [stage.advance([x] * len(stage.successors), problem.domain).xreplace(origin) for x in states]
        slanted = 1 in degrees or any(drift != 0 for drift in drifts) or len(stage.successors) > 1
        constant = slanted or 0 in degrees or bool(problem.model.shocks)
        squares = [x * y for x, y in combinations_with_replacement(states, 2)]
        reason = say("The reward is quadratic and the state moves linearly, so try a quadratic value.")
        curved = concave_if(problem.reward, variables, problem.domain) or ()
        premises = tuple(sp.Gt(slack(c), 0) for c in curved if is_inequality(c) and slack(c).is_Symbol)
        yield from_functions(problem, [*[sp.S.One] * constant, *states * slanted, *squares], reason, premises=premises)


def _in_wealth(
    problem: ReducedProblem, wealth: Wealth, shapes: list[sp.Expr], constant: list[sp.Expr]
) -> Iterator[Guess]:
    model, exponential = problem.model, any(shape.has(sp.exp) for shape in shapes)
    shift = sp.S.Zero if exponential else wealth.shift
    index = wealth.index + (sp.Symbol(fresh_name(model, "mnsh")) if shift is None else shift)
    name, moved, details = wealth.stock, problem, {}
    if index != wealth.stock:
        name = sp.Symbol(fresh_name(model, "WXZY"))
        moved, details = in_terms_of(problem, name, index, wealth.stock), {name: index}
    spending: dict[sp.Symbol, sp.Expr] = {}
    for _, quantity in wealth.spending if details and not exponential else ():
        linear = [
            u for u in problem.controls if u in moved.controls and quantity.diff(u).is_Rational and quantity.has(u)
        ]
        mixed = len(quantity.free_symbols.intersection((*problem.states, *problem.controls))) > 1
        if linear and mixed and not quantity.has(wealth.stock):
            symbol = sp.Symbol(fresh_name(model, "xzsq", (*spending, *index.free_symbols)))
            moved, spending[symbol] = in_terms_of(moved, symbol, quantity, linear[0]), quantity
    premises = (sp.Gt(wealth.rate, 0, evaluate=False),) if exponential or shift != 0 else ()
    # What the stock earns must outgrow what the other states owe it, or their weights in wealth change sign.
    premises += tuple(
        sp.Gt(wealth.interest, idle_motion(wealth, problem)[x].diff(x), evaluate=False)
        for x in continuous_states(problem)
        if x != wealth.stock and index.has(x)
    )
    if exponential:
        cost = sp.Add(*(price for price, _ in wealth.spending))
        functions = [*constant, sp.exp(-tidy(wealth.rate / cost, problem.domain) * name)] if cost != 0 else []
        reason = say("Adding a constant to {} only multiplies the reward, so try an exponential value.", name)
    elif all(isinstance(shape, sp.log) for shape in shapes):
        functions = [sp.S.One, sp.log(name)]
        reason = say("Scaling {} only adds a constant to the reward, so try a logarithmic value.", name)
    else:
        powers = {total_degree(shape, problem.controls) for shape in shapes}
        functions = [*constant, name ** powers.pop()] if len(powers) == 1 and None not in powers else []
        reason = say("Scaling {} only multiplies the reward, so try a power of it.", name)
    if functions and not any(decide(premise, problem.domain) is False for premise in premises):
        yield from_functions(moved, functions, reason, index=details, premises=premises, spending=spending)


def total_degree(function: sp.Expr, controls: Sequence[sp.Symbol]) -> sp.Expr | None:
    """The degree of homogeneity of a product of powers in the quantities that it is made of."""
    if not function.has(*controls):
        return sp.S.Zero
    if function.is_Mul:
        parts = [total_degree(factor, controls) for factor in function.args]
        return None if None in parts else tidy(sp.Add(*parts), Domain())
    if function.is_Pow and not function.exp.has(*controls):
        inner = total_degree(function.base, controls)
        return None if inner is None else tidy(inner * function.exp, Domain())
    if function.is_Add:
        degrees = {total_degree(term, controls) for term in function.args if term.has(*controls)}
        return degrees.pop() if len(degrees) == 1 else sp.S.One if 1 in degrees else None
    return sp.S.One if function.is_Symbol else None


def _enters_linearly(state: sp.Symbol, problem: ReducedProblem, reward: dict[sp.Expr, sp.Expr]) -> bool:
    """Whether a state acts like the logarithm of a stock: it is in an exponential, or the reward is linear in it."""
    exponentials = sp.Tuple(problem.reward, *problem.transition).atoms(sp.exp)
    return state in reward or any(exponential.has(state) for exponential in exponentials)


def _last_period(problem: ReducedProblem) -> list[sp.Expr]:
    """The functions of the state in the reward when nothing is left for tomorrow, or a fixed amount is."""
    states = continuous_states(problem)
    for left in (sp.S.Zero, sp.Dummy()):
        reward, laws = problem.reward, [problem.motion[x] for x in endogenous_states(problem)]
        while laws:
            law = laws.pop(0)
            for control in (u for u in problem.controls if law.has(u) and (reward.has(u) or left == 0)):
                if roots := isolate(law - left, control, problem.domain):
                    put = {control: roots[0]}
                    reward, laws = reward.xreplace(put), [other.xreplace(put) for other in laws]
                    break
        if not reward.has(sp.zoo, sp.nan):
            functions = match_coefficients(reward, states, _feasible(problem))
            usable = [f for f in functions if f.free_symbols <= {*states, *problem.model.parameters}]
            if any(function != 1 for function in usable):
                return sorted(usable, key=lambda f: _rank(f, problem))
    return []
