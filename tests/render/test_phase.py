import sys

import matplotlib
import numpy as np
import pytest
from dynamic_models import GROWTH, RAMSEY_FLOW

from symdp import DifferenceEquation, DifferentialEquation, InputError, SymdpError


@pytest.fixture
def axes():
    from matplotlib.figure import Figure

    return Figure().subplots()


def lines(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def test_the_stable_arm_is_the_exact_policy_in_discrete_time(axes):
    assert GROWTH.subs(alpha=0.3, beta=0.95).phase_diagram({"k": (0, 0.5)}, ax=axes) is axes.figure
    k, c = np.vstack(lines(axes, "stable arm")).T
    inside = (k > 0.02) & (k < 0.5)
    assert np.allclose(c[inside], 0.715 * k[inside] ** 0.3, rtol=1e-3) and np.ptp(k[inside]) > 0.4
    assert axes.get_xlim() == (0, 0.5)


def test_the_stable_arm_is_the_exact_policy_in_continuous_time(axes):
    RAMSEY_FLOW.subs(alpha=0.5, sigma=0.5, delta=0.1, rho=0.1).phase_diagram(ax=axes)
    k, c = np.vstack(lines(axes, "stable arm")).T
    assert np.allclose(c[k > 1], 0.3 * k[k > 1], rtol=1e-2) and np.ptp(k[k > 1]) > 10
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$k$", "$c$")


def test_the_cobweb_follows_the_initial_value(axes):
    DifferenceEquation("x' = 1 - x/2", given="x[0] = 0").phase_diagram(ax=axes)
    assert np.allclose(lines(axes, "a path")[0][:4], [[0, 0], [0, 1], [1, 1], [1, 0.5]])


def test_the_phase_line_marks_each_steady_state(axes):
    DifferentialEquation("x' = x^2 - 4").phase_diagram(ax=axes)
    assert [lines(axes, f"{kind} steady state")[0][0, 0] for kind in ("stable", "unstable")] == [-2, 2]


def test_a_second_order_equation_is_drawn_against_its_derivative(tmp_path):
    matplotlib.use("Agg")
    figure = DifferentialEquation("x'' + x'/2 + x = 1").phase_diagram()
    figure.savefig(tmp_path / "spiral.png")
    assert figure.axes[0].get_ylabel() == r"$\dot{x}$"


@pytest.mark.parametrize(
    ("system", "limits", "words"),
    [
        (GROWTH, None, "alpha and beta"),
        (DifferenceEquation("x''' = x/2"), None, "has 3"),
        (DifferenceEquation("x' = x/2 + t"), None, "depend on t"),
        (DifferenceEquation("x' = x/2"), {"x": (1, 0)}, "lower first"),
    ],
)
def test_refusals(system, limits, words):
    with pytest.raises(InputError, match=words):
        system.phase_diagram(limits)


def test_a_missing_matplotlib_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SymdpError, match="pip install matplotlib"):
        DifferenceEquation("x' = x/2").phase_diagram()
