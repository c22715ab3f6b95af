"""The growth model with log utility, solved by five routes that must all give the same saving rule."""

import sympy as sp

import symdp as sd

model = {
    "maximize": "ln(c)",
    "choose": "c",
    "subject_to": ["c + k' = A k^alpha", "k' >= 0"],
    "discount": "beta",
    "assume": "0 < alpha < 1, 0 < beta < 1, A > 0",
}
growth = sd.Bellman(**model)
A, alpha, k = sp.symbols("A alpha k")
output, euler = A * k**alpha, growth.euler()
rules = {}

by_value = growth.solve(guess={"V": "a + b ln(k)"})
rules["a guess for the value"] = by_value["k'"]

by_policy = growth.solve(guess={"k'": "s A k^alpha"})
rules["a guess for the policy"] = by_policy["k'"]

# The nth iterate from zero is the value with n periods left.
iterates = growth.iterate("n")
limit = sd.Bellman(**model, periods="n").solve().limit()
rules["value iteration"] = limit["k'"]

# In z = k'/c the Euler equation is linear. It is checked against the model's own, and then solved forward.
linear = "k[t+1]/c[t] = alpha beta (1 + k[t+2]/c[t+1])"
assert growth.check(linear, of="euler")
ratio = sd.DifferenceEquation("z[t] = alpha beta (1 + z[t+1])", given="no bubble", assume="0 < alpha < 1, 0 < beta < 1")
forward = ratio.solve()
rules["forward substitution"] = output * forward["z"] / (1 + forward["z"])

# The saddle path gives the elasticity of k' in k, and it passes through the steady state.
(rest,) = euler.steady_states()
saddle = euler.linearize(log=True).rule()
rules["the log-linear saddle path"] = rest["k"] * (k / rest["k"]) ** saddle["k'"].diff(k)

print(by_value.text(steps=True), iterates, forward, saddle, sep="\n\n", end="\n\n")
for route, rule in rules.items():
    verdict = growth.check({"k'": rule})
    print(f"By {route}: {verdict.status}")
    assert verdict
print()
print(by_value.verify(), limit.verify(), sep="\n\n")
