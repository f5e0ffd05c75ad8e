"""Rough daily values, read off the counts by inverting the model day by day."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.ndimage import gaussian_filter1d

from calib.arrays import Floats
from calib.fitting.spans import FIRST_YEAR, Spans
from calib.fitting.window import InitialState, filled

_SMOOTHING_DAYS = 4.0
_EARLY_DAYS = 28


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
