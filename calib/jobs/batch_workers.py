"""Run the jobs with joblib or on a Dask cluster, and yield each as it ends."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from joblib import delayed

from calib.errors import ComputationError, InputError
from calib.jobs.batch_place import Job, Outcome, fit_place, unfitted
from calib.version import __version__
from calib.workers import worker_processes

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15
WORKER_SECONDS = 30
_LOOK_SECONDS = 1
_QUEUED_AT_ONCE = 256
_RESUME = "Run the same command again to resume."


def _numbered(number: int, job: Job) -> tuple[int, Outcome]:
    return number, fit_place(job)


def on_this_machine(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, Outcome]]:
    parallel = worker_processes(
        processes, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    try:
        for number, outcome in parallel(delayed(_numbered)(*pair) for pair in enumerate(jobs)):
            yield jobs[number], outcome
    except BrokenExecutor as error:
        raise ComputationError(f"A worker process was killed. {_RESUME}") from error


def on_a_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask. Install it with `pip install ".[cluster]"`.'
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "its address as tcp://HOST:PORT."
        ) from error
    with client:
        try:
            yield from _gathered(client, jobs, _Roll(client, address))
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise ComputationError(f"The cluster at {address} was lost. {_RESUME}") from error


def _gathered(client: Any, jobs: Sequence[Job], roll: "_Roll") -> Iterator[tuple[Job, Outcome]]:
    from distributed import KilledWorker

    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    roll.check_versions()
    while True:
        # Even with no worker, since a cluster may start them only when it has work.
        for job in islice(waiting, _QUEUED_AT_ONCE - len(running)):
            future = client.submit(fit_place, job, pure=False)
            running[future] = job
            future.add_done_callback(ended.put)
        if not running:
            return
        try:
            future = ended.get(timeout=_LOOK_SECONDS)
        except Empty:
            if not roll.check_versions():
                roll.wait_for_a_worker()
            continue
        # Before any result is taken, since a worker may join at any time.
        roll.check_versions()
        job = running.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            reason = "Every worker that tried this place died."
            outcome = Outcome(unfitted(job.place, "failed", reason), passing=True)
        yield job, outcome


class _Roll:
    """Which workers a cluster has, and since when it has had none."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._empty_since: float | None = None

    def check_versions(self) -> int:
        """Refuse a worker that would fit differently, or not at all. Count the others."""

        # Nested, so that it is sent whole and runs where calib is missing.
        def installed() -> str:
            try:
                import calib.jobs.batch_place
            except Exception as error:
                return f"cannot import calib ({error})"
            return f"has calib {calib.__version__}"

        present = set(self._client.nthreads())
        if new := sorted(present - self._checked):
            for worker, answer in self._client.run(
                installed, workers=new, on_error="ignore"
            ).items():
                if answer != f"has calib {__version__}":
                    raise InputError(
                        f"The worker at {worker} {answer}. Install calib {__version__} there, "
                        f"or stop that worker. {_RESUME}"
                    )
                self._checked.add(worker)
        if usable := len(present & self._checked):
            self._empty_since = None
        return usable

    def wait_for_a_worker(self) -> None:
        said = f"The cluster at {self._address} has no worker."
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            log.warning("%s Waiting up to %g seconds for one.", said, WORKER_SECONDS)
        elif time.monotonic() - self._empty_since > WORKER_SECONDS:
            raise InputError(f"{said} Start one with `dask worker {self._address}`. {_RESUME}")
