"""The order in which a textbook prints terms and factors.

A sum runs from constants to variables and does not open with a minus if it can help it: `1 - alpha beta`,
`a + b ln(k)`, `sigma - 1`. A product runs from numbers through parameters to variables, and ends with functions:
`2 beta (1 + r) A k^alpha u'(c)`. Only the arrangement changes, never the value, so matrices keep their order.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from symdp.model.dates import At, split_date, t
from symdp.model.functions import Expectation

GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "varepsilon", "eps", "zeta", "eta", "theta", "vartheta", "iota"),
    *("kappa", "lambda", "mu", "nu", "xi", "pi", "rho", "varrho", "sigma", "tau", "upsilon", "phi", "varphi", "chi"),
    *("psi", "omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"),
)
_HORIZON = sp.Symbol("T")


@dataclass(frozen=True)
class Product:
    """`number` times the factors `above`, divided by those `below`, times `matrices`. The number carries the sign."""

    number: sp.Expr
    above: tuple[sp.Expr, ...]
    below: tuple[sp.Expr, ...]
    matrices: tuple[sp.Expr, ...] = ()


def is_negative(term: sp.Expr) -> bool:
    """Whether the term is printed with a minus sign."""
    return bool(_split_number(term)[0].is_extended_negative)


@dataclass(frozen=True)
class Order:
    """Arranges expressions in which `variables` vary. So do `t` and whatever carries a date."""

    variables: Collection[sp.Symbol] = ()

    def varies(self, expression: sp.Basic) -> bool:
        return any(map(self._is_variable, _symbols(expression)))

    def terms(self, expression: sp.Expr, objective: bool = False) -> list[sp.Expr]:
        """The terms of a sum. An `objective` keeps tomorrow's value last, even if it must then open with a minus."""
        terms = list(sp.Add.make_args(expression))
        if len(terms) == 1:
            return terms
        if _is_date(terms):
            terms.sort(key=lambda term: (term.is_Integer, is_negative(term), term != t, _spelling(term)))
        else:
            added = {self._subject(term) for term in terms if not is_negative(term)}
            terms.sort(key=lambda term: self._term_key(term, added))
        if imaginary := [term for term in terms if sp.I in _split_number(term)[1]]:
            return [term for term in terms if term not in imaginary] + imaginary
        if is_negative(terms[0]) and not objective:
            if terms[0].is_Number and not all(map(is_negative, terms)):
                terms.append(terms.pop(0))
            terms.insert(0, terms.pop(next((i for i, term in enumerate(terms) if not is_negative(term)), 0)))
        return terms

    def product(self, term: sp.Expr, leading: bool = False) -> Product:
        """The factors of a term. Sums that read backwards turn in pairs, or to absorb a `leading` minus sign."""
        number, factors = _split_number(term)
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for factor in (factor for factor in factors if factor.is_commutative is not False):
            if factor.is_Add and all(map(is_negative, factor.args)):
                factor, number = -factor, -number
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0 and factor.exp.q <= 2:
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        above, below = self._sorted(above), self._sorted(below)
        backwards = [(side, i) for side in (below, above) for i, factor in enumerate(side) if _reads_backwards(factor)]
        sheds_sign = is_negative(number) and (leading or any(map(_reads_backwards, below)))
        if len(backwards) % 2 != sheds_sign:
            backwards = backwards[:-1]
        for side, i in backwards:
            side[i], number = -side[i], -number
        matrices = (factor for factor in factors if factor.is_commutative is False)
        return Product(number, tuple(above), tuple(below), tuple(matrices))

    def _is_variable(self, symbol: sp.Symbol) -> bool:
        base, date = split_date(symbol)
        return symbol == t or date != 0 or base in self.variables or symbol.name.endswith("^*")

    def _subject(self, term: sp.Expr) -> tuple[tuple[int, str], ...]:
        """The variables in a term, Latin before Greek so that shocks and multipliers close a sum."""
        names = {split_date(s)[0].name for s in _symbols(term) if self._is_variable(s) and s != t}
        return tuple(sorted((int(_is_greek(name)), name) for name in names))

    def _term_key(self, term: sp.Expr, added: Collection[object]) -> tuple[object, ...]:
        symbols, subject = _symbols(term), self._subject(term)
        factors = _split_number(term)[1]
        moving = [factor for factor in factors if self.varies(factor)]
        dates = [split_date(s)[1] for s in symbols if self._is_variable(s) and s != t] or [0]
        brackets = [base for base, _ in (factor.as_base_exp() for factor in moving) if base.is_Add]
        looks_ahead = min(dates) > 0 and any(factor.is_Function for factor in moving)
        looks_ahead |= any(map(_is_continuation, term.atoms(sp.Function))) or any(x.has(sp.log) for x in brackets)
        return (
            1 if subject else 2 * (t in symbols),  # constants, variables, then what forces them over time
            looks_ahead,
            bool(brackets),
            subject not in added,
            subject,
            -max(dates),
            sum(map(_degree, moving)),
            bool(symbols),
            sum(map(_degree, factors)),
            is_negative(term),
            [_name_key(factor) for factor in self._sorted(factors)],
        )

    def _sorted(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        if len(factors) < 2:
            return factors
        in_sums = {s for factor in factors if factor.as_base_exp()[0].is_Add for s in _symbols(factor)}
        return sorted(factors, key=lambda x: (self._rank(x, in_sums), self._is_general_power(x), _name_key(x)))

    def _is_general_power(self, factor: sp.Expr) -> bool:
        """Whether a factor is like the `k^alpha` of `z k^alpha`."""
        return factor.is_Pow and not factor.exp.is_Integer and self.varies(factor.base)

    def _rank(self, factor: sp.Expr, in_sums: Collection[sp.Symbol]) -> int:
        base, exponent = factor.as_base_exp()
        if factor is sp.I:
            return 4
        if base.is_number and exponent.is_number and not base.is_Function:
            return 0
        if not self.varies(base) and exponent.has(t):
            return 6
        if isinstance(base, sp.Sum | sp.Product | sp.Integral | sp.Limit):
            return 12
        if base.is_Function and not isinstance(base, At):
            return 11 if self.varies(factor) else 10
        if (not base.is_Function and _symbols(base) == {t}) or (base == _HORIZON and not self.varies(base)):
            return 5
        if self.varies(factor):
            return 9 if base.is_Add else 7 if not base.is_Symbol or _is_greek(base.name) else 8
        if base.is_Symbol and (_is_greek(base.name) or base in in_sums):
            return 1
        return 2 if base.is_Add else 3 if base.is_Symbol else 4


@lru_cache(maxsize=4096)
def _symbols(expression: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expression.atoms(sp.Symbol))


@lru_cache(maxsize=4096)
def _spelling(expression: sp.Basic) -> str:
    """A quick key for breaking ties, which is the same in every run and puts `x2` before `x10`."""
    if expression.is_Symbol:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(4), expression.name)
    if expression.is_Rational:
        return f"{expression.p:08x}/{expression.q:x}"
    return f"{type(expression).__name__}({','.join(map(_spelling, expression.args))})"


def _is_greek(name: str) -> bool:
    return name.split("_")[0].rstrip("0123456789'") in GREEK


def _name_key(factor: sp.Expr) -> tuple[int, int, str, str]:
    """Greek in its own alphabet's order, then capitals, then small letters, then whatever is no name."""
    base, exponent = factor.as_base_exp()
    if not base.is_Symbol:
        return 2, 0, _spelling(base), _spelling(exponent)
    place = (0, GREEK.index(base.name)) if base.name in GREEK else (1, not _is_greek(base.name))
    return *place, _spelling(base), _spelling(exponent)


def _split_number(term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """The numeric coefficient and the other factors, also of a product that was left unevaluated."""
    if term.is_Number:
        return term, []
    if not term.is_Mul:
        return sp.S.One, [term]
    parts = [_split_number(factor) for factor in term.args]
    return sp.Mul(*(number for number, _ in parts)), [factor for _, factors in parts for factor in factors]


def _degree(factor: sp.Expr) -> float:
    """How far from a constant a factor is. A general power counts as just under a first power."""
    base, exponent = factor.as_base_exp()
    if base.is_Symbol:
        return abs(float(exponent)) if exponent.is_Rational else 10 if exponent.has(t) else 0.9
    return 10 if exponent.has(t) else 3


def _is_date(terms: list[sp.Expr]) -> bool:
    """Whether a sum is like `t + 1` or `T - t + 1`."""
    bare = [term.as_coeff_Mul()[1] for term in terms if not term.is_Integer]
    return all(x.is_Symbol and x.name in ("t", "T", "j", "s") for x in bare) and bare != [sp.Symbol("s")]


def _is_continuation(call: sp.Expr) -> bool:
    return isinstance(call, Expectation) or type(call).__name__.startswith("V")


def _reads_backwards(factor: sp.Expr) -> bool:
    """Whether a sum is like `alpha beta - 1`. Greek letters tend to be fractions; `R - 1` is as it should be."""
    constant, rest = factor.as_coeff_Add()
    return constant == -1 and any(symbol.name in GREEK for symbol in _symbols(rest))


def by_falling_powers(polynomial: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr]:
    terms = sp.Add.make_args(polynomial)
    return sorted(terms, key=lambda term: (-term.as_coeff_exponent(unknown)[1], _spelling(term)))


def unknown_of(expression: sp.Expr) -> sp.Symbol | None:
    """The symbol, if any, in which a sum is a polynomial of degree two or more, led by a positive number."""
    terms = expression.args if isinstance(expression, sp.Add) else ()
    bare = [term.as_coeff_Mul()[1] for term in terms if not is_negative(term)]
    powers = [term for term in bare if term.is_Pow and term.base.is_Symbol and term.exp.is_Integer and term.exp > 1]
    for power in sorted(powers, key=lambda power: (-power.exp, _spelling(power))):
        parts = [term.as_coeff_exponent(power.base) for term in terms]
        if all(n.is_Integer and n <= power.exp and not rest.has(power.base) for rest, n in parts):
            return power.base
    return None
