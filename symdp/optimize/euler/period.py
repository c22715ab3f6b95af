"""One period of a Bellman problem in the user's own variables: what is chosen, what follows, and what is known when.

The equations are not solved out. By the implicit function theorem they give the response of each dependent variable
to each free choice and state, so a derivative still reads u'(c) and not u'(f(k) - k').
"""

from collections.abc import Iterable
from functools import cached_property
from itertools import count

import sympy as sp

from symdp.algebra.expectation import support
from symdp.algebra.reduction import reduce_problem
from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, dated, shift, split_date, t
from symdp.model.domain import slack
from symdp.model.functions import Expectation
from symdp.model.problems import BellmanModel
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.euler.margins import Form, eliminate, product, slope

_KINKS = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.sign, sp.floor, sp.ceiling)


class Period:
    """`unknowns` are settled in the period, and those that are `random` only once tomorrow's shocks are drawn.

    `stocks` are the states that choices can move. `multipliers` grows as new ones are named.
    """

    def __init__(self, model: BellmanModel) -> None:
        self.model, self.reduced = model, reduce_problem(model)
        self.multipliers: list[sp.Symbol] = []
        outputs, drawn = dict(self.reduced.outputs), [dated(shock.symbol, 1) for shock in model.shocks]
        following = [dated(state, 1) for state in model.states]
        late = {x: formula for x, formula in outputs.items() if _is_exposed(formula, drawn)}
        # A name such as a portfolio's return carries today's date but is known only tomorrow, so it is written out.
        self._written_out = {x: formula for x, formula in late.items() if x not in following}
        self.random = (*drawn, *(x for x in late if x in following))
        self.unknowns = tuple(x for x in outputs if x not in self._written_out)
        self.reward = self.written_out(model.reward)
        sources = (self.written_out(constraint.source) for constraint in self.reduced.constraints)
        self.domain = model.domain.with_(*sources, *support(model.shocks))
        self.equations = self._laws(model.equations)
        self.binding = self._laws(self.reduced.binding)
        moved = set(self.reduced.controls)
        for _ in model.states:
            moved |= {state for state, law in self.reduced.motion.items() if law.free_symbols & moved}
        self.stocks = tuple(state for state in model.states if state in moved)
        self.endogenous = (*self.stocks, *(x for x in self.unknowns if outputs[x].free_symbols & moved))
        self._require_smooth()

    def written_out(self, math: sp.Basic) -> sp.Basic:
        return map_expressions(math, lambda expression: expression.xreplace(self._written_out))

    def _laws(self, relations: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
        changed = {relation: self.written_out(relation) for relation in relations}
        return tuple(new for old, new in changed.items() if new == old or not is_zero(slack(new), self.domain))

    def _require_smooth(self) -> None:
        model = self.model
        formulas = sp.Tuple(self.reward, model.terminal, *self.equations, *model.inequalities)
        for kink in sp.ordered(formulas.atoms(*_KINKS)):
            if kink.has(*self.endogenous):
                raise NoClosedFormError(
                    f"{write(kink)} has no derivative at its kink, so first-order conditions may miss the optimum. "
                    "Make it a choice that inequalities limit (y <= a, y <= b for min(a, b)), or use on_grid()."
                )

    @cached_property
    def responses(self) -> dict[sp.Expr, Form]:
        """The differential of each dependent variable, as a form in those of the free choices and the stocks."""
        gaps = [slack(law) for law in (*self.equations, *self.binding)]
        forms = [{x: slope(gap, x, self.domain) for x in self.endogenous if gap.has(x)} for gap in gaps]

        def rank(x: sp.Expr) -> int | None:
            if x in self.stocks:
                return None
            return 0 if x in self.random else 1 if x not in self.model.choices else 3 if split_date(x)[1] > 0 else 2

        return eliminate([{x: c for x, c in form.items() if c != 0} for form in forms], rank, self.domain)[0]

    @property
    def choices(self) -> tuple[sp.Symbol, ...]:
        """The choices that stay free once the equations have determined the rest."""
        return tuple(x for x in self.unknowns if x in self.endogenous and x not in self.responses)

    def response(self, variable: sp.Symbol, cause: sp.Symbol) -> sp.Expr:
        """The derivative of a variable by a free choice or a stock."""
        return sp.S.One if variable == cause else self.responses.get(variable, {}).get(cause, sp.S.Zero)

    def varies(self, expression: sp.Basic) -> bool:
        """Whether the expression holds a variable or a multiplier."""
        return any(split_date(s)[0] in self._names for s in expression.free_symbols)

    @property
    def _names(self) -> tuple[sp.Symbol, ...]:
        return (*self.model.variables, *self.multipliers)

    def looks_ahead(self, expression: sp.Expr) -> bool:
        """Whether the expression holds anything that is settled after today's choice."""
        known = [x for x in (*self.model.states, *self.unknowns) if x not in self.random]
        return any(split_date(s)[1] > 0 and s not in known for s in expression.free_symbols if self.varies(s))

    def is_uncertain(self, expression: sp.Expr) -> bool:
        """Whether the expression is not known when today's choice is made."""
        return bool(self.model.shocks) and self.looks_ahead(_outside_expectations(expression))

    def expected(self, expression: sp.Expr) -> sp.Expr:
        """Today's expectation, with only its constant factors taken outside."""
        if not self.is_uncertain(expression):
            return expression
        factors = sp.Mul.make_args(product(expression))
        inside = sp.Mul(*filter(self.varies, factors))
        return sp.Mul(*(x for x in factors if not self.varies(x))) * Expectation(inside)

    def ahead(self, expression: sp.Expr, periods: int = 1) -> sp.Expr:
        """The expression some periods later. It must go under today's expectation, which absorbs the later one."""
        marks = {call: sp.Dummy() for call in expression.atoms(Expectation)}
        plain = expression.xreplace(marks)
        if any(plain.diff(mark).has(*marks.values()) for mark in marks.values()):
            raise NoClosedFormError(
                f"{write(expression)} is not linear in its expectations, so it cannot be moved a period forward. "
                "Put the whole reward under one expectation, or use on_grid()."
            )
        return shift(expression.replace(Expectation, lambda inside: inside), self._names, periods)

    def at_last_date(self, math: sp.Basic) -> sp.Basic:
        """Today's expression or relation, at the last decision of a finite horizon."""
        assert self.model.periods is not None
        date = self.model.periods - 1
        moves = {s: At(split_date(s)[0], date + split_date(s)[1]) for s in math.free_symbols if self.varies(s)}
        return map_expressions(math, lambda expression: expression.xreplace(moves | {t: date}))

    def new_multipliers(self, number: int, *stems: str) -> list[sp.Symbol]:
        """Names for some multipliers, from the first stem that the problem does not use."""
        model = self.model
        taken = {str(name) for name in (*self._names, *model.parameters, *model.domain.symbols, *model.functions)}
        for stem in (stem + "_s" * extra for extra in count() for stem in stems):
            names = [stem] if number == 1 else [f"{stem}{i + 1}" for i in range(number)]
            if not taken & {stem, *names}:
                break
        self.multipliers += map(sp.Symbol, names)
        return list(map(sp.Symbol, names))


def _outside_expectations(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({call: sp.Dummy() for call in expression.atoms(Expectation)})


def _is_exposed(formula: sp.Expr, drawn: list[sp.Symbol]) -> bool:
    return _outside_expectations(formula).has(*drawn)
