"""Checks of the fit against the series: its errors, and patterns left in the residuals."""

from collections.abc import Sequence

import numpy as np

from calib.arrays import Bools, Floats
from calib.fitting.backlog import TO_ACTIVE
from calib.fitting.counts import DIRECT_COUNTS, Count, totals_in
from calib.fitting.optimum import Optimum
from calib.fitting.spans import WEEK
from calib.models.plant import Trajectory
from calib.series.series import Series
from calib.uncertainty.estimates import ResidualCheck

_HANDFUL = 50
_FEWEST_WEEKS = 4
_FEWEST_A_WEEK = 70


def total_errors(
    path: Trajectory, series: Series, counts: Sequence[Count], is_fitted: Bools
) -> dict[str, float]:
    """Sum of abs(fitted - observed) over sum of observed, for each total that was fitted.

    Only the window's own counts are compared, and none of a day whose count is missing.
    """
    counts = (*DIRECT_COUNTS, *counts[len(DIRECT_COUNTS) :])
    observed, uncounted = totals_in(series, counts)
    observed, fitted = np.where(is_fitted, observed, np.nan), path.all_totals
    if uncounted is not None:
        fitted = fitted - np.cumsum(np.diff(fitted, axis=0, prepend=0) * uncounted, axis=0)
    first = np.argmax(~np.isnan(observed), axis=0), np.arange(len(counts))
    is_late = observed[first] > _HANDFUL
    model, seen = (own - np.where(is_late, own[first], 0) for own in (fitted, observed))
    pairs = {count.name: (model[:, c], seen[:, c]) for c, count in enumerate(counts)}
    active = np.maximum(observed[:, :3] @ TO_ACTIVE, 0) if series.active is None else series.active
    pairs["active"] = np.maximum(fitted[:, :3] @ TO_ACTIVE, 0), active
    return {
        name: float(np.nansum(np.abs(model - seen)) / np.nansum(seen))
        for name, (model, seen) in pairs.items()
        if np.nansum(seen) > 0
    }


def _weekday_ratio(total: Floats) -> float | None:
    new = np.diff(total)
    if len(new) < _FEWEST_WEEKS * WEEK:
        return None
    weeks = np.lib.stride_tricks.sliding_window_view(new, WEEK).sum(axis=1)
    days = np.flatnonzero(weeks >= _FEWEST_A_WEEK) + WEEK // 2
    if np.bincount(days % WEEK, minlength=WEEK).min() < _FEWEST_WEEKS:
        return None
    shares = new[days] / weeks[days - WEEK // 2]
    by_weekday = np.bincount(days % WEEK, shares) / np.bincount(days % WEEK)
    return float(by_weekday.max() / max(by_weekday.min(), 1e-3))


def check_residuals(optimum: Optimum, effective_parameters: float) -> dict[str, ResidualCheck]:
    predictor = optimum.predictor
    spans = predictor.spans
    expected = np.maximum(optimum.path.expected, 1e-9)
    spare = max(1 - effective_parameters / len(spans), 0.1)
    variance = expected if optimum.noise is None else optimum.noise.variance(spans, expected)
    checks = {}
    for column in np.unique(spans.column):
        own = spans.column == column
        gaps = (spans.counts - expected)[own]
        residuals = gaps / np.sqrt(variance[own])
        lagged = residuals[1:] @ residuals[:-1]
        checks[predictor.counts[column].name] = ResidualCheck(
            days=spans.last[own],
            residuals=residuals,
            noise=0.0 if optimum.noise is None else float(optimum.noise.relative[column]),
            dispersion=float(np.mean(gaps**2 / np.maximum(expected[own], 1)) / spare),
            autocorrelation=float(lagged / max(residuals @ residuals, 1e-9)),
            weekday_ratio=_weekday_ratio(optimum.form.totals[:, column]),
        )
    return checks
