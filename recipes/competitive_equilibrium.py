"""Households and firms that take prices as given reproduce the planner's conditions: the first welfare theorem."""

import sympy as sp

import symdp as sd

A, alpha, k, n, r, w, t = sp.symbols("A alpha k n r w t")
utility, technology = "ln(c) + theta ln(1 - n)", A * k**alpha * n ** (1 - alpha)
shares, others = "0 < alpha < 1, A > 0", "0 < delta < 1, theta > 0"

household = sd.Bellman(
    maximize=utility,
    choose="c, n",
    subject_to="c + k' = (1 + r(t) - delta) k + w(t) n",
    discount="beta",
    functions="r, w",
    assume=f"{others}, r > 0, w > 0",
).euler()
firm = sd.Bellman(maximize=f"{technology} - r k - w n", choose="k, n", periods=1, assume=shares).euler()
print(household, household.verify(), firm, sep="\n\n")

# The firm's conditions give the prices, at every date.
prices = sp.solve(firm.equations, [r, w])
tomorrow = {k: sp.Symbol("k'"), n: sp.Symbol("n'")}
sequences = {sp.Function(price.name)(t): value for price, value in prices.items()}
sequences |= {sp.Function(price.name)(t + 1): value.subs(tomorrow) for price, value in prices.items()}
profit, _ = sp.posify((technology - r * k - w * n).subs(prices))
print("\nProfit at these prices:", sp.simplify(profit), end="\n\n")

# Markets clear when firms hire the capital and the hours that households supply. The budget is then the resource limit.
equilibrium = [equation.subs(sequences) for equation in household.equations]
planner = sd.Bellman(
    maximize=utility,
    choose="c, n",
    subject_to=f"c + k' = {technology} + (1 - delta) k",
    discount="beta",
    assume=f"{shares}, {others}",
)
print(planner.euler(), planner.verify(equilibrium, of="euler"), sep="\n\n")
