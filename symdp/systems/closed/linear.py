"""The closed form of a linear system with constant coefficients: roots, particular solution, and then the constants."""

from collections.abc import Sequence

import sympy as sp

from symdp.algebra.terms import factored
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, InputError
from symdp.model.dates import At, split_date, t
from symdp.model.derivation import Chain, equal, say
from symdp.systems.closed.blocks import triangular_blocks
from symdp.systems.closed.boundary import Boundary, linear_conditions, superposed
from symdp.systems.closed.bubbles import forward_roots
from symdp.systems.closed.homogeneous import Motion, homogeneous_basis, named_roots, real_form
from symdp.systems.closed.linear_system import LinearSystem, determinant
from symdp.systems.closed.particular import particular_solution
from symdp.systems.closed.presentation import with_hyperbolic
from symdp.systems.closed.working import Paths, Working, dated_in, dates_in, path_lines
from symdp.systems.modes import rate_of, total
from symdp.systems.roots import Root, find_roots, polynomial_at

HIGHEST_ORDER = 24


def solve_linear(system: LinearSystem, conditions: Sequence[sp.Expr], no_bubble: bool, work: Working) -> Paths:
    """The paths that meet as many of the linear conditions as the system has room for."""
    roots = _roots(system, work)
    boundary = Boundary(linear_conditions(conditions), system.variables, roots, work)
    forward = forward_roots(roots, _driving(system, roots, work), len(conditions), work) if no_bubble and roots else []
    dates = dates_in(conditions)
    origin = dates[0] if dates else sp.S.Zero
    close = all((date - origin).is_Integer if work.clock.discrete else date == origin for date in dates)
    traces = close and origin.is_number and not forward and len(conditions) >= sum(r.multiplicity for r in roots)
    basis = homogeneous_basis(system, roots, origin, traces, work)
    particular = particular_solution(system, roots, forward, work)
    constants = [work.constant() for _ in basis]
    if basis and (conditions or forward):
        shown = homogeneous_basis(system, roots, origin, False, work) if _has_traces(roots, traces) else basis
        modes = list(zip(constants, (motion for _, motion in shown), strict=True))
        _record_general(system, particular, modes, conditions, work)
    if forward:
        _record_forward([c for c, (root, _) in zip(constants, basis, strict=True) if root in forward], forward, work)
    kept = [(c, motion) for c, (root, motion) in zip(constants, basis, strict=True) if root not in forward]
    kept.sort(key=lambda pair: not _is_transient(pair[1]))
    motions = [motion for _, motion in kept]
    sided = boundary.two_sided(motions)
    responses, free = boundary.responses(motions) if sided is None else (sided, [])
    free = [motion for motion in free if not (_is_transient(motion) and _has_history(work))]
    if len(free) > 1:
        work.require(*_distinct(roots, work))
    names = [constant for constant, _ in kept]
    names = sorted(names[len(names) - len(free) :], key=constants.index)
    parts = [
        (sp.S.One, particular),
        *zip(boundary.gaps(particular), responses, strict=True),
        *zip(names, free, strict=True),
    ]
    motion = superposed(parts, work)
    if not (free or work.clock.discrete):
        motion = [with_hyperbolic(path, work.domain) for path in motion]
    paths = dict(zip(system.variables, map(total, motion), strict=True))
    _record_result(paths, bool(conditions), work)
    return paths


def _roots(system: LinearSystem, work: Working) -> list[Root]:
    order = sum(max(map(len, row)) - 1 for row in system.matrix)
    if max(order, len(system.variables)) > HIGHEST_ORDER:
        raise InputError(
            f"closed forms are found for up to {HIGHEST_ORDER} variables and a total order of {HIGHEST_ORDER}, and "
            f"this system has {len(system.variables)} and {order}. Solve it numerically."
        )
    coefficients = determinant(system.matrix)
    if all(is_zero(c, work.domain) for c in coefficients):
        raise IllPosedError("the equations are not independent, so they do not determine every variable. Replace one.")
    if len(coefficients) == 1:
        return []
    unknown = work.index(sp.Tuple(), "lambda mu nu")
    polynomial = polynomial_at([factored(c / coefficients[-1]) for c in coefficients], unknown)
    roots = named_roots(find_roots(polynomial, unknown, work.domain), work)
    words = "Without forcing, a multiple of {} solves the " + ("system" if len(system.variables) > 1 else "equation")
    work.log.add("Characteristic equation", say(words + " if", work.clock.mode(unknown)), equal(polynomial, 0))
    _record_roots(roots, unknown, work)
    return roots


def _driving(system: LinearSystem, roots: Sequence[Root], work: Working) -> list[Root]:
    """The roots of the blocks that affect a later block with roots of its own, and of no such later block."""
    appearing = [{v for v, entry in zip(system.variables, row, strict=True) if entry} for row in system.matrix]
    last: list[Root] = []
    feeding: set[sp.Symbol] = set()
    blocks = triangular_blocks(appearing, system.variables) or []
    for rows, variables in reversed(blocks) if len(blocks) > 1 else ():
        own = determinant([[system.matrix[i][system.variables.index(v)] for v in variables] for i in rows])
        mine = [r for r in roots if r.value != 0 or not work.clock.discrete]
        mine = [r for r in mine if len(own) > 1 and is_zero(polynomial_at(own, r.value), work.domain)]
        if not feeding.intersection(variables):
            last += mine
        if mine or feeding.intersection(variables):
            feeding = feeding.union(*(appearing[i] for i in rows))
    return [root for root in roots if root not in last] if last else []


def _has_traces(roots: Sequence[Root], traces: bool) -> bool:
    return traces and any(root.value.has(sp.CRootOf) for root in roots)


def _is_transient(motion: Motion) -> bool:
    return all(isinstance(function, sp.KroneckerDelta) for path in motion for function in path)


def _has_history(work: Working) -> bool:
    """Whether some equation is not dated from today. Values that it leaves open at first then follow the rest."""
    symbols = (dated_in([equation], work.model.variables) for equation in work.model.equations)
    return any(split_date(dates[0])[1] != 0 for dates in symbols if dates)


def _distinct(roots: Sequence[Root], work: Working) -> list[sp.Basic]:
    """Where two roots meet, or a repeated one is 0 in discrete time, their modes no longer span every solution."""
    simple = [root.value for root in roots if root.degree == 1]
    pairs = [(a, b) for n, a in enumerate(simple) for b in simple[:n]]
    pairs += [(root.imaginary, 0) for root in roots if root.side > 0]
    pairs += [(root.value, 0) for root in roots if root.multiplicity > 1 and work.clock.discrete]
    return [sp.Ne(a, b) for a, b in pairs if (a - b).free_symbols]


def _record_roots(roots: Sequence[Root], unknown: sp.Symbol, work: Working) -> None:
    names = [unknown] if len(roots) == 1 else [sp.Symbol(f"{unknown.name}{n}") for n in range(1, len(roots) + 1)]
    if any(root.real in work.meanings for root in roots):
        names = [root.real if root.real in work.meanings else unknown for root in roots]
    sentences, math = ["Its root is" if len(roots) == 1 else "Its roots are below."], []
    for name, root in zip(names, roots, strict=True):
        if root.multiplicity > 1:
            sentences[0] = "Its roots are below."
            sentences.append(f"The root {{}} counts {root.multiplicity} times, which brings in powers of {{}}.")
            math += [name, t]
        if root.side > 0 and work.clock.discrete and not root.value.has(sp.CRootOf):
            rate = rate_of(root, work.clock, work.domain)
            sentences.append("The complex root {} has modulus {} and angle {}.")
            math += [name, rate.size, rate.frequency]
    lines = (equal(name, root.value) for name, root in zip(names, roots, strict=True))
    work.log.add("Roots", say(" ".join(sentences), *math), *lines)


def _record_general(
    system: LinearSystem,
    particular: Motion,
    basis: Sequence[tuple[sp.Symbol, Motion]],
    conditions: Sequence[sp.Expr],
    work: Working,
) -> None:
    paths = {
        variable: real_form(total(particular[place]), work) + sp.Add(*(c * total(motion[place]) for c, motion in basis))
        for place, variable in enumerate(system.variables)
    }
    words = (
        "Add the homogeneous solutions to the particular one." if any(particular) else "Combine the roots' solutions."
    )
    work.log.add("General solution", words, *path_lines(paths))
    own = [
        condition for condition in conditions if all(split_date(at.args[0])[0] in paths for at in condition.atoms(At))
    ]
    if own and not sp.Tuple(*paths.values()).has(sp.CRootOf):
        sides = (work.along(c, paths).as_independent(*(constant for constant, _ in basis), as_Add=True) for c in own)
        lines = (equal(unknown, -known) for known, unknown in sides if unknown != 0)
        work.log.add("Given conditions", "Put the general solution into each condition.", *lines)


def _record_forward(constants: Sequence[sp.Symbol], forward: Sequence[Root], work: Working) -> None:
    slots = " and ".join(["{}"] * len(forward))
    words = f"The {'root ' + slots + ' is' if len(forward) == 1 else 'roots ' + slots + ' are'} explosive."
    values = (root.value if root.side else root.real for root in forward)
    work.log.add("No bubble", say(words + " To rule out a bubble, set", *values), equal(*constants, 0))


def _record_result(paths: Paths, fitted: bool, work: Working) -> None:
    lines: list[Chain] = [equal(At(variable, t), real_form(path, work)) for variable, path in paths.items()]
    if fitted:
        work.log.add("Constants", "Solve these linear equations for the constants, and substitute.", *lines)
    elif not work.model.no_bubble:
        work.log.add("General solution", "Each root brings one free constant.", *lines)
