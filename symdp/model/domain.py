"""What is known about the symbols of a problem. Every symbol is real."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from symdp.model.dates import by_name


@dataclass(frozen=True)
class Interval:
    """Numeric bounds on one symbol. An end that is `closed` belongs to the interval."""

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    low_closed: bool = False
    high_closed: bool = False

    def above(self, bound: sp.Expr, closed: bool) -> "Interval":
        tighter = bound > self.low or (bound == self.low and not closed)
        return replace(self, low=bound, low_closed=closed) if tighter else self

    def below(self, bound: sp.Expr, closed: bool) -> "Interval":
        tighter = bound < self.high or (bound == self.high and not closed)
        return replace(self, high=bound, high_closed=closed) if tighter else self


@dataclass(frozen=True)
class Domain:
    """A conjunction of facts.

    `relations` are SymPy's `<`, `<=`, `>`, `>=` and `!=`. `shapes` are the same relations on abstract functions, with
    a symbol standing for the function at every argument: `Symbol("u''") < 0`.
    """

    relations: tuple[sp.Basic, ...] = ()
    shapes: tuple[sp.Basic, ...] = ()
    integers: frozenset[sp.Symbol] = frozenset()

    def with_(self, *relations: sp.Basic) -> "Domain":
        """This domain with more facts."""
        parts = (
            part for relation in relations for part in sp.ordered(sp.And.make_args(relation)) if part is not sp.true
        )
        return replace(self, relations=tuple(dict.fromkeys((*self.relations, *parts))))

    def with_integers(self, *symbols: sp.Symbol) -> "Domain":
        return replace(self, integers=self.integers | set(symbols))

    def without(self, symbols: Iterable[sp.Symbol]) -> "Domain":
        """This domain less every fact that mentions one of `symbols`."""
        gone = set(symbols)
        return replace(self, relations=tuple(r for r in self.relations if not r.free_symbols & gone))

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return by_name({symbol for relation in self.relations for symbol in relation.free_symbols})

    def interval(self, symbol: sp.Symbol) -> Interval:
        """The bounds that relations linear in this symbol alone put on it."""
        return self._intervals.get(symbol, Interval())

    @cached_property
    def _intervals(self) -> dict[sp.Symbol, Interval]:
        intervals: dict[sp.Symbol, Interval] = {}
        for relation in self.relations:
            if not is_inequality(relation) or len(relation.free_symbols) != 1:
                continue
            (symbol,), gap = relation.free_symbols, slack(relation)
            constant, term = gap.as_independent(symbol, as_Add=True)
            slope, rest = term.as_independent(symbol, as_Add=False)
            if rest == symbol and slope.is_comparable and constant.is_comparable:
                known = intervals.get(symbol, Interval())
                narrow = known.above if slope > 0 else known.below
                intervals[symbol] = narrow(-constant / slope, not is_strict(relation))
        return intervals


def is_inequality(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Lt | sp.Le | sp.Gt | sp.Ge)


@lru_cache(maxsize=2000)
def is_plain_bound(relation: sp.Basic) -> bool:
    """Whether a relation only puts a number at one end of one symbol's interval."""
    return any(Domain((relation,)).interval(symbol) != Interval() for symbol in relation.free_symbols)


def is_strict(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Lt | sp.Gt)


def slack(relation: sp.Basic) -> sp.Expr:
    """The greater side less the lesser; for `=` and `!=`, the left less the right."""
    return relation.gts - relation.lts if is_inequality(relation) else relation.lhs - relation.rhs


def implied_bounds(expression: sp.Basic, integers: Iterable[sp.Symbol] = ()) -> tuple[sp.Basic, ...]:
    """What an expression needs to be real: `ln(x)` and `x^a` need `x > 0`, unless `a` is an integer."""
    whole = {symbol: sp.Dummy(integer=True) for symbol in integers}
    bases = [call.args[0] for call in expression.atoms(sp.log)]
    bases += [power.base for power in expression.atoms(sp.Pow) if not power.exp.xreplace(whole).is_integer]
    return tuple(sp.Gt(base, 0, evaluate=False) for base in by_name(set(bases)) if base.free_symbols)
