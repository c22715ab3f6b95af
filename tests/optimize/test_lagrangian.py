"""Kuhn-Tucker conditions against derivatives of the Lagrangian written out by hand."""

import pytest
import sympy as sp
from euler_problems import problem
from tex import article, typeset

import symdp as sd
from symdp.model.functions import Expectation
from symdp.notation.writer import write
from symdp.optimize.euler.lagrangian import kuhn_tucker
from symdp.problems.kuhn_tucker import KuhnTucker

alpha, beta, delta, A, c, k, mu = sp.symbols("alpha beta delta A c k mu")
k1, price, price1 = sp.symbols("k' lambda lambda'")


def conditions(name, **changes):
    return KuhnTucker(kuhn_tucker(problem(name, **changes)._model))


def lines(result, title):
    return [write(line) for step in result.steps if step.title == title for line in step.lines]


def test_ramsey():
    found = conditions("ramsey")
    expected = {
        "c": 1 / c - price,
        "k'": mu - price + beta * price1 * (alpha * A * k1 ** (alpha - 1) + 1 - delta),
        "lambda": A * k**alpha + (1 - delta) * k - c - k1,
        "mu": mu * k1,
    }
    assert list(found) == list(expected)
    assert all(sp.expand(found[name] - formula) == 0 for name, formula in expected.items())
    assert "mu[t] k[t+1] = 0" in str(found) and "mu[t] >= 0" in str(found)
    assert "lim(beta^t lambda[t] k[t+1], t -> inf) = 0" in str(found)


@pytest.mark.parametrize("law", ["c + k' = k", "k' = k - c", "k = c + k'", "k - k' = c"])
def test_the_multiplier_is_a_positive_shadow_price_however_the_law_is_arranged(law):
    assert conditions("cake", maximize="ln(c)", assume=(), subject_to=law)["c"] == 1 / c - price


def test_a_law_with_tomorrows_shock_has_a_multiplier_dated_tomorrow():
    found = conditions("risky saving", maximize="ln(c)", subject_to="W' = (W - c) R'", assume=())
    assert found["c"] == 1 / c - beta * Expectation(price1 * sp.Symbol("R'"))


def test_nothing_of_value_is_left_at_the_end():
    found = conditions("cake", periods="T")
    assert lines(found, "Terminal condition")[-1] in ("k[T] lambda[T - 1] = 0", "lambda[T - 1] k[T] = 0")


def test_values_go_into_the_conditions_as_shown():
    assert "0.9 lambda[t+1]" in str(conditions("cake").subs(beta=0.9))
    with pytest.raises(sd.InputError, match="not a parameter"):
        conditions("cake").subs(k=2)


def test_conditions_typeset(tmp_path):
    pages = (conditions("irreversible investment"), conditions("risky saving"), conditions("cake", periods="T"))
    typeset(article("\n\n".join(page.latex(steps=True) for page in pages)), tmp_path)


@pytest.mark.parametrize("law", ["c + k' = sqrt(k)", "k' = k - c"])
def test_a_stock_with_no_stated_floor_is_used_up(law):
    saver = sd.Bellman(maximize="ln(c)", choose="c", subject_to=law, discount="beta", periods="T")
    assert [write(condition) for condition in saver.euler().transversality] == ["k[T] = 0"]
    assert "k[T]" in write(saver.lagrangian()["terminal condition 1"])


def test_the_public_result_prints_equations():
    cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
    assert "1/c[t] = lambda[t]" in str(cake.lagrangian())
