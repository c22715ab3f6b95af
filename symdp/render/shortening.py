"""Shorten formulas by naming their parts, as in "V = B ln k, where B = ...".

A part gets a name when a formula cannot be broken to fit the line, or when it is bulky and recurs in a formula of
several lines. A part that depends on variables is named as a function of them, and a wide matrix by its rows.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.model.dates import At, by_name, split_date
from symdp.model.derivation import Chain, Math, equal
from symdp.model.functions import Maximum, Minimum
from symdp.model.traversal import expressions_in
from symdp.notation.writer import Writer
from symdp.render.digits import unreadable_numbers
from symdp.render.page import Page

_LETTERS = ("Phi", "Psi", "Omega", "Theta", "Xi")
_ROOT_LETTERS = ("lambda", "z", "zeta")
_LONG_FORMULA = 2.5  # lines
_BULKY_PART = 0.25
_SMALL_PART = 0.1
_MOST_NAMES = 200
_CUTS_TRIED = 12
_MANY_FACTORS = 8


class Shortener:
    """Names parts for one page, so that a part keeps its name from one display to the next.

    `length` gives a printed formula's length in lines, and `overrun` the length of its longest unbreakable piece.
    """

    def __init__(
        self, page: Page, writer: Writer, length: Callable[[str], float], overrun: Callable[[str], float]
    ) -> None:
        self._page, self._writer, self._length, self._overrun = page, writer, length, overrun
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._defined: list[Math] = []

    def shorten(
        self, lines: Sequence[Math], where: Sequence[Math] = (), name_cases: bool = False
    ) -> tuple[list[Math], list[Math]]:
        """The lines with names in place of parts, and the definitions: `where`, and those the last display lacked.

        With `name_cases`, a Piecewise inside a formula is named too, so that it can have a line for each case.
        """
        shown, lines = len(lines), (*lines, *where)
        work, count = [_in_digits(line) if self._page.style.decimals else line for line in lines], len(lines)
        for root in sorted({root for math in expressions_in(tuple(lines)) for root in math.atoms(sp.CRootOf)}, key=str):
            name = self._name(root, _ROOT_LETTERS, ())
            value = Chain((name, root, root.eval_approx(8)), ("=", "~="))
            work[:count] = [put_name(line, root, name) for line in work[:count]]
            work.append(value)
        index = 0
        while index < len(work) < count + _MOST_NAMES:
            part = _inner_cases(work[index]) if name_cases else None
            part = self._part_to_name(work[index], is_definition=index >= count) if part is None else part
            if part is None:
                index += 1
            elif isinstance(part, sp.MatrixBase):
                rows = [sp.Tuple(*row) for row in part.tolist()]
                names = [self._name(row, _LETTERS, ()) for row in rows]
                work = [put_name(line, part, sp.ImmutableMatrix(names)) for line in work]
                work += dict.fromkeys(map(equal, names, rows))
            else:
                name = self._name(part, _LETTERS, self._arguments(part, work[index]))
                work = [*(put_name(line, part, name) for line in work), equal(name, part)]
        repeated, self._defined = self._defined, work[count:]
        return work[:shown], [*work[shown:count], *(line for line in self._defined if line not in repeated)]

    def _part_to_name(self, line: Math, is_definition: bool) -> sp.Basic | None:
        text = self._writer.write(line)
        overrun = self._overrun(text)
        if overrun <= 1 and self._length(text) <= _LONG_FORMULA:
            return None
        counts = Counter(_parts(line))
        whole = line.terms if is_definition and isinstance(line, Chain) else ()
        sizes = {x: self._length(self._writer.write(x)) for x in counts if x not in whole and _is_self_contained(x)}
        recurring = [x for x, size in sizes.items() if counts[x] > 1 and size >= _BULKY_PART and x.has(sp.Add)]
        constant = [x for x in recurring if not self._writer.order.varies(x)]
        if recurring and (constant or overrun > 1):
            return max(constant or recurring, key=lambda x: (counts[x] - 1) * sizes[x])
        if overrun <= 1:
            return None
        by_size = sorted(sizes, key=lambda part: -sizes[part])
        large = [part for part in by_size if sizes[part] > _SMALL_PART and part not in self._names.values()]
        return self._best_cut(line, large[:_CUTS_TRIED], overrun) or self._wide_matrix(line)

    def _best_cut(self, line: Math, parts: list[sp.Expr], overrun: float) -> sp.Expr | None:
        """The part whose name relieves the line most and leaves least to do, a constant sum if possible."""
        options = []
        for part in parts:
            shorter = self._writer.write(put_name(line, part, sp.Symbol("x")))
            left, moved = (max(1, self._overrun(x)) for x in (shorter, self._writer.write(part)))
            options.append(((left >= overrun, left + moved, self._writer.order.varies(part), not part.is_Add), part))
        return min(options, key=lambda option: option[0])[1] if options else None

    def _wide_matrix(self, line: Math) -> sp.Basic | None:
        """A matrix that is too wide although its entries are small."""
        inside = (x for math in expressions_in(line) for x in sp.preorder_traversal(math))
        matrices = [x for x in inside if isinstance(x, sp.MatrixBase) and x.cols > 1]
        return max(matrices, key=lambda x: self._length(self._writer.write(x)), default=None)

    def _arguments(self, part: sp.Expr, line: Math) -> tuple[sp.Symbol, ...]:
        """The variables of a part, and whatever the line sums or maximises over."""
        bound = {symbol for math in expressions_in(line) for symbol in _bound_symbols(math)}
        fixed = part.xreplace({value: sp.Dummy() for value in part.atoms(At) if not value.args[1].free_symbols})
        return by_name(x for x in fixed.free_symbols if x in bound or self._writer.order.varies(x))

    def _name(self, part: sp.Expr, letters: Sequence[str], arguments: tuple[sp.Symbol, ...]) -> sp.Expr:
        if part not in self._names:
            taken = _letters_on(self._page)
            letter = next((letter for letter in letters if letter not in taken), letters[0] + "_part")
            used = {getattr(name, "name", "") for name in self._names.values()}
            text = next(name for n in itertools.count(1) if (name := f"{letter}{n}") not in used)
            self._names[part] = sp.Function(text)(*arguments) if arguments else sp.Symbol(text)
        return self._names[part]


def _in_digits(line: Math) -> Math:
    if isinstance(line, Chain) and line.signs == ("=", "~="):  # The digits stand beside the exact form already.
        return line
    shown = line
    for math in expressions_in(line):
        for number, digits in unreadable_numbers(math).items():
            shown = put_name(shown, number, digits)
    if shown != line and isinstance(shown, Chain):
        return Chain(shown.terms, tuple("~=" if sign == "=" else sign for sign in shown.signs))
    return shown


def _inner_cases(line: Math) -> sp.Basic | None:
    """A Piecewise that is less than a whole side."""
    sides = line.terms if isinstance(line, Chain) else line.args if isinstance(line, sp.Rel) else (line,)
    return next((part for part in _parts(line) if isinstance(part, sp.Piecewise) and part not in sides), None)


def _letters_on(page: Page) -> set[str]:
    atoms = (atom for math in expressions_in(page.blocks) for atom in math.atoms(sp.Symbol, AppliedUndef))
    return {split_date(sp.Symbol(atom.name))[0].name.split("_")[0].rstrip("0123456789") for atom in atoms}


def _bound_symbols(math: sp.Basic) -> Iterator[sp.Symbol]:
    for binder in math.atoms(sp.Sum, sp.Product, sp.Integral):
        yield from binder.variables
    for binder in math.atoms(sp.Limit):
        yield binder.args[1]
    for binder in math.atoms(Maximum, Minimum):
        yield from binder.args[1:]


def _parts(line: Math) -> Iterator[sp.Expr]:
    """The compound subexpressions, the numbers, and half of each very long product, in a fixed order."""
    for math in line.terms if isinstance(line, Chain) else (line,):
        for part in sp.preorder_traversal(sp.Tuple(*math) if isinstance(math, sp.MatrixBase) else math):
            if isinstance(part, sp.Expr) and not part.is_Matrix and (part.args or part.is_Rational):
                yield part
                if part.is_Mul and len(part.args) > _MANY_FACTORS:
                    yield sp.Mul(*part.args[-len(part.args) // 2 :])


def _is_self_contained(part: sp.Expr) -> bool:
    """Whether a part is printed as a unit. The `1/(1 - b)` of `a/(1 - b)` is not."""
    return not (part.is_Pow and part.exp == -1)


def put_name(math: Math, part: sp.Basic, name: sp.Basic) -> sp.Basic:
    """Name a part where it is a subexpression, some terms of a sum or some factors of a product, up to a number.

    SymPy is not let rearrange or decide anything else.
    """
    if isinstance(math, Chain):
        return Chain(tuple(put_name(term, part, name) for term in math.terms), math.signs)
    if type(math) is type(part) and math == part:
        return name
    if isinstance(math, sp.MatrixBase):
        return sp.ImmutableMatrix(*math.shape, [put_name(entry, part, name) for entry in math])
    arguments = math.args
    if isinstance(math, sp.Add | sp.Mul) and math.func is part.func and _is_among(part, math):
        arguments = (name, *(Counter(arguments) - Counter(part.args)).elements())
    elif isinstance(math, sp.Add | sp.Mul) and math.func is part.func and name.is_Symbol:
        arguments = _with_multiple(math, part, name)
        if len(arguments) == 1:
            return arguments[0]
    arguments = tuple(put_name(argument, part, name) for argument in arguments)
    if arguments == math.args:
        return math
    if isinstance(math, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Rel) and not isinstance(math, AppliedUndef):
        return math.func(*arguments, evaluate=False)
    return math.func(*arguments)


def _with_multiple(whole: sp.Expr, part: sp.Expr, name: sp.Symbol) -> tuple[sp.Basic, ...]:
    """The arguments of a sum or product, with the name for those that make up a rational multiple of the part."""
    if part.is_Mul:
        (own, factors), (number, wanted) = _flattened(whole), _flattened(part)
        if not (wanted <= factors and any(factor.is_Add and factor.free_symbols for factor in wanted)):
            return whole.args
        return (*[own / number] * (own != number), name, *(factors - wanted).elements())
    number, first = max(part.args, key=sp.count_ops).as_coeff_Mul()
    for own, rest in (term.as_coeff_Mul() for term in whole.args):
        wanted = Counter(own / number * term for term in part.args)
        if rest == first and first.has(sp.Pow) and wanted <= Counter(whole.args):
            return (own / number * name, *(Counter(whole.args) - wanted).elements())
    return whole.args


def _flattened(product: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr]]:
    """The rational coefficient of a product, and its other factors."""
    number, factors = sp.S.One, Counter[sp.Expr]()
    for factor in product.args:
        if factor.is_Mul:
            inner, more = _flattened(factor)
            number, factors = number * inner, factors + more
        elif factor.is_Rational:
            number *= factor
        else:
            factors[factor] += 1
    return number, factors


def _is_among(part: sp.Expr, whole: sp.Expr) -> bool:
    return Counter(part.args) < Counter(whole.args)
