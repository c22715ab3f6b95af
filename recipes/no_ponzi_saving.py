"""Saving out of a wage under the no-Ponzi condition, with CARA and with CRRA utility."""

import symdp as sd

for utility in ("-exp(-gamma c)/gamma", "c^(1 - gamma)/(1 - gamma)"):
    saving = sd.OptimalControl(
        maximize=utility,
        choose="c",
        subject_to="a' = r a + w - c",
        discount="rho",
        given="a(0) = a0",
        assume="gamma > 0, r > 0, w > 0, a0 > 0",
    )
    for result in (saving.solve(), saving.path()):
        print(result)
        print(result.verify())
