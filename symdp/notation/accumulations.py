r"""Sums and integrals in an answer, as LaTeX and as SymPy write them.

    \sum_{j=0}^{t-1} a^j q_{t-j}        Sum(a^j q(t - j), (j, 0, t - 1))
    \int_0^t e^{r s} q(s) ds            Integral(exp(r s) q(s), (s, 0, t))

The index is a name only inside its own term, which in LaTeX runs to the next plus or minus outside brackets.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symdp.notation.references import References
from symdp.notation.tokens import CLOSERS, RELATIONS, Token
from symdp.notation.vocabulary import ACCUMULATIONS


class Accumulations(References):
    @abstractmethod
    def sum(self) -> sp.Expr: ...

    @abstractmethod
    def _product(self) -> sp.Expr: ...

    @abstractmethod
    def _fraction_part(self) -> sp.Expr: ...

    def series(self) -> sp.Expr:
        r"""What follows `\sum_`."""
        _, index, _, low, _ = self.expect("{"), self.expect("name"), self.expect("="), self.sum(), self.expect("}")
        _, high = self.expect("^"), self._fraction_part()
        return sp.Sum(self._term(index, self._product), (sp.Symbol(index.text), low, high))

    def integral(self, sign: Token) -> sp.Expr:
        r"""What follows `\int_`."""
        low, _, high = self._fraction_part(), self.expect("^"), self._fraction_part()
        end = self.position
        while self.tokens[end].text != "d" or self.tokens[end + 1].kind != "name" or self.tokens[end + 1].spaced:
            if self.tokens[end].kind in ("", *CLOSERS.values(), *RELATIONS):
                raise self.error("an integral with no differential", sign, "End it with ds, or the like.")
            end = self.closing.get(end, end) + 1
        self.tokens[end] = self.tokens[end]._replace(kind="d")
        term, _, index = self._term(self.tokens[end + 1], self.sum), self.expect("d"), self.take()
        return sp.Integral(term, (sp.Symbol(index.text), low, high))

    def accumulation(self, name: Token) -> sp.Expr:
        """What follows `Sum` or `Integral`."""
        self.expect("(")
        end = self.closing[self.position - 1] - 1
        limits = next((start for start, stop in self.closing.items() if stop == end), None)
        if limits is None or self.tokens[limits - 1].kind != ",":
            raise self.error(f"{name.text} has no limits", name, f"Write {name.text}(term, (j, first, last)).")
        term = self._term(self.tokens[limits + 1], self.sum)
        _, _, index, _ = self.expect(","), self.expect("("), self.expect("name"), self.expect(",")
        low, _, high, _, _ = self.sum(), self.expect(","), self.sum(), self.expect(")"), self.expect(")")
        return ACCUMULATIONS[name.text](term, (sp.Symbol(index.text), low, high))

    def _term(self, index: Token, read: Callable[[], sp.Expr]) -> sp.Expr:
        outer = self.vocabulary
        if index.kind != "name" or index.text in outer.words:
            raise self.text.error("an index must be a name with no other meaning", index.start, index.end)
        self.vocabulary = replace(outer, known={**outer.known, index.text: sp.Symbol(index.text)})
        self.indices += (index.text,)
        term = read()
        self.vocabulary, self.indices = outer, self.indices[:-1]
        return term
