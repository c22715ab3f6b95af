"""The Solow model: the exact path of capital per effective worker, balanced growth, and the speed of convergence."""

import symdp as sd

assume = "0 < alpha < 1, 0 < s < 1, n > 0, g > 0, delta > 0"
solow = sd.DifferentialEquation("k' = s k^alpha - (n + g + delta) k", given="k(0) = k0", assume=assume)

path = solow.solve()
print(path.text(steps=True), path.verify(), sep="\n\n", end="\n\n")

(balanced,) = solow.steady_states()
print(balanced, end="\n\n")

# On the balanced path k is constant, so output per worker, exp(g t) k^alpha, grows at the rate g.
values = {"alpha": "1/3", "s": 0.2, "n": 0.01, "g": 0.02, "delta": 0.03}
stability = solow.subs(values).stability()
print(f"The gap closes at {float(stability.speed):.1%} a year, and halves in {float(stability.half_life):.1f} years.")
for year in (0, 25, 50, 100):
    share = path.subs(values, k0=1, t=year)["k"] / balanced.subs(values)["k"]
    print(f"year {year:3}: capital is {float(share):.0%} of its balanced level")
