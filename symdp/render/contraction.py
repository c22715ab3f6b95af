"""Blackwell's conditions for a Bellman operator, and what follows from them."""

from collections.abc import Iterator

import sympy as sp

from symdp.model.contraction import Blackwell, Ceiling, End, RewardRange
from symdp.model.dates import dated
from symdp.model.derivation import Chain, Sentence, Step, equal, say
from symdp.notation.writer import is_rounded
from symdp.render.page import Block, Heading, Page, display, page_about
from symdp.render.statement import statement

_V, _W, _N, _EPSILON = sp.symbols("V W n epsilon")
_T = sp.Function("T")


def contraction_page(found: Blackwell, steps: bool = False) -> Page:
    blocks = [*(statement(found.model) if steps else ()), *_conditions(found)]
    blocks += [_ceiling(ceiling, found.model.decimals) for ceiling in found.ceilings]
    blocks += [Heading("Reward"), *(_reward(found, extent) for extent in found.ranges)]
    blocks += [Heading("Conclusion"), _conclusion(found), *_iterations(found)]
    return page_about(found.model, "Contraction", blocks)


def _conditions(found: Blackwell) -> Iterator[Step]:
    modulus = found.model.discount
    words = "Let {} be the right-hand side of the Bellman equation. If {}, it is no higher with {} at any choice, so"
    yield Step("Monotonicity", say(words, _T(_V), _V <= _W, _V), (Chain((_T(_V), _T(_W)), ("<=",)),))
    verdict = {True: "which is below 1.", False: "which is not below 1.", None: "which must be below 1."}
    words = "A constant added to tomorrow's value is discounted by {}, " + verdict[found.discounts]
    constant = next(x for x in sp.symbols("a b h gamma a0") if not modulus.has(x) and x not in found.model.variables)
    yield Step("Discounting", say(words, modulus), (equal(_T(_V + constant) - _T(_V), modulus * constant),))


def _ceiling(ceiling: Ceiling, decimals: bool) -> Step:
    stock, level = ceiling.stock, ceiling.level
    reach = () if ceiling.most is None else (Chain((dated(stock, 1), ceiling.most), ("<=",)),)
    title = "Maximal sustainable stock"
    match ceiling.kind:
        case "sustainable":
            assert level is not None
            words = (
                "Above this level {} must fall, and from below it can never pass it. It bounds the states that matter."
            )
            line = _valued(sp.Symbol(f"{stock.name.split('[')[0]}_max"), level, decimals)
            return Step(title, say(words, stock), (*reach, line))
        case "shrinking":
            words = "{} never grows, so any level {} at or above its initial value bounds the states that matter."
            return Step(title, say(words, stock, level), reach)
        case "implicit":
            assert ceiling.most is not None
            words = "If returns diminish, and this falls below the 45-degree line at {}, then {} cannot grow past it."
            return Step(title, say(words, level, stock), (*reach, equal(ceiling.most.xreplace({stock: level}), level)))
        case "growing" if not reach:
            return Step(title, say("There is none: the constraints put no upper limit on {}.", dated(stock, 1)))
        case "growing":
            return Step(title, say("There is none: {} can grow without limit.", stock), reach)
    return Step(title, say("None was found for {}.", stock), reach)


def _valued(name: sp.Expr, value: sp.Expr, decimals: bool) -> Chain:
    if value.is_number and not value.is_Rational:
        return Chain((name, value.evalf()), ("~=",)) if decimals else Chain((name, value, value.evalf()), ("=", "~="))
    return Chain((name, value), ("~=" if is_rounded(value, decimals) else "=",))


def _reward(found: Blackwell, extent: RewardRange) -> Sentence:
    below, above = _side(extent.low, "below"), _side(extent.high, "above")
    where = " on those states" * any(ceiling.level is not None for ceiling in found.ceilings)
    opening = say("The") if extent.case is sp.true else say("If {}, the", extent.case)
    if not (extent.low.is_finite or extent.low.exact or extent.high.is_finite or extent.high.exact):
        return say(f"Whether {{}} is bounded{where} was not decided.", found.model.reward)
    words = f"{opening.words} reward {{}}{where} {below.words}, and {above.words}."
    return say(words, *opening.math, found.model.reward, *below.math, *above.math)


def _side(end: End, side: str) -> Sentence:
    if end.is_finite:
        return say(
            f"is bounded {side} by {{}}", end.value.evalf() if end.value.is_number and end.value.args else end.value
        )
    return say(f"is not bounded {side}" if end.exact else f"may or may not be bounded {side}")


def _conclusion(found: Blackwell) -> Sentence:
    model = found.model
    finite = " With a finite horizon none is needed: backward induction ends." * (model.periods is not None)
    if found.discounts is False:
        return say(f"Discounting fails, so Blackwell's theorem gives no contraction.{finite}")
    if found.is_bounded is False:
        proviso = ", if that is below 1" * (found.discounts is None)
        return say(
            f"Blackwell's two conditions hold, with modulus {{}}{proviso}. But the reward is not bounded, so the "
            "operator does not map bounded functions to bounded ones, and the contraction mapping theorem does not "
            "apply as it stands. It does on a grid of states with finite rewards.",
            model.discount,
        )
    provisos = ["the discount factor is below 1"] * (found.discounts is None)
    provisos += ["the reward is bounded"] * (found.is_bounded is None)
    opening = f"If {' and '.join(provisos)}, the" if provisos else "The"
    return say(
        f"{opening} operator is a contraction of modulus {{}} on bounded functions. It has one fixed point among them, "
        "and value iteration converges to it from any of them.",
        model.discount,
    )


def _iterations(found: Blackwell) -> Iterator[Block]:
    modulus, tolerance = found.model.discount, sp.Float(found.tolerance)
    if found.discounts is False or modulus == 0 or found.first_step == 0:
        return
    count, target = found.iterations(found.first_error), tolerance
    if not count.is_Integer:
        name = sp.Symbol("tolerance" if _EPSILON in found.model.parameters else _EPSILON.name)
        count, target = sp.log(name / found.first_error) / sp.log(modulus), equal(name, tolerance)
    if found.is_bounded and len(found.ranges) == 1:
        yield say("From {}, the error after {} iterations is at most {} if", equal(_V, 0), _N, target)
    else:
        words = "Where the theorem applies and the first two iterates differ by at most {}, the error after {} "
        yield say(words + "iterations is at most {} if", found.first_step, _N, target)
    yield display(Chain((_N, count), (">=",)))
    if modulus.is_number and not count.is_Integer:
        yield say(
            "Any initial error shrinks by a factor of {} in {} iterations.", tolerance, found.iterations(sp.S.One)
        )
