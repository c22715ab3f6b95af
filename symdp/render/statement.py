"""A problem, shown as the mathematics that was understood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.derivation import Chain, Math, Sentence, Step, equal, say
from symdp.model.endpoints import endpoints
from symdp.model.functions import Expectation, Maximum, Minimum
from symdp.model.problems import BellmanModel, ControlModel, Model, OptimizationModel, StoppingModel, SystemModel
from symdp.model.shocks import Exponential, Finite, LogNormal, Markov, Moments, Normal, Shock, Uniform
from symdp.notation.chains import as_chains
from symdp.notation.writer import steady, write
from symdp.render.digits import with_digits
from symdp.render.page import Block, Display, Heading, Page, display, listed, page_about


def problem_page(model: Model, steps: bool = False) -> Page:
    """A problem. With `steps`, a system that was derived comes after its origin and its derivation."""
    blocks = list(statement(model))
    problem, derivation = _history(model)
    if steps and derivation and isinstance(model, SystemModel):
        blocks = _in_sections(problem, derivation, list(_system(model)))
    return page_about(model, problem_title(model), blocks, dates=isinstance(model, SystemModel) or has_lags(model))


def problem_title(model: Model) -> str:
    if isinstance(model, SystemModel):
        if model.around:
            return "Log-linearized system" if model.in_logs else "Linearized system"
        if isinstance(model.origin, OptimizationModel):
            return "Optimality conditions"
        kind = "Difference" if model.time is Time.DISCRETE else "Differential"
        return f"{kind} equation" + "s" * (len(model.equations) > 1)
    if isinstance(model, StoppingModel):
        return "Optimal stopping problem"
    return "Bellman equation" if isinstance(model, BellmanModel) else "Optimal control problem"


def has_lags(model: Model, stated: bool = False) -> bool:
    """Whether a state is a lag or, on a page where the problem is `stated`, an equation holds one."""
    shown = sp.Tuple(*(getattr(model, "states", None) or ()), *(model.equations if stated else ()))
    return any(split_date(symbol)[1] < 0 for symbol in shown.free_symbols)


def value_function(states: Sequence[sp.Expr], name: str = "V") -> sp.Expr:
    return sp.Function(name)(*states) if states else sp.Symbol(name)


def model_answer(model: Model, steps: Sequence[Block], result: Sequence[Block]) -> list[Block]:
    """The problem as it was first stated, every step from there, and the result."""
    problem, earlier = _history(model)
    if earlier:
        earlier += _reached(model)
    return _in_sections(problem, [*earlier, *steps], result)


def _in_sections(problem: Model, derivation: Sequence[Block], result: Sequence[Block]) -> list[Block]:
    middle = [Heading("Derivation"), *derivation[:-1], _leading_to(derivation[-1], result)] if derivation else []
    return [Heading("Problem"), *statement(problem), *middle, Heading("Result"), *result]


def _history(model: Model) -> tuple[Model, list[Block]]:
    """The problem that a system comes from, and the steps between them."""
    if not (isinstance(model, SystemModel) and model.steps and model.origin is not None):
        return model, []
    problem, earlier = _history(model.origin)
    inherited = getattr(model.origin, "steps", ())
    own = model.steps[len(inherited) :] if model.steps[: len(inherited)] == inherited else model.steps
    return problem, [*earlier, *(_reached(model.origin) if earlier else ()), *own]


def _reached(system: Model) -> list[Block]:
    """A system on the way. Its steps have shown its steady state and its transversality conditions."""
    return [say("The system is therefore"), display(*system.equations), *_given(system)]


def _leading_to(last: Block, result: Sequence[Block]) -> Block:
    """The last step, without its lines if the result opens with the same ones and its sentence can stand alone."""
    if isinstance(last, Step) and isinstance(result[0], Display) and last.lines == result[0].lines:
        words = last.text.words
        if words.endswith(".") and not words.endswith(("this.", "below.")):
            return replace(last, lines=())
    return last


def statement(model: Model) -> Iterator[Block]:
    match model:
        case BellmanModel():
            yield from _bellman(model)
        case ControlModel():
            yield from _control(model)
        case StoppingModel():
            yield from _stopping(model)
        case SystemModel():
            yield from _system(model)
    for shock in model.shocks:
        yield from _shock(shock)
    if model.assumptions:
        yield listed("Assume", as_chains(model.assumptions))


def _bellman(model: BellmanModel) -> Iterator[Block]:
    today, tomorrow = ("V", "V") if model.periods is None else ("V_t", "V_{t+1}")
    body = model.reward + _continuation(model, tomorrow)
    yield display(equal(value_function(model.states, today), _optimum(model, body)))
    yield from _constraints(model, model.inequalities)
    if model.periods is not None:
        last = f"V_{model.periods}" if model.periods.is_Symbol else f"V_{{{write(model.periods)}}}"
        end = equal(value_function(model.states, last), model.terminal)
        dates = equal(t, 0) if model.periods == 1 else Chain((sp.S.Zero, t, model.periods - 1), ("<=", "<="))
        yield say("for {}, with {} after the last decision.", dates, end)
    yield from _given(model)


def _control(model: ControlModel) -> Iterator[Block]:
    horizon = sp.oo if model.horizon is None else model.horizon
    total = sp.Integral(_times(sp.exp(-model.discount * t), model.reward), (t, _first_date(model), horizon))
    if model.terminal != 0:
        final = model.terminal.xreplace({state: At(state, horizon) for state in model.states})
        total += _times(sp.exp(-model.discount * horizon), final)
    yield display(_optimum(model, total))
    yield from _constraints(model, model.inequalities)
    yield from _given(model)


def _first_date(model: ControlModel) -> sp.Expr:
    try:
        return endpoints(model).start
    except InputError:
        return sp.S.Zero  # The problem can still be shown, and the verbs say what is wrong with its conditions.


def _stopping(model: StoppingModel) -> Iterator[Block]:
    waiting = model.wait + _continuation(model, "V")
    yield display(equal(value_function(model.states), sp.Max(model.stop, waiting, evaluate=False)))
    yield from _constraints(model, ())
    yield from _given(model)


def _system(model: SystemModel) -> Iterator[Block]:
    yield display(*model.equations)
    if model.transversality:
        yield say("with the transversality condition" + "s" * (len(model.transversality) > 1))
        yield display(*(x if x.is_Relational else equal(x, 0) for x in model.transversality))
    if model.around:
        yield from _steady_state(model)
    if model.in_logs:
        yield listed("The deviations of", model.in_logs, " are in logarithms.")
    yield from _given(model)
    if model.no_bubble:
        yield say("Bubbles are ruled out.")


def _steady_state(model: SystemModel) -> Iterator[Block]:
    """An implicit steady state is only named."""
    implicit = [x for x, value in model.around if value == sp.Symbol(x.name + "star")]
    known = [with_digits(equal(steady(x), value), model.decimals) for x, value in model.around if x not in implicit]
    words = "The variables are deviations from the steady state"
    yield listed(words, list(map(steady, implicit)), ", with" if known else ".") if implicit else say(words)
    if known:
        yield display(*known)


def _continuation(model: BellmanModel | StoppingModel, name: str) -> sp.Expr:
    value = value_function([dated(state, 1) for state in model.states], name)
    if not model.states:
        value = sp.Symbol(name + "'" * (name == "V"))
    return _times(model.discount, Expectation(value) if model.shocks else value)


def _optimum(model: OptimizationModel, body: sp.Expr) -> sp.Expr:
    return (Maximum if model.sense > 0 else Minimum)(body, *model.choices)


def _times(weight: sp.Expr, amount: sp.Expr) -> sp.Expr:
    """A discounted amount, with the discount left outside it."""
    return amount if weight == 1 else sp.Mul(weight, amount, evaluate=False)


def _constraints(model: Model, inequalities: Sequence[sp.Basic]) -> Iterator[Block]:
    lines: list[Math] = [*model.equations, *as_chains(inequalities)]
    if lines:
        yield say("subject to")
        yield display(*lines)


def _given(model: Model) -> Iterator[Sentence]:
    if model.given:
        yield listed("Given", [x.rhs if _names_itself(model, x) else x for x in model.given])


def _names_itself(model: Model, given: sp.Basic) -> bool:
    """Whether a condition is like `k[0] = k0`, whose two sides are typeset alike."""
    if getattr(model, "time", None) is not Time.DISCRETE or not (isinstance(given, sp.Eq) and given.lhs.func is At):
        return False
    return given.rhs == sp.Symbol("".join(map(str, given.lhs.args)))


def _shock(shock: Shock) -> Iterator[Block]:
    drawn = "The shock {} is drawn independently each period"
    match shock.law:
        case Normal(mean, sd):
            yield say(drawn + ", normal with mean {} and standard deviation {}.", shock.symbol, mean, sd)
        case LogNormal(mean, sd):
            words = ", and its logarithm is normal with mean {} and standard deviation {}."
            yield say(drawn + words, shock.symbol, mean, sd)
        case Uniform(low, high):
            yield say(drawn + ", uniform between {} and {}.", shock.symbol, low, high)
        case Exponential(rate):
            yield say(drawn + ", exponential with rate {}.", shock.symbol, rate)
        case Moments(mean, variance):
            yield say(drawn + ", with mean {} and variance {}.", shock.symbol, mean, variance)
        case Finite(values, probabilities):
            words = " from the values {} with probabilities {}."
            yield say(drawn + words, shock.symbol, sp.Tuple(*values), sp.Tuple(*probabilities))
        case Markov(values, transition):
            words = "The shock {} is a Markov chain on {} with this transition matrix, whose row is today's value:"
            yield say(words, shock.symbol, sp.Tuple(*values))
            yield display(sp.ImmutableMatrix(transition))
