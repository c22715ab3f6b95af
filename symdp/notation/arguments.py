"""A model as the arguments that state it: the inverse of reading a problem.

The textbook's arrangement is tried first. It can read back as a different model, since the order in which names
appear orders the states, and a name without a date may pass for a parameter. So each way of writing is read back,
and the first that gives the same problem is kept.
"""

import heapq
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import count, product
from typing import Any

import sympy as sp

from symdp.errors import InputError, SymdpWarning
from symdp.model.dates import At, Time, split_date, t
from symdp.model.derivation import Chain
from symdp.model.identity import fact, identity
from symdp.model.problems import BellmanModel, ControlModel, Model, OptimizationModel, StoppingModel, SystemModel
from symdp.model.shocks import Finite, Law, Markov, Moments
from symdp.notation.ordering import Order, Product
from symdp.notation.parts import symbols_in
from symdp.notation.problems import read_bellman, read_control, read_stopping, read_system
from symdp.notation.writer import Style, Writer, is_rounded

Arguments = dict[str, Any]

_READERS: dict[type, Callable[..., Model]] = {
    BellmanModel: read_bellman,
    ControlModel: read_control,
    StoppingModel: read_stopping,
}


def arguments_of(model: Model) -> Arguments:
    """Text, and lists and mappings of text, by the names of the arguments. No digit is lost.

    >>> arguments_of(read_system(Time.DISCRETE, "x_{t+1} = 0.5 x_t + b", given="x_0 = 1"))
    {'equations': ["x' = b + 0.5 x"], 'given': ['x[0] = 1']}
    """
    model = _standing_alone(model) if isinstance(model, SystemModel) else model
    equivalent, obstacle = [], "a name would change its role"
    for dates, literal in product((False, True), repeat=2):
        try:
            arguments, reread = _written(model, _Spelling(model, literal, dates))
        except InputError as error:
            obstacle = str(error)
            continue
        if identity(reread) == identity(model):
            return arguments
        if _roles(reread) == _roles(model):
            equivalent.append(arguments)
    if not equivalent:
        raise InputError(f"this problem cannot be stated in a file. Save the one that it came from. Cause: {obstacle}")
    return equivalent[0]


def _standing_alone(model: SystemModel) -> SystemModel:
    """A derived system without its history. A predetermined variable is marked by an initial value, `k[0] = k0`."""
    present = {split_date(symbol)[0] for symbol in symbols_in(model.equations)}
    shocks = tuple(shock for shock in model.shocks if shock.symbol in present)
    stocks = present - {shock.symbol for shock in shocks}
    taken, given = {symbol.name for symbol in symbols_in(model)}, list(model.given)
    for state in model.states or ():
        base, date = split_date(state)
        start = At(base, date) if model.time is Time.DISCRETE else At(state, 0)
        if base in stocks and date >= 0 and not any(relation.lhs == start for relation in given):
            name = next(name for n in count(date) if (name := f"{base}{n}") not in taken)
            taken.add(name)
            given.append(sp.Eq(start, sp.Symbol(name), evaluate=False))
    return SystemModel(
        time=model.time,
        variables=tuple(variable for variable in model.variables if variable in present),
        equations=model.equations,
        given=tuple(given),
        no_bubble=model.no_bubble,
        shocks=shocks,
        functions=model.functions,
        assumptions=model.assumptions,
        domain=model.domain,
        decimals=model.decimals,
    )


def _roles(model: Model) -> object:
    return set(model.variables), set(getattr(model, "states", None) or ()), symbols_in(model.equations)


def _written(model: Model, spelling: "_Spelling") -> tuple[Arguments, Model]:
    """The arguments, and what they read as. They state what the formulas no longer imply: c > 0 once sigma is 2."""
    arguments = dict(_arguments(model, spelling))
    reread = _read(model, arguments)
    known = set(map(fact, (*reread.assumptions, *reread.domain.relations)))
    if lost := [relation for relation in model.domain.relations if fact(relation) not in known]:
        arguments = dict(_arguments(replace(model, assumptions=(*model.assumptions, *lost)), spelling))
        reread = _read(model, arguments)
    if model.decimals and not reread.decimals:
        # Results print in decimals only if one was typed, and 1/1.05 has become 20/21.
        if isinstance(model, SystemModel):
            arguments["equations"][0] += " + 0.0"
        else:
            arguments["discount"] += " + 0.0"
    return arguments, replace(reread, decimals=model.decimals)


def _read(model: Model, arguments: Arguments) -> Model:
    read = partial(read_system, model.time) if isinstance(model, SystemModel) else _READERS[type(model)]
    with warnings.catch_warnings(action="ignore", category=SymdpWarning):
        return read(**arguments)


def _arguments(model: Model, spelling: "_Spelling") -> Iterator[tuple[str, Any]]:
    write = spelling.write
    arguments: Arguments = {}
    if isinstance(model, OptimizationModel):
        length = "periods" if isinstance(model, BellmanModel) else "horizon"
        arguments = {
            "maximize" if model.sense == 1 else "minimize": write(model.reward),
            "choose": ", ".join(choice.name for choice in model.choices),
            "subject_to": spelling.laws(model.equations, model.inequalities),
            "discount": write(model.discount),
            length: getattr(model, length) is not None and write(getattr(model, length)),
            "terminal": model.terminal != 0 and write(model.terminal),
        }
    elif isinstance(model, StoppingModel):
        arguments = {name: write(getattr(model, name)) for name in ("stop", "wait", "discount")}
        arguments["subject_to"] = spelling.laws(model.equations, ())
    else:
        arguments["equations"] = spelling.laws(model.equations, ())
    arguments |= {
        "given": [*spelling.relations(model.given), *["no bubble"] * getattr(model, "no_bubble", False)],
        "assume": spelling.relations(model.assumptions),
        "functions": ", ".join(model.functions),
        "shocks": {shock.symbol.name: _law(shock.law, write) for shock in model.shocks},
    }
    return ((name, value) for name, value in arguments.items() if value)


def _law(law: Law, write: Callable[[sp.Basic], str]) -> object:
    def written(value: Any) -> Any:
        return list(map(written, value)) if isinstance(value, tuple) else write(value)

    parts = {field.name: written(getattr(law, field.name)) for field in fields(law)}
    return parts if isinstance(law, Finite | Markov | Moments) else f"{type(law).__name__}({', '.join(parts.values())})"


class _Spelling:
    """One way to write a model. A `literal` one moves no sign, and has the variables appear in the model's order."""

    def __init__(self, model: Model, literal: bool, dates: bool) -> None:
        self._style = Style(model.variables, getattr(model, "time", Time.DISCRETE), model.decimals, dates)
        self._order = _LiteralOrder(model.variables) if literal else None

    def write(self, math: sp.Expr | Chain) -> str:
        terms = math.terms if isinstance(math, Chain) else [math]
        decimals = self._style.decimals and not any(is_rounded(term, True) for term in terms)
        writer = _ExactWriter(replace(self._style, decimals=decimals))
        writer.order = self._order or writer.order
        return writer.write(math)

    def laws(self, equations: Sequence[sp.Rel], inequalities: Sequence[sp.Rel]) -> list[str]:
        if self._order:
            return self.relations(heapq.merge(equations, inequalities, key=self._order.arrival))
        return self.relations((*equations, *inequalities))

    def relations(self, relations: Iterable[sp.Rel]) -> list[str]:
        """Each with its sides as they stand. `0 < c` and `c < k` are joined again."""
        chains: list[Chain] = []
        for relation in relations:
            sign = relation.rel_op.replace("==", "=")
            if chains and chains[-1].terms[-1] == relation.lhs and chains[-1].signs[-1][0] + sign[0] in ("<<", ">>"):
                chains[-1] = Chain((*chains[-1].terms, relation.rhs), (*chains[-1].signs, sign))
            else:
                chains.append(Chain(relation.args, (sign,)))
        return list(map(self.write, chains))


class _ExactWriter(Writer):
    def factor(self, factor: sp.Expr) -> str:
        return str(factor) if factor.is_Float else super().factor(factor)


class _LiteralOrder(Order):
    def terms(self, expression: sp.Expr, objective: bool = False) -> list[sp.Expr]:
        return sorted(super().terms(expression), key=self.arrival)

    def product(self, term: sp.Expr, leading: bool = False) -> Product:
        number, rest = term.as_coeff_Mul()
        factors = sorted((factor for factor in sp.Mul.make_args(rest) if factor != 1), key=self.arrival)
        # A fraction's denominator would be multiplied into a bracket beside it.
        below = [x for x in factors if number.is_Integer and x.is_Pow and x.exp == -1 and not self.varies(x)]
        factors = [factor for factor in factors if factor not in below]
        if leading and number == -1 and factors and factors[0].is_Add:
            factors.insert(0, sp.S.One)  # A bare minus sign would be multiplied into the bracket.
        return Product(number, tuple(factors), tuple(power.base for power in below))

    def arrival(self, part: sp.Basic) -> tuple[int, list[bool]]:
        """Parts go by their last variable, and of those that tie, the one that brings the most others is first."""
        names = {split_date(symbol)[0] for symbol in part.free_symbols - {t}}
        held = [variable in names for variable in self.variables]
        return max((i for i, holds in enumerate(held) if holds), default=-1), [not holds for holds in reversed(held)]
