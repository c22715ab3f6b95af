"""A stability report: the steady state, the roots, the verdict and what follows from it."""

from collections.abc import Iterator

import sympy as sp

from symdp.errors import IllPosedError, NoClosedFormError
from symdp.model.derivation import Chain, Math, equal, say
from symdp.model.evaluation import evaluate_complex
from symdp.notation.chains import as_chains
from symdp.notation.writer import is_rounded, steady
from symdp.render.page import Block, Page, display, listed, page_about
from symdp.render.statement import has_lags, model_answer
from symdp.systems.certainty import fresh_symbol
from symdp.systems.dynamics.root_steps import polynomial_of
from symdp.systems.dynamics.stability import Analysis

_LONGEST_SHOWN = 60


def stability_page(analysis: Analysis, steps: bool = False) -> Page:
    blocks = [*_point(analysis), *_roots(analysis), *_verdict(analysis), *_consequences(analysis)]
    if analysis.conditions:
        blocks.append(listed("This holds if", as_chains(analysis.conditions)))
    if steps:
        blocks = model_answer(analysis.model, analysis.steps, blocks)
    return page_about(analysis.model, "Stability", blocks, dates=has_lags(analysis.model, steps))


def _point(analysis: Analysis) -> Iterator[Block]:
    point = analysis.point
    if point is not None and point.implicit:
        yield say("Suppose that a steady state exists. It satisfies")
        yield display(*point.steps[-1].lines)
    elif point is not None:
        yield say("At the steady state")
        yield display(*(_line(steady(variable), value, analysis) for variable, value in point.values.items()))


def _roots(analysis: Analysis) -> Iterator[Block]:
    try:
        roots = analysis.eigenvalues
    except NoClosedFormError:
        roots = []
    if not roots or any(root.has(sp.CRootOf) or sp.count_ops(root) > _LONGEST_SHOWN / 2 for root in roots):
        yield say("The roots solve")
        yield display(equal(polynomial_of(analysis.factors, analysis.model), 0))
        roots = [_digits(root) for root in roots if all(root.is_number for root in roots)]
    if roots:
        letter = fresh_symbol(analysis.model, "lambda", "mu", "nu").name
        names = [sp.Symbol(letter + str(i + 1) * (len(roots) > 1)) for i in range(len(roots))]
        yield say("The roots are" if len(roots) > 1 else "The root is")
        yield display(*(_line(name, root, analysis) for name, root in zip(names, roots, strict=True)))


def _verdict(analysis: Analysis) -> Iterator[Block]:
    region, edge = analysis.clock.stable_region, analysis.clock.boundary
    subject = "The system is" if analysis.is_linear else "The steady state is"
    match analysis.kind:
        case "stable":
            yield say(f"{subject} {'' if analysis.is_linear else 'locally '}stable: every root lies {region}.")
        case "saddle":
            yield say(f"{subject} a saddle: some roots lie {region}, and some are explosive.")
        case "unstable":
            yield say(f"{subject} unstable: no root lies {region}, and at least one is explosive.")
        case "borderline":
            yield say(f"{subject} borderline: no root is explosive, but at least one lies {edge}.")
            yield say(_boundedness(analysis))
        case _ if analysis.stable_when is sp.false:
            yield say(f"{subject} never stable. The assumptions were not found to settle where its roots lie.")
        case _:
            yield say(f"The assumptions were not found to settle stability. Every root lies {region} if")
            yield display(*as_chains(sp.And.make_args(analysis.stable_when)))


def _boundedness(analysis: Analysis) -> str:
    if not analysis.is_linear:
        return "The linearisation cannot decide stability here: terms of higher order do."
    try:
        return "Every path stays bounded." if analysis.bounded else "Some paths grow without bound, as a power of t."
    except NoClosedFormError:
        return "Whether paths stay bounded depends on the forcing term."


def _consequences(analysis: Analysis) -> Iterator[Block]:
    """What can be said briefly; the report's properties explain what cannot."""
    try:
        if analysis.oscillates is sp.true:
            yield say("Paths oscillate.")
        if analysis.kind == "saddle" and analysis.is_settled:
            yield from _manifold(analysis)
        if analysis.kind in ("stable", "saddle") and sp.count_ops(analysis.speed) <= _LONGEST_SHOWN / 4:
            words = (
                "the share {} of the gap closes each period"
                if analysis.clock.discrete
                else "the gap closes at the rate {}"
            )
            speed, half_life = (
                _digits(x) if x.is_number and x.args else x for x in (analysis.speed, analysis.half_life)
            )
            yield say(f"On a path that converges, {words} in the long run. The half-life is {{}}.", speed, half_life)
    except (NoClosedFormError, IllPosedError):
        return


def _manifold(analysis: Analysis) -> Iterator[Block]:
    """The stable manifold, with a steady state that has a long formula under its name."""
    levels = analysis.stable_levels
    names = {x: level if level.is_Integer or level.is_Symbol else steady(x) for x, level in levels.items()}
    slopes = analysis.stable_slopes
    if analysis.model.decimals:
        slopes = {
            x: {s: _digits(c) if c.is_number and c.args else c for s, c in form.items()} for x, form in slopes.items()
        }
    lines = [
        equal(x - names[x], sp.Add(*(_times(c, s - names[s]) for s, c in form.items()))) for x, form in slopes.items()
    ]
    if sum(sp.count_ops(line.terms[1]) for line in lines) <= _LONGEST_SHOWN / 2:
        yield say("The stable manifold is" if analysis.is_linear else "The stable manifold is tangent to")
        yield display(*lines)


def _times(slope: sp.Expr, gap: sp.Expr) -> sp.Expr:
    return sp.Mul(slope, gap, evaluate=False) if slope.is_Number and slope != 1 and gap.is_Add else slope * gap


def _line(name: sp.Symbol, value: sp.Expr, analysis: Analysis) -> Math:
    if analysis.model.decimals and value.is_number and value.has(sp.Pow, sp.Function, sp.CRootOf):
        return Chain((name, _digits(value)), ("~=",))
    if value.has(sp.Float) or is_rounded(value, analysis.model.decimals):
        return Chain((name, value), ("~=",))
    if value.is_number and any(x.is_Pow or x.is_Function for x in sp.preorder_traversal(value)):
        return Chain((name, value, _digits(value)), ("=", "~="))
    return equal(name, value)


def _digits(number: sp.Expr) -> sp.Expr:
    value = complex(number.eval_approx(15) if isinstance(number, sp.CRootOf) else evaluate_complex(number, {}))
    return sp.Float(value.real, 6) + sp.I * sp.Float(value.imag, 6)
