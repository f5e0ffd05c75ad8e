"""A process for slow work, so that the page goes on answering."""

import logging
import os
import signal
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from calib.workers import end_with

Result = TypeVar("Result")


class Background:
    """Does one thing at a time. The process starts when it is first needed."""

    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        self._pool = self._pool or ProcessPoolExecutor(
            1, initializer=_step_back, initargs=(os.getpid(), self._niceness)
        )
        try:
            return self._pool.submit(work, *arguments)
        except BrokenProcessPool:
            self.close()
            return self.submit(work, *arguments)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _step_back(parent: int, niceness: int) -> None:
    """Ctrl+C is for the page's process, which then ends this one. The page shows the warnings."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)
    logging.getLogger("calib").addHandler(logging.NullHandler())
    if hasattr(os, "nice"):
        os.nice(niceness)
