"""The Euler equations of a control problem: Pontryagin's conditions as a system in states and controls."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.signs import is_nonzero
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.errors import IllPosedError
from symdp.model.dates import Time, dated, split_date
from symdp.model.derivation import Derivation, equal
from symdp.model.domain import Domain, is_strict
from symdp.model.problems import ControlModel, SystemModel
from symdp.model.solution import Solution
from symdp.notation.writer import write
from symdp.optimize.control.elimination import Elimination, eliminate_costates
from symdp.optimize.control.hamiltonian import Hamiltonian, sources
from symdp.optimize.control.principle import state_conditions, sufficiency
from symdp.optimize.control.transversality import transversality
from symdp.optimize.euler.envelope import in_words
from symdp.optimize.euler.margins import is_negated, neat


def euler_system(model: ControlModel) -> SystemModel:
    """The Euler equations, the laws of any costates that remain, the static conditions, and then the constraints."""
    hamiltonian, log = Hamiltonian(model), Derivation()
    hamiltonian.require_smooth()
    bounds = sources([*hamiltonian.limits, *(wall for wall in hamiltonian.walls if wall.stated)])
    interior = [
        r.func(*r.args, evaluate=False) if is_strict(r) else sp.Gt(r.gts, r.lts, evaluate=False) for r in bounds
    ]
    if interior:
        log.add("Interior choice", in_words("What follows is for dates at which ", interior, "."))
    state_conditions(hamiltonian, log, interior=True)
    found = eliminate_costates(hamiltonian, hamiltonian.function, hamiltonian.controls, hamiltonian.motion)
    derived = record_elimination(hamiltonian, found, log)
    for equation in derived:
        if not equation.has(*hamiltonian.variables, *(dated(x, 1) for x in hamiltonian.variables)):
            raise IllPosedError(
                f"an interior choice needs {write(equation, model.decimals)}, which has no variable. The problem is "
                "linear in a control: bound it in subject_to and use path(), or make the reward concave in it."
            )
    words, ends = transversality(hamiltonian, found.prices)
    log.add("Transversality", words, *ends)
    log.add("Sufficiency", sufficiency(hamiltonian)[0])

    binding = [sp.Eq(*relation.args, evaluate=False) for relation in hamiltonian.problem.binding]
    kept = [price for price in hamiltonian.costates.values() if price not in found.prices]
    implied = [c.source for c in hamiltonian.problem.constraints if c.strict]
    given = [r for r in model.given if isinstance(r, sp.Eq) and not r.has(sp.oo)]
    return SystemModel(
        time=Time.CONTINUOUS,
        variables=(*model.variables, *kept),
        equations=(*derived, *binding, *model.equations),
        given=tuple(given),
        functions=model.functions,
        assumptions=(*model.assumptions, *interior),
        domain=model.domain.with_(*implied, *interior),
        decimals=model.decimals,
        states=model.states,
        origin=model,
        steps=log.steps,
        transversality=tuple(end for end in ends if end not in given),
    )


def euler_claim(system: SystemModel, equations: Sequence[sp.Basic] | None = None) -> Solution:
    """Equations as residuals that must vanish on an optimal path: a person's, or else those of the derived system."""
    assert system.origin is not None
    formulas = {f"equation {n}": e.lhs - e.rhs for n, e in enumerate(equations or system.equations, 1)}
    return Solution(model=system.origin, verb="euler", formulas=formulas)


def record_elimination(hamiltonian: Hamiltonian, found: Elimination, log: Derivation) -> list[sp.Eq]:
    """Record how the costates go, and return the equations that are left."""
    domain = hamiltonian.domain
    if found.prices:
        lines = [equal(price, neat(value, domain)) for price, value in found.prices.items()]
        log.add(
            "Costate" + "s" * (len(lines) > 1),
            in_words("Solve the first-order condition for ", list(found.prices), "."),
            *lines,
        )
        lines = [equal(*(neat(side, domain) for side in sides)) for sides in found.differentiated]
        log.add("Differentiate", "Differentiate by time, and use the costate equation.", *lines)
    dynamic = [sp.Eq(dated(x, 1), by_factors(drift, hamiltonian), evaluate=False) for x, drift in found.drifts.items()]
    if dynamic:
        lines = [_growth_form(equation, domain) for equation in dynamic]
        log.add("Euler equation" + "s" * (len(lines) > 1), "Solve for the rate of change.", *lines)
    static = [_balanced(gap, domain) for gap in found.static]
    if static:
        log.add("Static condition" + "s" * (len(static) > 1), "No rate of change is left in these.", *static)
    return [*dynamic, *static]


def by_factors(drift: sp.Expr, hamiltonian: Hamiltonian) -> sp.Expr:
    """A drift as a textbook has it: c (f'(k) - rho)/sigma keeps its factor c, and its bracket is multiplied out."""
    factors = sp.Mul.make_args(factored(drift, hamiltonian.domain))
    bracket = max((factor for factor in factors if factor.is_Add), key=size, default=sp.S.One)
    powers = [
        f for f in factors if f.is_Pow and not f.base.is_Add and (f.base in hamiltonian.states or not f.exp.is_Integer)
    ]
    outer = sp.Mul(*(factor for factor in factors if factor is not bracket and factor not in powers))
    bracketed = outer * sp.Add(*(sp.powsimp(sp.Mul(term, *powers)) for term in sp.Add.make_args(bracket)))
    domain, moving = hamiltonian.domain, hamiltonian.variables
    collected = tidy(drift, domain, moving)
    scale = outer.as_independent(*moving, as_Add=False)[1]
    scaled = scale * tidy(bracketed / scale, domain, moving)
    other = min(sp.powsimp(sp.expand_mul(bracketed)), neat(bracketed, domain), scaled, collected, key=size)
    return other if size(other) < 0.85 * size(bracketed) else bracketed


def _growth_form(equation: sp.Eq, domain: Domain) -> sp.Basic:
    variable, order = split_date(equation.lhs)
    rate = equation.rhs / variable
    if order > 1 or rate.has(variable) or not is_nonzero(variable, domain):
        return equation
    return sp.Eq(equation.lhs / variable, rate, evaluate=False)


def _balanced(gap: sp.Expr, domain: Domain) -> sp.Eq:
    """`gap = 0` with no minus signs. A balance of two margins stays as it is, and a longer one is simplified."""
    if len(sp.Add.make_args(gap)) != 2:
        factors = sp.Mul.make_args(factored(gap, domain))
        core = sp.Mul(*(factor for factor in factors if not is_nonzero(factor, domain)))
        gap = min(gap, tidy(core, domain), key=size) if core != 1 else gap
    terms = [neat(term, domain) for term in sp.Add.make_args(gap)]
    plus, minus = (sp.Add(*(term for term in terms if is_negated(term) == side)) for side in (False, True))
    return sp.Eq(*sorted((plus, -minus), key=lambda side: side.is_number), evaluate=False)
