"""An executor whose calls run in processes that can be ended one by one.

A time limit cannot interrupt one long operation in C, and a process can run out of memory. Either would stall or
break a whole ProcessPoolExecutor. Here each thread tends one process, and replaces it if it overruns or dies.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from symdp.errors import SymdpError, TimeLimitError

# -P keeps the current folder, which may be full of students' files, off the import path.
_COMMAND = [sys.executable, "-P", "-c", "from symdp.cli.workers import serve; serve()"]


class Workers(ThreadPoolExecutor):
    """Up to `count` processes. A call that is still running after `patience` seconds raises TimeLimitError."""

    def __init__(self, count: int, patience: float) -> None:
        super().__init__(count)
        self._patience = min(patience, threading.TIMEOUT_MAX)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._starting, self._closed = threading.Lock(), False

    def submit(self, call: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._in_process, pickle.dumps((call, arguments, keywords)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End every process at once, whatever it is doing."""
        super().shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._closed = True
        for process in self._processes.values():
            process.kill()
        if wait:
            super().shutdown()
            for process in self._processes.values():
                _close(process)

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self.shutdown(wait=kind is not KeyboardInterrupt)

    def _in_process(self, request: bytes) -> Any:
        process = self._process()
        assert process.stdin and process.stdout
        started, timer = time.monotonic(), threading.Timer(self._patience, process.kill)
        timer.start()
        try:
            process.stdin.write(request)
            process.stdin.flush()
            result, error = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _close(process)
            if time.monotonic() - started >= self._patience:
                raise TimeLimitError(f"no answer within {self._patience:g} s") from None
            raise SymdpError("the process that judged this answer stopped. Try it alone with symdp check.") from None
        finally:
            timer.cancel()
        if error is not None:
            raise error
        return result

    def _process(self) -> "subprocess.Popen[bytes]":
        """This thread's process. Its error stream is dropped, so Ctrl-C prints nothing from it."""
        thread = threading.get_ident()
        with self._starting:
            if self._closed:
                raise SymdpError("grading was interrupted")
            if thread not in self._processes or self._processes[thread].poll() is not None:
                self._processes[thread] = subprocess.Popen(
                    _COMMAND,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                )
            return self._processes[thread]


def _close(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), process:  # Closing a pipe that still holds a request fails.
        process.kill()


def serve() -> None:
    """Answer calls from standard input until it closes."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    with contextlib.suppress(EOFError):
        while True:
            call, arguments, keywords = pickle.load(requests)
            try:
                replies.write(pickle.dumps((call(*arguments, **keywords), None)))
            except SymdpError as error:
                replies.write(pickle.dumps((None, error)))
            replies.flush()
