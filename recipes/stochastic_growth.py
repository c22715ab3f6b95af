"""Brock and Mirman's stochastic growth model, with its transition function and invariant distribution."""

import symdp as sd

growth = sd.Bellman(
    maximize="ln(c)",
    choose="c",
    subject_to="c + k' = a k^alpha",
    discount="beta",
    shocks={"a": "LogNormal(mu, s)"},
    assume="0 < alpha < 1, s > 0",
)
solution = growth.solve()

for result in (solution, solution.transition("k"), solution.long_run("k")):
    print(result.steps, result, result.verify(), sep="\n\n", end="\n\n")
