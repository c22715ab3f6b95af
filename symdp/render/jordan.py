"""The page of a Jordan form."""

import sympy as sp

from symdp.model.derivation import Step, equal, say
from symdp.model.problems import Model
from symdp.render.page import Block, Heading, Page, display, listed, page_about


def jordan_page(
    matrix: sp.ImmutableMatrix,
    factors: tuple[sp.ImmutableMatrix, sp.ImmutableMatrix],
    conditions: tuple[sp.Basic, ...],
    steps: tuple[Step, ...],
    decimals: bool,
) -> Page:
    """`factors` are P and J."""
    a, p, j = (sp.MatrixSymbol(name, *matrix.shape) for name in "APJ")
    blocks: list[Block] = [display(equal(a, matrix))]
    if steps:
        blocks += [Heading("Derivation"), *steps, Heading("Result")]
    blocks += [
        say("The matrix is {}, with", equal(a, p * j * p.I)),
        display(equal(j, factors[1]), equal(p, factors[0])),
    ]
    if conditions:
        blocks.append(listed("This holds if", conditions))
    return page_about(Model(variables=(), decimals=decimals), "Jordan form", blocks)
