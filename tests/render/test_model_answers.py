"""What a lecturer would mark in a derivation."""

import pickle

import pytest
from tex import article, typeset

import symdp as sd

GROWTH = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = k^0.3 + 0.9 k", discount=0.95)
SAMUELSON = sd.DifferenceEquation("Y[t] = 1.2 Y[t-1] - 0.4 Y[t-2] + 100", given="Y[0] = 400, Y[1] = 450")


def test_named_and_automatic_parts_share_one_where():
    search = sd.Stopping("(1 - tau) w/(1 - beta)", "b", "beta", {"w": "Uniform(0, 2)"}, assume="0 < tau < 1, b > 0")
    latex = search.solve().latex()
    assert r"\Phi_1" in latex and r"\bar{w} &=" in latex
    assert latex.count("where") == 1


def test_a_derived_problem_is_stated_once_and_each_step_is_derivation():
    problem, rest = GROWTH.euler().linearize(log=True).rule().text(steps=True).split("Derivation")
    derivation, result = rest.split("Result")
    assert "First-order condition" not in problem
    assert derivation.count("lim(") == derivation.count("k^* ~=") == 1
    assert "deviations from the steady state, in logarithms" in " ".join(result.split())


def test_a_derived_system_has_the_sections_of_a_model_answer():
    text = GROWTH.euler().text(steps=True)
    assert text.index("Problem") < text.index("Derivation") < text.index("Envelope") < text.index("Result")


def test_the_last_step_does_not_repeat_the_result():
    solow = sd.DifferentialEquation("k' = s k^alpha - n k", given="k(0) = k0", assume="0 < alpha < 1, s, n, k0 > 0")
    assert solow.solve().text(steps=True).count("k(t) =") == 1


def test_a_steady_state_is_starred_in_its_derivation():
    text = sd.DifferenceEquation("k' = s k^alpha", assume="0 < alpha < 1, s > 0").linearize().text(steps=True)
    assert "k^* = s (k^*)^alpha" in text


def test_lags_do_not_stand_beside_undated_variables():
    assert "Y[t] =" in SAMUELSON.stability().text(steps=True)


def test_a_decimal_problem_shows_its_angle_in_digits_and_its_exact_roots_as_exact():
    assert "acos" not in SAMUELSON.solve().text(steps=True).split("General solution")[1]
    assert "lambda2 = 0.6 + 0.2 i" in SAMUELSON.stability().text()


def test_roots_keep_the_letter_of_their_equation():
    system = sd.DifferentialEquation("x' = (p - m)/lambda, p' = a (x - p)", assume="lambda > 0, a > 0")
    text = system.rule(states="p").text(steps=True)
    assert "mu1 =" in text and "lambda1" not in text


def test_steady_states_are_a_list_that_prints_as_mathematics(tmp_path):
    states = sd.DifferentialEquation("x' = x^2 - 4").steady_states()
    assert [state["x"] for state in pickle.loads(pickle.dumps(states))] == [-2, 2]
    assert "x^{*} = -2" in states._repr_markdown_() and "x^{*} = 2" in states._repr_markdown_()
    assert states.text(steps=True).count("Set each derivative to zero") == 1
    assert "no steady state" in repr(sd.DifferenceEquation("x' = x + 1").steady_states())
    typeset(article(states.latex(steps=True)), tmp_path)


def test_signs_and_letters_are_set_as_in_a_book():
    saver = sd.Bellman(maximize="ln(c)", choose="c", subject_to="a' = a - c + y", shocks={"y": "Uniform(1, 2)"},
                       discount="beta")  # fmt: skip
    assert r"\mathbb{E}_0" in saver.lagrangian().latex()
    assert "exp(r T)" in sd.DifferentialEquation("x' = r x", given="x(0) = exp(r T)").text()
    assert " $-$" in sd.check_steps(["x = 1", "x = -3"]).latex()


def test_a_plot_sets_a_costate_in_greek():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    plan = sd.OptimalControl(maximize="x - u^2", choose="u", subject_to="x' = u", horizon=2, given="x(0) = 0")
    figure = plan.path().plot()
    figure.canvas.draw()
    assert r"$\lambda_x$" in [panel.get_ylabel() for panel in figure.axes]
    pyplot.close(figure)
