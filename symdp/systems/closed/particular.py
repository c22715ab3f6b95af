"""A particular solution of M(D) x = f(t).

Polynomials, exponentials, sines and their products are matched by undetermined coefficients. For any other forcing,
the transfer function M^-1 is split into partial fractions, and each 1/(D - root) is a sum or an integral: over the
past, or over the future if the root is solved forward.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.algebra.zero import is_zero
from symdp.errors import NoClosedFormError
from symdp.model.dates import At, t
from symdp.model.derivation import equal, say
from symdp.systems.closed.accumulation import evaluated
from symdp.systems.closed.bubbles import require_convergence
from symdp.systems.closed.linear_system import LinearSystem, Polynomial, determinant
from symdp.systems.closed.working import Working, path_lines
from symdp.systems.elimination import Element, Field, null_space
from symdp.systems.modes import Combination, Rate, Wave, block_terms, gathered, neat, split_forcing, total
from symdp.systems.roots import Root, conjugates, polynomial_at

Terms = list[tuple[sp.Expr, sp.Expr]]

_IMAGINARY_UNIT = (sp.S.One, sp.S.Zero, sp.S.One)
_HIGHEST_POWER = 30
_X = sp.Dummy("root")


def particular_solution(
    system: LinearSystem, roots: Sequence[Root], forward: Sequence[Root], work: Working
) -> list[Combination]:
    """One solution for each variable. It is the one without a bubble in the roots that are solved `forward`."""
    size = len(system.variables)
    waves: dict[Rate, list[tuple[int, Wave]]] = defaultdict(list)
    others: dict[sp.Expr, list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * size)
    for row, forcing in enumerate(system.forcing):
        found, rest = split_forcing(forcing, work.clock, work.domain)
        for wave in found:
            waves[wave.rate].append((row, wave))
        for function, coefficient in rest.items():
            others[function][row] = coefficient
    pieces = [_matched(system, rate, group, roots, forward, work) for rate, group in waves.items()]
    pieces += [_convolved(system, function, weights, roots, forward, work) for function, weights in others.items()]
    return [gathered(term for piece in pieces for term in piece[place].items()) for place in range(size)]


def _matched(
    system: LinearSystem, rate: Rate, waves: list[tuple[int, Wave]], roots: Sequence[Root], forward: Sequence[Root],
    work: Working,
) -> list[Combination]:  # fmt: skip
    """The response to the terms of one rate."""
    real, imaginary = rate.parts(work.clock)
    resonance = sum(root.multiplicity for root in roots if _meets(root, real, imaginary, work))
    length = max(wave.power for _, wave in waves) + resonance + 1
    if length > _HIGHEST_POWER:
        raise NoClosedFormError(f"powers of t in a forcing term are matched up to about t^{_HIGHEST_POWER}")
    if forward:
        require_convergence(rate, _fed(system, {row for row, _ in waves}, forward, work), work)
    parts = (part for _, wave in waves for part in (wave.real, wave.imaginary))
    field = Field([*system.coefficients, real, imaginary, *parts], work.domain, work.meanings)
    field, unit = field.with_root(_IMAGINARY_UNIT) if rate.frequency != 0 else (field, field.zero)
    rows = [[field.zero, *row] for row in system.matching(field, field.at(unit, (real, imaginary)), length, work.clock)]
    for row, wave in waves:
        rows[row * length + wave.power][0] -= field.at(unit, (wave.real, wave.imaginary))
    solutions = [vector[1:] for vector in null_space(rows, field) if vector[0]]
    if not solutions:
        raise NoClosedFormError("cannot tell whether the forcing resonates. Put in numbers with subs() first.")
    response: list[Terms] = [[] for _ in system.variables]
    for place, entry in enumerate(solutions[0]):
        a, b, *_ = (*field.polynomial(entry), sp.S.Zero, sp.S.Zero)
        response[place // length] += rate.terms(a, b, place % length, work.clock).items()
    found = [{f: neat(c, work.domain) for f, c in gathered(terms).items()} for terms in response]
    _record_trial(system, rate, range(resonance if len(found) == 1 else 0, length), resonance, found, work)
    return found


def _meets(root: Root, real: sp.Expr, imaginary: sp.Expr, work: Working) -> bool:
    if root.value.has(sp.CRootOf):
        return False
    gaps = (sp.S(gap).xreplace(work.meanings) for gap in (root.real - real, root.imaginary - imaginary))
    return all(gap == 0 if gap.is_Rational else is_zero(gap, work.domain) for gap in gaps)


def _fed(system: LinearSystem, rows: set[int], forward: Sequence[Root], work: Working) -> list[Root]:
    """The roots of the variables that these equations affect. A forcing term need not be outgrown by the others."""
    reached, size = set(rows), len(system.variables)
    for _ in range(size):
        touched = {j for i in reached for j in range(size) if system.matrix[i][j]}
        reached |= {i for i in range(size) if any(system.matrix[i][j] for j in touched)}
    if len(reached) == size:
        return list(forward)
    linked = determinant([[system.matrix[i][j] for j in sorted(touched)] for i in sorted(reached)])
    return [root for root in forward if is_zero(polynomial_at(linked, root.value), work.domain)]


def _record_trial(
    system: LinearSystem, rate: Rate, powers: range, resonance: int, found: list[Combination], work: Working
) -> None:
    functions = [f for power in powers for f in rate.terms(sp.S.One, sp.S.One, power, work.clock)]
    letter = work.index(sp.Tuple(*(sp.Symbol(p.name.rstrip("0123456789")) for p in work.model.parameters)), "B D K")
    unknowns = iter(sp.symbols(f"{letter.name}1:{len(functions) * len(found) + 1}"))
    trials = {variable: sp.Add(*(next(unknowns) * f for f in functions)) for variable in system.variables}
    words = "Try a solution of the same form as the forcing term."
    if resonance:
        words = (
            "The forcing term is itself a homogeneous solution (resonance), so try its form with higher powers of t."
        )
    work.log.add("Trial solution", words, *path_lines(trials))
    lines = path_lines({variable: total(terms) for variable, terms in zip(system.variables, found, strict=True)})
    work.log.add("Particular solution", "Substitute it, and match coefficients.", *lines)


def _convolved(
    system: LinearSystem, function: sp.Expr, weights: list[sp.Expr], roots: Sequence[Root], forward: Sequence[Root],
    work: Working,
) -> list[Combination]:  # fmt: skip
    """The response to one function of time, by Cramer's rule and partial fractions."""
    denominator, responses = determinant(system.matrix), []
    for place in range(len(weights)):
        replaced = [(*row[:place], (w,), *row[place + 1 :]) for row, w in zip(system.matrix, weights, strict=True)]
        numerator = determinant(replaced)
        direct = sp.Poly(numerator[::-1] or [0], _X).quo(sp.Poly(denominator[::-1], _X).to_field())
        terms = [(work.clock.advance(function, k), c) for (k,), c in direct.terms()]
        kernels: dict[bool, Terms] = {False: [], True: []}
        for group, field, root, order, residue in _residues(numerator, denominator[-1], roots, work):
            if work.clock.discrete and not root:
                terms.append((work.clock.advance(function, -order - 1), field.expression(residue)))
                continue
            for member in group:
                kernels[member in forward] += block_terms(
                    field, root, residue, order, [member], work.clock, work.domain
                )
        terms += [_accumulated(gathered(k), function, ahead, work) for ahead, k in kernels.items() if gathered(k)]
        responses.append(gathered(terms))
    words = "The response to {} is the " + ("sum" if work.clock.discrete else "integral") + " of its effects"
    words += ": those of the future, discounted, for the explosive roots." if forward else " since the first date."
    lines = (equal(At(v, t), total(response)) for v, response in zip(system.variables, responses, strict=True))
    work.log.add("Particular solution", say(words, function), *lines)
    if forward and any(total(response).has(sp.oo) for response in responses):
        modes = [work.clock.mode(abs(r.value) if work.clock.discrete and r.side else r.real) for r in forward]
        words = "The present value must converge, as it does if {} grows at a lower rate than "
        modes = list(dict.fromkeys(modes))
        work.notes.append(say(words + " and ".join(["{}"] * len(modes)) + ".", function, *modes))
    return responses


def _residues(
    numerator: Polynomial, lead: sp.Expr, roots: Sequence[Root], work: Working
) -> Iterator[tuple[list[Root], Field, Element, int, Element]]:
    """The coefficient of 1/(D - root)^(order + 1) in the partial fractions, for each group of conjugate roots."""
    factors: dict[Polynomial, list[Root]] = {}
    for group in conjugates(roots):
        named = group[0].real in work.meanings
        factors |= {(-root.real, sp.S.One): [root] for root in group} if named else {group[0].coefficients: group}
    ground = Field([lead, *numerator, *(c for factor in factors for c in factor)], work.domain, work.meanings)
    denominator = sp.Poly(lead * sp.Mul(*(polynomial_at(f, _X) ** g[0].multiplicity for f, g in factors.items())), _X)
    for factor, group in factors.items():
        (field, root), count = ground.with_root(factor), group[0].multiplicity
        top = _taylor(numerator, field, root, range(count))
        bottom = _taylor(denominator.all_coeffs()[::-1], field, root, range(count, 2 * count))
        series: list[Element] = []
        for n in range(count):
            series.append((top[n] - sum((bottom[n - k] * series[k] for k in range(n)), field.zero)) / bottom[0])
            yield group, field, root, count - 1 - n, series[n]


def _taylor(polynomial: Sequence[sp.Expr], field: Field, root: Element, orders: range) -> list[Element]:
    return [field.at(root, [math.comb(k, n) * c for k, c in enumerate(polynomial)][n:]) for n in orders]


def _accumulated(kernel: Combination, function: sp.Expr, ahead: bool, work: Working) -> tuple[sp.Expr, sp.Expr]:
    """The convolution of an impulse response with the function, and the constant that goes in front of it."""
    clock, kernel = work.clock, {f: neat(-c if ahead else c, work.domain) for f, c in kernel.items()}
    front = next(iter(kernel.values()))
    if not all(c in (front, -front) for c in kernel.values()):
        front = sp.S.One
    response = total({f: c / front for f, c in kernel.items()})
    index = work.index(function, "j s" if ahead and clock.discrete else "tau u" if response.has(sp.sin) else "s u j")
    if ahead and clock.discrete:
        date, low, high = t + index, sp.S.Zero, sp.oo
    else:
        # The index runs over the dates of the function itself, so that a sum holds q[s] and not q[s + 1].
        leads = [call.args[0] - t for call in sp.ordered(function.atoms(AppliedUndef))] if clock.discrete else []
        lead = leads[0] if leads and leads[0].is_Integer else 0
        anchor = work.dates[0] if len(work.dates) == 1 and not clock.discrete else work.start
        date, low, high = (index, t, sp.oo) if ahead else (index - lead, anchor + lead, t + lead)
        if not ahead and work.end is not None and len(work.dates) == 1:
            low, high, front = t + lead, work.end + lead, -front
    flow = response.xreplace({t: t - date - int(clock.discrete)}) * function.xreplace({t: date})
    return evaluated(clock.accumulate(flow, index, low, high), work.domain), front
