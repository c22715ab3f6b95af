"""Problem files: those of format 1 load for ever, slips get advice, and every problem reads back from its own."""

import pathlib

import pytest
import sympy as sp
from bellman_answers import DEFAULTS, ENDLESS, FINITE, UNCERTAIN
from dynamic_models import KEYNESIAN, RAMSEY, same

import symdp as sd

SAMPLES = pathlib.Path(__file__).with_name("format_1")
# Neither these nor the files may change: they are what format 1 means.
FORMAT_1 = {
    "bellman": sd.Bellman(
        maximize="ln(c)",
        choose="c",
        subject_to="c + k' = z k^alpha, k' >= 0",
        discount=0.95,
        periods=12,
        terminal="ln(k)",
        given="k[0] = 2",
        assume="0 < alpha < 1",
        shocks={"z": {"values": [0.9, 1.1], "transition": [[0.8, 0.2], ["1/3", "2/3"]]}},
    ),
    "control": sd.OptimalControl(
        minimize="q(x) + u^2",
        choose="u",
        subject_to="x' = u",
        discount="rho",
        given="x(0) = x0",
        functions="q",
        assume="q'' > 0",
    ),
    "stopping": sd.Stopping(
        "y/(1 - beta)",
        -1,
        "beta",
        {"w": "Uniform(0, 1)", "u": {"values": [0, 1], "probabilities": ["p", "1 - p"]}},
        "y = w + u",
    ),
    "difference": sd.DifferenceEquation(
        "p = beta E[p'] + d, d' = rho d + eps'", "no bubble", {"eps": {"mean": 0, "variance": 0.01}}
    ),
    "differential": sd.DifferentialEquation("x'' = -x", "x(0) = 0, x'(0) = 1"),
}
CAKE = 'kind = "Bellman"\nmaximize = "ln(c)"\nchoose = "c"\nsubject_to = "k\' = k - c"\n'
CRRA = {"maximize": "c^(1 - sigma)/(1 - sigma)", "choose": "c", "discount": "beta"}
GROWTH = sd.Bellman(maximize="ln(c)", choose="c", subject_to="c + k' = k^alpha", discount="beta", assume="0<alpha<1")


@pytest.fixture
def loaded(tmp_path):
    def load(content):
        path = tmp_path / "problem.toml"
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            content.save(path)
        return sd.load(path)

    return load


@pytest.mark.parametrize("name", FORMAT_1)
def test_files_of_format_1_keep_their_meaning(name, loaded):
    assert sd.load(SAMPLES / f"{name}.toml") == FORMAT_1[name] == loaded(FORMAT_1[name])


def test_the_recipes_load():
    recipes = pathlib.Path(__file__).parents[2] / "recipes"
    assert {type(sd.load(path)) for path in recipes.glob("*.toml")} >= {sd.Bellman, sd.Stopping}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CAKE + "discont = 0.9", 'Did you mean "discount"'),
        (CAKE.replace("maximize", "maximise"), 'Did you mean "maximize"'),
        (CAKE.replace("Bellman", "bellman"), 'Did you mean "Bellman"'),
        (CAKE.replace("kind", "Kind"), 'Did you mean "kind"'),
        (CAKE.replace('choose = "c"', ""), "choose is missing"),
        ("", "kind is missing"),
        ("format = 2\nkind = 'Game'\nplayers = 2", "has format 2.*Upgrade"),
        ('format = "1"\n' + CAKE, "whole number"),
        ("format = true\n" + CAKE, "whole number"),
        (CAKE + r'discount = "\beta"', r"eat the backslash of \\beta in line 5"),
        (CAKE + r'discount = "\alpha"', r"eat the backslash of \\alpha"),
        (CAKE + r'assume = "\nu > 0"', r"eat the backslash of \\nu"),
        (CAKE + 'assume = """\n\\rho > 0"""', r"eat the backslash of \\rho in line 6"),
        (CAKE + "given = 'k' = 1'", "A prime closes single quotes"),
        (CAKE + "discount = 0,95", "decimal comma"),
        (CAKE + 'discount = "0,95"', "decimal comma"),
        (CAKE + "discount = beta", "go in quotes"),
        (CAKE + "discount: 0.9", "equals sign"),
        (CAKE + 'choose = "c"\n', "may appear once"),
        (CAKE + "discount = 2020-01-01", "must be text, a number"),
        (CAKE + '[shocks]\ny = "Normal(0, 1)"\ndiscount = 0.9', "discount stands below"),
        pytest.param(CAKE + "given = " + "[" * 5000, "nested too deeply", id="nested"),
        (CAKE + "discount = 1e99999", "digits"),
    ],
)
def test_a_slip_is_named_with_the_file(text, message, loaded):
    with pytest.raises(sd.InputError, match=rf"(?s)problem\.toml: .*{message}"):
        loaded(text)


def test_backslashes_that_survive_are_left_alone(loaded):
    text = CAKE + '# "\\beta"\ndiscount = "\\\\beta"\nassume = "\\u03b2 > 0\\nbeta < 1"'
    assert loaded(text) == loaded(CAKE + 'discount = "beta"\nassume = "beta > 0, beta < 1"')


def test_a_file_from_a_word_processor(loaded):
    text = "kind\u00a0= “Bellman”\r\nmaximize = “ln(c)”\r\nchoose = “c”\r\nsubject_to = “k’ = k − c”\r\n"
    assert loaded(text.encode("utf-16")) == loaded(CAKE)


def test_a_missing_file_or_folder(tmp_path):
    with pytest.raises(sd.InputError, match="cannot read"):
        sd.load(tmp_path / "absent.toml")
    with pytest.raises(sd.InputError, match="cannot write"):
        GROWTH.save(tmp_path / "absent" / "growth.toml")


@pytest.mark.filterwarnings("ignore::symdp.SymdpWarning")
@pytest.mark.parametrize("name", [*ENDLESS, *FINITE, *UNCERTAIN][::2])
def test_textbook_problems_read_back(name, loaded):
    problem = sd.Bellman(**DEFAULTS | (ENDLESS | FINITE | UNCERTAIN)[name].problem)
    assert loaded(problem) == problem


@pytest.mark.parametrize(
    "problem",
    [
        sd.Bellman(**CRRA, subject_to="k' = R k - c").subs(sigma=2, R=1.04),
        sd.Bellman(**CRRA, subject_to="k' = R k - c", assume="beta R = 1, sigma = 2, R > 1"),
        sd.Bellman(**CRRA, subject_to="k' = k - c", periods="T", given="k[0] = 1, k[T] = 0").subs(T=3),
        sd.Bellman(**CRRA | {"discount": "1/1.05"}, subject_to="k' = k - c"),
        sd.Bellman(**CRRA | {"choose": "c, a'"}, subject_to="c + z' + a' = z^alpha + R a"),
        sd.Bellman(**CRRA, subject_to="y = k^alpha, k' = y - c").subs(alpha=0.123456789012345, beta="1/101"),
        sd.Bellman(maximize="u(c - h c[t-1])", choose="c", subject_to="k' = k - c", discount=0.9, functions="u"),
        sd.DifferentialEquation("x'' + q(t) x' = f(x)", "x'(0) = v", functions="q, f", assume="f' > 0, f(0) = 0"),
        KEYNESIAN,
    ],
)
def test_awkward_problems_read_back(problem, loaded):
    assert loaded(problem) == problem


def test_problems_that_differ_in_a_fact_or_in_the_order_of_their_states_are_not_equal():
    def problem(subject_to="a' = a - c, b' = b", assume="beta > 1/2"):
        return sd.Bellman(maximize="b ln(c)", choose="c", subject_to=subject_to, discount="beta", assume=assume)

    assert problem() == problem(assume="1 < 2 beta, beta < 1")
    assert problem() not in (problem(assume="beta >= 1/2"), problem(assume="beta < 1/2"))
    assert problem("a' + b' = a - c, b' = b") != problem("b' + a' = a - c, b' = b")


def test_a_derived_system_keeps_its_equations_and_states(loaded):
    system = GROWTH.euler()
    assert loaded(system).equations == system.equations
    alpha, k = sp.symbols("alpha k")
    for linear in (loaded(system.linearize(log=True)), loaded(system).linearize(log=True)):
        assert dict(linear.rule()) == {"c": alpha * k, "k'": alpha * k}


def test_rounded_coefficients_keep_their_digits(loaded):
    linear = RAMSEY.subs(alpha=0.33, beta=0.95, delta=0.1, A=1.3, sigma=2).linearize()
    for again, equation in zip(loaded(linear).equations, linear.equations, strict=True):
        assert same(again.lhs - again.rhs, equation.lhs - equation.rhs)
