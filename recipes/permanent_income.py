"""Permanent income: with quadratic utility, consumption is a random walk that moves by the annuity value of news."""

import symdp as sd

household = sd.Bellman(
    maximize="c - theta c^2/2",
    choose="c",
    subject_to=["k' = k/beta + z - c", "z' = rho z + eps'"],
    discount="beta",
    shocks={"eps": {"mean": 0, "variance": "s^2"}},
    assume="0 < rho < 1, theta > 0, s > 0",
)
solution = household.solve()
print(solution.steps)

for result in (solution, solution.impulse_response("eps"), solution.long_run("c' - c")):
    print(result, result.verify(), sep="\n\n", end="\n\n")
