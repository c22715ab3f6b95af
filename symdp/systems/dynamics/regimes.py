"""A system with cases, maxima or minima, as smooth systems that each hold in one region."""

from collections.abc import Iterator
from dataclasses import replace
from operator import methodcaller

import sympy as sp

from symdp.algebra.signs import decide
from symdp.model.domain import Domain
from symdp.model.problems import SystemModel
from symdp.model.traversal import map_expressions

KINKS = (sp.Piecewise, sp.Max, sp.Min)


def branches(kink: sp.Expr) -> Iterator[tuple[sp.Expr, tuple[sp.Basic, ...]]]:
    """Each formula, with relations that together make it the one that applies."""
    earlier = sp.false
    for formula, where in kink.rewrite(sp.Piecewise, deep=False).args:
        for region in sp.Or.make_args(sp.to_dnf(where & ~earlier)):
            if region is not sp.false:
                yield formula, tuple(relation for relation in sp.And.make_args(region) if relation is not sp.true)
        earlier |= where


def regimes(model: SystemModel) -> Iterator[SystemModel]:
    """The systems in which one kink is replaced by each of its branches, and the domain by that branch's region."""
    kink = next(sp.ordered(sp.Tuple(*model.equations).atoms(*KINKS)))
    for formula, region in branches(kink):
        equations = map_expressions(model.equations, methodcaller("xreplace", {kink: formula}))
        yield replace(model, equations=equations, domain=model.domain.with_(*region))


def on_branch(expression: sp.Expr, domain: Domain) -> sp.Expr:
    """The expression with each Piecewise replaced by the formula that is known to apply, if one is."""

    def chosen(cases: sp.Piecewise) -> sp.Expr:
        known = (x for x, region in branches(cases) if all(decide(relation, domain) for relation in region))
        return next(known, cases)

    return expression.replace(lambda part: isinstance(part, sp.Piecewise), chosen)
