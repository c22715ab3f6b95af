"""A question that answers are judged against, with all that can be worked out before any answer is seen."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdp.algebra.reduction import reduce_problem
from symdp.algebra.stopping_form import stopping_form
from symdp.checking.verdicts.region import Region
from symdp.checking.verification import verify
from symdp.model.dates import Time, by_name, dated, split_date, t
from symdp.model.domain import Domain
from symdp.model.problems import BellmanModel, ControlModel, Model, OptimizationModel, StoppingModel, SystemModel
from symdp.model.reduced import ReducedProblem
from symdp.model.solution import Solution
from symdp.notation.vocabulary import VALUE
from symdp.systems.certainty import unknowns
from symdp.systems.closed.working import Working
from symdp.systems.dynamics.states import Layout, lay_out

THRESHOLD = sp.Symbol("threshold")


@dataclass(frozen=True, eq=False)
class Task:
    """`solutions` are what the verb itself found: none if it failed, and perhaps several steady states.

    `system` holds the Euler equations if they are what is asked for, and `named` the states that a rule was asked in.
    """

    model: Model
    verb: str
    solutions: tuple[Solution, ...] = ()
    system: SystemModel | None = None
    named: tuple[sp.Symbol, ...] | None = None

    @property
    def is_path(self) -> bool:
        return self.verb == "path" or (self.verb == "solve" and isinstance(self.model, SystemModel))

    @property
    def is_discrete(self) -> bool:
        return getattr(self.model, "time", None) is not Time.CONTINUOUS

    @property
    def problem(self) -> ReducedProblem:
        """The model in free controls, if it is one of optimisation."""
        assert isinstance(self.model, OptimizationModel)
        return reduce_problem(self.model)

    @property
    def equations(self) -> SystemModel:
        """The model, if it is a system of equations."""
        assert isinstance(self.model, SystemModel)
        return self.model

    @property
    def horizon(self) -> sp.Expr | None:
        if isinstance(self.model, BellmanModel):
            return self.model.periods
        return self.model.horizon if isinstance(self.model, ControlModel) and self.model.horizon != sp.oo else None

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.equations, self.named)

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        """The variables that an answer's formulas are functions of."""
        if self.is_path or self.verb == "steady_states":
            return ()
        return self.model.states if isinstance(self.model, OptimizationModel | StoppingModel) else self.layout.states

    @cached_property
    def keys(self) -> tuple[sp.Symbol, ...]:
        """The names that an answer may give formulas for."""
        model, found = self.model, [sp.Symbol(name) for solution in self.solutions for name in solution.formulas]
        if isinstance(model, SystemModel):
            own = (*self.layout.keys, *self.layout.laws) if self.verb == "rule" else unknowns(model)
        elif isinstance(model, StoppingModel):
            own = (VALUE, THRESHOLD)
        elif self.is_path:
            costates = (sp.Symbol(f"lambda_{x}") for x in self.problem.states if not self.is_discrete)
            own = (*model.variables, *costates)
        else:
            own = (VALUE, *(name for name, _ in self.problem.outputs))
        return tuple(dict.fromkeys((*own, *found)))

    @cached_property
    def reference(self) -> Solution | None:
        """The library's own solution, if there is just one and it is proved or numerically confirmed."""
        if len(self.solutions) != 1:
            return None
        (solution,) = self.solutions
        return solution if solution.proved or verify(solution, {}).status == "confirmed" else None

    @cached_property
    def constants(self) -> tuple[sp.Symbol, ...]:
        """The symbols that the library's path leaves free."""
        used = {
            s for solution in self.solutions for formula in solution.formulas.values() for s in formula.free_symbols
        }
        return by_name(used - {t, *self.model.parameters}) if self.is_path else ()

    def is_unknown(self, symbol: sp.Symbol) -> bool:
        """Whether the solution, rather than the state or a shock, determines the symbol."""
        base = split_date(symbol)[0]
        if symbol in self.keys or symbol in self.states or any(base == shock.symbol for shock in self.model.shocks):
            return symbol in self.keys and all(base != shock.symbol for shock in self.model.shocks)
        return self.model.is_variable(symbol) or base in self.keys

    def region(self, solution: Solution | None = None) -> Region:
        """The parameters, states and dates at which the assumptions and a solution's conditions hold."""
        # That a present value converges needs no test: where it does not, it cannot be evaluated.
        conditions = (c for c in (solution.conditions if solution else ()) if not c.has(sp.oo))
        return self._region.with_(*conditions)

    @cached_property
    def _region(self) -> Region:
        domain = self._domain()
        domain = domain.without(filter(self.is_unknown, domain.symbols))
        if self.is_path and self.horizon is not None:
            domain = domain.with_(t <= (self.horizon - 1 if self.is_discrete else self.horizon))
        region = Region(domain)
        for base, date in map(split_date, self.states):
            region = region.with_shocks([shock for shock in self.model.shocks if shock.symbol == base], [date])
        return region

    def _domain(self) -> Domain:
        model = self.model
        if isinstance(model, StoppingModel):
            return stopping_form(model).domain
        if isinstance(model, OptimizationModel) and not self.is_path:
            return self.problem.domain
        if isinstance(model, SystemModel) and self.is_path:
            return Working(model).domain
        lags = {dated(x, -split_date(x)[1]): x for x in self.states if split_date(x)[1] < 0}
        return model.domain.with_(*(r.xreplace(lags) for r in model.domain.relations if r.has(*lags)))
