"""The command, as its users meet it."""

import csv
import importlib.metadata
import io
import json
import os
import pathlib
import subprocess
import sys

import pytest
from tex import typeset

import symdp as sd
from symdp.cli import commands
from symdp.cli.program import main

RECIPES = pathlib.Path(__file__).parents[2] / "recipes"
GROWTH, ANSWERS = RECIPES / "growth.toml", RECIPES / "growth_answers.csv"


@pytest.fixture
def symdp(capsys):
    def run(*words):
        try:
            status = main(list(map(str, words)))
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def file_of(tmp_path):
    def save(problem):
        problem.save(tmp_path / "problem.toml")
        return tmp_path / "problem.toml"

    return save


def test_help_and_version(symdp):
    for command in ([], ["solve"], ["check"], ["grade"]):
        status, out, _ = symdp(*command, "--help")
        assert status == 0 and "examples:" in out
    assert symdp("--version")[1] == f"symdp {importlib.metadata.version('symdp')}\n"


def test_solve_shows_the_derivation_the_result_and_the_verification(symdp):
    status, out, err = symdp("solve", GROWTH, "--steps", "--set", "alpha=0.5,A=2", "--set", "β=0.9")
    assert (status, err) == (0, "")
    assert out.index("Derivation") < out.rindex("k' = 0.9 sqrt(k)") < out.index("Confirmed numerically")


def test_verbs_in_turn_as_json(symdp):
    (result,) = json.loads(symdp("solve", GROWTH, "--of", "euler,linearize,rule", "--log", "--json")[1])["results"]
    assert result["formulas"] == {"c": "alpha k", "k'": "alpha k"}
    assert result["verification"]["status"] == "confirmed"


def test_several_results_make_one_document(symdp, file_of, tmp_path):
    out = symdp("solve", file_of(sd.DifferentialEquation("x' = x^2 - 4")), "--of", "steady_states", "--latex")[1]
    assert (out.count(r"\begin{document}"), out.count("Confirmed numerically")) == (1, 2)
    typeset(out, tmp_path)


def test_stability_asks_for_a_steady_state_in_the_commands_own_terms(symdp, file_of):
    words = ("solve", file_of(sd.DifferentialEquation("x' = x^2 - 4")), "--of", "stability")
    assert "--at" in symdp(*words)[2]
    (result,) = json.loads(symdp(*words, "--at", "x=-2", "--json")[1])["results"]
    assert (result["kind"], result["eigenvalues"]) == ("stable", ["-4"])


def test_solve_tells_its_failures_apart(symdp, file_of):
    too_stable = sd.DifferenceEquation(["x' = x/2", "y' = y/2 + x"])
    assert symdp("solve", file_of(too_stable), "--of", "rule", "--states", "x")[0] == 1
    assert symdp("solve", file_of(sd.DifferenceEquation("x' = cos(x)")))[0] == 3


@pytest.mark.parametrize(
    ("answer", "of", "status"),
    [
        ("k′ = αβ A k^α", "solve", 0),
        ("c = (1 - beta) A k^alpha", "solve", 1),
        ("c = (1 - alhpa)", "solve", 2),
        ("c'/c = alpha beta A k'^(alpha - 1)", "euler", 0),
        ("k = (alpha beta A)^(1/(1 - alpha))", "euler,steady_states", 0),
    ],
)
def test_check_exits_with_the_verdict(symdp, answer, of, status):
    assert symdp("check", GROWTH, answer, "--of", of)[0] == status


def test_check_is_undecided_when_time_runs_out(symdp, monkeypatch):
    def endless(*_):
        while True:
            pass

    monkeypatch.setattr(sd.Bellman, "_task", endless)
    status, _, err = symdp("check", GROWTH, "c = k", "--time-limit", "0.1")
    assert status == 3 and "--time-limit" in err


def test_a_counterexample_as_json(symdp):
    verdict = json.loads(symdp("check", GROWTH, "c = beta A k^alpha", "--json")[1])
    assert verdict["status"] == "incorrect"
    assert set(verdict["counterexample"]["point"]) == {"A", "alpha", "beta", "k"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "absent.toml"], "cannot read absent.toml"),
        (["solve", GROWTH, "--set", "beta=0,95"], "decimal comma"),
        (["solve", GROWTH, "--set", "beta"], "beta=0.95"),
        (["solve", GROWTH, "--of", "eulr"], 'Did you mean "euler"'),
        (["solve", GROWTH, "--of", "rule"], "--of euler,rule"),
        (["solve", GROWTH, "--of", "save"], "cannot be"),
        (["solve", GROWTH, "--log"], "no meaning"),
        (["solve", GROWTH, "--time-limit", "nan"], "positive number"),
        (["grade", GROWTH, GROWTH], "no column"),
        (["grade", GROWTH, ANSWERS, "--jobs", "0"], "positive whole number"),
        (["grade", GROWTH, ANSWERS, "--output", RECIPES / "absent" / "graded.csv"], "folder that exists"),
    ],
)
def test_bad_input(symdp, words, message):
    status, out, err = symdp(*words)
    assert (status, out) == (2, "") and message in err


def test_grade_writes_each_row_again(symdp, tmp_path):
    source, target = tmp_path / "answers.csv", tmp_path / "graded.csv"
    text = "Week 3\r\nName;ANSWER\r\nZoë;k’ = αβ A k^α\r\n;\r\n=B1;-c = k\r\nC;\r\n"
    source.write_bytes(text.encode("utf-16"))
    assert symdp("grade", GROWTH, source, "--output", source)[0] == 2
    status, _, err = symdp("grade", GROWTH, source, "--output", target, "--jobs", "1")
    assert (status, err) == (0, "1 correct, 1 incorrect, 1 unreadable\n")
    assert [row[:3] for row in csv.reader(io.StringIO(target.read_text("utf-8")), delimiter=";")] == [
        ["\ufeffName", "ANSWER", "verdict"],
        ["Zoë", "k’ = αβ A k^α", "correct"],
        ["'=B1", "'-c = k", "incorrect"],
        ["C", "", "unreadable"],
    ]


def test_an_interruption_ends_quietly(symdp, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "load", interrupted)
    assert symdp("solve", GROWTH) == (130, "", "symdp: interrupted\n")


def test_a_fault_is_no_traceback_and_no_verdict():
    script = "from symdp.cli import commands, program; commands.load = None; program.run()"
    done = subprocess.run([sys.executable, "-c", script, "check", GROWTH, "c = k"], capture_output=True, text=True)
    assert done.returncode == 4 and done.stderr.startswith("symdp: internal error") and done.stderr.count("\n") == 1


def test_an_ascii_console(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["check", str(GROWTH), "c = α ζ"]) == 2
    assert b"c = alpha zeta" in sys.stderr.buffer.getvalue()


def test_a_closed_pipe_keeps_the_verdict():
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "symdp", "check", GROWTH, "c = k"]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
