"""The arguments of a problem, read with every name in its role.

They are read twice. The draft shows which names carry dates and which are left for an equation to determine; only
then can `e`, `k(0)` or `u_c` be given their meaning.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdp.errors import InputError
from symdp.model.dates import At, Time, by_name, split_date, t
from symdp.model.shocks import Shock
from symdp.model.traversal import expressions_in, map_expressions
from symdp.notation.consistency import contradiction
from symdp.notation.doubts import warn_of_doubts
from symdp.notation.equalities import eliminate, is_about_functions
from symdp.notation.laws import read_shocks
from symdp.notation.reader import Reader, items
from symdp.notation.roles import Matching, determined_names, newest_dates, rank
from symdp.notation.statements import relate, show
from symdp.notation.vocabulary import CONSTANTS, FUNCTIONS, Stage, Vocabulary

_NO_BUBBLE = re.compile(r"\bno[ _-]?bubbles?\b", re.IGNORECASE)
_BOUNDED = re.compile(r"(\\?\b\w+)(?:[(\[](?:t|oo|inf|∞)[)\]])? (?:is |stays )?(?:bounded|finite)\b")


@dataclass(frozen=True, kw_only=True)
class Sources:
    """A problem as the user passed it. `objectives` may hold variables, and `constants` may not.

    `laws` are the equations and inequalities, passed as the argument called `laws_name`. In a `system` each variable
    needs an equation at any one of its dates; elsewhere it needs one for its newest date.
    """

    time: Time
    laws: object
    laws_name: str = "subject_to"
    objectives: Mapping[str, object]
    constants: Mapping[str, object]
    choose: object = None
    given: object = None
    shocks: object = None
    assume: object = None
    functions: object = None
    system: bool = False


@dataclass(frozen=True, kw_only=True)
class Parts:
    """`formulas` holds the objectives and the constants, by the names of their arguments.

    `powers` keeps the bases of powers whose exponent an equality fixed, so that `sigma = 2` leaves `c > 0` implied.
    """

    formulas: Mapping[str, sp.Expr]
    laws: tuple[sp.Rel, ...]
    choices: tuple[sp.Symbol, ...]
    shocks: tuple[Shock, ...]
    assumptions: tuple[sp.Rel, ...]
    variables: tuple[sp.Symbol, ...] = ()
    given: tuple[sp.Rel, ...] = ()
    no_bubble: bool = False
    powers: tuple[sp.Expr, ...] = ()
    functions: tuple[str, ...] = ()
    decimals: bool = False

    @property
    def equations(self) -> tuple[sp.Eq, ...]:
        return tuple(law for law in self.laws if isinstance(law, sp.Eq))

    @property
    def inequalities(self) -> tuple[sp.Rel, ...]:
        return tuple(law for law in self.laws if not isinstance(law, sp.Eq))

    def variables_in(self, part: object) -> tuple[sp.Symbol, ...]:
        """The variables, at their dates, and time, as far as they appear in `part`."""
        return by_name(s for s in symbols_in(part) if s == t or split_date(s)[0] in self.variables)


def symbols_in(part: object) -> set[sp.Symbol]:
    return {symbol for expression in expressions_in(part) for symbol in expression.free_symbols}


def read_parts(sources: Sources) -> Parts:
    functions = read_functions(sources.functions)
    drafter = Reader(Vocabulary(Stage.DRAFT, sources.time, functions))
    draft = _read(drafter, sources)
    assumed = symbols_in(draft.assumptions)
    variables = _variables(draft, sources, drafter, assumed)
    reader = Reader(
        Vocabulary(
            Stage.PROBLEM,
            sources.time,
            {name: signature or drafter.notes.signatures.get(name, ()) for name, signature in functions.items()},
            variables={variable.name for variable in variables},
            known={symbol.name: symbol for symbol in (*by_name(assumed), *variables) if symbol.name.isidentifier()},
        )
    )
    parts = replace(_read(reader, sources), variables=variables, functions=tuple(functions))
    parts = _with_given(parts, reader, sources.given)
    endless = [relation for relation in parts.given if any(at.args[1] is sp.oo for at in relation.atoms(At))]
    if endless and sources.time is Time.DISCRETE and not sources.system:
        raise InputError(f"{show(endless[0])} belongs to a difference equation; an optimum implies its own limit")
    for name in sources.constants:
        if moving := parts.variables_in(parts.formulas[name]):
            raise InputError(f"{name} must be a constant, but {parts.formulas[name]} depends on {moving[0]}")
    for shock in parts.shocks:
        if moving := parts.variables_in(shock.law):
            raise InputError(
                f"the law of {shock.symbol} depends on {moving[0]}. Give it a constant law, and put the dependence in "
                "an equation, as in z' = rho z + eps'."
            )
    warn_of_doubts(reader.notes, reader.vocabulary.variables, expressions_in(parts))
    return _without_equalities(replace(parts, decimals=reader.notes.decimals))


def read_functions(source: object) -> dict[str, tuple[str, ...]]:
    """The declared functions, each with the names of its arguments if it was declared as `u(c, n)`."""
    functions = {}
    for item in items(source):
        if not isinstance(item, str | sp.FunctionClass | sp.Symbol | AppliedUndef):
            raise InputError(f'functions must be names, as in "u, f", not {item!r}')
        cursor = Reader(Vocabulary(Stage.DRAFT)).grammar(str(item), "functions")
        while cursor.peek().kind:
            if cursor.accept(",", ";", "\n"):
                continue
            name = cursor.expect("name")
            if name.text == "t" or name.text in FUNCTIONS:
                raise cursor.error(f'"{name.text}" has a meaning already', name, "Give the function another name.")
            arguments = cursor.arguments() if cursor.peek().kind in ("(", "[") else []
            functions[name.text] = tuple(x.name if x.is_Symbol else "" for x in arguments)
    return functions


def _read(reader: Reader, sources: Sources) -> Parts:
    laws = _two_sided(reader.relations(sources.laws, sources.laws_name))
    if infinite := [law for law in laws if law.has(sp.oo, -sp.oo) and not _is_no_bound(law)]:
        raise InputError(f"{show(infinite[0])} in {sources.laws_name} is not finite")
    formulas = {name: reader.formula(source, name) for name, source in sources.objectives.items()}
    formulas |= {name: reader.extended_formula(source, name) for name, source in sources.constants.items()}
    choices = reader.formulas(sources.choose, "choose")
    if wrong := [choice for choice in choices if not choice.is_Symbol or choice == t]:
        raise InputError(f'choose must list names, separated by commas as in "c, n", but holds {wrong[0]}')
    return Parts(
        formulas=formulas,
        laws=tuple(dict.fromkeys(law for law in laws if not _is_no_bound(law))),
        choices=tuple(dict.fromkeys(choices)),
        shocks=read_shocks(reader, sources.shocks),
        assumptions=tuple(_two_sided(reader.relations(sources.assume, "assume"))),
    )


def _two_sided(relations: list[sp.Rel]) -> list[sp.Rel]:
    """The relations with |x| < y as -y < x < y, which has no kink and from which more can be proved."""
    split = []
    for relation in relations:
        if isinstance(relation, sp.Eq | sp.Ne) or not isinstance(relation.lts, sp.Abs):
            split.append(relation)
        else:
            inner, sign = relation.lts.args[0], relation.rel_op.replace(">", "<")
            split += [relate(-relation.gts, sign, inner), relate(inner, sign, relation.gts)]
    return split


def _is_no_bound(law: sp.Rel) -> bool:
    return not isinstance(law, sp.Eq | sp.Ne) and (law.gts == sp.oo or law.lts == -sp.oo)


def _variables(draft: Parts, sources: Sources, drafter: Reader, assumed: set[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """The variables, in order of first appearance."""
    shocks = [shock.symbol for shock in draft.shocks]
    evident = {*map(sp.Symbol, drafter.notes.dated), *(split_date(c)[0] for c in draft.choices), *shocks}
    objectives = [draft.formulas[name] for name in sources.objectives]
    symbols = symbols_in((draft.laws, tuple(objectives), draft.choices))
    newest = {v: v for v in by_name(evident)} if sources.system else newest_dates(symbols, by_name(evident))
    unknowns = [symbol for base, symbol in newest.items() if base not in shocks and symbol not in draft.choices]
    fixed = assumed | symbols_in((draft.shocks, tuple(draft.formulas[name] for name in sources.constants)))
    candidates = {s for s in symbols_in(draft.equations) - fixed - {t} if split_date(s)[0] not in evident}
    candidates -= {s for s in candidates if s.name in CONSTANTS and not _stands_as_term(s, draft.equations)}
    matching = Matching([{split_date(s)[0] if sources.system else s for s in e.free_symbols} for e in draft.equations])
    for unknown in unknowns:
        matching.add(unknown)
    ranks = {
        name: rank(name, draft.equations, draft.choices, objectives, draft.inequalities) for name in by_name(candidates)
    }
    found = determined_names(matching, ranks, evident)
    return tuple(symbol for symbol in map(sp.Symbol, drafter.notes.names) if symbol in evident or symbol in found)


def _stands_as_term(symbol: sp.Symbol, equations: tuple[sp.Eq, ...]) -> bool:
    return any(symbol in sp.Add.make_args(side) for equation in equations for side in equation.args)


def _with_given(parts: Parts, reader: Reader, source: object) -> Parts:
    if isinstance(source, Mapping):
        given = [
            relate(reader.left_side(key, "given"), "=", reader.formula(x, "a given value")) for key, x in source.items()
        ]
        no_bubble = False
    else:
        listed = list(items(source))
        no_bubble = any(isinstance(item, str) and _NO_BUBBLE.search(item) for item in listed)
        plain = [_BOUNDED.sub(r"abs(\1(oo)) < oo", _NO_BUBBLE.sub("", x)) if isinstance(x, str) else x for x in listed]
        given = reader.relations(plain, "given")
    for relation in given:
        undated = parts.variables_in(
            tuple(side.xreplace(dict.fromkeys(side.atoms(At), sp.Dummy())) for side in relation.args)
        )
        if undated or not relation.has(At):
            raise InputError(
                f"{show(relation)} in given is not about a variable at a fixed date, as k[0] = 1 or k(T) >= 0 are. "
                f"The variables are {', '.join(map(str, parts.variables))}. Facts about parameters go in assume."
            )
    turned = [g.reversed if isinstance(g.rhs, At) and not g.lhs.has(At) else g for g in given]
    values: dict[sp.Basic, sp.Expr] = {}
    for g in turned:
        if isinstance(g, sp.Eq) and g.rhs.is_number and values.setdefault(g.lhs, g.rhs) != g.rhs:
            raise InputError(f"given sets one value to both {values[g.lhs]} and {g.rhs}")
    # After k_0 = 1, the k_0 of k_T = k_0 is that number and no new parameter.
    named = {sp.Symbol(f"{at.args[0]}{at.args[1]}"): x for at, x in values.items() if isinstance(at, At)}
    named = {name: x for name, x in named.items() if name not in symbols_in(parts)}
    turned = [g.func(g.lhs, g.rhs.xreplace(named), evaluate=False) for g in turned]
    return replace(parts, given=tuple(dict.fromkeys(turned)), no_bubble=no_bubble)


def _without_equalities(parts: Parts) -> Parts:
    """Relations among parameters move to the assumptions, and each equality there removes a parameter."""
    constant = [law for law in parts.laws if not parts.variables_in(law)]
    assumptions = [*parts.assumptions, *constant]
    equalities = [a for a in assumptions if isinstance(a, sp.Eq) and not is_about_functions(a, parts.functions)]
    for equality in equalities:
        if moving := parts.variables_in(equality):
            raise InputError(
                f"{show(equality)} in assume is about the variable {moving[0]}. Put it among the equations."
            )
    solved = eliminate(equalities, parts.formulas.get("discount", sp.S.One).free_symbols)
    others = tuple(a for a in assumptions if a not in equalities)
    parts = replace(parts, laws=tuple(law for law in parts.laws if law not in constant), assumptions=others)
    if not solved:
        return parts
    running = sp.Tuple(*(x for name, x in parts.formulas.items() if name != "terminal"), *parts.laws)
    fixed = by_name(power for power in running.atoms(sp.Pow) if power.exp.has(*solved) and not power.exp.has(t))
    parts = replace(parts, powers=tuple(power.base ** sp.Dummy() for power in fixed if parts.variables_in(power.base)))
    for assumption in others:
        if contradiction([map_expressions(assumption, lambda side: side.xreplace(solved))]):
            where = " and ".join(map(show, equalities))
            raise InputError(f"the assumptions contradict each other: {show(assumption)} fails where {where}")
    parts = map_expressions(parts, lambda expression: expression.xreplace(solved), skip=("assumptions",))
    recorded = tuple(relate(name, "=", value) for name, value in solved.items())
    if any(expression.has(sp.zoo, sp.nan) for expression in expressions_in(parts)):
        raise InputError(f"the problem is undefined where {' and '.join(map(show, recorded))}. State that case itself.")
    return replace(parts, assumptions=others + recorded)
