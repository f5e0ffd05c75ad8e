"""Run the jobs with joblib or on a Dask cluster, and yield each as it ends."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from itertools import islice

from joblib import Parallel, delayed

from calib.errors import ComputationError, InputError
from calib.jobs.batch_place import Job, Outcome, fit_place, unfitted

CONNECT_SECONDS = 15
_QUEUED_AT_ONCE = 256
_RESUME = "Run the same command again to resume."


def _numbered(number: int, job: Job) -> tuple[int, Outcome]:
    return number, fit_place(job)


def on_this_machine(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, Outcome]]:
    parallel = Parallel(processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        for number, outcome in parallel(delayed(_numbered)(*pair) for pair in enumerate(jobs)):
            yield jobs[number], outcome
    except BrokenExecutor as error:
        raise ComputationError(f"A worker process was killed. {_RESUME}") from error


def on_a_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        from distributed import Client, KilledWorker, as_completed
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
        waiting, running, ended = iter(jobs), {}, as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                future = client.submit(fit_place, job, pure=False)
                running[future.key] = job
                ended.add(future)

        submit(_QUEUED_AT_ONCE)
        for future in ended:
            job = running.pop(future.key)
            try:
                outcome = future.result()
            except KilledWorker:
                reason = "Every worker that tried this place died."
                outcome = Outcome(unfitted(job.place, "failed", reason), passing=True)
            except (CancelledError, OSError) as error:
                raise ComputationError(f"The cluster at {address} was lost. {_RESUME}") from error
            yield job, outcome
            submit(1)
