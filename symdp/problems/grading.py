"""Many answers to one problem. It is solved once, and an answer that fails costs only its own verdict."""

import contextlib
import functools
import pickle
import queue
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

from symdp.errors import InputError, SymdpError, TimeLimitError
from symdp.problems.problem import Formulas, Problem
from symdp.problems.verdict import Verdict
from symdp.timing import DEFAULT_TIME_LIMIT, within

_POLL_SECONDS = 0.2
_SECONDS_TO_PREPARE = 3 * DEFAULT_TIME_LIMIT
# Threads share SymPy's working precision and the processor, so two at once would disturb each other's verdicts.
_ONE_AT_A_TIME = threading.Lock()


class Unreadable(Verdict):
    """The verdict on an answer that is empty or cannot be read."""

    @property
    def status(self) -> str:
        return "unreadable"


def grade(
    problem: Problem[Any],
    answers: Iterable[Formulas],
    of: str = "solve",
    *,
    executor: Executor | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    **options: Any,
) -> list[Verdict]:
    """The verdict of `problem.check` on each answer, in order. Answers that are the same text are judged once.

    An answer that cannot be read has the status `"unreadable"`, and one that outlasts its own `time_limit` is
    `"undecided"`. `executor` is any `concurrent.futures` executor, and is left open. Without one, this process works.

    >>> import symdp as sd
    >>> cake = sd.Bellman(maximize="ln(c)", choose="c", subject_to="k' = k - c", discount="beta")
    >>> [verdict.status for verdict in grade(cake, ["k' = beta k", "c = beta k", "c = ("])]
    ['correct', 'incorrect', 'unreadable']
    """
    if not isinstance(problem, Problem):
        raise InputError("the first argument must be a problem. To read one from a file, use load().")
    if isinstance(answers, str | bytes | Mapping) or not isinstance(answers, Iterable):
        raise InputError("answers must be a list with one answer for each person. For a single one, use check().")
    if not isinstance(executor, Executor | None):
        raise InputError("executor must be a concurrent.futures executor, such as ProcessPoolExecutor()")
    within(time_limit, lambda: None)  # A wrong limit is the caller's error, and no answer's.
    # The solution and its confirmation are kept in the problem, and travel with it to the workers.
    within(time_limit and max(time_limit, _SECONDS_TO_PREPARE), lambda: problem._task(of, options).reference)
    judge = functools.partial(_check, pickle.dumps(problem), of, options, time_limit)

    listed = list(answers)
    keys = [answer.strip() if isinstance(answer, str) else index for index, answer in enumerate(listed)]
    workers = executor or ThreadPoolExecutor(1)
    futures: dict[object, Future[Verdict]] = {}
    try:
        for key, answer in dict(zip(keys, listed, strict=True)).items():
            futures[key] = workers.submit(judge, answer)
        _await_all(list(futures.values()))
    finally:
        for future in futures.values():
            future.cancel()
        if executor is None:
            workers.shutdown(wait=False)
    return [_verdict(problem, futures[key], time_limit) for key in keys]


def _check(pickled: bytes, of: str, options: Mapping[str, Any], time_limit: float | None, answer: Formulas) -> Verdict:
    if answer is None or (isinstance(answer, str) and not answer.strip()):
        raise InputError("there is no answer")
    with _ONE_AT_A_TIME:
        return _unpickled(pickled).check(answer, of, time_limit=time_limit, **options)


@functools.lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Problem[Any]:
    """A worker keeps the problem, and with it whatever one verdict works out for the next."""
    return pickle.loads(pickled)


def _await_all(futures: list[Future[Verdict]]) -> None:
    """Without `concurrent.futures.wait`, which locks every future and leaves them locked if Ctrl-C comes then."""
    from symdp.render.progress import ProgressLine

    finished: queue.SimpleQueue[object] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    done = 0
    with ProgressLine("Grading") as progress:
        while done < len(futures):
            progress(f"{done} of {len(futures)} different answers")
            with contextlib.suppress(queue.Empty):
                finished.get(timeout=_POLL_SECONDS)  # On Windows, Ctrl-C cannot end a wait that has no timeout.
                done += 1


def _verdict(problem: Problem[Any], future: Future[Verdict], time_limit: float | None) -> Verdict:
    from symdp.model.verdict import undecided

    match error := future.exception():
        case None | BrokenExecutor():
            return future.result()
        case InputError():
            return Unreadable(problem._model, undecided(_in_one_line(error)))
        case TimeLimitError():
            return Verdict(problem._model, undecided(f"No verdict within the time limit of {time_limit:g} s."))
        case SymdpError():
            return Verdict(problem._model, undecided(_in_one_line(error)))
    return Verdict(problem._model, undecided(f"The check failed with {type(error).__name__}: {_in_one_line(error)}"))


def _in_one_line(error: BaseException) -> str:
    """The cause and the advice, without the indented lines that point at the place."""
    cause, *advice = [line for line in str(error).splitlines() if not line.startswith(" ")] or [""]
    return " ".join([f"{cause[:1].upper()}{cause[1:]}{'.' * (not cause.endswith(('.', '?')))}", *advice])
