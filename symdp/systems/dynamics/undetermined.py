"""Rules by undetermined coefficients.

A guess for some variables gives the rest through the static equations and the laws of motion. Tomorrow's values are
the same formulas at tomorrow's states. The remaining equations must then hold at every state, so the coefficient of
each function of the states vanishes. Of the roots, the rule is the one under which the states do not explode.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from operator import methodcaller

import sympy as sp

from symdp.algebra.conditions import essential, needs
from symdp.algebra.signs import decide, is_nonzero
from symdp.algebra.solving import solve_system
from symdp.algebra.terms import factored, match_coefficients
from symdp.algebra.tidy import tidy
from symdp.algebra.zero import is_zero
from symdp.errors import InputError, NoClosedFormError, SymdpError
from symdp.model.dates import Time, by_name, dated, split_date, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.notation.writer import write
from symdp.systems.certainty import dated_variables
from symdp.systems.dynamics.forecasts import Forecaster
from symdp.systems.dynamics.stability import analyse_stability
from symdp.systems.dynamics.states import Layout
from symdp.timing import attempt

Rule = Mapping[sp.Symbol, sp.Expr]

_SECONDS_FOR_OTHER_ROOTS = 2.0


@dataclass(frozen=True)
class _Candidate:
    coefficients: Rule
    rule: Rule
    conditions: tuple[sp.Basic, ...]


def completed(layout: Layout, partial: Rule) -> Rule | None:
    """The whole rule, where the equations that look no further than the next states give the rest uniquely."""
    forecaster, missing = Forecaster(layout), [key for key in layout.keys if key not in partial]
    today = {*layout.keys, *layout.states}
    gaps = [
        forecaster.resolved(e.lhs - e.rhs).xreplace(partial)
        for e in layout.equations
        if not e.has(Expectation) and today.issuperset(layout.endogenous_in(e))
    ]
    chosen: list[sp.Expr] = []
    for gap in sorted(
        (gap for gap in gaps if gap.has(*missing)), key=lambda gap: (sum(map(gap.has, missing)), sp.count_ops(gap))
    ):
        if len(chosen) < sum(sp.Tuple(*chosen, gap).has(key) for key in missing):
            chosen.append(gap)
    roots = solve_system(chosen, missing, forecaster.domain) if missing else [{}]
    if roots is None or len(roots) != 1 or len(roots[0]) < len(missing):
        return None
    return {key: partial[key] if key in partial else roots[0][key] for key in layout.keys}


def confirm_guess(layout: Layout, guess: Rule, solution: Solution) -> Solution:
    """A solution that is already known, derived again from the guess, with the roots that are rejected."""
    unknowns, domain = _unknowns(layout, guess), layout.model.domain.with_(*solution.conditions)
    gaps = [formula - solution.formulas[key.name] for key, formula in guess.items()]
    matches = (
        fixed | root
        for fixed in _exponents(layout, guess)
        for root in solve_system(_matched([g.xreplace(fixed) for g in gaps], layout, domain), unknowns, domain) or ()
    )
    values = next(matches, None)
    if values is None:
        right = ", ".join(write(equal(key, solution.formulas[key.name]), layout.model.decimals) for key in guess)
        raise NoClosedFormError(f"the guess fails: no coefficients make it the solution, which is {right}")
    log = Derivation()
    roots = attempt(_SECONDS_FOR_OTHER_ROOTS, lambda: _candidates(layout, guess, log)) or []
    if not roots:
        log = Derivation(solution.steps)
    for other in roots:
        if not all(is_zero(other.rule[key] - solution.formulas[key.name], domain) for key in guess):
            _record_rejection(log, layout, other)
    lines = (equal(unknown, tidy(value, domain)) for unknown, value in values.items())
    log.add("Coefficients", "The solution without a bubble has", *lines)
    return replace(solution, steps=log.steps)


def guessed_rule(layout: Layout, guess: Rule) -> Solution:
    """The coefficients that make the guess solve the exact system without a bubble."""
    log = Derivation()
    candidates = _candidates(layout, guess, log)
    if not candidates:
        raise NoClosedFormError(_failure(layout, guess, log))
    verdicts = [_converges(layout, candidate) for candidate in candidates]
    best = True if True in verdicts else None
    if verdicts.count(best) != 1:
        reason = "makes the states explode" if set(verdicts) == {False} else "could be shown to be the stable one"
        raise NoClosedFormError(
            f"the guess solves the equations, but {'each root' if set(verdicts) == {False} else 'no single root'} "
            f"{reason}. Put in numbers with subs(), or use linearize()."
        )
    chosen = candidates[verdicts.index(best)]
    for other in candidates:
        if other is not chosen:
            _record_rejection(log, layout, other)
    words = "Under these values the states converge to a saddle point." if best else "Only these values are admissible."
    log.add("Coefficients", words, *(equal(*pair) for pair in chosen.coefficients.items()))
    return Solution(
        model=layout.model,
        verb="rule",
        formulas={key.name: formula for key, formula in chosen.rule.items()},
        conditions=chosen.conditions,
        proved=bool(best),
        steps=log.steps,
        notes=() if best else (say("The rule solves the equations; that it has no bubble is not proved."),),
    )


def _unknowns(layout: Layout, guess: Rule) -> tuple[sp.Symbol, ...]:
    model, used = layout.model, sp.Tuple(*guess.values())
    if strangers := [key for key in guess if key not in layout.keys]:
        raise InputError(f"a guess may give {listing(layout.keys, 'or')}, but not {strangers[0]}")
    if jumps := [x for x in dated_variables(used, model) if x not in layout.states and split_date(x)[1] <= 0]:
        raise InputError(f"a guess is a function of the states ({listing(layout.states)}), and {jumps[0]} is not one")
    return by_name(s for s in used.free_symbols if s != t and not model.is_variable(s) and s not in model.parameters)


def _exponents(layout: Layout, guess: Rule) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Matching cannot find an unknown exponent, so try those that the equations hold."""
    powers = sp.Tuple(*guess.values()).atoms(sp.Pow)
    free = [unknown for unknown in _unknowns(layout, guess) if any(power.exp.has(unknown) for power in powers)]
    stated = {power.exp for power in sp.Tuple(*layout.model.equations).atoms(sp.Pow) if not power.exp.is_Integer}
    options = dict.fromkeys((sp.S.One, *sp.ordered(stated), *(-x for x in sp.ordered(stated))))
    for values in product(options, repeat=len(free)):
        yield dict(zip(free, values, strict=True))


def _candidates(layout: Layout, guess: Rule, log: Derivation) -> list[_Candidate]:
    log.add("Guess", "Try a rule of this form.", *(equal(*pair) for pair in guess.items()))
    for fixed in _exponents(layout, guess):
        trial = Derivation(log.steps)
        found = _with_exponents(layout, {key: formula.xreplace(fixed) for key, formula in guess.items()}, trial)
        if found or not fixed:
            log.steps = trial.steps
            return [replace(candidate, coefficients={**fixed, **candidate.coefficients}) for candidate in found]
    return []


def _with_exponents(layout: Layout, guess: Rule, log: Derivation) -> list[_Candidate]:
    rule, unknowns, forecaster = completed(layout, guess), _unknowns(layout, guess), Forecaster(layout)
    if rule is None:
        return []
    outside = forecaster.domain.without(layout.keys)
    bounds = _bounds(layout, rule, outside)
    if sp.false in bounds:
        return []
    forecaster.domain = domain = outside.with_(*bounds)
    rule = {key: tidy(formula, domain, layout.states) for key, formula in rule.items()}
    if implied := [equal(key, formula) for key, formula in rule.items() if key not in guess]:
        log.add("Laws of motion", "The equations that look no further ahead then give", *implied)
    try:
        gaps = [forecaster.evaluated(along(e.lhs - e.rhs, layout, rule, forecaster)) for e in layout.equations]
    except NoClosedFormError:
        return []
    gaps = [forecaster.within(gap, regime) for gap in gaps for regime in forecaster.regimes]
    equations = _matched(gaps, layout, forecaster.domain)
    lines = (equal(forecaster.restored(tidy(equation, domain, unknowns)), 0) for equation in equations)
    log.add("Match coefficients", "The other equations hold at every state if", *lines)
    found, stated = [], layout.model.domain.relations
    for root in solve_system(equations, unknowns, forecaster.domain) or ():
        values = {unknown: tidy(value, outside) for unknown, value in root.items()}
        formulas = {key: formula.xreplace(values) for key, formula in rule.items()}
        if len(values) == len(unknowns) and not sp.Tuple(*formulas.values()).has(sp.nan, sp.zoo):
            moved = map_expressions((*bounds, *forecaster.conditions), methodcaller("xreplace", values))
            conditions = essential([*needs(values.values(), outside), *moved], outside)
            inside = outside.with_(*conditions)
            strays = map_expressions(tuple(r for r in stated if r.has(*rule)), methodcaller("xreplace", formulas))
            if sp.false not in conditions and all(decide(r, inside) is not False for r in strays):
                neat = {key: tidy(formula, inside, layout.states) for key, formula in formulas.items()}
                found.append(map_expressions(_Candidate(values, neat, tuple(conditions)), forecaster.restored))
    return found


def _bounds(layout: Layout, rule: Rule, domain: Domain) -> list[sp.Basic]:
    """What the coefficients need for today's variables and tomorrow's states to lie in the domain."""
    relations = layout.model.domain.relations
    bounds = map_expressions(tuple(r for r in relations if r.has(*rule)), lambda side: side.xreplace(rule))
    if layout.model.time is Time.DISCRETE:
        later = {stock: rule.get(dated(stock, 1), dated(stock, 1)) for stock in layout.stocks}
        own = tuple(r for r in relations if r.has(*later) and set(dated_variables(r, layout.model)) <= set(later))
        bounds += map_expressions(own, lambda side: side.xreplace(later))
    return [bound for bound in essential(bounds, domain) if not dated_variables(bound, layout.model)]


def along(gap: sp.Expr, layout: Layout, rule: Rule, forecaster: Forecaster) -> sp.Expr:
    """An equation with every endogenous variable, at every date, as a function of today's states."""
    motion = {stock: rule.get(dated(stock, 1), dated(stock, 1)) for stock in layout.stocks}

    def value(symbol: sp.Symbol) -> sp.Expr:
        if symbol in rule or symbol in layout.states:
            return rule.get(symbol, symbol)
        before = value(dated(symbol, -1))
        if layout.model.time is Time.CONTINUOUS:
            return forecaster.successor(before) + sum(differentiate(before, s) * law for s, law in motion.items())
        return forecaster.successor(before).xreplace(motion)

    return gap.xreplace({symbol: value(symbol) for symbol in layout.endogenous_in(gap)})


def _matched(gaps: list[sp.Expr], layout: Layout, domain: Domain) -> list[sp.Expr]:
    equations: list[sp.Expr] = []
    for gap in gaps:
        top = sp.Mul(*(f for f in sp.Mul.make_args(sp.numer(factored(gap, domain))) if not is_nonzero(f, domain)))
        variables = (*dated_variables(top, layout.model), t)
        equations += match_coefficients(top, variables, domain).values()
    return list(dict.fromkeys(equations))


def _converges(layout: Layout, candidate: _Candidate) -> bool | None:
    """Whether the rule is proved to be the stable arm of a saddle, or proved to explode; None if neither."""
    model = layout.model
    laws = {**layout.laws, **candidate.rule}
    domain = model.domain.with_(*candidate.conditions)
    loop = replace(model, equations=tuple(sp.Eq(*pair, evaluate=False) for pair in laws.items()), domain=domain)
    try:
        closed = analyse_stability(loop, {})
        if closed.kind != "stable":
            return False if closed.kind in ("unstable", "saddle") and not closed.is_linear else None
        at = closed.point.values if closed.point else {}
        whole = analyse_stability(replace(model, domain=domain), at)
    except SymdpError:
        return None
    stable = sum(factor.multiplicity * factor.census[0] for factor in whole.factors if factor.census)
    return True if whole.is_settled and stable == len(closed.space.core) else None


def _record_rejection(log: Derivation, layout: Layout, candidate: _Candidate) -> None:
    motion = (equal(key, candidate.rule[key]) for key in layout.keys if dated(key, -1) in layout.stocks)
    words = "These values solve the same equations, but put weight on an explosive root."
    log.add("Rejected root", words, *(equal(*pair) for pair in candidate.coefficients.items()), *motion)


def _failure(layout: Layout, guess: Rule, log: Derivation) -> str:
    tried = ", ".join(write(equal(*pair), layout.model.decimals) for pair in guess.items())
    if completed(layout, guess) is None:
        missing = [key for key in layout.keys if key not in guess]
        return f"the guess {tried} does not determine {listing(missing)}. Give a form for more of the variables."
    matched = [write(line) for step in log.steps if step.title == "Match coefficients" for line in step.lines]
    needed = " Its terms cannot cancel at every state."
    if 0 < len(matched) <= len(_unknowns(layout, guess)):
        needed = f" It needs {listing(matched)}, for which no admissible solution was found."
    return f"the guess {tried} fails.{needed} Try another form, or use linearize()."
