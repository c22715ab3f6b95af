"""The laws of shocks: reading them, and what each needs of its parameters and says of its values."""

import re
from collections.abc import Mapping
from dataclasses import fields

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import split_date, t
from symdp.model.shocks import Exponential, Finite, Law, LogNormal, Markov, Moments, Normal, Shock, Uniform
from symdp.notation.calls import warn
from symdp.notation.reader import Reader, is_sequence
from symdp.notation.statements import relate
from symdp.notation.vocabulary import Stage, nearest

_NAMED = {"normal": Normal, "lognormal": LogNormal, "uniform": Uniform, "exponential": Exponential}
_ABBREVIATED = {"n": Normal, "u": Uniform, "unif": Uniform}
_DECORATION = re.compile(r"\\(?:mathcal|mathrm|text|operatorname|left|right)|[-{}$\s]")
_FORMS = (
    'Use "Normal(mean, sd)", "LogNormal(mean, sd)", "Uniform(a, b)", "Exponential(rate)", or a mapping with "values" '
    'and "probabilities", "values" and "transition", or "mean" and "variance".'
)
_KEYS = ("values", "probabilities", "transition", "mean", "variance")
_PRINTING_ERROR = sp.Rational(1, 1000)


def read_shocks(reader: Reader, source: object) -> tuple[Shock, ...]:
    if source is None:
        return ()
    if not isinstance(source, Mapping):
        raise InputError('shocks must map each name to its law, as in {"eps": "Normal(0, s)"}')
    shocks: dict[sp.Symbol, Shock] = {}
    for key, law in source.items():
        name = reader.formula(key, "the name of a shock")
        if not name.is_Symbol or name == t:
            raise InputError(f'"{key}" cannot be the name of a shock')
        symbol = split_date(name)[0]
        if symbol in shocks:
            raise InputError(f"the shock {symbol} has two laws")
        shocks[symbol] = Shock(symbol, _law(reader, law, f"the law of {symbol}"))
    return tuple(shocks.values())


def requirements(law: Law) -> list[sp.Rel]:
    """What the parameters must satisfy for this to be a distribution."""
    match law:
        case Normal(_, spread) | LogNormal(_, spread) | Moments(_, spread):
            return [relate(spread, ">=" if spread.is_number else ">", sp.S.Zero)]
        case Uniform(low, high):
            return [relate(low, "<", high)]
        case Exponential(rate):
            return [relate(rate, ">", sp.S.Zero)]
    rows = law.transition if isinstance(law, Markov) else (law.probabilities,)
    return [relate(p, ">=", sp.S.Zero) for row in rows for p in row if not p.is_number]


def support(shock: Shock) -> list[sp.Rel]:
    """Bounds on today's value of the shock."""
    match shock.law:
        case LogNormal() | Exponential():
            return [relate(shock.symbol, ">", sp.S.Zero)]
        case Uniform(low, high):
            return [relate(shock.symbol, ">=", low), relate(shock.symbol, "<=", high)]
        case Finite(values, _) | Markov(values, _) if all(value.is_number for value in values):
            return [relate(shock.symbol, ">=", min(values)), relate(shock.symbol, "<=", max(values))]
    return []


def _law(reader: Reader, source: object, where: str) -> Law:
    if isinstance(source, str):
        return _named_law(reader, source, where)
    if not isinstance(source, Mapping):
        raise InputError(f"{where} cannot be read. {_FORMS}")
    if set(source) == {"mean", "variance"}:
        return Moments(reader.formula(source["mean"], where), reader.formula(source["variance"], where))
    if set(source) not in ({"values", "probabilities"}, {"values", "transition"}):
        hints = "".join(nearest(str(key), _KEYS) for key in source if key not in _KEYS)
        raise InputError(f"{where} has the keys {list(source)}. {_FORMS}{hints}")
    values = tuple(reader.formulas(source["values"], where))
    if not values:
        raise InputError(f"{where} has no values")
    if "probabilities" in source:
        probabilities = tuple(reader.formulas(source["probabilities"], where))
        return Finite(values, _distribution(reader, probabilities, len(values), f"the probabilities in {where}"))
    if len(set(values)) < len(values):
        raise InputError(f"{where} repeats a value, so the value does not tell the state of the chain")
    return Markov(values, _transition(reader, source["transition"], len(values), where))


def _named_law(reader: Reader, text: str, where: str) -> Law:
    name, bracket, rest = re.sub(r"^([^(]*)\[(.*)\]\s*$", r"\1(\2)", text).partition("(")
    word = _DECORATION.sub("", name).lower()
    kind = (_NAMED | _ABBREVIATED).get(word)
    if kind is None or not bracket:
        hint = nearest(name.strip(), [law.__name__ for law in _NAMED.values()])
        raise InputError(f'{where}, "{text[:60]}", is not known. {_FORMS}{hint}')
    grammar = reader.grammar("\\left" * ("\\left" in name) + bracket + rest, where)
    arguments, names = grammar.arguments(), [field.name for field in fields(kind)]
    if grammar.peek().kind or len(arguments) != len(names) or sp.Tuple(*arguments).has(sp.oo, -sp.oo):
        raise InputError(f'{where}, "{text[:60]}", should read {kind.__name__}({", ".join(names)})')
    spread = arguments[-1]
    if word == "n":
        return Normal(arguments[0], _standard_deviation(spread, text, where))
    if kind in (Normal, LogNormal) and spread.is_Pow and spread.exp == 2 and reader.vocabulary.stage is Stage.PROBLEM:
        message = f"{where} has the standard deviation {spread.base}^2. If that is the variance, write {spread.base}."
        warn(message)
    return kind(*arguments)


def _standard_deviation(spread: sp.Expr, text: str, where: str) -> sp.Expr:
    """Books write N(mean, variance) and programs N(mean, sd), so only a square or a 1 tells which is meant."""
    if spread.is_Pow and spread.exp == 2:
        return spread.base
    if spread == 1 or (spread.is_number and re.search(r",\s*[\d.]+(?:\^2|\^\{2\}|\*\*2|²)\s*\)\s*$", text)):
        return sp.sqrt(spread)
    raise InputError(
        f'{where}, "{text[:60]}", may give a variance or a standard deviation. Write N(mean, sd^2) or Normal(mean, sd).'
    )


def _transition(reader: Reader, source: object, size: int, where: str) -> tuple[tuple[sp.Expr, ...], ...]:
    listed = source.tolist() if hasattr(source, "tolist") else source
    rows = [tuple(reader.formulas(row, where)) for row in listed] if is_sequence(listed) else []
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{where} has {size} values, so its transition matrix needs {size} rows of {size} entries")
    by_columns = all(sp.expand(sum(column)) == 1 for column in zip(*rows, strict=True))
    advice = " The columns do sum to 1, so transpose the matrix: a row is today's state." if by_columns else ""
    return tuple(
        _distribution(reader, row, size, f"the probabilities in row {number} of {where}", advice)
        for number, row in enumerate(rows, 1)
    )


def _distribution(
    reader: Reader, row: tuple[sp.Expr, ...], size: int, what: str, advice: str = ""
) -> tuple[sp.Expr, ...]:
    if len(row) != size:
        raise InputError(f"{what} number {len(row)}, but there are {size} values")
    if negative := [p for p in row if p.is_negative]:
        raise InputError(f"{what} include {float(negative[0]):g}, which is negative")
    total = sp.Add(*row)
    total = total if total.is_number else sp.cancel(total)
    if total == 1 or reader.vocabulary.stage is Stage.DRAFT:
        return row
    if not total.is_number:
        raise InputError(f"{what} sum to {total}, not 1.{advice or ' Write the last as 1 less the others.'}")
    if abs(total - 1) > _PRINTING_ERROR:
        raise InputError(f"{what} sum to {float(total):g}, not 1.{advice}")
    if abs(total - 1) > 1e-12:
        warn(f"{what} sum to {float(total):.10g}, and were rescaled to sum to 1")
    return tuple(p / total for p in row)
