"""What a name and the marks after it refer to: a parameter, a variable at a date, or an abstract function.

The same bracket is a date in `k(t + 1)`, a product in `beta(1 + r)` and a call in `u(c)`, so each reading here
depends on what the name is known to be.
"""

import re
from abc import ABC, abstractmethod

import sympy as sp

from symdp.model.dates import At, Time, dated, split_date, t
from symdp.notation.calls import warn
from symdp.notation.cursor import Cursor
from symdp.notation.spelling import GREEK_NAMES
from symdp.notation.tokens import INDEX, RELATIONS, Token
from symdp.notation.vocabulary import CONSTANTS, INFINITY, VALUE, Notes, Stage, Vocabulary

_FARTHEST_DATE = 100
_INDEX = re.compile(r"[A-Za-z](?:[-+][0-9])?")
_OPERATORS = ("sum", "prod", "int", "integral", "integrate", "lim", "diff", "sec", "csc", "lg", "var", "cov")
_RELATIVE_DATE = re.compile(r"t|t?([-+][0-9]+)|([0-9]+)\+t")


class References(Cursor, ABC):
    """`where` also says how to read: "given" holds fixed dates, and "assume" may name a function without arguments."""

    indices: tuple[str, ...] = ()  # of the sums and integrals that are being read

    def __init__(self, typed: str, where: str, vocabulary: Vocabulary, notes: Notes) -> None:
        super().__init__(typed, where, vocabulary)
        self.notes, self.in_given, self.in_assume, self.on_left = notes, where == "given", where == "assume", False

    @abstractmethod
    def arguments(self) -> list[sp.Expr]:
        """The expressions, separated by commas, in the bracket that comes next."""

    def reference(self, name: Token) -> sp.Expr:
        """What the name just taken stands for, with its primes and its date."""
        functions = self.vocabulary.functions
        if name.text in functions or (name.stem in functions and name.text not in self.vocabulary.known):
            return self._abstract_function(name)
        if name.text in INFINITY:
            return sp.oo
        if name.text == "t":
            return t
        if fixed := self._date_in_name(name):
            return fixed
        symbol = self._symbol(name)
        order = self._primes()
        date = self._date(name, symbol)
        order += self._primes()
        if date is None and not order:
            return CONSTANTS[name.text] if name.text in CONSTANTS and self._is_constant(name.text) else symbol
        if symbol == VALUE and self.vocabulary.has_value and (order or date != t):
            raise self.error("the value at another date, or its derivative,", name, "Give V itself, at today's state.")
        return self._at_date(name, symbol, order, t if date is None else date)

    def _is_constant(self, name: str) -> bool:
        vocabulary = self.vocabulary
        in_use = self.peek().kind == "^" if name == "e" else any(x.text in ("sin", "cos", "tan") for x in self.tokens)
        coefficient = name in vocabulary.free_constants and not in_use
        return not (name in vocabulary.known or coefficient or vocabulary.stage is Stage.DRAFT)

    def _symbol(self, name: Token) -> sp.Symbol:
        vocabulary = self.vocabulary
        self.notes.names[name.text] = None
        symbol = vocabulary.known.get(name.text) or vocabulary.decorated.get(name.text)
        if name.text == "v" and symbol == VALUE and vocabulary.new_names and not self.on_left:
            return sp.Symbol(name.text)
        if symbol is None and not vocabulary.new_names and name.text not in CONSTANTS:
            raise self.error(f'unknown name "{name.text[:40]}"', name, vocabulary.advice_on(name.text))
        return symbol or sp.Symbol(name.text)

    def _primes(self) -> int:
        count = 0
        while self.peek().kind in ("'", "dot"):
            mark = self.take()
            if mark.kind == "dot" and self.vocabulary.time is Time.DISCRETE:
                advice = "Time is discrete here, and the next value is k'. Derivatives belong in a DifferentialEquation"
                raise self.error("a time derivative", mark, advice + " or an OptimalControl.")
            count += 1
        return count

    def _at_date(self, name: Token, symbol: sp.Symbol, order: int, date: sp.Expr) -> sp.Expr:
        vocabulary, offset = self.vocabulary, date - t
        if vocabulary.stage is not Stage.DRAFT and not vocabulary.is_variable(name.text):
            raise self.error(f'"{name.text}" has a date but is no variable', name, self._variables_are())
        if not date.has(t):
            if vocabulary.time is Time.DISCRETE and (order or (date.is_integer is False and date is not sp.oo)):
                raise self.error("a date that cannot be read", name, "Write a fixed date as in k[0] or k[T].")
            return At(dated(symbol, order), date)
        if not offset.is_Integer or abs(offset) + order > _FARTHEST_DATE:
            advice = f"A date is t plus or minus a whole number up to {_FARTHEST_DATE}."
            raise self.error("a date that cannot be read", name, advice)
        if offset and vocabulary.time is Time.CONTINUOUS:
            advice = (
                "Time is continuous here. Use a DifferenceEquation, or put a space before the bracket of a product."
            )
            raise self.error("a lead or a lag", name, advice)
        self.notes.dated.add(name.text)
        return dated(symbol, order + int(offset))

    def _variables_are(self) -> str:
        return f"The variables are {', '.join(sorted(self.vocabulary.variables)) or 'none'}."

    def _date_in_name(self, name: Token) -> sp.Expr | None:
        """`k_0` or `k_T` on the left of a given value, or `k_0` in an answer that knows no such parameter."""
        vocabulary = self.vocabulary
        in_answer = vocabulary.stage is Stage.ANSWER and not vocabulary.new_names and name.text not in vocabulary.known
        if vocabulary.is_variable(name.text) or not ((self.in_given and self.on_left) or in_answer):
            return None
        for stem in sorted(vocabulary.variables, key=lambda variable: (-len(variable), variable)):
            date = re.fullmatch(rf"{re.escape(stem)}(?:([0-9]{{1,9}})|_([A-Za-z]+))", name.text)
            if date and (self.in_given or date[1] == "0"):
                when = sp.Integer(date[1]) if date[1] else sp.Symbol(date[2])
                return self._at_date(name._replace(text=stem), vocabulary.known[stem], self._primes(), when)
        return None

    def _date(self, name: Token, symbol: sp.Symbol) -> sp.Expr | None:
        """The date in the bracket that comes next. None leaves the bracket, if there is one, to be a factor."""
        bracket, vocabulary = self.peek(), self.vocabulary
        is_value = symbol == VALUE and vocabulary.has_value
        if bracket.kind not in ("(", "[", INDEX) or (bracket.spaced and not is_value):
            return None
        inside, is_variable = self.inside(), vocabulary.is_variable(name.text)
        content = "".join(token.text for token in inside)
        if self.in_given and is_variable:
            return self._one_argument(name)
        if relative := _RELATIVE_DATE.fullmatch(content):
            settled_product = vocabulary.stage is not Stage.DRAFT and not is_variable
            if bracket.kind == "(" and (settled_product or self._is_alternating_sign(content)):
                return None
            self.skip_bracket()
            if is_value and self.peek().kind == "(":
                self._of_states(name)
            return t + int((relative[1] or relative[2] or "0")[:9])
        if is_value or (is_variable and self._is_policy_heading()):
            self._of_states(name)
            return None
        numeral = len(inside) == 1 and inside[0].kind == "number"
        # x[n+1] is a date under another name for time, but beta[r + 1] is a product.
        index = _INDEX.fullmatch(content) and (is_variable or name.text not in GREEK_NAMES)
        if bracket.kind == INDEX or (bracket.kind == "[" and (numeral or index or content[:2] in ("t+", "t-"))):
            return self._fixed_date(name)
        never_a_factor = content in ("0", "1") and vocabulary.stage is Stage.PROBLEM
        if never_a_factor or (is_variable and (numeral or (index and content[0] == "T"))):
            return self._fixed_date(name)
        self._question_product(name, inside)
        return None

    def _question_product(self, name: Token, inside: list[Token]) -> None:
        """`u(c, n)` cannot be a product, and `u(c)` or `cost(1 + x)` hardly is meant as one."""
        advice = f'If it is a function, declare it with functions="{name.text}".'
        if self.holds_outside_brackets([","], self.position + 1) or name.text.lower() in _OPERATORS:
            raise self.error(f'"{name.text}" is not a known function', name, advice)
        of_variable = self.vocabulary.is_variable("".join(token.text for token in inside).rstrip("'"))
        is_word = name.text.isalpha() and len(name.text) > 2 and name.text not in (*GREEK_NAMES, *self.vocabulary.known)
        if self.vocabulary.stage is Stage.PROBLEM and (of_variable or is_word):
            warn(f"{name.text}(...) was read as a product. {advice}")

    def _is_alternating_sign(self, content: str) -> bool:
        """`b(-1)^t` is a product, although `k(-1)^alpha` holds a lag."""
        end = self.closing[self.position]
        after = [token.text for token in self.tokens[end + 1 : end + 4]]
        return content[0] == "-" and bool(re.match(r"(\^|\*\*)( [({])? t\b", " ".join(after)))

    def _is_policy_heading(self) -> bool:
        """Whether `c(k)` opens an answer, as in `c(k) = ...`."""
        names = {split_date(state)[0].name for state in self.vocabulary.states}
        only_states = all(token.text in names or token.kind == "," for token in self.inside())
        return self.on_left and only_states and self.tokens[self.closing[self.position] + 1].kind in (*RELATIONS, "")

    def _of_states(self, name: Token) -> None:
        if not all(argument in self.vocabulary.states for argument in self.arguments()):
            states = ", ".join(map(str, self.vocabulary.states))
            raise self.error(
                f"{name.text} is taken at another point than the state", name, f"Write {name.text}({states})."
            )

    def _fixed_date(self, name: Token) -> sp.Expr:
        date = self._one_argument(name)
        if self.vocabulary.stage is not Stage.ANSWER and not self.in_assume and not date.has(t):
            advice = "Time is t, as in k[t+1] or k(+1). Values at fixed dates go in given=, and a product takes a *."
            raise self.error("a fixed date", name, advice)
        return date

    def _one_argument(self, name: Token) -> sp.Expr:
        on_left, self.on_left = self.on_left, False
        first, *others = self.arguments()
        self.on_left = on_left
        if others:
            raise self.error("more than one date", name)
        return first

    def _abstract_function(self, name: Token) -> sp.Expr:
        """`u(c)`, `q[t]`, or a derivative: `u'(c)`, `u_c(c, n)`, `u_12(c, n)`."""
        function, label = (name.text, "") if name.text in self.vocabulary.functions else (name.stem, name.label)
        signature = self.vocabulary.functions[function]
        if label in self.indices and self.peek().kind != "(":
            return sp.Function(function)(sp.Symbol(label))
        order = 0
        while self.accept("'", "dot"):
            order += 1
        called = self.peek().kind in ("(", "[", "{", INDEX)
        arguments = self.arguments() if called else [sp.Symbol(argument) for argument in signature]
        own = tuple(split_date(x)[0].name if x.is_Symbol else "" for x in arguments)
        if self.vocabulary.stage is Stage.DRAFT:
            if called and not all(self.notes.signatures.get(function) or [""]):
                self.notes.signatures[function] = own
            return sp.Function(function)(*arguments or [t])
        if called and signature and len(arguments) != len(signature):
            raise self.error(f"{function} has {len(arguments)} arguments here and {len(signature)} elsewhere", name)
        if order and len(arguments) > 1:
            raise self.error("a prime on a function of several arguments", name, f"Write {function}_1, {function}_2.")
        positions = [1] * order + self._positions(name, label, (signature, own), len(arguments))
        suffix = (
            "_" + "".join(map(str, sorted(positions))) if positions and len(arguments) > 1 else "'" * len(positions)
        )
        if not called and self.in_assume:
            return sp.Symbol(function + suffix)
        of_time_alone = signature == ("t",) and not (order and self.vocabulary.time is Time.DISCRETE)
        if not called and not (of_time_alone or (label and signature and all(signature))):
            raise self.error(f"the function {function} has no argument", name, f"Write {function}(x) or {function}[t].")
        return sp.Function(function + suffix)(*arguments)

    def _positions(self, name: Token, label: str, signatures: tuple[tuple[str, ...], ...], count: int) -> list[int]:
        """The arguments, counted from 1, that the subscript of a derivative names."""
        if not label:
            return []
        if label.isdigit() and all(1 <= int(digit) <= count for digit in label):
            return [int(digit) for digit in label]
        for signature in signatures:
            pattern = "|".join(re.escape(x) for x in sorted(signature, key=len, reverse=True) if x)
            parts = re.findall(pattern, label) if pattern else []
            if "".join(parts) == label:
                return [signature.index(part) + 1 for part in parts]
        advice = f"Number the argument, as in {name.stem}_1."
        raise self.error(f'it is unclear which argument of {name.stem} "{label}" means', name, advice)
