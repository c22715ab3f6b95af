"""The growth model with log utility and full depreciation: solved, proved, and checked on a grid."""

import symdp as sd

growth = sd.Bellman(
    maximize="ln(c)",
    choose="c",
    subject_to=["c + k' = A k^alpha", "k' >= 0"],
    discount="beta",
    assume="0 < alpha < 1, 0 < beta < 1, A > 0",
)
solution = growth.solve()

print(solution.text(steps=True), solution.verify(), sep="\n\n")
