import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import symdp as sd
from symdp.timing import attempt, within


def spin():
    while True:
        sum(range(100))


def test_endless_work_is_stopped_in_any_thread():
    with pytest.raises(sd.TimeLimitError, match="time_limit"):
        within(0.05, spin)
    with ThreadPoolExecutor(1) as pool, pytest.raises(sd.TimeLimitError):
        pool.submit(within, 0.05, spin).result()


def test_nested_limits_catch_only_their_own():
    assert within(60, lambda: attempt(0.05, spin) or "fallback") == "fallback"
    with pytest.raises(sd.TimeLimitError):
        within(0.05, lambda: attempt(60, spin))


def test_a_limit_may_expire_while_others_are_starting_and_ending(monkeypatch):
    def churn():
        while True:
            attempt(60, int)

    monkeypatch.setattr("symdp.timing._POLL_SECONDS", 0.0001)
    assert [attempt(0.001, churn) for _ in range(200)] == [None] * 200
    assert attempt(60, lambda: "done") == "done"


def test_an_interrupt_leaves_no_watchdog_behind():
    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        within(60, interrupted)
    for thread in threading.enumerate():
        if thread.name == "symdp time limit":
            thread.join(10)
            assert not thread.is_alive()


def test_a_solve_that_ran_out_of_time_can_be_run_again():
    problem = sd.Bellman(
        maximize="ln(c) + 3 ln(1 - n)",
        choose="c, n",
        subject_to="c + k' = k^a n^(1 - a)",
        discount="b",
        assume="0 < a < 1",
    )
    with pytest.raises(sd.TimeLimitError):
        within(0.05, lambda: (problem.solve(), spin()))
    assert problem.solve().subs(a="1/2", b="2/3")["n"] * 5 == 1  # n = (1 - a)/(1 - a + 3 (1 - a b))


@pytest.mark.parametrize("limit", [0, -1, "soon", True])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(sd.InputError, match="time_limit"):
        within(limit, int)
