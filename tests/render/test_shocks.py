"""Normal tails and the states of a chain, as they are printed."""

import pytest
from scipy import optimize, stats
from tex import article, typeset

import symdp as sd


def flat(result, **options):
    return " ".join(result.text(**options).split())


def test_a_normal_tail_is_written_with_the_distribution_function_and_the_density(tmp_path):
    sale = sd.Stopping("x", "-c", 1, {"x": "Normal(mu, s)"}, assume="c > 0").solve()
    text = flat(sale, steps=True)
    assert "s phi((xbar - mu)/s)" in text
    assert "(1 - Phi((xbar - mu)/s)) (mu - xbar)" in text
    assert "standard normal" in text
    assert "erf" not in text
    typeset(article(sale.latex(steps=True)), tmp_path)
    threshold = optimize.brentq(lambda x: stats.norm.pdf(x) - x * stats.norm.sf(x) - 0.1, 0, 3)
    assert float(sale.subs(mu=0, s=1, c=0.1)["threshold"]) == pytest.approx(threshold)


def test_a_tail_with_numbers_is_written_once():
    search = sd.Stopping("10 w", 0.3, 0.9, {"w": "Normal(1, 0.5)"}).solve()
    assert flat(search).count("Phi(2 wbar - 2)") == 1


def test_the_problem_keeps_its_own_letters():
    text = flat(sd.Stopping("x", "-c", 1, {"x": "Normal(0, phi)"}, assume="c > 0").solve())
    assert "n(x) its density" in text


def test_a_note_goes_with_the_function_that_it_explains():
    search = sd.Stopping("w/(1 - beta)", 0.3, "beta", {"w": "LogNormal(0, 0.5)"}).solve()
    assert all(word in flat(search) for word in ("Here root(", "Here Phi("))
    assert "Here" not in flat(search.subs(beta=0.9))


def test_an_autoregression_has_the_usual_density_and_transition_function():
    process = sd.DifferenceEquation("z' = rho z + eps'", shocks={"eps": "Normal(0, s)"}).rule()
    assert "cdf = Phi((z' - rho z)/s)" in flat(process.transition("z"))
    assert "/(sqrt(2 pi) s)" in flat(process.long_run("z"))
    assert "Var(z) = s^2 + rho^2 Var(z)" in flat(process.long_run("z"), steps=True)


def test_the_states_of_a_chain_are_named_by_their_values():
    chain = {"values": [6, 9, 12], "transition": [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]}
    text = flat(sd.Stopping("max(10 - p, 0)", 0, 0.9, {"p": chain}).solve(), steps=True)
    assert all(f"if p = {price}" in text for price in chain["values"])
    assert "7.5" not in text
    assert "1 < 2.45963" in text  # V(9) = 0.9/(0.55 - 0.225 * 9/11) beats exercising there.
