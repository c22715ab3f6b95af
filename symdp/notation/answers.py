"""Answers, guesses and values, read with the names of the problem that they belong to.

Since every name is known here, `Ak` is a product and a misspelt name is an error. `extra_names` are those that a
result adds to the problem's own, such as "lambda_k" or "threshold".
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, by_name, split_date, t
from symdp.model.functions import split_derivative
from symdp.model.problems import Model, StoppingModel, SystemModel
from symdp.model.traversal import expressions_in
from symdp.notation.equalities import eliminated, solve_linear
from symdp.notation.reader import Reader, bounded, items
from symdp.notation.statements import Approximation, Statement, relate, show
from symdp.notation.vocabulary import CONSTANTS, VALUE, Stage, Vocabulary

Names = Iterable[str | sp.Symbol]

_ANSWER = "the answer"


@bounded
def read_formula(model: Model, source: object, new_names: bool = False, extra_names: Names = ()) -> sp.Expr:
    """One formula in the problem's names."""
    reader = _reader(model, new_names, extra_names)
    return reader.formula(source, "the formula").xreplace(eliminated(model.assumptions) | _given_values(model))


@bounded
def read_answer(
    model: Model, answer: object, *, new_names: bool = False, extra_names: Names = ()
) -> tuple[Statement, ...]:
    """The statements of an answer, unevaluated. The value function is `V` however it was written.

    >>> from symdp.notation.problems import read_bellman
    >>> model = read_bellman(maximize="ln(c)", choose="c", subject_to="c + k' = A k^alpha", discount="beta")
    >>> read_answer(model, "v(k) = ln k, k_{t+1} = αβAk^α")
    (Eq(V, log(k)), Eq(k', A*alpha*beta*k**alpha))
    """
    reader = _reader(model, new_names, extra_names)
    statements = list(_entries(reader, answer)) if isinstance(answer, Mapping) else reader.statements(answer, _ANSWER)
    if not statements:
        raise InputError("the answer is empty. Write it as equations, such as c = (1 - beta) k.")
    for name, variable in reader.vocabulary.decorated.items():
        if name in reader.notes.names and variable.name in reader.notes.names:
            raise InputError(f'the answer has both {variable} and "{name}", which the problem does not define')
    if any(
        side.has(sp.oo, -sp.oo) and not side.has(sp.Sum, sp.Integral) for s in statements for side in (s.lhs, s.rhs)
    ):
        raise InputError("the answer must be finite")
    solved, given = eliminated(model.assumptions), _given_values(model)
    return tuple(_with_sides(s, s.lhs.xreplace(solved), s.rhs.xreplace(solved | given)) for s in statements)


def read_formulas(
    model: Model, source: object, *, new_names: bool = False, extra_names: Names = ()
) -> dict[str, sp.Expr]:
    """An explicit answer, guess or policy, keyed as results are: "V", "c", "k'"."""
    extra_names = tuple(extra_names)
    vocabulary = _reader(model, new_names, extra_names).vocabulary
    keys = {vocabulary.known[name] for name in vocabulary.variables}
    formulas: dict[str, sp.Expr] = {}
    for statement in read_answer(model, source, new_names=new_names, extra_names=extra_names):
        name = statement.lhs
        if not isinstance(statement, sp.Eq) or not name.is_Symbol:
            raise InputError(f"{show(statement)} is not explicit. Write one name, then =, then its formula.")
        if split_date(name)[0] not in keys:
            raise InputError(f"{name} is not among the unknowns, which are {', '.join(map(str, by_name(keys)))}")
        if formulas.setdefault(name.name, statement.rhs) != statement.rhs:
            raise InputError(f"{name} is given two different formulas")
    return formulas


@bounded
def read_values(model: Model, mapping: object, extra_names: Names = ()) -> dict[sp.Symbol, sp.Expr]:
    """Values for names, from a mapping or from text such as "alpha = 0.3, β = 0.95".

    A value in a mapping may bring in new names.
    Where an assumption such as `beta R = 1` has removed beta, a value for beta becomes one for R.
    """
    reader, solved = _reader(model, False, extra_names), eliminated(model.assumptions)
    if isinstance(mapping, Mapping):
        free = Reader(replace(reader.vocabulary, stage=Stage.PROBLEM, new_names=True, decorated={}))
        pairs = [
            (reader.left_side(key, "the names given values"), free.formula(x, f"the value of {key}"))
            for key, x in mapping.items()
        ]
    else:
        relations = reader.relations(mapping, "the values")
        pairs = [(r.lhs if isinstance(r, sp.Eq) else r, r.rhs) for r in relations]
    values: dict[sp.Symbol, sp.Expr] = {}
    for name, value in pairs:
        if not name.is_Symbol:
            raise InputError(f"only a name can be given a value, and {name} is not one")
        if values.setdefault(name, value.xreplace(solved)) != value.xreplace(solved):
            raise InputError(f"{name} is given two different values")
    for name in [name for name in solved if name in values]:
        value = values.pop(name)
        gap = sp.cancel(solved[name].xreplace(values) - value.xreplace(values))
        roots = {other: root for other in by_name(gap.free_symbols) if (root := solve_linear(gap, other)) is not None}
        if gap != 0 and len(roots) != 1:
            raise InputError(f"{name} = {solved[name]} by assumption, so give values to the names on the right instead")
        values = {other: formula.xreplace(roots) for other, formula in values.items()} | roots
    return values


@bounded
def read_names(model: Model, source: object) -> tuple[sp.Symbol, ...]:
    """A list of the problem's names, such as "k, z"."""
    names = _reader(model, False, ()).formulas(source, "the list of names")
    if wrong := [name for name in names if not name.is_Symbol]:
        raise InputError(f'{wrong[0]} is not a name. Separate names by commas, as in "k, z".')
    return tuple(dict.fromkeys(names))


def _entries(reader: Reader, answer: Mapping[object, object]) -> Iterator[Statement]:
    for key, value in answer.items():
        left = reader.left_side(key, "a key of the answer")
        if isinstance(value, str) and re.match(r"\s*(≈|~=|\\approx)", value):
            yield from (_with_sides(s, left, s.rhs) for s in reader.statements(f"0 {value}", _ANSWER))
        else:
            yield relate(left, "=", reader.extended_formula(value, f"the formula for {left}"))


def _with_sides(statement: Statement, left: sp.Expr, right: sp.Expr) -> Statement:
    if isinstance(statement, Approximation):
        return replace(statement, lhs=left, rhs=right)
    return statement.func(left, right, evaluate=False)


def _given_values(model: Model) -> dict[sp.Basic, sp.Expr]:
    return {g.lhs: g.rhs for g in model.given if isinstance(g, sp.Eq) and isinstance(g.lhs, At)}


def _reader(model: Model, new_names: bool, extra_names: Names) -> Reader:
    parts = list(expressions_in(model, skip=("steps", "shapes", "origin", "transversality")))
    symbols = {split_date(symbol)[0] for part in parts for symbol in part.free_symbols} - {t}
    known = {s.name: s for s in by_name(symbols) if split_derivative(s.name)[0] not in model.functions}
    variables = {variable.name for variable in model.variables}

    def learn(name: str, symbol: sp.Symbol) -> None:
        if known.setdefault(name, symbol) == symbol and symbol.name in variables:
            variables.add(name)

    speller = Reader(Vocabulary(Stage.DRAFT, model.time))  # type: ignore[attr-defined]
    extras = [split_date(sp.Symbol(str(name)))[0] for name in items(extra_names)]
    for symbol in extras:
        variables |= {symbol.name} - set(known)
        learn(symbol.name, symbol)
    for name, symbol in list(known.items()):
        if name[0].isalpha() and not name.isalnum():
            learn(speller.grammar(name, "a name").peek().text, symbol)
    has_value = not isinstance(model, SystemModel)
    if has_value:
        variables.add(VALUE.name)
        for name in ("V", "v", f"V_{getattr(model, 'periods', '')}", f"V{getattr(model, 'periods', '')}"):
            if "None" not in name and name != "V_":
                learn(name, VALUE)
    if not new_names:
        costates = [symbol for symbol in extras if symbol.name.startswith("lambda_")]
        aliases = {
            "epsilon": known.get("eps") or known.get("varepsilon"),
            "eps": known.get("epsilon"),
            **{name: known.get(f"var{name}") for name in ("theta", "rho", "phi")},
            "lambda": costates[0] if len(costates) == 1 else None,
        }
        for name, meant in aliases.items():
            if meant:
                learn(name, meant)
    return Reader(
        Vocabulary(
            Stage.ANSWER,
            model.time,  # type: ignore[attr-defined]
            _signatures(model, parts),
            variables,
            known,
            decorated={} if new_names else _decorated(model, known),
            states=getattr(model, "states", None) or model.variables,
            has_value=has_value,
            new_names=new_names,
            free_constants=[
                name for name, x in CONSTANTS.items() if new_names and not any(x in p.atoms() for p in parts)
            ],
        )
    )


def _decorated(model: Model, known: Mapping[str, sp.Symbol]) -> dict[str, sp.Symbol]:
    """An optimal or steady value is often written k* or k-bar, and a deviation k-hat. So is a threshold."""
    suffixes = ("hat", "tilde") if getattr(model, "around", ()) else ("star", "bar", "_ss", "ss")
    cutoff = known.get("threshold") if isinstance(model, StoppingModel) else None
    return {v.name + s: cutoff or v for v in model.variables for s in suffixes if v.name + s not in known}


def _signatures(model: Model, parts: list[sp.Basic]) -> dict[str, tuple[str, ...]]:
    signatures: dict[str, tuple[str, ...]] = dict.fromkeys(model.functions, ())
    for call in (call for part in parts for call in by_name(part.atoms(AppliedUndef))):
        name = split_derivative(call.func.__name__)[0]
        if name in signatures and not all(signatures[name] or [""]):
            signatures[name] = tuple(split_date(x)[0].name if x.is_Symbol else "" for x in call.args)
    return signatures
