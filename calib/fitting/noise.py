"""Estimate the reporting noise from the residuals, by restricted maximum likelihood.

Near the estimate the residuals are normal, with a covariance of three parts: chance events
carried forward by the epidemic, reporting noise, and what the unknowns could have absorbed.
Counting the last stops a flexible fit from making the noise look small.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from calib.arrays import Floats
from calib.fitting.observation import Noise
from calib.fitting.problem import Problem
from calib.fitting.spans import Spans

FIRST_GUESS = Noise(relative=np.full(3, 0.1), clumping=np.ones(3))

_LIMITS = [(np.log(0.002), np.log(2.0))] * 3 + [(0.0, np.log(1e4))] * 3 + [(0.0, 0.8), (0.0, 0.9)]
# Weak priors steady the estimates on short series: the three counts are about equally noisy,
# clumping is rare, and correlations are modest.
_SPREAD_BETWEEN_COUNTS = 0.5
_PRIOR_CENTRE = np.array([-2.3, -2.3, -2.3, 0.0, 0.0, 0.0, 0.1, 0.1])
_PRIOR_DEVIATION = np.array([3.0, 3.0, 3.0, 0.7, 0.7, 0.7, 0.25, 0.4])
VAGUE_DEVIATION = 10.0
_WEIGHTING_RANGE = (0.04, 0.06)


def _decode(vector: Floats) -> Noise:
    return Noise(np.exp(vector[:3]), np.exp(vector[3:6]), float(vector[6]), float(vector[7]))


class _Reporting:
    """The covariance of reporting noise beyond Poisson, for fixed expected counts."""

    def __init__(self, spans: Spans, expected: Floats, deviation: Floats) -> None:
        self.spans, self.share = spans, expected / deviation
        self.poisson = expected / deviation**2
        place = np.floor((spans.last - spans.length / 2) / np.median(spans.length) + 0.5)
        self.lag = np.abs(place[:, None] - place).astype(np.int64)
        self.is_cross = spans.column[:, None] != spans.column
        # Two spans of one count are never the same span.
        self.lag[(self.lag == 0) & ~self.is_cross & ~np.eye(len(spans), dtype=bool)] = 1
        self.cell = self.lag + self.is_cross * (self.lag.max() + 1)
        self.lags = np.arange(self.lag.max() + 1)

    def size(self, noise: Noise) -> Floats:
        return noise.relative_in(self.spans) * self.share

    def correlation(self, noise: Noise) -> Floats:
        decay = noise.persistence**self.lags
        return np.r_[decay, noise.shared * decay][self.cell]

    def covariance(self, noise: Noise) -> Floats:
        size = self.size(noise)
        covariance = np.outer(size, size) * self.correlation(noise)
        clumps = (noise.clumping[self.spans.column] - 1) * self.poisson
        covariance.flat[:: len(size) + 1] += clumps + (self.spans.doubt * self.share) ** 2
        return covariance

    def gradient(self, noise: Noise, pull: Floats) -> Floats:
        """The derivative of sum(pull * covariance) by the encoded noise."""
        column, size = self.spans.column, self.size(noise)
        weighted = pull * np.outer(size, size)
        relative = 2 * np.bincount(column, (weighted * self.correlation(noise)).sum(axis=1), 3)
        clumping = noise.clumping * np.bincount(column, np.diag(pull) * self.poisson, 3)
        cells = np.bincount(self.cell.ravel(), weighted.ravel(), 2 * len(self.lags))
        same, cross = cells.reshape(2, -1)
        decay_slope = self.lags * noise.persistence ** np.maximum(self.lags - 1, 0)
        persistence = (same + noise.shared * cross) @ decay_slope
        return np.r_[relative, clumping, persistence, cross @ noise.persistence**self.lags]


def _parts(problem: Problem, theta: Floats, weights: Noise) -> tuple[Floats, _Reporting]:
    predictor = problem.predictor
    path = predictor.run(theta, problem.held)
    deviation = np.sqrt(weights.variance(predictor.spans, path.expected))
    chance = predictor.chance(path) / np.outer(deviation, deviation)
    return chance, _Reporting(predictor.spans, np.maximum(path.expected, 0), deviation)


def residual_covariance(
    problem: Problem, theta: Floats, weights: Noise, noise: Noise
) -> tuple[Floats, Floats]:
    """The covariance of the standardised data residuals from chance, and from reporting."""
    chance, reporting = _parts(problem, theta, weights)
    return chance, reporting.covariance(noise)


def weights_for(noise: Noise) -> Noise:
    """The noise by which residuals are weighted. Intervals always use the estimated noise.

    Below the floor the stages would chase single weeks. Above the cap the fit would give up on
    the large counts, and with them the totals; there the extra noise is moved to the small counts.
    """
    relative = np.clip(noise.relative, *_WEIGHTING_RANGE)
    return Noise(relative, noise.clumping * np.maximum(noise.relative / relative, 1) ** 2)


def estimate_noise(problem: Problem, theta: Floats, weights: Noise, guess: Noise) -> Noise:
    """The noise that best explains the residuals of `problem`, which is weighted by `weights`."""
    unknowns, count = problem.predictor.unknowns, len(problem.predictor.spans)
    residuals, jacobian_at = problem(theta)
    free = (theta > unknowns.lower) & (theta < unknowns.upper)
    jacobian = (jacobian_at() * unknowns.scale)[:, free]
    data, ties = jacobian[:count], jacobian[count:]
    prior = ties.T @ ties + np.eye(free.sum()) / VAGUE_DEVIATION**2
    absorbed = np.linalg.solve(prior, data.T).T
    response = residuals[:count] - absorbed @ (ties.T @ residuals[count:])
    chance, reporting = _parts(problem, theta, weights)
    fixed = chance + absorbed @ data.T
    fixed.flat[:: count + 1] += 1e-6 + 1e-12 * np.diag(fixed)

    def deviance(vector: Floats) -> tuple[float, Floats]:
        noise = _decode(vector)
        factor, failed = dpotrf(fixed + reporting.covariance(noise), lower=True)
        if failed:
            return 1e12, np.zeros(len(vector))
        half = dpotri(factor, lower=True)[0]
        inverse = half + np.tril(half, -1).T
        solved = inverse @ response
        away = (vector - _PRIOR_CENTRE) / _PRIOR_DEVIATION
        apart = (vector[:3] - vector[:3].mean()) / _SPREAD_BETWEEN_COUNTS
        value = 2 * np.log(np.diag(factor)).sum() + response @ solved + away @ away + apart @ apart
        gradient = reporting.gradient(noise, inverse - np.outer(solved, solved))
        gradient += 2 * away / _PRIOR_DEVIATION
        gradient[:3] += 2 * apart / _SPREAD_BETWEEN_COUNTS
        return value, gradient

    start = np.r_[np.log(guess.relative), np.log(guess.clumping), guess.persistence, guess.shared]
    best = minimize(
        deviance, start, jac=True, method="L-BFGS-B", bounds=_LIMITS, options={"gtol": 0.1}
    )
    return _decode(best.x)
