"""Detrend a growing economy, and show that its balanced path is the steady state of the detrended one."""

import sympy as sp

import symdp as sd

assume = "0 < alpha < 1, 0 < beta < 1, 0 < delta < 1, g > 0, sigma > 1"
growing = sd.Bellman(
    maximize="C^(1 - sigma)/(1 - sigma)",
    choose="C",
    subject_to="C + K' = K^alpha ((1 + g)^t)^(1 - alpha) + (1 - delta) K",
    discount="beta",
    assume=assume,
).euler()
print(growing, growing.verify(), sep="\n\n")

# Dividing by technology, c = C/(1 + g)^t, puts growth into the discount factor and the cost of tomorrow's capital.
detrended = sd.Bellman(
    maximize="c^(1 - sigma)/(1 - sigma)",
    choose="c",
    subject_to="c + (1 + g) k' = k^alpha + (1 - delta) k",
    discount="beta (1 + g)^(1 - sigma)",
    assume=assume,
).euler()
(steady_state,) = detrended.steady_states()
print(detrended, steady_state, steady_state.verify(), sep="\n\n")

g, t = sp.symbols("g t")
balanced = {
    sp.Symbol(name.upper() + "'" * lead): steady_state[name] * (1 + g) ** (t + lead) for name in "ck" for lead in (0, 1)
}
calibration = {"alpha": 0.33, "beta": 0.96, "delta": 0.08, "g": 0.02, "sigma": 2}
numbers = {sp.Symbol(name): value for name, value in calibration.items()}
for date in (0, 10, 100):
    ratios = [(equation.lhs / equation.rhs).subs(balanced).subs(numbers | {t: date}) for equation in growing.equations]
    print(f"At t = {date}, the balanced path misses the growing economy's equations by", end=" ")
    print(f"{max(abs(float(ratio) - 1) for ratio in ratios):.0e}")
