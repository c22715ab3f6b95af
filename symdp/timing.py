"""Time limits that work in any thread and need neither signals nor a second process.

SymPy cannot be asked to stop, so a watchdog thread raises an exception inside the working thread. The exception
derives from BaseException, which SymPy's own handlers let through.
"""

import ctypes
import os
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


class _Watchdog:
    """One thread that serves every limit, and runs only while there are any.

    A thread for each limit would not do. CPython gives a starting thread its parent's identity for a moment, so a shot
    meant for the parent can kill the child and leave the parent waiting for it. This one starts only when nobody is
    shooting, and a worker touches nothing but a plain lock, which an exception cannot leave held.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.limits: dict[type[BaseException], tuple[int, float, Callable[[], float]]] = {}
        self.firing = threading.Lock()
        self._awake = False

    def watch(self, expired: type[BaseException], seconds: float, clock: Callable[[], float]) -> None:
        with self.firing:
            self.limits[expired] = threading.get_ident(), clock() + seconds, clock
            if not self._awake:
                threading.Thread(target=self._patrol, name="symdp time limit", daemon=True).start()
                self._awake = True

    def _patrol(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self.firing:
                limits = self.limits.copy()
                if not limits:
                    self._awake = False
                    return
                # Of a thread's expired limits the outermost comes last here, and so is the one that fires.
                due = {who: kind for kind, (who, deadline, clock) in reversed(limits.items()) if clock() >= deadline}
                for worker, expired in due.items():
                    if not _is_importing(worker):
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(expired))


_WATCHDOG = _Watchdog()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WATCHDOG.reset)


def _run(call: Callable[[], T], seconds: float, clock: Callable[[], float]) -> list[T]:
    """Return a list that holds the result, or an empty one if time ran out."""

    class Expired(BaseException):
        """A class for each call, so that nested limits catch only their own."""

    precision = mpmath.mp.prec
    try:
        try:
            _WATCHDOG.watch(Expired, seconds, clock)
            return [call()]
        finally:
            _WATCHDOG.limits.pop(Expired, None)
            with _WATCHDOG.firing:  # A shot already on its way lands here, inside the outer handler.
                pass
    except Expired:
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
