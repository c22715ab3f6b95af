"""The value and the feedback rules of a control problem.

An endless problem goes to guess and verify. With a horizon, the optimal path from a symbolic initial state gives the
rules at its first date, and the value is the discounted reward collected along it.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdp.algebra.conditions import essential
from symdp.algebra.tidy import size, tidy
from symdp.algebra.terms import match_coefficients
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, t
from symdp.model.derivation import Derivation, equal, say
from symdp.model.domain import Domain, is_strict, slack
from symdp.model.problems import ControlModel
from symdp.model.solution import Solution
from symdp.model.traversal import map_expressions
from symdp.notation.writer import write
from symdp.optimize.control.hamiltonian import Hamiltonian, plain_name
from symdp.optimize.control.intervals import during
from symdp.optimize.control.paths import optimal_path
from symdp.optimize.endless import solve_endless
from symdp.optimize.user_guesses import fit, new_names
from symdp.systems.accumulation import evaluated
from symdp.timing import attempt

_SECONDS_FOR_THE_VALUE = 3.0


def solve_control(model: ControlModel, forms: Mapping[str, sp.Expr]) -> Solution:
    """`forms` are the user's guesses by name, if any."""
    if model.horizon is None:
        return solve_endless(model, forms)
    hamiltonian = Hamiltonian(model)
    unknowns = new_names(hamiltonian.problem, forms)
    starts = {x: hamiltonian.fresh(plain_name(x) + "0") for x in model.states}
    try:
        path = optimal_path(_from_any_state(hamiltonian, starts))
    except NoClosedFormError as error:
        raise NoClosedFormError(
            f"with a horizon the rules come from the path out of a general state, and {error} "
            "path() may still solve the problem from one given state."
        ) from None
    solution = _over_regions([_at_start(hamiltonian, case, starts) for case in (path, *path.special_cases)], model)
    domain = hamiltonian.problem.domain.with_(*solution.conditions)
    if forms and not (
        forms.keys() <= solution.formulas.keys()
        and fit(forms, solution.formulas, unknowns, model.states, domain) is not None
    ):
        shown = ", ".join(write(equal(sp.Symbol(name), form)) for name, form in forms.items())
        raise NoClosedFormError(f"the solution does not have the guessed form {shown}. Call solve() without a guess.")
    return solution


def _from_any_state(hamiltonian: Hamiltonian, starts: dict[sp.Symbol, sp.Symbol]) -> ControlModel:
    model, ends = hamiltonian.model, hamiltonian.ends
    final = [r for r in model.given if all(at.args[1] == ends.end for at in r.atoms(At))]
    initial = [sp.Eq(At(x, ends.start), name, evaluate=False) for x, name in starts.items()]
    inside = [sp.Gt(slack(r).xreplace(starts | {t: ends.start}), 0, evaluate=False) for r in hamiltonian.state_bounds()]
    return replace(model, given=(*initial, *final), domain=model.domain.with_(*inside))


def _at_start(hamiltonian: Hamiltonian, path: Solution, starts: dict[sp.Symbol, sp.Symbol]) -> Solution:
    """The rules and the value that a path implies at its first date, in terms of the state."""
    own, back = Hamiltonian(path.model), {name: x for x, name in starts.items()}
    domain = own.known.with_(*(c for c in path.conditions if not c.has(t)))
    paths = {x: path.formulas[x.name] for x in (*own.states, *own.controls)}
    first = {x: _on_arc(formula, 0).xreplace({t: own.ends.start}) for x, formula in paths.items()} | starts
    rules = {x.name: f.xreplace(first | {t: own.ends.start}) for x, f in own.problem.outputs}
    value = attempt(_SECONDS_FOR_THE_VALUE, lambda: _value(own, paths, domain))
    formulas = {name: tidy(f, domain, starts.values()) for name, f in ({} if value is None else {"V": value}).items()}
    formulas |= {name: min(f, tidy(f, domain, starts.values()), key=size) for name, f in rules.items()}
    log = Derivation(path.steps)
    words = "The initial state is arbitrary, so the first choices are rules. The value is what the path collects."
    log.add("Rules", words, *(equal(sp.Symbol(name), f.xreplace(back)) for name, f in formulas.items()))
    notes = [say("These are the formulas at date {}.", own.ends.start)]
    notes += [say("The value has no closed form that could be found.")] * (value is None)
    inside = [r for r in path.model.domain.relations if r.has(*back) and is_strict(r)]
    formulas, conditions, case = map_expressions(
        (formulas, (*path.conditions, *inside), path.case), lambda e: e.xreplace(back)
    )
    return replace(
        path,
        model=replace(path.model, given=hamiltonian.model.given, domain=path.model.domain.without(back)),
        verb="solve",
        formulas=formulas,
        conditions=tuple(c for c in conditions if c.func(slack(c), 0) != sp.true and not _is_stated(c, hamiltonian)),
        case=case,
        special_cases=(),
        steps=log.steps,
        notes=(*path.notes, *notes),
    )


def _is_stated(condition: sp.Basic, hamiltonian: Hamiltonian) -> bool:
    return any(slack(condition) == slack(bound) for bound in hamiltonian.state_bounds())


def _on_arc(formula: sp.Expr, index: int) -> sp.Expr:
    return formula.args[index].expr if isinstance(formula, sp.Piecewise) else formula


def _value(hamiltonian: Hamiltonian, paths: dict[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr | None:
    """The discounted reward along the path, arc by arc, with the scrap value."""
    ends, rate = hamiltonian.ends, hamiltonian.rate
    pieces = {x: list(f.args) if isinstance(f, sp.Piecewise) else [(f, sp.true)] for x, f in paths.items()}
    switches = max(([when for _, when in piece[:-1]] for piece in pieces.values()), key=len)
    if any(when not in switches for piece in pieces.values() for _, when in piece[:-1]):
        return None
    total, low, date = sp.S.Zero, ends.start, sp.Dummy("s")
    for switch in (*switches, sp.true):
        high = ends.end if switch is sp.true else switch.gts
        here = {x: piece[0][0] for x, piece in pieces.items()}
        flow = sp.exp(-rate * (t - ends.start)) * hamiltonian.reward.xreplace(here)
        flow = flow.rewrite([sp.sinh, sp.cosh], sp.exp)
        for mode, weight in match_coefficients(flow, [t], during(low, high, domain)).items():
            total += weight * evaluated(sp.Integral(mode.xreplace({t: date}), (date, low, high)), domain)
        pieces, low = {x: piece[1:] if piece[0][1] == switch else piece for x, piece in pieces.items()}, high
    scrap = hamiltonian.model.terminal.xreplace(here).xreplace({t: ends.end})
    return None if total.has(sp.Integral, sp.Piecewise) else total + sp.exp(-rate * (ends.end - ends.start)) * scrap


def _over_regions(cases: list[Solution], model: ControlModel) -> Solution:
    """One solution, whose formulas are piecewise across the cases that the state decides between."""
    main, others = cases[0], cases[1:]
    regions = [case for case in others if sp.Tuple(*case.case).has(*model.states) and case.model == main.model]
    rest = tuple(case for case in others if all(case is not region for region in regions))
    if not regions or any(case.formulas.keys() != main.formulas.keys() for case in regions):
        return replace(main, model=model, special_cases=tuple(others))
    every = [main, *regions]
    shared = [c for c in main.conditions if all(c in case.conditions for case in regions)]
    own = [sp.And(*(c for c in case.conditions if c not in shared)) for case in every]
    formulas = {
        name: sp.Piecewise(*zip((case.formulas[name] for case in every), own, strict=True)) for name in main.formulas
    }
    return replace(
        main,
        model=model,
        formulas=formulas,
        conditions=tuple(essential(shared, model.domain)),
        special_cases=rest,
        proved=all(case.proved for case in every),
        notes=tuple(dict.fromkeys(note for case in every for note in case.notes)),
    )
