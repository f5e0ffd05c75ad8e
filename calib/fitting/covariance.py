"""The covariance of the data residuals, and the weights that a fit uses in its place."""

from functools import cached_property

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.backlog import backlog_covariance
from calib.fitting.counts import RECOVERIES
from calib.fitting.noise_models import Noise
from calib.fitting.predictor import Path, Predictor
from calib.fitting.problem import Problem

USUAL_NOISE, _LEAST_WEIGHTING = 0.1, 0.04
_FIRST_BACKLOG_DAYS = 5.0


def first_guess(problem: Problem) -> Noise:
    ones = np.ones(len(problem.predictor.counts))
    return Noise(USUAL_NOISE * ones, ones, backlog=_FIRST_BACKLOG_DAYS)


def weights_for(noise: Noise, problem: Problem) -> Noise:
    """The noise by which residuals are weighted. Intervals always use the estimated noise.

    Below the floor the segments would chase single weeks. Above the cap the fit would give up on
    the large counts, and with them the totals. Recoveries need no cap: their backlog follows them.
    """
    caps = np.full(len(noise.relative), problem.predictor.most_weighting)
    caps[RECOVERIES] = np.inf
    relative = np.clip(noise.relative, _LEAST_WEIGHTING, caps)
    return Noise(relative, noise.overdispersion, backlog=noise.backlog)


class ResidualCovariance:
    """The parts of the covariance of a path's residuals, standardised by `weights`.

    `process` comes from process noise, and the later counts that they change.
    `rows` picks the spans that end by some day.
    """

    def __init__(
        self, predictor: Predictor, path: Path, weights: Noise, rows: Ints | None = None
    ) -> None:
        rows = np.arange(len(predictor.spans)) if rows is None else rows
        spans = self._spans = predictor.spans[rows]
        deviation = np.sqrt(weights.variance(spans, path.expected[rows]))
        self.process = predictor.process_noise(path, rows) / np.outer(deviation, deviation)
        self._share = np.maximum(path.expected[rows], 0) / deviation
        self._poisson = self._share / deviation
        place = np.floor((spans.last - spans.length / 2) / np.median(spans.length) + 0.5)
        lag = np.abs(place[:, None] - place).astype(np.int64)
        is_cross = spans.column[:, None] != spans.column
        # Two spans of one count are never the same span.
        lag[(lag == 0) & ~is_cross & ~np.eye(len(spans), dtype=bool)] = 1
        self._lags = np.arange(lag.max() + 1)
        self._cell = lag + is_cross * len(self._lags)

    def _correlation(self, noise: Noise) -> Floats:
        decay = noise.persistence**self._lags
        return np.concatenate([decay, noise.shared * decay])[self._cell]

    @cached_property
    def _backlog(self) -> Floats:
        """The part from a backlog of one day."""
        return np.outer(self._share, self._share) * backlog_covariance(self._spans)

    def reporting(self, noise: Noise) -> Floats:
        """The part from reporting noise."""
        size = noise.relative_in(self._spans) * self._share
        covariance = np.outer(size, size) * self._correlation(noise)
        overdispersion = (noise.overdispersion[self._spans.column] - 1) * self._poisson
        covariance.flat[:: len(size) + 1] += overdispersion + (self._spans.doubt * self._share) ** 2
        return covariance + noise.backlog**2 * self._backlog

    def reporting_gradient(self, noise: Noise, pull: Floats) -> Floats:
        """The slope of sum(pull * reporting) by the noise's fields, its sizes in logarithms."""
        column, size = self._spans.column, noise.relative_in(self._spans) * self._share
        weighted, counts = pull * np.outer(size, size), len(noise.relative)
        relative = 2 * np.bincount(
            column, (weighted * self._correlation(noise)).sum(axis=1), counts
        )
        overdispersion = noise.overdispersion * np.bincount(
            column, np.diag(pull) * self._poisson, counts
        )
        cells = np.bincount(self._cell.ravel(), weighted.ravel(), 2 * len(self._lags))
        same, cross = cells.reshape(2, -1)
        decay_slope = self._lags * noise.persistence ** np.maximum(self._lags - 1, 0)
        persistence = (same + noise.shared * cross) @ decay_slope
        shared = cross @ noise.persistence**self._lags
        backlog = 2 * noise.backlog**2 * np.vdot(pull, self._backlog)
        return np.concatenate([relative, overdispersion, [persistence, shared, backlog]])
