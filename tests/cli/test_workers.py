"""A worker that dies or is stuck is replaced."""

import os
import time

import pytest

from symdp import InputError, SymdpError, TimeLimitError, load
from symdp.cli.workers import Workers


def test_a_death_costs_one_call():
    with Workers(1, patience=600) as workers:
        first, refused, same, died, last = [
            workers.submit(*call) for call in [(os.getpid,), (load, 1), (os.getpid,), (os._exit, 1), (os.getpid,)]
        ]
        assert os.getpid() != first.result() == same.result() != last.result()
        assert isinstance(refused.exception(), InputError)
        with pytest.raises(SymdpError, match="stopped"):
            died.result()


def test_a_call_that_cannot_be_interrupted_is_ended():
    with Workers(1, patience=0.2) as workers, pytest.raises(TimeLimitError):
        workers.submit(time.sleep, 10**6).result()
