"""Compile LaTeX as a user would, and fail on any error or overfull line."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest


def article(*fragments: str, size: int = 11) -> str:
    """Fragments pasted into the plainest document that loads amsmath."""
    preamble = [rf"\documentclass[{size}pt]{{article}}", r"\usepackage{amsmath}", r"\begin{document}"]
    return "\n\n".join([*preamble, *fragments, r"\end{document}"])


def typeset(document: str, folder: Path) -> str:
    """Compile a complete document to `folder`/page.pdf and return TeX's log. Skips the test without pdflatex."""
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed, so the LaTeX was not compiled")
    (folder / "page.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    log = (folder / "page.log").read_text(encoding="latin-1")
    assert run.returncode == 0, log[log.find("\n!") :][:1500]
    faults = re.findall(r"^(?:Overfull \\hbox|Missing character).*", log, flags=re.MULTILINE)
    assert not faults, "\n".join(faults)
    return log
