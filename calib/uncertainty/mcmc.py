"""Posterior intervals by emcee, with flat priors on the logarithms within the search limits."""

import logging
from typing import Any

import numpy as np
from scipy import stats

from calib.arrays import Floats
from calib.errors import ComputationError
from calib.extras import require_extra
from calib.fitting.settings import Settings
from calib.uncertainty.quantities import LogInterval
from calib.uncertainty.question import Question
from calib.uncertainty.sandwich import square_root

log = logging.getLogger(__name__)

MOST_EVALUATIONS = 400_000
_STEPS_BETWEEN_CHECKS = 500
_TIMES_NEEDED = 50
_BURN_IN_TIMES = 5


def _sampler(question: Question, walkers: int) -> Any:
    emcee = require_extra("mcmc", "--intervals mcmc")
    problem, unknowns = question.optimum.problem, question.optimum.unknowns

    def log_posterior(theta: Floats) -> float:
        if np.any(theta < unknowns.lower) or np.any(theta > unknowns.upper):
            return -np.inf
        deviance = float(np.sum(problem(theta)[0] ** 2))
        return -deviance / 2 if np.isfinite(deviance) else -np.inf

    return emcee.EnsembleSampler(walkers, len(unknowns), log_posterior, moves=emcee.moves.DEMove())


def _first_positions(question: Question, walkers: int, rng: np.random.Generator) -> Floats:
    unknowns = question.optimum.unknowns
    steps = rng.standard_normal((walkers, len(unknowns))) @ square_root(question.covariance.naive)
    steps /= np.maximum(np.abs(steps / unknowns.scale).max(axis=1, keepdims=True), 1)
    # Reflected, not clipped: walkers piled on a limit would not be independent.
    width = unknowns.upper - unknowns.lower
    folded = (question.optimum.theta + 0.3 * steps - unknowns.lower) % (2 * width)
    return unknowns.lower + np.minimum(folded, 2 * width - folded)


def _converged_chain(question: Question, seed: int) -> Floats:
    rng = np.random.default_rng([seed, 2])
    walkers = max(32, 2 * len(question.optimum.unknowns) + 2)
    sampler = _sampler(question, walkers)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state: Any = _first_positions(question, walkers, rng)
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


def mcmc_intervals(question: Question, settings: Settings) -> dict[str, LogInterval]:
    chain = _converged_chain(question, settings.seed)
    intervals = {}
    for name, quantity in question.movable.items():
        values = np.array([quantity.at(theta)[0] for theta in chain])
        # The chain follows the fit's weights; the sandwich and Student's t say how far off that is.
        inflation = question.covariance.inflation(quantity.at(question.optimum.theta)[1])
        middle, tails = np.median(values), np.array(question.cutoffs.tails)
        heavier = np.max(question.cutoffs.deviations / stats.norm.isf(tails))
        widened = middle + heavier * np.sqrt(inflation) * (values - middle)
        intervals[name] = question.interval_of_sample(quantity, widened, tails)
    return intervals
