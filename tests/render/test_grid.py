"""The page, the plots and the progress line of a solution on a grid."""

import io

import numpy as np
import pytest
from finite_programs import CHAIN
from matplotlib.figure import Figure
from tex import article, typeset

import symdp as sd
from symdp.render import progress

GROWTH = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = k^0.3", discount=0.9)
RANDOM = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = z k^0.3", discount=0.9, shocks={"z": CHAIN})
GRIDS = {"k": np.linspace(0.05, 0.4, 400)}


def test_the_page_says_how_the_answer_was_found(tmp_path):
    result = RANDOM.on_grid(GRIDS)
    text = " ".join(result.text().split())
    assert "400 x 2 states" in text and "proved monotone" in text and "is the optimum on the grid" in text
    typeset(article(result.latex(steps=True)), tmp_path)


def test_the_page_of_an_early_iterate_claims_no_optimum():
    assert "may not yet be" in " ".join(GROWTH.on_grid(GRIDS, method="value", iterations=2).text().split())


def test_iterates_are_drawn_against_the_closed_form():
    ax = Figure().subplots()
    result = GROWTH.on_grid(GRIDS, method="value", keep=[1, 10])
    assert result.plot(against=GROWTH.solve(), ax=ax) is ax.figure
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert list(curves) == ["$V_{1}$", "$V_{10}$", "on the grid", "closed form"]
    assert curves["closed form"] == pytest.approx(curves["on the grid"], abs=1e-4)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("k", "V")


def test_a_policy_has_a_curve_for_each_shock():
    ax = Figure().subplots()
    RANDOM.on_grid(GRIDS).plot("k'", ax=ax)
    assert [line.get_label() for line in ax.lines] == ["z = 0.8", "z = 1.25", "45 degrees"]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0)
    GROWTH.on_grid(GRIDS)
    assert ("on_grid: iteration 1, error at most" in stream.getvalue()) == is_terminal
    assert stream.getvalue().endswith(" \r") == is_terminal
