"""Closed forms beside SymPy's rsolve and dsolve: what each solves, and how fast.

    python tests/benchmarks/equations.py

Both are timed in processor seconds, with every cache cleared, as the best of three runs. symdp's time includes reading
the text, the derivation, the special cases and the substitution back; SymPy's is its solver's call alone. An answer
counts as solved if it is a formula without i that symdp's numerical check confirms.
"""

import gc
import platform
import random
import statistics
import sys
import time
from collections.abc import Callable
from functools import _lru_cache_wrapper
from typing import Any

import sympy as sp
from sympy.core.cache import clear_cache

import symdp as sd
from symdp.model.dates import At, split_date, t
from symdp.timing import attempt

SECONDS = 10
DIFFERENCE = {
    "asset price": ("p' = (1 + r) p - d", "p[0] = p0", "r > 0"),
    "affine": ("x' = a x + b", "x[0] = x0", ""),
    "trend": ("k' = s + (1 - alpha)(n + g t) + alpha k", "k[0] = k0", "0 < alpha < 1"),
    "resonance": ("x' = 2 x + 2^t", "x[0] = 1", ""),
    "polynomial times power": ("x' = 2 x + t 3^t", "x[0] = 1", ""),
    "cosine forcing": ("x' = x/2 + cos(pi t/2)", "x[0] = 1", ""),
    "Fibonacci": ("x'' = x' + x", "x[0] = 0, x[1] = 1", ""),
    "repeated root": ("x'' - 1.2 x' + 0.36 x = 1", "x[0] = 1, x[1] = 0", ""),
    "complex roots": ("x'' = x' - x/2", "x[0] = 1, x[1] = 0", ""),
    "third order": ("x''' - 6 x'' + 11 x' - 6 x = t", "x[0] = 1, x[1] = 0, x[2] = 0", ""),
    "quintic": ("y[t+5] + 6 y[t+2] = y[t+1] + y[t]", "y[0] = 1, y[1] = 0, y[2] = 0, y[3] = 0, y[4] = 0", ""),
    "variable coefficient": ("(t + 2) x' = (t + 1) x + t + 2", "x[0] = x0", ""),
    "linear in logs": ("k' = s k^alpha", "k[0] = k0", "0 < alpha < 1, s > 0"),
    "Riccati": ("z' = 1 + r - r/z", "z[0] = z0", "0 < r < 1, z0 > 1"),
    "defective system": ("x' = -x + y, y' = -4x + 3y", "x[0] = a, y[0] = b", ""),
}
DIFFERENTIAL = {
    "first order": ("y' + r y = q", "y(0) = y0", "r > 0"),
    "variable coefficient": ("y' = y/(1 + t) + 1", "y(0) = y0", ""),
    "separable": ("x' = (x t)^2", "x(0) = 1", ""),
    "logistic": ("x' = r x (1 - x/K)", "x(0) = x0", "r > 0, K > 0, x0 > 0"),
    "Solow": ("k' = s k^alpha - delta k", "k(0) = k0", "0 < alpha < 1, s > 0, delta > 0"),
    "terminal velocity": ("v' = D v^2 - g", "v(0) = 0", "D > 0, g > 0"),
    "repeated root": ("y'' - 2y' + y = 3t^2 + t", "y(0) = 20, y'(0) = 14", ""),
    "resonance": ("y'' + 4y = cos(2t)", "y(0) = 1, y'(0) = 0", ""),
    "damped and forced": ("y'' + 2y' + 5y = t exp(-t) + sin(t)", "y(0) = 0, y'(0) = 1", ""),
    "repeated complex roots": ("y'''' + 2y'' + y = 0", "y(0) = 0, y'(0) = 0, y''(0) = 0, y'''(0) = 2", ""),
    "two-point": ("y'' = y", "y(0) = 1, y(2) = 0", ""),
    "spiral": ("x' = -x - y + 1, y' = x - y + 1", "x(0) = a, y(0) = b", ""),
    "defective system": ("x' = x + y, y' = y + z, z' = z", "x(0) = 1, y(0) = 2, z(0) = 3", ""),
    "state and costate": ("x' = -p/(2 c), p' = -2 q x", "x(0) = x0, p(T) = 0", "c > 0, q > 0, T > 0"),
}


def timed(call: Callable[[], Any], runs: int = 3) -> tuple[float, Any]:
    """The least time that the call takes from cold caches, and its result; None if it fails or takes too long."""
    caches = [cache for cache in gc.get_objects() if isinstance(cache, _lru_cache_wrapper)]
    times, result = [], None
    for _ in range(runs):
        clear_cache()
        for cache in caches:
            cache.cache_clear()
        gc.collect()
        start = time.process_time()
        try:
            result = attempt(SECONDS, call)
        except (ValueError, TypeError, NotImplementedError, sd.SymdpError):
            result = None
        times.append(time.process_time() - start)
        if result is None:
            break
    return min(times), result


def with_sympy(problem: Any) -> Callable[[], dict[str, sp.Expr] | None]:
    """The same problem for rsolve or dsolve, with the parameters that are known to be positive declared so."""
    model, discrete = problem._model, isinstance(problem, sd.DifferenceEquation)
    positive = {p: sp.Symbol(p.name, positive=True) for p in model.parameters if model.domain.interval(p).low >= 0}

    def moving(symbol: sp.Symbol) -> sp.Expr:
        variable, order = split_date(symbol)
        function = sp.Function(variable.name)
        return function(t + order) if discrete else function(t).diff(t, order)

    laws = [equation.lhs - equation.rhs for equation in model.equations]
    laws = [law.xreplace({s: moving(s) for s in law.free_symbols if model.is_variable(s)} | positive) for law in laws]
    values = {g.lhs.replace(At, lambda x, date: moving(x).subs(t, date)): g.rhs for g in model.given}
    values = {at.xreplace(positive): value.xreplace(positive) for at, value in values.items()}
    unknowns = [moving(variable) for variable in model.variables]

    def solve() -> dict[str, sp.Expr] | None:
        if discrete:
            found = [sp.rsolve(laws[0], unknowns[0], values)] if len(laws) == 1 else []
        else:
            answer = sp.dsolve(*((laws, unknowns) if len(laws) > 1 else (laws[0], unknowns[0])), ics=values)
            found = [e.rhs for e in (answer if isinstance(answer, list) else [answer]) if e.lhs in unknowns]
        if len(found) != len(unknowns) or None in found:
            return None
        plain = {named: symbol for symbol, named in positive.items()}
        return {v.name: formula.xreplace(plain) for v, formula in zip(model.variables, found, strict=True)}

    return solve


def standing(problem: Any, formulas: Any) -> str:
    if formulas is None:
        return "fails"
    if sp.Tuple(*formulas.values()).has(sp.I) or any(
        type(r) is sp.CRootOf for f in formulas.values() for r in f.atoms(sp.CRootOf)
    ):
        return "complex"
    try:
        verification = formulas.verify() if isinstance(formulas, sd.Result) else problem.verify(formulas)
    except sd.SymdpError:
        return "unclear"
    return "solved" if verification else "unconfirmed"


def dense(size: int, kind: type) -> Any:
    generator, names = random.Random(size), [f"x{n}" for n in range(size)]
    laws = [f"{x}' = " + " + ".join(f"({generator.randint(-9, 9)}/10) {y}" for y in names) + " + 1" for x in names]
    return kind(laws, given=[f"{x}(0) = {n}" for n, x in enumerate(names)])


def main() -> int:
    print(f"{platform.machine()}, Python {platform.python_version()}, SymPy {sp.__version__}")
    ratios, slowest, solved = {}, 0.0, [0, 0]
    for kind, cases in ((sd.DifferenceEquation, DIFFERENCE), (sd.DifferentialEquation, DIFFERENTIAL)):
        print(f"\n{kind.__name__:26}{'symdp':>18}{'SymPy':>22}")
        for name, (laws, given, assume) in cases.items():
            problem = kind(laws, given=given, assume=assume)
            ours = timed(lambda k=kind, a=(laws, given), b=assume: k(*a, assume=b).solve())
            theirs = timed(with_sympy(problem))
            words = [standing(problem, result) for _, result in (ours, theirs)]
            print(f"{name:26}{ours[0]:9.3f} s {words[0]:12}{theirs[0]:9.3f} s {words[1]}", flush=True)
            solved = [count + (word == "solved") for count, word in zip(solved, words, strict=True)]
            slowest = max(slowest, ours[0])
            if words == ["solved", "solved"]:
                ratios.setdefault(kind.__name__, []).append(theirs[0] / ours[0])
    both = [ratio for group in ratios.values() for ratio in group]
    print(f"\nOf {len(DIFFERENCE) + len(DIFFERENTIAL)} problems symdp solves {solved[0]} and SymPy {solved[1]}.")
    for name, group in (*ratios.items(), ("Both kinds", both)):
        print(f"{name}: symdp is {statistics.median(group):.1f} times as fast at the median of {len(group)}")
    print(f"The slowest takes {slowest:.2f} s.")
    systems = [timed(dense(6, kind).solve, runs=1) for kind in (sd.DifferenceEquation, sd.DifferentialEquation)]
    print(f"A dense 6 x 6 rational system takes {systems[0][0]:.2f} s, and {systems[1][0]:.2f} s in continuous time.")
    print(f"A dense 12 x 12 one is refused in {timed(dense(12, sd.DifferenceEquation).solve, runs=1)[0]:.2f} s.")
    dense_met = all(seconds < 5 and result is not None for seconds, result in systems)
    return 0 if statistics.median(both) >= 2 and slowest < 3 and dense_met else 1


if __name__ == "__main__":
    sys.exit(main())
