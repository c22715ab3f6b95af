"""Consumption out of AK capital over a finite life, which ends with nothing left."""

import symdp as sd

life = sd.OptimalControl(
    maximize="c^(1 - sigma)/(1 - sigma)",
    choose="c",
    subject_to="k' = A k - c",
    discount="rho",
    horizon="T",
    given="k(0) = k0, k(T) >= 0",
    assume="sigma > 0, A > 0, rho > 0, k0 > 0",
)
path = life.path()
print(path.steps)
print(path)
print(path.verify())
