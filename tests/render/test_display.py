import html
import re

import pytest
import sympy as sp
from tex import typeset

from symdp.errors import InputError
from symdp.model.derivation import Step, equal, say
from symdp.render.display import Displayed
from symdp.render.page import Page, Table, display

AWKWARD = "100% & $5 #1 a_b ^~ \\input{x} <b>x</b> [y](z) *é* β 中 \x1b[2J"
k = sp.Symbol("k")


class Note(Displayed):
    def __init__(self, words="A note"):
        self.words = words

    def _page(self, steps):
        names = [equal(sp.Symbol(word), k) for word in self.words.split()]
        blocks = [say(self.words), display(*names), Table((), ((self.words[:20], k),))]
        return Page(self.words, (*blocks, *[Step("Why", say("Because {}.", k > 0), (k, k))] * steps))


def test_steps_appear_only_on_request():
    assert "Because k > 0." in Note().text(steps=True)
    assert "Because $k > 0$." in Note().latex(steps=True)
    assert "Because" not in repr(Note()) + Note().latex() + Note()._repr_markdown_()


def test_a_fragment_has_no_preamble_and_a_document_loads_only_amsmath():
    assert r"\documentclass" not in Note().latex()
    assert re.findall(r"\\usepackage\S*", Note().latex(document=True)) == [r"\usepackage{amsmath}"]


def test_a_file_holds_the_complete_document(tmp_path):
    text = Note().latex(title="Problem 3", file=tmp_path / "answer.tex")
    assert (tmp_path / "answer.tex").read_text() == text == Note().latex(title="Problem 3", document=True)
    assert "{Problem 3}" in text


def test_a_file_that_cannot_be_written_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        Note().latex(file=tmp_path / "missing" / "answer.tex")


def test_any_console_survives_the_text():
    text = repr(Note(AWKWARD))
    assert text.isascii()
    assert all(line.isprintable() for line in text.splitlines())


def test_users_words_stay_text_in_latex(tmp_path):
    note = Note(AWKWARD)
    assert r"\input" not in note.latex()
    typeset(note.latex(steps=True, title=AWKWARD + "x" * 200, document=True), tmp_path)


def test_users_words_stay_text_in_a_notebook():
    title = Note(AWKWARD)._repr_markdown_().splitlines()[0].removeprefix("#### ")
    bare = re.sub("</?span>", "", title)
    assert not set(bare) & set("<>$*_[]\\")
    assert html.unescape(bare) == AWKWARD
    assert "<b>" not in Note(AWKWARD)._repr_markdown_()
