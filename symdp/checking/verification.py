"""Hand a solution to the numerical check that suits it."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module

import sympy as sp

from symdp.algebra.substitution import substitute_solution
from symdp.checking.draws import parameter_draws, with_concrete_functions
from symdp.model.comparison import Evidence
from symdp.model.problems import BellmanModel, ControlModel, StoppingModel, SystemModel
from symdp.model.solution import Solution

# Each module has `compare(solution, draws) -> Evidence`, and loads only when it is needed.
_CHECKS = {
    (BellmanModel, "solve"): "bellman",
    (SystemModel, "solve"): "system_paths",
    (SystemModel, "steady_states"): "steady_states",
    (SystemModel, "rule"): "rules",
    (BellmanModel, "iterate"): "bellman",
    (BellmanModel, "evaluate"): "bellman",
    (BellmanModel, "improve"): "bellman",
    (BellmanModel, "path"): "bellman_paths",
    (BellmanModel, "euler"): "euler_paths",
    (BellmanModel, "lagrangian"): "euler_paths",
    (StoppingModel, "solve"): "stopping",
    (ControlModel, "solve"): "hjb",
    (ControlModel, "path"): "control_paths",
    (ControlModel, "euler"): "control_paths",
    (ControlModel, "hamiltonian"): "control_paths",
}
_CHECKS_OF_MOTION = {"long_run": "long_run", "transition": "responses", "impulse_response": "responses"}


def verify(solution: Solution, values: Mapping[sp.Symbol, sp.Expr], seed: int = 0) -> Evidence:
    """Compare the formulas with an independent numerical solution, at `values` and seeded draws of the rest."""
    check = _CHECKS_OF_MOTION.get(solution.verb) or _CHECKS.get((type(solution.model), solution.verb))
    if check is None:
        return Evidence("none", obstacle=f"there is no numerical check for the result of {solution.verb}()")
    if values:
        solution = substitute_solution(solution, values)
    concrete = with_concrete_functions(solution, seed) if solution.model.functions else solution
    if concrete is None:
        return Evidence("none", obstacle="no concrete function of the assumed shape was found to test with")
    found = import_module(f"symdp.checking.{check}").compare(concrete, parameter_draws(concrete, values, seed))
    return replace(found, scope=solution.limits_on_states)
