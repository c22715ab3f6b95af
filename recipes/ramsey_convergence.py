"""The Ramsey model with partial depreciation: its Euler equation, steady state and speed of convergence."""

import math

import symdp as sd

ramsey = sd.Bellman(
    maximize="c^(1 - sigma)/(1 - sigma)",
    choose="c",
    subject_to=["c + k' = k^alpha + (1 - delta) k", "k' >= 0"],
    discount="beta",
    assume="0 < alpha < 1, 0 < delta < 1, sigma > 0",
)
conditions = ramsey.euler()
print(conditions.text(steps=True), conditions.verify(), sep="\n\n")

(steady_state,) = conditions.steady_states()
print(steady_state, steady_state.verify(), sep="\n\n")

# There is no closed form, but the stable root says how much of the gap to the steady state survives a year.
for sigma in (0.5, 2, 5):
    calibrated = conditions.subs(alpha=0.33, beta=0.96, delta=0.08, sigma=sigma)
    rule = calibrated.linearize(log=True).rule()
    root = float(rule.subs(k=1)["k'"])
    half_life = math.log(0.5) / math.log(root)
    print(f"sigma = {sigma}: {1 - root:.1%} of the gap closes each year, half of it in {half_life:.1f} years", end=" ")
    print(f"({rule.verify().status})")
