"""Every recipe runs, every check in it is confirmed, and every derivation in it compiles."""

import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from tex import article, typeset

from symdp.problems.reports import Steps, Verification
from symdp.render.display import Displayed

FOLDER = Path(__file__).parent.parent / "recipes"
SCRIPTS = sorted(FOLDER.glob("*.py"))


@pytest.fixture
def printed(monkeypatch, tmp_path):
    """The library's objects that a script prints."""
    shown, text = [], Displayed.text

    def recording(self, steps=False):
        shown.append(self)
        return text(self, steps)

    monkeypatch.setattr(Displayed, "text", recording)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(tmp_path)
    return shown


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_recipe_verifies_and_typesets(script, printed, tmp_path):
    runpy.run_path(str(script), run_name="__main__")
    checks = [item for item in printed if isinstance(item, Verification)]
    assert checks
    assert [check.status for check in checks] == ["confirmed"] * len(checks)
    pages = dict.fromkeys(item.latex(steps=True) for item in printed if not isinstance(item, Steps))
    typeset(article("\n\n".join(pages)), tmp_path)


def test_the_index_lists_every_recipe():
    index = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert [path.name for path in (*SCRIPTS, *FOLDER.glob("*.toml")) if f"({path.name})" not in index] == []


def test_the_tour_runs_and_shows_mathematics():
    notebook = nbformat.read(FOLDER / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert len(shown) >= 10
    assert all("text/markdown" in data for data in shown)
