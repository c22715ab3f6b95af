"""Mathematics as plain text, in the notation that the reader reads.

`Writer` decides what goes where and which brackets are needed. Its small methods spell each piece, and the LaTeX
printer overrides those.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symdp.model.dates import At, Time, dated, split_date, t
from symdp.model.derivation import Chain, Math
from symdp.model.functions import Expectation, Maximum, Minimum, split_derivative
from symdp.notation.chains import as_chain, as_chains
from symdp.notation.ordering import Order, Product, by_falling_powers, is_negative, unknown_of

_EXACT_DIGITS = 10
_ROUNDED_DIGITS = 6
_FUNCTION_NAMES = {"log": "ln", "Abs": "abs", "Max": "max", "Min": "min", "Determinant": "det", "Trace": "tr"}
_CONSTANTS = {
    sp.E: "exp(1)",
    sp.pi: "pi",
    sp.I: "i",
    sp.oo: "inf",
    sp.zoo: "undefined",
    sp.nan: "undefined",
}


@dataclass(frozen=True)
class Style:
    """Which names vary, what a prime means, whether numbers are decimals, and whether `k'` is written `k[t+1]`."""

    variables: Collection[sp.Symbol] = ()
    time: Time = Time.DISCRETE
    decimals: bool = False
    dates: bool = False


def write(
    math: Math,
    decimals: bool = False,
    *,
    variables: Collection[sp.Symbol] = (),
    time: Time = Time.DISCRETE,
    dates: bool = False,
) -> str:
    """An expression, relation, condition, matrix or chain as a textbook would print it.

    With `decimals`, a number too long to read is rounded to six digits; everything else is exact.

    >>> A, alpha, beta, k = sp.symbols("A alpha beta k")
    >>> write(A * k**alpha * (1 - alpha * beta))
    '(1 - alpha beta) A k^alpha'
    >>> write(sp.Rational(143, 20) * k ** sp.Rational(3, 10), decimals=True)
    '7.15 k^0.3'
    """
    return Writer(Style(variables, time, decimals, dates)).write(math)


def as_decimal(number: sp.Expr, decimals: bool) -> Decimal | None:
    """The decimal that stands for a number, or None if it reads better as an integer or a fraction."""
    if number.is_Float:
        return Context(prec=_ROUNDED_DIGITS).create_decimal(str(number)).normalize()
    if not (decimals and number.is_Rational) or (number.is_Integer and abs(number) < 10**15):
        return None
    exact = Context(prec=_EXACT_DIGITS).divide(number.p, number.q)
    if exact.as_integer_ratio() == (number.p, number.q):
        return exact.normalize()
    if number.q < 100 and abs(number.p) < 100:
        return None
    return Context(prec=_ROUNDED_DIGITS).divide(number.p, number.q).normalize()


def steady(variable: sp.Symbol) -> sp.Symbol:
    """The symbol for a variable's steady state."""
    return sp.Symbol(variable.name + "^*")


def is_rounded(expression: sp.Basic, decimals: bool) -> bool:
    """Whether printing loses digits of some number."""
    shown = ((number, as_decimal(number, decimals)) for number in expression.atoms(sp.Rational))
    return any(x is not None and x.as_integer_ratio() != (number.p, number.q) for number, x in shown)


class Writer:
    """Prints mathematics in one style."""

    def __init__(self, style: Style) -> None:
        self.style = style
        self.order = Order(style.variables)
        self._factors: dict[sp.Expr, str] = {}

    def write(self, math: Math) -> str:
        match math:
            case Chain() | Relational():
                return self.chain(as_chain(math))
            case sp.MatrixBase():
                return self.matrix([[self.write(entry) for entry in row] for row in math.tolist()])
            case BooleanAtom() | BooleanFunction():
                return self.condition(math)
            case sp.Tuple():
                return self.bracket(self.listing(math.args))
            case sp.FiniteSet():
                return self.braces(self.listing(math.args))
            case sp.Expr():
                return self.sum(self.order.terms(math))
            case int() | float():
                return self.write(sp.S(math))
        return self.words(str(math))

    def listing(self, items: Sequence[Math]) -> str:
        return ", ".join(map(self.write, items))

    def chain(self, chain: Chain) -> str:
        first, *rest = chain.terms
        unknown = unknown_of(first) if chain.signs == ("=",) and rest == [0] else None
        text = self.write(first) if unknown is None else self.polynomial(first, unknown)
        for sign, term in zip(chain.signs, rest, strict=True):
            text += f" {self.relation(sign)} {self._side(term, first)}"
        return text

    def _side(self, side: sp.Basic, subject: sp.Basic) -> str:
        """A later side of a chain. A law of motion opens with the stock that it carries over: `x' = x + a`."""
        if not (isinstance(side, sp.Add) and isinstance(subject, sp.Symbol)):
            return self.write(side)
        stock = dated(subject, -1)
        return self.sum(sorted(self.order.terms(side), key=lambda term: term != stock))

    def objective(self, body: sp.Expr) -> str:
        return self.sum(self.order.terms(body, objective=True))

    def sum(self, terms: Sequence[sp.Expr]) -> str:
        text = ""
        for term in terms:
            product = self.order.product(term, leading=not text)
            plus, minus = (" + ", " - ") if text else ("", "-")
            text += (minus if is_negative(product.number) else plus) + self.product(product)
        return text

    def product(self, product: Product) -> str:
        """A term without its sign."""
        number = abs(product.number)
        is_ratio = number.is_Rational and as_decimal(number, self.style.decimals) is None
        top, bottom = number.as_numer_denom() if is_ratio else (number, sp.S.One)
        above = _under_one_root(product.above if top == 1 and product.above else (top, *product.above))
        below = _under_one_root(product.below if bottom == 1 else (bottom, *product.below))
        scalar = self.fraction(above, below) if below else self.factors(above)
        if not product.matrices:
            return scalar
        return self.side_by_side([scalar] * (scalar != "1") + list(map(self.factor, product.matrices)))

    def factors(self, factors: Sequence[sp.Expr]) -> str:
        return self.side_by_side([self.factor(factor) for factor in factors])

    def factor(self, factor: sp.Expr) -> str:
        """One factor, in brackets if it needs them."""
        if factor not in self._factors:
            self._factors[factor] = self._factor(factor)
        return self._factors[factor]

    def _factor(self, factor: sp.Expr) -> str:
        if factor in _CONSTANTS or factor.is_NumberSymbol:
            return self.constant(factor)
        match factor:
            case sp.Number():
                decimal = as_decimal(factor, self.style.decimals)
                if decimal is not None:
                    return self.decimal(decimal)
                return self.integer(factor) if factor.is_Integer else self.bracket(self.write(factor))
            case sp.Symbol():
                return self.symbol(factor)
            case sp.Add() | sp.Mul():
                return self.bracket(self.write(factor))
            case sp.Pow() | sp.MatPow():
                return self.root(factor.base) if factor.exp is sp.S.Half else self.power(factor.base, factor.exp)
            case At():
                return self.at(*factor.args)
            case Expectation():
                return self.expectation(factor.args[0])
            case Maximum() | Minimum():
                return self.optimum("max" if isinstance(factor, Maximum) else "min", factor.args[0], factor.args[1:])
            case sp.Piecewise():
                return self.cases(factor)
            case sp.Integral():
                return self.accumulation(factor)
            case sp.Sum() | sp.Product():
                return self._over(factor.variables).accumulation(factor)
            case sp.Limit():
                return self._over(factor.args[1:2]).limit(*factor.args[:3])
            case sp.Derivative():
                return self.derivative(factor.expr, factor.variables)
            case sp.CRootOf():
                unknown = sp.Symbol("z")
                return self.polynomial_root(self.polynomial(factor.poly.as_expr(unknown), unknown), factor.index + 1)
            case sp.MatrixBase():
                return self.write(factor)
            case sp.Identity():
                return "I"
            case sp.MatrixSymbol():
                return self.symbol(sp.Symbol(factor.name))
            case sp.UnevaluatedExpr():
                inner = factor.args[0]
                return self.write(inner) if self.is_atom(inner) else self.bracket(self.write(inner))
        return self.call(factor) if factor.args else self.words(str(factor))

    def _over(self, indices: Sequence[sp.Symbol]) -> "Writer":
        """The writer for a sum or limit. One over time needs its variables dated."""
        return type(self)(replace(self.style, dates=True)) if t in indices else self

    def is_atom(self, expression: sp.Expr) -> bool:
        """Whether the expression is printed as one unsigned name or number."""
        if expression.is_Number:
            decimal = as_decimal(expression, self.style.decimals)
            plain = expression.is_Integer if decimal is None else _is_plain(decimal)
            return bool(plain) and not is_negative(expression)
        if expression.is_Symbol:
            return not expression.name.endswith("*")
        return expression is sp.pi or isinstance(expression, sp.MatrixSymbol)

    def condition(self, condition: sp.Basic) -> str:
        if isinstance(condition, BooleanAtom):
            return self.words("always" if condition else "never")
        if isinstance(condition, sp.And):
            parts = [self._clause(part) for part in as_chains(condition.args)]
            return self.words(" and ").join(parts)
        if isinstance(condition, sp.Or):
            return self.words(" or ").join(map(self._clause, condition.args))
        if isinstance(condition, sp.Not):
            return self.words("not ") + self.bracket(self.write(condition.args[0]))
        return self.condition(condition.to_nnf(simplify=False))

    def _clause(self, clause: Math) -> str:
        is_compound = isinstance(clause, sp.Or) or (isinstance(clause, sp.And) and len(as_chains(clause.args)) > 1)
        return self.bracket(self.write(clause)) if is_compound else self.write(clause)

    def differentiated_by(self, call: sp.Expr) -> list[sp.Symbol]:
        """The variables that name a partial derivative, as `c` does in `u_c(c, n)`; none if its arguments cannot."""
        positions = split_derivative(type(call).__name__)[1]
        if len(call.args) < 2 or not all(argument.is_Symbol for argument in call.args):
            return []
        names = [split_date(argument)[0] for argument in call.args]
        is_clear = len(set(names)) == len(names) and all(position <= len(names) for position in positions)
        is_clear &= not any(name.name.endswith(("star", "*")) for name in names)  # Those are points, not variables.
        return [names[position - 1] for position in positions] if is_clear else []

    def polynomial(self, polynomial: sp.Expr, unknown: sp.Symbol) -> str:
        """In falling powers, each after its coefficient."""
        writer = type(self)(self.style)
        writer.order = Order((unknown, *self.style.variables))
        return writer.sum(by_falling_powers(polynomial, unknown))

    # The spelling of each piece.

    def words(self, words: str) -> str:
        return words

    def relation(self, sign: str) -> str:
        return sign

    def bracket(self, inner: str) -> str:
        return f"({inner})"

    def braces(self, inner: str) -> str:
        return f"{{{inner}}}"

    def side_by_side(self, factors: Sequence[str]) -> str:
        return "".join((" * " if x[0].isdigit() else " ") + x if i else x for i, x in enumerate(factors))

    def constant(self, constant: sp.Expr) -> str:
        if constant is sp.I and sp.Symbol("i") in self.style.variables:
            return "sqrt(-1)"
        return _CONSTANTS.get(constant, str(constant))

    def integer(self, integer: sp.Expr) -> str:
        # Python's own int refuses to print more than 4300 digits.
        return str(Decimal(int(integer)))

    def decimal(self, decimal: Decimal) -> str:
        return f"{decimal:f}" if _is_plain(decimal) else f"{decimal:e}"

    def symbol(self, symbol: sp.Symbol) -> str:
        base, date = split_date(symbol)
        if self.style.dates and base in self.style.variables:
            if self.style.time is Time.CONTINUOUS:
                return f"{symbol.name}(t)"
            return f"{base.name}[t{date:+}]" if date else f"{base.name}[t]"
        return symbol.name

    def at(self, variable: sp.Expr, date: sp.Expr) -> str:
        name, when = variable.name if variable.is_Symbol else self.factor(variable), self.write(date)
        return f"{name}({when})" if self.style.time is Time.CONTINUOUS else f"{name}[{when}]"

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        divisor = self.factors(below)
        return f"{self.factors(above)}/{divisor if len(below) == 1 else self.bracket(divisor)}"

    def root(self, radicand: sp.Expr) -> str:
        return f"sqrt({self.write(radicand)})"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        low, high = self.write(base), self.write(exponent)
        low = low if self.is_atom(base) or isinstance(base, At | sp.MatrixBase) else self.bracket(low)
        return f"{low}^{high if self.is_atom(exponent) else self.bracket(high)}"

    def call(self, call: sp.Expr) -> str:
        name = type(call).__name__
        if isinstance(call, sp.factorial):
            return (self.write(call.args[0]) if self.is_atom(call.args[0]) else f"({self.write(call.args[0])})") + "!"
        if len(by := self.differentiated_by(call)) == 1:
            name = f"{split_derivative(name)[0]}_{by[0].name}"
        return f"{_FUNCTION_NAMES.get(name, name)}({self.listing(call.args)})"

    def expectation(self, body: sp.Expr) -> str:
        return f"E[{self.write(body)}]"

    def optimum(self, name: str, body: sp.Expr, choices: Sequence[sp.Expr]) -> str:
        over = self.listing(choices)
        return f"{name}_{over if len(choices) == 1 else self.braces(over)} {self.braces(self.objective(body))}"

    def cases(self, cases: sp.Piecewise) -> str:
        rows = (
            f"({self.write(x)}, {'otherwise' if where is sp.true else self.write(where)})" for x, where in cases.args
        )
        return f"Piecewise({', '.join(rows)})"

    def accumulation(self, total: sp.Expr) -> str:
        text = self.write(total.function)
        for index, *ends in total.limits:
            span = " = " + "..".join(map(self.write, ends)) if ends else ""
            text = f"{type(total).__name__.lower()}({text}, {index.name}{span})"
        return text

    def limit(self, body: sp.Expr, variable: sp.Symbol, target: sp.Expr) -> str:
        return f"lim({self.write(body)}, {variable.name} -> {self.write(target)})"

    def derivative(self, body: sp.Expr, variables: Sequence[sp.Symbol]) -> str:
        return "".join(f"d/d{self.write(x)} " for x in variables) + self.bracket(self.write(body))

    def polynomial_root(self, polynomial: str, number: int) -> str:
        return f"root_{number}({polynomial})"

    def matrix(self, rows: list[list[str]]) -> str:
        return "[" + ", ".join("[" + ", ".join(row) + "]" for row in rows) + "]"


def _under_one_root(factors: Sequence[sp.Expr]) -> Sequence[sp.Expr]:
    """SymPy splits sqrt(2 a b) into sqrt(2) sqrt(a b), and this joins the two again."""
    roots = sorted((x for x in factors if x.is_Pow and x.exp is sp.S.Half), key=lambda root: not root.base.is_Integer)
    if len(roots) < 2 or not roots[0].base.is_Integer or roots[1].base.is_Integer:
        return factors
    radicand = sp.Mul(roots[0].base, *sp.Mul.make_args(roots[1].base), evaluate=False)
    return [sp.Pow(radicand, sp.S.Half, evaluate=False) if x == roots[1] else x for x in factors if x != roots[0]]


def _is_plain(decimal: Decimal) -> bool:
    """Whether a decimal is printed without a power of ten."""
    return -7 <= decimal.adjusted() < 15
