"""How steady states, roots and cases are set out."""

import sympy as sp

import symdp as sd
from symdp.notation.writer import write
from symdp.render.shortening import put_name

a, b, name = sp.symbols("a b name")


def test_a_part_is_named_up_to_a_number():
    root = sp.Mul(sp.S.Half, a - sp.sqrt(b), evaluate=False)
    assert put_name(b * (a - sp.sqrt(b)), root, name).doit() == 2 * b * name
    assert put_name(1 - a / 2 + sp.sqrt(b) / 2, a / 2 - sp.sqrt(b) / 2, name).doit() == 1 - name


def test_a_part_is_defined_once():
    growth = sd.Bellman(
        maximize="ln(c)",
        choose="c",
        subject_to="k' = k^alpha + (1 - delta) k - c",
        discount="beta",
        assume="0 < alpha < 1, 0 < delta < 1",
    )
    assert str(growth.euler().linearize(log=True).rule()).count("Phi1 =") == 1


def test_a_calibrated_steady_state_is_in_digits():
    linear = sd.DifferenceEquation("k' = 0.23 k^0.33 + 0.93 k").linearize()
    assert f"k^* ~= {(0.23 / 0.07) ** (1 / 0.67):.5f}" in str(linear)
    assert "^(" not in str(linear.steps)


def test_an_implicit_steady_state_is_starred():
    shown = str(sd.DifferenceEquation("k' = F(k, n), n' = G(k, n)", functions="F, G").linearize())
    assert "F_1(k^*, n^*)" in shown
    assert "star" not in shown


def test_cases_inside_a_sum_get_their_own_lines():
    shown = str(sd.DifferenceEquation("x' = 1 + Piecewise((x/2, x < 1), (x/3, True))"))
    assert "x[t+1] = 1 + Phi1(x[t])" in shown
    assert "Phi1(x[t]) = x[t]/2   if x[t] < 1" in shown


def test_a_number_stays_under_its_square_root():
    assert write(sp.sqrt(2 * a * b)) == "sqrt(2 a b)"


def test_a_rule_shows_its_undetermined_coefficients():
    cagan = sd.DifferenceEquation("p = m + E[p']/2, m' = m/2 + eps'", shocks={"eps": "Normal(0, 1)"})
    steps = str(cagan.rule().steps)
    assert "p = theta1 m" in steps
    assert "theta1 = 4/3" in steps


def test_long_constants_in_cases_go_to_digits():
    chain = {"z": {"values": [0.9, 1.1], "transition": [[0.8, 0.2], [0.3, 0.7]]}}
    growth = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = z k^0.3", discount=0.9, shocks=chain)
    assert "ln(73)" not in str(growth.solve())
