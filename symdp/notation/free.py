"""Input that belongs to no problem: a matrix, or the lines of a calculation."""

from dataclasses import replace

import sympy as sp

from symdp.errors import InputError
from symdp.model.dates import by_name, split_date, t
from symdp.model.domain import Domain
from symdp.model.traversal import map_expressions
from symdp.notation.domains import assumed_domain, bounds_of, narrowed
from symdp.notation.equalities import eliminate, is_about_functions
from symdp.notation.parts import read_functions, symbols_in
from symdp.notation.reader import Reader, bounded, is_sequence, items
from symdp.notation.tokens import RELATIONS
from symdp.notation.vocabulary import Stage, Vocabulary


@bounded
def read_matrix(rows: object) -> tuple[sp.ImmutableMatrix, bool]:
    """A matrix from its rows, and whether any entry was typed as a decimal.

    >>> read_matrix([[0.5, "a"], [0, "1/3"]])
    (Matrix([
    [1/2,   a],
    [  0, 1/3]]), True)
    """
    listed = rows.tolist() if hasattr(rows, "tolist") else rows
    listed = list(listed) if is_sequence(listed) else []
    if not listed or not all(is_sequence(row) for row in listed):
        raise InputError("a matrix is a list of rows, each a list of entries, as in [[1, 2], [3, 4]]")
    reader = Reader(Vocabulary(Stage.PROBLEM))
    entries = [
        [reader.formula(entry, f"row {i}, column {j} of the matrix") for j, entry in enumerate(row, 1)]
        for i, row in enumerate(listed, 1)
    ]
    lengths = sorted({len(row) for row in entries})
    if len(lengths) > 1 or lengths == [0]:
        raise InputError(f"the rows of a matrix must be equally long and not empty, but their lengths are {lengths}")
    return sp.ImmutableMatrix(entries), reader.notes.decimals


@bounded
def read_lines(lines: object, assume: object = (), functions: object = ()) -> tuple[tuple[sp.Basic, ...], Domain]:
    """One formula or relation for each line, and the domain: the assumptions, and what the first line needs to be real.

    A line that opens with = goes on from the formula before it.

    >>> read_lines(["ln(k^a)", "= a ln k"], assume="a > 0")[0]
    (log(k**a), a*log(k))
    """
    listed = [
        part
        for item in items(lines)
        for part in (item.strip().splitlines() if item is lines and isinstance(item, str) else [item])
    ]
    if not listed:
        raise InputError("there are no lines to read")
    declared = read_functions(functions)
    drafter = Reader(Vocabulary(Stage.DRAFT, functions=declared))
    _lines(drafter, listed)
    names = symbols_in(tuple(drafter.relations(assume, "assume"))) | set(map(sp.Symbol, drafter.notes.dated))
    reader = Reader(
        replace(
            drafter.vocabulary,
            stage=Stage.PROBLEM,
            functions={
                name: signature or drafter.notes.signatures.get(name, ()) for name, signature in declared.items()
            },
            variables=drafter.notes.dated,
            known={symbol.name: symbol for symbol in by_name(names) if split_date(symbol)[1] == 0 and symbol != t},
        )
    )
    read, assumptions = _lines(reader, listed), tuple(reader.relations(assume, "assume"))
    solved = eliminate([a for a in assumptions if isinstance(a, sp.Eq) and not is_about_functions(a, declared)])
    read, assumptions = map_expressions((read, assumptions), lambda expression: expression.xreplace(solved))
    domain = assumed_domain(assumptions, declared)
    if drafter.notes.dated:
        domain = domain.with_integers(t)
    return read, narrowed(domain, bounds_of(read[:1], domain), "the first line is not real under the assumptions")


def _lines(reader: Reader, sources: list[object]) -> tuple[sp.Basic, ...]:
    read: list[sp.Basic] = []
    for index, source in enumerate(sources):
        where = f"line {index + 1}"
        grammar = reader.grammar(source, where) if isinstance(source, str) else None
        if grammar and read and grammar.accept("="):
            right = grammar.formula()
            read.append(sp.Eq(read[-1].lhs, right, evaluate=False) if isinstance(read[-1], sp.Eq) else right)
        elif isinstance(source, sp.Rel) or (grammar and grammar.holds_outside_brackets(RELATIONS)):
            first, *others = reader.relations(source, where)
            if others:
                raise InputError(f"{where} holds several relations. Put each on a line of its own.")
            read.append(first)
        else:
            read.append(reader.formula(source, where))
    return tuple(read)
