"""Bootstrap intervals: quantiles over refits to replicates of the data."""

import numpy as np
from joblib import cpu_count, delayed
from threadpoolctl import threadpool_limits

from calib.arrays import Floats
from calib.errors import ComputationError
from calib.fitting.optimum import Optimum
from calib.fitting.settings import Settings
from calib.uncertainty.quantities import LogInterval
from calib.uncertainty.question import Question
from calib.uncertainty.replicates import Shocks, refit_replicates, sample_shocks
from calib.workers import worker_processes

_REPLICATES = 2000
_CHUNK = 250
_MOST_FAILED = 0.05


def _refit_chunk(optimum: Optimum, shocks: Shocks) -> tuple[Floats, int]:
    with threadpool_limits(1):
        return refit_replicates(optimum, shocks)


def bootstrap_intervals(question: Question, settings: Settings) -> dict[str, LogInterval]:
    # All chance is drawn here, so the result does not depend on the number of workers.
    rng = np.random.default_rng([settings.seed, 1])
    shocks = sample_shocks(question.optimum, question.covariance, _REPLICATES, rng)
    chunks = worker_processes(min(cpu_count(), _REPLICATES // _CHUNK), max_nbytes=None)(
        delayed(_refit_chunk)(question.optimum, shocks[first : first + _CHUNK])
        for first in range(0, _REPLICATES, _CHUNK)
    )
    failed = sum(count for _, count in chunks)
    if failed > _MOST_FAILED * _REPLICATES:
        raise ComputationError(
            f"{failed} of {_REPLICATES} bootstrap refits did not converge, so there are no "
            "bootstrap bounds. Use --intervals profile."
        )
    thetas = np.vstack([thetas for thetas, _ in chunks])
    tails = np.array(question.cutoffs.tails)
    return {
        name: question.interval_of_sample(q, np.array([q.at(theta)[0] for theta in thetas]), tails)
        for name, q in question.movable.items()
    }
