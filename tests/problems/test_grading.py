"""Grading gives check's verdicts with any executor, and one bad answer costs only its own."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import symdp as sd
from symdp.checking.verdicts import judge
from symdp.optimize.endless import solver as endless

ANSWERS = {
    "c = (1 - beta) k": "correct",
    "𝑘′ = 𝛽𝑘": "correct",
    "c\u00a0=\u00a0(1 − β²)\u00a0k/(1 + β)": "correct",
    "c = beta k": "incorrect",
    "c = 0,5 k": "unreadable",
    "c = 9^9^9^9": "unreadable",
    " ": "unreadable",
}


@pytest.fixture
def cake():
    return sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")


def statuses(verdicts):
    return [verdict.status for verdict in verdicts]


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))]
)
def test_any_executor(cake, pool):
    with pool() as executor:
        verdicts = sd.grade(cake, [*ANSWERS, {"k'": "beta k"}], executor=executor, time_limit=None)
        assert executor.submit(abs, -1).result() == 1
    assert statuses(verdicts) == [*ANSWERS.values(), "correct"]
    assert sum(map(bool, verdicts)) == 4
    assert verdicts[3].counterexample.left != verdicts[3].counterexample.right
    assert "decimal comma" in verdicts[4].reason


def test_the_problem_is_solved_once_and_each_text_judged_once(cake, monkeypatch):
    calls, solve, judged = [], endless.solve_endless, judge.judge
    monkeypatch.setattr(endless, "solve_endless", lambda *a: calls.append("solve") or solve(*a))
    monkeypatch.setattr(judge, "judge", lambda *a: calls.append("judge") or judged(*a))
    verdicts = sd.grade(cake, iter(["c = k", "k' = beta k", "c = k "]))
    assert statuses(verdicts) == ["incorrect", "correct", "incorrect"]
    assert calls == ["solve", "judge", "judge"]


def test_an_endless_answer_and_a_fault_cost_only_their_own_verdicts(cake, monkeypatch):
    right = judge.judge(cake._task("solve", {}), "k' = beta k")

    def unreliable(task, answer):
        while answer == "endless":
            pass
        return {"right": right}[answer]

    monkeypatch.setattr(judge, "judge", unreliable)
    slow, faulty, last = sd.grade(cake, ["endless", "faulty", "right"], time_limit=0.5)
    assert statuses([slow, faulty, last]) == ["undecided", "undecided", "correct"]
    assert "time limit" in slow.reason and "KeyError" in faulty.reason


def test_the_verb_and_its_options():
    system = sd.DifferenceEquation(["x' = x + 3y", "y' = x/2 + y/2"])
    assert statuses(sd.grade(system, ["y = -x/2", "y = x/3"], "rule", states="x")) == ["correct", "incorrect"]


@pytest.mark.parametrize(
    "wrong", [{"answers": "c = k"}, {"answers": {"A": "c = k"}}, {"of": "rule"}, {"time_limit": 0}, {"executor": 2}]
)
def test_the_callers_own_mistakes_are_raised(cake, wrong):
    with pytest.raises(sd.InputError):
        sd.grade(cake, **{"answers": ["c = k"]} | wrong)
