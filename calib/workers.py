"""Worker processes that end with the process that started them, however it ends."""

import logging
import os
import pickle
import signal
import sys
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from logging.handlers import BufferingHandler
from typing import IO, Any, NoReturn, TypeVar

Result = TypeVar("Result")

# A thread of this name holds FORK_LOCK while it does anything, so a fork never interrupts it.
HARMLESS_THREAD = "calib-progress"
FORK_LOCK = threading.RLock()

# A file with no name, whose bytes are locks among this process and its forks.
_turns: int | None = None

_LOOK_SECONDS = 0.2
# Each process takes memory, and the longest task is about a third of a run's work.
_MOST_PROCESSES = 3


def worker_processes(count: int, **options: Any) -> Any:
    """A `joblib.Parallel` with these options."""
    from joblib import Parallel, parallel_config

    with parallel_config("loky", initializer=end_with, initargs=(os.getpid(),)):
        return Parallel(count, **options)


def end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(1)

    # Only there is an orphan given a new parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def side_by_side(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Each task's result, in order, on as many cores as help. Put the longest first.

    The workers are forks, which have nothing to import. This process takes the first task, and
    does again any that a worker failed, so that an error is raised here as it would be alone.
    """
    helpers = min(len(tasks), _forkable_cores(), _MOST_PROCESSES) - 1
    if helpers < 1:
        return [task() for task in tasks]
    with ExitStack() as stack:
        queue = _queue(stack, range(1, min(len(tasks), 256)))
        streams = []
        with suppress(OSError):
            for _ in range(helpers):
                streams.append(_fork(stack, tasks, queue))
        results = {0: tasks[0]()} | {index: tasks[index]() for index in _claimed(queue)}
        for stream in streams:
            for index, result, records in _received(stream):
                results[index] = result
                for name, level, message in records:
                    logging.getLogger(name).log(level, message)
    return [results[index] if index in results else task() for index, task in enumerate(tasks)]


@contextmanager
def in_background(tasks: Sequence[Callable[[], object]]) -> Iterator[None]:
    """Run each task in a fork while the block lasts, if there is a second core.

    It is for work that only fills a cache: the results, messages and errors are dropped.
    """
    with ExitStack() as stack:
        for task in tasks if _forkable_cores() > 1 else ():
            with suppress(OSError):
                _fork(stack, [task], _queue(stack, [0]))
        yield


@contextmanager
def in_turn(name: str) -> Iterator[None]:
    """Wait for any fork that is in a block of this name. One that dies gives up its turn."""
    if _turns is None:
        yield
        return
    import fcntl

    byte = zlib.crc32(name.encode())
    with suppress(OSError):
        fcntl.lockf(_turns, fcntl.LOCK_EX, 1, byte)
    try:
        yield
    finally:
        fcntl.lockf(_turns, fcntl.LOCK_UN, 1, byte)


def _queue(stack: ExitStack, indices: Iterable[int]) -> int:
    queue, writer = os.pipe()
    stack.callback(os.close, queue)
    os.write(writer, bytes(indices))
    os.close(writer)
    return queue


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _forkable_cores() -> int:
    """A fork is safe only on Linux, and only if no other thread can be holding a lock."""
    others = [t for t in threading.enumerate() if t is not threading.current_thread()]
    if sys.platform != "linux" or any(thread.name != HARMLESS_THREAD for thread in others):
        return 1
    return usable_cores()


def _claimed(queue: int) -> Iterator[int]:
    """A byte of a pipe goes to one reader only."""
    while taken := os.read(queue, 1):
        yield taken[0]


def _fork(stack: ExitStack, tasks: Sequence[Callable[[], Any]], queue: int) -> IO[bytes]:
    global _turns
    if _turns is None and hasattr(os, "memfd_create"):
        _turns = os.memfd_create("calib-turns")
    reader, writer = os.pipe()
    stream, parent = stack.enter_context(os.fdopen(reader, "rb")), os.getpid()
    with os.fdopen(writer, "wb") as output:
        with FORK_LOCK, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child = os.fork()
        if child == 0:
            _serve(tasks, queue, output, parent)
    stack.callback(_stop, child)
    return stream


def _serve(
    tasks: Sequence[Callable[[], Any]], queue: int, output: IO[bytes], parent: int
) -> NoReturn:
    try:
        end_with(parent)
        logger, kept = logging.getLogger("calib"), BufferingHandler(sys.maxsize)
        logger.handlers, logger.propagate = [kept], False
        done = []
        with suppress(Exception):
            for index in _claimed(queue):
                kept.flush()
                result = tasks[index]()
                records = [(r.name, r.levelno, r.getMessage()) for r in kept.buffer]
                done.append(pickle.dumps((index, result, records)))
        output.writelines(done)
        output.flush()
    finally:
        os._exit(0)


def _received(stream: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)


def _stop(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
