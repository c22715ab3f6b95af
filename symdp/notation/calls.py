"""Feedback on the user's call: a keyword that is misspelt or missing, a verb that is not there, and warnings."""

import functools
import inspect
import warnings
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from symdp.errors import InputError, SymdpWarning

# What textbooks and the other classes call an argument.
_OTHER_NAMES = {
    "maximize": ("utility", "reward", "objective", "payoff"),
    "minimize": ("cost", "loss"),
    "choose": ("control", "controls", "choice", "choices"),
    "subject_to": ("constraint", "constraints", "st", "law_of_motion", "transition"),
    "discount": ("beta", "rho", "r"),
    "periods": ("horizon", "T"),
    "horizon": ("periods", "T"),
    "given": ("initial", "initial_conditions", "boundary", "ics", "x0"),
    "terminal": ("scrap", "salvage", "bequest"),
}
_ADVICE = {
    ("steps",): "The derivation is in the result: print(result.steps), or result.latex(steps=True).",
    ("state", "states"): "The states are found from the laws of motion.",
    ("parameters", "params", "values"): "Give parameters their values afterwards, with subs().",
    ("periods", "horizon", "T"): "Only Bellman and OptimalControl problems have a last date.",
    ("shocks",): "Shocks need discrete time.",
}
_SYSTEM_VERBS = ("steady_state", "steady_states", "stability", "linearize", "rule", "phase_diagram")


class CallError(InputError, TypeError):
    """The arguments do not fit the signature."""


class Guided:
    """An object whose constructor and public methods say what to write when a call does not fit."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
                setattr(cls, name, _guided(member, cls.__name__ if name == "__init__" else f"{name}()"))

    if not TYPE_CHECKING:  # A type checker would take every name for an attribute.

        def __getattr__(self, name):
            if name in _SYSTEM_VERBS and hasattr(type(self), "euler"):
                verb = "steady_states" if name == "steady_state" else name
                raise AttributeError(f"{verb}() belongs to the optimality conditions. Write euler().{verb}().")
            return object.__getattribute__(self, name)


def advice_on_keyword(word: str, owner: str, names: Collection[str]) -> str:
    """The arguments that `owner` takes, and the one that `word` most likely means.

    >>> advice_on_keyword("beta", "Stopping", ["stop", "wait", "discount"])
    'Stopping takes stop, wait and discount. Did you mean "discount"?'
    """
    from symdp.notation.text import listing
    from symdp.notation.vocabulary import nearest

    hints = [f' Did you mean "{name}"?' for name in names if word in _OTHER_NAMES.get(name, ())]
    hints += [" " + advice for words, advice in _ADVICE.items() if word in words]
    return f"{owner} takes {listing(list(names)) or 'no arguments'}.{hints[0] if hints else nearest(word, names)}"


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line, however deep in the library it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("symdp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymdpWarning, stacklevel=level)


def _guided(method: Callable[..., Any], owner: str) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: object, /, *values: Any, **keywords: Any) -> Any:
        try:
            return method(self, *values, **keywords)
        except TypeError:
            if mismatch := _mismatch(inspect.signature(method), owner, values, keywords):
                raise CallError(mismatch) from None
            raise

    return call


def _mismatch(signature: inspect.Signature, owner: str, values: tuple[Any, ...], keywords: dict[str, Any]) -> str:
    """What is wrong with a call; nothing if it fits, and the error therefore arose inside."""
    try:
        signature.bind(None, *values, **keywords)
    except TypeError as error:
        cause = str(error)
    else:
        return ""
    _, *parameters = signature.parameters.values()
    names = [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
    if len(names) == len(parameters) and (strangers := [word for word in keywords if word not in names]):
        return f'unknown keyword "{strangers[0]}". {advice_on_keyword(strangers[0], owner, names)}'
    by_name = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    if by_name and len(values) > len(names) - len(by_name):
        cause = f"an argument lacks its name, such as {by_name[0]}="
    return f"{cause}. {advice_on_keyword('', owner, names)}"
