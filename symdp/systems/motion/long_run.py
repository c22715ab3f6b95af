"""The long-run mean and variance of a function of a solution's variables, and its distribution where that is known.

Moments come from the `stationary` equations. A motion that is linear in levels or logarithms, with normal noise, has a
normal invariant distribution, and any product of powers is then lognormal. Without noise the long run is a limit.
"""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.expectation import by_state, expectation
from symdp.algebra.signs import decide, is_positive
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import size, tidy
from symdp.errors import IllPosedError, InputError, NoClosedFormError
from symdp.model.dates import Time, dated, t
from symdp.model.derivation import Chain, Derivation, Sentence, equal, say
from symdp.model.domain import Domain, implied_bounds
from symdp.model.functions import Expectation
from symdp.model.motion import Motion
from symdp.model.problems import StoppingModel
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.systems.clock import clock_of
from symdp.systems.motion.coordinates import LinearMotion, straighten
from symdp.systems.motion.law import in_states
from symdp.systems.motion.stationary import NotClosedError, StationaryMoments, UnsettledError, invariant_probabilities
from symdp.systems.spectrum import characteristic_factors

Found = tuple[dict[str, sp.Expr], list[sp.Basic], list[Sentence]]  # formulas, conditions and notes

_MOST_SHOWN = 6


def find_long_run(solution: Solution, whole: Motion, asked: sp.Expr) -> Solution:
    """The result has "mean" and "variance"; for a single variable also its "density" or "probability", if known."""
    model, log = solution.model, Derivation()
    if isinstance(model, StoppingModel):
        raise InputError("a stopping problem ends when it stops, so it has no long run. Use simulate().")
    if getattr(model, "periods", None) is not None or getattr(model, "horizon", None) is not None:
        raise InputError("a problem with a finite horizon has no long run. Use simulate(), or remove the horizon.")
    target = in_states(asked, whole, model.variables)
    collected = sp.Add(*(c * f for f, c in match_coefficients(target, whole.states, whole.domain).items()))
    if any(target.has(state) and not collected.has(state) for state in whole.states):  # as a trend does in c' - c
        target = tidy(collected, whole.domain, (*whole.states, *whole.draws))
    motion = whole.behind(target)
    motion = replace(motion, domain=motion.domain.with_(*(b for b in implied_bounds(target) if b.lhs in motion.laws)))
    if motion.laws and sp.Tuple(target, *motion.laws.values()).has(t):
        raise NoClosedFormError(f"{write(asked)} moves with the date as well as the state. Remove the trend first.")
    linear = straighten(motion)
    if target != asked:
        log.add("Quantity", "Under the solution,", equal(asked, target))
    _show_motion(motion, linear, log)
    if target.has(t):
        formulas, conditions, notes = _limit_of_path(asked, target, motion, log)
    elif linear and not motion.shocks:
        formulas, conditions, notes = _limit_of_motion(asked, target, linear, log)
    else:
        formulas, conditions, notes = _Distribution(asked, motion, linear, log).of(target)
    domain = motion.domain.with_(*conditions)
    conditions += [c for c in needs([formulas["mean"], formulas["variance"]], domain) if c is not sp.false]
    return Solution(
        model=model,
        verb="long_run",
        formulas=formulas,
        options={"asked": asked, "target": target, "motion": motion},
        conditions=(*(c for c in solution.conditions if not c.has(*whole.states, t)), *conditions),
        proved=solution.proved,
        steps=log.steps,
        parts=solution.parts,
        notes=(say("These describe {} in the long run.", asked), *notes),
    )


def _show_motion(motion: Motion, linear: LinearMotion | None, log: Derivation) -> None:
    pairs = linear.equations() if linear else motion.laws.items()
    later = {state: dated(state, 1) for state in motion.states}
    is_discrete = motion.time is Time.DISCRETE
    lefts = ((y.xreplace(later) if is_discrete or y.is_Symbol else sp.Derivative(y, t), law) for y, law in pairs)
    variables = (*motion.states, *motion.draws)
    if lines := [equal(left, tidy(law, motion.domain, variables)) for left, law in lefts if left != law]:
        log.add("Law of motion", "The state moves by a linear law." if linear else "The state moves by", *lines)


def _stability(matrix: sp.MatrixBase, motion: Motion, asked: sp.Expr, log: Derivation) -> list[sp.Basic]:
    """When the start is forgotten."""
    clock, conditions = clock_of(motion.time), []
    for factor in characteristic_factors(matrix, clock, motion.domain) if matrix.rows else ():
        if (stable := factor.when(factor.degree)) is sp.false:
            which = f"the root {write(-factor.coefficients[1])}" if factor.degree == 1 else "a root"
            raise IllPosedError(
                f"{write(asked)} depends on states that do not settle: their moments move with {which}, which is not "
                f"{clock.stable_region}. Try a difference or a logarithm, or use simulate()."
            )
        root = -factor.coefficients[1]
        conditions += [root > -1, root < 1] if factor.degree == 1 and stable.has(sp.Abs) else [stable]
    conditions = essential(conditions, motion.domain)
    if matrix.rows:
        words = f"The start is forgotten, since every root lies {clock.stable_region}" + (" if" if conditions else ".")
        log.add("Stability", words, *conditions)
    return conditions


def _limit_of_motion(asked: sp.Expr, target: sp.Expr, linear: LinearMotion, log: Derivation) -> Found:
    motion, count = linear.motion, len(linear.coordinates)
    conditions = _stability(linear.matrix, motion, asked, log)
    drift = sp.Matrix(count, 1, [noise.get(sp.S.One, 0) for noise in linear.noise])
    rest = (clock_of(motion.time).neutral * sp.eye(count) - linear.matrix).LUsolve(drift) if count else []
    domain, point = linear.domain.with_(*conditions), {}
    for (x, y), value in zip(linear.coordinates.items(), rest, strict=True):
        value = tidy(value, domain)
        point[x] = value if y == x else _exponential(value) if y == sp.log(x) else value ** (1 / y.exp)
    if point:
        log.add("Steady state", "With no shocks the state tends to", *map(equal, point, point.values()))
    limit = point.get(target, tidy(target.xreplace(point), domain))
    return _certain(asked, limit, conditions)


def _exponential(value: sp.Expr) -> sp.Expr:
    """exp(a ln b + c) as b^a exp(c)."""
    powers, rest = sp.S.One, value
    for log in sp.ordered(value.atoms(sp.log)):
        marked = rest.xreplace({log: (mark := sp.Dummy())})
        if not (weight := marked.diff(mark)).has(mark, sp.log):
            powers, rest = powers * log.args[0] ** weight, marked.xreplace({mark: sp.S.Zero})
    return powers * sp.exp(rest)


def _root(square: sp.Expr, domain: Domain) -> sp.Expr:
    """The square root, with the squares of positive factors taken outside."""
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(square))
    outside = sp.Mul(*(base ** (n / 2) for base, n in factors if n.is_even and is_positive(base, domain)))
    return outside * sp.sqrt(square / outside**2)


def _limit_of_path(asked: sp.Expr, target: sp.Expr, motion: Motion, log: Derivation) -> Found:
    """Each mode b^t or exp(a t) that may die out is sent to 0, and so is the inverse of one that surely grows.

    They all go at once, so a ratio whose limit depends on which is the faster is undefined, and is refused.
    """
    conditions, domain, modes, small = [], motion.domain, {}, []
    for mode in sp.ordered(x for x in target.atoms(sp.Pow, sp.exp) if x.exp.has(t) and not x.base.has(t)):
        if not (rate := mode.exp.diff(t)).has(t):
            is_exponential, factor = isinstance(mode, sp.exp), mode.base**rate
            grows = decide(rate > 0 if is_exponential else factor > 1, domain)
            conditions += [] if grows else [rate < 0] if is_exponential else [factor < 1, factor > -1]
            small.append(sp.Dummy())
            modes[mode] = mode.xreplace({t: 0}) * (1 / small[-1] if grows else small[-1])
    marked, zeros = target.xreplace(modes), dict.fromkeys(small, sp.S.Zero)
    if (limit := marked.xreplace(zeros)).has(sp.nan, sp.zoo):
        limit = factored(marked).xreplace(zeros)
    conditions = essential(conditions, domain)
    if sp.false in conditions or limit.has(t):
        raise NoClosedFormError(f"no limit was found for {write(asked)} as t grows. Look at its path with plot().")
    log.add("Limit", "Let the terms that die out go to zero.", Chain((asked, limit), ("->",)), *conditions)
    return _certain(asked, tidy(limit, domain.with_(*conditions)), conditions)


def _certain(asked: sp.Expr, limit: sp.Expr, conditions: list[sp.Basic]) -> Found:
    if limit.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise NoClosedFormError(f"no finite limit was found for {write(asked)}. Look at its path with plot().")
    return {"mean": limit, "variance": sp.S.Zero}, conditions, [say("The long run is a single point.")]


class _Distribution:
    def __init__(self, asked: sp.Expr, motion: Motion, linear: LinearMotion | None, log: Derivation) -> None:
        self._asked, self._motion, self._linear, self._log = asked, motion, linear, log
        self._domain = linear.domain if linear else motion.domain
        self._moments = StationaryMoments(motion, self._domain)

    def of(self, target: sp.Expr) -> Found:
        asked, motion, linear, log = self._asked, self._motion, self._linear, self._log
        conditions = _stability(linear.matrix, motion, asked, log) if linear else []
        try:
            if motion.time is Time.CONTINUOUS:
                raise NotClosedError
            is_lognormal = self._is_lognormal(target)
            mean, variance = self._mean_and_variance(sp.log(target) if is_lognormal else target)
        except NotClosedError:
            raise NoClosedFormError(
                f"no closed form was found for the long run of {write(asked)}: each of its moments depends on another. "
                "Try its logarithm or linearize(), or use simulate() or on_grid."
            ) from None
        except UnsettledError:
            _stability(self._moments.matrix(), motion, asked, log)
            raise NoClosedFormError(f"the moments of {write(asked)} are not determined. Use simulate().") from None
        if linear and linear.coordinates and linear.split(sp.log(target) if is_lognormal else target):
            _show_covariances(linear, log)
        else:
            self._show_moments()
        conditions = conditions if linear else _stability(self._moments.matrix(), motion, asked, log)
        conditions = essential([*conditions, *self._moments.conditions], self._domain)
        if sp.false in conditions:
            raise IllPosedError(f"{write(asked)} has no finite long-run mean and variance. Try its logarithm.")
        domain = self._domain.with_(*conditions)
        mean, variance = tidy(mean, domain), tidy(variance, domain)
        shown = sp.log(asked) if is_lognormal else asked
        log.add("Moments", "Solve these equations.", *moment_lines(shown, mean, variance))
        formulas, notes = {"mean": mean, "variance": variance}, []
        if is_lognormal:
            level, square = _exponential(mean + variance / 2), _exponential(2 * mean + variance)
            formulas = {"mean": level, "variance": square * (sp.exp(variance) - 1)}
            log.add("Lognormal moments", "The logarithm is normal, so", *moment_lines(asked, *formulas.values()))
        if variance != 0 and linear and (is_lognormal or linear.is_normal(target)):
            shape = "lognormal" if is_lognormal else "normal"
            notes.append(say(f"The invariant distribution of {{}} is {shape}.", asked))
            if asked.is_Symbol:
                bell = sp.exp(-((shown - mean) ** 2) / (2 * variance)) * _root(1 / variance, domain)
                formulas["density"] = bell * shown.diff(asked) / sp.sqrt(2 * sp.pi)
        if chain := motion.chains.get(asked):
            shares = [tidy(share, domain) for share in invariant_probabilities(chain, domain)]
            formulas["probability"] = by_state(asked, chain.values, shares)
        return formulas, conditions, notes

    def _is_lognormal(self, function: sp.Expr) -> bool:
        is_random = function.has(*self._motion.states, *self._motion.draws) and is_positive(function, self._domain)
        return bool(self._linear and is_random and self._linear.is_normal(sp.log(function)))

    def _mean_and_variance(self, function: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        mean = self._mean(function)
        return mean, factored(self._mean(function**2) - mean**2, self._domain)

    def _mean(self, function: sp.Expr) -> sp.Expr:
        if not (self._linear and self._linear.is_normal(sp.S.One)):
            return self._moments.mean(function)
        total = sp.S.Zero
        for part, weight in match_coefficients(
            function, (*self._motion.states, *self._motion.draws), self._domain
        ).items():
            if self._is_lognormal(part):
                mean, variance = self._mean_and_variance(sp.log(part))
                total += weight * sp.exp(mean + variance / 2)
            else:
                total += weight * self._moments.mean(part)
        return total

    def _show_moments(self) -> None:
        motion, rows = self._motion, self._moments.rows
        words = "Under the invariant distribution, each function of the state has the same mean today and tomorrow."
        lines = []
        if motion.chains:
            words += " Weight each state of the chain by its invariant probability."
            for name, chain in motion.chains.items():
                shares = invariant_probabilities(chain, self._domain)
                chances = (sp.Function("Pr")(sp.Eq(name, value)) for value in chain.values)
                lines += [equal(p, tidy(share, self._domain)) for p, share in zip(chances, shares, strict=True)]
        else:
            for (function, _), form in sorted(rows.items(), key=lambda row: size(row[0][0])):
                terms = (tidy(w, self._domain) * (1 if f == 1 else Expectation(f)) for (f, _), w in form.items())
                lines.append(equal(Expectation(function), sp.Add(*terms)))
        self._log.add("Stationarity", words, *(lines if len(lines) <= _MOST_SHOWN else ()))


def _show_covariances(linear: LinearMotion, log: Derivation) -> None:
    """For y' = A y + noise, the means solve m = A m + E noise, and the covariances S = A S A^T + Var noise."""
    ys, domain, matrix = list(linear.coordinates.values()), linear.domain, linear.matrix
    noise = [sp.Add(*(f * c for f, c in row.items() if f != 1)) for row in linear.noise]

    def mean(expression: sp.Expr) -> sp.Expr:
        return expectation(expression, linear.motion.shocks, domain)

    def spread(i: int, j: int) -> sp.Expr:
        return sp.Function("Var")(ys[i]) if i == j else sp.Function("Cov")(ys[min(i, j)], ys[max(i, j)])

    lines, places = [], range(len(ys))
    for i, y in enumerate(ys):
        carried = (tidy(matrix[i, k], domain) * Expectation(ys[k]) for k in places)
        lines.append(equal(Expectation(y), sp.Add(*carried, tidy(linear.noise[i].get(1, 0) + mean(noise[i]), domain))))
    for i, j in combinations_with_replacement(places, 2):
        carried = (tidy(matrix[i, k] * matrix[j, n], domain) * spread(k, n) for k, n in product(places, repeat=2))
        fresh = tidy(mean(noise[i] * noise[j]) - mean(noise[i]) * mean(noise[j]), domain)
        lines.append(equal(spread(i, j), sp.Add(*carried, fresh)))
    words = "Under the invariant distribution, means and covariances are the same today and tomorrow."
    log.add("Stationarity", words, *(lines if len(lines) <= _MOST_SHOWN else ()))


def moment_lines(quantity: sp.Expr, mean: sp.Expr, variance: sp.Expr) -> tuple[Chain, Chain]:
    return equal(Expectation(quantity), mean), equal(sp.Function("Var")(quantity), variance)
