"""One first-order equation x' = F(x, t) that is not linear with constant coefficients.

Linear equations have an integrating factor. A Riccati equation is the ratio of the two variables of a linear system.
A separable differential equation is integrated on each side and then inverted.
"""

from dataclasses import dataclass

import sympy as sp

from symdp.algebra.conditions import needs
from symdp.algebra.isolation import isolate
from symdp.algebra.signs import sign
from symdp.algebra.terms import factored
from symdp.algebra.tidy import size, tidy
from symdp.algebra.zero import is_zero
from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.dates import At, dated, t
from symdp.model.derivation import equal, say
from symdp.model.domain import Domain
from symdp.notation.writer import write
from symdp.systems.closed.accumulation import antiderivative, evaluated, product_over
from symdp.systems.closed.linear import solve_linear
from symdp.systems.closed.linear_system import as_linear
from symdp.systems.closed.presentation import exponentiated, quotient, tidy_path
from symdp.systems.closed.working import Working
from symdp.systems.modes import multiplied_out


@dataclass(frozen=True)
class Law:
    """`variable' = motion`, and the variable is `value` at `date`. The value is None if it is not given."""

    variable: sp.Symbol
    motion: sp.Expr
    date: sp.Expr
    value: sp.Expr | None


def at_rest(law: Law, work: Working) -> sp.Expr | None:
    """The constant path, if the equation starts from a steady state."""
    if law.value is None:
        return None
    there = (law.motion - work.clock.neutral * law.variable).xreplace({law.variable: law.value})
    if work.clock.discrete and there.xreplace({t: law.date}).has(sp.zoo, sp.nan):
        raise IllPosedError(
            f"the equation is undefined at {write(equal(law.variable, law.value))}. Give another value."
        )
    if not is_zero(there, work.domain):
        return None
    if not work.clock.discrete and law.motion.diff(law.variable).xreplace({law.variable: law.value}).has(
        sp.zoo, sp.nan
    ):
        work.notes.append(
            say("The equation has no finite slope at this steady state, so other solutions may leave it.")
        )
    work.log.add("Steady state", say("The given value {} is a steady state, so the path stays there.", law.value))
    return law.value


def by_integrating_factor(law: Law, slope: sp.Expr, forcing: sp.Expr, no_bubble: bool, work: Working) -> sp.Expr:
    """The solution of x' = slope(t) x + forcing(t). Without a bubble, it is the present value of the forcing."""
    clock, x = work.clock, law.variable
    both = sp.Tuple(slope, forcing)
    index = work.index(both)
    inner = work.index(sp.Tuple(both, index))
    growth, discounted = _growth(slope, inner, law.date, t, work), forcing.xreplace({t: index})
    if is_free := law.value is None and not clock.discrete:  # The free constant absorbs a number.
        growth = sp.Mul(*(x for x in sp.Mul.make_args(sp.expand_power_exp(sp.expand_mul(growth))) if not x.is_number))
    later = index + int(clock.discrete)
    words = "Without forcing, {} grows by the factor {}" + ("" if is_free else " from the date {}")
    words += ". Divided by that factor, the equation can be " + ("summed." if clock.discrete else "integrated.")
    work.log.add("Integrating factor", say(words, x, growth, *([] if is_free else [law.date])))
    backward = not no_bubble and law.date != work.end
    low, high, side = (law.date, t, 1) if backward else (t, sp.oo if no_bubble else law.date, -1)
    if growth.has(sp.Product, sp.Integral):
        weight = _growth(slope, inner, later, t, work) if backward else 1 / _growth(slope, inner, t, later, work)
        response = side * evaluated(clock.accumulate(discounted * weight, index, low, high), work.domain)
        growth = growth if backward else 1 / _growth(slope, inner, t, law.date, work)
        flow = None
    else:
        flow = sp.powsimp(tidy(discounted / growth.xreplace({t: later}), work.domain), combine="exp")
        response = side * evaluated(clock.accumulate(flow, index, low, high), work.domain)
    if no_bubble:
        work.notes.append(say("The present value must converge, and {} must tend to 0.", At(x, t) / growth))
        path = response if flow is None else growth * response
    else:
        start = work.constant() if law.value is None else law.value
        if law.value is None and flow is not None:
            response = sp.expand(response).as_independent(t, as_Add=True)[1]
        path = start * growth + response if flow is None else _times(growth, start + response, work)
    work.log.add("Solution", "Multiply by the factor again.", equal(At(x, t), path))
    return path


def _growth(slope: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr, work: Working) -> sp.Expr:
    rate = slope.xreplace({t: index})
    if work.clock.discrete:
        closed = product_over(rate, index, low, high)
        return sp.Product(rate, (index, low, high - 1)) if closed is None else closed
    return exponentiated(evaluated(sp.Integral(rate, (index, low, high)), work.domain), work.domain)


def _times(factor: sp.Expr, bracket: sp.Expr, work: Working) -> sp.Expr:
    """The product, as it stands or multiplied out, which shows the homogeneous and the particular part."""
    spread = sp.Add(*(sp.powsimp(factor * term) for term in sp.Add.make_args(sp.expand_mul(bracket, deep=False))))
    whole, spread = factor * tidy_path(bracket, work.domain), tidy_path(spread, work.domain)
    return whole if size(whole) < 0.8 * size(spread) else spread


def as_ratio(law: Law, work: Working) -> sp.Expr | None:
    """The solution of x' = (a x + b)/(c x + d), or in continuous time x' = a x^2 + b x + c, as u/v."""
    x, (top, bottom) = law.variable, sp.fraction(factored(law.motion))
    if law.motion.has(t) or not (top.is_polynomial(x) and bottom.is_polynomial(x)):
        return None
    if work.clock.discrete and max(sp.degree(top, x), sp.degree(bottom, x)) == 1:
        matrix = [[sp.Poly(side, x).nth(n) for n in (1, 0)] for side in (top, bottom)]
    elif not work.clock.discrete and not bottom.has(x) and sp.degree(top, x) == 2:
        c, b, a = (factored(sp.Poly(top, x).nth(n) / bottom) for n in range(3))
        matrix = [[b / 2, c], [-a, -b / 2]]
    else:
        return None
    pair = u, v = work.fresh("u m p"), work.fresh("v n q")
    laws = [(dated(name, 1), row[0] * u + row[1] * v) for name, row in zip(pair, matrix, strict=True)]
    start = [(At(u, law.date), work.constant() if law.value is None else law.value), (At(v, law.date), sp.S.One)]
    words = "This is a Riccati equation. The substitution {} makes it a linear system."
    work.log.add("Substitution", say(words, equal(x, u / v)), *(equal(*sides) for sides in (*laws, *start)))
    system = as_linear([left - right for left, right in laws], pair)
    assert system is not None
    paths = solve_linear(system, [left - right for left, right in start], False, work)
    if paths[u].has(sp.sinh, sp.cosh) != paths[v].has(sp.sinh, sp.cosh):
        paths = {name: sp.Add(*multiplied_out(path)) for name, path in paths.items()}
    path = quotient(paths[u], paths[v], work)
    work.log.add("Solution", "Divide.", equal(At(x, t), path))
    return path


def by_squaring(law: Law, work: Working) -> sp.Expr | None:
    """The solution of a quadratic map that completing the square turns into y' = y^2."""
    x = law.variable
    if not work.clock.discrete or law.motion.has(t) or not law.motion.is_polynomial(x) or sp.degree(law.motion, x) != 2:
        return None
    a, b, _ = sp.Poly(law.motion, x).all_coeffs()
    new = a * x + b / 2
    if not is_zero(new.xreplace({x: law.motion}) - new**2, work.domain):
        return None
    y, start = work.fresh("y z u w"), work.constant() if law.value is None else new.xreplace({x: law.value})
    work.log.add("Substitution", say("Complete the square. With {},", equal(y, new)), equal(dated(y, 1), y**2))
    return (start ** (2 ** (t - law.date)) - b / 2) / a


def by_separation(law: Law, work: Working) -> sp.Expr | None:
    """The solution of x' = f(t) g(x)."""
    x, domain = law.variable, work.bounded([])
    parts = sp.separatevars(law.motion, [x, t], dict=True)
    if work.clock.discrete or parts is None:
        return None
    pace, index = parts["coeff"] * parts[t], work.index(law.motion)
    near = law.value if law.value is not None else sp.S.One if sign(x, domain).side > 0 else sp.S.Half
    left = antiderivative(1 / parts[x], x, near, domain)
    if left is None:
        return None
    right = evaluated(sp.Integral(pace.xreplace({t: index}), (index, law.date, t)), work.domain)
    right += work.constant() if law.value is None else left.xreplace({x: law.value})
    words = "Divide by {} and integrate both sides."
    work.log.add("Separation of variables", say(words, parts[x]), equal(left, right))
    level = sp.Dummy("level")
    roots = [root.xreplace({level: right}) for root in _inverses(left, level, x, domain)]
    if law.value is not None:
        roots = [root for root in roots if _starts_at(root, law, work)]
    if not roots:
        raise NoClosedFormError(
            f"the solution is {write(equal(left, right))}, which cannot be solved for {x}. Try phase_diagram() or "
            "linearize()."
        )
    if len(roots) > 1:
        work.notes.append(say("Another branch of the solution is {}.", equal(At(x, t), roots[1])))
    if (side := sign(parts[x], domain).side) and parts[x].has(sp.Pow):
        # An inverse may go on past the date at which the path reaches the edge of its domain, and turn back there.
        work.require(side * sp.diff(roots[0], t) / pace >= 0)
    path = tidy_path(roots[0], work.domain)
    work.log.add("Solution", say("Solve for {}.", x), equal(At(x, t), path))
    return path


def _inverses(left: sp.Expr, level: sp.Symbol, x: sp.Symbol, domain: Domain) -> list[sp.Expr]:
    constant, function = left.as_independent(x, as_Add=False)
    if isinstance(function, sp.atan | sp.asin | sp.asinh | sp.tan):
        return isolate(function.args[0] - function.inverse()(level / constant), x, domain) or []
    return isolate(left - level, x, domain) or []


def _starts_at(root: sp.Expr, law: Law, work: Working) -> bool:
    there = root.xreplace({t: law.date})
    return is_zero(there - law.value, work.domain.with_(*needs([there], work.domain)))
