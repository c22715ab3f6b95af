"""A bang-bang investment plan: reinvest all output until 1/a before the end, and then consume it all."""

import symdp as sd

plan = sd.OptimalControl(
    maximize="(1 - s) a k",
    choose="s",
    subject_to="k' = s a k, 0 <= s <= 1",
    horizon="T",
    given="k(0) = k0",
    assume="a > 0, k0 > 0",
)
path = plan.path()
print(path.steps)
print(path)
print(path.verify())
