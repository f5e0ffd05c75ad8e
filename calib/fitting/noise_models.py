"""How expected counts are compared with reported ones. Residuals are model minus data.

Each comparison gives the residuals of a path, and their Jacobian from that of its expected counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from calib.arrays import Floats
from calib.fitting.backlog import backlog_variances
from calib.fitting.predictor import Path, Slopes
from calib.fitting.spans import WEEK, Spans
from calib.models.plant import initial_totals

_TINY_COUNT = 1e-9
_ANSCOMBE_SHIFT = 3 / 8
_LOG_OFFSET, _LOG_DEVIATION = 3.0, 0.2


@dataclass(frozen=True, eq=False)
class Noise:
    """Reporting noise: a week's count has variance `overdispersion` μ + (`relative` μ)².

    Both have an entry for each count. The relative part is correlated by
    `persistence` from one span to the next, and by `shared` between counts. `backlog` is the
    standard deviation of the days that a recovery waits to be reported.
    """

    relative: Floats
    overdispersion: Floats
    persistence: float = 0.0
    shared: float = 0.0
    backlog: float = 0.0

    def relative_in(self, spans: Spans) -> Floats:
        # A span of many weeks may have nearly all its count in one, so it is no less noisy.
        return self.relative[spans.column] * np.sqrt(WEEK / np.minimum(spans.length, WEEK))

    def excess_in(self, spans: Spans) -> Floats:
        return (
            self.relative_in(spans) ** 2
            + self.backlog**2 * backlog_variances(spans)
            + spans.doubt**2
        )

    def variance(self, spans: Spans, expected: Floats) -> Floats:
        return NewCounts(spans, self).variance(expected)


@dataclass(frozen=True, eq=False)
class NewCounts:
    """Negative-binomial deviance residuals: their squares sum to -2 log likelihood."""

    spans: Spans
    noise: Noise

    @cached_property
    def _dispersions(self) -> tuple[Floats, Floats]:
        """Each span's overdispersion, and the negative binomial's k."""
        return self.noise.overdispersion[self.spans.column], 1 / self.noise.excess_in(self.spans)

    def variance(self, expected: Floats) -> Floats:
        (scale, k), mean = self._dispersions, np.maximum(expected, _TINY_COUNT)
        return scale * mean + mean**2 / k

    def residuals(self, path: Path) -> Floats:
        scale, k = self._dispersions
        seen, mean = self.spans.counts / scale, np.maximum(path.expected, _TINY_COUNT) / scale
        gap = seen - mean
        half = xlogy(seen, seen / mean) - xlog1py(seen + k, gap / (mean + k))
        # Near a perfect fit the logarithms cancel to rounding; Pearson's form is their limit.
        pearson = -gap / np.sqrt(mean + mean**2 / k)
        deviance = -np.sign(gap) * np.sqrt(np.maximum(2 * half, 0))
        return np.where(np.abs(gap) < 1e-4 * mean, pearson, deviance)

    def jacobian(self, path: Path, residuals: Floats, slopes: Slopes) -> Floats:
        gap = np.maximum(path.expected, _TINY_COUNT) - self.spans.counts
        variance, is_clear = self.variance(path.expected), np.abs(residuals) > 1e-9
        slope = np.divide(gap, variance * residuals, out=variance**-0.5, where=is_clear)
        return slope[:, None] * slopes.counts

    def log_likelihood(self, expected: Floats) -> float:
        mean, seen = np.maximum(expected, _TINY_COUNT), self.spans.counts
        k = mean**2 / np.maximum(self.variance(mean) - mean, 1e-8 * mean**2)
        terms = gammaln(seen + k) - gammaln(k) - gammaln(seen + 1)
        return float(np.sum(terms - k * np.log1p(mean / k) + xlogy(seen, mean / (mean + k))))


class StabilisedCounts(NewCounts):
    """Expected counts on the scale where `noise` has unit variance (Anscombe's transform).

    Only differences between two paths mean anything. An error in growth compounds, and this
    scale is logarithmic for large counts, so those differences stay nearly linear in the rates.
    """

    def residuals(self, path: Path) -> Floats:
        (scale, k), shifted = self._dispersions, np.maximum(path.expected, 0) + _ANSCOMBE_SHIFT
        return 2 * np.sqrt(k) * np.arcsinh(np.sqrt(shifted / (k * scale)))

    def jacobian(self, path: Path, residuals: Floats, slopes: Slopes) -> Floats:
        variance = self.variance(np.maximum(path.expected, 0) + _ANSCOMBE_SHIFT)
        return slopes.counts / np.sqrt(variance)[:, None]


@dataclass(frozen=True, eq=False)
class LogCounts:
    """Residuals of log counts. They are nearly linear in the rates, so a poor start converges."""

    spans: Spans

    def residuals(self, path: Path) -> Floats:
        ratio = (np.maximum(path.expected, 0) + _LOG_OFFSET) / (self.spans.counts + _LOG_OFFSET)
        return np.log(ratio) / _LOG_DEVIATION

    def jacobian(self, path: Path, residuals: Floats, slopes: Slopes) -> Floats:
        shifted = np.maximum(path.expected, 0) + _LOG_OFFSET
        return slopes.counts / (shifted * _LOG_DEVIATION)[:, None]


@dataclass(frozen=True, eq=False)
class RunningTotals:
    """Plain least squares on the active, recovered and dead, as published fits do it.

    Where recoveries are unknown, confirmed stands in for active.
    """

    spans: Spans
    population: float
    totals: Floats
    deviation: float

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """The matrix from (first totals, spans) to the compared totals, and their values."""
        spans, days = self.spans, np.arange(len(self.totals))
        ended = spans.last <= days[:, None]
        running = np.stack(
            [
                np.hstack([np.tile(np.eye(3)[c], (len(days), 1)), ended & (spans.column == c)])
                for c in range(3)
            ],
            axis=1,
        )
        seen = self.totals.copy()
        whole = ~np.isnan(seen).any(axis=1)
        running[whole, 0] -= running[whole, 1] + running[whole, 2]
        seen[whole, 0] -= seen[whole, 1] + seen[whole, 2]
        known = ~np.isnan(seen)
        return running[known], seen[known]

    def residuals(self, path: Path) -> Floats:
        matrix, seen = self._terms
        first = self.population * initial_totals(path.states[0])
        return (matrix @ np.r_[first, path.expected] - seen) / self.deviation

    def jacobian(self, path: Path, residuals: Floats, slopes: Slopes) -> Floats:
        first = initial_totals(slopes.first)
        return self._terms[0] @ np.vstack([first, slopes.counts]) / self.deviation


Observation = NewCounts | LogCounts | RunningTotals
