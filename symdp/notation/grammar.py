"""The grammar of formulas and statements, read by recursive descent.

    statement = sum (relation sum)+ | sum "in" interval
    sum       = product (("+" | "-") product)*
    product   = power (("*" | "/" | nothing) power)*
    power     = ("+" | "-") power | atom "!"? ("^" power)?
    atom      = number | reference | function power | bracket | fraction | cases | "|" sum "|"

It is written by hand because the notation is not context-free: whether `f(t + 1)` is a call, a date or a product,
and whether `Ak` is one name, depends on the problem. A generated parser would leave all of that to a second pass,
and would spend longer building its tables at each start than this one takes to read a whole problem.
"""

import sympy as sp

from symdp.model.dates import Time
from symdp.model.functions import Expectation
from symdp.notation import arithmetic
from symdp.notation.accumulations import Accumulations
from symdp.notation.calls import warn
from symdp.notation.statements import Approximation, Statement, relate
from symdp.notation.tokens import CLOSERS, DEEPEST_NESTING, INDEX, RELATIONS, Token
from symdp.notation.vocabulary import ACCUMULATIONS, FUNCTIONS, Stage

_SEPARATORS = (",", ";", "\n", "and")
_OPERANDS = ("name", "number", "(", "[", "{", "frac", "cases", "sum", "int")
_DECIMAL_COMMA = "If that is a decimal comma, write a point: 0.95."


class Grammar(Accumulations):
    """Reads one text, with `formula`, `formulas` or `statements`."""

    depth = 0
    bar_closes = False

    def formula(self) -> sp.Expr:
        """The whole text as one formula."""
        value = self.sum()
        if self.peek().kind == "," and self.peek(1).kind == "number":
            raise self.unexpected(_DECIMAL_COMMA)
        while self.accept(";", "\n", ","):
            pass
        if self.peek().kind:
            raise self.unexpected("One formula is expected here, with no equation or list.")
        return value

    def formulas(self) -> list[sp.Expr]:
        values = []
        while self._next_item():
            values.append(self.sum())
            self._end_item()
        return values

    def statements(self) -> list[Statement]:
        """All statements, with chains taken apart. In `c, k' >= 0` the relation holds for each name."""
        statements: list[Statement] = []
        waiting: list[tuple[Token, sp.Expr]] = []
        previous: list[Statement] = []
        while self._next_item():
            first, self.on_left = self.peek(), True
            left = self.sum()
            if self.peek().kind not in (*RELATIONS, "in"):
                if not (left.is_Symbol and self.peek().kind in (",", "and")):
                    self._end_item()
                    advice = _DECIMAL_COMMA if statements and first.kind == "number" else "It needs =, <= or the like."
                    raise self.error("a formula where an equation or inequality is expected", first, advice)
                waiting.append((first, left))
                continue
            chain = self._chain(left)
            if waiting and not left.is_Symbol:
                break
            self._warn_of_shared_bounds(previous, chain)
            for _, name in waiting:
                statements += [
                    r.func(*(name if x == left else x for x in r.args), evaluate=False)
                    for r in chain
                    if isinstance(r, sp.Rel)
                ]
            statements, waiting, previous = statements + chain, [], chain
            if not self._another_value(first):
                self._end_item()
        if waiting:
            first = waiting[0][0]
            raise self.text.error("a name where an equation or inequality is expected", first.start, first.end)
        return statements

    def _another_value(self, name: Token) -> bool:
        """An answer may list the values of one name as `x = 2 or x = -1`."""
        is_same = self.peek(1).text == name.text and self.peek(2).kind in ("=", "≈")
        return self.vocabulary.stage is Stage.ANSWER and is_same and self.accept("or")

    def _warn_of_shared_bounds(self, before: list[Statement], after: list[Statement]) -> None:
        if self.vocabulary.stage is Stage.PROBLEM and len(before) == len(after) == 1:
            (low, a), (b, high) = ((r.lhs, r.rhs) for r in (*before, *after))
            rising = all(isinstance(r, sp.Lt | sp.Le) for r in (*before, *after))
            if rising and low.is_number and high.is_number and a.is_Symbol and b.is_Symbol and a != b:
                message = f"{before[0]}, {after[0]} was read as two separate bounds. To bound both names on both sides,"
                warn(f"{message} write {low} < {a} < {high}, {low} < {b} < {high}.")

    def _next_item(self) -> bool:
        while self.accept(*_SEPARATORS):
            pass
        return bool(self.peek().kind)

    def _end_item(self) -> None:
        if self.peek().kind not in (*_SEPARATORS, ""):
            raise self.unexpected()

    def _chain(self, left: sp.Expr) -> list[Statement]:
        """The relations that follow `left`. In `x = 1/3 ≈ 0.33`, each formula is a claim about x."""
        self.on_left = False
        if self.accept("in"):
            opening, low, _, high, closing = (
                self.expect("(", "["),
                self.sum(),
                self.expect(","),
                self.sum(),
                self.expect(")", "]"),
            )
            return [
                relate(low, "<" if opening.kind == "(" else "<=", left),
                relate(left, "<" if closing.kind == ")" else "<=", high),
            ]
        chain: list[Statement] = []
        while self.peek().kind in RELATIONS:
            sign, start = self.take().kind, self.position
            right = self.sum()
            if sign == "=" and self.peek().kind == "if" and self.vocabulary.stage is Stage.ANSWER:
                right = self._cases_in_words(right)
            if sign == "≈":
                numerals = [token.text for token in self.tokens[start : self.position] if token.kind == "number"]
                chain.append(Approximation(left, right, tuple([n for n in numerals if not n.isdigit()] or numerals)))
            else:
                chain.append(relate(left, sign, right))
            if sign not in ("=", "≈") or not left.is_Symbol or self.vocabulary.stage is not Stage.ANSWER:
                left = right
        return chain

    def sum(self) -> sp.Expr:
        first, terms = self.peek(), [self._product()]
        while self.peek().kind in ("+", "-"):
            terms.append(self._product() if self.take().kind == "+" else -self._product())
        return self.compute(first, arithmetic.add, terms) if len(terms) > 1 else terms[0]

    def _is_a_star(self, sign: Token, name: sp.Expr) -> bool:
        """Whether the asterisk just read marks an optimum, as in `(1 - w*)` or `w* - b`, and multiplies nothing."""
        following = self.peek()
        if self.vocabulary.stage is not Stage.ANSWER or not name.is_Symbol:
            return False
        if f"{name}star" not in self.vocabulary.decorated:
            return following.kind in ("=", "≈")
        is_term = following.kind in ("+", "-") and following.spaced and self.peek(1).spaced and not sign.spaced
        return is_term or following.kind in ("=", "≈", ")", "/", ",", "")

    def _product(self) -> sp.Expr:
        first, factors = self.peek(), [self._power()]
        while True:
            sign = self.peek()
            if self.accept("*"):
                if self._is_a_star(sign, factors[-1]):
                    factors[-1] = self.vocabulary.decorated.get(f"{factors[-1]}star", factors[-1])
                else:
                    factors.append(self._power())
            elif self.accept("/"):
                factors.append(self.compute(sign, arithmetic.power, self._power(), sp.S.NegativeOne))
            elif sign.kind == "number" == self.peek(-1).kind and self.peek(-2).kind != "^":
                raise self.error("two numbers side by side", self.peek(-1), "Put an operator between them.")
            elif sign.kind in _OPERANDS or (sign.kind == "|" and not self.bar_closes):
                factors.append(self._power())
            else:
                return self.compute(first, arithmetic.multiply, factors) if len(factors) > 1 else factors[0]

    def _power(self) -> sp.Expr:
        first = self.peek()
        if self.depth > DEEPEST_NESTING:
            raise self.error(f"more than {DEEPEST_NESTING} levels of nesting", first)
        self.depth += 1
        if self.accept("+", "-"):
            value = self._power() if first.kind == "+" else -self._power()
        else:
            value = self._atom()
            if self.accept("!"):
                value = self.compute(first, arithmetic.apply, sp.factorial, [value])
            if self.accept("^"):
                value = self.compute(first, arithmetic.power, value, self._power())
        self.depth -= 1
        return value

    def _atom(self) -> sp.Expr:
        token = self.peek()
        if token.kind in ("(", "[", "{"):
            value, *others = self.arguments()
            if others:
                raise self.error(
                    "a comma inside a bracket", token, f"Declare a function with functions=. {_DECIMAL_COMMA}"
                )
            return value
        if self.accept("number"):
            if "e" in token.text and self.vocabulary.is_variable("e"):
                raise self.error(
                    "e is a variable, so this reads in two ways", token, "Put a space before e, or write 10^n."
                )
            self.notes.decimals |= not token.text.isdigit()
            return self.compute(token, arithmetic.decimal, token.text)
        if self.accept("frac"):
            above, below = self._fraction_part(), self._fraction_part()
            inverse = self.compute(token, arithmetic.power, below, sp.S.NegativeOne)
            return self.compute(token, arithmetic.multiply, [above, inverse])
        if self.accept("|"):
            outer, self.bar_closes = self.bar_closes, True
            value, _, self.bar_closes = self.sum(), self.expect("|"), outer
            return self.compute(token, arithmetic.apply, sp.Abs, [value])
        if self.accept("cases"):
            return self._cases(token)
        if self.accept("sum", "int"):
            return self.series() if token.kind == "sum" else self.integral(token)
        if not self.accept("name"):
            raise self.unexpected("A number, a name or a bracket is expected here.")
        if token.text in self.vocabulary.functions:
            return self.reference(token)
        if token.text in FUNCTIONS:
            return self._function(token)
        if token.label and token.stem in FUNCTIONS or token.text in ("log10", "log2"):
            raise self.error(f'"{token.text}" cannot be read', token, "For a logarithm to base b, write ln(x)/ln(b).")
        if token.text in ACCUMULATIONS and self.vocabulary.stage is Stage.ANSWER and self.peek().kind == "(":
            return self.accumulation(token)
        if token.text == "Piecewise":
            return self._piecewise(token)
        if token.stem in ("E", "𝔼") and (expectation := self._expectation(token)) is not None:
            return expectation
        if (
            token.text == "Delta"
            and "Delta" not in self.vocabulary.known
            and self.vocabulary.is_variable(self.peek().text)
        ):
            raise self.error("a difference operator", token, "Write k' - k or k - k[t-1], or Delta*k for a product.")
        return self.reference(token)

    def arguments(self) -> list[sp.Expr]:
        opening, outer, self.bar_closes = self.take(), self.bar_closes, False
        values = [self.sum()]
        while self.accept(","):
            values.append(self.sum())
        self.expect(CLOSERS[opening.kind])
        self.bar_closes = outer
        return values

    def _fraction_part(self) -> sp.Expr:
        token = self.peek()
        if token.kind == "number" and len(token.text) > 1 and token.text.isdigit():  # \frac12 is a half.
            self.tokens[self.position] = token._replace(text=token.text[1:], start=token.start + 1)
            return sp.Integer(token.text[0])
        if token.kind == "frac":
            raise self.unexpected("Put each part of a fraction in braces.")
        return self._atom()

    def _function(self, name: Token) -> sp.Expr:
        function = FUNCTIONS[name.text]
        exponent = self._atom_of_exponent(name) if self.accept("^") else sp.S.One
        if function is sp.sqrt and self.peek().kind == "[" and self.tokens[self.closing[self.position] + 1].kind == "{":
            exponent = self.compute(name, arithmetic.power, self._atom(), sp.S.NegativeOne)
            return self.compute(name, arithmetic.power, self._atom(), exponent)
        if self.peek().kind in ("(", "[", "{"):
            unseen = self.peek().kind == "{" and self.peek(1).kind != "(" and function is not sp.sqrt
            arguments = self.arguments()
            if unseen and self.peek().kind == "^":
                raise self.error("it is unclear what the power applies to", name, "Use round brackets.")
        else:
            arguments = [self._power()]
            if (
                function in (sp.sin, sp.cos, sp.tan)
                and self.peek().kind in ("name", "/")
                and self.peek().text not in FUNCTIONS
            ):
                raise self.error("it is unclear where the argument ends", name, f"Use brackets: {name.text}(2 t).")
        wanted = max(2, len(arguments)) if function in (sp.Min, sp.Max) else 1 + (function in (sp.atan2, sp.binomial))
        if len(arguments) != wanted:
            count = "one argument" if wanted == 1 else "two arguments"
            raise self.error(f"{name.text} takes {count}", name, _DECIMAL_COMMA if len(arguments) > wanted else "")
        return self.compute(name, arithmetic.power, self.compute(name, arithmetic.apply, function, arguments), exponent)

    def _atom_of_exponent(self, name: Token) -> sp.Expr:
        """The 2 of `sin^2 t`."""
        exponent = self._atom() if self.peek().kind in ("number", "{") else sp.S.Zero
        if not (exponent.is_Integer and exponent > 0):
            raise self.error("a power of a function", name, f"Write {name.text}(x)^a.")
        return exponent

    def _expectation(self, name: Token) -> sp.Expr | None:
        """`E[x']`, `E_t[x']` or `E_t x'`. None, with nothing taken, if E is a plain name here."""
        start = self.position
        date = "".join(token.text for token in self.inside()) if self.peek().kind == INDEX else name.label
        if self.peek().kind == INDEX:
            self.skip_bracket()
        operand, content = self.peek(), self.inside() if self.peek().kind == "[" else []
        is_date = all(token.kind in ("number", "+", "-") or token.text in ("t", "T") for token in content)
        stated = name.text in self.vocabulary.known
        certain = name.stem == "𝔼" or (not is_date and not (stated and operand.spaced))
        if not certain and (stated or operand.kind not in _OPERANDS or (operand.kind == "[" and not date)):
            self.position = start
            return None
        bracketed = operand.kind == "[" or (operand.kind in ("(", "{") and not operand.spaced)
        if not certain and not self._future_follows():
            self.position = start
            return None
        if date not in ("", "t"):
            raise self.error(
                "an expectation at another date than t", name, "Shift the equation so that it is E_t[...]."
            )
        if not certain and not date:
            if self.vocabulary.stage is Stage.DRAFT:
                return None
            raise self.error(
                "E may be a name or an expectation", name, "Write E[...] for the one, E*(...) for the other."
            )
        value = self._atom() if bracketed else self._product()
        return value if value.is_number else Expectation(value)

    def _future_follows(self) -> bool:
        """Whether the term that comes next holds a prime or a lead."""
        position = self.position
        while self.tokens[position].kind in (*_OPERANDS, INDEX, "'", "*", "/", "^"):
            end = self.closing.get(position, position) + 1
            text = "".join(token.text for token in self.tokens[position:end])
            if "'" in text or "t+" in text or "(+" in text:
                return self.vocabulary.time is Time.DISCRETE
            position = end
        return False

    def _piecewise(self, first: Token) -> sp.Expr:
        """SymPy's form: `Piecewise((a, k < 1), (b, True))`."""
        pieces: list[tuple[sp.Expr, sp.Basic]] = []
        self.expect("(")
        while not pieces or self.accept(","):
            _, value, _, region, _ = self.expect("("), self.sum(), self.expect(","), self._condition(), self.expect(")")
            pieces.append((value, region))
        self.expect(")")
        return self.compute(first, arithmetic.piecewise, pieces)

    def _cases(self, first: Token) -> sp.Expr:
        pieces: list[tuple[sp.Expr, sp.Basic]] = []
        while not (pieces and self.accept("end")):
            value = self.sum()
            while self.accept(",", "&", "if", "for"):
                pass
            pieces.append((value, self._condition()))
            while self.accept(",", ";", "\n"):
                pass
        return self.compute(first, arithmetic.piecewise, pieces)

    def _cases_in_words(self, value: sp.Expr) -> sp.Expr:
        """`a if k < 1, b if k < 2, c otherwise`, or `a if k < 1 else b`."""
        first, pieces = self.take(), [(value, self._condition())]
        while self.peek().kind in (",", ";") and self._is_piece(self.position + 1):
            _, value, _ = self.take(), self.sum(), self.accept("if")
            pieces.append((value, self._condition()))
        if self.accept("else"):
            pieces.append((self.sum(), sp.true))
        return self.compute(first, arithmetic.piecewise, pieces)

    def _is_piece(self, position: int) -> bool:
        stops = (token.kind for token in self.tokens[position:] if token.kind in ("if", "otherwise", "", *RELATIONS))
        return next(stops) in ("if", "otherwise")

    def _condition(self) -> sp.Basic:
        alternatives = [[self._comparison()]]
        while self.peek().kind in ("and", "&", "or", "|"):
            if self.take().kind in ("or", "|"):
                alternatives.append([])
            alternatives[-1].append(self._comparison())
        return sp.Or(*(sp.And(*parts) for parts in alternatives))

    def _comparison(self) -> sp.Basic:
        first = self.peek()
        if self.accept("otherwise", "else", "True"):
            return sp.true
        if first.kind == "(" and any(token.kind in RELATIONS for token in self.inside()):
            _, condition, _ = self.take(), self._condition(), self.expect(")")
            return condition
        if first.text in ("Eq", "Ne") and self.peek(1).kind == "(":
            _, _, left, _, right, _ = (
                self.take(),
                self.take(),
                self.sum(),
                self.expect(","),
                self.sum(),
                self.expect(")"),
            )
            return sp.Eq(left, right) if first.text == "Eq" else sp.Ne(left, right)
        chain = self._chain(self.sum())
        if not chain or any(not isinstance(part, sp.Rel) or part.has(sp.Piecewise) for part in chain):
            raise self.error("a plain condition is expected", first, 'Write one such as k < 1, or "otherwise".')
        return sp.And(*(part.func(*part.args) for part in chain if isinstance(part, sp.Rel)))
