"""Run the jobs with joblib or on a Dask cluster, and yield each outcome as it comes."""

import logging
import pickle
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from joblib import delayed

from calib.errors import ComputationError, InputError
from calib.extras import require_extra
from calib.jobs.batch_place import Job, Outcome, fit_place, unfitted
from calib.version import __version__
from calib.workers import worker_processes

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15
WORKER_SECONDS = 30
_LOOK_SECONDS = 1
_QUEUED_AT_ONCE = 256
_RESUME = "Run the same command again to resume."


def on_this_machine(jobs: Iterable[Job], processes: int) -> Iterator[Outcome]:
    parallel = worker_processes(
        processes, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    try:
        yield from parallel(map(delayed(fit_place), jobs))
    except BrokenExecutor as error:
        raise ComputationError(f"A worker process was killed. {_RESUME}") from error


def on_a_cluster(jobs: Iterable[Job], address: str) -> Iterator[Outcome]:
    """The scheduler gives a lost worker's jobs to the others."""
    distributed = require_extra("cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "its address as tcp://HOST:PORT."
        ) from error
    with client:
        try:
            yield from _gathered(client, jobs, address)
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise ComputationError(f"The cluster at {address} was lost. {_RESUME}") from error


def _gathered(client: Any, jobs: Iterable[Job], address: str) -> Iterator[Outcome]:
    from distributed import KilledWorker, get_worker
    from distributed.protocol.pickle import dumps

    # A worker dies of a task that it cannot unpickle. So the job goes as bytes, and this function
    # is nested, which sends it whole: it runs where calib is missing.
    def fit_or_refuse(version: str, pickled: bytes) -> Any:
        try:
            import calib.jobs.batch_place
        except Exception as error:
            return f"The worker at {get_worker().address} cannot import calib ({error})."
        if calib.__version__ != version:
            return f"The worker at {get_worker().address} has calib {calib.__version__}."
        return calib.jobs.batch_place.fit_place(pickle.loads(pickled))

    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    while True:
        # Even with no worker, since a cluster may start them only when it has work.
        for job in islice(waiting, _QUEUED_AT_ONCE - len(running)):
            future = client.submit(fit_or_refuse, __version__, dumps(job), pure=False)
            running[future] = job
            future.add_done_callback(ended.put)
        if not running:
            return
        try:
            future = ended.get(timeout=_LOOK_SECONDS)
        except Empty:
            _wait_for_a_worker(client, address)
            continue
        job = running.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            reason = "Every worker that tried this place died."
            outcome = Outcome(unfitted(job.place, "failed", reason), passing=True)
        if isinstance(outcome, str):
            raise InputError(
                f"{outcome} Install calib {__version__} there, or stop that worker. {_RESUME}"
            )
        yield outcome


def _wait_for_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    said = f"The cluster at {address} has no worker."
    log.warning("%s Waiting up to %g seconds for one.", said, WORKER_SECONDS)
    deadline = time.monotonic() + WORKER_SECONDS
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise InputError(f"{said} Start one with `dask worker {address}`. {_RESUME}")
        time.sleep(_LOOK_SECONDS)
