"""The five kinds of problem, from the user's arguments to models that are known to be consistent."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import Time, split_date, t
from symdp.model.domain import Domain
from symdp.model.problems import BellmanModel, ControlModel, Model, StoppingModel, SystemModel
from symdp.model.shocks import Markov
from symdp.model.traversal import map_expressions
from symdp.notation.domains import assumed_domain, narrowed, with_discounting, with_implied
from symdp.notation.equalities import eliminated
from symdp.notation.parts import Parts, Sources, read_parts, symbols_in
from symdp.notation.reader import bounded
from symdp.notation.roles import Matching, newest_dates, states_of
from symdp.notation.statements import relate, show
from symdp.notation.text import listing
from symdp.notation.vocabulary import VALUE, nearest

M = TypeVar("M", bound=Model)


@bounded
def read_bellman(
    *,
    maximize: object = None,
    minimize: object = None,
    choose: object = None,
    subject_to: object = (),
    discount: object = 1,
    periods: object = None,
    terminal: object = 0,
    given: object = (),
    shocks: object = None,
    assume: object = (),
    functions: object = (),
) -> BellmanModel:
    """A Bellman equation.

    >>> model = read_bellman(maximize="ln(c)", choose="c", subject_to="y = A k^alpha, c + k' = y", discount="beta")
    >>> model.states, model.variables, model.parameters
    ((k,), (y, k, c), (A, alpha, beta))
    """
    objectives = _objective(maximize, minimize) | {"terminal": 0 if terminal is None else terminal}
    constants = {"discount": discount, "periods": sp.oo if periods is None else periods}
    parts = read_parts(
        Sources(
            time=Time.DISCRETE, laws=subject_to, objectives=objectives, constants=constants, choose=choose,
            given=given, shocks=shocks, assume=assume, functions=functions,
        )
    )  # fmt: skip
    count = _length(parts, "periods")
    if count is not None and count.is_number and not (count.is_Integer and count >= 1):
        raise InputError(f"periods must be a whole number of at least 1, a name, or None for forever, not {count}")
    model = BellmanModel(**_optimization(parts), periods=count)
    domain = _assumed(model)
    if count is not None:
        integers = count.free_symbols if all(c.is_Integer for c in count.as_coefficients_dict().values()) else ()
        domain = narrowed(domain.with_integers(*integers), [relate(count, ">=", sp.S.One)], "periods must be positive")
    domain = with_discounting(domain, model.discount, model.time, endless=count is None)
    return _complete(model, domain, model.time, (model.reward, *parts.laws, *parts.powers))


@bounded
def read_control(
    *,
    maximize: object = None,
    minimize: object = None,
    choose: object = None,
    subject_to: object = (),
    discount: object = 0,
    horizon: object = None,
    terminal: object = 0,
    given: object = (),
    assume: object = (),
    functions: object = (),
) -> ControlModel:
    """An optimal control problem in continuous time."""
    objectives = _objective(maximize, minimize) | {"terminal": 0 if terminal is None else terminal}
    constants = {"discount": discount, "horizon": sp.oo if horizon is None else horizon}
    parts = read_parts(
        Sources(
            time=Time.CONTINUOUS, laws=subject_to, objectives=objectives, constants=constants, choose=choose,
            given=given, assume=assume, functions=functions,
        )
    )  # fmt: skip
    length = _length(parts, "horizon")
    model = ControlModel(**_optimization(parts), horizon=length)
    domain = _assumed(model)
    if length is not None:
        domain = narrowed(domain, [relate(length, ">", sp.S.Zero)], "the horizon must be positive")
    domain = with_discounting(domain, model.discount, model.time, endless=length is None)
    return _complete(model, domain, model.time, (model.reward, *parts.laws, *parts.powers))


@bounded
def read_stopping(
    *,
    stop: object = None,
    wait: object = 0,
    discount: object = 1,
    shocks: object = None,
    subject_to: object = (),
    assume: object = (),
    functions: object = (),
) -> StoppingModel:
    """V = max(stop, wait + discount E V')."""
    parts = read_parts(
        Sources(
            time=Time.DISCRETE, laws=subject_to, objectives={"stop": stop, "wait": wait},
            constants={"discount": discount}, shocks=shocks, assume=assume, functions=functions,
        )
    )  # fmt: skip
    _refuse_inequalities(parts, "subject_to")
    payoffs = (parts.formulas["stop"], parts.formulas["wait"])
    states, _ = _states_and_choices(parts, payoffs)
    if not states:
        raise InputError("a stopping problem needs a state: a shock in stop or wait, or a law of motion in subject_to")
    model = StoppingModel(**_shared(parts), stop=payoffs[0], wait=payoffs[1], discount=_discount(parts), states=states)
    domain = with_discounting(_assumed(model), model.discount, model.time, endless=True)
    return _complete(model, domain, model.time, (*payoffs, *parts.laws, *parts.powers))


@bounded
def read_system(
    time: Time,
    equations: object,
    *,
    given: object = (),
    shocks: object = None,
    assume: object = (),
    functions: object = (),
) -> SystemModel:
    """Difference or differential equations.

    >>> read_system(Time.CONTINUOUS, "dk/dt = s k^alpha - delta k", given="k(0) = k_0").given
    (Eq(At(k, 0), k0),)
    """
    if shocks and time is Time.CONTINUOUS:
        raise InputError("a differential equation takes no shocks. State the problem in discrete time.")
    parts = read_parts(
        Sources(
            time=time, laws=equations, laws_name="equations", objectives={}, constants={}, given=given, shocks=shocks,
            assume=assume, functions=functions, system=True,
        )
    )  # fmt: skip
    _refuse_inequalities(parts, "equations")
    if not set(parts.variables_in(parts.equations)) - {t}:
        raise InputError("the equations hold no variable. Mark one with a date or a derivative, as in x' = a x + b.")
    _refuse_unused_shocks(parts, symbols_in(parts.equations))
    present = {split_date(symbol)[0] for symbol in symbols_in(parts.equations)}
    if absent := [variable for variable in parts.variables if variable not in present]:
        raise InputError(
            f"{absent[0]} has a date or a prime but is in no equation. If it is a function, list it in functions."
        )
    bounded_names = symbols_in(parts.assumptions) - set(parts.variables)
    defined = [equation for equation in parts.equations if equation.lhs in bounded_names]
    if defined and len(parts.equations) > len(parts.variables) - len(parts.shocks):
        name = defined[0].lhs
        raise InputError(
            f"{show(defined[0])} defines {name}, which assume makes a parameter. Give it a date, {name}(t)."
        )
    model = SystemModel(**_shared(parts), time=time, no_bubble=parts.no_bubble)
    return _complete(model, _assumed(model), time, (*parts.laws, *parts.powers))


def _objective(maximize: object, minimize: object) -> dict[str, object]:
    if (maximize is None) == (minimize is None):
        raise InputError(f"give one of maximize= and minimize=, not {'neither' if maximize is None else 'both'}")
    return {"maximize": maximize} if minimize is None else {"minimize": minimize}


def _length(parts: Parts, name: str) -> sp.Expr | None:
    if parts.formulas[name] != sp.oo:
        return parts.formulas[name]
    if parts.formulas["terminal"] != 0:
        raise InputError(f"terminal values what is left at the end, but this problem has no end. Give {name}= too.")
    return None


def _discount(parts: Parts) -> sp.Expr:
    if parts.formulas["discount"].has(sp.oo, -sp.oo):
        raise InputError("discount must be finite")
    return parts.formulas["discount"]


def _shared(parts: Parts) -> dict[str, Any]:
    names = ("variables", "equations", "given", "shocks", "functions", "assumptions", "decimals")
    return {name: getattr(parts, name) for name in names}


def _optimization(parts: Parts) -> dict[str, Any]:
    sense = 1 if "maximize" in parts.formulas else -1
    reward, terminal = parts.formulas["maximize" if sense == 1 else "minimize"], parts.formulas["terminal"]
    if not parts.choices:
        raise InputError('choose must name what is chosen: controls, as in "c, n", or next states, as in "k\'"')
    if parts.no_bubble:
        raise InputError('"no bubble" belongs to a difference or differential equation; an optimum implies its own')
    if unequal := [law for law in parts.inequalities if isinstance(law, sp.Ne)]:
        raise InputError(f"{show(unequal[0])} cannot be a constraint. Use <=, >= or =.")
    states, choices = _states_and_choices(parts, (reward,))
    if outside := [symbol for symbol in parts.variables_in(terminal) if symbol not in (*states, t)]:
        raise InputError(
            f"terminal depends on {outside[0]}, but values the state that is left, so it may depend on "
            f"{listing(states) or 'no variable'} only, written just so"
        )
    return _shared(parts) | {
        "sense": sense, "reward": reward, "states": states, "choices": choices, "inequalities": parts.inequalities,
        "discount": _discount(parts), "terminal": terminal,
    }  # fmt: skip


def _states_and_choices(
    parts: Parts, payoffs: tuple[sp.Expr, ...]
) -> tuple[tuple[sp.Symbol, ...], tuple[sp.Symbol, ...]]:
    """The states, and the choices, once it is clear that everything settled today is chosen or determined."""
    used = symbols_in((payoffs, parts.laws))
    if VALUE in {split_date(symbol)[0] for symbol in used}:
        raise InputError("V is the value function, which is added for you. State one period's payoff, or rename V.")
    shocks = {shock.symbol: shock.law for shock in parts.shocks}
    chains = {symbol for symbol, law in shocks.items() if isinstance(law, Markov)}
    _refuse_unused_shocks(parts, used | symbols_in(parts.formulas))
    seen = used | chains | (symbols_in(parts.formulas) & set(shocks))
    states = states_of(seen, parts.variables, shocks)
    newest = newest_dates(used, parts.variables)
    _check_choices(parts, used, newest)
    if distant := [newest[shock] for shock in shocks if split_date(newest[shock])[1] > 1]:
        raise InputError(f"{distant[0]} lies two periods ahead. A shock may appear today or tomorrow.")

    matching = Matching([equation.free_symbols for equation in parts.equations])
    unknowns = [symbol for base, symbol in newest.items() if base not in shocks and symbol not in parts.choices]
    free = [unknown for unknown in unknowns if not matching.add(unknown)]
    # A next state that only an inequality limits, as in c + k' <= f(k), can be nothing but a choice.
    limited = [
        x for x in free if split_date(x)[1] and x in symbols_in(parts.inequalities) - symbols_in(parts.equations)
    ]
    if undetermined := [unknown for unknown in free if unknown not in limited]:
        raise InputError(
            f"no equation is left to determine {listing(undetermined)}. Add one to subject_to, or list the name in "
            "choose, in shocks, or, if it is a function, in functions."
        )
    for index, equation in enumerate(parts.equations):
        if index not in matching.unknown_of and not equation.free_symbols & {*parts.choices, *unknowns}:
            raise InputError(
                f"{show(equation)} determines nothing that is settled today. If it defines a name, take that name out "
                "of assume and shocks; a bound on it can go in subject_to."
            )
    if parts.choices and not limited and all(matching.add(choice) for choice in parts.choices):
        raise InputError(
            f"the equations fix {listing(parts.choices)}, so nothing is left to choose. A name that assume bounds is a "
            "parameter: if one of those varies, list it in choose or move its bound to subject_to."
        )
    return tuple(states), (*parts.choices, *limited)


def _check_choices(parts: Parts, used: set[sp.Symbol], newest: Mapping[sp.Symbol, sp.Symbol]) -> None:
    for choice in parts.choices:
        base = split_date(choice)[0]
        if any(shock.symbol == base for shock in parts.shocks):
            raise InputError(f"{base} is a shock, so it cannot be chosen")
        if choice not in used and (choice != newest[base] or base not in {split_date(s)[0] for s in used}):
            hint = nearest(choice.name, [symbol.name for symbol in used])
            raise InputError(f'"{choice}" in choose appears neither in the objective nor in subject_to.{hint}')
        if choice != newest[base]:
            raise InputError(
                f'{choice} is a state, as {newest[base]} appears too. Choose "{newest[base]}" or a control.'
            )


def _refuse_unused_shocks(parts: Parts, used: set[sp.Symbol]) -> None:
    names = {split_date(symbol)[0].name for symbol in used}
    for shock in parts.shocks:
        if shock.symbol.name not in names:
            raise InputError(
                f'the shock "{shock.symbol}" appears nowhere in the problem.{nearest(shock.symbol.name, names)}'
            )


def _refuse_inequalities(parts: Parts, where: str) -> None:
    if parts.inequalities:
        raise InputError(f"{show(parts.inequalities[0])} in {where} is not an equation. Bounds go in assume.")


def _assumed(model: Model) -> Domain:
    solved = eliminated(model.assumptions)
    remaining = map_expressions(model.assumptions, lambda side: side.xreplace(solved))
    return assumed_domain(remaining, model.functions, model.parameters)


def _complete(model: M, domain: Domain, time: Time, running: tuple[sp.Basic, ...]) -> M:
    return replace(model, domain=with_implied(domain, model, time, running, isinstance(model, SystemModel)))
