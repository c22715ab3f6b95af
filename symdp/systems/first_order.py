"""Any system as a first-order one, and a linear first-order system in explicit form.

A variable that appears at several dates, or with several derivatives, gives one entry of the vector y for each but the
last. A linear system is then A y' = B y. Where A is singular, some combination of the equations is static; it is solved
for one entry, which is put in at both dates (King and Watson's reduction). What is left is x' = M x.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symdp.algebra.signs import is_nonzero
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size
from symdp.errors import IllPosedError, InputError
from symdp.model.dates import Time, dated, shift, split_date, t
from symdp.model.domain import Domain
from symdp.model.functions import Expectation, differentiate
from symdp.model.problems import SystemModel
from symdp.systems.certainty import dated_variables

Form = dict[sp.Symbol, sp.Expr]  # a linear form: the coefficient of each symbol

_LARGEST_SYSTEM = 40


@dataclass(frozen=True)
class StateSpace:
    """`core' = matrix core`, with every other entry a linear form in the core."""

    core: tuple[sp.Symbol, ...]
    matrix: sp.ImmutableMatrix
    static: Mapping[sp.Symbol, Form]


def entries_of(symbols: Iterable[sp.Symbol], variables: Sequence[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """The entries of the first-order vector, for equations that hold these dated symbols.

    >>> x = sp.Symbol("x")
    >>> entries_of([dated(x, -1), dated(x, 2)], [x])
    (x[t-1], x, x')
    """
    pairs = [split_date(symbol) for symbol in symbols]
    entries = []
    for variable in variables:
        dates = [0, *(date for base, date in pairs if base == variable)]
        entries += [dated(variable, date) for date in range(min(dates), max(max(dates), min(dates) + 1))]
    if len(entries) > _LARGEST_SYSTEM:
        raise InputError(f"as a first-order system this has {len(entries)} variables; the limit is {_LARGEST_SYSTEM}")
    return tuple(entries)


def by_precedence(
    entries: Sequence[sp.Symbol], equations: Sequence[set[sp.Symbol]], model: SystemModel
) -> list[sp.Symbol]:
    """The entries, with those first that are best kept when static equations eliminate some.

    States come first, then variables with a law of their own, those that are led, and those in few static equations.
    `equations` are the symbols of each.
    """
    leads = [{split_date(s)[0] for s in symbols if s not in entries} for symbols in equations]

    def rank(entry: sp.Symbol) -> tuple[int, ...]:
        base = split_date(entry)[0]
        statics = sum(entry in symbols for symbols, led in zip(equations, leads, strict=True) if not led)
        return entry not in (model.states or ()), {base} not in leads, not any(base in led for led in leads), statics

    return sorted(entries, key=rank)


def advanced(expression: sp.Expr, model: SystemModel) -> sp.Expr:
    """An expression in dated variables and t, one period later or differentiated by time."""
    if model.time is Time.DISCRETE:
        return shift(expression, model.variables)
    moves = (differentiate(expression, s) * dated(s, 1) for s in dated_variables(expression, model))
    return sp.Add(differentiate(expression, t), *moves)


def redated(equation: sp.Eq, model: SystemModel, periods: int) -> sp.Eq:
    return sp.Eq(*(shift(side, model.variables, periods) for side in equation.args), evaluate=False)


def from_today(model: SystemModel) -> SystemModel:
    """The system with each certain equation that holds only future dates moved back to start today."""
    shocks, equations = {shock.symbol for shock in model.shocks}, []
    for equation in model.equations:
        pairs = [split_date(symbol) for symbol in dated_variables(equation, model)]
        is_fixed = model.time is Time.CONTINUOUS or equation.has(Expectation) or shocks & {base for base, _ in pairs}
        earliest = 0 if is_fixed else min((date for _, date in pairs), default=0)
        earliest -= len(pairs) == 1  # x' = 2 is a law of motion, with the root 0.
        equations.append(redated(equation, model, -earliest) if earliest > 0 else equation)
    return replace(model, equations=tuple(equations))


def state_space(forms: Sequence[Form], entries: Sequence[sp.Symbol], domain: Domain) -> StateSpace:
    """Solve the linear equations `form = 0` for the motion. Entries that come first are the last to be eliminated."""
    lead = {entry: sp.Dummy() for entry in entries}  # x' may be an entry as well as the successor of x
    rows = [{s if s in lead else lead[dated(s, -1)]: c for s, c in form.items()} for form in forms]
    rows += [{lead[entry]: sp.S.One, dated(entry, 1): -sp.S.One} for entry in entries if dated(entry, 1) in lead]
    core: list[sp.Symbol] = list(entries)
    static: dict[sp.Symbol, Form] = {}
    while True:
        motion, constraints = eliminate(rows, [lead[entry] for entry in core], domain)
        if not constraints:
            break
        rows = [{symbol: -sp.S.One} | form for symbol, form in motion.items()]
        solved, _ = eliminate(constraints, core[::-1], domain)
        later = {lead[entry]: {lead[s]: c for s, c in form.items()} for entry, form in solved.items()}
        rows = [substituted(row, solved | later, domain) for row in rows]
        static = {entry: substituted(form, solved, domain) for entry, form in static.items()} | solved
        core = [entry for entry in core if entry not in solved]
    if free := [entry for entry in core if lead[entry] not in motion]:
        raise IllPosedError(
            f"the equations do not determine {free[-1]}: there are too few, or one follows from the others. "
            "Give one independent equation for each variable."
        )
    matrix = sp.ImmutableMatrix(len(core), len(core), lambda i, j: motion[lead[core[i]]].get(core[j], 0))
    return StateSpace(tuple(core), matrix, static)


def eliminate(
    rows: Iterable[Form], wanted: Sequence[sp.Symbol], domain: Domain
) -> tuple[dict[sp.Symbol, Form], list[Form]]:
    """Gauss-Jordan elimination: the wanted symbols that the rows give, in order, and the nonzero rows left over."""
    remaining = [substituted(row, {}, domain) for row in rows]
    solved: dict[sp.Symbol, Form] = {}
    for symbol in wanted:
        candidates = [row for row in remaining if symbol in row]
        if not candidates:
            continue
        pivot = min(candidates, key=lambda row: (not is_nonzero(row[symbol], domain), len(row), size(row[symbol])))
        step = {symbol: {s: factored(-c / pivot[symbol], domain) for s, c in pivot.items() if s != symbol}}
        remaining = [substituted(row, step, domain) if symbol in row else row for row in remaining if row is not pivot]
        solved = {s: substituted(form, step, domain) if symbol in form else form for s, form in solved.items()} | step
    return solved, [row for row in remaining if row]


def substituted(form: Form, values: Mapping[sp.Symbol, Form], domain: Domain) -> Form:
    """A linear form with other forms put in for some symbols, and with no zero coefficient."""
    total: Form = {}
    for symbol, coefficient in form.items():
        for inner, weight in values.get(symbol, {symbol: sp.S.One}).items():
            total[inner] = total.get(inner, 0) + coefficient * weight
    return {symbol: neat for symbol, coefficient in total.items() if (neat := factored(coefficient, domain)) != 0}


def exact(forms: Sequence[Form]) -> tuple[list[Form], bool]:
    """The forms with each floating-point number as a fraction, and whether there was any.

    Once one number is rounded, exact radicals beside it are of no use, and are rounded too.
    """
    coefficients = [coefficient for form in forms for coefficient in form.values()]
    floats = {x for coefficient in coefficients for x in coefficient.atoms(sp.Float)}
    fractions = {x: sp.Rational(str(x)) for x in floats}
    fractions |= {c: sp.Rational(str(c.evalf(18))) for c in coefficients if floats and c.is_number and c.args}
    return [{symbol: c.xreplace(fractions) for symbol, c in form.items()} for form in forms], bool(floats)


def as_sum(form: Form) -> sp.Expr:
    return sp.Add(*(coefficient * symbol for symbol, coefficient in form.items()))


def rows_of(matrix: sp.MatrixBase, symbols: Sequence[sp.Symbol]) -> list[Form]:
    return [dict(zip(symbols, row, strict=True)) for row in matrix.tolist()]
