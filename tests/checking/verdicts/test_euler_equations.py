"""Verdicts on Euler equations."""

import pytest

import symdp as sd

ramsey = sd.Bellman(
    maximize="ln(c)",
    choose="c",
    subject_to="c + k' = A k^alpha + (1 - delta) k",
    discount="beta",
    assume="0 < alpha < 1, 0 < delta < 1, A > 0",
)
SHAPES = {"functions": "u, f", "assume": "u' > 0, u'' < 0, f' > 0, f'' < 0"}
abstract = sd.Bellman(maximize="u(c)", choose="c", subject_to="k' = f(k) - c", discount="beta", **SHAPES)
continuous = sd.OptimalControl(maximize="u(c)", choose="c", subject_to="k' = f(k) - c", discount="rho", **SHAPES)
labour = sd.Bellman(
    maximize="ln(c) + ln(1 - n)",
    choose="c, n",
    subject_to="c + k' = k^alpha n^(1 - alpha)",
    discount="beta",
    assume="0 < alpha < 1",
)
income = sd.Bellman(
    maximize="c - c^2/100",
    choose="c",
    subject_to="k' + c = k/beta + z, z' = rho z + eps'",
    discount="beta",
    shocks={"eps": "Normal(0, 1)"},
    assume="0 < rho < 1",
)
portfolio = sd.Bellman(
    maximize="ln(c)",
    choose="c, s",
    subject_to="W' = (W - c)(s R' + (1 - s) G)",
    discount="beta",
    shocks={"R": "LogNormal(0, 1)"},
    assume="G > 0",
)
borrowing = sd.Bellman(
    maximize="ln(c)", choose="c", subject_to="a' = R (a - c) + y, c <= a", discount="beta", assume="R > 1, y > 0"
)


@pytest.mark.parametrize(
    ("problem", "answer", "status"),
    [
        (ramsey, "c[t] = beta c[t-1] (1 - delta + alpha A k[t]^(alpha - 1))", "correct"),
        (ramsey, "c'/c = beta (1 - delta + alpha A k'^(alpha - 1)), k' = A k^alpha + (1 - delta) k - c", "correct"),
        (ramsey, "k' = A k^alpha + (1 - delta) k - c", "incorrect"),
        (ramsey, "c' = c'", "incorrect"),
        (abstract, "u'(f(k) - k') = beta f'(k') u'(f(k') - k'')", "correct"),
        (abstract, "u'(c)/u'(c'') = beta^2 f'(k') f'(k'')", "correct"),
        (abstract, "u'(c') = beta u'(c) f'(k')", "incorrect"),
        (continuous, "dc/dt = -u'(c)/u''(c) (f'(k) - rho)", "correct"),
        (continuous, "dc/dt = u'(c)/u''(c) (f'(k) - rho)", "incorrect"),
        (labour, "c n = (1 - alpha)(c + k')(1 - n)", "correct"),
        (labour, "k^alpha n^(-alpha)/c = 1/(1 - n)", "incorrect"),
        (income, "c = E[c']", "correct"),
        (income, "c = rho z + k'/beta - E[k'']", "correct"),
        (income, "E[z'] = rho z", "incorrect"),
        (portfolio, "1/c = beta G E[1/c']", "correct"),
        (portfolio, "1/c = beta E[R'] E[1/c']", "incorrect"),
        (portfolio, "1/c = beta G/E[c']", "incorrect"),
        (borrowing, "1/c >= beta R/c'", "correct"),
        (borrowing, "1/c <= beta R/c'", "incorrect"),
        (borrowing, "1/c = beta R/c'", "undecided"),
    ],
)
def test_status(problem, answer, status):
    assert problem.check(answer, of="euler", time_limit=None).status == status


@pytest.mark.parametrize(
    ("problem", "answer", "words"),
    [
        (ramsey, "c'/c = beta alpha A k'^(alpha - 1)", "only when delta = 1"),
        (ramsey, "c'/c = beta (1 - delta + alpha A k^(alpha - 1))", "off by one"),
        (income, "c = c'", "expectation"),
    ],
)
def test_hints(problem, answer, words):
    assert words in problem.check(answer, of="euler", time_limit=None).hint


def test_a_counterexample_satisfies_the_true_euler_equation():
    found = ramsey.check("c'/c = beta alpha A k'^(alpha - 1)", of="euler").counterexample
    scale, alpha, beta, delta, c, later, k = (float(found[x]) for x in ("A", "alpha", "beta", "delta", "c", "c'", "k'"))
    assert later / c == pytest.approx(beta * (alpha * scale * k ** (alpha - 1) + 1 - delta))
    assert float(found.left) == pytest.approx(later / c)


def test_equations_are_verified_on_numerical_paths():
    problem = ramsey.subs(alpha=0.3, beta=0.7, delta=0.5, A=1)
    assert problem.euler().verify(time_limit=None)
    assert problem.verify("c[t]/c[t-1] = 0.7 (0.3 k^(-0.7) + 0.5)", of="euler", time_limit=None)
    assert problem.verify("c'/c = 0.7 (0.3 k^(-0.7) + 0.5)", of="euler", time_limit=None).status == "refuted"
