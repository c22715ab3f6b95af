"""The command line: its arguments, its help, and how it ends."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import NoReturn

import symdp
from symdp.cli import commands
from symdp.cli.commands import Status
from symdp.cli.console import show, tell
from symdp.errors import IllPosedError, InputError, SymdpError, SymdpWarning, TimeLimitError
from symdp.timing import DEFAULT_TIME_LIMIT

_OVERVIEW = """\
examples:
  symdp solve growth.toml --steps
  symdp check growth.toml "c = (1 - alpha beta) A k^alpha"
  symdp grade growth.toml answers.csv --output graded.csv

A problem file such as growth.toml:
  kind = "Bellman"
  maximize = "ln(c)"
  choose = "c"
  subject_to = "c + k' = A k^alpha"
  discount = "beta"
  assume = "0 < alpha < 1, A > 0"
"""
_SOLVE = f"""\
examples:
  symdp solve growth.toml --set beta=0.95 --set alpha=1/3
  symdp solve growth.toml --steps --latex > growth.tex
  symdp solve growth.toml --of euler,linearize,rule --log

verbs: {", ".join(commands.VERBS[:6])},
  {", ".join(commands.VERBS[6:])}

exit status: 0 solved, 1 ill posed or refuted, 2 bad input, 3 nothing found
"""
_CHECK = """\
examples:
  symdp check growth.toml "k' = alpha beta A k^alpha"
  symdp check growth.toml "c'/c = alpha beta A k'^(alpha - 1)" --of euler

exit status: 0 correct, 1 incorrect, 2 bad input, 3 undecided
"""
_GRADE = """\
examples:
  symdp grade growth.toml answers.csv --output graded.csv
  symdp grade growth.toml export.csv --column "Question 2" --of euler

Each row is written again with its verdict, reason, counterexample and hint.
A verdict is correct, incorrect, undecided or unreadable.

exit status: 0 every row has a verdict, 2 bad input
"""


def run() -> NoReturn:
    """The program."""
    sys.excepthook = _report_fault
    status = main(sys.argv[1:])
    if status == Status.INTERRUPTED:
        os._exit(status)  # Python would wait for threads, which may need a lock that the interruption left held.
    sys.exit(status)


def main(words: Sequence[str]) -> int:
    """Carry out one command, and return the exit status."""
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("once", SymdpWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"symdp: warning: {message}")
        try:
            parser = _parser()
            try:
                arguments = parser.parse_args(words or ["--help"])
            finally:
                show("")  # Help that is still in the buffer may meet a closed pipe too.
            return arguments.command(arguments)
        except TimeLimitError:
            tell("symdp: the time limit ran out. Raise it with --time-limit, or put in numbers with --set.")
            return Status.UNDECIDED
        except SymdpError as error:
            tell(f"symdp: {_with_flags(str(error))}")
            statuses = {InputError: Status.BAD_INPUT, IllPosedError: Status.WRONG}
            return next((status for kind, status in statuses.items() if isinstance(error, kind)), Status.UNDECIDED)
        except KeyboardInterrupt:
            tell("symdp: interrupted")
            return Status.INTERRUPTED


def _with_flags(message: str) -> str:
    """The library's advice, with the options that stand for its keywords.

    >>> _with_flags('Pick one, as in at={"x": "2"}.'), _with_flags('as in rule(states="k")')
    ('Pick one, as in --at "x=2".', 'as in --states "k"')
    """
    message = re.sub(r'\bat=\{"([^"]*)": "([^"]*)"\}', r'--at "\1=\2"', message)
    return re.sub(r'\brule\(states=("[^"]*")\)', r"--states \1", message)


def _report_fault(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> NoReturn:
    """Python's own status for a fault is 1, which would pass for the verdict "incorrect"."""
    tell(f"symdp: internal error ({kind.__name__}: {error}). Please report it, with the file and the command.")
    sys.exit(Status.FAULT)


def _parser() -> argparse.ArgumentParser:
    layout = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = argparse.ArgumentParser("symdp", description=symdp.__doc__, epilog=_OVERVIEW, **layout)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"symdp {symdp.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[argparse.Namespace], int], purpose: str, epilog: str) -> argparse.ArgumentParser:
        own = subparsers.add_parser(action.__name__, help=purpose, description=purpose, epilog=epilog, **layout)  # type: ignore[arg-type]
        own.set_defaults(command=action)
        _add_problem(own)
        return own

    solve = command(commands.solve, "print the result and its numerical verification", _SOLVE)
    solve.add_argument("--steps", action="store_true", help="show the derivation")
    forms = solve.add_mutually_exclusive_group()
    forms.add_argument("--latex", action="store_true", help="print a complete LaTeX document")
    forms.add_argument("--json", action="store_true", help="print JSON")

    check = command(commands.check, "judge one answer", _CHECK)
    check.add_argument("answer", metavar="ANSWER", help="formulas, in quotes")
    check.add_argument("--json", action="store_true", help="print JSON")

    grade = command(commands.grade, "judge a table of answers", _GRADE)
    grade.add_argument("answers", metavar="ANSWERS.csv", help="a table with a header")
    grade.add_argument("--column", metavar="NAME", help='the column to judge (default: "answer")')
    grade.add_argument("--output", metavar="FILE", help="write to a file that spreadsheets open")
    grade.add_argument("--encoding", metavar="NAME", help="the table's encoding (default: detected)")
    grade.add_argument("--jobs", metavar="N", type=_count, help="processes to use (default: one for each core)")
    return parser


def _add_problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the problem, in TOML")
    add("--set", metavar="NAME=VALUE", action="append", default=[], help="give a parameter a value")
    add("--of", metavar="VERB", default="solve", help="the verb, or several in turn (default: solve)")
    add("--states", metavar="NAMES", help="for rule: the predetermined variables")
    add("--at", metavar="NAME=VALUE", help="for stability and linearize: the steady state")
    add("--log", action="store_true", default=None, help="for linearize: deviations in logarithms")
    limit = f"for each verb, check or answer (default: {DEFAULT_TIME_LIMIT:g})"
    add("--time-limit", metavar="SECONDS", type=_seconds, default=DEFAULT_TIME_LIMIT, help=limit)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _seconds(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds, such as 2.5")
