"""Time limits that work in any thread and need neither signals nor a second process.

SymPy cannot be asked to stop, so a watchdog thread raises an exception inside the working thread. The exception
derives from BaseException, which SymPy's own handlers let through.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import mpmath

from symdp.errors import InputError, TimeLimitError

T = TypeVar("T")

DEFAULT_TIME_LIMIT = 20.0
_POLL_SECONDS = 0.025


def within(seconds: float | None, call: Callable[[], T]) -> T:
    """Return `call()`, or raise TimeLimitError after `seconds` on the wall clock. None means no limit."""
    if seconds is None:
        return call()
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise InputError(f"time_limit must be a positive number of seconds or None, not {seconds!r}")
    finished = _run(call, seconds, time.monotonic)
    if not finished:
        raise TimeLimitError(
            f"no answer within {seconds:g} s. Pass a larger time_limit=, or put in numbers with subs() first."
        )
    return finished[0]


def attempt(seconds: float, call: Callable[[], T]) -> T | None:
    """Return `call()`, or None once it has used `seconds` of processor time.

    This is for a step that has a fallback. It counts processor time so that a busy machine gives the same answers.
    """
    finished = _run(call, seconds, time.process_time)
    return finished[0] if finished else None


def _run(call: Callable[[], T], seconds: float, clock: Callable[[], float]) -> list[T]:
    """Return a list that holds the result, or an empty one if time ran out."""

    class Expired(BaseException):
        """A class for each call, so that nested limits catch only their own."""

    worker, deadline, precision = threading.get_ident(), clock() + seconds, mpmath.mp.prec
    firing, wake = threading.Lock(), threading.Event()
    running = True

    def watch() -> None:
        while not wake.wait(_POLL_SECONDS):
            with firing:
                if running and clock() >= deadline and not _is_importing(worker):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(Expired))

    try:
        try:
            threading.Thread(target=watch, name="symdp time limit", daemon=True).start()
            return [call()]
        finally:
            running = False
            with firing:  # A shot already on its way lands here, inside the outer handler.
                wake.set()
    except Expired:
        wake.set()
        mpmath.mp.prec = precision  # The interruption may have skipped one of SymPy's own restores.
        return []


def _is_importing(thread: int) -> bool:
    """An interrupted import would leave a half-built module behind, so the watchdog waits for it to end."""
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_code is not _run.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False
