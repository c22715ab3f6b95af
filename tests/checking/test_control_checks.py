"""The numerical checks of control problems accept right formulas, and reject an error of 1% in any one."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from control_problems import ABSTRACT, PATHS, RAMSEY, RULES, most

import symdp as sd
from symdp.algebra.reduction import reduce_problem
from symdp.checking.verification import verify
from symdp.model.solution import Solution
from symdp.numeric.bellman.effort import Effort
from symdp.numeric.control.trajectories import optimal_trajectories
from symdp.numeric.control.upwind import upwind_solution
from symdp.optimize.control.euler import euler_claim

OFF = sp.Rational(101, 100)
CASES = [("path", name) for name in ("finite life", "free end", "two states", "bang-bang", "singular arc", "mine")]
CASES += [("solve", name) for name in ("growth", "regulator", "regulator with a horizon")]


@pytest.mark.parametrize(("verb", "name"), CASES)
def test_one_percent(verb, name):
    worked = (PATHS if verb == "path" else RULES)[name]
    claim = Solution(model=worked.problem._model, verb=verb, formulas=worked.formulas)
    values = {sp.Symbol(parameter): sp.Rational(str(value)) for parameter, value in worked.values.items()}
    assert verify(claim, values).status == "confirmed"
    for key, formula in worked.formulas.items():
        assert verify(replace(claim, formulas={key: OFF * formula}), values).status == "refuted"


def test_a_path_that_meets_the_end_but_is_not_optimal_is_refuted():
    assert PATHS["fixed end"].problem.verify("x = 1 - t/2", of="path").status == "refuted"


def test_the_unstable_root_is_refuted():
    assert PATHS["stable arm"].problem.verify("V = -4 x^2").status == "refuted"


@pytest.mark.parametrize("arguments", [RAMSEY, ABSTRACT])
def test_euler_equations(arguments):
    system = sd.OptimalControl(**arguments).euler()
    rate, drift = system.equations[0].args
    assert verify(euler_claim(system._model), {}).status == "confirmed"
    assert verify(euler_claim(system._model, [sp.Eq(rate, OFF * drift)]), {}).status == "refuted"


@pytest.mark.parametrize("present_value", [False, True])
def test_the_maximum_principle(present_value):
    arguments = most("x - u^2/2", "u", "x' = u - x/4, u <= 1/2", "x(0) = 1", horizon=2, discount="1/2")
    conditions = sd.OptimalControl(**arguments).hamiltonian(present_value)
    assert conditions.verify().status == "confirmed"
    solution, key = conditions._solution, "mu_x'" if present_value else "lambda_x'"
    assert verify(replace(solution, formulas={key: OFF * conditions[key]}), {}).status == "refuted"


def test_a_problem_with_no_optimum_is_undecided():
    problem = sd.OptimalControl(**most("x^2 - u^2", "u", "x' = u", "x(0) = 1", horizon=2))
    assert problem.verify("x = cos(2 - t)/cos(2)", of="path").status == "undecided"


def test_the_two_methods_agree_where_there_is_no_closed_form():
    problem = reduce_problem(sd.OptimalControl(**RAMSEY).subs(alpha=0.4, sigma=2, delta=0.3, rho=0.2)._model)
    states = np.array([0.3, 2.0])
    on_grid, errors = upwind_solution(problem, {}, states, Effort())
    direct = next(optimal_trajectories(problem, {}, states[:, None], Effort(), with_value=True))
    for name in ("V", "c"):
        assert (errors[name] < 2e-3 * np.abs(on_grid[name])).all()
        assert on_grid[name] == pytest.approx(direct.first[name], rel=2e-3)
