"""What the methods for closed forms share while one problem is solved."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symdp.algebra.signs import sign
from symdp.errors import InputError
from symdp.model.dates import At, by_name, dated, shift, split_date, t
from symdp.model.derivation import Chain, Derivation, Sentence, equal
from symdp.model.domain import Domain
from symdp.model.functions import differentiate
from symdp.model.problems import SystemModel
from symdp.model.traversal import map_expressions
from symdp.systems.clock import clock_of

Paths = dict[sp.Symbol, sp.Expr]  # variables as functions of t

ACCUMULATIONS = (sp.Sum, sp.Product, sp.Integral)


class Working:
    """The derivation so far, and what it has assumed and named.

    `start` is the first date, and `end` the last if the horizon is a name. `dates` are the finite ones in `given`,
    the earliest first. `splits` are the expressions that were taken to be positive, and whose other signs call for
    other formulas. The working is `exhaustive` as long as no step can have lost a solution.
    """

    def __init__(self, model: SystemModel) -> None:
        self.model, self.clock, self.log = model, clock_of(model.time), Derivation()
        self.conditions: list[sp.Basic] = []
        self.splits: list[sp.Expr] = []
        self.exhaustive = True
        self.notes: list[Sentence] = []
        self.constants: list[sp.Symbol] = []
        self.meanings: dict[sp.Symbol, sp.Expr] = {}
        self.dates = [date for date in dates_in(model.given) if date is not sp.oo]
        if any(date.has(sp.oo, -sp.oo) for date in self.dates):
            raise InputError("a date in given must be finite, or oo")
        self.start = self._first_date()
        self.domain = model.domain.without([t, *model.variables]).with_(t >= self.start)
        if self.clock.discrete:
            self.domain = self.domain.with_integers(t, *(date for date in self.dates if date.is_Symbol))
        self.end = self._last_date()
        if self.end is not None and (self.dates[0] != self.end or self.clock.discrete):
            self.require(self.end > self.start)
        self._taken = {s.name for s in (*model.variables, *model.parameters)} | set(model.functions)

    def require(self, *conditions: sp.Basic) -> None:
        """Go on only where the conditions hold, and report them with the result."""
        self.conditions += conditions
        self.know(*conditions)

    def assume_positive(self, expression: sp.Expr) -> None:
        """Go on where the expression is positive, and leave its other signs to special cases."""
        if expression not in self.splits and not sign(expression, self.domain).side:
            self.splits.append(expression)
            self.require(expression > 0)

    def know(self, *facts: sp.Basic) -> None:
        """Add to the domain, for simplifying."""
        self.domain = self.domain.with_(*(fact for fact in facts if not fact.has(*ACCUMULATIONS)))

    def set_constants(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Put values for constants into the conditions."""
        assumed, self.conditions = self.conditions, []
        self.domain = self.domain.without(values)
        self.require(*map_expressions(tuple(assumed), lambda side: side.xreplace(values)))

    def bounded(self, expressions: Iterable[sp.Basic]) -> Domain:
        """The domain with the bounds on the variables, at each date at which the expressions hold them."""
        variables = self.model.variables
        bounds = [r for r in self.model.domain.relations if any(map(self.model.is_variable, r.free_symbols))]
        orders = {0, *(split_date(symbol)[1] for symbol in dated_in(expressions, variables) if self.clock.discrete)}
        return self.domain.with_(*(shift(bound, variables, order) for order in sorted(orders) for bound in bounds))

    def fresh(self, stems: str, subscript: object = "") -> sp.Symbol:
        """A name that nothing else has: the first of the stems that is free."""
        names = [f"{stem}{subscript}" for stem in stems.split()]
        while all(name in self._taken for name in names):
            names.append(names[-1] + "0")
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return sp.Symbol(name)

    def name(self, value: sp.Expr, stems: str, subscript: object = "") -> sp.Symbol:
        """A short name that stands for a long value until the end."""
        symbol = self.fresh(stems, subscript)
        self.meanings[symbol] = value
        return symbol

    def constant(self) -> sp.Symbol:
        """A constant of integration. The names C1, C2, ... are kept for those that stay free."""
        stems = "A B K" if self.model.given or self.model.no_bubble else "C K"
        self.constants.append(self.fresh(stems, len(self.constants) + 1))
        return self.constants[-1]

    def index(self, within: sp.Basic, stems: str = "s u j") -> sp.Symbol:
        """A name for the index of a sum or an integral."""
        used = self._taken | {symbol.name for symbol in within.atoms(sp.Symbol)}
        return next((sp.Symbol(name) for name in (*stems.split(), "tau", "m") if name not in used), sp.Dummy("s"))

    def along(self, expression: sp.Expr, paths: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The expression with paths in place of their variables, at moving dates and at fixed ones."""
        values = {}
        for symbol in expression.free_symbols:
            variable, order = split_date(symbol)
            if variable in paths:
                values[symbol] = self.clock.advance(paths[variable], order)
        fixed = {at: at_date(values[at.args[0]], at.args[1]) for at in expression.atoms(At) if at.args[0] in values}
        return expression.xreplace(fixed | values)

    def advanced(self, expression: sp.Expr, variables: Iterable[sp.Symbol], times: int) -> sp.Expr:
        """The shift or total derivative of an expression in the variables and t."""
        variables = tuple(variables)
        if self.clock.discrete:
            return shift(expression, variables, times)
        for _ in range(times):
            moving = dated_in([expression], variables)
            expression = differentiate(expression, t) + sum(differentiate(expression, x) * dated(x, 1) for x in moving)
        return expression

    def _first_date(self) -> sp.Expr:
        """0, unless the conditions come earlier, or the equations make sense only from the conditions' date or 1."""
        first = self.dates[0] if self.dates and self.dates[0].is_number else None
        if first is not None and (first <= 0 or (first == 1 and self.clock.discrete)):
            return first
        if any(self._singular_at_zero(equation.lhs - equation.rhs) for equation in self.model.equations):
            return sp.S.One if first is None else first
        return sp.S.Zero

    def _last_date(self) -> sp.Expr | None:
        """The latest date, if it is a name. A lone name with the subscript 0, such as t0, is where a path begins."""
        names = [date for date in self.dates if date.free_symbols]
        return names[-1] if names and not str(names[-1].as_coeff_Add()[1]).endswith("0") else None

    def _singular_at_zero(self, equation: sp.Expr) -> bool:
        if not equation.has(t):
            return False
        symbols, at_zero = dated_in([equation], self.model.variables), equation.xreplace({t: sp.S.Zero})
        lagged = any(split_date(symbol)[1] < 0 for symbol in symbols)
        return not lagged and (at_zero.has(sp.nan, sp.zoo) or not at_zero.free_symbols.issuperset(symbols))


def dated_in(expressions: Iterable[sp.Basic], variables: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """Each date or derivative at which the variables appear, the lowest orders first."""
    bases = set(variables)
    symbols = {s for expression in expressions for s in expression.free_symbols if split_date(s)[0] in bases}
    return sorted(by_name(symbols), key=lambda symbol: split_date(symbol)[1])


def dates_in(conditions: Iterable[sp.Basic]) -> list[sp.Expr]:
    """The dates of fixed values: numbers in order, and then names."""
    dates = {at.args[1] for condition in conditions for at in condition.atoms(At)}
    numbers = sorted(date for date in dates if date.is_number)
    return [
        *numbers,
        *sorted(dates - set(numbers), key=lambda date: (str(date.as_coeff_Add()[1]), date.as_coeff_Add()[0])),
    ]


def at_date(path: sp.Expr, date: sp.Expr) -> sp.Expr:
    """The value of a path. A date that is a name comes after every transient, and an empty sum or integral is 0."""
    value = path.xreplace({t: date})
    if not value.has(sp.KroneckerDelta, *ACCUMULATIONS):
        return value
    value = value.xreplace(dict.fromkeys(value.atoms(sp.KroneckerDelta), sp.S.Zero))
    return value.replace(_is_short, lambda e: sp.S.Zero if isinstance(e, sp.Integral) else e.doit(deep=False))


def _is_short(node: sp.Basic) -> bool:
    if not isinstance(node, ACCUMULATIONS):
        return False
    length = node.limits[-1][2] - node.limits[-1][1]
    return length == 0 if isinstance(node, sp.Integral) else bool(length.is_Integer and abs(length) < 4)


def path_lines(paths: Mapping[sp.Symbol, sp.Expr]) -> list[Chain]:
    return [equal(At(variable, t), path) for variable, path in paths.items()]
