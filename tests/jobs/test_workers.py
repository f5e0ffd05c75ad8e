"""Tasks side by side, in forks."""

import logging
import os
import signal
import sys
import time
from functools import partial

import pytest

from calib import workers
from calib.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def with_a_worker(monkeypatch, tmp_path):
    """Run a task in a worker: the first task, which is the caller's, waits until it has begun."""
    monkeypatch.setattr(workers, "_forkable_cores", lambda: 2)
    begun = tmp_path / "begun"

    def wait():
        deadline = time.monotonic() + 30
        while not begun.exists() and time.monotonic() < deadline:
            time.sleep(0.01)

    def begin(task):
        begun.touch()
        return task()

    return lambda task: workers.side_by_side([wait, partial(begin, task)])[1]


def test_a_workers_result_and_warnings_come_back(with_a_worker, caplog):
    def task():
        logging.getLogger("calib.test").warning("Mind the %s.", "gap")
        return os.getpid()

    child = with_a_worker(task)
    assert child != os.getpid()
    assert caplog.messages == ["Mind the gap."]
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_workers_error_is_raised_in_the_caller(with_a_worker):
    def task():
        raise InputError(f"From {os.getpid()}.")

    with pytest.raises(InputError, match=f"From {os.getpid()}"):
        with_a_worker(task)


def test_a_killed_workers_task_is_done_again(with_a_worker):
    caller = os.getpid()

    def task():
        if os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert with_a_worker(task) == "done"


@pytest.mark.parametrize("count", [0, 1, 300])
def test_results_keep_their_order(monkeypatch, count):
    monkeypatch.setattr(workers, "_forkable_cores", lambda: 3)
    assert workers.side_by_side([partial(int, n) for n in range(count)]) == list(range(count))
