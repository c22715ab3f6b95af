"""The numerical check confirms right optimality conditions and refutes wrong ones."""

from dataclasses import replace

import pytest
import sympy as sp
from euler_problems import TEXTBOOK, evidence, problem

from symdp.checking.verification import verify
from symdp.optimize.euler.lagrangian import kuhn_tucker
from symdp.optimize.euler.system import euler_claim


@pytest.mark.parametrize("name", TEXTBOOK)
def test_derived_equations_are_confirmed(name):
    assert evidence(problem(name)).status == "confirmed"


@pytest.mark.parametrize("name", ["ramsey", "habit", "irreversible investment", "risky saving"])
def test_kuhn_tucker_conditions_are_confirmed_and_a_changed_discount_is_refuted(name):
    solution, beta = kuhn_tucker(problem(name)._model), sp.Symbol("beta")
    assert verify(solution, {}).status == "confirmed"
    wrong = {key: formula.subs(beta, beta * sp.Rational(101, 100)) for key, formula in solution.formulas.items()}
    assert verify(replace(solution, formulas=wrong), {}).status == "refuted"


@pytest.mark.parametrize(
    ("name", "text", "status"),
    [
        ("ramsey", "c = beta c[t-1] (1 - delta + alpha A k^(alpha - 1))", "confirmed"),
        ("ramsey", "c'/c = beta (1 - delta + alpha A k^(alpha - 1))", "refuted"),
        ("ramsey", "c'/c = 1.001 beta (1 - delta + alpha A k'^(alpha - 1))", "refuted"),
        ("ramsey", "k' = A k^alpha + (1 - delta) k - c", "undecided"),
        ("abstract growth", "u'(f(k) - k') = beta f'(k') u'(f(k') - k'')", "confirmed"),
        ("abstract growth", "u'(c') = beta u'(c) f'(k')", "refuted"),
        ("labour", "theta c/(1 - n) = (k/n)^alpha", "refuted"),
        ("borrowing limit", "u'(c) = beta R u'(c')", "refuted"),
        ("risky saving", "1 = E[beta R' (c'/c)^(-sigma)]", "confirmed"),
        ("risky saving", "c^(-sigma) = beta E[R'] E[c'^(-sigma)]", "refuted"),
        ("risky saving", "c^(-sigma) = beta R' c'^(-sigma)", "refuted"),
    ],
)
def test_a_persons_equation(name, text, status):
    values = {"beta": 0.3, "R": 1.1} if name == "borrowing limit" else {}
    assert evidence(problem(name), text, **values).status == status


def test_a_multiplier_of_the_wrong_sign_is_refuted():
    limit = problem("borrowing limit")
    assert evidence(limit, "u'(c) = beta R u'(c') - mu", "mu (a' + b) = 0", beta=0.3, R=1.1).status == "refuted"


def test_an_exact_moment_is_not_refuted_by_the_quadrature():
    saving = problem("risky saving", maximize="ln(c)", assume="s > 0")
    assert evidence(saving, "E[c'/R']/c = beta exp(-m - s^2/2) E[R']", s=0.5).status == "confirmed"


@pytest.mark.parametrize("changes", [{}, {"terminal": "ln(k)"}, {"subject_to": "k' = 3k - c", "given": "k[T] >= 0"}])
def test_terminal_conditions(changes):
    cake = problem("cake", maximize="ln(c)", assume=(), periods="T", **changes)
    assert verify(kuhn_tucker(cake._model), {}).status == "confirmed"
    claim = euler_claim(cake.euler()._model)
    assert verify(claim, {}).status == "confirmed"
    wrong = {**claim.formulas, "terminal condition 1": claim.formulas["terminal condition 1"] + sp.Rational(1, 100)}
    assert verify(replace(claim, formulas=wrong), {}).status == "refuted"
