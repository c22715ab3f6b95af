"""The price of an asset that pays a growing dividend: its fundamental value, and the bubble on top of it."""

import symdp as sd

law, assume = "(1 + r) p[t] = p[t+1] + d g^t", "r > 0, d > 0, 0 < g < 1 + r"

fundamental = sd.DifferenceEquation(law, given="no bubble", assume=assume).solve()
print(fundamental.text(steps=True), fundamental.verify(), sep="\n\n", end="\n\n")

# Any other first price adds a term that grows at the rate of interest.
with_bubble = sd.DifferenceEquation(law, given="p[0] = p0", assume=assume).solve()
print(with_bubble, with_bubble.verify(), sep="\n\n", end="\n\n")

values = {"r": 0.05, "g": 1.02, "d": 3}
for date in (0, 25, 50, 100):
    value, price = fundamental.subs(values, t=date)["p"], with_bubble.subs(values, p0=101, t=date)["p"]
    print(f"t = {date:3}: fundamental {float(value):7.2f}, bubble {float(price - value):7.2f}")
