"""How expected counts are compared with reported ones. Residuals are model minus data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from calib.arrays import Floats
from calib.fitting.backlog import backlog_variances
from calib.fitting.predictor import Path, Predictor
from calib.fitting.spans import WEEK, Spans

_TINY_COUNT = 1e-9


class Observation(Protocol):
    """`counts` is the derivative of the expected counts by θ."""

    def residuals(self, predictor: Predictor, path: Path) -> Floats: ...

    def jacobian(
        self, predictor: Predictor, path: Path, residuals: Floats, counts: Floats
    ) -> Floats: ...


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
        expected = np.maximum(expected, _TINY_COUNT)
        return self.overdispersion[spans.column] * expected + self.excess_in(spans) * expected**2


@dataclass(frozen=True, eq=False)
class NewCounts:
    """Negative-binomial deviance residuals: their squares sum to -2 log likelihood."""

    spans: Spans
    noise: Noise

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats, Floats]:
        """The size of a clump, the counts in clumps, and the negative binomial's k."""
        clump = self.noise.overdispersion[self.spans.column]
        return clump, self.spans.counts / clump, 1 / self.noise.excess_in(self.spans)

    def residuals(self, predictor: Predictor, path: Path) -> Floats:
        clump, seen, k = self._scaled
        mean = np.maximum(path.expected, _TINY_COUNT) / clump
        gap = seen - mean
        half = xlogy(seen, seen / mean) - xlog1py(seen + k, gap / (mean + k))
        # Near a perfect fit the logarithms cancel to rounding; Pearson's form is their limit.
        pearson = -gap / np.sqrt(mean + mean**2 / k)
        deviance = -np.sign(gap) * np.sqrt(np.maximum(2 * half, 0))
        return np.where(np.abs(gap) < 1e-4 * mean, pearson, deviance)

    def jacobian(
        self, predictor: Predictor, path: Path, residuals: Floats, counts: Floats
    ) -> Floats:
        expected = np.maximum(path.expected, _TINY_COUNT)
        variance = self.noise.variance(self.spans, expected)
        slope = np.divide(
            expected - self.spans.counts,
            variance * residuals,
            out=variance**-0.5,
            where=np.abs(residuals) > 1e-9,
        )
        return slope[:, None] * counts

    def log_likelihood(self, expected: Floats) -> float:
        mean, seen = np.maximum(expected, _TINY_COUNT), self.spans.counts
        k = mean**2 / np.maximum(self.noise.variance(self.spans, mean) - mean, 1e-8 * mean**2)
        terms = gammaln(seen + k) - gammaln(k) - gammaln(seen + 1)
        return float(np.sum(terms - k * np.log1p(mean / k) + xlogy(seen, mean / (mean + k))))


@dataclass(frozen=True, eq=False)
class LogCounts:
    """Residuals of log counts. They are nearly linear in the rates, so a poor start converges."""

    spans: Spans
    deviation: float = 0.2
    offset: float = 3.0

    def residuals(self, predictor: Predictor, path: Path) -> Floats:
        ratio = (np.maximum(path.expected, 0) + self.offset) / (self.spans.counts + self.offset)
        return np.log(ratio) / self.deviation

    def jacobian(
        self, predictor: Predictor, path: Path, residuals: Floats, counts: Floats
    ) -> Floats:
        slope = 1 / ((np.maximum(path.expected, 0) + self.offset) * self.deviation)
        return slope[:, None] * counts


@dataclass(frozen=True, eq=False)
class StabilisedCounts:
    """Expected counts on the scale where `noise` has unit variance (Anscombe's transform).

    Only differences between two paths mean anything. An error in growth compounds, and this
    scale is logarithmic for large counts, so those differences stay nearly linear in the rates.
    """

    spans: Spans
    noise: Noise

    def _shifted(self, path: Path) -> Floats:
        return np.maximum(path.expected, 0) + 3 / 8

    def residuals(self, predictor: Predictor, path: Path) -> Floats:
        excess, clump = (
            self.noise.excess_in(self.spans),
            self.noise.overdispersion[self.spans.column],
        )
        return 2 / np.sqrt(excess) * np.arcsinh(np.sqrt(self._shifted(path) * excess / clump))

    def jacobian(
        self, predictor: Predictor, path: Path, residuals: Floats, counts: Floats
    ) -> Floats:
        return counts / np.sqrt(self.noise.variance(self.spans, self._shifted(path)))[:, None]


@dataclass(frozen=True, eq=False)
class RunningTotals:
    """Plain least squares on the active, recovered and dead, as published fits do it.

    Where recoveries are unknown, confirmed stands in for active.
    """

    spans: Spans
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

    def residuals(self, predictor: Predictor, path: Path) -> Floats:
        matrix, seen = self._terms
        first, _ = predictor.first_totals(path)
        return (matrix @ np.r_[first, path.expected] - seen) / self.deviation

    def jacobian(
        self, predictor: Predictor, path: Path, residuals: Floats, counts: Floats
    ) -> Floats:
        _, first = predictor.first_totals(path)
        return self._terms[0] @ np.vstack([first, counts]) / self.deviation
