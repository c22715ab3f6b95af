"""A verdict: its status, the reason, the counterexample and the hint."""

from dataclasses import replace

import sympy as sp

from symdp.model.derivation import Sentence, equal, say
from symdp.model.evaluation import mp
from symdp.model.problems import Model
from symdp.model.verdict import Judgement, Witness
from symdp.notation.writer import Writer
from symdp.render.escaping import in_ascii
from symdp.render.page import Page, interleave, listed, page_about

_DIGITS = 6


def verdict_page(model: Model, judgement: Judgement) -> Page:
    blocks = [reason_of(judgement)]
    if judgement.witness:
        blocks.append(counterexample_of(judgement.witness))
    if judgement.hint:
        blocks.append(replace(judgement.hint, words=f"Hint: {judgement.hint.words}"))
    return page_about(model, judgement.status.capitalize(), blocks)


def reason_of(judgement: Judgement) -> Sentence:
    """A correct answer's reason says what the verdict rests on, and where."""
    if not judgement.is_correct:
        return judgement.reason or say("The two sides differ.")
    reason = judgement.reason or say(
        "This is proved by algebra."
        if judgement.proved
        else "This is not proved: it rests on agreement to many digits at points across the whole domain."
    )
    if not judgement.scope:
        return reason
    scope = listed("It was judged only where", judgement.scope, ", and may be wrong elsewhere.")
    return Sentence(f"{reason.words} {scope.words}", (*reason.math, *scope.math))


def counterexample_of(witness: Witness) -> Sentence:
    """The point and both sides, with their difference if the digits shown would hide it."""
    place = listed("At", [equal(name, _short(value)) for name, value in witness.point], ", ")
    first, second = witness.labels
    if not witness.left.is_finite:
        words, values = f"{first} no real number, but {second} {{}}", [witness.right]
    else:
        words, values = f"{first} {{}} and {second} {{}}", [witness.left, witness.right]
        if 0 < abs(witness.gap) < abs(witness.right) / 10 ** (_DIGITS - 2):
            words, values = words + ", a difference of {}", [*values, witness.gap]
    if not witness.point:
        place, words = Sentence(""), words[0].upper() + words[1:]
    # The numbers go in as words, since one of them may be far too small or large to write without an exponent.
    numbers = (mp.nstr(mp.convert(value), _DIGITS).removesuffix(".0") for value in values)
    return Sentence(f"{place.words}{words.format(*numbers)}.", place.math)


def _short(value: sp.Expr) -> sp.Expr:
    """A number as a decimal, unless rounding would move it off the point."""
    if value.is_Rational and not value.is_Integer and sp.Rational(str(value.evalf(_DIGITS))) == value:
        return sp.Float(value, _DIGITS)
    return sp.Float(value, _DIGITS) if value.is_Float else value


def in_one_line(model: Model, sentence: Sentence) -> str:
    """Plain text that fits a spreadsheet's cell."""
    writer = Writer(page_about(model, "", [sentence]).style)
    return in_ascii("".join(part if isinstance(part, str) else writer.write(part) for part in interleave(sentence)))
