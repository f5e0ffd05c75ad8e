"""Estimate the reporting noise, and how fast each rate drifts, by restricted maximum likelihood.

Near the estimate the residuals are normal. Their covariance comes from process noise, from
reporting, and from what the unknowns could have absorbed. Counting the last stops a flexible fit
from making the noise look small.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from calib.arrays import Floats, Ints
from calib.fitting.covariance import ResidualCovariance, first_guess
from calib.fitting.daily_noise import DailyNoise, daily_noise
from calib.fitting.noise_models import Noise
from calib.fitting.problem import Problem
from calib.fitting.unknowns import ACTION, Block

# Each row is a lower limit, an upper limit, and a weak normal prior that steadies short series.
_LOG_RELATIVE = (np.log(0.01), np.log(2.0), 3.0)  # about each count's usual noise
_LOG_OVERDISPERSION = (0.0, np.log(1e4), 0.0, 0.5)
_PERSISTENCE = (0.0, 0.8, 0.15, 0.24)
_SHARED = (0.0, 0.9, 0.0, 0.4)
_LOG_BACKLOG = (np.log(0.05), np.log(30.0), np.log(2.0), 1.5)  # in days
_LOG_DRIFT = (np.log(0.5), np.log(4.0), 0.0, 1.5)
_WEEKLY_PER_DAILY = 1.3
# The counts are about equally noisy.
_SPREAD_BETWEEN_COUNTS = 0.5
_VAGUE_DEVIATION = 10.0
# A dozen variances are well told by the first years, and the cost grows as the cube of the spans.
_MOST_DAYS = 1200


@dataclass(frozen=True, eq=False)
class Variances:
    """`drift` multiplies each staged rate's typical drift."""

    noise: Noise
    drift: dict[str, float]


def _absorbed(
    problem: Problem, theta: Floats, rows: Ints
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The rows' residuals with all priors at rest, and the covariance that the unknowns add.

    The part from each staged rate's drift is kept apart, scaled to its typical drift.
    """
    unknowns, count = problem.predictor.unknowns, len(problem.predictor.spans)
    residuals, jacobian_at = problem(theta)
    jacobian = jacobian_at().dense()
    jacobian *= unknowns.scale
    response, covariance, drifting = residuals[rows], np.zeros((len(rows), len(rows))), {}
    for name, block in unknowns.blocks.items():
        at = block.index
        is_rate = block.is_staged and (block.is_log or block.most_drift > 1)
        if not is_rate:
            at = at[(theta[at] > unknowns.lower[at]) & (theta[at] < unknowns.upper[at])]
        own = count + problem.prior_rows(block)
        data, priors = jacobian[np.ix_(rows, at)], jacobian[np.ix_(own, at)]
        prior = priors.T @ priors + np.eye(len(at)) / _VAGUE_DEVIATION**2
        gain = np.linalg.solve(prior, data.T).T
        response -= gain @ (priors.T @ residuals[own])
        if is_rate:
            level = data.mean(axis=1) * np.sqrt(len(at)) * _VAGUE_DEVIATION
            covariance += np.outer(level, level)
            wander = (gain - gain.mean(axis=1, keepdims=True)) @ data.T
            drifting[name] = (wander + wander.T) / 2 / problem.drift.get(name, 1.0) ** 2
        else:
            covariance += gain @ data.T
    return response, covariance, drifting


def _noise_priors(daily: DailyNoise, usual: Floats) -> list[tuple[float, ...]]:
    least, most, deviation = _LOG_RELATIVE
    floors = np.clip(np.log(np.maximum(daily.weekly, 1e-9)), least, most - 1)
    persistence = _PERSISTENCE
    if daily.correlation is not None:
        # Summing a week removes white noise, which makes the weekly figure the larger.
        centre = _WEEKLY_PER_DAILY * max(daily.correlation, 0)
        persistence = (*persistence[:2], centre, (persistence[3] + centre) / 4)
    relative = [(low, most, np.log(own), deviation) for low, own in zip(floors, usual, strict=True)]
    return [*relative, *[_LOG_OVERDISPERSION] * len(usual), persistence, _SHARED, _LOG_BACKLOG]


def _drift_prior(block: Block) -> tuple[float, ...]:
    least, most, *prior = _LOG_DRIFT
    if block.name == ACTION:
        # A quiet series must not stiffen the action, or it could not follow the next measure.
        return 0.0, np.log(block.most_drift), *prior
    # With larger steps, a smooth rate would follow the backlog in its count.
    return least, 0.0 if block.is_smooth else most, *prior


def estimate_variances(
    problem: Problem, theta: Floats, totals: Floats, weights: Noise, guess: Variances
) -> Variances:
    """What best explains the residuals of `problem`, which is weighted by `weights`."""
    chosen = np.flatnonzero(problem.predictor.spans.last <= _MOST_DAYS)
    chosen = chosen if len(chosen) else np.arange(len(problem.predictor.spans))
    response, fixed, drifting = _absorbed(problem, theta, chosen)
    parts = ResidualCovariance(problem, theta, weights, chosen)
    fixed += parts.process
    fixed.flat[:: len(response) + 1] += 1e-6 + 1e-12 * np.diag(fixed)
    wanders = np.reshape(list(drifting.values()), (len(drifting), fixed.size))
    rows = _noise_priors(daily_noise(problem, theta, totals), first_guess(problem).relative)
    counts, size = len(weights.relative), len(rows)
    rows += [_drift_prior(problem.predictor.unknowns.blocks[name]) for name in drifting]
    lower, upper, centre, deviation = np.array(rows).T

    def decode(vector: Floats) -> Variances:
        relative, overdispersion = np.exp(vector[: 2 * counts]).reshape(2, counts)
        persistence, shared, backlog = vector[2 * counts : size].tolist()
        noise = Noise(relative, overdispersion, persistence, shared, float(np.exp(backlog)))
        return Variances(noise, dict(zip(drifting, np.exp(vector[size:]), strict=True)))

    def deviance(scaled: Floats) -> tuple[float, Floats] | None:
        vector = scaled * units
        noise, squares = decode(vector).noise, np.exp(2 * vector[size:])
        covariance = fixed + parts.reporting(noise) + (squares @ wanders).reshape(fixed.shape)
        factor, failed = dpotrf(covariance, lower=True)
        if failed:
            return None
        half = dpotri(factor, lower=True)[0]
        inverse = half + half.T - np.diag(np.diag(half))
        solved = inverse @ response
        pull = inverse - np.outer(solved, solved)
        away = (vector - centre) / deviation
        value = 2 * np.log(np.diag(factor)).sum() + response @ solved + away @ away
        gradient = np.concatenate(
            [parts.reporting_gradient(noise, pull), 2 * squares * (wanders @ pull.ravel())]
        )
        gradient += 2 * away / deviation
        apart = (vector[:counts] - vector[:counts].mean()) / _SPREAD_BETWEEN_COUNTS
        gradient[:counts] += 2 * apart / _SPREAD_BETWEEN_COUNTS
        return value + apart @ apart, gradient * units

    noise, units = guess.noise, np.minimum(deviation / 2, 0.25)
    drifts = [guess.drift.get(name, 1.0) for name in drifting]
    logs = np.log(np.concatenate([noise.relative, noise.overdispersion]))
    start = np.concatenate(
        [logs, [noise.persistence, noise.shared], np.log([noise.backlog, *drifts])]
    )
    limits = list(zip(lower / units, upper / units, strict=True))
    return decode(_least(deviance, start / units, limits) * units)


def _least(
    deviance: Callable[[Floats], tuple[float, Floats] | None],
    start: Floats,
    limits: list[tuple[float, float]],
) -> Floats:
    """The minimum of a function that is None where the correlations are impossible together."""
    best = 1e12, np.zeros(len(start))

    def walled(point: Floats) -> tuple[float, Floats]:
        nonlocal best
        if (found := deviance(point)) is None:
            # This makes the line search halve its step. After a huge value it would shrink the
            # step to nothing, and call that convergence.
            return best[0] + 1, -best[1]
        best = min(best, found, key=lambda pair: pair[0])
        return found

    options = {"gtol": 0.1}
    return minimize(walled, start, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
