"""A call that does not fit says what to write."""

import pickle

import pytest

import symdp as sd

CAKE = {"maximize": "ln(c)", "choose": "c", "subject_to": "k' = k - c", "discount": 0.9}


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: sd.Bellman(maximise="ln(c)", choose="c"), 'Did you mean "maximize"'),
        (lambda: sd.Bellman(maximize="ln(c)", choose="c", beta=0.9), 'Did you mean "discount"'),
        (lambda: sd.Bellman(maximize="ln(c)"), "missing .* 'choose'. Bellman takes"),
        (lambda: sd.Bellman("ln(c)", "c"), "lacks its name"),
        (lambda: sd.OptimalControl(maximize="u", choose="u", periods=2), 'Did you mean "horizon"'),
        (lambda: sd.Stopping("w", periods=3), "Only Bellman and OptimalControl"),
        (lambda: sd.DifferenceEquation("x' = x", initial="x[0] = 1"), 'Did you mean "given"'),
        (lambda: sd.Bellman(**CAKE).solve(steps=True), r"result\.steps"),
        (lambda: sd.Bellman(**CAKE).on_grid(iteration=3), 'Did you mean "iterations"'),
    ],
)
def test_a_call_that_does_not_fit_gets_advice(call, advice):
    with pytest.raises(sd.InputError, match=advice) as raised:
        call()
    assert isinstance(raised.value, TypeError)


def test_a_verb_of_the_euler_system_is_pointed_to():
    with pytest.raises(AttributeError, match=r"euler\(\)\.steady_states\(\)"):
        sd.Bellman(**CAKE).steady_states()
    assert pickle.loads(pickle.dumps(sd.Bellman(**CAKE))) == sd.Bellman(**CAKE)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(sd.SymdpWarning, match="read as a product") as caught:
        sd.Bellman(**CAKE | {"maximize": "u(c)"})
    assert {warning.filename for warning in caught} == {__file__}


def test_the_arguments_of_linspace_are_not_silently_three_points():
    growth = sd.Bellman(**CAKE | {"subject_to": "k' = 10 k^0.3 - c"})
    with pytest.warns(sd.SymdpWarning) as caught:
        growth.on_grid({"k": (1, 5, 100)})
    assert any("linspace(1, 5, 100)" in str(warning.message) for warning in caught)
