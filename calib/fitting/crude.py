"""Rough daily values, read off the counts by inverting the model and undoing the delays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.ndimage import gaussian_filter1d

from calib.arrays import Floats
from calib.fitting.counts import Count
from calib.fitting.spans import FIRST_YEAR, WEEK, Spans
from calib.fitting.window import InitialState, filled
from calib.models.streams import delayed

_SMOOTHING_DAYS = 4.0
_EARLY_DAYS = 28
_SHARPENINGS = 4


@dataclass(frozen=True, eq=False)
class Crude:
    """`values` are by the name of a block. `infected` are people, and `susceptible` a share."""

    values: dict[str, Floats]
    infected: Floats
    susceptible: Floats

    @property
    def early_transmission(self) -> float:
        return float(np.max(self.values["alpha"][:_EARLY_DAYS]))


def daily_means(spans: Spans) -> Floats:
    return np.r_[spans.counts / spans.length, np.nan][spans.index]


def smooth_ratio(count: Floats, exposure: Floats, days: float) -> Floats:
    """count / exposure, locally. Where little is seen it leans on the whole series."""
    known = ~np.isnan(count)
    count, exposure = np.where(known, count, 0), np.where(known, exposure, 0)
    overall = (count.sum() + 0.5) / exposure.sum()
    lean = 0.1
    return (gaussian_filter1d(count, days) + lean) / (
        gaussian_filter1d(exposure, days) + lean / overall
    )


def crude_rates(
    daily: Floats,
    initial: InitialState,
    population: float,
    held: Mapping[str, float],
    smoothing: float = _SMOOTHING_DAYS,
) -> Crude:
    """Each day's transmission, recovery and death rate, as smoothed ratios of the counts."""
    new = filled(daily[:, 0])
    counted = {"lambda1": daily[:, 1], "lambda2": daily[:, 2]}
    removal = sum(held.get(name, 0.0) for name in counted)
    removed = sum(np.nan_to_num(counted[name]) for name in counted if name not in held)
    active = still_infected(initial.active, new - removed, removal)
    # Reported removals can stop, or overshoot; nobody is ill for under a day.
    active = np.maximum(active, gaussian_filter1d(new, _SMOOTHING_DAYS) * (active < new))
    active = np.maximum(active, 0.5)
    if len(new) > 2 * FIRST_YEAR:
        # The noise of years of counts swamps their difference, so the first year's illness holds.
        usual = new[:FIRST_YEAR].sum() / active[:FIRST_YEAR].sum()
        active[FIRST_YEAR:] = np.maximum(
            still_infected(active[FIRST_YEAR], new[FIRST_YEAR:], usual), 0.5
        )
    susceptible = np.maximum(1 - (initial.active + np.cumsum(new)) / population, 0.01)
    rates = {"alpha": smooth_ratio(daily[:, 0], active * susceptible, smoothing)}
    for name, count in counted.items():
        if name not in held:
            rates[name] = smooth_ratio(count, active, 2 * smoothing)
    return Crude(rates, active, susceptible)


def still_infected(first: float, gained: Floats, removal: float) -> Floats:
    """The people in I, from those on day 0 and each later day's gain."""
    staying, arriving = math.exp(-removal), (gained[1:] * math.exp(-removal / 2)).tolist()
    return np.array(list(accumulate(arriving, lambda ill, new: staying * ill + new, initial=first)))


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
        guess = guess * np.correlate(np.pad(ratio, (0, len(weights) - 1), "edge"), weights)
    return guess


def back_projected(spans: Spans, counts: Sequence[Count], growth: float, column: int) -> Floats:
    """Each day's infections that lead to the count in one column.

    The count with the most events gives the shape.
    """
    daily, most = daily_means(spans), int(np.bincount(spans.column, spans.counts + 1e-9).argmax())
    guess = _moved_back(daily[:, most], counts[most], growth)
    guess = _sharpened(guess, daily[:, most], counts[most], _SMOOTHING_DAYS)
    return guess if column == most else _sharpened(guess, daily[:, column], counts[column], WEEK)
