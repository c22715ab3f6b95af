"""Value iteration on a grid for the growth model, with four iterates drawn against the closed form."""

import numpy as np
from matplotlib import pyplot

import symdp as sd

growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = A k^alpha", discount="beta")
growth = growth.subs(A=10, alpha=0.3, beta=0.95)

result = growth.on_grid({"k": np.linspace(1, 8, 500)}, method="value", keep=[1, 10, 50, 100])
print(result)
print(f"Largest Euler-equation error: {np.nanmax(result.euler_errors()):.1e}")

exact = growth.solve()
print(exact.verify())
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
result.plot("V", against=exact, ax=left)
result.plot("k'", against=exact, ax=right)
pyplot.show()
