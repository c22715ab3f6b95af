"""One formula in LaTeX, using only what amsmath, MathJax and KaTeX all know."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.dates import At, Time, split_date, t
from symdp.model.functions import split_derivative
from symdp.notation.writer import Writer
from symdp.render.escaping import in_latex
from symdp.render.names import Name, read_name, script

_RELATIONS = {"!=": r"\ne", "<=": r"\le", ">=": r"\ge", "~=": r"\approx", "->": r"\to"}
_CONSTANTS = {sp.E: "e", sp.pi: r"\pi", sp.I: r"\mathrm{i}", sp.oo: r"\infty", sp.GoldenRatio: r"\varphi"}
_OPERATORS = {
    **{name: "\\" + name for name in ("sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "arg")},
    **{"log": r"\ln", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"},
}
_SPECIAL = {
    **{"gamma": r"\Gamma", "LambertW": "W", "Determinant": r"\det", "Trace": r"\operatorname{tr}"},
    **{"re": r"\operatorname{Re}", "im": r"\operatorname{Im}"},
}
_FENCES = {
    "Abs": (r"\lvert ", r"\rvert"),
    "floor": (r"\lfloor ", r"\rfloor"),
    "ceiling": (r"\lceil ", r"\rceil"),
}
_ACCUMULATORS = {sp.Sum: r"\sum", sp.Product: r"\prod", sp.Integral: r"\int"}
_LONG_NUMBER = 40  # digits
_SHORT_EXPONENT = 4  # operations
_TALL = re.compile(r"\\(?:frac|sum|prod|int|begin|left)(?![a-z])")
_OPEN_ENDED = re.compile(r"\\(?:" + "|".join(name[1:] for name in _OPERATORS.values()) + r")(?:\^\S+)? ")


def fence(opening: str, inner: str, closing: str) -> str:
    """Brackets that grow only if what they hold is tall."""
    if _TALL.search(inner):
        return rf"\left{opening}{inner}\right{closing}"
    return opening + inner + (" " if closing[-1].isalpha() else "") + closing


class LatexWriter(Writer):
    r"""Spells mathematics in LaTeX.

    >>> from symdp.notation.writer import Style
    >>> alpha, beta, k = sp.symbols("alpha beta k")
    >>> print(LatexWriter(Style([k], dates=True)).write(alpha * sp.log(k) / (1 - alpha * beta)))
    \frac{\alpha}{1 - \alpha \beta} \ln k_t
    """

    in_exponent = False

    def words(self, words: str) -> str:
        return rf"\text{{{in_latex(words)}}}"

    def relation(self, sign: str) -> str:
        return _RELATIONS.get(sign, sign)

    def bracket(self, inner: str) -> str:
        return fence("[", inner, "]") if _holds_grouping(inner) else fence("(", inner, ")")

    def braces(self, inner: str) -> str:
        return fence(r"\{", inner, r"\}")

    def side_by_side(self, factors: Sequence[str]) -> str:
        text = factors[0]
        for before, factor in zip(factors, factors[1:], strict=False):
            if factor[0].isdigit() or (_OPEN_ENDED.match(before) and not factor.startswith(tuple(_OPERATORS.values()))):
                text += r" \cdot "
            else:
                text += r" \, " if before.startswith((r"\mathit", r"\sqrt")) or factor.startswith(r"\mathit") else " "
            text += factor
        return text

    def constant(self, constant: sp.Expr) -> str:
        return _CONSTANTS.get(constant) or self.words(super().constant(constant))

    def decimal(self, decimal: Decimal) -> str:
        digits, _, power = super().decimal(decimal).partition("e")
        if not power:
            return digits
        return ("" if digits == "1" else digits + r" \times ") + f"10^{{{int(power)}}}"

    def symbol(self, symbol: sp.Symbol) -> str:
        base, date = split_date(symbol)
        is_dated = self.style.dates and base in self.style.variables
        if self.style.time is Time.CONTINUOUS and base in self.style.variables:
            return str(_dotted(symbol)) + "(t)" * is_dated
        if is_dated or date < 0:
            return str(read_name(base.name).indexed(f"t{date:+}" if date else "t"))
        return str(read_name(symbol.name))

    def at(self, variable: sp.Expr, date: sp.Expr) -> str:
        if not variable.is_Symbol:
            return self.bracket(self.write(variable)) + "_" + self._small(date)
        if self.style.time is Time.CONTINUOUS:
            return str(_dotted(variable)) + fence("(", self.write(date), ")")
        base, offset = split_date(variable)
        return str(read_name(base.name).indexed(self.write(date + offset)))

    def integer(self, integer: sp.Expr) -> str:
        digits = super().integer(integer)
        return digits if len(digits) <= _LONG_NUMBER else r"\, ".join(re.findall(r"\d{1,10}(?=(?:\d{10})*$)", digits))

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        if self.in_exponent or any(x.is_Integer and x >= 10**_LONG_NUMBER for x in (*above, *below)):
            return super().fraction(above, below)
        before, top, after = self._around_fraction(above, below)
        ratio = rf"\frac{{{self._bare(top or [sp.S.One])}}}{{{self._bare(below)}}}"
        return self.side_by_side([*map(self.factor, before), ratio, *map(self.factor, after)])

    def _around_fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> tuple[Sequence[sp.Expr], ...]:
        """The factors that stand before the fraction bar, over it and after it."""
        moving = [factor for factor in above if self.order.varies(factor)]
        if len(moving) == len(above) > 1 and above[0].as_base_exp()[1].has(t):
            return above[:1], above[1:], ()  # a discount factor
        after = [factor for factor in above if _TALL.search(self.factor(factor))]  # no fraction within a fraction
        if not any(map(self.order.varies, below)):
            # A coefficient stands before what it multiplies, as in a/(1 - b) ln k.
            multiplied = [factor for factor in above if factor in moving or isinstance(factor, sp.log)]
            if all(factor.is_Number for factor in below):
                is_coefficient = not all(x.is_Symbol or (x.is_Add and len(above) == 1) for x in multiplied)
            else:
                is_coefficient = len(multiplied) < len(above)
            after += multiplied * is_coefficient
        return (), [x for x in above if x not in after], [x for x in above if x in after]

    def root(self, radicand: sp.Expr) -> str:
        return rf"\sqrt{{{self.write(radicand)}}}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        low, high = self.write(base), self._small(exponent)
        is_name = base.is_Symbol or isinstance(base, At | AppliedUndef)
        if is_name and low.endswith(")"):
            return f"{low}^{high}"
        if isinstance(base, sp.sin | sp.cos | sp.tan | sp.sinh | sp.cosh) and exponent.is_Integer:
            operator = _OPERATORS[type(base).__name__]
            return f"{operator}^{high}{low.removeprefix(operator)}"
        is_closed = not re.search(r"['^]", low) if is_name else self.is_atom(base)
        return f"{low if is_closed or isinstance(base, sp.Abs | sp.MatrixBase) else self.bracket(low)}^{high}"

    def call(self, call: sp.Expr) -> str:
        name, first = type(call).__name__, call.args[0]
        if isinstance(call, AppliedUndef) and name == "E_0":
            return r"\mathbb{E}_0" + fence("[", self.listing(call.args), "]")
        if isinstance(call, AppliedUndef):
            return self._function_name(call) + fence("(", self.listing(call.args), ")")
        if isinstance(call, sp.exp):
            is_bulky = _TALL.search(self.write(first)) and sp.count_ops(first) > _SHORT_EXPONENT
            if is_bulky or sp.Symbol("e") in self.style.variables:
                return r"\exp" + fence("(", self.write(first), ")")
            return "e^" + self._small(first)
        if isinstance(call, sp.factorial):
            return super().call(call)
        if isinstance(call, sp.binomial):
            return rf"\binom{{{self.write(first)}}}{{{self.write(call.args[1])}}}"
        if isinstance(call, sp.Max | sp.Min):
            return "\\" + name.lower() + self.braces(self.listing(call.args))
        if isinstance(call, sp.Transpose):
            return self.factor(first) + r"^{\top}"
        if name in _FENCES:
            return fence(_FENCES[name][0], self.write(first), _FENCES[name][1])
        if name in _OPERATORS and (self.is_atom(first) or first.is_Symbol or isinstance(first, At)):
            return f"{_OPERATORS[name]} {self.write(first)}"
        operator = _OPERATORS.get(name) or _SPECIAL.get(name) or rf"\operatorname{{{in_latex(name)}}}"
        return operator + self.bracket(self.listing(call.args))

    def expectation(self, body: sp.Expr) -> str:
        return r"\mathbb{E}" + "_t" * self.style.dates + fence("[", self.write(body), "]")

    def optimum(self, name: str, body: sp.Expr, choices: Sequence[sp.Expr]) -> str:
        text = self.objective(body)
        text = text if isinstance(body, sp.Integral | sp.Sum) else self.braces(text)
        return f"\\{name}_{{{self.listing(choices)}}} {text}"

    def cases(self, cases: sp.Piecewise) -> str:
        rows = [
            self.write(value) + " & " + (self.words("otherwise") if where is sp.true else self._if(where))
            for value, where in cases.args
        ]
        return _environment("cases", rows)

    def accumulation(self, total: sp.Expr) -> str:
        text = self.factor(total.function) if total.function.is_Add else self.write(total.function)
        for index, *ends in total.limits:
            name, bounds = str(read_name(index.name)), [self.write(end) for end in ends]
            if isinstance(total, sp.Integral):
                text += rf" \, d{name}"
            else:
                bounds[0] = f"{name} = {bounds[0]}"
            scripts = "".join(mark + script(end) for mark, end in zip("_^"[-len(bounds) :], bounds, strict=False))
            text = f"{_ACCUMULATORS[type(total)]}{scripts} {text}"
        return text

    def limit(self, body: sp.Expr, variable: sp.Symbol, target: sp.Expr) -> str:
        text = self.factor(body) if body.is_Add else self.write(body)
        return rf"\lim_{{{read_name(variable.name)} \to {self.write(target)}}} {text}"

    def derivative(self, body: sp.Expr, variables: Sequence[sp.Symbol]) -> str:
        is_total = set(variables) == {sp.Symbol("t")}
        d = "d" if is_total else r"\partial"
        order = f"^{{{len(variables)}}}" if len(variables) > 1 else ""
        below = r" \, ".join(f"{d} {self.write(variable)}" for variable in variables)
        if body.is_Symbol or isinstance(body, AppliedUndef):
            return rf"\frac{{{d}{order} {self.write(body)}}}{{{below}}}"
        return rf"\frac{{{d}{order}}}{{{below}}} {self.bracket(self.write(body))}"

    def polynomial_root(self, polynomial: str, number: int) -> str:
        return rf"\operatorname{{root}}_{{{number}}}({polynomial})"

    def matrix(self, rows: list[list[str]]) -> str:
        lines = [" & ".join(row) for row in rows]
        if rows and len(rows[0]) > 10:  # the most that pmatrix holds
            return fence("(", _environment("array", lines, "{" + "c" * len(rows[0]) + "}"), ")")
        return _environment("pmatrix", lines)

    def _if(self, condition: sp.Basic) -> str:
        return self.words("if ") + self.write(condition)

    def _bare(self, factors: Sequence[sp.Expr]) -> str:
        """One side of a fraction, where a lone sum needs no brackets."""
        return self.write(factors[0]) if len(factors) == 1 else self.factors(factors)

    def _small(self, expression: sp.Expr) -> str:
        """An exponent. A short fraction there is written with a slash."""
        writer = LatexWriter(self.style)
        writer.in_exponent = self.in_exponent or sp.count_ops(expression) <= _SHORT_EXPONENT
        return script(writer.write(expression))

    def _function_name(self, call: AppliedUndef) -> str:
        name = type(call).__name__
        if by := self.differentiated_by(call):
            return str(read_name(split_derivative(name)[0]).indexed(" ".join(str(read_name(x.name)) for x in by)))
        return str(read_name(name))


def _dotted(symbol: sp.Symbol) -> Name:
    """A time derivative: dots up to the second order."""
    base, order = split_date(symbol)
    name = read_name(base.name)
    if order in (1, 2):
        return replace(name, letter=f"\\{'d' * order}ot{{{name.letter}}}")
    return replace(name, primes=order)


def _holds_grouping(text: str) -> bool:
    """Whether round brackets group a sum inside, so that square ones read better outside."""
    return bool(re.search(r"(?:^|[ {-]|\\left)\([^()]* [-+] ", text)) and "[" not in text


def _environment(name: str, rows: Sequence[str], argument: str = "") -> str:
    between = r" \\[1ex] " if any(map(_TALL.search, rows)) else r" \\ "
    return rf"\begin{{{name}}}{argument} {between.join(map(unbracketed, rows))} \end{{{name}}}"


def unbracketed(row: str) -> str:
    """A row that TeX cannot mistake for the optional argument of the line break before it."""
    return "{}" + row if row.startswith("[") else row
