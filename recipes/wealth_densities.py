"""The stationary densities of wealth among the employed, f, and the unemployed, g."""

import sympy as sp

import symdp as sd

# On each side of zero t is the distance from it, so below zero the derivatives change sign.
sides = {
    "above": (["f' = -9/40 f + 2 g", "g' = -f/10 + 81/80 g"], "a"),
    "below": (["-f' = -9/40 f + 2 g", "-g' = -f/10 + 81/80 g"], "b"),
}
# A density is bounded, which rules out the explosive root on each side and leaves one free height.
tails = {
    side: sd.DifferentialEquation(laws, given=f"f(0) = {height}, no bubble").solve()
    for side, (laws, height) in sides.items()
}

t = sp.Symbol("t")


def mass(density: sp.Expr) -> sp.Expr:
    """The area under a decaying exponential is its height over its rate of decay."""
    return -(density**2 / density.diff(t)).subs(t, 0)


shares = {"f": sp.Rational(80, 89), "g": sp.Rational(9, 89)}
totals = [sum(mass(tail[name]) for tail in tails.values()) - share for name, share in shares.items()]
heights = {name: sp.radsimp(height).expand() for name, height in sp.solve(totals, sp.symbols("a b")).items()}

for side, tail in tails.items():
    densities = tail.subs({name: height for name, height in heights.items() if tail["f"].has(name)})
    print(f"Wealth {side} zero", densities, densities.verify(), sep="\n\n")
    print(f"f tends to {float(densities.subs(t=0)['f']):.6f} from {side}.\n")
