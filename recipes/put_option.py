"""The right to sell, at any date and for a fixed price, an asset that pays a random dividend."""

import symdp as sd

put = sd.Stopping(stop="X", wait="d", discount="beta", shocks={"d": "Uniform(0, 1)"})
solution = put.solve()
print(solution.steps, solution, solution.verify(), sep="\n\n", end="\n\n")

persistent = {"values": [0, 1, 2], "transition": [[0.6, 0.3, 0.1], [0.4, 0.4, 0.2], [0.3, 0.4, 0.3]]}
exact = sd.Stopping(stop=10, wait="d", discount=0.9, shocks={"d": persistent}).solve()
print(exact.steps, exact, exact.verify(), sep="\n\n")
