"""Intervals as quantiles over a sample of θ: bootstrap refits, or a posterior chain by emcee."""

import logging
from typing import Any

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from calib.arrays import Floats
from calib.errors import ComputationError
from calib.extras import require_extra
from calib.fitting.optimum import Optimum
from calib.uncertainty.inference import Ends, Inference, square_root
from calib.uncertainty.quantities import Quantity
from calib.uncertainty.replicates import refit_replicates, sample_shocks
from calib.workers import worker_processes

log = logging.getLogger(__name__)

_REPLICATES, _CHUNK = 2000, 250
_MOST_FAILED = 0.05
MOST_EVALUATIONS = 400_000
_STEPS_BETWEEN_CHECKS = 500
_TIMES_NEEDED = 50
_BURN_IN_TIMES = 5
# A sample's end this close to a search limit, in log units, was stopped by it.
_NEAR_LIMIT = 0.02


def _refit_chunk(optimum: Optimum, shocks: Floats) -> tuple[Floats, int]:
    with threadpool_limits(1):
        return refit_replicates(optimum, shocks)


def bootstrap(inference: Inference) -> Floats:
    """A row of θ for each replicate of the data."""
    from joblib import cpu_count, delayed

    # All chance is drawn here, so the result does not depend on the number of workers.
    rng = np.random.default_rng([inference.settings.seed, 1])
    chunks = np.split(sample_shocks(inference, _REPLICATES, rng), _REPLICATES // _CHUNK)
    workers = worker_processes(min(cpu_count(), len(chunks)), max_nbytes=None)
    refits = workers(delayed(_refit_chunk)(inference.optimum, chunk) for chunk in chunks)
    failed = sum(count for _, count in refits)
    if failed > _MOST_FAILED * _REPLICATES:
        raise ComputationError(
            f"{failed} of {_REPLICATES} bootstrap refits did not converge, so there are no "
            "bootstrap bounds. Use --intervals profile."
        )
    return np.vstack([thetas for thetas, _ in refits])


def _sampler(optimum: Optimum, walkers: int) -> Any:
    emcee, unknowns = require_extra("mcmc", "--intervals mcmc"), optimum.unknowns

    def log_posterior(theta: Floats) -> float:
        if np.any(theta < unknowns.lower) or np.any(theta > unknowns.upper):
            return -np.inf
        deviance = float(np.sum(optimum.problem(theta)[0] ** 2))
        return -deviance / 2 if np.isfinite(deviance) else -np.inf

    return emcee.EnsembleSampler(walkers, len(unknowns), log_posterior, moves=emcee.moves.DEMove())


def _first_positions(inference: Inference, walkers: int, rng: np.random.Generator) -> Floats:
    unknowns = inference.optimum.unknowns
    steps = rng.standard_normal((walkers, len(unknowns))) @ square_root(inference.naive)
    steps /= np.maximum(np.abs(steps / unknowns.scale).max(axis=1, keepdims=True), 1)
    # Reflected, not clipped: walkers piled on a limit would not be independent.
    width = unknowns.upper - unknowns.lower
    folded = (inference.optimum.theta + 0.3 * steps - unknowns.lower) % (2 * width)
    return unknowns.lower + np.minimum(folded, 2 * width - folded)


def mcmc(inference: Inference) -> Floats:
    """A converged chain, with flat priors on the logarithms within the search limits."""
    rng = np.random.default_rng([inference.settings.seed, 2])
    walkers = max(32, 2 * len(inference.optimum.unknowns) + 2)
    sampler = _sampler(inference.optimum, walkers)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state: Any = _first_positions(inference, walkers, rng)
    while True:
        state = sampler.run_mcmc(state, _STEPS_BETWEEN_CHECKS)
        memory = float(np.max(sampler.get_autocorr_time(tol=0)))
        times = sampler.iteration / memory
        verdict = (
            f"{walkers} walkers took {sampler.iteration} steps, which is {times:.0f} "
            f"autocorrelation times of the {_TIMES_NEEDED} needed"
        )
        if times >= _TIMES_NEEDED:
            log.info("MCMC converged: %s.", verdict)
            discard, thin = int(_BURN_IN_TIMES * memory), max(int(memory / 4), 1)
            return sampler.get_chain(discard=discard, thin=thin, flat=True)
        # The estimated time only grows with the chain, so this need can never be met.
        if not _TIMES_NEEDED * memory * walkers <= MOST_EVALUATIONS:
            raise ComputationError(
                f"MCMC did not converge, so it gives no bounds: {verdict}. Fit fewer unknowns "
                "(--rates constant, with --action or --policy), or use --intervals profile."
            )
        log.info("MCMC: %s.", verdict)


def sampled_ends(inference: Inference, quantity: Quantity, thetas: Floats) -> Ends:
    values, tails = np.array([quantity.at(theta)[0] for theta in thetas]), inference.tails
    if inference.settings.intervals == "mcmc":
        # The chain follows the fit's weights; the sandwich and Student's t say how far off that is.
        heavier, middle = np.max(inference.cutoffs() / -ndtri(tails)), np.median(values)
        stretch = heavier * np.sqrt(inference.inflation(quantity.gradient))
        values = middle + stretch * (values - middle)
    lower, upper = np.quantile(values, [tails, 1 - tails])
    least, most = quantity.limits
    lower = np.where(lower < least + _NEAR_LIMIT, -np.inf, np.minimum(lower, quantity.centre))
    upper = np.where(upper > most - _NEAR_LIMIT, np.inf, np.maximum(upper, quantity.centre))
    return np.column_stack([lower, upper])
