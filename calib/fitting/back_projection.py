"""When those who were counted were infected, roughly: for starting points, and to set the level."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from calib.arrays import Floats
from calib.fitting.crude import daily_means, smooth_ratio
from calib.fitting.spans import WEEK, Spans
from calib.fitting.window import filled
from calib.models.streams import delay_weights, delayed
from calib.sources.diseases import Period

_SMOOTHING_DAYS = 4.0
_SHARPENINGS = 4


def weights_of(delay: Period) -> Floats:
    return delay_weights(delay.centre, delay.variation)


def _moved_back(daily: Floats, delay: Period, growth: float) -> Floats:
    """A smoothed count, its mean delay earlier. Before its first events, it grows at `growth`."""
    known = np.flatnonzero(~np.isnan(daily))
    smooth = gaussian_filter1d(filled(daily)[known[0] :], _SMOOTHING_DAYS, mode="nearest")
    first = int(np.argmax(np.cumsum(smooth) >= min(3.0, smooth.sum() / 2)))
    days = np.arange(len(daily)) + round(delay.centre) - known[0]
    level = np.maximum(smooth, 0.02)[np.clip(days, first, len(smooth) - 1)]
    return level * np.exp(growth * np.minimum(days - first, 0))


def _sharpened(guess: Floats, daily: Floats, delay: Period, days: float) -> Floats:
    """Richardson and Lucy's deconvolution, smoothed over so many days and stopped early."""
    weights = weights_of(delay)
    for _ in range(_SHARPENINGS):
        ratio = smooth_ratio(daily, delayed(guess, weights), days)
        guess = (
            guess
            * delayed(np.pad(ratio[::-1], (len(weights), 0), "edge"), weights)[
                : len(weights) - 1 : -1
            ]
        )
    return guess


def back_projected(
    spans: Spans, delays: Mapping[int, Period], growth: float, column: int
) -> Floats:
    """Each day's infections that lead to the count in one column.

    The count with the most events gives the shape.
    """
    daily, most = daily_means(spans), int(np.bincount(spans.column, spans.counts + 1e-9).argmax())
    guess = _moved_back(daily[:, most], delays[most], growth)
    guess = _sharpened(guess, daily[:, most], delays[most], _SMOOTHING_DAYS)
    return guess if column == most else _sharpened(guess, daily[:, column], delays[column], WEEK)
