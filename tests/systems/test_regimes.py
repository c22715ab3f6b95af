"""Steady states of equations with cases, maxima and minima."""

import pytest
import sympy as sp

from symdp import DifferenceEquation, InputError

r, phi = sp.symbols("r phi")
TRAP = DifferenceEquation("k' = Piecewise((A sqrt(k), k < b), (2 A sqrt(k), True))", assume="A > 0, b > 0")
LOWER_BOUND = DifferenceEquation("pi' = max(0, r + phi pi) - r", assume="r > 0, phi > 1")


def test_each_steady_state_of_a_poverty_trap_lies_in_its_own_regime():
    low, high = TRAP.steady_states()
    A, b = sp.symbols("A b")
    assert (low["k"], high["k"]) == (A**2, 4 * A**2)
    for threshold, exist in ((sp.S.Half, [False, True]), (2, [True, True]), (5, [True, False])):
        assert [bool(sp.And(*state.conditions).subs({A: 1, b: threshold})) for state in (low, high)] == exist
    assert low.verify()
    assert high.verify()


def test_stability_leaves_out_the_edge_of_a_regime():
    report = TRAP.stability(at={"k": "4 A^2"})
    assert report.eigenvalues == [sp.S.Half]
    assert not sp.And(*report.conditions).subs({"A": 1, "b": 4})


def test_a_lower_bound_on_interest_adds_a_steady_state():
    assert [state["pi"] for state in LOWER_BOUND.steady_states()] == [-r, 0]
    assert [LOWER_BOUND.stability(at={"pi": level}).eigenvalues for level in ("-r", 0)] == [[0], [phi]]


def test_a_steady_state_on_a_kink_is_not_linearised():
    with pytest.raises(InputError, match="no derivative"):
        DifferenceEquation("x' = max(x/2, 0)").stability()
