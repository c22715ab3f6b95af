"""Choose the method for a system of equations.

A linear system with constant coefficients is solved at once. Any other is made smaller, by solving its static
equations or by taking its triangular blocks in turn, or is made linear by a change of variable, until what is left is
a single equation of a known kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.signs import is_positive, sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, dated, split_date, t
from symdp.model.derivation import Chain, equal, say
from symdp.notation.writer import write
from symdp.systems.closed import scalar
from symdp.systems.closed.blocks import triangular_blocks
from symdp.systems.closed.homogeneous import real_form
from symdp.systems.closed.linear import solve_linear
from symdp.systems.closed.linear_system import LinearSystem, as_linear
from symdp.systems.closed.presentation import exponentiated, tidy_path
from symdp.systems.closed.substitutions import Change, candidates, changed, explicit, logarithm, straightened
from symdp.systems.closed.working import Paths, Working, dated_in, path_lines


@dataclass(frozen=True)
class Equations:
    """`laws` and `conditions` are expressions that equal zero. The laws have no lags."""

    laws: Sequence[sp.Expr]
    variables: Sequence[sp.Symbol]
    conditions: Sequence[sp.Expr]
    no_bubble: bool


def find_paths(equations: Equations, work: Working) -> Paths:
    """Paths that solve the laws. They meet the conditions that the method can use, and keep constants for the rest."""
    system = as_linear(equations.laws, equations.variables)
    if system is None:
        domain = work.bounded(equations.laws)
        laws = [straightened(law, equations.variables, domain) or law for law in equations.laws]
        system = as_linear(laws, equations.variables)
        if system is not None:
            work.log.add(
                "Linear form", "Rearranged, this is linear.", *(_line(law, equations.variables) for law in laws)
            )
            equations = replace(equations, laws=laws)
    if system is not None and system.is_constant:
        return solve_linear(system, equations.conditions, equations.no_bubble, work)
    paths = _without_static(equations, work)
    if paths is None and len(equations.variables) == 1:
        paths = _single(equations, system, work)
    elif paths is None:
        positive = [x for x in equations.variables if is_positive(x, work.bounded([]))]
        paths = _in_logs(equations, positive, work) or _by_blocks(equations, work)
        paths = paths or _in_logs(equations, equations.variables, work)
    if paths is None:
        shown = "; ".join(
            write(_line(law, equations.variables), decimals=work.model.decimals) for law in equations.laws
        )
        raise NoClosedFormError(
            f"no closed form was found for {shown}. It is not linear with constant coefficients, in levels, logarithms "
            "or powers, and not a first-order linear, Riccati or separable equation. Try steady_states(), stability(), "
            "linearize() or phase_diagram()."
        )
    return paths


def _line(law: sp.Expr, variables: Sequence[sp.Symbol]) -> Chain:
    """The law with the terms of its latest date on the left."""
    rest, lead = law.as_independent(dated_in([law], variables)[-1], as_Add=True)
    return equal(-lead, rest) if lead.could_extract_minus_sign() else equal(lead, -rest)


def _without_static(equations: Equations, work: Working) -> Paths | None:
    """Solve a static equation for one variable, and put that into the others. One that leaves them linear is best."""
    symbols, domain = dated_in(equations.laws, equations.variables), work.bounded(equations.laws)
    moving = {split_date(symbol)[0] for symbol in symbols if split_date(symbol)[1]}
    fixed = {split_date(at.args[0])[0] for condition in equations.conditions for at in condition.atoms(At)}
    for law in equations.laws:
        own = dated_in([law], equations.variables)
        if any(split_date(symbol)[1] for symbol in own):
            continue
        own.sort(key=lambda x: (x in moving, x in fixed, law.diff(x).has(*equations.variables), size(law.diff(x))))
        options = [
            (x, value, _reduced(equations, law, x, value, work))
            for x in own
            if (value := explicit(law, x, domain)) is not None
        ]
        if options:
            linear = (option for option in options if len(options) > 1 and _becomes_linear(option[2], work))
            x, value, rest = next(linear, options[0])
            work.log.add("Static equation", say("One equation gives {} at every date.", x), equal(x, value))
            paths = {v: real_form(path, work) for v, path in find_paths(rest, work).items()} if rest.laws else {}
            return paths | {x: tidy_path(work.along(value, paths), work.domain)}
    return None


def _becomes_linear(equations: Equations, work: Working) -> bool:
    domain = work.bounded(equations.laws)
    return all(straightened(law, equations.variables, domain) is not None for law in equations.laws)


def _reduced(equations: Equations, law: sp.Expr, x: sp.Symbol, value: sp.Expr, work: Working) -> Equations:
    """The other equations and the conditions, with a value in place of x at every date."""
    others = [variable for variable in equations.variables if variable != x]
    rest = [other for other in equations.laws if other is not law]
    values = {s: work.advanced(value, others, split_date(s)[1]) for s in dated_in([*rest, *equations.conditions], [x])}
    fixed = {}
    for at in (at for condition in equations.conditions for at in condition.atoms(At) if at.args[0] in values):
        there = values[at.args[0]]
        fixed[at] = there.xreplace({s: At(s, at.args[1]) for s in dated_in([there], others)} | {t: at.args[1]})
    laws, conditions = [other.xreplace(values) for other in rest], [c.xreplace(fixed) for c in equations.conditions]
    return Equations(laws, others, conditions, equations.no_bubble)


def _by_blocks(equations: Equations, work: Working) -> Paths | None:
    """Solve each block with the paths of the earlier ones as known functions of time."""
    appearing = [{split_date(s)[0] for s in dated_in([law], equations.variables)} for law in equations.laws]
    blocks = triangular_blocks(appearing, equations.variables) or []
    if len(blocks) < 2:
        return None
    paths: Paths = {}
    for place, (rows, variables) in enumerate(blocks):
        later = [variable for _, block in blocks[place + 1 :] for variable in block]
        laws = [work.along(equations.laws[row], paths) for row in rows]
        conditions = [
            work.along(c, paths) for c in equations.conditions if dated_in([c], variables) and not dated_in([c], later)
        ]
        drives = any(appearing[row] & set(variables) for block, _ in blocks[place + 1 :] for row in block)
        words = "The equations are triangular. " * (place == 0) + "Solve for " + " and ".join(["{}"] * len(variables))
        work.log.add(
            "Next equation" if place else "First equation",
            say(words + " from", *variables),
            *(_line(law, variables) for law in laws),
        )
        found = find_paths(Equations(laws, variables, conditions, equations.no_bubble and not drives), work)
        paths |= {variable: real_form(path, work) for variable, path in found.items()}
    return paths


def _in_logs(equations: Equations, chosen: Sequence[sp.Symbol], work: Working) -> Paths | None:
    return _transformed(equations, [logarithm(x) for x in chosen], work) if chosen else None


def _transformed(equations: Equations, changes: Sequence[Change], work: Working) -> Paths | None:
    """Solve in new variables, if the laws are linear in them and the given values are real."""
    marks = {sp.Symbol(f"new {change.variable}"): change for change in changes}
    renamed = {change.variable: mark for mark, change in marks.items()}
    laws = changed(equations.laws, marks, [renamed.get(x, x) for x in equations.variables], work)
    system = None if laws is None else as_linear(laws, [renamed.get(x, x) for x in equations.variables])
    values = _given_values(equations.conditions, work)
    there = {
        at: c.forward.xreplace({c.variable: v}) for at, v in values.items() for c in changes if c.variable == at.args[0]
    }
    if laws is None or system is None or not (system.is_constant or len(equations.variables) == 1):
        return None
    required = needs([*there.values(), *system.forcing], work.domain) if any(c.picks_a_sign for c in changes) else []
    if sp.false in required or sp.Tuple(*there.values(), *laws).has(sp.I, sp.zoo):
        return None
    work.exhaustive = False
    for change in (c for c in changes if c.picks_a_sign and not sign(c.variable, work.bounded([])).side):
        own = [value for at, value in values.items() if at.args[0] == change.variable]
        for value in own:
            work.assume_positive(value)
        if not own:
            work.notes.append(say("These are the solutions in which {} is positive.", change.variable))
    work.require(*required)
    new = {c.variable: work.fresh("y z u w", f"_{c.variable}" if len(changes) > 1 else "") for c in changes}
    names = {s: dated(new[marks[split_date(s)[0]].variable], split_date(s)[1]) for s in dated_in(laws, marks)}
    laws, variables = [law.xreplace(names) for law in laws], [new.get(x, x) for x in equations.variables]
    conditions = [At(new[at.args[0]], at.args[1]) - value for at, value in there.items()]
    conditions += [c for c in equations.conditions if not dated_in([c], new)]
    words = (
        "With "
        + " and ".join(["{}"] * len(changes))
        + f", the {'equations are' if len(laws) > 1 else 'equation is'} linear."
    )
    work.log.add(
        "Substitution",
        say(words, *(equal(new[c.variable], c.forward) for c in changes)),
        *(_line(law, variables) for law in laws),
    )
    found = find_paths(Equations(laws, variables, conditions, equations.no_bubble), work)
    paths = {x: real_form(found[new.get(x, x)], work) for x in equations.variables}
    paths |= {change.variable: change.restored(paths[change.variable], work) for change in changes}
    work.log.add("Solution", "Undo the substitution.", *path_lines({x: paths[x] for x in new}))
    return paths


def _given_values(conditions: Sequence[sp.Expr], work: Working) -> dict[sp.Expr, sp.Expr]:
    """The conditions that give one variable, not its derivative, a value at one date."""
    values: dict[sp.Expr, sp.Expr] = {}
    for condition in (c for c in conditions if len(c.atoms(At)) == 1):
        (at,), mark = condition.atoms(At), sp.Dummy()
        variable, order = split_date(at.args[0])
        domain = work.domain.with_(
            *(r.xreplace({variable: mark}) for r in work.bounded([]).relations if r.has(variable))
        )
        if (value := explicit(condition.xreplace({at: mark}), mark, domain)) is not None and (
            work.clock.discrete or not order
        ):
            values.setdefault(At(variable, at.args[1] + order), value)
    return values


def _single(equations: Equations, system: LinearSystem | None, work: Working) -> Paths | None:
    (law,), (x,) = equations.laws, equations.variables
    symbols = dated_in([law], [x])
    first_order = split_date(symbols[-1])[1] == 1
    motion = explicit(law, symbols[-1], work.bounded([law])) if first_order else None
    values = _given_values(equations.conditions, work)
    date, value = next(((at.args[1], value) for at, value in values.items()), (work.start, None))
    given = None if motion is None else scalar.Law(x, motion, date, value)
    if given is not None and system is not None:
        slope, forcing = -system.matrix[0][0][0] / system.matrix[0][0][1], system.forcing[0] / system.matrix[0][0][1]
        return {x: scalar.by_integrating_factor(given, slope, forcing, equations.no_bubble, work)}
    if given is not None and (path := scalar.at_rest(given, work)) is not None:
        return {x: path}
    side = -1 if value is not None and sign(value, work.domain).side < 0 else 1
    for change in candidates(law, x, motion, side, work) if system is None else ():
        if (paths := _transformed(equations, [change], work)) is not None:
            return paths
    if equations.no_bubble:
        return None
    if given is None:
        return None if work.clock.discrete else _lower_order(equations, work) or _equidimensional(system, work)
    work.exhaustive = False
    path = scalar.as_ratio(given, work) or scalar.by_squaring(given, work) or scalar.by_separation(given, work)
    return None if path is None else {x: path}


def _lower_order(equations: Equations, work: Working) -> Paths | None:
    """A differential equation in which x itself is missing is one of lower order in x'."""
    (law,), (x,) = equations.laws, equations.variables
    if law.has(x) or len(symbols := dated_in([law, *equations.conditions], [x])) < 2:
        return None
    slope = work.fresh("v p w")
    names = {symbol: dated(slope, split_date(symbol)[1] - 1) for symbol in symbols if symbol != x}
    work.log.add("Substitution", say("Only derivatives of {} appear, so let", x), equal(slope, dated(x, 1)))
    conditions = [condition.xreplace(names) for condition in equations.conditions]
    return _by_blocks(Equations([law.xreplace(names), dated(x, 1) - slope], [slope, x], conditions, False), work)


def _equidimensional(system: LinearSystem | None, work: Working) -> Paths | None:
    """Euler's equation, in which the kth derivative is multiplied by t^k, has constant coefficients in ln t."""
    if system is None:
        return None
    (x,), coefficients, shift = system.variables, system.matrix[0][0], sp.Dummy()
    order = len(coefficients) - 1
    weights = [factored(c * t ** (order - k)) for k, c in enumerate(coefficients)]
    if any(weight.has(t) for weight in weights):
        return None
    polynomial = sp.Poly(sum(weight * sp.expand(sp.ff(shift, k)) for k, weight in enumerate(weights)), shift)
    y, forcing = work.fresh("y z u w"), sp.expand(system.forcing[0] * t**order).xreplace({t: sp.exp(t)})
    forcing = forcing.xreplace({sp.log(sp.exp(t)): t})
    law = sp.Add(*(c * dated(y, k) for (k,), c in polynomial.terms())) - forcing
    words = "This is Euler's equation. With {}, the coefficients are constant."
    work.log.add("Substitution", say(words, equal(At(y, t), At(x, sp.exp(t)))), _line(law, [y]))
    path = real_form(find_paths(Equations([law], [y], [], False), work)[y], work).xreplace({t: sp.log(t)})
    path = path.replace(sp.exp, lambda exponent: exponentiated(exponent, None))
    work.log.add("Solution", "Undo the substitution.", equal(At(x, t), path))
    return {x: path}
