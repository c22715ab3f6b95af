"""Lucas's tree with lognormal dividend growth: the share price, the bond price and the risk-free rate."""

import symdp as sd

economy = sd.DifferenceEquation(
    [
        "m' = beta (d'/d)^(-gamma)",  # the stochastic discount factor, as consumption is the dividend
        "p = E[m' (p' + d')]",  # the tree
        "q[t] = E[m']",  # a bond that pays 1 tomorrow
        "r[t] = -ln(q)",  # the risk-free rate
        "ln(d') = ln(d) + mu + eps'",
    ],
    shocks={"eps": "Normal(0, s)"},
    assume="0 < beta < 1, gamma > 0, s > 0",
)

prices = economy.rule(states="d")
print(prices.text(steps=True))
print(prices.verify())

print(prices.subs(gamma=1))
print(prices.subs(beta=0.96, gamma=2, mu=0.018, s=0.036))
