"""A spell of unemployment that ends at a constant hazard: survival, density, mean duration and half-life."""

import sympy as sp

import symdp as sd

# S is the share still unemployed, f the density of durations, and M the time spent so far by the average worker.
spell = sd.DifferentialEquation(["S' = -h S", "f = h S", "M' = S"], given="S(0) = 1, M(0) = 0", assume="h > 0").solve()
print(spell.text(steps=True), spell.verify(), sep="\n\n", end="\n\n")

h, t = sp.symbols("h t", positive=True)
survival, time_spent = (spell[name].subs({sp.Symbol("h"): h, sp.Symbol("t"): t}) for name in "SM")
(half_life,) = sp.solve(survival - sp.S.Half, t)
print(f"mean duration: {sp.limit(time_spent, t, sp.oo)}")
print(f"half-life: {half_life}")
