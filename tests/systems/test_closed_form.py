"""Closed forms against formulas worked out by hand."""

import pytest
import sympy as sp
from tex import article, typeset

import symdp as sd

D, C = sd.DifferenceEquation, sd.DifferentialEquation
t = sp.Symbol("t")
POINT = {
    "a": 0.4, "b": 1.7, "c": 0.6, "d": 2, "g": 1.02, "n": 0.3, "q": 1.3, "r": 0.25, "s": 0.2, "w": 1.1, "K": 3, "T": 6,
    "alpha": 0.3, "beta": 0.9, "delta": 0.1, "rho": 0.45, "x0": 1.5, "k0": 2, "z0": 2, "C1": 0.7, "C2": -1.2,
}  # fmt: skip


def formula(text):
    return sp.sympify(text, locals={name: sp.Symbol(name) for name in (*POINT, "t")}, rational=True)


def at(expression, date, **values):
    numbers = {sp.Symbol(name): sp.Rational(str(value)) for name, value in (POINT | values).items()}
    numbers = {s: v for s, v in numbers.items() if s in expression.free_symbols} | {t: sp.Rational(str(date))}
    return complex(sp.N(expression.xreplace(numbers).doit(), 20))


def agrees(found, text, dates, **values):
    return all(at(found, date, **values) == pytest.approx(at(formula(text), date, **values)) for date in dates)


# Each row: the kind, the equations, the conditions, the assumptions, and the formulas.
PROBLEMS = [
    (D, "x' = (1 + r) x - d", "x[0] = x0", "r > 0", {"x": "d/r + (x0 - d/r)*(1 + r)**t"}),
    (D, "(1 + r) x = x' + d g^t", "no bubble", "r > 0, g > 0", {"x": "d*g**t/(1 + r - g)"}),
    (D, "x[t] = a x[t-1] + b", "x[T] = c", "0 < a < 1", {"x": "b/(1 - a) + (c - b/(1 - a))*a**(t - T)"}),
    (D, "x' = 2 x + 2^t", "x[0] = 1", "", {"x": "2**t*(1 + t/2)"}),
    (D, "x[t] = 2 x[t-1] + t 3^t", "x[0] = 1", "", {"x": "7*2**t + (t - 2)*3**(t + 1)"}),
    (D, "x' = x/2 + cos(pi t/2)", "x[0] = 1", "", {"x": "(7/2**t - 2*cos(pi*t/2) + 4*sin(pi*t/2))/5"}),
    (D, "x'' + x = cos(pi t/2)", "x[0] = 0, x[1] = 0", "", {"x": "-t*cos(pi*t/2)/2"}),
    (D, "x'' - 1.2 x' + 0.36 x = 1", "x[0] = 1, x[1] = 0", "", {"x": "25/4 - (21/4 + 31*t/6)*(3/5)**t"}),
    (D, "x'' = x' - x/2", "x[0] = 1, x[1] = 0", "", {"x": "2**(-t/2)*(cos(pi*t/4) - sin(pi*t/4))"}),
    (D, "x'' = x' + x", "x[0] = 0, x[1] = 1", "", {"x": "(((1 + sqrt(5))/2)**t - ((1 - sqrt(5))/2)**t)/sqrt(5)"}),
    (D, "x'' = 3 x' - 2 x", "", "", {"x": "C1 + C2*2**t"}),
    (D, "x' = -x + y, y' = -4x + 3y", "x[0] = a, y[0] = b", "", {"x": "a + t*(b - 2*a)", "y": "b + 2*t*(b - 2*a)"}),
    (D, "x' = x + 3y, y' = x/2 + y/2", "x[0] = 4, no bubble", "", {"x": "4*(-1/2)**t", "y": "-2*(-1/2)**t"}),
    (D, "x' = x + y, y' = x + y", "x[0] = 1, y[0] = 3", "", {"x": "Piecewise((1, Eq(t, 0)), (2**(t + 1), True))"}),
    (D, "y[t] = x[t] + 1, x[t] = y[t-1]/2", "y[0] = 3", "", {"y": "2 + 1/2**t", "x": "1 + 1/2**t"}),
    (D, "p = (p' + y')/(1 + r), y' = g y", "y[0] = d, no bubble", "r > 0, g > 0", {"p": "d*g**(t + 1)/(1 + r - g)"}),
    (D, "k' = k - x, x' = beta x", "k[0] = k0, k[T] = 0", "0 < beta < 1", {"x": "k0*(1 - beta)*beta**t/(1 - beta**T)"}),
    (D, "x' = (t + 1)/(t + 2) x + 1", "x[0] = x0", "", {"x": "(x0 + t*(t + 3)/2)/(t + 1)"}),
    (D, "x' = (t + 1) x", "x[0] = 1", "", {"x": "factorial(t)"}),
    (D, "k' = s k^alpha", "k[0] = k0", "0 < alpha < 1, s > 0", {"k": "s**((1 - alpha**t)/(1 - alpha))*k0**alpha**t"}),
    (D, "x' = x/(1 + x)", "x[0] = x0", "x0 > 0", {"x": "x0/(1 + t*x0)"}),
    (D, "x' = 2 - 1/x", "x[0] = 3", "", {"x": "(2*t + 3)/(2*t + 1)"}),
    (D, "x' = 2 x (1 - x)", "x[0] = 1/4", "", {"x": "(1 - 1/2**2**t)/2"}),
    (D, "x' = sqrt(x^2 + 1)", "x[0] = 1", "", {"x": "sqrt(t + 1)"}),
    (C, "x' + r x = q", "x(0) = x0", "r > 0", {"x": "q/r + (x0 - q/r)*exp(-r*t)"}),
    (C, "x' + d e^(n t) = w x", "no bubble", "w > n, w > 0", {"x": "d*exp(n*t)/(w - n)"}),
    (C, "x'' - 2x' + x = 3t^2 + t", "x(0) = 20, x'(0) = 14", "", {"x": "t*exp(t) + 3*t**2 + 13*t + 20"}),
    (C, "x'''' + 2x'' + x = 0", "x(0) = 0, x'(0) = 0, x''(0) = 0, x'''(0) = 2", "", {"x": "sin(t) - t*cos(t)"}),
    (C, "x'' + x = sin(t)^2", "x(0) = 0, x'(0) = 0", "", {"x": "1/2 + cos(2*t)/6 - 2*cos(t)/3"}),
    (C, "x'' + x = 1/cos(t)", "x(0) = 0, x'(0) = 0", "", {"x": "t*sin(t) + cos(t)*log(cos(t))"}),
    (C, "x'' = r^2 x", "x(0) = a, x(T) = b", "r > 0", {"x": "(a*sinh(r*(T - t)) + b*sinh(r*t))/sinh(r*T)"}),
    (C, "x' = -p, p' = -w^2 x", "x(0) = x0, p(T) = 0", "w > 0", {"x": "x0*cosh(w*(T - t))/cosh(w*T)"}),
    (C, "x' = -p, p' = 0", "x(0) = x0, p(T) = s x(T)", "s > 0", {"p": "s*x0/(1 + s*T)"}),
    (C, "x' = -x - y + 1, y' = x - y + 1", "x(0) = a, y(0) = b", "", {"x": "exp(-t)*(a*cos(t) - (b - 1)*sin(t))"}),
    (C, "k' = -x, p' = rho p, 1/x = p", "k(0) = k0, k(T) = 0", "rho > 0, k0 > 0",
     {"x": "rho*k0*exp(-rho*t)/(1 - exp(-rho*T))"}),
    (C, "x' = x/(1 + t) + 1", "x(0) = x0", "", {"x": "(1 + t)*(x0 + log(1 + t))"}),
    (C, "x' = (x t)^2", "x(0) = 1", "", {"x": "3/(3 - t**3)"}),
    (C, "x' = cos(t) (1 + x^2)", "x(0) = 0", "", {"x": "tan(sin(t))"}),
    (C, "x' = r x (1 - x/K)", "x(0) = x0", "r > 0, K > 0, x0 > 0", {"x": "K*x0/(x0 + (K - x0)*exp(-r*t))"}),
    (C, "x' = x (1 - x)", "x(0) = 0", "", {"x": "0"}),
    (C, "x' = -t/x", "x(0) = -2", "", {"x": "-sqrt(4 - t**2)"}),
    (C, "x' = q x^2 - g", "x(0) = 0", "q > 0, g > 0", {"x": "-sqrt(g/q)*tanh(sqrt(g*q)*t)"}),
    (C, "k' = s k^alpha - delta k", "k(0) = k0", "0 < alpha < 1, s > 0, delta > 0",
     {"k": "(s/delta + (k0**(1 - alpha) - s/delta)*exp(-(1 - alpha)*delta*t))**(1/(1 - alpha))"}),
    (C, "k' = sqrt(k y), y' = 2 y", "k(0) = 1, y(0) = 1", "k > 0, y > 0", {"k": "(1 + exp(t))**2/4"}),
    (C, "x'' = -x'^2", "x(0) = 0, x'(0) = 1", "", {"x": "log(1 + t)"}),
    (C, "t^2 x'' + t x' = 4 x", "x(1) = 1, x'(1) = 0", "", {"x": "(t**2 + t**-2)/2"}),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "laws", "given", "assume", "expected"), PROBLEMS, ids=[row[1] for row in PROBLEMS])
def test_a_closed_form_is_right_short_proved_and_confirmed(kind, laws, given, assume, expected):
    result = kind(laws, given=given, assume=assume).solve()
    for name, text in expected.items():
        assert agrees(result[name], text, (0, 1, 2, 5) if kind is D else (0.3, 1.2))
        assert not result[name].has(sp.I, sp.Sum, sp.Integral)
        assert sp.count_ops(result[name]) <= 2 * sp.count_ops(formula(text)) + 6
    assert result.proved
    assert result.verify()


def test_a_quintic_is_solved_in_real_terms_and_proved():
    result = D("y[t+5] = y[t] + y[t+1] - 6 y[t+2]", given="y[0] = 1, y[1] = 0, y[2] = 0, y[3] = 0, y[4] = 0").solve()
    assert [at(result["y"], date) for date in (5, 8)] == pytest.approx([1, -6])
    assert result.proved
    assert not result["y"].has(sp.I)


@pytest.mark.parametrize(
    ("kind", "law", "given", "function", "expected"),
    [
        (D, "x[t] = x[t-1]/2 + q[t]", "x[0] = 3", "2**t", "3/2**t + 4*(2**t - 1/2**t)/3"),
        (D, "x = (x' + q[t+1])/2", "no bubble", "t", "t + 2"),
        (D, "x'' - x' + x/4 = q[t]", "x[0] = 4, x[1] = 4", "1", "4"),
        (D, "x' = q[t] x + 1", "x[0] = 0", "2", "2**t - 1"),
        (C, "x' + q(t) = 2 x", "no bubble", "t", "t/2 + 1/4"),
        (C, "x'' + x = q(t)", "x(0) = 0, x'(0) = 0", "1", "1 - cos(t)"),
        (C, "x' = q(t) x + 1", "x(0) = 0", "1", "exp(t) - 1"),
    ],
)
def test_abstract_forcing_gives_a_sum_or_integral_that_sympy_evaluates(kind, law, given, function, expected):
    result = kind(law, given=given, functions="q").solve()
    concrete = result["x"].replace(sp.Function("q"), sp.Lambda(t, formula(function)))
    assert agrees(concrete, expected, (0, 1, 4))
    assert result.proved
    assert result.verify()


def test_shocks_give_a_moving_average():
    result = D("x' = x/2 + eps'", given="x[0] = 0", shocks={"eps": "Normal(0, 1)"}).solve()
    eps = sp.Function("eps")
    assert result["x"].subs(t, 2).doit() == eps(1) / 2 + eps(2)
    assert result.verify()


def test_a_unit_root_is_a_special_case():
    result = D("x' = a x + b", given="x[0] = x0").solve()
    assert result.conditions == [sp.Ne(sp.Symbol("a"), 1)]
    assert result.subs(a=1)["x"] == formula("x0 + b*t")


@pytest.mark.parametrize(
    ("a", "b", "expected"), [(3, 2, "2*exp(-t) - exp(-2*t)"), (2, 1, "(1 + t)*exp(-t)"), (0, 4, "cos(2*t)")]
)
def test_each_sign_of_the_discriminant_has_its_formula(a, b, expected):
    result = C("x'' + a x' + b x = 0", given="x(0) = 1, x'(0) = 0").solve().subs(a=a, b=b)
    assert agrees(result["x"], expected, (0.5, 2))


def test_resonance_at_one_frequency_is_a_special_case():
    result = C("x'' + w^2 x = cos(g t)", given="x(0) = 0, x'(0) = 0", assume="w > 0, g > 0").solve()
    assert agrees(result.subs(w=2, g=2)["x"], "t*sin(2*t)/4", (0.5, 2))


@pytest.mark.parametrize("start", [1, -1, 0])
def test_each_sign_of_the_initial_value_has_its_formula(start):
    result = C("x' = -x^3", given="x(0) = x0").solve().subs(x0=start)
    assert agrees(result["x"], "x0/sqrt(1 + 2*x0**2*t)", (0.5, 2), x0=start)


def test_a_harvest_that_equals_growth_is_a_special_case():
    result = C("x' = r x (1 - x) - s x", given="x(0) = 1", assume="r > 0, s > 0").solve()
    assert agrees(result.subs(r=2, s=2)["x"], "1/(1 + 2*t)", (0.5, 2))


def test_a_present_value_states_when_it_converges():
    result = D("(1 + r) p = p' + g^t", given="no bubble", assume="r > 0, g > 0").solve()
    with pytest.raises(sd.InputError, match="formulas need"):
        result.subs(r=0.05, g=1.2)


def test_a_path_that_blows_up_says_when():
    assert C("x' = x^2", given="x(0) = 1/2").solve().conditions == [t < 2]


def test_conditions_may_leave_a_constant_free():
    assert C("x'' + x = 0", given="x(0) = 0, x(pi) = 0").solve()["x"] == formula("C1*sin(t)")


@pytest.mark.parametrize(
    ("kind", "laws", "given", "error", "words"),
    [
        (D, "x' = 3.7 x (1 - x)", "x[0] = 0.2", sd.NoClosedFormError, "linearize"),
        (C, "x' = t/(1 + x^4)", "x(0) = 1", sd.NoClosedFormError, "cannot be solved for x"),
        (D, "x''' = a x' + b x", "", sd.NoClosedFormError, "subs"),
        (D, "x[t+9] = x[t+1] + x[t]", "", sd.NoClosedFormError, "degree 9"),
        (D, "x[t+30] = x[t]", "", sd.InputError, "total order of 24"),
        (D, "x' = 2 x", "x[0] = 1, x[1] = 5", sd.IllPosedError, r"give x\[1\] = 2"),
        (C, "x'' + x = 0", "x(0) = 0, x(pi) = 1", sd.IllPosedError, "no solution"),
        (D, "x' = x/2 + 1", "no bubble", sd.IllPosedError, "indeterminate"),
        (D, "x' = 2 x + 1", "x[0] = 4, no bubble", sd.IllPosedError, "too few stable roots"),
        (D, "x' = 2 x + 3^t", "no bubble", sd.IllPosedError, "infinite"),
        (C, "x' + y' = 1, 2 x' + 2 y' = 2", "", sd.IllPosedError, "not independent"),
    ],
)
def test_a_refusal_names_its_cause(kind, laws, given, error, words):
    with pytest.raises(error, match=words):
        kind(laws, given=given).solve()


def test_the_steps_show_the_trial_form_and_the_substitution(tmp_path):
    resonant = D("x' = 2 x + 2^t", given="x[0] = 1").solve()
    (trial,) = (step for step in resonant.steps if step.title == "Trial solution")
    assert trial.lines[0].terms[1] == sp.Symbol("B1") * t * 2**t
    solow = C("k' = s k^alpha - delta k", given="k(0) = k0", assume="0 < alpha < 1, s > 0, delta > 0").solve()
    assert "y = k^(1 - alpha)" in solow.text(steps=True)
    typeset(article(resonant.latex(steps=True) + solow.latex(steps=True)), tmp_path)


def test_undamped_resonance_is_not_taken_for_a_complex_special_case():
    spring = C("y'' + c y' + k y = cos(w t)", given="y(0) = 0, y'(0) = 0", assume="c >= 0, k > 0, w > 0")
    with pytest.raises(sd.InputError, match="formulas need"):
        spring.solve().subs(c=0, k=1, w=1)
    assert spring.subs(c=0, k=1, w=1).solve()["y"] == t * sp.sin(t) / 2


def test_a_tangent_ends_at_its_first_pole():
    assert C("x' = 1 + x^2", given="x(0) = 0").solve().conditions == [t < sp.pi / 2]


def test_no_stray_number_or_logarithm_is_left():
    assert C("x' = t x").solve()["x"] == formula("C1*exp(t**2/2)")
    assert C("x' = exp(t - x)", given="x(0) = 0").solve()["x"] == t
