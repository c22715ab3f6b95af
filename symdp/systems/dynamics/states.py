"""What is predetermined in a system, and which of it moves by a law of its own.

Lagged variables, shocks seen today and processes driven by shocks are always states. A state is exogenous if its law
holds only exogenous states, shocks and time; the laws are then set apart from the equations that are left to solve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller

import sympy as sp

from symdp.algebra.isolation import isolate
from symdp.algebra.tidy import tidy
from symdp.errors import IllPosedError, InputError
from symdp.model.dates import At, Time, by_name, dated, split_date, t
from symdp.model.functions import Expectation
from symdp.model.problems import SystemModel
from symdp.model.shocks import Markov
from symdp.model.traversal import map_expressions
from symdp.notation.text import listing
from symdp.systems.certainty import dated_variables, require_square, unknowns
from symdp.systems.first_order import from_today, redated


@dataclass(frozen=True)
class Layout:
    """`motion` gives the successor of each exogenous state, in states and tomorrow's shocks. `equations` determine
    the `endogenous` variables. `states` holds the predetermined symbols of both kinds.
    """

    model: SystemModel
    states: tuple[sp.Symbol, ...]
    motion: Mapping[sp.Symbol, sp.Expr]
    equations: tuple[sp.Eq, ...]
    endogenous: tuple[sp.Symbol, ...]

    @property
    def stocks(self) -> tuple[sp.Symbol, ...]:
        """The endogenous states."""
        return tuple(state for state in self.states if state not in self.motion)

    @property
    def keys(self) -> tuple[sp.Symbol, ...]:
        """What a rule must give: the endogenous variables that are not states, and the successors of those that are."""
        wanted = (*self.endogenous, *(dated(stock, 1) for stock in self.stocks))
        return tuple(symbol for symbol in dict.fromkeys(wanted) if symbol not in self.states)

    @property
    def laws(self) -> dict[sp.Symbol, sp.Expr]:
        """The exogenous laws of motion that say something."""
        laws = {dated(state, 1): law for state, law in self.motion.items() if state != t}
        return {successor: law for successor, law in laws.items() if successor != law}

    def endogenous_in(self, expression: sp.Basic) -> tuple[sp.Symbol, ...]:
        return by_name(symbol for symbol in expression.free_symbols if split_date(symbol)[0] in self.endogenous)


def lay_out(model: SystemModel, named: Sequence[sp.Symbol] | None) -> Layout:
    """The system's states: those `named`, or else those that the model knows or shows, and those that always are."""
    require_square(model)
    named = model.states if named is None else named
    if strangers := [state for state in named or () if not model.is_variable(state) and state != t]:
        raise InputError(
            f"{strangers[0]} cannot be a state, as it is not among the variables {listing(model.variables)}"
        )
    chosen = [state for state in (_shown(model) if named is None else named) if state != t]
    equations = list(from_today(model).equations)
    if model.time is Time.DISCRETE:
        equations, chosen = _aligned(model, equations, chosen, keep_lags=named is None)
    equations = _without_definitions(model, equations, chosen)
    states = _with_implied(model, equations, chosen)
    if named is None and not states and len(unknowns(model)) > 1 and not model.shocks and not _has_expectation(model):
        example = unknowns(model)[0]
        raise InputError(f'say which of {listing(unknowns(model))} are predetermined, as in rule(states="{example}")')
    motion, rest = _exogenous(model, equations, states)
    bases = {split_date(state)[0] for state in motion}
    left = {split_date(symbol)[0] for symbol in sp.Tuple(*rest, *states).free_symbols}
    endogenous = tuple(variable for variable in unknowns(model) if variable in left - bases)
    layout = Layout(model, states, motion, tuple(rest), endogenous)
    if len(rest) > len(endogenous) and not all(layout.endogenous_in(equation) for equation in rest):
        raise IllPosedError("an equation ties the states to each other, so they cannot all be predetermined")
    return layout


def _has_expectation(model: SystemModel) -> bool:
    return any(equation.has(Expectation) for equation in model.equations)


def _shown(model: SystemModel) -> list[sp.Symbol]:
    """Variables with an initial value; and, if some equations hold only in expectation, those that the others move."""
    starts = [g.lhs.args for g in model.given if isinstance(g.lhs, At) and g.lhs.args[1].is_Integer]
    latest = 0 if model.time is Time.CONTINUOUS else 1
    states = [dated(variable, int(date)) for variable, date in starts if date <= latest]
    for equation in model.equations if _has_expectation(model) else ():
        if not equation.has(Expectation):
            led = [x for x in unknowns(model) if equation.has(dated(x, 1))]
            states += [x for x in led if (sp.Tuple(*model.equations) if len(led) == 1 else equation).has(x)]
    return states


def _driven(equation: sp.Eq, model: SystemModel) -> tuple[sp.Symbol, int] | None:
    """The variable and the date, if the equation moves a process by a shock of that same date."""
    shocks = {shock.symbol for shock in model.shocks}
    pairs = [split_date(symbol) for symbol in dated_variables(equation, model)]
    latest = max((date for _, date in pairs), default=0)
    newest = [base for base, date in pairs if date == latest]
    moved = [base for base in newest if base not in shocks]
    if equation.has(Expectation) or len(moved) != 1 or len(newest) == 1:
        return None
    return (moved[0], latest) if latest > 0 or any(base == moved[0] and date < 0 for base, date in pairs) else None


def _aligned(
    model: SystemModel, equations: list[sp.Eq], chosen: list[sp.Symbol], keep_lags: bool
) -> tuple[list[sp.Eq], list[sp.Symbol]]:
    """The equations, dated so that processes step from today to tomorrow and no lag is an unwanted state."""
    aligned, is_random = [], bool(model.shocks) or _has_expectation(model)
    for equation in equations:
        symbols = dated_variables(equation, model)
        lags = [symbol for symbol in symbols if split_date(symbol)[1] < 0]
        if driven := _driven(equation, model):
            variable, date = driven
            shocks = [s for s in symbols if any(split_date(s) == (shock.symbol, date) for shock in model.shocks)]
            is_used = date == 0 and any(other.has(*shocks) for other in equations if other is not equation)
            if not is_used and not (date == 0 and dated(variable, -1) in chosen and variable not in chosen):
                equation, chosen = redated(equation, model, 1 - date), [*chosen, variable]
        elif lags and not is_random and not keep_lags and not set(lags) & set(chosen):
            equation = redated(equation, model, -min(split_date(lag)[1] for lag in lags))
        aligned.append(equation)
    # In k[t] = f(k[t-1], ...), what is predetermined is the lag, even if the state was named as k.
    certain = sp.Tuple(*aligned).replace(Expectation, lambda _: sp.Dummy())
    lagged = [x for x in chosen if sp.Tuple(*aligned).has(dated(x, -1)) and not certain.has(dated(x, 1))]
    return aligned, [dated(x, -1) if x in lagged and is_random and x in unknowns(model) else x for x in chosen]


def _without_definitions(model: SystemModel, equations: list[sp.Eq], chosen: list[sp.Symbol]) -> list[sp.Eq]:
    """The equations with each name put in that exists only tomorrow, as a discount factor m' or a return R' does."""
    dates = [split_date(symbol) for symbol in dated_variables(sp.Tuple(*equations), model)]
    for equation in equations if _has_expectation(model) else ():
        base, date = split_date(equation.lhs) if equation.lhs.is_Symbol else (t, 0)
        is_name = (
            date == 1 and base in unknowns(model) and base not in chosen and [x for x, _ in dates].count(base) == 1
        )
        if is_name and not equation.rhs.has(Expectation, equation.lhs):
            rest = tuple(other for other in equations if other is not equation)
            put = methodcaller("xreplace", {equation.lhs: equation.rhs})
            return _without_definitions(model, list(map_expressions(rest, put)), chosen)
    return equations


def _with_implied(model: SystemModel, equations: list[sp.Eq], chosen: list[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    pairs = [split_date(symbol) for symbol in dated_variables(sp.Tuple(*equations), model)]
    lags = [dated(base, earlier) for base, date in pairs for earlier in range(date, 0)]
    seen = [
        shock.symbol
        for shock in model.shocks
        if isinstance(shock.law, Markov) or any(base == shock.symbol and date <= 0 for base, date in pairs)
    ]
    return tuple(dict.fromkeys((*chosen, *lags, *seen)))


def _exogenous(
    model: SystemModel, equations: list[sp.Eq], states: tuple[sp.Symbol, ...]
) -> tuple[dict[sp.Symbol, sp.Expr], list[sp.Eq]]:
    """The largest set of states whose laws hold no other variable, and the equations that are not those laws."""
    shocks = {shock.symbol for shock in model.shocks}
    draws = {dated(shock, 1) for shock in shocks}
    candidates = list(states)
    while True:
        motion = {s: dated(s, 1) for s in candidates if s in shocks or dated(s, 1) in candidates}
        rest = list(equations)
        while found := _next_law(model, rest, motion, {*candidates, *draws}):
            equation, state, law = found
            motion[state] = law
            rest.remove(equation)
        # A lag is exogenous only if today's value is.
        closed = [s for s in candidates if s in motion and all(x in motion for x in _same_variable(s, states))]
        if closed == candidates:
            return motion | ({t: t + 1 if model.time is Time.DISCRETE else sp.S.One} if _has_time(model) else {}), rest
        candidates = closed


def _same_variable(state: sp.Symbol, states: Sequence[sp.Symbol]) -> list[sp.Symbol]:
    return [other for other in states if split_date(other)[0] == split_date(state)[0]]


def _has_time(model: SystemModel) -> bool:
    return any(equation.has(t) for equation in model.equations)


def _next_law(
    model: SystemModel, equations: list[sp.Eq], motion: Mapping[sp.Symbol, sp.Expr], known: set[sp.Symbol]
) -> tuple[sp.Eq, sp.Symbol, sp.Expr] | None:
    successors = {dated(state, 1): law for state, law in motion.items()}
    for equation in equations:
        gap = (equation.lhs - equation.rhs).xreplace(successors)
        new = [symbol for symbol in dated_variables(gap, model) if symbol not in known]
        if len(new) == 1 and dated(new[0], -1) in known and not gap.has(Expectation):
            if equation.lhs == new[0] and not equation.rhs.has(new[0]):
                return equation, dated(new[0], -1), equation.rhs.xreplace(successors)
            roots = isolate(gap, new[0], model.domain)
            if roots is not None and len(roots) == 1:
                law = tidy(roots[0], model.domain, dated_variables(roots[0], model))
                return equation, dated(new[0], -1), sp.powsimp(law, combine="exp")
    return None
