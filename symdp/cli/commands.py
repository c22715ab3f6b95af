"""What solve, check and grade do."""

import enum
import inspect
import os
import pathlib
import re
from argparse import Namespace
from collections import Counter
from typing import Any

from symdp.cli import outputs
from symdp.cli.console import show, tell
from symdp.cli.workers import Workers
from symdp.errors import InputError, TimeLimitError
from symdp.model.comparison import Evidence
from symdp.model.problems import OptimizationModel
from symdp.notation.decoding import read_text
from symdp.notation.sheets import read_sheet
from symdp.notation.text import listing
from symdp.notation.vocabulary import nearest
from symdp.problems import grading
from symdp.problems.files import load
from symdp.problems.problem import Problem
from symdp.problems.reports import Verification

VERBS = (
    *("solve", "path", "euler", "lagrangian", "hamiltonian", "contraction"),
    *("steady_states", "stability", "linearize", "rule"),
)
_DERIVING = ("euler", "linearize")
_OPTIONS = ("states", "at", "log")
# A worker must also start, and load its modules, before it is taken to be stuck.
_SECONDS_OF_GRACE = 30.0


class Status(enum.IntEnum):
    """How the program exits."""

    DONE = 0
    WRONG = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    FAULT = 4
    INTERRUPTED = 130


def solve(arguments: Namespace) -> Status:
    problem, verb, options = _question(arguments, judged=False)
    found = getattr(problem, verb)(**options, time_limit=arguments.time_limit)
    results = found if isinstance(found, list) else [found]
    reports = [outputs.Report(result, _verified(result, arguments.time_limit)) for result in results]
    form = outputs.as_json if arguments.json else outputs.as_latex if arguments.latex else outputs.as_text
    show(form(reports, arguments.steps))
    checks = [report.verification for report in reports if report.verification is not None]
    return Status.WRONG if any(check.status == "refuted" for check in checks) else Status.DONE


def check(arguments: Namespace) -> Status:
    problem, verb, options = _question(arguments, judged=True)
    verdict = problem.check(arguments.answer, verb, time_limit=arguments.time_limit, **options)
    show(outputs.verdict_as_json(verdict) if arguments.json else verdict.text() + "\n")
    return {"correct": Status.DONE, "incorrect": Status.WRONG}.get(verdict.status, Status.UNDECIDED)


def grade(arguments: Namespace) -> Status:
    problem, verb, options = _question(arguments, judged=True)
    text = read_text(arguments.answers, arguments.encoding)
    try:
        sheet = read_sheet(text, arguments.column)
    except InputError as error:
        raise InputError(f"{arguments.answers}: {error}") from None
    if arguments.output:
        _check_output(arguments.output, (arguments.file, arguments.answers))
    limit = arguments.time_limit
    with Workers(arguments.jobs or _cores(), limit + _SECONDS_OF_GRACE) as workers:
        verdicts = grading.grade(problem, sheet.answers, verb, executor=workers, time_limit=limit, **options)
    cells = [(v.status, v.reason, str(v.counterexample or ""), v.hint) for v in verdicts]
    table = sheet.with_columns(("verdict", "reason", "counterexample", "hint"), cells)
    if arguments.output:
        _save(table, arguments.output)
    else:
        show(table, data=True)
    counts = sorted(Counter(verdict.status for verdict in verdicts).items())
    tell(", ".join(f"{count} {status}" for status, count in counts) or "There are no rows below the header.")
    return Status.DONE


def _question(arguments: Namespace, judged: bool) -> tuple[Problem[Any], str, dict[str, Any]]:
    """The problem after every verb but the last, and that verb with its options."""
    problem: Problem[Any] = load(arguments.file)
    if arguments.set:
        problem = problem.subs(_values(arguments.set))
    given = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    if "at" in given:
        given["at"] = _values([given["at"]])
    *earlier, last = (verb.strip().replace("-", "_") for verb in arguments.of.split(","))
    unused = set(given)

    def options(verb: str, allowed: tuple[str, ...]) -> dict[str, Any]:
        _check_verb(problem, verb, allowed)
        taken = {name: given[name] for name in inspect.signature(getattr(problem, verb)).parameters if name in given}
        unused.difference_update(taken)
        return taken

    for verb in earlier:
        own = options(verb, _DERIVING)
        problem = getattr(problem, verb)(**own, time_limit=arguments.time_limit)
    own = options(last, problem._verbs if judged else VERBS)
    if unused:
        raise InputError(f"--{min(unused)} has no meaning with --of {arguments.of}. See symdp solve --help.")
    return problem, last, own


def _check_verb(problem: Problem[Any], verb: str, allowed: tuple[str, ...]) -> None:
    fitting = [name for name in allowed if hasattr(problem, name)]
    if verb in fitting:
        return
    advice = nearest(verb, fitting)
    if isinstance(problem._model, OptimizationModel) and verb in VERBS and not hasattr(problem, verb):
        advice = f" If it is meant for the Euler equations, write --of euler,{verb}."
    choices = f"At that place it can be {listing(fitting, 'or')}." if fitting else "Give one verb."
    raise InputError(f'--of cannot be "{verb}" for this {type(problem).__name__}. {choices}{advice}')


def _values(settings: list[str]) -> dict[str, str]:
    """`beta=0.95` or `alpha=0.3,beta=0.95`. A comma that no name and equals sign follow stays in its value."""
    values = {}
    for setting in settings:
        for part in re.split(r",(?=[^,=]*=)", setting):
            name, sign, value = part.partition("=")
            if not (sign and name.strip() and value.strip()):
                raise InputError(f'"{part}" gives no value to a name. Write it as beta=0.95, with no spaces.')
            values[name.strip()] = value
    return values


def _verified(result: Any, time_limit: float) -> Verification | None:
    """None for what has no numerical check: a report on the contraction, or a linearised system."""
    is_checkable = isinstance(result._model.origin, OptimizationModel) if isinstance(result, Problem) else True
    if not (is_checkable and hasattr(result, "verify")):
        return None
    try:
        return result.verify(time_limit=time_limit)
    except TimeLimitError:
        return Verification(Evidence("none", obstacle=f"the time limit of {time_limit:g} s ran out"))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_output(output: str, inputs: tuple[str, ...]) -> None:
    """Before the work, so that none is lost."""
    if os.path.exists(output) and any(os.path.samefile(output, name) for name in inputs):
        raise InputError(f"--output would overwrite {output}, which is an input. Choose another name.")
    if os.path.isdir(output) or not os.path.isdir(os.path.dirname(output) or "."):
        raise InputError(f"cannot write {output}. Name a file in a folder that exists.")


def _save(table: str, output: str) -> None:
    """With a byte-order mark, without which Excel takes UTF-8 for a code page."""
    try:
        pathlib.Path(output).write_text(table, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}. If a spreadsheet has it open, close it.") from None
