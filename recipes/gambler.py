"""The gambler who maximises the expected log of a final fortune bets the share 2p - 1, or nothing at bad odds."""

import symdp as sd

gambler = sd.Bellman(
    maximize=0,
    choose="a",
    subject_to=["x' = x + a w'", "0 <= a <= x"],
    periods="n",
    terminal="ln(x)",
    shocks={"w": {"values": [1, -1], "probabilities": ["p", "1 - p"]}},
    assume="0 < p < 1",
)
solution = gambler.solve()
print(solution.text(steps=True), solution.verify(), sep="\n\n", end="\n\n")

for chance in (0.4, 0.5, 0.6, 0.75):
    stake = solution.subs(p=chance, n=10, x=100)["a"]
    print(f"With a chance of {chance:.2f} and a fortune of 100, the stake is {stake}.")

evening = solution.subs(p=0.6, n=10).simulate(start={"x": 100}, seed=1)
print("\nOne evening at p = 0.6:", ", ".join(f"{fortune:.0f}" for fortune in evening["x"]))
