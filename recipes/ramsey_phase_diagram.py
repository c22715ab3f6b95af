"""The Ramsey model in continuous time: the Keynes-Ramsey rule, the steady state, and the saddle path."""

from matplotlib import pyplot

import symdp as sd

ramsey = sd.OptimalControl(
    maximize="c^(1 - sigma)/(1 - sigma)",
    choose="c",
    subject_to="k' = k^alpha - delta k - c",
    discount="rho",
    assume="sigma > 0, 0 < alpha < 1, delta > 0",
)
system = ramsey.euler()
print(system.steps)

(steady_state,) = system.steady_states()
print(steady_state)
print(steady_state.verify())
print(system.stability())

system.subs(alpha=0.3, sigma=2, delta=0.05, rho=0.04).phase_diagram(ax=pyplot.gca())
pyplot.show()
