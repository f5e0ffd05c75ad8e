"""Worker processes that end with the process that started them, however it ends."""

import os
import threading
import time
from typing import Any

from joblib import Parallel, parallel_config

_LOOK_SECONDS = 0.2


def worker_processes(count: int, **options: Any) -> Any:
    """A `joblib.Parallel` with these options."""
    with parallel_config("loky", initializer=_end_with, initargs=(os.getpid(),)):
        return Parallel(count, **options)


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(1)

    # Only there is an orphan given a new parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
