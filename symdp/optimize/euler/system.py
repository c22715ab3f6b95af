"""The Euler equations of a Bellman problem, derived as in a lecture.

    first-order condition   u'(c) = beta V'(k')
    envelope condition      V'(k) = u'(c) f'(k)
    one period forward      V'(k') = u'(c') f'(k')
    Euler equation          u'(c) = beta u'(c') f'(k')

With the constraints they form a system of difference equations in the states and the controls. They are necessary
for an optimum at which V is differentiable; with concavity and the transversality condition they are sufficient.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symdp.algebra.signs import is_nonzero
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, InputError
from symdp.model.dates import Time, shift, split_date
from symdp.model.derivation import Derivation, say
from symdp.model.domain import Domain, is_strict
from symdp.model.problems import BellmanModel, SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.euler.balance import as_equation, as_inequality, cancelled, collected, static_equation
from symdp.optimize.euler.envelope import Elimination, Margins, in_words
from symdp.optimize.euler.horizon_end import terminal_conditions, transversality
from symdp.optimize.euler.margins import Form
from symdp.optimize.euler.period import Period
from symdp.optimize.euler.slackness import Bound, Standing, bounds_of


def euler_system(model: BellmanModel) -> SystemModel:
    """The Euler equations and static conditions, then complementary slackness, then the constraints."""
    period, log = Period(model), Derivation()
    bounds = bounds_of(period)
    period.domain = period.domain.with_(*(b.strictly for b in bounds if b.standing is not Standing.OPEN))
    limits = _multipliers(period, bounds, log)
    margins = Margins(period, {multiplier: bound.slack for multiplier, bound in limits.items()})
    forms, stakes = _first_order(margins, log)
    static = [static_equation(period, form) for form in forms if not margins.moments(form)]
    if static:
        words = "Tomorrow's value drops out of a trade-off within the period."
        log.add("Static condition" + "s" * (len(static) > 1), words, *static)
    dynamic = [form for form in forms if margins.moments(form)]
    elimination = Elimination(margins, dynamic, log)
    tidied = collected if elimination.has_extra_leads else cancelled
    equations = [as_equation(period, tidied(period, condition)) for condition in elimination.conditions]
    if equations:
        words = "Put that into the first-order condition" + "s" * (len(equations) > 1) + "."
        log.add("Euler equation" + "s" * (len(equations) > 1), words, *equations)
    _require_variables(period, [*equations, *static])
    _corners(period, [*equations, *static], limits, bounds, log)
    ends = _ends(margins, dynamic, elimination, bounds, log)

    slackness = [sp.Eq(multiplier * bound.slack, 0, evaluate=False) for multiplier, bound in limits.items()]
    binding = [sp.Eq(*relation.args, evaluate=False) for relation in period.binding]
    signs = [x for m, bound in limits.items() for x in (sp.Ge(m, 0, evaluate=False), bound.relation)]
    interior = [bound.strictly for bound in bounds if bound.standing is Standing.INTERIOR]
    system = SystemModel(
        time=Time.DISCRETE,
        variables=(*model.variables, *period.multipliers),
        equations=(*equations, *static, *slackness, *binding, *period.equations),
        given=model.given,
        shocks=model.shocks,
        functions=model.functions,
        assumptions=(*model.assumptions, *interior, *stakes, *signs),
        domain=_domain(period, bounds, (*stakes, *signs)),
        decimals=model.decimals,
        states=model.states,
        origin=model,
        steps=log.steps,
        transversality=tuple(ends),
    )
    used = {split_date(symbol)[0] for equation in system.equations for symbol in equation.free_symbols}
    used |= {split_date(state)[0] for state in model.states} | {shock.symbol for shock in model.shocks}
    return replace(system, variables=tuple(variable for variable in system.variables if variable in used))


def euler_claim(system: SystemModel, equations: Sequence[sp.Basic] | None = None) -> Solution:
    """Equations as residuals that must vanish on an optimal path: a person's, or else those of the derived system.

    The claim's conditions are the inequalities that the system takes to be slack.
    """
    model = system.origin
    assert isinstance(model, BellmanModel)
    ends = system.transversality if equations is None and model.periods is not None else ()
    formulas = {f"equation {n}": e.lhs - e.rhs for n, e in enumerate(equations or system.equations, 1)}
    formulas |= {f"terminal condition {n}": e.lhs - e.rhs for n, e in enumerate(ends, 1) if isinstance(e, sp.Eq)}
    interior = tuple(r for r in system.assumptions if r not in model.assumptions and is_strict(r))
    return Solution(model=model, verb="euler", formulas=formulas, conditions=interior)


def _multipliers(period: Period, bounds: Sequence[Bound], log: Derivation) -> dict[sp.Symbol, Bound]:
    """A multiplier for each bound that can bind, and the reason why each other one needs none."""
    early = " before the last decision" * (period.model.periods is not None)
    dead_end = f" would leave no admissible choice tomorrow, so there is slack{early}."
    reasons = {
        Standing.SLACK: ("The arguments of logarithms and powers are positive, so there is slack in ", "."),
        Standing.SLACK_UNTIL_THE_END: ("Equality in ", dead_end),
        Standing.INTERIOR: ("What follows is for interior choices, with slack in ", "."),
    }
    if period.binding:
        log.add("Constraints", in_words("Slack in ", period.binding, " would waste reward, so equality holds."))
    for standing, (opening, closing) in reasons.items():
        if relations := [bound.relation for bound in bounds if bound.standing is standing]:
            log.add("Interior choice", in_words(opening, relations, closing))
    open_bounds = [bound for bound in bounds if bound.standing is Standing.OPEN]
    if not open_bounds:
        return {}
    limits = dict(zip(period.new_multipliers(len(open_bounds), "mu", "nu", "xi"), open_bounds, strict=True))
    lines = [
        line
        for multiplier, bound in limits.items()
        for line in (bound.relation, multiplier >= 0, sp.Eq(multiplier * bound.slack, 0, evaluate=False))
    ]
    words = "An inequality that may bind gets a multiplier, which is zero wherever the inequality is slack."
    log.add("Complementary slackness", words, *lines)
    return limits


def _first_order(margins: Margins, log: Derivation) -> tuple[list[Form], list[sp.Basic]]:
    """The first-order conditions, and the stakes that they take to be nonzero."""
    period = margins.period
    forms = {choice: margins.derivative(choice) for choice in period.choices}
    if forms:
        text = in_words("Set the derivative by ", period.choices, " to zero.")
        if dependent := [x for x in period.unknowns if x in period.responses]:
            first = in_words("Let the constraints determine ", dependent, ". ")
            text = say(first.words + text.words, *first.math, *text.math)
        log.add("First-order condition" + "s" * (len(forms) > 1), text, *map(margins.equation, forms.values()))
    # The condition for a portfolio share is an expected excess return times the amount invested.
    stakes = [
        sp.Ne(factor, 0, evaluate=False)
        for choice, form in forms.items()
        if len(form) == 1 and margins.moments(form) and margins.return_of(*form).is_Add
        for factor in sp.Mul.make_args(*form.values())
        if period.varies(factor) and not factor.has(choice) and not is_nonzero(factor, period.domain)
    ]
    if stakes:
        log.add("Amount at stake", in_words("Suppose that ", stakes, ", since otherwise the choice does not matter."))
        period.domain = period.domain.with_(*stakes)
    return margins.separated(list(forms.values())), stakes


def _require_variables(period: Period, equations: Sequence[sp.Eq]) -> None:
    for equation in equations:
        if not period.varies(equation):
            if period.model.periods == 1:
                raise InputError("a single decision has no Euler equation. Its conditions are those of lagrangian().")
            always = is_zero(equation.lhs - equation.rhs, period.domain)
            verdict = "always holds, so" if always else "has no variable. If it fails there is no optimum; if it holds,"
            raise IllPosedError(
                f"the first-order condition {write(equation, period.model.decimals)} {verdict} the best choice is not "
                "unique. The problem is linear in a choice: bound it in subject_to, or make the reward concave in it."
            )


def _corners(
    period: Period,
    equations: Sequence[sp.Eq],
    limits: dict[sp.Symbol, Bound],
    bounds: Sequence[Bound],
    log: Derivation,
) -> None:
    """Show the conditions as inequalities, as textbooks state them where a bound may bind."""
    for multiplier, bound in limits.items():
        lines = [line for equation in equations if (line := as_inequality(equation, multiplier, period.domain))]
        if lines and len(limits) == 1:
            words = "Without the multiplier this is an inequality, which holds with equality if {}."
            log.add("At the bound", say(words, bound.strictly), *lines)
    for bound in bounds:
        if bound.standing is Standing.INTERIOR and not period.is_uncertain(bound.slack):
            multiplier = sp.Symbol("the multiplier")
            margins = Margins(period, {multiplier: bound.slack})
            first_order = (margins.equation(margins.derivative(choice)) for choice in period.choices)
            if lines := [line for x in first_order if (line := as_inequality(x, multiplier, period.domain))]:
                words = "If instead {}, and no other bound binds, the first-order condition is an inequality."
                log.add("At the bound", say(words, sp.Eq(*bound.relation.args, evaluate=False)), *lines)


def _ends(
    margins: Margins, forms: Sequence[Form], elimination: Elimination, bounds: Sequence[Bound], log: Derivation
) -> list[sp.Basic]:
    if margins.period.model.periods is None:
        ends = list(transversality(margins, forms, elimination.values))
        title, words = "Transversality", "The discounted value of what is carried forward must tend to zero."
    else:
        ends = terminal_conditions(margins, bounds)
        title = "Terminal condition"
        words = (
            "An Euler equation holds while every date in it has a decision. At the last decision the terminal value "
            "takes the place of tomorrow's, and what is left may be at its limit."
        )
    if ends:
        log.add(title, words, *ends)
    return ends


def _domain(period: Period, bounds: Sequence[Bound], signs: Sequence[sp.Basic]) -> Domain:
    """The model's domain, with the bounds on variables moved to today's date where they have only one."""
    model = period.model
    relations = [period.written_out(c.source) for c in period.reduced.constraints if c.strict]
    relations += [bound.strictly for bound in bounds if bound.standing is not Standing.OPEN]
    today = []
    for relation in (*relations, *signs):
        dates = {split_date(symbol)[1] for symbol in relation.free_symbols if period.varies(symbol)}
        lag = -min(dates) if len(dates) == 1 else 0
        today.append(map_expressions(relation, partial(shift, variables=model.variables, periods=lag)))
    return model.domain.with_(*today)
