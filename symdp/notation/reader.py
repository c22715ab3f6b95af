"""One reader for every kind of source: text, numbers, SymPy expressions, and lists of them."""

import functools
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, ParamSpec, TypeGuard, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, Time, by_name, dated, split_date, t
from symdp.model.functions import differentiate
from symdp.notation import arithmetic
from symdp.notation.grammar import Grammar
from symdp.notation.statements import Statement
from symdp.notation.vocabulary import Notes, Vocabulary
from symdp.timing import attempt

P = ParamSpec("P")
T = TypeVar("T")

_PATIENCE_SECONDS = 3.0
# SymPy has no error of its own for an expression that it cannot build, such as a comparison with an undefined value.
_REFUSALS = (arithmetic.Incomputable, ArithmeticError, ValueError, TypeError, NotImplementedError)


def bounded(read: Callable[P, T]) -> Callable[P, T]:
    """Make a reading function end in a result or an InputError, however SymPy fares with the formulas it builds."""

    @functools.wraps(read)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            finished = attempt(_PATIENCE_SECONDS, lambda: [read(*arguments, **keywords)])
        except RecursionError:
            raise InputError("the input is nested too deeply. Name its parts, or simplify it.") from None
        except _REFUSALS as cause:
            raise InputError(f"the input holds a value that cannot be computed: {str(cause).strip()[:200]}") from cause
        if finished is None:
            raise InputError("the input is too involved to read. Name its parts, or simplify it.")
        return finished[0]

    return guarded


def items(source: object) -> Iterator[object]:
    """The members of a list, however nested, or the source itself. None is an empty list."""
    if isinstance(source, sp.And | sp.Tuple):
        yield from source.args
    elif isinstance(source, set | frozenset):
        yield from sorted(source, key=str)
    elif is_sequence(source):
        for item in source:
            yield from items(item)
    elif source is not None:
        yield source


def is_sequence(source: object) -> TypeGuard[Iterable[Any]]:
    """Whether the source is a list, a tuple, an array or the like."""
    single = isinstance(source, str | bytes | Mapping | sp.Expr) or getattr(source, "ndim", 1) == 0
    return isinstance(source, sp.MatrixBase) or (isinstance(source, Iterable) and not single)


class Reader:
    """Reads sources with one vocabulary, and keeps `notes` on all of them. `where` names a source in messages."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary, self.notes = vocabulary, Notes()

    def formula(self, source: object, where: str) -> sp.Expr:
        value = self.extended_formula(source, where)
        if value.has(sp.oo, -sp.oo) and not value.has(sp.Sum, sp.Integral):
            raise InputError(f"{where} must be finite, but is {value}")
        return value

    def extended_formula(self, source: object, where: str) -> sp.Expr:
        """A formula that may be infinite."""
        if isinstance(source, str):
            return self.grammar(source, where).formula()
        if isinstance(source, sp.Expr) and not source.is_Matrix:
            return self._adopt(source, where)
        if isinstance(source, numbers.Rational) and not isinstance(source, bool):
            return arithmetic.checked(sp.Rational(int(source.numerator), int(source.denominator)))
        if isinstance(source, numbers.Real | Decimal) and not isinstance(source, bool):
            return self._float(source, where)
        if getattr(source, "ndim", None) == 0 and hasattr(source, "item"):
            return self.extended_formula(source.item(), where)
        if isinstance(source, list | tuple) and len(source) == 1:
            return self.extended_formula(source[0], where)
        raise InputError(f"{where} must be text, a number or a SymPy expression, not {_describe(source)}")

    def left_side(self, source: object, where: str) -> sp.Expr:
        """A formula that stands before an equals sign, where `c(k)` is c and a given `k_0` is `k[0]`."""
        if not isinstance(source, str):
            return self.formula(source, where)
        grammar = self.grammar(source, where)
        grammar.on_left = True
        return grammar.formula()

    def formulas(self, source: object, where: str) -> list[sp.Expr]:
        return [
            value
            for item in items(source)
            for value in (
                self.grammar(item, where).formulas() if isinstance(item, str) else [self.formula(item, where)]
            )
        ]

    def statements(self, source: object, where: str) -> list[Statement]:
        statements: list[Statement] = []
        for item in items(source):
            if isinstance(item, str):
                statements += self.grammar(item, where).statements()
            elif isinstance(item, sp.Rel):
                statements.append(item.func(*(self._adopt(side, where) for side in item.args), evaluate=False))
            elif isinstance(item, bool) or item is sp.true or item is sp.false:
                raise InputError(
                    f"{where} holds {item}: Python or SymPy decided a relation before it could be read. "
                    "Write it as text, or use Eq(a, b) on symbols without assumptions."
                )
            else:
                raise InputError(
                    f"{where} must hold equations or inequalities, as text or SymPy, not {_describe(item)}"
                )
        return statements

    def relations(self, source: object, where: str) -> list[sp.Rel]:
        """Statements that are exact."""
        statements = self.statements(source, where)
        relations = [statement for statement in statements if isinstance(statement, sp.Rel)]
        if len(relations) < len(statements):
            raise InputError(f"{where} must be exact: write = for ≈")
        return relations

    def grammar(self, text: str, where: str) -> Grammar:
        self.notes.texts.append(text)
        return Grammar(str(text), where, self.vocabulary, self.notes)

    def _float(self, number: object, where: str) -> sp.Expr:
        if number in (float("inf"), float("-inf")):
            return sp.oo if number == float("inf") else -sp.oo
        try:
            value = arithmetic.from_float(number)
        except arithmetic.Incomputable as cause:
            raise InputError(f"{cause} in {where}") from None
        self.notes.decimals |= not value.is_Integer
        return value

    def _adopt(self, node: sp.Basic, where: str, bound: frozenset[sp.Basic] = frozenset()) -> sp.Basic:
        """A SymPy expression with its symbols matched by name and its floats made exact."""
        if node in (sp.I, sp.nan, sp.zoo):
            raise InputError(f"{where} holds {node}, which is not a real number")
        if node.is_Float:
            return self._float(float(node) if node._prec == 53 else node, where)
        if node in bound or isinstance(node, sp.CRootOf):
            return node
        if isinstance(node, sp.Symbol | sp.Indexed):
            return self._named(node.name if node.is_Symbol and not isinstance(node, sp.Indexed) else str(node), where)
        if isinstance(node, At):
            return At(*(self._adopt(part, where) for part in node.args))
        if isinstance(node, AppliedUndef):
            return self._call(node, where, bound)
        if isinstance(node, sp.Derivative):
            return self._derivative(node, where, bound)
        bound |= {symbol for symbol in getattr(node, "bound_symbols", ()) if symbol.name != t.name}
        parts = [self._adopt(part, where, bound) for part in node.args]
        if isinstance(node, sp.Subs):
            point = dict(zip(parts[1], parts[2], strict=True))
            return parts[0].xreplace(point | {s: At(s, point[t]) for s in self._moving(parts[0]) if t in point})
        if node.is_Pow:
            return arithmetic.power(*parts)
        if isinstance(node, sp.exp | sp.Abs):
            return arithmetic.apply(node.func, parts)
        return node.func(*parts) if parts else node

    def _named(self, text: str, where: str) -> sp.Expr:
        if text in self.vocabulary.known:
            self.notes.names[text] = None
            return self.vocabulary.known[text]
        value = self.left_side(text, where) if text.endswith(")") else self.extended_formula(text, where)
        if not (value.is_Atom or isinstance(value, At | AppliedUndef)):
            raise InputError(f'"{text}" in {where} is not a name. If it is a function, declare it with functions=.')
        return value

    def _call(self, call: AppliedUndef, where: str, bound: frozenset[sp.Basic]) -> sp.Expr:
        name = call.func.__name__
        head = self.grammar(name, where).peek()
        if head.text not in self.vocabulary.functions and head.stem not in self.vocabulary.functions:
            return self._named(str(call), where)
        arguments = [self._adopt(argument, where, bound) for argument in call.args]
        stand_ins = ", ".join(x.name if x.is_Symbol and x not in bound else "1" for x in arguments)
        return self._named(f"{name}({stand_ins})", where).func(*arguments)

    def _derivative(self, node: sp.Derivative, where: str, bound: frozenset[sp.Basic]) -> sp.Expr:
        if self.vocabulary.time is Time.DISCRETE and any(
            variable.name == t.name for variable in node.free_symbols & set(node.variables)
        ):
            raise InputError(f"{where} holds the time derivative {node}, but time is discrete here")
        value = self._adopt(node.expr, where, bound)
        for variable in node.variables:
            by = self._adopt(variable, where, bound)
            moving = self._moving(value) if by == t else ()
            value = differentiate(value, by) + sum(differentiate(value, s) * dated(s, 1) for s in moving)
        return value

    def _moving(self, value: sp.Expr) -> tuple[sp.Symbol, ...]:
        return by_name(symbol for symbol in value.free_symbols if split_date(symbol)[0].name in self.notes.dated)


def _describe(source: object) -> str:
    return f"{type(source).__name__} {repr(source)[:60]}" if source is not None else "None"
