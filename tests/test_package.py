"""Promises about the package as a whole, each checked in a process of its own where it needs a clean one."""

import inspect
import os
import subprocess
import sys

import pytest

import symdp as sd

WORK = """
import symdp as sd
habit = sd.Bellman(maximize="ln(c) + gamma ln(h)", choose="c", subject_to="c + k' = z k^alpha, h' = c", discount="beta",
                   assume="0 < alpha < 1, gamma > 0", shocks={"z": "LogNormal(mu, s)"})
spiral = sd.DifferentialEquation(["x' = -a x - y", "y' = x - a y"], given="x(0) = 1, y(0) = b")
for shown in (habit.solve(), habit.euler(), spiral.solve(), spiral.stability(), habit.check("c = z k^alpha/2")):
    print(shown.text(steps=True), shown.latex(steps=True))
print(spiral.solve().verify())
"""


def run(program, **environment):
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_loads_no_numerical_library():
    assert run("import sys, symdp; print(*{'numpy', 'scipy', 'matplotlib'} & set(sys.modules))").strip() == ""


def test_output_is_the_same_under_any_hash_seed_and_on_an_ascii_console():
    assert len({run(WORK, PYTHONHASHSEED=seed, PYTHONIOENCODING="ascii") for seed in ("1", "2")}) == 1


def test_no_global_state_changes():
    program = f"""
import random, sys, mpmath, numpy, sympy
from sympy.core.parameters import global_parameters
from sympy.printing.printer import Printer
def state():
    return (mpmath.mp.prec, numpy.geterr(), numpy.get_printoptions(), str(numpy.random.get_state()), random.getstate(),
            global_parameters.evaluate, dict(Printer._global_settings), sys.getrecursionlimit())
before = state()
{WORK}
print(state() == before)
"""
    assert run(program).split()[-1] == "True"


def public_callables():
    for name in sd.__all__:
        item = getattr(sd, name)
        if inspect.isfunction(item):
            yield name, item
        elif not issubclass(item, Exception):
            members = inspect.getmembers(item, inspect.isfunction)
            yield from {m.__qualname__: m for n, m in members if n[0] != "_" and "symdp" in m.__module__}.items()


@pytest.mark.parametrize(
    ("name", "function"), dict(public_callables()).items(), ids=lambda x: x if isinstance(x, str) else ""
)
def test_help_shows_an_example(name, function):
    assert ">>>" in (inspect.getdoc(function) or "")
