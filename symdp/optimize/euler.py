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

import sympy as sp

from symdp.algebra.signs import is_nonzero
from symdp.algebra.tidy import size
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError
from symdp.model.dates import Time, shift, split_date
from symdp.model.derivation import Chain, Derivation, Math, say
from symdp.model.domain import Domain, is_strict
from symdp.model.problems import BellmanModel, SystemModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.envelope import Condition, Elimination, Margins, in_words
from symdp.optimize.horizon_end import terminal_conditions, transversality
from symdp.optimize.margins import Form, balanced, gains_and_costs, is_negated, neat, product, shared_factor, total
from symdp.optimize.period import Period
from symdp.optimize.slackness import Bound, Standing, bounds_of


def euler_system(model: BellmanModel) -> SystemModel:
    """The Euler equations and static conditions, then complementary slackness, then the constraints."""
    period, log = Period(model), Derivation()
    bounds = bounds_of(period)
    period.domain = period.domain.with_(*(b.strictly for b in bounds if b.standing is not Standing.OPEN))
    limits = _multipliers(period, bounds, log)
    margins = Margins(period, {multiplier: bound.slack for multiplier, bound in limits.items()})
    forms = _first_order(margins, log)
    static = [_static(period, form) for form in forms if not margins.moments(form)]
    if static:
        words = "Tomorrow's value drops out of a trade-off within the period."
        log.add("Static condition" + "s" * (len(static) > 1), words, *static)
    dynamic = [form for form in forms if margins.moments(form)]
    elimination = Elimination(margins, dynamic, log)
    equations = [_textbook(period, condition) for condition in elimination.conditions]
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
        assumptions=(*model.assumptions, *interior, *signs),
        domain=_domain(period, bounds, signs),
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
    reasons = {
        Standing.SLACK: ("With equality in ", " a logarithm or a power would leave its domain, so there is slack."),
        Standing.SLACK_UNTIL_THE_END: ("Equality in ", f" would leave no admissible choice tomorrow, so there is slack{early}."),
        Standing.INTERIOR: ("What follows is for interior choices, with slack in ", "."),
    }  # fmt: skip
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


def _first_order(margins: Margins, log: Derivation) -> list[Form]:
    period = margins.period
    forms = [margins.derivative(choice) for choice in period.choices]
    if forms:
        text = in_words("Set the derivative by ", period.choices, " to zero.")
        if dependent := [x for x in period.unknowns if x in period.responses]:
            first = in_words("Let the constraints determine ", dependent, ". ")
            text = say(first.words + text.words, *first.math, *text.math)
        lines = (margins.split(form).equation if margins.moments(form) else _sides(form) for form in forms)
        log.add("First-order condition" + "s" * (len(forms) > 1), text, *lines)
    return margins.separated(forms)


def _sides(form: Form) -> sp.Eq:
    return gains_and_costs(product(coefficient, key) for key, coefficient in form.items())


def _static(period: Period, form: Form) -> sp.Eq:
    """Between two marginal rewards, their marginal rate of substitution equals a relative price."""
    if len(form) == 2 and all(period.varies(key) and not key.has(*period.multipliers) for key in form):
        # The good that is the unit of account is the one whose marginal reward is multiplied by a price.
        (good, weight), (unit, price) = sorted(form.items(), key=lambda pair: (period.varies(pair[1]), size(pair[1])))
        left, right = neat(product(weight, good / unit), period.domain), -price
        if is_negated(right):
            left, right = -left, -right
        if not (good.is_Add or unit.is_Add) and (is_nonzero(unit, period.domain) or period.model.functions):
            return sp.Eq(left, right, evaluate=False)
    return _textbook(period, Condition(form, {})) if len(form) < 2 else _sides(form)


def _textbook(period: Period, condition: Condition) -> sp.Eq:
    """The equation with common factors cancelled, and with no price under today's marginal reward."""
    coefficients = [*condition.now.values(), *condition.later.values()]
    if not coefficients:
        return sp.Eq(0, 0, evaluate=False)
    shared = sp.Mul.make_args(shared_factor(coefficients))
    generic = [x for x in shared if not period.varies(x) and len(coefficients) > 1]
    divisor = sp.Mul(*(x for x in shared if x in generic or is_nonzero(x, period.domain)))
    divisor *= sp.gcd_list([coefficient.as_coeff_Mul()[0] for coefficient in coefficients])
    if len(condition.now) == 1 and condition.later:
        ((key, weight),) = condition.now.items()
        number, rest = (weight / divisor).as_coeff_Mul()
        divisor *= abs(number) / (sp.denom(rest) if key != 1 and not period.varies(sp.denom(rest)) else 1)
    now, later = ({k: neat(c / divisor, period.domain) for k, c in f.items()} for f in (condition.now, condition.later))
    return balanced(total(now), -total(later))


def _require_variables(period: Period, equations: Sequence[sp.Eq]) -> None:
    for equation in equations:
        if not period.varies(equation):
            verdict = (
                "always holds, so"
                if is_zero(equation.lhs - equation.rhs, period.domain)
                else "holds no variable. If it fails there is no optimum, and if it holds"
            )
            raise IllPosedError(
                f"the first-order condition {write(equation, period.model.decimals)} {verdict} the best choice is not "
                "unique. The problem is linear in that choice: bound it in subject_to, or make the reward concave in it."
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
        lines = [line for equation in equations if (line := _inequality(period, equation, multiplier))]
        if lines and len(limits) == 1:
            words = "Without the multiplier this is an inequality, which holds with equality if {}."
            log.add("At the bound", say(words, bound.strictly), *lines)
    assumed = [bound for bound in bounds if bound.standing is Standing.INTERIOR]
    for bound in (bound for bound in assumed if not period.is_uncertain(bound.slack)):
        multiplier = sp.Dummy()
        margins = Margins(period, {multiplier: bound.slack})
        lines = []
        for form in map(margins.derivative, period.choices):
            equation = margins.split(form).equation if margins.moments(form) else _sides(form)
            lines += filter(None, [_inequality(period, equation, multiplier)])
        if lines:
            words = "If instead {}, and no other bound binds, the first-order condition is an inequality."
            log.add("At the bound", say(words, sp.Eq(*bound.relation.args, evaluate=False)), *lines)


def _inequality(period: Period, equation: sp.Eq, multiplier: sp.Symbol) -> Math | None:
    """What is left of an equation when a nonnegative multiplier is dropped, if its coefficient has one sign."""
    from symdp.algebra.signs import sign

    gap = equation.lhs - equation.rhs
    side = sign(gap.diff(multiplier), period.domain).side if gap.has(multiplier) else 0
    if not side or any(split_date(s)[0] == multiplier != s for s in gap.free_symbols if not s.is_Dummy):
        return None
    plain = balanced(*(side.xreplace({multiplier: sp.S.Zero}) for side in equation.args))
    turned = sp.expand(plain.lhs - plain.rhs + gap.xreplace({multiplier: sp.S.Zero})) == 0
    return Chain(plain.args, (">=" if (side < 0) != turned else "<=",))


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
        today.append(map_expressions(relation, lambda side, lag=lag: shift(side, model.variables, lag)))
    return model.domain.with_(*today)
