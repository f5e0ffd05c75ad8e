"""Estimate the reporting noise, and how fast each rate drifts, by restricted maximum likelihood.

Near the estimate the residuals are normal. Their covariance comes from process noise, from
reporting, and from what the unknowns could have absorbed. Counting the last stops a flexible fit
from making the noise look small.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from calib.arrays import Floats, Ints
from calib.fitting.covariance import USUAL_NOISE, ResidualCovariance
from calib.fitting.noise_models import Noise
from calib.fitting.problem import Problem
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import ACTION, Block

# Each row is a lower limit, an upper limit, and a weak normal prior that steadies short series.
_LOG_RELATIVE = (np.log(0.01), np.log(2.0), np.log(USUAL_NOISE), 3.0)
_LOG_OVERDISPERSION = (0.0, np.log(1e4), 0.0, 0.5)
_PERSISTENCE = (0.0, 0.8, 0.15, 0.24)
_SHARED = (0.0, 0.9, 0.0, 0.4)
_LOG_BACKLOG = (np.log(0.05), np.log(30.0), np.log(2.0), 1.5)  # in days
_LOG_DRIFT = (np.log(0.5), np.log(4.0), 0.0, 1.5)
_WEEKLY_PER_DAILY = 1.3
# The counts are about equally noisy.
_DEVIATION_BETWEEN_COUNTS = 0.5
_VAGUE_DEVIATION = 10.0
# A dozen variances are well told by the first years, and the cost grows as the cube of the spans.
_MOST_DAYS = 1200
_FEWEST_DAYS = 28
# Below this count a day, chance hides the reporting noise.
_CLEAR_COUNT = 25.0
# The correlated part of the daily noise is taken to keep this share of itself each day.
_MEMORY = 0.7
_LAGS = np.arange(1, WEEK)
_PAIRS_IN_A_WEEK = float(np.sum((1 - _LAGS / WEEK) * _MEMORY ** (_LAGS - 1)))


class Variances(NamedTuple):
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


def _daily_noise(expected: Floats, new: Floats) -> tuple[Floats, float | None]:
    """Each count's weekly noise as the daily scatter implies it, and the correlation by day.

    Twenty weekly residuals leave the noise uncertain, and segments can pass it off as drift. The
    days are seven times as many, and no segment can follow them. Too few days give 0 and None.
    """
    is_clear = (expected > _CLEAR_COUNT) & (new > 0)
    expected = np.where(is_clear, expected, np.inf)
    gaps = np.where(is_clear, np.clip(new / expected - 1, -1, 1), 0)
    for weekday in range(WEEK):
        same, clear = gaps[weekday::WEEK], is_clear[weekday::WEEK]
        same -= clear * same.sum(axis=0) / np.maximum(clear.sum(axis=0), 1)
    days, pairs = is_clear.sum(axis=0), np.sum(is_clear[1:] & is_clear[:-1], axis=0)
    squares, products = np.sum(gaps**2, axis=0), np.sum(gaps[1:] * gaps[:-1], axis=0)

    variance = (squares - np.sum(1 / expected, axis=0)) / np.maximum(days - WEEK, 1)
    lagged = products / np.maximum(pairs - WEEK, 1)
    # A negative correlation is a report made a day late, and has no longer memory.
    within_week = 2 * lagged * np.where(lagged > 0, _PAIRS_IN_A_WEEK, 1.0)
    weekly = np.sqrt(np.maximum(variance + within_week, 0) / WEEK) * (pairs >= _FEWEST_DAYS)
    is_told = pairs.sum() >= _FEWEST_DAYS
    return weekly, float(products.sum() / max(squares.sum(), 1e-12)) if is_told else None


def _noise_priors(weekly: Floats, correlation: float | None) -> list[tuple[float, ...]]:
    least, most, *prior = _LOG_RELATIVE
    floors = np.clip(np.log(np.maximum(weekly, 1e-9)), least, most - 1)
    persistence = _PERSISTENCE
    if correlation is not None:
        # Summing a week removes white noise, which makes the weekly figure the larger.
        centre = _WEEKLY_PER_DAILY * max(correlation, 0)
        persistence = (*persistence[:2], centre, (persistence[3] + centre) / 4)
    relative = [(floor, most, *prior) for floor in floors]
    return [*relative, *[_LOG_OVERDISPERSION] * len(weekly), persistence, _SHARED, _LOG_BACKLOG]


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
    predictor, path = problem.predictor, problem.predictor.run(theta, problem.held)
    chosen = np.flatnonzero(predictor.spans.last <= _MOST_DAYS)
    chosen = chosen if len(chosen) else np.arange(len(predictor.spans))
    response, fixed, drifting = _absorbed(problem, theta, chosen)
    parts = ResidualCovariance(predictor, path, weights, chosen)
    fixed += parts.process
    fixed.flat[:: len(response) + 1] += 1e-6 + 1e-12 * np.diag(fixed)
    wanders = np.reshape(list(drifting.values()), (len(drifting), fixed.size))
    rows = _noise_priors(*_daily_noise(path.new[1:], np.diff(totals, axis=0)))
    counts, size = len(weights.relative), len(rows)
    rows += [_drift_prior(predictor.unknowns.blocks[name]) for name in drifting]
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
        apart = (vector[:counts] - vector[:counts].mean()) / _DEVIATION_BETWEEN_COUNTS
        gradient[:counts] += 2 * apart / _DEVIATION_BETWEEN_COUNTS
        return value + apart @ apart, gradient * units

    noise, units = guess.noise, np.minimum(deviation / 2, 0.25)
    drifts = [guess.drift.get(name, 1.0) for name in drifting]
    logs = np.log(np.concatenate([noise.relative, noise.overdispersion]))
    start = np.r_[logs, noise.persistence, noise.shared, np.log([noise.backlog, *drifts])]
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
