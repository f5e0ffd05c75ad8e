"""When those who were counted were infected, roughly: for starting points, and to set the level."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from calib.arrays import Floats
from calib.fitting.counts import Count
from calib.fitting.crude import daily_means, smooth_ratio
from calib.fitting.spans import WEEK, Spans
from calib.fitting.window import filled
from calib.models.streams import delayed

_SMOOTHING_DAYS = 4.0
_SHARPENINGS = 4


def _moved_back(daily: Floats, count: Count, growth: float) -> Floats:
    """A smoothed count, its mean delay earlier. Before its first events, it grows at `growth`."""
    known = np.flatnonzero(~np.isnan(daily))
    smooth = gaussian_filter1d(filled(daily)[known[0] :], _SMOOTHING_DAYS, mode="nearest")
    first = int(np.argmax(np.cumsum(smooth) >= min(3.0, smooth.sum() / 2)))
    days = np.arange(len(daily)) + round(count.period.value) - known[0]
    level = np.maximum(smooth, 0.02)[np.clip(days, first, len(smooth) - 1)]
    return level * np.exp(growth * np.minimum(days - first, 0))


def _sharpened(guess: Floats, daily: Floats, count: Count, days: float) -> Floats:
    """Richardson and Lucy's deconvolution, smoothed over so many days and stopped early."""
    weights = count.weights()
    for _ in range(_SHARPENINGS):
        ratio = smooth_ratio(daily, delayed(guess, weights), days)
        coming = np.correlate(np.pad(ratio, (0, len(weights) - 1), "edge"), weights)
        guess = guess * coming
    return guess


def back_projected(spans: Spans, counts: Sequence[Count], growth: float, column: int) -> Floats:
    """Each day's infections that lead to the count in one column.

    The count with the most events gives the shape.
    """
    daily, most = daily_means(spans), int(np.bincount(spans.column, spans.counts + 1e-9).argmax())
    guess = _moved_back(daily[:, most], counts[most], growth)
    guess = _sharpened(guess, daily[:, most], counts[most], _SMOOTHING_DAYS)
    return guess if column == most else _sharpened(guess, daily[:, column], counts[column], WEEK)
