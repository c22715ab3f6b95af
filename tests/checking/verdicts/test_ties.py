"""Problems with several optima: any of them is right, and nothing else is."""

import pytest

import symdp as sd

# The discount offsets the interest, so every plan that spends all in the end earns 1.
saver = sd.Bellman(
    maximize="c", choose="c", subject_to="w' = (1 + r)(w - c), 0 <= c <= w", discount="1/(1 + r)", assume="r > 0",
    given="w[0] = 1",
)  # fmt: skip
# Every feasible plan costs x(2) - x(0).
mover = sd.OptimalControl(
    minimize="u", choose="u", subject_to="x' = u, 0 <= u <= 1", horizon=2, given="x(0) = 0, x(2) = 1"
)
# The shadow price of x is 2 - t, so the only optimum switches at t = 1.
builder = sd.OptimalControl(maximize="x - u", choose="u", subject_to="x' = u, 0 <= u <= 1", horizon=2, given="x(0) = 0")


@pytest.mark.parametrize(
    ("problem", "answer", "status"),
    [
        (saver, "c = r/(1 + r)", "correct"),
        (saver, "w = 1", "correct"),
        (saver, "c = r/(1 + r), w = 1, c[3] = 7", "incorrect"),
        (saver, "c = 0", "incorrect"),
        (saver, "c = r", "incorrect"),
        (mover, "u = 1/2", "correct"),
        (mover, "u = t/2, x = t^2/4", "correct"),
        (mover, "u = t/2, x = t/2", "incorrect"),
        (mover, "u = 0.6", "incorrect"),
        (mover, "u = 3 t^2/8", "incorrect"),
        (builder, "u = Piecewise((1, t < 1.00001), (0, True))", "incorrect"),
    ],
)
def test_a_path_is_judged_by_what_it_earns(problem, answer, status):
    assert problem.check(answer, of="path").status == status


def test_a_policy_that_mirrors_the_librarys():
    problem = sd.Bellman(maximize="u^2 + x^2", choose="u", subject_to="x' = u, -1 <= u <= 1", periods=2)
    assert [problem.check(f"u = {u}").status for u in (1, -1, 0)] == ["correct", "correct", "incorrect"]


def test_a_policy_that_does_today_what_could_wait():
    problem = sd.Bellman(
        maximize="-2/3 u x",
        choose="u",
        subject_to="x' = x (1 + u), u >= 0",
        terminal="ln(x)",
        periods=3,
        assume="x > 0",
    )
    assert problem.check("u = max(0, 3/(2x) - 1)").status == "correct"
    assert problem.check("u = max(0, 2/x - 1)").status == "incorrect"


def test_verify_does_not_refute_a_path_that_ties_with_its_own():
    cake = sd.Bellman(maximize="c", choose="c", subject_to="w' = w - c, 0 <= c <= w", periods=2, given="w[0] = 1")
    firm = sd.OptimalControl(
        maximize="x - u", choose="u", subject_to="x' = u - x/2, 0 <= u <= 1", discount=0.5, given="x(0) = 1"
    )
    for problem in (cake, firm):
        assert problem.path().verify().status != "refuted"
    assert cake.verify("c = 0.2, w = 1 - 0.2 t", of="path").status == "refuted"


def test_a_policy_that_puts_off_all_but_a_little_is_not_accepted():
    saver = sd.Bellman(maximize="c", choose="c", subject_to="w' = 2 (w - c), 0 <= c <= w", discount=0.5)
    assert not saver.verify("c = min(w, 1)") and not saver.check("c = min(w, 1)")
