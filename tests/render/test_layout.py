import re

import pytest
import sympy as sp
from formula_strategies import MODEL, formulas
from hypothesis import given, settings
from tex import article, typeset

from symdp.model.derivation import equal, say
from symdp.model.functions import Maximum
from symdp.notation.writer import Style, Writer
from symdp.render.formulas import LatexWriter
from symdp.render.latex import to_latex
from symdp.render.page import Page, Table, display
from symdp.render.shortening import Shortener
from symdp.render.text import to_text
from symdp.render.widths import width

alpha, beta, r, sigma, c, k, V = sp.symbols("alpha beta r sigma c k V")
STYLE = Style((c, k))
LONG = sp.expand((1 + alpha * beta + r + sigma) ** 3)
BULKY = sp.sqrt((1 - beta * (1 + r) ** sigma) ** 2 + 4 * alpha * beta * sigma * (1 - alpha) * (1 - beta))
MATRIX = sp.ImmutableMatrix(3, 3, lambda i, j: (1 + i + alpha * beta) / (j + r + sigma) + r)
LINES = [
    equal(V, LONG),
    equal(LONG, LONG * k, 0),
    equal(V, Maximum(sp.log(c) / r + beta * (LONG + sp.log(k - c)), c)),
    equal(V, (LONG + k) / (LONG - k) * k**LONG),
    equal(V, sum(k**n * (n + BULKY) / (r - BULKY) for n in range(4))),
    equal(V, sp.Piecewise((LONG * k, k < BULKY), (LONG, True))),
    equal(V, sp.Mul(*(1 + n * r for n in range(1, 16)))),
    equal(V, sp.Mul(*sp.symbols("x:60"))),
    equal(V, sp.Rational(3**300, 7**120)),
    equal(V, sp.MatMul(MATRIX, MATRIX.T)),
    equal(V, sp.ImmutableMatrix(12, 12, lambda i, j: 10000 + i * j)),
    sp.And(*(k < n * alpha * beta + r for n in range(1, 12))),
]
TABLE = Table(("Name", "Value"), (("long", LONG), ("words " * 30, k)))
PAGE = Page("Long", (*map(display, LINES), display(*LINES[:3]), say("So {} is large.", LONG), TABLE), STYLE)


def shortened(line):
    shortener = Shortener(Page("", (display(line),)), Writer(STYLE), lambda x: len(x) / 60, lambda x: len(x) / 120)
    (short,), definitions = shortener.shorten([line])
    return short, definitions


@pytest.mark.parametrize("size", [10, 11, 12])
def test_nothing_overruns_the_line(size, tmp_path):
    typeset(article(to_latex(PAGE), size=size), tmp_path)


def test_text_fits_a_terminal():
    page = Page("", tuple(map(display, LINES[:8])), STYLE)
    assert max(map(len, to_text(page).splitlines())) <= 88


def test_breaking_a_sum_loses_nothing_and_names_nothing():
    body = to_latex(Page("", (display(LINES[0]),), STYLE)).split("align*}")[1]
    assert body.count("\\\\") >= 1
    assert re.sub(r"\s|&|\\qquad|\\\\|\\end\{", "", body) == LatexWriter(STYLE).write(LINES[0]).replace(" ", "")


@pytest.mark.parametrize("line", LINES[3:5])
def test_named_parts_put_back_give_the_formula(line):
    short, definitions = shortened(line)
    assert definitions
    formula = short.terms[1]
    for _ in definitions:
        formula = formula.xreplace(dict(definition.terms for definition in definitions))
    point = {alpha: 0.3, beta: 0.9, r: 0.05, sigma: 2.0, k: 1.7}
    assert float(formula.subs(point)) == pytest.approx(float(line.terms[1].subs(point)))


def test_a_part_that_holds_a_choice_is_named_as_a_function_of_it():
    text = to_latex(Page("", (display(equal(V, Maximum(sp.sqrt(LONG + c), c))),), STYLE))
    assert r"\Phi_1(c) &=" in text


def test_a_new_name_never_takes_one_of_the_users():
    short, definitions = shortened(equal(sp.Symbol("Phi1"), LINES[4].terms[1]))
    assert definitions[0].terms[0] == sp.Symbol("Psi1")


def test_a_root_with_no_formula_is_named_and_valued():
    text = to_text(Page("", (display(equal(V, sp.CRootOf(r**3 - r - 1, 0) ** k)),)))
    assert "V = lambda1^k\nwhere\n    lambda1 = root_1(z^3 - z - 1) ~= 1.32472" in text


def test_estimated_widths_are_no_less_than_those_tex_measures(tmp_path):
    samples = set()

    @settings(max_examples=80, derandomize=True, deadline=None)
    @given(formulas)
    def collect(formula):
        samples.add(LatexWriter(Style(MODEL.variables, dates=True)).write(formula))

    collect()
    boxes = [rf"\setbox0\hbox{{$\displaystyle {x}$}}\typeout{{WIDTH \the\wd0}}" for x in sorted(samples)]
    log = typeset(article(r"\providecommand{\mathbb}{\mathrm}", *boxes, "end", size=10), tmp_path)
    ems = [float(points) / 10 for points in re.findall(r"WIDTH ([\d.]+)pt", log)]
    assert [x for x, true in zip(sorted(samples), ems, strict=True) if width(x) < 0.97 * true - 0.2] == []
