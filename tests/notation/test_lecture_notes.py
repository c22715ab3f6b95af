"""Text as it stands in lecture notes."""

import pytest
import sympy as sp

import symdp as sd


def process(law):
    return sd.DifferenceEquation("x' = x/2 + eps'", shocks={"eps": law})


@pytest.mark.parametrize(
    ("printed", "meant"),
    [
        ("N(0, 1)", "Normal(0, 1)"),
        (r"\mathcal{N}(\mu, \sigma^2)", "Normal(mu, sigma)"),
        (r"N\left(0, s^2\right)", "Normal(0, s)"),
        ("N(0, 0.1^2)", "Normal(0, 0.1)"),
        ("U[0, b]", "Uniform(0, b)"),
    ],
)
def test_a_law_is_read_as_books_print_it(printed, meant):
    assert process(printed) == process(meant)


@pytest.mark.parametrize("law", ["N(0, 4)", "N(0, s)", "N(0, 1 + 2^2)"])
def test_a_spread_that_may_be_a_variance_is_refused(law):
    with pytest.raises(sd.InputError, match="variance or a standard deviation"):
        process(law)


@pytest.mark.parametrize(
    "law",
    [
        r"\text{s.t. } k_{t+1} = k_t - c_t, \quad \forall t",
        r"k_{t+1} = k_t - c_t, \quad t = 0, 1, \dots",
        r"\begin{align} k_{t+1} &= k_t - c_t \label{eq:cake} \end{align}",
        "s.t. k' = k - c for all t >= 0.",
        "subject to k' = k - c, t = 0, 1, 2, ...",
    ],
)
def test_the_words_around_a_constraint_are_skipped(law):
    def cake(text):
        return sd.Bellman(maximize="ln(c)", choose="c", subject_to=text, discount="beta")

    assert cake(law) == cake("k' = k - c")


@pytest.mark.parametrize("dates", [r"t = 0, 1, \dots, T", r"t = 0, 1, \dots, 5", r"\forall t \ge 3"])
def test_a_range_of_dates_that_limits_a_law_is_not_skipped(dates):
    with pytest.raises(sd.InputError):
        sd.DifferenceEquation(rf"x_{{t+1}} = 2 x_t, \quad {dates}")


@pytest.mark.parametrize(
    ("objective", "advice"),
    [
        (r"\sum_{t=0}^\infty \beta^t \ln c_t", "one period's term"),
        (r"\int_0^T \ln c \, dt", "horizon="),
        (r"\max_{c} \ln c", "choose="),
    ],
)
def test_a_whole_objective_is_told_where_its_parts_go(objective, advice):
    with pytest.raises(sd.InputError, match=advice):
        sd.Bellman(maximize=objective, choose="c", subject_to="k' = k - c")


def test_a_bound_on_an_absolute_value_bounds_both_sides():
    cagan = sd.DifferenceEquation(["m - p = -eta (p' - p)", "m' = rho m"], assume="eta > 0, |rho| < 1").rule(states="m")
    eta, rho, m = sp.symbols("eta rho m")
    assert sp.cancel(cagan["p"] - m / (1 + eta * (1 - rho))) == 0
    assert cagan.conditions == []
