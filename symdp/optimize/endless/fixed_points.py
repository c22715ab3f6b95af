"""Guess and verify: the coefficients that make a guess a fixed point of the Bellman operator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symdp.algebra.solving import Assignment, solve_system
from symdp.algebra.terms import as_expression, match_coefficients, terms
from symdp.model.domain import Domain
from symdp.model.reduced import Constraint
from symdp.model.traversal import map_expressions
from symdp.optimize.endless.guesses import Guess, extended
from symdp.optimize.maximization import Optimum, stationary_points, where_defined
from symdp.optimize.stage import continuous_states, endogenous_states, stages, with_shocks

_MOST_EXTENSIONS = 2
_MOST_TERMS = 16


@dataclass(frozen=True)
class Match:
    """A guess carried through the operator. There is one optimum, and one image, for each stage.

    An image gives the coefficient of each function of the state on the right-hand side. `roots` are the solutions of
    `equations`, pairs of left and right coefficients, and are all the solutions that the guess's signs allow.
    `remainder` holds terms in exogenous states that no finite guess reproduces; they do not affect the policy.
    """

    guess: Guess
    optima: tuple[Optimum, ...]
    images: tuple[dict[sp.Expr, sp.Expr], ...]
    equations: tuple[tuple[sp.Expr, sp.Expr], ...]
    roots: tuple[Assignment, ...]
    inner: Assignment
    remainder: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Failure:
    """A guess that led nowhere, and why."""

    guess: Guess
    words: str
    math: tuple[sp.Basic, ...] = ()


def match_guess(guess: Guess, binding: tuple[sp.Basic, ...], extensions: int = 0) -> Iterator[Match | Failure]:
    """Optimise with the constraints that come from `binding` active, substitute, and match coefficients."""
    problem = guess.problem
    domain = with_shocks(problem, guess.domain.with_(*guess.signs))
    feasible = domain.with_(*(constraint.relation for constraint in guess.constraints))
    by_stage = []
    for stage in stages(problem):
        objective = stage.right(guess.values, feasible)
        active: tuple[Constraint, ...] = tuple(c for c in problem.constraints if c.source in binding and not c.strict)
        inside = where_defined(objective, (), feasible)
        points = stationary_points(objective, problem.model.sense, problem.controls, active, inside)
        if not points:
            yield Failure(
                guess, "the first-order condition " + ("cannot be solved" if points is None else "has no solution")
            )
            return
        by_stage.append(points)
    for optima in zip(*by_stage, strict=False):
        yield from _matched(guess, optima, domain, binding, extensions)


def _matched(
    guess: Guess, optima: tuple[Optimum, ...], domain: Domain, binding: tuple[sp.Basic, ...], extensions: int
) -> Iterator[Match | Failure]:
    inner = _inner_coefficients(guess, optima, domain)
    if inner:
        guess = map_expressions(guess, lambda e: e.xreplace(inner), skip=("model", "unknowns"))
        guess = replace(guess, unknowns=tuple(u for u in guess.unknowns if u not in inner))
        optima, domain = map_expressions((optima, domain), lambda e: e.xreplace(inner))
    states = continuous_states(guess.problem)
    images, equations, strangers = [], [], []
    for stage, optimum, value in zip(stages(guess.problem), optima, guess.values, strict=True):
        left = match_coefficients(stage.left(value), states, domain)
        image = match_coefficients(optimum.value.xreplace(stage.today), states, domain)
        images.append(image)
        equations += [(left.get(f, sp.S.Zero), image.get(f, sp.S.Zero)) for f in dict.fromkeys((*left, *image))]
        strangers += [f for f in image if f not in match_coefficients(value, states, domain)]
    remainder = sp.S.Zero
    if strangers and guess.extensible:
        exogenous = not sp.Tuple(*strangers).has(*endogenous_states(guess.problem))
        small = extensions < _MOST_EXTENSIONS and len(equations) <= _MOST_TERMS * len(optima)
        if small and not sp.Tuple(*strangers).has(*guess.unknowns):
            grown = list(match_guess(extended(guess, strangers), binding, extensions + 1))
            if any(isinstance(outcome, Match) and (outcome.remainder == 0 or not exogenous) for outcome in grown):
                yield from grown
                return
        if len(optima) > 1 or not exogenous:
            yield Failure(guess, "the right-hand side has a term in {}, which the guess lacks", (strangers[-1],))
            return
        remainder = sp.Add(*(images[0][f] * f for f in strangers))
        equations = [
            (left.get(f, sp.S.Zero), images[0].get(f, sp.S.Zero)) for f in left | images[0] if f not in strangers
        ]
        strangers = []
    roots = solve_system([*(left - right for left, right in equations), *guess.links], guess.unknowns, domain)
    if not roots and strangers:
        yield Failure(guess, "the right-hand side has a term in {}, which the guess lacks", (strangers[-1],))
    elif roots is None:
        yield Failure(guess, "the equations for its coefficients have no closed form")
    else:
        yield Match(guess, optima, tuple(images), tuple(equations), tuple(roots), inner, remainder)


def _inner_coefficients(guess: Guess, optima: tuple[Optimum, ...], domain: Domain) -> Assignment:
    """Unknowns inside an index, as d in W = k + d: every sum under a logarithm or power is a multiple of W."""
    unknowns = [u for u in guess.unknowns if sp.Tuple(*guess.index.values()).has(u)]
    if not unknowns:
        return {}
    states = frozenset(continuous_states(guess.problem))
    (name,) = guess.index
    for monomial in sp.ordered(terms(optima[0].value, states, domain)):
        function = as_expression(monomial)
        base = function.args[0] if isinstance(function, sp.log) or function.is_Pow else function
        base = next((factor for factor in sp.Mul.make_args(base) if factor.has(name)), base)
        if base.is_Add and base.has(name):
            rest = [c for f, c in match_coefficients(base, states, domain).items() if f != name]
            for solution in solve_system(rest, unknowns, domain) or ():
                # A coefficient is the same tomorrow, so it cannot hold a shock, not even a chain's value today.
                if not any(map(guess.problem.model.is_variable, sp.Tuple(*solution.values()).free_symbols)):
                    return solution
    return {}
